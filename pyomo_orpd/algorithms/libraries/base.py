"""What we need to know of a library: the names of its optimisers, their parameters, and how to run one."""

import copy
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import numpy as np

from pyomo_orpd import clock
from pyomo_orpd.algorithms.libraries.isolation import isolated
from pyomo_orpd.algorithms.libraries.scores import Scale
from pyomo_orpd.algorithms.run import Population
from pyomo_orpd.arrays import Floats
from pyomo_orpd.errors import require_extra

_OPTIMISERS: dict[type, Mapping[str, Any]] = {}
_REHEARSED_GENERATIONS = (1, 5)
_MOST_REHEARSED_EVALUATIONS = 3000
_FEWEST_GENERATIONS = 4  # a schedule may divide by their number less one


@dataclass
class Attempt:
    """One start of an optimiser, on the unit cube."""

    dimension: int
    budget: int
    """The evaluations to plan for. The driver ends the attempt, whether or not the library does."""
    seed: int
    evaluate: Callable[[Floats], Population]
    """Evaluates the rows of an array."""
    tolerance: Callable[[], float] = lambda: 0.0
    """The violation that is overlooked at present."""
    scale: Scale = field(default_factory=Scale)

    def scores(self, points: Any) -> Floats:
        return self.scale(self.evaluate(points))

    def score(self, point: Any) -> float:
        return float(self.scores(np.reshape(point, (1, -1)))[0])

    def starting_point(self) -> Floats:
        """A random point in the middle half of the cube, for an optimiser that needs one."""
        return np.random.default_rng(self.seed).uniform(0.25, 0.75, self.dimension)

    def generations(self, rehearse: Callable[["Attempt", int], object]) -> int:
        """How many generations the budget pays for. `rehearse(attempt, generations)` runs some on a toy function.

        Many optimisers shrink their steps by the count of generations, and differ in what a generation costs.
        """
        costs, ample = [], max(self.budget, 2 * _MOST_REHEARSED_EVALUATIONS)
        for generations in _REHEARSED_GENERATIONS:
            bowl = _Bowl()
            try:
                rehearse(Attempt(self.dimension, ample, self.seed, bowl.evaluate), generations)
            except _RehearsalTooLong:
                return max(self.budget * generations // bowl.evaluations, _FEWEST_GENERATIONS)
            costs.append(bowl.evaluations)
        if costs[0] == costs[1]:
            raise NoSearch("its generations evaluate no points")
        each = max((costs[1] - costs[0]) / np.ptp(_REHEARSED_GENERATIONS), 1.0)
        return max(math.ceil(self.budget / each), _FEWEST_GENERATIONS)


class NoSearch(Exception):
    """An optimiser that only ever evaluates its first population."""


class _RehearsalTooLong(Exception):
    """Ends the rehearsal of an optimiser whose generations are very costly."""


class _Bowl:
    """A toy function that counts its evaluations. It tells nothing about the user's problem."""

    evaluations = 0

    def evaluate(self, points: Floats) -> Population:
        self.evaluations += len(points)
        if self.evaluations > _MOST_REHEARSED_EVALUATIONS:
            raise _RehearsalTooLong
        return Population(points, 1 + ((np.nan_to_num(points) - 0.3) ** 2).sum(axis=1), np.zeros(len(points)))


class Library:
    """One library of optimisers. Its methods import what they need."""

    name: str
    """Of the package, of our extra, and of the solver."""
    default: str
    population_name: str
    """What its optimisers call the size of a population."""
    follows_tolerance = False
    """Whether its stored candidates can be scored anew, as the epsilon-constrained method needs."""

    def require(self) -> None:
        """Raise `InputError` if the library is not installed."""
        require_extra(self.name, self.name)

    def find_optimisers(self) -> Mapping[str, Any]:
        raise NotImplementedError

    def find_parameters(self, optimiser: Any) -> dict[str, Any]:
        """The parameters that a user may set, with their defaults."""
        raise NotImplementedError

    def minimise(self, optimiser: Any, parameters: dict[str, Any], attempt: Attempt) -> None:
        """Run the library's own loop."""
        raise NotImplementedError

    def members(self, parameters: Mapping[str, Any], dimension: int) -> Any:
        """The size of the population that the parameters ask for. It is None or a word if the library chooses."""
        return parameters.get(self.population_name)

    def short_names(self) -> Mapping[str, str]:
        """Other names that the library has for its optimisers."""
        return {}

    def optimisers(self) -> Mapping[str, Any]:
        """The library's classes or functions by name."""
        if type(self) not in _OPTIMISERS:
            self.require()
            clock.stop()  # an import takes seconds, and is no part of a search
            try:
                with isolated():
                    _OPTIMISERS[type(self)] = dict(sorted(self.find_optimisers().items()))
            finally:
                clock.resume()
        return _OPTIMISERS[type(self)]

    def version(self) -> str:
        try:
            return metadata.version(self.name)
        except metadata.PackageNotFoundError:  # a copy of its source on the path
            return "of unknown version"


def keywords_of(function: Any, without: Iterable[str] = ()) -> dict[str, Any]:
    """The named parameters of a function, with their defaults."""
    hidden = {"self", *without}
    return {
        name: each.default
        for name, each in inspect.signature(function).parameters.items()
        if name not in hidden and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }


def inherited_keywords(cls: type, without: Iterable[str] = ()) -> dict[str, Any]:
    """The parameters of a class, and those of the bases to which it passes further keywords, unless it fixes them."""
    found: dict[str, Any] = {}
    for base in cls.__mro__[:-1]:
        if (constructor := vars(base).get("__init__")) is not None:
            found = found | {
                name: each for name, each in keywords_of(constructor, without).items() if name not in found
            }
            if inspect.getfullargspec(constructor).varkw is None:
                break
    return {name: each for name, each in found.items() if not _is_fixed(cls, name, each)}


def _is_fixed(cls: type, name: str, default: Any) -> bool:
    """Whether a class gives its base a value of its own for this parameter, so that a user's would collide with it."""
    try:
        cls(**{name: default})
    except Exception as error:  # any other objection is to this value, not to the parameter
        return isinstance(error, TypeError) and "multiple values" in str(error) and f"'{name}'" in str(error)
    return False


def fresh(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """A copy for one attempt. A library may change an operator or an array that it is given."""
    return copy.deepcopy(dict(parameters))
