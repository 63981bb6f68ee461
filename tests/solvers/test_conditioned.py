"""The conditioned search space."""

import numpy as np
import pyomo.environ as pyo
import pytest
from foreign_opf import Style, build, case_data, reference_cost
from hypothesis import given, settings
from hypothesis import strategies as st
from network_states import confirm_states
from scipy.optimize import LinearConstraint, milp
from support import MATPOWER, command, confirm_in_pypower, gap, solve

import pyomo_orpd as orpd
from pyomo_orpd.engine.conditioning.limits import Limits
from pyomo_orpd.engine.conditioning.space import Space
from pyomo_orpd.solvers.base import Prepared
from pyomo_orpd.solvers.options import Common
from pyomo_orpd.solvers.registry import SOLVERS


def conditioned(model, solver="lshade", **options):
    return solve(model, solver, space="conditioned", **options)


def reduced_and_limits(model):
    reduced = Prepared(model).reduced(Common())
    return reduced, Limits(reduced.batch.reduction)


def thin_slab(seed, size=12, integers=0):
    """A linear model whose feasible share of the box is below 1e-12, with rows of very different scales.

    It comes with its least and its largest cost, by HiGHS.
    """
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(size // 2, size)) * 10.0 ** rng.integers(-3, 4, (size // 2, 1))
    inside, prices = rng.integers(-2, 3, size), rng.normal(size=size)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(size), bounds=(-5, 5), domain=lambda _, j: pyo.Integers if j < integers else pyo.Reals)
    model.y = pyo.Var(range(len(rows)))
    model.slab = pyo.ConstraintList()
    for k, row in enumerate(rows):
        # The cube makes the state implicit, so that no projection onto linear rows takes over.
        scale = np.linalg.norm(row)
        model.slab.add(
            model.y[k] + model.y[k] ** 3 == row @ np.array([model.x[j] - inside[j] for j in model.x]) / scale
        )
        model.slab.add((-0.01 * scale, scale * model.y[k], 0.01 * scale))
    model.cost = pyo.Objective(expr=sum(price * model.x[j] for j, price in enumerate(prices)))
    normals = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    limits = LinearConstraint(normals, normals @ inside - 0.010001, normals @ inside + 0.010001)
    whole = np.arange(size) < integers
    least, most = (
        sign * milp(sign * prices, constraints=limits, integrality=whole, bounds=(-5, 5)).fun for sign in (1, -1)
    )
    return model, least, most


@pytest.mark.parametrize(("solver", "limit"), [("lshade", 0.3), ("pso", 1.0)])
def test_it_ends_near_the_optimum_of_118_buses(solver, limit):
    """In the box they end 5% and 16% above it. Random search ends 2% above it in the conditioned space."""
    model = orpd.build_orpd("ieee118", discrete=False)
    gaps = [gap(conditioned(model, solver, seed=seed), "ieee118", discrete=False) for seed in (1, 2, 3)]
    assert np.median(gaps) < limit
    confirm_in_pypower(model)


def test_random_search_gains_too_but_stays_far_behind():
    outcome = conditioned(orpd.build_orpd("ieee118", discrete=False), "random")
    assert 1.0 < gap(outcome, "ieee118", discrete=False) < 5


def test_discrete_controls_stay_on_their_steps():
    model = orpd.build_orpd("ieee118")
    assert gap(conditioned(model), "ieee118") < 0.6
    confirm_in_pypower(model)


def test_a_network_whose_centre_is_infeasible():
    model = orpd.build_orpd(MATPOWER / "case300.m", discrete=False)
    outcome = conditioned(model, max_evaluations=20_000)
    assert outcome.feasible
    assert outcome.objective < 1.015 * solve(model, "ipopt").objective


