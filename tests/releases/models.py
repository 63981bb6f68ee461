"""Models of every kind that a release could build, through its public interface."""

from functools import cache, partial

import pyomo.environ as pyo
from support import MATPOWER, ROOT

import pyomo_orpd as orpd

RELEASES = {version: ROOT / "tests" / "data" / f"release-{version}" for version in ("0.1.0", "0.2.0")}
SHIFTER = RELEASES["0.1.0"] / "shifter.m"
STUDIES = RELEASES["0.2.0"] / "studies"


def own_model():
    model = pyo.ConcreteModel(name="own")
    model.size = pyo.Param(initialize=2.5, mutable=True)
    model.x = pyo.Var([1, 2, 3], bounds=(-2, 3), initialize=1)
    model.count = pyo.Var(domain=pyo.Integers, bounds=(0, 4), initialize=1)
    model.held = pyo.Var(initialize=0.5)
    model.held.fix()
    model.part = pyo.Block()
    model.part.y = pyo.Var(initialize=1)
    model.part.curve = pyo.Constraint(expr=model.part.y**3 + model.part.y == model.x[1] + model.held)
    model.ring = pyo.Constraint(expr=(1, sum(x**2 for x in model.x.values()), model.size))
    model.waves = pyo.Expression(expr=sum(pyo.cos(5 * x) for x in model.x.values()))
    model.objective = pyo.Objective(expr=model.waves + model.part.y - abs(model.count - 1.7), sense=pyo.maximize)
    return model


