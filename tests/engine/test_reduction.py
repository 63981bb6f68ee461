"""The black box: what is searched, what is solved for, and what is refused."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from support import ROOT, loss_of, power_flow, pypower_case

import pyomo_orpd as orpd


def model(**bounds):
    m = pyo.ConcreteModel()
    for name, ends in bounds.items():
        m.add_component(name, pyo.Var(bounds=ends))
    m.c = pyo.ConstraintList()
    return m


def random_points(box, count):
    return np.random.default_rng(0).uniform(box.lower, box.upper, (count, len(box.names)))


@pytest.mark.parametrize("case", ["ieee14", "ieee57", "ieee118"])
def test_random_candidates_agree_with_pypower(case):
    m = orpd.build_orpd(case)
    box = orpd.reduce(m)
    X = random_points(box, 5)
    for x, loss in zip(X, box.evaluate(X).objective, strict=True):
        box.load(x)
        assert loss == pytest.approx(loss_of(power_flow(pypower_case(m.orpd_case, orpd.controls(m)))), rel=1e-7)
        assert max(abs(pyo.value(row.body)) for row in (*m.p_balance.values(), *m.q_balance.values())) < 1e-8


def test_the_controls_of_a_study():
    box = orpd.reduce(orpd.build_orpd("ieee14"))
    assert box.names == [
        *(f"vm[{n}]" for n in (1, 2, 3, 6, 8)),
        *(f"tap_step[{k}]" for k in (8, 9, 10)),
        "shunt_step[9]",
        "shunt_step[14]",
    ]
    assert box.integer.tolist() == [False] * 5 + [True] * 5
    assert box.upper[5:].tolist() == [10, 10, 10, 3, 3]
    assert box.evaluate(box.x0).objective == pytest.approx([13.31238633])


def test_a_candidate_depends_on_neither_its_neighbours_nor_the_threads():
    m = orpd.build_orpd("ieee57")
    one, three = orpd.reduce(m, threads=1), orpd.reduce(m, threads=3)
    X = random_points(one, 403)
    X[5, :7], X[40, 0] = 0.2, np.nan
    together = one.evaluate(X)
    assert np.flatnonzero(np.isinf(together.objective)).tolist() == [5, 40]
    assert np.isinf(together.violation[[5, 40]]).all()
    assert np.array_equal(three.evaluate(X), together)
    assert np.array_equal(one.evaluate(X[::-1]).objective[::-1], together.objective)
    assert one.evaluate(X[6]).objective[0] == together.objective[6]


def test_a_lane_whose_pivot_vanishes_is_solved_with_pivoting():
    m = model(u=(0, 20), x=None, y=None)
    m.c.add(m.u * m.x + m.y == 1)
    m.c.add(m.x + m.u * m.y == 2)
    m.objective = pyo.Objective(expr=m.x + 10 * m.y)
    u = np.array([0.0, 7.0, 1e-13])
    assert orpd.reduce(m).evaluate(u[:, None]).objective == pytest.approx((u - 2 + 10 * (2 * u - 1)) / (u**2 - 1))


def test_newton_is_damped_and_stages_follow_each_other():
    m = model(u=(-1.5, 1.5), x=None, y=None, z=None)
    m.c.add(pyo.atan(m.x) == m.u)
    m.c.add(m.y == m.x**2 + 1)
    m.c.add(pyo.log(m.z) == -pyo.sqrt(m.y))
    m.objective = pyo.Objective(expr=m.z)
    u = np.linspace(-1.4, 1.4, 29)
    assert orpd.reduce(m).evaluate(u[:, None]).objective == pytest.approx(np.exp(-1 / np.cos(u)), rel=1e-6)


def test_a_long_chain_of_definitions_leaves_one_control():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3000), bounds=(-2, 2))
    m.c = pyo.Constraint(range(2999), rule=lambda m, k: m.x[k + 1] == pyo.sin(m.x[k]))
    m.objective = pyo.Objective(expr=m.x[2999])
    box, value = orpd.reduce(m), 1.0
    for _ in range(2999):
        value = np.sin(value)
    assert box.names == ["x[0]"]
    assert box.evaluate([[1.0]]).objective == pytest.approx([value])


@pytest.mark.parametrize(
    "again", [lambda m: 2 * m.x * m.y == 2, lambda m: m.y == 1 / m.x, lambda m: m.x**2 * m.y == m.x]
)
def test_a_redundant_equality_costs_no_freedom(again):
    m = model(x=(0.5, 2), y=(0.1, 5), z=(0, 1))
    m.c.add(m.x * m.y == 1)
    m.c.add(again(m))
    m.objective = pyo.Objective(expr=m.x + m.y + m.z)
    box = orpd.reduce(m)
    assert len(box.names) == 2
    assert box.evaluate([1.0, 0.5]).violation == [0]


def test_bounds_of_abs_and_max_are_computed():
    m = model(x=(-3, 3), y=(-3, 3), a=None, b=(0, 10), top=(0, None), total=None, plus=(0, None), minus=(0, None))
    for sign in (1, -1):
        m.c.add(m.a >= sign * (m.x - 1))
        m.c.add(2 * m.b >= sign * m.y)
    m.c.add(m.top >= m.a)
    m.c.add(m.top >= m.b)
    m.c.add(m.x + m.y == m.plus - m.minus)
    m.c.add(m.total == m.top + m.plus + m.minus)
    m.objective = pyo.Objective(expr=m.total)
    box = orpd.reduce(m)
    assert box.names == ["x", "y"]
    x, y = (X := random_points(box, 30)).T
    result = box.evaluate(X)
    assert result.objective == pytest.approx(np.maximum(abs(x - 1), abs(y) / 2) + abs(x + y))
    assert not result.violation.any()


def test_violation_sums_the_excesses_and_a_maximum_is_negated():
    m = model(x=(0, 4), y=(0, 5))
    m.c.add(m.y == 2 * m.x)
    m.c.add((1, m.x, 3))
    m.objective = pyo.Objective(expr=m.y, sense=pyo.maximize)
    result = orpd.reduce(m, controls=[m.x]).evaluate([[2], [4], [0]])
    assert np.array(result).tolist() == [[-4, -8, 0], [0, 4, 1], [0, 10, 1]]


def test_a_bound_may_be_written_as_a_constraint():
    m = model(x=(0, None))
    m.c.add(2 * m.x <= 5)
    m.objective = pyo.Objective(expr=pyo.sin(m.x))
    assert orpd.reduce(m).upper == [2.5]


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ("x,y,z", r"not square: c\[1\], c\[2\] \(in x, z, y\)"),
        ("z", r"singular: c\[.\], c\[.\].*values of z.*nothing determines [xy]"),
        ([], r"not square: nothing determines [xy].*c\[1\], c\[2\]"),
        ("w", "'w' is not a variable"),
    ],
)
def test_ill_chosen_controls_are_explained(controls, message):
    m = model(x=(0, 1), y=(0, 1), z=(0, 1))
    m.c.add(m.x + m.y == 1)
    m.c.add(m.x + m.y == 2 * m.z)
    m.objective = pyo.Objective(expr=m.x * m.z)
    with pytest.raises(orpd.InputError, match=message):
        orpd.reduce(m, controls=controls)


def external(m):
    m.f = pyo.ExternalFunction(lambda x: x)
    m.outside = pyo.Constraint(expr=m.f(m.vm[1]) <= 1)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (external, "'outside' uses the external function 'f'"),
        (
            lambda m: m.add_component("either", Disjunction(expr=[[m.vm[1] <= 1], [m.vm[2] <= 1]])),
            "Disjunction either.*gdp.bigm",
        ),
        (
            lambda m: m.add_component("second", pyo.Objective(expr=m.vm[1])),
            r"2 active objectives \(objective, second\)",
        ),
        (lambda m: m.pg[2].unfix(), r"bounds on each control.*pg\[2\]"),
        (lambda m: m.add_component("s", pyo.SOSConstraint(var=m.shunt, sos=1)), "SOSConstraint s"),
        (lambda m: m.vm[4].setlb(1.2), r"'vm\[4\]' has no value within its bounds"),
        (lambda m: m.pg[2].set_value(None), r"'pg\[2\]' has no value"),
    ],
)
def test_what_is_unsupported_is_refused_by_name(edit, message):
    m = orpd.build_orpd("ieee14")
    edit(m)
    with pytest.raises(orpd.InputError, match=message):
        pyo.SolverFactory("orpd.pso").solve(m)


def test_a_plain_processor_and_an_install_that_cannot_be_written(tmp_path):
    shutil.copytree(ROOT / "pyomo_orpd", tmp_path / "pyomo_orpd", ignore=shutil.ignore_patterns("__pycache__"))
    # Files where the caches' folders would be: unlike permissions, they stop root too.
    (tmp_path / "pyomo_orpd/engine/native/__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    script = (
        "import pyomo_orpd as o; r = o.reduce(o.build_orpd('ieee14')); print(o.__file__, *r.evaluate(r.x0).objective)"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        text=True,
        env=environment | {"NUMBA_CPU_NAME": "generic", "HOME": str(tmp_path / "home")},
    )
    assert output.startswith(str(tmp_path))
    assert float(output.split()[-1]) == pytest.approx(13.31238633)


@pytest.mark.parametrize(("value", "violation"), [(1, 0), (3, 2), (0.25, 0.25)])
@pytest.mark.parametrize("is_used", [True, False])
def test_a_variable_fixed_outside_its_domain_is_a_violation_of_every_candidate(value, violation, is_used):
    m = model(x=(0, 2))
    m.on = pyo.Var(domain=pyo.Binary)
    m.on.fix(value, skip_validation=True)
    m.objective = pyo.Objective(expr=m.x**2 + int(is_used) * m.on)
    assert orpd.reduce(m).evaluate([[0], [1]]).violation == pytest.approx([violation] * 2)
