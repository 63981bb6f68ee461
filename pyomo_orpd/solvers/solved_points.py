"""From any values, such as a start or an iterate of Ipopt's, to the points that their controls lead to."""

import warnings
from collections.abc import Callable, Iterator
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

    @cached_property
    def of_start(self) -> list[Floats]:
        """The model's own values, as they are and with their states solved."""
        start = self._problem.current()
        if self._judge.merit(start).is_feasible:
            return [start]
        points = [self._problem.start(), *self.of(start)]
        is_unset = np.array([each.value is None for each in self._problem.variables], bool)
        if is_unset.any() and not is_unset.all():  # the user's values are then the controls, whatever is inferred
            points.append(Completion(self._problem, is_unset).states_for(start))
        return points

    def within_limits(self, values: Floats) -> Floats:
        """A small network's power flow, with its controls moved a little if that meets all limits."""
        is_quick = self._completions and self._problem.size <= _LARGEST_TO_CORRECT
        return self._completions[0](values).values if is_quick else values

    def of(self, values: Floats) -> Iterator[Floats]:
        """Points with the nearest allowed controls. Their states stay unsolved if the equalities have no solution."""
        is_enough, start = False, self._problem.current()
        for completion in self._completions:
            point = completion.states_for(values)
            # A wild iterate is no start for Newton's method, so its controls also get the start's states.
            tamed = np.where(completion.is_control, values, start)
            if self._judge.merit(point).is_unsolved and not np.array_equal(tamed, values):
                point = completion.states_for(tamed)
            yield point
            # An unmarked variable that no equality defines, such as the bound of a maximum, has yet to be computed.
            are_all_marked = bool(self._problem.marked[completion.is_control & ~self._problem.integer].all())
            is_enough |= are_all_marked and not self._judge.merit(point).is_unsolved
        if not is_enough and (reduced := self._reduced) is not None:
            controls = np.nan_to_num(values[reduced.controls])
            if (completed := reduced.complete(np.clip(controls, reduced.lower, reduced.upper))) is not None:
                yield completed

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
