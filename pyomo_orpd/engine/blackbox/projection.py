"""The interface of a move that puts candidates on some of a problem's constraints before they are evaluated."""

from typing import Protocol

from pyomo_orpd.arrays import Bools, Floats, Ints
from pyomo_orpd.engine.problem import Problem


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
    def tethered_ranges(self) -> tuple[Floats, Floats] | None:
        """The bounds of `variables` in which a search is charged for long moves; None if it may roam freely."""

    def __call__(self, wanted: Floats) -> Floats:
        """The moved candidates, as a new array. Each row is a candidate, with a column for each of `variables`."""
