"""Which rows of any model are the hourly balances of a schedule."""

import numpy as np
from scipy import sparse

from pyomo_orpd.arrays import Bools
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.structure.reading import Structure
from pyomo_orpd.engine.structure.sampled_rows import SampledRows
from pyomo_orpd.schedules.schedule import Schedule

_FEWEST_VARIABLES = 3


def find_schedule(structure: Structure, problem: Problem) -> Schedule | None:
    """The schedule in an `editable` copy of the simplified problem, which may hold some variables in place."""
    entries = SampledRows(problem)
    usable = structure.rows & entries.is_nearly_linear & (entries.sizes == entries.continuous_sizes)
    is_marked = problem.has_role(problem.constraints, "balance")
    _close_binding_inequalities(structure, problem, entries, usable, is_marked)
    is_equality = problem.row_lower == problem.row_upper
    # The rows of a chain, such as a reservoir's, share most of their variables. Hour by hour they cannot be met.
    is_shared = entries.count_for_variables(is_equality, len(problem.leaves))[entries.columns] > 1
    stands_alone = (entries.sizes > 1) & (2 * entries.total(np.where(is_shared, 1.0, 0.0)) <= entries.sizes)
    candidates = usable & is_equality & (is_marked | stands_alone)
    if not candidates.any():
        return None
    schedule = Schedule(problem, _without_overlaps(entries, candidates, is_marked, len(problem.leaves)))
    return schedule if len(schedule.rows) else None


def _close_binding_inequalities(
    structure: Structure, problem: Problem, entries: SampledRows, usable: Bools, is_marked: Bools
) -> None:
    """Make an equality of a row such as "supply at least the demand", which every cost presses against its limit.

    Unless the row is marked, its variables may be in no other row that could hold them away from that limit.
    """
    count, columns, trend = len(problem.leaves), entries.columns, structure.trend
    in_equality = entries.count_for_variables(entries.is_equality, count)[columns] > 0
    is_shared = entries.count_for_variables(entries.sizes >= _FEWEST_VARIABLES, count)[columns] > 1
    is_held = _are_held_by_a_pair(structure, problem, entries)[columns]
    is_unshared = (entries.sizes >= _FEWEST_VARIABLES) & ~entries.any_entry(is_shared | is_held)
    open_rows = usable & ~entries.any_entry(in_equality) & (is_marked | is_unshared)
    costs = np.stack([trend.least[columns], trend.most[columns]]) * np.sign(entries.typical)
    pressed_down = open_rows & ~entries.any_entry(costs.min(axis=0) <= 0) & np.isfinite(problem.row_lower)
    pressed_up = open_rows & ~entries.any_entry(costs.max(axis=0) >= 0) & np.isfinite(problem.row_upper)
    problem.row_upper[pressed_down] = problem.row_lower[pressed_down]
    problem.row_lower[pressed_up] = problem.row_upper[pressed_up]


def _are_held_by_a_pair(structure: Structure, problem: Problem, entries: SampledRows) -> Bools:
    """The variables that a row on two of them may keep from getting cheaper. A ramp between two hours rarely does."""
    count, rows, columns = len(problem.leaves), entries.rows, entries.columns
    hours, is_in_large_row = np.full(count, np.nan), (entries.sizes >= _FEWEST_VARIABLES)[rows]
    hours[columns[is_in_large_row]] = rows[is_in_large_row]
    is_ramp = entries.any_entry(hours[columns] > entries.total(hours[columns])[rows] / 2)  # the two hours differ
    cost = structure.trend.typical[columns] * entries.typical
    resists = (cost > 0) & np.isfinite(problem.row_lower)[rows] | (cost < 0) & np.isfinite(problem.row_upper)[rows]
    is_pair = (entries.sizes == 2) & (entries.continuous_sizes == 2) & entries.is_limited & ~is_ramp
    return entries.count_for_variables(is_pair & (entries.any_entry(resists) | ~entries.is_nearly_linear), count) > 0


def _without_overlaps(entries: SampledRows, candidates: Bools, is_marked: Bools, variables: int) -> Bools:
    """Candidates that share no variable: first the marked ones, then the large ones that overlap few others."""
    rows, chosen = np.flatnonzero(candidates), np.zeros(len(candidates), bool)
    shape = (len(candidates), variables)
    pattern = sparse.csr_array((np.ones(len(entries.rows)), (entries.rows, entries.columns)), shape=shape)[rows]
    overlaps = np.diff((pattern @ pattern.T).indptr)
    is_taken = np.zeros(variables, bool)
    for k in np.lexsort((-entries.sizes[rows] / overlaps, ~is_marked[rows])).tolist():
        columns = pattern.indices[pattern.indptr[k] : pattern.indptr[k + 1]]
        if not is_taken[columns].any():
            is_taken[columns] = chosen[rows[k]] = True
    return chosen
