"""A schedule's supply, cost and price in each hour, as tables."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pyomo_orpd.arrays import Floats
from pyomo_orpd.cases.units import System
from pyomo_orpd.reporting.text_table import TextTable

_PRICE_DECIMALS = 4
_STORED = "Stored (MWh)"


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
        _STORED: result["stored_mwh"].values(),
    }
    return {title: np.sum(list(rows), axis=0) for title, rows in series.items() if rows}


def hour_tables(system: System, result: Mapping[str, Any], price_unit: str = "$/MWh") -> list[TextTable]:
    """The cost and price of each hour, after its supply if there is more than the thermal units.

    `result` holds the `controls` and the results by the hour.
    """
    supply = {} if system.is_thermal else hourly_totals(result)
    title, columns = "Cost and marginal price", {"Demand (MW)": _tenths(system.demand)}
    columns["Cost ($)"] = [f"{cost:.2f}" for cost in result["hourly_cost"]]
    columns[f"Price ({price_unit})"] = [_price(price) for price in result["hourly_price"]]
    if _STORED in supply:  # it is not in MW, so it has no place in the table of the supply
        title, columns[_STORED] = "Cost, marginal price and stored energy", _tenths(supply.pop(_STORED))
    prices = _by_hour(title, columns, _note(system, result["hourly_price"]))
    if not supply:
        return [prices]
    columns = {heading: _tenths(mw) for heading, mw in {"Demand": system.demand, **supply}.items()}
    return [_by_hour("Supply (MW)", columns), prices]


def _by_hour(title: str, columns: Mapping[str, list[str]], note: str = "") -> TextTable:
    rows = [[str(hour), *cells] for hour, cells in enumerate(zip(*columns.values(), strict=True), 1)]
    return TextTable(title, ["Hour", *columns], rows, note, labels=0)


def _tenths(values: Iterable[float]) -> list[str]:
    return [f"{value:z.1f}" for value in values]


def _price(price: float | None) -> str:
    return "-" if price is None else f"{price:z.{_PRICE_DECIMALS}f}"


def _note(system: System, prices: list[float | None]) -> str:
    notes = []
    if system.has_valve_points:
        notes.append("Valve points make a price hold for very small changes only.")
    if any(price is not None and round(price, _PRICE_DECIMALS) < 0 for price in prices):
        notes.append("A negative price means that more load in that hour would improve the total objective.")
    if None in prices:
        notes.append("An hour has no price if it cannot take one more MW.")
    return " ".join(notes)
