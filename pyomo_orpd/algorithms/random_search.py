"""The floor that every other algorithm must beat."""

from dataclasses import dataclass

from pyomo_orpd.algorithms.base import Search
from pyomo_orpd.algorithms.parameters import Stored
from pyomo_orpd.algorithms.run import Run


@dataclass(frozen=True)
class RandomSearch:
    """Uniform random search, which learns nothing: the floor for a comparison.

    `population` only says how many points are evaluated together. It does not change the points.
    """

    population: Stored = 100

    def search(self, run: Run) -> Search:
        while True:
            yield run.uniform(self.population)
