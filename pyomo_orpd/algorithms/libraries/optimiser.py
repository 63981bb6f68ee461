"""Any library's optimiser as an algorithm."""

import math
import warnings
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyomo_orpd.algorithms.base import Search
from pyomo_orpd.algorithms.libraries.base import Attempt, Library, fresh
from pyomo_orpd.algorithms.libraries.inversion import Ended, Evaluate, InvertedLoop
from pyomo_orpd.algorithms.run import Population, Run
from pyomo_orpd.arrays import Floats
from pyomo_orpd.errors import InputError

# Under a time limit alone, a first attempt of this length shows how many evaluations the time allows.
_PILOT_BUDGET = 500
# An error after so many evaluations comes from a collapsed population, not from an optimiser that cannot work.
_FEWEST_BEFORE_COLLAPSE = 1000
_SEEDS = 2**31 - 1


@dataclass(frozen=True)
class LibraryOptimiser:
    """A library's optimiser with its parameters. If it ends before the run does, it starts anew with another seed."""

    library: Library
    name: str
    parameters: dict[str, Any] = field(default_factory=dict)

    def search(self, run: Run, deadline: float = math.inf) -> Search:
        """After the `deadline`, the library is interrupted even between two evaluations."""
        if isinstance(members := self.library.members(self.parameters, run.dimension), int):
            run.require_room(members, run.dimension)
        spent = 0
        while True:
            try:
                spent += yield from self._attempt(run, _budget_left(run, spent), deadline)
            except TimeoutError:
                yield run.uniform(1)  # the driver looks at the clock after each evaluation

    def _attempt(self, run: Run, budget: int, deadline: float) -> Generator[Floats, Population, int]:
        """One start of the optimiser. Returns the number of its evaluations."""
        optimiser, seed = self.library.optimisers()[self.name], int(run.rng.integers(1, _SEEDS))

        def minimise(evaluate: Evaluate) -> None:
            attempt = Attempt(run.dimension, budget, seed, evaluate, lambda: run.tolerance)
            self.library.minimise(optimiser, fresh(self.parameters), attempt)

        spent, told, stand_in = 0, None, run.uniform(1)
        with closing(InvertedLoop(minimise, seed)) as loop:
            # Without a budget of our own, an optimiser that overruns its plan must make way for a longer one.
            while run.budget is not None or spent < budget:
                try:
                    asked = loop.send(told, deadline)
                except Ended as ended:
                    self._judge_end(ended.__cause__, spent)
                    break
                told = yield from _evaluated(np.array(asked, float).reshape(-1, run.dimension), stand_in)
                spent += len(told)
        return spent

    def _judge_end(self, error: BaseException | None, spent: int) -> None:
        """Raise `InputError` unless another start is worth trying."""
        title = f"{self.library.name}'s {self.name}"
        if error is None:
            if not spent:
                raise InputError(f"{title} has ended without evaluating a point.")
            return
        cause = f"{type(error).__name__}: {' '.join(str(error).split()).rstrip('.')}"
        if isinstance(error, ImportError) or isinstance(error.__cause__, ImportError):
            raise InputError(f"{title} needs a package that is missing or does not fit ({cause}).") from error
        if spent < _FEWEST_BEFORE_COLLAPSE:
            given = ", ".join(f"{name}={value!r}" for name, value in self.parameters.items()) or "its defaults"
            raise InputError(
                f"{title}, with {given}, has failed inside {self.library.name} {self.library.version()} "
                f"after {spent} evaluations ({cause}). Choose other parameters or another algorithm."
            ) from error
        warnings.warn(f"{title} has failed during its search ({cause}), and starts anew.", stacklevel=2)


def _budget_left(run: Run, spent: int) -> int:
    if run.budget is not None:
        return max(run.budget - spent, 1)
    if not spent or run.progress <= 0:
        return _PILOT_BUDGET
    return max(int(spent * (1 - run.progress) / run.progress), _PILOT_BUDGET)


def _evaluated(points: Floats, stand_in: Floats) -> Generator[Floats, Population, Population]:
    """A point with NaN in it fails. A stand-in is evaluated for it, so that the run comes to an end."""
    if not len(points):
        return Population(points, np.zeros(0), np.zeros(0))
    is_lost = np.isnan(points).any(axis=1)
    if not is_lost.any():
        return (yield points)
    points[is_lost] = stand_in
    told = yield points
    return Population(told.x, np.where(is_lost, np.inf, told.objective), np.where(is_lost, np.inf, told.violation))