def test_outages_and_a_foreign_opf():
    outages = {"branches": [1, 2, 5, 7], "voltage_pu": [0.9, 1.1]}
    secure = orpd.build_orpd(orpd.study("ieee30", outages=outages), discrete=False)
    assert conditioned(secure, max_evaluations=6000).objective < 1.002 * solve(secure.clone(), "ipopt").objective
    confirm_states(secure, outages=outages)
    case = case_data("case30")
    outcome = conditioned(build(case, Style()), max_evaluations=6000)
    assert outcome.feasible
    assert outcome.objective < 1.002 * reference_cost(case)


def share_above_the_least(seed, integers, budget):
    model, least, most = thin_slab(seed, integers=integers)
    outcome = conditioned(model, max_evaluations=budget, controls=list(model.x.values()))
    assert outcome.feasible
    return (outcome.objective - least) / (most - least)


@settings(max_examples=4)
@given(st.integers(0, 10_000))
def test_it_finds_a_region_that_chance_would_never_hit(seed):
    assert share_above_the_least(seed, integers=0, budget=20_000) < 0.005


def test_it_finds_such_a_region_with_integers():
    """A run may stay with poor values of the integers, so the median over the models is judged."""
    assert np.median([share_above_the_least(seed, integers=3, budget=6000) for seed in range(9)]) < 0.005


def test_the_sensitivities_agree_with_finite_differences():
    reduced, limits = reduced_and_limits(orpd.build_orpd("case30", discrete=False))
    x, step = (reduced.lower + reduced.upper) / 2, 1e-5

    def values(at):
        return limits.values(reduced.batch.reduction.solve(reduced.point(at)))  # to full precision

    differences = [(values(x + change) - values(x - change)) / (2 * step) for change in step * np.eye(len(x))]
    assert limits.tangent(reduced.point(x)).slopes == pytest.approx(np.transpose(differences), rel=1e-4, abs=1e-6)


def test_the_space_knows_neither_the_objective_nor_the_models_values():
    def first_candidates(model):
        space = Space(*reduced_and_limits(model))
        assert space.build(2, is_late=lambda: False)
        coordinates = space.coordinates(0.5, 1.0, np.random.default_rng(0))
        return coordinates.to_box(np.random.default_rng(1).random((20, coordinates.dimension)))

    solved = orpd.build_orpd("ieee57", discrete=False)
    solved.objective.sense = pyo.maximize
    solve(solved, "ipopt")
    assert first_candidates(solved) == pytest.approx(
        first_candidates(orpd.build_orpd("ieee57", discrete=False)), abs=1e-4
    )


@pytest.mark.parametrize("budget", [90, 997, 5000])
def test_its_cost_is_part_of_the_budget(budget, monkeypatch):
    counts = []
    evaluate = type(Prepared(orpd.build_orpd("ieee14")).reduced(Common())).evaluate
    monkeypatch.setattr(
        "pyomo_orpd.engine.blackbox.reduced_problem.ReducedProblem.evaluate",
        lambda self, X: counts.append(len(np.atleast_2d(X))) or evaluate(self, X),
    )
    outcome = conditioned(orpd.build_orpd("ieee57"), max_evaluations=budget)
    cost, candidates = outcome.details["space_evaluations"], sum(counts) - 1  # one evaluation compiles the model
    assert (outcome.evaluations, outcome.stop, outcome.details["space"]) == (budget, "budget", "conditioned")
    assert 25 < cost == budget - candidates < budget / 2
    assert outcome.history[0].evaluations > 25


def test_a_seed_fixes_the_run_for_any_number_of_threads():
    first, again, other = (
        conditioned(orpd.build_orpd("ieee57"), max_evaluations=2000, **options).objective
        for options in ({"threads": 1}, {"threads": 2}, {"seed": 2})
    )
    assert first == again != other


def test_a_time_limit_alone_and_a_callback_end_it(ticking_clock):
    ticking_clock(0.001)
    outcome = conditioned(orpd.build_orpd("ieee57", discrete=False), time_limit=2)
    assert outcome.stop == "time_limit"
    assert outcome.details["space_stages"] > 3
    assert gap(outcome, "ieee57", discrete=False) < 0.5
    outcome = conditioned(orpd.build_orpd("ieee57"), callback=lambda progress, x: progress.evaluations > 1500)
    assert outcome.stop == "callback"
    assert 1500 < outcome.evaluations < 1600


