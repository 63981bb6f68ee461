"""The hybrid's search among the corners of a rippled objective, such as the valve points of a dispatch."""

import itertools
import math

import numpy as np

from pyomo_orpd import clock, tolerances
from pyomo_orpd.arrays import Floats, Ints
from pyomo_orpd.schedules.kernels import exchange
from pyomo_orpd.schedules.separable import Separable

# As shares of the typical ripple's height.
_HOTTEST, _COLDEST = 0.5, 0.01
_MOVES_PER_CALL = 200_000
_FEWEST_TEMPERATURES = 40
_MOST_CORNERS = 200
# The costs are tabulated in about this many entries, within limits for each variable.
_GRID_ENTRIES, _COARSEST_GRID, _FINEST_GRID = 4e6, 128, 2048
_SHORTEST_SECONDS = 1e-9  # stands for the time left when the deadline has passed


class Annealing:
    """Simulated annealing on a schedule with a separable objective. Every move keeps it feasible."""

    def __init__(self, separable: Separable) -> None:
        self._separable, self._schedule = separable, separable.schedule
        self.variables = self._schedule.variables
        self._curves = _cost_grid(separable), *_corners(separable)
        self._height = float(np.median(separable.ripples.amplitude))

    def run(self, start: Floats, moves: int, rng: np.random.Generator, deadline: float) -> tuple[Floats, int]:
        """The best schedule of one cooling from a feasible one, and the moves tried. It hurries if time is short."""
        schedule = self._schedule
        current = start.copy(), self._separable.costs(start), np.empty(len(start))
        best = start.copy(), np.array([math.inf])
        random_state = rng.integers(1, 2**63, 1, np.uint64)
        started, done, progress = clock.now(), 0, 0.0
        chunk = max(min(_MOVES_PER_CALL, moves // _FEWEST_TEMPERATURES), 1)
        while progress < 1:
            temperature = self._height * _HOTTEST * (_COLDEST / _HOTTEST) ** progress
            exchange.anneal(
                tuple(schedule.balances), tuple(schedule.limits), schedule.gaps, self._curves, schedule.hours,
                current, best, temperature, chunk, random_state,
            )  # fmt: skip
            done += chunk
            share_of_time = (clock.now() - started) / max(deadline - started, _SHORTEST_SECONDS)
            progress = max(done / moves, share_of_time)
        return best[0], done


def _cost_grid(separable: Separable) -> Floats:
    """A row for each variable, with its cost at even steps from its lower to its upper bound."""
    lower, upper = separable.schedule.limits.lower, separable.schedule.limits.upper
    count = int(np.clip(_GRID_ENTRIES / len(lower), _COARSEST_GRID, _FINEST_GRID))
    return np.column_stack([separable.costs(lower + share * (upper - lower)) for share in np.linspace(0, 1, count)])


def _corners(separable: Separable) -> tuple[Ints, Floats, Floats]:
    """Where each variable's corners begin, their sorted places, and their costs.

    A corner is a bound, an end of a gap or of a piece, or a zero of a ripple.
    """
    lower, upper = separable.schedule.limits.lower, separable.schedule.limits.upper
    begins, lows, highs = separable.schedule.gaps
    corners = [[lower[j], upper[j], *lows[a:b], *highs[a:b]] for j, (a, b) in enumerate(itertools.pairwise(begins))]
    for j, pieces in enumerate(separable.pieces()):
        corners[j] += [piece.start for piece in pieces[1:]]
    for k, j in enumerate(separable.ripples.variables):
        corners[j] += separable.ripples.zeros(k, lower[j], upper[j], _MOST_CORNERS).tolist()
    # The costs are evaluated for all variables at once, so shorter lists repeat their first corner.
    longest = max(map(len, corners))
    padded = [each + each[:1] * (longest - len(each)) for each in corners]
    places = np.sort(padded).clip(lower[:, None], upper[:, None])
    costs = np.column_stack([separable.costs(column) for column in places.T])
    distinct = np.diff(places, prepend=-np.inf) > tolerances.SCHEDULE_ROUNDING
    counts = np.count_nonzero(distinct, axis=1)
    return np.append(0, np.cumsum(counts)), places[distinct], costs[distinct]
