"""The four tables that give a study its states, applied on top of those that it already has."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyomo_orpd.cases.formats.disk import user_path
from pyomo_orpd.cases.states.outages import ALL, read_outages
from pyomo_orpd.cases.states.profiles import read_periods, read_scenarios
from pyomo_orpd.cases.states.switching import read_switching
from pyomo_orpd.cases.study import Study
from pyomo_orpd.cases.user_table import Table

STATE_TABLES = ("outages", "periods", "scenarios", "switching")
OUTPUTS = ("pg", "qg", "dcline", "load")
"""The kinds of control that only an optimal power flow has."""


def with_states(study: Study, settings: Table, folder: Path) -> Study:
    """The study with the tables that `settings` names. A key replaces the same key of an earlier study's table.

    `folder` is where the name of a profile's file starts from.
    """
    tables, kinds = dict(study.state_tables), [*study.controls, *study.devices, *OUTPUTS]
    if any(unit.is_inverter for unit in study.network.generators):
        kinds.append("inverter")
    readers = {
        "outages": lambda table: read_outages(table, study.network, kinds),
        "periods": lambda table: read_periods(table, study.network),
        "scenarios": lambda table: read_scenarios(table, study.network, kinds),
        "switching": read_switching,
    }
    changes: dict[str, Any] = {}
    for name, read in readers.items():
        given = settings.entries.get(name)
        if given is False:
            tables.pop(name, None)
            changes[name] = None
        elif given is not None:
            table = Table({}, settings.origin, name) if given is True else settings.child(name)
            tables[name] = _merged(tables.get(name), table, folder)
            changes[name] = read(tables[name])
        elif name == "outages" and name in tables and settings.child("edits").entries:
            changes[name] = read(tables[name])  # the edits may have switched branches
    study = replace(study, state_tables=tables, **changes)
    if study.periods and study.scenarios and study.periods.levels[0].loads_mw and study.scenarios.levels[0].loads_mw:
        raise settings.error("", "the periods and the scenarios both give loads in MW: give factors in one of them")
    return study


def _merged(earlier: Table | None, table: Table, folder: Path) -> Table:
    entries, kept = dict(table.entries), {} if earlier is None else dict(earlier.entries)
    if earlier is not None and table.path.endswith("outages") and "generators" not in kept:
        kept.setdefault("branches", ALL)  # what the earlier table meant stays, even if generators are added
    if "file" in entries:
        if not isinstance(entries["file"], str | os.PathLike):
            raise table.error("file", f"expected the name of a CSV file, not {entries['file']!r}")
        entries["file"] = Path(os.path.abspath(folder / user_path(entries["file"])))
        if not os.path.isfile(entries["file"]):
            raise table.error("file", f"there is no file {entries['file']}")
    if "file" in entries or "load" in entries:
        kept.pop("file", None)
        kept.pop("load", None)
    return Table(kept | entries, table.origin, table.path)
