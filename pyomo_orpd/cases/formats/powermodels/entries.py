"""The components of a PowerModels document, with their fields checked and in MW and degrees."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pyomo_orpd.errors import InputError

_LARGEST_WHOLE_NUMBER = 10**15 - 1


@dataclass(frozen=True)
class Entry:
    """One JSON object: a component, or the network that holds the components."""

    place: str
    fields: Mapping[str, Any]
    kind: str = ""
    index: int = 0
    mw_per_unit: float = 1.0
    """What a power of 1 in the file stands for; so is `degrees_per_unit` for an angle."""
    degrees_per_unit: float = 1.0

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}.")

    def number(self, name: str, default: float | None = None) -> float:
        """A null has the default too, since Julia writes an infinite limit as null."""
        if (value := self.fields.get(name)) is not None:
            return self._checked(name, value, may_be_infinite=default is not None and math.isinf(default))
        if default is None:
            raise self.error(f"'{name}' is missing")
        return default

    def number_or(self, name: str, default: float) -> float:
        """As `number`, but a field that cannot be read has the default too."""
        try:
            return self.number(name, default)
        except InputError:
            return default

    def numbers(self, name: str, most: int) -> list[float]:
        if not isinstance(values := self.fields[name] if self.has(name) else [], list):
            raise self.error(f"'{name}' must be a list of numbers")
        if len(values) > most:
            raise self.error(f"'{name}' is longer than the limit of {most:,} numbers")
        return [self._checked(name, value, may_be_infinite=False) for value in values]

    def _checked(self, name: str, value: Any, may_be_infinite: bool) -> float:
        if isinstance(value, float) and (math.isfinite(value) or (may_be_infinite and math.isinf(value))):
            return value
        if isinstance(value, int) and not isinstance(value, bool) and value.bit_length() < 1000:
            return float(value)
        found = "a list" if isinstance(value, list) else repr(value)[:40]
        wanted = "a number without quotation marks" if isinstance(value, str) else "a finite number"
        raise self.error(f"'{name}' is {found}, but must be {wanted}")

    def whole(self, name: str, default: int | None = None) -> int:
        value = float(self.number(name, default))
        if not value.is_integer() or abs(value) > _LARGEST_WHOLE_NUMBER:
            raise self.error(f"'{name}' is {value:g}, but must be a whole number of at most 15 digits")
        return int(value)

    def power(self, name: str, default: float | None = None) -> float:
        return self.mw_per_unit * self.number(name, default)

    def angle(self, name: str, default: float = 0.0) -> float:
        return self.degrees_per_unit * self.number(name, default)

    def is_on(self, name: str) -> bool:
        value = self.fields.get(name)
        return value if isinstance(value, bool) else self.number(name, 1.0) > 0

    def is_off(self, name: str) -> bool:
        """Unlike `is_on`, it raises no error."""
        return self.fields.get(name) is False or self.number_or(name, 1.0) <= 0

    def has(self, name: str) -> bool:
        return self.fields.get(name) is not None

    def components(self, kind: str) -> list["Entry"]:
        """Those of one kind, in the order of their indices. The earliest PowerModels wrote them as a list."""
        table = self.fields.get(kind) or {}
        if not isinstance(table, dict | list):
            raise self.error(f"'{kind}' must be an object that holds one object for each component")
        found: dict[int, Entry] = {}
        for key, fields in table.items() if isinstance(table, dict) else enumerate(table, 1):
            place = f'{self.place}, {kind} "{key}"'
            if not isinstance(fields, dict):
                raise InputError(f"{place}: must be an object with named fields.")
            from_key = int(key) if str(key).isdecimal() and len(str(key)) < 16 else None
            # Components name a bus by its index. In the earliest files, they name it by its 'bus_i'.
            is_by_number = "bus_i" in fields and (isinstance(table, list) or "index" not in fields)
            index = Entry(place, fields).whole("bus_i" if kind == "bus" and is_by_number else "index", from_key)
            if index in found:
                raise InputError(f"{place}: another {kind} has the index {index} too.")
            found[index] = Entry(place, fields, kind, index, self.mw_per_unit, self.degrees_per_unit)
        return [found[index] for index in sorted(found)]
