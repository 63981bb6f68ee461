"""Ipopt behaves alike through cyipopt and through the library in CasADi's package."""

import importlib.util
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pyomo_orpd as orpd
from pyomo_orpd.solvers.ipopt import binding, options
from pyomo_orpd.solvers.ipopt.status import Status

LOADERS = {"cyipopt": binding.through_cyipopt, "casadi": binding.through_casadi}
START = np.array([1.0, 5.0, 5.0, 1.0])
# From Ipopt's documentation.
OPTIMUM, BEST = [1.0, 4.74299963, 3.82114998, 1.37940829], 17.0140173


class HockSchittkowski71:
    def objective(self, x):
        return x[0] * x[3] * x[:3].sum() + x[2]

    def gradient(self, x):
        return np.array([x[3] * (x[0] + x[:3].sum()), x[0] * x[3], x[0] * x[3] + 1, x[0] * x[:3].sum()])

    def constraints(self, x):
        return np.array([x.prod(), x @ x])

    def jacobian(self, x):
        return np.concatenate([x.prod() / x, 2 * x])

    def jacobianstructure(self):
        return np.nonzero(np.ones((2, 4)))

    def hessian(self, x, multipliers, factor):
        own = np.zeros((4, 4))
        own[:, 0], own[3, 1:3] = [2 * x[3], x[3], x[3], x[0] + x[:3].sum()], x[0]
        of_product = x.prod() / np.outer(x, x) * (1 - np.eye(4))
        return (factor * own + multipliers[0] * of_product + multipliers[1] * 2 * np.eye(4))[self.hessianstructure()]

    def hessianstructure(self):
        return np.tril_indices(4)

    def intermediate(self, mode, iteration, *facts):
        self.iterations, self.facts = iteration, facts
        return True


def solve(callbacks, start=START, multipliers=(), scaling=None, **chosen):
    problem = binding.new_problem(callbacks, np.ones(4), np.full(4, 5.0), np.array([25.0, 40]), np.array([np.inf, 40]))
    try:
        for name, value in ({"print_level": 0, "sb": "yes"} | chosen).items():
            problem.add_option(name, value)
        if scaling:
            problem.set_problem_scaling(*scaling)
        return problem.solve(start, *multipliers)
    finally:
        problem.close()


def forget_the_binding():
    for function in (binding.load_ipopt, options.can_run_with, options._documented):
        function.cache_clear()


@pytest.fixture
def without(monkeypatch):
    """Call it with the packages that are to seem not installed."""

    def hide(*packages):
        for package in packages:
            monkeypatch.setitem(sys.modules, package, None)
        forget_the_binding()

    yield hide
    forget_the_binding()


@pytest.fixture(params=LOADERS)
def each_binding(request, without):
    if importlib.util.find_spec(request.param) is None:
        pytest.skip(f"{request.param} is not installed")
    without(*(set(LOADERS) - {request.param}))
    assert binding.load_ipopt().file == LOADERS[request.param]().file
    return request.param


