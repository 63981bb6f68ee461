"""Rules that Pyomo's own solver tests hold the `ipopt` executable to, and changes in Pyomo that we must survive."""

import io
import logging
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.contrib.solver.common import results as preview
from pyomo.contrib.solver.common.factory import SolverFactory as PreviewFactory
from pyomo.contrib.solver.common.util import NoSolutionError
from pyomo.repn.beta.matrix import compile_block_linear_constraints
from support import solvers_restored

import pyomo_orpd as orpd
from pyomo_orpd.solvers.ipopt.callbacks import Callbacks

WITHOUT_ERRORS = {"raise_exception_on_nonoptimal_result": False, "load_solutions": False}


@pytest.fixture(autouse=True)
def _registered(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with solvers_restored():
        orpd.register_as_ipopt()
        yield


def bowl():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 4), initialize=1), pyo.Var(bounds=(0, 4), initialize=1)
    model.distance = pyo.Objective(expr=(model.x - 3) ** 2 + (model.y - 1.5) ** 2)
    return model


@pytest.mark.parametrize("name", ["ipopt", "orpd.ipopt", "orpd.lshade"])
def test_a_matrix_constraint_binds(name):
    model = bowl()
    model.total = pyo.Constraint(expr=model.x + model.y <= 2)
    compile_block_linear_constraints(model, "matrix")
    options = {"seed": 1, "max_evaluations": 2000} if name == "orpd.lshade" else {}
    for _ in range(2):
        pyo.SolverFactory(name).solve(model, **options)
        assert (model.x.value, model.y.value) == pytest.approx((1.75, 0.25), abs=1e-3)


@pytest.mark.parametrize("name", ["ipopt", "orpd.ipopt"])
def test_values_that_were_not_loaded_are_stale(name):
    model, solver = bowl(), PreviewFactory(name)
    solver.solve(model)
    assert not model.x.stale
    results = solver.solve(model, load_solutions=False)
    assert model.x.stale
    results.solution_loader.load_vars([model.y])
    assert (model.x.stale, model.y.stale) == (True, False)


def test_a_constraint_that_a_fixed_variable_breaks_leaves_no_solution():
    model = bowl()
    model.least = pyo.Constraint(expr=model.y >= 2)
    model.y.fix(1)
    with pytest.raises(NoSolutionError):
        PreviewFactory("ipopt").solve(model, raise_exception_on_nonoptimal_result=False)
    assert model.x.value == 1


def test_a_variable_that_is_fixed_outside_its_bounds_is_infeasible():
    model = bowl()
    model.y.fix(5, skip_validation=True)
    solver = pyo.SolverFactory("ipopt").solve(model).solver
    assert solver.termination_condition == pyo.TerminationCondition.infeasible
    assert "'y' is fixed outside its bounds" in solver.message
    assert PreviewFactory("ipopt").solve(model, **WITHOUT_ERRORS).termination_condition.name == "provenInfeasible"
    model.y.fix(4)
    assert PreviewFactory("ipopt").solve(model).incumbent_objective == pytest.approx(2.5**2)


@pytest.mark.parametrize("name", ["ipopt", "orpd.ipopt"])
def test_the_undocumented_option_that_hides_the_banner_is_known(name):
    model = bowl()
    pyo.SolverFactory(name).solve(model, options={"sb": "yes"})
    assert model.x.value == pytest.approx(3)


@pytest.mark.parametrize("factory", [pyo.SolverFactory, PreviewFactory])
def test_ctrl_c_during_an_evaluation_ends_the_script(factory, monkeypatch):
    monkeypatch.setattr(Callbacks, "objective", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        factory("ipopt").solve(bowl())


def test_solves_in_several_threads_keep_their_logs_apart():
    def solve(most):
        model, log = bowl(), io.StringIO()
        model.x.setub(most)
        pyo.SolverFactory("orpd.scipy").solve(model, seed=1, max_evaluations=100)  # it exchanges the streams too
        results = PreviewFactory("ipopt").solve(model, tee=log)
        return log.getvalue().count("EXIT"), results.extra_info.incumbent_objective

    limits, stream = [0.25 * k for k in range(1, 9)], sys.stdout
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(solve, limits))
    assert found == [(1, pytest.approx((3 - most) ** 2, abs=1e-5)) for most in limits]
    assert sys.stdout is stream


