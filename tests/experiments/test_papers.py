"""The five papers' protocols: verdicts, rankings, other readings, and the report."""

import json
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from support import command, solve

import pyomo_orpd as orpd
from pyomo_orpd.cases.bundled import bundled_system
from pyomo_orpd.experiments.papers import chaotic_maps, plots
from pyomo_orpd.experiments.papers.chaotic_maps import map_rows
from pyomo_orpd.experiments.papers.claims import claim_rows
from pyomo_orpd.experiments.papers.protocols import PAPERS, Paper
from pyomo_orpd.experiments.papers.rankings import ranking_row
from pyomo_orpd.experiments.papers.readings import with_signed_valves
from pyomo_orpd.experiments.papers.reproduce import reproduce
from pyomo_orpd.experiments.papers.tables import describe_protocol
from pyomo_orpd.experiments.papers.trials import Bench


@pytest.fixture
def patient_judge(monkeypatch, short_hybrid):
    """Each verdict ends its search, so only a busy machine would reach the time limit."""
    monkeypatch.setattr("pyomo_orpd.experiments.papers.claims._JUDGING_SECONDS", 600)


def bench(name, **changes):
    return Bench(replace(PAPERS[name], **changes), {"jobs": 1})


def printed_claims(name, case, objective):
    return [each for each in PAPERS[name].printed["claims"] if (each["case"], each["objective"]) == (case, objective)]


def test_reproducing_the_pso_paper():
    result = reproduce("Sharifzadeh", runs=4, jobs=1)
    assert [(row["solver"], row["printed"], row["verdict"], row["runs"]) for row in result.claims] == [
        ("ga", "12.533", "attainable", 4),
        ("pso", "12.463", "attainable", 4),
    ]
    assert all(12.4478 < row["best"] <= row["mean"] < 12.7 for row in result.claims)
    assert [point["recomputed"]["loss"] for point in result.points] == pytest.approx([13.312386, 12.536579, 12.465691])
    runs = result.trials[0].comparison.runs
    for row in result.claims:
        losses = runs.loc[runs["solver"] == row["solver"], "objective"]
        assert (row["worst"], row["std"]) == pytest.approx((losses.max(), losses.std()))
    assert [row["printed_worst"] for row in result.claims] == ["13.661", "12.628"]


def test_reproducing_the_ppso_paper_finds_its_claims_impossible_with_the_absolute_value(monkeypatch, patient_judge):
    # The 24-hour cases have no printed cost, and take IPOPT the longest.
    printed = PAPERS["ppso"].printed
    monkeypatch.setattr(Paper, "printed", printed | {"claims": [each for each in printed["claims"] if each["printed"]]})
    result = reproduce("ppso", runs=1, jobs=1)
    verdicts = {row["printed"]: row["verdict"].split(":")[0] for row in result.claims}
    assert {verdicts[each] for each in ("23846", "41771", "239896.21")} == {"impossible with the usual absolute value"}
    assert (verdicts["60125.97"], verdicts["249151.2"]) == ("impossible", "attainable")
    assert {(row["case"], row["reading"]): row["reached"] for row in result.readings} == {
        ("ed13", "without the absolute value"): True,
        ("ed13", "without losses"): False,
        ("ed13-emission", "without the absolute value"): False,
        ("ed13-emission", "without losses"): True,
        ("ed20", "without losses"): False,
        ("ed80", "without the absolute value"): True,
    }

    assert [point["recomputed"]["cost"] for point in result.points[:3]] == pytest.approx(
        [24928.92, 26106.16, 613173.33], abs=0.01
    )
    assert not any(point["feasible"] for point in result.points)
    values = {(point["case"], point["label"]): point["recomputed"] for point in result.points}
    assert values["ed13", "P-PSO"]["signed_cost"] == pytest.approx(24200.88, abs=0.01)
    assert values["ed80", "P-PSO, realigned"]["cost"] == pytest.approx(248463.58, abs=0.01)
    # The paper's price of the emission at its point is the evidence for our coefficients.
    with_emission = values["ed13-emission", "P-PSO"]
    assert with_emission["combined"] - with_emission["cost"] == pytest.approx(41771 - 23846, rel=0.003)


