"""What solve says of its solution, in the terminal, in JSON and in the report of one run."""

import csv
import re
import warnings

import pyomo.environ as pyo
import pytest
from support import BASE_FIGURES, command, command_json

import pyomo_orpd as orpd
from pyomo_orpd.analysis import appraisal, nodal_prices
from pyomo_orpd.cli.runner import Answer, run
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.setting_tables import change_tables, move_tables

QUICK = "solve", "ieee14", "--solver=ipopt"


@pytest.fixture
def plots(monkeypatch):
    """The plots by name. They are made but not rendered, which would take most of the time."""
    made = {}
    monkeypatch.setattr(Page, "plot", lambda self, name, plot, *_, **__: made.update({name: plot}))
    return made


def text_of(page):
    return " ".join(re.sub(r"<[^>]+>", " ", page.read_text(encoding="utf-8").partition("<body>")[2]).split())


def test_the_saving_comes_first():
    answer, before = command_json(*QUICK), BASE_FIGURES["ieee14"][0]
    assert answer["before"]["objective"] == pytest.approx(before)
    assert answer["saving"] == pytest.approx(before - answer["objective"])
    assert answer["saving_percent"] == pytest.approx(100 * (1 - answer["objective"] / before))
    assert (answer["before"]["broken_limits"], answer["broken_limits"]) == (len(orpd.check("ieee14").violations), 0)
    first_lines = command(*QUICK).stdout.splitlines()[:5]
    assert f"{before:.5f}  {answer['objective']:.5f}  {answer['saving']:.5f}" in first_lines[3]


def test_a_negative_saving_is_explained():
    text = " ".join(command(*QUICK, "--objective=lindex").stdout.split())
    assert re.search(r"L-index 0.0763\d+ 0.07\d+ -0.000.* The saving is negative, but that point breaks 7 limits", text)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_a_failing_extra_keeps_the_solution(error, monkeypatch, tmp_path):
    def fail(*_):
        raise error

    expected = command_json(*QUICK)
    monkeypatch.setattr(appraisal, "find_before", fail)
    monkeypatch.setattr(appraisal, "costs_at", fail)
    answer = command_json(*QUICK, "--save", tmp_path / "point.json")
    assert (answer["controls"], answer["saving"]) == (expected["controls"], None)
    assert all("could not be computed" in why for why in (answer["why_no_before"], answer["limit_costs"]["missing"]))
    assert orpd.check("ieee14", tmp_path / "point.json").loss_mw == pytest.approx(expected["objective"])


def test_a_large_model_is_not_solved_again_and_keeps_to_its_time_limit(monkeypatch):
    monkeypatch.setattr(appraisal, "_SMALL_MODEL", 0)
    words = "solve", "ed6", "--solver=pso", "--max-evaluations=200"
    assert "add --out" in command_json(*words)["limit_costs"]["missing"]
    monkeypatch.setattr(appraisal, "_SECONDS_PER_OPERATION", 1e3)
    assert "time limit" in command_json(*words, "--time-limit=30")["why_no_before"]


def test_the_report_of_a_day_with_outages(tmp_path, plots):
    study = (
        'format = 1\ncase = "ieee14"\n[periods]\nload = [1, 0.5]\n[outages]\nbranches = [6]\nvoltage_pu = [0.9, 1.1]\n'
    )
    (tmp_path / "day.toml").write_text(study)
    answer = command_json("solve", "day.toml", "--solver=ipopt", "--out=out", cwd=tmp_path)
    text = text_of(tmp_path / "out/report.html")
    assert plots.keys() == {"controls", "switching", "states", "reactive-outputs", "voltages"}
    assert all(words in text for words in ("Settings to change", "Worst states", "Secure in 2 of 2 outages"))
    assert ("Median" in text, "cannot be shown" in text) == (False, False)
    first, second = (answer["controls"]["states"][f"period {k}"] for k in (1, 2))
    moves = sum(abs(first[kind][key] - second[kind][key]) > 1e-4 for kind in ("tap", "shunt") for key in first[kind])
    assert re.search(rf" {moves} moves? after period 1", text)
    with (tmp_path / "out/limit_costs.csv").open() as file:
        assert [row["name"] for row in csv.DictReader(file)] == [x["name"] for x in answer["limit_costs"]["limits"]]


def test_the_stack_of_a_day_adds_up_to_the_demand(tmp_path, plots):
    command("solve", "ed40", "--demand=8000,9000", "--no-valve", "--solver=ipopt", "--out", tmp_path)
    layers = {each.get_label(): each.get_data().values for each in plots["schedule"].axes[0].patches}
    assert layers["30 other units"] == pytest.approx([8000, 9000])


