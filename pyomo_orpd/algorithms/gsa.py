"""Gravitational search, with opposition and with fuzzy clustering."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from itertools import count
from typing import Annotated

import numpy as np

from pyomo_orpd.algorithms.base import Search
from pyomo_orpd.algorithms.operators import fittest
from pyomo_orpd.algorithms.parameters import Fraction, NonNegative, PositiveCount, Size, Within
from pyomo_orpd.algorithms.run import Population, Run
from pyomo_orpd.arrays import Floats

Step = Generator[Floats, Population, Population]
"""A part of a search that may evaluate points, and returns the agents."""

# Added to a distance and to a squared distance, so that points which coincide cause no division by zero.
_SOFTENING, _SQUARED_SOFTENING = 1e-12, 1e-15
_CLUSTERING_ITERATIONS = 10


@dataclass(frozen=True)
class GSA:
    """Gravitational search (Rashedi, Nezamabadi-pour and Saryazdi, 2009).

    As in equations 15 to 23 of Shokati Poursani, Dehestani Kolagar and Rabbanifar, with the decay rate
    in the exponent of equation 23. They state no population. Distances are measured in the unit cube,
    and a coordinate that leaves it is drawn anew.
    """

    population: Size = 50
    gravity: NonNegative = 100.0
    decay: NonNegative = 10.0

    def search(self, run: Run) -> Search:
        run.require_room(self.population, self.population)  # the distances
        agents = yield from self.start(run)
        velocity = np.zeros_like(agents.x)
        for generation in count(1):
            velocity = run.uniform(self.population) * velocity + self.acceleration(run, agents)
            moved = agents.x + velocity
            agents = yield np.where((moved < 0) | (moved > 1), run.uniform(self.population), moved)
            agents = yield from self.renew(run, agents, velocity, generation)

    def acceleration(self, run: Run, agents: Population) -> Floats:
        """The pull of the heaviest agents on each agent. At first all agents pull, and at last only the best."""
        fitness = run.fitness(agents)
        masses = fitness.max() - fitness if np.ptp(fitness) else np.ones(len(agents))
        heavy_count = max(round(run.between(len(agents), 1)), 1)
        heavy = run.order(agents)[:heavy_count]
        gravity = self.gravity * math.exp(-self.decay * run.progress)
        x = agents.x - agents.x.mean(axis=0)
        distances = np.sqrt(squared_distances(x, x[heavy]))
        pulls = run.rng.random(distances.shape) * masses[heavy] / masses.sum() / (distances + _SOFTENING)
        pulls[heavy, np.arange(len(heavy))] = 0.0  # no agent pulls itself
        return gravity * (pulls @ x[heavy] - pulls.sum(axis=1, keepdims=True) * x)

    def start(self, run: Run) -> Step:
        return (yield run.uniform(self.population))

    def renew(self, run: Run, agents: Population, velocity: Floats, generation: int) -> Step:
        """What follows each move. It resets the velocity of any agent that it replaces."""
        yield from ()
        return agents


@dataclass(frozen=True)
class OGSA(GSA):
    """Opposition-based gravitational search (Shaw, Mukherjee and Ghoshal, 2012).

    The first agents are the best of a random population and its opposite. Later, with probability
    `jumping_rate`, the agents compete with their opposites within the population's present extent.
    Shokati Poursani and others print no rate: 0.3 is the customary one. A newcomer starts at rest.
    """

    jumping_rate: Fraction = 0.3

    def start(self, run: Run) -> Step:
        first = run.uniform(self.population)
        with_opposites = yield np.concatenate([first, 1 - first])
        return fittest(run, with_opposites, self.population)

    def renew(self, run: Run, agents: Population, velocity: Floats, generation: int) -> Step:
        if run.rng.random() < self.jumping_rate:
            opposites = yield agents.x.min(axis=0) + agents.x.max(axis=0) - agents.x
            return admit(run, agents, opposites, velocity)
        return agents


@dataclass(frozen=True)
class FCMOGSA(OGSA):
    """OGSA with fuzzy c-means clustering (Shokati Poursani, Dehestani Kolagar and Rabbanifar).

    The paper gives no equation for its fuzzy step. Our reading: every `period` generations the agents
    are clustered by fuzzy c-means, and the centres are evaluated and replace worse agents.
    """

    clusters: PositiveCount = 5
    period: PositiveCount = 5
    fuzziness: Annotated[float, Within(1.1)] = 2.0

    def renew(self, run: Run, agents: Population, velocity: Floats, generation: int) -> Step:
        agents = yield from super().renew(run, agents, velocity, generation)
        if generation % self.period != 0:
            return agents
        centres = agents.x[run.rng.permutation(len(agents))[: self.clusters]]
        for _ in range(_CLUSTERING_ITERATIONS):
            centres = self.recentre(agents.x, centres)
        rivals = yield centres
        return admit(run, agents, rivals, velocity)

    def recentre(self, x: Floats, centres: Floats) -> Floats:
        """One iteration of fuzzy c-means (Bezdek, 1981)."""
        distances = squared_distances(x, centres) + _SQUARED_SOFTENING
        closeness = (distances.min(axis=1, keepdims=True) / distances) ** (1 / (self.fuzziness - 1))
        weights = (closeness / closeness.sum(axis=1, keepdims=True)) ** self.fuzziness
        return weights.T @ x / weights.sum(axis=0)[:, None]


def admit(run: Run, agents: Population, rivals: Population, velocity: Floats) -> Population:
    """The fittest of both. Reorders `velocity` to match, with the newcomers at rest."""
    both = agents + rivals
    chosen = run.order(both)[: len(agents)]
    velocity[:] = np.concatenate([velocity, np.zeros_like(rivals.x)])[chosen]
    return both[chosen]


def squared_distances(a: Floats, b: Floats) -> Floats:
    """A matrix with the squared distance from each row of `a` to each row of `b`."""
    return np.maximum((a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T, 0.0)
