"""Small files that ask for much work or memory. Each must end at a limit, which is counted and never timed."""

import struct
import tracemalloc
import zlib

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from pypower.api import case9
from scipy import sparse
from scipy.io import savemat

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats import work_budget
from pyomo_orpd.cases.formats.matpower import matlab_folder
from pyomo_orpd.cases.formats.matpower.matlab_statements import Statements

TWO_BUSES = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9; 2 1 30 10 0 0 1 1 0 1 1 1.1 0.9];
mpc.gen = [1 0 0 99 -99 1 100 1 99 0];
mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1];
"""
PYPOWER = "from numpy import *\nfrom pypower.api import case9\nppc = case9()\n"


@pytest.fixture
def small_budget(monkeypatch):
    """A fiftieth of the real one, so that the tests are quick."""
    monkeypatch.setattr(work_budget, "MAX_OPERATIONS", 1_000_000)
    monkeypatch.setattr(matlab_folder, "_KEPT_FROM_LOOPS", 200_000)


def refuses(path, content, words="limit"):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(orpd.InputError, match=words):
        orpd.study(path)


@pytest.mark.parametrize(
    ("start", "body"),
    [
        ("", "x = " + "1+" * 300 + "1;"),
        ("", "if 1, continue, end\n" + "x = f(2);\n" * 100),
        ("", "%" + "x" * 20_000),
        ("", "x = [" + "1 2 3\n" * 300 + "];"),
        ("a = ones(500);", "b = a; b(1) = 2;"),
        ("a = ones(500);", "a(:, :) = 2;"),
        ("a = ones(500);", "if a, end"),
        ("a = zeros(1e5, 0);", "b = a(:, :);"),
        ("a = ones(1, 5000);", "b = unique(a);"),
        ("a = 1e300 * ones(20);", "b = rem(a, 3e-300);"),
        ("c = {" + "1, " * 500 + "};", "switch 2\ncase c\nend"),
    ],
    ids=range(11),
)
def test_all_work_in_a_matlab_loop_counts(start, body, small_budget, tmp_path):
    refuses(tmp_path / "a.m", f"{TWO_BUSES}{start}\nfor k = 1:200\n{body}\nmpc.baseMVA = 100;\nend\n")


@pytest.mark.parametrize(
    "statements",
    [
        "x = sortrows(ones(2, 2000000));",
        "x = [1; 2]; x(2e9, []) = 1;",
        "x = ones(3000);",
        "a = ones(2000); x = [a; a];",
        "a = ones(2000); x = {a + 1, a + 2, a + 3, a + 4, a + 5};",
        "a = ones(2000); b = a; b(1) = 2; c = a; c(1) = 2; d = a; d(1) = 2; e = a; e(1) = 2; x = a; x(1) = 2;",
        "x = 1;" + "x = {x, x, x, x};" * 40,
        "x = 1; mpc.branch = repmat(mpc.branch, 100000, 1);",
    ],
)
def test_matlab_values_that_would_fill_the_memory_are_refused(statements, tmp_path):
    refuses(tmp_path / "a.m", f"{TWO_BUSES}{statements}\nmpc.extra = x; mpc.baseMVA = numel(x);")


def test_memory_that_is_given_back_may_be_used_again():
    script = Statements("a = ones(2000);" + "a(1) = a(1) + 1;" * 10, "a.m")
    assert script.run()["a"].values[0, 0] == 11


def test_skipped_statements_take_memory_in_proportion_to_their_number():
    script = Statements("".join(f"v{k} = foo({k});\n" for k in range(1000)), "a.m")
    tracemalloc.start()
    script.run()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert len(script.folder.skipped) == 1000
    assert peak < 2000 * 1000


def test_a_loop_that_the_case_does_not_need_is_skipped_at_the_limit(small_budget, tmp_path):
    (tmp_path / "a.m").write_text(f"while 1, x = 1 + 1; end\n{TWO_BUSES}")
    with pytest.warns(UserWarning, match="skipped.*while 1"):
        assert len(orpd.study(tmp_path / "a.m").network.buses) == 2


@pytest.mark.parametrize(
    "statements",
    [
        "a = delete(zeros((400000000, 0)), [0, 1], 0)",
        "a = zeros(0).reshape(400000000, 0)",
        "a = array([[1.0] * 2000] * 2000)",
        "a = ones(10000) * 1e308 % 3e-300",
        "for k in range(200):\n    a = [" + "1, " * 300 + "]",
        "a = [1] * 50000\nfor k in range(200):\n    del a[0]",
        "for k in range(200):\n    a = case9()",
        "ppc['branch'] = ones((100000, 13))",
    ],
    ids=range(8),
)
def test_all_work_in_python_counts(statements, small_budget, tmp_path):
    refuses(tmp_path / "a.py", PYPOWER + statements)


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def variable(kind, shape, content=b""):
    heading = element(6, struct.pack("<II", kind, 0)) + element(5, struct.pack("<2i", *shape)) + element(1, b"x")
    return element(14, heading + content)


def nested_cells(levels):
    content = element(14, b"")
    for _ in range(levels):
        content = variable(1, (1, 1), content)
    return content


@pytest.mark.parametrize(
    "content",
    [
        variable(1, (40_000, 40_000)),
        variable(2, (40_000, 40_000), element(5, struct.pack("<i", 1)) + element(1, b"")),
        variable(4, (40_000, 40_000), element(4, b"")),
        variable(6, (2_000_000_000, 0), element(9, b"")),
        element(15, zlib.compress(nested_cells(500))),
    ],
    ids=["cell", "struct", "text", "empty", "nested"],
)
def test_the_sizes_in_a_mat_file_are_checked_before_it_is_read(content, tmp_path):
    refuses(tmp_path / "a.mat", b"MATLAB 5.0".ljust(124) + b"\0\1IM" + content)


def test_a_mat_file_may_not_unpack_to_huge_tables(tmp_path):
    savemat(tmp_path / "a.mat", {"mpc": case9() | {"branch": np.ones((200_000, 13), "u1")}}, do_compression=True)
    with pytest.raises(orpd.InputError, match=r"its tables have 2,600,.* beyond the limit"):
        orpd.study(tmp_path / "a.mat")


def test_a_huge_sparse_matrix_is_named_and_not_unfolded(tmp_path):
    savemat(tmp_path / "a.mat", {"mpc": case9() | {"A": sparse.csc_array(([1.0], ([5], [1])), (10**9, 9))}})
    with pytest.warns(UserWarning, match="linear constraints"):
        orpd.study(tmp_path / "a.mat")


@seed(24)
@settings(max_examples=80)
@given(st.integers(128, 2500), st.sampled_from([0, 1, 2, 8, 14, 19, 127, 255]))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_damaged_mat_file_is_read_or_refused_by_name(tmp_path_factory, position, byte):
    path = tmp_path_factory.getbasetemp() / "damaged.mat"
    savemat(path, {"mpc": {"A": sparse.eye_array(3, format="csc"), "names": np.array(["a"], object)} | case9()})
    data = bytearray(path.read_bytes())
    data[position] = byte
    path.write_bytes(data)
    try:
        outcome = orpd.study(path).network.origin
    except orpd.InputError as error:
        outcome = str(error)
    assert outcome.startswith(str(path))
