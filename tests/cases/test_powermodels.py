"""PowerModels' JSON, against PYPOWER and against PowerModels' own branch equations."""

import cmath
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pypower.api import case14, makeYbus, ppoption, runpf
from support import solve

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats.powermodels import is_powermodels, read_powermodels
from pyomo_orpd.cases.load import load_case
from pyomo_orpd.cases.study import Control
from pyomo_orpd.errors import InputError


def indexed(*components):
    return {str(k): {"index": k, **each} for k, each in reversed(list(enumerate(components, 1)))}


def document(per_unit=True):
    """PYPOWER's 14 buses, as PowerModels holds them."""
    case, mw, degree = case14(), 100 if per_unit else 1, math.degrees(1) if per_unit else 1
    buses, units, branches, costs = (case[table].tolist() for table in ("bus", "gen", "branch", "gencost"))
    vg = {row[0]: row[5] for row in units}
    return {
        "per_unit": per_unit,
        "baseMVA": 100,
        "bus": indexed(*({"bus_type": row[1], "vm": vg.get(row[0], row[7]), "va": row[8] / degree} for row in buses)),
        "load": indexed(*({"load_bus": row[0], "pd": row[2] / mw, "qd": row[3] / mw, "status": 1} for row in buses)),
        "shunt": indexed({"shunt_bus": 9, "gs": 0, "bs": 19 / mw}, {"shunt_bus": 4, "bs": 50, "status": 0}),
        "gen": indexed(*(
            {"gen_bus": row[0], "pg": row[1] / mw, "vg": row[5], "qmax": None, "pmax": row[8] / mw, "pmin": 0,
             "model": 2, "ncost": 3, "cost": [cost[4] * mw**2, cost[5] * mw, cost[6]]}
            for row, cost in zip(units, costs, strict=True)
        )),
        "branch": indexed(*(
            {"f_bus": row[0], "t_bus": row[1], "br_r": row[2], "br_x": row[3], "b_fr": row[4] / 2, "b_to": row[4] / 2,
             "tap": row[8] or 1.0, "transformer": bool(row[8]), "rate_a": 200 / mw, "angmax": 30 / degree}
            for row in branches
        )),
        "storage": {},
    }  # fmt: skip


def read(data):
    assert is_powermodels(data)
    return read_powermodels(Path("net.json"), data)


