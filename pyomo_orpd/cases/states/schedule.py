"""The network at some load levels, with no generator scheduled beyond its limits."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pyomo_orpd.cases.formats.pandapower.source import NetSource
from pyomo_orpd.cases.formats.pandapower.units import overdriven_sgens
from pyomo_orpd.cases.network import Generator, Network, Role
from pyomo_orpd.cases.opf.uncertain_plant import UncertainPlant
from pyomo_orpd.cases.ratings import active_range, has_one_output, is_plant, reactive_range
from pyomo_orpd.cases.states.load_levels import LoadLevel
from pyomo_orpd.cases.study import Range, Study
from pyomo_orpd.errors import InputError, listing
from pyomo_orpd.tolerances import SAME_VALUE


def network_at_levels(study: Study, levels: Sequence[LoadLevel]) -> Network:
    """`levels` are those of one period and one scenario."""
    return _Schedule(study, levels).network()


def schedule_remarks(study: Study) -> Iterator[str]:
    """Where the factors of the periods and scenarios are not simply applied, or lift a limit."""
    profiles = [each.levels for each in (study.periods, study.scenarios) if each]
    stopped: set[int] = set()
    lifted: set[int] = set()
    for levels in itertools.product(*profiles) if profiles else ():
        schedule = _Schedule(study, levels)
        stopped |= schedule.stopped.keys()
        lifted |= schedule.lifted()
    describe = study.network.describe_generator
    if stopped and study.is_opf:
        yield f"a factor would raise {listing(map(describe, sorted(stopped)))} above its rating, so it stops there"
    elif stopped:
        yield (
            f"the factors would take {listing(map(describe, sorted(stopped)))} beyond a limit, so each stops there. "
            "The other generators make up the difference as far as they can, and then the slack"
        )
    if lifted:
        yield f"a factor above 1 lets {listing(map(describe, sorted(lifted)))} give more than its PMAX in the case"
    if profiles and isinstance(source := study.network.source, NetSource):
        factors = {bus: _largest_factor(profiles, bus) for bus in (study.as_given or study).network.generating_loads}
        if indices := overdriven_sgens(source, factors):
            yield f"a factor on the load also scales sgen {listing(indices)}, and takes it beyond its sn_mva"
    named = {bus for levels in profiles for bus in levels[0].output_factors}
    if not study.is_opf and (idle := sorted(bus for bus in named if not _has_schedule(study, bus))):
        yield f"bus {listing(idle)} has no scheduled output in reactive power dispatch, so its factors are not used"


def _largest_factor(profiles: Sequence[Sequence[LoadLevel]], bus: int) -> float:
    """On the load of a bus. A load that is given in MW has none."""
    return math.prod(
        max(1.0 if bus in level.loads_mw else level.load_factors.get(bus, level.factor) for level in levels)
        for levels in profiles
    )


def _has_schedule(study: Study, bus: int) -> bool:
    topology = study.topology
    units = () if bus in topology.references else topology.generators.get(bus, ())
    return any(unit.pg or (unit.qg and bus not in topology.set_points) for unit in units)


class _Schedule:
    def __init__(self, study: Study, levels: Sequence[LoadLevel]) -> None:
        self._study, self._scaled = study, study.network
        for level in sorted(levels, key=lambda level: not level.loads_mw):  # MW first, and then the factors
            self._scaled = level.applied_to(self._scaled)
        if not math.isfinite(sum(bus.pd * bus.pd + bus.qd * bus.qd for bus in self._scaled.buses)):
            raise InputError(f"{study.name}: a factor of its periods or scenarios makes a load too large to compute.")
        self._with_own_factor = {bus for level in levels for bus in level.output_factors}
        self._with_own_load = {bus for level in levels for bus in level.loads_mw}
        self._units = {
            row: unit
            for row, unit in enumerate(self._scaled.generators, 1)
            if (unit.in_service or unit.is_in_load) and unit.bus in study.topology.buses
        }
        limited = self._with_rating if study.is_opf else self._within_limits
        self.stopped = {row: within for row, unit in self._units.items() if (within := limited(row, unit)) != unit}
        """The generators that the factors would take beyond a limit, as they are at that limit."""

    def _given(self, row: int) -> Generator:
        return self._study.network.generators[row - 1]

    def lifted(self) -> set[int]:
        """The generators that may pass PMAX.

        In an optimal power flow, a bus's own factor states what is available. Otherwise equal limits are not applied.
        """
        units = {row: unit for row, unit in self._units.items() if row not in self.stopped}
        if self._study.is_opf:
            return {row for row, unit in units.items() if _is_above(unit.pmax, self._given(row).pmax)}
        slacks = self._study.topology.references
        scheduled = {row: unit.pg for row, unit in units.items() if unit.bus not in slacks}
        return {
            row
            for row, mw in scheduled.items()
            if has_one_output(given := self._given(row)) and given.pg <= given.pmax and _is_above(mw, given.pmax)
        }

    def _with_rating(self, row: int, unit: Generator) -> Generator:
        if not isinstance(unit.cost, UncertainPlant) or not _is_above(unit.pmax, rating := unit.cost.mw):
            return unit
        return replace(unit, pg=min(unit.pg, rating), pmin=min(unit.pmin, rating), pmax=rating)

    def _within_limits(self, row: int, unit: Generator) -> Generator:
        topology, given = self._study.topology, self._given(row)
        if unit.is_in_load:  # it is only a part of a net load, so it may well fall to zero
            return replace(unit, pg=_clipped(unit.pg, (-math.inf, active_range(given)[1])))
        low, high = active_range(given)
        if unit.bus in self._with_own_factor:  # the factor may switch off some or all of a plant
            low = min(low, 0.0)
        pg = unit.pg if unit.bus in topology.references else _clipped(unit.pg, (low, high))
        qg = unit.qg if unit.bus in topology.set_points else _clipped(unit.qg, reactive_range(given))
        return unit if (pg, qg) == (unit.pg, unit.qg) else replace(unit, pg=pg, qg=qg)

    def network(self) -> Network:
        if not self.stopped:
            return self._scaled
        units = dict(enumerate(self._scaled.generators, 1)) | self.stopped
        for island in () if self._study.is_opf else map(set, self._study.topology.islands):
            self._make_up(units, [row for row, unit in self._units.items() if unit.bus in island and unit.in_service])
        withheld = dict.fromkeys((bus.number for bus in self._scaled.buses), 0.0)
        for row, unit in self.stopped.items():
            if unit.is_in_load and unit.bus not in self._with_own_load:
                withheld[unit.bus] += self._units[row].pg - unit.pg
        buses = tuple(replace(bus, pd=bus.pd + withheld[bus.number]) for bus in self._scaled.buses)
        return replace(self._scaled, buses=buses, generators=tuple(units.values()))

    def _make_up(self, units: dict[int, Generator], rows: list[int]) -> None:
        """Share what the stopped generators of an island lack among those that follow the load, by their outputs."""
        missing = sum(self._units[row].pg - units[row].pg for row in rows)
        free = [row for row in rows if self._follows_the_load(units[row])]
        while free and missing:
            factor = 1 + missing / sum(units[row].pg for row in free)
            wanted = {row: max(factor, 0.0) * units[row].pg for row in free}
            for row in free:
                output = _clipped(wanted[row], active_range(self._given(row)))
                missing -= output - units[row].pg
                units[row] = replace(units[row], pg=output)
            free = [row for row in free if units[row].pg == wanted[row] > 0]
            if len(free) == len(wanted):
                return

    def _follows_the_load(self, unit: Generator) -> bool:
        is_set = unit.bus in self._with_own_factor or unit.bus in self._study.topology.references
        is_flexible = unit.role is Role.GENERATOR and not is_plant(unit) and not has_one_output(unit)
        return unit.pg > 0 and is_flexible and not is_set


def _is_above(value: float, limit: float) -> bool:
    """By more than the rounding of a product."""
    return value > limit and not math.isclose(value, limit, rel_tol=SAME_VALUE)


def _clipped(value: float, limits: Range) -> float:
    low, high = limits
    return high if _is_above(value, high) else low if _is_above(low, value) else value
