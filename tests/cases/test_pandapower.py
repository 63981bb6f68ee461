"""pandapower nets, against pandapower's own power flow."""

import dataclasses
import json
import math
import os
import random
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pyomo.environ as pyo
import pytest
from pandapower import networks
from pandapower.control import DiscreteTapControl
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object
from pandapower_nets import CABLE, everything, quick_empty_tables, substation, their_loss  # noqa: F401
from support import solve
from typer.testing import CliRunner

import pyomo_orpd as orpd
from pyomo_orpd.analysis.power_flow import network_at, solve_power_flow
from pyomo_orpd.cli.app import app

pytestmark = pytest.mark.filterwarnings("ignore")

# pandapower's nets of up to 300 buses, and two larger ones. By default only a sample runs, to save time.
SAMPLE = [
    "case24_ieee_rts", "case89pegase", "case145", "case300", "GBreducednetwork", "iceland", "example_simple",
    "create_cigre_network_hv", "create_cigre_network_mv", "simple_mv_open_ring_net",
]  # fmt: skip
OTHERS = [
    "case4gs", "case5", "case6ww", "case9", "case14", "case30", "case_ieee30", "case33bw", "case39", "case57",
    "case118", "case_illinois200", "mv_oberrhein", "example_multivoltage", "create_cigre_network_lv",
    "create_dickert_lv_network", "create_synthetic_voltage_control_lv_network", "panda_four_load_branch",
    "four_loads_with_branches_out", "simple_four_bus_system",
    *(name for name in vars(networks) if name.startswith(("create_kerber_", "kb_extrem_"))),
]  # fmt: skip
BUNDLED = SAMPLE + OTHERS if os.environ.get("ALL_PANDAPOWER_NETS") else SAMPLE


def assert_agrees(model, net):
    assert pyo.value(model.loss) == pytest.approx(their_loss(net), rel=1e-6)
    buses = net.bus.index.intersection(list(model.buses))
    assert [model.vm[bus].value for bus in buses] == pytest.approx(list(net.res_bus.vm_pu[buses]), abs=1e-6)


def base_point(case):
    network = network_at(orpd.study(case))
    assert solve_power_flow(network.point)
    return network.model


def saved(net, folder):
    (path := folder / "net.json").write_text(pp.to_json(net))
    return path


def with_warnings(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments)
    return result, [str(each.message) for each in caught]


def numbers_of(row):
    fields = dataclasses.astuple(row)
    cost = getattr(getattr(row, "cost", None), "quadratic", (0, 0, 0))
    return [*(each for each in fields if isinstance(each, int | float)), *cost]


@pytest.mark.parametrize("name", BUNDLED)
def test_a_bundled_net_agrees_with_runpp_also_through_json(name, tmp_path):
    random.seed(0)  # some nets draw their cable types
    net = getattr(networks, name)()
    direct, from_file = orpd.study(net), orpd.study(saved(net, tmp_path))
    assert_agrees(base_point(from_file), net)
    for part in ("buses", "generators", "branches"):
        rows = [[numbers_of(row) for row in getattr(each.network, part)] for each in (direct, from_file)]
        np.testing.assert_allclose(*rows, rtol=1e-7, atol=1e-9)
    assert [list(each) for each in direct.controls.values()] == [list(each) for each in from_file.controls.values()]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"trafo_model": "pi", "trafo3w_losses": "star", "switch_rx_ratio": 0.5, "consider_line_temperature": True},
        {"calculate_voltage_angles": False, "neglect_open_switch_branches": True, "trafo3w_losses": "lv"},
        {"enforce_q_lims": np.True_, "enforce_p_lims": True},
    ],
)
def test_every_element_agrees_before_and_after_solving(options, tmp_path):
    net = everything(**options)
    net.sgen["max_p_mw"] = 1.5
    path = saved(net, tmp_path)
    study = orpd.study(path if options else net)
    assert pp.to_json(net) == path.read_text()
    assert_agrees(base_point(study), net)
    model = orpd.build_orpd(study)
    assert solve(model, "ipopt").feasible
    assert (len(model.tap), len(model.shunt)) == (2, 2)
    assert_agrees(model, orpd.to_pandapower(model))


def test_the_command_saves_a_net_that_runpp_confirms(tmp_path):
    net = everything()
    DiscreteTapControl(net, 8, 0.99, 1.01)
    path, out = saved(net, tmp_path), tmp_path / "out.json"
    arguments = ["solve", str(path), "--solver", "ipopt", "--save-net", str(out), "--json"]
    result, _ = with_warnings(CliRunner().invoke, app, arguments)
    answer, solved = json.loads(result.stdout), pp.from_json(str(out))
    assert answer["objective"] == pytest.approx(their_loss(solved), rel=1e-6)
    assert any("controller 0 is not run" in each for each in answer["warnings"])
    assert isinstance(solved.controller.object[0], DiscreteTapControl)


