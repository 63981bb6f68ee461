"""The point before a solve, against PYPOWER and plain arithmetic."""

import numpy as np
import pyomo.environ as pyo
import pytest
from dispatch_days import DAY
from support import BASE_FIGURES, confirm_schedule, solve

import pyomo_orpd as orpd
from pyomo_orpd.analysis.before import NoBefore, find_before
from pyomo_orpd.models.lookup import formulation_of

LOSS, DEVIATION, LINDEX, _ = BASE_FIGURES["ieee14"]


def before(model):
    return find_before(formulation_of(model))


def variables_of(model):
    return [(each.name, each.value, each.fixed, each.bounds) for each in model.component_data_objects(pyo.Var)]


def test_a_solved_and_edited_model_gives_its_own_objective_and_stays_as_it_is():
    model = orpd.build_orpd("ieee14", objective={"loss": 1, "deviation": 2, "lindex": 30}, discrete=False)
    model.vm[2].fix(1.05)
    solve(model, "ipopt")
    solved = variables_of(model)
    found = before(model)
    assert found.objective == pytest.approx(LOSS + 2 * DEVIATION + 30 * LINDEX, abs=1e-5)
    assert found.broken_limits == len(orpd.check("ieee14").violations) + 1, "bus 2 is not at its fixed voltage"
    assert variables_of(model) == solved


def test_every_state_counts(tmp_path):
    study = tmp_path / "states.toml"
    study.write_text(
        'format = 1\ncase = "ieee14"\n[periods]\nload = [1, 1]\nhours = [2, 3]\n[outages]\nbranches = [3]\n'
    )
    found = before(orpd.build_orpd(study))
    assert (found.objective, found.broken_limits) == (pytest.approx(5 * LOSS), len(orpd.check(study).violations))


def test_a_users_variable_follows_its_equation_or_has_no_present_value():
    model = orpd.build_orpd("ieee14")
    model.money = pyo.Var(initialize=0)
    model.bill = pyo.Constraint(expr=model.money == 50 * model.loss)
    model.objective.expr = model.money
    assert before(model).objective == pytest.approx(50 * LOSS)
    model.bill.set_value(model.money >= 50 * model.loss)
    with pytest.raises(NoBefore, match="no present value for your variable money"):
        before(model)


def test_a_collapsed_network_has_no_point_before(tmp_path):
    (study := tmp_path / "heavy.toml").write_text('format = 1\ncase = "ieee14"\n[periods]\nload = [9]\n')
    with pytest.raises(NoBefore, match="power flow has no solution"):
        find_before(formulation_of(orpd.build_orpd(study)))


@pytest.mark.parametrize(("system", "keywords"), [("ed40", {}), ("ded5", DAY)])
def test_a_dispatch_has_a_feasible_reference_that_the_solve_does_not_move(system, keywords):
    model = orpd.build_dispatch(system, **keywords)
    first = before(model)
    solve(model, "ipopt")
    found = before(model)
    assert (found.label, found.objective) == ("Reference", pytest.approx(first.objective))
    assert "not today's operation" in found.description
    formulation_of(model).set_controls(found.controls)
    assert confirm_schedule(model) == pytest.approx(found.objective)


def test_present_outputs_that_meet_the_demand_are_the_point_before():
    units = orpd.build_dispatch("ed6").orpd_case.units
    p0 = np.array([unit.p0 for unit in units])
    found = before(orpd.build_dispatch("ed6", losses=False, demand=p0.sum()))
    cost = sum(unit.cost_const + unit.cost_lin * p + unit.cost_quad * p**2 for unit, p in zip(units, p0, strict=True))
    assert (found.label, found.objective) == ("Before", pytest.approx(cost))


def test_a_plain_model_has_its_starting_values():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 2))
    model.objective = pyo.Objective(expr=-(model.x**2), sense=pyo.maximize)
    with pytest.raises(NoBefore, match="no starting value for x"):
        before(model)
    model.x.value = 2
    found = before(model)
    assert (found.objective, found.saving(-1, sign=-1), found.saving_share(-1, sign=-1)) == (-4, 3, 0.75)
