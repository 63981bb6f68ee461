"""Bounds on a dispatch with fuels, storage, reserve, shedding and caps, against programs written from the data."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp
from support import solve

import pyomo_orpd as orpd
from pyomo_orpd.cases.bundled import bundled_system
from pyomo_orpd.cases.units import Fuel, Losses, System, Unit
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.relaxations.choose import relax

AMPLE = 3600


class NoPoint:
    """An incumbent without a point, so that no search's result can hide a bound that is too high."""

    point = None

    def __init__(self, goal):
        self.goal = goal

    def consider(self, values):
        return None


def bound_alone(model, goal=np.inf):
    relaxation, findings = relax(Problem(model))
    assert findings.ignored == ()
    relaxation.tighten(NoPoint(goal), None)
    return relaxation.lower_bound


def cost_of(unit, p):
    """Infinite outside the unit's limits and inside its zones."""
    cost = np.full(np.shape(p), np.inf)
    for fuel in reversed(unit.fuels or (unit,)):
        ripple = abs(fuel.valve_amp * np.sin(fuel.valve_freq * (unit.pmin - p)))
        own = fuel.cost_const + fuel.cost_lin * p + fuel.cost_quad * p**2 + ripple
        cost = np.where((fuel.pmin <= p) & (p <= fuel.pmax), own, cost)
    for low, high in unit.zones:
        cost = np.where((low < p) & (p < high), np.inf, cost)
    return cost


def by_dynamic_programming(system, step):
    """The least cost of one hour with every output on a grid."""
    best = np.zeros(1)
    for unit in system.units:
        costs = cost_of(unit, np.linspace(unit.pmin, unit.pmax, round((unit.pmax - unit.pmin) / step) + 1))
        before, best = best, np.full(len(best) + len(costs) - 1, np.inf)
        for k, cost in enumerate(costs):
            np.minimum(best[k : k + len(before)], before + cost, out=best[k : k + len(before)])
    return best[round((system.demand[0] - sum(unit.pmin for unit in system.units)) / step)]


@pytest.mark.parametrize(("valve", "optimum", "loss_to_grid"), [(False, 623.809, 1e-3), (True, 623.823, 0.1)])
def test_global_proves_the_optimum_with_several_fuels(valve, optimum, loss_to_grid, short_hybrid):
    model = orpd.build_dispatch("ed10-multifuel", valve=valve)
    outcome = solve(model, "global", time_limit=AMPLE, max_evaluations=1000)
    on_grid = by_dynamic_programming(model.orpd_case, 0.1)
    assert outcome.stop == "global_optimum"
    assert optimum - 5e-4 <= outcome.objective <= optimum + (0.01 if valve else 5e-4)
    assert on_grid - loss_to_grid - 0.01 <= outcome.details["lower_bound"] <= on_grid


@pytest.mark.parametrize(("upper", "optimum"), [(100, 150), (50, 250)])
def test_the_cheaper_side_of_a_breakpoint_counts_only_if_it_can_be_reached(upper, optimum):
    fuels = Fuel("dear", 0, 50, 100, 1, 0), Fuel("cheap", 50, 100, -450, 10, 0)
    units = Unit("A", 0, 100, 0, 0, 0, fuels=fuels), Unit("B", 0, 100, 0, 2, 0)
    model = orpd.build_dispatch(System("jump", units, (100.0,)))
    model.p[1, "A"].setub(upper)
    outcome = solve(model, "global", time_limit=AMPLE, max_evaluations=100)
    assert (outcome.stop, outcome.objective) == ("global_optimum", pytest.approx(optimum))


class Program:
    """A mixed-integer linear program for scipy, with its variables known by name."""

    def __init__(self):
        self.columns, self.rows = {}, []

    def add(self, name, low, high, cost=0.0, whole=False):
        self.columns[name] = low, high, cost, whole

    def row(self, form, low=-np.inf, high=np.inf):
        self.rows.append((form, low, high))

    def optimum(self):
        low, high, cost, whole = np.array(list(self.columns.values()), float).T
        forms, lows, highs = zip(*self.rows, strict=True)
        rows = LinearConstraint([[form.get(name, 0) for name in self.columns] for form in forms], lows, highs)
        result = milp(cost, constraints=rows, bounds=Bounds(low, high), integrality=whole, options={"mip_rel_gap": 0})
        return result.fun if result.success else np.inf