def test_real_ranges_under_the_nets_own_indices():
    model, said = with_warnings(orpd.build_orpd, substation())
    assert said == []
    assert model.tap[8].bounds == pytest.approx((1 - 9 * 0.015, 1 + 9 * 0.015))
    assert (model.tap_step[8].bounds, model.shunt_step[17].bounds, model.shunt[17].ub) == ((0, 18), (0, 8), 6)
    solve(model, "hybrid", max_evaluations=500)
    (net, said), controls = with_warnings(orpd.to_pandapower, model), orpd.controls(model)
    assert said == []
    assert [list(each) for each in controls.values()] == [[30], [8], [17]]
    assert net.trafo.tap_pos[8] == round((controls["tap"][8] - 1) / 0.015)
    assert net.shunt.step[5] == controls["shunt"][17] / 0.75
    assert_agrees(model, net)


def test_taps_without_a_range_take_the_default_one(tmp_path):
    model, said = with_warnings(orpd.build_orpd, saved(networks.case14(), tmp_path))
    assert len([each for each in said if "tap of trafo 0, 1, 2" in each and "0.9 to 1.1" in each]) == 1
    assert [tap.bounds for tap in model.tap.values()] == [(0.9, 1.1)] * 3
    assert [tap.value for tap in model.tap.values()] == pytest.approx([0.978, 0.969, 0.932])
    assert solve(model, "ipopt").feasible
    orpd.to_pandapower(model, tmp_path / "out.json")
    assert_agrees(model, pp.from_json(str(tmp_path / "out.json")))


SECOND_TAP = {
    "tap2_side": "lv", "tap2_neutral": 0, "tap2_min": -2, "tap2_max": 2, "tap2_pos": 1, "tap2_step_percent": 2.0,
    "tap2_changer_type": "Ratio", "tap2_step_degree": 0.0,
}  # fmt: skip


@pytest.mark.parametrize(
    ("columns", "bounds", "words"),
    [
        ({"tap_max": math.nan, "tap_side": "lv"}, (0.865, 1.1), "lacks tap_min or tap_max"),
        ({"tap_pos": math.nan}, (0.865, 1.135), ""),
        (SECOND_TAP, (0.865 / 1.02, 1.135 / 1.02), "tap2 of trafo 8 stays"),
        (SECOND_TAP | {"tap_step_degree": 30.0}, None, "tap of trafo 8 stays where it is, because it shifts the phase"),
        ({"tap_changer_type": None}, (), "tap_changer_type"),
        ({"tap_neutral": math.nan}, (), "tap_neutral is missing"),
    ],
)
def test_a_tap_is_a_control_or_is_named(columns, bounds, words):
    model, said = with_warnings(orpd.build_orpd, substation(**columns))
    assert words in " ".join(said)
    assert len(model.tap) == (0 if bounds == () else 1)
    if bounds:
        assert model.tap[8].bounds == pytest.approx(bounds)
    assert solve(model, "ipopt").feasible
    assert_agrees(model, orpd.to_pandapower(model))


def test_tables_of_steps_give_the_present_values(tmp_path):
    net = substation(tap_dependency_table=True, id_characteristic_table=0)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "voltage_ratio": [1.01, 1.04], "angle_deg": 0.0, "vk_percent": 14.0}
    ).assign(vkr_percent=0.5)
    net.shunt[["step_dependency_table", "id_characteristic_table"]] = True, 0
    net["shunt_characteristic_table"] = pd.DataFrame([{"id_characteristic": 0, "step": 1, "q_mvar": -2.0, "p_mw": 0.0}])
    model, said = with_warnings(base_point, saved(net, tmp_path))
    assert [("trafo 8 stays" in each, "shunt 5 stays" in each) for each in said] == [(True, False), (False, True)]
    assert_agrees(model, net)
    net.trafo["tap_pos"] = 3
    with pytest.raises(orpd.InputError, match="trafo 8: tap_pos is 3"):
        orpd.study(net)


def test_a_gens_own_limits_hold(tmp_path):
    net = substation()
    pp.create_gen(net, 17, 3, 1.0, min_vm_pu=0.9, max_vm_pu=1.01, min_q_mvar=-9, max_q_mvar=9)
    pp.create_gen(net, 4, 1, 1.0, controllable=False, min_q_mvar=-7, max_q_mvar=7)
    net["q_capability_curve_table"] = pd.DataFrame(
        {"id_q_capability_curve": 2, "p_mw": [0, 2, 6.0], "q_min_mvar": [-1, -1, -0.2], "q_max_mvar": [3, 3, 1.0]}
    )
    net.gen["id_q_capability_characteristic"], net.gen["curve_style"] = 2, "straightLineYValues"
    create_q_capability_characteristics_object(net)
    net.gen["reactive_capability_curve"] = [True, False]
    for case in (net, saved(net, tmp_path)):
        model, said = with_warnings(orpd.build_orpd, case)
        assert (said, model.vm[17].bounds, model.vm[4].fixed) == ([], (0.95, 1.01), True)
        assert [*model.qg[17].bounds, *model.qg[4].bounds] == pytest.approx([-0.8, 2.5, -7, 7])


