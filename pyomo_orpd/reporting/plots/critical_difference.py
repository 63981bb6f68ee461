"""The critical-difference diagram of Demšar (2006)."""

import math
from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pyomo_orpd.reporting.plots.labels import LINE_HEIGHT, line_count, wrapped
from pyomo_orpd.reporting.plots.style import BLUE, GREY, SMALL_TEXT_SIZE, journal_style, new_plot

# In inches. The vertical axis counts inches downwards from the axis of the ranks.
_ABOVE_THE_AXIS, _BETWEEN_BARS, _BETWEEN_NAMES = 0.44, 0.055, 0.03
_HEIGHT_OF_RULER, _MARGINS = 0.25, 0.09
_LETTERS_PER_INCH_OF_WIDTH = 5.2  # of each name, so that the axis keeps about half of the width
_BAR_OVERHANG = 0.012  # a share of the axis, which also makes a bar between equal ranks visible


@journal_style
def critical_difference_plot(
    mean_ranks: Mapping[str, float], groups: Sequence[tuple[int, int]], difference: float, last_rank: int, width: float
) -> Figure:
    """Solvers on an axis of mean ranks from 1 to `last_rank`, given with the best first.

    A bar joins each of the `groups`, which are first and last positions in that order.
    """
    ranks = list(mean_ranks.values())
    letters = int(_LETTERS_PER_INCH_OF_WIDTH * width)
    names = [wrapped(f"{solver} ({rank:.2f})", letters) for solver, rank in mean_ranks.items()]
    row_height = LINE_HEIGHT * max(map(line_count, names)) + _BETWEEN_NAMES
    rows = math.ceil(len(names) / 2)
    first_row = _BETWEEN_BARS * (len(groups) + 1) + row_height / 2
    depth = first_row + row_height * (rows - 0.5)

    plot = new_plot(width, depth + _ABOVE_THE_AXIS + _MARGINS)
    axes = plot.subplots()
    _draw_axis(axes, last_rank, depth)
    _draw_ruler(axes, difference, last_rank)
    for position, (name, rank) in enumerate(zip(names, ranks, strict=True)):
        on_the_left = position < rows
        row = position if on_the_left else len(names) - 1 - position  # so that no two lines cross
        _draw_name(axes, name, rank, first_row + row * row_height, on_the_left)
    overhang = _BAR_OVERHANG * (last_rank - 1)
    for level, (first, last) in enumerate(groups, 1):
        ends = [ranks[first] - overhang, ranks[last] + overhang]
        axes.plot(ends, [level * _BETWEEN_BARS] * 2, color=BLUE, linewidth=2.2, gid=f"group-{level}", clip_on=False)
    return plot


def _draw_axis(axes: Axes, last_rank: int, depth: float) -> None:
    axes.set(xlim=(1, last_rank), ylim=(depth, -_ABOVE_THE_AXIS), yticks=[])
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    axes.spines["top"].set_position(("data", 0))
    axes.patch.set_visible(False)
    axes.xaxis.tick_top()
    round_ranks = MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]).tick_values(1, last_rank)
    axes.set_xticks([1, *(rank for rank in round_ranks if 1 < rank <= last_rank)])
    axes.tick_params(width=0.6, length=2.5, pad=1)
    axes.annotate("Mean rank", (1, 0), (-7, 4), textcoords="offset points", ha="right", size=SMALL_TEXT_SIZE)


def _draw_ruler(axes: Axes, difference: float, last_rank: int) -> None:
    """Show the critical difference as a length above the axis."""
    fits = 1 + difference <= last_rank
    text = f"CD = {difference:.2f}" if fits else f"CD = {difference:.2f}, longer than the axis"
    height = -_HEIGHT_OF_RULER
    if fits:
        axes.plot([1, 1 + difference], [height] * 2, color="black", linewidth=0.9, marker="|", clip_on=False)
    axes.annotate(text, (1, height), (0, 4), textcoords="offset points", annotation_clip=False, size=SMALL_TEXT_SIZE)


def _draw_name(axes: Axes, name: str, rank: float, depth: float, on_the_left: bool) -> None:
    edge = axes.get_xlim()[0 if on_the_left else 1]
    axes.plot([rank, rank, edge], [0, depth, depth], color=GREY, linewidth=0.6, clip_on=False)
    offset, side = (-4, "right") if on_the_left else (4, "left")
    axes.annotate(
        name, (edge, depth), (offset, 0), textcoords="offset points", ha=side, va="center", size=SMALL_TEXT_SIZE
    )
