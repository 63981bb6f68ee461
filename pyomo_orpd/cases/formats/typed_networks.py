"""What the readers of card files and of tables share: the values that they assume, and one error for many faults."""

import math
from collections.abc import Sequence
from pathlib import Path

from pyomo_orpd.errors import InputError, listing

USUAL_BASE_MVA = 100.0
VOLTAGE_LIMITS = (0.9, 1.1)
_MOST_PROBLEMS = 20
MOST_GATHERED = 1000
"""A reader looks no further when it has found this many problems."""


def assumed_voltage_limits(set_point: float | None) -> tuple[float, float]:
    """The limits of a bus that has none. They hold its set-point, if it has one."""
    low, high = VOLTAGE_LIMITS
    return (low, high) if set_point is None else (min(low, set_point), max(high, set_point))


def voltage_note(buses: Sequence[int], all_buses: int) -> list[str]:
    """The warning for the buses that have no voltage limits."""
    if not buses:
        return []
    where = "" if len(buses) == all_buses else f" for bus {listing(buses)}"
    low, high = VOLTAGE_LIMITS
    return [f"no voltage limits are given{where}, so {low} to {high} pu is assumed; a study can set others"]


def reactive_limits(qmin: float, qmax: float) -> tuple[float, float]:
    """A generator's limits, where two zeros stand for none."""
    return (qmin, qmax) if qmin or qmax else (-math.inf, math.inf)


def reactive_note(buses: Sequence[int]) -> list[str]:
    """The warning for the generators that have no reactive limits."""
    if not buses:
        return []
    return [f"the reactive limits at bus {listing(buses)} are missing or both zero, so none are assumed"]


def refuse_problems(path: Path | str, problems: Sequence[str]) -> None:
    """Raise one error for all the problems, if there are any. Each is a sentence that names its place."""
    at_least = "at least " if len(problems) > MOST_GATHERED else ""
    problems = list(dict.fromkeys(problems))
    if len(problems) == 1:
        raise InputError(problems[0])
    if problems:
        rest = [f"... and {len(problems) - _MOST_PROBLEMS} more."] if len(problems) > _MOST_PROBLEMS else []
        title = f"{path} has {at_least}{len(problems)} problems:"
        raise InputError("\n  ".join([title, *problems[:_MOST_PROBLEMS], *rest]))
