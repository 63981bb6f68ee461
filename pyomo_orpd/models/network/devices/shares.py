"""Each generator's own output and cost in an optimal power flow, also where several share a bus."""

import math
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import pyomo.environ as pyo

from pyomo_orpd.cases.network import Generator
from pyomo_orpd.cases.ratings import can_exceed_rating
from pyomo_orpd.cases.study import Control, Range, Study
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.models.limits import Reading, active_members, constraint_limit, move, nearer_side, value_of
from pyomo_orpd.models.network.decisions import Decision, Wording
from pyomo_orpd.models.network.devices.base import Device, Term
from pyomo_orpd.tolerances import FEASIBILITY


class Shares(Device):
    """A generator that is alone at its bus has that bus's variable `total`.

    Each of several has its own variable NAME, by its row, and the equation TOTAL_sum adds them up. Where the power
    flow determines the total, the generator with the widest range takes what the others leave.
    """

    is_optional = False
    total: ClassVar[str]
    wording: ClassVar[Wording]

    @classmethod
    def is_in(cls, study: Study) -> bool:
        return study.is_opf

    def range_of(self, unit: Generator) -> Range:
        raise NotImplementedError

    def start_of(self, unit: Generator) -> float:
        raise NotImplementedError

    def must_divide(self, units: list[Generator]) -> bool:
        raise NotImplementedError

    @property
    def determined(self) -> Collection[int]:
        """The buses whose total the power flow determines."""
        raise NotImplementedError

    @cached_property
    def _rows_at(self) -> dict[int, list[int]]:
        rows: dict[int, list[int]] = {bus: [] for bus in self.topology.generators}
        for row, unit in self.topology.units.items():
            rows[unit.bus].append(row)
        return rows

    @cached_property
    def divided(self) -> dict[int, list[int]]:
        """The rows of each bus whose generators have their own variables.

        After an outage nothing has a cost, so a total that may change is only kept within its range, unless one of
        its generators has a limit that this range does not hold.
        """
        given = self.state.whole.topology.generators
        shared = {bus: rows for bus, rows in self._rows_at.items() if self.must_divide(given[bus])}
        if self.state.outage is None:
            return shared
        return {bus: rows for bus, rows in shared.items() if self._is_kept(bus) or self.stays_divided(bus)}

    def _is_kept(self, bus: int) -> bool:
        """Whether an outage leaves a bus's total as it is."""
        return self.state.outage is not None and self.state.keeps(self.total) and bus not in self.determined

    def stays_divided(self, bus: int) -> bool:
        return any(map(can_exceed_rating, self.state.whole.topology.generators[bus]))

    @cached_property
    def _divided_anew(self) -> dict[int, list[int]]:
        """Those of `divided` that do not simply keep the outputs from before an outage."""
        return {bus: rows for bus, rows in self.divided.items() if not self._is_kept(bus)}

    @cached_property
    def _balancing(self) -> dict[int, int]:
        """The row of the generator that takes the rest, by bus. An inverter holds no voltage, so it comes last."""

        def fitness(row: int) -> tuple[bool, float]:
            low, high = self.range_of(self.topology.units[row])
            return not can_exceed_rating(self.state.whole.topology.units[row]), high - low

        return {bus: max(rows, key=fitness) for bus, rows in self.divided.items() if bus in self.determined}

    def rests_after_outage(self) -> Iterator[tuple[int, int, Any, Any]]:
        """The bus, row, output and bounds of each generator that alone follows the power flow after an outage."""
        totals, own = self.named(self.total), self.named(self.name)
        for bus, balancing in self._balancing.items():
            if self.stays_divided(bus):
                rest = totals[bus] - sum(own[row] for row in self.divided[bus] if row != balancing)
                yield bus, balancing, rest, own[balancing].bounds

    def name_of(self, row: int) -> str:
        return f"{self.wording.subject} {self.study.network.describe_generator(row)}"

    def total_range(self, bus: int) -> Range:
        lows, highs = zip(*map(self.range_of, self.topology.generators[bus]), strict=True)
        return sum(lows), sum(highs)

    def outputs(self) -> dict[int, Any]:
        """The variable of each generator that has one, by its row."""
        totals, own = self.named(self.total), self.named(self.name)
        alone = {rows[0]: totals[bus] for bus, rows in self._rows_at.items() if len(rows) == 1}
        return alone | {row: own[row] for rows in self.divided.values() for row in rows}

    def values(self) -> dict[int, float]:
        """The MW or MVAr of every generator. Those without a variable share their bus's total by their ranges."""
        values = {row: self.base_mva * value_of(variable) for row, variable in self.outputs().items()}
        totals = self.named(self.total)
        for bus, rows in self._rows_at.items():
            if rows[0] not in values:
                values |= self._shared_among(rows, self.base_mva * value_of(totals[bus]))
        return dict(sorted(values.items()))

    def _shared_among(self, rows: list[int], total: float) -> dict[int, float]:
        return shared_by_range(total, {row: self.range_of(self.topology.units[row]) for row in rows})

    @property
    def components(self) -> Collection[str]:
        return self.name, f"{self.total}_sum"

    def declare(self) -> None:
        if not self._divided_anew:
            return
        outputs = pyo.Var(self.own(self.name, [row for rows in self._divided_anew.values() for row in rows]))
        self.block.add_component(self.name, outputs)
        for row, output in outputs.items():
            unit = self.topology.units[row]
            output.value = self.start_of(unit) / self.base_mva
            output.bounds = [end / self.base_mva for end in self.range_of(unit)]

    def declare_limits(self) -> None:
        if self._divided_anew:
            own = ((total, parts) for total, parts in self.sums() if total.parent_block() is self.block)
            sums = {total.index(): (total - sum(parts), 0) for total, parts in own}
            self.block.add_component(f"{self.total}_sum", pyo.Constraint(list(sums), rule=sums))

    def sums(self) -> Iterator[tuple[Any, list[Any]]]:
        totals, own = self.named(self.total), self.named(self.name)
        return ((totals[bus], [own[row] for row in rows]) for bus, rows in self.divided.items())

    def decisions(self) -> Iterator[Decision]:
        rows = [row for bus, rows in self._divided_anew.items() for row in rows if row != self._balancing.get(bus)]
        units = {row: self.topology.units[row] for row in rows}
        controls = {row: Control(*self.range_of(unit), self.start_of(unit)) for row, unit in units.items()}
        starts = {row: control.initial for row, control in controls.items()}
        variables = self.named(self.name)
        yield Decision(
            self.name, self.wording, variables, starts, controls or None, scale=self.base_mva, group=self.total
        )

    def complete_settings(self, given: Table) -> None:
        """A total that is given is shared among the generators that are not; otherwise it is their sum."""
        of_buses, of_units = given.child(self.total), given.child(self.name)
        for total, parts in self.sums():
            if total.index() in self.determined or total.parent_block() is not self.block:
                continue
            if str(total.index()) in of_buses.entries:
                self._share_the_rest(total, parts, of_units.entries, of_buses)
            move(total, sum(part.value for part in parts))

    def _share_the_rest(self, total: Any, parts: list[Any], given_rows: Collection[str], of_buses: Table) -> None:
        others = {part.index(): part for part in parts if str(part.index()) not in given_rows}
        given_sum = sum(part.value for part in parts if part.index() not in others)
        if not others and abs(total.value - given_sum) > FEASIBILITY:
            cause = f"the outputs of its generators, under {self.name}, add up to {self.base_mva * given_sum:.9g}"
            raise of_buses.error(total.index(), cause)
        for row, value in self._shared_among(list(others), (total.value - given_sum) * self.base_mva).items():
            move(others[row], value / self.base_mva)

    def follow_power_flow(self) -> None:
        totals, own = self.named(self.total), self.named(self.name)
        for bus, balancing in self._balancing.items():
            move(
                own[balancing], totals[bus].value - sum(own[row].value for row in self.divided[bus] if row != balancing)
            )

    def limits(self) -> Iterator[Reading]:
        unit = self.wording.unit
        for row, output in self.named(self.name).items():
            limit = nearer_side(self.name_of(row), value_of(output), output.bounds, unit, self.base_mva)
            yield Reading(limit, (output,))
        for bus, equation in active_members(self.named(f"{self.total}_sum")):
            limit = constraint_limit(f"sum of the outputs at bus {bus}", equation, unit, self.base_mva)
            if limit.is_broken:  # one that holds is always binding
                yield Reading(limit, (equation,), below="over the bus's total", above="short of the bus's total")


