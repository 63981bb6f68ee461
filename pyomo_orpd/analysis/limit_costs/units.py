"""The user's units of the binding limits, and the small amount by which each is relaxed."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence

import pyomo.environ as pyo

from pyomo_orpd.analysis.own_limits import all_readings
from pyomo_orpd.analysis.trial import variables_restored
from pyomo_orpd.engine.problem import family
from pyomo_orpd.models.formulation import Formulation
from pyomo_orpd.models.limits import Reading

_USUAL_RELAXATIONS = {"pu": 0.001, "MW": 1.0, "MVAr": 1.0, "MVA": 1.0, "MVA at 1 pu": 1.0, "MWh": 1.0, "degrees": 0.1}
# In a small system, such as a feeder, a relaxation is at most this share of the median limit in its unit.
_LARGEST_SHARE = 0.2
# Without a unit, it is the power of ten that is nearest to this share of the limit.
_SHARE_WITHOUT_UNIT = 0.01
# From a limit that is nearer than this, rounding would spoil the ratio of the two units.
_CLEAR_DISTANCE = 1e-9
_NUDGE = 1e-3


def relaxations(readings: Iterable[Reading], binding: Iterable[Reading]) -> list[float]:
    """For each binding limit, a round amount that is small beside the model's limits in that unit."""
    sizes = defaultdict(list)
    for limit in (reading.limit for reading in readings):
        if limit.unit in _USUAL_RELAXATIONS and 0 < abs(limit.limit) < math.inf:
            sizes[limit.unit].append(abs(limit.limit))
    by_unit = dict(_USUAL_RELAXATIONS)
    for unit, values in sizes.items():
        largest = 10.0 ** math.floor(math.log10(_LARGEST_SHARE * statistics.median(values)))
        by_unit[unit] = min(by_unit[unit], largest)
    return [by_unit.get(each.limit.unit) or _without_unit(each.limit.limit) for each in binding]


def _without_unit(limit: float) -> float:
    return 10.0 ** round(math.log10(_SHARE_WITHOUT_UNIT * (abs(limit) or 1.0)))


def scales(formulation: Formulation, readings: Iterable[Reading], binding: Sequence[Reading]) -> list[float]:
    """For each binding limit, how many of the user's units make one of the model's, such as 100 MVAr for 1 pu.

    A reading gives its distance from the limit in both units. So any limit of the same kind that is not met exactly
    shows the ratio. If all of a kind are met exactly, they are read again at a point nearby.
    """
    known = _scales_by_kind(readings)
    if any(_kind(each) not in known for each in binding if each.limit.unit):
        with variables_restored(formulation.model):
            for position, variable in enumerate(formulation.model.component_data_objects(pyo.Var)):
                if variable.value is not None:  # unequal nudges also change a difference, such as a ramp
                    variable.set_value(variable.value + _NUDGE * math.sin(position + 1), skip_validation=True)
            known = _scales_by_kind(all_readings(formulation)) | known
    return [known.get(_kind(each), 1.0) for each in binding]


def _kind(reading: Reading) -> tuple[str, str]:
    return family(reading.parts[0]), reading.limit.unit


def _scales_by_kind(readings: Iterable[Reading]) -> dict[tuple[str, str], float]:
    clear = (each for each in readings if _CLEAR_DISTANCE < abs(each.limit.amount) < math.inf)
    return {_kind(each): abs((each.limit.value - each.limit.limit) / each.limit.amount) for each in clear}
