"""One run of Ipopt as its executable would make it: with Ipopt's own defaults, and with integers relaxed.

Both of Pyomo's interfaces use it under the name `ipopt`. It leaves the model as it is.
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np

from pyomo_orpd import clock
from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.nlp.smooth_problem import SmoothProblem
from pyomo_orpd.engine.problem import CrossedBounds, Problem
from pyomo_orpd.engine.verify import excess
from pyomo_orpd.errors import listing
from pyomo_orpd.solvers.interrupts import noting_interrupts
from pyomo_orpd.solvers.ipopt.binding import ipopt_version
from pyomo_orpd.solvers.ipopt.hints import pass_hints
from pyomo_orpd.solvers.ipopt.multipliers import multiplier_suffixes
from pyomo_orpd.solvers.ipopt.nlp_solver import LocalSolver
from pyomo_orpd.solvers.ipopt.point import Point
from pyomo_orpd.solvers.ipopt.rounding import Rounding
from pyomo_orpd.solvers.ipopt.solves import solve_and_round
from pyomo_orpd.solvers.ipopt.status import Status
from pyomo_orpd.solvers.log import Log
from pyomo_orpd.solvers.suffixes import SuffixValues
from pyomo_orpd.stop import Stop
from pyomo_orpd.tolerances import FEASIBILITY, IPOPT_DEFAULT_ACCEPTABLE_VIOLATION, IPOPT_DEFAULT_VIOLATION


class Ending(Enum):
    """How a run ended, with the code and the words of the executable, which scripts test."""

    OPTIMAL = 0, "Optimal Solution Found"
    ACCEPTABLE = 1, "Solved To Acceptable Level."
    SQUARE_SOLVED = 2, "Found feasible point for square problem."
    INFEASIBLE = 200, "Converged to a locally infeasible point. Problem may be infeasible."
    DIVERGING = 300, "Iterates diverging; problem might be unbounded."
    MAX_ITER = 400, "Maximum Number of Iterations Exceeded."
    MAX_CPU_TIME = 401, "Maximum CPU Time Exceeded."
    MAX_WALL_TIME = 402, "Maximum Wallclock Time Exceeded."
    TIMELIMIT = 403, "The time limit is reached."
    TINY_STEP = 500, "Search Direction becomes Too Small."
    RESTORATION_FAILED = 501, "Restoration Phase Failed."
    FAILED = 502, "Unknown Error"
    TOO_FEW_DEGREES = 504, "Too few degrees of freedom."
    INVALID_NUMBER = 550, "Invalid number in NLP function or derivative detected."

    def __init__(self, code: int, words: str) -> None:
        self.code, self.words = code, words

    @property
    def converged(self) -> bool:
        return self in (Ending.OPTIMAL, Ending.ACCEPTABLE, Ending.SQUARE_SOLVED)


_ENDING_OF_STATUS: dict[int, Ending] = {
    Status.SOLVE_SUCCEEDED: Ending.OPTIMAL,
    Status.SOLVED_TO_ACCEPTABLE_LEVEL: Ending.ACCEPTABLE,
    Status.INFEASIBLE_PROBLEM_DETECTED: Ending.INFEASIBLE,
    Status.SEARCH_DIRECTION_BECOMES_TOO_SMALL: Ending.TINY_STEP,
    Status.DIVERGING_ITERATES: Ending.DIVERGING,
    Status.USER_REQUESTED_STOP: Ending.TIMELIMIT,
    Status.FEASIBLE_POINT_FOUND: Ending.SQUARE_SOLVED,
    Status.MAXIMUM_ITERATIONS_EXCEEDED: Ending.MAX_ITER,
    Status.RESTORATION_FAILED: Ending.RESTORATION_FAILED,
    Status.MAXIMUM_CPUTIME_EXCEEDED: Ending.MAX_CPU_TIME,
    Status.MAXIMUM_WALLTIME_EXCEEDED: Ending.MAX_WALL_TIME,
    Status.NOT_ENOUGH_DEGREES_OF_FREEDOM: Ending.TOO_FEW_DEGREES,
    Status.INVALID_NUMBER_DETECTED: Ending.INVALID_NUMBER,
}
_ENDING_WITHOUT_IPOPT = {
    Stop.LOCAL_OPTIMUM: Ending.OPTIMAL,
    Stop.LOCALLY_INFEASIBLE: Ending.INFEASIBLE,
    Stop.TIME_LIMIT: Ending.TIMELIMIT,
}


@dataclass(frozen=True)
class Run:
    """The end of one run. `problem` is None if impossible limits left nothing to solve."""

    ending: Ending
    message: str
    problem: Problem | None = None
    values: list[tuple[Any, float]] = field(default_factory=list)
    objective: float = math.nan
    suffixes: SuffixValues = field(default_factory=dict)
    iterations: int = 0


def run_ipopt(model: Any, options: Mapping[str, Any], log: Log, time_limit: float | None = None) -> Run:
    """Solve a model from its present values, with options that `read_drop_in_options` has checked."""
    try:
        problem = Problem(model, fold_pinned=False, relax_integers=True)
    except CrossedBounds as error:
        return _contradiction(str(error), log)
    if cause := _why_impossible(problem):
        return _contradiction(cause, log)
    if integers := [variable.name for variable in problem.variables if variable.is_integer()]:
        warnings.warn(
            f"Ipopt treats integer variables as continuous: {listing(integers, 4)}. The solver orpd.ipopt rounds them.",
            stacklevel=3,
        )

    smooth = SmoothProblem(problem)
    values = np.array([variable.value for variable in problem.variables], float)
    finite_values = np.nan_to_num(values, posinf=0.0, neginf=0.0)  # a variable without a value starts at zero
    start = smooth.extend(np.clip(finite_values, problem.lower, problem.upper))
    deadline = math.inf if time_limit is None else clock.now() + time_limit
    solver = LocalSolver(problem, smooth, _quiet_without(log, options), deadline, log)
    # Corners and gaps take several solves, which rely on our own tighter tolerances.
    solver.is_tuned = bool(len(smooth.corners) or len(smooth.gaps.rows))
    pass_hints(solver, options)
    with noting_interrupts(solver.interrupt):
        point = _solve(solver, start)
    if solver.account.interrupted:
        raise KeyboardInterrupt  # a script's loop of solves must end too

    ending = _ending(point, options)
    if ending is Ending.INFEASIBLE and _is_overdetermined_system(problem):
        ending = Ending.TOO_FEW_DEGREES
    # The executable never sees a variable that cancels out, so one that has a value keeps it.
    solved = smooth.used[: len(values)] | np.isnan(values)
    solved[smooth.gaps.variables] = True
    return Run(
        ending,
        message=f"Ipopt {'.'.join(map(str, ipopt_version()))}: {ending.words}",
        problem=problem,
        values=[(problem.variables[j], float(point.x[j])) for j in np.flatnonzero(solved)],
        objective=problem.sign * point.objective,
        suffixes=multiplier_suffixes(problem, smooth, point),
        iterations=solver.account.iterations,
    )


def _why_impossible(problem: Problem) -> str | None:
    """Limits that no run can meet, and that Ipopt would refuse or never see."""
    for variable in problem.fixed_variables:
        if excess(variable.value, *variable.bounds) > FEASIBILITY:
            return f"The variable '{variable.name}' is fixed outside its bounds."
    crossed = np.flatnonzero(problem.row_lower > problem.row_upper)
    if len(crossed):
        return f"The lower limit of '{problem.constraints[crossed[0]].name}' is above its upper limit."
    return None


def _contradiction(message: str, log: Log) -> Run:
    """The end of a run that never starts, because some limits cannot be met."""
    log.write_line(message)
    return Run(Ending.INFEASIBLE, message)


def _is_overdetermined_system(problem: Problem) -> bool:
    """Whether a model without an objective has more equations than variables."""
    equations = (problem.row_lower == problem.row_upper) & ~problem.graph.is_constant(problem.rows)
    return problem.pyomo_objective is None and int(equations.sum()) > len(problem.variables)


def _quiet_without(log: Log, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, made silent if there is no log. Pyomo hides the executable's output then, at any `print_level`."""
    if log or "print_level" not in options:
        return dict(options)
    return {"file_print_level": options["print_level"], **options, "print_level": 0}