class ActiveShares(Shares):
    """The active outputs, with their costs and emissions."""

    name, total = "unit_pg", "pg"
    wording = Wording(
        "active output of", "generator", "MW", title="Active output of a generator", decimals=3,
        valid_key="row with its own setting (a lone generator is under pg, and the slack has none)",
    )  # fmt: skip

    def range_of(self, unit: Generator) -> Range:
        return unit.pmin, unit.pmax

    def start_of(self, unit: Generator) -> float:
        return unit.pg

    def must_divide(self, units: list[Generator]) -> bool:
        return len(units) > 1

    def stays_divided(self, bus: int) -> bool:
        return super().stays_divided(bus) or any(map(self.has_corrective_ramp, self._rows_at[bus]))

    def has_corrective_ramp(self, row: int) -> bool:
        """Whether a generator is too slow to cross its range within the period. The slack follows by its governor."""
        unit = self.topology.units[row]
        reach = self.state.hours * min(unit.ramp_up, unit.ramp_down)
        return reach < unit.pmax - unit.pmin and unit.bus not in self.determined

    @property
    def determined(self) -> Collection[int]:
        return self.topology.references

    def costs(self) -> Iterator[Term]:
        for row, output in self.outputs().items():
            yield from (Term(curve, output, self.base_mva) for curve in self.topology.units[row].cost_terms)

    def emissions(self) -> Iterator[Term]:
        for row, output in self.outputs().items():
            yield from (Term(curve, output, self.base_mva) for curve in self.topology.units[row].emission_terms)


