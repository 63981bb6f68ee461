"""Scripts that were written for Pyomo's own `ipopt`, and the conventions that `orpd.ipopt` shares with it."""

import copy
import io
import logging
import math
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo import dae, gdp
from pyomo.contrib.multistart import reinit
from pyomo.contrib.solver.common import results as preview
from pyomo.contrib.solver.common.factory import SolverFactory as PreviewFactory
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.opt import check_available_solvers

import pyomo_orpd as orpd

Condition = pyo.TerminationCondition
both_names = pytest.mark.parametrize("name", ["ipopt", "orpd.ipopt"])
both_factories = pytest.mark.parametrize("factory", [pyo.SolverFactory, PreviewFactory], ids=["classic", "preview"])
HS71_OPTIMUM = 17.0140173  # Hock and Schittkowski, problem 71


@pytest.fixture(autouse=True)
def registered(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for factory, name in ((pyo.SolverFactory, "ipopt"), (pyo.SolverFactory, "multistart"), (PreviewFactory, "ipopt")):
        assert factory.get_class(name).__module__.startswith("pyomo."), "only register_as_ipopt may take the name"
        monkeypatch.setitem(factory._cls, name, factory.get_class(name))
        monkeypatch.setitem(factory._doc, name, factory.doc(name))
    orpd.register_as_ipopt()


def hs71():
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(each**2 for each in x.values()) == 40)
    m.goal = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    return m


def parabola(**variable):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(**variable)
    m.goal = pyo.Objective(expr=(m.x - 2.4) ** 2)
    return m


def solve(model, **keywords):
    return pyo.SolverFactory("ipopt").solve(model, **keywords)


def ending(results):
    return results.solver.status, results.solver.termination_condition


@pytest.mark.filterwarnings("error")
def test_a_script_for_the_executable():
    orpd.register_as_ipopt()  # a second call changes nothing
    solver = pyo.SolverFactory("ipopt", executable="C:/tools/ipopt.exe", solver_io="nl", validate=False)
    solver.options.update({"halt_on_ampl_error": "yes", "max_iter": 1e3, "tol": "1e-9", "linear_solver": "mumps"})
    m = hs71()
    results = solver.solve(m, keepfiles=True, symbolic_solver_labels=True, timelimit=1e6, logfile="run.log")
    assert ending(results) == ("ok", Condition.optimal)
    assert pyo.value(m.goal) == pytest.approx(HS71_OPTIMUM)
    assert "Optimal Solution Found" in results.solver.message
    assert (results.solver.id, results.solver.error_rc, results.problem.number_of_variables) == (0, 0, 4)
    assert "EXIT: Optimal Solution Found." in Path("run.log").read_text()
    m.solutions.store_to(results)
    results.write(filename="results.json", format="json")


def test_the_solver_describes_itself():
    solver = pyo.SolverFactory("ipopt")
    assert check_available_solvers("ipopt") == ["ipopt"]
    assert Path(solver.executable()).exists()
    assert (solver.name, solver.version()[0], len(solver.version())) == ("ipopt", 3, 4)
    assert (solver.has_capability("quadratic_objective"), solver.has_capability("integer")) == (True, False)
    assert (solver.has_linear_solver("mumps"), solver.has_linear_solver("none_such")) == (True, False)
    solver.set_executable("elsewhere/ipopt")
    assert solver.executable() == "elsewhere/ipopt"
    with pytest.warns(UserWarning, match="does not use max_iter"):
        pyo.SolverFactory("ipopt", max_iter=3)


def test_our_own_name_keeps_its_condition():
    assert ending(pyo.SolverFactory("orpd.ipopt").solve(hs71())) == ("ok", Condition.locallyOptimal)


