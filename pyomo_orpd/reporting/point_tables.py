"""A point's limits and a dispatch's outputs, as tables."""

import math
from collections.abc import Sequence

import numpy as np

from pyomo_orpd.cases.units import System
from pyomo_orpd.models.limits import Limit
from pyomo_orpd.reporting.long_lists import left_out
from pyomo_orpd.reporting.text_table import TextTable

_MOST_LIMITS = 20
_UNITS_ACROSS = 10
_DECIMALS = 5


def limit_tables(title: str, limits: Sequence[Limit], most: int = _MOST_LIMITS) -> list[TextTable]:
    """One table of the limits, or none if there are none."""
    if not limits:
        return []
    header, shown = ["What", "Side", "Unit", "Value", "Limit"], limits[:most]
    rows = [[each.name, each.side, each.unit, _short(_without_noise(each)), _short(each.limit)] for each in shown]
    if any(each.is_broken for each in limits):
        header.append("By")
        for row, each in zip(rows, shown, strict=True):
            row.append(_short(abs(each.value - each.limit), 3))
    note = f"And {len(limits) - len(shown)} more; --json lists all." if len(limits) > len(shown) else ""
    return [TextTable(title, header, rows, note, labels=3)]


def _without_noise(limit: Limit) -> float:
    """A value at a limit of zero is shown as zero, and not as what the solver has left of it."""
    return limit.value if limit.is_broken else round(limit.value, _DECIMALS) + 0.0


def _short(value: float, digits: int = 6) -> str:
    return "-" if math.isnan(value) else f"{value:.{digits}g}"


def schedule_tables(
    system: System, outputs: list[list[float]], most: int | None = None, where: str = "--json lists all"
) -> list[TextTable]:
    """One hour has a row for each unit. Several have a row for each hour, with the units spread over tables.

    With `most`, only that many units are shown: those that generate the most.
    """
    energies = np.sum(outputs, axis=0)
    places = sorted(np.argsort(-energies, kind="stable")[:most].tolist())
    note = left_out(len(system.units) - len(places), "units, which generate less", where)
    if len(outputs) == 1:
        units = [(system.units[k], outputs[0][k]) for k in places]
        rows = [[unit.name, *(f"{mw:.3f}" for mw in (p, unit.pmin, unit.pmax))] for unit, p in units]
        generation = "Generation" if system.is_thermal else "Thermal generation"
        total = f"{generation} {sum(outputs[0]):.3f} MW for a demand of {system.demand[0]:.3f} MW. {note}"
        return [TextTable("Schedule (MW)", ["Unit", "Output", "Min", "Max"], rows, total.strip())]
    tables = []
    for first in range(0, len(places), _UNITS_ACROSS):
        shown, is_last = places[first : first + _UNITS_ACROSS], first + _UNITS_ACROSS >= len(places)
        header = ["Hour", *(system.units[k].name for k in shown)]
        rows = [[str(hour), *(f"{p[k]:.1f}" for k in shown)] for hour, p in enumerate(outputs, 1)]
        tables.append(TextTable("Schedule (MW)", header, rows, note if is_last else "", labels=0))
    return tables