@pytest.mark.parametrize("factory", [pyo.SolverFactory, PreviewFactory])
@pytest.mark.parametrize("name", ["ipopt", "orpd.ipopt"])
def test_solves_in_several_threads_all_reach_the_console(factory, name, capsys):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda model: factory(name).solve(model, tee=True), [bowl() for _ in range(8)]))
    assert capsys.readouterr().out.count("EXIT: Optimal Solution Found.") == 8


@pytest.mark.parametrize(("presolve", "condition"), [(True, "provenInfeasible"), (False, "locallyInfeasible")])
def test_only_presolve_proves_equalities_infeasible(presolve, condition):
    model = bowl()
    model.far = pyo.Constraint(expr=model.x == 5)
    results = PreviewFactory("ipopt").solve(model, writer_config={"linear_presolve": presolve}, **WITHOUT_ERRORS)
    assert results.termination_condition.name == condition


def test_a_model_without_variables_is_empty():
    model = pyo.ConcreteModel()
    model.constant = pyo.Objective(expr=1)
    results = PreviewFactory("ipopt").solve(model, **WITHOUT_ERRORS)
    assert results.termination_condition is preview.TerminationCondition.emptyModel


def test_the_results_hold_what_the_log_says():
    results = PreviewFactory("ipopt").solve(bowl())
    iterations = results.extra_info.iteration_log
    assert len(iterations) == results.extra_info.iteration_count + 1
    assert iterations[0]["objective"] == pytest.approx(4.25)
    silent = PreviewFactory("ipopt").solve(bowl(), solver_options={"print_level": 0}).extra_info
    assert (silent.iteration_count, silent.ipopt_iterations) == (None, len(iterations) - 1)


@pytest.mark.parametrize("name", ["ipopt", "orpd.ipopt"])
def test_a_log_larger_than_a_pipe_arrives_whole(name):
    pyo.SolverFactory(name).solve(orpd.build_orpd("ieee14", discrete=False), print_level=9, logfile="long.log")
    log = Path("long.log").read_text()
    assert len(log) > 2**17
    assert "EXIT: Optimal Solution Found." in log


def test_more_equations_than_variables_are_too_few_degrees_of_freedom():
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.equations = pyo.Constraint([1, 2], rule=lambda model, k: model.x == k)
    solver = pyo.SolverFactory("ipopt").solve(model).solver
    assert (solver.status, solver.termination_condition) == ("warning", pyo.TerminationCondition.other)
    assert "Too few degrees of freedom" in solver.message


def test_two_sources_of_an_options_file_are_refused():
    with pytest.raises(ValueError, match="OF_mu_init would replace the file"):
        pyo.SolverFactory("ipopt").solve(bowl(), options={"OF_mu_init": 1, "option_file_name": "own.opt"})


def test_a_kernel_model_without_a_solution_says_so(caplog):
    model = pmo.block()
    model.x = pmo.variable()
    model.down = pmo.objective(model.x)
    with caplog.at_level(logging.ERROR, "pyomo.opt"):
        pyo.SolverFactory("ipopt").solve(model)
    assert "No solution is available" in caplog.text


def test_a_kernel_model_is_searched_in_the_conditioned_space():
    model = pmo.block()
    model.x = pmo.variable_list(pmo.variable(lb=-2, ub=2) for _ in range(2))
    model.ring = pmo.constraint(model.x[0] ** 2 + model.x[1] ** 2 >= 1)
    model.distance = pmo.objective((model.x[0] - 0.5) ** 2 + model.x[1] ** 2)
    results = pyo.SolverFactory("orpd.lshade").solve(model, seed=1, max_evaluations=10_000, space="conditioned")
    assert results.outcome.objective == pytest.approx(0.25, abs=1e-4)


def test_a_change_in_the_newer_interface_costs_only_that_interface():
    script = """
import pyomo.environ as pyo
from pyomo.contrib.solver.common import results
results.TerminationCondition = object
import pyomo_orpd as orpd
orpd.register_as_ipopt()
for name in ("ipopt", "orpd.ipopt"):
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.distance = pyo.Objective(expr=(model.x - 3) ** 2)
    pyo.SolverFactory(name).solve(model)
    print(round(model.x.value, 6))
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert finished.stdout.split() == ["3.0", "3.0"], finished.stderr
    assert finished.stderr.count("missing from pyomo.contrib.solver") == 1
