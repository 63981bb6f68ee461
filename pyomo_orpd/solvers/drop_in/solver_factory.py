"""The solver that `pyomo.environ.SolverFactory("ipopt")` gives after `register_as_ipopt`."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import SolutionStatus, SolverFactory, SolverResults, SolverStatus, TerminationCondition
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

from pyomo_orpd import clock
from pyomo_orpd.errors import listing
from pyomo_orpd.solvers.drop_in.method import Ending, Run, run_ipopt
from pyomo_orpd.solvers.drop_in.options import read_drop_in_options
from pyomo_orpd.solvers.ipopt.binding import ipopt_file, ipopt_version
from pyomo_orpd.solvers.ipopt.options import can_run_with
from pyomo_orpd.solvers.log import guarding_output_file, open_log
from pyomo_orpd.solvers.options import convert
from pyomo_orpd.solvers.pyomo_api.results import add_solution, load_results, new_results, wanted_suffixes

SUMMARY = "The Ipopt NLP solver, as a library"

_FACTORY_KEYWORDS = ("options", "executable", "validate", "solver_io", "solver", "name", "doc", "type", "keepfiles")
# Keywords of `solve` that concern the executable, or the files that Pyomo would exchange with it.
_ABOUT_FILES = (
    "keepfiles", "solnfile", "select", "available", "use_signal_handling", "warmstart", "solver_io", "io_options",
    "symbolic_solver_labels", "file_determinism", "skip_trivial_constraints", "show_section_timing", "row_order",
    "column_order", "export_nonlinear_variables", "export_defined_variables", "linear_presolve", "scale_model",
    "output_fixed_variable_bounds", "include_all_variable_bounds",
)  # fmt: skip
_NO_TIME_LIMIT = (None, 0, float("inf"))

# An ending that is neither converged nor listed here is an internal error of the solver.
_WARNINGS = {
    Ending.INFEASIBLE: TerminationCondition.infeasible,
    Ending.DIVERGING: TerminationCondition.unbounded,
    Ending.MAX_ITER: TerminationCondition.maxIterations,
    Ending.MAX_CPU_TIME: TerminationCondition.maxIterations,
    Ending.MAX_WALL_TIME: TerminationCondition.maxIterations,
    Ending.TIMELIMIT: TerminationCondition.maxTimeLimit,
    Ending.TOO_FEW_DEGREES: TerminationCondition.other,
}
# After any other termination, Pyomo's own interface hands back no solution.
_SOLUTION_STATUSES = {
    TerminationCondition.optimal: SolutionStatus.optimal,
    TerminationCondition.infeasible: SolutionStatus.infeasible,
    TerminationCondition.maxIterations: SolutionStatus.stoppedByLimit,
    TerminationCondition.maxTimeLimit: SolutionStatus.stoppedByLimit,
}


class FactoryIpopt(IPOPT):
    """The Ipopt of `pyomo.environ.SolverFactory`, with the library in this process in place of the executable."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        if unused := [name for name in keywords if name not in _FACTORY_KEYWORDS]:
            warnings.warn(
                f"SolverFactory('ipopt') does not use {listing(unused)}: give options to solve, or in solver.options.",
                stacklevel=3,
            )

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        load_solutions: bool = True,
        tee: Any = False,
        logfile: Any = None,
        timelimit: float | None = None,
        suffixes: Iterable[str] | None = None,
        report_timing: bool = False,
        **keywords: Any,
    ) -> SolverResults:
        """Solve a model. Any other keyword is one of Ipopt's options, unless it concerns the executable's files."""
        started = clock.now()
        checked = read_drop_in_options({
            **self.options,
            **(keywords.pop("solver_options", None) or {}),
            **(options or {}),
            **self._options_string_to_dict(options_string or ""),
            **{name: value for name, value in keywords.items() if name not in _ABOUT_FILES},
        })  # fmt: skip
        limit = None if timelimit in _NO_TIME_LIMIT else convert(timelimit, float, "ipopt: 'timelimit'")
        with open_log(tee, logfile) as log, guarding_output_file(checked):
            run = run_ipopt(model, checked, log, limit)
        results = _results(run, suffixes)
        results.solver.time = results.solver.wallclock_time = clock.now() - started
        if report_timing:
            print(f"      {results.solver.time:6.2f} seconds required for solver")
        if isinstance(model, BlockData) and not hasattr(model, "solutions"):
            model.solutions = ModelSolutions(model)  # Pyomo too gives this to any block that it solves
        if load_solutions:
            load_results(model, results, run.suffixes if len(results.solution) else {})
        return results

    def set_executable(self, name: Any = None, validate: bool = True) -> None:
        """Remember the name for `executable`. No executable is run, so it need not exist."""
        self._user_executable = name

    def has_linear_solver(self, linear_solver: str) -> bool:
        return can_run_with(("linear_solver", linear_solver))

    def _default_executable(self) -> str | None:
        """The file of the library's Python package, for scripts that check that there is one."""
        return ipopt_file()

    def _get_version(self) -> tuple[int, ...]:
        return (*ipopt_version(), 0)


def register() -> None:
    """Take the name "ipopt" in `pyomo.environ.SolverFactory`."""
    SolverFactory.register("ipopt", doc=SUMMARY)(FactoryIpopt)


def _results(run: Run, suffix_patterns: Iterable[str] | None) -> SolverResults:
    results = SolverResults() if run.problem is None else new_results(run.problem)
    results.problem.number_of_objectives, results.problem.sense = 1, "unknown"  # as in the executable's answer
    if run.ending.converged:
        status, condition = SolverStatus.ok, TerminationCondition.optimal
    elif run.ending in _WARNINGS:
        status, condition = SolverStatus.warning, _WARNINGS[run.ending]
    else:
        status, condition = SolverStatus.error, TerminationCondition.internalSolverError
    solver = results.solver
    solver.name, solver.status, solver.termination_condition = "ipopt", status, condition
    solver.message = run.message.replace(":", "\\x3a")  # as Pyomo does, so that the results stay valid YAML
    solver.id, solver.error_rc, solver.ipopt_iterations = run.ending.code, 0, run.iterations
    if run.problem is not None and condition in _SOLUTION_STATUSES:
        suffixes = wanted_suffixes(run.problem.model, run.suffixes, suffix_patterns)
        solution = add_solution(results, run.problem, run.values, run.objective, suffixes)
        solution.status, solution.message = _SOLUTION_STATUSES[condition], solver.message
    return results
