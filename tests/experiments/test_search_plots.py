"""The convergence and spread plots: what they draw, and whether it can be read in a journal."""

import io
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.experiments.report.searches import add_searches
from pyomo_orpd.reporting.plots.median_curves import Scale, Trace, median_curve
from pyomo_orpd.reporting.plots.objective_axis import span_of_curves
from pyomo_orpd.reporting.plots.style import line_style, rendered
from tests.experiments.plotted import KeptPage, assert_text_fits, results_of, run

FINALS = {"pso": [121, 125, 126], "lshade": [110, 111, 113], "gwo": [None] * 3, "jaya": [127, None, None]}


def page_of(records, case="grid", **about):
    page = KeptPage()
    add_searches(page, results_of(records, **about), case, "")
    return page


def lines_of(axes):
    return {line.get_label(): line for line in axes.lines}


def legend_of(plot):
    return [text.get_text() for text in plot.legends[0].get_texts()]


@pytest.fixture(scope="module")
def mixed():
    records = [run(solver, seed, final) for solver, finals in FINALS.items() for seed, final in enumerate(finals)]
    return page_of([*records, run("ipopt", 0, 106), RunRecord("grid", "broken", 0, error="Error")], bound=103.5)


def test_all_medians_share_an_axis_in_the_objectives_unit(mixed):
    objective, violation = mixed.plots["convergence-column"].axes
    lines = lines_of(objective)
    ends = {name: lines[name].get_ydata()[-1] for name in ("lshade", "pso", "IPOPT", "Lower bound")}
    assert ends == {"lshade": 111, "pso": 125, "IPOPT": 106, "Lower bound": 103.5}
    assert objective.get_ylabel() == "Loss (MW)"
    low, high = objective.get_ylim()
    assert low < 103.5
    assert (125 - 111) / (high - low) > 0.3
    assert np.isnan(lines["gwo"].get_ydata()).all()
    assert (violation.get_yscale(), lines_of(violation)["gwo"].get_ydata()[-1]) == ("log", 0.1)
    assert 90 < lines["pso"].get_xdata()[np.isfinite(lines["pso"].get_ydata())][0] < 105


def test_every_missing_curve_has_a_reason(mixed):
    for words in ("No run became feasible for gwo.", "feasible for jaya (1 of 3).", "Every run crashed for broken."):
        assert words in mixed.captions["convergence"]
    panels = mixed.plots["convergence-by-solver"].axes
    remarks = {axes.get_title(): [text.get_text().replace("\n", "") for text in axes.texts] for axes in panels}
    assert remarks == {
        "lshade": [],
        "pso": [],
        "jaya": ["Only 1 of 3 runs became feasible."],
        "gwo": ["No run became feasible."],
        "broken": ["Every run crashed."],
    }


def test_the_csv_holds_the_plotted_points(mixed):
    table = pd.read_csv(io.StringIO(mixed.files["figures/convergence.csv"])).query("solver == 'pso'")
    drawn = lines_of(mixed.plots["convergence"].axes[0])["pso"].get_xydata()
    np.testing.assert_allclose(table[["evaluations", "median"]], drawn, rtol=1e-10)
    assert list(table.iloc[-1][2:]) == [125, 121, 126, 0]


def test_the_spread_shows_each_feasible_run(mixed):
    axes = mixed.plots["spread"].axes[0]
    dots = [list(line.get_xdata()) for line in axes.lines if line.get_label() == "Run"]
    assert dots == [[110, 111, 113], [121, 125, 126], [127]]
    assert axes.get_yticklabels()[2].get_text() == "jaya\n(1 of 3 feasible)"


def test_plots_have_a_journals_sizes_and_fonts(mixed):
    before = dict(matplotlib.rcParams)
    for name, plot in mixed.plots.items():
        assert plot.get_figwidth() == (3.5 if name.endswith("-column") else 7.16)
        assert_text_fits(plot)
    with matplotlib.rc_context({"savefig.bbox": "tight", "pdf.fonttype": 3}):
        pdf = rendered(mixed.plots["convergence-column"], "pdf")
    assert b"/MediaBox [ 0 0 252 " in pdf
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    assert dict(matplotlib.rcParams) == before


def test_lines_differ_without_their_colours():
    assert len({(style["linestyle"], style["marker"]) for style in map(line_style, range(60))}) == 60


