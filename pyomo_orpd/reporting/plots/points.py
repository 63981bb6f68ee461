"""The plots of a network's solution: its voltages, its settings, its reactive outputs and its states."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pyomo_orpd.models.network.decisions import Decision
from pyomo_orpd.models.network.switching import SettingOverTime
from pyomo_orpd.reporting.margin_tables import ReactiveOutput, StateSummary
from pyomo_orpd.reporting.plots.style import (
    BLUE,
    GREY,
    PAGE_WIDTH,
    RANGE_COLOUR,
    SKY,
    SMALL_TEXT_SIZE,
    VERMILION,
    journal_style,
    legend_above,
    name_ticks,
    new_plot,
    tidy,
)

_MOST_NAMED_STATES, _MOST_NAMED_DEVICES, _MOST_LABELLED_PERIODS = 40, 40, 30


@journal_style
def voltage_plot(
    before: Mapping[int, float], after: Mapping[int, float], limits: Mapping[int, tuple[float | None, float | None]]
) -> Figure:
    """Each bus's voltage before and after, between its limits. `before` may be empty."""
    plot = new_plot(PAGE_WIDTH, 2.6)
    axes = tidy(plot.subplots(), "Bus", "Voltage (pu)")
    size = 3.5 if len(after) <= 150 else 1.5
    lower, upper = np.array(list(limits.values()), float).T
    edges = np.arange(len(limits) + 1) - 0.5
    axes.stairs(lower, edges, baseline=None, color="black", linestyle=":", label="Limits")
    axes.stairs(upper, edges, baseline=None, color="black", linestyle=":")
    if before:
        axes.plot(list(before.values()), "s", color=GREY, markerfacecolor="none", markersize=size, label="Before")
    axes.plot(list(after.values()), "o", color=BLUE, markersize=size, label="After")
    name_ticks(axes.xaxis, list(after), most=30 if max(after) < 1000 else 15)
    legend_above(plot, columns=3)
    return plot


@journal_style
def settings_plot(decisions: Sequence[Decision], after: Mapping[str, Mapping[int, float]]) -> Figure:
    """Each control before and after, within its range, with one panel for each kind of control."""
    plot = new_plot(PAGE_WIDTH, 0.4 + 1.5 * len(decisions))
    panels = plot.subplots(len(decisions), squeeze=False).ravel()
    for axes, decision in zip(panels, decisions, strict=True):
        controls, wording = decision.controls, decision.wording
        low, high, initial = np.array([(each.min, each.max, each.initial) for each in controls.values()]).T
        values = [after[decision.name][key] for key in controls]
        low, high = (np.where(np.isfinite(end), end, values) for end in (low, high))
        size = 4.5 if len(controls) <= 100 else 1.5
        tidy(axes, wording.place[0].upper() + wording.place[1:], wording.axis_title)
        axes.vlines(range(len(controls)), low, high, color=RANGE_COLOUR, linewidth=size, label="Range")
        axes.plot(initial, "s", color=GREY, markerfacecolor="none", markersize=size + 1, label="Before")
        axes.plot(values, "o", color=BLUE, markersize=size, label="After")
        axes.set_xlim(-0.7, len(controls) - 0.3)
        name_ticks(axes.xaxis, list(controls), most=28 if max(controls) < 1000 else 15)
    legend_above(plot, columns=3)
    return plot


@journal_style
def reactive_plot(outputs: Sequence[ReactiveOutput], has_states: bool) -> Figure:
    """Each bus's reactive output within its range. A range far wider than all outputs runs off the plot."""
    plot = new_plot(PAGE_WIDTH, 2.6)
    axes = tidy(plot.subplots(), "Generator bus", "Reactive output (MVAr)")
    _, mvar, lowest, highest, low, high = np.array(outputs, float).T
    reach = 2 * np.nanmax(np.abs([*lowest, *highest, 1.0]))
    bottom, top = max(np.nanmin([*low, *lowest]), -reach), min(np.nanmax([*high, *highest]), reach)
    padding = 0.05 * (top - bottom) or 1.0
    bottom, top = bottom - padding, top + padding
    places, size = np.arange(len(outputs)), min(max(330 / len(outputs), 1.0), 9.0)
    axes.vlines(places, *np.clip([low, high], bottom, top), color=RANGE_COLOUR, linewidth=size, label="Range")
    if has_states:
        axes.vlines(places, lowest, highest, color=BLUE, linewidth=size / 4, label="Over all states")
    is_limited = np.array([each.is_limited for each in outputs])
    looks = (~is_limited, "o", BLUE, "Output"), (is_limited, "D", VERMILION, "Output that reaches a limit")
    for chosen, marker, colour, label in looks:
        if chosen.any():
            axes.plot(places[chosen], mvar[chosen], marker, color=colour, markersize=min(size + 0.5, 4.5), label=label)
    axes.set(xlim=(-0.7, len(outputs) - 0.3), ylim=(bottom, top))
    name_ticks(axes.xaxis, [each.bus for each in outputs], most=28 if outputs[-1].bus < 1000 else 15)
    legend_above(plot, columns=4)
    return plot


