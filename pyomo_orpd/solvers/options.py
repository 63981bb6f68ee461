"""Solver options: the common ones, and one way to read any of them from Python or from text."""

import dataclasses
import math
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, Literal, TypeVar

from pyomo_orpd.algorithms.parameters import Count, NonNegative, PositiveCount, Within
from pyomo_orpd.errors import InputError, suggestion
from pyomo_orpd.sizes import named, of_usable_size
from pyomo_orpd.solvers.log import FALSE_WORDS, NO_LOG, TRUE_WORDS, Log, read_log

Group = TypeVar("Group")

DEFAULT_EVALUATIONS = 30_000


class UnknownOption(InputError):
    """An option that this solver does not have, though another may."""


@dataclass(frozen=True)
class Common:
    """The options that every solver accepts, so that they swap by name alone."""

    seed: Count | None = None
    max_evaluations: PositiveCount | None = None
    time_limit: NonNegative | None = None
    population: PositiveCount | None = None
    threads: PositiveCount | None = None
    controls: Any = None
    callback: Callable[..., object] | None = None
    tee: Log = NO_LOG

    @property
    def budget(self) -> int | None:
        """The number of evaluations allowed; None where the time limit alone ends a search."""
        if self.max_evaluations:
            return self.max_evaluations
        return DEFAULT_EVALUATIONS if self.time_limit is None else None


def option_names(*groups: type) -> list[str]:
    """The fields of some dataclasses, each once and in order."""
    return list(dict.fromkeys(field.name for group in groups for field in dataclasses.fields(group)))


def refuse_unknown(solver: str, options: Mapping[str, Any], known: list[str]) -> None:
    for name in options:
        if name not in known:
            raise UnknownOption(f"{solver} has no option '{name}'. {suggestion(name, known)}")


def read_options(solver: str, group: type[Group], options: Mapping[str, Any]) -> Group:
    """An instance of a dataclass from those options that are its fields. None leaves the default."""
    hints = typing.get_type_hints(group, include_extras=True)
    given = [name for name in option_names(group) if options.get(name) is not None]
    return group(**{name: convert(options[name], hints[name], f"{solver}: option '{name}'") for name in given})


def convert(value: Any, hint: Any, what: str) -> Any:
    """A value, or its text from a command line, as the type that a hint names."""
    value = of_usable_size(value, named(what))
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        kinds = [kind for kind in arguments if kind is not type(None)]
        return convert(value, kinds[0], what) if len(kinds) == 1 else value
    if origin is Annotated:
        value = convert(value, arguments[0], what)
        for limit in arguments[1:]:
            if isinstance(limit, Within) and not limit.low <= value <= limit.high:
                raise InputError(f"{what} must be {limit}, not {value:g}.")
    elif origin is Literal:
        if value not in arguments:
            raise InputError(f"{what} cannot be '{value}'. {suggestion(str(value), map(str, arguments))}")
    elif origin is Callable:
        if not callable(value):
            raise InputError(f"{what} must be a function, not {value!r}.")
    elif hint is Log:
        return read_log(value, what)
    elif hint is bool:
        return _truth(value, what)
    elif hint in (int, float):
        return _number(value, hint, what)
    return value


def _truth(value: Any, what: str) -> bool:
    word = str(value).lower()
    if word not in (*TRUE_WORDS, *FALSE_WORDS):
        raise InputError(f"{what} must be true or false, not {value!r}.")
    return word in TRUE_WORDS


def _number(value: Any, kind: type, what: str) -> float:
    number: Any = _read_number(value) if isinstance(value, str) else value
    is_finite = isinstance(number, Real) and not isinstance(number, bool) and math.isfinite(number)
    if not is_finite or kind(number) != number:
        expected = "a whole number" if kind is int else "a finite number"
        raise InputError(f"{what} must be {expected}, not {value!r}.")
    return kind(number)


def _read_number(text: str) -> float | None:
    try:
        number = float(text)
        is_whole = text.strip().isdecimal() and math.isfinite(number)
        return int(text) if is_whole else number  # a float would round a long seed
    except ValueError:
        return None