def test_a_solver_keeps_its_style_from_case_to_case():
    records = [run("pso", 0, 1, "a"), run("ga", 0, 2, "a"), run("de", 0, 1, "b"), run("ga", 0, 0.5, "b")]
    first, second = (lines_of(page_of(records, case).plots["convergence"].axes[0]) for case in "ab")
    looks = [(line.get_color(), line.get_marker()) for line in (first["ga"], second["ga"], first["pso"], second["de"])]
    assert looks[0] == looks[1]
    assert len(set(looks)) == 3


def test_many_solvers_with_long_labels_fit_a_column():
    labels = [f"_niapy:algorithm=DynNpMultiStrategy$x^2$:population={size}" for size in range(200)]
    page = page_of([run(label, 0, 300 - size) for size, label in enumerate(labels)])
    shown = legend_of(page.plots["convergence"])
    assert f"the {len(shown)} best of 200 solvers" in page.captions["convergence"]
    assert len(shown) > 10
    assert shown[0].replace("\n", "").endswith("population=199: 101.00")
    assert set(pd.read_csv(io.StringIO(page.files["figures/convergence.csv"]))["solver"]) == set(labels)
    assert_text_fits(page.plots["convergence-column"])
    assert page.plots["convergence-column"].get_figheight() < 9.5  # the height of a page


@pytest.mark.parametrize(("sign", "final", "start"), [(-1, 460, 100), (1, -1e6, -999_990), (1, 0, 5), (-1, 0, 0)])
def test_objectives_of_any_sign_keep_their_values(sign, final, start):
    plot = page_of([run("pso", 0, final, start=start)], sign=sign).plots["convergence-column"]
    plot.draw_without_rendering()
    low, high = plot.axes[0].get_ylim()
    assert low < lines_of(plot.axes[0])["pso"].get_ydata()[-1] == final < high
    assert plot.axes[0].yaxis.get_offset_text().get_text() == ""


def test_close_final_values_are_enlarged_and_a_distant_bound_is_only_named():
    finals = {"lshade": 100.01, "ga": 100.02, "random": 120}
    plot = page_of([run(solver, 0, final) for solver, final in finals.items()], bound=-500).plots["convergence"]
    (enlarged,) = [axes for axes in plot.axes if axes.get_label() == "enlarged"]
    low, high = enlarged.get_ylim()
    assert 100 < low < 100.01 < 100.02 < high < 100.05
    assert legend_of(plot)[-1] == "Lower bound: -500.00 (off the axis)"


def test_without_a_feasible_run_the_violation_is_the_plot():
    page = page_of([run("pso", seed, None) for seed in range(2)])
    assert set(page.plots) == {"convergence", "convergence-column"}
    assert [axes.get_ylabel() for axes in page.plots["convergence"].axes] == ["Violation"]
    assert legend_of(page.plots["convergence"]) == ["pso: infeasible"]


def test_crashes_and_ipopt_alone_give_no_empty_plot():
    crashed = page_of([RunRecord("grid", "pso", seed, error="Error") for seed in range(2)])
    assert (crashed.plots, crashed.paragraphs) == ({}, ["There is no convergence plot, because every search crashed."])
    assert page_of([run("ipopt", 0, 5)]).plots == {}


def test_a_curve_ends_at_the_verified_value():
    polished = RunRecord("grid", "pso", 0, 3.0, True, 0.0, 1000, 2.0, "budget", history=run("pso", 0, 4).history)
    without_history = RunRecord("grid", "global", 0, 2.5, True, 0.0, 0, 1.0, "global_optimum")
    assert legend_of(page_of([polished, without_history]).plots["convergence"]) == ["global: 2.5000", "pso: 3.0000"]


def test_the_caption_admits_work_that_the_axis_does_not_count():
    hybrid = replace(run("hybrid", 0, 1), details={"ipopt_iterations": 50})
    assert "not count the work of IPOPT within hybrid." in page_of([hybrid, run("pso", 0, 2)]).captions["convergence"]


SCORES = st.floats(-1e7, 1e7).map(lambda score: round(score, 6))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.lists(SCORES, min_size=1, max_size=6), min_size=1, max_size=4), SCORES, SCORES)
def test_the_axis_holds_every_final_value_and_the_curves_fill_it(histories, ipopt, bound):
    traces = [Trace(np.arange(len(each)), -np.sort(-np.array(each)), np.zeros(len(each))) for each in histories]
    span = span_of_curves([median_curve([trace]) for trace in traces], Scale("", 1, ipopt, bound))
    assert all(span.best < min(each) < span.worst for each in histories)
    best, worst = min(map(min, histories)), max(map(max, histories))
    if worst - best > 1e-4 * max(abs(best), abs(worst)):
        assert (min(worst, span.worst) - best) / span.size > 0.45
