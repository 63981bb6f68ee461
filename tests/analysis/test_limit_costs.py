"""What binding limits cost, against solving again with the limit moved."""

import math

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import command_json, solve

import pyomo_orpd as orpd
from pyomo_orpd.analysis.appraisal import costs_by_solving
from pyomo_orpd.models.lookup import formulation_of

SHARE = 0.01  # of the stated relaxation, so that curvature does not count


def costs_of(model):
    return costs_by_solving(formulation_of(model), math.inf)[0]


def by_name(model):
    return {cost.name: cost for cost in costs_of(model).limits}


def gain_by_moving(model, variable, side, amount):
    """The gain for `amount` in the variable's own unit, with the integers held."""
    for each in model.component_data_objects(pyo.Var):
        each.fixed = each.fixed or each.is_integer()
    base, (low, high) = solve(model, "ipopt").objective, variable.bounds
    variable.bounds = (low - SHARE * amount, high) if side == "min" else (low, high + SHARE * amount)
    moved = solve(model, "ipopt").objective
    variable.bounds = low, high
    return (base - moved) / SHARE


def test_voltages_and_reactive_outputs_with_steps_held():
    model = orpd.build_orpd("ieee118")
    solve(model, "ipopt")
    costs = costs_of(model)
    assert (costs.nearby_objective, costs.holds_steps) == (None, True)
    gains = [cost.gain for cost in costs.limits if cost.gain is not None]
    assert gains == sorted(gains, reverse=True)
    assert all(cost.gain is None for cost in costs.limits if cost.name.startswith("shunt"))
    for unit, variables, scale in (("pu", model.vm, 1), ("MVAr", model.qg, 100)):
        cost = next(each for each in costs.limits if each.unit == unit)
        variable = variables[int(cost.name.split()[-1])]
        assert cost.gain == pytest.approx(gain_by_moving(model, variable, cost.side, cost.relaxed_by / scale), rel=0.01)


def test_a_rating_after_an_outage_in_the_commands_json(tmp_path):
    def solved(mva):
        study = f'format = 1\ncase = "ieee30-opf"\n[limits.branch_mva]\n1 = {mva}\n[outages]\nbranches = [2]\n'
        (tmp_path / "study.toml").write_text(study + "voltage_pu = [0.9, 1.1]\n")
        return command_json("solve", tmp_path / "study.toml", "--solver=ipopt")

    base, relaxed = solved(120), solved(120 + SHARE)
    cost = base["limit_costs"]["limits"][0]
    assert (cost["name"], cost["relaxed_by"]) == ("flow in branch 1 (1-2) with branch 2 (1-3) out", 1)
    assert cost["gain"] == pytest.approx((base["objective"] - relaxed["objective"]) / SHARE, rel=0.01)


def test_a_limit_at_a_valve_point_has_the_slope_beyond_it():
    model = orpd.build_dispatch("ed13", losses=False, demand=1800)
    solve(model, "hybrid", max_evaluations=3000)
    at_minimum = [cost for cost in costs_of(model).limits if cost.side == "min"]
    assert at_minimum
    for cost in at_minimum:
        unit = next(each for each in model.orpd_case.units if cost.name == f"output of {each.name} in hour 1")
        saved = unit.cost_lin + 2 * unit.cost_quad * unit.pmin - abs(unit.valve_amp * unit.valve_freq)
        price = orpd.check(model).hourly_price[0]
        assert cost.gain == pytest.approx(max(saved - price, 0), abs=1e-2)


def test_a_point_that_is_no_optimum_is_named_and_kept():
    model = orpd.build_dispatch("ed20")
    rough = solve(model, "pso", max_evaluations=100)
    costs = costs_of(model)
    assert pyo.value(model.objective) == rough.objective
    assert costs.nearby_objective == pytest.approx(solve(model, "ipopt").objective)
    assert costs.nearby_objective < rough.objective


@settings(max_examples=10)
@given(st.floats(1, 50), st.floats(0.5, 20), st.sampled_from([pyo.minimize, pyo.maximize]))
def test_a_parabola_in_either_sense(weight, limit, sense):
    model = pyo.ConcreteModel()
    model.x, model.held = pyo.Var(initialize=0), pyo.Var(bounds=(1, 1), initialize=1)
    model.cap = pyo.Constraint(expr=model.x <= limit)
    loss = weight * (model.x - 30) ** 2 + 3 * model.held
    model.objective = pyo.Objective(expr=loss if sense == pyo.minimize else -loss, sense=sense)
    solve(model, "ipopt")
    cap, held = by_name(model)["cap"], by_name(model)["held"]
    assert (cap.gain / cap.relaxed_by, cap.is_unique) == (pytest.approx(2 * weight * (30 - limit), rel=1e-5), True)
    assert (held.gain / held.relaxed_by, held.side) == (pytest.approx(3), "min")


def test_limits_that_bind_together_are_marked():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1, 2, 3], bounds=(0, 1), initialize=0.5)
    model.both = pyo.Constraint(expr=model.x[1] + model.x[2] <= 2)
    model.objective = pyo.Objective(expr=sum(model.x.values()), sense=pyo.maximize)
    solve(model, "ipopt")
    assert {name for name, cost in by_name(model).items() if not cost.is_unique} == {"x[1]", "x[2]", "both"}
