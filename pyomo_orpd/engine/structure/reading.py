"""What a search can use of a problem's structure, found in its expressions alone."""

from dataclasses import dataclass

import numpy as np

from pyomo_orpd.arrays import Bools
from pyomo_orpd.engine.gaps import Gaps, find_gaps
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.structure.definitions import Definitions, replace_epigraphs
from pyomo_orpd.engine.structure.presolve import editable
from pyomo_orpd.engine.structure.resting import Resting, Trend, find_resting, read_trend
from pyomo_orpd.engine.structure.sampled_rows import SampledRows, look_convex, range_from_others
from pyomo_orpd.engine.tightening.box import tightened_bounds
from pyomo_orpd.engine.tightening.linear import implied_bounds

# A tangent may underrate what its row needs of a slack, so the slack's range is this much wider.
_WIDENING = 1.25
# Bounds stay as the model states them unless the rows leave less than this share of their range.
_LOOSE = 0.5
# From a roomy box most candidates are projected onto corners, which helps if the optimum is one of them.
_LOOSE_FOR_CORNERS = 0.01


@dataclass(frozen=True)
class Structure:
    """The rows onto which candidates can be projected, and the variables that this may move."""

    simplified: Problem
    """The problem without its defined variables, and with finite bounds on the movable ones."""
    entries: SampledRows
    rows: Bools
    """The nearly linear or convex rows that hold movable variables and integers only."""
    defining: Bools
    """The rows that have defined a variable, and now state its bounds."""
    movable: Bools
    resting: Resting
    trend: Trend
    gaps: Gaps
    is_concave: bool
    """Whether the objective is, so that its optimum lies in a corner of the feasible set."""


def read_structure(problem: Problem, tightens_bounds: bool = False) -> Structure | None:
    """The structure of a presolved problem, whose defined variables lose their marks. None if it has no use."""
    simplified = editable(problem)
    entries = SampledRows(simplified)
    if not (_are_projectable(simplified, entries) & (entries.continuous_sizes > 1)).any():
        return None
    count = len(problem.leaves)
    definitions = Definitions(
        simplified, entries, find_resting(simplified, entries, read_trend(simplified)).mask(count)
    )
    entries, trend = definitions.entries, read_trend(simplified)
    resting = find_resting(simplified, entries, trend)
    is_implied = _imply_bounds(simplified, entries)
    while replace_epigraphs(simplified, entries, ~resting.mask(count) & ~is_implied):
        entries, trend = SampledRows(simplified), read_trend(simplified)
        resting = find_resting(simplified, entries, trend)
    is_concave = _has_concave_objective(simplified)
    loose = _LOOSE_FOR_CORNERS if is_concave else _LOOSE
    if tightens_bounds and _tighten(simplified, entries, definitions.under_curves, loose):
        entries, trend = SampledRows(simplified), read_trend(simplified)
        resting = find_resting(simplified, entries, trend)
    if is_implied.any() or _lacks_bounds(simplified, entries):
        _bound_slacks(simplified, entries, trend, resting)
        entries = SampledRows(simplified)
    is_bounded = np.isfinite(simplified.upper - simplified.lower)
    movable, rows = _find_movable(simplified, entries, definitions.under_curves, is_bounded)
    if not rows.any():
        return None
    resting = resting.where(entries.count_for_variables(rows, count)[resting.variables] > 0)
    problem.marked = problem.marked & ~definitions.variables
    gaps = find_gaps(simplified, simplified.graph)
    return Structure(simplified, entries, rows, definitions.rows, movable, resting, trend, gaps, is_concave)


def _are_projectable(problem: Problem, entries: SampledRows) -> Bools:
    """The nearly linear rows, and the convex ones of a model that leaves the choice of controls to us."""
    return (
        entries.is_nearly_linear if problem.marked.any() else entries.is_nearly_linear | look_convex(problem, entries)
    )


def _has_concave_objective(problem: Problem) -> bool:
    """It is concave if a lower limit on it would be a convex row. One that is also convex does not count."""
    limited = editable(problem)
    limited.rows, limited.row_lower, limited.row_upper = np.array([problem.objective]), np.zeros(1), np.full(1, np.inf)
    entries = SampledRows(limited)
    is_concave = look_convex(limited, entries)[0]
    limited.row_lower, limited.row_upper = -limited.row_upper, limited.row_lower
    return bool(is_concave and not look_convex(limited, entries)[0])


