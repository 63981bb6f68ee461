"""How the load of an area grows, for the reserve index and for loadability."""

from collections.abc import Iterable
from numbers import Real

import pyomo.environ as pyo

from pyomo_orpd.cases.study import Area, Study
from pyomo_orpd.errors import InputError, suggestion
from pyomo_orpd.models.network.operating_point import OperatingPoint
from pyomo_orpd.models.network.physics import Power
from pyomo_orpd.sizes import named, of_usable_size

WHOLE_SYSTEM = "all"


def area_buses(study: Study, area: Area) -> list[int]:
    """The buses of an area's name, of "all", or of a list of bus numbers."""
    if isinstance(area, Iterable) and not isinstance(area, str):
        buses = list(of_usable_size(area, named("area")))
        for number in buses:
            if not isinstance(number, Real) or number not in study.topology.buses:
                raise InputError(f"area: {number!r} is not a bus in service in {study.name}.")
        return buses
    if str(area) in study.areas:
        return list(study.areas[str(area)])
    if area != WHOLE_SYSTEM:
        raise InputError(f"{study.name} has no area '{area}'. {suggestion(str(area), [*study.areas, WHOLE_SYSTEM])}")
    return list(study.topology.buses)


def growth(point: OperatingPoint, area: Area) -> dict[int, Power]:
    """The change in each bus's injection, per unit of loading.

    At a loading of 1, the area's loads have grown at constant power factor by the whole system's load,
    which the generators share in proportion to their outputs. The slack bus also covers the added loss.
    """
    study, topology = point.study, point.study.topology
    pd, qd, pg = point.named("pd"), point.named("qd"), point.named("pg")
    growing = set(area_buses(study, area))
    area_load = sum(pd[bus] for bus in topology.buses if bus in growing)
    if pyo.value(area_load) <= 0:
        raise InputError(f"The area {area} of {study.name} has no load that could grow.")
    system_load = sum(pd.values())
    load_rate, generation_rate = system_load / area_load, system_load / sum(pg.values())
    sharing = topology.generators.keys() - set(topology.references)

    def change(bus: int) -> Power:
        generation = generation_rate * pg[bus] if bus in sharing else 0
        if bus not in growing:
            return Power(generation, 0)
        return Power(generation - load_rate * pd[bus], -load_rate * qd[bus])

    return {bus: change(bus) for bus in topology.buses}
