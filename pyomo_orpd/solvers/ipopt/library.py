"""Sets up one run of the Ipopt library."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_orpd.arrays import Bools, Floats
from pyomo_orpd.engine.nlp.smooth_problem import SmoothProblem
from pyomo_orpd.errors import InputError
from pyomo_orpd.solvers.ipopt.binding import new_problem
from pyomo_orpd.solvers.ipopt.callbacks import Callbacks, Smoothing
from pyomo_orpd.solvers.ipopt.point import Point


def row_limits(smooth: SmoothProblem, hidden: Bools, smoothing: Smoothing) -> tuple[Floats, Floats]:
    """The lower and upper limits of the rows, as Ipopt is to see them."""
    if not smooth.incidence.nnz:
        return np.empty(0), np.empty(0)  # Ipopt refuses rows without a single derivative
    lower = np.where(hidden, -np.inf, smooth.row_lower)
    upper = np.where(hidden, np.inf, smooth.row_upper)
    if smoothing.sides is not None:
        lower[smooth.corners[smoothing.sides > 0]] = 0.0
        upper[smooth.corners[smoothing.sides < 0]] = 0.0
    return lower, upper


def ipopt_problem(callbacks: Callbacks, start: Point, held: Bools, row_lower: Floats, row_upper: Floats) -> Any:
    """A problem in which the `held` variables stay at their start. The caller must close it."""
    lower, upper = np.where(held, start.x, start.lower), np.where(held, start.x, start.upper)
    return new_problem(callbacks, lower, upper, row_lower, row_upper)


def set_options(nlp: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        try:
            nlp.add_option(name, value)
        except TypeError:
            raise InputError(f"Ipopt refuses the value {value!r} for its option '{name}'.") from None
