"""Loadability, trade-offs and the figures of check."""

import numpy as np
import pyomo.environ as pyo
import pytest
from support import confirm_in_pypower, solve

import pyomo_orpd as orpd


def two_buses(qmax=None):
    """A load of 100 MW at the end of a line of 0.2 pu; optionally with a condenser beside it."""
    bus = [
        [1, 3, 0, 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9],
        [2, 1 if qmax is None else 2, 100, 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9],
    ]
    gen = [[1, 0, 0, 0, 0, 1, 100, 1], [2, 0, 0, qmax or 0, -99, 1, 100, qmax is not None]]
    return {"baseMVA": 100, "bus": bus, "gen": gen, "branch": [[1, 2, 0, 0.2, 0, 0, 0, 0, 0, 0, 1]]}


@pytest.mark.parametrize(
    ("qmax", "most"),
    [
        (None, 1 / (2 * 0.2)),
        (9999, 1 / 0.2),
        # The nose of the curve with the condenser's 0.5 pu as a fixed injection.
        (50, np.sqrt(1 / 4 + 0.5 * 0.2) / 0.2),
        # The limit is reached beyond that nose, so reaching it is the collapse.
        (400, np.sqrt(1 - (1 - 4 * 0.2) ** 2) / 0.2),
    ],
)
def test_loadability_of_two_buses_in_closed_form(qmax, most):
    assert orpd.loadability(two_buses(qmax)).margin == pytest.approx(most - 1, abs=1e-4)


def test_the_security_studys_base_point():
    result = orpd.check("ieee30-security")
    assert result.eigenvalue == pytest.approx(0.23273, abs=5e-6)
    assert result.loadability == pytest.approx({"1": 0.19314, "2": 0.48333}, abs=2e-5)
    assert result.mean_deviation == pytest.approx(result.deviation / 24)


def test_optimising_the_reserve_raises_the_margin_and_a_models_own_loads_count(tmp_path):
    model = orpd.build_orpd("ieee30-security", objective="reserve")
    solve(model, "ipopt")
    controls = orpd.controls(model)
    before, after = orpd.loadability("ieee30-security", area="1"), orpd.loadability(model, area=[24, 26, 29, 30])
    assert after.margin == pytest.approx(0.2419, abs=0.002)
    assert (after.weakest_bus, after.load_mw[0], orpd.controls(model)) == (30, pytest.approx(283.4), controls)
    assert len(orpd.plot_pv_curves({"before": before, r"$\bad": after}, tmp_path / "pv.png").axes[0].lines) == 2
    model.qd[30] = 0.1
    assert orpd.loadability(model, area="1").margin < after.margin - 0.02


@pytest.mark.parametrize("case", ["ieee57", "ieee118"])
def test_a_base_point_beyond_its_reactive_limits_has_a_curve(case):
    curve = orpd.loadability(case)
    assert curve.margin > 0.2
    assert (np.diff(curve.load_mw)[:-1] > 0).all()


def test_the_fuzzy_sum_comes_near_the_papers_point():
    model = orpd.build_orpd("ieee30-security")
    weights = {"loss": 0.6, "mean-deviation": 0.2, "eigenvalue": 0.2}
    bounds = orpd.fuzzy_sum(model, weights)
    assert [bounds[name][0] for name in ("loss", "mean-deviation")] == pytest.approx([4.9292, 0.1228 / 24], rel=3e-3)
    assert 0.2551 <= bounds["eigenvalue"][0] <= 0.25738
    outcome, result = solve(model, "ipopt"), orpd.check("ieee30-security", orpd.controls(model))
    figures = dict(zip(weights, (result.loss_mw, result.mean_deviation, result.eigenvalue), strict=True))
    assert list(figures.values()) == pytest.approx([4.99, 0.0167, 0.2417], rel=0.15)
    assert outcome.objective == pytest.approx(
        sum(weights[k] * (figures[k] - best) / (worst - best) for k, (best, worst) in bounds.items())
    )
    confirm_in_pypower(model)


