"""From a solver's options to one optimiser of a library, with that optimiser's own parameters."""

import ast
import difflib
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from pyomo_orpd.algorithms.libraries.base import Library
from pyomo_orpd.algorithms.libraries.catalogue import LIBRARIES
from pyomo_orpd.algorithms.libraries.isolation import isolated
from pyomo_orpd.algorithms.libraries.optimiser import LibraryOptimiser
from pyomo_orpd.algorithms.libraries.pymoo_fronts import PymooFronts
from pyomo_orpd.algorithms.parameters import Stored
from pyomo_orpd.errors import InputError, listing, suggestion
from pyomo_orpd.solvers.options import UnknownOption, convert

_WORDS = {"true": True, "false": False, "none": None}
_MOST_NAMES_LISTED, _MOST_PARAMETERS_LISTED = 10, 30


def optimisers(library: str) -> dict[str, list[str]]:
    """The optimisers of "pymoo", "scipy", "niapy", "nevergrad" or "mealpy", each with the names of its parameters."""
    short = str(library).removeprefix("orpd.")
    if short not in LIBRARIES:
        raise InputError(f"Unknown library '{library}'. {suggestion(short, LIBRARIES)}")
    return {name: list(_parameters_of(LIBRARIES[short], name)) for name in LIBRARIES[short].optimisers()}


def read_optimiser(solver: str, library: Library, options: Mapping[str, Any], ours: list[str]) -> LibraryOptimiser:
    """The optimiser that the option `algorithm` names. Each option that is not one of `ours` is its parameter."""
    chosen = options.get("algorithm")
    name = _optimiser_name(solver, library, library.default if chosen is None else chosen)
    title, defaults = f"{solver}: {name}", _parameters_of(library, name)
    parameters = {}
    for key, value in options.items():
        if key in (*ours, "algorithm") or value is None:
            continue
        if key not in defaults:
            raise UnknownOption(f"{title} has no option '{key}'. {_advice(key, defaults, ours)}")
        parameters[key] = _read_value(value, defaults[key], f"{title}: option '{key}'")
        if key == library.population_name and isinstance(parameters[key], Real):  # Nevergrad's may be a word
            parameters[key] = convert(parameters[key], Stored, f"{title}: option '{key}'")
    if options.get("population") is not None:
        key = library.population_name
        if key not in defaults:
            raise UnknownOption(f"{title} has no population that can be set. {_advice('', defaults, [])}")
        if key in parameters:
            raise InputError(f"{title}: population and {key} mean the same, so give only one of them.")
        parameters[key] = convert(options["population"], Stored, f"{solver}: option 'population'")
    return LibraryOptimiser(library, name, dict(sorted(parameters.items())))


def _optimiser_name(solver: str, library: Library, word: Any) -> str:
    """The library's own spelling of a name."""
    if not isinstance(word, str):
        raise InputError(f"{solver}: option 'algorithm' must be a name such as '{library.default}', not {word!r}.")
    if (name := find_name(library, word)) is not None:
        return name
    if library.name == "pymoo" and find_name(PymooFronts(), word):
        raise InputError(f"{solver}: {word} is for two objectives, so use it in pareto. For one, choose GA or DE.")
    names = list(library.optimisers())
    containing = [each for each in names if word and _folded(word) in _folded(each)]
    containing = sorted(containing, key=lambda each: (not each.startswith("Original"), len(each)))[:3]  # mealpy's word
    close = list(dict.fromkeys([*containing, *_closest(word, names)]))
    guess = f" Did you mean {' or '.join(map(repr, close))}?" if close else ""
    if len(names) <= _MOST_NAMES_LISTED:
        raise InputError(f"{solver} has no algorithm '{word}'.{guess} Choose from: {', '.join(names)}.")
    raise InputError(f"{solver} has no algorithm '{word}'.{guess} 'pyomo-orpd list {library.name}' shows all of them.")


def find_name(library: Library, word: str) -> str | None:
    """The optimiser that a word means. Capitals and hyphens matter only where they tell two apart."""
    known = dict(library.short_names()) | {name: name for name in library.optimisers()}
    if word in known:
        return known[word]
    alike = {name for each, name in known.items() if _folded(each) == _folded(word)}
    return alike.pop() if len(alike) == 1 else None


def _folded(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "")


def _closest(word: str, names: Iterable[str]) -> list[str]:
    by_folded = {_folded(name): name for name in names}
    return [by_folded[each] for each in difflib.get_close_matches(_folded(word), by_folded, n=1)]


def _parameters_of(library: Library, name: str) -> dict[str, Any]:
    optimiser = library.optimisers()[name]
    with isolated():
        return library.find_parameters(optimiser)


def _advice(key: str, defaults: Mapping[str, Any], ours: list[str]) -> str:
    guess = "".join(f"Did you mean '{each}'? " for each in _closest(key, [*ours, "algorithm", *defaults]))
    return f"{guess}Its own parameters are: {listing(defaults, _MOST_PARAMETERS_LISTED)}."


def _read_value(value: Any, default: Any, what: str) -> Any:
    """A parameter's value. Text from a command line is read as a Python literal, if it is one."""
    if isinstance(default, bool):
        return convert(value, bool, what)
    if isinstance(value, np.generic):  # as from a sweep over np.arange; a library may insist on Python's own types
        value = value.item()
    if isinstance(value, float) and math.isnan(value):
        raise InputError(f"{what} must not be NaN.")
    if not isinstance(value, str):
        return value
    if value.lower() in _WORDS:
        return _WORDS[value.lower()]
    try:
        return ast.literal_eval(value)
    except (ValueError, SyntaxError, TypeError):
        return convert(value, float, what) if isinstance(default, Real) else value
