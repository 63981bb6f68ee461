"""MATPOWER files in and out."""

import csv
import warnings
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypower.api import case9, case14, case24_ieee_rts
from scipy.io import savemat
from support import MATPOWER, ROOT, loss_of, power_flow, solve

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats import disk
from pyomo_orpd.cases.formats.matpower.matlab_statements import Statements

with (ROOT / "tests/data/power_flow.csv").open() as table:
    REFERENCES = [row for row in csv.DictReader(table) if int(row["buses"]) <= 600 or row["case"] == "case2383wp"]

CASE = """function mpc = tiny
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    7 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 1 90 30 0 5 1 1 0 230 1 1.1 0.9;
    5 2 20 -4 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    7 0 0 300 -300 1.02 100 1 250 10;
    5 40 0 50 -50 1.01 100 1 250 10;
];
mpc.branch = [
    7 2 0.01 0.08 0.1 250 0 0 0 0 1 -360 360;
    2 5 0.02 0.09 0 0 0 0 0.98 0 1 -360 360;
];
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "tiny.m").write_bytes(text.encode(encoding))
        return orpd.study(tmp_path / "tiny.m")

    return read


@pytest.mark.parametrize("reference", REFERENCES, ids=lambda row: row["case"])
def test_check_gives_matpowers_power_flow(reference):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = orpd.check(MATPOWER / f"{reference['case']}.m")
    assert [result.loss_mw, result.vm_min, result.vm_max] == pytest.approx(
        [float(reference[key]) for key in ("loss_mw", "vm_min", "vm_max")], rel=1e-6
    )
    assert any("DC line" in str(each.message) for each in caught) == (reference["case"] == "case_RTS_GMLC")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("\n", "  % it's a comment; ] here\n\n"),
        ("0.9;\n", "0.9\n"),
        (" 0 0 1 1 0 230", ", 0, 0, 1, 1, 0, 230"),
        (" 230 ", " ... goes on\n 230 "),
        (" 230 ", " 398/sqrt(3) "),
        ("20 -4", "(30 - 10) -2^2"),
        ("20 -4", "25 - 5 -4d0"),
        ("mpc.gen = [", "%{\nmpc.baseMVA = 1;\n%{\n%}\nmpc.baseMVA = 2;\n%}\n# octave\nmpc.gen = ["),
        ("mpc.gen = [", "if 1 > 2\n for k = 1:3\n system('x');\n end\nelseif 0\n oops\nelse\n x = 1; end\nmpc.gen = ["),
        (
            "mpc.gen = [",
            "define_constants; mpc.bus(:, [PD QD]) = mpc.bus(:, PD:QD) * 4 / 4; mpc.bus(end, PD) = 20;\nmpc.gen = [",
        ),
        ("mpc", "s"),
        ("function mpc = tiny", "clear; clc"),
        ("360;\n];\n", "360];\nreturn\nmpc.baseMVA = 1;\nend"),
    ],
)
def test_ordinary_variants_read_the_same(old, new, read):
    assert read(CASE.replace(old, new)) == read(CASE)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("250 10;", "250 10 Inf Inf 0 0 0 0 0 0 0 -Inf 0 17;", "22"),
        ("mpc.gen = [", "mpc.names = {'a;b', \"c%d\"; 'it''s ]', 7};\nmpc.while.map = [1 2];\nmpc.gen = [", "'while'"),
    ],
)
def test_further_data_are_named_and_change_nothing(old, new, named, read):
    with pytest.warns(UserWarning, match=named):
        study = read(CASE.replace(old, new))
    assert replace(study, network=replace(study.network, notes=())) == read(CASE)


def test_the_first_format_of_matpower(read):
    assert read(CASE.replace("mpc.", "").replace("function mpc", "function [baseMVA, bus, gen, branch]")) == read(CASE)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"])
def test_encodings(encoding, read):
    assert read("% Müller, 20 °C\n" + CASE, encoding) == read(CASE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.gen = [", "system('touch x');\nmpc.gen = [", "line 9: 'system.*never executed"),
        ("mpc.gen = [", "mpc = scale_load(2, mpc);\nmpc.gen = [", "line 9: 'scale_load' is neither"),
        ("mpc.gen = [", "for k = 1:3\noops\nend\nmpc.gen = [", "line 10: 'oops"),
        ("mpc.gen = [", "mpc.bus(2, :) = [1 2];\nmpc.gen = [", "line 9: 1 by 2 values do not fit"),
        ("mpc.gen = [", "mpc.bus(1, 1) = mpc.bus(9, 1);\nmpc.gen = [", "line 9: a subscript lies outside"),
        ("mpc.gen = [", "x = 1:1e12;\nmpc.gen = [", "line 9: .*limit"),
        ("100;", "(" * 99 + "1" + ")" * 99, "line 3: .*nested deeper"),
        ("100;", "sqrt(-1);", "line 3: .*not a real number"),
        ("90 30", "90 30i", "line 6: '30i' is not a real number"),
        ("90 30", "90,5 30", "line 6: this row has 14 entries where the others have 13"),
        ("90 30", "NaN 30", "line 6, bus row 2: PD is nan"),
        ("2 5 0.02", "2 6 0.02", "line 15, branch row 2: T_BUS 6 is not in the bus table"),
        ("0.01 0.08", "0 0", "line 14, branch row 1: BR_R and BR_X are both zero"),
        ("50 -50", "-50 50", "line 11, gen row 2: QMIN 50 is above QMAX -50"),
        ("    5 2 20", "    2 2 20", "BUS_I 2 is listed twice"),
        ("0 1 -360", "0 0 -360", "line 6, bus row 2: the island of bus 2 has no source"),
        ("360;\n];\n", "3", "line 13: this bracket is never closed"),
        ("mpc.branch", "mpc.lines", "there is no 'branch'"),
    ],
)
def test_bad_files_name_the_place(old, new, message, read):
    with pytest.raises(orpd.InputError, match=f"tiny.m.*{message}"):
        read(CASE.replace(old, new))


@given(st.integers(0, len(CASE)), st.integers(0, 4), st.text("[](){};,.'\"%=:+-*/^ \n0e1x", max_size=4))
def test_damage_never_crashes_the_reader(position, removed, inserted):
    try:
        script = Statements(CASE[:position] + inserted + CASE[position + removed :], "tiny.m")
        variables = script.run()
        for skipped in script.folder.skipped:
            raise skipped.error
    except orpd.InputError as error:
        assert str(error).startswith("tiny.m, line")  # noqa: PT017
    else:
        assert variables


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.m").open("wb") as file:
        file.truncate(disk.MAX_BYTES + 1)
    with pytest.raises(orpd.InputError, match="over the limit of 200 MB"):
        orpd.study(tmp_path / "huge.m")


@pytest.mark.parametrize(
    "contents", [{"mpc": case9() | {"names": np.array(["a", "b"], object)}}, {"ppc": case9()}, case9()]
)
@pytest.mark.parametrize("compressed", [False, True])
def test_mat_files(contents, compressed, tmp_path):
    savemat(path := tmp_path / "nine.mat", contents, do_compression=compressed)
    assert orpd.check(path).loss_mw == pytest.approx(loss_of(power_flow(case9())))
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(orpd.InputError, match=r"nine\.mat: "):
        orpd.check(path)


@pytest.mark.parametrize(
    "case", ["ieee30", "case30", case24_ieee_rts(), MATPOWER / "case89pegase.m", MATPOWER / "case33bw.m"]
)
def test_an_exported_case_gives_the_reported_loss_in_pypower(case, tmp_path):
    model = orpd.build_orpd(case)
    model.pd[model.load_buses.first()] = 0.011
    outcome = solve(model, "ipopt")
    orpd.save(model, tmp_path / "solved case.m")
    exported = orpd.study(tmp_path / "solved case.m").network.source
    assert loss_of(
        power_flow(
            {key: exported[key] for key in ("version", "bus", "gen", "branch")}
            | {"baseMVA": exported["baseMVA"].item()}
        )
    ) == pytest.approx(pyo.value(model.loss), rel=1e-7)
    assert orpd.check(tmp_path / "solved case.m").feasible == outcome.feasible


def test_an_export_keeps_what_the_model_does_not_use_and_spares_its_input(read, tmp_path):
    model = orpd.build_orpd(read(CASE + "mpc.gencost = [2 0 0 2 1e-3 Inf];\nmpc.bus_name = {'it''s'; 'b'; 'c'};\n"))
    orpd.save(model, tmp_path / "out.m")
    source = orpd.study(tmp_path / "out.m").network.source
    assert source["gencost"].tolist() == [[2, 0, 0, 2, 1e-3, np.inf]]
    assert (source["bus_name"], source["gen"][0, 8]) == ([["it's"], ["b"], ["c"]], 250)
    (tmp_path / "link.m").symlink_to(tmp_path / "tiny.m")
    with pytest.raises(orpd.InputError, match="never replaced"):
        orpd.save(model, tmp_path / "link.m")


@pytest.mark.parametrize(
    ("columns", "limits"),
    [
        ("-30 30", {1: (-30, 30)}),
        ("0 12", {1: (0, 12)}),
        ("-360 5", {1: (-np.inf, 5)}),
        ("-5 Inf", {1: (-5, np.inf)}),
        ("0 0", {}),
        ("-400 360", {}),
    ],
)
def test_angle_limits_are_read_as_matpower_reads_them_and_saved(columns, limits, read, tmp_path):
    study = read(CASE.replace("-360 360", columns, 1))
    assert study.angle_deg == limits
    orpd.save(orpd.build_orpd(study), tmp_path / "out.m")
    assert orpd.study(tmp_path / "out.m").angle_deg == limits


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ("9 3", "minimum is above the maximum"),
        ("-9 NaN", "not both numbers"),
        ("1.1 0.9", "tap ratios"),
        ("0.9 1.1", "tap ratios"),
        ("360 360", "no angle lies between"),
    ],
)
def test_values_that_are_no_angle_limits_are_named_and_not_used(columns, reason, read):
    with pytest.warns(UserWarning, match=f"ANGMIN and ANGMAX of branch row 1 are not used .*{reason}"):
        assert read(CASE.replace("-360 360", columns, 1)).angle_deg == {}


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("mpc.if.map = [1 2];", "interface flows"),
        ("mpc.A = [1 0 0]; mpc.u = 1;", "linear constraints"),
        ("mpc.gen = [7 0 0 300 -300 1.02 100 1 250 10 0 200 -9 9 -5 5];", "capability curves .* of gen row 1"),
        ("mpc.bus(3, 2) = 4;", "bus 5 is isolated .* 40 MW of scheduled generation and 20 MW of load"),
        ("mpc.branch(2, 11) = 0;", "bus 5 is cut off|generator at bus 5 .* acts as the slack"),
    ],
)
def test_what_the_model_leaves_out_is_named(added, message, read):
    with pytest.warns(UserWarning, match=f"tiny.m: .*{message}"):
        read(CASE + added)


@pytest.mark.parametrize("kind", [1, 4])
def test_a_load_of_constant_impedance_that_is_cut_off_is_named(kind):
    case = case14()
    case["bus"][13, 1:5] = kind, 0, 0, 10
    case["branch"][[16, 19], 10] = 0
    with pytest.warns(UserWarning, match="bus 14 is (cut off|isolated).* 10 MW of load"):
        orpd.study(case)
