"""Unit tables as people type them: other names, units of measure, clock times, bare matrices and MATLAB variables."""

import datetime
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from support import command

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats.tables.sheets import csv_text
from pyomo_orpd.cases.formats.tables.unit_matrix import system_from_variables
from pyomo_orpd.cases.load import load_system
from pyomo_orpd.cases.units import Losses, Unit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

UNITS = (Unit("G1", 50, 300, 210, 7.1, 0.006), Unit("G2", 40, 250, 180, 7.9, 0.008))
HEADINGS = "unit,pmin,pmax,cost_const,cost_lin,cost_quad\n"
ROWS = "G1,50,300,210,7.1,0.006\nG2,40,250,180,7.9,0.008\n"
KW_ROWS = "G1,50000,300000,210,0.0071,6e-9\nG2,40000,250000,180,0.0079,8e-9\n"
MATRIX = np.array([[0.006, 7.1, 210, 50, 300], [0.008, 7.9, 180, 40, 250]])
B = ((2e-5, 1e-5), (1e-5, 3e-5))


@pytest.fixture
def folder(tmp_path):
    def folder(units=HEADINGS + ROWS, **tables):
        for name, text in {"units": units, **tables}.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return tmp_path

    return folder


def proposed(error):
    return re.search(r"confirm it with --columns (\S+)", str(error))[1]


@pytest.mark.parametrize(
    "text",
    [
        HEADINGS + ROWS,
        "Generator,Min power (MW),Capacity [MW],No-load cost ($/h),Cost (linear),Quadratic (a)\n" + ROWS,
        "Gen,P_min_MW,Pmax in MW,c ($/h),b ($/MWh),a ($/MW²h)\n" + ROWS,
        HEADINGS + ",MW,MW,Rs/h,Rs/MWh,Rs/MW^2h\n" + ROWS,
        HEADINGS + "-,kW,kW,$,$/kWh,$/kW2h\n" + KW_ROWS,
        "Kraftwerk,pmin_kw,Pmax (kW),const,Price (€/kWh),quad (€/(kW^2 h))\n" + KW_ROWS,
        (HEADINGS + ROWS).replace("unit,", "").replace("G1,", "").replace("G2,", ""),
        ",G1,G2\nPmin,50,40\nPmax,300,250\nconstant,210,180\nlinear,7.1,7.9\nquadratic,0.006,0.008\n",
    ],
)
def test_a_lone_table_gives_the_same_units(text, folder):
    system = orpd.build_dispatch(folder(text) / "units.csv", demand=400).orpd_case
    assert (system.units, system.demand) == (UNITS, (400,))


@pytest.mark.parametrize(
    "text",
    [
        "unit,pmin,pmax,a,b,c\n" + ROWS,
        "unit,pmin,pmax,γ,β,α\n" + ROWS,  # noqa: RUF001
        "unit,pmin,pmax,c0,c1,c2\n" + ROWS,
        ROWS,
        "0.006 7.1 210 50 300\n0.008 7.9 180 40 250\n",
        "1;300;50;0,006;7,1;210\n2;250;40;0,008;7,9;180\n",
        "Einheit,Untergrenze,Obergrenze,k0,k1,k2\n" + ROWS,
    ],
)
def test_the_proposed_columns_are_needed_and_right(text, folder):
    with pytest.raises(orpd.InputError, match=r"first unit has .*cost_quad = 0[.,]006") as refusal:
        load_system(folder(text))
    units = orpd.build_dispatch(folder(text), demand=400, columns=proposed(refusal.value)).orpd_case.units
    assert [replace(unit, name="") for unit in units] == [replace(unit, name="") for unit in UNITS]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("pmin,pmax", "has 6 columns, but --columns names 2"),
        ("unit,pmin,pmax,cost_const,cost_lin,cost_qad", "Did you mean 'cost_quad'"),
        ("unit,pmin,pmax,pmax,cost_lin,skip", "'pmax' is given twice"),
        (5, "columns must be a list of names"),
    ],
)
def test_wrong_columns_are_refused(columns, message, folder):
    with pytest.raises(orpd.InputError, match=message):
        orpd.check(folder(ROWS), demand=400, columns=columns)


