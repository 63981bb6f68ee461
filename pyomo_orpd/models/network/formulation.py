"""The handle on a model from `build_orpd` or `build_opf`."""

import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd.cases.branch_names import find_branch
from pyomo_orpd.cases.formats.network_controls import read_settings, settings_table
from pyomo_orpd.cases.formats.workbooks import Rows
from pyomo_orpd.cases.states.outages import describe_splitting
from pyomo_orpd.cases.study import Study
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.errors import InputError, listing, suggestion
from pyomo_orpd.models.formulation import CaseFormulation
from pyomo_orpd.models.limits import Reading
from pyomo_orpd.models.network import switching
from pyomo_orpd.models.network.devices.branches import ENDS
from pyomo_orpd.models.network.devices.generators import Generators
from pyomo_orpd.models.network.objectives.catalogue import NETWORK_OBJECTIVES, objectives_of
from pyomo_orpd.models.network.objectives.total import Total
from pyomo_orpd.models.network.operating_point import STATE_BLOCKS, OperatingPoint
from pyomo_orpd.models.network.power_flow import BALANCES, equation_readings
from pyomo_orpd.models.network.slack import slack_excesses, slack_readings
from pyomo_orpd.models.network.state_controls import all_settings, set_settings
from pyomo_orpd.models.network.states import counterparts, points_of
from pyomo_orpd.models.objectives import Objective
from pyomo_orpd.models.solver_hints import Contingency, LargeNetwork, Timelines

LARGE_NETWORK = 1000
"""From this many buses on."""
_BRANCH_LIMITS = ("rating_fr", "rating_to", "angle_limit")
_BRANCH_BY_BUSES = re.compile(r"(?<=branch )\d+-\d+")