def test_one_run_of_a_comparison_is_reported_like_a_solve(tmp_path, plots):
    model = orpd.build_orpd("ieee14")
    start = [each.value for each in model.component_data_objects(pyo.Var)]
    orpd.compare(model, ["ipopt"], runs=1, jobs=1, bound=False, out=tmp_path)
    assert all(words in text_of(tmp_path / "report.html") for words in ("13.31239", "what they cost", "Reactive out"))
    assert [each.value for each in model.component_data_objects(pyo.Var)] == start
    assert "need the model" in text_of(orpd.load_comparison(tmp_path).report(tmp_path / "again"))


def test_the_report_of_a_plain_model(tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1)
    model.cap = pyo.Constraint(expr=model.x <= 2)
    model.profit = pyo.Objective(expr=model.x * (10 - model.x), sense=pyo.maximize)
    text = text_of(orpd.compare(model, ["ipopt"], runs=1, jobs=1).report(tmp_path))
    assert "Start After Gain Gain (%) Objective 9.00000 16.00000 7.00000 77.78" in text
    assert "cap max 2 0.01 0.06000" in text


def test_a_point_without_a_power_flow_is_not_passed_off_as_one(tmp_path):
    (study := tmp_path / "heavy.toml").write_text('format = 1\ncase = "ieee14"\n[periods]\nload = [7]\n')
    text = " ".join(command("solve", study, "--solver=ipopt", "--continuous").stdout.split())
    assert "The power flow has no solution at the case's present settings" in text
    assert "not a real operating point" in text


def test_an_interrupted_report_keeps_the_solution(monkeypatch, tmp_path):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(Page, "table", interrupt)
    done = command(*QUICK, "--out", tmp_path)
    assert done.returncode == 130
    assert "Settings to change" in done.stdout
    assert "Wrote" not in done.stdout
    assert "is incomplete" in done.stderr


def test_interrupted_nodal_prices_keep_the_solution(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(nodal_prices, "prices_from", interrupt)
    answer = command_json(*QUICK, "--opf")
    assert (answer["feasible"], answer["prices"]) == (True, None)


def test_nothing_to_show_is_said_in_words(tmp_path):
    (study := tmp_path / "held.toml").write_text('format = 1\ncase = "ieee14"\n[periods]\nload = [1, 1]\n')
    network = formulation_of(orpd.build_orpd(study))
    assert change_tables(network, 10, is_feasible=True) == ["No setting changes in period 1."]
    assert move_tables(network, 10) == ["No switched device moves after period 1."]


def test_an_outage_is_named_by_its_buses_and_the_saving_comes_last(tmp_path):
    study = 'format = 1\ncase = "ieee14"\n[outages]\nbranches = [6]\nvoltage_pu = [0.9, 1.1]\n'
    (tmp_path / "secure.toml").write_text(study)
    text = command("solve", "secure.toml", "--solver=ipopt", cwd=tmp_path).stdout
    assert "\nbranch 6 (3-4) out " in text.partition("Worst states")[2]
    assert re.fullmatch(r"Loss \(MW\): [\d.]+ \(before 13.31239, saving [\d.]+%\)", text.splitlines()[-1])


def test_prices_have_no_noise_and_a_negative_one_is_explained(tmp_path):
    """By hand: A falls by 20 MW at most, so it gives 120 and 100 MW, and B gives 80 MW and nothing."""
    (tmp_path / "units.csv").write_text(
        "unit,pmin,pmax,const,lin,quad,ramp\nA,0,300,0,10,0.1,20\nB,0,300,0,60,0.2,300\n"
    )
    (tmp_path / "demand.csv").write_text("hour,load\n1,200\n2,100\n")
    price_of_b, costs_of_a = 60 + 0.4 * 80, (10 + 0.2 * 120) + (10 + 0.2 * 100)
    words = "solve", tmp_path, "--solver=ipopt"
    assert command_json(*words)["hourly_price"] == pytest.approx([price_of_b, costs_of_a - price_of_b], abs=1e-6)
    assert "A negative price means" in command(*words).stdout


def test_a_repeated_warning_is_printed_once(capsys):
    def warn_twice():
        warnings.simplefilter("always")
        for _ in range(2):
            warnings.warn("Look at this.", stacklevel=1)
        return Answer({}, list)

    assert run(warn_twice, as_json=False, algorithm_files=[]) == 0
    assert capsys.readouterr().err == "Warning: Look at this.\n"
