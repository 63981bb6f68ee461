"""No device passes a physical limit, in any kind of state."""

import math
import warnings

import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from network_states import case_in_state
from support import MATPOWER, power_flow, solve

import pyomo_orpd as orpd
from pyomo_orpd.cases.states.listing import State
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.models.network.devices.catalogue import DEVICES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WIND = {"mw": 12, "weibull_c": 8, "weibull_k": 2, "v_in": 3, "v_rated": 15, "v_out": 25}
SOLAR = {"mw": 12, "mu": 6, "sigma": 0.6, "g_std": 800, "r_c": 120}
BATTERY = {"charge_max": 10, "discharge_max": 10, "energy_max": 8, "energy_start": 3, "discharge_efficiency": 0.8}


def grid(slack=(0, 300), load=150):
    """A ring with a chord. Bus 2 has two generators, and bus 4 a dispatchable load."""
    buses = [(1, 3, 0), (2, 2, 0), (3, 2, 0), (4, 1, 0.6 * load), (5, 1, 0.4 * load)]
    units = [(1, 0, *slack, 90), (2, 20, 15, 22, 60), (2, 20, 0, 40, 60), (3, 30, 5, 50, 90)]
    ends = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 1), (1, 4)]
    tables = {
        "bus": [[n, kind, pd, pd / 5, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9] for n, kind, pd in buses],
        "gen": [[n, pg, 0, q, -q, 1.02, 100, 1, high, low, *[0] * 11] for n, pg, low, high, q in units],
        "branch": [[a, b, 0.01, 0.05, 0, 200, 0, 0, 0, 0, 1, -360, 360] for a, b in ends],
        "gencost": [[2, 0, 0, 2, price, 0] for price in (10, 20, 30, 40, 50)],
        "dcline": [[1, 5, 1, 0, 0, 0, 0, 1, 1, 0, 7, -2, 2, -2, 2, 0, 0.02]],
    }
    tables["gen"].append([4, -2, 0, 0, -1, 1, 100, 1, 0, -4, *[0] * 11])
    return {"version": "2", "baseMVA": 100.0} | {name: np.array(rows, float) for name, rows in tables.items()}


