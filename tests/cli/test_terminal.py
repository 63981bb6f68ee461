"""Every command's output fits 80 columns, and loses nothing for it."""

import io
import re
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len
from support import MATPOWER, command

from pyomo_orpd.cli.terminal import message_text, rendered, wrapped
from pyomo_orpd.reporting.text_table import TextTable

COMMANDS = [
    "--help",
    *(f"{name} --help" for name in ("solve", "compare", "check", "bound", "pareto", "loadability", "reproduce")),
    "list",
    "list scipy",
    "solve ieee118 --solver pso --max-evaluations 60",
    "solve ieee30-wind-solar --solver ipopt",
    "solve ed140 --solver ipopt",
    "solve ded15 --solver ipopt",
    "check ieee57",
    "check deed10",
    f"check {MATPOWER / 'case39.m'} --outages",
    "check ed20 --claim 60125.97",
    "bound ed6",
    "loadability ieee14",
    "pareto ieee14 loss deviation --continuous --points 3",
    "compare ed6 ed13 --solvers pso,ipopt --runs 2 --max-evaluations 100 --jobs 1 --no-bound",
]


def widest(text):
    return max(map(cell_len, text.splitlines()))


@pytest.mark.parametrize("words", COMMANDS, ids=lambda words: words.replace(str(MATPOWER), ""))
def test_a_command_fits_80_columns(words, monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    finished = command(*words.split())
    assert finished.returncode in (0, 1), finished.stderr
    assert widest(finished.stdout) <= 80


@given(
    st.lists(st.text("ab 電力-", max_size=120), min_size=1, max_size=3), st.lists(st.floats(-1e12, 1e12), max_size=25)
)
def test_any_table_fits_and_no_number_is_cut(labels, values):
    cells = [f"{value:.5f}" for value in values]
    header = ["Name"] * len(labels) + ["A long heading (MW)"] * len(cells)
    text = rendered(TextTable("Title", header, [labels + cells], "A note. " * 30, labels=len(labels)))
    assert widest(text) <= 80
    assert re.findall(r"-?\d+\.\d+", text) == cells
    assert text.count("電") >= "".join(labels).count("電")


def test_paths_and_commands_stay_whole():
    path = "Wrote " + "my long folder/" * 7 + "report.html"
    assert wrapped(path, 80) == path
    for filler in range(50, 80):
        text = wrapped("x" * filler + " run 'pyomo-orpd check ieee30' with --time-limit 60 now", 80)
        assert ("'pyomo-orpd check ieee30'" in text, "--time-limit 60" in text, widest(text) <= 80) == (True,) * 3


def test_a_message_is_wrapped_on_a_terminal_and_stays_one_line_in_a_log(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    message = "Error: " + "many words " * 20 + "end."
    assert message_text(message) == message
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setenv("COLUMNS", "80")
    assert (widest(message_text(message)) <= 80, message_text(message).split()) == (True, message.split())
