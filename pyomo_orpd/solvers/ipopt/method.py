"""orpd.ipopt: a local optimum from the model's present values, or the point of least violation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pyomo_orpd import clock
from pyomo_orpd.algorithms.driver import Progress
from pyomo_orpd.algorithms.parameters import NonNegative
from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.nlp.smooth_problem import SmoothProblem
from pyomo_orpd.solvers.base import Found, Method, Prepared
from pyomo_orpd.solvers.contingencies.search import ContingencySearch, accountant_for
from pyomo_orpd.solvers.contingencies.split import Split
from pyomo_orpd.solvers.interrupts import noting_interrupts
from pyomo_orpd.solvers.ipopt.binding import load_ipopt
from pyomo_orpd.solvers.ipopt.defaults import NEAR_START
from pyomo_orpd.solvers.ipopt.hints import pass_hints
from pyomo_orpd.solvers.ipopt.large.solver import LargeSolver
from pyomo_orpd.solvers.ipopt.multipliers import suffixes_if_optimal, suffixes_if_unfinished
from pyomo_orpd.solvers.ipopt.nlp_solver import LocalSolver
from pyomo_orpd.solvers.ipopt.options import read_ipopt_options, read_option_file
from pyomo_orpd.solvers.ipopt.point import Point
from pyomo_orpd.solvers.ipopt.solves import solve_and_round, solve_softly
from pyomo_orpd.solvers.ipopt.switching import rounding_for
from pyomo_orpd.solvers.options import Common, option_names, read_options
from pyomo_orpd.solvers.prepared import LastIterate
from pyomo_orpd.stop import Stop
from pyomo_orpd.tolerances import LOCAL_FEASIBILITY

# After these, an infeasible end may mean that the limits conflict.
_WORTH_SOFTENING = (Stop.LOCALLY_INFEASIBLE, Stop.FAILED, Stop.LOCAL_OPTIMUM)
_WORTH_THE_WHOLE_MODEL = (Stop.LOCALLY_INFEASIBLE, Stop.UNBOUNDED)
_FOR_THE_WHOLE_MODEL = frozenset({"warm_start_init_point", "nlp_scaling_method"})


@dataclass(frozen=True)
class Softness:
    """The options that let limits be broken at a price."""

    soft_limits: bool = False
    penalty: NonNegative = 10_000.0
    """With soft limits, the objective's units per unit of excess."""