def test_the_realigned_schedule_has_four_units_beyond_their_limits():
    units = bundled_system("ed80").units
    beyond = [
        [unit.name for unit, p in zip(units, point["controls"]["p"], strict=True) if not unit.pmin <= p <= unit.pmax]
        for point in PAPERS["ppso"].printed["points"]
        if point["case"] == "ed80"
    ]
    assert (len(beyond[0]), beyond[1]) == (22, ["G1", "G4", "G31", "G71"])


def test_a_point_with_signed_valves_is_feasible_and_costs_what_the_paper_s_equation_gives():
    model = with_signed_valves("ed13", "cost")
    outcome = solve(model, "ppso", max_evaluations=4200)
    (outputs,) = orpd.controls(model)["p"]
    cost = sum(
        u.cost_const + u.cost_lin * p + u.cost_quad * p**2 + u.valve_amp * np.sin(u.valve_freq * (u.pmin - p))
        for u, p in zip(bundled_system("ed13").units, outputs, strict=True)
    )
    assert outcome.objective == pytest.approx(cost)
    assert orpd.check("ed13", {"p": outputs}).feasible


@pytest.mark.parametrize(("name", "plain"), [("ed13-emission", "ed13"), ("ded15-valve", "ded15")])
def test_a_variant_adds_only_its_own_coefficients(name, plain):
    variant, original = bundled_system(name), bundled_system(plain)
    added = ("emis_const", "emis_lin", "emis_quad", "emis_exp_amp", "emis_exp_rate")
    if name == "ded15-valve":
        added = ("valve_amp", "valve_freq")
    assert (variant.demand, variant.losses) == (original.demand, original.losses)
    for unit, before in zip(variant.units, original.units, strict=True):
        assert all(getattr(unit, each) and not getattr(before, each) for each in added)
        assert replace(unit, **{each: getattr(before, each) for each in added}) == before


def test_reproducing_the_security_paper_recomputes_its_tables(monkeypatch):
    # The margins are IPOPT's, so short searches and two of the printed points are enough to fill every table.
    paper = PAPERS["mpso-dv"]
    monkeypatch.setattr(Paper, "printed", paper.printed | {"points": paper.printed["points"][:2]})
    monkeypatch.setitem(PAPERS, "mpso-dv", replace(paper, budgets={"ieee30-security": (5, 30)}))
    result = reproduce("mpso-dv", runs=1, jobs=1)
    assert [row["ipopt"] for row in result.margins] == pytest.approx(
        [row["printed"] for row in result.margins], rel=0.1
    )
    assert len(result.tables()) == 6
    assert [row["printed"] for row in result.rankings] == [[["mpso-dv"], ["pso-dv"], ["pso-tviw"]]] * 3
    capped, uncapped = result.claims[:2]
    assert (capped["solver"], uncapped["solver"]) == ("pso-tviw", "pso-tviw:max_speed=1")
    assert capped["best"] != uncapped["best"]

    *_, eigenvalue, fuzzy = result.trials
    for plot, trial in (
        (plots.median_convergence_plot(eigenvalue), eigenvalue),
        (plots.convergence_of_runs_plot(fuzzy, "mpso-dv"), fuzzy),
    ):
        runs = trial.comparison.runs.query("solver != 'ipopt' and feasible")
        ends = [line.get_ydata()[-1] for line in plot.axes[0].lines[:-1]]
        assert sorted(filter(np.isfinite, ends)) == pytest.approx(sorted(runs["objective"]))


def test_the_ranking_follows_the_runs_and_not_the_paper():
    on_ed80 = bench("ppso", runs=8)
    claims = [each for each in printed_claims("ppso", "ed80", "cost") if each["solver"] != "pso-tviw"]
    row = ranking_row(on_ed80.paper, on_ed80.run("ed80", "cost", [each["solver"] for each in claims]), claims)
    assert row["printed"] == [["ppso"], ["chpso"], ["rdpso"]]
    assert (row["ours"], row["beats"], row["loses_to"]) == ([["chpso"], ["ppso"], ["rdpso"]], ["rdpso"], ["chpso"])


