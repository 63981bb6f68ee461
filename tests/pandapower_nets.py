"""Small pandapower nets, and their loss by pandapower's own power flow."""

import copy
import functools
import math

import pandapower as pp
import pytest

CABLE = "NA2XS2Y 1x240 RM/25 12/20 kV"


@pytest.fixture(autouse=True, scope="module")
def quick_empty_tables():
    """pandapower spends most of its time making the same empty tables, so they are made once and copied."""
    make, made = pp.pandapowerNet.create_dataframes, {}

    def copied(structure):
        if (key := repr(structure)) not in made:
            made[key] = make(structure)
        return copy.deepcopy(made[key])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pp.pandapowerNet, "create_dataframes", staticmethod(copied))
        yield


@functools.cache
def _substation():
    net = pp.create_empty_network()
    for index, kv in ((30, 110), (4, 20), (17, 20)):
        pp.create_bus(net, kv, index=index, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 30, 1.01)
    pp.create_transformer(net, 30, 4, "25 MVA 110/20 kV", index=8, tap_pos=2)
    pp.create_line(net, 4, 17, 3, CABLE)
    pp.create_load(net, 17, 8, 4)
    pp.create_shunt(net, 17, -0.75, step=1, max_step=8, index=5)
    return net


def substation(**trafo):
    net = copy.deepcopy(_substation())
    net["trafo"] = net.trafo.assign(**trafo)
    return net


@functools.cache
def _everything():
    net = substation(tap_side="lv", parallel=2, leakage_resistance_ratio_hv=0.2, leakage_reactance_ratio_hv=0.9)
    for index, kv in ((40, 20), (41, 10), (42, 20), (43, 20), (44, 20), (45, 20), (46, 20)):
        pp.create_bus(net, kv, index=index)
    pp.create_transformer3w(net, 30, 40, 41, "63/25/38 MVA 110/20/10 kV", tap_pos=1, index=3)
    net.trafo3w["tap_side"] = "mv"
    pp.create_switch(net, 40, 42, "b")
    pp.create_switch(net, 42, 43, "b", z_ohm=0.3)
    pp.create_switch(net, 43, pp.create_line(net, 17, 43, 2, CABLE), "l", closed=False)
    pp.create_line(net, 43, 44, 4, CABLE, parallel=2)
    net.line["g_us_per_km"] = 2.0
    pp.create_impedance(net, 44, 45, 0.01, 0.03, 10, gf_pu=0.001, bf_pu=0.01, gt_pu=0.003, bt_pu=-0.02)
    pp.create_line(net, 4, 46, 5, CABLE)
    net.line[["temperature_degree_celsius", "alpha"]] = 70.0, 0.004
    pp.create_loads(net, [41, 42, 45, 45], [6, 3, 2, 1], [2, 1, 0.5, 0.2], scaling=0.8)
    pp.create_load(net, 44, math.nan, in_service=False)
    pp.create_sgen(net, 44, 2, -0.6, min_q_mvar=-0.1, max_q_mvar=0.1, scaling=0.5)
    pp.create_storage(net, 43, 0.5, 2, q_mvar=0.1)
    pp.create_motor(net, 41, 1.2, 0.85, efficiency_percent=93, loading_percent=80)
    pp.create_asymmetric_load(net, 45, 0.1, 0.2, 0.3, 0.05)
    pp.create_asymmetric_sgen(net, 45, 0.1, 0.0, 0.05)
    pp.create_ward(net, 42, 0.4, 0.1, 0.2, -0.3)
    pp.create_xward(net, 17, 1, 1, 0.5, -0.5, r_ohm=1, x_ohm=4, vm_pu=1.0)
    pp.create_shunt(net, 41, -0.5, vn_kv=11, step=0, max_step=4)
    pp.create_gen(net, 44, 2, 1.01, scaling=0.5)
    pp.create_gen(net, 44, 1, 1.01, scaling=2.0)
    pp.create_dcline(net, 46, 44, 1, 1, 0.01, 1.02, 1.01)
    return net


def everything(**options):
    """A net with every kind of element that the model can state."""
    net = copy.deepcopy(_everything())
    net.user_pf_options = options
    return net


def their_loss(net):
    """The loss by runpp, which leaves its results in the net."""
    net.load["p_mw"] = net.load["p_mw"].fillna(0.0)
    pp.runpp(net, numba=False, lightsim2grid=False, max_iteration=30)
    in_switches = net.res_switch.p_from_mw + net.res_switch.p_to_mw
    in_branches = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w", "impedance"))
    return in_branches + in_switches[net.switch.z_ohm > 0].sum()
