"""An axis that shows the objective in its own unit: its range, its numbers, and the lines of IPOPT and the bound."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from pyomo_orpd.arrays import Floats
from pyomo_orpd.reporting.plots.median_curves import MedianCurve, Scale
from pyomo_orpd.reporting.plots.style import GREY
from pyomo_orpd.reporting.text_table import number

IPOPT_LINE: dict[str, Any] = {"color": "black", "linestyle": "-", "linewidth": 0.7, "zorder": 1.8}
BOUND_LINE: dict[str, Any] = {"color": GREY, "linestyle": (0, (1, 1.2)), "linewidth": 1.1, "zorder": 1.8}

_MARGIN = 0.04  # a share of the range, at each end
_NARROWEST = 1e-5  # a share of the values; the numbers on a narrower axis would be too long
_LEAST_SHARE_OF_DATA = 0.5  # a reference line that would leave the data less of the axis stays outside it
_EARLY, _SETTLED = 0.05, 0.25  # shares of the feasible part of a curve
_MOST_SPREADS = 6  # how many times the spread of the final values the axis may span, to show the early search
_PLAIN_POWERS_OF_TEN = (-7, 12)


class Span(NamedTuple):
    """A range of scores."""

    best: float
    worst: float

    @property
    def size(self) -> float:
        return self.worst - self.best

    def holds(self, score: float) -> bool:
        return self.best <= score <= self.worst

    def including(self, score: float) -> "Span":
        return Span(min(self.best, score), max(self.worst, score))

    def with_margins(self) -> "Span":
        margin = _MARGIN * self.size
        if self.is_narrow:
            margin = _NARROWEST * abs(self.best) or 1.0
        return Span(self.best - margin, self.worst + margin)

    @property
    def is_narrow(self) -> bool:
        """Whether its ends are equal for all practical purposes."""
        return self.size <= _NARROWEST * max(abs(self.best), abs(self.worst))


def span_of_curves(curves: Iterable[MedianCurve], scale: Scale) -> Span:
    """The range for convergence curves, of which at least one has a feasible part.

    It holds the end of every curve. It leaves out the first, poor values, which would press the rest into a corner.
    """
    parts = [part for curve in curves if len(part := curve.median[np.isfinite(curve.median)])]
    finals = Span(min(part.min() for part in parts), max(part[-1] for part in parts))
    early, settled = (np.median([part[int(share * len(part))] for part in parts]) for share in (_EARLY, _SETTLED))
    start = max(part.max() for part in parts)
    wanted = min(early, max(settled, finals.best + _MOST_SPREADS * finals.size))
    span = finals.including(min(max(wanted, finals.worst + finals.size / 4), start))
    # A narrow range means that the searches ended almost at once, so their start is all that there is to see.
    if span.is_narrow or start - span.worst < span.size / 4:
        span = span.including(start)
    return with_references(span, scale, start)


def with_references(span: Span, scale: Scale, worst_of_data: float) -> Span:
    """A range that also holds IPOPT's value and the bound, unless the data would then fill too little of it.

    To keep the data's share, the range may also grow towards `worst_of_data`.
    """
    data = span
    for reference in filter(math.isfinite, (scale.ipopt, scale.bound)):
        wider = span.including(reference)
        missing = (_LEAST_SHARE_OF_DATA * wider.size - data.size) / (1 - _LEAST_SHARE_OF_DATA)
        if missing <= 0 or data.is_narrow:
            span = wider
        elif data.worst + missing <= worst_of_data:
            data = data.including(data.worst + missing)
            span = wider.including(data.worst)
    return span.with_margins()


def show_objective(axis: Axis, span: Span, sign: float, most_ticks: int = 6) -> None:
    """Set an axis to a range of scores, with the objective's values as plain numbers."""
    limits = sorted((sign * span.best, sign * span.worst))
    axes = axis.axes
    axes.set(**{"xlim" if axis is axes.xaxis else "ylim": limits})
    formatter = ScalarFormatter(useOffset=False)
    formatter.set_powerlimits(_PLAIN_POWERS_OF_TEN)
    axis.set(major_formatter=formatter, major_locator=MaxNLocator(most_ticks, steps=[1, 2, 5, 10]))


def draw_references(axes: Axes, span: Span, scale: Scale, vertical: bool = False) -> dict[str, Line2D]:
    """Draw the lines of IPOPT and of the bound, and return their entries for a legend."""
    bound_name = "Lower bound" if scale.sign > 0 else "Upper bound"
    entries = {}
    for name, score, look in (("IPOPT", scale.ipopt, IPOPT_LINE), (bound_name, scale.bound, BOUND_LINE)):
        if not math.isfinite(score):
            continue
        label = f"{name}: {value_text(score, scale)}"
        if span.holds(score):
            entries[label] = (axes.axvline if vertical else axes.axhline)(scale.sign * score, label=name, **look)
        else:
            entries[f"{label} (off the axis)"] = Line2D([], [], linestyle="none")
    return entries


def value_text(score: float, scale: Scale) -> str:
    """A score as the objective's value, short enough for a legend."""
    return number(scale.sign * score + 0.0, digits=5)  # adding zero removes the sign of -0


def finite(scores: Floats) -> Floats:
    """The scores with NaN for each infinite one, which leaves a gap in a line."""
    return np.where(np.isfinite(scores), scores, np.nan)
