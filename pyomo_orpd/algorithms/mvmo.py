"""Mean-variance mapping optimisation."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from pyomo_orpd.algorithms.base import Search
from pyomo_orpd.algorithms.lshade import affordable_size
from pyomo_orpd.algorithms.parameters import STORABLE, Fraction, NonNegative, Size, Within
from pyomo_orpd.algorithms.run import Population, Run
from pyomo_orpd.arrays import Bools, Floats

_SIZE_PER_DIMENSION = 15
_FEWEST_GOOD = 3  # a crossover has three parents
_LEAST_VARIANCE = 1e-100  # below it, the values count as equal


@dataclass(frozen=True)
class MVMO:
    """Mean-variance mapping optimisation in its swarm form, MVMO-SH (Rueda and Erlich, 2013).

    The rules and constants are those of the authors' entry to CEC 2013. Each particle keeps an archive of its best
    points, and redraws some controls of a parent about the archive's mean. A good particle's parent is its own best
    point; a bad one's is a cross of three good ones. `scaling` is the paper's f_s, and `shape_step` its delta d_0.

    We leave out the occasional local search by an interior-point method, which no rival has: `polish` adds IPOPT to any
    of them. All particles move at once. The authors take 15 particles for each control, which we cap as for `LSHADE`.
    """

    population: Size | None = None
    archive: Annotated[int, Within(2), STORABLE] = 5
    scaling_start: NonNegative = 1.0
    scaling_end: NonNegative = 20.0
    good_start: Fraction = 0.7
    good_end: Fraction = 0.2
    shape_step: Fraction = 0.05

    def search(self, run: Run) -> Search:
        size = self.population or affordable_size(run, _SIZE_PER_DIMENSION * run.dimension, self.archive)
        run.require_room(size, self.archive * run.dimension)
        first = yield run.uniform(size)
        # Row k * size + i is the kth best point of particle i. At first all are its starting point.
        archives = first[np.tile(np.arange(size), self.archive)]
        shape, second_shape = np.zeros_like(first.x), np.ones_like(first.x)
        generation = 0
        while True:
            generation += 1
            mean, variance = distinct_moments(archives.x.reshape(self.archive, size, -1))
            shape = np.where(variance > _LEAST_VARIANCE, -np.log(np.maximum(variance, _LEAST_VARIANCE)), shape)
            bests = archives[:size]
            parents = bests.x.copy()
            if generation > 1:  # each particle makes its first step alone
                ranked = run.order(bests)
                good, bad = np.split(ranked, [self.count_good(run, size)])
                parents[bad] = mean[bad] = self.cross(run, bests.x[good], len(bad))

            mutated = self.select(run, size, generation)
            second_shape = np.where(mutated & (shape > 0), self.follow(run, shape, second_shape), second_shape)
            children = yield np.where(mutated, self.redraw(run, mean, shape, second_shape), parents)
            archives = best_of_each(run, archives + children, size)[: len(archives)]

    def count_good(self, run: Run, size: int) -> int:
        return max(round(run.between(self.good_start, self.good_end) * size), _FEWEST_GOOD)

    def cross(self, run: Run, good: Floats, count: int) -> Floats:
        """Parents for the bad particles: a random good point, plus beta times the best less the last good one."""
        base, difference = good[run.rng.integers(1, len(good) - 1, size=count)], good[0] - good[-1]
        lowest_beta = 0.99 * run.progress**2 - 1
        # The authors redraw beta until the point is in the cube, which is a uniform draw from the part inside.
        start, end = (np.clip(base + beta * difference, 0, 1) for beta in (lowest_beta, lowest_beta + 2))
        return start + run.uniform(count) * (end - start)

    def select(self, run: Run, size: int, generation: int) -> Bools:
        """The controls to mutate: one in turn, and others at random. At first up to about half, and finally one."""
        most = round(run.between(min(math.ceil(run.dimension / 2) + 1, run.dimension), 1))
        count = round(1 + run.rng.random() * (most - 1))
        lots = run.uniform(size)
        lots[:, -generation % run.dimension] = -1
        return lots <= np.sort(lots, axis=1)[:, [count - 1]]

    def follow(self, run: Run, shape: Floats, second_shape: Floats) -> Floats:
        """The paper's d after a random step towards the shape, about which it then oscillates."""
        factor = 1 + 2 * self.shape_step * run.uniform(len(shape))
        return np.where(shape > second_shape, second_shape * factor, second_shape / factor)

    def redraw(self, run: Run, mean: Floats, shape: Floats, second_shape: Floats) -> Floats:
        """Random values about the mean, with one shape on each side of it. They are uniform until a shape is known."""
        size = len(mean)
        scheduled = self.scaling_start + run.progress**2 * (self.scaling_end - self.scaling_start)
        scaling = np.where(shape > 0, scheduled * (1 + run.uniform(size)), 0.0)
        below, above = scaling * np.where(run.uniform(size) < 0.5, [shape, second_shape], [second_shape, shape])
        return mapping(run.uniform(size), mean, below, above)


def mapping(draws: Floats, mean: Floats, below: Floats, above: Floats) -> Floats:
    """Erlich's map of [0, 1] onto itself. The larger the shapes `below` and `above`, the flatter it is at the mean."""

    def h(u: Floats | float) -> Floats:
        return mean * (1 - np.exp(-u * below)) + (1 - mean) * np.exp((u - 1) * above)

    at_zero = h(0.0)
    return h(draws) + (1 - h(1.0) + at_zero) * draws - at_zero


def distinct_moments(values: Floats) -> tuple[Floats, Floats]:
    """The mean and variance along the first axis. A value counts once, so that inherited copies narrow no search."""
    ascending = np.sort(values, axis=0)
    distinct = np.diff(ascending, axis=0, prepend=-np.inf) > 0
    return ascending.mean(axis=0, where=distinct), ascending.var(axis=0, where=distinct)


def best_of_each(run: Run, points: Population, size: int) -> Population:
    """The points, of which every `size`th belongs to the same particle, with those of each particle best first."""
    ranked = run.order(points)
    by_particle = ranked[np.argsort(ranked % size, kind="stable")].reshape(size, -1)
    return points[by_particle.T.ravel()]