def bowl_model():
    """A search improves on it often, so that its history depends on every option."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(6), bounds=(-2, 3))
    model.cap = pyo.Constraint(expr=sum(model.x.values()) <= 2.5)
    model.objective = pyo.Objective(expr=sum((k + 1) * (x - k / 5) ** 2 for k, x in model.x.items()))
    return model


def pandapower_model():
    import pandapower as pp

    net = pp.create_empty_network()
    for index, kv in ((30, 110), (4, 20), (17, 20)):
        pp.create_bus(net, kv, index=index, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 30, 1.01)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5, "tap_pos": 2}
    pp.create_transformer_from_parameters(net, 30, 4, 25, 110, 20, 0.3, 12, 14, 0.07, tap_changer_type="Ratio", **tap)
    pp.create_line_from_parameters(net, 4, 17, 3, 0.12, 0.11, 300, 0.42, max_loading_percent=90)
    pp.create_load(net, 17, 8, 4)
    pp.create_sgen(net, 17, 1, 0.2)
    pp.create_shunt(net, 17, -0.75, step=1, max_step=8)
    return orpd.build_orpd(net)


def edited_model():
    model = orpd.build_orpd("ieee14")
    model.pd[4] = 0.5
    model.pg[2].unfix()
    model.pg[2].setlb(0.1)
    model.pg[2].setub(0.9)
    model.flat = pyo.Constraint(expr=orpd.figure(model, "mean-deviation") <= 0.05)
    return model


def fuzzy_model():
    model = orpd.build_orpd("ieee14")
    orpd.fuzzy_sum(model, {"loss": 0.6, "reactive": 0.4}, bounds={"loss": (12.4, 13.3), "reactive": (60, 90)})
    return model


def shifter_model():
    shunts = {"only_listed": True, 4: {"min": 0, "max": 8, "step": 2, "fixed": 1}}
    return orpd.build_orpd(orpd.study(SHIFTER, tap_step=0.02, shunt=shunts))


def pandapower_opf_model():
    import pandapower as pp

    net = pp.create_empty_network()
    source, middle, town = (pp.create_bus(net, 110, min_vm_pu=0.95, max_vm_pu=1.05) for _ in range(3))
    grid = pp.create_ext_grid(net, source, min_p_mw=-300, max_p_mw=300, min_q_mvar=-200, max_q_mvar=200)
    for ends in ((source, middle), (middle, town)):
        pp.create_line_from_parameters(net, *ends, 20, 0.12, 0.39, 9, 0.6, max_loading_percent=100)
    pp.create_load(net, town, 45, 12)
    ranges = {"controllable": True, "min_p_mw": 0, "max_p_mw": 20, "min_q_mvar": -5, "max_q_mvar": 8}
    pp.create_poly_cost(net, grid, "ext_grid", 30)
    pp.create_poly_cost(net, pp.create_gen(net, middle, 10, 1.01, **ranges), "gen", 25, cp2_eur_per_mw2=0.2)
    pp.create_poly_cost(net, pp.create_sgen(net, town, 5, **ranges), "sgen", 12)
    return orpd.build_opf(net)


def dispatch_with_extras():
    battery = {"charge_max": 40, "discharge_max": 50, "energy_max": 90, "energy_start": 30, "charge_efficiency": 0.9}
    extras = {"renewables": {"W1": [160, 60, 20]}, "storage": {"B1": battery}, "reserve": 100, "shedding": 30}
    return orpd.build_dispatch("ded5", demand=[400, 520, 600], valve=False, **extras)


NETWORK_OBJECTIVES = ("loss", "deviation", "mean-deviation", "lindex", "eigenvalue", "reserve", "reactive")
OF_THE_FIRST = {
    **{name: partial(orpd.build_orpd, "ieee14", objective=name) for name in NETWORK_OBJECTIVES},
    "continuous": partial(orpd.build_orpd, "ieee14", discrete=False),
    "weighted": partial(orpd.build_orpd, "ieee14", objective={"loss": 1, "deviation": 0.5, "lindex": 30}),
    "fuzzy": fuzzy_model,
    "edited": edited_model,
    "area": partial(orpd.build_orpd, "ieee30-security", objective="reserve"),
    "ratings": partial(orpd.build_orpd, "case30"),
    "matpower": partial(orpd.build_orpd, MATPOWER / "case14.m"),
    "shifter": shifter_model,
    "shifter-indices": partial(orpd.build_orpd, SHIFTER, objective={"lindex": 1, "eigenvalue": 1}),
    "pandapower": pandapower_model,
    "zones": partial(orpd.build_dispatch, "ed6"),
    "valves": partial(orpd.build_dispatch, "ed13"),
    "ramps": partial(orpd.build_dispatch, "ded5", demand=[410, 435, 475]),
    "switched-off": partial(orpd.build_dispatch, "ed15", losses=False, zones=False, ramps=False),
    "emission": partial(orpd.build_dispatch, "deed10", objective="emission", demand=[1036, 1110]),
    "combined": partial(orpd.build_dispatch, "deed10", objective="combined", demand=1500, weight=0.3),
    "own": own_model,
}
OF_THE_SECOND = {
    **{name: partial(orpd.build_orpd, STUDIES / f"{name}.toml") for name in ("outages", "day", "scenarios", "devices")},
    **{name: partial(orpd.build_opf, STUDIES / f"{name}.toml") for name in ("opf-day", "opf-secure", "opf-plants")},
    "orpd-template": partial(orpd.build_orpd, STUDIES / "orpd-template.toml"),
    "opf-template": partial(orpd.build_opf, STUDIES / "opf-template.toml"),
    "unit-folder": partial(orpd.build_dispatch, STUDIES / "units"),
    "unit-workbook": partial(orpd.build_dispatch, STUDIES / "units.xlsx"),
    "opf": partial(orpd.build_opf, "ieee14"),
    "opf-emission": partial(orpd.build_opf, "ieee30-opf", objective="emission"),
    "opf-piecewise": partial(orpd.build_opf, MATPOWER / "case30pwl.m"),
    "opf-pandapower": pandapower_opf_model,
    "network-units": partial(orpd.build_dispatch, "ieee14"),
    "extras": dispatch_with_extras,
    "fuels": partial(orpd.build_dispatch, "ed10-multifuel"),
    "capped": partial(orpd.build_dispatch, "deed10", demand=1500, emission_cap=1e5),
}
MODELS = {"0.1.0": OF_THE_FIRST, "0.2.0": OF_THE_SECOND}


@cache
def model_of(name):
    """Shared between tests, none of which changes it."""
    return (OF_THE_FIRST | OF_THE_SECOND)[name]()
