"""Choosing starts for IPOPT from a global search: good points that lie far from each other."""

from typing import NamedTuple

import numpy as np

from pyomo_orpd import tolerances
from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.blackbox.reduced_problem import Evaluation, ReducedProblem

# Generation g gives its best candidate, and this number divided by g of the next best.
_RUNNERS_UP = 16
# After these, only generations 128, 256, 512 and so on give any.
_EARLY_GENERATIONS = 64


class _Candidate(NamedTuple):
    violation: float
    objective: float
    x: Floats

    def rank(self) -> tuple[float, float]:
        return self.violation, self.objective


class Sampler:
    """A black box that keeps the best candidates of each generation, ever fewer as the search narrows."""

    def __init__(self, reduced: ReducedProblem) -> None:
        self._reduced = reduced
        self.lower, self.upper, self.integer = reduced.lower, reduced.upper, reduced.integer
        self._kept: list[_Candidate] = []
        self._best: _Candidate | None = None
        self._generations = 0

    def evaluate(self, X: Floats) -> Evaluation:
        result = self._reduced.evaluate(X)
        self._generations += 1
        count = 1 + _RUNNERS_UP // self._generations
        order = np.lexsort((result.objective, result.violation))[:count]
        leaders = [_Candidate(result.violation[k], result.objective[k], X[k].copy()) for k in order]
        is_power_of_two = self._generations.bit_count() == 1
        if self._generations <= _EARLY_GENERATIONS or is_power_of_two:
            self._kept += leaders
        if self._best is None or leaders[0].rank() < self._best.rank():
            self._best = leaders[0]
        return result

    def diverse(self, count: int) -> list[Floats]:
        """The best point; then each time the one farthest from those chosen, among a growing share of the best."""
        if self._best is None:
            return []
        ranked = sorted([self._best, *self._kept], key=_Candidate.rank)
        points = np.array([candidate.x for candidate in ranked])
        scaled = points / np.maximum(self.upper - self.lower, tolerances.ZERO_WIDTH)
        distances = np.full(len(points), np.inf)  # to the nearest chosen point
        chosen, count = [], min(count, len(points))
        for k in range(count):
            eligible = max(len(points) * (k + 1) // count, 1)
            pick = int(np.argmax(distances[:eligible]))
            if distances[pick] > 0:
                chosen.append(points[pick])
                distances = np.minimum(distances, np.linalg.norm(scaled - scaled[pick], axis=1))
        return chosen