class Ipopt(Method):
    """IPOPT with exact derivatives; integers are relaxed, then fixed progressively."""

    is_random = False
    is_local = True

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        self.options = read_ipopt_options(name, options, option_names(Common, Softness))
        self.softness = read_options(name, Softness, options)
        self.price = self.softness.penalty if self.softness.soft_limits else None
        super().__init__(name, options)

    def compile(self, prepared: Prepared) -> None:
        load_ipopt()
        if prepared.split is None and prepared.large_network is None:
            prepared.smooth.extend(prepared.start)

    def search(self, prepared: Prepared, seed: int, started: float, deadline: float) -> Found:
        if prepared.split is not None:
            return self._search_contingencies(prepared, prepared.split, started, deadline)
        if (large := self._large_solver(prepared, deadline)) is not None:
            with noting_interrupts(large.interrupt):
                found = self._search_large(large, started)
            if found.stop not in _WORTH_THE_WHOLE_MODEL:
                return found
        solver = self._local_solver(prepared, deadline)
        pass_hints(solver, self.options | read_option_file(self.options))
        with noting_interrupts(solver.interrupt):
            if self.softness.soft_limits:
                return self._search_softly(solver, prepared)
            return self._search_strictly(solver, prepared, started)

    def refine(self, prepared: Prepared, values: Floats, started: float, deadline: float) -> Found:
        """The discrete choices are kept. A run that stays near the point comes first, but converges less surely."""
        for options in (NEAR_START | self.options, self.options):
            found = self._refine_with(options, prepared, values, started, deadline)
            if found.suffixes or found.stop in (Stop.TIME_LIMIT, Stop.INTERRUPTED):
                break
        return found

    def _refine_with(
        self, options: dict[str, Any], prepared: Prepared, values: Floats, started: float, deadline: float
    ) -> Found:
        if (split := prepared.split) is not None:
            accountant = accountant_for(split, options, deadline, self.common.tee)
            return ContingencySearch(prepared, split, accountant, started).refine(values)
        solver: LocalSolver | None = self._large_solver(prepared, deadline)
        if solver is None:
            solver = self._local_solver(prepared, deadline)
            solver.options = dict(options)
        with noting_interrupts(solver.interrupt):
            point = rounding_for(solver).refine(values)
        found = Found(point.x[: len(values)], _reason_to_stop(solver, point), solver.account.evaluations)
        _add_multipliers(found, solver, point)
        return found

    def _search_contingencies(self, prepared: Prepared, split: Split, started: float, deadline: float) -> Found:
        solver = accountant_for(split, self.options, deadline, self.common.tee)
        pass_hints(solver, self.options | read_option_file(self.options))
        search = ContingencySearch(prepared, split, solver, started)
        return search.run_softly(self.softness.penalty) if self.softness.soft_limits else search.run()

    def _large_solver(self, prepared: Prepared, deadline: float) -> LargeSolver | None:
        """None for the models and the options that need Ipopt on the whole model."""
        network, options = prepared.large_network, self.options | read_option_file(self.options)
        if network is None or self.price == 0 or not _FOR_THE_WHOLE_MODEL.isdisjoint(options):
            return None
        solver = LargeSolver(prepared.problem.unfolded(), network, self.price, self.options, deadline, self.common.tee)
        if len(solver.smooth.corners):
            return None
        solver.offer = prepared.offer
        pass_hints(solver, options)
        return solver

    def _search_large(self, solver: LargeSolver, started: float) -> Found:
        problem, rounding = solver.problem, rounding_for(solver)
        point = relaxed = rounding.relax(problem.current())
        if solver.smooth.is_discrete and relaxed.feasible:
            point = rounding.dive(relaxed)
        elif solver.smooth.is_discrete and not solver.halted:
            point = solver.solve(relaxed.x, *rounding.confine_choices(relaxed.x), relaxed)
        stop = _reason_to_stop(solver, point)
        if self.softness.soft_limits and stop in (Stop.LOCAL_OPTIMUM, Stop.LEAST_VIOLATION):
            stop = Stop.SOFT_LIMITS
        found = Found(point.x[: len(problem.variables)], stop, solver.account.evaluations, details=solver.work())
        if point.feasible:
            found.history = [Progress(solver.account.evaluations, clock.now() - started, point.objective, 0.0)]
        if not self.softness.soft_limits:
            _add_multipliers(found, solver, point)
        if relaxed.feasible and solver.smooth.is_discrete:
            found.details["relaxed_objective"] = problem.sign * relaxed.objective
        return found

    def _search_softly(self, solver: LocalSolver, prepared: Prepared) -> Found:
        soft = solve_softly(prepared, solver, self.softness.penalty)
        stop = Stop.SOFT_LIMITS if soft.stop is Stop.LOCAL_OPTIMUM else soft.stop
        return Found(soft.values, solver.halted or stop, solver.account.evaluations, details=solver.work())

    def _search_strictly(self, solver: LocalSolver, prepared: Prepared, started: float) -> Found:
        problem = prepared.problem
        relaxed, point = solve_and_round(solver, prepared.start)
        found = Found(point.x[: len(problem.variables)], _reason_to_stop(solver, point), solver.account.evaluations)
        _add_multipliers(found, solver, point)
        if point.feasible:
            found.history = [Progress(solver.account.evaluations, clock.now() - started, point.objective, 0.0)]
        elif point.stop in _WORTH_SOFTENING and not solver.halted:
            least = solve_softly(prepared, solver)
            if least.excess < math.inf:
                limits_conflict = least.excess > LOCAL_FEASIBILITY
                found.values = least.values
                found.stop = solver.halted or (Stop.LEAST_VIOLATION if limits_conflict else least.stop)
        if relaxed.feasible and prepared.smooth.is_discrete:
            found.details["relaxed_objective"] = problem.sign * relaxed.objective
        found.evaluations = solver.account.evaluations
        found.details |= solver.work()
        return found

    def _local_solver(self, prepared: Prepared, deadline: float) -> LocalSolver:
        problem, smooth = prepared.problem, prepared.smooth
        if (problem.lower == problem.upper).any() and self.needs_reduced_costs:
            # A variable between equal bounds is otherwise a constant, which has no multiplier.
            problem = problem.unfolded()
            smooth = SmoothProblem(problem)
        solver = LocalSolver(problem, smooth, self.options, deadline, self.common.tee)
        solver.offer = prepared.offer
        return solver


def _add_multipliers(found: Found, solver: LocalSolver, point: Point) -> None:
    found.suffixes = suffixes_if_optimal(solver.problem, solver.smooth, point)
    if estimates := suffixes_if_unfinished(solver.problem, solver.smooth, point):
        found.last_iterate = LastIterate(found.values, estimates)


def _reason_to_stop(solver: LocalSolver, point: Point) -> Stop:
    """Ipopt's own reason, if it ran to this point and nobody interrupted. It holds even after the deadline."""
    if point.multipliers is not None and not solver.account.interrupted:
        return point.stop
    return solver.halted or point.stop
