"""Tables of buses and branches, against PYPOWER's power flow of the same data."""

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypower.api import case14
from support import ROOT, blocks, loss_of, power_flow

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats.tables.network_tables import holds_network, read_network_tables
from pyomo_orpd.cases.load import load_case
from pyomo_orpd.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MATPOWER = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    "gencost": "model startup shutdown n c2 c1 c0",
}
BUSES = "Bus,Type,V,Pg (MW),Pd (MW),Qd (MVAr)\n1,slack,1.04,0,0,0\n2,PV,1.02,40,30,10\n3,PQ,1,0,90,30\n"
LINES = "From,To,R,X,B/2\n1,2,0.02,0.08,0.01\n1,3,0.04,0.15,0.01\n"


def workbook(path, sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def pair(folder, buses=BUSES, lines=LINES, prefix=""):
    (folder / f"{prefix}buses.csv").write_text(buses, "utf-8")
    (folder / f"{prefix}lines.csv").write_text(lines, "utf-8")
    return folder


def textbook_rows(codes, power=1.0):
    """The buses and lines of case14 in the order of Saadat's book."""
    case = case14()
    units = {row[0]: row for row in case["gen"].tolist()}
    buses = []
    for number, kind, pd, qd, _, bs, *_ in case["bus"].tolist():
        _, pg, _, qmax, qmin, vg, *_ = units.get(number, [0, 0, 0, 0, 0, 1])
        buses.append([number, codes[3 - int(kind)], vg, 0, *(power * each for each in (pd, qd, pg, 0, qmin, qmax, bs))])
    return buses, [[*row[:4], row[4] / 2, row[8] or 1] for row in case["branch"].tolist()]


def test_matpowers_headings_give_the_same_network(tmp_path):
    case, sheets = case14(), {"base": [["baseMVA", 100]]}
    for table, words in MATPOWER.items():
        sheets[table] = [words.split(), *case[table][:, : len(words.split())].tolist()]
    ours, theirs = load_case(workbook(tmp_path / "a.xlsx", sheets)).network, load_case(case).network
    assert (ours.buses, ours.generators, ours.branches) == (theirs.buses, theirs.generators, theirs.branches)
    assert ours.notes == ()


@pytest.mark.parametrize("last", [("Qsh", "Mvar"), ("Injected", "Mvar"), ("Static Mvar", "+Qc/-Ql")])
def test_a_textbook_workbook_with_two_rows_of_headings(tmp_path, last):
    case = case14()
    if "Qsh" not in last:  # a constant injection, as in lfnewton
        case["bus"][:, 3] -= case["bus"][:, 5]
        case["bus"][:, 5] = 0
    buses, lines = textbook_rows((1, 2, 0))
    upper = ["Bus", "Bus", "Voltage", "Angle", "Load", None, "Generator", None, None, None, last[0]]
    lower = ["No", "code", "Mag.", "Degree", "MW", "Mvar", "MW", "Mvar", "Qmin", "Qmax", last[1]]
    sheets = {"A": [upper, lower, *buses], "B": [["nl", "nr", "R p.u.", "X p.u.", "1/2 B", "Tap"], *lines]}
    path = workbook(tmp_path / "a.xlsx", sheets)
    with pytest.warns(UserWarning, match="read as 1 = slack, 2 = PV, 0 = PQ"):
        assert orpd.check(path).loss_mw == pytest.approx(loss_of(power_flow(case)), abs=1e-6)
    assert list(load_case(path).tap) == [8, 9, 10]


@given(
    codes=st.sampled_from([(1, 2, 0), (1, 2, 3), (3, 2, 1), (0, 1, 2), (0, 2, 1), ("Swing", "P-V", "Load bus")]),
    power=st.sampled_from([("MW", "MVAr", 1), ("kW", "kvar", 1000), ("p.u.", "p.u.", 0.01)]),
    delimiter=st.sampled_from(",;\t"),
    order=st.permutations(range(11)),
)
def test_codes_units_and_order_change_nothing(tmp_path_factory, codes, power, delimiter, order):
    p, q, scale = power
    buses, lines = textbook_rows(codes, scale)
    headings = ["Bus No.", "Type", "|V|", "Angle", f"P load ({p})", f"Q load ({q})", f"Pg [{p}]", "Qg", "Qmin", "Qmax"]
    buses = [[row[k] for k in order] for row in ([*headings, f"Bsh ({q})"], *buses)]
    lines = [["From bus", "To bus", "R", "X", "Half line charging", "Tap ratio"], *lines]
    texts = ["\n".join(delimiter.join(map(str, row)) for row in rows) for rows in (buses, lines)]
    network = read_network_tables(pair(tmp_path_factory.mktemp("tables"), *texts))
    case = case14()
    assert [(bus.kind, bus.pd, bus.qd, bus.bs) for bus in network.buses] == [
        pytest.approx(tuple(row)) for row in case["bus"][:, [1, 2, 3, 5]]
    ]
    assert [(each.b, each.ratio) for each in network.branches] == [tuple(row) for row in case["branch"][:, [4, 8]]]
    assert [unit.qmax for unit in network.generators] == pytest.approx(case["gen"][:, 3])


def test_ohms_use_the_stated_bases(tmp_path):
    lines = "From,To,R,X,B total\n,,ohm,ohm,µS\n1,2,2,4,50\n2,3,1,1,0\n"
    network = read_network_tables(pair(tmp_path, "Base MVA = 10\nBase kV,20\n" + BUSES, lines))
    line = network.branches[0]
    assert (network.base_mva, line.r, line.x, line.b) == pytest.approx((10, 0.05, 0.1, 0.002))


def test_injected_mvar_mean_the_same_as_in_a_script(tmp_path):
    buses, lines = textbook_rows((1, 2, 0))
    texts = ["\n".join(",".join(map(str, row)) for row in rows) for rows in (buses, lines)]
    (tmp_path / "a.m").write_text("busdata = [{}];\nlinedata = [{}];".format(*texts))
    headings = "Bus,Code,V,Angle,Pd (MW),Qd,Pg,Qg,Qmin,Qmax,Injected Mvar\n", "nl,nr,R,X,B/2,Tap\n"
    pair(tmp_path, headings[0] + texts[0], headings[1] + texts[1])
    assert load_case(tmp_path).network.buses == load_case(tmp_path / "a.m").network.buses


@pytest.mark.parametrize(
    "stated", ["Base: 10 MVA", "Base kVA = 10000", "Sbase = 10000 kVA", "Sbase,10", "Base = 20 kV\nBase (MVA),10"]
)
def test_the_base_may_be_stated_in_several_ways(tmp_path, stated):
    assert read_network_tables(pair(tmp_path, f"{stated}\n{BUSES}")).base_mva == 10


def test_a_missing_set_point_and_a_transformers_own_rating_are_named(tmp_path):
    (tmp_path / "transformers.csv").write_text("From,To,R (%),X (%),Rating (MVA)\n2,3,0,10,40\n")
    notes = "\n".join(read_network_tables(pair(tmp_path, BUSES.replace("1.02", ""))).notes)
    assert "no voltage is given for the generator at bus 2, so it holds 1 pu" in notes
    assert "not on each transformer's own rating" in notes


def test_further_tables_are_used_or_named(tmp_path):
    pair(tmp_path, "Bus,Type,V\n1,3,1\n2,2,1\n3,1,1\n4,1,1\n")
    tables = {
        "generators": "Bus,Pg (MW),Vg\n1,0,1.04\n2,40,1.02\n",
        "loads": "Bus,P (MW),Q (MVAr)\n3,60,30\n3,30,\n",
        "transformers": "From,To,R (%),X (%),Tap,Age\n3,4,0,10,1,30\n",
        "notes": "a,b\n",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    network = read_network_tables(tmp_path)
    assert [(unit.pg, unit.vg) for unit in network.generators] == [(0, 1.04), (40, 1.02)]
    assert (network.buses[2].pd, network.branches[2].x, network.branches[2].ratio) == (90, 0.1, 1)
    for remark in ("'Age' of 'transformers.csv' is not used", "is empty in line 3", "is read from 'notes.csv'"):
        assert remark in "\n".join(network.notes)


def test_a_csv_file_finds_its_own_partner(tmp_path):
    pair(tmp_path, prefix="north_")
    pair(tmp_path, lines=LINES.replace("0.08", "0.09"), prefix="south_")
    network = load_case(tmp_path / "south_buses.csv").network
    assert network.branches[0].x == 0.09
    assert [file.name for file in network.files] == ["south_buses.csv", "south_lines.csv"]
    with pytest.raises(InputError, match="Name the bus file of one case"):
        load_case(tmp_path)


@pytest.mark.parametrize(
    ("buses", "lines", "message"),
    [
        ("Base kVA = 1,000\n" + BUSES.replace(",", ";"), LINES, "one positive number, not 0.001 and 1"),
        (BUSES, LINES.replace("B/2", "B"), "'B total' or 'B/2'"),
        (BUSES.replace("slack", "1").replace("PV", "2").replace("PQ", "3"), LINES, "Write slack, PV or PQ"),
        ("Bus,Type,Pd,Qd\n1,slack,0,0\n2,PQ,0.5,0.2\n3,PQ,1,0.1\n", LINES, r"'Pd \(MW\)' or 'Pd \(pu\)'"),
        (BUSES, "From,To,R,X\n1,2,0.9,0.4\n2,3,0.5,0.3\n", "ohms or per unit"),
        (BUSES, LINES.replace("X", "X (ohm)"), "Base kV"),
        (BUSES, LINES.partition("\n")[2], "lines.csv, line 1: the order of columns is never guessed"),
        (BUSES.replace("90", "9O"), LINES.replace("1,3", "1,4"), r"(?s)2 problems.*line 4, Pd.*line 3, To: bus 4"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(tmp_path, buses, lines, message):
    with pytest.raises(InputError, match=message):
        load_case(pair(tmp_path, buses, lines))


def test_a_pandapower_workbook_gets_advice(tmp_path):
    sheets = {"bus": [[None, "name", "vn_kv", "type", "in_service"]], "line": [[None, "from_bus", "to_bus"]]}
    with pytest.raises(InputError, match=r"pandapower\.to_json"):
        load_case(workbook(tmp_path / "net.xlsx", sheets))


def test_unit_tables_stay_unit_tables_beside_a_network(tmp_path):
    assert holds_network(pair(tmp_path))
    for name in ("units", "demand"):
        (tmp_path / f"{name}.csv").write_text("hour\n1\n")
    assert not holds_network(tmp_path)


def test_the_manuals_example(tmp_path):
    buses, lines = blocks(ROOT / "docs" / "network-tables.md", "csv")
    assert orpd.check(pair(tmp_path, buses, lines)).loss_mw == pytest.approx(1.887775, abs=1e-5)
