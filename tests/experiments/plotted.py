"""Results that are built by hand, and a page that keeps its plots instead of writing them."""

import numpy as np

from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.experiments.store import CaseInfo


class KeptPage:
    def __init__(self):
        self.plots, self.captions, self.files, self.paragraphs, self.tables = {}, {}, {}, [], []

    def plot(self, name, plot, caption):
        self.plots[name], self.captions[name] = plot, caption

    def write_plot(self, name, plot):
        self.plots[name] = plot

    def write(self, name, content):
        self.files[name] = content

    def paragraph(self, text):
        self.paragraphs.append(text)

    def table(self, table):
        self.tables.append(table)

    def heading(self, level, text):
        self.paragraphs.append(text)


def run(solver, seed, final, case="grid", start=None, feasible_from=100):
    """A run of 1000 evaluations that moves from `start` to `final`. It is never feasible if `final` is None."""
    evaluations = np.arange(10.0, 1001, 10)
    feasible = (evaluations >= feasible_from) & (final is not None)
    end = 0.0 if final is None else final
    start = end + 50 if start is None else start
    objective = end + (start - end) * (1 - evaluations / 1000) ** 12
    violation = np.where(feasible, 0, 100 / evaluations)
    history = np.column_stack([evaluations, evaluations / 500, objective, violation])
    return RunRecord(case, solver, seed, end, final is not None, violation[-1], 1000, 2.0, "budget", history=history)


def results_of(records, sign=1.0, bound=None, solvers=None, models=None):
    cases = {record.case: CaseInfo("", "Loss (MW)", sign, bound) for record in records}
    named = {record.solver: {"method": f"orpd.{record.solver}", "options": {}} for record in records}
    return Results(records, cases, named | (solvers or {}), 0.001, models or {})


def assert_text_fits(plot):
    """All labels, names and legends lie on the canvas at 7 to 8 points, and no legend covers a panel."""
    plot.draw_without_rendering()
    left, bottom, right, top = plot.get_tightbbox().extents
    assert min(left, bottom, plot.get_figwidth() - right, plot.get_figheight() - top) > -0.01
    texts = [text for legend in plot.legends for text in legend.get_texts()]
    for axes in plot.axes:
        texts += [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts, *axes.get_xticklabels()]
        assert not any(legend.get_window_extent().overlaps(axes.bbox) for legend in plot.legends)
    assert {text.get_fontsize() for text in texts if text.get_text()} <= {7, 8}
