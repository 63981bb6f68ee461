"""Warnings about the parts of a model that a saved file cannot hold."""

import warnings
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd.analysis.export.reopened import Omissions
from pyomo_orpd.cases.units import System
from pyomo_orpd.engine.verify import excess
from pyomo_orpd.errors import listing
from pyomo_orpd.models.formulation import CaseFormulation
from pyomo_orpd.models.limits import value_of
from pyomo_orpd.models.network.build import rebuild_intact
from pyomo_orpd.models.network.devices.loads import Loads
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.power_flow import BALANCES
from pyomo_orpd.tolerances import FEASIBILITY

# A warning names the line that called `save`.
_USERS_STACK_LEVEL = 4


def warn_of_omissions(
    network: NetworkFormulation, omissions: Omissions, destination: str, stacklevel: int = _USERS_STACK_LEVEL
) -> None:
    buses = list(dict.fromkeys(omissions.unbalanced))
    if buses and not network.own_variables() and (edited := _edited_balances(network)):
        warnings.warn(_about_balances(destination, edited), stacklevel=stacklevel)
        buses = [bus for bus in buses if bus not in edited]
    parts = omissions.parts | ({"the power balance at bus": list(buses)} if buses else {})
    if parts:
        names = "; ".join(f"{words} {listing(dict.fromkeys(keys))}".strip() for words, keys in parts.items())
        result = "power flow and its optimum" if omissions.unbalanced else "own optimum"
        warnings.warn(f"{destination} has no place for {names}. So its {result} may differ.", stacklevel=stacklevel)


def warn_of_other_states(network: NetworkFormulation, destination: str, stacklevel: int = _USERS_STACK_LEVEL) -> None:
    study = network.case
    if len(network.points) > 1 or network.point.state.weight != 1:
        tables = {"outages": study.outages, "periods": study.periods, "scenarios": study.scenarios}
        warnings.warn(
            f"{destination} holds one state, '{network.point.state.name}', and has no place for the "
            f"{' and '.join(name for name, table in tables.items() if table)}. So its own optimum may differ. "
            "Choose a state with state= or --state, or save the controls of all as .json or .csv.",
            stacklevel=stacklevel,
        )


def warn_of_edited_loads(network: NetworkFormulation, path: Path) -> None:
    if buses := dict.fromkeys(bus for point in network.intact_points for bus in point.device(Loads).edited_buses()):
        warnings.warn(
            f"{path}: the file holds controls only, but the model's load at bus {listing(buses)} differs from "
            f"that of {network.name}. Check it against the model, or save a .m file, which keeps the loads.",
            stacklevel=_USERS_STACK_LEVEL,
        )


def warn_of_edited_demand(dispatch: CaseFormulation[System], path: Path) -> None:
    demand = dispatch.model.demand
    if hours := [hour for hour, mw in enumerate(dispatch.case.demand, 1) if pyo.value(demand[hour]) != mw]:
        warnings.warn(
            f"{path}: the file holds controls only, but the model's demand in hour {listing(hours)} differs from "
            f"that of {dispatch.name}. Check it against the model.",
            stacklevel=_USERS_STACK_LEVEL,
        )


def warn_of_edited_balances(network: NetworkFormulation, path: Path) -> None:
    """A user's free variables explain such edits, and a file of controls holds those."""
    if not network.own_variables() and (buses := _edited_balances(network)):
        warnings.warn(_about_balances(str(path), buses), stacklevel=_USERS_STACK_LEVEL)


def _about_balances(destination: str, buses: list[int]) -> str:
    return (
        f"{destination} cannot hold your edit of the power balance at bus {listing(buses)}, so its power flow "
        "differs from the model's."
    )


def _edited_balances(network: NetworkFormulation) -> list[int]:
    """The buses whose balance in an intact state, at the model's values and loads, differs from its case's."""
    twins = {point.state.name: point.block for point in rebuild_intact(network.case, discrete=False).points}
    pairs = [(point.block, twins[point.state.name]) for point in network.intact_points]
    for block, fresh in pairs:
        for component in fresh.component_objects(pyo.Var, descend_into=False):
            for key, variable in component.items():
                variable.set_value(block.component(component.local_name)[key].value, skip_validation=True)
        for component in fresh.component_objects(pyo.Param, descend_into=False):
            if component.mutable:
                component.store_values(
                    {key: pyo.value(block.component(component.local_name)[key]) for key in component}
                )

    def differs(name: str, bus: int) -> bool:
        mismatches = ([_mismatch(each.component(name), bus) for each in pair] for pair in pairs)
        return any(abs(ours - theirs) > FEASIBILITY for ours, theirs in mismatches)

    return [bus for bus in network.case.topology.buses if any(differs(name, bus) for name in BALANCES)]


def _mismatch(balances: Any, bus: int) -> float:
    """Zero for a balance that the user has switched off or deleted."""
    if balances is None or bus not in balances or not balances[bus].active:
        return 0.0
    return excess(value_of(balances[bus].body), balances[bus].lb, balances[bus].ub)