def linear_optimum(units, demand, wind, reserve, shed, cap, quota):
    """With the store and the prices of `test_a_linear_dispatch_is_bounded_exactly`."""
    program, totals = Program(), defaultdict(dict)
    program.add(("stored", -1), 30, 30)
    for t, load in enumerate(demand):
        program.add(("unused wind", t), 0, wind[t], cost=2)
        program.add(("shed", t), 0, shed, cost=40)
        program.add(("in", t), 0, 25)
        program.add(("out", t), 0, 20)
        program.add(("stored", t), 30 if t == len(demand) - 1 else 0, 60)
        program.row({("stored", t): 1, ("stored", t - 1): -1, ("in", t): -0.9, ("out", t): 1 / 0.95}, 0, 0)
        program.row({("in", t): 1 / 25, ("out", t): 1 / 20}, high=1)
        for unit in units:
            p, held = (unit.name, t), (unit.name, t, "held")
            program.add(p, unit.pmin, unit.pmax)
            program.add(held, 0, unit.reserve_max)
            program.row({p: 1, held: 1}, high=unit.pmax)
            if t:
                program.row({p: 1, (unit.name, t - 1): -1}, -unit.ramp_down, unit.ramp_up)
            for fuel in unit.fuels:
                program.add(mw := (p, fuel, "mw"), 0, fuel.pmax, cost=fuel.cost_lin)
                program.add(on := (p, fuel, "on"), 0, 1, cost=fuel.cost_const, whole=True)
                program.row({mw: 1, on: -fuel.pmin}, low=0)
                program.row({mw: 1, on: -fuel.pmax}, high=0)
            program.row({(p, fuel, "on"): 1 for fuel in unit.fuels}, 1, 1)
            program.row({(p, fuel, "mw"): 1 for fuel in unit.fuels} | {p: -1}, 0, 0)
            totals["emission"][p], totals["supply", t][p], totals["reserve", t][held] = unit.emis_lin, 1, 1
        others = {("unused wind", t): -1, ("shed", t): 1, ("out", t): 1, ("in", t): -1}
        program.row(totals["supply", t] | others, load - wind[t], load - wind[t])
        program.row(totals["reserve", t], low=reserve)
    program.row(totals["emission"], high=cap)
    program.add("loads", 0, 20, whole=True)
    program.row({("A", t): 1 for t in range(len(demand))} | {"loads": -quota}, 0, 0)
    return program.optimum()


def random_unit(rng, name, curved):
    """Two fuels from 20 to 120 MW, with a jump between them."""
    edges = 20.0, float(rng.integers(40, 100)), 120.0
    fuels = []
    for k in range(2):
        fuel = Fuel(str(k), edges[k], edges[k + 1], rng.uniform(0, 100), rng.uniform(2, 6), 0.0)
        if curved:
            valve = {"valve_amp": rng.choice([0.0, 20.0]), "valve_freq": rng.choice([0.1, 2.0])}
            fuel = replace(fuel, cost_quad=rng.uniform(-0.005, 0.02), **valve)
        fuels.append(fuel)
    return Unit(name, 20, 120, 0, 0, 0, fuels=tuple(fuels), emis_lin=rng.uniform(0.5, 1.5))


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.integers(1, 3))
def test_a_linear_dispatch_is_bounded_exactly(seed, hours):
    """The user adds a row with an integer of their own, which also sets unit A apart from its twin."""
    rng = np.random.default_rng(seed)
    first = random_unit(rng, "A", curved=False)
    third = replace(random_unit(rng, "C", curved=False), ramp_up=30, ramp_down=30, reserve_max=15)
    units = first, replace(first, name="B"), third
    demand, wind = rng.uniform(150, 330, hours).tolist(), rng.uniform(0, 90, hours).tolist()
    reserve, shed, cap, quota = (
        rng.uniform(0, 90),
        rng.uniform(1, 60),
        rng.uniform(130, 260) * hours,
        rng.uniform(25, 45),
    )
    store = {"charge_max": 25, "discharge_max": 20, "energy_max": 60, "energy_start": 30, "energy_end": 30}
    model = orpd.build_dispatch(
        System("random", units, tuple(demand)),
        renewables={"W": {"available": wind, "curtailment_cost": 2}},
        storage={"S": store | {"charge_efficiency": 0.9, "discharge_efficiency": 0.95}},
        reserve=reserve,
        shedding={"cost": 40, "max": shed},
        emission_cap=cap,
    )
    model.loads = pyo.Var(domain=pyo.Integers, bounds=(0, 20))
    model.delivery = pyo.Constraint(expr=sum(model.p[:, "A"]) == quota * model.loads)
    optimum = linear_optimum(units, demand, wind, reserve, shed, cap, quota)
    assert optimum - 0.02 <= bound_alone(model) <= optimum