def net_with_sgens(bus, p_mw=0.0, count=2, gen_mvar=60):
    """Cheap static generators of 30 MVA at a bus: 0 is the slack, 1 holds its voltage, and 2 has the load."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_q_mvar=-60, max_q_mvar=40), "ext_grid", 30)
    holder = pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=1, min_q_mvar=-gen_mvar, max_q_mvar=gen_mvar)
    pp.create_poly_cost(net, holder, "gen", 50)
    for ends in ((0, 1), (1, 2), (0, 2)):
        pp.create_line(net, *ends, 10, "149-AL1/24-ST1A 110.0")
    pp.create_load(net, 2, 70, 35)
    for _ in range(count):
        plant = pp.create_sgen(net, bus, p_mw, sn_mva=30, controllable=True, min_p_mw=0, max_p_mw=30)
        pp.create_poly_cost(net, plant, "sgen", 10)
    return net


def broken(result):
    return {each.name: each.value for each in result.violations}


def warned_by(build, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        build(*arguments, **keywords)
    return " ".join(str(each.message) for each in caught)


def constraints_named(model, name):
    return [each for each in model.component_objects(pyo.Constraint) if each.local_name == name]


# Every setting of every device.

EQUIPMENT = {
    "tap": {2: {"min": 0.95, "max": 1.05}},
    "shunt": {5: {"min": 0, "max": 5}},
    "generators": {3: {"ramp_up": 10, "ramp_down": 10}},
    "devices": {
        "storage": {5: BATTERY},
        "inverter": {4: {"mva": 5, "mw": 4, "min_mw": 0}},
        "svc": {4: {"min": -3, "max": 3}},
        "statcom": {5: {"min": -3, "max": 3}},
        "tcsc": {3: {"min": -0.5, "max": 0.2}},
        "shifter": {4: {"min": -2, "max": 2}},
        "wind": {5: WIND},
        "solar": {4: SOLAR},
    },
}
# For each kind of device: its settings, each with a key and the most that the data above allow at a factor up to 1.
MOST = {
    "Generators": [("vg", 2, 1.1), ("pg", 3, 50), ("pg", 5, 12)],
    "DispatchedGenerators": [("vg", 2, 1.1), ("pg", 3, 50), ("pg", 5, 12), ("pg", 4, 12), ("qg", 5, 0)],
    "ActiveShares": [("unit_pg", 2, 22)],
    "Taps": [("tap", 2, 1.05)],
    "Shunts": [("shunt", 5, 5)],
    "DispatchableLoads": [("load_mw", 5, 4)],
    "DcLines": [("dc_mw", 1, 7), ("dc_mvar_fr", 1, 2), ("dc_mvar_to", 1, 2)],
    "Stores": [("charge", 5, 10), ("discharge", 5, 10)],
    "Inverters": [("inverter", 4, 5)],
    "Svcs": [("svc", 4, 3)],
    "Statcoms": [("statcom", 5, 3)],
    "Tcscs": [("tcsc", 3, 0.2)],
    "PhaseShifters": [("shifter", 4, 2)],
}
WITHOUT_SETTINGS = {"Buses", "Loads", "Branches", "UnitLimits", "UnitRatings", "ReactiveShares"}
KINDS = ["vg", "tap", "shunt", "pg", "qg", "dcline", "load", "storage", "inverter", "svc", "statcom", "tcsc", "shifter"]
LOST = {"branches": [3], "generators": [2]}
STATES = {
    "base": {},
    "period": {"periods": {"load": [1, 0.8]}},
    "scenario": {"scenarios": {"load": [1, 0.8], "shared": []}},
    "shared scenario": {"scenarios": {"load": [1, 0.8], "shared": KINDS}},
    "preventive": {"outages": LOST},
    "corrective": {"outages": LOST | {"corrective": KINDS}},
    "all": {"periods": {"load": [1, 0.8]}, "scenarios": {"load": [1, 0.9]}, "outages": LOST | {"corrective": KINDS}},
}


def test_the_table_has_every_kind_of_device():
    assert {kind.__name__ for kind in DEVICES} == MOST.keys() | WITHOUT_SETTINGS


@pytest.mark.parametrize("build", [orpd.build_orpd, orpd.build_opf])
@pytest.mark.parametrize("states", STATES)
def test_no_setting_can_pass_its_limit_in_any_state(build, states):
    network = formulation_of(build(orpd.study(grid(), **EQUIPMENT, **STATES[states])))
    tried = 0
    for point in network.points:
        for device in point.devices:
            decisions = {decision.name: decision for decision in device.decisions()}
            for name, key, most in MOST.get(type(device).__name__, ()):
                if name in decisions and key in decisions[name].base_values:
                    variable, tried = decisions[name].variables[key], tried + 1
                    start = variable.value
                    variable.set_value((most + 0.01) / decisions[name].scale, skip_validation=True)
                    assert variable.value > variable.ub, variable.name
                    readings = (reading for each in point.devices for reading in each.limits())
                    assert any(each.parts[0] is variable and each.limit.is_broken for each in readings)
                    variable.set_value(start, skip_validation=True)
    assert tried >= 11 * len(network.points)


# The slack of a reactive power dispatch.

OVER_100_MW = {
    "generator outage": {"outages": {"generators": [2]}},
    "corrective": {"outages": {"generators": [2], "corrective": ["vg"]}},
    "period": {"periods": {"load": [1, 1.3]}},
    "scenario": {"scenarios": {"load": [1, 1.3]}},
    "outage in a period": {"periods": {"load": [0.6, 1]}, "outages": {"generators": [3]}},
}


@pytest.mark.parametrize("states", OVER_100_MW)
def test_the_slack_keeps_its_maximum_for_the_solver_and_for_both_checks(states):
    study = orpd.study(grid(slack=(0, 100)), **OVER_100_MW[states])
    model = orpd.build_orpd(study)
    by_study, by_model = broken(orpd.check(study)), broken(orpd.check(model))
    assert by_study == pytest.approx(by_model)
    ((name, mw),) = by_study.items()
    assert (name.startswith("active output at bus 1 "), mw > 100) == (True, True)
    assert not solve(model, "ipopt").feasible
    for constraint in constraints_named(model, "slack_output_limit"):
        constraint.deactivate()
    assert solve(model, "ipopt").feasible
    assert orpd.check(model).feasible


@pytest.mark.parametrize("reactive_limits", [False, True])
def test_the_loss_alone_can_take_the_slack_over_its_maximum(reactive_limits):
    study = orpd.study(grid(slack=(0, 83.5)))
    result = orpd.check(study, outages=True, reactive_limits=reactive_limits)
    needed = {
        each.branch: power_flow(case_in_state(study, result.controls, branch=each.branch))["gen"][0, 1]
        for each in result.outages
    }
    insecure = {each.branch for each in result.outages if not each.feasible}
    assert set() < insecure == {branch for branch, mw in needed.items() if mw > 83.5} < needed.keys()
    model = orpd.build_orpd(orpd.study(study, outages=True))
    assert all(model.state[f"branch {row} out"].slack_output_limit[1].ub == 0.835 for row in insecure)


def test_the_slack_keeps_its_minimum_and_limits_what_a_battery_takes():
    light = orpd.check(orpd.study(grid(slack=(60, 300)), periods={"load": [0.6]}))
    assert list(broken(light)) == ["active output at bus 1 in period 1"]
    study = orpd.study(grid(slack=(0, 85)), devices={"storage": {5: BATTERY}})
    assert list(broken(orpd.check(study, {"charge": {5: 4}}))) == ["active output at bus 1"]


@pytest.mark.parametrize(
    ("slack", "is_warned"), [((0, 0), False), ((0, 9999), False), ((0, 50), True), ((200, 300), True)]
)
def test_limits_that_the_case_itself_breaks_or_leaves_open_make_nothing_infeasible(slack, is_warned):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = orpd.build_orpd(orpd.study(grid(slack), periods={"load": [0.8, 1.1]}, outages={"generators": [2]}))
    assert any("to the slack at bus 1" in str(each.message) for each in caught) == is_warned
    assert not constraints_named(model, "slack_output_limit")
    assert orpd.check(model).feasible


@pytest.mark.parametrize("reactive_limits", [False, True])
@pytest.mark.parametrize("slack", [(0, 81), (80, 81), (0, 76)])
def test_a_slack_just_past_its_maximum_has_nothing_more_to_give(slack, reactive_limits):
    study = orpd.study(grid(slack), outages={"branches": [3], "generators": [2]}, periods={"load": [1, 1.1]})
    with pytest.warns(UserWarning, match="applies only where the slack must give more"):
        model = orpd.build_orpd(study)
    screened, whole = (orpd.check(each, reactive_limits=reactive_limits) for each in (study, model))
    assert broken(screened) == pytest.approx(broken(whole))
    assert [each.name for each in screened.states if each.feasible] == ["period 1", "period 1, branch 3 out"]
    assert {each.limit for each in screened.violations} == {slack[1]}
    assert not solve(model, "ipopt").feasible


def test_the_slack_of_the_reliability_test_system_cannot_replace_a_large_generator():
    study = orpd.study(MATPOWER / "case_RTS_GMLC.m", outages={"generators": [121]})
    (excess,) = (each for each in orpd.check(study).violations if each.name.startswith("active output at bus 113"))
    assert (excess.value, excess.limit) == pytest.approx((600, 220), rel=0.05)


@pytest.mark.parametrize("tables", [{}, {"outages": {"branches": [3]}}])
def test_an_edit_that_takes_the_slack_past_its_maximum_is_named(tables):
    model = orpd.build_orpd(orpd.study(grid(slack=(0, 120)), **tables))
    model.pd[4] = 1.4
    for judge in (orpd.check, lambda model: solve(model, "ipopt")):
        with pytest.warns(UserWarning, match=r"slack at bus 1 gives 13\d.\d MW, which is above its maximum of 120 MW"):
            judge(model)


def test_a_solver_names_the_limits_that_only_a_check_applies():
    model = orpd.build_orpd(orpd.study(grid(slack=(0, 100)), periods={"load": [1]}))
    model.state["period 1"].pg[3].fix(0.02)
    with pytest.warns(UserWarning, match=r"bus 3 in period 1: 3 MW below its minimum, .* bus 1 in period 1: .* above"):
        solve(model, "ipopt")
    assert len(orpd.check(model).violations) == 2


def test_a_loss_that_takes_the_case_s_own_slack_past_its_maximum_is_noted_without_a_warning():
    case = grid()
    del case["dcline"]
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        model = orpd.build_orpd(orpd.study(case, generators={1: {"pmax": 82.3}}))
        loss = solve(model, "ipopt").objective
    (note,) = formulation_of(model).notes()
    assert f"gives {82 + loss:.1f} MW, which is above its maximum of 82.3 MW" in note


def test_a_feeder_may_export():
    study = orpd.study(MATPOWER / "case33bw.m", devices={"inverter": {2: {"mva": 6, "mw": 5}}})
    with pytest.warns(UserWarning, match="minimum of 0 MW is not applied"):
        assert orpd.check(study).feasible


# Scheduled outputs.


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(0.4, 1.8), st.floats(0.5, 1.2))
def test_factors_keep_each_generator_within_its_limits_and_their_sum_as_far_as_they_can(period, scenario):
    tables = {"periods": {"load": [period]}, "scenarios": {"load": [scenario]}}
    study = orpd.study(grid(), devices={"wind": {5: WIND | {"initial": 10}}}, **tables)
    *others, wind = (State(study, 1, 1).study.network.generators[row].pg for row in (1, 2, 3, 5))
    assert wind == pytest.approx(min(10 * period * scenario, 12))
    assert all(
        low - 1e-9 <= mw <= high + 1e-9 for mw, (low, high) in zip(others, [(15, 22), (0, 40), (5, 50)], strict=True)
    )
    assert sum(others) == pytest.approx(np.clip(80 * period * scenario - wind, 20, 112))


def test_wider_limits_give_the_plain_factor():
    study = orpd.study(grid(), periods={"load": [1.5]})
    with pytest.warns(UserWarning, match=r"generator 2 \(bus 2\) beyond a limit"):
        assert orpd.build_orpd(study).state["period 1"].pg[2].value < 0.6
    wide = orpd.study(study, generators={"all": {"pmin": -1e9, "pmax": 1e9}})
    assert orpd.build_orpd(wide).state["period 1"].pg[2].value == pytest.approx(0.6)


@pytest.mark.parametrize(("kind", "plant"), [("wind", WIND), ("solar", SOLAR)])
@pytest.mark.parametrize("build", [orpd.build_orpd, orpd.build_opf])
@pytest.mark.parametrize("changes", [{}, {"initial": 99}])
def test_a_plant_stays_within_its_rating(kind, plant, build, changes, tmp_path):
    (tmp_path / "day.csv").write_text("hour,load,pg 3\n1,1,1\n2,1.2,1.5\n")
    study = orpd.study(grid(), devices={kind: {3: plant | changes}}, generators={3: {"pmax": 70}})
    model = build(orpd.study(study, periods={"file": tmp_path / "day.csv"}))
    for output in (build(study).pg[3], *(block.pg[3] for block in model.state.values())):
        assert (output.value, output.ub) == pytest.approx((0.12, 0.12))


def test_a_column_for_the_slack_is_said_to_be_unused_only_where_it_is(tmp_path):
    (tmp_path / "day.csv").write_text("hour,pg 1\n1,0.2\n")
    study = orpd.study(grid(), periods={"file": tmp_path / "day.csv"})
    with pytest.warns(UserWarning, match="bus 1 has no scheduled output"):
        assert orpd.check(study).feasible
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert orpd.build_opf(study).state["period 1"].pg[1].ub == pytest.approx(0.6)


def test_a_schedule_beyond_its_limits_is_named_and_a_setting_beyond_them_is_a_violation():
    with pytest.warns(UserWarning, match=r"bus 3 \(70 MW, outside 5 to 50\)"):
        orpd.build_orpd(orpd.study(grid(), edits={"pg_mw": {3: 70}}))
    assert broken(orpd.check(grid(), {"pg": {3: 70}})) == {"active output at bus 3": pytest.approx(70)}
    assert broken(orpd.check(grid(), {"pg": {3: 2}})) == {"active output at bus 3": pytest.approx(2)}
    assert orpd.check(grid(), {"pg": {3: 0}}).feasible


def test_a_gen_that_is_not_controllable_keeps_the_limits_of_its_net():
    net = net_with_sgens(2, count=0)
    net.gen[["p_mw", "max_p_mw", "controllable"]] = 20.0, 22.0, False
    model = orpd.build_orpd(orpd.study(net, periods={"load": [0.5, 1.5]}))
    assert [block.pg[1].value * net.sn_mva for block in model.state.values()] == pytest.approx([10, 22])
    assert broken(orpd.check(net, {"pg": {1: 23}})) == {"active output at bus 1": pytest.approx(23)}


def test_equal_limits_are_named_where_they_may_be_passed():
    study = orpd.study(grid(), generators={3: {"pmin": 30, "pmax": 30}})
    assert "PMAX" not in warned_by(orpd.build_orpd, orpd.study(study, periods={"load": [0.8, 1]}))
    heavy = orpd.study(study, periods={"load": [1.05]})
    assert "generator 4 (bus 3) give more than its PMAX" in warned_by(orpd.build_orpd, heavy)
    assert "slack at bus 1 are equal" in warned_by(orpd.build_orpd, orpd.study(grid(slack=(83, 83)), outages=True))


def test_an_inverter_too_large_to_square_is_simply_infeasible():
    assert not orpd.check(orpd.study(grid(), devices={"inverter": {4: {"mva": 1e200, "mw": 1e199}}})).feasible


# What a corrective action can do.


def furthest(model, expression):
    model.objective.deactivate()
    model.push = pyo.Objective(expr=expression, sense=pyo.maximize)
    assert solve(model, "ipopt").feasible
    assert orpd.check(model.orpd_case, orpd.controls(model)).feasible
    return pyo.value(expression)


@pytest.mark.parametrize("build", [orpd.build_orpd, orpd.build_opf])
@pytest.mark.parametrize(("period", "mwh"), [(1, 3), (2, 8)])
def test_a_corrective_discharge_must_last_through_its_period(build, period, mwh):
    tables = {"periods": {"load": [1, 1], "hours": 2}, "outages": {"branches": [3], "corrective": ["storage"]}}
    model = build(orpd.study(grid(), devices={"storage": {5: BATTERY}}, **tables))
    after = model.state[f"period {period}, branch 3 out"]
    assert furthest(model, after.discharge[5] - after.charge[5]) == pytest.approx(0.8 * mwh / 2, abs=1e-5)


@pytest.mark.parametrize("reactive_limits", [False, True])
@pytest.mark.parametrize(
    ("correction", "limit"),
    [
        ({"charge": {5: 6}}, "energy stored at bus 5"),
        ({"discharge": {5: 3}}, "energy stored at bus 5"),
        ({"charge": {5: 7}, "discharge": {5: 5}}, "time to charge and discharge at bus 5"),
        ({"inverter": {4: 4}}, "apparent power of the inverter at bus 4"),
        ({"pg": {3: 45}}, "ramp of generator 4 (bus 3)"),
    ],
)
def test_a_check_sees_an_impossible_correction(correction, limit, reactive_limits):
    study = orpd.study(grid(), opf=True, **EQUIPMENT, outages={"branches": [3], "corrective": KINDS})
    result = orpd.check(study, {"states": {"branch 3 out": correction}}, reactive_limits=reactive_limits)
    assert list(broken(result)) == [f"{limit} with branch 3 (3-4) out"]


def test_a_corrective_output_keeps_the_ramp_of_each_generator_of_its_bus():
    units = {2: {"ramp_up": 100}, 3: {"ramp_up": 4}}
    model = orpd.build_opf(orpd.study(grid(), units=units, outages={"branches": [3], "corrective": ["pg"]}))
    assert 100 * furthest(model, model.state["branch 3 out"].pg[2] - model.pg[2]) == pytest.approx(7 + 4, abs=1e-4)


# Static generators.


@pytest.mark.parametrize("bus", [0, 1, 2])
@pytest.mark.parametrize("corrective", [[], ["qg"], ["pg", "qg"]])
def test_static_generators_keep_their_circles_after_an_outage(bus, corrective):
    study = orpd.study(net_with_sgens(bus), opf=True, outages={"branches": ["line 1"], "corrective": corrective})
    model = orpd.build_opf(study)
    assert solve(model, "ipopt").feasible
    screened, whole = orpd.check(study, orpd.controls(model)), orpd.check(model)
    assert (screened.feasible, whole.feasible) == (True, True)
    assert [math.hypot(each.mw, each.mvar) for each in whole.outputs[2:]] == pytest.approx([30, 30], abs=1e-3)
    after = formulation_of(model).points[1]
    powers = zip(*([after.named(name)[row].value for row in (3, 4)] for name in ("unit_pg", "unit_qg")), strict=True)
    assert all(study.network.base_mva * math.hypot(*each) < 30.001 for each in powers)


def test_screening_leaves_the_reactive_power_after_an_outage_to_the_generator_that_holds_the_voltage():
    model = orpd.build_opf(net_with_sgens(1, gen_mvar=5))
    solve(model, "ipopt")
    study = orpd.study(model.orpd_case, outages=True)
    whole = orpd.build_opf(study)
    screened = broken(orpd.check(study, orpd.controls(model)))
    assert screened == pytest.approx(broken(orpd.check(whole, orpd.controls(model))), abs=1e-4)
    assert any(name.startswith("reactive output of gen 0") for name in screened)


def test_the_optimum_and_its_bound_do_not_depend_on_the_present_output_of_a_static_generator():
    models = [orpd.build_opf(net_with_sgens(2, p_mw, count=1)) for p_mw in (0, 30)]
    first, second = (solve(model, "ipopt").objective for model in models)
    assert first == pytest.approx(second)
    assert orpd.bound(models[0]).lower_bound <= first


def test_a_load_factor_leaves_a_static_generator_less_reactive_power_and_stops_it_at_its_rating():
    model = orpd.build_orpd(orpd.study(net_with_sgens(2, 20, count=1), periods={"load": [1, 1.2, 2]}))
    assert [block.inverter[2].ub for block in model.state.values()] == pytest.approx([500**0.5, 18, 0])
    assert model.state["period 3"].pd[2].value * model.orpd_case.network.base_mva == pytest.approx(140 - 30)
    rated = orpd.build_orpd(orpd.study(net_with_sgens(2, 20, count=1), devices={"inverter": {2: {"mva": 25}}}))
    assert rated.inverter[2].bounds == pytest.approx((-15, 15))


@pytest.mark.parametrize("build", [orpd.build_orpd, orpd.build_opf])
def test_a_factor_that_takes_a_fixed_static_generator_beyond_its_rating_is_named(build):
    net = net_with_sgens(2, 20)
    net.sgen["controllable"], net.sgen["sn_mva"] = False, [30.0, 22.0]
    with pytest.warns(UserWarning, match="scales sgen 1, and takes it beyond"):
        build(orpd.study(net, periods={"load": [0.5, 1.2]}))


# What the data allow but the equipment may not do is named.


@pytest.mark.parametrize("build", [orpd.build_orpd, orpd.build_opf])
def test_a_fixed_static_generator_beyond_its_rating_and_a_rated_generator_without_limits_are_named(build):
    net = net_with_sgens(2, 20)
    net.sgen["controllable"], net.gen["sn_mva"] = False, 10.0
    assert "sn_mva" not in warned_by(build, net)
    net.sgen["q_mvar"], net.gen["max_q_mvar"] = [22.0, 23.0], math.nan
    assert "of gen 0, sgen 1 reach beyond sn_mva" in warned_by(build, net)


@pytest.mark.parametrize(
    ("soc_percent", "is_named"), [(0, True), (20, True), (50, False), (90, True), (math.nan, False)]
)
def test_a_storage_element_that_does_not_last_for_an_hour_is_named(soc_percent, is_named):
    net = net_with_sgens(2, count=0)
    limits = {"min_p_mw": -3, "max_p_mw": 3, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_storage(net, 2, 0, max_e_mwh=10, soc_percent=soc_percent, controllable=True, **limits)
    assert ("storage 0 would be empty or full" in warned_by(orpd.build_opf, net)) == is_named


def test_a_plant_that_may_rise_after_an_outage_is_named_and_the_advice_holds_it():
    study = orpd.study(grid(), devices={"wind": {3: WIND}}, outages={"branches": [3], "corrective": ["pg"]})
    assert "generator 4 (bus 3) may rise to its rating" in warned_by(orpd.build_opf, study)
    held = orpd.study(study, generators={3: {"ramp_up": 0}})
    assert "ramp" not in warned_by(orpd.build_opf, held)
    model = orpd.build_opf(held)
    assert furthest(model, model.state["branch 3 out"].pg[3] - model.pg[3]) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("corrective", [[], ["pg"]])
def test_zones_that_a_corrective_output_may_enter_are_named(corrective):
    study = orpd.study(grid(), generators={3: {"zones": [[20, 25]]}}, outages={"corrective": corrective})
    assert ("zones of generator 4 (bus 3) do not apply" in warned_by(orpd.build_opf, study)) == bool(corrective)


@pytest.mark.parametrize(("mw", "ramps", "is_named"), [(200, True, False), (210, True, True), (210, False, False)])
def test_a_reserve_that_the_ramps_cannot_deliver_is_named(mw, ramps, is_named):
    words = warned_by(orpd.build_dispatch, "ded5", demand=[400, 500], reserve=mw, ramps=ramps)
    assert ("rise by only 200 MW in an hour" in words) == is_named
