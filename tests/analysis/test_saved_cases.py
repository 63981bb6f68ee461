"""A saved case or net reopens with the same optimum and is valid for its own program, or a warning says why not."""

import copy
import json
import random
import warnings
from functools import partial

import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest
from opf_cases import matrices, optimum_in_pypower
from scipy.io import savemat
from support import power_flow, solve

import pyomo_orpd as orpd
from pyomo_orpd.cli.catalogue import template
from tests.analysis.saved_problems import SOURCES, Problem

pytestmark = pytest.mark.filterwarnings("ignore")


def optimum(model):
    outcome = solve(model, "ipopt")
    return outcome.objective if outcome.feasible else None


def told_by(write, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        write(*arguments)
    return " ".join(str(each.message) for each in caught if each.category is UserWarning)


def voltages(model):
    block = next(iter(model.state.values())) if model.orpd_case.has_profiles else model
    return {bus: block.vm[bus].value for bus in range(1, 6)}


def confirm_dispatchable_loads(gen):
    """The rules of MATPOWER's makeAvl, which raises an error for a row that breaks them."""
    for _, pg, qg, qmax, qmin, _, _, status, pmax, pmin in gen[:, :10]:
        if status > 0 and pmin < 0 == pmax:
            assert not (qmin and qmax)
            assert qg == pytest.approx(pg * (qmin + qmax) / pmin, abs=1e-6)


def confirm_case(problem, model, expected, path):
    """Returns the warnings."""
    told = told_by(orpd.save, model, path)
    case = matrices(path)
    if problem.is_opf or "store" not in problem.extras:  # MATPOWER refuses that source itself
        confirm_dispatchable_loads(case["gen"])
    if "power flow" not in told:
        flat = copy.deepcopy(case)
        flat["bus"][:, 7:9] = 1, 0
        solved = power_flow(flat)
        assert solved["bus"][:5, 7] == pytest.approx(list(voltages(model).values()), abs=1e-6)
        assert solved["gen"][:, 1] == pytest.approx(case["gen"][:, 1], abs=1e-3)
    if not told:
        assert optimum(problem.build(path)) == pytest.approx(expected, rel=2e-5)
    # PYPOWER fails without any rating, and with costs of both kinds. Its interior point needs room around a voltage.
    has_room = (case["bus"][:, 11] > case["bus"][:, 12]).all()
    if not told and problem.is_opf and has_room and (case["gencost"][:, 0] == 2).all():
        case["branch"][:, 5] = np.where(case["branch"][:, 5], case["branch"][:, 5], 9900)
        case.pop("dcline", None)
        assert optimum_in_pypower(case)["f"] == pytest.approx(expected, rel=2e-5)
    return told


def confirm_net(problem, model, expected, path):
    """Returns the warnings."""
    told = told_by(orpd.to_pandapower, model, path)
    net = pp.from_json(path)
    if "power flow" not in told:
        pp.runpp(net, numba=False)
        assert net.res_bus.vm_pu.loc[1:5].to_dict() == pytest.approx(voltages(model), abs=1e-6)
    if not told:
        assert optimum(problem.build(path)) == pytest.approx(expected, rel=2e-5)
    return told


def confirm_controls(model, expected, path):
    if not told_by(orpd.save, model, path) and "variables" not in orpd.controls(model):
        result = orpd.check(model.orpd_case, path)
        assert result.loss_mw == pytest.approx(pyo.value(model.loss), abs=1e-4)


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {as_toml(each)}' for key, each in value.items()) + "}"
    return json.dumps(value)


def confirm_template(problem, folder):
    case = SOURCES[problem.source](problem.extras)
    if problem.source == "pandapower":
        pp.to_json(case, file := folder / "source.json")
    else:
        savemat(file := folder / "source.mat", {"mpc": case})
    tables = {"format": 1, "case": file.name} | problem.sections()
    (folder / "study.toml").write_text("\n".join(f"{key} = {as_toml(each)}" for key, each in tables.items()))
    template(str(folder / "study.toml"), folder / "new/mine.toml", problem.is_opf, False, None, None)
    first, second = (optimum(problem.build(folder / name)) for name in ("study.toml", "new/mine.toml"))
    assert second == (None if first is None else pytest.approx(first, rel=2e-5))


def confirm_all(problem, folder):
    model = problem.model()
    if (expected := optimum(model)) is None:
        return None
    before = orpd.controls(model)
    told = [confirm_case(problem, model, expected, folder / "saved.m")]
    if problem.source == "pandapower" and not {"new shunt", "stepped shunt", "new tap"} & set(problem.tables):
        told.append(confirm_net(problem, model, expected, folder / "net.json"))
    for suffix in ("json", "csv", "xlsx"):
        confirm_controls(model, expected, folder / f"controls.{suffix}")
    assert orpd.controls(model) == before
    return told


@pytest.mark.parametrize("seed", range(8))
def test_a_random_problem_is_saved_truly_or_with_a_warning(seed, tmp_path):
    draws = random.Random(seed)
    assert any(confirm_all(Problem.drawn(draws), tmp_path) is not None for _ in range(5))


@pytest.mark.parametrize("seed", range(4))
def test_a_template_has_the_optimum_of_its_study(seed, tmp_path):
    confirm_template(Problem.drawn(random.Random(seed)), tmp_path)


@pytest.mark.parametrize(
    "problem",
    [
        Problem("matpower", True, ("flexible load", "store", "dc line"), ("ramp", "svc"), ("bound as a constraint",)),
        Problem("matpower", False, ("twin", "rating"), ("held set-point",), ("dropped ratings", "reactive bound")),
        Problem("pandapower", True, ("flexible load", "store"), ("voltages", "cost", "reactive limits", "ramp")),
        Problem("pandapower", False, (), ("set-point range",), ("voltage bound",)),
    ],
    ids=str,
)
def test_what_a_format_can_hold_needs_no_warning(problem, tmp_path):
    assert set(confirm_all(problem, tmp_path)) == {""}


@pytest.mark.parametrize(
    ("problem", "named"),
    [
        (Problem("matpower", True, (), ("zone", "valve points")), "zones of generator 1; valve points at bus 1"),
        (Problem("matpower", True, (), ("outages",)), "has no place for the outages"),
        (Problem("matpower", False, (), ("stepped shunt",)), "the steps of the shunt at bus 5"),
        (Problem("matpower", False, (), ("new tap",)), "the range of the tap of branch 2"),
        (Problem("matpower", False, (), (), ("constraint", "objective")), "constraint mine"),
        (Problem("pandapower", True, ("rating", "rated generator")), "ratings on the current of branch 0"),
        (Problem("pandapower", True, ("rated generator",)), "the MVA rating of generator 3"),
    ],
    ids=str,
)
def test_what_a_case_cannot_hold_is_named(problem, named, tmp_path):
    optimum(model := problem.model())
    assert named in told_by(orpd.save, model, tmp_path / "saved.m")


@pytest.mark.parametrize("device", ["inverter", "tcsc"])
def test_a_merged_device_is_named_unless_the_point_is_an_optimum(device, tmp_path):
    problem, path = Problem("matpower", False, (), (device,)), tmp_path / "saved.m"
    solve(model := problem.model(), "pso", max_evaluations=40, seed=1)
    before = orpd.controls(model)
    assert f"the settings of the device {device}" in told_by(orpd.save, model, path)
    assert orpd.controls(model) == before
    expected = optimum(model)
    assert optimum(problem.build(path)) > expected * 1.0001
    assert not confirm_case(problem, model, expected, path)


@pytest.mark.parametrize(
    ("problem", "named"),
    [
        (Problem("pandapower", True, ("rated generator",), ("outages",)), "the MVA rating of generator 3"),
        (Problem("matpower", False, (), ("outages", "stepped shunt")), "the steps of the shunt at bus 5"),
        (Problem("matpower", True, ("rating", "twin"), ("outages",)), ""),
    ],
    ids=str,
)
def test_a_state_after_an_outage_has_the_limits_of_the_settings_that_it_keeps(problem, named, tmp_path):
    optimum(model := problem.model())
    told = told_by(partial(orpd.save, state=orpd.check(model).states[1].name), model, tmp_path / "saved.m")
    assert named in told if named else not told


@pytest.mark.parametrize("objective", ["lindex", {"loss": 1, "deviation": 2}], ids=str)
def test_our_own_objectives_are_no_omission(objective, tmp_path):
    model = orpd.build_orpd(SOURCES["matpower"](()), objective=objective)
    assert not told_by(orpd.save, model, tmp_path / "saved.m")


def test_a_load_beside_a_generator_keeps_its_power_factor(tmp_path):
    case = SOURCES["matpower"](["flexible load"])
    case["gen"][2, 0] = 2
    model = orpd.build_orpd(orpd.study(case, limits={"qg_mvar": {2: [-9, 9]}}))
    assert not confirm_case(Problem("matpower", False), model, optimum(model), tmp_path / "saved.m")


def test_an_edited_demand_is_named(tmp_path):
    model = orpd.build_dispatch("ed6")
    model.demand[1] = 900
    assert "demand in hour 1 differs" in told_by(orpd.save, model, tmp_path / "schedule.csv")


def test_the_loss_of_a_dc_line_in_runpp_is_named():
    model = Problem("pandapower", True, ("dc line",)).model()
    optimum(model)
    assert "a loss that runpp counts as runopp does, in dcline 0" in told_by(orpd.to_pandapower, model)
