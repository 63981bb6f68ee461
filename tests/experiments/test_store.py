"""An experiment's folder: what comes back from it, failed writes, and bounds that its runs contradict."""

import errno
import io
import json
import math
import os
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest
from support import BIN, command

import pyomo_orpd as orpd
from pyomo_orpd.cli import runner
from pyomo_orpd.experiments import lower_bounds, report, store
from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.relaxations.contradiction import Contradiction
from pyomo_orpd.reporting.strict_json import to_json
from pyomo_orpd.stop import Stop

pytestmark = pytest.mark.usefixtures("no_report")


def compare(out=None, **settings):
    return orpd.compare(
        "ed6", ["pso"], **{"runs": 3, "max_evaluations": 80, "jobs": 1, "bound": False} | settings, out=out
    )


def stored_bound(folder):
    return json.loads((folder / "experiment.json").read_text())["cases"]["ed6"]["lower_bound"]


def disk_full(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize(
    "controls",
    [
        {"vg": {1: 1.0}, "tap": {}, "shunt": {9: 3.0}},
        {"vg": {1: 1.0}, "tap": {}, "shunt": {}, "pg": {2: 40.0}, "qg": {3: 1.0}, "variables": {"7": 1.0, "x[1]": 2.0}},
        {"p": [[1.0, 2.0]], "variables": {"pg": 1.0}},
        {"vg": 1.0, "tap": 2.0, "shunt": None, "pg": 3.0, "variables": 4.0},
        None,
    ],
)
def test_controls_come_back_with_their_key_types(controls):
    assert RunRecord.from_json(json.loads(to_json(RunRecord("c", "s", 1, controls=controls)))).controls == controls


def test_a_users_model_may_name_its_variables_like_our_controls(tmp_path):
    model = pyo.ConcreteModel()
    model.vg, model.tap, model.shunt = (pyo.Var(bounds=(0, 1)) for _ in range(3))
    model.objective = pyo.Objective(expr=model.vg + model.tap + model.shunt)
    study = orpd.compare(model, ["pso"], runs=1, max_evaluations=40, jobs=1, out=tmp_path)
    assert orpd.load_comparison(tmp_path).runs["controls"].tolist() == study.runs["controls"].tolist()


def test_a_disk_that_fills_within_a_line_loses_no_stored_run(tmp_path):
    resource = pytest.importorskip("resource")
    whole = compare(runs=8)
    compare(tmp_path, runs=6)  # enough for runs.jsonl to be the largest file, and so the one that meets the limit
    first = (tmp_path / "runs.jsonl").read_bytes()
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(first) + 100, usual[1]))
    try:
        with pytest.raises(orpd.InputError, match=r"runs\.jsonl: cannot be written: .*the same call resumes"):
            compare(tmp_path, runs=8)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert compare(tmp_path, runs=8).runs["objective"].equals(whole.runs["objective"])
    assert (tmp_path / "runs.jsonl").read_bytes().startswith(first)


@pytest.mark.parametrize(
    ("owner", "name", "named"),
    [(store.FileLock, "acquire", r"\.lock"), (Path, "replace", r"experiment\.json"), (report, "write_report", "out")],
)
def test_any_failed_write_is_named_and_the_same_call_resumes(owner, name, named, tmp_path, monkeypatch):
    first = compare(tmp_path / "out", runs=1)
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, disk_full)
        with pytest.raises(orpd.InputError, match=f"{named}: cannot be .*No space left"):
            compare(tmp_path / "out")
    assert compare(tmp_path / "out").runs["seconds"][0] == first.runs["seconds"][0]


def test_runs_that_cannot_be_opened_are_named(tmp_path):
    compare(tmp_path, runs=1)
    (tmp_path / "runs.jsonl").unlink()
    (tmp_path / "runs.jsonl").mkdir()
    for call in (compare, orpd.load_comparison):
        with pytest.raises(orpd.InputError, match=r"runs\.jsonl: cannot be"):
            call(tmp_path)


class FullStream(io.StringIO):
    write = disk_full