@pytest.mark.parametrize(
    ("options", "words"), [({"max_evaluations": 50}, "a budget of at least 82"), ({"time_limit": 0}, "time ran out")]
)
def test_it_says_when_it_must_use_the_box(options, words):
    with pytest.warns(UserWarning, match=words):
        assert conditioned(orpd.build_orpd("ieee57"), **options).details["space"] == "box"


def test_a_repaired_dispatch_is_searched_in_the_box():
    model = orpd.build_dispatch("ded5")
    with pytest.warns(UserWarning, match="the repair already meets every limit"):
        outcome = conditioned(model, max_evaluations=2000)
    assert outcome.details["space"] == "box"
    assert outcome.objective == solve(model, "lshade", max_evaluations=2000).objective


def test_one_projected_row_does_not_switch_it_off():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(40), bounds=(-5, 5))
    model.chain = pyo.Constraint(
        range(39), rule=lambda _, i: (-0.1, pyo.sin(x[i] / 4) - pyo.sin(x[i + 1] / 4 + i / 100), 0.1)
    )
    model.linear = pyo.Constraint(expr=x[0] + x[1] <= 9.9)
    model.distance = pyo.Objective(expr=sum((each - 3) ** 2 for each in x.values()) + 100)
    outcome = conditioned(model, max_evaluations=12_000)
    assert outcome.feasible
    assert outcome.objective < 1.05 * solve(model, "ipopt").objective


@pytest.mark.parametrize("width", [10, 100, 1000])
def test_a_small_ball_in_a_wide_box(width):
    """Its limit has no slope in the middle, and its tangents err by far more than its size."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(-width, width))
    model.ball = pyo.Constraint(expr=sum(x**2 for x in model.x.values()) <= 1)
    model.distance = pyo.Objective(expr=sum((x - 1) ** 2 for x in model.x.values()))
    outcome = conditioned(model, max_evaluations=6000, controls="x")  # without the projection onto the ball
    assert outcome.feasible
    assert outcome.objective == pytest.approx((3**0.5 - 1) ** 2, rel=1e-2)


def test_a_small_budget_still_finds_the_centre():
    assert conditioned(orpd.build_orpd("ieee118", discrete=False), max_evaluations=400).feasible


def test_the_hybrid_and_a_library_take_it(short_hybrid):
    model = orpd.build_orpd("ieee57", discrete=False)
    assert conditioned(model, "hybrid", max_evaluations=1000).details["space"] == "conditioned"
    assert (
        gap(conditioned(model, "pymoo", algorithm="DE", population=20, max_evaluations=4000), "ieee57", discrete=False)
        < 1
    )


def test_a_users_own_field_of_that_name_stays_theirs(monkeypatch):
    monkeypatch.setitem(SOLVERS, "own-space", None)
    seen = []

    @orpd.algorithm("own-space")
    class OwnSpace:
        space: float = 1.0

        def search(self, run):
            seen.append(self.space)
            yield run.uniform(5)

    assert solve(orpd.build_orpd("ieee14"), "own-space", space=0.5).details["space"] == "box"
    assert seen == [0.5]


def test_the_report_and_the_command_name_the_space(tmp_path, one_core):
    solvers = ["pso", "pso:space=conditioned"]
    orpd.compare("ieee14", solvers, runs=2, max_evaluations=500, bound=False, out=tmp_path / "both")
    assert "Search spaces on ieee14" in (tmp_path / "both/report.html").read_text(encoding="utf-8")
    finished = command("solve", "ieee14", "--solver", "pso", "-o", "space=conditioned", "-o", "max_evaluations=500")
    assert "The conditioned space took" in finished.stdout
