"""The plots of a Pareto front and of P-V curves."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Protocol

from matplotlib.figure import Figure

from pyomo_orpd.arrays import Floats
from pyomo_orpd.errors import InputError
from pyomo_orpd.reporting.plots.labels import wrapped
from pyomo_orpd.reporting.plots.style import (
    BLUE,
    COLOURS,
    DASHES,
    SMALL_TEXT_SIZE,
    VERMILION,
    journal_style,
    new_plot,
    tidy,
)

if TYPE_CHECKING:
    from pandas import DataFrame

_LETTERS_IN_A_LINE = 44


class PVCurves(Protocol):
    """Each bus's voltage as the system's load grows to the nose."""

    @property
    def margin(self) -> float: ...
    @property
    def load_mw(self) -> Floats: ...
    @property
    def vm(self) -> Mapping[int, Floats]: ...
    @property
    def weakest_bus(self) -> int: ...


@journal_style
def front_plot(table: "DataFrame", labels: tuple[str, str], note: str) -> Figure:
    """A Pareto front with its best compromise. The table's first two columns are the objectives."""
    plot = new_plot()
    axes = tidy(plot.subplots(), *labels)
    x, y = table.iloc[:, 0], table.iloc[:, 1]
    axes.plot(x, y, "o-", color=BLUE, linewidth=0.8, markersize=3, label="Pareto front")
    best = table["compromise"]
    axes.plot(x[best], y[best], "*", color=VERMILION, markersize=10, label="Best compromise")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(axis="x", nbins=5)
    axes.set_title(wrapped(note, _LETTERS_IN_A_LINE), fontsize=SMALL_TEXT_SIZE, loc="right")
    axes.legend(frameon=False)
    return plot


@journal_style
def pv_plot(curves: Mapping[str, PVCurves], bus: int | None = None) -> Figure:
    """Labelled P-V curves at one bus, by default the weakest bus of the first. A dot marks each nose."""
    if bus is None:
        bus = next(iter(curves.values())).weakest_bus
    plot = new_plot()
    axes = tidy(plot.subplots(), "System load (MW)", f"Voltage at bus {bus} (pu)")
    for (name, curve), colour, dashes in zip(curves.items(), cycle(COLOURS), cycle(DASHES)):
        if bus not in curve.vm:
            raise InputError(f"{bus} is not a bus in service.")
        label = wrapped(f"{name}: margin {curve.margin:.4f}", _LETTERS_IN_A_LINE)
        axes.plot(curve.load_mw, curve.vm[bus], color=colour, linestyle=dashes, marker="o", markevery=[-1], label=label)
    axes.legend(frameon=False)
    return plot
