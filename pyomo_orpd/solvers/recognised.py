"""Words for the structure that a search has found in a model, and warnings where it has lost a fast path."""

import warnings
from typing import Any

import numpy as np

from pyomo_orpd.engine.blackbox.reduced_problem import ReducedProblem
from pyomo_orpd.engine.declarations import component_of
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.errors import listing
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.schedules.hourly_repair import HourlyRepair
from pyomo_orpd.schedules.repair import AnyRepair
from pyomo_orpd.schedules.schedule import Schedule
from pyomo_orpd.schedules.switching.repair import SwitchingRepair
from pyomo_orpd.solvers.base import Prepared

_MOST_NAMED = 3


def describe_search(prepared: Prepared, reduced: ReducedProblem, annealed: int = 0) -> str:
    """What is searched, solved for, repaired and annealed, as one line. `annealed` counts variables."""
    parts = [_counted(len(reduced.controls), "control")]
    if reduced.newton_states:
        parts.append(f"{_counted(reduced.newton_states, 'state')} by Newton's method")
    if reduced.is_projected and prepared.repair is not None:
        parts += _describe_repair(prepared.repair)
    if annealed:
        parts.append(f"annealing of {_counted(annealed, 'variable')}")
    return "; ".join(parts)


def _describe_repair(repair: AnyRepair) -> list[str]:
    if isinstance(repair, SwitchingRepair):
        return [f"repair of the moves of {_counted(len(repair.tracks.tracks), 'device')}"]
    if isinstance(repair, HourlyRepair):
        return [_describe_schedule(repair.schedule)]
    parts, others = [], repair.rows
    if repair.hourly is not None:
        parts.append(_describe_schedule(repair.hourly.schedule))
        others = others & ~repair.hourly.schedule.covered
    if others.any():
        names = _component_names([repair.problem.constraints[row] for row in np.flatnonzero(others)])
        parts.append(f"projection onto {_counted(np.count_nonzero(others), 'constraint')} ({names})")
    if len(resting := repair.structure.resting.variables):
        names = _component_names([repair.problem.variables[j] for j in resting])
        parts.append(f"{_counted(len(resting), 'variable')} as a last resort ({names})")
    return parts


def _describe_schedule(schedule: Schedule) -> str:
    counts = {"ramp": np.count_nonzero(schedule.limits.previous >= 0), "zone": len(schedule.gaps[1])}
    limits = " and ".join(_counted(count, name) for name, count in counts.items() if count)
    return f"repair of {_counted(len(schedule.rows), 'balance')}" + (f" with {limits}" if limits else "")


def warn_of_lost_repair(prepared: Prepared, reduced: ReducedProblem) -> None:
    """Name the marked balances that a candidate must now meet by itself, or through a state."""
    problem, repair = prepared.problem, prepared.repair
    lost = problem.has_role(problem.constraints, "balance") & ~problem.graph.is_constant(problem.rows)
    if repair is not None and reduced.is_projected:
        lost &= ~repair.handled_rows
    if lost.any():
        names = listing((problem.constraints[row].name for row in np.flatnonzero(lost)), _MOST_NAMED)
        warnings.warn(
            f"The search cannot repair its candidates onto {names}, so it may end far from the optimum. "
            "A balance must be nearly linear in bounded variables, none of which a nonlinear equality determines.",
            stacklevel=2,
        )


def warn_of_lost_annealing(problem: Problem) -> None:
    """A network, or a model without constraints, never had an annealing to lose."""
    if formulation_of(problem.model).has_power_flow or not len(problem.rows):
        return
    warnings.warn(
        "The objective has valve points, but the hybrid cannot anneal them, so it may end far from the optimum. "
        "It needs balances that are linear or quadratic, in bounded variables that no other equality holds.",
        stacklevel=2,
    )


def _component_names(members: list[Any]) -> str:
    return listing(dict.fromkeys(component_of(member).name for member in members), _MOST_NAMED)


def _counted(count: Any, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