@pytest.mark.usefixtures("each_binding")
class TestEachBinding:
    def test_the_optimum_and_its_multipliers_meet_the_conditions_of_optimality(self, capfd):
        problem = HockSchittkowski71()
        x, info = solve(problem)
        assert (info["status"], info["obj_val"]) == (Status.SOLVE_SUCCEEDED, pytest.approx(BEST))
        assert x == pytest.approx(OPTIMUM)
        of_rows = info["mult_g"] @ problem.jacobian(x).reshape(2, 4)
        assert problem.gradient(x) + of_rows == pytest.approx(info["mult_x_L"] - info["mult_x_U"], abs=1e-7)
        assert (len(problem.facts), problem.facts[0]) == (9, pytest.approx(BEST))
        assert list(START) == [1, 5, 5, 1]
        assert capfd.readouterr() == ("", "")

    def test_a_warm_start_needs_its_multipliers(self):
        x, info = solve(HockSchittkowski71())
        warm = {"warm_start_init_point": "yes", "mu_init": 1e-9, "max_iter": 0, "tol": 1e-5}
        warm |= {f"warm_start_{push}_push": 1e-9 for push in ("bound", "slack_bound", "mult_bound")}
        multipliers = info["mult_g"], info["mult_x_L"], info["mult_x_U"]
        assert solve(HockSchittkowski71(), x, multipliers, **warm)[1]["status"] == Status.SOLVE_SUCCEEDED
        assert solve(HockSchittkowski71(), x, **warm)[1]["status"] == Status.MAXIMUM_ITERATIONS_EXCEEDED

    def test_scaling_reaches_ipopt_and_its_log_the_console(self, capfd):
        scaling = 10.0, np.array([1.0, 2, 3, 4]), np.array([0.1, 0.5])
        x, _ = solve(HockSchittkowski71(), scaling=scaling, nlp_scaling_method="user-scaling", print_level=5)
        assert x == pytest.approx(OPTIMUM)
        log = capfd.readouterr().out
        scaled, unscaled = map(float, log.partition("Objective...............:")[2].split()[:2])
        assert (scaled, unscaled) == pytest.approx((10 * BEST, BEST))
        assert f"Ipopt version {'.'.join(map(str, binding.ipopt_version()))}" in log

    @pytest.mark.parametrize("option", [{"nonsense": 1}, {"tol": -1.0}, {"tol": "small"}, {"max_iter": True}])
    def test_a_bad_option_is_a_type_error(self, option):
        with pytest.raises(TypeError):
            solve(HockSchittkowski71(), **option)

    def test_the_list_of_options_and_of_linear_solvers_comes_from_the_library(self):
        assert options.read_ipopt_options("ipopt", {"max_iter": "7", "tol": 1}, []) == {"max_iter": 7, "tol": 1.0}
        assert options.can_run_with(("linear_solver", "mumps"))
        assert not options.can_run_with(("linear_solver", "ma57"), ("hsllib", "no such library"))

    def test_the_intermediate_callback_ends_the_run(self):
        problem = HockSchittkowski71()
        problem.intermediate = lambda mode, iteration, *_: iteration < 2
        assert solve(problem)[1]["status"] == Status.USER_REQUESTED_STOP

    def test_a_step_to_an_undefined_value_is_cut_back(self):
        problem, values = HockSchittkowski71(), iter([True, True, False])
        objective = problem.objective
        problem.objective = lambda x: objective(x) if next(values, True) else np.nan
        assert solve(problem)[0] == pytest.approx(OPTIMUM)
        problem.objective = lambda x: np.nan
        assert solve(problem)[1]["status"] == Status.INVALID_NUMBER_DETECTED

    @pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
    @pytest.mark.parametrize("name", ["objective", "gradient", "constraints", "jacobian", "hessian", "intermediate"])
    def test_an_exception_in_a_callback_reaches_the_caller(self, each_binding, name, error, capfd):
        if (each_binding, name) == ("cyipopt", "hessian"):
            pytest.skip("cyipopt discards it, which is why the solvers note Ctrl-C themselves")
        problem, fails = HockSchittkowski71(), iter([False, False, True])
        usual = getattr(problem, name)

        def failing(*arguments):
            if next(fails, False):
                raise error
            return usual(*arguments)

        setattr(problem, name, failing)
        with pytest.raises(error):
            solve(problem)
        assert problem.iterations <= 3
        assert capfd.readouterr() == ("", "")

    def test_threads_solve_side_by_side(self):
        with ThreadPoolExecutor(4) as pool:
            points = list(pool.map(lambda _: solve(HockSchittkowski71())[0], range(16)))
        assert np.array(points) == pytest.approx(np.tile(OPTIMUM, (16, 1)))


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer's signal")
def test_a_signal_during_ipopts_own_work_is_not_lost(without):
    without("cyipopt")

    def solve_with_a_signal_after(seconds):
        problem = HockSchittkowski71()
        problem.intermediate = lambda _, iteration, *__: iteration > 0 or signal.setitimer(signal.ITIMER_REAL, seconds)
        solve(problem)
        threading.Event().wait(1)  # in case Ipopt was quicker than the timer

    usual = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for seconds in np.linspace(1e-4, 3e-3, 30):
            with pytest.raises(KeyboardInterrupt):
                solve_with_a_signal_after(seconds)
            assert signal.getsignal(signal.SIGALRM) is signal.default_int_handler
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, usual)


def test_both_bindings_give_a_network_the_same_losses_and_prices(without):
    pytest.importorskip("cyipopt")
    found = []
    for hidden in ((), ("cyipopt",)):
        without(*hidden)
        model = orpd.build_orpd("ieee14")
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        outcome = pyo.SolverFactory("orpd.ipopt").solve(model).outcome
        found.append((binding.ipopt_file(), outcome.objective, list(model.dual.values())))
    (first_file, first_loss, first_prices), (second_file, second_loss, second_prices) = found
    assert ("cyipopt" in first_file, "casadi" in second_file) == (True, True)
    assert second_loss == pytest.approx(first_loss, rel=1e-8)
    assert second_prices == pytest.approx(first_prices, abs=1e-5)


@pytest.mark.skipif(sys.platform != "linux", reason="on macOS CasADi uses the system's BLAS")
def test_the_threads_of_casadis_blas_can_be_limited():
    folder = os.path.dirname(os.path.realpath(binding.through_casadi().file))
    with threadpool_limits(1):
        assert [each["num_threads"] for each in threadpool_info() if each["filepath"].startswith(folder)] == [1]


def test_without_either_package_only_ipopt_is_refused(without):
    without("cyipopt", "casadi")
    model = orpd.build_dispatch("ed6")
    with pytest.raises(orpd.InputError, match=r"needs IPOPT.*pip install --upgrade casadi"):
        pyo.SolverFactory("orpd.ipopt").solve(model)
    assert binding.ipopt_file() is None
    assert pyo.SolverFactory("orpd.pso").solve(model, seed=1, max_evaluations=200).outcome.feasible
