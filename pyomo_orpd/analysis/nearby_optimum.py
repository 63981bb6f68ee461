"""The local optimum that IPOPT reaches from a model's point, with its multipliers."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pyomo.environ as pyo

from pyomo_orpd import clock
from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.solvers.base import Prepared
from pyomo_orpd.solvers.ipopt.multipliers import multiplier_suffixes
from pyomo_orpd.solvers.ipopt.nlp_solver import LocalSolver
from pyomo_orpd.solvers.ipopt.switching import rounding_for
from pyomo_orpd.solvers.registry import find_solver
from pyomo_orpd.stop import Stop

Suffixes = Mapping[str, list[tuple[Any, float]]]


class Optimum(NamedTuple):
    """A feasible point at which IPOPT has ended."""

    problem: Problem
    values: Floats
    """One for each of the problem's variables."""
    suffixes: Suffixes
    stop: Stop


def nearby_optimum(model: Any, deadline: float = math.inf) -> Optimum | None:
    """Each integer is held at its value. None if no feasible point is found. The model is left as it is."""
    integers = [each for each in model.component_data_objects(pyo.Var) if each.is_integer() and not each.fixed]
    for variable in integers:
        variable.fixed = True
    try:
        return _optimum(Prepared(model), deadline)
    finally:
        for variable in integers:
            variable.fixed = False


def _optimum(prepared: Prepared, deadline: float) -> Optimum | None:
    problem = prepared.problem
    if prepared.split is not None:
        found = find_solver("ipopt").configure({}).search(prepared, 0, clock.now(), deadline)
        return Optimum(problem, found.values, found.suffixes, found.stop) if "dual" in found.suffixes else None
    point = rounding_for(LocalSolver(problem, prepared.smooth, {}, deadline)).refine(prepared.start)
    if not point.feasible:
        return None
    suffixes = multiplier_suffixes(problem, prepared.smooth, point)
    return Optimum(problem, point.x[: len(problem.variables)], suffixes, point.stop)
