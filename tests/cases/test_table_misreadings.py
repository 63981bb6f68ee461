"""Tables that are easy to misread: loads by bus, percentages, time stamps, several cases in one folder, and giants."""

import datetime
import io
import re
import warnings
import zipfile

import openpyxl
import pytest

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats.workbooks import workbook
from pyomo_orpd.cases.load import load_case, load_system

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

UNITS = "unit,pmin,pmax,cost_const,cost_lin,cost_quad\nA,0,200,0,10,0.01\nB,0,200,0,12,0.01\n"
BUSES = (
    "Bus,Type,V,Vmin,Vmax,Pg (MW),Pd (MW),Qd (MVAr),Qmin,Qmax\n"
    "1,slack,1.04,0.9,1.1,0,0,0,-60,60\n2,PV,1.02,0.9,1.1,40,30,10,-60,60\n3,PQ,1,0.9,1.1,0,90,30,,\n"
)
BASE = "Base MVA = 100\n"
LINES = "From,To,R (pu),X (pu)\n1,2,0.02,0.08\n1,3,0.04,0.15\n"


@pytest.fixture
def folder(tmp_path):
    def folder(**tables):
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return tmp_path

    return folder


def with_warnings(read, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = read(*arguments, **options)
    return result, "\n".join(str(each.message) for each in caught)


def typed_in_excel(path, **tables):
    """A workbook in which a cell such as 2% holds 0.02 with a format, as Excel stores it."""
    book = openpyxl.Workbook()
    for title, text in tables.items():
        sheet = book.create_sheet(title)
        for line, row in enumerate(text.splitlines(), 1):
            for column, word in enumerate(row.split(","), 1):
                cell = sheet.cell(line, column, word)
                if number := re.fullmatch(r"(-?[\d.]+)(%?)", word):
                    cell.value = float(number[1]) / (100 if number[2] else 1)
                    cell.number_format = "0.00%" if number[2] else '0.00"%"'
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("loads", "demand"),
    [
        ("Bus,Pd\n1,40\n2,70\n3,90\n", (200,)),
        ("Substation,Load (kW)\nNorth,40000\nSouth,170000\nSouth,-10000\n", None),
        ("Area,Demand\nNorth,40\nSouth,170\nSouth,-10\n", (200,)),
        ("Node,1,2,3\nLoad,40,70,90\n", (200,)),
        ("Hour,Bus,Pd\n2,1,50\n2,2,70\n1,1,40\n1,2,60\n", (100, 120)),
        ("Start,Bus,Pd\n08:00,1,40\n08:00,2,60\n09:00,1,50\n09:00,2,70\n", (100, 120)),
        (",Pd\nBus 1,40\nBus 2,70\n", (110,)),
        ("Bus,Pd,Status\n1,40,on\n2,?,off\n3,90,on\n", (130,)),
        ("Bus,Pd\n4,40\n4,70\n", (40, 70)),
        ("Bus,Pd\n1,40\n2,70\nTotal,110\n", None),
        ("Bus,Pd\n1,40\n2,70\n1,45\n2,75\n", None),
        ("Hour,Bus,Pd\n1,1,40\n1,2,60\n2,1,50\n", None),
        ("Label,Pd\nnight,40\nday,70\nTotal,110\n", None),
    ],
)
def test_loads_by_bus_are_added_up(loads, demand, folder):
    path = folder(units=UNITS, loads=loads)
    if demand is None:
        with pytest.raises(orpd.InputError, match=r"\.csv, line"):
            with_warnings(load_system, path)
    else:
        assert with_warnings(load_system, path)[0].demand == demand


def test_rows_under_an_unknown_heading_are_hours_until_the_advice_is_followed(folder):
    assert "head their names 'bus'" in with_warnings(load_system, folder(units=UNITS, loads="Ort,Pd\nA,4\nB,7\n"))[1]
    assert with_warnings(load_system, folder(loads="bus,Pd\nA,4\nB,7\n"))[0].demand == (11,)


