"""Each walk-through, followed step by step in an empty folder, prints what its page shows."""

import re
import shlex
import shutil
import subprocess
import sys
from typing import NamedTuple

import openpyxl
import pandas as pd
import pytest
from support import ROOT, WALKTHROUGHS, blocks, command, command_json, run_script, solvers_restored

import pyomo_orpd as orpd

pytestmark = pytest.mark.usefixtures("short_hybrid", "one_core")

BLOCK = re.compile(r"(?:Save this as `([^`]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
DECIMAL = re.compile(r"-?\d+\.\d+")


class Line(NamedTuple):
    words: list[str]
    numbers: list[float]


def parsed(line):
    return Line(DECIMAL.sub("#", line).split(), [float(number) for number in DECIMAL.findall(line)])


def assert_is_printed(shown, printed):
    """Each line that the page shows is printed, in that order. The last digits may differ between machines."""
    remaining = map(parsed, printed.splitlines())
    for line in shown.replace("...\n", "").splitlines():
        words, numbers = parsed(line)
        expected = Line(words, pytest.approx(numbers, rel=1e-3, abs=2e-4))
        assert expected in remaining, f"{line}\nis not in\n{printed}"


def run_command(line, folder):
    program, *words = shlex.split(line, comments=True)
    if program == "pyomo-orpd":
        finished = command(*words, cwd=folder)
        assert "Warning" not in finished.stderr
    elif shutil.which(program):
        finished = subprocess.run([program, *words], cwd=folder, capture_output=True, text=True, input="")
    else:  # TeX is not installed
        return ""
    assert finished.returncode == ("exits with 1" in line), finished.stdout + finished.stderr
    return finished.stdout


def follow(name, folder):
    """Save each file, run each command and script, and compare each output with the latest command's."""
    assert name in WALKTHROUGHS
    printed = ""
    for file, language, text in BLOCK.findall((ROOT / "docs" / name).read_text(encoding="utf-8")):
        if file:
            (folder / file).parent.mkdir(exist_ok=True)
            (folder / file).write_text(text, encoding="utf-8")
        elif language == "sh":
            printed = "".join(run_command(line, folder) for line in text.splitlines())
        elif language == "python":
            (folder / "step.py").write_text(text, encoding="utf-8")
            run_script(folder / "step.py", folder)
        elif language == "text":
            assert_is_printed(text, printed)


def test_publish_an_algorithm(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    with solvers_restored():
        follow("publish-an-algorithm.md", tmp_path)
    del sys.modules["drift"]

    summary = pd.read_csv(tmp_path / "paper/summary.csv", index_col=["case", "solver"])
    assert summary.loc[("ieee30", "IPOPT"), "certified_gap"] < 0.0004
    assert summary.loc["ed13", "best"].idxmin() != "IPOPT"
    confirmed = orpd.check("ieee30", tmp_path / "paper/best-points/1-ieee30-1-Drift.csv")
    assert confirmed.loss_mw == pytest.approx(summary.loc[("ieee30", "Drift"), "best"])
    if shutil.which("pdflatex"):
        assert not re.findall("Overfull.*|.*undefined.*", (tmp_path / "article.log").read_text(errors="replace"))


def test_secure_taps(tmp_path):
    follow("secure-taps.md", tmp_path)
    assert (tmp_path / "plan/report.html").is_file()

    season, *_, own_taps = blocks(ROOT / "docs/secure-taps.md", "toml")
    (tmp_path / "skipping.toml").write_text(season + 'skip = ["1-2", "2-3"]\n')
    assert command_json("solve", "skipping.toml", "--solver", "ipopt", cwd=tmp_path)["feasible"]
    (tmp_path / "own.toml").write_text(season + own_taps)
    assert [tap.step for tap in orpd.study(tmp_path / "own.toml").tap.values()] == [0.0125, 0.0125]


def test_dispatch_with_wind(tmp_path):
    follow("dispatch-with-wind.md", tmp_path)
    assert (tmp_path / "results/report.html").is_file()

    # The same tables as a workbook, without the battery.
    workbook = openpyxl.Workbook()
    for name in ("units", "demand", "renewables", "availability"):
        table, sheet = pd.read_csv(tmp_path / "day" / f"{name}.csv"), workbook.create_sheet(name)
        for row in (list(table.columns), *table.to_numpy().tolist()):
            sheet.append(row)
    workbook.save(tmp_path / "day.xlsx")
    assert command_json("bound", "day.xlsx", cwd=tmp_path)["lower_bound"] == pytest.approx(58272, abs=0.01)
