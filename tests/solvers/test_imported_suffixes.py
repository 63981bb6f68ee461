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
        ("ipopt", {"time_limit": 1e-9}, 210, "only a local optimum"),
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


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("factory", [pyo.SolverFactory, ContribFactory], ids=["environ", "contrib"])
def test_at_a_limit_ipopt_gives_those_of_its_last_iterate(factory):
    needed = pyo.SolverFactory("orpd.ipopt").solve(units()).solver.ipopt_iterations
    factory("orpd.ipopt").solve(model := units(), solver_options={"max_iter": needed - 1})
    assert multipliers(model) == pytest.approx(of_ipopt(units()), rel=1e-3, abs=1e-2)


@pytest.mark.filterwarnings("ignore:.*has not converged")
@pytest.mark.parametrize("kind", ["network", "outages"])
def test_a_solve_that_was_cut_short_goes_on_from_its_multipliers(kind):
    solver, model = pyo.SolverFactory("orpd.ipopt"), importing(BUILDERS[kind]())
    assert solver.solve(model, max_iter=6).outcome.stop == "iteration_limit"
    assert len(model.dual) == len(list(model.component_data_objects(pyo.Constraint, active=True)))
    model.dual.direction = pyo.Suffix.IMPORT_EXPORT
    for side in "LU":
        model.add_component(f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
        model.component(f"ipopt_z{side}_in").update(model.component(f"ipopt_z{side}_out"))
    warm, cold = solver.solve(model, warm_start_init_point="yes").outcome, solver.solve(BUILDERS[kind]()).outcome
    assert warm.objective == pytest.approx(cold.objective, rel=1e-6)


def test_those_of_an_iterate_that_is_not_returned_come_with_a_warning():
    optimum = pyo.SolverFactory("orpd.ipopt").solve(model := units()).outcome.objective
    with pytest.warns(UserWarning, match="'dual'.*last iterate, but the variables hold a better point"):
        assert pyo.SolverFactory("orpd.ipopt").solve(model, max_iter=1).outcome.objective == optimum
    assert model.balance in model.dual
