"""Every option of a solver, with the value that its runs use. A paper must state the defaults too."""

import re
import warnings
from collections.abc import Mapping
from contextlib import closing
from dataclasses import fields
from functools import singledispatch
from typing import Any

import numpy as np

from pyomo_orpd.algorithms.libraries.isolation import isolated
from pyomo_orpd.algorithms.run import Run
from pyomo_orpd.errors import InputError
from pyomo_orpd.experiments.option_texts import stable_text
from pyomo_orpd.experiments.plan import Entrant
from pyomo_orpd.solvers.base import Method, Prepared
from pyomo_orpd.solvers.global_search import Global
from pyomo_orpd.solvers.hybrid import Hybrid
from pyomo_orpd.solvers.ipopt.defaults import TUNED
from pyomo_orpd.solvers.ipopt.method import Ipopt
from pyomo_orpd.solvers.libraries import LibraryMethod
from pyomo_orpd.solvers.metaheuristic import Metaheuristic
from pyomo_orpd.solvers.registry import find_solver

AUTOMATIC = "automatic"
"""The value of an option that the solver derives from the model or the budget."""
_NO_LIMIT = "none"

# What `algorithms.libraries` passes in place of a library's default: to all its optimisers, or to one.
_CHANGED_DEFAULTS: dict[tuple[str, str | None], dict[str, Any]] = {
    ("scipy", "differential_evolution"): {"maxiter": AUTOMATIC, "tol": 0, "updating": "deferred"},
    ("scipy", "direct"): {"maxfun": AUTOMATIC, "maxiter": AUTOMATIC, "vol_tol": 0},
    ("scipy", "shgo"): {"n": AUTOMATIC, "sampling_method": "Latin hypercube"},
    ("scipy", "basinhopping"): {"minimizer_kwargs": AUTOMATIC},
    ("pymoo", "NRBO"): {"max_iteration": AUTOMATIC},
    ("niapy", None): {"max_iters": AUTOMATIC},
    ("mealpy", None): {"epoch": AUTOMATIC, "mode": AUTOMATIC},
}
_OBJECT = re.compile(r"<(?:class '|function )?(?:\w+\.)*(\w+)(?:'| object)?>")


def options_used(method: Method) -> dict[str, str]:
    """The text of each option's value. A class, a function or another object is shown by its short name."""
    common = method.common
    options = _own_options(method) | {"time_limit": _NO_LIMIT if common.time_limit is None else common.time_limit}
    if common.controls is not None:
        options["controls"] = common.controls
    return {name: _OBJECT.sub(r"\1", stable_text(value)) for name, value in options.items()}


def options_of_description(description: Mapping[str, Any]) -> dict[str, str] | None:
    """The same, from a solver's name and the options that were given. None if that solver is not at hand."""
    if "code" in description:  # the user's code that has this name now may be another
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they were given when the solver ran
            method = find_solver(description["method"]).configure(description["options"])
    except InputError:
        return None
    is_same_library = not isinstance(method, LibraryMethod) or method.release == description.get("library")
    return options_used(method) if is_same_library else None


def first_population(entrant: Entrant, prepared: Prepared) -> int | None:
    """The population with which one of our algorithms starts on a model, if it chooses that itself."""
    method = entrant.method
    if not isinstance(method, Metaheuristic) or entrant.own_code is not None or method.handling.space != "box":
        return None
    dimension = len(prepared.reduced(method.common).lower)
    if dimension == 0 or getattr(method.algorithm, "population", 0) is not None:
        return None
    with closing(method.algorithm.search(Run(dimension, np.random.default_rng(0), method.common.budget))) as search:
        return len(next(search))


@singledispatch
def _own_options(method: Method) -> dict[str, Any]:
    return {}


@_own_options.register
def _of_metaheuristic(method: Metaheuristic) -> dict[str, Any]:
    own = _fields(method.algorithm)
    if "population" in own and own["population"] is None:
        own["population"] = AUTOMATIC
    return own | {name: value for name, value in _of_search(method).items() if name not in own}


@_own_options.register
def _of_library(method: LibraryMethod) -> dict[str, Any]:
    optimiser = method.algorithm
    library, theirs = optimiser.library, optimiser.library.optimisers()[optimiser.name]
    with isolated():
        own = library.find_parameters(theirs)
    if library.name == "nevergrad" and not isinstance(theirs, type):  # a member of a family holds its own values
        own = own | theirs.config()
    for scope in (None, optimiser.name):
        own = own | _CHANGED_DEFAULTS.get((library.name, scope), {})
    own = own | optimiser.parameters
    if "popsize" in own:  # SciPy's population is given in one of two ways
        unused = ("population",) if own.get("population") is None else ("popsize", "init")
        own = {name: value for name, value in own.items() if name not in unused}
    return {"algorithm": optimiser.name} | own | _of_search(method)


def _of_search(method: Metaheuristic) -> dict[str, Any]:
    """The options that all metaheuristics have."""
    handling = _fields(method.handling)
    if method.handling.constraints != "penalty":
        del handling["penalty"]
    return handling | {"max_evaluations": method.common.budget or _NO_LIMIT}


@_own_options.register
def _of_ipopt(method: Ipopt) -> dict[str, Any]:
    return (
        TUNED | method.options | (_fields(method.softness) if method.softness.soft_limits else {"soft_limits": False})
    )


@_own_options.register
def _of_hybrid(method: Hybrid) -> dict[str, Any]:
    budget = {"max_evaluations": method.common.max_evaluations, "population": method.algorithm.population}
    return _automatic_if_none(_fields(method.options) | budget)


@_own_options.register
def _of_global(method: Global) -> dict[str, Any]:
    budget = {"max_evaluations": method.common.max_evaluations, "population": method.common.population}
    return _automatic_if_none(_fields(method.tolerance) | budget)


def _fields(options: Any) -> dict[str, Any]:
    return {each.name: getattr(options, each.name, None) for each in fields(options) if each.init}


def _automatic_if_none(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: AUTOMATIC if value is None else value for name, value in options.items()}
