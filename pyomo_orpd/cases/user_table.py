"""A table of a study or of controls, as TOML, JSON or Python gives it."""

import math
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import partial
from numbers import Real
from typing import Any

from pyomo_orpd.errors import InputError, suggestion
from pyomo_orpd.sizes import of_usable_size

_MOST_DIGITS = 18


class Table:
    """A mapping from a user, which knows its place for the sake of error messages."""

    def __init__(self, entries: Any, origin: str, path: str = "", written: Mapping[str, str] | None = None) -> None:
        """`written` has the user's own spelling of keys that were translated."""
        self.origin, self.path, self.written = origin, path, written or {}
        if not isinstance(entries, Mapping):
            raise self.error("", f"expected a table, not {of_usable_size(entries, self.error_at(''))!r}")
        self.entries = {
            str(of_usable_size(key, self.error_at(""))): of_usable_size(value, self.error_at(key))
            for key, value in entries.items()
        }

    def _path_to(self, key: object) -> str:
        return ".".join(part for part in (self.path, self.written.get(str(key), str(key))) if part)

    def place(self, key: object) -> str:
        return f"{self.origin}, {path}" if (path := self._path_to(key)) else self.origin

    def error(self, key: object, cause: str) -> InputError:
        return InputError(f"{self.place(key)}: {cause.rstrip('.')}.")

    def error_at(self, key: object) -> Callable[[str], InputError]:
        """The error for a cause, as a function."""
        return partial(self.error, key)

    def warn(self, key: object, remark: str) -> None:
        warnings.warn(str(self.error(key, remark)), stacklevel=2)

    def child(self, key: object) -> "Table":
        return Table(self.entries.get(str(key), {}), self.origin, self._path_to(key))

    def allow(self, keys: Collection[str]) -> "Table":
        """Refuse any other key, and return the table."""
        for key in self.entries:
            if key not in keys:
                raise InputError(f"{self.error(key, 'unknown key')} {suggestion(key, keys)}")
        return self

    def number(self, key: object) -> float:
        return self.number_in(key, self.entries[str(key)])

    def number_in(self, key: object, value: Any, finite: bool = True) -> float:
        """A value that stands under a key, as a number."""
        is_number = isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)
        if not is_number or (finite and math.isinf(value)):
            expected = "a finite number" if finite else "a number"
            raise self.error(key, f"expected {expected}, not {value!r}")
        return float(value)

    def positive(self, key: object) -> float:
        if (number := self.number(key)) <= 0:
            raise self.error(key, f"must be positive, not {number:g}")
        return number

    def range(self, key: object) -> tuple[float, float]:
        pair = [value for _, value in self.listed(key)]
        if len(pair) != 2:
            raise self.error(key, f"expected [min, max], not {self.entries[str(key)]!r}")
        low, high = (self.number_in(key, value, finite=False) for value in pair)
        if low > high:
            raise self.error(key, f"min {low:g} is above max {high:g}")
        return low, high

    def is_list(self, key: object) -> bool:
        value = self.entries.get(str(key), ())
        return isinstance(value, Collection) and not isinstance(value, str | bytes | Mapping)

    def listed(self, key: object) -> list[tuple[str, Any]]:
        """Each entry of a list, after the words for its place. A single value is a list of one."""
        value = self.entries.get(str(key), ())
        if not self.is_list(key):
            return [(str(key), value)]
        return [(f"{key}, entry {k}", each) for k, each in enumerate(value, 1)]

    def words(self, key: object, known: Collection[str]) -> tuple[str, ...]:
        """A list of known words."""
        for place, word in self.listed(key):
            if not isinstance(word, str) or word not in known:
                raise InputError(f"{self.error(place, f'{word!r} is unknown')} {suggestion(str(word), known)}")
        return tuple(dict.fromkeys(word for _, word in self.listed(key)))

    def flag(self, key: object) -> bool:
        value = self.entries.get(str(key), False)
        if not isinstance(value, bool):
            raise self.error(key, f"expected true or false, not {value!r}")
        return value

    def numbered(self, known: Collection[int], what: str, words: Collection[str] = ()) -> list[int]:
        """The keys other than `words`, each of which must be the number of a known `what`."""
        numbers = []
        for key in self.entries:
            if key in words:
                continue
            if not key.isdecimal() or len(key) > _MOST_DIGITS or key != str(int(key)):
                advice = suggestion(key, words) if words else ""
                raise InputError(f"{self.error(key, f'expected the number of a {what}')} {advice}".strip())
            if int(key) not in known:
                raise self.error(key, f"{key} is not a {what}")
            numbers.append(int(key))
        return numbers