def pypower_loss(case):
    solved, converged = runpf(case | {"baseMVA": 100.0}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    return solved["branch"][:, [13, 15]].sum()


@pytest.mark.parametrize("per_unit", [True, False])
def test_both_systems_of_units_give_pypowers_case(tmp_path, per_unit):
    (path := tmp_path / "net.json").write_text(json.dumps(document(per_unit)))
    study = load_case(path)
    assert orpd.check(study).loss_mw == pytest.approx(pypower_loss(case14()), abs=1e-6)
    assert (list(study.tap), list(study.shunt), study.network.notes) == ([8, 9, 10], [9], ())
    assert (study.branch_mva[1], study.angle_deg[1][1], study.qg_mvar[2][1]) == pytest.approx((200, 30, math.inf))
    assert study.network.generators[1].cost.at(40) == pytest.approx(0.25 * 40**2 + 20 * 40)


def test_a_solution_is_saved_with_the_end_shunts_and_the_branches_keep_their_indices(tmp_path):
    data = document()
    data["branch"]["20"] |= {"index": 77, "b_to": 0.05, "g_fr": 0.01}
    data["branch"]["8"] |= {"tm_min": 0.95, "tm_max": 1.02}
    study = read(data)
    assert (study.network.keyed_branches[77].to_bus, study.tap[8]) == (14, Control(0.95, 1.02, 0.978))
    model = orpd.build_orpd(study)
    solve(model, "ipopt")
    orpd.save(model, tmp_path / "solved.m")
    case = load_case(tmp_path / "solved.m").network.source
    assert (case["bus"][12, 4], case["bus"][13, 5]) == pytest.approx((1, 5))
    assert pypower_loss(case) == pytest.approx(orpd.check(model).loss_mw, abs=1e-5)


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(shunts=st.lists(st.floats(-0.3, 0.3), min_size=4, max_size=4), tap=st.floats(0.8, 1.2), shift=st.floats(-1, 1))
def test_a_branch_has_the_admittances_of_powermodels_equations(shunts, tap, shift):
    branch = {"f_bus": 1, "t_bus": 2, "br_r": 0.02, "br_x": 0.1, "tap": tap, "shift": shift}
    branch |= dict(zip(("g_fr", "b_fr", "g_to", "b_to"), shunts, strict=True))
    data = {"per_unit": True, "baseMVA": 50, "bus": indexed({"bus_type": 3}, {"bus_type": 1})}
    study = read(data | {"gen": indexed({"gen_bus": 1}), "branch": indexed(branch)})
    buses, branches = (study.network.source[table].copy() for table in ("bus", "branch"))
    buses[:, 4:6] = [(bus.gs, bus.bs) for bus in study.network.buses]
    buses[:, 0] -= 1
    branches[:, :2] -= 1
    y, t = 1 / (0.02 + 0.1j), cmath.rect(tap, shift)
    expected = [[(y + complex(*shunts[:2])) / tap**2, -y / t.conjugate()], [-y / t, y + complex(*shunts[2:])]]
    np.testing.assert_allclose(makeYbus(50, buses, branches)[0].toarray(), expected, atol=1e-10)
    assert not study.shunt


def test_dc_lines_piecewise_costs_storage_and_switches_are_used():
    data = document()
    data["gen"]["1"] |= {"model": 1, "ncost": 2, "cost": [0, 100, 2, 4100]}
    line = {"f_bus": 2, "t_bus": 14, "pf": 0.1, "qf": 0.02, "pminf": 0, "pmaxf": 0.5, "pmint": -0.26, "qmaxf": 0.3}
    data["dcline"] = indexed(line | {"qminf": -0.1, "loss0": 0.01, "loss1": 0.1, "model": 2, "cost": [300, 0]})
    data["storage"] = indexed({"storage_bus": 7, "ps": 0.05, "qs": -0.01})
    data["switch"] = indexed({"f_bus": 4, "t_bus": 5, "state": 1}, {"f_bus": 1, "t_bus": 14, "state": 0})
    network = read(data).network
    link = network.opf.dc_lines[1]
    assert (link.mw, *link.mw_range, link.mvar[0], *link.mvar_ranges[0]) == pytest.approx((10, 0, 30, -2, -30, 10))
    assert (link.cost.at(10), network.generators[0].cost.at(100)) == pytest.approx((30, 2100))
    assert (network.buses[6].pd, network.buses[6].qd) == pytest.approx((5, -1))
    assert [branch.in_service for branch in network.branches[20:]] == [True, False]
    assert [note.split()[0] for note in network.notes] == ["storage", "switch"]


def test_the_first_of_a_multinetwork_is_read_and_the_rest_is_named():
    first = {name: value for name, value in document().items() if name != "per_unit"} | {"ne_branch": indexed({})}
    network = read({"multinetwork": True, "per_unit": True, "nw": {"10": {}, "2": first}}).network
    assert sum(bus.pd for bus in network.buses) == pytest.approx(259)
    assert "only network 2 of the multinetwork is read, and network 10 is left out" in network.notes[0]
    assert "'ne_branch'" in network.notes[1]


def test_the_earliest_files_have_lists_and_loads_in_their_buses():
    network = read({
        "baseMVA": 100,
        "bus": [{"bus_i": 5, "bus_type": 3}, {"bus_i": 7, "bus_type": 1, "pd": 30, "qd": 8}],
        "gen": [{"gen_bus": 5}],
        "gencost": [{"model": 2, "cost": [4, 1]}],
        "branch": [{"f_bus": 5, "t_bus": 7, "br_r": 0.01, "br_x": 0.1, "br_b": 0.2}],
    }).network  # fmt: skip
    assert (network.buses[1].pd, network.branches[0].b, network.generators[0].cost.at(2)) == (30, 0.2, 9)


@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("load", {"pd": "a lot"}, "load \"2\": 'pd' is 'a lot'"),
        ("load", {"pd": [1, 2, 3]}, "load \"2\": 'pd' is a list"),
        ("load", {"pd": True}, "'pd' is True"),
        ("load", {"qd": math.nan}, "'qd' is nan"),
        ("load", {"load_bus": 99}, "'load_bus' is 99, but there is no such bus"),
        ("branch", {"br_x": None}, "branch \"2\": 'br_x' is missing"),
        ("branch", {"br_r": 0, "br_x": 0}, 'branch "2": BR_R and BR_X are both zero'),
        ("gen", {"index": 1}, "another gen has the index 1"),
        (None, {"per_unit": None}, "'per_unit' must be true"),
        (None, {"conductors": 3}, "several conductors"),
        (None, {"gen": {}}, "'gen' is missing or empty"),
    ],
)
def test_bad_input_is_refused_with_its_component(kind, changes, words):
    data = document()
    (data[kind]["2"] if kind else data).update(changes)
    with pytest.raises(InputError, match=f"net.json.*{words}"):
        read(data)


def test_a_bus_is_known_by_its_index_and_keeps_its_name():
    data = document()
    data["bus"]["2"] |= {"bus_i": 3, "name": "Claytor  "}
    data["bus"]["3"] |= {"bus_i": 2}
    network = read(data).network
    assert (network.buses, network.notes) == (read(document()).network.buses, ())
    assert list(network.source["bus_name"][:2]) == ["", "Claytor"]


def test_a_null_is_an_absent_field_and_a_version_is_no_table():
    data = document() | {"source_version": {"major": 2, "minor": 0, "prerelease": []}}
    data["branch"]["2"] |= {"tm_min": None, "tm_max": None, "br_status": True}
    study = read(data)
    assert (list(study.tap), study.network.notes) == ([8, 9, 10], ())


def test_a_generator_without_a_cost_is_named():
    data = document()
    data["gen"]["2"]["cost"] = None
    assert read(data).network.notes == ("gen 2 has no 'cost', so an optimal power flow takes its power as free",)


