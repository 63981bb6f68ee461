"""A solved network as a MATPOWER case."""

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_orpd.analysis.export.limits_as_set import taking_part, tidy, with_limits_as_set
from pyomo_orpd.analysis.export.omissions import warn_of_omissions, warn_of_other_states
from pyomo_orpd.analysis.export.reopened import Numbering, find_omissions
from pyomo_orpd.analysis.nearby_optimum import nearby_optimum
from pyomo_orpd.analysis.trial import variables_restored
from pyomo_orpd.cases.formats.matpower.matrices import network_from_matrices
from pyomo_orpd.cases.formats.matpower.opf_matrices import DC_STATUS
from pyomo_orpd.cases.formats.matpower.writer import matpower_case, matpower_text
from pyomo_orpd.cases.formats.pandapower.source import NetSource
from pyomo_orpd.cases.network import Branch, Bus, BusKind, Generator, Network, Role
from pyomo_orpd.cases.study import Study, default_study
from pyomo_orpd.cases.topology import Topology
from pyomo_orpd.errors import InputError, listing
from pyomo_orpd.models.limits import active_members, value_of
from pyomo_orpd.models.network.devices.branches import ENDS
from pyomo_orpd.models.network.devices.dc_lines import DcLines
from pyomo_orpd.models.network.devices.dispatchable_loads import DispatchableLoads
from pyomo_orpd.models.network.devices.generators import Generators
from pyomo_orpd.models.network.devices.shares import shared_by_range
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.objectives.loss import Loss
from pyomo_orpd.models.network.operating_point import OperatingPoint
from pyomo_orpd.models.network.outputs import outputs_of
from pyomo_orpd.models.network.physics import NO_ADMITTANCE
from pyomo_orpd.tolerances import FEASIBILITY

_NO_LIMITS = (-math.inf, math.inf)
# With a PMAX of exactly 0, MATPOWER takes a generator for a load that keeps its power factor.
_ABOVE_ZERO = 1e-9
_SAME_OPTIMUM = 1e-5


def solved_case_text(formulation: NetworkFormulation, path: Path, state: str | None) -> str:
    """The text of a .m file with the model's values, loads and limits."""
    point = formulation.point_named(state)
    loss = Loss(point).value()
    network = with_limits_as_set(point)
    network = replace(
        network,
        buses=_solved_buses(point, network),
        generators=(_dispatched_generators if point.study.is_opf else _solved_generators)(point, network),
        branches=_solved_branches(point),
    )
    numbering = _numbering(network)
    network = _in_matpowers_terms(network, numbering)
    comments = [
        f"{formulation.name}{point.state.phrase} with the settings found by pyomo_orpd; branch loss {loss:.6f} MW."
    ]
    if isinstance(network.source, NetSource):
        comments.append("Bus numbers are pandapower's indices plus 1. Iron losses are in GS, not in the branches.")
    if not all(branch.counts_as_loss for branch in network.branches):
        comments.append("The impedances inside extended wards are branches here, so this file's loss counts them.")
    if folded := [device.name for device in point.devices if device.is_optional or isinstance(device, DcLines)]:
        comments.append(f"These devices are part of the loads, shunts and branches: {listing(folded)}.")
    if DcLines.is_in(point.study) and isinstance(network.source, Mapping):
        network = replace(network, source={**network.source, "dcline": _switched_off(network.source["dcline"])})
    case = matpower_case(network)
    loads = [numbering["generator"][row] for row in point.study.dispatchable_loads]
    omissions = find_omissions(formulation, point, lambda: _reopened(case, path, loads), numbering)
    if folded and (omissions.parts or _can_be_improved(formulation)):  # at an optimum, fixed settings lose nothing
        omissions.add("the settings of the device", *folded)
    if omissions.parts and any(branch.g for branch in network.branches):
        omissions.add("iron losses in its branches")
    warn_of_omissions(formulation, omissions, f"{path}: a MATPOWER case")
    if state is None:
        warn_of_other_states(formulation, str(path))
    return matpower_text(case, path.stem, comments)


