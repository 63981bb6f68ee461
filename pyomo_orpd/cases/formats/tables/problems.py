"""Gathers the problems of a file, so that its owner can mend them all in one sitting."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyomo_orpd.cases.formats.typed_networks import MOST_GATHERED
from pyomo_orpd.errors import InputError

_MOST_SHOWN = 20


class _SeveralProblems(InputError):
    """An error that keeps its parts, so that it can join a longer list."""

    messages: tuple[str, ...] = ()


class Problems:
    """The errors of some steps that do not depend on each other."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    @property
    def found(self) -> bool:
        return bool(self._messages)

    def add(self, error: InputError) -> None:
        self._messages.extend(error.messages if isinstance(error, _SeveralProblems) else [str(error)])
        if len(self._messages) > MOST_GATHERED:
            self.raise_any()

    @contextmanager
    def noted(self) -> Iterator[None]:
        """An error ends only this step."""
        try:
            yield
        except InputError as error:
            self.add(error)

    def raise_any(self) -> None:
        messages = tuple(dict.fromkeys(self._messages))
        if len(messages) == 1:
            raise InputError(messages[0])
        if messages:
            count = f"at least {len(messages)}" if len(self._messages) > MOST_GATHERED else len(messages)
            lines = [f"There are {count} problems:", *(f"- {each}" for each in messages[:_MOST_SHOWN])]
            if len(messages) > _MOST_SHOWN:
                lines.append(f"- and {len(messages) - _MOST_SHOWN} more.")
            error = _SeveralProblems("\n".join(lines))
            error.messages = messages
            raise error
