"""Random problems on a ring of five buses, from several sources, with a study's tables and a user's edits."""

import math
import warnings
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pyomo.environ as pyo

import pyomo_orpd as orpd

# Buses 1 and 2 have the generators. Both sources number their buses, and the branch from 1 to 2, alike.
RING = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 1)]
LOADS = {3: (40, 12), 4: (30, 10), 5: (25, 8)}


def matpower_case(extras):
    bus = [[n, {1: 3, 2: 2}.get(n, 1), *LOADS.get(n, (0, 0)), 0, 0, 1, 1, 0, 110, 1, 1.08, 0.92] for n in range(1, 6)]
    branch = [[a, b, 0.02, 0.08, 0.01, 0, 0, 0, 0, 0, 1, -360, 360] for a, b in RING]
    gen = [[n, 40, 0, 60, -60, 1.02, 100, 1, 150, 0, *[0] * 11] for n in (1, 2)]
    gencost = [[2, 0, 0, 3, 0.05, 10, 5, 0, 0, 0], [2, 0, 0, 3, 0.05, 14, 0, 0, 0, 0]]
    case = {"version": "2", "baseMVA": 100.0}
    if "rating" in extras:
        branch[4][5] = 42
    if "transformer" in extras:
        branch[2][8] = 0.98
    if "shunt" in extras:
        bus[3][5] = 4
    if "piecewise" in extras:
        gencost[1] = [1, 0, 0, 3, 0, 0, 50, 700, 150, 2700]
    for extra, at, row, price in (
        ("twin", 2, [5, 0, 10, -5, 1.02, 100, 1, 20, 0], 12),
        ("small generator", 4, [3, 1, 4, -4, 1, 100, 1, 10, 0], 11),
        ("flexible load", 3, [-10, -3, 0, -6, 1, 100, 1, 0, -20], 19),
        ("store", 5, [-2, 0, 3, -3, 1, 100, 1, 0, -8], 25),
    ):
        if extra in extras:
            gen.append([at, *row, *[0] * 11])
            gencost.append([2, 0, 0, 3, 0.1, price, 0, 0, 0, 0])
    if "dc line" in extras:
        case["dcline"] = np.array([[1, 4, 1, 5, 4, 0, 0, 1, 1, 1, 20, -5, 5, -5, 5, 0.2, 0.01]])
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost}
    return case | {name: np.array(rows, float) for name, rows in tables.items()}


