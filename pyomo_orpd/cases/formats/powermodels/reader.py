"""A network that PowerModels.jl has saved as JSON, as a study."""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.matpower.matrices import network_from_matrices
from pyomo_orpd.cases.formats.powermodels import rows
from pyomo_orpd.cases.formats.powermodels.components import KINDS, Components
from pyomo_orpd.cases.formats.powermodels.entries import Entry
from pyomo_orpd.cases.formats.powermodels.omissions import omissions
from pyomo_orpd.cases.formats.powermodels.opf_data import opf_matrices, require_small_costs, without_dispatchable_loads
from pyomo_orpd.cases.network import Network, OpfData
from pyomo_orpd.cases.study import Control, Study, default_study
from pyomo_orpd.errors import InputError, listing


def is_powermodels(document: Any) -> bool:
    if not isinstance(document, dict):
        return False
    document = _power_network(document)
    if isinstance(document.get("nw"), dict):
        return "multinetwork" in document
    if not isinstance(buses := document.get("bus"), dict | list):
        return False
    first = next(iter(buses.values() if isinstance(buses, dict) else buses), None)
    return "per_unit" in document or (isinstance(first, dict) and "bus_type" in first)


def read_powermodels(path: Path, document: Any) -> Study:
    data, notes = _one_network(Entry(str(path), _power_network(document)))
    data = _with_units(data)
    parts = Components(data)
    require_small_costs(parts)
    network = _network(path, data.number("baseMVA"), parts)
    study = default_study(replace(network, notes=(*notes, *network.notes, *parts.notes(), *omissions(data, parts))))
    return _with_end_shunts(_with_tap_ranges(study, parts["branch"]), parts["branch"])


def _power_network(document: dict[str, Any]) -> dict[str, Any]:
    """A file with several infrastructures keeps it under it.pm. The others stay beside it, as tables."""
    infrastructures = document.get("it")
    if not (isinstance(infrastructures, dict) and isinstance(infrastructures.get("pm"), dict)):
        return document
    shared = {name: value for name, value in document.items() if name != "it"}
    return (
        shared | {f"it.{name}": each for name, each in infrastructures.items() if name != "pm"} | infrastructures["pm"]
    )


def _one_network(document: Entry) -> tuple[Entry, list[str]]:
    """The document's network, or the first of a multinetwork, which shares the fields of the top level."""
    if "nw" not in document.fields:
        return document, []
    if not (networks := document.components("nw")):
        raise document.error("the multinetwork holds no network")
    first, *others = networks
    shared = {name: value for name, value in document.fields.items() if name != "nw"}
    note = (
        f"only network {first.index} of the multinetwork is read, and network {listing(each.index for each in others)} "
        "is left out; a study's [periods] can give the loads of several hours"
    )
    return replace(first, fields={**shared, **first.fields}), [note] if others else []


def _with_units(data: Entry) -> Entry:
    if "conductors" in data.fields or "data_model" in data.fields:
        raise data.error("this network has several conductors. Only balanced networks, with one phase, are read")
    if (base_mva := data.number("baseMVA")) <= 0:
        raise data.error(f"'baseMVA' is {base_mva:g}, but must be positive")
    # Only the earliest files, which have lists of components and are in MW, may leave it out.
    per_unit = data.fields.get("per_unit", False if isinstance(data.fields.get("bus"), list) else None)
    if not isinstance(per_unit, bool):
        raise data.error("'per_unit' must be true (per unit and radians) or false (MW and degrees)")
    return replace(data, mw_per_unit=base_mva, degrees_per_unit=math.degrees(1)) if per_unit else data


def _network(path: Path, base_mva: float, parts: Components) -> Network:
    tables = {
        "bus": rows.bus_rows(parts),
        "gen": rows.generator_rows(parts, base_mva),
        "branch": rows.branch_rows(parts),
    }
    case: dict[str, Any] = {"baseMVA": base_mva} | {name: np.array(table, float) for name, table in tables.items()}
    if any(bus.has("name") for bus in parts["bus"]):
        case["bus_name"] = [str(bus.fields.get("name") or "").strip() for bus in parts["bus"]]
    fault = None
    try:
        case |= opf_matrices(parts)
    except InputError as error:  # it is kept for later, since a power flow does not need these data
        fault = str(error)
    sources = {kind: parts[kind] for kind in KINDS} | {"branch": parts["branch"] + parts["switch"]}
    sources |= {"gencost": parts["gencost"] or parts["gen"], "dclinecost": parts["dcline"]}
    network = network_from_matrices(case, path.stem, str(path), lambda table, row: sources[table][row - 1].place)
    if fault is not None:
        cause = fault.removeprefix(str(path)).strip(",. ")
        note = f"the costs and the DC lines are left out, as they cannot be read ({cause})"
        network = replace(network, opf=OpfData(fault=fault), notes=(*network.notes, note))
    return _keyed_by_index(without_dispatchable_loads(network), parts["branch"])


def _keyed_by_index(network: Network, branches: list[Entry]) -> Network:
    """Each branch keeps its index, also where the indices have gaps. The switches follow."""
    keys = [branch.index for branch in branches]
    first_switch = max(keys, default=0) + 1
    keys += range(first_switch, first_switch + len(network.branches) - len(branches))
    if keys == list(network.keyed_branches):
        return network
    places = {key: place for key, place in network.places.items() if key[0] != "branch"}
    places |= {("branch", key): network.places["branch", row] for row, key in enumerate(keys, 1)}
    return replace(network, branch_keys=tuple(keys), places=places)


def _with_tap_ranges(study: Study, branches: list[Entry]) -> Study:
    taps = dict(study.tap)
    for branch in branches:
        if branch.index in study.topology.branches and (branch.has("tm_min") or branch.has("tm_max")):
            low, high = branch.number("tm_min"), branch.number("tm_max")
            if not 0 < low <= high:
                raise branch.error(f"'tm_min' is {low:g}, but must be positive and at most 'tm_max', {high:g}")
            taps.pop(branch.index, None)
            if low < high:
                taps[branch.index] = Control(low, high, branch.number("tap", 1.0) or 1.0)
    return replace(study, tap=dict(sorted(taps.items())))


def _with_end_shunts(study: Study, branches: list[Entry]) -> Study:
    """They are added to the study, not to its bare network, so that they do not become controls."""
    network, moved = study.network, []
    added: dict[int, complex] = defaultdict(complex)
    for branch in branches:
        if branch.index in study.topology.branches and any(shunts := rows.end_shunts(branch)):
            added[branch.whole("f_bus")] += network.base_mva * shunts[0]
            added[branch.whole("t_bus")] += network.base_mva * shunts[1]
            moved.append(branch.index)
    if not moved:
        return study
    buses = (
        replace(bus, gs=bus.gs + added[bus.number].real, bs=bus.bs + added[bus.number].imag) for bus in network.buses
    )
    note = (
        f"the shunt conductance and the unequal charging of branch {listing(moved)} are fixed shunts of its buses, so "
        "the loss does not count them, and they stay if the branch is lost"
    )
    return replace(study, network=replace(network, buses=tuple(buses), notes=(*network.notes, note)))
