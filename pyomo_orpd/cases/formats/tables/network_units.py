"""The units of a network's tables: those that the headings state, and those that are near certain without."""

import math
import statistics
from collections.abc import Sequence

from pyomo_orpd.cases.formats.tables.network_columns import Columns, Findings
from pyomo_orpd.cases.formats.typed_networks import USUAL_BASE_MVA

_POWERS = ("pd", "qd", "pg", "qg", "qmin", "qmax", "pmin", "pmax")
# No bus of a test system draws this many per unit, and few systems in MW stay below it.
_LARGEST_PER_UNIT_POWER = 10
_LARGEST_PER_UNIT_SHUNT = 1.5


def base_mva(stated: Sequence[float], buses: Columns, findings: Findings) -> float:
    if not stated:
        findings.notes.append(
            f"no base is given, so {USUAL_BASE_MVA:g} MVA is assumed; write 'Base MVA = {USUAL_BASE_MVA:g}' "
            "above the headings of the buses to state it"
        )
        return USUAL_BASE_MVA
    if len(set(stated)) > 1 or not stated[0] > 0:
        given = " and ".join(f"{value:g}" for value in dict.fromkeys(stated))
        findings.problems.append(f"{buses.sheet.place}: the base MVA must be one positive number, not {given}.")
        return USUAL_BASE_MVA
    return stated[0]


def power_factors(tables: Sequence[Columns], base: float) -> dict[str, float]:
    """What turns each unit of power into MW or MVAr. A heading without a unit has that of the other powers."""
    factors = {"mw": 1.0, "mvar": 1.0, "mva": 1.0, "kw": 1e-3, "kvar": 1e-3, "kva": 1e-3, "pu": base}
    columns = [(table, name) for table in tables for name in _POWERS if name in table]
    bare = [(table, name) for table, name in columns if not table.units[name] and any(table.numbers(name, 0))]
    stated = {factors[table.units[name]] for table, name in columns if table.units[name] in factors}
    if len(stated) == 1:
        return factors | {"": stated.pop()}
    if bare and (stated or not tables[0].is_matpower):
        table, name = bare[0]
        flows = [abs(value) for each, name in bare if name in ("pd", "pg") for value in each.numbers(name, 0)]
        if stated or max(flows, default=0) <= _LARGEST_PER_UNIT_POWER:
            example = table.heading(name)
            cause = f"the powers may be in MW or per unit. Add the unit, as in '{example} (MW)' or '{example} (pu)'"
            table.problem(table.sheet.header, cause, name)
        else:
            table.findings.notes.append("the headings give no unit of power, so MW and MVAr are assumed")
    return factors | {"": 1.0}


def shunts(buses: Columns, name: str, factors: dict[str, float]) -> list[float]:
    """MW or MVAr at 1 pu. Many tables give shunts in per unit beside loads in MW."""
    if name in buses and not buses.units[name] and not buses.is_matpower and factors[""] != factors["pu"]:
        largest = max(map(abs, buses.numbers(name, 0)))
        if 0 < largest < _LARGEST_PER_UNIT_SHUNT:
            unit, title = "MW" if name == "gs" else "MVAr", buses.heading(name)
            buses.problem(buses.sheet.header, f"add its unit: '{title} (pu)' or '{title} ({unit})'", name)
    return buses.scaled(name, factors, 0)


def impedances(branches: Columns, base_ohms: Sequence[float], base: float) -> list[list[float]]:
    """The resistances, reactances and total charging susceptances in per unit. A base of 0 ohms is unknown."""
    header = branches.sheet.header
    units = {name: branches.units[name] or branches.units["x"] or branches.units["r"] for name in ("r", "x")}
    for name, unit in units.items():
        branches.allow_percentages(name, unit)
    r, x = branches.numbers("r"), branches.numbers("x")
    if not units["x"] and not branches.is_matpower and not branches.has_only_percentages("x"):
        # Feeders, whose data are mostly in ohms, have more resistance than reactance.
        usual_r, usual_x = (statistics.median(branches.in_service(values) or [0.0]) for values in (r, x))
        if usual_r > usual_x or usual_x > 1:
            cause = "the impedances may be in ohms or per unit. Add the unit, as in 'X (ohm)' or 'X (pu)'"
            branches.problem(header, cause, "x")
        else:
            branches.findings.notes.append(f"the impedances of '{branches.title}' have no unit, so per unit is assumed")

    def per_unit(name: str, values: list[float], unit: str, fixed: dict[str, float]) -> list[float]:
        if unit in fixed:
            return [value * fixed[unit] for value in values]
        if unit not in (("ohm",) if name in units else ("s", "μs")):
            branches.problem(header, f"the unit must be pu or {'ohm' if name in units else 'S'}", name)
        elif not all(branches.in_service(base_ohms)):
            cause = "ohms and siemens need a voltage. Give the buses a column 'Base kV'"
            branches.problem(header, cause)
        else:
            scale = 1e-6 if unit == "μs" else 1.0
            pairs = zip(values, base_ohms, strict=True)
            return [v / (ohms or 1.0) if unit == "ohm" else v * scale * ohms for v, ohms in pairs]
        return [math.nan] * len(values)

    relative = {"": 1.0, "pu": 1.0, "percent": 0.01}
    series = [per_unit("r", r, units["r"], relative), per_unit("x", x, units["x"], relative)]
    given = [name for name in ("b", "b total", "b half") if name in branches and any(branches.numbers(name, 0))]
    if not given:
        return [*series, [0.0] * len(r)]
    name = given[0]
    if len(given) > 1:
        branches.problem(header, "two columns give the line charging. Keep one")
    elif name == "b" and not branches.is_matpower:
        cause = "this may be the total line charging or half of it. Head the column 'B total' or 'B/2'"
        branches.problem(header, cause, name)
    elif units["x"] == "ohm" and not branches.units[name]:
        branches.problem(header, "add its unit: (pu), (S) or (µS)", name)
    b = per_unit(name, branches.numbers(name, 0), branches.units[name], relative | {"mvar": 1 / base})
    return [*series, [2 * value for value in b] if name == "b half" else b]
