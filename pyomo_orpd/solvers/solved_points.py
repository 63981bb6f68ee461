"""From any values, such as a start or an iterate of Ipopt's, to the points that their controls lead to."""

import warnings
from collections.abc import Callable
from functools import cached_property

import numpy as np

from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.blackbox.completion import Completion
from pyomo_orpd.engine.blackbox.reduced_problem import ReducedProblem
from pyomo_orpd.errors import InputError
from pyomo_orpd.solvers.merit import Judge

# With more operations than this, reducing a model can take longer than Ipopt's whole solve.
_LARGEST_TO_REDUCE = 50_000
# A correction works on dense matrices, and comes after the deadline.
_LARGEST_TO_CORRECT = 20_000


class SolvedPoints:
    """Rounds the integers and solves for the states. A network needs only Newton's method, and no reduction."""

    def __init__(self, judge: Judge, reduce: Callable[[], ReducedProblem]) -> None:
        self._judge, self._problem, self._reduce = judge, judge.problem, reduce
        self._start = self._problem.current()
        self._is_start_feasible = judge.merit(self._start).is_feasible

    @cached_property
    def of_start(self) -> list[Floats]:
        """The model's own values, as they are and with those states solved that are known without a reduction."""
        if self._is_start_feasible:
            return [self._start]
        points = [self._problem.start(), *self._power_flows_of_start]
        is_unset = np.array([each.value is None for each in self._problem.variables], bool)
        if is_unset.any() and not is_unset.all():  # the user's values are then the controls, whatever is inferred
            points.append(Completion(self._problem, is_unset).states_for(self._start))
        return points

    @cached_property
    def of_reduced_start(self) -> list[Floats]:
        """The start with its states inferred. On a small model, that takes several times as long as Ipopt's solve."""
        return [] if self._is_start_feasible else self._by_reduction(self._start, self._power_flows_of_start)

    def within_limits(self, values: Floats) -> Floats:
        """A small network's power flow, with its controls moved a little if that meets all limits."""
        is_quick = self._completions and self._problem.size <= _LARGEST_TO_CORRECT
        return self._completions[0](values).values if is_quick else values

    def of(self, values: Floats) -> list[Floats]:
        """Points with the nearest allowed controls. Their states stay unsolved if the equalities have no solution."""
        power_flows = self._power_flows(values)
        return power_flows + self._by_reduction(values, power_flows)

    @cached_property
    def _power_flows_of_start(self) -> list[Floats]:
        return self._power_flows(self._start)

    def _power_flows(self, values: Floats) -> list[Floats]:
        points = []
        for completion in self._completions:
            point = completion.states_for(values)
            # A wild iterate is no start for Newton's method, so its controls also get the start's states.
            tamed = np.where(completion.is_control, values, self._start)
            if self._judge.merit(point).is_unsolved and not np.array_equal(tamed, values):
                point = completion.states_for(tamed)
            points.append(point)
        return points

    def _by_reduction(self, values: Floats, power_flows: list[Floats]) -> list[Floats]:
        """The point that the reduced problem gives, unless a power flow has left nothing to compute."""
        for completion, point in zip(self._completions, power_flows, strict=True):
            # An unmarked variable that no equality defines, such as the bound of a maximum, has yet to be computed.
            are_all_marked = self._problem.marked[completion.is_control & ~self._problem.integer].all()
            if are_all_marked and not self._judge.merit(point).is_unsolved:
                return []
        if (reduced := self._reduced) is None:
            return []
        controls = np.nan_to_num(values[reduced.controls])
        completed = reduced.complete(np.clip(controls, reduced.lower, reduced.upper))
        return [] if completed is None else [completed]

    @cached_property
    def _completions(self) -> list[Completion]:
        judge, everything = self._judge, np.ones(len(self._problem.leaves), bool)
        if not judge.has_power_flow:
            return []
        completions = [Completion(self._problem, everything)]
        # An equality of the user's may define a variable, or ask for more than given controls can meet.
        if (is_added := judge.is_equality & ~judge.is_equation).any():
            completions.append(Completion(self._problem, everything, mere_limits=is_added))
        return completions

    @cached_property
    def _reduced(self) -> ReducedProblem | None:
        """None for a model that is too large, or that cannot be searched, for example for lack of bounds."""
        if self._problem.size > _LARGEST_TO_REDUCE:
            return None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # they concern a search
                return self._reduce()
        except InputError:
            return None
