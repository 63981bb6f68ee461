"""The JSON of each version of pandapower, elements that carry no power, and oversized nets."""

import json
import math

import pandapower as pp
import pandas as pd
import pytest
from pandapower import networks
from pandapower_nets import CABLE, everything, quick_empty_tables, substation, their_loss  # noqa: F401
from support import solve

import pyomo_orpd as orpd

pytestmark = pytest.mark.filterwarnings("ignore")

# A net as pandapower 1 held it: in kW, with generation negative.
OLD_TABLES = {
    "bus": [{"vn_kv": 20.0, "in_service": True}] * 3,
    "ext_grid": [{"bus": 0, "vm_pu": 1.01, "va_degree": 0.0, "in_service": True}],
    "load": [{"bus": 1, "p_kw": 4000.0, "q_kvar": 1500.0, "scaling": 1.0, "in_service": True}],
    "gen": [{"bus": 2, "p_kw": -1000.0, "vm_pu": 1.01, "min_q_kvar": -3000.0, "max_q_kvar": 500.0, "scaling": 1.0,
             "sn_kva": None, "in_service": True}],
    "line": [{"from_bus": k, "to_bus": k + 1, "length_km": 2.0, "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.3,
              "c_nf_per_km": 10.0, "imax_ka": 1.0, "parallel": 1, "in_service": True} for k in (0, 1)],
}  # fmt: skip


def old_document(version, **tables):
    frames = {name: pd.DataFrame(rows) for name, rows in (OLD_TABLES | tables).items()}
    values = {"version": version, "sn_kva": 1000.0, "f_hz": 50.0}
    if version == 1.6:
        wrapper = {"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split"}
        return values | {name: wrapper | {"_object": rows.to_json(orient="split")} for name, rows in frames.items()}
    columns = {name: json.loads(rows.to_json()) for name, rows in frames.items()}
    return columns | ({"parameters": {"parameter": values}} if version >= 1.4 else values)


def same_net_today():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, 0, 1.01)
    pp.create_load(net, 1, 4, 1.5)
    pp.create_gen(net, 2, 1, 1.01)
    pp.create_lines_from_parameters(net, [0, 1], [1, 2], 2, 0.2, 0.3, 10, 1)
    return net


@pytest.fixture
def write(tmp_path):
    def written(document):
        (path := tmp_path / "net.json").write_text(json.dumps(document))
        return path

    return written


