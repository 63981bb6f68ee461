"""Models at the edge of what the engine and the interfaces expect."""

import pyomo.environ as pyo
import pytest

import pyomo_orpd as orpd


def bowl():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(-2, 3)), pyo.Var(bounds=(-2, 3))
    model.goal = pyo.Objective(expr=(model.x - 1) ** 2 + (model.y - 2) ** 2)
    return model


@pytest.mark.parametrize("solver", ["ipopt", "hybrid"])
def test_every_constraint_may_be_constant(solver):
    model = bowl()
    model.z = pyo.Var(initialize=1)
    model.z.fix()
    model.c = pyo.Constraint(expr=model.z <= 2)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert pyo.SolverFactory(f"orpd.{solver}").solve(model).solver.feasible
    assert (model.x.value, model.y.value) == pytest.approx((1, 2), abs=1e-5)


def test_a_block_gets_its_duals():
    model = pyo.ConcreteModel()
    block = model.b = pyo.Block()
    block.x = pyo.Var(bounds=(0, 2))
    block.c = pyo.Constraint(expr=2 * block.x >= 1)
    block.goal = pyo.Objective(expr=block.x)
    block.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("orpd.ipopt").solve(block)
    assert block.dual[block.c] == pytest.approx(0.5, abs=1e-6)


def test_a_limit_is_not_reported_as_infeasibility():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1, 2], bounds=(0, 10), initialize=9)
    model.valley = pyo.Constraint(expr=100 * (model.x[2] - model.x[1] ** 2) ** 2 + (1 - model.x[1]) ** 2 <= 0.01)
    model.goal = pyo.Objective(expr=model.x[1] + model.x[2])
    solver = pyo.SolverFactory("orpd.ipopt").solve(model, max_iter=1).solver
    assert (solver.termination_condition, solver.status) == ("maxIterations", "warning")
    assert not solver.feasible
    assert pyo.SolverFactory("orpd.ipopt").solve(model).solver.feasible


def test_bounds_may_follow_from_linear_constraints():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1, 2, 3], within=pyo.NonNegativeReals)
    model.chain = pyo.Constraint(expr=model.x[3] <= 2 * model.x[1])
    model.total = pyo.Constraint(expr=model.x[1] + model.x[2] <= 5)
    model.goal = pyo.Objective(expr=model.x[2] + model.x[3], sense=pyo.maximize)
    reduced = orpd.reduce(model)
    assert list(reduced.upper) == [5, 5, 10]


@pytest.mark.parametrize("form", ["INC", "CC", "DCC", "MC", "LOG"])
def test_the_hybrid_solves_piecewise_functions(form):
    model = pyo.ConcreteModel()
    model.x, model.z = pyo.Var(bounds=(0, 4)), pyo.Var()
    model.curve = pyo.Piecewise(
        model.z, model.x, pw_pts=[0, 1, 2, 3, 4], f_rule=[3, 1, 2, -1, 4], pw_constr_type="EQ", pw_repn=form
    )
    model.goal = pyo.Objective(expr=model.z)
    assert pyo.SolverFactory("orpd.hybrid").solve(model, seed=1, max_evaluations=2000).solver.feasible
    assert (model.x.value, model.z.value) == pytest.approx((3, -1), abs=1e-5)


def test_the_hybrid_finds_another_root():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-2, 3))
    model.c = pyo.Constraint(expr=model.x**2 == 1)
    model.goal = pyo.Objective(expr=model.x)
    pyo.SolverFactory("orpd.hybrid").solve(model, seed=1)
    assert model.x.value == pytest.approx(-1)


def test_pyomo_s_usual_keywords(tmp_path):
    solver = pyo.SolverFactory("orpd.pso")
    assert solver.solve(bowl(), warmstart=True, solver_options={"max_evaluations": 90}).solver.evaluations == 90
    with pytest.raises(orpd.InputError, match="cannot be written"):
        solver.solve(bowl(), logfile=tmp_path / "no such folder" / "run.log")


def test_a_bound_holds_an_added_equality():
    model = orpd.build_dispatch("ed6")
    model.c = pyo.Constraint(expr=model.p[1, "G1"] + model.p[1, "G2"] == 600)
    result = orpd.bound(model)
    pyo.SolverFactory("orpd.hybrid").solve(model, seed=1, max_evaluations=2000)
    assert 15449.9 < pyo.value(model.cost) - 0.01 <= result.lower_bound <= pyo.value(model.cost)


def test_a_bound_on_a_model_within_another():
    outer = pyo.ConcreteModel()
    outer.inner = orpd.build_orpd("ieee14")
    assert orpd.bound(outer.inner).lower_bound == pytest.approx(orpd.bound(orpd.build_orpd("ieee14")).lower_bound)
