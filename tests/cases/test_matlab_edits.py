"""The edits that people make to a MATPOWER case in MATLAB."""

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from pypower.api import case9
from scipy.io import savemat
from support import MATPOWER, loss_of, power_flow

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats.matpower.matlab_statements import Statements

START = "a = [1 2 3; 4 5 6];\n"
# Octave gives the same values.
EDITS = [
    ("a(end+1, :) = [7 zeros(1, 2)];", [[1, 2, 3], [4, 5, 6], [7, 0, 0]]),
    ("a = [a; ones(1, size(a, 2))];", [[1, 2, 3], [4, 5, 6], [1, 1, 1]]),
    ("a(3, 4) = 9;", [[1, 2, 3, 0], [4, 5, 6, 0], [0, 0, 0, 9]]),
    ("a(:, [1 end]) = [];", [[2], [5]]),
    ("a(a(:, 1) == 1 & a(:, 2) ~= 0 | false, :) = [];", [[4, 5, 6]]),
    ("a(find(a(:, 1) == 99), :) = [];", [[1, 2, 3], [4, 5, 6]]),
    ("a(a > 4) = 0;", [[1, 2, 3], [4, 0, 0]]),
    ("a = a(a > 1)';", [[4, 2, 5, 3, 6]]),
    ("a = [a(end) a(2) a(end, 1) numel(a) length(a)];", [[6, 4, 4, 6, 3]]),
    ("a = a(~ismember(a(:, 1), [4 7]), :);", [[1, 2, 3]]),
    ("a = a([false true], :);", [[4, 5, 6]]),
    ("[r, c] = size(a); a = repmat([r c], 2, 1);", [[2, 3], [2, 3]]),
    ("a = [sum(a); max(a); min(a, [], 1); mean(a)];", [[5, 7, 9], [4, 5, 6], [1, 2, 3], [2.5, 3.5, 4.5]]),
    ("a = [round(2.5) round(-0.5) mod(-1, 3) max(2, 7) find(a > 2, 1, 'last')];", [[3, -1, 2, 7, 6]]),
    ("[~, k] = ismember([6 9 2], a); [m, i] = max(a(:, 2)); a = horzcat(k, m, i);", [[6, 0, 3, 5, 2]]),
    ("[r, c] = find(a > 4); [s, k] = sort([7 3]); a = vertcat([r c], s, k);", [[2, 2], [2, 3], [3, 7], [2, 1]]),
    ("a = sortrows(a, -2) .* [1; 2];", [[4, 5, 6], [2, 4, 6]]),
    ("a = ones(2, 1) * a(1, :);", [[1, 2, 3], [1, 2, 3]]),
    ("b = a; b(1) = 0; a = a(:, 1) - b(:, 1);", [[1], [0]]),
    ("for k = 1:2, b(k, :) = a(3 - k, :); end; a = b;", [[4, 5, 6], [1, 2, 3]]),
    ("b = []; for c = a, b(end+1) = c(2); end; a = b;", [[4, 5, 6]]),
    ("b = 1; c = 2; clearvars -except a c; b(2) = c; a = b;", [[0, 2]]),
    ("for k = 1:0, a = 0; end", [[1, 2, 3], [4, 5, 6]]),
    (
        "for i = 1:2\n for j = 1:3\n if j == 1, continue; elseif j > 2, break; end\n a(i, j) = 0;\n end\nend",
        [[1, 0, 3], [4, 0, 6]],
    ),
    ("k = 1; while k <= 3 && a(1, k) > 0, k = k + 1; end; a = k;", [[4]]),
    ("if isempty([]) || a(99), a = 1; end", [[1]]),
    ("if a(1) <= 1 a = 1; else end", [[1]]),
    ("switch 'b'\n case 'a'\n a = 1;\n case {'b', 'c'}\n a = 2;\n otherwise\n a = 3;\nend", [[2]]),
]


@pytest.mark.parametrize(("edit", "expected"), EDITS)
def test_an_edit_gives_matlabs_value(edit, expected):
    script = Statements(START + edit, "edit.m")
    assert script.run()["a"].values.tolist() == expected
    assert not script.folder.skipped


@seed(19)
@settings(max_examples=40)
@given(st.lists(st.tuples(st.sampled_from(["append", "delete", "scale"]), st.integers(1, 6)), max_size=6))
def test_any_sequence_of_edits_agrees_with_lists(edits):
    rows, text = [[1, 2, 3], [4, 5, 6]], START
    for kind, key in edits:
        if kind == "append":
            rows, text = [*rows, [key, 1, 1]], f"{text}a(end+1, :) = [{key} ones(1, 2)];\n"
        elif kind == "delete":
            rows, text = [row for row in rows if row[0] != key], f"{text}a(a(:, 1) == {key}, :) = [];\n"
        else:
            rows = [[*row[:2], row[2] * key] for row in rows]
            text += f"for k = 1:size(a, 1), a(k, end) = {key} * a(k, end); end\n"
    matrix = Statements(text, "edit.m").run()["a"]
    assert matrix.values.tolist() == rows