def _solve(solver: LocalSolver, start: Floats) -> Point:
    smooth = solver.smooth
    if len(smooth.gaps.rows):
        # A local solver stays on the side of each gap where it starts.
        point = solver.solve(start, *Rounding(solver).confine_choices(start), roam=True)
        if not point.feasible:
            _, point = solve_and_round(solver, start[: len(solver.problem.variables)])
        return point
    point = solver.solve(start, smooth.lower, smooth.upper, roam=True)
    if not _has_converged(point, solver) and solver.restore_redundant_rows():
        second = solver.solve(start, smooth.lower, smooth.upper, roam=True)
        return second if _has_converged(second, solver) else point
    return point


def _has_converged(point: Point, solver: LocalSolver) -> bool:
    return not solver.account.interrupted and _ending(point, solver.options).converged


def _ending(point: Point, options: Mapping[str, Any]) -> Ending:
    if point.status is None:
        if not math.isfinite(point.objective):
            return Ending.INVALID_NUMBER
        ending = _ENDING_WITHOUT_IPOPT[point.stop]
    else:
        ending = _ENDING_OF_STATUS.get(point.status, Ending.FAILED)
    # Rows that seemed redundant were hidden from Ipopt, so its word is not enough.
    if ending.converged and point.violation > _allowed_violation(ending, options):
        return Ending.INFEASIBLE
    return ending


def _allowed_violation(ending: Ending, options: Mapping[str, Any]) -> float:
    """Twice Ipopt's tolerance, because it may also widen each limit by as much, and by default does so a little."""
    if ending is Ending.ACCEPTABLE:
        tolerance = options.get("acceptable_constr_viol_tol", IPOPT_DEFAULT_ACCEPTABLE_VIOLATION)
    else:
        tolerance = options.get("constr_viol_tol", IPOPT_DEFAULT_VIOLATION)
    return 2 * max(tolerance, IPOPT_DEFAULT_VIOLATION)
