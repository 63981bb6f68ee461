"""Other libraries' optimisers as solvers. They must keep our terms, whoever owns the loop."""

import importlib.util
import json
import random
import signal
import subprocess
import sys
import threading
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest
from support import command, command_json, run_script

import pyomo_orpd as orpd
from pyomo_orpd.algorithms.driver import Record, Rules, drive
from pyomo_orpd.algorithms.libraries import base
from pyomo_orpd.algorithms.libraries.catalogue import LIBRARIES
from pyomo_orpd.algorithms.libraries.optimiser import LibraryOptimiser
from pyomo_orpd.algorithms.libraries.scores import Scale
from pyomo_orpd.algorithms.run import Population
from pyomo_orpd.solvers.base import Prepared
from pyomo_orpd.solvers.libraries import LibraryMethod

TARGET = (1.0, -1.5, 2.0, 0.5)
# The ball's radius is 2 and the target lies outside, so the optimum is on its surface.
OPTIMUM = (np.linalg.norm(TARGET) - 2) ** 2


def ball():
    """Without the projection, after 1,500 evaluations, random search is still about 2 above the optimum."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(-4, 5))
    model.inside = pyo.Constraint(expr=sum(x**2 for x in model.x.values()) <= 4)
    model.objective = pyo.Objective(expr=sum((model.x[k] - aim) ** 2 for k, aim in enumerate(TARGET)))
    return model


def need(library):
    if importlib.util.find_spec(library) is None:
        pytest.skip(f"{library} is not installed")


def solve(library, **options):
    """Naming the controls turns the projection off, so that the optimiser itself must meet the limit."""
    need(library)
    usual = {"seed": 1, "max_evaluations": 211, "controls": "x"}
    return pyo.SolverFactory(f"orpd.{library}").solve(ball(), **usual | options).outcome


def path_of(outcome):
    return [(each.evaluations, each.objective, each.violation) for each in outcome.history]


@pytest.fixture(autouse=True)
def _no_thread_is_left():
    before = set(threading.enumerate())
    yield
    assert not [
        each for each in set(threading.enumerate()) - before if "library" in each.name or "Messaging" in repr(each)
    ]


@pytest.mark.parametrize(
    ("library", "options"),
    [
        ("pymoo", {"population": 20}),
        ("pymoo", {"algorithm": "PSO", "constraints": "feasibility"}),
        ("scipy", {"population": 20}),
        ("scipy", {"population": 20, "constraints": "penalty", "penalty": 1e7}),
        ("niapy", {"algorithm": "GWO", "population": 20}),
        ("nevergrad", {"algorithm": "CMA", "num_workers": 12}),
        ("mealpy", {"population": 20}),
    ],
)
def test_each_library_comes_close_to_a_constrained_optimum(library, options):
    outcome = solve(library, max_evaluations=1499, **options)
    assert (outcome.feasible, outcome.evaluations, outcome.stop) == (True, 1499, "budget")
    assert OPTIMUM - 1e-5 < outcome.objective < OPTIMUM + 0.05


@pytest.mark.parametrize(
    ("library", "options"),
    [
        ("pymoo", {"algorithm": "PatternSearch"}),  # it makes generators without a seed
        ("pymoo", {"algorithm": "CMAES"}),  # it seeds numpy's global generator
        ("scipy", {"algorithm": "dual_annealing"}),
        ("scipy", {"algorithm": "basinhopping"}),
        ("scipy", {"algorithm": "shgo"}),
        ("niapy", {"algorithm": "HarrisHawksOptimization"}),  # it needs a number of generations
        ("niapy", {"algorithm": "MonkeyKingEvolutionV1"}),  # one generation costs more than the budget
        ("nevergrad", {"algorithm": "MultiCobyla"}),  # it has threads of its own
        ("nevergrad", {"algorithm": "CmaFmin2"}),  # it seeds numpy by the time
        ("mealpy", {"algorithm": "HI_WOA", "population": 20}),  # its defaults need more epochs than the budget gives
        ("mealpy", {"algorithm": "OriginalSSpiderA", "population": 20}),  # it is broken in the mode "swarm"
    ],
)
def test_a_seed_fixes_the_run_and_global_random_numbers_go_on(library, options, capsys):
    def draw(*_):
        drawn.append((np.random.normal(), random.random()))  # noqa: NPY002

    def reseed():
        np.random.seed(5)  # noqa: NPY002
        random.seed(5)
        return []

    drawn = reseed()
    watched = solve(library, callback=draw, max_evaluations=131, **options)
    draw()
    during, drawn = drawn, reseed()
    for _ in during:
        draw()
    assert during == drawn
    again, other = (solve(library, seed=seed, max_evaluations=131, **options) for seed in (1, 2))
    assert path_of(watched) == path_of(again) != path_of(other)
    assert again.evaluations == 131
    assert capsys.readouterr() == ("", "")


def test_nevergrads_meta_models_run_under_a_new_numpy():
    """Without a penalty the function is a quadratic, so the model fits and is put to use."""
    outcome = solve("nevergrad", algorithm="MetaModel", constraints="penalty", penalty=0, max_evaluations=30)
    assert outcome.evaluations == 30


@pytest.mark.parametrize("library", ["pymoo", "scipy", "mealpy"])
def test_a_generation_is_evaluated_at_once(library):
    counts = []
    solve(library, population=25, max_evaluations=200, callback=lambda progress, x: counts.append(progress.evaluations))
    assert np.diff(counts).max() == 25


def test_parameters_reach_the_optimiser_also_as_text():
    plain, changed = solve("pymoo", population=10), solve("pymoo", population=10, F=0.9)
    assert path_of(plain) != path_of(changed) == path_of(solve("pymoo", algorithm="de", pop_size="10", F="0.9"))
    assert path_of(solve("nevergrad", algorithm="DE", crossover="twopoints")) == path_of(solve("nevergrad"))
    assert changed.details["algorithm"] == "DE"


@pytest.mark.parametrize(
    ("library", "options", "message"),
    [
        ("pymoo", {"algorithm": "NelderMaed"}, "Did you mean 'NelderMead'.*pyomo-orpd list pymoo"),
        ("pymoo", {"algorithm": "NSGA2"}, "two objectives.*pareto"),
        ("pymoo", {"algorithm": 3}, "must be a name"),
        ("pymoo", {"cr": 0.5}, "DE has no option 'cr'. Did you mean 'CR'"),
        ("pymoo", {"F": "high"}, "'F' must be a finite number"),
        ("pymoo", {"population": 9, "pop_size": 9}, "give only one"),
        ("pymoo", {"F": float("nan")}, "'F' must not be NaN"),
        ("pymoo", {"algorithm": "BRKGA", "population": 9}, "BRKGA has no population.*n_elites"),
        ("pymoo", {"algorithm": "SRES", "survival": 1}, "SRES has no option 'survival'"),
        ("niapy", {"algorithm": "ParameterFreeBatAlgorithm", "population": 9}, "has no population"),
        ("niapy", {"max_iters": 0}, "max_iters must be"),
        ("mealpy", {"pop_size": "10.5"}, "'pop_size' must be a whole number"),
        ("scipy", {"mutation": "{[1]:2}"}, "with mutation=.*has failed"),
        ("scipy", {"algorithm": "direct", "population": 9}, "direct has no population"),
        ("scipy", {"mutation": 7}, "differential_evolution, with mutation=7, has failed.*mutation constant"),
        ("niapy", {"diferential_weight": 1}, "Did you mean 'differential_weight'"),
        ("niapy", {"algorithm": "SimulatedAnnealing", "population": 9}, "population is always 1"),
        ("nevergrad", {"num_workers": 0}, "num_workers must be"),
        ("mealpy", {"algorithm": "GWO"}, "'OriginalGWO'"),
        ("mealpy", {"pop_sise": 9}, "Did you mean 'pop_size'"),
    ],
)
def test_bad_options(library, options, message):
    with pytest.raises(orpd.InputError, match=message):
        solve(library, **options)


@pytest.mark.parametrize("library", ["pymoo", "niapy"])
def test_every_listed_parameter_can_be_given(library):
    need(library)
    for name, parameters in orpd.optimisers(library).items():
        optimiser = LIBRARIES[library].optimisers()[name]
        defaults = LIBRARIES[library].find_parameters(optimiser)
        for parameter in set(parameters) - {"max_iters"}:
            optimiser(**{parameter: defaults[parameter]})


def test_numpys_numbers_count_as_pythons():
    assert path_of(solve("nevergrad", num_workers=np.int64(5))) == path_of(solve("nevergrad", num_workers=5))


def test_a_sweep_over_the_population_passes_over_an_optimiser_that_fixes_it():
    need("pymoo")
    solvers = {"DE": "pymoo", "BRKGA": "pymoo:algorithm=BRKGA"}
    study = orpd.compare(ball(), solvers, sweep={"population": [8, 12]}, runs=1, max_evaluations=30, jobs=1)
    assert list(study.summary["solver"]) == ["DE:population=8", "DE:population=12", "BRKGA"]
    assert not study.summary["failed"].any()


def test_a_library_is_imported_only_when_used():
    code = "import sys, pyomo_orpd; assert not {'pymoo', 'niapy', 'nevergrad', 'mealpy'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(("library", "advice"), [("niapy", r"pyomo_orpd\[niapy\]"), ("mealpy", "--no-deps mealpy")])
def test_a_missing_library_says_how_to_install_it(library, advice, monkeypatch):
    monkeypatch.setattr(base, "_OPTIMISERS", {})
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(orpd.InputError, match=advice):
        pyo.SolverFactory(f"orpd.{library}").solve(ball())


def test_only_pymoo_follows_a_shrinking_tolerance():
    tolerant, strict = (solve("pymoo", constraints=each, seed=2, population=10) for each in (None, "feasibility"))
    assert path_of(tolerant) != path_of(strict)
    with pytest.warns(UserWarning, match="'epsilon' is not used"):
        outcome = solve("scipy", constraints="epsilon")
    assert outcome.details["constraints"] == "feasibility"
    assert path_of(outcome) == path_of(solve("scipy", constraints="feasibility"))


def test_scores_rank_as_the_feasibility_rules_do():
    def told(objective, violation):
        return Population(np.zeros((len(objective), 1)), np.array(objective), np.array(violation))

    scale = Scale()
    assert scale(told([-3.0, 8.0], [0.0, 2.0]))[0] == -3
    scores = scale(told([-50, 8, 1e3, 1e6, -99, 1e6, -99, np.inf], [0, 0, 0, 0, 1e-6, 1, 1e9, np.inf]))
    assert list(scores[:2]) == [-50, 8]
    assert (np.diff(scores) > 0).all()
    assert np.isfinite(scores).all()


def test_a_callback_ends_the_run_and_may_raise():
    outcome = solve("nevergrad", algorithm="Powell", callback=lambda progress, x: progress.evaluations >= 9)
    assert (outcome.stop, outcome.evaluations) == ("callback", 9)
    with pytest.raises(ZeroDivisionError) as kept:  # its traceback keeps the driver's frame alive
        solve("scipy", algorithm="direct", callback=lambda progress, x: 1 / 0)
    assert not [each for each in threading.enumerate() if "library" in each.name], kept


def test_a_time_limit_alone(ticking_clock):
    ticking_clock(0.01)
    outcome = solve("scipy", population=20, max_evaluations=None, time_limit=1.2)
    assert outcome.stop == "time_limit"
    assert outcome.objective < OPTIMUM + 0.05


class Scripted(base.Library):
    """A library whose only optimiser is a function of the test's."""

    name, default, population_name = "scipy", "script", "size"

    def __init__(self, script):
        self.script = script

    def optimisers(self):
        return {"script": self.script}

    def find_parameters(self, optimiser):
        return {}

    def minimise(self, optimiser, parameters, attempt):
        optimiser(attempt)


