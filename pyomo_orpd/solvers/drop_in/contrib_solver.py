"""The solver that the factory of `pyomo.contrib.solver` gives for "ipopt" after `register_as_ipopt`."""

import datetime
import io
import warnings
from contextlib import suppress
from typing import Any

from pyomo.common.config import ADVANCED_OPTION, ConfigList
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.ipopt import Ipopt
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn.plugins.nl_writer import NLWriter

from pyomo_orpd import clock
from pyomo_orpd.algorithms.libraries.isolation import TURN
from pyomo_orpd.solvers.drop_in.method import Ending, Run, run_ipopt
from pyomo_orpd.solvers.drop_in.options import read_drop_in_options
from pyomo_orpd.solvers.drop_in.solver_factory import SUMMARY, FactoryIpopt
from pyomo_orpd.solvers.ipopt.binding import ipopt_version
from pyomo_orpd.solvers.ipopt.hints import with_model_scaling
from pyomo_orpd.solvers.ipopt.options import can_run_with
from pyomo_orpd.solvers.log import guarding_output_file, open_log, read_log
from pyomo_orpd.solvers.pyomo_api.contrib_results import SolutionLoader, config_values, picklable

_SHORTEST_LIMIT = 1e-9  # Ipopt refuses a time limit of zero
_START_OF_A_RUN = "This is Ipopt version"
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
        with TURN:  # Pyomo reads tee=True as the present standard output
            config = self.config(value=keywords, preserve_implicit=True)
            tee = read_log(config.tee)
        StaleFlagManager.mark_all_as_stale()
        text, options = io.StringIO(), _options(model, config)
        with open_log(tee, logfile) as log, guarding_output_file(options):
            run = run_ipopt(model, options, log.also_to(text))

        results = _results(model, run, _ending_before_ipopt(model, run, config))
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, text.getvalue()
        results.timing_info.start_timestamp = timestamp
        results.timing_info.timer = config.timer or HierarchicalTimer()
        results.timing_info.wall_time = clock.now() - started
        self._add_facts_of_the_log(results, run)
        if config.raise_exception_on_nonoptimal_result and results.solution_status is not SolutionStatus.optimal:
            raise util.NoOptimalSolutionError()
        if config.load_solutions:
            if results.solution_status is SolutionStatus.noSolution:
                raise util.NoSolutionError()
            results.solution_loader.load_solution()
        return picklable(results)

    def _add_facts_of_the_log(self, results: Results, run: Run) -> None:
        """Add what Pyomo reads from the executable's log. Of several runs, the last one gave the point."""
        _, start, rest = results.solver_log.rpartition(_START_OF_A_RUN)
        facts = {}
        if rest.strip():
            with suppress(IndexError):  # Pyomo takes any line that starts with a digit for an iteration
                facts = self._parse_ipopt_output(start + rest)
        is_count_known = facts.pop("iters", None) is not None or run.iterations == 0
        results.extra_info.iteration_count = run.iterations if is_count_known else None
        results.timing_info.update(facts.pop("cpu_seconds", {}))
        if iterations := facts.pop("iteration_log", None):
            results.extra_info.add("iteration_log", ConfigList(iterations, visibility=ADVANCED_OPTION))
        results.extra_info.update(facts)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (config_values(self.config),)


def register() -> None:
    """Take the name "ipopt" in both of Pyomo's factories."""
    SolverFactory.register("ipopt", doc=SUMMARY)(ContribIpopt, FactoryIpopt)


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


def _ending_before_ipopt(model: Any, run: Run, config: Any) -> TerminationCondition | None:
    """Why Pyomo would not have started the executable on this model; None if it would have."""
    if run.problem is None:
        return TerminationCondition.provenInfeasible
    if not run.ending.converged and _presolve_proves_infeasible(model, config):
        return TerminationCondition.provenInfeasible
    return None if run.problem.variables else TerminationCondition.emptyModel


def _presolve_proves_infeasible(model: Any, config: Any) -> bool:
    """Pyomo's presolve is a part of its writer. It is slow, so it is asked only after a solve has failed."""
    try:
        NLWriter().write(model, io.StringIO(), config=config.writer_config)
    except InfeasibleConstraintException:
        return True
    except Exception:  # the writer fails on some models that we can solve
        return False
    return False


def _results(model: Any, run: Run, early_ending: TerminationCondition | None) -> Results:
    results = Results()
    results.solution_loader = SolutionLoader(model, run.values if early_ending is None else None, run.suffixes)
    results.extra_info.ipopt_iterations, results.extra_info.solver_message = run.iterations, run.message
    if run.problem is None or early_ending is not None:
        results.termination_condition = early_ending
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