@journal_style
def states_plot(states: Sequence[StateSummary]) -> Figure:
    """The range of the voltages in each state, and beside it the highest loading of a branch."""
    has_ratings = any(each.loading is not None for each in states)
    plot = new_plot(PAGE_WIDTH, 0.9 + 0.13 * min(max(len(states), 6), _MOST_NAMED_STATES))
    voltages, *loadings = plot.subplots(1, 2 if has_ratings else 1, sharey=True, squeeze=False).ravel()
    size = min(160 / len(states), 4.0)
    tidy(voltages, "Lowest to highest voltage (pu)")
    for is_broken, colour, label in ((False, BLUE, "All limits hold"), (True, VERMILION, "A limit is broken")):
        if chosen := {
            place: each for place, each in enumerate(states) if each.is_solved and bool(each.broken) == is_broken
        }:
            ends = np.array([(each.vm_min, each.vm_max) for each in chosen.values()]).T
            voltages.hlines(list(chosen), *ends, color=colour, linewidth=size, label=label)
            for axes in loadings:
                percents = [100 * (each.loading or 0.0) for each in chosen.values()]
                axes.hlines(list(chosen), 0, percents, color=colour, linewidth=size)
    for axes in loadings:
        tidy(axes, "Highest loading of a branch (%)").axvline(100, color="black", linestyle=":")
    voltages.set_ylim(len(states) - 0.4, -0.6)
    name_ticks(
        voltages.yaxis,
        [each.name if each.is_solved else f"{each.name} (no power flow)" for each in states],
        most=_MOST_NAMED_STATES,
    )
    legend_above(plot, columns=2)
    return plot


@journal_style
def timeline_plot(settings: Sequence[SettingOverTime]) -> Figure:
    """A row for each switched device, shaded by its setting within its range, with a mark at each move."""
    periods = len(settings[0].points)
    plot = new_plot(PAGE_WIDTH, 0.9 + 0.18 * min(max(len(settings), 5), _MOST_NAMED_DEVICES))
    axes = tidy(plot.subplots(), "Period")
    axes.grid(False)
    values = np.array([each.values() for each in settings])
    low, high = np.array([(each.control.min, each.control.max) for each in settings]).T[:, :, None]
    shares = 100 * (values - low) / np.where(high > low, high - low, 1.0)
    edges = np.arange(periods + 1) + 0.5, np.arange(len(settings) + 1) - 0.5
    shades = LinearSegmentedColormap.from_list("shades", ["#f4f8fb", SKY])
    mesh = axes.pcolormesh(
        *edges, shares, cmap=shades, vmin=0, vmax=100, rasterized=len(settings) > _MOST_NAMED_DEVICES
    )
    has_moved = np.array([each.moves() for each in settings])
    rows, earlier = np.nonzero(has_moved)
    axes.vlines(earlier + 1.5, rows - 0.45, rows + 0.45, color=VERMILION, linewidth=2, label="Move")
    if len(settings) <= _MOST_NAMED_DEVICES and periods <= _MOST_LABELLED_PERIODS:
        for row, column in zip(*np.nonzero(np.insert(has_moved, 0, True, axis=1)), strict=True):
            text = f"{round(values[row, column], 4):z.5g}"  # a solver's zero can be 1e-50
            axes.text(column + 1, row, text, ha="center", va="center", fontsize=SMALL_TEXT_SIZE - 1)
    axes.set_ylim(len(settings) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(24, integer=True))
    name_ticks(axes.yaxis, [each.name for each in settings], most=_MOST_NAMED_DEVICES)
    plot.colorbar(mesh, ax=axes, label="Share of range (%)")
    legend_above(plot, columns=1)
    return plot
