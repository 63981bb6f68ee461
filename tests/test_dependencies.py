"""A small comparison like that of `make demo`, which puts most of the dependencies to work together."""

import csv
import subprocess
import sys

import pytest
from support import BIN

from pyomo_orpd.experiments.papers.protocols import best_known


def test_a_comparison_in_worker_processes_ends_in_a_report_and_no_complaint(tmp_path):
    words = "compare ieee14 --solvers lshade,cmaes,ipopt --runs 2 --max-evaluations 2000 --jobs 2 --out"
    done = subprocess.run(
        [sys.executable, BIN / "pyomo-orpd", *words.split(), tmp_path], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr.lower()
    assert "Certified gap" in " ".join(done.stdout.split())
    with open(tmp_path / "runs.csv", encoding="utf-8-sig") as file:
        losses = [float(run["objective"]) for run in csv.DictReader(file)]
    assert losses == pytest.approx([best_known("ieee14", "loss", True)] * 5, rel=0.005)
    assert "<img" in (tmp_path / "report.html").read_text(encoding="utf-8")