def test_linear_costs_and_extra_columns(folder):
    path = folder("Name,Pmin,Pmax,Marginal cost,Ramp rate (MW/min)\nA,0,80,20,0.5\n")
    assert load_system(path).units == (Unit("A", 0, 80, 0, 20, 0, ramp_up=30, ramp_down=30),)
    with pytest.warns(UserWarning, match="the columns 'Bus', 'Owner' are not used"):
        assert load_system(folder(HEADINGS.replace("\n", ",Bus,Owner\n") + ROWS.replace("\n", ",7,x\n"))).units == UNITS


@pytest.mark.parametrize(
    "text",
    [
        "Hour,Load (MW)\n1,420\n0,400\n",
        "Time,Load demand\n23:00,400\n00:00,420\n",
        "Time;Pd\n11 AM;400\n12 PM;420\n",
        "Period,Load\nh,MW\n08:00-09:00,400\n09:00-10:00,420\n",
        "timestamp,load_mw\n2024-01-01 00:00:00,400\n2024-01-01 01:00:00,420\n",
        "Hour,1,2\nLoad,400,420\n",
        "Load demand\n400\n420\n",
        "400\n420\n",
        "1,400\n2,420\n",
    ],
)
def test_demand_in_its_usual_forms(text, folder):
    assert load_system(folder(Load=text)).demand == (400, 420)


@pytest.mark.parametrize(
    ("text", "b0", "b00"),
    [
        ("2e-5,1e-5\n1e-5,3e-5\n", (0, 0), 0),
        ("G1,G2\n2e-5,1e-5\n1e-5,3e-5\n0.001,0.002\n0.5\n", (0.001, 0.002), 0.5),
        (",1,2\n1,2e-5,1e-5\n2,1e-5,3e-5\nB00,0.5\n", (0, 0), 0.5),
        ("0,00002;0,00001\n0,00001;0,00003\n", (0, 0), 0),
    ],
)
def test_a_bare_b_matrix(text, b0, b00, folder):
    assert load_system(folder(B=text)).losses == Losses(B, b0, b00)


def test_a_workbook_with_its_own_titles(tmp_path):
    book = openpyxl.Workbook()
    for title, rows in {
        "Generators": [line.split(",") for line in (HEADINGS + ROWS).split()],
        "Sheet2": [["Time", "Load (MW)"], [datetime.time(0), 400], [datetime.time(1), 420]],
        "B matrix": B,
        "Prohibited zones": [["Generator", "From (MW)", "To (MW)"], [2, 90, 110]],
    }.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "mine.xlsx")
    system = load_system(tmp_path / "mine.xlsx")
    assert system.units == (UNITS[0], replace(UNITS[1], zones=((90, 110),)))
    assert (system.demand, system.losses.b) == ((400, 420), B)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({}, "no demand. Give it in MW with --demand.* 90 to 550 MW"),
        ({"units": HEADINGS + ",pu,pu,,,\n" + ROWS}, "line 2, pmin: 'pu' cannot be converted"),
        ({"units": HEADINGS + ",kW,kW,$,$,$\n" + ROWS}, "state the unit of cost_lin, cost_quad"),
        ({"units": HEADINGS + ",,,,$/MW^2h,\n" + ROWS}, "cannot be converted to the unit of cost_lin"),
        ({"units": HEADINGS.replace("pmax", "pmax (MW)") + ",,kW,,,\n" + ROWS}, "MW and kW contradict"),
        ({"units": "unit,pmin,pmax,Cost ($/h)\nA,0,9,5\n"}, "not a cost per MWh"),
        ({"demand": "time,load\n00:00,400\n00:30,420\n"}, "line 3, time: 00:30 is not one hour after 00:00"),
        ({"demand": "hour,load\n0,400\n", "reserve": "hour,requirement\n1,5\n"}, "start at different hours"),
        ({"losses": "1e-5,0,0\n0,1e-5,0\n0,0,1e-5\n"}, "3 rows and 3 columns, but there are 2 units"),
        ({"losses": "0.02,0.01\n0.01,0.03\n"}, "would be lost.*per unit"),
        ({"losses": "G2,G1\n2e-5,1e-5\n1e-5,3e-5\n"}, "G2, G1 is not the order of the units"),
    ],
)
def test_doubtful_tables_are_refused(tables, message, folder):
    with pytest.raises(orpd.InputError, match=message):
        orpd.build_dispatch(folder(**tables))


