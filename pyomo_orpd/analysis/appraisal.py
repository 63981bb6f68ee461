"""What a solution is worth: its saving against the point before, and what its binding limits cost."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import pyomo.environ as pyo

from pyomo_orpd import clock
from pyomo_orpd.analysis.before import Before, NoBefore, find_before
from pyomo_orpd.analysis.limit_costs.costs import OUT_OF_TIME, LimitCosts, costs_at, costs_near
from pyomo_orpd.analysis.nearby_optimum import Optimum, Suffixes, nearby_optimum
from pyomo_orpd.analysis.own_limits import all_readings
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.models.formulation import Formulation
from pyomo_orpd.models.limits import Limit, Reading, worst_first
from pyomo_orpd.solvers.base import Found
from pyomo_orpd.solvers.outcome import Outcome
from pyomo_orpd.stop import Stop

Result = TypeVar("Result")

# In a model with fewer operations than this, the appraisal is quick. It gets these seconds even after a time limit.
_SMALL_MODEL, _GRACE_SECONDS = 40_000, 0.5
# In a larger one, the time that the point before takes for each operation. So do the costs, given the multipliers.
_SECONDS_PER_OPERATION = 1e-5
_INFEASIBLE = LimitCosts(missing="The limits have no prices, because the point is not feasible.")
_NEEDS_A_SOLVE = LimitCosts(
    missing="In a model this large, the limits' costs need another solve. For them, add --out or --solver ipopt."
)


@dataclass(frozen=True)
class Appraisal:
    """One solution beside the point before it."""

    title: str
    """The objective's label and unit."""
    sign: float
    """1 if the objective is minimised, and -1 if it is maximised."""
    objective: float
    feasible: bool
    broken: list[Limit]
    """Worst first."""
    binding: list[Limit]
    unmet_equations: int
    """How many of the builder's equations, such as the balances of the buses, do not hold."""
    before: Before | None
    why_no_before: str | None
    costs: LimitCosts
    suffixes: Suffixes = field(default_factory=dict)
    """The multipliers behind the costs, if there are any."""

    @property
    def saving(self) -> float | None:
        """None unless the solution is feasible: a point that breaks limits saves nothing."""
        return self.before.saving(self.objective, self.sign) if self.before and self.feasible else None

    @property
    def saving_share(self) -> float | None:
        return self.before.saving_share(self.objective, self.sign) if self.before and self.feasible else None

    def as_data(self) -> dict[str, Any]:
        """The keys that it adds to the JSON of `solve`."""
        shown = ("label", "description", "objective", "feasible", "broken_limits")
        return {
            "before": self.before and {name: getattr(self.before, name) for name in shown},
            "why_no_before": self.why_no_before,
            "saving": self.saving,
            "saving_percent": None if self.saving_share is None else 100 * self.saving_share,
            "broken_limits": len(self.broken),
            "limit_costs": self.costs,
        }


def appraise_solve(
    formulation: Formulation, problem: Problem, outcome: Outcome, found: Found, deadline: float, is_thorough: bool
) -> Appraisal:
    """The appraisal of the point that a solver has left in the model, as far as it adds little to the solve's time.

    It keeps to the deadline. In a large model, it solves again for multipliers only if `is_thorough`.
    """
    is_small = problem.size < _SMALL_MODEL
    deadline = (
        max(deadline, clock.now() + _GRACE_SECONDS) if is_small else deadline - _SECONDS_PER_OPERATION * problem.size
    )
    if outcome.stop is Stop.INTERRUPTED:
        before: Before | str = "The solve was interrupted, so the point before it was not evaluated."
        costs = LimitCosts(missing="The solve was interrupted, so the costs of the limits were not computed.")
        return appraise(formulation, outcome.objective, outcome.feasible, before, lambda _: (costs, {}))

    def find_costs(readings: list[Reading]) -> tuple[LimitCosts, Suffixes]:
        has_multipliers = "dual" in found.suffixes and found.stop is Stop.LOCAL_OPTIMUM
        if clock.now() >= deadline:
            return OUT_OF_TIME, {}
        if has_multipliers:
            optimum = Optimum(problem, found.values, found.suffixes, found.stop)
            return costs_at(formulation, optimum, readings, outcome.objective), found.suffixes
        return costs_by_solving(formulation, deadline) if is_small or is_thorough else (_NEEDS_A_SOLVE, {})

    late = "The time limit left no time to evaluate the point before the solve."
    before = before_or_reason(formulation) if clock.now() < deadline else late
    appraisal = appraise(formulation, outcome.objective, outcome.feasible, before, find_costs)
    return replace(appraisal, suffixes=found.suffixes) if "dual" in found.suffixes else appraisal


def appraise(
    formulation: Formulation,
    objective: float,
    feasible: bool,
    before: Before | str,
    find_costs: Callable[[list[Reading]], tuple[LimitCosts, Suffixes]],
) -> Appraisal:
    """The appraisal of the point that the model holds. `before` may be the reason why there is none."""
    readings = all_readings(formulation)
    limits = worst_first(reading.limit for reading in readings)
    costs: LimitCosts = _INFEASIBLE
    suffixes: Suffixes = {}
    if feasible:
        costs, suffixes = _guarded(
            lambda: find_costs(readings), "The costs of the limits", lambda why: (LimitCosts(missing=why), {})
        )
    active = next(formulation.model.component_data_objects(pyo.Objective, active=True), None)
    return Appraisal(
        title=formulation.objective_title(),
        sign=-1.0 if active is not None and active.sense == pyo.maximize else 1.0,
        objective=objective,
        feasible=feasible,
        broken=[limit for limit in limits if limit.is_broken],
        binding=[limit for limit in limits if limit.is_binding],
        unmet_equations=0 if feasible else sum(1 for each in formulation.equations() if each.limit.is_broken),
        before=None if isinstance(before, str) else before,
        why_no_before=before if isinstance(before, str) else None,
        costs=costs,
        suffixes=suffixes,
    )


def before_or_reason(formulation: Formulation) -> Before | str:
    def find() -> Before | str:
        try:
            return find_before(formulation)
        except NoBefore as reason:
            return str(reason)

    return _guarded(find, "The point before the solve", lambda why: why)


def costs_by_solving(formulation: Formulation, deadline: float) -> tuple[LimitCosts, Suffixes]:
    """The costs at a point that came without multipliers, with the multipliers that IPOPT then finds."""
    optimum = nearby_optimum(formulation.model, deadline)
    if optimum is None and clock.now() >= deadline:
        return OUT_OF_TIME, {}
    is_usable = optimum is not None and optimum.stop is Stop.LOCAL_OPTIMUM
    return costs_near(formulation, optimum), optimum.suffixes if optimum and is_usable else {}


def _guarded(compute: Callable[[], Result], subject: str, instead: Callable[[str], Result]) -> Result:
    """Neither a failure nor Ctrl-C in an extra may lose a solution that took long to find."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the solve has already warned of the model
            return compute()
    except KeyboardInterrupt:
        return instead(f"{subject} could not be computed, because you interrupted it.")
    except Exception as error:
        return instead(f"{subject} could not be computed: {type(error).__name__}: {error}")