@pytest.mark.parametrize("fault", ["limits", "bounds", "range", "constant", "equalities"])
def test_infeasibility_is_a_status(fault):
    m = parabola(bounds=(0, 5))
    m.low = pyo.Param(initialize=3, mutable=True)
    m.c = pyo.ConstraintList()
    if fault == "bounds":
        m.x.setlb(6)
    for rule in {
        "limits": [m.x**2 >= 36],
        "range": [(m.low, m.x, 2)],
        "constant": [m.low <= 2],
        "equalities": [m.x == 1, m.x == 2],
    }.get(fault, []):
        m.c.add(rule)
    assert ending(solve(m)) == ("warning", Condition.infeasible)
    with pytest.raises(NoOptimalSolutionError):
        PreviewFactory("ipopt").solve(m)
    results = PreviewFactory("ipopt").solve(m, raise_exception_on_nonoptimal_result=False, load_solutions=False)
    assert results.termination_condition.name in ("locallyInfeasible", "provenInfeasible")


def test_limits_and_failures():
    assert ending(solve(hs71(), options={"max_iter": 0})) == ("warning", Condition.maxIterations)
    assert ending(solve(hs71(), timelimit=1e-12)) == ("warning", Condition.maxTimeLimit)
    m = parabola(initialize=-1)
    m.goal.expr = m.x
    assert ending(solve(m, options={"diverging_iterates_tol": 1e3})) == ("warning", Condition.unbounded)
    m.goal.expr = pyo.log(m.x)
    assert ending(solve(m, load_solutions=False)) == ("error", Condition.internalSolverError)
    with pytest.raises(ValueError, match="bad status"):
        solve(m)


@pytest.mark.parametrize(("upper", "optimum"), [(5, 2.4), (1.5, 1.5)])
def test_integers_are_relaxed_with_a_warning(upper, optimum):
    m = parabola(within=pyo.Integers, bounds=(0, upper))
    with pytest.warns(UserWarning, match="continuous: x"):
        assert ending(solve(m)) == ("ok", Condition.optimal)
    assert m.x.value == pytest.approx(optimum)


def test_a_variable_without_a_value_starts_at_zero():
    m = parabola(bounds=(-1, 9))
    solve(m, options={"max_iter": 0})
    assert m.x.value == 0


@both_names
@both_factories
def test_only_solved_variables_are_fresh(name, factory):
    m = parabola()
    m.idle, m.empty = pyo.Var(initialize=7), pyo.Var()
    factory(name).solve(m)
    assert [(each.value, each.stale) for each in (m.x, m.idle, m.empty)] == [
        (pytest.approx(2.4), False), (7, True), (None, True),
    ]  # fmt: skip


@both_names
def test_loading_can_wait_and_suffixes_can_be_asked_for(name):
    m = parabola(initialize=0)
    m.c = pyo.Constraint(expr=m.x <= 2)
    results = pyo.SolverFactory(name).solve(m, load_solutions=False, suffixes=["dual"])
    assert m.x.value == 0
    assert results.solution(0).constraint["c0"]["Dual"] == pytest.approx(-0.8, abs=1e-6)
    m.solutions.load_from(results)
    assert m.x.value == pytest.approx(2)


def test_a_block_with_equations_and_no_objective():
    m = pyo.ConcreteModel()
    m.b = pyo.Block()
    m.b.x = pyo.Var(initialize=1)
    m.b.c = pyo.Constraint(expr=m.b.x**2 == 2)
    m.b.goal = pyo.Objective(expr=m.b.x)
    m.b.goal.deactivate()
    assert ending(solve(m.b)) == ("ok", Condition.optimal)
    assert m.b.x.value == pytest.approx(math.sqrt(2))


def test_a_discretised_differential_equation():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.slope = dae.DerivativeVar(m.x)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.slope[t] == m.u[t])
    m.x[0].fix(1)
    m.cost = dae.Integral(m.t, wrt=m.t, rule=lambda m, t: m.x[t] ** 2 + m.u[t] ** 2)
    m.goal = pyo.Objective(expr=m.cost)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=100)
    pyo.assert_optimal_termination(solve(m))
    assert pyo.value(m.goal) == pytest.approx(math.tanh(1), abs=0.01)  # from the Riccati equation


