"""PSS/E raw files, against PYPOWER and against circuits worked out in ohms and kilovolts."""

import cmath
import math
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from raw_files import BUSES, pypower_loss, raw_text, same_network_by_hand, three_windings
from support import loss_of, power_flow, solve

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats.psse.reader import is_raw, read_raw
from pyomo_orpd.cases.load import load_case
from pyomo_orpd.cases.study import Control
from pyomo_orpd.errors import InputError


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    def written(text, name="net.raw"):
        path = tmp_path_factory.mktemp("psse") / name
        path.write_text(text)
        return path

    return written


@pytest.mark.parametrize("version", [32, 33, 34, 35])
def test_each_version_gives_the_files_own_controls_and_limits(write, version):
    study = read_raw(write(raw_text(version)))
    assert study.tap == {2: Control(0.9, 1.1, 0.975, pytest.approx(0.0125))}
    assert study.shunt == {3: Control(-5, 15, 5, 5)}
    assert [(bus.pd, bus.gs, bus.bs) for bus in study.network.buses] == [(0, 0, 0), (0, 0.5, 4), (40, 0, 0)]
    assert study.branch_mva == {1: 90, 2: 60}
    assert study.qg_mvar == {1: (-70, 80)}
    assert (study.network.generators[0].pmin, study.network.generators[0].pmax) == (10, 150)
    assert study.voltage_pu[3] == ((0.9, 1.1) if version == 32 else (0.95, 1.05))
    assert study.network.notes == ()
    assert is_raw(raw_text(version))


def test_the_loss_is_pypowers_and_a_solution_can_be_saved(write):
    path = write(raw_text(), "net.txt")
    assert orpd.check(path).loss_mw == pytest.approx(pypower_loss(same_network_by_hand()), abs=1e-6)
    model = orpd.build_orpd(path)
    solve(model, "ipopt")
    orpd.save(model, saved := path.with_name("solved.m"))
    case = load_case(saved).network.source
    assert case["bus"][:, 9].tolist() == [132, 132, 33]
    position = (case["branch"][1, 8] - 0.9) / 0.0125
    assert position == pytest.approx(round(position), abs=1e-6)
    assert pypower_loss(case) == pytest.approx(orpd.check(model).loss_mw, abs=1e-5)
    assert pypower_loss(case) < pypower_loss(same_network_by_hand())


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    codes=st.tuples(st.integers(1, 3), st.integers(1, 3), st.integers(1, 2)),
    nominal=st.tuples(st.floats(120, 145), st.floats(30, 36)),
    taps=st.tuples(st.floats(0.9, 1.1), st.floats(0.9, 1.1)),
    mva=st.floats(10, 500),
)
def test_every_way_to_state_a_transformer_gives_its_circuit_in_ohms(write, codes, nominal, taps, mva):
    (cw, cz, cm), bases, z, iron_mw, exciting = codes, (132, 33), 0.004 + 0.12j, 0.03, 0.01

    def ratio(tap, side):
        return {1: tap * nominal[side] / bases[side], 2: tap * nominal[side], 3: tap}[cw]

    r, x = {1: (z.real * 100 / mva, z.imag * 100 / mva), 2: (z.real, z.imag), 3: (z.real * mva * 1e6, abs(z))}[cz]
    siemens = complex(iron_mw, -math.sqrt((exciting * mva) ** 2 - iron_mw**2)) / nominal[0] ** 2
    mag = (siemens.real * 132**2 / 100, siemens.imag * 132**2 / 100) if cm == 1 else (iron_mw * 1e6, exciting)
    transformer = (
        f"2,3,0,'1',{cw},{cz},{cm},{mag[0]},{mag[1]},2,'T',1\n{r},{x},{mva}\n"
        f"{ratio(taps[0], 0)},{nominal[0]},0,0,0,0,-1,3,{ratio(1.1, 0)},{ratio(0.9, 0)},1.05,0.95,21\n"
        f"{ratio(taps[1], 1)},{nominal[1]}"
    )
    study = read_raw(write(raw_text(transformer=transformer, fixed="")))
    branch, bus, kv = study.network.branches[1], study.network.buses[1], [taps[k] * nominal[k] for k in (0, 1)]
    assert branch.ratio * 132 / 33 == pytest.approx(kv[0] / kv[1])
    assert complex(branch.r, branch.x) * 33**2 / 100 == pytest.approx(z * kv[1] ** 2 / mva)
    assert complex(bus.gs, bus.bs) / 132**2 == pytest.approx(siemens)
    assert study.tap[2].at(20) * 132 / 33 == pytest.approx(1.1 * nominal[0] / kv[1])
    assert study.tap[2].min * 132 / 33 == pytest.approx(0.9 * nominal[0] / kv[1])


