"""Equipment with one setting for each unit, which moves freely or in steps."""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import pyomo.environ as pyo

from pyomo_orpd.cases.branch_names import keyed_by_row
from pyomo_orpd.cases.settings import listed_controls
from pyomo_orpd.cases.study import Control, Study
from pyomo_orpd.errors import InputError, listing
from pyomo_orpd.models.limits import Reading, bounds_readings
from pyomo_orpd.models.network.decisions import Decision, Wording
from pyomo_orpd.models.network.devices.base import Device

_MOST_STEPS = 1_000_000_000


class Adjustable(Device):
    """The variable NAME holds the settings, in the unit of `wording`.

    A setting that moves in steps also has the integer position NAME_step, tied to it by the equation NAME_grid.
    """

    wording: ClassVar[Wording]
    is_positive: ClassVar[bool] = False
    """Whether a setting must be above zero, as a ratio must."""
    is_switched: ClassVar[bool] = False
    """Whether each move wears it, so that the table [switching] applies to it."""

    def read_controls(self, study: Study) -> Mapping[int, Control]:
        """The range and step of each unit. By default they are listed in the study's table [devices.NAME]."""
        places: Collection[int] = study.topology.branches if self.wording.place == "branch" else study.topology.buses
        what, tables = f"{self.wording.place} in service", study.devices[self.name]
        if self.wording.place == "branch":
            places = {*places, *study.lost_branches}
            tables = tuple(keyed_by_row(table, study.network, places, what) for table in tables)
        return listed_controls(tables, places, what, self.base_value, is_positive=self.is_positive)

    def base_value(self, key: int) -> float:
        """A unit's `min`, `max` and `initial`, unless its table gives them."""
        return 0.0

    @classmethod
    def remarks(cls, study: Study) -> Iterator[str]:
        controls = cls(study, (None,), {}).controls if cls.is_optional else {}
        if idle := [key for key, control in controls.items() if control.min == control.max]:
            yield f"the {cls.wording.name} {listing(idle)} cannot move, as its min and max are equal"

    @cached_property
    def controls(self) -> Mapping[int, Control]:
        controls = self.read_controls(self.study)
        for key, control in controls.items():
            if control.step and (control.max - control.min) / control.step > _MOST_STEPS:
                raise InputError(
                    f"{self.study.name}: a step of {control.step:g} gives the {self.wording.name} {key} more than "
                    f"{_MOST_STEPS:,} positions. For a setting that moves freely, write step = 0."
                )
        return controls

    @property
    def settings(self) -> dict[int, Any]:
        """The variable of each unit."""
        variables = self.named(self.name)
        return {key: variables[key] for key in self.controls}

    @property
    def components(self) -> Collection[str]:
        return self.name, f"{self.name}_step", f"{self.name}_grid"

    def declare(self) -> None:
        settings = pyo.Var(self.own(self.name, self.controls))
        self.block.add_component(self.name, settings)
        for key, setting in settings.items():
            control = self.controls[key]
            setting.value, setting.bounds = control.initial, (control.min, control.max)

    def declare_steps(self) -> None:
        stepped = {key: self.controls[key] for key in self.own(self.name, self.controls) if self.controls[key].step}
        if not stepped:
            return
        settings = self.settings
        for key, control in stepped.items():
            settings[key].set_value(control.nearest(control.initial), skip_validation=True)
        positions = pyo.Var(
            list(stepped),
            domain=pyo.Integers,
            bounds={key: (0, control.last_position) for key, control in stepped.items()},
            initialize={key: control.position(control.initial) for key, control in stepped.items()},
        )
        self.block.add_component(f"{self.name}_step", positions)
        grid = {key: (settings[key] - control.step * positions[key], control.min) for key, control in stepped.items()}
        self.block.add_component(f"{self.name}_grid", pyo.Constraint(list(stepped), rule=grid))

    def decisions(self) -> Iterator[Decision]:
        yield Decision(
            self.name,
            self.wording,
            self.settings,
            {key: control.initial for key, control in self.controls.items()},
            self.controls,
            positions=self.named(f"{self.name}_step"),
            grids=self.named(f"{self.name}_grid"),
            is_positive=self.is_positive,
            is_switched=self.is_switched,
            is_resting=not self.is_switched,
        )

    def limits(self) -> Iterator[Reading]:
        return bounds_readings(self.named(self.name), self.wording.name, self.wording.unit)

    def equations(self) -> Iterator[Reading]:
        return (reading for decision in self.decisions() for reading in decision.grid_readings())