@pytest.mark.parametrize("several_fuels", [False, True])
@pytest.mark.parametrize("seed", [0, 2, 3, 7])
def test_no_point_on_a_grid_lies_below_the_bound_of_a_capped_hour(seed, several_fuels):
    """A and B cost the same but emit differently. The loss is indefinite, and C alone causes none."""
    rng = np.random.default_rng(seed)
    first, third = (random_unit(rng, name, curved=True) for name in "AC")
    if not several_fuels:
        first, third = (
            replace(unit, fuels=(), cost_lin=3, cost_quad=rng.uniform(0.01, 0.03)) for unit in (first, third)
        )
    first = replace(first, zones=((55.0, 65.0),), emis_quad=0.01, emis_exp_amp=1.0, emis_exp_rate=0.03)
    units = first, replace(first, name="B", emis_quad=-0.002, emis_exp_amp=0.0), third
    matrix = np.zeros((3, 3))
    matrix[:2, :2] = rng.normal(0, 2e-4, (2, 2)) * rng.integers(2)
    a, b = np.meshgrid(*[np.linspace(20, 120, 501)] * 2)
    outputs = a, b, 220 + np.einsum("i...,ij,j...", [a, b], matrix[:2, :2], [a, b]) - a - b
    cost = sum(cost_of(unit, p) for unit, p in zip(units, outputs, strict=True))
    emission = sum(
        u.emis_lin * p + u.emis_quad * p**2 + u.emis_exp_amp * np.exp(u.emis_exp_rate * p)
        for u, p in zip(units, outputs, strict=True)
    )
    cap = float(np.quantile(emission[cost < np.inf], 0.1))
    losses = Losses(matrix.tolist(), (0.0,) * 3, 0.0) if matrix.any() else None
    model = orpd.build_dispatch(System("random", units, (220.0,), losses), emission_cap=cap)
    best = cost[emission <= cap].min()
    assert 0.997 * best <= bound_alone(model, goal=0.997 * best) <= best  # the grid misses the optimum by 0.2%


@pytest.mark.parametrize("seed", [1, 2])
def test_blocks_of_hours_stay_below_the_best_use_of_a_store_and_a_cap(seed):
    """With one unit, the energy that is stored after each of the first two hours decides the whole day."""
    rng = np.random.default_rng(seed)
    unit = Unit("A", 20, 200, 10, 3, 0.02, 60, rng.uniform(0.1, 0.2), emis_quad=0.01)
    demand = rng.uniform(60, 160, 3)
    first, second = np.meshgrid(*[np.linspace(0, 40, 401)] * 2)
    outputs = demand[:, None, None] + np.array([first - 20, second - first, 20 - second])
    emission = 0.01 * (outputs**2).sum(axis=0)
    cap = float(np.quantile(emission, 0.1))
    best = cost_of(unit, outputs).sum(axis=0)[emission <= cap].min()
    store = {"charge_max": 40, "discharge_max": 40, "energy_max": 40, "energy_start": 20, "energy_end": 20}
    model = orpd.build_dispatch(System("day", (unit,), tuple(demand)), storage={"S": store}, emission_cap=cap)
    model.stored[3, "S"].setub(20)
    assert 0.999 * best <= bound_alone(model, goal=0.999 * best) <= best


def test_the_prices_between_blocks_add_nothing_to_a_convex_optimum():
    """The ripple is too small to matter, but brings in the blocks. A binding cap and a store link them."""
    system = bundled_system("ded5")
    units = tuple(replace(unit, valve_amp=1e-4) for unit in system.units)
    store = {"charge_max": 40, "discharge_max": 40, "energy_max": 60, "energy_start": 30}
    options = {"demand": [410, 600, 480], "losses": False, "ramps": False, "storage": {"S": store}}
    free = orpd.build_dispatch(replace(system, units=units), **options)
    solve(free, "ipopt")
    model = orpd.build_dispatch(replace(system, units=units), emission_cap=0.9 * pyo.value(free.emission), **options)
    optimum = solve(model, "ipopt").objective
    assert pyo.value(free.cost) + 1 < optimum - 0.1 <= bound_alone(model, goal=optimum - 0.1) <= optimum


def test_the_rows_that_a_bound_leaves_out_are_named():
    system = bundled_system("ded5")
    wavy = replace(system.units[0], emis_quad=-0.001)  # with its exponential, concave up to 46 MW and convex above
    model = orpd.build_dispatch(replace(system, units=(wavy, *system.units[1:])), demand=500, emission_cap=1e4)
    p = list(model.p.values())
    model.slack = pyo.Var(domain=pyo.NonNegativeReals)
    model.linear = pyo.Constraint(expr=p[0] + 2 * p[1] <= 250)
    model.curved = pyo.Constraint(expr=p[0] * p[1] <= 5000)
    model.unbounded = pyo.Constraint(expr=p[0] + p[2] <= model.slack)
    assert relax(Problem(model))[1].ignored == ("emission_limit", "curved", "unbounded")


def test_a_dispatch_without_a_row_of_its_store_is_refused():
    store = {"charge_max": 20, "discharge_max": 20, "energy_max": 80, "energy_start": 40}
    model = orpd.build_dispatch("ded5", storage={"S": store})
    model.storage_balance[2, "S"].deactivate()
    with pytest.raises(orpd.InputError, match=r"storage_balance\[2,S\]"):
        orpd.bound(model)
