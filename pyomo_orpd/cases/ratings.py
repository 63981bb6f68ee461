"""What a generator can give: its apparent power, and the limits that hold for a scheduled output."""

import math
from collections.abc import Iterable

from pyomo_orpd.cases.network import Generator, Role
from pyomo_orpd.cases.opf.uncertain_plant import UncertainPlant
from pyomo_orpd.tolerances import SAME_VALUE

NO_RANGE = -math.inf, math.inf


def stated_range(units: Iterable[Generator]) -> tuple[float, float]:
    """The sum of PMIN and that of PMAX. Where the two are equal, as in 0 and 0, they only fill their columns."""
    ranges = [_limits(unit) for unit in units]
    low, high = sum(low for low, _ in ranges), sum(high for _, high in ranges)
    return (low, high) if low < high else NO_RANGE


def _limits(unit: Generator) -> tuple[float, float]:
    return unit.held_within if unit.held_within and unit.pmin == unit.pmax else (unit.pmin, unit.pmax)


def has_one_output(unit: Generator) -> bool:
    """Whether the case gives it one positive value as both limits. That may be a true limit, or fill the columns."""
    low, high = _limits(unit)
    return 0 < low == high and not unit.is_in_load


def active_range(unit: Generator) -> tuple[float, float]:
    """In MW. The rating of a plant always holds, and a limit that the case's own output breaks does not."""
    if unit.role is not Role.GENERATOR:
        return NO_RANGE
    low, high = stated_range([unit])
    return (low, high) if is_plant(unit) else limits_met_by(unit.pg, low, min(high, unit.mva))


def reactive_range(unit: Generator) -> tuple[float, float]:
    """The same in MVAr, for a generator that holds no voltage."""
    has_range = unit.role is Role.GENERATOR and unit.qmin < unit.qmax
    return limits_met_by(unit.qg, unit.qmin, unit.qmax) if has_range else NO_RANGE


def limits_met_by(value: float, low: float, high: float) -> tuple[float, float]:
    return low if value >= low else -math.inf, high if value <= high else math.inf


def is_plant(unit: Generator) -> bool:
    """Whether it is a wind or solar plant."""
    return isinstance(unit.cost, UncertainPlant)


def reactive_room(mva: float, mw: float) -> float:
    """The MVAr that a rating leaves beside an active output."""
    return math.sqrt(max(0.0, mva * mva - mw * mw))


def exceeds_rating(mw: float, mvar: float, mva: float) -> bool:
    """By more than rounding."""
    return math.hypot(mw, mvar) > (1 + SAME_VALUE) * mva


def can_exceed_rating(unit: Generator) -> bool:
    """Whether its active and reactive limits together reach beyond its apparent power."""
    return exceeds_rating(max(-unit.pmin, unit.pmax), max(-unit.qmin, unit.qmax), unit.mva)