def test_three_windings_are_a_star_with_the_impedance_of_each_pair(write):
    study = read_raw(write(raw_text(transformer=three_windings(1))))
    arms = study.network.branches[1:]
    z1, z2, z3 = (complex(arm.r, arm.x) for arm in arms)
    assert [z1 + z2, z2 + z3, z3 + z1] == pytest.approx([0.1j, 0.004 + 0.12j, 0.008 + 0.16j])
    assert [(arm.from_bus, arm.to_bus, arm.ratio, arm.shift, arm.rating) for arm in arms] == [
        (1, 1000001, 1, 0, 100), (2, 1000001, 1.02, 0, 80), (3, 1000001, 1, 30, 50),
    ]  # fmt: skip
    assert list(study.tap) == [3]
    assert (study.network.buses[-1].vm, study.network.buses[-1].va) == (1.01, -2)


def test_a_star_without_a_stored_voltage_starts_from_its_nearest_bus(write):
    star = read_raw(write(raw_text(transformer=three_windings(2).replace(",1.01,-2", "")))).network.buses[-1]
    assert star.vm == pytest.approx(1.04)


@pytest.mark.parametrize(("status", "out"), [(0, [1, 2, 3]), (2, [2]), (3, [3]), (4, [1])])
def test_a_status_takes_out_single_windings(write, status, out):
    arms = read_raw(write(raw_text(transformer=three_windings(status), load=""))).network.branches[1:]
    assert [k for k, arm in enumerate(arms, 1) if not arm.in_service] == out


def test_a_load_draws_its_three_parts_at_the_stored_voltage(write):
    study = read_raw(write(raw_text(34, load="3,'1',1,1,1,10,4,6,2,5,-3,1,1,0,1.5,0.5,1")))
    bus, v = study.network.buses[2], 0.98
    drawn = complex(bus.pd, bus.qd) + complex(bus.gs, -bus.bs) * v**2
    assert cmath.isclose(drawn, 10 + 4j + (6 + 2j) * v + (5 + 3j) * v**2 - (1.5 + 0.5j))
    assert "constant-current load (IP, IQ) at bus 3" in study.network.notes[0]


def test_line_end_shunts_and_switching_devices(write):
    branch = "1,2,'1',0.02,0.08,0,'L'" + ",0" * 12 + ",0.01,-0.2,0,-0.3,1"
    switches = "1,2,'1',0.0002,70" + ",0" * 11 + ",1\n1,2,'2',0.0002" + ",0" * 12 + ",0"
    study = read_raw(write(raw_text(35, branch=branch, switch=switches, fixed="")))
    assert [(bus.gs, bus.bs) for bus in study.network.buses[:2]] == [(1, -20), (0, -30)]
    assert [(each.x, each.in_service) for each in study.network.branches[1:3]] == [(0.0002, True), (0.0002, False)]
    assert list(study.shunt) == [3]


@pytest.mark.parametrize(
    ("codes", "blocks", "control"),
    [
        ("1,0,1", "1,5,1,10", Control(0, 15, 5)),  # in order: 0, 5, 15
        ("1,1,1", "1,5,1,10", Control(0, 15, 5, 5)),  # in any combination: 10 too
        ("1,1,1", "1,5,1,15", Control(0, 20, 5)),
        ("2,0,1", "1,-10,1,10", Control(-10, 10, 5)),
        ("0,0,1", "2,5", None),
        ("1,0,0", "2,5", None),
    ],
)
def test_a_switched_shunt_has_a_step_only_if_its_blocks_give_every_multiple(write, codes, blocks, control):
    study = read_raw(write(raw_text(switched=f"3,{codes},1.05,0.95,0,100,'',5,{blocks}")))
    assert study.shunt.get(3) == control
    assert study.network.buses[2].bs == (5 if codes == "0,0,1" else 0)


def test_remote_regulation_and_a_power_factor(write):
    buses = BUSES.replace("'B',132,1", "'B',132,2")
    plant = "2,'1',40,0,99,-99,0.97,3,100,0,1,0,0,1,1,100,50,0" + ",1,1" * 4 + ",2,0.8"
    study = read_raw(write(raw_text(bus=buses, gen=f"1,'1'\n{plant}")))
    assert study.vg[2].initial == 1.02
    assert study.qg_mvar[2] == pytest.approx((-30, 30))
    assert "remote regulation" in study.network.notes[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dc": "'Link',1,5,100,500\n1,2,30\n2,2,30"}, "two-terminal DC line 'Link' .line 23. is left out"),
        ({"vsc": "'V',1,0.7\n1,1,1\n2,2,1"}, "VSC DC line 'V'"),
        ({"facts": "'Statcom',2,0,1"}, "FACTS device 'Statcom'"),
        ({"mtdc": "'M',2,2,1,1"}, "multi-terminal DC line data"),
        ({"induction": "3,'1',1"}, "induction machine data"),
        ({"area": "1,1,50,10,'A'"}, "interchange .PDES. of area 1"),
        ({"transformer": "2,3,0\n0,0.1\n1,0,5,0,0,0,3,0,30,-30\n1"}, "phase shifter 2-3"),
        ({"transformer": "2,3,0\n0,0.1\n1,,,,,,1,,,,,,,4\n1"}, "impedance correction .TAB. of transformer 2-3"),
        ({"transformer": "2,3,0\n0,0.1\n1.2,,,,,,1\n1"}, "2-3 starts outside its range"),
        ({"transformer": "2,3,0\n0,0.1\n1\n1"}, "transformer 2-3 keeps its ratio"),
        ({"branch": "1,2,'1',0,0"}, "branch 1-2 has no impedance"),
    ],
)  # fmt: skip
def test_what_is_not_modelled_is_named(write, changes, words):
    with pytest.warns(UserWarning, match=words):
        load_case(write(raw_text(**changes)))


