"""Unit tables as people save them."""

import re
from dataclasses import replace

import openpyxl
import pytest

import pyomo_orpd as orpd
from pyomo_orpd.cases.bundled import SYSTEMS, bundled_system
from pyomo_orpd.cases.formats.tables.sheets import csv_text
from pyomo_orpd.cases.formats.templates import system_tables
from pyomo_orpd.cases.formats.workbooks import workbook
from pyomo_orpd.cases.load import load_system


def content(system):
    return system.units, system.demand, system.losses


@pytest.fixture
def saved(tmp_path):
    def saved(change=str, system=None, encoding="utf-8", only=None):
        for name, rows in system_tables(system or bundled_system("ed6")).items():
            text = csv_text(rows)
            (tmp_path / f"{name}.csv").write_bytes((change(text) if only in (None, name) else text).encode(encoding))
        return tmp_path

    return saved


@pytest.mark.parametrize("name", SYSTEMS)
def test_templates_read_back(name, saved, tmp_path):
    system = bundled_system(name)
    assert content(load_system(saved(system=system))) == content(system)
    (tmp_path / "book.xlsx").write_bytes(workbook(system_tables(system)))
    assert content(load_system(tmp_path / "book.xlsx")) == content(system)


def continental(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "change",
    [
        continental,
        lambda text: "sep=;\n" + continental(text),
        lambda text: continental(text).replace("1263,0", "1.263,0"),
        lambda text: continental(text).replace("1263,0", "1.263"),
        lambda text: text.replace("1263.0", '"1,263"'),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", " , ").replace("\n", " \r\n"),
        lambda text: "Units of our plant, 2024\n\n" + text.replace("\n", "\n,,,\n"),
        lambda text: text.replace("\n", ",,\n"),
        lambda text: re.sub(r"^.*", lambda line: line[0].upper(), text, count=1),
        lambda text: text.replace("pmin", "P min (MW)").replace("cost_lin", "Cost-Lin"),
        lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
        lambda text: text.replace(",-", ",\u2212").rstrip(),
    ],
)
def test_variants_read_the_same(change, saved):
    assert content(load_system(saved(change))) == content(bundled_system("ed6"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_keep_names(encoding, saved):
    assert load_system(saved(lambda text: text.replace("G1", "Müller"), encoding=encoding)).units[0].name == "Müller"


def test_a_column_of_remarks_beside_the_b_matrix_is_ignored(saved):
    with pytest.warns(UserWarning, match="'Remarks' is not used"):
        system = load_system(saved(lambda text: text.replace("\n", ",Remarks\n"), only="losses"))
    assert content(system) == content(bundled_system("ed6"))


def test_names_that_look_like_formulas_stay_text(saved, tmp_path):
    units = bundled_system("ed6").units
    system = replace(bundled_system("ed6"), units=(replace(units[0], name="=1+1"), *units[1:]))
    assert "\n'=1+1," in (saved(system=system) / "units.csv").read_text()
    assert content(load_system(tmp_path)) == content(system)
    (tmp_path / "book.xlsx").write_bytes(workbook(system_tables(system)))
    assert openpyxl.load_workbook(tmp_path / "book.xlsx")["units"]["A2"].data_type == "s"
    assert content(load_system(tmp_path / "book.xlsx")) == content(system)


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("units", "cost_const,cost_lin,cost_quad", "a,b,c", "line 1: the columns a, b, c are ambiguous.*cost_quad"),
        ("units", "ramp_up", "ramp_upp", "unknown column 'ramp_upp'. Did you mean 'ramp_up'"),
        ("units", "G2,50.0", "G2,250", "line 3, pmin: 250 is above pmax 200"),
        ("units", "G2,50.0", "G2,NaN", "line 3, pmin: 'NaN' is not a number"),
        ("units", "G2,50.0", "G2,", "line 3, pmin: the cell is empty"),
        ("units", "G6,", "Total,", "line 7: 'Total' looks like a sum"),
        ("units", "G2,", "g1,", "line 3, unit: 'g1' is listed twice"),
        ("units", "0.007", "0,007", "line 2: there are more cells.*semicolons"),
        ("units", ",90.0,150.0\n", "", "line 7: .*cut short"),
        ("zones", "G3", "G9", "'G9' is not in the table of units"),
        ("demand", "1,1263.0", "2,1263", "line 2, hour: 2 is out of place"),
        ("demand", "hour,demand\n1,1263.0", "hour;demand\n1;1,263", "line 2, demand: '1,263' may be 1263 or a decimal"),
        ("losses", "\nG4", "\n# G4", "no row for G4"),
        ("about", "format,1", "format,2", "format 2 needs a later release"),
    ],
)
def test_bad_tables_name_the_place(table, old, new, message, saved):
    def change(text):
        return text[: text.rindex(",50.0,90")] if "cut short" in message else text.replace(old, new)

    with pytest.raises(orpd.InputError, match=f"{table}.csv.*{message}"):
        load_system(saved(change, only=table))


