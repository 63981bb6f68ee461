"""Saadat's busdata and linedata, and the functions busdatas and linedatas."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from support import loss_of, power_flow

import pyomo_orpd as orpd
from pyomo_orpd.cases.load import load_system

BUS = """[1 1 1.04 0  0  0  0 0   0  0 0
          2 2 1.02 0 30 10 40 0 -60 60 0
          3 0 1.00 0 90 30  5 2   0  0 8]"""
LINE = """[1 2 0.02 0.08 0.01 1
           1 3 0.04 0.15 0.02 1
           2 3 0.00 0.12 0.00 0.97]"""
SCRIPT = f"clear; clc\nbasemva = 100;\nbusdata = {BUS};\nlinedata = {LINE};\n"
PASTED_FLOW = """j = sqrt(-1); Vm = busdata(:, 3)'; maxerror = 1;
while maxerror > 1e-3, Vm = abs(Vm + j); maxerror = max(abs(Vm)); end
"""
GENERATION_FIRST = "[1 1 1.04 0 0 0 0 0 0 0; 2 2 1.02 0 40 0 30 10 -60 60; 3 3 1 0 5 10 90 30 0 0]"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def function(name, result, **systems):
    cases = "".join(f" case {key[1:]}\n  {result} = {table};\n" for key, table in systems.items())
    return f"function {result} = {name}(num)\nswitch num\n{cases}end\n"


@pytest.fixture
def write(tmp_path):
    def write(**files):
        for name, text in files.items():
            (tmp_path / f"{name}.m").write_text(text)
        return tmp_path / f"{next(iter(files))}.m"

    return write


def equipment(path):
    network = orpd.study(path).network
    return network.base_mva, network.buses, network.generators, network.branches


def test_the_loss_is_that_of_the_same_network_in_pypower(write):
    rest = [0, 0, 1, 1, 0, 1, 1, 1.1, 0.9]
    case = {
        "version": "2",
        "baseMVA": 100.0,
        "bus": np.array([[1, 3, 0, 0, *rest], [2, 2, 30, 10, *rest], [3, 1, 85, 20, *rest]]),
        "gen": np.array(
            [[bus, p, 0, 99, -99, v, 100, 1, 999, *[0] * 12] for bus, p, v in ((1, 0, 1.04), (2, 40, 1.02))]
        ),
        "branch": np.array(
            [
                [1, 2, 0.02, 0.08, 0.02, 0, 0, 0, 0, 0, 1, -360, 360],
                [1, 3, 0.04, 0.15, 0.04, 0, 0, 0, 0, 0, 1, -360, 360],
                [2, 3, 0.00, 0.12, 0.00, 0, 0, 0, 0.97, 0, 1, -360, 360],
            ]
        ),
    }
    path = write(mine=SCRIPT + "lfybus\nlfnewton\nbusout")
    assert orpd.check(path).loss_mw == pytest.approx(loss_of(power_flow(case)))
    study = orpd.study(path)
    assert (list(study.tap), study.qg_mvar) == ([3], {1: (-np.inf, np.inf), 2: (-60, 60)})


PAIR = {
    "busdatas": function("busdatas", "busdt", n3=GENERATION_FIRST),
    "linedatas": function("linedatas", "linedt", n3=LINE),
}
SEVERAL = PAIR | {"busdatas": function("busdatas", "busdt", n2="[1 1; 2 3]", n3=GENERATION_FIRST)}


@pytest.mark.parametrize(
    "files",
    [
        {"Busdata3": f"busdata = {BUS};", "Linedata3": f"linedata = {LINE};"},
        {"linedata": f"function x = linedata\nx = {LINE};", "busdata": f"function x = busdata()\nx = {BUS};"},
        {"main": "nodes\nrun('lines.m')\nlfybus", "nodes": f"busdata = {BUS};", "lines": f"linedata = {LINE};"},
        {"flow": f"function loss = flow(x)\n{SCRIPT}lfnewton\nloss = real(SLT);"},
        {"both": f"function busdata = both\n{SCRIPT}"},
        {"pasted": SCRIPT + PASTED_FLOW + "busdata(:,3)=Vm'; busdata(:,4)=angle(Vm)';"},
        {"later": SCRIPT + "x = rand;\nlfnewton\nbusdata(3, 5) = x;"},
        PAIR,
        dict(reversed(SEVERAL.items())),
        {"mine": "busdata = busdatas(3);\nlinedata = linedatas(3);"} | SEVERAL,
        {"mine": "n = 3; busd = busdatas(n); lined = linedatas(n); Y = ybusppg(n);"} | SEVERAL,
    ],
)
def test_every_arrangement_gives_the_same_network(files, write):
    assert equipment(write(**files)) == equipment(write(reference=SCRIPT))


def test_a_script_loads_its_tables_from_text_files(write, tmp_path):
    (tmp_path / "busdata.txt").write_text(BUS.strip("[]"))
    (tmp_path / "lines.dat").write_text(f"% from to R X\n{LINE.strip('[]')}")
    path = write(mine="load busdata.txt\nlinedata = load('lines.dat');")
    assert equipment(path) == equipment(write(reference=SCRIPT))


def test_the_partner_counts_among_the_inputs(write):
    assert {file.name for file in orpd.study(write(**PAIR)).files} == {"busdatas.m", "linedatas.m"}


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("", "Assumed are 0.9 to 1.1 pu.*no reactive limits at bus 1"),
        ("", "injected MVAr at bus 3 are constant"),
        ("cost = [200 7 0.01; 180 6 0.02] * price;", "cost is not used, as a statement that sets it is skipped"),
        ("clear basemva", "100 MVA is assumed"),
        ("add_wind", r"might change the data: 'add_wind' \(line 9\)"),
        ("gendata = [1 0 0.2; 2 0 0.1];", "matrices gendata are not used"),
        ("Vmin = 0.95; shunt = [3 19]; accuracy = 1e-3;", "variables 'Vmin', 'shunt' are not used"),
        ("lfnewton\nbusdata(3, 5) = 95;", "busdata changes after the power flow of line 9"),
        ("for k = 1:9, busdata(2, 3) = rand; lfnewton; end", "as it stood before.*line 9"),
        ("busdata(:, 5:end) = busdata(:, 5:end) / 100;", "If the powers are in per unit"),
        ("busdata(:, 5:8) = busdata(:, [7 8 5 6]); busdata(3, 5) = 0;", "are swapped"),
    ],
)
def test_assumptions_and_omissions_are_named(added, message, write):
    with warnings.catch_warnings(action="ignore"), pytest.warns(UserWarning, match=message):
        orpd.study(write(mine=SCRIPT + added))


@pytest.mark.parametrize("name", ["busdatas", "linedatas"])
def test_a_function_may_state_the_base(name, write):
    files = PAIR | {name: PAIR[name].replace("switch", "basemva = 10;\nswitch")}
    assert orpd.study(write(**files)).network.base_mva == 10


@pytest.mark.parametrize(
    "tables",
    [
        "cost = [200 7 0.01; 180 6 0.02];\nmwlimits = [10 85; 20 70];",
        "cost = [200 180; 7 6; 0.01 0.02]';\nmwlimits = zeros(2); mwlimits(2, :) = [20 70];",
    ],
)
def test_costs_and_limits_go_to_the_generators(tables, write):
    path = write(mine=SCRIPT + tables)
    unit = orpd.study(path).network.generators[1]
    assert (unit.cost.at(10), unit.pmin, unit.pmax) == (242, 20, 70)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (SEVERAL, r"several systems \(2, 3\).*busdata = busdatas\(3\);"),
        ({"mine": "busdata = busdatas(7); linedata = linedatas(7);"} | PAIR, "'busdt' gets no value"),
        ({"busdata": f"busdata = {BUS};"}, "no linedata.*put linedata.m beside it"),
        ({"mine": SCRIPT.replace("3 0 1.00", "3 3 1.00")}, "may be the load or the generation"),
        ({"mine": SCRIPT.replace("2 2 1.02", "2 5 1.02")}, "line 4, busdata row 2: the bus code is 5"),
        ({"mine": SCRIPT.replace("2 3 0.00", "2 4 0.00")}, "line 8, linedata row 3: T_BUS 4"),
        ({"mine": SCRIPT.replace("-60 60", "60 -60")}, "line 4, busdata row 2: QMIN 60 is above"),
        ({"bus3": f"busdata = {BUS};", "line3": SCRIPT.replace("90 30", "9 3")}, "line3.m .* a case of its own"),
        ({"bus3": f"basemva = 10; busdata = {BUS};", "line3": SCRIPT}, "base power differs from that in line3.m"),
        ({"mine": SCRIPT + "basemva = '100';"}, "mine.m: basemva must be given in numbers"),
        ({"mine": SCRIPT + PASTED_FLOW + "linedata(:, 3) = Vm';"}, "line 9: the result is not a real number"),
        ({"mine": SCRIPT + "busdata(:, 8:end) = [];"}, "it has 7 columns"),
        ({"mine": SCRIPT + "linedata(:, 3) = linedata(:, 3) / zbase;"}, "line 9: 'zbase' is neither"),
    ],
)
def test_refusals_name_the_place_and_the_remedy(files, message, write):
    with pytest.raises(orpd.InputError, match=message):
        orpd.study(write(**files))


def advice_for(path):
    with pytest.raises(orpd.InputError) as caught:
        orpd.study(path)
    return "\n".join(re.findall(r"'([^']*=[^']*;)'", str(caught.value)))


@pytest.mark.parametrize(
    ("lines", "impedance"),
    [
        ("[1 2 0.1; 2 3 0.1]", (0, 0.1)),
        ("[1 2 0.02 0.1; 2 3 0.02 0.1]", (0.02, 0.1)),
        ("[1 1 2 0.02 0.1 0 1; 2 2 3 0.02 0.1 0 1]", (0.02, 0.1)),
        ("[1 2 0.02 0.1 0 1 130; 2 3 0.02 0.1 0 1 65]", (0.02, 0.1)),
    ],
)
def test_the_advice_on_the_columns_of_lines_works(lines, impedance, write):
    text = f"busdata = {BUS};\nlinedat = {lines};\n"
    *_, branches = equipment(write(mine=text + advice_for(write(mine=text))))
    assert [(each.from_bus, each.to_bus, each.r, each.x) for each in branches] == [
        (1, 2, *impedance),
        (2, 3, *impedance),
    ]


def test_the_advice_on_several_tables_works(write):
    text = f"busdat3 = {BUS}; busdat2 = [1 1]; linedat2 = [1 2]; linedat3 = {LINE};\n"
    assert equipment(write(mine=text + advice_for(write(mine=text)))) == equipment(write(reference=SCRIPT))


@pytest.mark.parametrize("systems", [{"n2": "[1 1; 2 3]", "n3": GENERATION_FIRST}, {"n3": GENERATION_FIRST}])
def test_the_advice_on_functions_calls_those_in_the_folder(systems, write):
    path = write(Bdata=function("Bdata", "busdt", **systems), Ldata=function("Ldata", "linedt", n3=LINE))
    assert equipment(write(mine=advice_for(path))) == equipment(write(reference=SCRIPT))


UNITS = "cost = [400 8 0.01; 320 9 0.01];\nmwlimits = [20 200; 20 200];\nPdt = 250;\n"
TOOLBOX_PROGRAM = "if exist('busdata', 'var')\n busdata(:, 7) = Pgg;\nend\n"


@pytest.mark.parametrize("name", ["dispatch", "bloss", "my_dispatch"])
def test_a_program_beside_a_dispatch_changes_nothing(name, write):
    alone = load_system(write(mine=UNITS + name))
    beside = load_system(write(mine=UNITS + name, **{name: TOOLBOX_PROGRAM}))
    assert (beside.units, beside.demand) == (alone.units, (250,))


def test_the_toolbox_beside_a_network_changes_nothing(write):
    toolbox = dict.fromkeys(("lfybus", "lfnewton", "bloss", "dispatch", "gencost"), "basemva = 1;\n" + TOOLBOX_PROGRAM)
    assert equipment(write(mine=SCRIPT + "\n".join(toolbox), **toolbox)) == equipment(write(reference=SCRIPT))


def test_a_script_of_data_may_have_the_name_of_a_program(write):
    assert load_system(write(mine="clear\ndispatch", dispatch=UNITS)).demand == (250,)


def test_data_after_a_skipped_statement_are_named(write):
    with pytest.warns(UserWarning, match="nothing is read from the variables B, because they follow"):
        load_system(write(mine=UNITS + "dispatch\nB = [1e-4 0; 0 1e-4];"))


@seed(19)
@settings(max_examples=60)
@given(st.integers(0, len(SCRIPT)), st.integers(0, 6), st.text("[]();,.'%=:-&| \n013", max_size=3))
def test_a_damaged_script_is_read_or_refused_by_name(tmp_path_factory, position, removed, inserted):
    path = tmp_path_factory.getbasetemp() / "damaged.m"
    path.write_text(SCRIPT[:position] + inserted + SCRIPT[position + removed :])
    try:
        outcome = orpd.study(path).network.origin
    except orpd.InputError as error:
        outcome = str(error)
    assert outcome.startswith(str(path))