def as_one_text(entries):
    return {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": json.dumps(entries)}


@pytest.mark.parametrize("document", [*map(old_document, (1.2, 1.4, 1.6)), as_one_text(old_document(1.6))])
def test_a_file_of_version_1_has_kilowatts_and_other_signs(write, document):
    study = orpd.study(write(document))
    assert orpd.check(study).loss_mw == pytest.approx(their_loss(same_net_today()), rel=1e-6)
    assert study.qg_mvar[2] == pytest.approx((-0.5, 3))


@pytest.mark.parametrize("is_old", [True, False])
def test_the_solution_of_an_older_file_opens_in_pandapower(write, tmp_path, is_old):
    document = old_document(1.4) if is_old else as_one_text(json.loads(pp.to_json(substation()))["_object"])
    model = orpd.build_orpd(write(document))
    loss = solve(model, "ipopt").objective
    orpd.to_pandapower(model, tmp_path / "out.json")
    assert their_loss(pp.from_json(str(tmp_path / "out.json"))) == pytest.approx(loss, rel=1e-6)


@pytest.mark.parametrize(("version", "sign"), [(1.5, 1), (1.6, -1)])
def test_old_costs_have_the_sign_of_their_version(write, version, sign):
    cost = {"type": "p", "element": 0, "element_type": "gen", "c": [[sign * 1e-6, sign * 0.05, 0]]}
    unit = orpd.study(write(old_document(version, polynomial_cost=[cost]))).network.generators[1]
    assert unit.cost.at(2) == pytest.approx(1e-6 * 2000**2 + 0.05 * 2000)


def test_old_piecewise_costs_stop_only_an_optimal_power_flow(write):
    cost = {"type": "p", "element": 0, "element_type": "gen", "p": [[-1000, 0]], "f": [[50, 0]]}
    study = orpd.study(write(old_document(1.5, piecewise_linear_cost=[cost])))
    with pytest.raises(orpd.InputError, match=r"piecewise_linear_cost.*Remove this table"):
        orpd.build_opf(study)
    assert solve(orpd.build_opf(write(old_document(1.5))), "ipopt").feasible


@pytest.mark.parametrize(
    ("state", "value"), [("off", "x"), ("off", 10**400), ("bus off", math.nan), ("open switch", -1)]
)
def test_elements_without_power_may_hold_anything(state, value):
    net, expected = everything(), their_loss(everything())
    one, other, third = pp.create_buses(net, 3, 20, in_service=state != "bus off")
    pp.create_switch(net, 17, one, "b", closed=state == "bus off")
    buses = {"bus": one, "from_bus": one, "to_bus": other, "hv_bus": one, "mv_bus": other, "lv_bus": third}
    tables = "load sgen storage gen shunt ward xward line trafo trafo3w impedance dcline svc ssc tcsc"
    for table in tables.split():
        row = {column: value if state == "off" else buses.get(column, value) for column in net[table]}
        row |= {"in_service": state != "off"} | ({"slack": False} if table == "gen" else {})
        net[table] = pd.concat([net[table].astype(object), pd.DataFrame([row], index=[77], dtype=object)])
    pp.create_poly_cost(net, 77, "gen", math.inf)
    study = orpd.study(net)
    assert orpd.check(study).loss_mw == pytest.approx(expected, rel=1e-6)
    assert study.network.opf.fault is None


@pytest.mark.parametrize("state", ["absent", "off", "bus off"])
def test_a_slack_gen_needs_no_external_grid(state):
    net = substation()
    pp.create_gen(net, 30, 0, 1.01, slack=True)
    if state == "absent":
        net["ext_grid"] = net.ext_grid.drop(0)
    elif state == "off":
        net.ext_grid["in_service"] = False
    else:
        net.ext_grid["bus"] = pp.create_bus(net, 110, in_service=False)
    assert orpd.check(net).loss_mw == pytest.approx(their_loss(substation()), rel=1e-6)


def test_elements_that_are_off_leave_the_loads_as_runpp_has_them_to_the_last_digit():
    net = networks.create_cigre_network_mv(with_der="all")
    net.sgen["in_service"] = net.storage["in_service"] = False
    buses = orpd.study(net).network.buses[: len(net.bus)]
    their_loss(net)
    assert [[bus.pd, bus.qd] for bus in buses] == net._ppc["bus"][: len(buses), 2:4].tolist()


def test_a_faulty_line_behind_an_open_switch_is_named():
    net = substation()
    pp.create_switch(net, 17, pp.create_line(net, 4, 17, math.nan, CABLE), "l", closed=False)
    with pytest.warns(UserWarning, match="line 1 is switched off or cut off"):
        assert orpd.check(net).loss_mw == pytest.approx(their_loss(substation()), rel=1e-6)


def test_a_faulty_dc_line_to_a_bus_that_is_off_is_named():
    net = substation()
    pp.create_dcline(net, 17, pp.create_bus(net, 20, in_service=False), 1, 0, 0, 1.0, math.nan)
    with pytest.warns(UserWarning, match="dcline 0 is switched off or cut off"):
        assert orpd.check(net).loss_mw == pytest.approx(their_loss(substation()), rel=1e-6)


def test_a_load_that_overflows_is_refused():
    net = substation()
    net.load["scaling"] = 1e308
    with pytest.raises(orpd.InputError, match="bus 17: the powers"):
        orpd.study(net)


def test_the_advice_on_a_missing_table_works():
    net = substation()
    del net["motor"]
    with pytest.raises(orpd.InputError, match=r"no table 'motor'.*create_empty_network"):
        orpd.study(net)
    net["motor"] = pp.create_empty_network()["motor"]
    assert orpd.check(net).loss_mw == pytest.approx(their_loss(substation()), rel=1e-6)


def test_a_table_of_unknown_equipment_is_named():
    net = substation()
    net["electrolyser"] = pd.DataFrame({"bus": [17], "p_mw": [3.0], "in_service": [True]})
    assert orpd.study(net).network.notes == ("the table 'electrolyser' is not used",)


def test_high_indices_take_no_memory():
    def extended(bus, gen):
        net = substation()
        pp.create_line(net, 17, pp.create_bus(net, 20, index=bus), 1, CABLE)
        pp.create_gen(net, bus, 1, 0.97, index=gen)
        return net

    assert orpd.check(extended(4 * 10**9, 10**15)).loss_mw == pytest.approx(their_loss(extended(50, 0)), rel=1e-6)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"columns": list(range(2000)), "index": list(range(50_000)), "data": []}, "a row for each index"),
        ({"columns": [], "index": list(range(50_001)), "data": [[0] * 50_000, *[[]] * 50_000]}, "a cell for each"),
        ({"bus": dict.fromkeys(range(50_000), 1)} | {k: {} for k in range(1900)}, "lack most of their cells"),
        ({"columns": [[]], "index": [0], "data": [[0]]}, "a single name"),
    ],
)
def test_a_table_is_never_padded(write, table, words):
    document = old_document(1.6)
    document["load"]["_object"] = json.dumps(table)
    with pytest.raises(orpd.InputError, match=f"load: not a readable table.*{words}"):
        orpd.study(write(document))


def test_a_file_cannot_choose_a_huge_type_or_cut_off_a_fraction(write):
    document = old_document(1.6)
    document["line"]["dtype"] = {"length_km": "U900000000", "r_ohm_per_km": "int64"}
    assert orpd.check(write(document)).loss_mw == pytest.approx(their_loss(same_net_today()), rel=1e-6)
