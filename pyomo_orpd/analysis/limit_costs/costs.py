"""The binding limits of a solved model, each with the gain from relaxing it."""

import math
from dataclasses import dataclass, replace

from pyomo_orpd.analysis.limit_costs.slopes import Slopes
from pyomo_orpd.analysis.limit_costs.units import relaxations, scales
from pyomo_orpd.analysis.nearby_optimum import Optimum
from pyomo_orpd.analysis.own_limits import all_readings
from pyomo_orpd.analysis.trial import variables_restored
from pyomo_orpd.models.formulation import Formulation
from pyomo_orpd.models.limits import Limit, Reading, value_of
from pyomo_orpd.stop import Stop

# A point is a local optimum if IPOPT improves it by less than this share of the objective, or this amount.
_SAME_SHARE, _SAME_AMOUNT = 1e-6, 1e-7
# A smaller gain, as a share of the objective, is what is left of IPOPT's barrier.
_NO_GAIN = 1e-10


@dataclass(frozen=True)
class LimitCost:
    """One binding limit, and what it costs."""

    name: str
    side: str
    limit: float
    unit: str
    relaxed_by: float
    """A small amount, in `unit`."""
    gain: float | None
    """By how much the objective improves, to first order. None for a limit on steps, which has no multiplier."""
    is_unique: bool = True
    """False if it binds together with others. Relaxing it alone may then gain less, or nothing."""


@dataclass(frozen=True)
class LimitCosts:
    """The binding limits of a point, most costly first."""

    limits: tuple[LimitCost, ...] = ()
    nearby_objective: float | None = None
    """None if the point is a local optimum. Otherwise `limits` belong to the one nearby, which has this objective."""
    holds_steps: bool = False
    """Whether the model has integers, which keep their values."""
    missing: str | None = None
    """Why there are no costs, in a whole sentence; None if there are."""


OUT_OF_TIME = LimitCosts(missing="The time limit left no time to compute what the limits cost.")


def costs_near(formulation: Formulation, optimum: Optimum | None) -> LimitCosts:
    """The costs at a model's feasible point, from the optimum near it, if there is one. The model is left as it is."""
    if optimum is not None and optimum.stop is Stop.INTERRUPTED:
        raise KeyboardInterrupt
    if optimum is not None and optimum.stop is Stop.TIME_LIMIT:
        return OUT_OF_TIME
    if optimum is None or optimum.stop is not Stop.LOCAL_OPTIMUM:
        return LimitCosts(missing="The limits have no prices, because IPOPT finds no local optimum near this point.")
    problem = optimum.problem
    if problem.pyomo_objective is None:
        return LimitCosts(missing="The limits have no prices, because the model has no objective.")
    present = value_of(problem.pyomo_objective.expr)
    with variables_restored(formulation.model):
        problem.load(optimum.values)
        objective = value_of(problem.pyomo_objective.expr)
        costs = costs_at(formulation, optimum, all_readings(formulation), objective)
    is_same = math.isclose(objective, present, rel_tol=_SAME_SHARE, abs_tol=_SAME_AMOUNT)
    if not is_same and problem.sign * objective > problem.sign * present:
        return LimitCosts(missing="The limits have no prices, because IPOPT leaves this point for a worse one.")
    return costs if is_same else replace(costs, nearby_objective=objective)


def costs_at(formulation: Formulation, optimum: Optimum, readings: list[Reading], objective: float) -> LimitCosts:
    """The costs at an optimum that the model holds. `readings` and `objective` are the model's there."""
    binding = [reading for reading in readings if reading.limit.is_binding]
    if not binding:
        return LimitCosts()
    slopes, amounts = Slopes(optimum), relaxations(readings, binding)
    costs = []
    for reading, amount, scale in zip(binding, amounts, scales(formulation, readings, binding), strict=True):
        limit, slope = _slope_of(reading, slopes)
        gain = None if slope is None else slope * amount / scale
        gain = 0.0 if gain is not None and gain < _NO_GAIN * abs(objective) else gain
        is_unique = not gain or all(slopes.is_unique(part) for part in reading.parts)
        costs.append(LimitCost(limit.name, limit.side, limit.limit, limit.unit, amount, gain, is_unique))
    costs.sort(key=lambda cost: math.inf if cost.gain is None else -cost.gain)
    variables = *optimum.problem.variables, *optimum.problem.fixed_variables
    return LimitCosts(tuple(costs), holds_steps=any(each.is_integer() for each in variables))


def _slope_of(reading: Reading, slopes: Slopes) -> tuple[Limit, float | None]:
    """The gain for each of the model's own units. A limit whose two sides are equal gets the side that costs."""
    known = [slope for part in reading.parts if (slope := slopes.of(part)) is not None]
    if not known:
        return reading.limit, None
    total, first = sum(known), reading.parts[0]
    if first.lb == first.ub and total:
        return replace(reading.limit, side="max" if total < 0 else "min"), abs(total)
    return reading.limit, abs(total)
