"""The solvers as `pyomo.contrib.solver` expects them.

That interface may still change, so only the modules named `contrib_*` use it.
"""

import datetime
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

from pyomo.common.config import ConfigDict
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError
from pyomo.core.staleflag import StaleFlagManager

from pyomo_orpd import clock
from pyomo_orpd.algorithms.libraries.isolation import TURN
from pyomo_orpd.solvers.base import Method
from pyomo_orpd.solvers.ipopt.hints import with_model_scaling
from pyomo_orpd.solvers.ipopt.method import Ipopt
from pyomo_orpd.solvers.log import read_log
from pyomo_orpd.solvers.outcome import Outcome
from pyomo_orpd.solvers.pyomo_api.contrib_results import SolutionLoader, config_values, picklable
from pyomo_orpd.solvers.pyomo_api.solver_factory import Configure, as_options, package_version, run_with_log
from pyomo_orpd.stop import Stop

_TERMINATIONS = {
    Stop.LOCAL_OPTIMUM: TerminationCondition.convergenceCriteriaSatisfied,
    Stop.GLOBAL_OPTIMUM: TerminationCondition.convergenceCriteriaSatisfied,
    Stop.PROVEN_INFEASIBLE: TerminationCondition.provenInfeasible,
    Stop.LEAST_VIOLATION: TerminationCondition.locallyInfeasible,
    Stop.BUDGET: TerminationCondition.iterationLimit,
    Stop.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Stop.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Stop.INTERRUPTED: TerminationCondition.interrupted,
    Stop.CALLBACK: TerminationCondition.interrupted,
    Stop.LOCALLY_INFEASIBLE: TerminationCondition.locallyInfeasible,
    Stop.UNBOUNDED: TerminationCondition.unbounded,
}

_CONVERGED = (Stop.LOCAL_OPTIMUM, Stop.GLOBAL_OPTIMUM)
# The entries of Pyomo's own configuration that are also options of ours.
_SHARED_WITH_PYOMO = ("threads", "time_limit")


def termination_condition(stop: Stop, feasible: bool) -> TerminationCondition:
    """This interface's word for the end of a solve."""
    if stop == Stop.LOCAL_OPTIMUM and not feasible:
        return TerminationCondition.locallyInfeasible
    return _TERMINATIONS.get(stop, TerminationCondition.unknown)


class ContribSolver(SolverBase):
    """One of our solvers in `pyomo.contrib.solver`. `_solver_class` makes a subclass for each.

    `raise_exception_on_nonoptimal_result` is off by default; when on, only an infeasible end raises.
    """

    CONFIG = SolverConfig(implicit=True)
    CONFIG.get("raise_exception_on_nonoptimal_result").set_default_value(False)
    CONFIG.raise_exception_on_nonoptimal_result = False
    configure: ClassVar[Configure]
    """Reads the options of one solve."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**self._take_config(keywords))
        self.options: dict[str, Any] = as_options(keywords.pop("options", None)) | keywords

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return package_version()

    def solve(self, model: Any, **keywords: Any) -> Results:
        started, timestamp = clock.now(), datetime.datetime.now(datetime.UTC)
        with TURN:  # Pyomo reads tee=True as the present standard output
            config = self.config(self._take_config(keywords), preserve_implicit=True)
            configured = self._options_in(config)
        given = as_options(self.options) | configured | as_options(keywords.pop("options", None)) | keywords
        prepared, outcome, found = run_with_log(partial(self._method, model), given, model, started)
        results = self._results(outcome, config)
        results.timing_info.start_timestamp = timestamp
        values = [(variable, variable.value) for variable in prepared.problem.variables]
        results.solution_loader = SolutionLoader(model, values, found.suffixes)
        refused = config.raise_exception_on_nonoptimal_result and not outcome.feasible
        if refused or not config.load_solutions:
            prepared.problem.restore()
            StaleFlagManager.mark_all_as_stale()
        else:
            results.solution_loader.load_solution()
        if refused:
            raise NoFeasibleSolutionError(outcome.message)
        return picklable(results)

    def __reduce__(self) -> tuple[Any, ...]:
        # The subclass has no name that pickle could import, so it is made again.
        return _new_solver, (self.name, type(self).configure, config_values(self.config)), {"options": self.options}

    def _take_config(self, keywords: dict[str, Any]) -> dict[str, Any]:
        """Remove the keywords that belong to Pyomo's configuration, and return them."""
        return {name: keywords.pop(name) for name in list(keywords) if name in self.CONFIG}

    def _options_in(self, config: ConfigDict) -> dict[str, Any]:
        """The options of ours that a configuration holds."""
        names = [name for name in config if name in _SHARED_WITH_PYOMO or name not in self.CONFIG]
        options = {name: config[name] for name in names if config[name] is not None}
        if config.tee:
            options["tee"] = read_log(config.tee)
        return options | as_options(config.solver_options.value())

    def _method(self, model: Any, options: Mapping[str, Any]) -> Method:
        method = type(self).configure(options)
        # In this interface, multipliers need no suffix, and scaling factors need no option.
        method.needs_multipliers = method.needs_reduced_costs = True
        if isinstance(method, Ipopt):
            method.options = with_model_scaling(model, method.options)
        return method

    def _results(self, outcome: Outcome, config: ConfigDict) -> Results:
        results = Results()
        results.solver_name, results.solver_version, results.solver_config = (outcome.solver, self.version(), config)
        results.termination_condition = termination_condition(outcome.stop, outcome.feasible)
        results.solution_status = SolutionStatus.infeasible
        if outcome.feasible:
            converged = outcome.stop in _CONVERGED
            results.solution_status = SolutionStatus.optimal if converged else SolutionStatus.feasible
            results.incumbent_objective = outcome.objective
        results.objective_bound = outcome.details.get("lower_bound", outcome.details.get("upper_bound"))
        results.timing_info.wall_time = outcome.seconds
        for name in ("feasible", "max_violation", "evaluations", "seed", "message"):
            results.extra_info[name] = getattr(outcome, name)
        for name, value in outcome.details.items():
            results.extra_info[name] = value
        results.extra_info.outcome = outcome
        return results


def _solver_class(configure: Configure) -> type[ContribSolver]:
    return type("ContribSolver", (ContribSolver,), {"configure": staticmethod(configure)})


def _new_solver(name: str, configure: Configure, config: Mapping[str, Any]) -> ContribSolver:
    solver = _solver_class(configure)(**config)
    solver.name = name
    return solver


def register(name: str, summary: str, configure: Configure, factory_class: type) -> None:
    """Register a solver in this interface's factory, which also enters `factory_class` in that of `pyomo.environ`."""
    SolverFactory.register(name, doc=summary)(_solver_class(configure), factory_class)
