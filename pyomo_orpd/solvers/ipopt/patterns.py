"""A problem with switched devices, solved for a given pattern of when each of them moves."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_orpd.arrays import Bools, Floats, Ints
from pyomo_orpd.engine.native import ops
from pyomo_orpd.engine.nlp.smooth_problem import SmoothProblem
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.structure.presolve import editable, lift, substitute
from pyomo_orpd.schedules.switching.tracks import Track, Tracks
from pyomo_orpd.solvers.ipopt.nlp_solver import LocalSolver
from pyomo_orpd.solvers.ipopt.point import Multipliers, Point, measure
from pyomo_orpd.solvers.ipopt.rounding import Rounding
from pyomo_orpd.stop import Stop


@dataclass(frozen=True)
class Pattern:
    """The choices that have been made. A device that neither field names moves freely."""

    moves: Mapping[int, Bools] = field(default_factory=dict)
    """By track: for each period but the first, whether it may differ from the one before."""
    unchanged: frozenset[int] = frozenset()
    """The devices that keep today's settings."""

    def with_moves(self, moves: Mapping[int, Bools]) -> "Pattern":
        return replace(self, moves={**self.moves, **moves})

    def without_moves(self, track: int) -> "Pattern":
        return replace(self, moves={k: moves for k, moves in self.moves.items() if k != track})


@dataclass(frozen=True)
class Trial:
    """The optimum under a pattern, with the integers relaxed."""

    pattern: Pattern
    solver: LocalSolver
    """For the problem in which one variable stands for all the periods between two moves."""
    point: Point
    stand_ins: Ints
    """For each variable, the one that stands for it there."""

    @property
    def values(self) -> Floats:
        return self.point.x[self.stand_ins]


class Patterns:
    """Solves a problem under patterns. Merging variables spares Ipopt the pairs of rows that leave it no interior."""

    def __init__(self, solver: LocalSolver, tracks: Tracks) -> None:
        self._solver, self._tracks = solver, tracks

    def solve(self, pattern: Pattern, start: Floats, warm: Point | None = None) -> Trial:
        """`start` has a value for each of the problem's variables, and `warm` is the point of a similar trial."""
        trial = self.prepare(pattern, start)
        solver, smooth, x = trial.solver, trial.solver.smooth, trial.point.x
        if (smooth.lower > smooth.upper).any():
            return replace(trial, point=replace(trial.point, violation=np.inf))
        point = None
        if warm is not None and warm.multipliers is not None:
            point = solver.solve(x, smooth.lower, smooth.upper, _refitted(warm, smooth, len(start)))
        if point is None or not (point.feasible or point.stop is Stop.LOCALLY_INFEASIBLE):
            point = solver.solve(x, smooth.lower, smooth.upper, roam=True)
        return replace(trial, point=point)

    def prepare(self, pattern: Pattern, start: Floats) -> Trial:
        """The trial at its start, before any solve."""
        problem, stand_ins = self._merged(pattern)
        smooth = SmoothProblem(problem)
        solver = self._solver.for_problem(
            problem, smooth, lambda x: self._solver.offer(self._values(x, smooth, stand_ins))
        )
        solver.scaling_factors = self._solver.scaling_factors
        counts = np.bincount(stand_ins, minlength=len(start))
        means = np.where(counts > 1, np.bincount(stand_ins, start, len(start)) / np.maximum(counts, 1), start)
        point = measure(smooth, smooth.extend(means), smooth.lower, smooth.upper, Stop.LOCALLY_INFEASIBLE)
        return Trial(pattern, solver, point, stand_ins)

    def _merged(self, pattern: Pattern) -> tuple[Problem, Ints]:
        problem, tracks = editable(self._solver.problem), self._tracks
        lift(problem, tracks.rows)
        problem.rows = np.where(tracks.rows, ops.ZERO, problem.rows).astype(problem.rows.dtype)
        stand_ins = np.arange(len(problem.leaves))
        for k, moves in pattern.moves.items():
            _merge_stretches(problem, tracks.tracks[k], moves, stand_ins)
        for number, device in enumerate(tracks.devices):
            if number in pattern.unchanged:
                for track in (tracks.tracks[k] for k in device.tracks):
                    _narrow(problem, track.setting.free, track.today, track.today)
            if len(tracks.devices) - len(pattern.unchanged) <= tracks.max_changes:
                is_changed = float(number not in pattern.unchanged)
                _narrow(problem, device.changed.free, is_changed, is_changed)
        merged = np.flatnonzero(stand_ins != np.arange(len(stand_ins)))
        substitute(problem, merged, problem.leaves[stand_ins[merged]])
        problem.lower[merged] = problem.upper[merged] = 0.0
        return problem, stand_ins

    def _values(self, x: Floats, merged: SmoothProblem, stand_ins: Ints) -> Floats:
        """The value of each of the problem's variables, at a point of a merged problem."""
        values = x[stand_ins]
        least = values.copy()
        self._tracks.set_indicators(least)
        # An indicator that stands in a constraint of the user's keeps the value at which that was met.
        return np.where(merged.used[: len(values)], values, least)

    def restored(self, trial: Trial, point: Point) -> Point:
        """A point of a trial's problem, in the problem itself."""
        smooth, values = self._solver.smooth, self._values(point.x, trial.solver.smooth, trial.stand_ins)
        x = smooth.extend(values)
        lower, upper = Rounding(self._solver).confine_choices(x) if point.feasible else (smooth.lower, smooth.upper)
        restored = measure(smooth, x, lower, upper, point.stop)
        return replace(restored, multipliers=_refitted(point, smooth, len(values)).multipliers, status=point.status)


def _merge_stretches(problem: Problem, track: Track, moves: Bools, stand_ins: Ints) -> None:
    places, lower, upper = track.setting
    for stretch in np.split(np.arange(track.periods), np.flatnonzero(moves) + 1):
        free = places[stretch][places[stretch] >= 0]
        stand_ins[free] = free[:1]
        _narrow(problem, free, lower[stretch].max(), upper[stretch].min())
    if len(track.moved.places):
        is_on = np.maximum(moves, track.moved.lower)[track.moved.places >= 0]
        _narrow(problem, track.moved.free, is_on, is_on)


def _narrow(problem: Problem, columns: Ints, low: Floats | float, high: Floats | float) -> None:
    problem.lower[columns] = np.maximum(problem.lower[columns], low)
    problem.upper[columns] = np.minimum(problem.upper[columns], high)


def _refitted(point: Point, smooth: SmoothProblem, variables: int) -> Point:
    """The point with multipliers for a problem that has the same rows and variables, but may lift other terms."""
    if point.multipliers is None:
        return point

    def resized(values: Floats, common: int, size: int) -> Floats:
        return values if len(values) == size else np.append(values[:common], np.zeros(size - min(common, len(values))))

    rows, lower, upper = point.multipliers
    multipliers = Multipliers(
        resized(rows, len(smooth.origins), len(smooth.row_lower)),
        resized(lower, variables, len(smooth.lower)),
        resized(upper, variables, len(smooth.lower)),
    )
    return replace(point, multipliers=multipliers)
