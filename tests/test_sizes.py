"""Arguments that are too large are refused from their counts, before anything is listed."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_orpd as orpd

ENDLESS, HUGE = range(10**30), 10**5000


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"periods": {"load": ENDLESS}}, "periods.load: the list is longer than the limit"),
        ({"generators": {2: {"zones": [[30, 40]] * 2_000_000}}}, "generators.2.zones: the list is longer"),
        ({"periods": {"load": [1, HUGE]}}, "periods.load: the number is too large"),
        ({"vg": {1: {"max": HUGE}}}, "vg.1.max: the number is too large"),
        ({"vg": {HUGE: False}}, "vg: the number is too large"),
        ({"vg": {"9" * 5000: False}}, r"vg\.9{90,100}\.\.\.9{90,100}: expected the number of a bus"),
    ],
    ids=range(6),
)
def test_a_study_is_refused_at_the_place_that_is_too_large(tables, message):
    with pytest.raises(orpd.InputError, match=message):
        orpd.study("ieee14", **tables)


def test_an_array_without_dimensions_is_its_number():
    assert orpd.study("ieee14", periods={"load": np.array(0.5)}).periods.levels[0].factor == 0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solvers": "de", "runs": 10**12}, "limit of 1,000,000 runs"),
        ({"solvers": "de", "runs": HUGE}, "runs: the number is too large"),
        ({"solvers": "de", "sweep": {"scale": ENDLESS}}, "'scale': the list is longer"),
        (
            {"solvers": "de", "sweep": dict.fromkeys(["scale", "crossover_rate"], np.linspace(0, 1, 300))},
            "combinations",
        ),
        ({"solvers": 3}, "solvers must be a list or a dict of names, not 3"),
    ],
    ids=range(5),
)
def test_a_comparison_is_refused_before_its_runs_are_listed(arguments, message):
    with pytest.raises(orpd.InputError, match=message):
        orpd.compare("ed6", **arguments)


def test_an_option_of_thousands_of_digits_is_no_number():
    with pytest.raises(orpd.InputError, match="'seed' must be a whole number"):
        pyo.SolverFactory("orpd.de").solve(orpd.build_dispatch("ed6"), seed="9" * 400)


@pytest.mark.parametrize(
    ("options", "members"),
    [
        ({"population": 10**6}, "1,000,000"),
        ({"popsize": 10**5}, "4,000,000"),
        ({"algorithm": "shgo", "n": 10**6}, "1,000,000"),
    ],
)
def test_a_librarys_population_must_fit_the_memory(options, members):
    with pytest.raises(orpd.InputError, match=f"A population of {members} is too large"):
        pyo.SolverFactory("orpd.scipy").solve(orpd.build_dispatch("ed40"), **options)


def test_a_front_has_a_limited_number_of_points():
    with pytest.raises(orpd.InputError, match="at most 100,000 points"):
        orpd.pareto(orpd.build_orpd("ieee14"), "loss", "deviation", points=10**12)