@pytest.mark.parametrize("as_json", [True, False])
def test_full_standard_output_is_an_error_of_one_line(as_json, capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdout", FullStream())
    assert runner.run(lambda: runner.Answer({}, lambda: ["text"]), as_json, []) == 2
    assert capsys.readouterr().err == "Error: standard output cannot be written: No space left on device.\n"


def test_full_standard_error_does_not_stop_the_work(capsys, monkeypatch):
    def warn():
        warnings.warn("Mind this.", stacklevel=1)
        return runner.Answer({}, list)

    monkeypatch.setattr(sys, "stderr", FullStream())
    assert runner.run(warn, True, []) == 0
    assert json.loads(capsys.readouterr().out) == {"warnings": ["Mind this."]}


def test_a_closed_pipe_leaves_no_traceback_at_exit():
    reader, writer = os.pipe()
    os.close(reader)
    finished = subprocess.run([BIN / "pyomo-orpd", "list"], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (finished.returncode, finished.stderr) == (2, "Error: standard output cannot be written: Broken pipe.\n")


def test_the_bound_of_a_single_run_is_checked_too(tmp_path):
    compare(tmp_path)
    path = tmp_path / "runs.jsonl"
    path.write_text(path.read_text().replace('"details": {', '"details": {"lower_bound": 1e6, ', 1))
    with pytest.warns(UserWarning, match="by pso with seed 1, 1000000, lies above"):
        assert "lower_bound" not in orpd.load_comparison(tmp_path).runs["details"][0]
    runs = [RunRecord("c", "global", 1, 3.0, True, details={"lower_bound": 3.0}), RunRecord("c", "pso", 1, 2.0, True)]
    with pytest.raises(Contradiction):
        lower_bounds.confirm_bounds_of_runs(runs[:1], runs)


def pretend_bound(monkeypatch, value):
    monkeypatch.setattr(lower_bounds, "quick_bound", lambda model: SimpleNamespace(lower_bound=value))


def test_a_fresh_bound_above_any_stored_run_is_an_error(tmp_path, monkeypatch):
    objectives = compare(tmp_path).runs.set_index("seed")["objective"]
    for value in (objectives.median(), math.inf):
        pretend_bound(monkeypatch, value)
        with pytest.raises(Contradiction):
            compare(tmp_path, seed=objectives.idxmax(), runs=1, bound=True)
    assert stored_bound(tmp_path) is None

    words = "compare ed6 --solvers=pso --runs=4 --max-evaluations=80 --jobs=1 --json"
    finished = command(*words.split(), "--out", tmp_path)
    assert finished.returncode == 3
    assert finished.stderr.splitlines()[-1] == f"Error: {json.loads(finished.stdout)['error']}"
    assert len(orpd.load_comparison(tmp_path).runs) == 4


@pytest.mark.parametrize(("bound", "afterwards"), [(True, 15_000.0), (False, None)])
def test_a_contradicted_stored_bound_is_dropped_and_computed_anew(bound, afterwards, tmp_path, monkeypatch):
    compare(tmp_path)
    about = tmp_path / "experiment.json"
    about.write_text(about.read_text().replace('"lower_bound": null', '"lower_bound": 1e6'))
    with pytest.warns(UserWarning, match="lower bound of ed6, 1000000, lies above"):
        assert orpd.load_comparison(tmp_path).summary["certified_gap"].isna().all()
    assert stored_bound(tmp_path) == 1e6
    pretend_bound(monkeypatch, 15_000.0)
    with pytest.warns(UserWarning, match="is dropped"):
        compare(tmp_path, bound=bound)
    assert stored_bound(tmp_path) == afterwards


@pytest.mark.parametrize(("text", "kind"), [("budget", Stop), ("a_reason_of_a_later_version", str)])
def test_a_stored_reason_to_stop_loads_whether_it_is_known_or_not(text, kind):
    line = to_json(RunRecord("case", "pso", 1, stop=text).as_dict())
    record = RunRecord.from_json(json.loads(line))
    assert (record.stop, type(record.stop)) == (text, kind)
    assert type(record.as_dict()["stop"]) is str


def test_resuming_runs_of_a_search_without_projection_is_named(tmp_path):
    model = orpd.build_dispatch("ed6")
    model.cap = pyo.Constraint(expr=model.p[1, "G1"] + model.p[1, "G2"] + model.p[1, "G3"] <= 850)
    settings = {"max_evaluations": 100, "jobs": 1, "bound": False, "out": tmp_path}
    orpd.compare(model, "pso", runs=1, **settings)
    path = tmp_path / "runs.jsonl"
    path.write_text(path.read_text().replace('"recognised"', '"other"'))
    with pytest.warns(UserWarning, match="stored runs on ed6 are from release 0.1.0"):
        assert len(orpd.compare(model, "pso", runs=2, **settings).runs) == 2