def pandapower_net(extras):
    net = pp.create_empty_network(sn_mva=100)
    for n in range(1, 6):
        pp.create_bus(net, 110, index=n, min_vm_pu=0.92, max_vm_pu=1.08)
    limits = {"min_p_mw": 0, "max_p_mw": 150, "min_q_mvar": -60, "max_q_mvar": 60, "controllable": True}
    pp.create_poly_cost(net, pp.create_ext_grid(net, 1, 1.02, **limits), "ext_grid", 10, 5, cp2_eur_per_mw2=0.05)
    gen = pp.create_gen(net, 2, 40, 1.02, **limits)
    if "piecewise" in extras:
        pp.create_pwl_cost(net, gen, "gen", [[0, 50, 14], [50, 150, 20]])
    else:
        pp.create_poly_cost(net, gen, "gen", 14, cp2_eur_per_mw2=0.05)
    for ends in RING:
        pp.create_line_from_parameters(net, *ends, 1, 2.4, 9.7, 260, 0.22)
    for n, (p, q) in LOADS.items():
        pp.create_load(net, n, p, q)
    if "rating" in extras:
        net.line["max_loading_percent"] = [300.0, 300, 300, 300, 100]
    if "transformer" in extras:
        low = pp.create_bus(net, 20, min_vm_pu=0.92, max_vm_pu=1.08)
        pp.create_transformer_from_parameters(
            net, 4, low, 25, 110, 20, 0.3, 12, 14, 0.07, tap_side="hv", tap_neutral=0, tap_min=-2, tap_max=2,
            tap_pos=0, tap_step_percent=1.5, tap_changer_type="Ratio",
        )  # fmt: skip
        pp.create_load(net, low, 5, 2)
    if "shunt" in extras:
        pp.create_shunt(net, 4, -2, step=1, max_step=2)

    def free(p_range, q_range):
        return dict(zip(limits, (*p_range, *q_range, True), strict=True))

    if "twin" in extras:
        pp.create_poly_cost(net, pp.create_gen(net, 2, 5, 1.02, **free((0, 20), (-5, 10))), "gen", 12)
    if "small generator" in extras:
        pp.create_poly_cost(net, pp.create_sgen(net, 4, 3, 1, **free((0, 10), (-4, 4))), "sgen", 11)
    if "rated generator" in extras:
        pp.create_poly_cost(net, pp.create_sgen(net, 3, 3, 1, sn_mva=8, **free((0, 8), (np.nan, np.nan))), "sgen", 9)
    if "flexible load" in extras:
        pp.create_poly_cost(net, pp.create_load(net, 3, 10, 3, **free((0, 20), (0, 6))), "load", -19)
    if "store" in extras:
        pp.create_poly_cost(net, pp.create_storage(net, 5, 2, 50, **free((0, 8), (-3, 3))), "storage", -25)
    if "dc line" in extras:
        reactive = {f"{end}_q_{side}_mvar": q for end, q in (("min", -5), ("max", 5)) for side in ("from", "to")}
        pp.create_dcline(net, 1, 4, 5, 1, 0.2, 1.02, 1.0, max_p_mw=20, **reactive)
    return net


SOURCES = {"matpower": matpower_case, "pandapower": pandapower_net}
EXTRAS = [
    "rating", "transformer", "shunt", "piecewise", "twin", "small generator", "rated generator", "flexible load",
    "store", "dc line",
]  # fmt: skip

WIND = {"mw": 20, "weibull_c": 10, "weibull_k": 2, "v_in": 3, "v_rated": 16, "v_out": 25, "direct": 9, "reserve": 8}
TABLES = {
    "voltages": {"limits": {"voltage_pu": {"all": [0.95, 1.02]}}},
    "no voltage limit": {"limits": {"voltage_pu": {3: False}}},
    "reactive limits": {"limits": {"qg_mvar": {2: [-5, 6]}}},
    "new rating": {"limits": {"branch_mva": {"5-1": 38}}},
    "angle": {"limits": {"angle_deg": {"1-5": [-1, 1.6]}}},
    "set-point range": {"vg": {2: {"min": 1.0, "max": 1.03}}},
    "held set-point": {"vg": {2: False}},
    "new shunt": {"shunt": {3: {"min": 0, "max": 5}}},
    "stepped shunt": {"shunt": {5: {"min": 0, "max": 28, "step": 14}}},
    "new tap": {"tap": {"2-3": {"min": 0.995, "max": 1.005}}},
    "more load": {"edits": {"pd_mw": {4: 36}}},
    "longer line": {"edits": {"x_pu": {"4-5": 0.12}}},
    "svc": {"devices": {"svc": {5: {"min": -4, "max": 4}}}},
    "statcom": {"devices": {"statcom": {3: {"min": -4, "max": 4}}}},
    "tcsc": {"devices": {"tcsc": {"2-3": {"min": -0.3, "max": 0.1}}}},
    "shifter": {"devices": {"shifter": {"3-4": {"min": -2, "max": 2}}}},
    "inverter": {"devices": {"inverter": {5: {"mva": 6, "mw": 4}}}},
    "outages": {"outages": {"branches": ["2-3"], "voltage_pu": [0.95, 1.08], "rating_factor": 3}},
    "periods": {"periods": {"load": [0.8, 1.0]}},
    "one long period": {"periods": {"load": [0.8], "hours": 3}},
    "scenarios": {"scenarios": {"load": [0.8, 1.0], "probability": [0.5, 0.5]}},
}
OPF_TABLES = {
    "output limit": {"units": {1: {"pmax": 55}}},
    "cost": {"units": {1: {"cost_lin": 13}}},
    "cost points": {"units": {2: {"cost_points": [[0, 0], [50, 500], [150, 2500]]}}},
    "ramp": {"units": {1: {"ramp_up": 10, "ramp_down": 20, "p0": 40}}},
    "zone": {"units": {1: {"zones": [[52, 80]]}}},
    "valve points": {"units": {1: {"valve_amp": 30, "valve_freq": 0.06}}},
    "wind": {"devices": {"wind": {3: WIND | {"replaces": False}}}},
    "priced inverter": {"devices": {"inverter": {3: {"mva": 6, "mw": 5, "min_mw": 0, "cost": 3}}}},
    "battery": {"devices": {"storage": {4: {"charge_max": 5, "discharge_max": 5, "energy_max": 9, "energy_start": 4}}}},
}


