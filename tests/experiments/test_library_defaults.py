"""The set-up must list the values that another library's optimiser is really given."""

import functools

import pytest

from pyomo_orpd.algorithms.libraries.base import Attempt
from pyomo_orpd.algorithms.libraries.isolation import isolated
from pyomo_orpd.experiments.options_used import _CHANGED_DEFAULTS, AUTOMATIC, options_used
from pyomo_orpd.solvers.registry import find_solver

GIVEN_WHEN_IT_RUNS = {"max_iters", "mode"}  # NiaPy and mealpy do not take these in their constructors


class Called(BaseException):
    """Carries the keywords of the call. No adapter catches it."""


def keywords_given(library, optimiser):
    """What an adapter passes to a library's function or constructor, if the user sets nothing."""
    is_class = isinstance(optimiser, type)

    @functools.wraps(optimiser.__init__ if is_class else optimiser)
    def spy(*args, **keywords):
        raise Called(keywords)

    stand_in = type(optimiser.__name__, (optimiser,), {"__init__": spy}) if is_class else spy
    with isolated(), pytest.raises(Called) as called:
        library.minimise(stand_in, {}, Attempt(dimension=8, budget=777, seed=1, evaluate=None))
    return called.value.args[0]


@pytest.mark.parametrize("name", ["scipy", "pymoo", "niapy", "mealpy"])
def test_the_listed_values_are_those_that_the_adapter_passes(name):
    pytest.importorskip(name)
    library = find_solver(name).configure({}).algorithm.library
    assert {scope for each, scope in _CHANGED_DEFAULTS if each == name} <= {None, *library.optimisers()}
    for algorithm, optimiser in library.optimisers().items():
        listed = options_used(find_solver(name).configure({"algorithm": algorithm}))
        given = keywords_given(library, optimiser)
        changed = _CHANGED_DEFAULTS.get((name, None), {}) | _CHANGED_DEFAULTS.get((name, algorithm), {})
        assert given.keys() & library.find_parameters(optimiser).keys() <= changed.keys(), algorithm
        for option in changed.keys() - GIVEN_WHEN_IT_RUNS:
            assert option in given, algorithm
            assert callable(given[option]) or listed[option] in (AUTOMATIC, str(given[option])), algorithm


def test_a_users_value_replaces_ours():
    listed = options_used(find_solver("scipy").configure({"tol": 0.25, "recombination": 0.5}))
    assert (listed["tol"], listed["recombination"], listed["updating"]) == ("0.25", "0.5", "deferred")
