"""What each release offered is still there, and what it stored still opens and resumes. Additions pass; changes fail.

Only the public interface is used. data/README.md says how the releases were recorded.
"""

import json
import operator
import shutil
from functools import partial, reduce

import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as ContribFactory
from pypower.api import case14
from releases.interface import FACTS
from releases.models import RELEASES, bowl_model, model_of
from releases.stored import COMPARISONS, CONTROL_FORMATS, SAVED_MODELS

import pyomo_orpd as orpd

RESULTS = RELEASES["0.2.0"] / "results"

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def recorded(kind):
    """Each release's file holds what that release added."""
    return [json.loads((folder / f"{kind}.json").read_text()) for folder in RELEASES.values()]


def released_options():
    options = {}
    for added in recorded("options"):
        for solver, defaults in added.items():
            options[solver] = options.get(solver, {}) | defaults
    return options


OPTIONS = released_options()


@pytest.mark.parametrize("kind", FACTS)
def test_the_interface_of_each_release_is_kept(kind):
    present = FACTS[kind]()
    for released in recorded(kind):
        assert {fact: present.get(fact, "missing") for fact in released} == released


@pytest.mark.parametrize("name", OPTIONS)
def test_a_solver_keeps_its_options_and_their_defaults(name):
    """The interface shows no default, but to spell out the released ones must change nothing."""
    assert f"orpd.{name}" in ContribFactory
    build = partial(orpd.build_dispatch, "ed6", zones=False) if name == "global" else bowl_model
    with_penalty = {"pso": [{"constraints": "penalty"}], "ipopt": [{"soft_limits": True}]}
    for variant in [{}, *with_penalty.get(name, [])]:
        given = {"seed": 1, "max_evaluations": 2000} | variant
        left_out, spelt_out = (
            pyo.SolverFactory(f"orpd.{name}").solve(build(), **options).outcome
            for options in (given, OPTIONS[name] | given)
        )
        assert course_of(left_out) == course_of(spelt_out)


def course_of(outcome):
    steps = [(each.evaluations, each.objective, each.violation) for each in outcome.history]
    return outcome.objective, outcome.evaluations, outcome.stop, steps


def test_the_default_budget_is_kept():
    assert pyo.SolverFactory("orpd.de").solve(bowl_model(), population=1000).outcome.evaluations == 30_000


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("suffix", CONTROL_FORMATS)
@pytest.mark.parametrize("name", SAVED_MODELS)
def test_a_result_that_a_release_saved_opens_whole(name, suffix):
    objective = json.loads((RESULTS / "objectives.json").read_text())[name]
    result = orpd.check(model_of(name), RESULTS / f"{name}.{suffix}")
    assert result.feasible
    value = result.cost if hasattr(result, "cost") else result.loss_mw + (result.switching_cost or 0)
    assert value == pytest.approx(objective, rel=1e-7)


def test_a_case_that_a_release_saved_keeps_its_optimum():
    objective = json.loads((RESULTS / "objectives.json").read_text())["opf"]
    assert orpd.check(RESULTS / "opf.m", opf=True).cost == pytest.approx(objective, rel=1e-7)
    outcome = pyo.SolverFactory("orpd.ipopt").solve(orpd.build_opf(RESULTS / "opf.m")).outcome
    assert outcome.objective == pytest.approx(objective, rel=1e-6)


def sum_of_python_3_11(terms, start=0):
    """The runs were stored under Python 3.11. Later versions round a sum in another way."""
    return reduce(operator.add, terms, start)


@pytest.mark.parametrize(("version", "name"), COMPARISONS)
def test_a_comparison_that_a_release_stored_resumes(version, name, tmp_path, monkeypatch):
    """This pins each model's fingerprint, which follows the order of its components and terms."""
    folder = shutil.copytree(RELEASES[version] / name, tmp_path / name)
    before, lines = orpd.load_comparison(folder), (folder / "runs.jsonl").read_bytes()
    monkeypatch.setattr(type(before), "report", lambda *_: None)  # drawing would take ten times as long as the rest
    for module in ("wind", "unit_table"):
        monkeypatch.setattr(f"pyomo_orpd.cases.opf.{module}.sum", sum_of_python_3_11, raising=False)
    after = COMPARISONS[version, name](folder, runs=2)
    assert (folder / "runs.jsonl").read_bytes().startswith(lines)
    old, new = (after.runs[after.runs["seed"] == seed].reset_index(drop=True) for seed in (1, 2))
    pd.testing.assert_frame_equal(old, before.runs)
    assert len(new) == sum(old["solver"] != "ipopt")
    assert new["error"].isna().all()
    assert len(orpd.load_comparison(folder).runs) == len(after.runs) == (folder / "runs.jsonl").read_text().count("\n")


def test_a_resumed_comparison_warns_where_the_search_has_changed(tmp_path, monkeypatch):
    def compare(runs):
        models = {"bowl": bowl_model(), "extras": model_of("extras"), "network": model_of("loss")}
        return orpd.compare(models, ["pso:population=8"], runs=runs, max_evaluations=16, bound=False, out=tmp_path)

    monkeypatch.setattr(type(orpd.load_comparison(RELEASES["0.2.0"] / "models")), "report", lambda *_: None)
    compare(runs=1)
    runs = tmp_path / "runs.jsonl"
    runs.write_text(runs.read_text().replace(f'"{orpd.__version__}"', '"0.1.0"'))
    with pytest.warns(UserWarning, match="from release 0.2.0") as warned:
        compare(runs=2)
    assert [str(each.message).split()[4] for each in warned if "from release" in str(each.message)] == ["bowl"]


def test_runs_that_ignored_angle_limits_are_kept_and_resume_only_without_them(tmp_path, monkeypatch):
    def compare(case, runs):
        return orpd.compare(case, ["pso:population=8"], runs=runs, max_evaluations=16, bound=False, out=tmp_path)

    monkeypatch.setattr(type(orpd.load_comparison(RELEASES["0.1.0"] / "models")), "report", lambda *_: None)
    case = case14()
    case["branch"][0, 11:13] = -3, 3
    compare(orpd.study(case, limits={"angle_deg": {"only_listed": True}}), runs=1)
    about, lines = ((tmp_path / name).read_text() for name in ("experiment.json", "runs.jsonl"))
    assert "427a0174eb733a6e50f33d5c97b5ea2a" in about, "the fingerprint that the release gives this case"

    with pytest.raises(orpd.InputError, match=r"different model.*After an upgrade"):
        compare(case, runs=2)
    assert (tmp_path / "experiment.json").read_text() == about
    assert (tmp_path / "runs.jsonl").read_text() == lines
    model = orpd.build_orpd(case)
    model.angle_limit.deactivate()
    assert len(compare(model, runs=2).runs) == 2
    assert (tmp_path / "runs.jsonl").read_text().startswith(lines)
