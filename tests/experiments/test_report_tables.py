"""What the tables of a comparison say: gaps, best settings, results across cases, and the set-up."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pypower.api import case14

import pyomo_orpd as orpd
from pyomo_orpd.experiments import lower_bounds
from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.experiments.report import comparison as comparison_part
from pyomo_orpd.experiments.report.across_cases import across_cases_table
from pyomo_orpd.experiments.report.best_settings import add_best_settings
from pyomo_orpd.experiments.report.set_up import add_set_up
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.experiments.store import CaseInfo
from pyomo_orpd.reporting.latex import table_files
from pyomo_orpd.reporting.page import Page

pytestmark = pytest.mark.usefixtures("no_report")

QUICK = {"runs": 2, "max_evaluations": 400, "jobs": 1, "bound": False}
OLD_FOLDER = Path(__file__).parent.parent / "data" / "release-0.1.0" / "models"


def by_hand(values, sign=1.0, bound=None):
    """`values` by case and solver. None stands for an infeasible run."""
    records = [
        RunRecord(case, solver, seed, -sign * 1e9 if value is None else value, value is not None)
        for case, solvers in values.items()
        for solver, runs in solvers.items()
        for seed, value in enumerate(runs)
    ]
    solvers = {run.solver: {"method": f"orpd.{run.solver}", "options": {}} for run in records}
    return Results(records, {case: CaseInfo("", "Loss (MW)", sign, bound) for case in values}, solvers, 0.0, {})


def cells(table):
    """By the row's label, and then by the column's heading."""
    return {row[0]: dict(zip(table.header[1:], row[1:], strict=True)) for row in table.rows}


def bold(table):
    return {(table.rows[row][0], table.header[column]) for row, column in table.bold}


def settings_table(comparison, folder, case=None):
    page, results = Page(folder, ()), comparison._results
    add_best_settings(page, results, case or next(iter(results.cases)), "")
    page.finish()
    return page.tables[0]


def options(comparison, folder):
    add_set_up(page := Page(folder, ()), comparison._results)
    return {label: row["Options"] for label, row in cells(page.tables[0]).items()}, page.tables


def test_gaps_share_one_denominator_and_the_dataframe_keeps_its_own():
    results = by_hand({"c": {"a": [10.0, 20.0, 30.0], "ipopt": [12.0]}}, bound=9.0)
    row = results.summary.iloc[0]
    assert (row["gap_to_best"], row["certified_gap"]) == pytest.approx((1.0, 0.55))
    table = results.final_values("c", "", full=True)
    gaps = [cells(table)["a"][f"Gap to {name} (%)"] for name in ("IPOPT", "best", "bound")]
    assert gaps == ["80.000", "100.000", "110.000"]
    assert all(text in table.note for text in ("10.00000", "12.00000", "9.00000", "best run: 10.000%"))


def test_bold_respects_maximising_ties_and_infeasible_runs():
    results = by_hand({"c": {"a": [5.0, 1.0, 1.0], "b": [5.0, 4.0, None], "d": [None]}}, sign=-1.0)
    table = results.final_values("c", "", full=True)
    assert bold(table) == {("a", "Best"), ("b", "Best"), ("b", "Median"), ("a", "Mean"), ("a", "Worst"), ("a", "Std")}
    assert cells(table)["a"]["Gap to best (%)"] == "80.000"
    assert table.note.startswith("The objective is maximised")


def test_a_best_value_of_zero_gives_plain_differences_and_no_feasible_run_gives_none():
    assert cells(by_hand({"c": {"a": [0.0, 2.0, 3.0]}}).final_values("c", "", True))["a"]["Gap to best"] == "2.00"
    assert "No run is feasible" in by_hand({"c": {"a": [None]}}).final_values("c", "", True).note


def test_the_table_across_cases():
    low, high = [1.0, 1.1, 1.2, 1.3, 1.4], [2.0, 2.1, 2.2, 2.3, 2.4]
    values = {"x": {"a": low, "b": high}, "y": {"a": low, "b": low}, "z": {"a": low, "b": [None] * 5}}
    table = across_cases_table(by_hand(values | {"w": {"a": [1.0, 3.0], "b": [0.5, 2.0], "late": [0.1]}}))
    assert cells(table)["Mean rank"] == {"a": "1.38", "b": "1.62", "late": "-"}
    assert cells(table)["W/T/L by median"] == {"a": "-", "b": "1/1/2", "late": "1/0/0"}
    assert cells(table)["W/T/L by test"] == {"a": "-", "b": "0/2/2", "late": "-"}
    assert cells(table)["z: Loss (MW)"] == {"a": "1.200000", "b": "infeasible", "late": "-"}
    assert {(row[0], solver) for row, solver in bold(table)} == {
        ("x", "a"), ("y", "a"), ("y", "b"), ("z", "a"), ("w", "late"), ("M", "a"),
    }  # fmt: skip


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pyomo_orpd.experiments.report.write_report", lambda results, folder: folder)
        return orpd.compare(["ieee14", "ded5", "ed6"], ["pso:c1=2.1", "lshade", "ipopt"], out=folder, **QUICK), folder


@pytest.mark.parametrize("case", ["ieee14", "ded5", "ed6"])
def test_best_points_pass_the_check_and_a_loaded_folder_gives_the_same_table(stored, case, tmp_path):
    fresh, folder = stored
    table = settings_table(fresh, tmp_path, case)
    assert settings_table(orpd.load_comparison(folder), tmp_path / "loaded", case) == table
    title = fresh._results.cases[case].objective
    for file in ("best-points/2-lshade.csv", "loaded/best-points/2-lshade.json"):
        point = orpd.check(case, tmp_path / file)
        value = point.loss_mw if case == "ieee14" else point.cost
        assert float(cells(table)[title]["lshade"]) == pytest.approx(value, rel=1e-6)


def test_the_best_settings_of_a_network(stored, tmp_path):
    table = settings_table(stored[0], tmp_path, "ieee14")
    rows, base = cells(table), orpd.check("ieee14")
    assert rows["Voltage at bus 2 (pu)"]["Base case"] == f"{case14()['gen'][1, 5]:.4f}"
    assert rows["Tap of branch 8 (4-7)"]["Base case"] == f"{base.controls['tap'][8]:.4f}"
    saving = 100 * (1 - float(rows["Loss (MW)"]["ipopt"]) / base.loss_mw)
    assert float(rows["Saving (%)"]["ipopt"]) == pytest.approx(saving, abs=0.006)
    assert (rows["Feasible"]["Base case"], rows["Best known value"]["ipopt"]) == ("no", "12.44786")
    assert "base case is itself infeasible" in table.note
    assert "The saving is measured from the case's present settings" in table.note
    assert bold(table) == {("Loss (MW)", "ipopt")}


def test_a_day_shows_energies_and_its_file_has_every_hour(stored, tmp_path):
    rows = cells(settings_table(stored[0], tmp_path, "ded5"))
    with (tmp_path / "best-settings.csv").open() as file:
        hours = list(csv.DictReader(file))
    assert len(hours) == 24 * 5
    energy = sum(float(row["ipopt"]) for row in hours if row["control"] == hours[0]["control"])
    assert float(rows[f"{hours[0]['control']} (MWh)"]["ipopt"]) == pytest.approx(energy, abs=0.05)


def test_only_the_unedited_bundled_problem_has_a_best_known_value():
    def best_known(model):
        results = orpd.compare({"mine": model}, ["pso"], **QUICK | {"runs": 1, "max_evaluations": 50})._results
        return results.background_of("mine").best_known

    edited = orpd.build_orpd("ieee14")
    edited.vm[4].setub(1.04)
    assert best_known(orpd.build_orpd("ieee14", objective="deviation", discrete=False)) == pytest.approx(0.00817426)
    assert best_known(edited) is None
    assert best_known(orpd.build_dispatch("ed6", demand=1200)) is None
    assert best_known(orpd.build_dispatch("ed6", zones=False)) is None


def test_a_plain_model_that_is_maximised(tmp_path):
    model = pyo.ConcreteModel()
    model.p = pyo.Var(range(200), bounds=(0, 1), initialize=0.5)
    model.states = pyo.Var(bounds=(0, 1), initialize=0.5)
    model.gain = pyo.Objective(expr=model.states - sum((p - 0.5) ** 2 for p in model.p.values()), sense=pyo.maximize)
    comparison = orpd.compare(model, ["ipopt"], jobs=1)
    model.states.set_value(0.9)
    table = settings_table(comparison, tmp_path)
    assert cells(table)["states"] == {"Start": "0.500000", "ipopt": "1.000000"}
    assert cells(table)["Gain (%)"]["ipopt"] == "100.00"
    assert len(table.rows) < 50 < 201 < len((tmp_path / "best-settings.csv").read_text().splitlines())
    assert "none is known for other models" in " ".join(repr(comparison).split())


def test_the_set_up_has_the_values_that_were_used(stored, tmp_path):
    fresh, folder = stored
    listed, tables = options(fresh, tmp_path)
    assert options(orpd.load_comparison(folder), tmp_path)[1] == tables
    for text in ("c1=2.1", "c2=2.05", "constraints=epsilon", "space=box", "max_evaluations=400", "population="):
        assert text in listed["pso:c1=2.1"]
    assert "population=18 (at the start)" in listed["lshade"]
    assert "max_iter=1000" in listed["ipopt"]
    assert [row["Seeds"] for row in cells(tables[0]).values()] == ["1 to 2", "1 to 2", "1"]


@pytest.mark.parametrize("periods", [2, 16])
def test_a_network_with_several_states(periods, tmp_path):
    study = orpd.study("ieee14", periods={"load": [0.8 + k / 100 for k in range(periods)]})
    table = settings_table(orpd.compare(study, ["pso"], **QUICK | {"runs": 1, "max_evaluations": 40}), tmp_path)
    assert len(table.rows) - table.closing_rows == (20 if periods == 2 else 10)
    assert ("one of 16" in table.note) == (periods == 16)
    assert "Best known value" not in cells(table)
    assert len((tmp_path / "best-settings.csv").read_text().splitlines()) == 1 + 10 * periods


def test_a_folder_of_the_first_release_gets_what_it_can(tmp_path):
    old = orpd.load_comparison(shutil.copytree(OLD_FOLDER, tmp_path / "old"))
    for case in old._results.cases:
        assert "earlier version" in settings_table(old, tmp_path, case).note
    _, (solvers, software) = options(old, tmp_path)
    assert "installed version" in solvers.note
    first_run = json.loads((OLD_FOLDER / "runs.jsonl").read_text().splitlines()[0])
    assert dict(software.rows) == first_run["versions"]
    assert "does not say why" in " ".join(repr(old).split())


def test_a_missing_bound_has_its_reason(stored, tmp_path, monkeypatch):
    assert "none was asked for" in " ".join(repr(orpd.load_comparison(stored[1])).split())
    monkeypatch.setattr(lower_bounds, "quick_bound", lambda model: CaseInfo("", "", 1, -float("inf")))
    orpd.compare("ed6", ["pso"], out=tmp_path, **QUICK | {"bound": True})
    assert "none was found in the few seconds" in " ".join(repr(orpd.load_comparison(tmp_path)).split())
    about = tmp_path / "experiment.json"
    about.write_text(about.read_text().replace('"lower_bound": null', '"lower_bound": 1e6'))
    with pytest.warns(UserWarning, match="is dropped"):
        assert "has been dropped" in " ".join(repr(orpd.load_comparison(tmp_path)).split())


@pytest.fixture(scope="module")
def tables_of_twenty(stored, tmp_path_factory):
    """The stored runs under twenty labels. The plots are left out, since they take long to draw."""
    results = stored[0]._results
    labels = [*(f"s{k}" for k in range(17)), "Müller λ", "ازدحام", "pso:population=80:c1=1.5:constraints=penalty"]
    runs = [replace(run, solver=label) for label in labels for run in results.records if run.solver == "lshade"]
    twenty = replace(results, records=runs, solvers=dict.fromkeys(labels, results.solvers["lshade"]))
    page = Page(tmp_path_factory.mktemp("twenty"), ())
    with pytest.MonkeyPatch.context() as patch:
        for name in ("add_searches", "add_sweeps", "add_critical_difference", "add_best_point"):
            patch.setattr(comparison_part, name, lambda *_: None)
        comparison_part.add_comparison(page, twenty)
    add_set_up(page, twenty)
    return page.tables


def test_twenty_solvers_fit_each_journal(tables_of_twenty, compile_in_journal):
    assert [len(table.rows) for table in tables_of_twenty if table.key.endswith("rank-tests")] == [19] * 3
    compile_in_journal(table_files(tables_of_twenty)["tables.tex"])