@both_names
def test_a_kernel_model(name):
    m = pmo.block()
    m.x, m.limit = pmo.variable_list([pmo.variable(lb=0), pmo.variable()]), pmo.parameter(2)
    m.c = pmo.constraint(m.x[0] + m.x[1] >= m.limit)
    m.same = pmo.linear_constraint(variables=m.x, coefficients=[1, -1], rhs=0)
    m.goal = pmo.objective(m.x[0] ** 2 + m.x[1] ** 2)
    m.dual = pmo.suffix(direction=pmo.suffix.IMPORT)
    for limit in (2, 4):
        m.limit.value = limit
        pyo.assert_optimal_termination(pyo.SolverFactory(name).solve(m))
        assert (m.x[0].value, m.dual[m.c]) == pytest.approx((limit / 2, limit))


def test_a_missing_linear_solver_is_replaced():
    if pyo.SolverFactory("ipopt").has_linear_solver("ma57"):
        pytest.skip("this Ipopt has HSL")
    m = hs71()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solve(m, options={"linear_solver": "ma57", "ma57_pivtol": 1e-6})
    assert pyo.value(m.goal) == pytest.approx(HS71_OPTIMUM)
    assert re.search(r"lacks linear_solver=ma57.*not used: ma57_pivtol", " ".join(str(w.message) for w in caught))


def test_options_from_files():
    Path("own.opt").write_text("# no steps\nmax_iter 0  # none at all\ntol 1d-6\n")
    assert ending(solve(hs71(), options={"option_file_name": "own.opt"}))[1] == Condition.maxIterations
    assert ending(solve(hs71(), options={"OF_max_iter": 0}))[1] == Condition.maxIterations
    Path("own.opt").rename("ipopt.opt")
    assert ending(solve(hs71()))[1] == Condition.maxIterations
    with pytest.warns(UserWarning, match="ipopt.opt is not used"):
        assert ending(solve(hs71(), options={"OF_mu_init": 1}))[1] == Condition.optimal
    with pytest.warns(UserWarning, match="'own.opt' does not exist"):
        assert ending(solve(hs71(), options={"option_file_name": "own.opt"}))[1] == Condition.optimal


@both_names
def test_an_output_file_is_written_without_tee(name, capfd):
    pyo.SolverFactory(name).solve(hs71(), options={"output_file": "out.txt"})
    assert "Number of Iterations" in Path("out.txt").read_text()
    assert capfd.readouterr().out == ""


@both_names
def test_an_output_file_does_not_destroy_the_users_file(name):
    Path("out.txt").write_text("mine")
    with pytest.warns(UserWarning, match="kept as out.txt.bak"):
        pyo.SolverFactory(name).solve(hs71(), options={"output_file": "out.txt"})
    pyo.SolverFactory(name).solve(hs71(), options={"output_file": "out.txt"})
    assert "Number of Iterations" in Path("out.txt").read_text()
    assert [each.read_text() for each in Path().glob("*.bak")] == ["mine"]


def test_a_print_level_needs_tee(capfd):
    solve(hs71(), options={"print_level": 5})
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("name", ["ipopt", "orpd.ipopt", "orpd.pso"])
def test_an_unknown_option_gets_one_short_line(name):
    with pytest.raises(orpd.InputError, match="no option 'zzz'") as error:
        pyo.SolverFactory(name).solve(hs71(), options={"zzz": 1})
    assert len(str(error.value)) < 250


def test_the_newer_interface():
    m = hs71()
    solver = PreviewFactory("ipopt", executable="nowhere/ipopt")
    assert solver.available()
    results = solver.solve(m, time_limit=1e6, solver_options={"tol": 1e-9})
    assert results.termination_condition == preview.TerminationCondition.convergenceCriteriaSatisfied
    assert results.incumbent_objective == pytest.approx(HS71_OPTIMUM) == pyo.value(m.goal)
    assert f"Number of Iterations....: {results.extra_info.iteration_count}\n" in results.solver_log


