"""Local solves of a large problem in rounds, each of which shows Ipopt only the limits that matter so far."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pyomo_orpd import tolerances
from pyomo_orpd.arrays import Floats, Ints
from pyomo_orpd.engine.equations import newton
from pyomo_orpd.engine.nlp.smooth_problem import SmoothProblem
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.models.solver_hints import LargeNetwork
from pyomo_orpd.solvers.interrupts import noting_interrupts
from pyomo_orpd.solvers.ipopt.binding import new_problem
from pyomo_orpd.solvers.ipopt.callbacks import Smoothing
from pyomo_orpd.solvers.ipopt.iterates import WatchedCallbacks
from pyomo_orpd.solvers.ipopt.large.restricted import SLACK_COST, Pull, Restricted
from pyomo_orpd.solvers.ipopt.large.working_set import WorkingSet
from pyomo_orpd.solvers.ipopt.library import set_options
from pyomo_orpd.solvers.ipopt.nlp_solver import LocalSolver
from pyomo_orpd.solvers.ipopt.point import Multipliers, Point, measure
from pyomo_orpd.solvers.ipopt.status import Status, stop_of
from pyomo_orpd.solvers.log import NO_LOG, Log
from pyomo_orpd.stop import Stop

# A unit of excess costs this many times the objective at the start. A higher price makes the problem far less convex.
_PRICE, _LOWER_PRICE = 20.0, 2.0
_FIRST_SHARE_OF_PRICE = 0.1
# A control that crosses its whole range costs a share of the objective: 4, times ten to one of these powers.
_STRONGEST_PULL, _FIRST_PULL, _WEAKEST_PULL = -1, -3, -5
_MOST_ROUNDS, _MOST_ROUGH_ROUNDS = 16, 4

_ATTAINABLE = {"tol": 1e-7, "acceptable_iter": 2}
"""With prices this high, rounding keeps Ipopt from a smaller error, and it would try for many iterations."""
_ROUGH = {"tol": 1e-2, "compl_inf_tol": 1e3, "dual_inf_tol": 1e5, "constr_viol_tol": 1e-3, "max_iter": 60}
"""For the first rounds, which only have to find out which limits matter."""
_PUSHES = ("warm_start_bound_push", "warm_start_slack_bound_push", "warm_start_mult_bound_push")
_CHANGED = {"mu_init": 0.1, "max_iter": 150, **dict.fromkeys(_PUSHES, 1e-3)}
"""After new limits or a new price, the point needs room to move."""
_DIRECT = {"mu_init": 1e-2, "max_iter": 50, **dict.fromkeys(_PUSHES, 1e-4)}
"""From a rough point straight to the optimum, without any pull. That works unless the problem is degenerate."""
_POLISH = {"mu_init": 1e-4, "max_iter": 40, **dict.fromkeys(_PUSHES, 1e-6)}
"""Without any pull. A degenerate problem does not converge so, and keeps the point that it had."""


class _Round(NamedTuple):
    x: Floats
    multipliers: Floats
    """Of each limit: positive at its upper end, and negative at its lower."""
    status: int

    @property
    def has_converged(self) -> bool:
        return stop_of(self.status) is Stop.LOCAL_OPTIMUM


class LargeSolver(LocalSolver):
    """It starts where the equalities hold, and lets the limits that are broken there stay broken at a price.

    So each round has a feasible point. If the last round still needs its slacks, the limits conflict.
    """

    def __init__(
        self,
        problem: Problem,
        network: LargeNetwork,
        price: float | None,
        options: Mapping[str, Any],
        deadline: float,
        log: Log = NO_LOG,
    ) -> None:
        """`price` is that of a unit of any excess. By default it outweighs the objective, and added limits are hard."""
        super().__init__(problem, SmoothProblem(problem), options, deadline, log)
        smooth = self.smooth
        self._given_price, self._relative_price = price, _PRICE
        self._is_control = np.zeros(len(smooth.lower), bool)
        self._is_control[: len(problem.marked)] = problem.marked
        may_break = np.concatenate([smooth.row_lower != smooth.row_upper, ~self._is_control & ~smooth.integer])
        if price is None:
            added = {id(constraint) for constraint in network.added}
            may_break[[row for row, k in enumerate(smooth.origins) if id(problem.constraints[k]) in added]] = False
        self._limits = WorkingSet(may_break, self._groups(network.twins, len(may_break)), len(smooth.row_lower))

    def _groups(self, twins: Sequence[Sequence[Any]], count: int) -> Ints:
        rows = {id(self.problem.constraints[k]): row for row, k in enumerate(self.smooth.origins)}
        groups = np.arange(count)
        for constraints in twins:
            members = [rows[id(each)] for each in constraints if id(each) in rows]
            groups[members] = members[:1]
        return groups

    def _levels(self, x: Floats) -> Floats:
        return np.concatenate([self.smooth.values(self.smooth.point(x))[1:], x])

    def _solve_smooth(self, x: Floats, lower: Floats, upper: Floats, warm: Point | None, roam: bool) -> Point:
        smooth, limits = self.smooth, self._limits
        if self.halted:
            return super()._solve_smooth(x, lower, upper, warm, roam)
        self.account.calls += 1
        limits.ends = np.stack(
            [np.concatenate(each) for each in ((smooth.row_lower, lower), (smooth.row_upper, upper))]
        )
        x = np.where(self._is_control | smooth.integer, np.clip(x, lower, upper), x)
        if warm is None or warm.multipliers is None:
            last = self._from_cold(self._with_states(x, lower, upper))
        else:
            rows, at_lower, at_upper = warm.multipliers
            start = _Round(x, np.concatenate([rows, at_upper - at_lower]), 0)
            last = self._until_settled(start, self._size(x), _WEAKEST_PULL)
        return self._as_point(last, lower, upper)

    def _with_states(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """The point at which the equalities hold for its controls; or itself, if none is found."""
        smooth = self.smooth
        is_equality = smooth.row_lower == smooth.row_upper
        is_state = ~self._is_control & ~(smooth.integer & (lower == upper)) & (is_equality @ smooth.incidence > 0)
        rows, states = np.flatnonzero(is_equality & (smooth.incidence @ is_state > 0)), np.flatnonzero(is_state)

        def jacobian(point: Floats) -> Any:
            entries = smooth.jacobian(smooth.point(point)), smooth.jacobian_pattern
            return sparse.csr_array(entries, shape=smooth.incidence.shape)[rows][:, states].tocsc()

        def mismatch(point: Floats) -> Floats:
            return self._levels(point)[rows] - smooth.row_lower[rows]

        solved = newton(mismatch, jacobian, states, x) if len(rows) == len(states) else None
        return x if solved is None else smooth.extend_again(solved)

    def _size(self, x: Floats) -> float:
        size = abs(self.smooth.values(self.smooth.point(x))[0])
        return size if 0 < size < math.inf else 1.0

    def _price(self, size: float) -> float:
        return self._given_price or self._relative_price * size

    def _from_cold(self, x: Floats) -> _Round:
        size, limits, start = self._size(x), self._limits, _Round(x, np.empty(0), 0)
        limits.add_near_and_broken(self._levels(x))
        for power in range(_FIRST_PULL, _STRONGEST_PULL + 1):
            price = _FIRST_SHARE_OF_PRICE * self._price(size)
            first = self._round(start, price, _pull(power, size), _ROUGH)
            if first.has_converged or self.halted:
                break
            self._relative_price = _LOWER_PRICE
        if self.halted or not first.has_converged:
            return first
        levels = self._levels(first.x)
        has_conflicts = limits.total_excess(levels) > _ROUGH["tol"]
        if has_conflicts:  # the multipliers then follow the price
            limits.soften_dear(levels, first.multipliers, _FIRST_SHARE_OF_PRICE * price)
            first = first._replace(multipliers=first.multipliers / _FIRST_SHARE_OF_PRICE)
        is_unsettled = limits.add_near_and_broken(levels) or has_conflicts
        rough = self._settle_roughly(first, size, power - 1) if is_unsettled else first
        if power == _FIRST_PULL and not self.halted:  # a need for a stronger pull shows that it is degenerate
            direct = self._round(rough, self._price(size), 0.0, _DIRECT)
            if direct.has_converged and not self._update_limits(direct, self._price(size)):
                return direct
            if self.halted:
                return self._better(direct, rough, self._price(size))
        return self._until_settled(rough, size, power - 1)

    def _update_limits(self, last: _Round, price: float) -> bool:
        """Return whether a hidden limit was broken, or a hard one cost more than its excess would."""
        limits, levels = self._limits, self._levels(last.x)
        return any([limits.add_near_and_broken(levels), limits.soften_dear(levels, last.multipliers, price)])

    def _settle_roughly(self, last: _Round, size: float, power: int) -> _Round:
        """Short rounds that find out which limits matter at the full price."""
        for _ in range(_MOST_ROUGH_ROUNDS):
            trial = self._round(last, self._price(size), _pull(power, size), _CHANGED | _ROUGH)
            if not trial.has_converged:
                break
            last = trial
            if not self._update_limits(last, self._price(size)):
                break
        return last

    def _until_settled(self, last: _Round, size: float, power: int) -> _Round:
        """Solve until the limits need no update, and the pull is weak.

        The pull weakens after each round that converges. A round that does not is repeated with a stronger one.
        """
        limits, price = self._limits, self._price(size)
        if self.halted:
            return last
        limits.add_near_and_broken(self._levels(last.x))
        for _ in range(_MOST_ROUNDS):
            trial = self._round(last, price, _pull(power, size), _CHANGED)
            if self.halted:
                return self._better(trial, last, price)
            if not trial.has_converged:
                if power == _STRONGEST_PULL:
                    return self._better(trial, last, price)._replace(status=trial.status)
                power += 1
                continue
            last, has_changed = trial, self._update_limits(trial, price)
            if power == _WEAKEST_PULL and not has_changed:
                polished = self._round(last, price, 0.0, _POLISH)
                holds = polished.has_converged and not limits.add_near_and_broken(self._levels(polished.x))
                return polished if holds else last
            power = max(power - 1, _WEAKEST_PULL)
        return last._replace(status=Status.MAXIMUM_ITERATIONS_EXCEEDED)

    def _better(self, unfinished: _Round, last: _Round, price: float) -> _Round:
        """Each is judged by the power flow of its controls."""
        smooth, (lower, upper) = self.smooth, self._limits.ends[:, -len(last.x) :]

        def cost(x: Floats) -> float:
            levels = self._levels(x)
            mismatch = np.abs(levels[: len(smooth.row_lower)] - smooth.row_lower)[smooth.row_lower == smooth.row_upper]
            if not mismatch.max(initial=0.0) <= tolerances.FEASIBILITY:
                return math.inf
            return float(smooth.values(smooth.point(x))[0]) + price * self._limits.total_excess(levels)

        solved = [each._replace(x=self._with_states(each.x, lower, upper)) for each in (unfinished, last)]
        return min(solved, key=lambda each: cost(each.x))

    def _round(self, start: _Round, price: float, pull: float, settings: Mapping[str, Any]) -> _Round:
        smooth, count = self.smooth, len(start.x)
        ranges = smooth.upper - smooth.lower
        is_pulled = self._is_control & (ranges > 0)
        weights = np.divide(pull, ranges**2, out=np.zeros(count), where=is_pulled)
        whole = WatchedCallbacks(smooth, Smoothing(), start.x, self.account)
        problem = Restricted(whole, smooth, self._limits, price, Pull(weights, start.x))
        z, is_warm = problem.with_slacks(start.x), len(start.multipliers) > 0
        lower, upper = problem.lower, problem.upper
        lower[:count][~smooth.used] = upper[:count][~smooth.used] = start.x[~smooth.used]
        nlp = new_problem(problem, lower, upper, problem.row_lower, problem.row_upper)
        self.account.solves += 1
        try:
            set_options(nlp, self._defaults(is_warm) | _ATTAINABLE | dict(settings) | self.options)
            with self._log.capturing(), noting_interrupts(self.interrupt):
                z, info = nlp.solve(z, *(_warm_start(problem, start.multipliers, price, z) if is_warm else ()))
        except KeyboardInterrupt:
            self.interrupt()
            self._offer_run(whole, whole.latest)
            return start._replace(x=whole.latest, status=Status.USER_REQUESTED_STOP)
        finally:
            nlp.close()
        self._refuse_invalid_options(info["status"])
        self._offer_run(whole, z[:count])
        multipliers = problem.of_all_limits(info["mult_g"])
        multipliers[-count:] += (info["mult_x_U"] - info["mult_x_L"])[:count]
        return _Round(z[:count], multipliers, Status.MAXIMUM_ITERATIONS_EXCEEDED if problem.is_lost else info["status"])

    def _as_point(self, last: _Round, lower: Floats, upper: Floats) -> Point:
        smooth, count = self.smooth, len(last.x)
        stop = self.halted or stop_of(last.status)
        point = measure(smooth, last.x, lower, upper, stop)
        if not point.feasible:  # a state that is moved into its bounds would break the equalities
            x = np.where(self._is_control | smooth.integer, np.clip(last.x, lower, upper), last.x)
            if last.has_converged:  # across a tiny impedance, even that small move upsets a balance
                x = self._with_states(x, lower, upper)
            excess = max(-float(self._limits.margins(self._levels(x)).min()), tolerances.FEASIBILITY)
            stop = Stop.LEAST_VIOLATION if last.has_converged and not self.halted else stop
            point = Point(x, lower, upper, float(smooth.values(smooth.point(x))[0]), excess, stop)
        if not len(last.multipliers):
            return point
        rows, of_bounds = last.multipliers[:-count], last.multipliers[-count:]
        multipliers = Multipliers(rows, np.maximum(-of_bounds, 0.0), np.maximum(of_bounds, 0.0))
        return replace(point, multipliers=multipliers, status=last.status)


def _pull(power: int, size: float) -> float:
    return 4 * 10.0**power * size


def _warm_start(problem: Restricted, multipliers: Floats, price: float, z: Floats) -> tuple[Floats, Floats, Floats]:
    """The multipliers of the rows, and of the lower and the upper bounds. A slack's are what its sides leave."""
    soft = problem.soft
    count = len(z) - soft.slack_count
    of_sides = np.clip(soft.signs * multipliers[soft.limits], 0.0, price)
    taken = np.bincount(soft.slacks, of_sides, soft.slack_count)
    of_slacks = np.where(
        z[count:] * problem.slack_unit > tolerances.FEASIBILITY, 0.0, np.maximum(1 - taken / price, 0.0)
    )
    of_bounds = multipliers[-count:]
    return (
        np.concatenate([multipliers[problem.rows], soft.signs * of_sides]),
        np.concatenate([np.maximum(-of_bounds, 0.0), SLACK_COST * of_slacks]),
        np.concatenate([np.maximum(of_bounds, 0.0), np.zeros(soft.slack_count)]),
    )
