"""What keeps a search near the feasible points when its candidates are projected onto them."""

import math

import numpy as np

from pyomo_orpd.arrays import Floats

_STIFFNESS = 5.0  # times the objective's curvature
_FIRST_PRICE = 1e200  # above any objective that matters, and still safe to add up
_FEWEST_TO_JUDGE = 8
_OUTLIER = 1e3  # times the usual size of the objective, which an exponential one far exceeds
_LEAST_CHANGE = 1e-6  # of the objective; below it, the candidates differ mostly by the error of the projection


class Tether:
    """Charges each candidate for the square of the distance by which it was projected.

    All the candidates behind a corner of the feasible set land on that corner. Without the charge they would tie, and
    nothing would lead a search back to where it can enter the interior. An optimum on the edge is charged nothing.

    The price follows the curvature of the objective among the latest candidates. It starts high and only ever
    falls, so that no candidate keeps its place because it was judged more mildly than its successors.
    """

    def __init__(self) -> None:
        self._price = _FIRST_PRICE
        self._waiting: list[tuple[Floats, Floats]] = []

    def charges(self, objective: Floats, squared_moves: Floats, reached: Floats) -> Floats:
        """What to add to each objective. The moves and the points that they have reached have one unit of length."""
        is_finite = np.isfinite(objective)
        self._waiting.append((objective[is_finite], reached[is_finite]))
        if sum(len(values) for values, _ in self._waiting) >= _FEWEST_TO_JUDGE:
            objectives, points = map(np.concatenate, zip(*self._waiting, strict=True))
            self._waiting.clear()
            self._price = min(self._price, _STIFFNESS * _curvature(objectives, points))
        return squared_moves * self._price


def _curvature(objectives: Floats, points: Floats) -> float:
    """How much the objective varies for the squared distance between the points. Infinite if they all coincide."""
    scatter, sizes = float(points.var(axis=0).sum()), np.abs(objectives[objectives != 0])
    if scatter == 0:
        return math.inf
    if not len(sizes):
        return 0.0
    usual = float(np.sort(sizes)[len(sizes) // 2])
    shares = objectives.clip(-_OUTLIER * usual, _OUTLIER * usual) / usual
    return usual * max(float(shares.std()), _LEAST_CHANGE) / scatter