@both_factories
@pytest.mark.parametrize("name", ["ipopt", "orpd.ipopt", "orpd.pso"])
def test_the_log_goes_to_streams_loggers_and_a_file(name, factory, caplog, capfd):
    options, word = ({"max_evaluations": 80}, "violation") if name == "orpd.pso" else ({}, "EXIT: Optimal")
    text = io.StringIO()
    with open("stream.txt", "w") as file, caplog.at_level(logging.INFO, "script"):
        tee = [text, file, logging.getLogger("script")]
        factory(name).solve(parabola(bounds=(0, 5)), tee=tee, logfile="run.log", **options)
    for log in (text.getvalue(), caplog.text, Path("stream.txt").read_text(), Path("run.log").read_text()):
        assert word in log
    assert capfd.readouterr().out == ""


@both_factories
@pytest.mark.parametrize("name", ["ipopt", "orpd.ipopt", "orpd.pso"])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_solvers_results_and_models_can_be_copied(name, factory, duplicate):
    solver, m = factory(name), parabola(bounds=(0, 2))
    m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    option = {"max_evaluations": 400} if name == "orpd.pso" else {"tol": 1e-9}
    options_of = lambda each: each.options if factory is pyo.SolverFactory else each.config.solver_options  # noqa: E731
    options_of(solver).update(option)
    twin = duplicate(solver)
    assert (twin.name, dict(options_of(twin))) == (name, option)
    results = duplicate(twin.solve(m, tee=True))
    if factory is pyo.SolverFactory:
        assert results.solver.status == "ok"
        assert results.solver.time > 0
    else:
        assert results.incumbent_objective == pytest.approx(0.16, abs=1e-3)
    assert duplicate(m).x.value == m.x.value


@both_names
def test_scaling_factors_reach_ipopt(name):
    m = pyo.ConcreteModel()
    m.b = pyo.Block()
    x = m.b.x = pyo.Var([1, 2], initialize={1: 2, 2: 3})
    m.b.c = pyo.Constraint(expr=x[1] + x[2] == 1)
    m.goal = pyo.Objective(expr=1e-10 * (x[1] ** 2 + x[2] ** 2))
    for block in (m, m.b):
        block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.goal] = 1e10
    m.b.scaling_factor.set_value(x, 7, expand=False)
    m.b.scaling_factor.update([(x[2], 11), (m.b.c, 13), (m.goal, 1)])
    text = io.StringIO()
    pyo.SolverFactory(name).solve(m, tee=text, options={"nlp_scaling_method": "user-scaling", "print_level": 8})
    assert x[1].value == pytest.approx(0.5)
    assert "objective scaling factor = 1e+10" in text.getvalue()
    assert [float(each) for each in re.findall(r"scaling vector\[ *\d+\]= *(\S+)", text.getvalue())] == [7, 11, 13]
    with pytest.warns(UserWarning, match="'scaling_factor' is not used"):
        pyo.SolverFactory(name).solve(m)


@both_names
def test_the_newer_interface_scales_without_being_told(name):
    m = parabola(bounds=(0, 10), initialize=5)
    m.goal.expr *= 1e-10
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.goal] = 1e10
    PreviewFactory(name).solve(m)
    assert m.x.value == pytest.approx(2.4)


@both_names
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_warm_start_at_the_optimum_needs_no_step(name, sense):
    m = hs71()
    m.x[1].setub(4.5)
    m.goal.expr, m.goal.sense = sense * m.goal.expr, sense
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    m.ipopt_zL_out, m.ipopt_zU_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    m.ipopt_zL_in, m.ipopt_zU_in = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    solver = pyo.SolverFactory(name)
    solver.solve(m)
    pushes = {f"warm_start_{kind}_push": 1e-9 for kind in ("bound", "slack_bound", "mult_bound")}
    warm = {"warm_start_init_point": "yes", "tol": 1e-5, "max_iter": 0, **pushes}
    assert ending(solver.solve(m, options=warm, load_solutions=False))[1] == Condition.maxIterations
    m.ipopt_zL_in.update(m.ipopt_zL_out)
    m.ipopt_zU_in.update(m.ipopt_zU_out)
    pyo.assert_optimal_termination(solver.solve(m, options=warm))
    with pytest.warns(UserWarning, match="'ipopt_z[LU]_in' is not used"):
        solver.solve(m)


