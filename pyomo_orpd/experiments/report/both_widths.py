"""Writes a plot at the width of a journal's page and of its column."""

from collections.abc import Callable

from matplotlib.figure import Figure

from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.plots.style import COLUMN_WIDTH, PAGE_WIDTH


def add_at_both_widths(page: Page, name: str, draw: Callable[[float], Figure], caption: str) -> None:
    """Show a plot at the page's width, and also write it at a column's as NAME-column. `draw` takes the width."""
    page.plot(name, draw(PAGE_WIDTH), caption)
    page.write_plot(f"{name}-column", draw(COLUMN_WIDTH))
