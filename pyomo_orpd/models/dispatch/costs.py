"""The objectives of a dispatch: its cost and its emission, summed over the hours."""

from collections.abc import Callable, Sequence
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd.cases.units import Fuel, System, Unit
from pyomo_orpd.errors import InputError
from pyomo_orpd.models.dispatch.extras.catalogue import extras_of
from pyomo_orpd.models.objectives import Objective, SolveBlock

# Pyomo copies an expression by recursion, so it cannot clone a model whose choices are nested much deeper.
_DEEPEST_NESTING = 100


class DispatchObjective(Objective):
    """An objective of a dispatch."""

    def __init__(self, model: Any, system: System) -> None:
        super().__init__(model)
        self.system = system
        if self.unit == "$" and len(system.demand) == 1:
            self.unit = "$/h"  # as papers give the static problem

    def total(self, term: Callable[[Unit, Any], Any]) -> Any:
        """The sum of a function of a unit and its output, over all hours and units."""
        model = self.model
        return sum(term(unit, model.p[hour, unit.name]) for hour in model.hours for unit in self.system.units)


class Cost(DispatchObjective):
    """The fuel cost, with the ripple of any valve points, and the cost of wind, solar and load shedding."""

    name = "cost"
    label = "Fuel cost"
    unit = "$"
    key = "cost"

    def __init__(self, model: Any, system: System) -> None:
        super().__init__(model, system)
        if not system.is_thermal:
            self.label = "Cost"

    def formula(self) -> Any:
        return self.total(_cost) + sum(map(self._of_extras, self.model.hours))

    def of_hour(self, hour: int) -> float:
        """The value of one hour's terms."""
        outputs = ((unit, self.model.p[hour, unit.name].value) for unit in self.system.units)
        fuel_cost = sum(_fuel_cost(unit.fuel_at(p), unit.pmin, p) for unit, p in outputs)
        return float(fuel_cost + pyo.value(self._of_extras(hour)))

    def _of_extras(self, hour: int) -> Any:
        return sum(extra.cost(hour) for extra in extras_of(self.model, self.system))


class Emission(DispatchObjective):
    """The emission, in the unit of its coefficients."""

    name = "emission"
    label = "Emission"
    key = "emission"

    def require_data(self) -> None:
        _require_emissions(self)

    def formula(self) -> Any:
        return self.total(_emission)

    def measure(self, solve_block: SolveBlock) -> float | None:
        return self.value() if self.system.has_emissions else None


class Combined(DispatchObjective):
    """Cost and priced emission together. A weight of 0.5 gives equations 4 and 5 of Sayadi Shahraki and others."""

    name = "combined"
    label = "Combined cost"
    unit = "$"

    def require_data(self) -> None:
        _require_emissions(self)

    def formula(self) -> Any:
        weight = self.model.weight
        return 2 * weight * self.model.cost + 2 * (1 - weight) * self.total(self._priced_emission)

    def _priced_emission(self, unit: Unit, p: Any) -> Any:
        """A unit's price on emissions is its smooth cost over its emission, both at full output."""
        if not unit.emits:
            return 0.0
        if (most := pyo.value(_emission(unit, unit.pmax))) <= 0:
            raise InputError(
                f"{self.system.name}: unit {unit.name} emits {most:g} at pmax, so it has no price on emissions."
            )
        return _fuel_cost(unit.without_valves().fuel_at(unit.pmax), unit.pmin, unit.pmax) / most * _emission(unit, p)


DISPATCH_OBJECTIVES: list[type[DispatchObjective]] = [Cost, Emission, Combined]


def _require_emissions(objective: DispatchObjective) -> None:
    if not objective.system.has_emissions:
        raise InputError(
            f"'{objective.name}' needs emission coefficients (emis_const, emis_lin, emis_quad), "
            f"and {objective.system.name} has none."
        )


def _cost(unit: Unit, p: Any) -> Any:
    return _cost_of_fuels(unit.fuels, unit.pmin, p) if unit.fuels else _fuel_cost(unit, unit.pmin, p)


def _cost_of_fuels(fuels: Sequence[Fuel], unit_pmin: float, p: Any) -> Any:
    """Nested choices: this fuel up to its breakpoint, or else the rest."""
    if len(fuels) > _DEEPEST_NESTING:
        lower, upper = fuels[: len(fuels) // 2], fuels[len(fuels) // 2 :]
        return pyo.Expr_if(p <= lower[-1].pmax, *(_cost_of_fuels(half, unit_pmin, p) for half in (lower, upper)))
    cost = _fuel_cost(fuels[-1], unit_pmin, p)
    for fuel in reversed(fuels[:-1]):
        cost = pyo.Expr_if(p <= fuel.pmax, _fuel_cost(fuel, unit_pmin, p), cost)
    return cost


def _fuel_cost(fuel: Fuel | Unit, unit_pmin: float, p: Any) -> Any:
    smooth = fuel.cost_const + (fuel.cost_lin + fuel.cost_quad * p) * p
    return smooth + abs(fuel.valve_amp * pyo.sin(fuel.valve_freq * (unit_pmin - p))) if fuel.valve_amp else smooth


def _emission(unit: Unit, p: Any) -> Any:
    quadratic = unit.emis_const + (unit.emis_lin + unit.emis_quad * p) * p
    return quadratic + unit.emis_exp_amp * pyo.exp(unit.emis_exp_rate * p) if unit.emis_exp_amp else quadratic
