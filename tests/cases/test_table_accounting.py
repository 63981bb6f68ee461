"""Whatever is added to a user's tables is used, or a warning or an error names it. Bad input gives no traceback."""

import warnings
from dataclasses import replace

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.network_controls import read_settings
from pyomo_orpd.cases.formats.tables.sheets import csv_text
from pyomo_orpd.cases.formats.workbooks import workbook
from pyomo_orpd.cases.load import load_case


def table(text):
    return [[cell_of(word) for word in line.split(",")] for line in text.split(";")]


def cell_of(word):
    return float(word) if word.replace(".", "").isdecimal() else word


NETWORK = {
    "buses": "Base MVA = 50;Bus,Type,V,Vmin,Vmax;1,slack,1,0.9,1.1;2,PV,1,0.9,1.1;3,PQ,1,0.9,1.1",
    "lines": "Name,From,To,R (pu),X (pu);a,1,2,0.02,0.08;b,1,3,0.04,0.15",
    "generators": "Bus,Pg (MW),Vg,Qmin,Qmax;1,0,1.04,0,60;2,40,1.02,0,60",
    "loads": "Bus,Pd (MW),Qd (MVAr);2,30,10;3,40,15",
    "shunts": "Bus,Bs (MVAr);3,19",
}
DISPATCH = {
    "units": "unit,pmin,pmax,cost_const,cost_lin,cost_quad;A,10,100,5,8,0.01;B,10,100,5,9,0.01",
    "demand": "hour,demand;1,120;2,130",
    "zones": "unit,low,high;A,20,30",
    "losses": "0.00002,0.00001;0.00001,0.00003",
    "about": "key,value;format,1",
    "renewables": "unit,cost;W,1",
    "availability": "hour,W;1,20;2,30",
    "storage": "unit,charge_max,discharge_max,energy_max,energy_start;S,5,5,20,10",
    "reserve": "hour,requirement;1,5;2,5",
}
SIDEWAYS = {"Generators": "Our plant;Unit,G1,G2;Pmin,50,40;Pmax,300,250;Price,7,8", "Load": "Load (MW);400;420"}


def case_content(path):
    case = load_case(path)
    if network := getattr(case, "network", None):
        return network.base_mva, network.buses, network.generators, network.branches, case.shunt
    return replace(case, name="")


def profile_content(path):
    return orpd.study("ieee14", periods={"file": path}).periods.levels


def controls_content(path):
    return read_settings(path, {"vg": [1, 2, 3]}, [], orpd.study("ieee14"))


# The tables, their reader, the file that a user names, and whether more files beside it are on offer.
INPUTS = [
    (NETWORK, case_content, "", True),
    (NETWORK, case_content, "lines.csv", True),
    (DISPATCH, case_content, "", True),
    (SIDEWAYS, case_content, "", True),
    ({"day": "time,load,9;08:00,0.6,0.5;09:00,0.7,0.6"}, profile_content, "day.csv", False),
    ({"Controls": "control,at,value;vg,1,1.02;vg,2,1.01"}, controls_content, "Controls.csv", False),
]


def outcome(tables, read, folder, name):
    """What is read, or None after an error, and all that is said."""
    if name.endswith(".xlsx"):
        (folder / name).write_bytes(workbook(tables))
    else:
        for title, rows in tables.items():
            (folder / f"{title}.csv").write_text(csv_text(rows), "utf-8")
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            content = read(folder / name)
        except orpd.InputError as error:
            return None, str(error)
    return content, "\n".join(str(each.message) for each in caught)


@pytest.mark.parametrize("as_workbook", [False, True])
@pytest.mark.parametrize(("texts", "read", "name", "_"), INPUTS)
def test_tables_that_are_used_in_full_get_no_warning(texts, read, name, _, as_workbook, tmp_path):
    tables = {title: table(text) for title, text in texts.items()}
    content, said = outcome(tables, read, tmp_path, "book.xlsx" if as_workbook else name)
    assert content is not None
    assert said == ""


