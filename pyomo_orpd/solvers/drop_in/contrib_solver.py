"""The solver that the factory of `pyomo.contrib.solver` gives for "ipopt" after `register_as_ipopt`."""

import datetime
import io
import warnings
from typing import Any

from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.ipopt import Ipopt

from pyomo_orpd import clock
from pyomo_orpd.solvers.drop_in.method import Ending, Run, run_ipopt
from pyomo_orpd.solvers.drop_in.options import read_drop_in_options
from pyomo_orpd.solvers.drop_in.solver_factory import FactoryIpopt
from pyomo_orpd.solvers.ipopt.binding import ipopt_version
from pyomo_orpd.solvers.ipopt.hints import with_model_scaling
from pyomo_orpd.solvers.ipopt.options import can_run_with
from pyomo_orpd.solvers.log import open_log
from pyomo_orpd.solvers.pyomo_api.contrib_results import SolutionLoader, config_values, picklable

_SHORTEST_LIMIT = 1e-9  # Ipopt refuses a time limit of zero
_TERMINATIONS = {
    Ending.INFEASIBLE: TerminationCondition.locallyInfeasible,
    Ending.DIVERGING: TerminationCondition.unbounded,
    Ending.MAX_ITER: TerminationCondition.iterationLimit,
    Ending.MAX_CPU_TIME: TerminationCondition.iterationLimit,
    Ending.MAX_WALL_TIME: TerminationCondition.iterationLimit,
}


class ContribIpopt(Ipopt):
    """The Ipopt of `pyomo.contrib.solver`, with the library in this process in place of the executable."""

    name = "ipopt"
    config: Any

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return ipopt_version()

    def has_linear_solver(self, linear_solver: str) -> bool:
        return can_run_with(("linear_solver", linear_solver))

    def solve(self, model: Any, logfile: Any = None, **keywords: Any) -> Results:
        started, timestamp = clock.now(), datetime.datetime.now(datetime.UTC)
        config = self.config(value=keywords, preserve_implicit=True)
        text = io.StringIO()
        with open_log(config.tee, logfile) as log:
            run = run_ipopt(model, _options(model, config), log.also_to(text))

        results = _results(model, run)
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, text.getvalue()
        results.timing_info.start_timestamp = timestamp
        results.timing_info.timer = config.timer or HierarchicalTimer()
        results.timing_info.wall_time = clock.now() - started
        if config.raise_exception_on_nonoptimal_result and not run.ending.converged:
            raise util.NoOptimalSolutionError()
        if config.load_solutions:
            if run.problem is None:
                raise util.NoSolutionError()
            results.solution_loader.load_solution()
        return picklable(results)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (config_values(self.config),)


def register() -> None:
    """Take the name "ipopt" in both of Pyomo's factories."""
    SolverFactory.register("ipopt", doc="The Ipopt NLP solver, as a library")(ContribIpopt, FactoryIpopt)


def _restored(values: dict[str, Any]) -> ContribIpopt:
    return ContribIpopt(**values)


def _options(model: Any, config: Any) -> dict[str, Any]:
    """Ipopt's options for a solver's configuration."""
    if config.threads not in (None, 1):
        warnings.warn(f"Ipopt runs on one thread, so threads={config.threads} is not used.", stacklevel=3)
    options = config.solver_options.value()
    if config.time_limit is not None and config.time_limit < float("inf"):
        options["max_cpu_time"] = max(config.time_limit, _SHORTEST_LIMIT)
    checked = read_drop_in_options(options)
    return with_model_scaling(model, checked) if config.writer_config.scale_model else checked


def _results(model: Any, run: Run) -> Results:
    results = Results()
    results.solution_loader = SolutionLoader(model, None if run.problem is None else run.values, run.suffixes)
    results.extra_info.iteration_count = results.extra_info.ipopt_iterations = run.iterations
    results.extra_info.solver_message = run.message
    if run.problem is None:
        results.termination_condition = TerminationCondition.provenInfeasible
        results.solution_status = SolutionStatus.noSolution
    elif run.ending.converged:
        results.termination_condition = TerminationCondition.convergenceCriteriaSatisfied
        results.solution_status = SolutionStatus.optimal
        results.incumbent_objective = None if run.problem.pyomo_objective is None else run.objective
    else:
        results.termination_condition = _TERMINATIONS.get(run.ending, TerminationCondition.error)
        results.solution_status = (
            SolutionStatus.infeasible if run.ending is Ending.INFEASIBLE else SolutionStatus.unknown
        )
    return results