def test_a_misnamed_table_is_not_dropped_in_silence(saved):
    folder = saved()
    (folder / "losses.csv").rename(folder / "loss.csv")
    with pytest.raises(orpd.InputError, match=r"'loss\.csv' is not read"):
        load_system(folder)


def test_an_uncalculated_formula_is_not_an_empty_cell(tmp_path):
    (path := tmp_path / "book.xlsx").write_bytes(workbook(system_tables(bundled_system("ed6"))))
    book = openpyxl.load_workbook(path)
    book["units"]["G2"] = "=40*2"
    book.save(path)
    with pytest.raises(orpd.InputError, match=r"sheet 'units', row 2, ramp_up: '=40\*2' is not a number"):
        load_system(path)


@pytest.mark.parametrize(
    ("table", "title"), [("losses", "Loss coefficients"), ("losses", "B-matrix"), ("zones", "prohibited_zones")]
)
def test_a_table_under_its_usual_name_is_used(table, title, saved, tmp_path):
    folder, tables = saved(), system_tables(bundled_system("ed6"))
    (folder / f"{table}.csv").rename(folder / f"{title}.csv")
    assert content(load_system(folder)) == content(bundled_system("ed6"))
    tables[title] = tables.pop(table)
    (tmp_path / "book.xlsx").write_bytes(workbook(tables))
    assert content(load_system(tmp_path / "book.xlsx")) == content(bundled_system("ed6"))


@pytest.mark.parametrize("name", ["Kron.csv", "B matrix.csv", "ramps.tsv", "emissions.xls", "losses.json", "B.mat"])
def test_every_other_file_of_tables_is_named(name, saved):
    (saved() / name).write_text("unit,value\nG1,3\n")
    with pytest.warns(UserWarning, match=f"nothing is read from '{name}'"):
        assert content(load_system(saved())) == content(bundled_system("ed6"))


def test_ramp_limits_that_cannot_bind_are_named(saved):
    system = bundled_system("ed6")
    system = replace(system, units=(replace(system.units[0], p0=None), *system.units[1:]))
    with pytest.warns(UserWarning, match="the ramp limits of G1 have no effect without p0"):
        load_system(saved(system=system))


def test_a_column_of_losses_without_a_heading_is_refused(saved):
    folder = saved(lambda text: re.sub(r"(?m)^(\w+),", r"\1,7,", text).replace("unit,7,", "unit,,"), only="losses")
    with pytest.raises(orpd.InputError, match="column 2 holds data, but is not headed by a unit"):
        load_system(folder)


def test_every_other_sheet_is_named_unless_it_is_empty(tmp_path):
    tables = system_tables(bundled_system("ed6")) | {"Reserve": [["hour", "MW"], [1, 50]], "Sheet3": []}
    tables["about"].append(["base", 100])
    (tmp_path / "book.xlsx").write_bytes(workbook(tables))
    with pytest.warns(UserWarning, match="nothing is read|is not used") as caught:
        load_system(tmp_path / "book.xlsx")
    sheets, row = (str(each.message) for each in caught)
    assert "nothing is read from 'Reserve'. " in sheets
    assert "sheet 'about': row 4 ('base, 100') is not used" in row


def test_a_number_above_the_headings_is_named(saved):
    folder = saved(lambda text: "base MVA,100\n" + text, only="losses")
    with pytest.warns(UserWarning, match=r"losses.csv: line 1 \('base MVA, 100'\) is not used, as it stands above"):
        assert content(load_system(folder)) == content(bundled_system("ed6"))
