"""Wind, storage, reserve, shedding and fuels as tables, in files of controls, and through the command."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from dispatch_days import DAY, solved
from support import command, command_json

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats.tables.sheets import csv_text
from pyomo_orpd.cases.formats.templates import system_tables
from pyomo_orpd.cases.formats.workbooks import workbook
from pyomo_orpd.cases.load import load_system

FUELS = [
    {"fuel": "gas", "pmin": 10, "pmax": 40, "cost_const": 25, "cost_lin": 2, "cost_quad": 0.008},
    {"fuel": "oil", "pmin": 40, "pmax": 75, "cost_const": 5, "cost_lin": 2.5, "cost_quad": 0.008},
]
SYSTEM = orpd.build_dispatch("ded5", **DAY, fuels={"G1": FUELS}).orpd_case


def write(folder, system=SYSTEM, change=lambda table, text: text):
    folder.mkdir(exist_ok=True)
    for table, rows in system_tables(system).items():
        (folder / f"{table}.csv").write_text(change(table, csv_text(rows)))
    return folder


@pytest.mark.filterwarnings("error")
def test_the_tables_read_back(tmp_path):
    continental = write(tmp_path / "b", change=lambda _, text: text.replace(",", ";").replace(".", ","))
    assert command("template", write(tmp_path / "a"), tmp_path / "c.xlsx").returncode == 0
    for path in (tmp_path / "a", continental, tmp_path / "c.xlsx"):
        assert replace(load_system(path), name="ded5", source=SYSTEM.source) == SYSTEM


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("availability", "120.0", "-1", "availability.csv, line 3, W1: cannot be negative"),
        ("availability", "W1", "W2", "line 1: 'W2' is not in the table of renewables"),
        ("availability", "6,40.0,5.0\n", "", "the demand has 6 hours, but no row has hour 6"),
        ("renewables", "W1", "G1", "renewables.csv, line 2, unit: 'G1' is listed twice"),
        ("renewables", "0.3", "", "renewables.csv, line 2, cost: the cell is empty"),
        ("storage", "0.95", "95", "storage.csv, line 2, discharge_efficiency: an efficiency is above 0"),
        ("storage", "90.0", "", "storage.csv, line 2: there is no value for energy_max"),
        ("storage", "energy_max", "energy_maxi", "unknown column 'energy_maxi'"),
        ("reserve", "6,50", "7,50", "reserve.csv, line 7, hour: 7 is out of place"),
        ("shedding", "2,30.0", "2,dear", "shedding.csv, line 3, cost: 'dear' is not a number"),
        ("fuels", "oil,40", "oil,45", "fuels.csv, line 3, pmin: this range must start at 40"),
        ("fuels", "G1,oil", "G7,oil", "fuels.csv, line 3: 'G7' is not in the table of units"),
        ("units", "G2,20.0,125.0,60.0", "G2,20.0,125.0,", "units.csv, line 3, cost_const: the cell is empty"),
        ("about", "3900.0", "-1", "about.csv, line 4, emission_cap: cannot be negative"),
    ],
)
def test_bad_tables_name_the_place(table, old, new, message, tmp_path):
    with pytest.raises(orpd.InputError, match=message):
        load_system(write(tmp_path, change=lambda name, text: text.replace(old, new) if name == table else text))


@pytest.mark.parametrize(
    ("title", "rows", "advice"),
    [
        ("Storage", [["unit", "MWh"], ["B1", 40]], "would need the columns unit, charge_max"),
        ("Fuels", [[1, 2], [3, 4]], "would need the columns unit, fuel"),
        ("Availability", [["hour", "G1"], [1, 1]], "only together with the table renewables"),
        ("Renewables", [["unit", "cost"], ["W", 1]], "only together with the table availability"),
        ("Storag", [["unit"], ["B1"]], "The tables that are read are .*storage"),
    ],
)
def test_a_sheet_of_notes_still_opens_with_a_warning(title, rows, advice, tmp_path):
    system = load_system("ed6")
    (tmp_path / "ed6.xlsx").write_bytes(workbook(system_tables(system) | {title: rows}))
    with pytest.warns(UserWarning, match=f"nothing is read from '{title}'.*{advice}"):
        assert load_system(tmp_path / "ed6.xlsx") == system


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("unit", "hour"), [("Name", "Hour"), ("Plant", "Period")])
def test_wind_under_other_headings(unit, hour, tmp_path):
    headings = {"renewables": ("unit", unit), "availability": ("hour", hour)}
    write(tmp_path, change=lambda table, text: text.replace(*headings.get(table, ("", "")), 1))
    assert load_system(tmp_path).renewables == SYSTEM.renewables


def test_a_table_of_headings_alone_is_named(tmp_path):
    write(tmp_path, change=lambda table, text: text.splitlines()[0] if table == "storage" else text)
    with pytest.warns(UserWarning, match="storage.csv, line 1: no row follows the headings"):
        assert not load_system(tmp_path).storage


def test_data_without_effect_are_named(tmp_path):
    write(tmp_path, replace(SYSTEM, reserve=None), lambda _, text: text.replace("75.0,,,", "75.0,1,2,3"))
    with pytest.warns(UserWarning, match="is not used|no effect") as caught:
        load_system(tmp_path)
    cost, reserve = (str(each.message) for each in caught)
    assert "line 2: the cost of 'G1' in this row is not used" in cost
    assert "reserve_max of G5 has no effect" in reserve


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_every_decision_makes_the_round_trip(suffix, tmp_path):
    model = solved(**DAY)
    model.own = pyo.Var(initialize=3)
    orpd.save(model, path := tmp_path / f"day.{suffix}")
    fresh = orpd.build_dispatch("ded5", **DAY)
    fresh.own = pyo.Var()
    result, saved = orpd.check(fresh, path), orpd.controls(model)
    assert result.feasible
    assert result.cost == pytest.approx(pyo.value(model.cost), rel=1e-12)
    assert list(result.controls) == ["p", "renewable", "charge", "discharge", "reserve", "shed", "variables"]
    for kind, values in result.controls.items():
        pairs = (
            [(values[name], saved[kind][name]) for name in saved[kind]]
            if isinstance(values, dict)
            else [(values, saved[kind])]
        )
        assert all(np.allclose(*pair, rtol=0, atol=1e-11) for pair in pairs)


def test_decisions_that_are_left_out_or_wrong(tmp_path):
    model = solved(**DAY)
    controls = orpd.controls(model)
    assert orpd.check("ded5", {kind: controls[kind] for kind in controls.keys() - {"reserve"}}, **DAY).feasible
    with pytest.warns(UserWarning, match="shed: no values are given"):
        assert not orpd.check("ded5", {kind: controls[kind] for kind in controls.keys() - {"shed"}}, **DAY).feasible
    with pytest.raises(orpd.InputError, match=r"charge.B1: expected a number for each hour \(6\), not 2"):
        orpd.check(model, controls | {"charge": {"B1": [1, 2]}})
    orpd.save(model, path := tmp_path / "day.csv")
    text = path.read_text()
    for old, new, message in (
        ("2,B1,charge", "2,B1,chrage", "line 20: unknown control 'chrage'"),
        ("2,B1,charge", "1,B1,charge", "charge of 'B1' in hour 1 is listed twice"),
        ("2,B1,charge", "# 2,B1,charge", "there is no charge for B1 in hour 2"),
    ):
        path.write_text(text.replace(old, new))
        with pytest.raises(orpd.InputError, match=message):
            orpd.check(model, path)


def test_a_stored_comparison_opens_with_every_decision(tmp_path, monkeypatch):
    monkeypatch.setattr("pyomo_orpd.experiments.comparison.Comparison.report", lambda *_: None)
    model = orpd.build_dispatch("ded5", **DAY | {"renewables": {"7": 5}, "emission_cap": None})
    runs = orpd.compare(model, ["ipopt"], jobs=1, bound=False, out=tmp_path).runs
    assert orpd.load_comparison(tmp_path).runs["controls"][0] == runs["controls"][0]


def test_the_command_and_the_report_give_the_hours(tmp_path):
    day = write(tmp_path / "day", orpd.build_dispatch("ded5", **DAY).orpd_case)
    answer = command_json("solve", day, "--solver=ipopt", "--save=x.csv", "--out=out", cwd=tmp_path)
    checked = command_json("check", day, "--controls=x.csv", cwd=tmp_path)
    assert sum(answer["hourly_cost"]) == pytest.approx(answer["objective"])
    assert answer["hourly_price"] == pytest.approx(checked["hourly_price"], abs=1e-4)
    assert answer["hourly_price"][4] == pytest.approx(30), "load is shed"
    texts = [
        command(*words, day, cwd=tmp_path).stdout
        for words in (["solve", "--solver=ipopt"], ["check", "--controls=x.csv"])
    ]
    for text in (*texts, (tmp_path / "out/report.html").read_text()):
        assert all(part in text for part in ("Price ($/MWh)", "30.0000", "Curtailed", "Stored (MWh)"))