def test_a_unit_that_is_out_of_service_is_left_out(folder):
    units = "Unit,Pmin,Pmax,Price,Status\nA,0,90,7,on\nB,50,,,off\nC,0,80,9,\n"
    path = folder(units=units, losses="1e-5,0,2e-6\n0,2e-5,0\n2e-6,0,3e-5\n", zones="unit,low,high\nB,60,70\n")
    system, said = with_warnings(load_system, path)
    assert ([unit.name for unit in system.units], system.losses.b) == (["A", "C"], ((1e-5, 2e-6), (2e-6, 3e-5)))
    assert "B is out of service" in said


@pytest.mark.parametrize("losses", ["1e-5,2e-6\n2e-6,3e-5\n", "unit,C,A\nC,3e-5,2e-6\nA,2e-6,1e-5\n"])
def test_the_other_tables_may_omit_or_garble_a_unit_that_is_out_of_service(losses, folder):
    path = folder(
        units="Unit,Pmin,Pmax,Price,Status\nA,0,90,7,on\nB,,,,maintenance\nC,0,80,9,on\n",
        losses=losses,
        zones="unit,low,high\nB,?,\n",
        fuels="unit,fuel,pmin,pmax,cost_const,cost_lin,cost_quad\nB,oil,40,250,1,2,0.01\n",
    )
    system, said = with_warnings(load_system, path)
    assert ([unit.name for unit in system.units], system.losses.b) == (["A", "C"], ((1e-5, 2e-6), (2e-6, 3e-5)))
    assert said == f"{path / 'units.csv'}: B is out of service, and is left out."


@pytest.mark.parametrize("availability", ["hour,Hill,Bay\n1,20,?\n", "hour,Hill\n1,20\n"])
def test_wind_and_storage_that_are_out_of_service_are_left_out(availability, folder):
    path = folder(
        units=UNITS,
        demand="hour,demand\n1,100\n",
        renewables="unit,cost,Status\nHill,0,1\nBay,,0\n",
        availability=availability,
        storage="unit,charge_max,discharge_max,energy_max,energy_start,In service\nCell,5,5,-1,0,no\n",
    )
    system, said = with_warnings(load_system, path)
    assert ([(plant.name, plant.available) for plant in system.renewables], system.storage) == ([("Hill", (20,))], ())
    assert re.findall(r"csv: (.*)", said) == [f"{name} is out of service, and is left out." for name in ("Bay", "Cell")]


def test_a_status_of_loads_that_is_not_on_or_off_is_only_named(folder):
    buses = BASE + "Bus,Type\n1,slack\n2,PQ\n3,PQ\n"
    path = folder(buses=buses, lines=LINES, loads="Bus,Pd (MW),Qd,Status\n2,30,10,existing\n3,40,10,planned\n")
    study, said = with_warnings(load_case, path)
    assert [bus.pd for bus in study.network.buses] == [0, 30, 40]
    assert "the column 'Status' of 'loads.csv' is not used" in said


def test_network_equipment_that_is_out_of_service_may_hold_anything(folder):
    lines = "From,To,R (pu),X (pu),Status\n2,9,,n/a,0\n1,2,0.02,0.08,1\nx,3,0,0,open\n1,3,0.04,0.15,in\n"
    units = "Bus,Pg (MW),Qmin,Qmax,Status\n7,tbd,0,0,0\n2,10,50,-50,off\n2,40,-60,60,1\n"
    study, said = with_warnings(load_case, folder(buses=BASE + BUSES, lines=lines, generators=units))
    assert list(study.topology.branches) == [2, 4]
    assert [(unit.bus, unit.pg) for unit in study.network.generators if unit.in_service] == [(2, 40), (1, 0)]
    assert "line 2, 4 of 'lines' has faulty data" in said


