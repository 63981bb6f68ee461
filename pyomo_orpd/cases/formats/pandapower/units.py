"""The elements of a net that generate or may be dispatched, and its DC lines."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from pyomo_orpd.cases.formats.pandapower.conversion import Conversion
from pyomo_orpd.cases.formats.pandapower.options import user_options
from pyomo_orpd.cases.formats.pandapower.source import NetSource
from pyomo_orpd.cases.formats.pandapower.tables import flags, in_service, numbers
from pyomo_orpd.cases.network import DcLine, Generator, Role
from pyomo_orpd.cases.ratings import exceeds_rating
from pyomo_orpd.errors import InputError, listing

SIGNS = {"gen": 1, "sgen": 1, "load": -1, "storage": -1}
"""The factor from each table's power to an output."""
IN_LOAD = ("sgen", "storage", "load")
"""The tables whose power the converter counts into the loads."""


def read_generators(conversion: Conversion) -> tuple[Generator, ...]:
    """The sources of a voltage, in the converter's order of their buses; and then the other controllable elements."""
    set_points = {conversion.node_numbers[int(row[0])]: row[5] for row in conversion.matrices["gen"].real.tolist()}
    places = {bus: k for k, bus in enumerate(set_points)}
    sources = [*_external_grids(conversion), *_gens(conversion)]
    sources += [
        Generator(bus, pmin=0.0, pmax=0.0, label=f"xward {k}") for k, bus in conversion.inner_buses("xward").items()
    ]
    holding = (replace(unit, vg=set_points[unit.bus]) for unit in sorted(sources, key=lambda unit: places[unit.bus]))
    return (*holding, *(unit for table in IN_LOAD for unit in _controllable(conversion, table)))


def _ranges(
    rows: Any, quantity: str, lowest: Any = -math.inf, highest: Any = math.inf
) -> dict[int, tuple[float, float]]:
    ends = numbers(rows, f"min_{quantity}").fillna(lowest), numbers(rows, f"max_{quantity}").fillna(highest)
    return {index: (float(low), float(high)) for index, low, high in zip(rows.index, *ends, strict=True)}


def _external_grids(conversion: Conversion) -> Iterator[Generator]:
    rows = conversion.supplied("ext_grid")
    active, reactive = _ranges(rows, "p_mw"), _ranges(rows, "q_mvar")
    for index, bus in rows["bus"].items():
        (pmin, pmax), label = active[index], f"ext_grid {index}"
        yield Generator(conversion.bus_numbers[bus], 0.0, 0.0, *reactive[index], pmin=pmin, pmax=pmax, label=label)


def _gens(conversion: Conversion) -> Iterator[Generator]:
    """The end of a DC line only holds a voltage in an optimal power flow, where the line itself carries the power."""
    rows = conversion.supplied("gen")
    active, reactive, outputs = _ranges(rows, "p_mw"), _ranges(rows, "q_mvar"), numbers(rows, "p_mw")
    if user_options(conversion.net).get("enforce_p_lims"):
        outputs = outputs.clip(numbers(rows, "min_p_mw"), numbers(rows, "max_p_mw"))
    outputs, is_free = outputs * numbers(rows, "scaling"), flags(rows, "controllable", default=True)
    for index, bus in rows["bus"].items():
        pg, label = float(outputs[index]), f"gen {index}"
        pmin, pmax = active[index] if is_free[index] else (pg, pg)
        if (end := conversion.dc_terminals.get(index)) is not None:
            pmin, pmax, label = 0.0, 0.0, f"dcline {end.index} {end.column.split('_')[1]}"
        unit = Generator(conversion.bus_numbers[bus], pg, 0.0, *reactive[index], pmin=pmin, pmax=pmax, label=label)
        yield unit if is_free[index] or end is not None else replace(unit, held_within=active[index])


def _controllable(conversion: Conversion, table: str) -> Iterator[Generator]:
    """As in `runopp`, an empty limit is none. Without its column, the power stays.

    An sgen that lacks a reactive limit keeps within its sn_mva.
    """
    rows, sign = conversion.supplied(table), SIGNS[table]
    rows = rows[flags(rows, "controllable")]
    p, q = (numbers(rows, column) * numbers(rows, "scaling") for column in ("p_mw", "q_mvar"))
    rating = numbers(rows, "sn_mva" if table == "sgen" else "")
    room = (rating**2 - p**2).clip(0) ** 0.5

    def missing(column: str, present: Any, no_limit: float) -> Any:
        return no_limit if column in rows else present

    active = _ranges(rows, "p_mw", missing("min_p_mw", p, -math.inf), missing("max_p_mw", p, math.inf))
    lowest, highest = (
        (-room).fillna(missing("min_q_mvar", q, -math.inf)),
        room.fillna(missing("max_q_mvar", q, math.inf)),
    )
    reactive, when_idle = _ranges(rows, "q_mvar", lowest, highest), _ranges(rows, "q_mvar", -rating, rating)
    is_rated = (rating > 0) & (numbers(rows, "min_q_mvar").isna() | numbers(rows, "max_q_mvar").isna())
    for index, bus in rows["bus"].items():
        (pmin, pmax), (qmin, qmax) = ([sign * end + 0.0 for end in each[index]][::sign] for each in (active, reactive))
        unit = Generator(
            conversion.bus_numbers[bus], sign * float(p[index]), sign * float(q[index]), qmin, qmax, in_service=False,
            pmin=pmin, pmax=pmax, role=Role.LOAD_WITH_REACTIVE_RANGE if table == "load" else Role.GENERATOR,
            is_in_load=True, label=f"{table} {index}",
        )  # fmt: skip
        if is_rated[index] and max(pmin, -pmax) <= rating[index]:
            unit = replace(unit, mva=float(rating[index]), idle_mvar=when_idle[index])
        yield unit