class NetworkFormulation(CaseFormulation[Study]):
    """A network at one operating point or several. It asks the points' devices, and knows none of them."""

    has_power_flow = True

    @cached_property
    def points(self) -> list[OperatingPoint]:
        self.require_consistency()
        return points_of(self.model)

    def require_consistency(self) -> None:
        blocks = self.model.component(STATE_BLOCKS).values() if self.case.has_profiles else ()
        if names := [each.index() for each in blocks if not each.active and each.orpd_state.outage is None]:
            raise InputError(
                f"The state '{names[0]}' of {self.name} is deactivated, but the objective still counts it. Only an "
                "outage can be dropped so; take a period or a scenario out of the study."
            )

    @property
    def point(self) -> OperatingPoint:
        """The first state, which is intact."""
        return self.points[0]

    @property
    def intact_points(self) -> list[OperatingPoint]:
        return [point for point in self.points if point.state.outage is None]

    def point_named(self, state: str | None) -> OperatingPoint:
        """The point of a state; by default the first."""
        named = {point.state.name: point for point in self.points}
        if state is not None and (lost := _BRANCH_BY_BUSES.search(str(state))):
            row = find_branch(lost[0], self.case.network, self.case.topology.branches, "branch in service", InputError)
            state = state.replace(lost[0], str(row))
        if state is not None and state not in named:
            raise InputError(f"{self.name} has no state {state!r}. {suggestion(str(state), named)}")
        return self.point if state is None else named[state]

    @cached_property
    def switching(self) -> switching.SwitchingRules | None:
        rules = self.case.switching
        return None if rules is None else switching.SwitchingRules(self.model, rules, self.intact_points)

    @cached_property
    def objectives(self) -> dict[str, Objective]:
        if not self.case.has_profiles:
            return {kind.name: kind(self.point) for kind in objectives_of(self.case)}
        points = self.intact_points
        return {kind.name: Total(self.model, [kind(point) for point in points]) for kind in objectives_of(self.case)}

    def objective(self, name: str) -> Objective:
        is_of_opf = any(kind.name == name and not kind.applies_to(self.case) for kind in NETWORK_OBJECTIVES)
        if is_of_opf and self.model.component(name) is None:
            raise InputError(
                f"Unknown objective '{name}' for the reactive power dispatch of {self.name}. It belongs to an optimal "
                "power flow: use build_opf, or add --opf."
            )
        return super().objective(name)

    @property
    def surcharge(self) -> Any:
        block = self.model.component(switching.SWITCHING_BLOCK) if self.case.switching else None
        return None if block is None else block.component("cost")

    @property
    def is_discrete(self) -> bool:
        """Whether any setting moves in steps."""
        return any(decision.positions for decision in self.point.decisions())

    def case_components(self) -> list[str]:
        names = [*BALANCES, *(name for device in self.point.devices for name in device.components)]
        of_root = [] if self.case.has_profiles else names
        present = {STATE_BLOCKS: self.case.has_states, switching.SWITCHING_BLOCK: self.case.switching is not None}
        return of_root + [name for name, is_present in present.items() if is_present]

    def inner_blocks(self) -> Iterator[tuple[Any, Collection[str]]]:
        names = [*BALANCES, *(name for device in self.point.devices for name in device.components)]
        for point in self.points:
            if point.block is not self.model:
                in_use = [each for kind in objectives_of(self.case) if (each := kind(point)).is_declared]
                yield point.block, {*names, *(part for each in in_use for part in each.parts)}
        if self.switching is not None and self.switching.block is not None:
            yield self.switching.block, switching.COMPONENTS

    def case_controls(self) -> dict[str, Any]:
        return dict(all_settings(self.case, self.points))

    def set_case_controls(self, given: Table) -> None:
        set_settings(self.case, self.points, given)

    def read_controls(self, path: Path) -> Any:
        decisions = self.point.decisions()
        known = {decision.name: decision.base_values for decision in decisions}
        on_branches = [decision.name for decision in decisions if decision.wording.place == "branch"]
        stored = read_settings(path, known, on_branches, self.case)
        is_empty = isinstance(stored, Mapping) and not any(stored.values())
        if is_empty and any(decision.controls for decision in decisions):
            warnings.warn(f"{path}: the file holds no settings, so every control keeps its base value.", stacklevel=2)
        return stored

    def controls_table(self, controls: Mapping[str, Any]) -> Rows:
        return settings_table(controls)

    def bus_voltages(self) -> dict[int, float]:
        """In the first state."""
        return self.point.voltages()

    def readings(self) -> Iterator[Reading]:
        for point in self.points:
            yield from self.readings_at(point)
        if self.switching is not None:
            yield from self.switching.readings()

    def readings_at(self, point: OperatingPoint) -> Iterator[Reading]:
        """The limits of one state, without those of the settings that it keeps from another."""
        of_devices = (reading for device in point.devices for reading in device.limits())
        return _in_state(point, chain(of_devices, slack_readings(point)))

    def equations(self) -> Iterator[Reading]:
        return (reading for point in self.points for reading in _in_state(point, equation_readings(point)))

    def timelines(self) -> Timelines | None:
        return None if self.switching is None else self.switching.timelines()

    def large_network(self) -> LargeNetwork | None:
        """The base point of an optimal power flow, or of a period, may be far from any solution.

        The price of an excess is a multiple of the loss, and says nothing of another objective or a user's variable.
        """
        study = self.case
        if len(study.topology.buses) < LARGE_NETWORK or study.is_opf or study.has_states or study.switching:
            return None
        if not self._minimises_loss() or self.own_variables():
            return None
        from_ends, to_ends = (self.point.named(f"rating_{end}") for end in ENDS)
        twins = [(from_ends[row], to_ends[row]) for row in from_ends.keys() & to_ends.keys()]
        of_branches = {id(each) for name in _BRANCH_LIMITS for each in self.point.named(name).values()}
        return LargeNetwork(twins, [each for each in self.own_members(pyo.Constraint) if id(each) not in of_branches])

    def _minimises_loss(self) -> bool:
        active, loss = self.model.component_data_objects(pyo.Objective, active=True), self.model.component("loss")
        return [(each.expr is loss, each.is_minimizing()) for each in active] == [(True, True)]

    def contingencies(self) -> list[Contingency]:
        after_outages = (point for point in self.points if point.state.outage is not None)
        return [Contingency(point.state.name, point.block, list(counterparts(point))) for point in after_outages]

    def require_state(self, name: str) -> None:
        self.point_named(name)

    def notes(self) -> list[str]:
        of_slacks = list(slack_excesses(self.point, beyond_the_schedule=False))
        if (outages := self.case.outages) is None:
            return of_slacks
        return [
            f"Outages in the study: {len(outages.listed)}.",
            *describe_splitting(outages.splitting, self.case.network),
            *of_slacks,
        ]

    def warn_of_edited_schedule(self) -> None:
        for sentence in slack_excesses(self.point, beyond_the_schedule=True):
            warnings.warn(f"{self.name}: {sentence}", stacklevel=2)

    def warn_of_unstated_limits(self) -> None:
        if self.case.is_opf:
            return
        with suppress(AttributeError, LookupError):  # the user has deleted or replaced components
            self.warn_of_edited_schedule()
            if breaches := [each.breach for point in self.points for each in _unstated_breaches(point)]:
                warnings.warn(
                    f"{self.name}: the model does not state these limits, and the solution breaks them: "
                    f"{listing(breaches, 3)}.",
                    stacklevel=2,
                )

    def details(self) -> dict[str, Any]:
        outages = self.case.outages
        return {} if outages is None else {"splitting": list(outages.splitting)}


def _unstated_breaches(point: OperatingPoint) -> Iterator[Reading]:
    readings = chain(point.device(Generators).outputs_set_too_low(), slack_readings(point))
    return _in_state(point, (each for each in readings if each.limit.is_broken))


def _in_state(point: OperatingPoint, readings: Iterable[Reading]) -> Iterator[Reading]:
    """The readings of a point's own block, with its state in their words."""
    if len(point.blocks) == 1:
        yield from readings
        return
    phrase = point.state.phrase
    for reading in readings:
        if reading.parts[0].parent_block() is point.block:
            limit = reading.limit.renamed(phrase)
            yield reading._replace(limit=limit, subject=reading.subject and reading.subject + phrase)