@pytest.mark.parametrize("in_excel", [False, True])
@pytest.mark.parametrize("headings", ["R (%),X (%)", "R (pu),X (pu)", "R,X", "R,X (%)"])
def test_a_percentage_is_divided_once(headings, in_excel, folder, tmp_path):
    plain = 4 if "%" in headings else 0.04
    tables = {
        "buses": BASE + BUSES.replace("1.04,0.9,1.1", "104%,90%,110%"),
        "lines": f"From,To,{headings},B total\n1,2,2%,8%,1.5%\n1,3,{plain},15%,0\n",
    }
    network = load_case(typed_in_excel(tmp_path / "a.xlsx", **tables) if in_excel else folder(**tables)).network
    assert [(each.r, each.x, each.b) for each in network.branches] == [(0.02, 0.08, 0.015), (0.04, 0.15, 0)]
    assert (network.generators[0].vg, network.buses[0].vmin, network.buses[0].vmax) == (1.04, 0.9, 1.1)


@pytest.mark.parametrize("in_excel", [False, True])
def test_percentages_in_storage_profiles_and_controls(in_excel, folder, tmp_path):
    def saved(name, **tables):
        if in_excel:
            return typed_in_excel(tmp_path / f"{name}.xlsx", **tables)
        return folder(**tables) / (f"{name}.csv" if len(tables) == 1 else "")

    storage = "unit,charge_max,discharge_max,energy_max,energy_start,charge_efficiency (%),discharge_efficiency\n"
    path = saved(
        "plant", units=UNITS, demand="hour,demand\n1,9\n", storage=storage + "S,1,1,2,1,95,90%\nT,1,1,2,1,80%,1\n"
    )
    stores = [(each.charge_efficiency, each.discharge_efficiency) for each in load_system(path).storage]
    assert stores == [(0.95, 0.9), (0.8, 1)]
    path = saved("day", day="probability (%),load,9 (%)\n30,85%,50\n70%,110%,60%\n")
    levels = orpd.study("ieee14", scenarios={"file": path}).scenarios.levels
    assert [(each.weight, each.factor, each.load_factors[9]) for each in levels] == [(0.3, 0.85, 0.5), (0.7, 1.1, 0.6)]
    assert orpd.check("ieee14", saved("point", point="control,at,value\nvg,2,103%\n")).controls["vg"][2] == 1.03


def test_a_percentage_that_cannot_be_one_is_named(folder, tmp_path):
    with pytest.raises(orpd.InputError, match="line 2, pmin: '40%' is a percentage"):
        load_system(folder(units=UNITS.replace("A,0", "A,40%")))
    with pytest.warns(UserWarning, match="pmin: this column cannot hold percentages"):
        load_system(typed_in_excel(tmp_path / "a.xlsx", units=UNITS.replace("A,0", "A,40%")))
    with pytest.raises(orpd.InputError, match="Vmax: this percentage may be a deviation"):
        load_case(typed_in_excel(tmp_path / "b.xlsx", buses=BUSES.replace("1.1", "5%"), lines=LINES))


STAMPS = [
    "%H:%M", "%I:%M %p", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S-05:00", "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M:%S %p", "%d.%m.%y %H:%M", "%d-%b-%Y %H:%M", "%a %H:%M", "%Y-%m-%d %H:%M:%S.000+0100", None,
]  # fmt: skip


