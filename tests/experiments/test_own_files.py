"""No writer destroys a file that we did not write, or that was edited since."""

import json
import os
import re
import warnings
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from support import solve

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats.output import report_folder
from pyomo_orpd.cases.formats.output.files import write_file
from pyomo_orpd.cases.formats.output.record import RECORD, digest
from pyomo_orpd.cases.formats.output.report_folder import ReportFolder, outputs_in, page_in
from pyomo_orpd.cli.catalogue import template
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.text_table import TextTable

pytestmark = pytest.mark.filterwarnings("error")
FIRST_RELEASES_PAGE = "<title>x</title><style>\nbody { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; }"


def write_report(folder, version, names=("summary.csv", "figures/a.pdf", "report.html")):
    files = ReportFolder(folder, ())
    written = [files.add(name, f"{name} {version}") for name in names]
    files.finish()
    return written


def compare(folder, case="ed6", solver="pso", runs=1):
    return orpd.compare(case, [solver], runs=runs, max_evaluations=60, jobs=1, bound=False, out=folder)


def own_file(path):
    path.write_text("mine")


def edited_file(path):
    write_report(path.parent, 0)
    path.write_text("mine")


def link(path):
    own_file(path.with_name("target"))
    path.symlink_to("target")


def folder(path):
    path.mkdir()
    own_file(path / "notes")


def saved_result(path):
    write_file(path, "mine")


@pytest.mark.parametrize("obstacle", [own_file, edited_file, link, folder, saved_result])
def test_a_report_takes_another_name_and_keeps_it(obstacle, tmp_path):
    obstacle(path := tmp_path / "summary.csv")
    for version in (1, 2):
        with pytest.warns(UserWarning, match="has summary-orpd.csv in place of summary.csv"):
            write_report(tmp_path, version)
    assert (path / "notes" if path.is_dir() else path).read_text() == "mine"
    assert (tmp_path / "summary-orpd.csv").read_text() == "summary.csv 2"


def test_a_report_goes_back_to_its_usual_name(tmp_path):
    (tmp_path / "summary.csv").symlink_to("nowhere")
    own_file(tmp_path / "figures")
    with pytest.warns(UserWarning, match="figures-orpd in place of figures"):
        assert write_report(tmp_path, 1) == ["summary-orpd.csv", "figures-orpd/a.pdf", "report.html"]
    for name in ("summary.csv", "figures"):
        (tmp_path / name).unlink()
    write_report(tmp_path, 2)
    assert not list(tmp_path.glob("*-orpd.*")) + list(tmp_path.glob("*-orpd/*"))


def test_the_document_names_the_reports_own_tables_and_plots(tmp_path):
    (tmp_path / "figures").mkdir()
    for name in ("report.html", "report.tex", "tables.tex", "figures/curve.pdf"):
        own_file(tmp_path / name)
    page = Page(tmp_path, ())
    page.table(TextTable("Values", ["Solver"], [["pso"]]))
    page.plot("curve", Figure(), "A curve.")
    with pytest.warns(UserWarning, match="report-orpd.tex in place of report.tex"):
        assert "tables-orpd.tex in place of tables.tex" in page.finish().read_text()
    assert page_in(tmp_path).name == "report-orpd.html"
    used = re.findall(r"\{([^{}]*\.(?:tex|pdf))\}", (tmp_path / "report-orpd.tex").read_text())
    assert used == ["tables-orpd.tex", "figures/curve-orpd.pdf"]
    assert all((tmp_path / name).stat().st_size > 100 for name in used)


