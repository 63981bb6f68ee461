"""The plot of a dispatch's schedule."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pyomo_orpd.arrays import Floats
from pyomo_orpd.cases.units import System
from pyomo_orpd.reporting.hour_tables import hourly_totals
from pyomo_orpd.reporting.long_lists import counted
from pyomo_orpd.reporting.plots.style import (
    BLUE,
    GREEN,
    ORANGE,
    PAGE_WIDTH,
    PURPLE,
    RANGE_COLOUR,
    SKY,
    SMALL_TEXT_SIZE,
    VERMILION,
    fitted_legend,
    journal_style,
    legend_above,
    name_ticks,
    new_plot,
    plain,
    tidy,
)  # fmt: skip

# A larger heat map is stored as an image, which keeps its file small.
_MOST_VECTOR_CELLS = 2000
# The units that generate the most get a layer each. All others share one.
_UNIT_COLOURS = (
    "#08306b",
    "#6baed6",
    "#54278f",
    "#bcbddc",
    "#2171b5",
    "#c6dbef",
    "#807dba",
    "#41b6c4",
    "#525252",
    "#9ecae1",
)
# A unit is named in the stack of one hour if it has this share of the generation.
_NAMED_SHARE = 0.018
# The layers above the units. What is curtailed lies on top, since it is not supplied.
_LAYERS: dict[str, dict[str, Any]] = {
    "Wind and solar": {"facecolor": GREEN},
    "Discharge": {"facecolor": ORANGE},
    "Shed": {"facecolor": VERMILION},
    "Curtailed": {"facecolor": "none", "edgecolor": GREEN, "hatch": "////"},
}


@journal_style
def schedule_plot(system: System, result: Mapping[str, Any], price_unit: str) -> Figure:
    """`result` holds the `controls` and the results by the hour."""
    outputs = np.array(result["controls"]["p"])
    if len(outputs) == 1 and system.is_thermal:
        return _one_hour_plot(system, outputs[0], result["hourly_price"][0], price_unit)
    map_height = min(0.13 * len(system.units) + 0.5, 3.0)
    heights = [2.4, *([0.8] if system.storage else []), 1.0, map_height]
    plot = new_plot(PAGE_WIDTH, sum(heights) + 0.7)
    supply, *storage, price, units = plot.subplots(len(heights), sharex=True, height_ratios=heights)
    edges: Floats = np.linspace(0.5, len(outputs) + 0.5, len(outputs) + 1)
    totals = hourly_totals(result)
    _draw_supply(tidy(supply, y="Supply (MW)"), edges, system, outputs, totals)
    for axes in storage:
        start = sum(store.energy_start for store in system.storage)
        tidy(axes, y="Stored\n(MWh)").plot(edges, [start, *totals["Stored (MWh)"]], color=ORANGE, linewidth=1.8)
    prices = np.array(result["hourly_price"], float)
    tidy(price, y=f"Marginal price\n({price_unit})").hlines(prices, edges[:-1], edges[1:], color="black", linewidth=1.8)
    price.ticklabel_format(axis="y", useOffset=False)
    _draw_outputs(plot, units, edges, system, outputs)
    plot.align_ylabels()
    legend_above(plot, columns=7)
    return plot


def _one_hour_plot(system: System, outputs: Floats, price: float | None, price_unit: str) -> Figure:
    plot = new_plot(PAGE_WIDTH, 4.8)
    stack, ranges = plot.subplots(2)
    _draw_merit_order(stack, system, outputs, price, price_unit)
    _draw_ranges(tidy(ranges, "Unit", "Output (MW)"), system, outputs)
    handles = [axes.get_legend_handles_labels() for axes in (stack, ranges)]
    fitted_legend(plot, {label: each for found in handles for each, label in zip(*found, strict=True)}, 6)
    plot.align_ylabels()
    return plot


def _draw_merit_order(axes: Axes, system: System, outputs: Floats, price: float | None, price_unit: str) -> None:
    """The outputs stacked from left to right, each as high as its incremental cost without the valve-point ripple."""
    tidy(axes, "Outputs of the units, stacked (MW)", "Incremental fuel cost ($/MWh)")
    fuels = [unit.fuel_at(p) for unit, p in zip(system.units, outputs, strict=True)]
    costs = np.array([fuel.cost_lin + 2 * fuel.cost_quad * p for fuel, p in zip(fuels, outputs, strict=True)])
    order = np.argsort(costs, kind="stable")
    widths = outputs[order]
    starts = np.cumsum(widths) - widths
    axes.bar(starts, costs[order], widths, align="edge", color=SKY, edgecolor="white", linewidth=0.4)
    for unit, start, width in zip(order, starts, widths, strict=True):
        if width >= _NAMED_SHARE * widths.sum():
            place, name = (start + width / 2, 0), plain(system.units[unit].name)
            look: dict[str, Any] = {"rotation": 90, "ha": "center", "fontsize": SMALL_TEXT_SIZE - 1}
            axes.annotate(name, place, (0, 2), textcoords="offset points", **look).set_in_layout(False)
    axes.axvline(system.demand[0], color="black", linestyle=":", label="Demand")
    if price is not None:
        label = plain(f"Marginal price: {round(price, 4):z.6g} {price_unit}")
        # A price in another objective's unit has no place on this axis, so only the legend gives it.
        axes.axhline(price if price_unit == "$/MWh" else np.nan, color="black", label=label)


def _draw_ranges(axes: Axes, system: System, outputs: Floats) -> None:
    """Each unit's output within its range, beside its prohibited zones."""
    units = system.units
    width = min(8.0, 350 / len(units))
    pmin, pmax = [unit.pmin for unit in units], [unit.pmax for unit in units]
    axes.vlines(range(len(units)), pmin, pmax, color=RANGE_COLOUR, linewidth=width, label="Range")
    zones = [(position, *zone) for position, unit in enumerate(units) for zone in unit.zones]
    if zones:
        positions, starts, ends = np.array(zones).T
        axes.vlines(positions, starts, ends, color=VERMILION, linewidth=width, label="Prohibited")
    axes.plot(outputs, "o", color=BLUE, markersize=min(width, 4.5), label="Output")
    name_ticks(axes.xaxis, [unit.name for unit in units], most=20)