@pytest.mark.parametrize(("form", "heading"), [*((form, "time") for form in STAMPS), (STAMPS[5], "Zeit"), (None, "")])
def test_rows_that_are_not_hours_never_count_as_hours_in_silence(form, heading, tmp_path):
    def said_of(*minutes):
        """About the same rows as a profile and as a demand. They pass midnight."""
        times = [datetime.datetime(2026, 3, 1, 23) + datetime.timedelta(minutes=each) for each in minutes]
        rows = [[heading, "load"], *([time.strftime(form) if form else time, 1] for time in times)]
        (tmp_path / "day.xlsx").write_bytes(workbook({"day": rows}))
        (tmp_path / "plant.xlsx").write_bytes(workbook({"units": [["pmin", "pmax", "price"], [0, 9, 1]], "load": rows}))
        for read in (
            lambda: orpd.study("ieee14", periods={"file": tmp_path / "day.xlsx"}),
            lambda: load_system(tmp_path / "plant.xlsx"),
        ):
            try:
                yield with_warnings(read)[1]
            except orpd.InputError as error:
                yield str(error)

    assert list(said_of(0, 60, 120)) == ["", ""]
    assert all(re.search("0.25 h apart|not one hour after", each) for each in said_of(30, 45, 60))
    for minutes in ((0, 60, 180), (0, 60, 60)):
        assert all(re.search("missing, repeated|not one hour after", each) for each in said_of(*minutes))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("date,time,load\n1/3/2026,23:00,1\n2/3/2026,00:00,1\n2/3/2026,01:00,1\n", "^$"),
        ("date,time,load\n1/3/2026,08:00,1\n2/3/2026,09:00,1\n", "25 h apart"),
        ("date,load\n2026-03-01,1\n2026-03-02,1\n", "24 h apart"),
        ("time,hours,load\n8 AM,2,1\n10 AM,5,1\n3 PM,1,1\n", "^$"),
        ("time,load\n2026-03-29T01:00+01:00,1\n2026-03-29T03:00+02:00,1\n", "^$"),
        ("time,load\n1772352000,1\n1772352900,1\n", "not understood as a time"),
        ("date,load\n46023,1\n46023.0104,1\n", "'46023.0104' is not understood as a time"),
        ("time,load\n8:00 AM,1\n9:00 AM,1\n10:00 AM,1\n,3\n", "line 5, time: '' is not a time"),
        ("name,load\nnight,1\nday,1\nTotal,2\n", "seems to sum up"),
    ],
)
def test_what_the_labels_of_a_profile_tell(text, said, folder):
    assert re.search(said, with_warnings(orpd.study, "ieee14", periods={"file": folder(day=text) / "day.csv"})[1])


def test_zeros_do_not_swap_the_proposed_columns(folder):
    path = folder(units="Pmin,Pmax,a,b,c,e,f\n" + "40,180,0.004,8,0,0,0\n" * 2 + "60,300,0.002,7,420,240,0.05\n")
    with pytest.raises(orpd.InputError, match=r"unit 3 has .*valve_amp = 240") as refusal:
        load_system(path)
    unit = load_system(path, re.search(r"--columns (\S+)", str(refusal.value))[1]).units[2]
    assert (unit.cost_quad, unit.cost_const, unit.valve_amp, unit.valve_freq) == (0.002, 420, 240, 0.05)


@pytest.mark.parametrize("named", ["", "buses.csv", "lines.csv", "transformer_list.csv", "capacitors.csv"])
def test_any_file_of_a_case_finds_all_the_others(named, folder):
    transformers = "HV bus,LV bus,R (pu),X (pu),Tap\n2,3,0.03,0.12,0.98\n"
    path = folder(
        buses=BUSES,
        lines=LINES,
        transformer_list=transformers,
        capacitors="Bus,Qc (MVAr)\n3,19\n",
        base="Base MVA,50\n",
    )
    study, said = with_warnings(load_case, path / named)
    assert (study.network.base_mva, list(study.tap), study.shunt[3].initial) == (50, [3], 19)
    assert "nothing is read" not in said


