"""Costs and limits from studies, MATPOWER cases and pandapower nets; the latter against runopp."""

import re
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
from pypower.api import case9
from support import MATPOWER, solve

import pyomo_orpd as orpd

WIND = {"mw": 30, "weibull_c": 9, "weibull_k": 2, "v_in": 3, "v_rated": 16, "v_out": 25}
TIGHT = {"PDIPM_GRADTOL": 1e-8, "PDIPM_COMPTOL": 1e-8, "PDIPM_COSTTOL": 1e-9, "numba": False}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"generators": {3: {"pmax": 9}}}, "generators.3: 3 is not a bus with a generator"),
        ({"generators": {2: {"pmin": 90}}}, "generators.2: pmin 90 is above pmax 80"),
        ({"generators": {2: {"cost_quadr": 1}}}, "Did you mean 'cost_quad'"),
        ({"generators": {2: {"emis_exp_rate": 2.857}}}, "P is in MW"),
        ({"generators": {2: {"cost_points": [[0, 0], [9, 9]]}}, "units": {2: {"cost_const": 1}}}, "is no polynomial"),
        ({"generators": {2: {"valve_amp": 1}}}, "it needs valve_freq too"),
        ({"generators": {2: {"zones": [30, 40]}}}, "zones, entry 1: expected a list of pairs"),
        ({"generators": {2: {"zones": [[30, 50], [40, 60]]}}}, "two zones overlap"),
        (
            {"units": {2: {"cost_points": [[30, 1], [20, 2]]}}},
            "units.2.cost_points: the outputs of the points must rise",
        ),
        ({"devices": {"wind": {5: {"mw": 30}}}}, "devices.wind.5: it needs weibull_c"),
        ({"devices": {"wind": {5: WIND | {"v_in": 20}}}}, "the speeds must rise"),
        (
            {"devices": {"solar": {5: {"mw": 9, "mu": 400, "sigma": 90, "g_std": 800}}}},
            "the logarithm of the irradiance",
        ),
        ({"devices": {"inverter": {7: {"mw": 3}}}}, "devices.inverter.7: give min and max"),
        ({"devices": {"inverter": {7: {"mw": 3, "mva": 2}}}}, "2 is below its output"),
        ({"devices": {"tcsc": {5: {"min": -70}}}}, "must be above -1"),
        ({"devices": {"storage": {7: {"charge_max": 3}}}}, "devices.storage.7"),
        (
            {"devices": {"inverter": {7: {"mva": 3, "profile": [1]}}}, "periods": {"load": [1, 1]}},
            "1 factors, but 2 periods",
        ),
    ],
)
def test_bad_tables(tables, words):
    with pytest.raises(orpd.InputError, match=re.escape(words)):
        orpd.build_opf(orpd.study("ieee30-opf", **tables))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"p0": 40}, "without ramp_up"),
        ({"ramp_up": 4}, "no periods and no p0"),
        ({"valve_freq": 1}, "without valve_amp"),
    ],
)
def test_keys_without_an_effect(keys, words):
    with pytest.warns(UserWarning, match=words):
        orpd.build_opf(orpd.study("ieee30-opf", generators={2: keys}))


def test_a_bus_with_several_generators_needs_their_rows():
    with pytest.raises(orpd.InputError, match=r"name one of the rows 1, 2, 3, 4 under \[units\]"):
        orpd.study(MATPOWER / "case24_ieee_rts.m", generators={1: {"pmax": 9}})


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"generators": {2: {"cost_lin": 7}}}, "used only by an optimal power flow"),
        ({"outages": {"branches": [1], "corrective": ["pg"]}}, "pg is a control only in an optimal power flow"),
        ({"devices": {"inverter": {7: {"mva": 3, "cost": 1}}}}, "cost of an inverter is used only"),
        ({"devices": {"svc": {7: {}}}}, "the SVC at bus 7 cannot move"),
    ],
)
def test_reactive_power_dispatch_names_what_it_does_not_use(tables, words):
    with pytest.warns(UserWarning, match=words):
        orpd.build_orpd(orpd.study("ieee14", **tables))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda costs: costs[:2], "gencost has 2 rows, but needs 3 or 6"),
        (lambda costs: costs[:, :6], "gencost row 1: NCOST is 3, so 3 finite numbers must follow"),
        (lambda costs: np.where(costs == 2, 3, costs), "gencost row 1: a cost begins with MODEL"),
        (lambda costs: [], "has no data for the objective 'cost'"),
    ],
)
def test_bad_costs_stop_only_an_optimal_power_flow(change, words):
    case = case9()
    case["gencost"] = change(case["gencost"])
    assert orpd.check(case).converged
    with pytest.raises(orpd.InputError, match=re.escape(words)):
        orpd.build_opf(case)


