"""The BibTeX entries, and which of them a report chooses."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo
import pytest

import pyomo_orpd as orpd
from pyomo_orpd.algorithms.catalogue import ALGORITHMS
from pyomo_orpd.algorithms.libraries.catalogue import LIBRARIES
from pyomo_orpd.cases.bundled import STUDIES, SYSTEMS, bundled_study, bundled_system
from pyomo_orpd.experiments.citations.bibliography import bibtex, entries
from pyomo_orpd.experiments.citations.of_cases import NETWORK_KEYS, STUDY_KEYS, SYSTEM_KEYS, case_citations
from pyomo_orpd.experiments.citations.of_solvers import SOLVER_KEYS
from pyomo_orpd.experiments.report.references import add_references
from pyomo_orpd.solvers import registry
from tests.experiments.plotted import KeptPage, results_of, run


def cited(records, **about):
    page = KeptPage()
    add_references(page, results_of(records, **about))
    (table,) = page.tables
    listed = {key for row in table.rows for key in row[1].split(", ")} - {"none"}
    assert sorted(re.findall(r"^@\w+\{(.+),$", page.files["references.bib"], re.MULTILINE)) == sorted(listed)
    return {row[0]: row[1] for row in table.rows}, table.note


def test_everything_bundled_has_entries():
    assert set(SOLVER_KEYS) == {*ALGORITHMS, *LIBRARIES, "ipopt", "hybrid", "global"}
    assert set(NETWORK_KEYS) == set(STUDY_KEYS) == set(STUDIES)
    assert set(SYSTEM_KEYS) == set(SYSTEMS)
    tables = [*SOLVER_KEYS.items(), *NETWORK_KEYS.items(), *STUDY_KEYS.items(), *SYSTEM_KEYS.items()]
    assert [name for name, keys in tables if not keys] == ["random"]
    assert {key for _, keys in tables for key in keys} <= set(entries())


def test_the_method_decides_and_not_the_label():
    solvers = {"pso": {"method": "orpd.de", "options": {"constraints": "feasibility"}}}
    polished = replace(run("pso", 0, 1), details={"ipopt_iterations": 9})
    keys, note = cited([polished, run("pgpso", 0, 1)], solvers=solvers, models={"grid": pyo.ConcreteModel()})
    assert keys == {
        "pso": "storn1997, waechter2006",
        "pgpso": "vo2013",
        "Epsilon-constrained method": "takahama2006",
        "Feasibility rules": "deb2000",
        "grid": "none",
        "Pyomo": "hart2011",
    }
    assert note.endswith("not confirmed against a source: vo2013.")


def test_a_users_algorithm_is_not_credited_to_the_one_whose_name_it_took(monkeypatch):
    records, models = [run("gwo", 0, 1)], {"grid": pyo.ConcreteModel()}
    assert cited(records, models=models)[0]["gwo"] == "mirjalili2014"
    stored = {"gwo": {"method": "orpd.gwo", "options": {}, "bundled": True}}
    assert cited(records, solvers=stored)[0]["gwo"] == "mirjalili2014"
    assert cited(records)[0]["gwo"] == "none"
    monkeypatch.setitem(registry.SOLVERS, "gwo", registry.Entry("gwo", "Mine", lambda name, options: None))
    assert cited(records, models=models)[0]["gwo"] == "none"


def test_a_case_is_recognised_by_its_data():
    def keys(model):
        return case_citations("ieee118", model, has_bound=False)[0].keys

    study, system = bundled_study("ieee14"), bundled_system("ed6")
    assert keys(orpd.build_orpd(study)) == ("uw-archive", "zimmerman2011", "sharifzadeh-pso")
    assert keys(orpd.build_orpd(replace(study, name="mine", source=""))) == ("uw-archive", "zimmerman2011")
    longer_lines = tuple(replace(branch, x=1.1 * branch.x) for branch in study.network.branches)
    assert keys(orpd.build_orpd(replace(study, network=replace(study.network, branches=longer_lines)))) == ()
    assert keys(orpd.build_dispatch(replace(system, name="ed13"))) == ("gaing2003", "das2010")
    dearer = tuple(replace(unit, cost_lin=unit.cost_lin + 1) for unit in system.units)
    assert keys(orpd.build_dispatch(replace(system, units=dearer))) == ()


def test_data_from_memory_are_marked_as_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs/systems.md").read_text(encoding="utf-8")
    notes = re.findall(r"^\*\*`([\w-]+)`\*\*\n\n((?:[- ] .*\n)+)", manual, re.MULTILINE)
    # The note on ed140 is about a published optimum, and not about its data.
    from_memory = {name for name, note in notes if "memory" in note} - {"ed140"}
    built_from_them = {"ed13-emission", "ded15", "ded15-valve"}
    marked = {name for name in SYSTEMS if "memory" in case_citations(name, None, has_bound=False)[0].remark}
    assert marked == from_memory | built_from_them
    for name in ("ed20", "mine"):
        model = orpd.build_dispatch(replace(bundled_system("ed20"), name=name))
        assert case_citations(name, model, has_bound=False)[0].remark.endswith("against a source: the B matrix.")


@pytest.mark.skipif(not (shutil.which("bibtex") and shutil.which("pdflatex")), reason="needs TeX")
def test_every_entry_compiles_without_a_warning(tmp_path):
    (tmp_path / "references.bib").write_text(bibtex(entries()), encoding="ascii")
    body = r"\nocite{*}\bibliographystyle{unsrt}\bibliography{references}"
    (tmp_path / "paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}Text.{body}\end{{document}}")
    latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", "paper"]
    for command in (latex, ["bibtex", "paper"], latex):
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert "Warning" not in (tmp_path / "paper.blg").read_text()
    assert (tmp_path / "paper.bbl").read_text().count(r"\bibitem") == len(entries())
