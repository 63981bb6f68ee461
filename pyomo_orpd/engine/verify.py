"""The one meaning of feasible: Pyomo's own evaluation of the model's current values."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.pyomo_values import Values, evaluate
from pyomo_orpd.tolerances import FEASIBILITY


@dataclass(frozen=True)
class Violation:
    """A constraint or bound that a point breaks."""

    name: str
    amount: float
    """On the scale of the constraint or variable itself."""
    description: str | None = None
    """What is broken and by how much, in the user's own terms, where the model's builder has such words."""


@dataclass(frozen=True)
class Verdict:
    """The objective at the model's current values, and what those values break."""

    objective: float
    max_violation: float
    violations: tuple[Violation, ...]
    """What is broken by more than the tolerance, worst first."""

    @property
    def feasible(self) -> bool:
        return not self.violations


class _Measure(NamedTuple):
    """How far one component is from holding. A violation's name is `prefix` and the component's name."""

    component: Any
    prefix: str
    amount: float


def verify(problem: Problem, describe: Callable[[Any], Mapping[int, str]] = lambda model: {}) -> Verdict:
    """Judge the model's current values. `describe` gives words for broken variables and constraints, by their ids."""
    with PauseGC():
        values = Values()
        measures = [_Measure(each, "", _constraint_excess(each, values)) for each in problem.constraints]
        measures += _measure_variables(problem.variables + _fixed_variables(problem))
    if all(measure.amount <= FEASIBILITY for measure in measures):
        measures += _measure_claims(problem.model)
    objective = 0.0 if problem.pyomo_objective is None else evaluate(problem.pyomo_objective.expr)
    if not math.isfinite(objective):
        measures.append(_Measure(problem.pyomo_objective, "domain of ", math.inf))

    broken = [measure for measure in measures if measure.amount > FEASIBILITY]
    broken.sort(key=lambda measure: -measure.amount)
    words = describe(problem.model) if broken else {}
    violations = [Violation(prefix + part.name, amount, words.get(id(part))) for part, prefix, amount in broken]
    return Verdict(objective, max((measure.amount for measure in measures), default=0.0), tuple(violations))


def wrongly_fixed(problem: Problem) -> list[Violation]:
    """By variable, what the fixed ones break. The engine takes them as constants, so no search sees or mends it."""
    broken = (each for each in _measure_variables(_fixed_variables(problem)) if each.amount > FEASIBILITY)
    return [Violation(variable.name, amount) for variable, _, amount in broken]


def _fixed_variables(problem: Problem) -> list[Any]:
    """Those that an expression uses, wherever they are declared, and the others of the active blocks."""
    declared = problem.model.component_data_objects(pyo.Var, active=True)
    fixed = (each for each in declared if each.fixed and each.value is not None)
    return list({id(each): each for each in (*problem.fixed_variables, *fixed)}.values())


def _measure_variables(variables: list[Any]) -> Iterator[_Measure]:
    for variable in variables:
        yield _Measure(variable, "bounds of ", excess(variable.value, *variable.bounds))
        if variable.is_integer() and math.isfinite(variable.value):
            yield _Measure(variable, "integrality of ", abs(variable.value - round(variable.value)))
        elif variable.fixed and not variable.is_continuous() and variable.value not in getattr(variable, "domain", ()):
            yield _Measure(variable, "domain of ", math.inf)


def _measure_claims(model: Any) -> Iterator[_Measure]:
    """A block may carry a claim that no algebraic constraint can state, with a function that gives its excess."""
    for block in list(model.block_data_objects(active=True)):
        if hasattr(block, "orpd_confirm"):
            claim, confirm = block.orpd_confirm
            yield _Measure(block, f"{claim}, in block ", confirm(block))


def excess(value: float, lower: float | None, upper: float | None) -> float:
    """How far a value lies outside its bounds; infinite if it is not finite."""
    if not math.isfinite(value):
        return math.inf
    below = 0.0 if lower is None else lower - value
    above = 0.0 if upper is None else value - upper
    return float(max(0.0, below, above))


def _constraint_excess(constraint: Any, values: Values) -> float:
    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    return excess(values.of(body), lower, upper)
