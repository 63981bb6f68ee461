"""Turns matplotlib's many warnings about letters that its font lacks into one."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_MISSING_LETTER = r"Glyph (\d+) .*missing from"
_UNSUPPORTED_SCRIPT = r"Matplotlib currently does not support \w+ natively"  # it follows a missing letter
_MOST_LETTERS_NAMED = 20


@contextmanager
def one_warning_for_missing_letters() -> Iterator[None]:
    """Within this, plots do not warn of each missing letter. One warning at the end names the letters."""
    letters: dict[str, None] = {}
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Warning | str, *details: Any, **more: Any) -> None:
            if found := re.match(_MISSING_LETTER, str(message)):
                letters[chr(int(found[1]))] = None
            else:
                show_other(message, *details, **more)

        warnings.filterwarnings("always", _MISSING_LETTER)
        warnings.filterwarnings("ignore", _UNSUPPORTED_SCRIPT)
        warnings.showwarning = show
        yield
    if letters:
        named = "".join(letters)[:_MOST_LETTERS_NAMED] + ("..." if len(letters) > _MOST_LETTERS_NAMED else "")
        warnings.warn(
            f"The plots show empty boxes for the letters {named!r}, because their font does not have them. Use labels "
            "in Latin letters, or set font.family in your matplotlibrc file to a font that has them.",
            stacklevel=3,
        )
