"""The search box closes in on the feasible points, and cuts off none."""

import numpy as np
import pyomo.environ as pyo
import pytest
from convex_models import BOUNDS, convex_model
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.environ import exp, log, sin, sqrt

import pyomo_orpd as orpd
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.tightening.box import tightened_bounds


def model_with(rows, bounds=(-1e9, 1e9), domain=pyo.Reals):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), bounds=bounds, domain=domain)
    model.rows = pyo.ConstraintList()
    for row in rows(*model.x.values()):
        model.rows.add(row)
    model.objective = pyo.Objective(expr=sum((x - 1) ** 2 for x in model.x.values()))
    return model


SETS = {
    "diamond": (lambda a, b: [(-1, a + b, 1), (-3, a - b, 3)], [-2, -2], [2, 2]),
    "ball": (lambda a, b: [(a - 5) ** 2 + b**2 <= 4], [3, -2], [7, 2]),
    "norm": (lambda a, b: [sqrt(a * a + 4 * b * b) <= 2], [-2, -1], [2, 1]),
    "tilted ellipse": (lambda a, b: [3 - a * a + a * b - b * b >= 0], [-2, -2], [2, 2]),
    "epigraph": (lambda a, b: [exp(a) + exp(-a) <= b, b <= 20], [-3, 0], [3, 20]),
    "powers": (lambda a, b: [a**6 + abs(b) <= 64], [-2, -64], [2, 64]),
}


@pytest.mark.parametrize("bounds", [(-1e3, 1e3), (-1e9, 1e9), (-1e20, 1e20), (None, None)])
@pytest.mark.parametrize("name", SETS)
def test_the_box_is_that_of_the_feasible_set(name, bounds):
    rows, lower, upper = SETS[name]
    box = orpd.reduce(model_with(rows, bounds))
    assert [*box.lower, *box.upper] == pytest.approx([*lower, *upper], abs=0.11)


def test_integers_get_whole_bounds():
    box = orpd.reduce(model_with(lambda a, b: [2 * a + 3 * b <= 9, a * a <= 10], (0, 10**12), pyo.Integers))
    assert (box.lower.tolist(), box.upper.tolist()) == ([0, 0], [3, 3])


def test_bounds_stay_where_they_are_close_or_named_or_the_rows_contradict_each_other():
    assert orpd.reduce(model_with(lambda a, b: [a + b <= 4], (0, 5))).upper.tolist() == [5, 5]
    assert orpd.reduce(model_with(lambda a, b: [a + b <= 4], (0, 50)), controls="x").upper.tolist() == [50, 50]
    assert orpd.reduce(model_with(lambda a, b: [a + b <= 4, a + 2 * b >= 9], (0, 50))).upper.tolist() == [50, 50]


TERMS = [
    lambda a, b: a - 2 * b, lambda a, b: a * b, lambda a, b: a / b, lambda a, b: (a - b) ** 2, lambda a, b: a**3,
    lambda a, b: a**6, lambda a, b: -(b**7), lambda a, b: abs(a) ** 1.5, lambda a, b: exp(a / 9),
    lambda a, b: log(abs(a) + 1), lambda a, b: -sqrt(a * a + b * b), lambda a, b: 2.0 ** (a / 9), lambda a, b: b**-2,
    lambda a, b: pyo.Expr_if(a >= 0, sqrt(abs(a)), b), lambda a, b: sin(a) * b,
]  # fmt: skip


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_no_feasible_point_is_cut_off_by_any_rows(seed):
    rng = np.random.default_rng(seed)
    point, room = rng.normal(size=3) * 10.0 ** rng.integers(-1, 2), 10.0 ** rng.integers(-2, 12, (2, 3))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=lambda _, j: (point[j] - room[0, j], point[j] + room[1, j]))
    model.x.set_values(dict(enumerate(point)))
    model.rows = pyo.ConstraintList()
    for _ in range(rng.integers(1, 6)):
        terms = rng.choice(TERMS, rng.integers(1, 3))
        body = sum(term(*(model.x[j] for j in rng.permutation(3)[:2])) for term in terms)
        below, above = [(0, 0), (0, np.inf), (np.inf, 0), (1, 1)][rng.integers(4)]
        model.rows.add((pyo.value(body) - below, body, pyo.value(body) + above))
    problem = Problem(model)
    lower, upper = tightened_bounds(problem, np.ones(len(problem.leaves), bool), loose=1.0)
    assert (lower <= problem.current()).all()
    assert (problem.current() <= upper).all()


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["simplex", "polytope", "thin", "mixed"]), st.sampled_from(BOUNDS))
def test_a_feasible_start_on_the_edge_stays_where_it_is(seed, shape, bounds):
    model = convex_model(seed, shape, 4, 1e9, bounds, equalities=seed % 2)
    model.objective.set_value(model.x[seed % 4])
    pyo.SolverFactory("orpd.ipopt").solve(model)
    start = [x.value for x in model.x.values()]
    model.objective.set_value(sum(x**2 for x in model.x.values()))
    box = orpd.reduce(model)
    box.load(box.x0)
    assert [x.value for x in model.x.values()] == pytest.approx(start, abs=1e-4)


def test_rows_that_share_no_variable_need_no_linear_program(monkeypatch):
    """The steps of taps are such rows, and their programs would take half as long as a whole search."""
    solved = []
    monkeypatch.setattr("scipy.optimize.linprog", lambda *arguments, **_: solved.append(arguments))
    orpd.reduce(orpd.build_orpd("ieee30"))
    assert not solved
