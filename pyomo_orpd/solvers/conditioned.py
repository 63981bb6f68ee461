"""A search in the conditioned space: the algorithm starts anew in stages, each around the best point so far."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from pyomo_orpd import clock, progress
from pyomo_orpd.algorithms.base import Algorithm
from pyomo_orpd.algorithms.driver import Record, Rules, Searchable, drive
from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.blackbox.reduced_problem import ReducedProblem
from pyomo_orpd.engine.conditioning.limits import Limits
from pyomo_orpd.engine.conditioning.space import MOST_CENTRING_STEPS, PROBES, Space
from pyomo_orpd.solvers.closing_in import close_in
from pyomo_orpd.stop import Stop

SpaceName = Literal["box", "conditioned"]

# The space uses dense matrices. At these sizes they take about 3 GB, and minutes to make.
_MOST_CONTROLS, _MOST_SLOPES = 5000, 80_000_000
_MOST_SHARE_FOR_SPACE = 1 / 3  # of the budget, or of the time
_MOST_SHARE_FOR_CENTRE = 1 / 2  # of a small budget: far from the centre, the rest would be wasted
# The first stages are short, since the tangents soon go stale while the search travels far.
_MOST_STAGES, _GROWTH = 10, 1.6
_FEWEST_EVALUATIONS, _CONTROLS_PER_EVALUATION = 400, 4  # of a stage, which is as long for every algorithm
# The radius is 1 where the search just covers the ellipsoid. With many controls, a smaller one gains faster.
_FIRST_DIAGONAL = 4.0
_SHRINKING, _SHRINKING_WITHOUT_GAIN = 0.9, 0.6
_SMALL_RADIUS = 0.08  # below it, the radius shrinks only after a stage that ends near its centre
_RADIUS_PER_STEP = 8.0  # the radius is at most this many times the latest step
_FASTEST_SHRINKING = 0.1
# The margin to the limits doubles after a stage with few feasible candidates, and halves after one with many.
_FEW_FEASIBLE, _MANY_FEASIBLE, _MOST_CAUTION = 0.5, 0.85, 4.0


class Search:
    """One run of an algorithm, in the box or in the conditioned space. `box` evaluates the candidates of `reduced`."""

    def __init__(self, reduced: ReducedProblem, box: Searchable, rules: Rules, record: Record) -> None:
        self._reduced, self._box, self._rules, self._record = reduced, box, rules, record
        self._began, self._evaluations_before = clock.now(), record.evaluations
        self._used: SpaceName = "box"
        self._cost, self._seconds, self._stages = 0, 0.0, 0

    def details(self, earlier: Mapping[str, Any]) -> dict[str, Any]:
        """Which space was searched and what it has cost, together with the cost of `earlier` searches in the run."""
        if self._used == "box" and not self._cost:
            return {"space": self._used}
        cost = {"space_evaluations": self._cost, "space_seconds": self._seconds, "space_stages": self._stages}
        return {"space": self._used} | {key: value + earlier.get(key, 0) for key, value in cost.items()}

    def run(self, algorithm: Algorithm, name: SpaceName, rng: np.random.Generator) -> Stop:
        """Search until a rule says stop."""
        space = self._build() if name == "conditioned" else None
        if space is None:
            self._stages = 1
            rules = replace(self._rules, max_evaluations=self._left())
            if self._reduced.is_tethered:
                return close_in(algorithm, self._reduced, self._box, rng, rules, self._record)
            return drive(algorithm, self._box, rng, rules, self._record)
        self._used = "conditioned"
        try:
            return self._run_stages(algorithm, space, rng)
        except KeyboardInterrupt:
            if self._record.x is None:
                raise
            return Stop.INTERRUPTED

    def _build(self) -> Space | None:
        """The space; or None, with a warning that says why."""
        began, limits = clock.now(), Limits(self._reduced.batch.reduction)
        if (obstacle := self._obstacle(limits)) is None:
            progress.report(lambda: "conditioning the search space")
            space = Space(self._reduced, limits)
            is_built = space.build(self._affordable_centring_steps(), self._is_late)
            self._charge(space, began)
            if is_built:
                return space
            obstacle = "the model has no finite values and slopes in the middle of the box"
            if self._is_late():
                obstacle = "time ran out"
        warnings.warn(f"The search uses the box and not the conditioned space: {obstacle}.", stacklevel=2)
        return None

    def _obstacle(self, limits: Limits) -> str | None:
        controls, budget = len(self._reduced.lower), self._rules.max_evaluations
        least_budget = 2 * (controls + 2 * PROBES)
        if limits.are_settled:
            return "the repair already meets every limit" if len(limits) else "no limit couples the controls"
        if controls > _MOST_CONTROLS or controls * len(limits) > _MOST_SLOPES:
            return f"{controls:,} controls with {len(limits):,} limits are too many for it"
        if budget is not None and budget < least_budget:
            return f"it needs a budget of at least {least_budget:,} evaluations"
        return None

    def _affordable_centring_steps(self) -> int:
        """Each costs a set of tangents, and one set is needed anyway."""
        if (budget := self._rules.max_evaluations) is None:
            return MOST_CENTRING_STEPS
        sets = int(_MOST_SHARE_FOR_CENTRE * budget) // (len(self._reduced.lower) + PROBES)
        return min(max(sets - 1, 0), MOST_CENTRING_STEPS)

    def _run_stages(self, algorithm: Algorithm, space: Space, rng: np.random.Generator) -> Stop:
        radius = min(1.0, _FIRST_DIAGONAL / math.sqrt(len(self._reduced.lower)))
        size = _Size(radius, radius)
        best = Record()  # the run's record may also hold the points of other searches
        pace = 0.0  # evaluations a second
        for stages_left in range(_MOST_STAGES, 0, -1):
            began, centre = clock.now(), best.x
            coordinates = space.coordinates(size.radius, size.caution, rng)
            self._charge(space, began)

            budget, is_last = self._stage_budget(stages_left, pace)
            stage = _Stage(self._box, best)
            stop = drive(algorithm, stage, rng, replace(self._rules, max_evaluations=budget), self._record, coordinates)
            self._stages += 1
            if is_last or best.x is None or stop not in (Stop.BUDGET, Stop.FINISHED):
                break
            if self._is_late():
                return Stop.TIME_LIMIT

            began, pace = clock.now(), stage.pace()
            if best.x is centre:
                size = size.after_no_gain()
            else:
                space.move_to(best.x, with_new_tangents=self._can_afford_tangents())
                size = size.after_gain(space.latest_step(), stage.feasible / stage.evaluations)
            self._charge(space, began)
        return stop

    def _stage_budget(self, stages_left: int, pace: float) -> tuple[int | None, bool]:
        """The evaluations of the next stage, and whether it is the last. Under a time limit alone they are a guess."""
        left, fewest = self._left(), max(_FEWEST_EVALUATIONS, len(self._reduced.lower) // _CONTROLS_PER_EVALUATION)
        expected = pace * (self._rules.deadline - clock.now()) if left is None else left
        budget = max(int(expected * (_GROWTH - 1) / (_GROWTH**stages_left - 1)), fewest)
        is_known = left is not None or pace > 0
        is_last = stages_left == 1 or (is_known and expected < 2 * budget)
        return left if is_last else budget, is_last

    def _can_afford_tangents(self) -> bool:
        """Whether the space has so far taken less than its share of the run."""
        budget, left = self._rules.max_evaluations, self._left()
        if budget is None or left is None:
            return self._seconds < _MOST_SHARE_FOR_SPACE * (self._rules.deadline - self._began)
        cost = len(self._reduced.lower) + 1
        return self._cost + cost <= _MOST_SHARE_FOR_SPACE * budget and 2 * cost < left

    def _charge(self, space: Space, began: float) -> None:
        self._record.evaluations += space.evaluations - self._cost
        self._cost = space.evaluations
        self._seconds += clock.now() - began

    def _left(self) -> int | None:
        budget = self._rules.max_evaluations
        return None if budget is None else budget - (self._record.evaluations - self._evaluations_before)

    def _is_late(self) -> bool:
        return clock.now() >= self._rules.deadline


class _Stage:
    """The box during one stage. It counts the candidates, and offers the best of them to a record."""

    def __init__(self, box: Searchable, best: Record) -> None:
        self.lower, self.upper, self.integer = box.lower, box.upper, box.integer
        self._box, self._best, self._began = box, best, clock.now()
        self.evaluations = self.feasible = 0

    def evaluate(self, X: Floats) -> Any:
        result = self._box.evaluate(X)
        self._best.offer_best(X, result.objective, result.violation)
        self.evaluations += len(X)
        self.feasible += int(np.count_nonzero(result.violation == 0))
        return result

    def pace(self) -> float:
        """The evaluations a second; zero if the clock has not moved."""
        seconds = clock.now() - self._began
        return self.evaluations / seconds if seconds > 0 else 0.0


@dataclass(frozen=True)
class _Size:
    """How far a stage searches, and how many times the tangents' error it keeps away from the limits."""

    largest: float
    """The radius that the stage has unless the steps have become short."""
    radius: float
    caution: float = 1.0

    def after_gain(self, step: float, feasible_share: float) -> "_Size":
        largest = self.largest * _SHRINKING if self.largest > _SMALL_RADIUS else self.largest
        radius = min(largest, max(_RADIUS_PER_STEP * step, _FASTEST_SHRINKING * self.radius))
        if feasible_share < _FEW_FEASIBLE:
            return _Size(largest, radius, min(2 * self.caution, _MOST_CAUTION))
        return _Size(largest, radius, self.caution / 2 if feasible_share > _MANY_FEASIBLE else self.caution)

    def after_no_gain(self) -> "_Size":
        """The margins may have hidden the better points."""
        return _Size(self.largest, self.radius * _SHRINKING_WITHOUT_GAIN, self.caution / 4)