def constraint(rule):
    return lambda block: block.add_component(f"mine{len(block.component_map())}", pyo.Constraint(expr=rule(block)))


def add_variable(block):
    block.bought = pyo.Var(bounds=(0, 0.04), initialize=0)
    block.q_balance[5].set_value(block.q_balance[5].body == block.bought)


def add_to_objective(block):
    block.model().objective.expr += 300 * (block.vm[4] - 1) ** 2


def drop_ratings(block):
    block.rating_fr.deactivate()
    block.rating_to.deactivate()


EDITS = {
    "load": lambda block: block.qd[5].set_value(0.11),
    "voltage bound": lambda block: block.vm[5].setub(1.03),
    "fixed voltage": lambda block: block.vm[1].fix(1.04),
    "reactive bound": lambda block: block.qg[1].setub(0.12),
    "fixed output": lambda block: block.pg[2].fix(0.5),
    "free output": lambda block: (block.pg[2].unfix(), block.pg[2].setlb(0.1), block.pg[2].setub(0.6)),
    "bound as a constraint": constraint(lambda block: 2 * block.vm[3] <= 2.06),
    "constraint": constraint(lambda block: block.vm[1] + block.vm[2] <= 2.08),
    "angle bound": lambda block: block.va[5].setlb(math.radians(-1.55)),
    "dropped ratings": drop_ratings,
    "balance": lambda block: block.p_balance[4].set_value(block.p_balance[4].body == 0.03),
    "variable": add_variable,
    "objective": add_to_objective,
}


class Problem(NamedTuple):
    source: str
    is_opf: bool
    extras: tuple = ()
    tables: tuple = ()
    edits: tuple = ()

    @classmethod
    def drawn(cls, random):
        is_opf = random.random() < 0.65
        kinds = (EXTRAS, 4), (list(TABLES | OPF_TABLES if is_opf else TABLES), 3), (list(EDITS), 2)
        parts = (tuple(random.sample(names, random.randint(0, most))) for names, most in kinds)
        return cls(random.choice(list(SOURCES)), is_opf, *parts)

    def sections(self):
        merged = {}
        for name in self.tables:
            merge(merged, (TABLES | OPF_TABLES)[name])
        return merged

    def build(self, case):
        with warnings.catch_warnings(action="ignore"):
            return (orpd.build_opf if self.is_opf else orpd.build_orpd)(case)

    def model(self):
        with warnings.catch_warnings(action="ignore"):
            model = self.build(orpd.study(SOURCES[self.source](self.extras), **self.sections()))
        for name in self.edits:
            EDITS[name](next(iter(model.state.values())) if model.orpd_case.has_profiles else model)
        return model


def merge(into, tables):
    for key, value in tables.items():
        if isinstance(value, dict) and isinstance(into.setdefault(key, {}), dict):
            merge(into[key], value)
        else:
            into[key] = value
