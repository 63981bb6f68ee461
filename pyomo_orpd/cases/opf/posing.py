"""A study in the form of an optimal power flow."""

import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from pyomo_orpd.cases.curves import PiecewiseLinear, Polynomial
from pyomo_orpd.cases.network import Generator, Network, Role
from pyomo_orpd.cases.settings import apply_settings
from pyomo_orpd.cases.states.tables import with_states
from pyomo_orpd.cases.study import Range, Study
from pyomo_orpd.cases.topology import Topology
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.errors import InputError

_HIGHEST_DEGREE = 50


def posed(study: Study) -> Study:
    """The study in the form of the problem that it asks for."""
    return as_opf(study) if study.asks_for_opf else study


def as_opf(study: Study) -> Study:
    """The study with its outputs free, and without the taps and shunts that are only a case's defaults."""
    if study.is_opf:
        return study
    network = study.network
    if network.opf.fault is not None:
        raise InputError(network.opf.fault)
    for note in network.opf.notes:
        warnings.warn(f"{network.origin}: {note}.", stacklevel=2)
    result = _with_own_outputs(apply_settings(study, Table(_controls_to_hold(study), study.name)))
    for row in (*result.topology.units, *result.dispatchable_loads):
        _require_usable_data(result.network, row)
    if (outages := study.state_tables.get("outages")) is not None:  # other buses may have generators now
        result = with_states(result, Table({"outages": outages.entries}, outages.origin), Path())
    return replace(result, asks_for_opf=True, as_given=study)


def size_of(unit: Generator) -> int:
    """How many terms a generator adds to a model, in each state."""
    curves = (unit.cost, unit.reactive_cost)
    return 1 + len(unit.zones) + sum(len(each.lines) for each in curves if isinstance(each, PiecewiseLinear))


def _require_usable_data(network: Network, row: int) -> None:
    unit = network.generators[row - 1]
    if any(isinstance(each, Polynomial) and each.degree > _HIGHEST_DEGREE for each in (unit.cost, unit.reactive_cost)):
        raise InputError(f"{network.locate('gen', row)}: its cost is a polynomial of a degree above {_HIGHEST_DEGREE}.")
    for low, high, field, column in ((unit.pmin, unit.pmax, "P", "p_mw"), (unit.qmin, unit.qmax, "Q", "q_mvar")):
        if low > high and unit.label:
            raise InputError(f"{network.origin}, {unit.label}: min_{column} is above max_{column}.")
        if low > high:
            raise InputError(f"{network.locate('gen', row)}: {field}MIN {low:g} is above {field}MAX {high:g}.")


def _controls_to_hold(study: Study) -> dict[str, dict[int, bool]]:
    usually_held = {"vg": study.network.opf.held_voltages & study.vg.keys(), "tap": study.tap, "shunt": study.shunt}
    return {kind: {key: False for key in keys if (kind, key) not in study.named} for kind, keys in usually_held.items()}


def _with_own_outputs(study: Study) -> Study:
    """Static generators leave their bus's load, and dispatchable loads leave the generators."""
    units, buses = study.network.generators, study.topology.buses
    in_use = {row for row, unit in enumerate(units, 1) if (unit.in_service or unit.is_in_load) and unit.bus in buses}
    loads = tuple(row for row in sorted(in_use) if units[row - 1].role is not Role.GENERATOR)
    generators = tuple(_standing_alone(unit, study) if row in in_use else unit for row, unit in enumerate(units, 1))
    network = replace(without_embedded_outputs(study.network), generators=generators, generating_loads=frozenset())
    topology = Topology(network)
    released = {bus: _voltage_range(study, bus) for bus in study.topology.set_points if bus not in topology.set_points}
    return replace(
        study,
        network=network,
        dispatchable_loads=loads,
        vg={bus: control for bus, control in study.vg.items() if bus not in released},
        voltage_pu={**study.voltage_pu, **released},
        qg_mvar={bus: _reactive_range(study, bus, topology) for bus in study.qg_mvar if bus not in released},
    )


def _standing_alone(unit: Generator, study: Study) -> Generator:
    pg, vg = unit.pmin if unit.pmin == unit.pmax else unit.pg, study.topology.set_points.get(unit.bus, unit.vg)
    if unit.idle_mvar is not None and not unit.pmin == unit.pg == unit.pmax:  # the model has its circle
        unit = replace(unit, qmin=unit.idle_mvar[0], qmax=unit.idle_mvar[1])
    return replace(unit, in_service=unit.role is Role.GENERATOR, is_in_load=False, pg=pg, vg=vg)


def without_embedded_outputs(network: Network) -> Network:
    """The network with only the true loads in its buses."""
    outputs: dict[int, complex] = defaultdict(complex)
    for unit in network.generators:
        if unit.is_in_load:
            outputs[unit.bus] += complex(unit.pg, unit.qg)
    buses = (
        replace(bus, pd=bus.pd + output.real, qd=bus.qd + output.imag) if (output := outputs[bus.number]) else bus
        for bus in network.buses
    )
    return replace(network, buses=tuple(buses))


def _voltage_range(study: Study, bus: int) -> Range:
    control, data = study.vg.get(bus), study.topology.buses[bus]
    return (data.vmin, data.vmax) if control is None else (control.min, control.max)


def _reactive_range(study: Study, bus: int, topology: Topology) -> Range:
    """That of the bus's present generators, unless the study has set another."""
    before, after = (
        (sum(unit.qmin for unit in each.generators[bus]), sum(unit.qmax for unit in each.generators[bus]))
        for each in (study.topology, topology)
    )
    return after if study.qg_mvar[bus] == before else study.qg_mvar[bus]
