"""Models that we did not design for: published test problems, and Pyomo's less plain constructs."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.environ import exp, log, sin
from pyomo.gdp import Disjunction
from support import solve

BINARY = (0, 1, pyo.Binary)


def g01(x):
    rows = [2 * x[a] + 2 * x[b] + x[9 + a] + x[9 + b] <= 10 for a, b in ((0, 1), (0, 2), (1, 2))]
    rows += [x[9 + k] <= 8 * x[k] for k in range(3)] + [x[9 + k] <= 2 * x[3 + 2 * k] + x[4 + 2 * k] for k in range(3)]
    return 5 * sum(v - v**2 for v in x[:4]) - sum(x[4:]), rows


def g04(x):
    a, b, c, d, e = x
    return 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141, [
        (0, 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e, 92),
        (90, 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2, 110),
        (20, 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d, 25),
    ]


def g05(x):
    a, b, c, d = x
    return 3 * a + 1e-6 * a**3 + 2 * b + 2e-6 / 3 * b**3, [
        (-0.55, c - d, 0.55),
        1000 * sin(-c - 0.25) + 1000 * sin(-d - 0.25) + 894.8 == a,
        1000 * sin(c - 0.25) + 1000 * sin(c - d - 0.25) + 894.8 == b,
        1000 * sin(d - 0.25) + 1000 * sin(d - c - 0.25) + 1294.8 == 0,
    ]


def g09(x):
    a, b, c, d, e, f, g = x
    objective = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f**2 + g**4
    return objective - 4 * f * g - 10 * f - 8 * g, [
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e <= 127,
        7 * a + 3 * b + 10 * c**2 + d - e <= 282,
        23 * a + b**2 + 6 * f**2 - 8 * g <= 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g <= 0,
    ]


def g10(x):
    a, b, c, d, e, f, g, h = x
    return a + b + c, [
        0.0025 * (d + f) <= 1, 0.0025 * (e + g - d) <= 1, 0.01 * (h - e) <= 1,
        833.33252 * d + 100 * a - a * f <= 83333.333, 1250 * e + b * d - b * g <= 1250 * d,
        1250000 + c * e - c * h <= 2500 * e,
    ]  # fmt: skip


def g13(x):
    rows = [sum(v**2 for v in x) == 10, x[1] * x[2] == 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 == -1]
    return exp(math.prod(x)), rows


def g24(x):
    a, b = x
    return -a - b, [b <= 2 * a**4 - 8 * a**3 + 8 * a**2 + 2, b <= 4 * a**4 - 32 * a**3 + 88 * a**2 - 96 * a + 36]


def kocis_grossmann(x):
    a, b, p, q, r = x
    rows = [a**2 + p == 1.25, b**1.5 + 1.5 * q == 3, a + p <= 1.6, 1.333 * b + q <= 3, r <= p + q]
    return 2 * a + 3 * b + 1.5 * p + 2 * q - 0.5 * r, rows


def yuan(x):
    a, b, c, p, q, r, s = x
    objective = (p - 1) ** 2 + (q - 2) ** 2 + (r - 1) ** 2 - log(s + 1) + (a - 1) ** 2 + (b - 2) ** 2 + (c - 3) ** 2
    return objective, [
        p + q + r + a + b + c <= 5, r**2 + a**2 + b**2 + c**2 <= 5.5, p + a <= 1.2, q + b <= 1.8, r + c <= 2.5,
        s + a <= 1.2, q**2 + b**2 <= 1.64, r**2 + c**2 <= 4.25, q**2 + c**2 <= 4.64,
    ]  # fmt: skip


def pressure_vessel(x):
    shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2 + shell**2 * (3.1661 * length + 19.84 * radius)
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return cost, [shell >= 0.0193 * radius, head >= 0.00954 * radius, volume >= 1296000]


# The g problems are from CEC 2006 (Liang and others), with exact equalities; the mixed-integer ones are from
# Kocis and Grossmann (1988), Yuan and others (1988) and Sandgren (1990).
PROBLEMS = {
    "g01": (g01, [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], -15),
    "g03": (lambda x: (-(10**5) * math.prod(x), [sum(v**2 for v in x) == 1]), [(0, 1)] * 10, -1),
    "g04": (g04, [(78, 102), (33, 45), *[(27, 45)] * 3], -30665.53867),
    "g05": (g05, [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2, 5126.4981),
    "g06": (
        lambda x: (
            (x[0] - 10) ** 3 + (x[1] - 20) ** 3,
            [(x[0] - 5) ** 2 + (x[1] - 5) ** 2 >= 100, (x[0] - 6) ** 2 + (x[1] - 5) ** 2 <= 82.81],
        ),
        [(13, 100), (0, 100)],
        -6961.81388,
    ),
    "g08": (
        lambda x: (
            -(sin(2 * math.pi * x[0]) ** 3) * sin(2 * math.pi * x[1]) / (x[0] ** 3 * sum(x)),
            [x[0] ** 2 + 1 <= x[1], 1 + (x[1] - 4) ** 2 <= x[0]],
        ),
        [(0, 10)] * 2,
        -0.09582504,
    ),
    "g09": (g09, [(-10, 10)] * 7, 680.630057),
    "g10": (g10, [(100, 10000), (1000, 10000), (1000, 10000), *[(10, 1000)] * 5], 7049.24802),
    "g11": (lambda x: (x[0] ** 2 + (x[1] - 1) ** 2, [x[1] == x[0] ** 2]), [(-1, 1)] * 2, 0.75),
    "g13": (g13, [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3, 0.0539498),
    "g24": (g24, [(0, 3), (0, 4)], -5.50801327),
    "kocis-grossmann": (kocis_grossmann, [(0, 10)] * 2 + [BINARY] * 3, 7.66718),
    "yuan": (yuan, [(0, 10)] * 3 + [BINARY] * 4, 4.579582),
    "pressure-vessel": (pressure_vessel, [(1, 99, pyo.Integers)] * 2 + [(10, 200)] * 2, 6059.714335),
}


def build(statement, domains):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(len(domains)), bounds=lambda _, k: domains[k][:2], domain=lambda _, k: (*domains[k], pyo.Reals)[2]
    )
    objective, rows = statement(list(m.x.values()))
    m.objective = pyo.Objective(expr=objective)
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda _, k: rows[k])
    return m


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", PROBLEMS)
def test_hybrid_finds_published_optima(name, seed):
    *problem, optimum = PROBLEMS[name]
    outcome = solve(build(*problem), "hybrid", seed=seed)
    assert outcome.feasible
    assert outcome.objective == pytest.approx(optimum, rel=2e-6)


def nested_blocks():
    m = pyo.ConcreteModel()
    m.part = pyo.Block([1, 2])
    for k, block in m.part.items():
        block.inner = pyo.Block()
        block.inner.x = pyo.Var(bounds=(-5, 5))
        block.cost = pyo.Expression(expr=(block.inner.x - k) ** 2)
    m.unused = pyo.Block()
    m.unused.never = pyo.Constraint(expr=m.part[1].inner.x >= 9)
    m.unused.deactivate()
    m.total = pyo.Constraint(expr=(0, m.part[1].inner.x + m.part[2].inner.x, 2))
    m.objective = pyo.Objective(expr=m.part[1].cost + m.part[2].cost)
    return m, 0.5


def disjunction(transformation):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.either = Disjunction(expr=[[m.x <= 2, m.y >= 5], [m.x >= 7, m.y <= 3]])
    m.objective = pyo.Objective(expr=(m.x - 4) ** 2 + (m.y - 4) ** 2)
    pyo.TransformationFactory(transformation).apply_to(m)
    return m, 5


def small(statement, optimum, count=2, domain=(-3, 3)):
    return lambda: (build(statement, [domain] * count), optimum)


CONSTRUCTS = {
    "blocks": nested_blocks,
    "bigm": lambda: disjunction("gdp.bigm"),
    "hull": lambda: disjunction("gdp.hull"),
    "redundant": small(lambda x: (x[0] ** 2 + 3 * x[1] ** 2, [x[0] + x[1] == 1, 2 * x[0] + 2 * x[1] == 2]), 0.75),
    "too many rows": small(lambda x: (x[0], [x[0] + x[1] == 1, 2 * x[0] + 2 * x[1] == 2, x[0] - x[1] == 3]), 2),
    "abs": small(lambda x: (abs(x[0] - 1) + 2 * abs(x[1]), [x[0] + x[1] >= 2]), 1),
    "abs in an equality": small(lambda x: (x[1] + x[0] / 2, [x[1] == abs(x[0] - 1)]), 0.5),
    "nested abs": small(
        lambda x: (x[1] + x[0] / 2 + abs(x[2] - x[1]), [x[1] == abs(x[0] - 1) + abs(x[2] + 0.5)]), 1, 3
    ),
    "kept apart": small(lambda x: ((x[0] - 0.2) ** 2 + x[1] ** 2, [abs(x[0]) >= 1]), 0.64),
    "Expr_if": small(lambda x: (pyo.Expr_if(x[0] >= 1, log(x[0]) + 3, (x[0] + 1) ** 2 + 2), []), 2, 1),
    "integers only": small(
        lambda x: ((x[0] - 1.4) ** 2 + (x[1] - 2.6) ** 2, [x[0] + x[1] == 3]), 0.52, 2, (0, 5, pyo.Integers)
    ),
    "one of three": small(lambda x: (3 * x[0] + x[1] + 2 * x[2], [sum(x) == 1]), 1, 3, BINARY),
    "nothing free": small(lambda x: (x[0] + 1, []), 3, 1, (2, 2)),
}


@pytest.mark.parametrize("solver", ["ipopt", "lshade", "hybrid"])
@pytest.mark.parametrize("name", CONSTRUCTS)
def test_every_construct_under_every_kind_of_solver(name, solver):
    model, optimum = CONSTRUCTS[name]()
    outcome = solve(model, solver, max_evaluations=6000)
    assert outcome.feasible, outcome.message
    assert outcome.objective == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("solver", ["ipopt", "pso"])
def test_a_model_without_an_objective_is_a_search_for_a_feasible_point(solver):
    model = build(lambda x: (0, [x[0] * x[1] >= 8]), [(0, 3)] * 2)
    model.objective.deactivate()
    assert solve(model, solver, max_evaluations=2000).feasible
    assert model.x[0].value * model.x[1].value >= 8 - 1e-6


@pytest.mark.parametrize("solver", ["ipopt", "lshade", "hybrid"])
def test_contradictory_equalities_are_reported(solver):
    outcome = solve(
        build(lambda x: (x[0], [x[0] + x[1] == 1, x[0] + x[1] == 2]), [(0, 3)] * 2), solver, max_evaluations=500
    )
    assert not outcome.feasible
    assert outcome.violations[0].name.startswith("rows[")


def test_a_concave_objective_still_finds_its_corner():
    """g01 of CEC 2006, whose box is thirty times as wide as its feasible set in three variables."""
    assert solve(build(*PROBLEMS["g01"][:2]), "pso", max_evaluations=6000).objective == pytest.approx(-15)
