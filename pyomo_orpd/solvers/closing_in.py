"""A search that starts anew in a window around its best point whenever its population has collapsed.

A population closes in by only a few orders of magnitude before it loses its variety. Loose bounds ask for many more.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_orpd.algorithms.base import Algorithm
from pyomo_orpd.algorithms.driver import Record, Rules, Searchable, drive
from pyomo_orpd.algorithms.run import Population
from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.blackbox.reduced_problem import ReducedProblem
from pyomo_orpd.stop import Stop

_FEWEST_FOR_A_START = 8000  # evaluations; with fewer, a search that was still closing in would end worse
_FEWEST_TO_JUDGE = 8
_COLLAPSED = 1e-3  # the scatter of a population, as a share of its window's width
_REACH_PER_SCATTER = 100.0
_CONVERGED = 1e-8  # the spread of a generation's objectives, as a share of the first generation's
# A window is loose if the first spread was so many times the objective. Then a far larger spread counts as a stall.
_LOOSE, _STALLED_IF_LOOSE = 1e3, 0.1
_EDGE, _GROWTH = 0.05, 10.0  # a window grows if the best point lies in this share of it, next to a side
_LEAST_GAIN = 1e-9  # of the objective
_LEAST_REACH = 1e-10  # of the window before
# If so many candidates all fail in a window that is wide enough for `exp` to overflow, it shrinks by this factor.
_MOST_FAILURES, _OVERFLOWING_WIDTH, _SHRINKING_AFTER_FAILURES = 400, 700.0, 0.01


def close_in(
    algorithm: Algorithm,
    reduced: ReducedProblem,
    box: Searchable,
    rng: np.random.Generator,
    rules: Rules,
    record: Record,
) -> Stop:
    """Search until a rule says stop, first in the whole `box`, which evaluates the candidates of `reduced`."""
    budget = rules.max_evaluations
    converged = 0.0 if getattr(algorithm, "restarts_itself", False) else _CONVERGED
    centre, reach = reduced.x0, math.inf
    while True:
        window, before = _Window(box, centre, reach), record.objective
        watch = _Watch(window, budget, converged)
        stop = drive(algorithm, window, rng, replace(rules, max_evaluations=budget, has_stalled=watch), record)
        if not watch.has_stalled or record.x is None:
            return stop
        budget = None if budget is None else budget - watch.evaluations

        if math.isinf(record.violation):
            centre = _safe_place(reduced)
            reach = _SHRINKING_AFTER_FAILURES * window.width if window.width > _OVERFLOWING_WIDTH else math.inf
            continue
        centre = reduced.admissible(record.x[None])[0]
        has_gained = before - record.objective > _LEAST_GAIN * abs(record.objective)
        if watch.has_failed or not (has_gained or watch.is_loose):  # a better optimum can only lie elsewhere
            reach = math.inf
        elif window.has_at_edge(centre):
            reach *= _GROWTH
        else:
            reach = max(_REACH_PER_SCATTER * watch.scatter, _LEAST_REACH * window.width)


def _safe_place(reduced: ReducedProblem) -> Floats:
    """The model's initial values if they can be evaluated, and else the smallest values."""
    is_sound = np.isfinite(reduced.evaluate(reduced.x0).objective[0])
    return reduced.x0 if is_sound else np.clip(0.0, reduced.lower, reduced.upper)


class _Window:
    """The part of a box within some reach of a centre.

    The reach is the same for all controls, so those with narrow bounds stay free while the loose ones close in.
    """

    def __init__(self, box: Searchable, centre: Floats, reach: float) -> None:
        self._box, self.integer = box, box.integer
        reaches = np.where(box.integer, np.ceil(reach), reach)
        self.lower, self.upper = np.clip([centre - reaches, centre + reaches], box.lower, box.upper)
        self.width = float((self.upper - self.lower).max())

    def evaluate(self, X: Floats) -> Any:
        return self._box.evaluate(X)

    def has_at_edge(self, x: Floats) -> bool:
        """Whether the point lies next to a side behind which the box goes on."""
        margin = _EDGE * (self.upper - self.lower)
        is_low = (x < self.lower + margin) & (self.lower > self._box.lower)
        is_high = (x > self.upper - margin) & (self.upper < self._box.upper)
        return bool((is_low | is_high).any())


class _Watch:
    """Tells from the generations of one start when it has stalled."""

    def __init__(self, window: _Window, budget: int | None, converged: float) -> None:
        self._window, self._converged = window, converged
        self.evaluations, self.scatter = 0, 1.0
        self.has_stalled = self.is_loose = False
        self.has_failed = True
        """Whether no candidate could be evaluated."""
        self._last_chance = math.inf if budget is None else budget - _FEWEST_FOR_A_START
        self._first_spread: float | None = None

    def __call__(self, generation: Population) -> bool:
        self.evaluations += len(generation)
        self.has_failed = self.has_failed and bool(np.isinf(generation.violation).all())
        if self.has_failed:
            self.has_stalled = self.evaluations >= _MOST_FAILURES
        elif self.evaluations <= self._last_chance:
            self.has_stalled = self._has_collapsed(generation)
        return self.has_stalled

    def _has_collapsed(self, generation: Population) -> bool:
        is_feasible = generation.violation == 0
        objectives = np.sort(generation.objective[is_feasible])
        if len(objectives) < max(_FEWEST_TO_JUDGE, len(generation) / 2):
            return False
        size, spread = abs(objectives[0]), objectives[len(objectives) // 2] - objectives[0]
        if self._first_spread is None:
            self._first_spread = spread
        self.is_loose = self._first_spread / _LOOSE > size
        if spread >= (_STALLED_IF_LOOSE * size if self.is_loose else self._converged * self._first_spread):
            return False
        points = generation.x[is_feasible] * (self._window.upper - self._window.lower)
        self.scatter = float(np.median(np.abs(points - np.median(points, axis=0)), axis=0).max())
        return self.scatter < _COLLAPSED * self._window.width
