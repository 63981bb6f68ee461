"""A network's generators and load as a dispatch system, without the network."""

import itertools
import math
import warnings

from pyomo_orpd.cases.curves import PiecewiseLinear, Polynomial
from pyomo_orpd.cases.network import Generator
from pyomo_orpd.cases.opf.posing import as_opf, size_of
from pyomo_orpd.cases.states.listing import State
from pyomo_orpd.cases.study import Study
from pyomo_orpd.cases.units import Fuel, System, Unit, require_moderate_size
from pyomo_orpd.errors import InputError, listing

_SAME_FIELDS = ("valve_amp", "valve_freq", "ramp_up", "ramp_down", "p0", "emis_exp_amp", "emis_exp_rate", "zones")


def as_system(study: Study) -> System:
    """Each generator is a unit, named G and its row. The demand is the total load, in each period if there are any."""
    study = as_opf(study)
    rows = sorted([*study.topology.units, *study.dispatchable_loads])
    generators = {row: study.network.generators[row - 1] for row in rows}
    if all(unit.cost is None for unit in generators.values()):
        raise InputError(f"{study.name} is a network without costs, so it is no dispatch system: use build_orpd.")
    periods = range(1, len(study.periods.levels) + 1) if study.periods else [None]
    require_moderate_size(study.name, len(periods), sum(map(size_of, generators.values())))
    units = tuple(_unit(row, unit, study.network.locate("gen", row)) for row, unit in generators.items())
    demand = tuple(sum(bus.pd for bus in State(study, period).study.topology.buses.values()) for period in periods)
    if unused := _unused(study):
        warnings.warn(f"{study.name}: a dispatch does not use {listing(unused)}. An OPF does.", stacklevel=2)
    return System(study.name, units, demand, source=study.source, files=study.files)


def _unused(study: Study) -> list[str]:
    levels, units = study.periods.levels if study.periods else (), study.topology.units.values()
    present = {
        "the length of the periods": any(level.weight != 1 for level in levels),
        "the profiles of outputs": any(level.output_factors for level in levels),
        "the losses and costs of DC lines": bool(study.network.opf.dc_lines),
        "the costs of reactive power": any(unit.reactive_cost for unit in units),
        "the power that shunts take": any(bus.gs for bus in study.topology.buses.values()),
    }
    tables = [
        *(name for name in study.state_tables if name != "periods"),
        *(f"devices.{name}" for name in study.devices),
    ]
    return [*(words for words, is_present in present.items() if is_present), *(f"[{name}]" for name in tables)]


def _unit(row: int, generator: Generator, place: str) -> Unit:
    if math.isinf(generator.pmax - generator.pmin):
        raise InputError(f"{place}: a dispatch needs a finite minimum and maximum output.")
    cost = generator.cost or Polynomial(())
    fuels: tuple[Fuel, ...] = ()
    if isinstance(cost, PiecewiseLinear) and generator.pmin < generator.pmax:
        fuels, cost = _segments(cost, generator), Polynomial(())
    elif isinstance(cost, PiecewiseLinear):
        cost = Polynomial((cost.at(generator.pmin),))
    if not isinstance(cost, Polynomial) or cost.degree > 2:
        raise InputError(f"{place}: a dispatch takes only quadratic and piecewise linear costs. Use build_opf.")
    emis_const, emis_lin, emis_quad = (generator.emission or Polynomial(())).quadratic
    same = {name: getattr(generator, name) for name in _SAME_FIELDS}
    if fuels:
        same |= {"valve_amp": 0.0, "valve_freq": 0.0}
    return Unit(
        generator.label or f"G{row}", generator.pmin, generator.pmax, *cost.quadratic,
        emis_const=emis_const, emis_lin=emis_lin, emis_quad=emis_quad, fuels=fuels, **same,
    )  # fmt: skip


def _segments(cost: PiecewiseLinear, unit: Generator) -> tuple[Fuel, ...]:
    """Each straight segment is a fuel."""
    ends = [unit.pmin, *(p for p, _ in cost.points[1:-1] if unit.pmin < p < unit.pmax), unit.pmax]
    fuels, costs = [], {p: cost.at(p) for p in ends}
    for number, (low, high) in enumerate(itertools.pairwise(ends), 1):
        slope = (costs[high] - costs[low]) / (high - low)
        fuels.append(
            Fuel(str(number), low, high, costs[low] - slope * low, slope, 0.0, unit.valve_amp, unit.valve_freq)
        )
    return tuple(fuels)
