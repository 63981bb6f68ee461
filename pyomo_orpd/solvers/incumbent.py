"""The best point of one solve so far. The start is offered to it first, and then every point that a search reaches."""

from collections.abc import Callable

import numpy as np

from pyomo_orpd.arrays import Floats
from pyomo_orpd.solvers.merit import Judge, Merit
from pyomo_orpd.solvers.solved_points import SolvedPoints

Offer = Callable[[Floats], None]
"""Takes a point that a search has reached. Values beyond those of the problem's own variables are ignored."""


def ignore(values: Floats) -> None:
    """The `Offer` of a search whose points nobody keeps."""


class Incumbent:
    """It takes any point: feasible or not, with or without its equations solved, and with its integers relaxed."""

    def __init__(self, judge: Judge, solved: SolvedPoints, price: float | None = None) -> None:
        """With a `price`, the limits are soft."""
        self._judge, self._solved, self._price = judge, solved, price
        self.start = min(map(self._with_whole_integers, solved.of_start), key=self.merit_of)
        """The best of the model's own values and of the points that their controls lead to."""
        self.values, self.merit = self.start, self.merit_of(self.start)
        self._latest: Floats | None = None
        self._latest_relaxed: Floats | None = None
        """The latest point that breaks nothing but the integrality."""

    def merit_of(self, values: Floats) -> Merit:
        return self._judge.merit(values, self._price)

    def offer(self, values: Floats) -> None:
        self._latest = values = values[: len(self.values)].copy()
        merit = self._keep_if_best(values)
        if merit.is_unsolved and merit.excess == 0:
            self._latest_relaxed = values

    def complete_start(self) -> None:
        """Also consider the start that only the reduced problem gives."""
        starts = [self.start, *map(self._with_whole_integers, self._solved.of_reduced_start)]
        self.start = min(starts, key=self.merit_of)
        if (merit := self.merit_of(self.start)) <= self.merit:
            self.values, self.merit = self.start, merit

    def finish(self, last: Floats) -> None:
        """Round and solve the points at which a search has broken off. That costs too much to do for each offer."""
        unfinished = [last, self._latest, self._latest_relaxed]
        for values in {each.tobytes(): each for each in unfinished if each is not None}.values():
            merit = self._keep_if_best(values)
            if merit.is_unsolved or (merit.excess and not self._judge.has_power_flow):
                for solved in self._solved.of(values):
                    self._keep_if_best(solved)
        if self.merit.excess and self._latest is not None:  # rounding often breaks a limit only slightly
            self._keep_if_best(self._solved.within_limits(self.values))

    def _keep_if_best(self, values: Floats) -> Merit:
        values = self._with_whole_integers(values)
        merit = self.merit_of(values)
        if merit < self.merit:
            self.values, self.merit = values, merit
        return merit

    def _with_whole_integers(self, values: Floats) -> Floats:
        """Tiny fractions are rounded away, because beside a big-M they could hide a violation."""
        if self._judge.has_fractions(values):
            return values
        return np.where(self._judge.problem.integer, np.rint(values) + 0.0, values)
