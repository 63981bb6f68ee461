"""Canonical differential evolutionary particle swarm optimisation."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from pyomo_orpd.algorithms.base import Search
from pyomo_orpd.algorithms.operators import ORIGIN, binomial_crossover, fittest
from pyomo_orpd.algorithms.parameters import Fraction, NonNegative, PositiveCount, Size
from pyomo_orpd.algorithms.run import Population, Run
from pyomo_orpd.arrays import Floats

# A particle's weights are inertia, assimilation, cooperation, perturbation, and the crossover rate and scale of DE.
_HIGHEST_WEIGHTS = np.array([1.0, 1.0, 1.0, 1.0, 1.0, 2.0])
_DONORS = 3


@dataclass(frozen=True)
class CDEEPSO:
    """C-DEEPSO, a self-adaptive swarm with differential evolution (Marcelino and others, 2018).

    We follow the code that the authors published with "Applying C-DEEPSO to solve large scale global optimization
    problems": DE/rand/1/bin on the personal bests, with donors from both the swarm and the memory of global bests
    (their SgPb-rnd). Each particle then moves twice, once with mutated weights, and the better move survives. The two
    rates, and a memory of a tenth of the swarm, are those of their code for optimal power flow, whose local search we
    leave out. All particles move at once.

    The global best is perturbed in proportion to its distance from the origin, which we put at the centre of the box.
    """

    population: Size = 50
    memory: PositiveCount = 5
    mutation_rate: NonNegative = 0.7
    communication: Fraction = 0.5

    def search(self, run: Run) -> Search:
        size = self.population
        run.require_room(size, size)  # each is compared with all
        now = personal = yield run.uniform(size)
        velocity = 2 * run.uniform(size) - 1
        weights = _HIGHEST_WEIGHTS * run.rng.random((size, len(_HIGHEST_WEIGHTS)))
        memory, originals = run.best(now), np.arange(size)
        twice = np.tile(originals, 2)
        while True:
            personal = yield from self.evolve(run, personal, memory + now, weights)
            now = run.keep_better(personal, now)
            memory = self.remember(run, memory, personal)

            mutated = weights + self.mutation_rate * run.rng.standard_normal(weights.shape)
            weights = np.concatenate([weights, np.clip(mutated, 0, _HIGHEST_WEIGHTS)])
            x = now.x[twice]
            velocity = self.velocity(run, x, velocity[twice], personal.x[twice], run.best(memory).x, weights)
            moved = yield x + velocity
            velocity[(x + velocity < 0) | (x + velocity > 1)] *= -1

            survivors = np.where(run.better(moved[size:], moved[:size]), originals + size, originals)
            now, velocity, weights = moved[survivors], velocity[survivors], weights[survivors]
            personal = run.keep_better(now, personal)
            memory = self.remember(run, memory, personal)

    def evolve(
        self, run: Run, personal: Population, pool: Population, weights: Floats
    ) -> Generator[Floats, Population, Population]:
        """The personal bests after a step of DE, which each takes if three points of the pool are better than it."""
        is_donor = run.better(pool[None, :], personal[:, None])
        (evolving,) = np.nonzero(np.count_nonzero(is_donor, axis=1) >= _DONORS)
        if not len(evolving):
            return personal
        lots = np.where(is_donor[evolving], run.rng.random((len(evolving), len(pool))), np.inf)
        a, b, c = pool.x[np.argsort(lots, axis=1)[:, :_DONORS].T]
        *_, crossover_rate, scale = weights[evolving].T[:, :, None]
        trials = yield binomial_crossover(run, personal.x[evolving], a + scale * (b - c), crossover_rate)
        evolved = personal[np.arange(len(personal))]
        evolved[evolving] = run.keep_better(personal[evolving], trials)
        return evolved

    def velocity(self, run: Run, x: Floats, before: Floats, personal: Floats, best: Floats, weights: Floats) -> Floats:
        """The movement rule. A speed is at most the control's range."""
        inertia, assimilation, cooperation, perturbation, *_ = weights.T[:, :, None]
        target = ORIGIN + (best - ORIGIN) * (1 + perturbation * run.rng.standard_normal((len(x), 1)))
        heard = np.where(run.uniform(len(x)) < self.communication, target - x, 0.0)
        return np.clip(inertia * before + assimilation * (personal - x) + cooperation * heard, -1, 1)

    def remember(self, run: Run, memory: Population, personal: Population) -> Population:
        """The memory of global bests, with a new one in the place of its worst if it is full."""
        best = run.best(personal)
        return fittest(run, best + memory, self.memory) if run.better(best, run.best(memory)).all() else memory