def run_scripted(script, **options):
    return LibraryMethod(Scripted(script), "scripted", {"seed": 1} | options).run(Prepared(ball()))[0]


def think_for_ever():
    while True:
        sum(range(1000))


def test_ctrl_c_stops_a_library_between_evaluations():
    def script(attempt):
        attempt.score(np.full(4, 0.5))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        think_for_ever()

    outcome = run_scripted(script)
    assert (outcome.stop, outcome.evaluations, outcome.feasible) == ("interrupted", 1, True)


def test_the_time_limit_stops_a_library_between_evaluations(ticking_clock):
    ticking_clock(1.0)
    outcome = run_scripted(lambda attempt: (attempt.score(np.full(4, 0.5)), think_for_ever()), time_limit=5)
    assert (outcome.stop, outcome.evaluations) == ("time_limit", 2)


def test_an_optimiser_that_ends_or_collapses_starts_anew_on_what_is_left():
    attempts = []

    def script(attempt):
        attempts.append((attempt.budget, attempt.seed))
        attempt.scores(np.full((1000, 4), 0.5))
        if len(attempts) == 2:
            raise ZeroDivisionError("no spread")

    with pytest.warns(UserWarning, match="no spread.*starts anew"):
        assert run_scripted(script, max_evaluations=2500).evaluations == 2500
    budgets, seeds = zip(*attempts, strict=True)
    assert (budgets, len(set(seeds))) == ((2500, 1500, 500), 3)
    with pytest.raises(orpd.InputError, match="without evaluating"):
        run_scripted(lambda attempt: None)


