"""A search finds the optimum of a convex model, inside the feasible set or on its edge, however loose the bounds."""

import numpy as np
import pyomo.environ as pyo
import pytest
from convex_models import BOUNDS, SHAPES, convex_model
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo import kernel
from pyomo.contrib.mindtpy.tests import minlp3_simple
from support import solve

import pyomo_orpd as orpd
from pyomo_orpd.algorithms.tether import Tether

SEARCHES = ("pso", "de", "lshade")


def assert_as_good_as_ipopt(make, solvers=SEARCHES, **options):
    optimum = solve(make(), "ipopt").objective
    for solver in solvers:
        outcome = solve(make(), solver, threads=1, **options)
        assert outcome.feasible, solver
        assert outcome.objective == pytest.approx(optimum, rel=0.005), solver


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_random_convex_models_end_within_half_a_percent_of_ipopt(shape, seed):
    rng = np.random.default_rng(seed)
    size, width, equalities = rng.integers(2, 7), 10.0 ** rng.integers(10), rng.integers(3)
    bounds, is_interior = rng.choice(BOUNDS[:2] if shape == "open" else BOUNDS), rng.random() < 0.5
    assert_as_good_as_ipopt(
        lambda: convex_model(seed, shape, size, width, bounds, equalities, is_interior), max_evaluations=12_000
    )


@pytest.mark.parametrize("shape", ["thin", "ball"])
def test_the_interior_is_found_where_it_is_a_tiny_share_of_the_tightest_box(shape):
    assert_as_good_as_ipopt(lambda: convex_model(1, shape, 16, 1e6, "off-centre"))


@pytest.mark.parametrize(
    ("seed", "size", "width", "equalities", "cost"),
    [(503, 6, 1e3, 1, "pointed"), (1, 10, 1e6, 0, "quadratic"), (2, 8, 1e9, 0, "quadratic")],
)
def test_a_collapsed_swarm_starts_anew_until_it_has_closed_in(seed, size, width, equalities, cost):
    def make():
        return convex_model(seed, "open", size, width, "centred", equalities, cost=cost)

    assert_as_good_as_ipopt(make, ["pso"])
    assert solve(make(), "pso", threads=1, max_evaluations=20_001).evaluations == 20_001


@pytest.mark.parametrize(("width", "has_equality"), [(1e3, False), (1e3, True), (1e9, False)])
def test_an_objective_that_overflows_in_most_of_the_box(width, has_equality):
    def make():
        rng, model = np.random.default_rng(1), pyo.ConcreteModel()
        model.x = pyo.Var(range(6), bounds=(-width, 2 * width))
        x = np.array(list(model.x.values()))
        model.cap = pyo.Constraint(expr=rng.normal(size=6) @ x <= 9)
        if has_equality:
            model.tie = pyo.Constraint(expr=rng.normal(size=6) @ x == 1)
        soft_maximum = pyo.log(sum(pyo.exp(each) for each in rng.normal(size=(8, 6)) @ (x - 1)))
        model.cost = pyo.Objective(expr=soft_maximum + 0.1 * sum((x - 1) ** 2))
        model.x.set_values(dict.fromkeys(model.x, 0.0))
        return model

    assert_as_good_as_ipopt(make, ["pso", "de"])


@pytest.mark.parametrize("solver", SEARCHES)
def test_a_demand_is_exceeded_where_another_row_asks_for_more(solver):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(0, 100))
    model.demand = pyo.Constraint(expr=sum(model.x.values()) >= 3)
    model.pair = pyo.Constraint(expr=model.x[0] + model.x[1] >= 10)
    model.cost = pyo.Objective(expr=sum((j + 1) * (x + x**2) for j, x in model.x.items()))
    # The marginal costs of the pair are equal at 41/6 and 19/6.
    assert solve(model, solver, max_evaluations=6000).objective == pytest.approx(959 / 12, rel=1e-4)


def test_a_candidate_that_is_judged_before_the_price_is_known_gains_nothing_by_it():
    tether, moves, reached = Tether(), np.ones(8), np.linspace(0, 1, 8)[:, None]
    first = tether.charges(np.array([1.0, *[np.inf] * 7]), moves, reached)
    later = tether.charges(np.arange(8.0), moves, reached)
    assert first[0] > later[0] > 0


@pytest.mark.parametrize("solver", [*SEARCHES, "ga", "cmaes", "tlbo", "abc"])
def test_a_bowl_in_the_corner_of_a_large_box(solver):
    model = pyo.ConcreteModel()
    model.a, model.b = pyo.Var(bounds=(0, 200)), pyo.Var(bounds=(0, 200))
    model.first = pyo.Constraint(expr=model.a + model.b <= 4)
    model.second = pyo.Constraint(expr=2 * model.a + model.b <= 6)
    model.distance = pyo.Objective(expr=(model.a - 1) ** 2 + (model.b - 1) ** 2)
    assert solve(model, solver, max_evaluations=2000).objective < 1e-4


@pytest.mark.parametrize("solver", SEARCHES)
def test_a_convex_model_with_a_binary(solver):
    model = minlp3_simple.Minlp3Simple()
    assert solve(model, solver, max_evaluations=6000).objective == pytest.approx(-5.512, abs=1e-3)


def test_every_candidate_reaches_a_narrow_ellipsoid_at_a_place_of_its_own():
    box = orpd.reduce(convex_model(108, "ellipsoid", 12, 100, "none", equalities=1))
    result = box.evaluate(np.random.default_rng(0).uniform(box.lower, box.upper, (50, len(box.lower))))
    assert not result.violation.any()
    assert len(set(result.objective)) == 50


def test_a_model_of_pyomo_kernel_is_searched_too():
    block = kernel.block()
    block.x = kernel.variable_list(kernel.variable(lb=0, ub=500) for _ in range(2))
    block.cap = kernel.constraint(sum(block.x) <= 4)
    block.cost = kernel.objective(sum((x - 1) ** 2 for x in block.x))
    assert solve(block, "de", max_evaluations=2000).objective < 1e-6
