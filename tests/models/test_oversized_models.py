"""Data that are too large to build or to compute are refused in words."""

import itertools

import pyomo.environ as pyo
import pytest

import pyomo_orpd as orpd

WIND = {"mw": 60, "weibull_c": 10, "weibull_k": 2, "v_in": 3, "v_rated": 16, "v_out": 25, "reserve": 3}
SOLAR = {"mw": 20, "mu": 6, "sigma": 0.6, "g_std": 800, "r_c": 120, "reserve": 3}


def fuels(count):
    """For the first unit of ed6, which runs from 100 to 500 MW. The price of each is its number."""
    ends = [100 + 400 * k / count for k in range(count + 1)]
    return [
        {"pmin": low, "pmax": high, "cost_const": 0, "cost_lin": k, "cost_quad": 0}
        for k, (low, high) in enumerate(itertools.pairwise(ends))
    ]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"devices": {"wind": {2: WIND | {"weibull_k": 1000}}}}, "Is weibull_k = 1000 right"),
        ({"devices": {"wind": {2: WIND | {"weibull_k": 0.001}}}}, "Is weibull_k = 0.001 right"),
        ({"devices": {"wind": {2: WIND | {"v_out": 1e200}}}}, "Is v_out"),
        ({"devices": {"solar": {2: SOLAR | {"mw": 1e-320}}}}, "Is mw"),
        ({"devices": {"solar": {2: SOLAR | {"r_c": 1e308}}}}, "Is r_c"),
        ({"devices": {"svc": {4: {"max": 1, "step": 1e-320}}}}, "more than 1,000,000,000 positions"),
        ({"generators": {2: {"valve_amp": 1, "valve_freq": 1e308}}}, "too large to compute"),
        ({"generators": {2: {"zones": [[k, k + 0.5] for k in range(1001)]}}}, "1,001 pairs"),
        ({"periods": {"load": [1e308]}}, "too large to compute"),
        ({"periods": {"load": [1] * 9000}, "scenarios": {"load": [1] * 9000}}, "81,000,000 states of 14 buses"),
        (
            {"periods": {"load": [1] * 3000}, "generators": {2: {"cost_points": [[k, k * k] for k in range(900)]}}},
            "zones and cost segments",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_network_is_refused(tables, words):
    with pytest.raises(orpd.InputError, match=words):
        orpd.build_opf(orpd.study("ieee14", **tables))


@pytest.mark.parametrize("area", [[[]], [{}], range(10**10)])
def test_an_area_that_is_no_list_of_buses_is_refused(area):
    with pytest.raises(orpd.InputError, match="area: "):
        orpd.build_orpd("ieee14", objective="reserve", area=area)


def test_a_schedule_with_a_list_for_an_output_is_refused():
    with pytest.raises(orpd.InputError, match="unit G1: expected a finite number"):
        orpd.check("ed6", {"p": [[[[]], 1, 1, 1, 1, 1]]})


def test_too_many_outages_to_screen_are_refused():
    with pytest.raises(orpd.InputError, match="states after an outage"):
        orpd.check(
            orpd.study("ieee118", outages={"branches": "all", "generators": "all"}, periods={"load": [1] * 2500})
        )


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"demand": itertools.count()}, "more hours than"),
        ({"demand": range(10**12)}, "demand: the list is longer"),
        ({"demand": [10**400]}, "demand: the number is too large"),
        ({"weight": 10**400}, "weight: the number is too large"),
        ({"objective": {"cost": 10**400}}, "the number is too large"),
        ({"demand": [1000] * 100_000}, "100,000 hours of"),
        ({"demand": [1000] * 5000, "renewables": {f"W{k}": 1 for k in range(5000)}}, "5,000 hours of 5,000 terms"),
        ({"reserve": itertools.count()}, "one for each hour"),
        ({"fuels": {"G1": fuels(1001)}}, "more fuels than"),
    ],
)
def test_a_dispatch_is_refused(keywords, words):
    with pytest.raises(orpd.InputError, match=words):
        orpd.build_dispatch("ed6", **keywords)


def test_a_unit_with_many_fuels_can_be_cloned_and_burns_the_right_one():
    model = orpd.build_dispatch("ed6", fuels={"G1": fuels(400)}).clone()
    model.p[1, "G1"].value = 100.5
    others = pyo.value(model.cost)
    for mw, price in ((101, 0), (199.5, 99), (300, 199), (300.5, 200), (500, 399)):
        model.p[1, "G1"].value = mw
        assert pyo.value(model.cost) - others == pytest.approx(price * mw)