@pytest.mark.parametrize(
    ("text", "kind"),
    [("hour,unit,p\n1,G1,50\n", "a saved file of controls"), ("Hour,Load\n1,400\n", "a table of demand")],
)
def test_another_kind_of_table_is_named(text, kind, tmp_path):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(orpd.InputError, match=f"seems to be {kind}"):
        load_system(tmp_path / "x.csv")


def test_a_lone_file_names_its_neighbours(folder):
    with pytest.warns(UserWarning, match=r"nothing is read from 'losses\.csv'.*name their folder"):
        assert load_system(folder(losses="0,0\n0,0\n") / "units.csv").losses is None


def test_all_problems_come_in_one_error(folder):
    units = HEADINGS + "G1,x,y,210,7.1,0.006\nG2,400,250,180,7.9,0.008\n"
    with pytest.raises(orpd.InputError, match="There are 5 problems") as refusal:
        load_system(folder(units, demand="hour,demand\n1,-4\n", zones="unit,low,high\nG1,60,70\nG9,1,2\n"))
    for part in ("line 2, pmin", "line 2, pmax", "400 is above pmax", "cannot be negative", "'G9' is not"):
        assert part in str(refusal.value)


def test_a_matlab_matrix_with_its_demand_and_losses():
    variables = {"data": MATRIX, "Pd": np.array([[400.0]]), "B": np.array(B), "swarm": np.array([[30.0]])}
    with pytest.raises(orpd.InputError, match=r"x\.m, 'data'") as refusal:
        system_from_variables(variables, Path("x.m"), None)
    with pytest.warns(UserWarning, match="nothing is read from the variables swarm"):
        system = system_from_variables(variables, Path("x.m"), proposed(refusal.value))
    assert (system.units, system.demand, system.losses.b) == (UNITS, (400,), B)
    assert system_from_variables({"linedata": MATRIX, "x": np.eye(3)}, Path("x.m"), None) is None


def test_matlab_vectors_and_the_variables_of_saadat():
    vectors = dict(zip(("a", "b", "c", "Pmin", "Pmax"), MATRIX.T, strict=True))
    with pytest.raises(orpd.InputError, match="a, b, c are ambiguous") as refusal:
        system_from_variables(vectors, Path("x.m"), None)
    assert system_from_variables(vectors, Path("x.m"), proposed(refusal.value)).units == UNITS
    saadat = {"cost": MATRIX[:, 2::-1], "mwlimits": MATRIX[:, 3:], "B": 100 * np.array(B), "B00": 0.005, "basemva": 100}
    system = system_from_variables(saadat, Path("x.m"), None)
    assert (system.units, system.losses.b00) == (UNITS, 0.5)
    assert np.allclose(system.losses.b, B, rtol=1e-12, atol=0)


def test_the_command_writes_confirmed_columns_under_clear_headings(folder, tmp_path):
    flags = ("--demand=400", f"--columns={HEADINGS.strip()}")
    assert command("template", folder(ROWS) / "units.csv", tmp_path / "clear", *flags).returncode == 0
    system = load_system(tmp_path / "clear")
    assert (system.units, system.demand) == (UNITS, (400,))


