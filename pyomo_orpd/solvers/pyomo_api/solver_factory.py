"""The solvers as `pyomo.environ.SolverFactory` and `pyomo solve` expect them."""

import shlex
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pyomo_orpd import clock
from pyomo_orpd.errors import InputError, listing
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.solvers.base import Found, Method, Prepared
from pyomo_orpd.solvers.log import guarding_output_file, open_log
from pyomo_orpd.solvers.outcome import Outcome
from pyomo_orpd.solvers.pyomo_api.results import add_solution, load_results, new_results, wanted_suffixes
from pyomo_orpd.solvers.suffixes import BOUND_MULTIPLIERS, SuffixValues, wanted_multipliers
from pyomo_orpd.stop import Stop
from pyomo_orpd.version import __version__

Configure = Callable[[Mapping[str, Any]], Method]
"""Makes one solver from its options."""

# Pyomo passes these to any solver. They concern files and timers, of which there are none here,
# or ask for a start from the model's values, which every solver makes.
_IRRELEVANT = (
    "keepfiles", "symbolic_solver_labels", "file_determinism", "report_timing", "solver_io", "suffixes", "warmstart",
)  # fmt: skip

# These name the termination condition, whether or not the point is feasible.
_CUT_SHORT = {
    Stop.INTERRUPTED: TerminationCondition.userInterrupt,
    Stop.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Stop.ITERATION_LIMIT: TerminationCondition.maxIterations,
    Stop.UNBOUNDED: TerminationCondition.unbounded,
}
_OPTIMAL = {Stop.LOCAL_OPTIMUM: TerminationCondition.locallyOptimal, Stop.GLOBAL_OPTIMUM: TerminationCondition.optimal}
# After these the status is a warning, even at a feasible point.
_TROUBLED = (Stop.UNBOUNDED, Stop.FAILED, Stop.ITERATION_LIMIT)


def termination_condition(stop: Stop, feasible: bool) -> TerminationCondition:
    """Pyomo's word for the end of a solve."""
    if stop in _CUT_SHORT:
        return _CUT_SHORT[stop]
    if not feasible:
        return TerminationCondition.infeasible
    return _OPTIMAL.get(stop, TerminationCondition.feasible)


def package_version() -> tuple[int, ...]:
    return tuple(int(part) for part in __version__.split(".")[:3])


def as_options(options: Mapping[str, Any] | str | None) -> dict[str, Any]:
    """A mapping, or text such as 'seed=1 population=50', under our names."""
    given = _read_text(options) if isinstance(options, str) else dict(options or {})
    ours = dict(given.pop("solver_options", None) or {})
    for name, value in given.items():
        is_switched_off = name in ("timelimit", "logfile") and not value
        if name not in _IRRELEVANT and not is_switched_off:
            ours["time_limit" if name == "timelimit" else name] = value
    return ours


def _read_text(text: str) -> dict[str, Any]:
    options = {}
    for word in shlex.split(text):
        name, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"Expected an option as name=value, not '{word}'.")
        options[name] = value
    return options


def run_with_log(
    configure: Configure, options: Mapping[str, Any], model: Any, started: float, suffixes: Iterable[str] = ()
) -> tuple[Prepared, Outcome, Found]:
    """Solve a model, with the log going wherever the options `tee` and `logfile` say.

    `suffixes` has patterns for the multipliers that are wanted besides those that the model imports.
    """
    options = dict(options)
    logfile = options.pop("logfile", None)
    with open_log(options.get("tee"), logfile) as log, guarding_output_file(options):
        method = configure(options | {"tee": log})
        prepared = Prepared(model)
        wanted = wanted_multipliers(model, suffixes)
        method.needs_multipliers |= bool(wanted)
        method.needs_reduced_costs |= not set(wanted).isdisjoint(BOUND_MULTIPLIERS)
        outcome, found = method.run(prepared, started=started)
        if logfile:
            log.write_line(outcome.message)
    if outcome.feasible:
        formulation_of(model).warn_of_unstated_limits()
    found.suffixes = found.suffixes or _unconfirmed_multipliers(method, outcome, found, wanted)
    return prepared, outcome, found


