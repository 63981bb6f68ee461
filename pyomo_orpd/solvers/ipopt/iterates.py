"""Keeps the best feasible iterate of a run. Ipopt may pass such a point and end at a worse one."""

import math

from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.nlp.smooth_problem import SmoothProblem
from pyomo_orpd.solvers.ipopt.callbacks import Account, Callbacks, Smoothing
from pyomo_orpd.tolerances import LOCAL_FEASIBILITY


class WatchedCallbacks(Callbacks):
    def __init__(self, smooth: SmoothProblem, smoothing: Smoothing, start: Floats, account: Account) -> None:
        super().__init__(smooth, smoothing, start, account)
        self._lowest, self._highest = smooth.row_lower - LOCAL_FEASIBILITY, smooth.row_upper + LOCAL_FEASIBILITY
        self._best_objective = math.inf
        self.best: Floats | None = None

    def gradient(self, x: Floats) -> Floats:
        """Ipopt asks for it once at each iterate that it accepts."""
        values = self._values_at(x)
        rows = values[1:]
        if values[0] < self._best_objective and ((self._lowest <= rows) & (rows <= self._highest)).all():
            self.best, self._best_objective = x.copy(), float(values[0])
        return super().gradient(x)