def test_what_is_left_out_is_named_once_for_each_kind():
    net = substation(max_loading_percent=80.0)
    island = pp.create_bus(net, 20, index=50)
    pp.create_load(net, island, 1, index=7)
    pp.create_sgen(net, island, 1, index=6)
    pp.create_gen(net, island, 1, index=9)
    pp.create_sgens(net, [4, 17], 1, index=[1, 2], controllable=True)
    pp.create_load(net, 4, 1, index=3, const_z_p_percent=40)
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    net.user_pf_options = {"distributed_slack": True, "tdpf": True, "ac": False, "max_iteration": 20}
    model, said = with_warnings(orpd.build_orpd, net)
    assert model.orpd_case.branch_mva == {8: 20}
    expected = [
        "bus 50 and load 7 and sgen 6 and gen 9", "constant power: load 3", "distributed_slack", "tdpf", "applied: ac.",
        "trafo 8 is taken as a limit in MVA", "sgen 1, 2 are not optimised", "poly_cost", "voltage of ext_grid 0",
    ]  # fmt: skip
    for words, sentence in zip(expected, said, strict=True):
        assert words in sentence


@pytest.mark.parametrize(
    ("table", "index", "column", "value"),
    [
        ("load", 0, "q_mvar", math.nan), ("load", 0, "p_mw", "8 MW"), ("load", 0, "bus", 99),
        ("load", 0, "in_service", None), ("bus", 4, "vn_kv", 0), ("bus", 4, "min_vm_pu", 1.2),
        ("line", 0, "length_km", -1), ("line", 0, "x_ohm_per_km", math.inf), ("trafo", 8, "vkr_percent", 50),
        ("trafo", 8, "tap_min", -70), ("trafo", 8, "leakage_reactance_ratio_hv", math.nan),
        ("trafo3w", 3, "sn_mv_mva", math.nan), ("ext_grid", 0, "vm_pu", 110), ("gen", 1, "vm_pu", 1.03),
        ("motor", 0, "cos_phi", 1.2), ("shunt", 5, "step", math.nan), ("switch", 0, "element", 99),
    ],
)  # fmt: skip
def test_bad_data_are_refused_by_table_index_and_column(table, index, column, value):
    net = everything()
    net[table][column] = net[table][column].astype(object)
    net[table].at[index, column] = value
    with pytest.raises(orpd.InputError, match=f"{table} {index}: {column} is "):
        orpd.study(net)


def test_what_the_model_cannot_state_is_refused_by_name():
    with_svc, one_way = substation(), substation()
    pp.create_svc(with_svc, 17, 1, -10, 1.0, 140)
    pp.create_impedance(one_way, 4, 17, 0.01, 0.02, 10, xtf_pu=0.03)
    for net, name in ((with_svc, "svc 0"), (one_way, "impedance 0")):
        with pytest.raises(orpd.InputError, match=name):
            orpd.study(net)


def test_changed_outputs_and_loads_are_written(tmp_path):
    edits = {"pd_mw": {40: 5.0}}
    model = orpd.build_orpd(orpd.study(saved(everything(), tmp_path), edits=edits, tap={8: False}, vg={30: False}))
    model.pg[44].unfix()
    model.pg[44].bounds = 5, 6
    model.qd[45] = 1.5
    model.vm[30].fix(1.02)
    assert solve(model, "ipopt").feasible
    net, said = with_warnings(orpd.to_pandapower, model, tmp_path / "out.json")
    assert said == [
        "The pandapower net has no place for the fixed setting of the tap of branch 8. So its own optimum may differ."
    ]
    assert (net.gen.p_mw * net.gen.scaling).sum() + 0.98 == pytest.approx(model.pg[44].value)
    assert_agrees(model, pp.from_json(str(tmp_path / "out.json")))


def test_what_cannot_be_written_is_named():
    model = orpd.build_orpd(orpd.study(substation(), edits={"pd_mw": {4: 1.0}, "x_pu": {8: 0.01}}))
    model.spare = pyo.Var(initialize=1)
    _, (said,) = with_warnings(orpd.to_pandapower, model)
    assert "without a load to take it, at bus 4; the edit of trafo 8; the variable spare; the power balance" in said


def test_a_file_cannot_make_us_import_anything(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    document = json.loads(pp.to_json(substation()))
    planted = {"_module": "planted", "_class": "Anything", "_object": "{}"}
    rows = {"columns": ["object", "in_service"], "index": [0], "data": [[planted, True]]}
    document["_object"]["controller"]["_object"] = json.dumps(rows)
    document["_object"] |= {"extra": planted, "user_pf_options": {"recycle": planted}}
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert orpd.check(tmp_path / "net.json").loss_mw == pytest.approx(their_loss(substation()))