@pytest.mark.parametrize(("cw", "ratio", "limits"), [(2, 132, "1.1,0.9"), (1, 1, "145,119"), (1, 1, "0,0")])
def test_a_range_in_the_wrong_unit_is_no_control(write, cw, ratio, limits):
    study = read_raw(write(raw_text(transformer=f"2,3,0,'1',{cw}\n0,0.1\n{ratio},0,0,0,0,0,-1,0,{limits}\n,0")))
    assert (study.tap, study.network.branches[1].ratio) == ({}, 1)
    assert "2-3 keeps its ratio, as RMI and RMA are zero or far from it" in study.network.notes[0]


@pytest.mark.parametrize("name", ["O'HARE", "ST JOHN'S 2", "A, 1/2"])
def test_a_name_may_hold_an_apostrophe(write, name):
    study = read_raw(write(raw_text(bus=BUSES.replace("'B'", f"'{name}  '"))))
    assert (study.network.source["bus_name"][1], study.network.buses[1].vm) == (name, 1.02)


def test_a_negligible_impedance_has_the_power_flow_of_none(write):
    with pytest.warns(UserWarning, match="no impedance"):
        tiny, none = (orpd.check(write(raw_text(branch=f"1,2,'1',0,{x}"))).loss_mw for x in (1e-10, 0))
    assert tiny == none == pytest.approx(0.07585, abs=1e-5)


def test_blanks_separate_fields_and_comments_show_missing_sections(write):
    head, shunt = raw_text().rsplit("1,0\n0 /\n", 1)[0], "3,1,0,1,1.05,0.95,0,100,'',5,1,-5,3,5"
    text = f"{head}1,0\n0 / END OF TRANSFORMER DATA, BEGIN SWITCHED SHUNT DATA\n{shunt}\nQ\n".replace(",", " ")
    with warnings.catch_warnings(action="error"):
        study, expected = load_case(write(text)), load_case(write(raw_text()))
    assert (study.network, study.tap, study.shunt) == (expected.network, expected.tap, expected.shunt)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (raw_text(30), "line 1: this is PSS/E version 30.*Save it as version 33"),
        (raw_text(36), "line 2: this is PSS/E version 36"),
        (raw_text(gen="").replace("0, 100.0", "1, 100.0"), "line 1: IC is 1.*only changes"),
        (raw_text(load="3,'1',1,1,1,4O,15"), "line 8: PL is '4O'"),
        (raw_text(load="3,'1',1,1,1,1e999"), "line 8: PL is '1e999'"),
        (raw_text(load="9,'1',1,1,1,4,15"), "line 8: I is 9, but the bus data have no such bus"),
        (raw_text(load="3,'1,1,1,1,4,15"), "line 8: a quotation mark"),
        (raw_text(load="3," * 6000), "line 8: longer than the limit"),
        (raw_text(bus=f"{BUSES}\n2,'B'"), "line 7: bus 2 is already in line 5"),
        (raw_text(transformer="2,3,0\n0,0.1"), "line 17: this transformer needs 4 lines, but has 2"),
        (raw_text(transformer="2,3,0,'1',4\n0,0.1\n1\n1"), "line 17: CW is 4"),
        (raw_text(transformer="2,3,0,'1',1,3\n9e9,0.1\n1\n1"), "line 18: with CZ 3"),
        (raw_text().split("2,3,0,")[0], "ends in the transformer data"),
        (raw_text().replace(",17,0", ",-3,0"), "line 19: NTP is -3, but must be from 0 to 9999"),
        (raw_text().replace(",17,0", ",1e300,0"), "line 19: NTP is 1e.300"),
        (raw_text().replace("1,-5,3,5", "1,-5,1e308,5"), "N2 is 1e.308"),
        (raw_text().replace("1,-5,3,5", "1,-5,3,1e308"), "B2 is 1e.308"),
        (raw_text(34, branch="1,2,'1',0.02,0.08,0.03,90,0,0,0,0,0,0,0"), "does not fit the version"),
        (raw_text(33, branch="1,2,'1',0.02,0.08,0.03,'  ',90" + ",0" * 15 + ",1"), "does not fit the version"),
        (raw_text() + "\n" * 2_000_000, "limit of 2,000,000 lines"),
        (raw_text(gen=""), "no generator data"),
        ("", "empty"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_input_is_refused_with_its_line(write, text, words):
    with pytest.raises(InputError, match=f"net.raw.*{words}"):
        read_raw(write(text))


def test_stored_voltages_across_a_tiny_impedance_lead_to_no_collapse():
    case = same_network_by_hand()
    case["branch"][1, [2, 3, 8]] = 0, 1e-4, 1
    from_flat_start = loss_of(power_flow(case))
    case["bus"][1:, 7] = 1.02, 0.98
    assert orpd.check(case).loss_mw == pytest.approx(from_flat_start)
