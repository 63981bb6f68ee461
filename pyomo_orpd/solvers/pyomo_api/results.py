"""Puts a solution into the `SolverResults` of `pyomo.environ`, and loads it into the model."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.kernel.block import IBlock
from pyomo.opt import ProblemSense, Solution, SolverResults

from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.solvers.suffixes import SuffixValues, load_block_suffixes, load_suffixes, wanted_multipliers


def new_results(problem: Problem) -> SolverResults:
    """Results that describe the problem, and nothing else yet."""
    results = SolverResults()
    results.problem.name = problem.model.name
    results.problem.sense = ProblemSense.minimize if problem.sign > 0 else ProblemSense.maximize
    results.problem.number_of_variables = len(problem.variables)
    results.problem.number_of_constraints = len(problem.constraints)
    return results


def wanted_suffixes(model: Any, values: SuffixValues, patterns: Iterable[str] | None) -> SuffixValues:
    """The suffixes that the model imports, or that match a pattern of the keyword `suffixes`."""
    return {name: values[name] for name in wanted_multipliers(model, patterns) if name in values}


def add_solution(
    results: SolverResults, problem: Problem, values: list[tuple[Any, float]], objective: float, suffixes: SuffixValues
) -> Solution:
    """Add the variables' values and the suffixes to the results, under symbols that Pyomo can load."""
    solution, symbols = Solution(), SymbolMap()
    entries: dict[int, dict[str, float]] = {}

    def declare(table: Any, letter: str, parts: Sequence[Any]) -> None:
        """Give each part a symbol, and an empty entry in the solution."""
        symbols.addSymbols((part, f"{letter}{k}") for k, part in enumerate(parts))
        for k, part in enumerate(parts):
            table[f"{letter}{k}"] = entries[id(part)] = {}

    declare(solution.variable, "v", [variable for variable, _ in values])
    if "dual" in suffixes:
        has_limit = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
        declare(solution.constraint, "c", [problem.constraints[row] for row in np.flatnonzero(has_limit)])
    for variable, value in values:
        entries[id(variable)]["Value"] = value
    if problem.pyomo_objective is not None:
        declare(solution.objective, "o", [problem.pyomo_objective])
        entries[id(problem.pyomo_objective)]["Value"] = objective
    for name, pairs in suffixes.items():
        for part, value in pairs:
            if id(part) in entries:
                entries[id(part)]["Dual" if name == "dual" else name] = value
    results.solution.insert(solution)
    if isinstance(problem.model, IBlock):
        solution.symbol_map = symbols
    else:
        results._smap = symbols  # noqa: SLF001 (Pyomo looks here, and has no public setter)
    return solution


def load_results(model: Any, results: SolverResults, suffixes: SuffixValues) -> None:
    """Load results as Pyomo's own solvers do, which also marks every other variable as stale."""
    if isinstance(model, IBlock):
        if len(results.solution):
            model.load_solution(results.solution(0))
        else:
            logging.getLogger("pyomo.opt").error("No solution is available")  # as Pyomo's own solvers say
        load_suffixes(model, suffixes)
    elif hasattr(model, "solutions"):
        model.solutions.load_from(results)
        results.solution.clear()
        results._smap_id = None  # noqa: SLF001 (as in Pyomo's own solvers, which have no public way)
        load_block_suffixes(model, suffixes)
    else:  # a block within a model, whose variables already have their values
        load_suffixes(model, suffixes)
