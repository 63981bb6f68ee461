"""However a solve ends, it returns the best point that it has seen, and never one worse than a feasible start."""

import itertools
import math
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import pyomo_orpd as orpd
from pyomo_orpd.solvers.ipopt.callbacks import Callbacks
from pyomo_orpd.solvers.ipopt.nlp_solver import LocalSolver
from pyomo_orpd.solvers.prepared import Prepared

pytestmark = pytest.mark.filterwarnings("ignore:.*[Tt]he suffix", "ignore:.*annealing")
BRIEF = {"max_evaluations": 60, "starts": 1, "ipopt_iterations": 60}


def solve(name, model, **options):
    effort = BRIEF if name == "hybrid" else {}
    return pyo.SolverFactory(f"orpd.{name}").solve(model, seed=1, **effort | options).outcome


def sign_of(model):
    return int(next(model.component_data_objects(pyo.Objective, active=True)).sense)


def assert_no_worse(outcome, model, start):
    """`start` is minimised, as `reduce` gives it."""
    assert outcome.feasible, outcome.message
    assert sign_of(model) * outcome.objective <= start + 2e-6 * max(abs(start), 1)
    assert outcome.stop not in ("least_violation", "locally_infeasible", "proven_infeasible")
    if outcome.history:
        assert outcome.history[-1].objective == pytest.approx(outcome.objective, rel=1e-5, abs=1e-5)


def rugged(seed, kind, sense):
    """Many local optima. The start is the best of some random controls, and its state has no value."""
    rng, model = np.random.default_rng(seed), pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0, 10))
    model.state = pyo.Var()
    x, (a, b, c) = model.x, rng.uniform(1, 4, 3).tolist()
    if kind in ("integer", "linear"):
        x[0].domain = x[1].domain = pyo.Integers
    if kind == "zone":
        model.zone = pyo.Constraint(expr=(x[0] - 3) * (x[0] - 7) >= 0)
    if kind == "linear":
        model.law = pyo.Constraint(expr=model.state == a * x[0] + b * x[1] + x[2])
        cost = -c * x[0] - b * x[1] - 0.3 * x[2]
    else:
        model.law = pyo.Constraint(expr=model.state + 0.001 * model.state**3 - a * x[0] - b * x[1] - x[2] == 0)
        cost = sum(pyo.sin(k * each) for k, each in zip((a, b, c), x.values(), strict=True)) + 0.02 * model.state
    if kind == "jump":
        cost += pyo.Expr_if(x[2] <= 4, 1, 0)
    model.cap = pyo.Constraint(expr=model.state <= 20)
    model.cost = pyo.Objective(expr=int(sense) * cost, sense=sense)
    box = orpd.reduce(model, controls=list(x.values()))
    candidates = rng.uniform(box.lower, box.upper, (2000, 3))
    results = box.evaluate(candidates)
    box.load(candidates[np.lexsort((results.objective, results.violation))[0]])
    start = sign_of(model) * pyo.value(model.cost)
    model.state.value = None
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model, start


@settings(
    max_examples=60, phases=[Phase.generate], deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
@given(
    seed=st.integers(0, 999),
    kind=st.sampled_from(["smooth", "integer", "zone", "jump", "linear"]),
    sense=st.sampled_from([pyo.minimize, pyo.maximize]),
    ending=st.sampled_from(
        [
            ("ipopt", {}),
            ("ipopt", {"soft_limits": True}),
            *(("ipopt", {"max_iter": count}) for count in (0, 2, 5)),
            *((name, {"time_limit": ticks}) for name in ("ipopt", "hybrid") for ticks in (0, 8, 30)),
            ("hybrid", {"max_evaluations": 1}),
            ("hybrid", {"callback": lambda *_: True}),
        ]
    ),
)
def test_no_solve_of_a_rugged_model_is_worse_than_its_start(ticking_clock, seed, kind, sense, ending):
    model, start = rugged(seed, kind, sense)
    ticking_clock(1.0)
    outcome = solve(ending[0], model, **ending[1])
    assert_no_worse(outcome, model, start)
    are_estimates = ending[0] == "ipopt" and outcome.stop in ("iteration_limit", "time_limit")
    if model.dual and not are_estimates and kind != "linear":
        # The state is free, so the Lagrangian has no slope along it.
        slope = (1 + 0.003 * model.state.value**2) * model.dual[model.law] + model.dual[model.cap]
        assert slope == pytest.approx(int(sense) * 0.02, abs=1e-4)


@pytest.mark.parametrize(("name", "options"), [("ipopt", {"max_iter": 2}), ("hybrid", {"max_evaluations": 1})])
def test_the_controls_of_a_start_count_even_if_its_state_is_wrong(name, options):
    model, start = rugged(3, "smooth", pyo.minimize)
    model.state.value = 1000
    assert_no_worse(solve(name, model, **options), model, start)


def test_a_solve_that_converges_spends_no_time_on_a_reduction(monkeypatch):
    model, _ = rugged(3, "smooth", pyo.minimize)
    model.state.value = 1000
    monkeypatch.delattr(Prepared, "reduced")
    assert solve("ipopt", model).stop == "local_optimum"


def network(kind):
    """A model of each path through the solvers, with feasible controls and with unsolved states."""
    tables = {
        "outages": {"outages": {"branches": [4, 5, 6], "voltage_pu": [0.9, 1.1]}},
        "switching": {"periods": {"load": [0.95, 1.0]}, "switching": {"max_changes": 20, "max_moves": 1}},
    }
    model = orpd.build_orpd(orpd.study("ieee14", **tables.get(kind, {})))
    loss = model.objective.expr
    model.objective.set_value(-loss)  # the start is then feasible, but far from the optimum
    assert solve("ipopt", model).feasible
    model.objective.set_value(loss)
    start = pyo.value(loss)
    for variable in model.component_data_objects(pyo.Var):
        if variable.parent_component().local_name == "va" and not variable.fixed:
            variable.value = 0.0
    return model, start


@pytest.fixture(scope="module", params=["steps", "outages", "switching"])
def started(request):
    return network(request.param)


@pytest.mark.parametrize("name", ["ipopt", "hybrid"])
def test_a_network_that_is_cut_short_keeps_its_feasible_start(started, name, ticking_clock):
    ticking_clock(1.0)
    for ticks in (0, 12, 40, 90):
        model = started[0].clone()
        assert_no_worse(solve(name, model, time_limit=ticks), model, started[1])


@pytest.mark.parametrize("name", ["ipopt", "hybrid"])
@pytest.mark.parametrize(("owner", "method"), [(Callbacks, "hessian"), (LocalSolver, "solve")])
def test_ctrl_c_keeps_the_best_point(started, name, owner, method, monkeypatch):
    calls, original = itertools.count(1), getattr(owner, method)

    def interrupted(*arguments, **keywords):
        if next(calls) == 2:
            signal.raise_signal(signal.SIGINT)
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, method, interrupted)
    outcome = solve(name, model := started[0].clone())
    assert outcome.stop == "interrupted"
    assert_no_worse(outcome, model, started[1])


