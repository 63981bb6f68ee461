"""A search that ends at the best point that it has seen, with a status and multipliers that are true of that point."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pyomo_orpd import clock
from pyomo_orpd.algorithms.driver import Progress
from pyomo_orpd.arrays import Floats
from pyomo_orpd.solvers.incumbent import Incumbent, ignore
from pyomo_orpd.solvers.prepared import Found, Prepared
from pyomo_orpd.stop import Stop

if TYPE_CHECKING:
    from pyomo_orpd.solvers.base import Method

# After these, a search has left its point as it happened to be.
_BROKEN_OFF = (
    Stop.TIME_LIMIT, Stop.INTERRUPTED, Stop.CALLBACK, Stop.ITERATION_LIMIT, Stop.FAILED, Stop.LOCALLY_INFEASIBLE,
    Stop.UNBOUNDED,
)  # fmt: skip
# These say something of the search's own point, which is not true of a better one.
_ABOUT_THE_POINT = (Stop.LOCAL_OPTIMUM, Stop.SOFT_LIMITS)
_AT_AN_OPTIMUM = (*_ABOUT_THE_POINT, Stop.GLOBAL_OPTIMUM)
_ABOUT_INFEASIBILITY = (Stop.LOCALLY_INFEASIBLE, Stop.LEAST_VIOLATION, Stop.PROVEN_INFEASIBLE)
_BY_THE_USER = (Stop.INTERRUPTED, Stop.CALLBACK)
_NO_REASON_TO_GO_ON = (*_BY_THE_USER, Stop.TIME_LIMIT, Stop.ITERATION_LIMIT, Stop.UNBOUNDED)
# Two points are the same optimum if no variable differs by more, or by a larger share.
_NEAR = 1e-4


class BestPointRun:
    """One run of a method, whose every point is offered to one incumbent."""

    def __init__(self, method: "Method", prepared: Prepared, started: float, deadline: float) -> None:
        self._method, self._prepared, self._started, self._deadline = method, prepared, started, deadline
        self._incumbent = Incumbent(prepared.judge, prepared.solved_points, method.price)

    def candidates(self, seed: int) -> list[Found]:
        """The best point, and then others in case it fails a claim of the model that only verification can test."""
        self._prepared.offer = self._incumbent.offer
        try:
            searched = self._search(seed)
            best = self._best_of(searched)
            try:
                best = self._refined(best, is_searchs_own=best is searched)
            except KeyboardInterrupt:
                best = replace(best, stop=Stop.INTERRUPTED)
        finally:
            self._prepared.offer = ignore
        if self._method.price is not None:
            return [best]
        others = [] if best.values is searched.values else [searched]
        others.append(self._moved(searched, self._incumbent.start))
        return [best, *(each for each in others if self._incumbent.merit_of(each.values).is_feasible)]

    def _search(self, seed: int) -> Found:
        deadline = self._deadline - self._seconds_for_multipliers
        try:
            return self._method.search(self._prepared, seed, self._started, deadline)
        except KeyboardInterrupt:
            return Found(self._prepared.start, Stop.INTERRUPTED, 0)

    @property
    def _seconds_for_multipliers(self) -> float:
        if not self._method.needs_multipliers or self._method.common.time_limit is None:
            return 0.0
        return self._method.share_of_time_for_multipliers * self._method.common.time_limit

    def _best_of(self, found: Found) -> Found:
        """The search's own result, unless the incumbent is clearly better."""
        incumbent, merit = self._incumbent, self._incumbent.merit_of(found.values)
        with suppress(KeyboardInterrupt):  # a second Ctrl-C must not lose what there is
            if found.stop not in _AT_AN_OPTIMUM or not merit.is_feasible:
                incumbent.complete_start()
            if found.stop in _BROKEN_OFF or not merit.is_feasible:
                incumbent.finish(found.values)
        # A finished search has kept the equalities, so a smaller excess that breaks them is no better.
        may_be_infeasible = found.stop in _BROKEN_OFF or (
            self._prepared.judge.has_power_flow and not incumbent.merit.is_unsolved
        )
        if (incumbent.merit.is_feasible or may_be_infeasible) and incumbent.merit.clearly_beats(merit):
            return self._moved(found, incumbent.values)
        return found

    def _moved(self, found: Found, values: Floats) -> Found:
        """The result of a search at another point, without what was true only of its own."""
        merit, moved = self._incumbent.merit_of(values), replace(found, values=values)
        if not (merit.is_feasible and _are_near(values, found.values)):
            is_untrue = found.stop in _ABOUT_THE_POINT or (merit.is_feasible and found.stop in _ABOUT_INFEASIBILITY)
            moved.stop, moved.suffixes = Stop.FINISHED if is_untrue else found.stop, {}
            if values is self._incumbent.start:
                moved.details = found.details | {"is_start": True}
        elif found.stop in _ABOUT_INFEASIBILITY:
            moved.stop = Stop.FINISHED
        if merit.is_feasible and self._method.price is None:
            earlier = [entry for entry in found.history if entry.violation or entry.objective > merit.objective]
            moved.history = [*earlier, Progress(found.evaluations, clock.now() - self._started, merit.objective, 0.0)]
        return moved

    def _refined(self, best: Found, is_searchs_own: bool) -> Found:
        """Solve from a feasible point that the search has not refined, or whose multipliers the user needs."""
        method, incumbent = self._method, self._incumbent
        merit = incumbent.merit_of(best.values)
        is_unrefined = not is_searchs_own and best.stop not in _NO_REASON_TO_GO_ON
        wants_multipliers = method.needs_multipliers and method.share_of_time_for_multipliers > 0
        is_worth_it = is_unrefined or (wants_multipliers and best.stop not in (*_BY_THE_USER, Stop.UNBOUNDED))
        if best.suffixes or not is_worth_it or not merit.is_feasible or method.price is not None:
            return best
        deadline = max(self._deadline, clock.now() + self._seconds_for_multipliers)
        refined = method.refine(self._prepared, best.values, self._started, deadline)
        if refined is not None and refined.suffixes:
            refined_merit = incumbent.merit_of(refined.values)
            if refined_merit.clearly_beats(merit):
                best = self._moved(_not_the_start(best), refined.values)
            if not merit.clearly_beats(refined_merit) or _are_near(best.values, refined.values):
                stop = refined.stop if method.is_local else best.stop
                return replace(best, stop=stop, suffixes=refined.suffixes)
        if refined is not None and refined.stop is Stop.INTERRUPTED:
            best = replace(best, stop=Stop.INTERRUPTED)
        if incumbent.merit.clearly_beats(merit):
            return self._moved(_not_the_start(best), incumbent.values)
        return best


def _not_the_start(found: Found) -> Found:
    return replace(found, details={name: value for name, value in found.details.items() if name != "is_start"})


def _are_near(one: Floats, other: Floats) -> bool:
    return np.allclose(one, other, rtol=_NEAR, atol=_NEAR)
