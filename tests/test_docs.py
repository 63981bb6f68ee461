"""The docs' snippets run, their links lead somewhere, and they cover the public interface."""

import dataclasses
import re
import shlex

import pytest
from support import ROOT, WALKTHROUGHS, blocks, command, run_script

import pyomo_orpd as orpd
from pyomo_orpd.algorithms.catalogue import ALGORITHMS

pytestmark = pytest.mark.usefixtures("short_hybrid", "one_core")

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES_OF_SNIPPETS = [page for page in PAGES if page.name not in WALKTHROUGHS]  # those have tests of their own


@pytest.fixture(autouse=True)
def _small_default_budget(monkeypatch):
    """These tests show that the examples run. Others show how good the answers are."""
    monkeypatch.setattr("pyomo_orpd.solvers.options.DEFAULT_EVALUATIONS", 4000)


def commands(page):
    return [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("pyomo-orpd")]


@pytest.mark.parametrize(
    "page", [page for page in PAGES_OF_SNIPPETS if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_snippets(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    run_script(tmp_path / "page.py", tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES_OF_SNIPPETS if commands(page)], ids=lambda page: page.name)
def test_commands(page, tmp_path):
    for line in commands(page):
        finished = command(*shlex.split(line, comments=True)[1:], cwd=tmp_path)
        assert finished.returncode == (line == "pyomo-orpd check ieee30" or "exits with 1" in line), finished.stderr


def test_the_study_file(tmp_path):
    (tmp_path / "study.toml").write_text(*blocks(ROOT / "docs/formats.md", "toml"))
    assert list(orpd.study(tmp_path / "study.toml").shunt) == [14]


@pytest.mark.parametrize("name", ["opf", "devices"])
def test_the_studies_of_an_optimal_power_flow(name, tmp_path):
    (tmp_path / "study.toml").write_text(*blocks(ROOT / f"docs/{name}.md", "toml"))
    assert command("solve", tmp_path / "study.toml", "--solver", "ipopt").returncode == 0


def test_the_tables_of_states(tmp_path):
    page = ROOT / "docs/states.md"
    (tmp_path / "study.toml").write_text('format = 1\ncase = "ieee30"\n' + blocks(page, "toml")[0])
    (tmp_path / "day.csv").write_text(*blocks(page, "csv"))
    study = orpd.study(tmp_path / "study.toml", periods={"file": tmp_path / "day.csv"})
    assert (len(study.outages.listed), len(study.periods.levels), study.switching.max_changes) == (38, 2, 3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        text = (page.parent / file if file else page).read_text(encoding="utf-8")
        headings = [
            re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
            for title in re.findall("^#+ (.*)", text, re.MULTILINE)
        ]
        assert not anchor or anchor in headings


def test_every_public_name_and_default_is_documented():
    reference, solvers = ((ROOT / f"docs/{name}.md").read_text(encoding="utf-8") for name in ("reference", "solvers"))
    assert all(f"`{name}`" in reference and getattr(orpd, name) for name in orpd.__all__)
    for name, algorithm in ALGORITHMS.items():
        (row,) = re.findall(rf"^\| `{name}` \|.*", solvers, re.MULTILINE)
        assert all(f"`{field.name}={field.default}`" in row for field in dataclasses.fields(algorithm))