@pytest.mark.parametrize(
    ("ours", "named", "theirs"),
    [
        ("north_", "north_buses.csv", {"south_buses": BUSES, "south_lines": LINES, "south_base": "Base MVA,10\n"}),
        ("north_", "north_lines.csv", {"buses": BUSES, "lines": LINES, "settings": "Base MVA,10\n"}),
        ("north_", "", {"south_base": "Base MVA,10\n"}),
        ("case1_", "case1_buses.csv", {"case14_buses": BUSES, "case14_base": "Base MVA,10\n"}),
        ("", "", {"feeder": "Base MVA = 10\n" + BUSES, "feeder_generators": "Bus,Pg (MW)\n2,5\n"}),
        ("", "buses.csv", {"feeder": "Base MVA = 10\nNo,Size\n1,40\n2,50\n"}),
    ],
)
def test_two_cases_in_one_folder_never_mix(ours, named, theirs, folder):
    path = folder(**{f"{ours}buses": BUSES, f"{ours}lines": LINES}, **theirs)
    study, said = with_warnings(load_case, path / named)
    assert (study.network.base_mva, study.network.generators[1].pg) == (100, 40)
    assert "no base is given" in said


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (
            {"lines": "No,From,To,R (pu),X (pu)\n#1,2,3,0.1,0.2\n2,1,2,0.1,0.2\n3,1,3,0.1,0.2\n"},
            r"line 2 \('#1, 2.*comment",
        ),
        ({"buses": BASE + "4,PQ,1,0.9,1.1,0,5,1\n" + BUSES}, r"line 2 \('4, PQ.*above the headings"),
        (
            {"buses": BASE + BUSES.replace("Qmax", "Qmax,Gen").replace("60\n", "60,35.5\n").replace(",,", ",,,")},
            "'Gen' of",
        ),
    ],
)
def test_what_is_dropped_from_a_network_is_named(tables, said, folder):
    with pytest.warns(UserWarning, match=said):
        load_case(folder(**{"buses": BASE + BUSES, "lines": LINES} | tables))


def test_a_file_of_no_case_gives_the_base_and_is_named(folder):
    with pytest.warns(UserWarning, match="the base MVA is read from 'facts.csv'"):
        assert load_case(folder(north_buses=BUSES, north_lines=LINES, facts="Base MVA,50\n")).network.base_mva == 50


@pytest.mark.parametrize(
    ("table", "text", "faulty", "advice"),
    [
        ("lines", "From,To,R (pu),X (pu),B\n1,2,0.1,0.2,0.1\n1,3,0.1,0.2,0\n", "B", "Head the column '(.*?)'"),
        ("lines", "From,To,R,X\n1,2,0.3,0.2\n1,3,0.3,0.2\n", "X", "or '(X .*?)'"),
        ("buses", "Bus,Type,Pd (MW),Qd,Bs\n1,slack,0,0,0\n2,PQ,5,2,0\n3,PQ,1,0,0.19\n", "Bs", "its unit: '(.*?)'"),
        ("buses", "Bus,Type,Pd,Qd\n1,slack,0,0\n2,PQ,0.5,0.2\n3,PQ,1,0\n", "Pd", "as in '(.*?)'"),
        ("lines", "From;To;R (%);X (%)\n1;2;2;1,250\n1;3;4;15\n", "1,250", r"write \d+ or (\S+)\."),
        ("buses", BUSES.replace("1,slack,1.04", "1,slack,4%"), "4%", r"such as (\S+)\."),
    ],
)
def test_the_advice_in_a_refusal_works(table, text, faulty, advice, folder):
    with pytest.raises(orpd.InputError, match=advice) as refusal:
        load_case(folder(**{"buses": BUSES, "lines": LINES, table: text}))
    before, _, after = text.rpartition(faulty)
    mended = before + re.search(advice, str(refusal.value))[1] + after
    assert len(with_warnings(load_case, folder(**{table: mended}))[0].network.buses) == 3


@pytest.mark.parametrize(
    ("name", "text", "said", "mended", "mvar"),
    [
        ("shunts", "Bus,Bs\n3,0.19\n", "add its unit: 'Bs (pu)'", "Bus,Bs (pu)\n3,0.19\n", 19),
        ("shunts", "Bus,Bs (MVAr)\n3,5\n9,5\n", "bus 9 is not in 'buses'", "Bus,Bs (MVAr)\n3,5\n", 5),
        ("capacitors", "Bus,Qc (MVAr)\n3,0-20\n", "'0-20' is not a number", "Bus,Qc (MVAr)\n3,20\n", 20),
        ("shunt_reactors", "Bus,Qsh (MVAr)\n3,20\n", "a negative size", "Bus,Qsh (MVAr)\n3,-20\n", -20),
    ],
)
def test_a_faulty_table_of_shunts_is_left_out_until_it_is_mended(name, text, said, mended, mvar, folder):
    with pytest.warns(UserWarning, match=f"nothing is read from '{name}.csv', because .*{re.escape(said)}"):
        assert not load_case(folder(buses=BASE + BUSES, lines=LINES, **{name: text})).shunt
    assert load_case(folder(**{name: "Base MVA = 100\n" + mended})).shunt[3].initial == pytest.approx(mvar)


