"""Solves a split problem again and again, each time with the contingencies that the last answer has broken."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pyomo_orpd import tolerances
from pyomo_orpd.arrays import Floats
from pyomo_orpd.solvers.base import Prepared
from pyomo_orpd.solvers.contingencies.split import Split
from pyomo_orpd.solvers.ipopt.nlp_solver import LocalSolver
from pyomo_orpd.stop import Stop

# A round adds the worst few, as mending those mends most others. Later rounds add more, to keep their number small.
_FEWEST_ADDED, _GROWTH = 3, 0.5


class Answer(NamedTuple):
    """What a solve of one main part has found."""

    values: Floats
    objective: float
    """It is minimised. A soft solve may give any measure instead."""
    is_acceptable: bool
    """Whether it is feasible; or for a soft solve, whether its equalities hold."""
    stop: Stop
    suffixes: dict[str, list[tuple[object, float]]] | None = None
    estimates: dict[str, list[tuple[object, float]]] | None = None
    """The multipliers of the last iterate, if Ipopt has not converged."""


Solve = Callable[[Prepared], Answer]


@dataclass(frozen=True)
class Result:
    """The last round's answer, with values for the whole problem."""

    answer: Answer
    included: tuple[int, ...]
    broken: tuple[int, ...] = ()
    """Those that were left out and do not hold, worst first."""

    @property
    def holds(self) -> bool:
        return self.answer.is_acceptable and not self.broken


class Rounds:
    def __init__(self, split: Split, accountant: LocalSolver) -> None:
        """The solver `accountant` says when to stop, and takes the points of the whole problem."""
        self._split, self._accountant = split, accountant

    def run(self, solve: Solve, values: Floats, included: Collection[int], among: Collection[int]) -> Result:
        """Solve until the contingencies `among` all hold or are included, a solve fails, or the time is up."""
        while True:
            result = self.solve_once(solve, values, included)
            if not result.answer.is_acceptable:
                return result
            result = self.screened(result, [k for k in among if k not in included])
            if not result.broken or self._accountant.halted:
                return result
            count = max(_FEWEST_ADDED, int(_GROWTH * len(included)))
            values, included = result.answer.values, [*included, *result.broken[:count]]

    def solve_once(self, solve: Solve, values: Floats, included: Collection[int]) -> Result:
        problem, columns = self._split.main_part(included, values)

        def in_whole(x: Floats) -> Floats:
            whole = values.copy()
            whole[columns] = x[: len(columns)]
            return whole

        answer = solve(Prepared(problem.model, problem, lambda x: self._accountant.offer(in_whole(x))))
        return Result(answer._replace(values=in_whole(answer.values)), tuple(included))

    def screened(self, result: Result, left_out: Collection[int]) -> Result:
        """The result with the variables of these contingencies completed, and with those that are broken."""
        values = result.answer.values.copy()
        excesses = {k: self._split.complete(k, values, keep_on_failure=False) for k in left_out}
        self._accountant.offer(values)
        broken = sorted((k for k in excesses if excesses[k] > tolerances.LOCAL_FEASIBILITY), key=lambda k: -excesses[k])
        return replace(result, answer=result.answer._replace(values=values), broken=tuple(broken))

    def with_least_correction(self, result: Result) -> Floats:
        """The values, with each included contingency as near to its natural start as a quick attempt gets it.

        The objective does not depend on them, so Ipopt leaves them in the middle of their ranges.
        """
        values = np.array(result.answer.values)
        for k in result.included:
            self._split.complete(k, values, keep_on_failure=True)
        return values
