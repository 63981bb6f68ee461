"""The interface of a move that puts candidates on some of a problem's constraints before they are evaluated."""

from typing import NamedTuple, Protocol

import numpy as np

from pyomo_orpd.arrays import Bools, Floats, Ints
from pyomo_orpd.engine.problem import Problem


class Ruler(NamedTuple):
    """Measures the moves of a projection, for which a search is charged."""

    lower: Floats
    upper: Floats
    weights: Floats
    """How much the move of each variable counts."""

    def measure(self, wanted: Floats, reached: Floats) -> tuple[Floats, Floats]:
        """The squared length of each move, and where it ends. Both are in shares of the ranges."""
        sides = np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        before, after = (x.clip(self.lower, self.upper) / sides for x in (wanted, reached))
        return (after - before) ** 2 @ self.weights, after


class Projection(Protocol):
    """Moves some variables of each candidate to nearby values that satisfy some rows.

    A random candidate never satisfies an equality. The reduced problem usually solves each one for a state, which may
    then lie far outside its bounds. A projection can spread the correction over many variables instead.
    """

    @property
    def problem(self) -> Problem:
        """The problem that it was made for, which may be a presolved one."""

    @property
    def lower(self) -> Floats:
        """With `upper`, the box in which to search `variables`. The move takes them into their bounds."""

    @property
    def upper(self) -> Floats: ...

    @property
    def variables(self) -> Ints:
        """The variables that it moves, as positions in `problem.variables`. All of them become controls."""

    @property
    def settled_rows(self) -> Bools:
        """For each of the problem's rows, whether the move alone decides if it holds.

        No state is solved from such a row. It is still checked, so a move that misses it shows as a violation.
        """

    @property
    def ruler(self) -> Ruler | None:
        """None if a search may roam freely, because its moves cost nothing."""

    def __call__(self, wanted: Floats) -> Floats:
        """The moved candidates, as a new array. Each row is a candidate, with a column for each of `variables`."""