def test_a_point_with_nan_scores_worst():
    seen = []
    optimiser = LibraryOptimiser(Scripted(lambda each: seen.append(each.scores([[np.nan] * 4, [1] * 4]))), "script")
    drive(optimiser, orpd.reduce(ball()), np.random.default_rng(1), Rules(4), Record())
    assert seen[0][0] > seen[0][1]


def test_generations_are_planned_from_their_cost():
    def rehearse(attempt, generations):
        attempt.scores(np.zeros((10 + 30 * generations, 2)))

    attempt = base.Attempt(2, 3000, 1, evaluate=None)
    assert attempt.generations(rehearse) == 100
    with pytest.raises(base.NoSearch):
        attempt.generations(lambda toy, generations: toy.scores(np.zeros((10, 2))))


def test_a_comparison_with_workers_resumes_only_under_the_same_version(tmp_path):
    need("pymoo")

    def compare(**settings):
        solvers = "pymoo:algorithm=DE:F=0.7:population=10,scipy:mutation=(0.4,0.9)"
        with mock.patch("pyomo_orpd.experiments.report.write_report"):
            return orpd.compare(ball(), solvers, max_evaluations=130, bound=False, **settings).runs

    compare(runs=1, jobs=1, out=tmp_path)
    resumed = compare(runs=2, jobs=2, out=tmp_path)
    assert list(resumed["objective"]) == list(compare(runs=2, jobs=1)["objective"])
    assert list(resumed["evaluations"]) == [130] * 4
    stored = json.loads((tmp_path / "experiment.json").read_text())["solvers"]
    assert stored["scipy:mutation=(0.4,0.9)"]["library"] == f"scipy {importlib.import_module('scipy').__version__}"
    with (
        mock.patch.object(LIBRARIES["pymoo"], "version", return_value="9.9"),
        pytest.raises(orpd.InputError, match=r"it ran on pymoo 0\..* and now runs on pymoo 9\.9"),
    ):
        compare(runs=3, jobs=1, out=tmp_path)


def test_the_names_are_listed():
    listed = {row["name"]: row["parameters"] for row in command_json("list", "scipy")["optimisers"]}
    assert listed == orpd.optimisers("scipy")
    assert "mutation" in listed["differential_evolution"]
    assert "seed" not in listed["differential_evolution"]
    assert "Did you mean 'niapy'" in command("list", "naipy").stderr


def test_a_users_algorithm_takes_a_librarys_name(tmp_path, capsys):
    (tmp_path / "own.py").write_text(
        """
import pyomo_orpd as orpd

@orpd.algorithm("pymoo")
class Own:
    word: str = "mine"

    def search(self, run):
        print(self.word)
        while True:
            yield run.uniform(50)

model = orpd.build_dispatch("deed10", demand=1500)
orpd.pareto(model, "cost", "emission", solver="pymoo", points=2, max_evaluations=50)
"""
    )
    run_script(tmp_path / "own.py", tmp_path)
    assert capsys.readouterr().out.split() == ["mine", "mine"]
