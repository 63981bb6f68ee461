"""Screening a point against outages, and the round trip of several states through files and commands."""

import copy
import json

import numpy as np
import pytest
from network_states import BAND, case_in_state, excess_in_pypower
from support import MATPOWER, command, command_json, loss_of, power_flow, solve

import pyomo_orpd as orpd

STUDY = """format = 1
case = "ieee14"
[periods]
load = [0.7, 1.0]
hours = 12
[outages]
branches = ["4-7", 3]
voltage_pu = [0.9, 1.1]
corrective = ["vg"]
[switching]
max_moves = 1
"""


def test_screening_agrees_with_pypower():
    study = orpd.study(MATPOWER / "case39.m", outages={"branches": "all", "generators": "all", "rating_factor": 1.1})
    result = orpd.check(study)
    assert len(result.outages) + len(result.splitting) == 46 + 9
    assert [each.max_violation for each in result.outages] == sorted(
        (e.max_violation for e in result.outages), reverse=True
    )
    for each in result.outages[1:]:
        solved = power_flow(case_in_state(study, result.controls, 1.0, each.branch, each.generator))
        assert each.loss_mw == pytest.approx(loss_of(solved), abs=1e-4)
        assert (each.vm_min, each.vm_max) == pytest.approx(
            (solved["bus"][:, 7].min(), solved["bus"][:, 7].max()), abs=1e-6
        )
        slack_mw = solved["gen"][solved["gen"][:, 0] == 31, 1].sum()
        of_slack = 0.0 if each.generator is None else (slack_mw - 646) / 100  # its PMAX
        assert each.max_violation == pytest.approx(
            max(of_slack, excess_in_pypower(study, solved, None, 1.1, each.generator)), abs=1e-6
        )


def test_screening_gives_the_limits_of_the_whole_model():
    outages = {"branches": [1, 11, 36], "generators": [2], "voltage_pu": BAND, "rating_factor": 0.7}
    study = orpd.study("ieee30", outages=outages, limits={"angle_deg": {1: [-1, 1], 2: [-5, 5]}})
    screened, whole = orpd.check(study), orpd.check(orpd.build_orpd(study, discrete=False))
    assert screened.controls == whole.controls
    assert len(whole.violations) > 20
    assert {each.name: each.value for each in screened.violations} == pytest.approx(
        {each.name: each.value for each in whole.violations}, abs=1e-5
    )


def with_reactive_limits(study, case, limited, outputs):
    """The power flow with some generators at a given output, as load buses."""
    case = copy.deepcopy(case)
    for bus in limited:
        case["bus"][case["bus"][:, 0] == bus, 1] = 1
        case["gen"][case["gen"][:, 0] == bus, 2] = outputs[bus]
    return power_flow(case)


@pytest.mark.parametrize("corrective", [[], ["vg"]])
def test_generators_stop_at_their_reactive_limits(corrective):
    study = orpd.study(MATPOWER / "case39.m", outages={"branches": [3, 29, 35, 42], "corrective": corrective})
    result = orpd.check(study, reactive_limits=True)
    for each in result.outages:
        case = case_in_state(study, result.controls, branch=each.branch)
        free = dict(power_flow(case)["gen"][:, [0, 2]])
        nearest = {bus: min(study.qg_mvar[bus], key=lambda limit: abs(limit - free[bus])) for bus in each.limited}
        solved = with_reactive_limits(study, case, each.limited, nearest)
        assert each.limited
        assert each.loss_mw == pytest.approx(loss_of(solved), abs=1e-4)
        voltages, outputs = dict(solved["bus"][:, [0, 7]]), dict(solved["gen"][:, [0, 2]])
        for bus, (low, high) in study.qg_mvar.items():
            if bus in each.limited:
                assert (voltages[bus] < result.controls["vg"][bus]) == (nearest[bus] == high)
            elif bus not in study.topology.references:
                assert low - 1e-3 <= outputs[bus] <= high + 1e-3


def test_screening_follows_the_edits_of_a_model():
    model, study = orpd.build_orpd("ieee14", discrete=False), orpd.study("ieee14", edits={"pd_mw": {14: 30}})
    model.pd[14] = 0.3
    ours, theirs = orpd.check(model, outages=True), orpd.check(study, outages=True)
    assert [each.loss_mw for each in ours.outages] == pytest.approx([each.loss_mw for each in theirs.outages])
    assert ours.splitting == (14,)


def test_the_command_lists_the_worst_first_and_those_that_split():
    finished = command("check", MATPOWER / "case39.m", "--outages")
    assert finished.returncode == 1
    assert finished.stdout.index("branch 35 (21-22) out") < finished.stdout.index("branch 23 (13-14) out")
    assert "split the network: branch 5 (2-30)" in finished.stdout
    assert (
        command("check", "ed6", "--outages").returncode
        == command("check", "ieee14", "--reactive-limits").returncode
        == 2
    )


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    (path := tmp_path_factory.mktemp("day") / "day.toml").write_text(STUDY)
    model = orpd.build_orpd(path)
    assert solve(model, "ipopt").feasible
    return path, model