@pytest.fixture
def write(tmp_path):
    (tmp_path / "case9.m").write_text((MATPOWER / "case9.m").read_text())

    def write(text, name="mine.m"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize("source", ["loadcase('case9')", 'loadcase("case9.m")', "case9", "loadcase(case9())"])
def test_a_case_builds_on_the_file_beside_it(source, write):
    path = write(f"define_constants;\nmpc = {source};\nmpc.bus(mpc.bus(:, PD) > 95, PD) = 70;\nmpc.branch(5, :) = [];")
    case = case9()
    case["gen"] = case["gen"].astype(float)
    case["bus"][[6, 8], 2], case["gen"][:, 5] = 70, [1.04, 1.025, 1.025]
    case["branch"] = np.delete(case["branch"], 4, axis=0)
    assert orpd.check(path).loss_mw == pytest.approx(loss_of(power_flow(case)))
    assert [file.name for file in orpd.study(path).files] == ["mine.m", "case9.m"]


def test_loadcase_reads_a_mat_file(write, tmp_path):
    savemat(tmp_path / "saved.mat", {"mpc": case9()})
    assert orpd.study(write("mpc = loadcase('saved'); mpc.bus(5, 3) = 1;")).network.buses[4].pd == 1


def test_labels_that_cannot_be_followed_are_left_out(write):
    with pytest.warns(UserWarning, match="labels in bus_name are left out"):
        study = orpd.study(write("mpc = case9;\nmpc.bus_name = {'a'};\nmpc.bus_name{end+1} = 'b';"))
    assert "bus_name" not in study.network.source


def test_statements_that_leave_the_case_alone_are_named(write):
    path = write("mpc = case9;\nopt = mpoption('verbose', 0);\nr = runpf(mpc, opt);\ndisp(r.bus)\nmpc.bus(5, 3) = 1;")
    with pytest.warns(UserWarning, match=r"skipped.*mpoption.*line 2.*runpf.*line 3"):
        assert orpd.study(path).network.buses[4].pd == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mpc = loadcase('case30');", "mine.m, line 1: case30.m is not in this file's folder"),
        ("mpc = loadcase('../case9');", "is not in this file's folder"),
        ("function mpc = mine\nmpc = loadcase('mine');", "deeper than the limit of 8"),
        ("for k = 1:201, mpc = f(); end\nfunction x = f()\nx = 1;", "limit of 200 calls"),
        ("mpc = case9;\nfor k = 1:1e6, mpc.bus(5, 3) = k; end", "mine.m, line 2: .*limit of 100,000 steps"),
        ("mpc = case9;\nx = zeros(1e5);", "line 2: .*limit of 60,000,000"),
        ("mpc = case9;\nmpc.bus(1e9, 1) = 1;", "line 2: .*limit of 60,000,000"),
        ("mpc = case9;\n" + "if 1\n" * 40 + "end\n" * 40, "nested deeper"),
        ("mpc = case9;\nf = rand;\nmpc.bus(5, 3) = f;", "line 2: 'rand' is neither"),
        ("mpc = case9;\nif rand > 0.5, mpc.bus(5, 3) = 1; end", "line 2: 'rand' is neither"),
        ("mpc = case9;\nif rand > 0.5, return; end\nmpc.bus(5, 3) = 1;", "line 2: 'rand' is neither"),
        ("mpc = case9;\n[mpc, ok] = runpf(mpc);", "line 2: 'runpf' is neither"),
        ("mpc = case9;\nmpc.bus(5, 3) += 1;", "line 2: .*not a plain assignment"),
        ("mpc = case9;\nx = evalc('mpc.baseMVA = 1');", "line 2: 'evalc' is neither"),
        (
            "global mpc\nmpc = case9;\nx = f();\nfunction x = f()\nglobal mpc\nmpc.baseMVA = 1; x = 1;",
            "line 5: this function changes the global variable 'mpc'",
        ),
        ("mpc = case9;\nmpc.bus(5, 3) = [];", "line 2: only whole rows"),
        ("mpc = case9;\nmpc.bus(4, :) = [];", r"case9.m, line \d+, branch row 1: T_BUS 4 is not"),
        ("mpc = case9;\nmpc.gen(end+1, :) = mpc.gen(1, :);\nmpc.gen(end, 1) = 77;", "mine.m, line 2, gen row 4"),
    ],
)
def test_what_cannot_be_followed_is_refused_at_its_line(text, message, write):
    with pytest.raises(orpd.InputError, match=message):
        orpd.study(write(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Bus.con = [1 400 1 0; 2 400 1 0];", "seems to be PSAT data"),
        ("function best = pso(f, n)\nbest = rand(n, 1);", "seems to be an optimisation algorithm"),
        ("A = xlsread('lines');", "reads its data from another file"),
        ("x = 1;", "no case was found"),
    ],
)
def test_a_file_without_a_case_is_told_what_it_seems_to_be(text, message, write):
    with pytest.raises(orpd.InputError, match=message) as caught:
        orpd.study(write(text))
    assert "savecase" not in str(caught.value)