def _unconfirmed_multipliers(
    method: Method, outcome: Outcome, found: Found, wanted: list[str]
) -> dict[str, list[tuple[Any, float]]]:
    """Ipopt's last ones, as its executable gives them, or none. Unless they are the returned point's, it warns."""
    last = found.last_iterate if method.is_local else None
    names = listing(f"'{name}'" for name in wanted)
    if wanted and last is None:
        reason = _why_no_multipliers(method, outcome)
        warnings.warn(f"{method.name} leaves the suffix {names} empty: {reason}", stacklevel=4)
    elif wanted and last is not None and not np.array_equal(last.values, found.values):
        warnings.warn(
            f"{method.name} has not converged. The suffix {names} holds the estimates of Ipopt's last iterate, "
            "but the variables hold a better point.",
            stacklevel=4,
        )
    return {} if last is None else last.suffixes


def _why_no_multipliers(method: Method, outcome: Outcome) -> str:
    if not method.keeps_best_point:
        return "a metaheuristic computes no multipliers. For them, use orpd.hybrid or orpd.ipopt."
    if method.price is not None:
        return "a solve with soft limits gives no multipliers."
    if not outcome.feasible:
        return "a point that is not feasible has no multipliers."
    return f"only a local optimum has multipliers, and none was confirmed at this point. {outcome.message}"


class FactorySolver:
    """One of our solvers in `pyomo.environ.SolverFactory`. `solver_class` makes a subclass for each."""

    name: ClassVar[str]
    configure: ClassVar[Configure]
    """Reads the options of one solve."""

    def __init__(self, options: Mapping[str, Any] | str | None = None, **keywords: Any) -> None:
        self.options = Bunch(**as_options(options) | as_options(keywords))

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | str | None = None,
        options_string: str | None = None,
        load_solutions: bool = True,
        suffixes: Iterable[str] | None = None,
        **keywords: Any,
    ) -> SolverResults:
        """Solve a model. Keywords overrule `options`, and those overrule `self.options`. Neither is remembered."""
        started = clock.now()
        given = as_options(self.options) | as_options(options_string) | as_options(options) | as_options(keywords)
        prepared, outcome, found = run_with_log(type(self).configure, given, model, started, suffixes or ())
        results = _results(prepared, outcome, wanted_suffixes(model, found.suffixes, suffixes))
        if load_solutions:
            load_results(model, results, found.suffixes)
        else:
            prepared.problem.restore()
        return results

    def set_options(self, options: Mapping[str, Any] | str) -> None:
        for name, value in as_options(options).items():
            self.options[name] = value

    def config_block(self, init: bool = False) -> Any:
        from pyomo.scripting.solve_config import default_config_block

        return default_config_block(self, init)[0]

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        return package_version()

    def __enter__(self) -> "FactorySolver":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def __reduce__(self) -> tuple[Any, ...]:
        # The subclass has no name that pickle could import, so it is made again.
        return _new_solver, (self.name, type(self).configure), vars(self)


def _new_solver(name: str, configure: Configure) -> FactorySolver:
    return solver_class(name, configure)()


def solver_class(name: str, configure: Configure) -> type[FactorySolver]:
    return type("FactorySolver", (FactorySolver,), {"name": name, "configure": staticmethod(configure)})


def _results(prepared: Prepared, outcome: Outcome, suffixes: SuffixValues) -> SolverResults:
    problem = prepared.problem
    results = new_results(problem)
    if outcome.feasible and problem.sign > 0:
        results.problem.upper_bound = outcome.objective
    elif outcome.feasible:
        results.problem.lower_bound = outcome.objective
    for side in ("lower_bound", "upper_bound"):
        if side in outcome.details:
            setattr(results.problem, side, outcome.details[side])

    solver = results.solver
    solver.name, solver.message = outcome.solver, outcome.message
    solver.time = solver.wallclock_time = outcome.seconds
    solver.termination_condition = termination_condition(outcome.stop, outcome.feasible)
    troubled = not outcome.feasible or outcome.stop in _TROUBLED
    solver.status = SolverStatus.warning if troubled else SolverStatus.ok
    for name in ("feasible", "max_violation", "evaluations", "seed"):
        setattr(solver, name, getattr(outcome, name))
    for name, value in outcome.details.items():
        setattr(solver, name, value)

    values = [(variable, variable.value) for variable in problem.variables]
    solution = add_solution(results, problem, values, outcome.objective, suffixes)
    solution.status = SolutionStatus.feasible if outcome.feasible else SolutionStatus.infeasible
    # Past Pyomo's own attribute handling, which would write the whole history into a results file.
    results.__dict__["outcome"] = outcome
    return results