def test_given_memberships_are_clipped_and_may_come_in_either_order():
    model = orpd.build_dispatch("ded5", demand=500)
    assert orpd.fuzzy_sum(model, {"cost": 0.7, "emission": 0.3}, bounds={"cost": (2, 1), "emission": (1e8, 1e9)})[
        "cost"
    ] == (1, 2)
    assert pyo.value(model.objective) == pytest.approx(0.7)


@pytest.mark.parametrize("solver", ["ipopt", "lshade"])
def test_a_front_runs_between_the_two_optima(solver, tmp_path):
    model = orpd.build_orpd("ieee14", discrete=False)
    before = orpd.controls(model)
    front = orpd.pareto(model, "loss", "lindex", solver=solver, points=5, seed=1, max_evaluations=20_000)
    loss, lindex = front.table["loss"], front.table["lindex"]
    assert (loss.iloc[0], lindex.iloc[-1]) == pytest.approx((12.44733, 0.076784), rel=1e-3)
    assert (loss.is_monotonic_increasing, lindex.is_monotonic_decreasing, len(loss)) == (True, True, 5)
    best = orpd.check("ieee14", front.compromise["controls"])
    assert (best.loss_mw, best.lindex) == pytest.approx((front.compromise["loss"], front.compromise["lindex"]))
    assert (front.table["compromise"].sum(), orpd.controls(model)) == (1, before)
    front.plot(tmp_path / "front.svg")
    assert "Best compromise" in (tmp_path / "front.svg").read_text()


def test_cost_against_emission():
    table = orpd.pareto(orpd.build_dispatch("ed40", valve=False), "cost", "emission", points=4).table
    assert table["emission"].iloc[-1] == pytest.approx(176682.26, abs=0.01)
    assert np.diff(table["emission"]) == pytest.approx([np.diff(table["emission"]).mean()] * 3, rel=1e-5)


def test_check_lists_steps_apart_and_survives_a_collapse():
    model = orpd.build_orpd("ieee14", discrete=False)
    solve(model, "ipopt")
    free, stepped = (orpd.check("ieee14", orpd.controls(model), discrete=flag) for flag in (False, True))
    assert (free.feasible, stepped.feasible, set(stepped.violations)) == (True, False, set(free.off_grid))
    collapsed = orpd.check("ieee14", {"vg": dict.fromkeys(model.orpd_case.vg, 0.3)})
    assert (collapsed.converged, collapsed.feasible, collapsed.loss_mw) == (False, False, None)


def test_check_of_a_schedule():
    assert orpd.check("ded5").feasible
    result = orpd.check("ed6", {"p": [[365, 173, 270, 139, 165, 87]]})
    assert [each.name for each in result.violations] == [
        "supply less loss in hour 1",
        "G1 in hour 1, zone 350-380",
        "ramp of G3 into hour 1",
    ]
    assert [each.amount for each in result.violations] == pytest.approx([64 + result.loss_mw, 15, 5])


def test_a_search_takes_a_fuzzy_sum_with_the_l_index():
    """The L-index is a variable without an upper bound, under a clipped ramp. Either end of the front gives 0.5."""
    model = orpd.build_orpd("ieee14")
    ends = orpd.fuzzy_sum(model, {"loss": 0.5, "lindex": 0.5})
    outcome, result = solve(model, "lshade", seed=1, max_evaluations=8000), orpd.check("ieee14", orpd.controls(model))
    values = {"loss": result.loss_mw, "lindex": result.lindex}
    shares = [np.clip((values[name] - best) / (worst - best), 0, 1) for name, (best, worst) in ends.items()]
    assert outcome.objective == pytest.approx(np.mean(shares), abs=1e-3)
    assert outcome.objective < 0.4


@pytest.mark.parametrize(
    "falling",
    [lambda t: abs(t - 3) - abs(t - 4) + abs(t - 9) - abs(t - 8), lambda t: pyo.Expr_if(t <= 5, abs(t), abs(t) - 9)],
)
def test_a_bound_under_a_term_that_also_falls_is_not_computed(falling):
    model = pyo.ConcreteModel()
    model.x, model.t = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, None))
    model.above = pyo.Constraint(expr=model.t >= model.x**2)
    model.objective = pyo.Objective(expr=falling(model.t) - model.x)
    with pytest.raises(orpd.InputError, match="give them to t"):
        orpd.reduce(model)