def test_a_solve_that_is_cut_short_while_it_rounds_is_feasible(ticking_clock):
    ticking_clock(1.0)
    whole = solve("ipopt", orpd.build_orpd("ieee30"))
    cut = solve("ipopt", orpd.build_orpd("ieee30"), time_limit=0.5 * whole.seconds)
    assert (cut.stop, cut.feasible) == ("time_limit", True)
    assert cut.objective == pytest.approx(whole.objective, rel=0.01)


def test_more_time_never_loses_a_finished_round_of_outages(ticking_clock):
    """No setting is secure, so most of the time goes to the search for conflicts."""
    study = orpd.study("ieee14", outages={"branches": [1, 3, 10, 17], "voltage_pu": [1.02, 1.04]})
    ticking_clock(1.0)
    whole = solve("ipopt", orpd.build_orpd(study, discrete=False))
    cut = solve("ipopt", orpd.build_orpd(study, discrete=False), time_limit=0.3 * whole.seconds)
    start = solve("ipopt", orpd.build_orpd(study, discrete=False), time_limit=0)
    totals = [sum(each.amount for each in outcome.violations) for outcome in (whole, cut, start)]
    assert (whole.stop, cut.stop) == ("least_violation", "time_limit")
    assert 0.99 * totals[0] <= totals[1] < 0.9 * totals[2]


@pytest.mark.parametrize("iterations", [1, 4])
def test_an_iteration_limit_shows_no_conflict_among_outages(iterations):
    study = orpd.study("ieee14", outages={"branches": [4, 5]})
    details = solve("ipopt", orpd.build_orpd(study), max_iter=iterations).details
    assert not any(map(details.get, ["intact_is_infeasible", "insecure_alone", "conflicts", "without_solution"]))
    assert solve("ipopt", orpd.build_orpd(study)).feasible


def test_ipopt_goes_on_from_a_start_that_its_barrier_has_left():
    """The barrier pushes the start out of a narrow well beside a bound, and into a wide and shallow one."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10), initialize=0.0012)
    model.cost = pyo.Objective(expr=0.01 * (model.x - 5) ** 2 - pyo.exp(-(((model.x - 0.001) / 0.001) ** 2)))
    outcome = solve("ipopt", model)
    assert (outcome.stop, model.x.value) == ("local_optimum", pytest.approx(0.001, abs=1e-6))


def test_a_start_at_which_ipopt_cannot_converge_is_not_called_an_optimum():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 4), initialize=1)
    model.cost = pyo.Objective(expr=pyo.sqrt(model.x - 1) + pyo.sqrt(1 - model.x) + model.x)
    outcome = solve("ipopt", model, max_iter=20)
    assert (outcome.feasible, outcome.objective) == (True, 1)
    assert outcome.stop != "local_optimum"


def test_an_iteration_limit_returns_the_best_feasible_iterate():
    def rosenbrock():
        model = pyo.ConcreteModel()
        model.x, model.y = pyo.Var(initialize=-1.2), pyo.Var(initialize=1)
        model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= 2.5)
        model.cost = pyo.Objective(expr=100 * (model.y - model.x**2) ** 2 + (1 - model.x) ** 2)
        return model

    outcomes = [solve("ipopt", rosenbrock(), max_iter=count, mu_init=100) for count in range(12)]
    objectives = [outcome.objective for outcome in outcomes]
    assert all(outcome.feasible for outcome in outcomes)
    assert all(later <= earlier + 1e-5 for earlier, later in itertools.pairwise(objectives))
    assert objectives[-1] < objectives[0] == pytest.approx(24.2)


def test_any_number_of_starts_ends_with_the_effort():
    model, start = rugged(2, "smooth", pyo.minimize)
    assert_no_worse(solve("hybrid", model, starts=10**12), model, start)


def test_the_message_says_that_the_start_is_returned():
    model, _ = rugged(1, "smooth", pyo.minimize)
    outcome = solve("ipopt", model, time_limit=0)
    assert outcome.message == "Feasible; the time limit is reached. No point was better than the start."
    assert math.isfinite(model.state.value)