def test_the_base_may_stand_above_the_shunts(folder):
    study = load_case(folder(buses=BUSES, lines=LINES, shunts="Base MVA = 50\nBus,Bs (pu)\n3,0.2\n"))
    assert (study.network.base_mva, study.shunt[3].initial) == (50, 10)


def test_a_shunt_without_a_size_is_named(folder):
    with pytest.warns(UserWarning, match="the shunt in line 3 of 'shunts' has no size"):
        assert list(load_case(folder(buses=BASE + BUSES, lines=LINES, shunts="Bus,Bs (MVAr)\n3,5\n2,\n")).shunt) == [3]


@pytest.mark.parametrize(
    "title", ["Demand = 500", "Peak load: 2000", "For 500 MW", "Every 15 minutes", "Values x 1e-2"]
)
def test_a_value_in_a_title_or_beside_the_headings_is_named(title, folder):
    for units in (f"{title}\n{UNITS}", UNITS.replace("\n", f",{title}\n", 1).replace("0.01", "0.01,")):
        with pytest.warns(UserWarning, match=f"'{title}'.* is not used"):
            assert len(load_system(folder(units=units)).units) == 2


@pytest.mark.parametrize(
    "title", ["Table 2: 30-bus system (2020)", "Load: 2026-03-01", "Demand 1.3.2026", "Our plant, 2024"]
)
def test_a_title_without_a_value_gets_no_warning(title, folder):
    assert len(load_system(folder(units=f"{title}\n{UNITS}")).units) == 2


@pytest.mark.parametrize(
    "title", ["All values on a 10 MVA base", "Sbase 10 MVA", "Base,10,MVA", "% baseMVA = 10;", "Base of 10000 kVA"]
)
def test_a_base_in_free_text_is_read_unless_another_is_stated(title, folder):
    assert load_case(folder(buses=f"{title}\n{BUSES}", lines=LINES)).network.base_mva == 10
    with pytest.warns(UserWarning, match=r"line 1 \('Impedances on 10 MVA base'\) of 'lines.csv' is not used"):
        assert (
            load_case(folder(buses=BASE + BUSES, lines=f"Impedances on 10 MVA base\n{LINES}")).network.base_mva == 100
        )


@pytest.mark.parametrize("title", ["Base case: 259 MVA", "Base load 120 MVA", "The 50 MVA base case"])
def test_other_powers_in_a_title_are_no_base(title, folder):
    study, said = with_warnings(load_case, folder(buses=f"{title}\n{BUSES}", lines=LINES))
    assert study.network.base_mva == 100
    assert title in said


def test_beside_a_lone_table_the_files_that_could_add_to_it_are_named(folder):
    path = folder(
        units=UNITS,
        wind="Hour,Wind\n1,20\n",
        valves="Unit,e,f\nA,300,0.03\n",
        other_system=UNITS,
        best="hour,unit,p\n1,A,50\n",
        shopping="Name,Price\nTea,3\n",
    )
    with pytest.warns(UserWarning, match=r"nothing is read from 'valves.csv', 'wind.csv'\. Only"):
        load_system(path / "units.csv")


def test_a_cell_that_shows_more_than_its_number_is_named(tmp_path):
    units, demand = "unit,pmin,pmax,price,ramp\nA,0,200,7,50\nB,0,200,8\n", "hour,load (MW)\n1,300\n2,310\n"
    book = openpyxl.load_workbook(path := typed_in_excel(tmp_path / "a.xlsx", units=units, demand=demand))
    book["units"].merge_cells("E2:E3")
    book["demand"]["B2"].number_format = book["demand"]["B3"].number_format = '0 "kW"'
    book.save(path)
    merged, in_kw = with_warnings(load_system, path)[1].splitlines()
    assert "row 2, ramp: a merged cell counts only for its first row" in merged
    assert "row 2, load (MW): the 'kW' in the cell's format converts nothing" in in_kw


