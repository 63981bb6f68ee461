"""jSO, a successor of L-SHADE. It is not jellyfish search, which has the same initials."""

import math
from dataclasses import dataclass
from itertools import cycle
from typing import Annotated

import numpy as np

from pyomo_orpd.algorithms.base import Search
from pyomo_orpd.algorithms.lshade import LAST_SIZE, LSHADE, affordable_size, lehmer_mean
from pyomo_orpd.algorithms.operators import binomial_crossover, fittest, halfway_to_bounds
from pyomo_orpd.algorithms.parameters import STORABLE, Fraction, NonNegative, Within
from pyomo_orpd.algorithms.run import Run, skipping
from pyomo_orpd.arrays import Floats

_FIRST_SCALE, _FIRST_RATE = 0.3, 0.8
_LAST_SLOT = 0.9  # both its scale and its rate, for the whole run


@dataclass(frozen=True)
class JSO(LSHADE):
    """jSO, a successor of L-SHADE (Brest, Maučec and Bošković, 2017).

    The constants are those of the authors' code for CEC 2017. As there, no individual is its own p-best in the first
    half of the run. Our `p_best` falls linearly to half its value; that code compounds the fall at each reduction of
    the population, so it falls much faster. The first population is 25 ln(d) sqrt(d) for d controls.
    Its cap under a small budget, the weights of successes and the terminal crossover rate are as in `LSHADE`.
    """

    memory: Annotated[int, Within(2), STORABLE] = 5
    p_best: Fraction = 0.25
    archive_rate: NonNegative = 1.0

    def search(self, run: Run) -> Search:
        papers_size = round(25 * math.log(run.dimension) * math.sqrt(run.dimension))
        first_size = self.population or affordable_size(run, papers_size)
        parents, archive = (yield run.uniform(first_size)), np.empty((0, run.dimension))
        scales, rates = np.full(self.memory, _FIRST_SCALE), np.full(self.memory, _FIRST_RATE)
        slots = cycle(range(self.memory))
        while True:
            size = round(run.between(first_size, LAST_SIZE))
            parents = fittest(run, parents, size)
            archive = archive[run.rng.permutation(len(archive))[: round(self.archive_rate * size)]]

            scales[-1] = rates[-1] = _LAST_SLOT
            scale, rate = self.draw_parameters(run, scales, rates, size)
            mutants = halfway_to_bounds(parents.x, self.mutate(run, parents.x, archive, scale))
            trials = yield binomial_crossover(run, parents.x, mutants, rate[:, None])

            if (won := run.better(trials, parents)).any():
                archive = np.concatenate([archive, parents.x[won]])
                weights, slot = self.weigh(run, parents[won], trials[won]), next(slots)
                scales[slot] = (scales[slot] + lehmer_mean(scale[won], weights)) / 2
                rates[slot] = (rates[slot] + lehmer_mean(rate[won], weights)) / 2
            parents = run.keep_better(parents, trials)

    def draw_parameters(self, run: Run, scales: Floats, rates: Floats, size: int) -> tuple[Floats, Floats]:
        """L-SHADE's draws, without large scales and small crossover rates early in the run."""
        scale, rate = super().draw_parameters(run, scales, rates, size)
        highest_scale = 0.7 if run.progress < 0.6 else 1.0
        lowest_rate = 0.7 if run.progress < 0.25 else 0.6 if run.progress < 0.5 else 0.0
        return np.minimum(scale, highest_scale), np.maximum(rate, lowest_rate)

    def mutate(self, run: Run, x: Floats, archive: Floats, scale: Floats) -> Floats:
        """The mutants of current-to-pbest-w/1, for `x` sorted from best to worst."""
        size, own = len(x), np.arange(len(x))
        leaders = max(round(run.between(self.p_best, self.p_best / 2) * size), 2)
        if run.progress < 0.5:
            best = skipping(run.rng.integers(np.where(own < leaders, leaders - 1, leaders)), [own])
        else:
            best = run.rng.integers(leaders, size=size)
        (first,) = run.partners(size, 1)
        second = skipping(run.rng.integers(size + len(archive) - 2, size=size), np.sort([own, first], axis=0))
        weight = 0.7 if run.progress < 0.2 else 0.8 if run.progress < 0.4 else 1.2
        return x + scale[:, None] * (weight * (x[best] - x) + x[first] - np.concatenate([x, archive])[second])