def test_only_reactive_power_dispatch_warns_of_dc_lines():
    case = case9() | {"dcline": np.array([[8, 5, 1, 10, 0, 0, 0, 1, 1, 0, 80, -5, 5, -10, 10, 0.5, 0.02]])}
    with warnings.catch_warnings(action="error"):
        model = orpd.build_opf(orpd.study(case, periods={"load": [1]}))
    with pytest.warns(UserWarning, match="1 DC line in service"):
        orpd.build_orpd(model.orpd_case)


def feeder(piecewise=False):
    """Every kind of controllable element, and a cable whose current binds."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, vm_pu=1.02, min_p_mw=-50, max_p_mw=50, min_q_mvar=-50, max_q_mvar=50)
    for ends, ka in (((0, 1), 0.2), ((1, 2), 0.4), ((2, 3), 0.4), ((1, 4), 0.4), ((4, 3), 0.4)):
        pp.create_line_from_parameters(net, *ends, 2, 0.16, 0.12, 200, ka, max_loading_percent=100)
    limits = {"controllable": True, "min_q_mvar": -1, "max_q_mvar": 1}
    pp.create_load(net, 2, 9, 3)
    pp.create_load(net, 4, 5, 1)
    pp.create_gen(net, 3, 2, min_p_mw=0, max_p_mw=9, **limits)
    pp.create_sgen(net, 3, 1, min_p_mw=0, max_p_mw=2, **limits)
    pp.create_sgen(net, 2, 1, 0.2, min_p_mw=0, max_p_mw=2, **limits)
    pp.create_sgen(net, 2, 0.5)
    pp.create_storage(net, 4, 0.5, 10, min_p_mw=-1, max_p_mw=1, **limits)
    pp.create_load(net, 1, 1, 0, min_p_mw=0, max_p_mw=2, **limits)
    pp.create_dcline(
        net,
        0,
        4,
        0.5,
        0,
        0.01,
        1.02,
        1.0,
        max_p_mw=1,
        min_q_from_mvar=-1,
        max_q_from_mvar=1,
        min_q_to_mvar=-1,
        max_q_to_mvar=1,
    )
    for table, index, price in (
        ("ext_grid", 0, 10),
        ("sgen", 0, 12),
        ("sgen", 1, 40),
        ("storage", 0, -15),
        ("load", 2, -30),
        ("dcline", 0, 2),
    ):
        pp.create_poly_cost(net, index, table, price)
    if piecewise:
        pp.create_pwl_cost(net, 0, "gen", [[0, 3, 16], [3, 9, 22]])
    else:
        pp.create_poly_cost(net, 0, "gen", 14, 5, cp2_eur_per_mw2=0.8, cq2_eur_per_mvar2=0.5)
    return net


NETS = {"case9": networks.case9, "case14": networks.case14, "case30": networks.case30, "case39": networks.case39,
        "case24": networks.case24_ieee_rts, "feeder": feeder, "piecewise": lambda: feeder(True)}  # fmt: skip


@pytest.mark.parametrize("name", NETS)
@pytest.mark.filterwarnings("ignore:the pandapower net")
def test_the_optimum_and_the_prices_of_runopp(name):
    net = NETS[name]()
    model = orpd.build_opf(net)
    outcome, solved = solve(model, "ipopt"), orpd.to_pandapower(model)
    pp.runopp(net, **TIGHT)
    assert outcome.feasible
    assert outcome.objective == pytest.approx(net.res_cost, rel=2e-6)
    prices = orpd.prices(model).active
    assert [prices[bus] for bus in net.bus.index] == pytest.approx(net.res_bus.lam_p.tolist(), abs=0.01)
    assert orpd.bound(model).lower_bound <= outcome.objective
    pp.runpp(solved, numba=False)
    assert solved.res_bus.vm_pu.tolist() == pytest.approx([model.vm[bus].value for bus in net.bus.index], abs=1e-7)
    assert solved.res_ext_grid.p_mw[0] == pytest.approx(orpd.check(model).outputs[0].mw, abs=1e-4)


@pytest.mark.filterwarnings("ignore:the pandapower net")
def test_controllable_static_generators_are_inverters():
    net = feeder()
    net.line.max_loading_percent = 500
    net.gen.min_q_mvar, net.gen.max_q_mvar = -9, 9
    model = orpd.build_orpd(net)
    outcome, solved = solve(model, "ipopt"), orpd.to_pandapower(model)
    pp.runpp(solved, numba=False)
    assert list(orpd.controls(model)["inverter"]) == [3, 2, 4]
    assert solved.sgen.q_mvar[1] == pytest.approx(1, abs=1e-5)
    assert solved.res_line.pl_mw.sum() == pytest.approx(outcome.objective, abs=1e-7)
    pp.runpp(net, numba=False)
    held = orpd.study(net, devices={"inverter": {"only_listed": True}})
    assert [orpd.check(each).loss_mw for each in (net, held)] == pytest.approx([net.res_line.pl_mw.sum()] * 2, abs=1e-7)
