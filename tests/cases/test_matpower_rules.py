"""MATPOWER's own rules: its two formats, what is out of service, and what a case may hold that nothing reads."""

import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from pypower.api import case9
from scipy.io import savemat
from support import loss_of, power_flow, solve

import pyomo_orpd as orpd

TABLES = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
CASE9_COST = 5296.69  # MATPOWER's optimum


def nine_buses():
    case = case9()
    return case | {name: case[name].astype(float) for name in TABLES[1:]}


def solved_in_first_format():
    """With the flows in branch columns 12 to 15, and the multipliers of an optimal power flow after PMIN."""
    case, flows = nine_buses(), power_flow(case9())["branch"][:, 13:17]
    case["gen"] = np.hstack([case["gen"][:, :10], np.tile([0, 3.5, 0, 0], (3, 1))])
    case["branch"] = np.hstack([case["branch"][:, :11], flows])
    return {name: case[name] for name in TABLES}


def in_matlab(case, prefix=""):
    def literal(value):
        return "[" + ";\n".join(" ".join(map(str, row)) for row in np.atleast_2d(value).tolist()) + "]"

    return "".join(f"{prefix}{name} = {literal(value)};\n" for name, value in case.items())


def first_format_sources(case, folder):
    other_names = dict(zip("abcdef", case.values(), strict=True))
    texts = {
        "named.m": f"function [{', '.join(TABLES)}] = named\n{in_matlab(case)}",
        "renamed.m": f"function [a, b, c, d, e, f] = renamed\n{in_matlab(other_names)}",
        "struct.m": f"function mpc = struct\nmpc.version = '1';\n{in_matlab(case, 'mpc.')}",
        "edited.m": "mpc = loadcase('named');",
        "unpacked.m": "[baseMVA, bus, gen, branch, areas, gencost] = loadcase('struct');",
        "old.py": "def old():\n    baseMVA = 100\n    return "
        + ", ".join(str(np.array(v).tolist()) for v in case.values()),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    savemat(folder / "matrices.mat", case)
    savemat(folder / "one.mat", {"mpc": case | {"version": "1"}})
    return [case, case | {"version": 1}, *folder.iterdir()]


def test_the_results_in_the_first_format_are_no_limits(tmp_path):
    expected = orpd.study(nine_buses()).network
    for source in first_format_sources(solved_in_first_format(), tmp_path):
        with warnings.catch_warnings(action="error"):
            network = orpd.study(source).network
        assert (network.generators, network.branches) == (expected.generators, expected.branches), source


def test_flows_under_the_wrong_version_are_named():
    with pytest.warns(UserWarning, match="columns 12 to 15 hold the flows"):
        assert orpd.study(solved_in_first_format() | {"version": "2"}).angle_deg == {}


def test_angle_limits_need_no_version_but_are_no_part_of_the_first_format():
    case = {name: value for name, value in nine_buses().items() if name != "version"}
    case["gen"], case["branch"][0, 11:13] = case["gen"][:, :10], (-30, 30)
    assert orpd.study(case).angle_deg == {1: (-30, 30)}
    with pytest.warns(UserWarning, match="first format, so the branch columns from 12 on are not used"):
        assert orpd.study(case | {"version": "1"}).angle_deg == {}


def test_values_after_those_of_ncost_are_not_used():
    case = nine_buses()
    case["gencost"] = np.hstack([case["gencost"], np.tile([7, np.nan], (3, 1))])
    with pytest.warns(UserWarning, match="gencost row 1, 2, 3 has more values than its NCOST"):
        assert solve(orpd.build_opf(case), "ipopt").objective == pytest.approx(CASE9_COST, abs=0.01)


@pytest.mark.parametrize(("limits", "received"), [((-20, 20), -20), ((-20, -10), -20), ((5, 20), 3.5)])
def test_a_negative_limit_of_a_dc_line_holds_at_its_to_bus(limits, received):
    case = nine_buses()
    case["dcline"] = np.array([[8, 5, 1, 0, 0, 0, 0, 1, 1, *limits, 0, 0, 0, 0, 1, 0.1]])
    case["dclinecost"] = np.array([[2, 0, 0, 2, 100, 0]])  # so it pays to run backwards
    solve(model := orpd.build_opf(case), "ipopt")
    assert 0.9 * orpd.controls(model)["dc_mw"][1] - 1 == pytest.approx(received, abs=1e-3)


def with_idle_equipment(junk):
    """Rows of junk that are switched off, or that are at the isolated bus 10 or the dead buses 11 and 12."""
    case = nine_buses()

    def add(table, fixed):
        row = np.full(case[table].shape[1], junk, float)
        row[list(fixed)] = list(fixed.values())
        case[table] = np.vstack([case[table], row])

    add("bus", {0: 10, 1: 4})
    for number in (11, 12):
        case["bus"] = np.vstack([case["bus"], [number, 1, 0, 0, 0, 0, 1, 1, 0, 1, 1, 0.9, 1.1]])
    case["branch"] = np.vstack([case["branch"], [11, 12, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0]])
    for fixed in ({10: 0}, {0: 4, 1: 5, 10: 0}, {0: 4, 1: 10, 10: 1}):
        add("branch", fixed)
    for fixed in ({7: 0}, {0: 2, 7: 0}, {0: 10, 7: 1}):
        add("gen", fixed)
        add("gencost", {})
    case["dcline"], case["dclinecost"] = np.zeros((0, 17)), np.zeros((0, 6))
    for fixed in ({2: 0}, {0: 10, 1: 4, 2: 1}):
        add("dcline", fixed)
        add("dclinecost", {})
    return case


@pytest.mark.parametrize("junk", [np.nan, np.inf, 0, -77.5])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_equipment_that_is_out_of_service_never_blocks_a_case(junk, tmp_path):
    case, loss = with_idle_equipment(junk), loss_of(power_flow(case9()))
    assert orpd.check(case).loss_mw == pytest.approx(loss)
    model = orpd.build_opf(case)
    assert solve(model, "ipopt").objective == pytest.approx(CASE9_COST, abs=0.01)
    orpd.save(model, tmp_path / "saved.m")
    assert orpd.check(tmp_path / "saved.m").loss_mw == pytest.approx(pyo.value(model.loss), rel=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_faulty_branch_cannot_be_put_into_service():
    with pytest.raises(orpd.InputError, match=r"branch row 12: .*must be finite"):
        orpd.study(with_idle_equipment(np.nan), edits={"in_service": {12: True}})


@pytest.mark.parametrize(
    ("table", "row", "column", "field"),
    [("bus", 4, 7, "VM"), ("bus", 4, 8, "VA"), ("gen", 0, 1, "PG"), ("gen", 1, 2, "QG")],
)
def test_a_starting_value_may_be_missing(table, row, column, field):
    case = nine_buses()
    case[table][row, column] = np.nan
    with pytest.warns(UserWarning, match=f"{field} of {table} row {row + 1} is not a number"):
        assert orpd.check(case).loss_mw == pytest.approx(loss_of(power_flow(case9())))
    assert np.isnan(case[table][row, column])


def test_reversed_output_limits_stop_only_an_optimal_power_flow():
    case = nine_buses()
    case["gen"][1, 8:10] = 10, 300
    with pytest.warns(UserWarning, match="PMIN is above PMAX in gen row 2"):
        orpd.build_orpd(case)
    with pytest.raises(orpd.InputError, match="gen row 2: PMIN 300 is above PMAX 10"):
        orpd.build_opf(case)


def test_the_last_generator_needs_no_cost_while_it_is_out_of_service():
    case = nine_buses()
    case["gen"] = np.vstack([case["gen"], np.eye(1, 21)])
    assert solve(orpd.build_opf(case), "ipopt").objective == pytest.approx(CASE9_COST, abs=0.01)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.m", in_matlab(nine_buses(), "mpc.") + "mpc.gencost = prices(3);", "'prices' is neither"),
        ("a.py", "from pypower.api import case9\nppc = case9()\nppc['gencost'] = [[2, 0], [2]]", "not a rectangular"),
    ],
    ids=["m", "py"],
)
def test_costs_that_cannot_be_evaluated_stop_only_an_optimal_power_flow(name, text, cause, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.warns(UserWarning, match=cause):
        assert orpd.check(tmp_path / name).loss_mw == pytest.approx(loss_of(power_flow(case9())))
    with pytest.raises(orpd.InputError, match=cause):
        orpd.build_opf(tmp_path / name)


def test_a_field_that_cannot_be_evaluated_is_left_out_and_named(tmp_path):
    (tmp_path / "a.m").write_text(in_matlab(nine_buses(), "mpc.") + "mpc.info.date = datestr(now);")
    with pytest.warns(UserWarning, match="the data in info are left out"):
        assert len(orpd.study(tmp_path / "a.m").network.buses) == 9


def test_fields_columns_and_variables_that_nothing_reads_are_named(tmp_path):
    case = {name: value for name, value in nine_buses().items() if name != "version"}
    case |= {"bus": np.hstack([case["bus"], np.ones((9, 1))]), "wind": [[5, 20]]}
    (tmp_path / "a.m").write_text(in_matlab(case, "mpc.") + "capacitors = [5 0 30];\nk = [1 2]; mpc.bus(k, 3) = 0;")
    savemat(tmp_path / "a.mat", {"mpc": case, "capacitors": [[5, 0, 30]]})
    lists = {name: np.array(value).tolist() for name, value in case.items()}
    (tmp_path / "a.py").write_text(f"capacitors = [5, 0, 30]\nppc = {lists}")
    for name in ("a.m", "a.mat", "a.py"):
        with warnings.catch_warnings(action="ignore"):
            assert orpd.study(tmp_path / name).network.notes == (
                "the field 'wind' is not used",
                "the column 14 of 'bus' is not used",
                "the variable 'capacitors' is not used",
            )


@pytest.mark.parametrize("field", ["baseMVA", "bus", "gen", "branch", "branch_g"])
@pytest.mark.parametrize("value", ["x", {"a": 1}, [[1, 2], [3]], np.ones((2, 2, 13)), 10**400, 1j], ids=range(6))
def test_a_field_of_the_wrong_type_is_refused(field, value):
    with pytest.raises(orpd.InputError, match=f"the case dict, {field}: not a rectangular table"):
        orpd.study(nine_buses() | {field: value})


def test_a_tap_range_in_percent_is_no_angle_limit_unless_the_branch_shifts_the_phase():
    case = nine_buses()
    case["branch"][0, 11:13] = 90, 110
    with pytest.warns(UserWarning, match="range of tap ratios"):
        assert orpd.study(case).angle_deg == {}
    case["branch"][0, 9] = 100
    assert orpd.study(case).angle_deg == {1: (90, 110)}


def test_angle_limits_in_radians_are_named_and_other_small_ones_are_not():
    case = nine_buses()
    case["branch"][:2, 11:13] = (-1.33, 1.33), (-3.14, 3.14)
    with pytest.warns(UserWarning, match="branch row 2 look like radians"):
        assert orpd.study(case).angle_deg == {1: (-1.33, 1.33), 2: (-3.14, 3.14)}


@pytest.mark.parametrize(
    ("table", "row", "columns", "values", "field"),
    [
        ("bus", 5, [11, 12], [110, 90], "VMIN"),
        ("bus", 5, [11, 12], 0, "VMAX"),
        ("gen", 2, 5, 345, "VG"),
        ("branch", 1, 8, 97, "TAP"),
    ],
)
def test_values_that_are_not_in_per_unit_are_named(table, row, columns, values, field):
    case = nine_buses()
    case[table][row - 1, columns] = values
    with pytest.warns(UserWarning, match=f"{field} of {table} row {row} is read in per unit, but is far from 1"):
        orpd.study(case)


@pytest.mark.parametrize(("column", "value"), [(8, 1e-320), (8, 1e200), (3, 1e-320)])
def test_a_branch_whose_admittance_would_overflow_is_refused(column, value):
    case = nine_buses()
    case["branch"][0, column] = value
    with pytest.raises(orpd.InputError, match=r"branch row 1: (TAP is|BR_R and BR_X are)"):
        orpd.study(case)


def test_an_empty_row_that_is_out_of_service_gets_one_warning():
    case = nine_buses()
    case["bus"] = np.vstack([case["bus"], [10, 4] + [np.nan] * 11])
    with pytest.warns(UserWarning, match="each of PD, QD, GS, BS, VM, VA, VMIN, VMAX of bus row 10") as caught:
        orpd.study(case)
    assert len(caught) == 1


def test_a_lone_zero_is_an_angle_limit_and_is_named():
    case = nine_buses()
    case["branch"][0, 11:13] = 0, 360
    with pytest.warns(UserWarning, match="branch row 1 keep the angle on one side of zero"):
        assert orpd.study(case).angle_deg == {1: (0, np.inf)}