@seed(19)
@settings(max_examples=25, deadline=None, database=None)
@given(
    st.lists(st.tuples(*[st.integers(1, 999)] * 5), min_size=1, max_size=4),
    st.permutations(range(6)),
    st.sampled_from([("MW", 1), ("kW", 1000), ("GW", 0.001)]),
    st.booleans(),
)
def test_order_and_measure_of_the_columns_change_nothing(tmp_path_factory, numbers, order, power, in_own_row):
    units = tuple(Unit(f"U{k}", a, a + b, c, d / 10, e / 1e4) for k, (a, b, c, d, e) in enumerate(numbers))
    name, per_mw = power
    headings = ["Generator", "Min", "Max", "Fixed cost", "Linear", "Quadratic"]
    measures = ["-", name, name, "$/h", f"$/{name}h", f"$/{name}^2h"]
    top = [headings, measures] if in_own_row else [[f"{a} ({b})" for a, b in zip(headings, measures, strict=True)]]
    rows = [
        [u.name, u.pmin * per_mw, u.pmax * per_mw, u.cost_const, u.cost_lin / per_mw, u.cost_quad / per_mw**2]
        for u in units
    ]
    path = tmp_path_factory.mktemp("typed") / "plant.csv"
    path.write_text(csv_text([row[k] for k in order] for row in (*top, *rows)).replace("'-", "-"))
    assert load_system(path).units == units


DEMAND = "hour,demand\n1,400\n"
BARE_B = "G1,2e-5,1e-5\nG2,1e-5,3e-5\n"


def with_column(heading, first, second, table=HEADINGS + ROWS):
    return "".join(f"{line},{cell}\n" for line, cell in zip(table.split(), (heading, first, second), strict=True))


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"units": HEADINGS.replace("pmin", "pmin (%)") + ROWS}, "'%' converts nothing"),
        ({"units": HEADINGS.replace("pmax", "pmax (?)") + ROWS}, "converts nothing"),
        ({"units": HEADINGS.replace("const", "const (MW)") + ROWS}, "converts nothing"),
        ({"units": with_column("ramp", "fast", "slow")}, "'ramp' is not used"),
        ({"units": with_column("ramp", 5, "slow")}, "'ramp' is not used"),
        ({"units": with_column("reserve_max", "n/a", "n/a")}, "'reserve_max' is not used"),
        ({"units": with_column("g", 5, "x")}, "'g' is not used"),
        ({"units": with_column("Pmax (kW)", "n/a", "n/a")}, "is not used"),
        ({"prohibited zones": "to do\n"}, "nothing is read from 'prohibited zones.csv'"),
    ],
)
def test_remarks_in_a_template_do_not_get_it_refused(tables, warning, folder):
    with pytest.warns(UserWarning, match=warning):
        system = load_system(folder(demand=DEMAND, **tables))
    assert (system.units, system.demand) == (UNITS, (400,))