def test_a_loss_with_a_lost_digit_is_judged_both_ways(patient_judge):
    brief = bench("fcm-ogsa", runs=1, budgets={"ieee118": (10, 2)})
    claims = printed_claims("fcm-ogsa", "ieee118", "loss")[-1:]
    trial = brief.run("ieee118", "loss", ["fcm-ogsa"])
    (row,) = claim_rows(brief, trial, claims)
    assert row["verdict"].startswith("impossible: below the bound")
    assert row["verdict"].endswith("; 129.590 would be attainable")
    # Twenty evaluations find no feasible point, which is neither ranked nor drawn.
    assert ranking_row(brief.paper, trial, claims)["ours"] == []
    assert plots.median_convergence_plot(trial).axes[0].lines[0].get_label() == "fcm-ogsa (mostly infeasible)"


def test_the_slack_s_active_limit_binds_the_model():
    # The loss is at least 4.5 MW, so the slack gives at least 97.9 MW.
    for slack_mw, feasible in (((50, 200), True), ((50, 97), False)):
        model = bench("cbbo", slack_mw={"ieee30": slack_mw}).model("ieee30", "loss")
        assert solve(model, "pso-tviw", max_evaluations=2000).feasible == feasible
        assert 100 * pyo.value(model.pg[1]) > 97.9


def test_the_chosen_mutation_rates_are_used_and_disclosed():
    cbbo = bench("cbbo")
    assert len(cbbo.paper.chosen) == 4
    for (case, solver), options in cbbo.paper.chosen.items():
        assert cbbo.entrant(case, solver)[1]["max_mutation"] == options["max_mutation"]
        assert f"On {case}, {solver} has max_mutation={options['max_mutation']}." in describe_protocol(cbbo.paper)


def test_every_map_runs_from_every_start_beside_bbo():
    brief = bench("cbbo", runs=1, budgets={"ieee30": (10, 12)})
    *chaotic, same_rate, own_rate = map_rows(brief)
    assert [(len(row["mean_by_start"]), row["runs"]) for row in chaotic] == [(9, 9)] * 9
    assert [(row["max_mutation"], row["runs"]) for row in (same_rate, own_rate)] == [(0.02, 9), (0.1, 9)]
    row = next(each for each in chaotic if each["map"] == "sine")
    start, loss = min(((start, loss) for start, loss in row["mean_by_start"].items() if loss > 0), key=lambda x: x[1])
    options = {"map": "sine", "start": start, "max_mutation": 0.02, "constraints": "penalty", "max_evaluations": 120}
    seed = 1 + list(row["mean_by_start"]).index(start)
    alone = solve(orpd.build_orpd("ieee30", discrete=False), "cbbo", seed=seed, **options)
    assert alone.objective == pytest.approx(loss) == row["best"]


def test_each_map_has_the_same_seeds_as_bbo(monkeypatch):
    """Otherwise a few lucky first populations would pass for the merit of the maps."""
    monkeypatch.setattr(chaotic_maps, "MAPS", ["sine"])
    monkeypatch.setattr(chaotic_maps, "_row", lambda solver, name, rate, runs, means: list(runs["seed"]))
    assert map_rows(bench("cbbo", runs=10, budgets={"ieee30": (10, 1)})) == [list(range(1, 19))] * 3


def test_the_command_writes_the_paper_s_plots(tmp_path):
    finished = command("reproduce", "pso", "--runs=2", "--jobs=1", "--json", "--out", tmp_path / "report")
    assert json.loads(finished.stdout)["rankings"][0]["printed"] == [["pso"], ["ga"]]
    assert {path.name for path in (tmp_path / "report/figures").iterdir()} == {
        f"ieee14-loss-{kind}.{suffix}" for kind in ("convergence", "runs") for suffix in ("svg", "pdf")
    }
    page = (tmp_path / "report/report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("figure 2", "figure 3", "13.661", "machine transcription"))
    assert r"\input{tables.tex}" in (tmp_path / "report/report.tex").read_text(encoding="utf-8")


def test_a_bad_folder_is_refused_before_any_run(tmp_path):
    (tmp_path / "file").touch()
    finished = command("reproduce", "cbbo", "--out", tmp_path / "file")
    assert finished.returncode == 2
    assert "cannot be used for the report" in finished.stderr
