"""Sizes that would fill the memory are refused from their counts, and sizes that cost nothing are accepted."""

import numpy as np
import pyomo.environ as pyo
import pytest
from support import solve

import pyomo_orpd as orpd
from pyomo_orpd.algorithms.catalogue import ALGORITHMS
from pyomo_orpd.algorithms.lshade import affordable_size
from pyomo_orpd.algorithms.run import MOST_NUMBERS, Run
from pyomo_orpd.schedules.separable import Ripples


def sphere(size, **domain):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(size), **{"bounds": (-5, 5)} | domain)
    model.objective = pyo.Objective(expr=sum((x - 1) ** 2 for x in model.x.values()))
    return model


@pytest.mark.parametrize("solver", [*ALGORITHMS, "hybrid", "scipy"])
def test_a_huge_population_is_refused(solver):
    with pytest.raises(orpd.InputError, match="'population' must be at most 1,000,000"):
        solve(sphere(2), solver, population=10**9)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_population_that_is_too_large_for_so_many_controls_is_refused(name):
    with pytest.raises(orpd.InputError, match="population of 1,000,000 is too large"):
        next(ALGORITHMS[name](population=10**6).search(Run(10**4, np.random.default_rng(0))))


@pytest.mark.parametrize("solver", ["gsa", "ogsa", "cdeepso", "bbo"])
def test_an_algorithm_that_relates_all_pairs_has_a_lower_limit(solver):
    with pytest.raises(orpd.InputError, match="Choose a smaller population"):
        solve(sphere(2), solver, population=10**5)


@pytest.mark.parametrize(("solver", "option"), [("lshade", "memory"), ("jso", "memory"), ("mvmo", "archive")])
def test_a_huge_memory_is_refused(solver, option):
    with pytest.raises(orpd.InputError, match=f"'{option}' must be at most"):
        solve(sphere(2), solver, **{option: 10**10})


def test_a_huge_budget_leads_to_no_huge_population():
    assert affordable_size(Run(10**4, np.random.default_rng(0), 10**15), 18 * 10**4) == MOST_NUMBERS // 10**4


def test_a_huge_range_of_integers_is_never_listed():
    assert solve(sphere(2, domain=pyo.Integers, bounds=(-(10**12), 10**12)), "de", max_evaluations=8000).objective == 0


def test_countless_valve_points_are_never_listed():
    ripple = Ripples(*np.array([[0], [1], [np.pi], [0], [-np.inf], [np.inf]]))
    assert ripple.zeros(0, 0.5, 1e12, most=3) == pytest.approx([1, 2, 3])
    with pytest.raises(orpd.InputError, match="1e\\+12 valve points"):
        ripple.zeros(0, 0.5, 1e12)
