"""What an algorithm sees of a run: random numbers, progress, and how to rank candidates."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from pyomo_orpd.arrays import Bools, Floats, Ints
from pyomo_orpd.errors import InputError

MOST_NUMBERS = 20_000_000
"""In one array. An algorithm holds about ten of its largest at a time, which then take 1.6 GB."""


class Population:
    """Evaluated points of the unit cube, one per row of `x`. Index it like an array; join two with `+`."""

    __slots__ = ("objective", "violation", "x")

    def __init__(self, x: Floats, objective: Floats, violation: Floats) -> None:
        self.x, self.objective, self.violation = x, objective, violation

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, which: Any) -> "Population":
        return Population(self.x[which], self.objective[which], self.violation[which])

    def __setitem__(self, which: Any, other: "Population") -> None:
        self.x[which], self.objective[which], self.violation[which] = (other.x, other.objective, other.violation)

    def __add__(self, other: "Population") -> "Population":
        return Population(
            np.concatenate([self.x, other.x]),
            np.concatenate([self.objective, other.objective]),
            np.concatenate([self.violation, other.violation]),
        )


class Run:
    """One run as its algorithm sees it: the random numbers, the progress, and the ranking of candidates.

    Ranks put the smaller violation first, and then the smaller objective. A violation within `tolerance` counts as
    none. The driver shrinks the tolerance to zero as the run proceeds.
    """

    def __init__(self, dimension: int, rng: np.random.Generator, budget: int | None = None) -> None:
        self.dimension = dimension
        self.rng = rng
        self.budget = budget
        """The number of evaluations allowed; None under a time limit alone."""
        self.progress = 0.0
        """The share of the budget that is spent, from 0 to 1."""
        self.tolerance = 0.0

    def uniform(self, count: int) -> Floats:
        """`count` random points of the unit cube."""
        self.require_room(count, self.dimension)
        return self.rng.random((count, self.dimension))

    def require_room(self, population: int, numbers_each: int) -> None:
        """Refuse a population for which an array with so many numbers for each member would fill the memory."""
        if population * numbers_each > MOST_NUMBERS:
            raise InputError(
                f"A population of {population:,} is too large: this search would keep {numbers_each:,} numbers for "
                f"each member, and the limit is {MOST_NUMBERS:,} in all. Choose a smaller population."
            )

    def between(self, first: float, last: float) -> float:
        """A value that moves linearly from `first` to `last` over the run."""
        return first + (last - first) * self.progress

    def partners(self, size: int, count: int) -> Ints:
        """`count` arrays of indices below `size`; at each position i they differ from i and from each other."""
        taken = np.empty((count + 1, size), int)
        taken[0] = np.arange(size)
        for k in range(1, count + 1):
            ascending = np.sort(taken[:k], axis=0) if k > 1 else taken[:1]
            taken[k] = skipping(self.rng.integers(size - k, size=size), ascending)
        return taken[1:]

    def better(self, a: Population, b: Population) -> Bools:
        """Where `a` is strictly better than `b`."""
        broken_a, broken_b = np.maximum(a.violation, self.tolerance), np.maximum(b.violation, self.tolerance)
        return np.where(broken_a == broken_b, a.objective < b.objective, broken_a < broken_b)

    def order(self, population: Population) -> Ints:
        """Indices from best to worst."""
        return np.lexsort((population.objective, np.maximum(population.violation, self.tolerance)))

    def best(self, population: Population) -> Population:
        """The best candidate, as a population of one."""
        return population[self.order(population)[:1]]

    def keep_better(self, old: Population, new: Population) -> Population:
        """Row by row, the new candidate unless the old one is strictly better."""
        stays = self.better(old, new)
        return Population(
            np.where(stays[:, None], old.x, new.x),
            np.where(stays, old.objective, new.objective),
            np.where(stays, old.violation, new.violation),
        )

    def fitness(self, population: Population) -> Floats:
        """One finite number per candidate that agrees with the ranks, for rules that need magnitudes.

        An infeasible candidate scores the worst feasible objective plus its violation (Deb, 2000).
        """
        feasible = population.violation <= self.tolerance
        worst = population.objective[feasible].max() if feasible.any() else 0.0
        scores = np.where(feasible, population.objective, worst + population.violation)
        finite = np.isfinite(scores)
        score_of_failed = scores[finite].max() + 1 if finite.any() else 0.0
        return np.where(finite, scores, score_of_failed)


def skipping(drawn: Ints, taken: Iterable[Ints]) -> Ints:
    """Turn draws among the free indices into indices, in place: step over the `taken` ones in ascending order."""
    for index in taken:
        drawn[drawn >= index] += 1
    return drawn