UNCHANGED = {}


@seed(24)
@settings(max_examples=150, deadline=None, database=None)
@given(st.sampled_from(INPUTS), st.sampled_from(["table", "row", "row", "column"]), st.booleans(), st.data())
def test_whatever_is_added_is_used_or_named(tmp_path_factory, given_input, addition, as_workbook, data):
    texts, read, name, offers_files = given_input
    name = "book.xlsx" if as_workbook else name
    tables = {title: table(text) for title, text in texts.items()}
    if (known := (*texts, name)) not in UNCHANGED:
        UNCHANGED[known], _ = outcome(tables, read, tmp_path_factory.mktemp("before"), name)
    title = data.draw(st.sampled_from(list(tables)))
    rows = tables[title]
    if addition == "table" and (offers_files or as_workbook):
        title = data.draw(st.sampled_from(["extra", f"{title} 2", f"old_{title}", "transformers", "wind", "base"]))
        tables[title] = data.draw(st.sampled_from([rows, table("Bus,Size;3,7"), table("7,8;9,10")]))
    elif addition == "column":
        heading, position = (
            data.draw(st.sampled_from(["Extra", "Gen", "Load", "Age", ""])),
            data.draw(st.integers(0, 6)),
        )
        for k, row in enumerate(row for row in rows if len(row) == len(rows[-1])):
            row.insert(position, 7.5 - k if k else heading)
    else:
        row = [data.draw(st.sampled_from([cell, cell, 3.0, "", "note", "#1", "# 1", "Total"])) for cell in rows[-1]]
        row[data.draw(st.integers(0, len(row) - 1))] = 2.5
        rows.insert(data.draw(st.integers(0, len(rows))), row)
        if data.draw(st.booleans()):
            rows.insert(data.draw(st.integers(0, len(rows))), [])
    after, said = outcome(tables, read, tmp_path_factory.mktemp("after"), name)
    assert after is None or after != UNCHANGED[known] or title in said, (tables, said)


ODD_CELLS = [
    "", "-", "x", "0", "-1", "1e308", "1e-320", "9" * 400, "inf", "nan", "5%", "1,5", "²", "08:15", '"', "#", "=A1",
    "Total", "off", "Bus", "1/2", "2026-13-45 25:61", "Base MVA = 0", "Base kV = 1e200", "(kW)", "\n",
]  # fmt: skip


@seed(24)
@settings(max_examples=150, deadline=None, database=None)
@given(st.sampled_from(INPUTS), st.data())
def test_damaged_tables_give_no_traceback(tmp_path_factory, given_input, data):
    texts, read, name, _ = given_input
    tables = {title: table(text) for title, text in texts.items()}
    for _ in range(data.draw(st.integers(1, 3))):
        rows = tables[data.draw(st.sampled_from(list(tables)))]
        row = data.draw(st.sampled_from(rows))
        start = data.draw(st.integers(0, len(row)))
        row[start : start + data.draw(st.sampled_from([0, 1, 1, 9]))] = data.draw(
            st.lists(st.sampled_from(ODD_CELLS), max_size=1)
        )
    content, said = outcome(tables, read, folder := tmp_path_factory.mktemp("damaged"), name)
    assert content is not None or str(folder) in said


def test_a_ledger_names_what_is_left_and_nothing_inside_it():
    ledger = Ledger("case.raw")
    ledger.offer("section", ["bus", "facts", "zones", "owners"])
    ledger.explain("section", "facts", "as the model has no place for it")
    ledger.part("section", "zones").offer("field", ["name"])
    fields = ledger.part("section", "bus")
    fields.offer("field", ["number", "owner"])
    fields.use("field", "number")
    assert ledger.notes() == [
        "the section 'facts' is not used, as the model has no place for it",
        "the sections 'zones', 'owners' are not used",
        "the field 'owner' of 'bus' is not used",
    ]
