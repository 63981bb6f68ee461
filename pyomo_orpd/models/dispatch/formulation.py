"""The handle on a model from `build_dispatch`."""

from collections.abc import Iterator, Mapping, Sequence, Sized
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_orpd.cases.extras import is_list
from pyomo_orpd.cases.formats.control_files import OWN_VARIABLES, read_schedule, schedule_table
from pyomo_orpd.cases.formats.workbooks import Rows
from pyomo_orpd.cases.units import System
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.models.dispatch.costs import DISPATCH_OBJECTIVES, Cost, DispatchObjective
from pyomo_orpd.models.dispatch.extras.base import Extra
from pyomo_orpd.models.dispatch.extras.catalogue import extras_of
from pyomo_orpd.models.dispatch.limits import output_readings, ramp_readings, supply_readings, zone_readings
from pyomo_orpd.models.formulation import CaseFormulation
from pyomo_orpd.models.limits import Reading, release, value_of


class DispatchFormulation(CaseFormulation[System]):
    """A set of units over one hour or many. Its decisions are the outputs `p`, and those of its extras."""

    @cached_property
    def objectives(self) -> dict[str, DispatchObjective]:
        return {kind.name: kind(self.model, self.case) for kind in DISPATCH_OBJECTIVES}

    @cached_property
    def extras(self) -> list[Extra]:
        return extras_of(self.model, self.case)

    def supply(self, hour: int) -> Any:
        """The expression of all that meets an hour's demand and loss."""
        outputs = sum(self.model.p[hour, unit] for unit in self.model.units)
        return sum((extra.supply(hour) for extra in self.extras), outputs)

    def hourly_costs(self) -> list[float]:
        return list(map(Cost(self.model, self.case).of_hour, self.model.hours))

    def price_unit(self) -> str:
        """A price is in the unit of the active objective."""
        in_dollars = [each.title for each in self.objectives.values() if each.unit in ("$", "$/h")]
        return "$/MWh" if self.objective_title() in in_dollars else "objective/MWh"

    def curtailed_mw(self) -> dict[str, list[float]]:
        """What each wind or solar plant leaves unused in each hour."""
        model = self.model
        return {
            plant.name: [value_of(model.available[h, plant.name] - model.renewable[h, plant.name]) for h in model.hours]
            for plant in self.case.renewables
        }

    def stored_mwh(self) -> dict[str, list[float]]:
        """What each store holds at the end of each hour."""
        model = self.model
        return {each.name: [value_of(model.stored[h, each.name]) for h in model.hours] for each in self.case.storage}

    def case_components(self) -> tuple[str, ...]:
        return "p", "balance", *(name for extra in self.extras for name in extra.components)

    def case_controls(self) -> dict[str, Any]:
        model = self.model
        found = {"p": [[float(model.p[hour, unit].value) for unit in model.units] for hour in model.hours]}
        for extra in self.extras:
            found |= extra.controls()
        return found

    def set_case_controls(self, given: Table) -> None:
        """An output that the user has fixed moves too, and its fixed value becomes a limit."""
        model = self.model
        given.allow(["p", *(kind for extra in self.extras for kind in extra.decisions), OWN_VARIABLES])
        for hour, row in zip(model.hours, self._rows(given), strict=True):
            for unit, value in zip(model.units, row, strict=True):
                output = given.number_in(f"p, hour {hour}, unit {unit}", "null" if value is None else value)
                release(model.p[hour, unit])
                model.p[hour, unit].set_value(output, skip_validation=True)
        for extra in self.extras:
            extra.set_controls(given)

    def _rows(self, given: Table) -> Sequence[Any]:
        """A row of outputs for each hour. A single hour may be given as a flat list."""
        hours, units = len(self.case.demand), len(self.case.units)
        rows = given.entries.get("p", ())
        if isinstance(rows, np.ndarray):
            rows = rows.tolist()
        if isinstance(rows, Sequence):
            if hours == 1 and len(rows) == units and isinstance(rows[0], Real):
                return [rows]
            if len(rows) == hours and all(
                is_list(row) and isinstance(row, Sized) and len(row) == units for row in rows
            ):
                return rows
        length = "1 hour" if hours == 1 else f"{hours} hours"
        raise given.error("p", f"{self.name} needs {length} of {units} outputs each")

    def read_controls(self, path: Path) -> Any:
        return read_schedule(path, self.case)

    def controls_table(self, controls: Mapping[str, Any]) -> Rows:
        return schedule_table(controls, self.case)

    def readings(self) -> Iterator[Reading]:
        yield from output_readings(self.model)
        yield from supply_readings(self.model, self.supply)
        yield from ramp_readings(self.model)
        yield from zone_readings(self.model, self.case)
        for extra in self.extras:
            yield from extra.readings()
