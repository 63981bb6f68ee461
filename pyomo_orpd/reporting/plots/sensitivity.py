"""The plot of a parameter sweep: how the final value depends on one option."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from pyomo_orpd.arrays import Floats
from pyomo_orpd.reporting.plots.labels import wrapped
from pyomo_orpd.reporting.plots.objective_axis import IPOPT_LINE
from pyomo_orpd.reporting.plots.style import PAGE_WIDTH, journal_style, legend_on_top, line_style, new_plot, plain, tidy

Value = float | str
Curve = Mapping[Value, Floats]
"""The final score of each run, at each value of the option. An infeasible run has an infinite score."""

_RATIO_FOR_LOG_AXIS = 8
_MOST_NAMED_NUMBERS = 10
_LEVEL_LETTERS_PER_INCH = 12  # of all names on the axis together; more are slanted
_LETTERS_IN_A_LINE = 40
_MARGIN, _SHIFT_BETWEEN_CURVES = 0.06, 0.008  # shares of the axis; the shift keeps bars from hiding each other


@journal_style
def sensitivity_plot(
    curves: Mapping[str, Curve], option: str, objective: str, sign: float, ipopt: float, width: float = PAGE_WIDTH
) -> Figure:
    """Medians and quartiles of the objective over an option's values. `sign` turns a score into the objective."""
    plot = new_plot(width, 2.5)
    axes = tidy(plot.subplots(), option, objective)
    places = _set_axis(axes, list(dict.fromkeys(value for curve in curves.values() for value in curve)), width)
    for position, (name, curve) in enumerate(curves.items()):
        style = line_style(position)
        colour = style["color"]
        values = sorted(curve, key=places.__getitem__)
        x = _shifted(axes, np.array([places[value] for value in values]), position - (len(curves) - 1) / 2)
        lower, median, upper = np.array([_quartiles(curve[value]) for value in values]).T * sign
        if any(isinstance(value, str) for value in places):
            style["linestyle"] = "none"  # nothing lies between two names
        axes.plot(x, median, label=wrapped(name or "Median", _LETTERS_IN_A_LINE), **style)
        axes.vlines(x, lower, np.where(np.isnan(upper), median, upper), color=colour, linewidth=3, alpha=0.35)
        if len(lost := x[np.isnan(median)]):
            axes.plot(lost, np.ones(len(lost)), "x", color=colour, clip_on=False, transform=axes.get_xaxis_transform())
    if math.isfinite(ipopt):
        axes.axhline(sign * ipopt, label="IPOPT", **IPOPT_LINE)
    axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-7, 12))
    if not np.isfinite(axes.dataLim.intervaly).all():  # nothing is feasible, so any numbers would be made up
        axes.set_yticks([])
    handles, labels = axes.get_legend_handles_labels()
    legend_on_top(plot, dict(zip(labels, handles, strict=True)), most_columns=4)
    return plot


def _quartiles(scores: Floats) -> Floats:
    """NaN for each that falls on an infeasible run. The median is that of the summary."""
    lower, upper = np.quantile(scores, [0.25, 0.75], method="inverted_cdf")
    quartiles = np.array([lower, np.median(scores), upper])
    return np.where(np.isfinite(quartiles), quartiles, np.nan)


def _set_axis(axes: Axes, values: Sequence[Value], width: float) -> dict[Value, float]:
    """Lay out the horizontal axis, and return the place of each value on it."""
    names = [plain(value) if isinstance(value, str) else f"{value:.12g}" for value in values]
    numbers = [value for value in values if not isinstance(value, str)]
    if len(numbers) < len(values):
        axes.set_xlim(-0.5, len(values) - 0.5)
        slanted = max(map(len, names)) * len(names) > _LEVEL_LETTERS_PER_INCH * width
        axes.set_xticks(range(len(values)), names, rotation=35 if slanted else 0, ha="right" if slanted else "center")
        return {value: place for place, value in enumerate(values)}
    low, high = min(numbers), max(numbers)
    if low > 0 and high >= _RATIO_FOR_LOG_AXIS * low:
        factor = (high / low) ** _MARGIN
        axes.set_xscale("log")
        axes.set_xlim(low / factor, high * factor)
    else:
        axes.set_xlim(low - _MARGIN * (high - low), high + _MARGIN * (high - low))
    if len(numbers) <= _MOST_NAMED_NUMBERS:
        axes.set_xticks(numbers, names)
        axes.xaxis.set_minor_locator(NullLocator())
    return dict(zip(values, numbers, strict=True))


def _shifted(axes: Axes, x: Floats, steps: float) -> Floats:
    (left, right), share = axes.get_xlim(), steps * _SHIFT_BETWEEN_CURVES
    return x * (right / left) ** share if axes.get_xscale() == "log" else x + (right - left) * share
