"""The report's files, and its page in a real browser."""

import csv
import os
import re
import shutil
import subprocess

import pytest

import pyomo_orpd as orpd

HOSTILE = r"=<script>document.title='x'</script> $\x_&%#"
PROBE = """<script>onload = () => document.body.dataset.probe = [
    [...document.images].filter(image => image.naturalWidth > 300).length, document.scripts.length,
    document.documentElement.scrollWidth <= innerWidth, performance.getEntriesByType('resource').length]</script>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    cases = {"ieee14": "ieee14", "../day": "ded5", "hour": "ed6"}
    orpd.compare(
        cases,
        {HOSTILE: "pso", "ga": "ga", "ipopt": "ipopt"},
        runs=3,
        max_evaluations=800,
        jobs=1,
        out=folder,
        bound=False,
    )
    return folder


def test_the_files(folder):
    names = {path.name for path in (folder / "figures").iterdir()}
    assert {"1-ieee14-voltages.svg", "1-ieee14-controls.pdf", "2--day-schedule.svg", "3-hour-convergence.pdf"} <= names
    with (folder / "summary.csv").open() as file:
        assert next(csv.DictReader(file))["solver"] == "'" + HOSTILE
    latex = (folder / "tables.tex").read_text()
    assert r"\$\textbackslash{}x\_\&\%\#" in latex
    labels = re.findall(r"\\label\{tab:([^:}]+)\}", latex)
    assert sorted(labels) == sorted(path.stem for path in (folder / "tables").iterdir())
    assert {"all-cases", "ieee14-final-values", "day-best-settings", "set-up"} <= set(labels)
    assert orpd.check("ieee14", folder / "1-ieee14-controls.csv").feasible
    assert not re.search(r'(src|href)="(?!data:|#section-)', (folder / "report.html").read_text())


def test_the_document_compiles_as_it_is(folder, pdflatex):
    log = pdflatex(folder, "report.tex")
    assert log.count("<use figures/") == (folder / "report.html").read_text().count("<figure>")


def test_the_tables_fit_each_journal(folder, compile_in_journal):
    compile_in_journal((folder / "tables.tex").read_text())


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium on the PATH")
def test_the_page_stands_alone_in_chromium(folder, tmp_path):
    (page := tmp_path / "moved.html").write_text((folder / "report.html").read_text().replace("</body>", PROBE))
    flags = "--headless --disable-gpu --disable-quic --no-first-run"
    flags += " --disable-background-networking --disable-component-update --disable-sync"
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    words = ["chromium", *flags.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}", "--window-size=600,900"]
    dom = subprocess.run([*words, "--dump-dom", page.as_uri()], capture_output=True, text=True, timeout=120).stdout
    # Every plot drawn, no script but the probe, no sideways scrolling, nothing fetched.
    plots = page.read_text().count("<figure>")
    assert plots > 0
    assert f'data-probe="{plots},1,true,0"' in dom
    assert "&lt;script&gt;" in dom
