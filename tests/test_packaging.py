"""What setup.cfg declares is what the package needs, on every Python and system, and it has one version."""

import ast
import configparser
import itertools
import os
import shutil
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from packaging.requirements import Requirement
from setuptools.config.setupcfg import read_configuration
from support import BIN, ROOT

import pyomo_orpd as orpd
from pyomo_orpd.experiments.records import versions

SETUP = configparser.ConfigParser()
SETUP.read(ROOT / "setup.cfg", encoding="utf-8")
SHORT_SUITE = (ROOT / "tests" / "short-suite.txt").read_text(encoding="utf-8")
# mealpy asks for an old numpy, so pip cannot install it as an extra.
UNDECLARED = {"mealpy"}


def requirements(text):
    return [Requirement(line) for line in text.splitlines() if line]


def modules_of(declared):
    return {each.name.removesuffix("-wheels").lower() for each in declared}


def imported_packages(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


REQUIRED = requirements(SETUP["options"]["install_requires"])


def test_every_imported_package_is_declared_and_every_required_one_is_imported():
    trees = (ast.parse(path.read_text("utf-8")) for path in (ROOT / "pyomo_orpd").rglob("*.py"))
    imported = {name for tree in trees for name in imported_packages(tree)} - {*sys.stdlib_module_names, "pyomo_orpd"}
    extras = SETUP["options.extras_require"]
    optional = [requirements(text) for name, text in extras.items() if name not in ("test", "lint", "benchmark")]
    # We load a library from CasADi's folder, without importing CasADi.
    assert imported | {"casadi"} == modules_of(itertools.chain(REQUIRED, *optional)) | UNDECLARED


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14", "3.15"])
def test_each_system_gets_one_ipopt_that_has_a_build_for_it(python):
    systems = ("linux", "x86_64"), ("linux", "aarch64"), ("darwin", "arm64"), ("win32", "AMD64"), ("darwin", "x86_64")
    for system, machine in systems:
        facts = {"python_version": python, "sys_platform": system, "platform_machine": machine}
        chosen = {each.name for each in REQUIRED if each.marker is None or each.marker.evaluate(facts)}
        has_cyipopt = python in ("3.11", "3.12", "3.13") and (system, machine) != ("darwin", "x86_64")
        assert chosen & {"cyipopt-wheels", "casadi"} == {"cyipopt-wheels" if has_cyipopt else "casadi"}


@pytest.mark.skipif(shutil.which("make") is None, reason="needs make")
def test_the_lowest_environment_pins_every_floor(tmp_path):
    pins = tmp_path / "floors.txt"
    subprocess.run(
        ["make", "--silent", f"VENV={tmp_path}", pins], cwd=ROOT, check=True, env={"PATH": os.environ["PATH"]}
    )
    floors = {(each.name, limit.version) for each in REQUIRED for limit in each.specifier if limit.operator == ">="}
    assert {tuple(line.split("==")) for line in pins.read_text().splitlines()} == floors
    assert {each.name for each in REQUIRED} - {name for name, _ in floors} == {"cyipopt-wheels"}


def test_the_short_suite_names_tests_that_exist_and_every_dependency():
    lines = [line.partition("#") for line in SHORT_SUITE.splitlines() if line and not line.startswith("#")]
    for test, _, _ in lines:
        file, _, function = test.strip().partition("::")
        assert f"def {function}" in (ROOT / file).read_text(encoding="utf-8"), test
    assert modules_of(REQUIRED) <= {word for _, _, comment in lines for word in comment.split()}


def test_everything_reports_the_same_version():
    number = orpd.__version__
    assert read_configuration(ROOT / "setup.cfg")["metadata"]["version"] == number == versions()["pyomo_orpd"]
    assert pyo.SolverFactory("orpd.pso").version()[:3] == tuple(map(int, number.split(".")))


def test_the_command_tells_its_version_without_loading_anything_heavy():
    command = [sys.executable, "-X", "importtime", BIN / "pyomo-orpd", "--version"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == f"pyomo-orpd {orpd.__version__}\n"
    assert not any(name in done.stderr for name in ("numpy", "numba", "pyomo.environ"))