def _tighten(problem: Problem, entries: SampledRows, under_curves: Bools, loose: float) -> bool:
    """Narrow the loose bounds of the variables that a projection may move. Return whether there were any."""
    movable, _ = _find_movable(problem, entries, under_curves, np.ones(len(problem.leaves), bool))
    before = problem.lower, problem.upper
    problem.lower, problem.upper = tightened_bounds(problem, movable, loose)
    return not np.array_equal(before, (problem.lower, problem.upper))


def _lacks_bounds(problem: Problem, entries: SampledRows) -> bool:
    return not np.isfinite(problem.upper - problem.lower)[entries.columns].all()


def _imply_bounds(problem: Problem, entries: SampledRows) -> Bools:
    """Give the missing bounds that the linear rows imply. Return which variables that has made bounded."""
    was_bounded = np.isfinite(problem.upper - problem.lower)
    if _lacks_bounds(problem, entries):
        lower, upper = implied_bounds(problem)
        is_completed = np.isfinite(upper - lower)
        problem.lower = np.where(np.isinf(problem.lower) & is_completed, lower, problem.lower)
        problem.upper = np.where(np.isinf(problem.upper) & is_completed, upper, problem.upper)
    return np.isfinite(problem.upper - problem.lower) & ~was_bounded


def _bound_slacks(problem: Problem, entries: SampledRows, trend: Trend, resting: Resting) -> None:
    """Give each slack the bounds that it lacks, at the most that its rows can need."""
    count = len(problem.leaves)
    has_rival = entries.any_entry(((trend.typical != 0) & np.isfinite(problem.upper - problem.lower))[entries.columns])
    competes = entries.count_for_variables(entries.is_equality & entries.is_nearly_linear & has_rival, count) > 0
    own = np.where(np.isfinite(problem.lower), problem.lower, problem.upper)
    own[resting.variables] = resting.values
    is_slack = (competes & (trend.least == trend.most)) | resting.mask(count)
    is_slack &= np.isfinite(own) & np.isinf(problem.upper - problem.lower) & ~problem.integer

    # With every slack at its own bound, see how far each row is from holding in the worst corner.
    at_own = editable(problem)
    at_own.lower[is_slack] = at_own.upper[is_slack] = own[is_slack]
    at_own.row_lower = np.where(np.isfinite(problem.row_lower), problem.row_lower, problem.row_upper)
    at_own.row_upper = np.where(np.isfinite(problem.row_upper), problem.row_upper, problem.row_lower)
    low, high = range_from_others(at_own, entries)
    chosen = is_slack[entries.columns] & entries.is_nearly_linear[entries.rows]
    columns = entries.columns[chosen]
    needed = np.maximum(
        np.where(np.isinf(problem.upper[columns]), high[chosen] - own[columns], 0.0),
        np.where(np.isinf(problem.lower[columns]), own[columns] - low[chosen], 0.0),
    )
    reach = np.zeros(count)
    np.maximum.at(reach, columns, _WIDENING * np.nan_to_num(needed, nan=np.inf, posinf=np.inf))
    problem.lower = np.where(is_slack & np.isinf(problem.lower), own - reach, problem.lower)
    problem.upper = np.where(is_slack & np.isinf(problem.upper), own + reach, problem.upper)


def _find_movable(problem: Problem, entries: SampledRows, under_curves: Bools, bounded: Bools) -> tuple[Bools, Bools]:
    """The variables that may be moved, and the rows that hold no others.

    An equality that is not projected on needs a state, and any of its unmarked variables may have to be that.
    """
    count = len(problem.leaves)
    in_straight_equality = entries.count_for_variables(entries.is_equality & entries.is_nearly_linear, count) > 0
    movable = bounded & (problem.marked | ~under_curves | in_straight_equality)
    projectable = _are_projectable(problem, entries)
    while True:
        rows = projectable & ~entries.any_entry(~movable[entries.columns])
        may_be_state = (entries.count_for_variables(entries.is_equality & ~rows, count) > 0) & ~problem.marked
        lost = movable & may_be_state & ~problem.integer
        if not lost.any():
            return movable, rows
        movable &= ~lost