@pytest.mark.parametrize(
    "tables",
    [
        {"demand": "hour (#),demand\n1,400\n"},
        {"demand": "Hour (1-24),Load\n1,400\n"},
        {"demand": "Time,Load,Power\n" + DEMAND},
        {"demand": DEMAND, "zones": "unit low high\n"},
    ],
)
def test_harmless_titles_and_headings(tables, folder):
    system = load_system(folder(**tables))
    assert (system.units, system.demand) == (UNITS, (400,))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"units": "Pmin (%),Pmax,Price\n40,300,7\n"}, "'%' cannot be converted"),
        ({"units": "Pmin (MW),Pmax (MW),Price (c/kWh)\n40,300,7\n"}, "'c/kWh' cannot be converted"),
        ({"units": "Pmin,Pmax,Price,Fixed cost ($/d)\n40,300,7,9\n"}, "/d' cannot be converted"),
        ({"units": "Pmin,Pmax,Price,Fixed cost ($/kW)\n40,300,7,9\n"}, "/kW' cannot be converted"),
        ({"units": "Pmin,Pmax,Price,Quadratic (e-2)\n40,300,7,9\n"}, "'e-2' cannot be converted"),
        ({"units": "Pmin,Pmax,Price,Ramp (MW/2h)\n40,300,7,9\n"}, "'MW/2h' cannot be converted"),
        ({"units": "Pmin,Pmax,Price ($/h)\n40,300,7\n"}, "not a cost per MWh"),
        ({"units": "Pmin,Pmax,Price,UR\n40,300,7,5O\n40,300,7,50\n"}, "line 2, UR: '5O' is not a number"),
        ({"units": "Pmin,Pmax,Price,Note\n4,30,7,\n4,30,7,\n8,60,14,Total\n"}, "line 4: .*sum of the units"),
        ({"units": with_column("g", 5, 6)}, "In the likely reading, they are not used"),
        ({"demand": "1,200\n"}, "may be one number, or an hour and its demand"),
        ({"demand": "Time,Load\n2024-01-01 00:00,400\n2024-01-05 01:00,420\n"}, "is not one hour after"),
        ({"demand": "Time,Load\n00:00-00:30,400\n01:00-01:30,420\n"}, "does not span one hour"),
        ({"losses": BARE_B + "Sum,3e-5,4e-5\n"}, "only the rows B0 and B00 may follow"),
        ({"losses": BARE_B + "B0,0.001,\n"}, "line 3, column 3: the cell is empty"),
        ({"storage": "unit,charge_max,discharge_max,energy_max,energy_start\nS,x,1,1,1\nT,y,1,1,1\n"}, "2 problems"),
    ],
)
def test_what_could_be_misread_is_refused(tables, message, folder):
    warnings.simplefilter("ignore")  # pytest restores the filters
    with pytest.raises(orpd.InputError, match=message):
        load_system(folder(**{"demand": DEMAND} | tables))


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"losses": "B (pu),x 0.01\n2e-5,1e-5\n1e-5,3e-5\n"}, "without any factor"),
        ({"losses": "G1,G2\npu,pu\n2e-5,1e-5\n1e-5,3e-5\n"}, "without any factor"),
        ({"losses": "unit,G1,G2\nG1,0.02,0.01\nG2,0.01,0.03\n"}, "would be lost"),
        ({"units": "Pmin,Pmax,Price ($/MWh),Fixed cost (Rs/h)\n40,300,7,9\n"}, "currencies"),
    ],
)
def test_doubtful_scales_are_named(tables, warning, folder):
    with pytest.warns(UserWarning, match=warning):
        load_system(folder(**tables))


def test_labels_tell_b0_from_b00(folder):
    assert load_system(folder(losses=BARE_B + "B00,0.5,0\nB0,0.001,0\n")).losses == Losses(B, (0.001, 0), 0.5)


def test_spans_of_hours_pass_noon(folder):
    assert load_system(folder(demand="Time,Load\n11-12 PM,1\n12-1 PM,2\n1-2 PM,3\n")).demand == (1, 2, 3)


def test_letters_and_fuels_in_the_place_of_names(folder):
    units = load_system(folder("Unit,A,B\nPmin,50,40\nPmax,300,250\nPrice,7,8\n")).units
    assert units == (Unit("A", 50, 300, 0, 7, 0), Unit("B", 40, 250, 0, 8, 0))
    with pytest.warns(UserWarning, match="'Fuel' is not used"):
        assert load_system(folder(re.sub(r"G\d", "coal", HEADINGS.replace("unit", "Fuel") + ROWS))).units == UNITS


def test_matlab_variables_of_other_sizes():
    path, vectors = Path("x.m"), {"Pmax": MATRIX[:, 4], "price": MATRIX[:, 1]}
    assert [unit.pmin for unit in system_from_variables(vectors | {"Pmin": 30}, path, None).units] == [30, 30]
    with pytest.raises(orpd.InputError, match="'Pmin': it has 3 numbers for 2 units"):
        system_from_variables(vectors | {"Pmin": np.ones(3)}, path, None)
    variables = {"data": MATRIX, "b": MATRIX[:, 1], "B": np.array(B)}
    with pytest.warns(UserWarning, match="nothing is read from the variables b"):
        assert system_from_variables(variables, path, "cost_quad,cost_lin,cost_const,pmin,pmax").losses.b == B


def test_reversed_costs_without_a_constant_are_not_taken_for_saadats():
    variables = {"cost": MATRIX[:, :3] * [1, 1, 0], "mwlimits": MATRIX[:, 3:]}
    with pytest.raises(orpd.InputError, match=r"first unit has cost_quad = 0\.006"):
        system_from_variables(variables, Path("x.m"), None)
