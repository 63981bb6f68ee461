"""Success-history adaptive differential evolution with a shrinking population."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np

from pyomo_orpd.algorithms.base import Search
from pyomo_orpd.algorithms.operators import binomial_crossover, fittest, halfway_to_bounds
from pyomo_orpd.algorithms.parameters import Fraction, NonNegative, Size, Stored
from pyomo_orpd.algorithms.run import MOST_NUMBERS, Population, Run, skipping
from pyomo_orpd.arrays import Floats

LAST_SIZE = 4
_SIZE_PER_DIMENSION = 18
_FEWEST_GENERATIONS = 200
_ASSUMED_BUDGET = 60_000  # under a time limit alone
_SPREAD = 0.1  # of each scale and crossover rate about its remembered value
_TINY = 1e-300  # keeps a total of zero out of a denominator


@dataclass(frozen=True)
class LSHADE:
    """L-SHADE (Tanabe and Fukunaga, 2014), the modern reference.

    The paper starts with 18 individuals per dimension, for a budget of 10,000 evaluations per dimension.
    Under a smaller budget that leaves too few generations, so by default the start is capped at a 200th
    of the budget. The paper has no constraints: we weigh a success by the violation that it removes,
    or else by the objective that it gains, each as a share of its generation's total.
    """

    population: Size | None = None
    memory: Stored = 6
    p_best: Fraction = 0.11
    archive_rate: NonNegative = 2.6

    def search(self, run: Run) -> Search:
        first_size = self.population or affordable_size(run, _SIZE_PER_DIMENSION * run.dimension)
        parents = yield run.uniform(first_size)
        archive = np.empty((0, run.dimension))
        scales, rates = np.full((2, self.memory), 0.5)
        slots = cycle(range(self.memory))
        while True:
            size = round(run.between(first_size, LAST_SIZE))
            parents = fittest(run, parents, size)
            room = round(self.archive_rate * size)
            if len(archive) > room:
                archive = archive[run.rng.permutation(len(archive))[:room]]

            scale, rate = self.draw_parameters(run, scales, rates, size)
            mutants = halfway_to_bounds(parents.x, self.mutate(run, parents.x, archive, scale))
            trials = yield binomial_crossover(run, parents.x, mutants, rate[:, None])

            won = run.better(trials, parents)
            if won.any():
                archive = np.concatenate([archive, parents.x[won]])
                weights, slot = self.weigh(run, parents[won], trials[won]), next(slots)
                scales[slot] = lehmer_mean(scale[won], weights)
                # NaN is the paper's terminal value: once a slot reaches it, its rate stays at zero.
                rates[slot] = np.nan if np.isnan(rates[slot]) else lehmer_mean(rate[won], weights)
            parents = run.keep_better(parents, trials)

    def draw_parameters(self, run: Run, scales: Floats, rates: Floats, size: int) -> tuple[Floats, Floats]:
        """A scale and a crossover rate for each individual, drawn about those in a random slot of the memory."""
        slot = run.rng.integers(self.memory, size=size)
        rate = np.fmin(np.fmax(rates[slot] + _SPREAD * run.rng.standard_normal(size), 0.0), 1.0)
        # A Cauchy draw that is redrawn until it is positive, by inverting its distribution.
        lowest = np.arctan(-scales[slot] / _SPREAD)
        scale = scales[slot] + _SPREAD * np.tan(lowest + (np.pi / 2 - lowest) * run.rng.random(size))
        return np.minimum(scale, 1.0), rate

    def mutate(self, run: Run, x: Floats, archive: Floats, scale: Floats) -> Floats:
        """The mutants of current-to-pbest/1, for `x` sorted from best to worst."""
        size = len(x)
        own = np.arange(size)
        best = run.rng.integers(max(round(self.p_best * size), 2), size=size)
        first = (own + run.rng.integers(1, size, size=size)) % size
        among_others = run.rng.integers(size + len(archive) - 2, size=size)
        second = skipping(among_others, [np.minimum(own, first), np.maximum(own, first)])
        return x + scale[:, None] * (x[best] - x + x[first] - np.concatenate([x, archive])[second])

    def weigh(self, run: Run, old: Population, new: Population) -> Floats:
        """The weight of each success: its share of the violation removed, or else of the objective gained."""
        mended = np.maximum(old.violation, run.tolerance) - np.maximum(new.violation, run.tolerance)
        gains = np.stack([mended, np.where(mended > 0, 0.0, old.objective - new.objective)])
        gains[np.isinf(gains)] = 1.0  # the parent could not be evaluated
        shares = gains / np.maximum(gains.sum(axis=1, keepdims=True), _TINY)
        return shares.sum(axis=0)


def affordable_size(run: Run, wanted: int, copies: int = 1) -> int:
    """The first population: `wanted` if the budget affords it, and never less than L-SHADE's for one dimension.

    The memory must also hold so many `copies` of it.
    """
    affordable = (run.budget or _ASSUMED_BUDGET) // _FEWEST_GENERATIONS
    return max(min(wanted, affordable, MOST_NUMBERS // (copies * run.dimension)), _SIZE_PER_DIMENSION)


def lehmer_mean(values: Floats, weights: Floats) -> float:
    """The weighted Lehmer mean, which leans towards the larger values. It is NaN if all values are zero."""
    total = weights @ values
    return float(weights @ values**2 / total) if total else np.nan
