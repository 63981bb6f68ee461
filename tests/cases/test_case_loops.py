"""Loops in case files: those that engineers write fit the limit on work, and give MATLAB's and Python's values."""

import numpy as np
import pytest
from pypower.api import case118

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats.matpower.matlab_folder import Folder
from pyomo_orpd.cases.formats.matpower.matlab_statements import Statements


def variables(text):
    return Statements(text, "a.m").run()


def test_a_loop_may_visit_every_pair_of_118_buses():
    text = """mpc.bus = (1:118)' * ones(1, 13); D = zeros(118);
    for i = 1:118
        for j = 1:118
            D(i, j) = abs(mpc.bus(i, 9) - mpc.bus(j, 9));
        end
    end"""
    assert np.array_equal(variables(text)["D"].values, np.abs(np.subtract.outer(range(118), range(118))))


def test_a_loop_may_edit_each_branch_of_a_large_case():
    text = """define_constants; mpc.branch = (1:9000)' * ones(1, 13);
    for k = 1:size(mpc.branch, 1)
        mpc.branch(k, BR_X) = 2 * mpc.branch(k, BR_X);
        if mpc.branch(k, RATE_A) > 100
            mpc.branch(k, RATE_A) = 100;
        end
    end"""
    branch, rows = variables(text)["mpc"]["branch"].values, np.arange(1, 9001)
    assert np.array_equal(branch[:, 3], 2 * rows)
    assert np.array_equal(branch[:, 5], np.minimum(rows, 100))


def test_a_loop_may_look_up_each_branch_among_all_buses():
    text = "buses = 2:2:6000; found = 0;\nfor k = 1:4600\nfound = found + ismember(k, buses);\nend"
    assert variables(text)["found"].values.item() == 2300


def test_a_python_loop_may_search_all_branches_for_each_bus(tmp_path):
    (tmp_path / "a.py").write_text(
        "from pypower.api import case118\n"
        "ppc = case118()\n"
        "for i in range(118):\n"
        "    for k in range(186):\n"
        "        if ppc['branch'][k, 0] == ppc['bus'][i, 0] or ppc['branch'][k, 1] == ppc['bus'][i, 0]:\n"
        "            ppc['bus'][i, 2] += 1\n"
    )
    case = case118()
    expected = case["bus"][:, 2] + np.bincount(case["branch"][:, :2].astype(int).ravel())[1:]
    assert [bus.pd for bus in orpd.study(tmp_path / "a.py").network.buses] == expected.tolist()


@pytest.mark.parametrize("copy", ["b = s.a;", "t = s; b = t.a;", "b = s.a'';", "b = s.a(:, :);", "b = same(s.a);"])
def test_a_copy_that_a_loop_takes_keeps_its_values(copy):
    text = f"""s.a = [0 0 0];
    for k = 1:3
        s.a(k) = k;
        if k == 2, {copy} end
    end
    function y = same(x)
    y = x;"""
    found = variables(text)
    assert found["b"].values.tolist() == [[1, 2, 0]]
    assert found["s"]["a"].values.tolist() == [[1, 2, 3]]


def test_a_copy_that_another_script_takes_keeps_its_values(tmp_path):
    (tmp_path / "keep.m").write_text("b = a;")
    text = "a = [0 0 0];\nfor k = 1:3\na(k) = k;\nif k == 2, keep; end\nend"
    assert Statements(text, "a.m", Folder(tmp_path)).run()["b"].values.tolist() == [[1, 2, 0]]


def test_a_loop_that_is_skipped_leaves_the_earlier_values_whole():
    found = variables("a = [0 0 0]; a(1) = 7;\nfor k = 1:3\na(k) = k;\nif k == 3, a(k) = foo(k); end\nend")
    assert found["a"].before.values.tolist() == [[7, 0, 0]]