def test_a_first_row_with_one_number_is_no_row_of_units(folder):
    path = folder(buses=BASE + "Bus,Type,Pd (MW),Qd\n1,slack,,\n2,PQ,30,10\n3,PQ,40,10\n", lines=LINES)
    assert len(with_warnings(load_case, path)[0].network.buses) == 3


def test_a_row_of_a_profile_may_equal_its_headings(folder):
    assert len(orpd.study("ieee14", periods={"file": folder(day="2,3\n1,1\n2,3\n") / "day.csv"}).periods.levels) == 2


def test_ditto_marks_swallow_no_row(folder):
    text = 'From,To,R (pu),X (pu),Owner\n1,2,0.1,0.2,Grid\n1,3,0.1,0.2,"\n2,3,0.1,0.2,"\n'
    with pytest.raises(orpd.InputError, match="line 3: a quotation mark joins the rows down to line 4"):
        load_case(folder(buses=BASE + BUSES, lines=text))
    with pytest.warns(UserWarning, match="'Owner'"):
        assert len(load_case(folder(lines=text.replace('"', ""))).network.branches) == 3


def test_hidden_sheets_are_named_and_lock_files_are_not(folder, tmp_path):
    (folder(units=UNITS) / "~$plant.xlsx").write_text("lock")
    assert len(load_system(tmp_path).units) == 2
    with pytest.raises(orpd.InputError, match="no such file"):
        load_case("~$plant.xlsx")
    book = openpyxl.load_workbook(path := typed_in_excel(tmp_path / "plant.xlsx", units=UNITS, old="1,2"))
    book["old"].sheet_state = "hidden"
    book.save(path)
    with pytest.warns(UserWarning, match="nothing is read from 'old'"):
        load_system(path)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"units": "pmax,price" + ",x" * 30_000 + "\n1,2\n"}, "over 20,000 columns"),
        ({"units": "pmax,price" + "," * 19_000 + "x\n" + "1,2\n" * 300}, "over 5,000,000 cells"),
        ({"units": "pmax,price\n" + ("," * 10_000 + "\n") * 600}, "over 5,000,000 cells"),
        ({"units": f"pmax,price\n{'1' * 100_000}x,2\n"}, r"'1{40}\.\.\.' is not a number"),
        ({"units": UNITS + "1 " * 3_000_000}, "a line of over 2 MB"),
        ({"buses": BUSES + "\r\n" * 5_000_001, "lines": LINES}, "buses.csv: a table of over 5,000,000 cells"),
        ({"buses": BUSES + "1" * 140_000, "lines": LINES}, "buses.csv, line 5: not valid CSV"),
        ({"units": UNITS, "demand": "1\n" * 260_000}, "over 250,000 rows"),
        ({"units": UNITS, "losses": "0,0\n" * 500}, "has 500 rows, but there are 2 units"),
        ({"units": UNITS, "demand": "demand\n1\n" + "x\n" * 5000}, "at least 1,?001 problems"),
    ],
)
def test_giant_tables_are_refused(tables, message, folder):
    with pytest.raises(orpd.InputError, match=message):
        with_warnings(load_case, folder(**tables))


@pytest.mark.parametrize(
    ("part", "tag", "count"), [("xl/worksheets/sheet1.xml", b"<c />", 5_100_000), ("xl/styles.xml", b"<xf/>", 600_000)]
)
def test_a_giant_workbook_is_refused_before_it_is_parsed(part, tag, count, tmp_path):
    small = zipfile.ZipFile(io.BytesIO(workbook({"units": [["pmax", "price"], [1, 2]]})))
    with zipfile.ZipFile(tmp_path / "giant.xlsx", "w", zipfile.ZIP_DEFLATED) as giant:
        for name in small.namelist():
            giant.writestr(name, tag * count if name == part else small.read(name))
    with pytest.raises(orpd.InputError, match="beyond the limit"):
        load_case(tmp_path / "giant.xlsx")
