"""The functions that Ipopt calls during a run: values, derivatives, and the question whether to go on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_orpd import clock, progress
from pyomo_orpd.arrays import Floats, Ints
from pyomo_orpd.engine.nlp.smooth_problem import SmoothProblem

_STEEPEST = 1e8  # stands in for an infinite derivative


@dataclass(frozen=True)
class Smoothing:
    """How one run of Ipopt sees each abs and max of the problem."""

    width: float = 0.0
    """Over what distance each corner is rounded off."""
    sides: Floats | None = None
    """If given, each corner is instead held on one side, 1 or -1."""
    straight: bool = False
    """Whether the Hessian leaves out the curvature of the arches, such as those between valve points."""


@dataclass
class Account:
    """The work of the runs of one search, and what ends them."""

    deadline: float
    interrupted: bool = False
    calls: int = 0
    solves: int = 0
    iterations: int = 0
    evaluations: int = 0

    def add(self, other: "Account") -> None:
        """Count the work of a search with a deadline of its own."""
        self.solves += other.solves
        self.iterations += other.iterations
        self.evaluations += other.evaluations
        self.interrupted |= other.interrupted


class Callbacks:
    """A smooth problem in the form that `new_problem` expects. The methods' names are cyipopt's."""

    def __init__(self, smooth: SmoothProblem, smoothing: Smoothing, start: Floats, account: Account) -> None:
        self._smooth, self._account = smooth, account
        self._straight = smoothing.straight
        self._parameters = smooth.point(start, smoothing.width, smoothing.sides)[len(start) :]
        self._last_iteration_ended = clock.now()
        self._known: tuple[Floats, Floats] | None = None
        self.latest = start
        """The latest iterate, for a run that Ctrl-C ends."""

    def objective(self, x: Floats) -> float:
        self._account.evaluations += 1
        return float(self._values_at(x)[0])

    def constraints(self, x: Floats) -> Floats:
        if not self._smooth.incidence.nnz:
            return np.empty(0)
        return self._values_at(x)[1:]

    def _values_at(self, x: Floats) -> Floats:
        """Ipopt asks for the objective and for the rows at the same point, one after the other."""
        if self._known is None or not np.array_equal(x, self._known[0]):
            self._known = x.copy(), self._smooth.values(self._arguments(x))
        return self._known[1]

    def gradient(self, x: Floats) -> Floats:
        self.latest = x.copy()
        return _finite(self._smooth.gradient(self._arguments(x)))

    def jacobian(self, x: Floats) -> Floats:
        return _finite(self._smooth.jacobian(self._arguments(x)))

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._smooth.jacobian_pattern

    def hessian(self, x: Floats, multipliers: Floats, factor: float) -> Floats:
        if not len(multipliers):
            multipliers = np.zeros(len(self._smooth.row_lower))
        if self._straight:
            is_models_row = np.arange(len(multipliers)) < len(self._smooth.origins)
            multipliers = np.where(is_models_row, multipliers, 0.0)
        return _finite(self._smooth.hessian(self._arguments(x, [factor], multipliers)))

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._smooth.hessian_pattern

    def intermediate(self, mode: int, iteration: int, objective: float, violation: float, *_: Any) -> bool:
        """Whether to make another iteration."""
        account, now = self._account, clock.now()
        if iteration > 0:
            account.iterations += 1
        words = "IPOPT, solve {}, iteration {}: objective {:.7g}, mismatch {:.1e}"
        progress.report(lambda: words.format(account.solves, iteration, objective, violation))
        next_would_end = 2 * now - self._last_iteration_ended
        self._last_iteration_ended = now
        if next_would_end >= account.deadline:
            account.deadline = -math.inf  # so that no later solve starts either
            return False
        return not account.interrupted

    def _arguments(self, x: Floats, *more: Any) -> Floats:
        return np.concatenate((x, self._parameters, *more))


def _finite(derivatives: Floats) -> Floats:
    """Derivatives without NaN or infinity. Ipopt does not check, and one (as from sqrt at zero) spoils its factors."""
    if math.isfinite(derivatives.sum()):
        return derivatives
    return np.nan_to_num(derivatives, posinf=_STEEPEST, neginf=-_STEEPEST)