def _can_be_improved(formulation: NetworkFormulation) -> bool:
    """Whether IPOPT finds a better point nearby, as after a short search. One state of several has no optimum."""
    if len(formulation.points) > 1:
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            optimum = nearby_optimum(formulation.model)
    except InputError:  # a model that IPOPT cannot take
        return True
    if optimum is None:
        return True
    objective = next(formulation.model.component_data_objects(pyo.Objective, active=True), None)
    if objective is None:
        return False
    saved = value_of(objective.expr)
    with variables_restored(formulation.model):
        optimum.problem.load(optimum.values)
        return not math.isclose(value_of(objective.expr), saved, rel_tol=_SAME_OPTIMUM, abs_tol=FEASIBILITY)


def _reopened(case: Mapping[str, Any], path: Path, loads: list[int]) -> Study:
    """A generator that only takes power is the same as a load with a reactive range, and is compared as that."""
    network = network_from_matrices(case, path.stem, str(path))
    units = (
        replace(unit, role=Role.LOAD_WITH_REACTIVE_RANGE) if row in loads and unit.role is Role.GENERATOR else unit
        for row, unit in enumerate(network.generators, 1)
    )
    return default_study(replace(network, generators=tuple(units)))


def _solved_buses(point: OperatingPoint, network: Network) -> tuple[Bus, ...]:
    """Whatever a device other than a generator injects is a negative load."""
    topology, base = point.study.topology, point.study.network.base_mva
    vm, va, admittances = point.named("vm"), point.named("va"), point.admittances()
    injections = point.injections(
        [device for device in point.devices if not isinstance(device, Generators | DispatchableLoads)]
    )

    def solved(bus: Bus) -> Bus:
        n = bus.number
        if n not in topology.buses:
            return replace(bus, kind=BusKind.ISOLATED)
        admittance = admittances.get(n, NO_ADMITTANCE)
        return replace(
            bus,
            kind=_kind_of(n, topology),
            pd=tidy(-base * pyo.value(injections[n].p)),
            qd=tidy(-base * pyo.value(injections[n].q)),
            gs=tidy(base * pyo.value(admittance.g)),
            bs=tidy(base * pyo.value(admittance.b)),
            vm=vm[n].value,
            va=math.degrees(va[n].value),
        )

    return tuple(map(solved, network.buses))


def _kind_of(bus: int, topology: Topology) -> BusKind:
    if bus in topology.references:
        return BusKind.REFERENCE
    return BusKind.GENERATOR if bus in topology.set_points else BusKind.LOAD


def _solved_branches(point: OperatingPoint) -> tuple[Branch, ...]:
    study = point.study
    as_set, controlled = point.branches_as_set(), point.device_ratios()
    rated = {row for end in ENDS for row, _ in active_members(point.named(f"rating_{end}"))}
    with_angle_limit = {row for row, _ in active_members(point.named("angle_limit"))}

    def solved(row: int, branch: Branch) -> Branch:
        if row not in study.topology.branches:
            return branch
        angle_min, angle_max = study.angle_deg.get(row, _NO_LIMITS) if row in with_angle_limit else _NO_LIMITS
        fields: dict[str, Any] = {
            name: tidy(value)
            for name in ("ratio", "x", "shift")
            if (value := getattr(as_set[row], name)) != getattr(branch, name)
        }
        if isinstance(study.network.source, NetSource) and branch.ratio == 1 and row not in controlled:
            fields["ratio"] = 0.0  # any other ratio marks a transformer
        rating = study.branch_mva.get(row, 0.0) if row in rated else 0.0
        return replace(branch, rating=rating, angle_min=angle_min, angle_max=angle_max, **fields)

    return tuple(solved(row, branch) for row, branch in study.network.keyed_branches.items())


def _solved_generators(point: OperatingPoint, network: Network) -> tuple[Generator, ...]:
    base, vm, topology = network.base_mva, point.named("vm"), point.study.topology
    rows_at: dict[int, list[int]] = {}
    for row, unit in topology.units.items():
        rows_at.setdefault(unit.bus, []).append(row)
    units = dict(enumerate(network.generators, 1))
    for bus, (pg, qg) in point.device(Generators).injections().items():
        rows = [row for row in rows_at[bus] if topology.units[row] in taking_part(topology.generators[bus])]
        loads, sharing = [units[row] for row in rows_at[bus] if row not in rows], [units[row] for row in rows]
        mw, mvar = base * pg.value - sum(each.pg for each in loads), base * qg.value - sum(each.qg for each in loads)
        if bus in topology.set_points:
            sharing = _holding_voltage(sharing, mvar, vm[bus].value)
            units |= {row: replace(units[row], vg=vm[bus].value) for row in rows_at[bus]}
        units |= zip(rows, _with_totals(sharing, mw, mvar), strict=True)
    return tuple(units.values())


