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