def rating_notes(conversion: Conversion, is_opf: bool) -> Iterator[str]:
    """The elements that the net's own data let pass their sn_mva or their stored energy."""
    if beyond := list(_beyond_their_ratings(conversion, is_opf)):
        yield f"the powers and limits of {listing(beyond)} reach beyond sn_mva. As in runopp, they are used as they are"
    if is_opf and (short := list(_short_of_energy(conversion))):
        yield (
            f"{listing(short)} would be empty or full within an hour at its full power: as in runopp, its energy is "
            "not limited"
        )


def _beyond_their_ratings(conversion: Conversion, is_opf: bool) -> Iterator[str]:
    """The sn_mva of a gen is often only the base of its impedance, so it counts only if a reactive limit is missing."""
    for rating, unit in zip(numbers(conversion.supplied("gen"), "sn_mva"), _gens(conversion), strict=True):
        if rating > 0 and math.isinf(unit.qmax - unit.qmin):
            yield unit.label
    sgens = conversion.supplied("sgen")
    yield from (f"sgen {index}" for index, _, mva, rating in _fixed_sgens(sgens) if exceeds_rating(mva, 0.0, rating))
    for table in ("sgen", "storage"):
        rows = conversion.supplied(table)
        rows = rows[flags(rows, "controllable")]
        for rating, unit in zip(numbers(rows, "sn_mva"), _controllable(conversion, table), strict=True):
            mw = max(-unit.pmin, unit.pmax) if is_opf else unit.pg
            mvar = max(-unit.qmin, unit.qmax) if is_opf or unit.is_inverter else unit.qg
            is_held = is_opf and unit.mva < math.inf
            if not is_held and rating > 0 and exceeds_rating(mw, mvar, rating):
                yield unit.label


def _short_of_energy(conversion: Conversion) -> Iterator[str]:
    """The controllable storage elements whose state of charge does not last for an hour at their full power."""
    rows = conversion.supplied("storage")
    rows = rows[flags(rows, "controllable")]
    held = numbers(rows, "soc_percent") / 100 * numbers(rows, "max_e_mwh")
    to_give, to_take = held - numbers(rows, "min_e_mwh", 0.0), numbers(rows, "max_e_mwh") - held
    for index, unit in zip(rows.index, _controllable(conversion, "storage"), strict=True):
        if unit.pmax > max(to_give[index], 0.0) or -unit.pmin > max(to_take[index], 0.0):
            yield unit.label


def _fixed_sgens(sgens: Any) -> Iterator[tuple[int, int, float, float]]:
    """The index, the bus, the apparent power and the sn_mva of each that has one and is not controllable."""
    rows = sgens[~flags(sgens, "controllable") & (numbers(sgens, "sn_mva") > 0)]
    powers = (numbers(rows, "p_mw") ** 2 + numbers(rows, "q_mvar") ** 2) ** 0.5 * numbers(rows, "scaling")
    return zip(rows.index, rows["bus"], powers, numbers(rows, "sn_mva"), strict=True)


def overdriven_sgens(source: NetSource, factors: Mapping[int, float]) -> list[int]:
    """The sgens that are only a part of a bus's load, and that a factor on that load takes beyond their sn_mva."""
    return [
        int(index)
        for index, bus, mva, rating in _fixed_sgens(in_service(source.net, "sgen"))
        if bus in source.bus_numbers and 0 < mva <= rating < factors.get(source.bus_numbers[bus], 1.0) * mva
    ]


def read_dc_lines(conversion: Conversion) -> dict[int, DcLine]:
    """As in `runopp`, loss_percent is a share of what arrives, and the sign of p_mw sets the direction."""
    rows, buses, lines = conversion.net.dcline, conversion.bus_numbers, {}
    for row, most in zip(rows.itertuples(), numbers(rows, "max_p_mw", math.inf), strict=True):
        if row.from_bus in buses and row.to_bus in buses:
            if (factor := 1 + row.loss_percent / 100) == 0:
                raise InputError(f"{conversion.origin}, dcline {row.Index}: loss_percent cannot be -100.")
            flows = (row.loss_mw, most) if row.p_mw > 0 else (max(-most, row.loss_mw - factor * most), 0.0)
            ends = buses[row.from_bus], buses[row.to_bus]
            lines[int(row.Index)] = DcLine(*ends, float(row.p_mw), flows, row.loss_mw / factor, 1 - 1 / factor)
    return lines
