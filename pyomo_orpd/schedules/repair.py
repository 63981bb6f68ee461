"""The repair of any model's candidates: quickly hour by hour where it has a schedule, then onto its other rows."""

from typing import Any

import numpy as np

from pyomo_orpd.arrays import Bools, Floats, Ints
from pyomo_orpd.engine.blackbox.projection import Ruler
from pyomo_orpd.engine.blackbox.row_projection import RowProjection
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.structure.presolve import KINKS, editable, fix_loners, hold, presolved
from pyomo_orpd.engine.structure.reading import Structure, read_structure
from pyomo_orpd.engine.structure.resting import find_dear_switches, oscillating_terms
from pyomo_orpd.schedules.find_balances import find_schedule
from pyomo_orpd.schedules.hourly_repair import HourlyRepair, marked_repair
from pyomo_orpd.schedules.schedule import Schedule
from pyomo_orpd.schedules.switching.repair import SwitchingRepair, switching_repair

_ANCHOR_TRIALS = 16
# About this many resting variables are off their bounds in a random candidate, and each at most this often.
_RESTLESS_PER_CANDIDATE, _MOST_RESTLESS_SHARE = 0.25, 0.1
_SIZE_OF_RELAXED_RAMP = 3
_HOURS_OF_LONG_SCHEDULE = 6
# A search that paid in full for the moves that an integer causes would never try its other values.
_FAR_SHIFT, _WEIGHT_OF_SWITCHED = 0.25, 0.01


class Repair:
    """The engine's `Projection` for the structure of any model. With an anchor it always succeeds."""

    def __init__(self, problem: Problem, structure: Structure) -> None:
        """`problem` is presolved, and `structure` is read from it."""
        self.problem, self.structure = problem, structure
        is_resort = _stands_in_one_balance(structure)
        self._held = structure.resting.where(~is_resort)
        at_rest = editable(structure.simplified)
        hold(at_rest, *self._held)
        schedule = find_schedule(structure, at_rest)
        self.rows = (
            structure.rows if schedule is None else structure.rows | _smooth_limits(structure, schedule.variables)
        )
        """The rows that a repaired candidate meets."""
        self.settled_rows = self.rows & ~structure.defining
        self.handled_rows = self.rows | structure.defining | ~structure.entries.is_limited
        entries = structure.entries
        self.variables: Ints = np.unique(entries.columns[self.rows[entries.rows]])
        self._projection = RowProjection(structure, self.rows, self.variables, _followers(structure, schedule))
        self._resting_columns = np.searchsorted(self.variables, structure.resting.variables)
        self._is_integer = problem.integer[self.variables]
        self.hourly: HourlyRepair | None = None
        self.anchor = self._find_anchor()
        """One candidate that meets the rows, chosen without regard to cost; None if none was found."""
        if schedule is not None:
            schedule.last_resort = np.isin(schedule.variables, structure.resting.variables[is_resort])
            self._scheduled_columns = np.searchsorted(self.variables, schedule.variables)
            self.hourly = HourlyRepair(schedule, None if self.anchor is None else self.anchor[self._scheduled_columns])
            if self.anchor is None:  # the hourly repair is better at crossing gaps
                self.anchor = self._find_anchor()
        self.lower, self.upper = self._search_box()
        self.ruler = self._ruler()

    def _ruler(self) -> Ruler | None:
        """A search does better if it may roam among corners or ripples, or in a marked or long schedule."""
        problem, structure = self.problem, self.structure
        if structure.is_concave:
            return None
        if self.hourly is not None:
            is_long = len(self.hourly.schedule.rows) >= _HOURS_OF_LONG_SCHEDULE
            is_marked = problem.has_role(problem.constraints, "balance").any()
            if is_long or is_marked or len(oscillating_terms(structure.simplified)):
                return None
        weights = np.where(_are_switched(structure, self.rows)[self.variables], _WEIGHT_OF_SWITCHED, 1.0)
        return Ruler(self._projection.lower, self._projection.upper, weights)

    def _needless_switches(self) -> Ints:
        """The columns of the integers that switch on dear variables, if the rows can be met with all of them off."""
        structure = self.structure
        switches = find_dear_switches(structure.simplified, structure.entries, structure.trend)
        columns = np.flatnonzero(np.isin(self.variables, switches))
        if self.anchor is not None and len(columns):
            all_off = self.anchor.copy()
            all_off[columns] = 0.0
            if self._attempt(all_off[None])[1].all():
                return columns
        return columns[:0]

    def _search_box(self) -> tuple[Floats, Floats]:
        """The bounds, but far beyond one of them where a variable rests, so that it does in most candidates."""
        lower, upper, switches = self._projection.lower.copy(), self._projection.upper.copy(), self._needless_switches()
        columns = np.concatenate([self._resting_columns, switches])
        share = min(_RESTLESS_PER_CANDIDATE / max(len(columns), 1), _MOST_RESTLESS_SHARE)
        overhang = (upper - lower)[columns] * (1 / share - 1)
        rests_low = np.concatenate([self.structure.resting.values, lower[switches]]) < upper[columns]
        lower[columns[rests_low]] -= overhang[rests_low]
        upper[columns[~rests_low]] += overhang[~rests_low]
        return lower, upper

    def __call__(self, wanted: Floats) -> Floats:
        points, met = self._attempt(wanted)
        if met.all() or self.anchor is None:
            return points
        failed = np.flatnonzero(~met)
        if self._is_integer.any():  # perhaps no point has these integers
            points[failed], met = self._attempt(np.where(self._is_integer, self.anchor, wanted[failed]))
            failed = failed[~met]
        points[failed] = self.anchor
        return points

    def _attempt(self, wanted: Floats) -> tuple[Floats, Bools]:
        points, resting = np.clip(wanted, self._projection.lower, self._projection.upper), self._resting_columns
        # One that rests between its bounds cannot be clipped to its place.
        is_beyond = wanted[:, resting] < self._projection.lower[resting]
        is_beyond &= self.structure.resting.values < self._projection.upper[resting]
        points[:, resting] = np.where(is_beyond, self.structure.resting.values, points[:, resting])
        if self.hourly is not None:
            held = points[:, np.searchsorted(self.variables, self._held.variables)]
            scheduled = np.ix_((held == self._held.values).all(axis=1), self._scheduled_columns)
            points[scheduled] = self.hourly(points[scheduled])
        return self._projection(points)

    def _find_anchor(self) -> Floats | None:
        """The first of these that can be repaired: the middle, random points, and a solution of the rows' tangents."""
        lower, upper = self._projection.lower, self._projection.upper
        trials = np.random.default_rng(0).uniform(lower, upper, (_ANCHOR_TRIALS, len(lower)))
        trials[0] = (lower + upper) / 2
        trials[:, self._resting_columns] = self.structure.resting.values
        trials[:, self._is_integer] = upper[self._is_integer]
        points, met = self._attempt(trials)
        if not met.any() and (solution := self._projection.solve_tangents(self._is_integer)) is not None:
            points, met = self._attempt(solution[None])
        return points[np.argmax(met)] if met.any() else None