def _draw_supply(axes: Axes, edges: Floats, system: System, outputs: Floats, totals: Mapping[str, Floats]) -> None:
    """What meets the demand, as layers above zero. Charging lies below zero."""
    order = np.argsort(-outputs.sum(axis=0), kind="stable")
    layers: list[tuple[str, Floats, dict[str, Any]]] = [
        (plain(system.units[unit].name), outputs[:, unit], {"facecolor": colour})
        for unit, colour in zip(order, _UNIT_COLOURS, strict=False)
    ]
    if len(others := order[len(layers) :]):
        layers.append((counted(len(others), "other unit"), outputs[:, others].sum(axis=1), {"facecolor": RANGE_COLOUR}))
    layers += [(label, totals[label], look) for label, look in _LAYERS.items() if label in totals]
    bottom = np.zeros(len(outputs))
    for label, mw, look in layers:
        axes.stairs(bottom + mw, edges, baseline=bottom, fill=True, linewidth=0, label=label, **look)
        bottom = bottom + mw
    if "Charge" in totals:
        axes.stairs(-totals["Charge"], edges, fill=True, linewidth=0, facecolor=PURPLE, label="Charge")
    axes.use_sticky_edges = False
    axes.margins(x=0)
    axes.stairs(system.demand, edges, baseline=None, color="black", linestyle=":", label="Demand")


def _draw_outputs(plot: Figure, axes: Axes, edges: Floats, system: System, outputs: Floats) -> None:
    """A heat map of each unit's output."""
    names = [unit.name for unit in system.units]
    unit_edges, as_image = np.arange(len(names) + 1) - 0.5, outputs.size > _MOST_VECTOR_CELLS
    heat_map = axes.pcolormesh(edges, unit_edges, outputs.T, cmap="cividis", rasterized=as_image)
    axes.set(xlabel="Hour", ylabel="Unit", ylim=(len(names) - 0.5, -0.5))
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    name_ticks(axes.yaxis, names, most=24)
    plot.colorbar(heat_map, ax=axes, label="Output (MW)")