class ReactiveShares(Shares):
    """The reactive outputs. A bus is divided only if they have costs, or one has a rating in MVA."""

    name, total = "unit_qg", "qg"
    wording = Wording(
        "reactive output of", "generator", "MVAr", title="Reactive output of a generator", decimals=3,
        valid_key="row of a generator whose reactive output is a control",
    )  # fmt: skip

    def range_of(self, unit: Generator) -> Range:
        return unit.qmin, unit.qmax

    def start_of(self, unit: Generator) -> float:
        return unit.qg

    def must_divide(self, units: list[Generator]) -> bool:
        return len(units) > 1 and any(unit.reactive_cost is not None or can_exceed_rating(unit) for unit in units)

    @property
    def determined(self) -> Collection[int]:
        return self.topology.set_points

    def costs(self) -> Iterator[Term]:
        for row, output in self.outputs().items():
            if (curve := self.topology.units[row].reactive_cost) is not None:
                yield Term(curve, output, self.base_mva)


def shared_by_range(total: float, ranges: Mapping[int, Range]) -> dict[int, float]:
    """Each takes the value nearest to zero, and then a part of the rest by the room that it has."""
    starts = {key: min(max(0.0, low), high) for key, (low, high) in ranges.items()}
    rest = total - sum(starts.values())
    rooms = {key: high - starts[key] if rest > 0 else starts[key] - low for key, (low, high) in ranges.items()}
    if math.inf in rooms.values():
        rooms = {key: 1.0 if room == math.inf else 0.0 for key, room in rooms.items()}
    elif not any(rooms.values()):
        rooms = dict.fromkeys(rooms, 1.0)
    return {key: start + rest * rooms[key] / sum(rooms.values()) for key, start in starts.items()}