@pytest.mark.parametrize("written", range(3))
def test_an_interrupted_report_is_replaced_by_the_next(written, tmp_path, monkeypatch):
    write_report(tmp_path, 1)
    write, calls = report_folder.write_atomically, iter(range(written))

    def write_a_few(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        write(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(report_folder, "write_atomically", write_a_few)
        write_report(tmp_path, 2)
    assert write_report(tmp_path, 3, ["summary.csv"]) == ["summary.csv"]
    assert [path.name for path in tmp_path.rglob("[!.]*.*")] == ["summary.csv"]


def test_a_report_without_a_record_is_kept_and_replaced(tmp_path):
    (tmp_path / "report.html").write_text(FIRST_RELEASES_PAGE)
    (tmp_path / "summary.csv").write_text("perhaps edited")
    own_file(tmp_path / "references.bib")  # that release wrote none
    assert outputs_in(tmp_path) == {"report.html", "summary.csv"}
    with pytest.warns(UserWarning, match="kept in earlier-report-1|in place of references.bib"):
        names = write_report(tmp_path, 1, ["summary.csv", "references.bib", "report.html"])
    assert names == ["summary.csv", "references-orpd.bib", "report.html"]
    assert (tmp_path / "earlier-report-1/summary.csv").read_text() == "perhaps edited"


def test_without_a_record_a_file_that_is_younger_than_the_page_stays(tmp_path):
    for name, text in {"summary.csv": "old", "report.html": FIRST_RELEASES_PAGE}.items():
        (tmp_path / name).write_text(text)
        os.utime(tmp_path / name, (1e9, 1e9))
    own_file(tmp_path / "tables.tex")
    for version in (1, 2):
        with pytest.warns(UserWarning, match="kept in earlier-report-1|in place of tables.tex"):
            names = write_report(tmp_path, version, ["summary.csv", "tables.tex", "report.html"])
        assert names == ["summary.csv", "tables-orpd.tex", "report.html"]
    assert (tmp_path / "tables.tex").read_text() == "mine"


def test_the_earlier_list_of_files_is_taken_over(tmp_path):
    for name in ("summary.csv", "stale.csv"):
        (tmp_path / name).write_text("ours")
    (tmp_path / ".report-files.json").write_text(
        json.dumps(dict.fromkeys(["summary.csv", "stale.csv"], digest(b"ours")))
    )
    write_report(tmp_path, 1, ["summary.csv"])
    assert {path.name for path in tmp_path.iterdir()} == {RECORD, "summary.csv"}


WRITERS = {
    "x.json": orpd.save,
    "x.xlsx": orpd.save,
    "x.log": lambda model, path: solve(model, "pso", max_evaluations=40, logfile=path),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("obstacle", [own_file, link])
def test_a_named_path_is_written_and_the_users_file_is_kept(name, obstacle, tmp_path):
    model, path = orpd.build_dispatch("ed6"), tmp_path / name
    obstacle(path)
    with pytest.warns(UserWarning, match=f"kept as {name}.bak"):
        WRITERS[name](model, path)
    model.p[1, "G1"].value += 1
    WRITERS[name](model, path)
    path.write_bytes(edited := path.read_bytes() + b"\n")
    with pytest.warns(UserWarning, match=f"kept as {name}.2.bak"):
        WRITERS[name](model, path)
    assert [each.read_bytes() for each in sorted(tmp_path.glob("*.bak"))] == [edited, b"mine"]


@pytest.mark.usefixtures("no_report")
def test_a_result_is_not_saved_over_a_stored_comparison(tmp_path):
    compare(tmp_path)
    with pytest.raises(orpd.InputError, match="a part of a stored comparison"):
        orpd.save(orpd.build_dispatch("ed6"), tmp_path / "experiment.json")
    assert len(orpd.load_comparison(tmp_path).runs) == 1


def test_a_reserved_empty_file_and_a_long_name_are_written(tmp_path, monkeypatch):
    monkeypatch.setattr("pyomo_orpd.cases.formats.output.record._MOST_OUTDATED_LINES", 5)
    (path := tmp_path / f"{'x' * 245}.json").touch()
    for version in range(30):
        write_file(path, str(version))
    assert (path.read_text(), len(list(tmp_path.iterdir()))) == ("29", 2)
    assert len((tmp_path / RECORD).read_text().splitlines()) < 10


@pytest.mark.parametrize("name", ["folder.json", "nul\0.json", f"{'x' * 300}.json"], ids=["folder", "nul", "long"])
def test_an_impossible_destination_is_refused(name, tmp_path):
    (tmp_path / "folder.json").mkdir()
    with pytest.raises(orpd.InputError, match=r"a folder|character|too long"):
        orpd.save(orpd.build_dispatch("ed6"), tmp_path / name)


def test_a_template_does_not_replace_a_broken_link(tmp_path):
    (tmp_path / "mine.toml").symlink_to("nowhere")
    with pytest.raises(orpd.InputError, match="replaces nothing"):
        template("ieee14", tmp_path / "mine.toml", False, False, None, None)


def test_a_comparison_resumes_in_its_own_case_folder(tmp_path):
    template("ed6", tmp_path, False, False, None, None)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        first, second = (compare(tmp_path, tmp_path, "ipopt") for _ in range(2))
    assert first.runs["seconds"].equals(second.runs["seconds"])
    assert {"summary.csv", "units.csv"} & outputs_in(tmp_path) == {"summary.csv"}


@pytest.mark.usefixtures("no_report")
def test_edits_of_the_store_are_not_lost(tmp_path):
    first = compare(tmp_path)
    about, runs = tmp_path / "experiment.json", tmp_path / "runs.jsonl"
    about.write_text(json.dumps(json.loads(about.read_text()) | {"notes": "for chapter 3"}))
    runs.write_text(runs.read_text().rstrip())  # as some editors save it
    with pytest.warns(UserWarning, match="kept as experiment.json.bak"):
        assert compare(tmp_path, runs=2).runs["seconds"][0] == first.runs["seconds"][0]
    assert "chapter 3" in Path(f"{about}.bak").read_text()
    runs.write_text(text := runs.read_text() + "my note")
    with pytest.raises(orpd.InputError, match="line 3: not a stored run"):
        compare(tmp_path)
    assert runs.read_text().startswith(text)


@pytest.mark.parametrize("name", [".lock", "experiment.json", "runs.jsonl"])
def test_a_users_file_under_a_name_of_the_store_stops_the_comparison(name, tmp_path):
    own_file(tmp_path / name)
    with pytest.raises(orpd.InputError, match=re.escape(name)):
        compare(tmp_path)
    assert (tmp_path / name).read_text() == "mine"
