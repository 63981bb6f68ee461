"""A case written out for a user to edit: a commented study file, or a system's tables."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyomo_orpd.cases.formats.opf_template import DEVICE_EXAMPLES, generator_lines
from pyomo_orpd.cases.formats.tables import extra_tables, unit_tables
from pyomo_orpd.cases.study import Control, Study
from pyomo_orpd.cases.units import System, Unit

STUDY_FORMAT = 1

_INTRODUCTION = """\
# A study for pyomo-orpd. Give this file's path wherever a case is asked for.
#
# It starts from the case's own study and changes only what it names. In each table:
#   only_listed = true   drops whatever is not listed, so deleting a line removes that entry;
#   all = ...            applies to every entry, and a listed entry overrides it;
#   7 = false            removes entry 7.
# A branch is named by its row, or by its buses as in "2-3".
"""

_EDITS = """
# Replacement data: pd_mw, qd_mvar, gs_mw, bs_mvar and pg_mw by bus; r_pu, x_pu, b_pu, ratio and in_service by branch.
# [edits.pd_mw]
# {bus} = 25.0
"""


# What each of these tables is for, and an example.
_STATE_TABLES = {
    "outages": (
        "Limits that must also hold after the loss of one branch, or of the generators of one bus.",
        ['branches = "all"  # or rows and buses: [12, "2-3"]', "skip = []", 'generators = []  # buses, or "all"',
         "voltage_pu = [0.9, 1.1]", "rating_factor = 1.0", 'corrective = []  # what may be set anew, as ["vg"]'],
    ),
    "periods": (
        "A factor on the load and the scheduled outputs in each period. The objective is summed over the hours.",
        ['load = [0.6, 0.8, 1.0]  # or file = "day.csv"', "hours = 1.0"],
    ),
    "scenarios": (
        "Loads that may come. The objective is the expectation, and `shared` is decided before the load is known.",
        ["load = [0.6, 0.8, 1.0]", "probability = [0.3, 0.5, 0.2]", 'shared = ["tap", "shunt"]'],
    ),
    "switching": (
        "For taps and shunts: the moves of each between periods, the cost of a step, and how many may change at all.",
        ["max_moves = 4", "cost = 0.0", "max_changes = 3"],
    ),
}  # fmt: skip


def study_toml(study: Study, case: str, folder: Path = Path()) -> str:
    """`case` is what the file is to name as its case, and `folder` is where it will be."""

    if study.as_given is not None:  # what an optimal power flow holds is not listed, so that it stays held
        given = study.as_given
        held = {kind: given.controls[kind].keys() - study.controls[kind].keys() for kind in ("tap", "shunt")}
        held["vg"] = study.topology.set_points.keys() - study.vg.keys()
        kept: dict[str, Any] = {
            kind: {n: c for n, c in given.controls[kind].items() if n not in held[kind]} for kind in held
        }
        study = replace(given, asks_for_opf=True, **kept)

    def ends(row: int) -> str:
        return f"  # {study.network.describe_branch(row)}"

    sections = [
        ("Generator voltages in per unit, by bus. One that is no control stays at its set-point.", "vg",
         (f"{n} = {_control(control)}" for n, control in study.vg.items())),
        ("Tap ratios, by branch. A step counts from min; without one the tap is continuous.", "tap",
         (f"{row} = {_control(control)}{ends(row)}" for row, control in study.tap.items())),
        ("Shunts in MVAr at 1 pu, by bus; a reactor is negative. `fixed` is a part that never moves.", "shunt",
         (f"{n} = {_control(control, study.topology.buses[n].bs)}" for n, control in study.shunt.items())),
        ("Voltage limits of the load buses: [min, max].", "limits.voltage_pu", _pairs(study.voltage_pu)),
        ("Reactive limits, summed over the generators of a bus: [min, max].", "limits.qg_mvar", _pairs(study.qg_mvar)),
        ("Ratings, which hold at both ends of a branch.", "limits.branch_mva",
         (f"{row} = {float(mva)}{ends(row)}" for row, mva in study.branch_mva.items())),
        ("Limits on the angle across a branch, from bus less to bus, in degrees: [min, max].", "limits.angle_deg",
         _pairs(study.angle_deg)),
    ]  # fmt: skip
    lines = [
        _INTRODUCTION,
        f"format = {STUDY_FORMAT}",
        f"case = {_quoted(case)}  # a bundled name, or a path from this file's folder",
        *(["opf = true"] if study.asks_for_opf else []),
    ]
    for comment, name, entries in sections:
        lines += ["", f"# {comment}", f"[{name}]", "only_listed = true", *entries]
    lines += ["", "# Named sets of buses, for loadability and the reserve index: north = [24, 26].", "[areas]"]
    lines += [f"{_quoted(name)} = {list(buses)}" for name, buses in study.areas.items()]
    lines += generator_lines(study) + DEVICE_EXAMPLES.split("\n")
    for name, (comment, example) in _STATE_TABLES.items():
        lines += ["", f"# {comment}"]
        if name in study.state_tables:
            written = study.state_tables[name].entries.items()
            lines += [f"[{name}]", *(f"{key} = {_value(value, folder)}" for key, value in written)]
        else:
            lines += [f"# {line}" for line in (f"[{name}]", *example)]
    return "\n".join([*lines, _EDITS.format(bus=next(iter(study.topology.buses)))])


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _value(value: Any, folder: Path) -> str:
    """A value that was read from TOML, in TOML again."""
    if isinstance(value, Path):
        return _quoted(Path(os.path.relpath(value, folder)).as_posix())
    if isinstance(value, list):
        return f"[{', '.join(_value(each, folder) for each in value)}]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _pairs(limits: Mapping[int, tuple[float, float]]) -> Iterable[str]:
    return (f"{key} = [{float(low)}, {float(high)}]" for key, (low, high) in limits.items())


def _control(control: Control, fixed: float = 0.0) -> str:
    parts = {
        "min": control.min,
        "max": control.max,
        "step": control.step,
        "initial": control.initial,
        "fixed": fixed or None,
    }
    return "{ " + ", ".join(f"{name} = {float(value)}" for name, value in parts.items() if value is not None) + " }"


def system_tables(system: System) -> dict[str, list[list[Any]]]:
    """The rows of each table, headings first."""
    blank = Unit("", 0, 0, 0, 0, 0)
    used = {
        field
        for field in unit_tables.NUMERIC_FIELDS
        for unit in system.units
        if getattr(unit, field) != getattr(blank, field)
    }
    used |= {field for group in unit_tables.TOGETHER if used & set(group) for field in group}
    fields = [field for field in unit_tables.NUMERIC_FIELDS if field in used or field in unit_tables.REQUIRED]
    names = [unit.name for unit in system.units]
    tables: dict[str, list[list[Any]]] = {
        "units": [
            ["unit", *fields],
            *([unit.name, *(_cell(unit, field) for field in fields)] for unit in system.units),
        ],
        "demand": [["hour", "demand"], *map(list, enumerate(system.demand, 1))],
        "about": [["key", "value"], ["format", unit_tables.FORMAT], ["source", system.source]],
    }
    if zones := [[unit.name, *zone] for unit in system.units for zone in unit.zones]:
        tables["zones"] = [["unit", "low", "high"], *zones]
    if system.emission_cap is not None:
        tables["about"].append(["emission_cap", system.emission_cap])
    if (losses := system.losses) is not None:
        matrix = [[name, *row] for name, row in zip(names, losses.b, strict=True)]
        tables["losses"] = [
            ["unit", *names],
            *matrix,
            ["B0", *losses.b0],
            ["B00", losses.b00, *[None] * (len(names) - 1)],
        ]
    return tables | extra_tables.tables_of(system)


def _cell(unit: Unit, field: str) -> float | None:
    """It is empty for a limit that the unit does not have, and for a cost that its fuels replace."""
    value = getattr(unit, field)
    return None if value == math.inf or (unit.fuels and field in unit_tables.COSTS) else value