def _holding_voltage(units: list[Generator], mvar: float, voltage: float) -> list[Generator]:
    """The generators of one bus, which share its reactive power by their ranges."""
    low, high = sum(unit.qmin for unit in units), sum(unit.qmax for unit in units)
    if 0 < high - low < math.inf:
        shares = [unit.qmin + (mvar - low) / (high - low) * (unit.qmax - unit.qmin) for unit in units]
    else:
        shares = list(shared_by_range(mvar, {k: (unit.qmin, unit.qmax) for k, unit in enumerate(units)}).values())
    return [replace(unit, qg=share, vg=voltage) for unit, share in zip(units, shares, strict=True)]


def _with_totals(units: list[Generator], mw: float, mvar: float) -> list[Generator]:
    """The generators of one bus, of which the first takes any change."""
    first, *others = units
    pg, qg = mw - sum(unit.pg for unit in others), mvar - sum(unit.qg for unit in others)
    return [replace(first, pg=tidy(pg), qg=tidy(qg)), *others]


def _dispatched_generators(point: OperatingPoint, network: Network) -> tuple[Generator, ...]:
    """Each has its own output. A dispatchable load is in service again."""
    units, vm = list(network.generators), point.named("vm")
    for each in outputs_of(point):
        unit = replace(
            units[each.row - 1], pg=tidy(each.mw), qg=tidy(each.mvar), vg=vm[each.bus].value, in_service=True
        )
        has_free_mvar = unit.role is not Role.LOAD and bool(unit.qmin or unit.qmax)
        units[each.row - 1] = replace(unit, pmax=_ABOVE_ZERO) if has_free_mvar and unit.pmin < 0 == unit.pmax else unit
    return tuple(units)


def _switched_off(dc_lines: Any) -> Any:
    """Their flows are in the loads, and must not count twice."""
    matrix = np.array(dc_lines, float, ndmin=2)
    matrix[:, DC_STATUS] = 0
    return matrix


def _numbering(network: Network) -> Numbering:
    """MATPOWER has no bus 0, names a branch by its row, and needs no row for a generator that is part of a load."""
    lowest = 0 if isinstance(network.source, NetSource) else min(1, *(bus.number for bus in network.buses))
    rows = (row for row, unit in enumerate(network.generators, 1) if not unit.is_in_load)
    return {
        "bus": {bus.number: bus.number + 1 - lowest for bus in network.buses},
        "branch": {key: row for row, key in enumerate(network.keyed_branches, 1)},
        "generator": {row: kept for kept, row in enumerate(rows, 1)},
    }


def _in_matpowers_terms(network: Network, numbering: Numbering) -> Network:
    """The network with those numbers. MATPOWER has no branch conductance either, so that goes to the buses."""
    # A row that is out of service may name no bus at all. MATPOWER needs one, so it gets the first.
    number = defaultdict(lambda: next(iter(numbering["bus"].values())), numbering["bus"])
    iron: dict[int, float] = defaultdict(float)
    for branch in (each for each in network.branches if each.in_service and each.g):
        iron[branch.from_bus] += network.base_mva * branch.g / 2 / (branch.ratio or 1) ** 2
        iron[branch.to_bus] += network.base_mva * branch.g / 2
    branches = (replace(each, from_bus=number[each.from_bus], to_bus=number[each.to_bus]) for each in network.branches)
    return replace(
        network,
        buses=tuple(replace(bus, number=number[bus.number], gs=bus.gs + iron[bus.number]) for bus in network.buses),
        generators=tuple(replace(unit, bus=number[unit.bus]) for unit in network.generators if not unit.is_in_load),
        branches=tuple(branches),
    )
