"""What one more MW or MVAr of load at each bus adds to the objective."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import singledispatch
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd.analysis.nearby_optimum import Suffixes, nearby_optimum
from pyomo_orpd.errors import InputError, NoFeasiblePoint
from pyomo_orpd.models.formulation import Formulation
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.operating_point import OperatingPoint
from pyomo_orpd.models.network.power_flow import BALANCES
from pyomo_orpd.models.network.state_results import supply_of
from pyomo_orpd.stop import Stop


@dataclass(frozen=True)
class Prices:
    """The nodal prices by bus: for the objective "cost", in $/MWh and $/MVArh."""

    active: dict[int, float]
    reactive: dict[int, float]
    states: dict[str, "Prices"] = field(default_factory=dict)
    """Those of each period and scenario, by its name. The first is also above."""


def prices(model: pyo.Block) -> Prices:
    """The nodal prices of a solved network, whichever solver found its point. The model is left as it is.

    They are the multipliers of the local optimum that IPOPT reaches from that point, with all steps held.
    """
    return _prices(formulation_of(model))


@singledispatch
def _prices(formulation: Formulation) -> Prices:
    raise InputError("prices() takes a model from build_opf() or build_orpd(). For a dispatch, see check().")


@_prices.register
def _prices_of_network(network: NetworkFormulation) -> Prices:
    if (optimum := nearby_optimum(network.model)) is None:
        raise NoFeasiblePoint(f"{network.name} has no prices: no feasible point was found near its present one.")
    if optimum.stop is Stop.INTERRUPTED:  # its multipliers are not yet prices
        raise KeyboardInterrupt
    return prices_from(network, optimum.suffixes)


def prices_from(network: NetworkFormulation, suffixes: Suffixes) -> Prices:
    """The prices in a solver's multipliers. More load is also more load after each outage."""
    duals = {id(constraint): value for constraint, value in suffixes["dual"]}

    def of_state(intact: OperatingPoint) -> Prices:
        after_outages = (point for point in network.points if point.state.outage and point.state.leader is intact.state)
        points, scale = [intact, *after_outages], -1 / (network.case.network.base_mva * intact.state.weight)
        sums: list[dict[int, float]] = []
        for name in BALANCES:
            sums.append(dict.fromkeys(intact.study.topology.buses, 0.0))
            for point in points:
                for bus, balance in (point.block.component(name) or {}).items():
                    sums[-1][bus] += scale * duals.get(id(balance), 0.0)
        return Prices(sums[0], sums[1])

    states = {point.state.name: of_state(point) for point in network.intact_points}
    return replace(states[network.point.state.name], states=states if network.case.has_profiles else {})


@singledispatch
def opf_results(formulation: Formulation, suffixes: Suffixes, is_feasible: bool) -> dict[str, Any]:
    """What `solve` adds for an optimal power flow. The solver's own `suffixes` spare another solve."""
    return {}


@opf_results.register
def _results_of_network(network: NetworkFormulation, suffixes: Suffixes, is_feasible: bool) -> dict[str, Any]:
    if not network.case.is_opf:
        return {}
    found = None
    if is_feasible:
        with suppress(NoFeasiblePoint, KeyboardInterrupt):  # Ctrl-C gives up the prices, and keeps the solution
            found = prices_from(network, suffixes) if "dual" in suffixes else prices(network.model)
    states = {point.state.name: supply_of(point) for point in network.intact_points}
    results = {"outputs": states[network.point.state.name]["outputs"], "prices": found}
    return results | ({"states": states} if network.case.has_profiles else {})
