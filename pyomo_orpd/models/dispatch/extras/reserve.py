"""Spinning reserve: output that the thermal units could still add."""

import warnings
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd.cases.units import Unit
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.models.dispatch.extras.base import Extra, move
from pyomo_orpd.models.limits import Reading, active_members, constraint_limit, nearer_side, value_of


class SpinningReserve(Extra):
    """A unit counts with its whole headroom. Only one with a lower limit of its own needs the variable `reserve`."""

    components = decisions = ("reserve",)

    @property
    def is_present(self) -> bool:
        return self.system.reserve is not None

    @property
    def names(self) -> list[str]:
        return [unit.name for unit in self._limited]

    @property
    def _limited(self) -> list[Unit]:
        return [unit for unit in self.system.units if unit.has_reserve_limit]

    def declare(self) -> None:
        model = self.model
        required = dict(enumerate(self.system.reserve or (), 1))
        model.reserve_requirement = pyo.Param(model.hours, initialize=required, mutable=True, within=pyo.Reals)
        bounds = {(hour, unit.name): (0, unit.reserve_max) for hour in model.hours for unit in self._limited}
        model.reserve = pyo.Var(list(bounds), bounds=bounds or None)
        for unit in self._limited:
            self._hold_the_most(unit)

    def declare_limits(self) -> None:
        model = self.model
        headroom = {
            (hour, unit.name): (None, model.p[hour, unit.name] + model.reserve[hour, unit.name], unit.pmax)
            for hour in model.hours
            for unit in self._limited
        }
        totals = {hour: (model.reserve_requirement[hour], self._held(hour), None) for hour in model.hours}
        model.headroom = pyo.Constraint(list(headroom), rule=headroom)
        model.spinning_reserve = pyo.Constraint(model.hours, rule=totals)
        self._warn_of_slow_units()

    def _warn_of_slow_units(self) -> None:
        """Ramps do not reduce the reserve, which is wrong if the units cannot even deliver it within an hour."""
        rooms = {unit: min(unit.pmax - unit.pmin, unit.reserve_max) for unit in self.system.units}
        within_an_hour = sum(min(room, unit.ramp_up) for unit, room in rooms.items())
        if within_an_hour < (required := max(self.system.reserve or (0.0,))) <= sum(rooms.values()):
            warnings.warn(
                f"{self.system.name}: the ramp limits let the units rise by only {within_an_hour:g} MW in an hour, so "
                f"they cannot deliver the reserve of {required:g} MW in that time. Their whole headroom is counted. "
                "To count less, give the units a reserve_max.",
                stacklevel=2,
            )

    def _held(self, hour: int) -> Any:
        model = self.model
        return sum(
            model.reserve[hour, unit.name] if unit.has_reserve_limit else unit.pmax - model.p[hour, unit.name]
            for unit in self.system.units
        )

    def fill_in(self, given: Table, name: str) -> None:
        """Reserve costs nothing, so a schedule need not state it."""
        self._hold_the_most(next(unit for unit in self._limited if unit.name == name))

    def _hold_the_most(self, unit: Unit) -> None:
        for p, reserve in zip(self.series("p", unit.name), self.series("reserve", unit.name), strict=True):
            if not reserve.fixed:
                most = unit.reserve_max if reserve.ub is None else reserve.ub
                move(reserve, max(min(unit.pmax - p.value, most), 0.0))

    def readings(self) -> Iterator[Reading]:
        model = self.model
        for (hour, unit), held in model.reserve.items():
            yield Reading(nearer_side(f"reserve of {unit} in hour {hour}", value_of(held), held.bounds, "MW"), (held,))
        for (hour, unit), headroom in active_members(model.headroom):
            yield Reading(constraint_limit(f"output and reserve of {unit} in hour {hour}", headroom, "MW"), (headroom,))
        for hour, total in active_members(model.spinning_reserve):
            limit = constraint_limit(f"spinning reserve in hour {hour}", total, "MW")
            yield Reading(limit, (total,), below="short of the requirement")