def test_one_long_cost_cannot_make_a_huge_table():
    units = indexed({"gen_bus": 1, "cost": [0] * 1000}, *[{"gen_bus": 1}] * 5000)
    with pytest.raises(InputError, match=r'gen "1".*5,000,000 cells'):
        read(document() | {"gen": units})


def test_a_network_is_known_by_its_content(tmp_path):
    (path := tmp_path / "net.json.txt").write_text(json.dumps(document(), indent=1))
    assert load_case(path).network.buses == read(document()).network.buses


def least_cost(data):
    return solve(orpd.build_opf(read(data)), "ipopt").objective


def test_a_generator_that_only_takes_power_has_no_power_factor():
    def with_pump(qmin):
        data = document()
        data["gen"]["6"] = {"gen_bus": 14, "pmin": -0.5, "pmax": 0, "qmin": qmin, "qmax": 0.3, "cost": [0, 0]}
        return data

    assert read(with_pump(-0.1)).network.opf.notes == ()
    assert least_cost(with_pump(0.0)) == pytest.approx(least_cost(with_pump(-1e-7)), abs=1e-3)


def test_a_reversed_dc_line_keeps_the_limit_of_its_from_bus():
    line = {"f_bus": 2, "t_bus": 14, "pminf": -0.2, "pmaxf": -0.05, "loss0": 0.01, "loss1": 0.1}
    assert read(document() | {"dcline": indexed(line)}).network.opf.dc_lines[1].mw_range == pytest.approx((-20, -5))


def test_a_generator_whose_vg_is_zero_holds_the_voltage_of_its_bus():
    data = document()
    data["gen"]["3"]["vg"] = 0
    study = read(data)
    assert orpd.check(study).loss_mw == pytest.approx(pypower_loss(case14()), abs=1e-6)
    assert study.network.notes == ()


def test_bus_types_are_corrected_as_powermodels_does():
    data = document()
    data["bus"]["1"]["bus_type"] = data["bus"]["3"]["bus_type"] = 1
    study = read(data)
    assert orpd.check(study).loss_mw == pytest.approx(pypower_loss(case14()), abs=1e-6)
    assert "bus 3, 1 has 'bus_type' 1" in study.network.notes[0].replace("1, 3", "3, 1")
    assert "the largest, gen 1, is the slack" in study.network.notes[1]


@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("gen", {"model": 1}, 'gen "2".*pairs of power and cost'),
        ("gen", {"cost": ["cheap"]}, "'cost' is 'cheap'"),
        ("gen", {"pmax": "large"}, 'gen "2"'),
    ],
)
def test_a_fault_that_only_an_optimal_power_flow_needs_stops_only_that(kind, changes, words):
    data = document()
    data[kind]["2"] |= changes
    assert orpd.check(read(data)).loss_mw == pytest.approx(pypower_loss(case14()), abs=1e-6)
    with pytest.raises(InputError, match=words):
        orpd.build_opf(read(data))


@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("gen", {"status": 0, "fuel": "coal", "mu_pmax": 3.0}, "the field 'status' of 'gen' is not used"),
        ("gen", {"ncost": 2}, "'ncost' of gen 2 does not fit its 'cost', all of which is used"),
        ("branch", {"c_rating_a": 2.0}, "the field 'c_rating_a' of 'branch' is not used"),
        ("bus", {"zone": "north"}, "'zone' of bus 2 is not a number, and is left out"),
    ],
)
def test_a_field_that_is_not_used_is_named(kind, changes, words):
    data = document()
    data[kind]["2"] |= changes
    assert read(data).network.notes == (words,)


@pytest.mark.parametrize("switched_off", ["status", "isolated", "switch"])
def test_equipment_that_is_switched_off_may_hold_anything(switched_off):
    data, status = document(), int(switched_off != "status")
    bus = 99 if switched_off == "status" else 15
    if switched_off != "status":
        data["bus"]["15"] = {"bus_type": 4 if switched_off == "isolated" else 1, "vmin": "low"}
        data["gen"]["6"] = {"gen_bus": 1, "gen_status": 0, "cost": "none"}
        data["switch"] = indexed({"f_bus": 14, "t_bus": 15, "state": int(switched_off == "isolated")})
    if switched_off != "switch":  # a generator would supply the bus
        data["gen"]["7"] = {"gen_bus": bus, "gen_status": status, "qmin": [], "model": 7, "cost": [1]}
        data["branch"]["21"] = {"f_bus": 3, "t_bus": bus, "br_status": status, "br_x": "open"}
        data["dcline"] = indexed({"f_bus": 3, "t_bus": bus, "br_status": status, "loss1": 5})
    data["load"]["15"] = {"load_bus": bus, "status": status, "pd": math.nan}
    data["storage"] = indexed({"storage_bus": bus, "status": status, "ps": "full"})
    assert least_cost(data) == pytest.approx(least_cost(document()))


def test_the_power_network_of_several_infrastructures_is_read():
    network = read({"multiinfrastructure": True, "it": {"pm": document(), "gm": {"pipe": {}}}}).network
    assert (network.buses, network.notes) == (read(document()).network.buses, ("the table 'it.gm' is not used",))
