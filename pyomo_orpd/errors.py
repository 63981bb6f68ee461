"""The errors that bad input raises, and help in wording them."""

import difflib
import importlib.util
from collections.abc import Iterable

_LONGEST_LIST = 200  # characters; a longer list of choices would bury the message
_LONGEST_WORD = 1000  # characters; enough for a path


class InputError(ValueError):
    """A case, model or option that cannot be used. The message names the place and the cause."""

    def __str__(self) -> str:
        """The message, in which a value of many hundreds of characters is cut short."""
        return " ".join(map(_shortened, super().__str__().split(" ")))


class NoFeasiblePoint(RuntimeError):
    """A step that needs a feasible point, such as a row of a payoff table, found none."""


def _shortened(word: str) -> str:
    return word if len(word) <= _LONGEST_WORD else f"{word[:100]}...{word[-100:]}"


def require_extra(module: str, extra: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f'This needs {module}, which is an extra. Install it with: pip install "pyomo_orpd[{extra}]" '
            f'(in a checkout: pip install ".[{extra}]").'
        )


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The sentence that follows 'unknown name': the nearest choice, or else all of them, or a few of many."""
    known = list(choices)
    if close := difflib.get_close_matches(word.lower(), known, n=1):
        return f"Did you mean '{close[0]}'?"
    if len(everything := ", ".join(known)) <= _LONGEST_LIST:
        return f"Choose from: {everything}."
    return f"Choose from: {listing(known, 5)}."


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names joined by commas, cut short where they would flood a message."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
