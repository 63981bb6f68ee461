"""A schedule's supply, cost and price in each hour, as tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_orpd.arrays import Floats
from pyomo_orpd.cases.units import System
from pyomo_orpd.reporting.text_table import TextTable


def hourly_totals(result: Mapping[str, Any]) -> dict[str, Floats]:
    """Each kind of supply that the system has, summed over its units, by title. All but the last are in MW."""
    controls = result["controls"]
    series = {
        "Thermal": list(np.transpose(controls["p"])),
        "Wind and solar": controls.get("renewable", {}).values(),
        "Curtailed": result["curtailed_mw"].values(),
        "Charge": controls.get("charge", {}).values(),
        "Discharge": controls.get("discharge", {}).values(),
        "Shed": [controls["shed"]] if "shed" in controls else [],
        "Stored (MWh)": result["stored_mwh"].values(),
    }
    return {title: np.sum(list(rows), axis=0) for title, rows in series.items() if rows}


def hour_tables(system: System, result: Mapping[str, Any], price_unit: str = "$/MWh") -> list[TextTable]:
    """The cost and price of each hour, after its supply if there is more than the thermal units.

    `result` holds the `controls` and the results by the hour.
    """
    hours = enumerate(zip(system.demand, result["hourly_cost"], result["hourly_price"], strict=True), 1)
    rows = [[str(hour), f"{mw:.1f}", f"{cost:.2f}", _price(price)] for hour, (mw, cost, price) in hours]
    header = ["Hour", "Demand (MW)", "Cost ($)", f"Price ({price_unit})"]
    prices = TextTable("Cost and marginal price", header, rows, _note(system, result["hourly_price"]), labels=0)
    if system.is_thermal:
        return [prices]
    totals = hourly_totals(result)
    supplies = enumerate(zip(system.demand, *totals.values(), strict=True), 1)
    rows = [[str(hour), *(f"{value:z.1f}" for value in values)] for hour, values in supplies]
    return [TextTable("Supply (MW)", ["Hour", "Demand", *totals], rows, labels=0), prices]


def _price(price: float | None) -> str:
    return "-" if price is None else f"{price:z.4f}"


def _note(system: System, prices: list[float | None]) -> str:
    notes = []
    if system.has_valve_points:
        notes.append("Valve points make a price hold for very small changes only.")
    if None in prices:
        notes.append("An hour has no price if it cannot take one more MW.")
    return " ".join(notes)