def _followers(structure: Structure, schedule: Schedule | None) -> Bools:
    """The variables that cost nothing and supply nothing, such as a reserve or a state of charge."""
    problem = structure.simplified
    follows = ~np.isin(problem.leaves, problem.graph.under([problem.objective])) & ~problem.marked
    follows[structure.resting.variables] = False
    return follows & (schedule.position < 0) if schedule is not None else np.zeros_like(follows)


def _are_switched(structure: Structure, rows: Bools) -> Bools:
    """The variables of the rows that one step of an integer shifts far, as it does a big-M constraint."""
    problem, entries = structure.simplified, structure.entries
    ranges = np.where(entries.is_continuous & rows[entries.rows], (problem.upper - problem.lower)[entries.columns], 0.0)
    reach = entries.total(entries.usual_sizes * ranges)
    is_switch = ~entries.is_continuous & (entries.usual_sizes >= _FAR_SHIFT * reach[entries.rows])
    return entries.count_for_variables(rows & entries.any_entry(is_switch), len(problem.leaves)) > 0


def _stands_in_one_balance(structure: Structure) -> Bools:
    """For each resting variable, whether its only row may be a balance, rather than a limit that it relaxes."""
    entries, count = structure.entries, len(structure.movable)
    may_be_balance = entries.is_equality | (entries.sizes > _SIZE_OF_RELAXED_RAMP)
    is_alone = entries.count_for_variables(entries.is_limited, count) == 1
    return (is_alone & (entries.count_for_variables(may_be_balance, count) == 1))[structure.resting.variables]


def _smooth_limits(structure: Structure, scheduled: Ints) -> Bools:
    """The smooth inequalities on a schedule's variables alone, such as a cap on emissions."""
    problem, entries = structure.simplified, structure.entries
    graph = problem.graph
    has_kink = graph.levels(np.flatnonzero(np.isin(graph.table[:, 0], KINKS)), 0)[problem.rows] >= 0
    is_outside = ~np.isin(entries.columns, scheduled) | ~np.isfinite(entries.typical)
    return (entries.sizes > 0) & ~entries.is_equality & ~has_kink & ~entries.any_entry(is_outside) & ~structure.defining


AnyRepair = HourlyRepair | Repair | SwitchingRepair


def read_repair(problem: Problem, marked: HourlyRepair | None = None) -> AnyRepair | None:
    """The repair for a problem; None if it has no row to project on. `marked` is its `marked_repair`, if known."""
    if (switching := switching_repair(problem)) is not None:
        return switching
    marked = marked or marked_repair(problem)
    is_constant = problem.graph.is_constant(problem.rows)  # such as the ramps of a unit whose output is fixed
    if marked is not None and (marked.schedule.covered | is_constant).all() and problem.marked.all():
        return marked
    problem = presolved(problem)
    if problem.marked.any():  # then an unmarked variable is an addition, not what the user means to search
        fix_loners(problem)
    # A builder that marks the balances has also chosen the bounds.
    structure = read_structure(problem, tightens_bounds=not problem.has_role(problem.constraints, "balance").any())
    return None if structure is None else Repair(problem, structure)


def for_controls(repair: AnyRepair | None, named: list[Any] | None) -> AnyRepair | None:
    """A user who names the controls gets them as they are. Only a schedule is still repaired."""
    has_no_schedule = isinstance(repair, Repair) and repair.hourly is None
    return None if named is not None and has_no_schedule else repair
