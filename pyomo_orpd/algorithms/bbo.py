"""Biogeography-based optimisation, plain and chaotic."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyomo_orpd.algorithms.base import Search
from pyomo_orpd.algorithms.chaos import MapName, Orbits, SingleOrbit
from pyomo_orpd.algorithms.operators import with_elites
from pyomo_orpd.algorithms.parameters import Count, Fraction, Size
from pyomo_orpd.algorithms.run import Run
from pyomo_orpd.arrays import Floats


@dataclass(frozen=True)
class BBO:
    """Biogeography-based optimisation (Simon, 2008), as in Truong and Vo (2015).

    Their equations 17 to 19, with their ten habitats. The best of n habitats holds n species and the
    worst one; both migration rates peak at 1. The species probabilities are the steady state of
    equation 18, which is binomial. The paper prints neither the highest mutation rate nor the elites.
    """

    population: Size = 10
    max_mutation: Fraction = 0.05
    elites: Count = 2

    def search(self, run: Run) -> Search:
        run.require_room(self.population, self.population)  # the digits of the binomial coefficients
        habitats = yield run.uniform(self.population)
        draw, mutation = self.draws(run), self.mutation_rates()
        while True:
            habitats = habitats[run.order(habitats)]
            immigrate, source, mutate = draw()
            settled = self.migrate(habitats.x, immigrate, source)
            changed = yield np.where(mutate < mutation[:, None], run.uniform(self.population), settled)
            habitats = with_elites(run, habitats, changed, self.elites)

    def migrate(self, x: Floats, immigrate: Floats, source: Floats) -> Floats:
        """The habitats `x`, sorted from best to worst, with some features taken from others chosen by roulette."""
        emigration = np.arange(self.population, 0, -1) / self.population
        wheel = np.cumsum(emigration)[:-1] / emigration.sum()
        offered = np.take_along_axis(x, np.searchsorted(wheel, source, side="right"), axis=0)
        return np.where(immigrate < 1 - emigration[:, None], offered, x)

    def mutation_rates(self) -> Floats:
        """Each habitat's rate, from best to worst. The less likely its count of species, the higher the rate."""
        n = self.population
        likelihood = np.array([math.comb(n, species) / math.comb(n, n // 2) for species in range(n, 0, -1)])
        return self.max_mutation * (1 - likelihood)

    def draws(self, run: Run) -> Callable[[], Floats]:
        """Three draws for each feature: whether it immigrates, from where, and whether it mutates."""
        return lambda: run.rng.random((3, self.population, run.dimension))


@dataclass(frozen=True)
class CBBO(BBO):
    """Chaotic biogeography-based optimisation (Truong and Vo, 2015).

    A chaotic map supplies the draws of migration and mutation; a mutated feature's new value stays
    uniform. The paper does not say which map gave its results, and its Gauss map is not ours (see `chaos`).

    With `start`, one orbit from that value supplies all draws, as in the paper. Without it, each draw of a
    generation has its own orbit from a random start, which has the same distribution and is much faster.

    A map is not uniform, so `max_mutation` is not the share that mutates. The logistic map falls below 0.05
    three times as often as a uniform draw, and below 0.001 twenty times as often. Many controls need a lower rate.
    """

    map: MapName = "logistic"
    start: Fraction | None = None

    def draws(self, run: Run) -> Callable[[], Floats]:
        shape = (3, self.population, run.dimension)
        if self.start is None:
            return Orbits(self.map, shape, run.rng)
        return SingleOrbit(self.map, shape, run.rng, self.start)
