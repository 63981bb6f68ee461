"""The installed command, as a user runs it."""

import json
import shutil
import subprocess
import sys

import pytest
from support import BIN, MATPOWER, ROOT, command, command_json

import pyomo_orpd as orpd


def test_solve_saves_what_check_reads_back(tmp_path):
    solved = command_json(
        "solve",
        "ieee14",
        "--solver=orpd.ipopt",
        "-o",
        "print_level=5",
        "--save=point.csv",
        "--save=case.m",
        "--out=page",
        cwd=tmp_path,
    )
    assert solved.keys() >= {
        "objective",
        "feasible",
        "max_violation",
        "controls",
        "evaluations",
        "seconds",
        "relaxed_objective",
    }
    (tmp_path / "printed.json").write_text(json.dumps(solved))
    for words in (["ieee14", "--controls=point.csv"], ["ieee14", "--controls=printed.json", "--discrete"], ["case.m"]):
        checked = command_json("check", *words, cwd=tmp_path)
        assert (checked["loss_mw"], checked["violations"]) == (pytest.approx(solved["objective"]), [])
    assert (tmp_path / "page/figures/voltages.pdf").exists()


def test_readable_output():
    network, day = (
        command("solve", "ieee14", "--solver=ipopt").stdout,
        command("solve", "ded5", "--solver=pso", "--max-evaluations=200").stdout,
    )
    assert all(words in network for words in ("Before", "tap of branch 8 (4-7)", "Binding limits", "Loss (MW): 12.44"))
    assert all(words in day for words in ("Hour", "G5", "Feasible"))
    assert all(name in command("list").stdout for name in ("ieee30-security", "deed10", "fcm-ogsa", "lindex"))


def test_status_1_for_a_broken_limit_or_no_feasible_point(tmp_path):
    assert command_json("check", "ieee30", status=1)["violations"][0]["name"] == "voltage at bus 30"
    (tmp_path / "tight.toml").write_text('format = 1\ncase = "ieee14"\n[limits.branch_mva]\n1 = 20\n')
    finished = command("solve", tmp_path / "tight.toml", "--solver=ipopt")
    assert (finished.returncode, "flow in branch 1 (1-2)" in finished.stdout, "--soft-limits" in finished.stdout) == (
        1,
        True,
        True,
    )
    assert command_json("solve", tmp_path / "tight.toml", "--soft-limits", status=1)["stop"] == "soft_limits"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve ieee3", "Did you mean 'ieee30'"),
        ("solve missing.m", "no such file"),
        ("solve ieee14 --no-losses", "does not apply"),
        ("solve ed6 --demand 9999", "hour 1"),
        ("solve ed6 --save x.m", "saved as .json or .csv"),
        ("solve ieee14 --solver pso -o sead=1", "Did you mean 'seed'"),
        ("bound ieee14 --objective lindex", "No bound"),
    ],
)
def test_status_2_for_bad_input(words, message):
    finished = command(*words.split(), "--json")
    assert (finished.returncode, message in finished.stderr, "Traceback" in finished.stderr) == (2, True, False)
    assert message in json.loads(finished.stdout)["error"]


def test_model_flags():
    assert command_json("bound", "ed13", "--no-losses", "--no-valve", "--demand=1800")["lower_bound"] == pytest.approx(
        17932.47, abs=0.02
    )
    taps = command_json("solve", MATPOWER / "case14.m", "--solver=ipopt", "--tap-step=0.025")["controls"]["tap"]
    assert [ratio / 0.025 for ratio in taps.values()] == pytest.approx(
        [round(ratio / 0.025) for ratio in taps.values()]
    )
    fuzzy = command_json(
        "solve", "ieee14", "--solver=ipopt", "--objective=loss=0.5,lindex=0.5", "--fuzzy", "--membership=loss=12:13"
    )
    assert (fuzzy["membership"]["loss"], 0 < fuzzy["objective"] < 1) == ([12, 13], True)
    assert command_json("check", "ed20", "--claim=60125.97")["verdict"] == "impossible"


def test_compare_with_an_algorithm_from_a_file():
    words = [
        "compare",
        "ieee14",
        "--load",
        ROOT / "solvers/jaya.py",
        "--solvers=jaya,ipopt",
        "--runs=2",
        "--max-evaluations=1000",
    ]
    result = command_json(*words, "--jobs=2")
    assert [(run["solver"], run["seed"], run["feasible"]) for run in result["runs"]] == [
        ("jaya", 1, True),
        ("jaya", 2, True),
        ("ipopt", 1, True),
    ]
    assert all(
        heading in command(*words, "--jobs=1").stdout for heading in ("Median", "Worst", "Gap to best", "Certified gap")
    )


def test_pareto_and_loadability(tmp_path):
    assert (
        len(
            command_json(
                "pareto", "ieee14", "loss", "deviation", "--continuous", "--points=3", "--plot", tmp_path / "a.pdf"
            )["front"]
        )
        == 3
    )
    result = command_json(
        "loadability", "ieee30-security", "--area=1", "--objective=eigenvalue", "--plot", tmp_path / "b.svg"
    )
    assert result["before"]["margin"] == pytest.approx(0.1931, abs=1e-4)
    assert (result["margin"] > 0.22, len(list(tmp_path.glob("[ab].*")))) == (True, 2)


def test_templates_replace_nothing(tmp_path):
    shutil.copy(MATPOWER / "case9.m", tmp_path)
    for case, name in (("case9.m", "studies/nine.toml"), ("ed6", "mine")):
        assert [command("template", case, name, cwd=tmp_path).returncode for _ in range(2)] == [0, 2]
    assert orpd.check(tmp_path / "studies/nine.toml").loss_mw == pytest.approx(4.6410215)
    assert orpd.check(tmp_path / "mine") == orpd.check("ed6")


def test_help_loads_nothing_heavy():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", BIN / "pyomo-orpd", "--help"], capture_output=True, text=True
    ).stderr
    assert "typer" in imports
    assert not any(name in imports for name in ("numpy", "numba", "pyomo.environ"))


def test_the_wheel_holds_the_data(tmp_path):
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    shutil.copytree(ROOT / "pyomo_orpd", tmp_path / "pyomo_orpd", ignore=shutil.ignore_patterns("__pycache__"))
    subprocess.run(
        [sys.executable, "-c", "from setuptools import setup; setup()", "-q", "build"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )

    def files(folder):
        return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}

    assert files(tmp_path / "build/lib/pyomo_orpd") == files(tmp_path / "pyomo_orpd")
