"""A variable that is fixed outside its bounds or its domain makes every point infeasible."""

import pyomo.environ as pyo
import pytest

import pyomo_orpd as orpd

FAULTS = {
    "bounds of z": ({"bounds": (0, 2)}, 3),
    "integrality of z": ({"domain": pyo.Integers}, 1.5),
    "domain of z": ({"domain": pyo.Set(initialize=[1, 3, 8])}, 2),
}


def add_fixed(model, fault):
    declaration, value = FAULTS[fault]
    model.z = pyo.Var(**declaration)
    model.z.set_value(value, skip_validation=True)
    model.z.fix()


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("is_used", [True, False])
@pytest.mark.parametrize(("name", "power"), [("ipopt", 2), ("hybrid", 2), ("pso", 2), ("global", 1)])
def test_no_solver_calls_it_feasible(name, power, is_used, fault):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 5), initialize=1)
    add_fixed(model, fault)
    model.cost = pyo.Objective(expr=(model.x - (model.z if is_used else 2)) ** power)
    outcome = pyo.SolverFactory(f"orpd.{name}").solve(model, seed=1, max_evaluations=100).outcome
    assert [each.name for each in outcome.violations] == [fault]
    assert "because of the fixed value of 'z'." in outcome.message
    assert outcome.stop != "global_optimum"
    assert all(entry.violation > 0 for entry in outcome.history)


@pytest.fixture(scope="module")
def solved():
    model = orpd.build_orpd("ieee14")
    pyo.SolverFactory("orpd.ipopt").solve(model)
    assert orpd.check(model).feasible
    return model


@pytest.mark.parametrize("fault", ["bounds of z", "integrality of z"])
def test_the_check_names_a_users_variable(solved, fault):
    add_fixed(model := solved.clone(), fault)
    assert [each.name for each in orpd.check(model).violations] == [fault.removeprefix("bounds of ")]


def test_the_check_names_a_voltage_that_is_fixed_out_of_range(solved):
    model = solved.clone()
    model.vm[7].set_value(1.2, skip_validation=True)
    model.vm[7].fix()
    assert [each.name for each in orpd.check(model).violations] == ["voltage at bus 7"]


def test_a_setting_that_is_no_control_has_no_range_to_break():
    study = orpd.study("ieee14", vg={1: False, 8: False})
    model = orpd.build_orpd(study)
    assert model.vm[8].fixed
    assert model.vm[8].value > study.network.buses[7].vmax
    outcome = pyo.SolverFactory("orpd.ipopt").solve(model).outcome
    assert not any(each.name.endswith(("vm[1]", "vm[8]")) for each in outcome.violations)
