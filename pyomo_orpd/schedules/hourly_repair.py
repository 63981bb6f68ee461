"""The quick repair of a schedule, which moves any candidate onto its balances hour by hour."""

import numpy as np

from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.schedules.diagnosis import refuse_impossible_demand, refuse_impossible_output
from pyomo_orpd.schedules.linearisation import solve_linearised
from pyomo_orpd.schedules.schedule import Schedule

_LINEARISATIONS = 3
_ANCHOR_TRIALS = 40


class HourlyRepair:
    """The engine's `Projection` for a schedule alone. With an anchor it always succeeds."""

    ruler = None

    def __init__(self, schedule: Schedule, known: Floats | None = None) -> None:
        """`known` is a schedule that is known to be feasible, if there is one."""
        self.schedule, self.problem, self.variables = schedule, schedule.problem, schedule.variables
        self.lower, self.upper = self.problem.lower[self.variables], self.problem.upper[self.variables]
        self.settled_rows = self.handled_rows = schedule.covered
        self.anchor = _find_anchor(schedule) if known is None else known
        """One feasible schedule, chosen without regard to cost; None if none was found."""

    def __call__(self, wanted: Floats) -> Floats:
        repaired, _ = self.schedule.repair(wanted, self.anchor)
        return repaired


def marked_repair(problem: Problem) -> HourlyRepair | None:
    """The repair for the balances that a builder has marked. If they cannot be met, an error names the hour."""
    if not problem.has_role(problem.constraints, "balance").any():
        return None
    schedule = Schedule(problem)
    if not len(schedule.rows):
        return None
    refuse_impossible_output(schedule)
    repair = HourlyRepair(schedule)
    if repair.anchor is None:
        refuse_impossible_demand(schedule, (schedule.limits.lower + schedule.limits.upper) / 2)
    return repair


def _find_anchor(schedule: Schedule) -> Floats | None:
    lower, upper = schedule.limits.lower, schedule.limits.upper
    centre = (lower + upper) / 2
    anchor = _first_repairable(schedule, centre[None])
    if anchor is not None:
        return anchor
    guess = _guess_without_gaps(schedule, centre)
    # The first trial is the guess itself, and the later ones lie ever farther from it.
    distances = np.linspace(0, 1, _ANCHOR_TRIALS)[:, None] ** 2
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, (_ANCHOR_TRIALS, len(guess))) * distances
    return _first_repairable(schedule, guess + noise * (upper - lower))


def _guess_without_gaps(schedule: Schedule, centre: Floats) -> Floats:
    """A schedule that meets the ramps and nearly meets the balances; `centre` if the linear programs find none."""
    point = centre
    for _ in range(_LINEARISATIONS):  # the losses are linearised anew each time
        solution = solve_linearised(schedule, len(schedule.rows), point, rigorous=False)
        if solution is None:
            return centre
        point = solution
    return point


def _first_repairable(schedule: Schedule, candidates: Floats) -> Floats | None:
    repaired, met = schedule.repair(candidates)
    return repaired[np.argmax(met)] if met.any() else None