@pytest.mark.parametrize("suffix", [".json", ".csv"])
def test_all_states_make_the_round_trip(day, suffix, tmp_path):
    path, model = day
    orpd.save(model, file := tmp_path / f"saved{suffix}")
    result = command_json("check", path, "--controls", file, "--discrete")
    assert result["loss_mw"] == pytest.approx(model.loss(), abs=1e-6)
    assert result["controls"] == json.loads(json.dumps(orpd.controls(model)))
    assert list(result["controls"]["states"])[:4] == [
        "period 1",
        "period 1, branch 8 out",
        "period 1, branch 3 out",
        "period 2",
    ]


def test_one_state_is_saved_as_a_case(day, tmp_path):
    _, model = day
    with pytest.warns(UserWarning, match="holds one state, 'period 1'"):
        orpd.save(model, tmp_path / "first.m")
    for state in ("period 1", "period 2, branch 3 out"):
        orpd.save(model, tmp_path / "case.m", state=state)
        assert orpd.check(tmp_path / "case.m").loss_mw == pytest.approx(model.state[state].loss(), abs=1e-6)
    with pytest.raises(orpd.InputError, match="Did you mean 'period 2'"):
        orpd.save(model, tmp_path / "case.m", state="period2")


def test_the_controls_of_one_point_hold_in_every_state(day):
    result = orpd.check(day[0], {"vg": {2: 1.03}, "tap": {"4-9": 0.95}, "states": {"period 2": {"vg": {2: 1.04}}}})
    assert [state["vg"][2] for state in result.controls["states"].values()] == [1.03] * 3 + [1.04] * 3
    assert {state["tap"][9] for state in result.controls["states"].values()} == {0.95}


@pytest.mark.parametrize(
    ("controls", "words"),
    [
        ({"states": {"period 3": {}}}, "states.period 3: day has no such state"),
        (
            {"states": {"period 1, branch 3 out": {"tap": {8: 0.91}}}},
            "tap.8: 0.91 contradicts 0.97 in the intact state",
        ),
        ({"vg": {2: 1.0}, "states": {"period 1": {"vg": {2: 1.01}}}}, "contradicts 1 in the settings outside 'states'"),
    ],
)
def test_contradictory_controls_are_refused(day, controls, words):
    with pytest.raises(orpd.InputError, match=words):
        orpd.check(day[0], controls)


def test_too_many_moves_are_a_violation():
    study = orpd.study("ieee14", periods={"load": [0.9, 1, 0.9]}, switching={"max_moves": 1, "max_changes": 0})
    found = orpd.check(study, {"states": {"period 2": {"tap": {8: 1.0}}}}).violations
    counts = {each.name: (each.value, each.limit) for each in found if not each.unit}
    assert counts == {"moves of the tap of branch 8": (2, 1), "devices that differ from today": (1, 0)}


def test_states_that_a_case_lacks_are_named(day):
    with pytest.warns(UserWarning, match="ieee14 has one state"):
        orpd.check("ieee14", orpd.controls(day[1]))


@pytest.mark.usefixtures("one_core")
def test_a_comparison_is_stored_resumed_and_reported(day, tmp_path):
    words = ["compare", day[0], "--solvers", "pso,ipopt", "--runs", 2, "--max-evaluations", 400, "--out", tmp_path]
    first = command_json(*words)
    assert command_json(*words)["runs"] == first["runs"]
    stored = orpd.load_comparison(tmp_path).runs
    best = stored.loc[stored["solver"].str.contains("ipopt"), "controls"].iloc[0]
    assert list(best["states"]["period 2"]["vg"]) == [1, 2, 3, 6, 8]
    assert np.isclose(orpd.check(day[0], best).loss_mw, day[1].loss())
    page = (tmp_path / "report.html").read_text()
    assert all(words in page for words in ("Loss (MWh)", "Secure in 4 of 4 outages", "period 2"))


def test_a_template_keeps_the_tables(day, tmp_path):
    assert command("template", day[0], tmp_path / "mine.toml").returncode == 0
    text = (tmp_path / "mine.toml").read_text()
    (tmp_path / "alone.toml").write_text(text.replace(text.split("case = ")[1].split("\n")[0], '"ieee14"'))
    ours, theirs = orpd.study(tmp_path / "alone.toml"), orpd.study(day[0])
    assert (ours.outages, ours.periods, ours.switching) == (theirs.outages, theirs.periods, theirs.switching)


def test_a_power_flow_needs_no_choice_of_states(monkeypatch):
    """The elimination that chooses them takes a minute on a thousand buses."""
    monkeypatch.delattr("pyomo_orpd.engine.blackbox.choose_states.Elimination")
    result = orpd.check("ieee57", outages=True)
    assert result.converged
    assert len(result.outages) == 79