@pytest.mark.parametrize("start", [0.1, 8.0])
def test_multistart_keeps_the_best_of_all_solves(start, monkeypatch):
    restarts = iter([8.2, 0.2 if start > 1 else 4.1, -6.1])  # each is next to a local optimum
    monkeypatch.setitem(reinit.strategies, "rand", lambda *_: next(restarts))
    m = parabola(bounds=(-10, 10), initialize=start)
    m.goal.expr = 0.1 * m.x**2 - pyo.cos(3 * m.x)
    pyo.assert_optimal_termination(pyo.SolverFactory("multistart").solve(m, iterations=3))
    assert pyo.value(m.goal) == pytest.approx(-1)


def test_mindtpy():
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(bounds=(0, 4), initialize=1), pyo.Var(within=pyo.Integers, bounds=(0, 4), initialize=1)
    m.disc = pyo.Constraint(expr=m.x**2 + m.n**2 <= 7)
    m.goal = pyo.Objective(expr=-m.x - 1.1 * m.n)
    pyo.SolverFactory("mindtpy").solve(m, mip_solver="appsi_highs", nlp_solver="ipopt")
    assert pyo.value(m.goal) == pytest.approx(min(-math.sqrt(7 - n**2) - 1.1 * n for n in range(3)), abs=1e-3)


@pytest.mark.parametrize("algorithm", ["loa", "enumerate"])
def test_gdpopt(algorithm):
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 50))
    m.above = pyo.Constraint(expr=(m.x - 2.4) ** 2 <= m.z)
    m.either = gdp.Disjunction(expr=[[m.x**2 <= 1], [(m.x - 4) ** 2 <= 1]])
    m.other = gdp.Disjunction(expr=[[m.y >= 1], [m.y >= 3], [m.y >= 4]])
    m.goal = pyo.Objective(expr=m.z + m.y)
    results = pyo.SolverFactory(f"gdpopt.{algorithm}").solve(m, mip_solver="appsi_highs", nlp_solver="ipopt")
    assert results.solver.termination_condition == Condition.optimal
    assert (m.x.value, m.y.value, results.problem.lower_bound) == pytest.approx((3, 1, 1.36), abs=1e-5)


def test_parmest():
    from pyomo.contrib.parmest import parmest
    from pyomo.contrib.parmest.experiment import Experiment

    class Reading(Experiment):
        def __init__(self, hour, level):
            self.hour, self.level = hour, level

        def get_labeled_model(self):
            m = pyo.ConcreteModel()
            m.rate, m.offset, m.y = pyo.Var(initialize=1), pyo.Var(initialize=0), pyo.Var(initialize=0)
            m.rate.fix()
            m.offset.fix()
            m.line = pyo.Constraint(expr=m.y == m.rate * self.hour + m.offset)
            m.experiment_outputs, m.unknown_parameters, m.measurement_error = (pyo.Suffix() for _ in range(3))
            m.experiment_outputs[m.y], m.measurement_error[m.y] = self.level, None
            m.unknown_parameters.update((each, pyo.ComponentUID(each)) for each in (m.rate, m.offset))
            return m

    hours, levels = [1, 2, 3, 5], [2.1, 3.9, 6.3, 9.8]
    estimator = parmest.Estimator(list(map(Reading, hours, levels)), obj_function="SSE")
    _, theta = estimator.theta_est()
    line, covariance = np.polyfit(hours, levels, 1, cov=True)
    assert [theta["rate"], theta["offset"]] == pytest.approx(line)
    assert estimator.cov_est().to_numpy() == pytest.approx(covariance, rel=1e-4)
