"""Whatever voltages a case stores, every analysis and solver works on the normal solution of its power flow."""

import copy
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pypower.api import case14, case39, ppoption, runpf

import pyomo_orpd as orpd
from pyomo_orpd.analysis.before import NoBefore, find_before
from pyomo_orpd.models.lookup import formulation_of

VM, VA, SHIFT = 7, 8, 9
RADIAL_BRANCH = 13  # 7-8 in the 14-bus case


def solved(case):
    result, converged = runpf(copy.deepcopy(case), ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    return result


def loss_of(result):
    return (result["branch"][:, 13] + result["branch"][:, 15]).sum()


def radial_shift(degrees):
    return lambda case: np.put(case["branch"][RADIAL_BRANCH], SHIFT, degrees)


def store(column, values):
    def edit(case):
        case["bus"][:, column] = values(case["bus"][:, column])

    return edit


EDITS = {
    "shift of 30": radial_shift(30),
    "shift of 150": radial_shift(150),
    "shift of 180": radial_shift(180),
    "other reference angle": store(VA, lambda va: np.append(170, va[1:])),
    "degrees taken for radians": store(VA, np.degrees),
    "random angles": store(VA, lambda va: np.random.default_rng(1).uniform(-180, 180, len(va))),
    "low voltages": store(VM, lambda vm: 0.2 * vm),
    "kilovolts": store(VM, lambda vm: 132 * vm),
}


def results_of(case):
    model = orpd.build_orpd(case)
    box, screened = orpd.reduce(model), orpd.check(case, outages=True)
    return [
        screened.loss_mw,
        find_before(formulation_of(model)).objective,
        box.evaluate(box.x0).objective[0],
        box.evaluate(box.upper).objective[0],
        orpd.loadability(model).margin,
        sum(state.loss_mw for state in screened.outages if state.converged),
        pyo.SolverFactory("orpd.ipopt").solve(model).outcome.objective,
    ]


@pytest.fixture(scope="module")
def expected():
    results = results_of(case14())
    assert results[:2] == pytest.approx([loss_of(solved(case14()))] * 2)
    return results


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_stored_voltages_change_no_result(edit, expected):
    case = case14()
    edit(case)
    assert results_of(case) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("states", [{"periods": {"load": [0.9, 1.0]}}, {"outages": {"branches": [4, 5]}}])
@pytest.mark.parametrize("edit", ["shift of 150", "low voltages"])
def test_every_state_starts_near_its_normal_solution(states, edit):
    def at_start(case):
        box = orpd.reduce(orpd.build_orpd(orpd.study(case, **states)))
        result = box.evaluate(box.x0)
        return np.append(result.objective, result.violation)

    EDITS[edit](case := case14())
    assert at_start(case) == pytest.approx(at_start(case14()), rel=1e-5)


def test_shifts_that_are_a_whole_turn_apart_drive_no_current(expected):
    case = case14()
    case["branch"][7:10, SHIFT] = 150, -210, 150  # the three transformers between the two voltage levels
    assert results_of(case)[:3] == pytest.approx(expected[:3])


def two_buses(load_mw, vm=1.0, va=0.0, set_point=1.0):
    buses = [[1, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.2], [2, 1, load_mw, 0, 0, 0, 1, vm, va, 110, 1, 1.1, 0.2]]
    return {
        "version": "2",
        "baseMVA": 100.0,
        "bus": np.array(buses),
        "gen": np.array([[1, 0, 0, 999, -999, set_point, 100, 1, 999, 0] + [0] * 11], float),
        "branch": np.array([[1, 2, 0, 0.5, 0, 0, 0, 0, 0, 0, 1, -360, 360]]),
    }


@pytest.mark.parametrize("load_mw", [30, 80, 98])
def test_a_stored_low_solution_is_not_the_state(load_mw):
    """Over a reactance x, the angle d meets sin(2 d) = 2 x P, and the voltage is cos(d)."""
    angle = math.asin(load_mw / 100) / 2
    case = two_buses(load_mw, vm=math.sin(angle), va=math.degrees(angle) - 90)
    assert orpd.check(case).vm_min == pytest.approx(math.cos(angle))
    box = orpd.reduce(model := orpd.build_orpd(case))
    box.load(box.x0)
    assert model.vm[2].value == pytest.approx(math.cos(angle))


def test_a_models_own_wild_voltages_do_not_mislead_the_check():
    model = orpd.build_orpd(case39())
    for bus in model.load_buses:
        model.vm[bus].set_value(0.3, skip_validation=True)
        model.va[bus].value = bus
    assert orpd.check(model).loss_mw == pytest.approx(loss_of(solved(case39())))
    assert orpd.loadability(model).margin == pytest.approx(orpd.loadability(case39()).margin, rel=1e-4)


def test_collapsed_voltages_are_named_and_give_no_saving():
    case = two_buses(10, set_point=0.4)
    with pytest.warns(UserWarning, match="voltage of only 0.38 pu"):
        orpd.check(case)
    with pytest.warns(UserWarning, match="collapsed"), pytest.raises(NoBefore, match="collapse"):
        find_before(formulation_of(orpd.build_orpd(case)))
