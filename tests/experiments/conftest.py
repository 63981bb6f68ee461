import os
import re
import shutil
import subprocess

import pytest

from pyomo_orpd.experiments import report

JOURNALS = {"article": "twocolumn,a4paper", "IEEEtran": "journal", "elsarticle": "5p"}


@pytest.fixture
def no_report(monkeypatch):
    """Leaves out the report, whose plots take far longer than a few short runs. test_report.py covers it."""
    monkeypatch.setattr(report, "write_report", lambda results, folder: folder / "report.html")


@pytest.fixture
def pdflatex(tmp_path):
    """Compiles a document, and returns the log. It fails if anything does not fit or cannot be printed."""
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex on the PATH")

    def run(folder, name):
        words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "-no-shell-escape"]
        environment = os.environ | {"max_print_line": "1000"}
        words += [f"-output-directory={tmp_path}", "-jobname=compiled", name]
        finished = subprocess.run(words, cwd=folder, env=environment, capture_output=True, timeout=120)
        log = (tmp_path / "compiled.log").read_text(errors="replace")
        assert finished.returncode == 0, log[-2000:]
        assert not re.findall(r"Overfull.*|Float too large.*|Missing character.*", log)
        labels = re.findall(r"\\newlabel\{([^}]*)\}", (tmp_path / "compiled.aux").read_text())
        assert len(labels) == len(set(labels)) > 0
        return log

    return run


@pytest.fixture(params=JOURNALS)
def compile_in_journal(request, pdflatex, tmp_path):
    """Compiles some tables in a two-column class, with booktabs alone."""
    if subprocess.run(["kpsewhich", f"{request.param}.cls"], capture_output=True).returncode:
        pytest.skip(f"needs the class {request.param}")

    def run(tables):
        opening = rf"\documentclass[{JOURNALS[request.param]}]{{{request.param}}}\usepackage{{booktabs}}"
        text = "\n".join([opening, r"\begin{document}Text.", tables, r"\end{document}"])
        (tmp_path / "paper.tex").write_text(text, encoding="utf-8")
        pdflatex(tmp_path, "paper.tex")

    return run
