"""The hybrid and the global solver fill the suffixes that IPOPT fills. A solver that cannot says so."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as ContribFactory

import pyomo_orpd as orpd

NAMES = ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out")
BRIEF = {"seed": 1, "max_evaluations": 200}


def importing(model):
    for name in NAMES:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model


def units(sense=pyo.minimize, curvature=0.01, has_commitment=False):
    """The cheapest unit is at its maximum, the dearest at its minimum, and the last between equal bounds."""
    model = pyo.ConcreteModel()
    model.p = pyo.Var(range(5), bounds={0: (0, 50), 1: (0, 200), 2: (0, 200), 3: (10, 200), 4: (5, 5)})
    model.balance = pyo.Constraint(expr=sum(model.p.values()) == 200)
    model.line = pyo.Constraint(expr=1e-4 * model.p[1] <= 60e-4)
    cost = sum(price * p + curvature * p**2 for price, p in zip((5, 8, 12, 30, 7), model.p.values(), strict=True))
    if has_commitment:
        model.on = pyo.Var(domain=pyo.Binary)
        model.capacity = pyo.Constraint(expr=model.p[2] <= 100 * model.on)
        cost += 40 * model.on
    model.cost = pyo.Objective(expr=int(sense) * cost, sense=sense)
    return importing(model)


def multipliers(model):
    return {(name, part.name): value for name in NAMES for part, value in model.component(name).items()}


def of_ipopt(model):
    pyo.SolverFactory("orpd.ipopt").solve(model)
    return multipliers(model)


@pytest.mark.parametrize("factory", [pyo.SolverFactory, ContribFactory], ids=["environ", "contrib"])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("has_commitment", [False, True])
@pytest.mark.parametrize(("name", "curvature"), [("hybrid", 0.01), ("hybrid", 0), ("global", 0)])
def test_they_are_those_of_ipopt(factory, sense, has_commitment, name, curvature):
    model = units(sense, curvature, has_commitment)
    factory(f"orpd.{name}").solve(model, **BRIEF)
    assert model.dual[model.balance] == pytest.approx(int(sense) * (12 + 2 * curvature * 75))
    expected = of_ipopt(units(sense, curvature, has_commitment))
    assert multipliers(model) == pytest.approx(expected, rel=1e-5, abs=1e-4)


def test_the_newer_interface_needs_no_suffix():
    model = units()
    for name in NAMES:
        model.del_component(name)
    loader = ContribFactory("orpd.hybrid").solve(model, **BRIEF).solution_loader
    assert loader.get_duals()[model.balance] == pytest.approx(13.5)
    assert loader.get_reduced_costs()[model.p[0]] == pytest.approx(6 - 13.5)


BUILDERS = {
    "network": lambda: orpd.build_orpd("ieee14", discrete=False),
    "outages": lambda: orpd.build_orpd(orpd.study("ieee14", outages={"branches": [4, 5, 6]}), discrete=False),
    "zones": lambda: orpd.build_dispatch("ed6"),
}


@pytest.mark.parametrize(("name", "kind"), [*(("hybrid", kind) for kind in BUILDERS), ("global", "zones")])
def test_the_prices_of_our_own_models(name, kind, short_hybrid):
    model = importing(BUILDERS[kind]())
    pyo.SolverFactory(f"orpd.{name}").solve(model, **BRIEF)
    found, expected = multipliers(model), of_ipopt(importing(BUILDERS[kind]()))
    balances = [key for key in expected if key[1].startswith(("p_balance", "balance"))]
    assert found.keys() == expected.keys()
    assert [found[key] for key in balances] == pytest.approx([expected[key] for key in balances], abs=1e-3)


def test_a_time_limit_leaves_time_for_them(ticking_clock):
    ticking_clock(1.0)
    outcome = pyo.SolverFactory("orpd.hybrid").solve(model := units(), seed=1, time_limit=400).outcome
    assert outcome.stop == "time_limit"
    assert model.dual[model.balance] == pytest.approx(13.5)


@pytest.mark.parametrize("factory", [pyo.SolverFactory, ContribFactory], ids=["environ", "contrib"])
@pytest.mark.parametrize(
    ("name", "options", "demand", "reason"),
    [
        ("pso", BRIEF, 210, "a metaheuristic computes no multipliers"),
        ("hybrid", BRIEF, 900, "not feasible"),
        ("ipopt", {"max_iter": 1}, 210, "only a local optimum"),
        ("ipopt", {"soft_limits": True}, 210, "soft limits"),
    ],
)
def test_without_multipliers_there_is_a_warning_and_no_stale_value(factory, name, options, demand, reason):
    model = units()
    assert of_ipopt(model)
    model.balance.set_value(model.balance.body == demand)
    with pytest.warns(UserWarning, match=f"orpd.{name} leaves the suffix 'dual'.*{reason}"):
        factory(f"orpd.{name}").solve(model, **options)
    assert not multipliers(model)
