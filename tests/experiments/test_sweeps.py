"""Parameter sweeps, their plot, and labels in text."""

import numpy as np
import pytest
from support import command, command_json

import pyomo_orpd as orpd
from pyomo_orpd.experiments.plan import read_choices
from pyomo_orpd.experiments.sensitivity import find_sweeps
from pyomo_orpd.experiments.sweeps import with_sweep
from pyomo_orpd.reporting.plots.convergence_panels import convergence_panels
from pyomo_orpd.reporting.plots.median_curves import Scale, Trace, median_curve
from pyomo_orpd.reporting.plots.sensitivity import sensitivity_plot
from pyomo_orpd.reporting.plots.style import line_style


def test_labels_in_text():
    assert read_choices("pso:c1=1.5, Small DE = de:population=8,scipy:mutation=(0.5,1),x=orpd.ipopt") == {
        "pso:c1=1.5": ("pso", {"c1": "1.5"}),
        "Small DE": ("de", {"population": "8"}),
        "scipy:mutation=(0.5,1)": ("scipy", {"mutation": "(0.5,1)"}),
        "x": ("ipopt", {}),
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [("=pso", "label=name"), ("a=pso,a=de", "'a' is listed twice"), ("pso,c1=2", "'2' after the label 'c1'.*colon")],
)
def test_bad_labels(text, message):
    with pytest.raises(orpd.InputError, match=message):
        read_choices(text)


def test_a_sweep_takes_in_the_solvers_that_have_the_option_and_leave_it_open():
    swept = with_sweep("Swarm=pso,de,de:population=5,ipopt", {"population": np.array([8, 9]), "c1": [2.1, 2.2]})
    assert list(swept) == [
        *(f"Swarm:population={size}:c1={c1}" for size in (8, 9) for c1 in (2.1, 2.2)),
        *("de:population=8", "de:population=9", "de:population=5", "ipopt"),
    ]
    assert swept["Swarm:population=9:c1=2.1"] == ("pso", {"population": 9, "c1": 2.1})
    assert list(with_sweep("scipy", {"visit": [2], "algorithm": ["direct", "dual_annealing"]})) == [
        "scipy:algorithm=direct",
        "scipy:algorithm=dual_annealing:visit=2",
    ]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"populaton": [8, 9]}, "no solver takes 'populaton'.*Did you mean 'population'"),
        ({"population": 8}, "needs a list of values"),
        ({"population": []}, "needs a list of values"),
        ({"population": [8, 8]}, "listed twice"),
        ({"population": [8, "many"]}, "'population' must be a whole number"),
        ({"seed": [1, 2]}, "own seed and runs"),
        ("population", "must be a dict"),
    ],
)
def test_bad_sweeps(sweep, message):
    with pytest.raises(orpd.InputError, match=message):
        orpd.compare("ed6", "pso,ipopt", sweep=sweep)


def test_a_sweep_resumes_runs_that_were_listed_one_by_one_and_is_plotted(tmp_path):
    settings = {"runs": 2, "max_evaluations": 60, "jobs": 1, "bound": False}
    words = ["compare", "ed6", "--runs=2", "--max-evaluations=60", "--jobs=1", "--no-bound", "--out", tmp_path]
    direct = orpd.compare("ed6", "de", sweep={"population": [5, 20]}, **settings).runs
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pyomo_orpd.experiments.report.write_report", lambda results, folder: folder)
        listed = command_json(*words, "--solvers=de:population=5")["runs"]
    runs = command_json(*words, "--solvers=de", "--sweep", "population=5,20")["runs"]
    assert [run["seconds"] for run in runs[:2]] == [run["seconds"] for run in listed]
    assert [(run["solver"], run["objective"]) for run in runs] == list(
        direct[["solver", "objective"]].itertuples(False)
    )
    assert "Sensitivity of de to population" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "figures/sensitivity-1-de-population.pdf").exists()
    assert "expected name=value" in command(*words, "--sweep", "population").stderr


def test_sweeps_are_found_among_stored_options():
    settings = {"a": {"c1": 1, "c2": 1}, "b": {"c1": "2.0", "c2": "1"}, "c": {"c1": 1, "c2": 3}, "d": {"c1": 5}}
    solvers = {label: {"method": "orpd.pso", "options": options} for label, options in settings.items()}
    solvers["e"] = {"method": "orpd.pso-cf", "options": {"c1": 9, "c2": 1}}
    assert find_sweeps(solvers) == [("pso", "c1", [("", {1: "a", 2: "b"})]), ("pso", "c2", [("", {1: "a", 3: "c"})])]


def test_the_plot_shows_medians_of_a_maximised_objective_and_marks_infeasible_ones():
    curve = {40.0: np.array([-7.0, -9, np.inf]), 10.0: np.array([-1.0, -2, -6]), 20.0: np.array([-3, np.inf, np.inf])}
    plot = sensitivity_plot({"_$a$": curve}, "size", "Profit", sign=-1, ipopt=-10)
    medians, crosses, ipopt = plot.axes[0].lines
    np.testing.assert_array_equal(medians.get_xydata(), [[10, 2], [20, np.nan], [40, 7]])
    assert (list(crosses.get_xdata()), ipopt.get_ydata()[0]) == ([20], 10)
    assert plot.legends[0].get_texts()[0].get_text() == r" _\$a\$"
    assert len(plot.axes[0].get_yticks()) > 0
    nothing_feasible = sensitivity_plot({"": dict.fromkeys("ab", np.full(3, np.inf))}, "map", "Cost", 1, np.inf)
    assert len(nothing_feasible.axes[0].get_yticks()) == 0


def test_long_labels_of_neighbouring_panels_stay_apart():
    labels = [f"niapy:algorithm=DynNpMultiStrategyDifferentialEvolutionMTS:population={size}" for size in range(4)]
    curves = dict.fromkeys(labels, median_curve([Trace(np.array([1, 5]), np.ones(2), np.zeros(2))]))
    plot = convergence_panels(curves, dict.fromkeys(labels, line_style(0)), Scale("Cost", 1), "Evaluations", {})
    plot.draw_without_rendering()
    boxes = [axes.title.get_window_extent() for axes in plot.axes]
    assert all(boxes[k].x1 < boxes[k + 1].x0 for k in range(3))
    assert [axes.get_title().replace("\n", "") for axes in plot.axes] == labels
