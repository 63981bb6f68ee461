"""About how much active power each slack must give, for decisions that come before any power flow."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyomo_orpd.cases.topology import Topology

# A DC flow knows no reactive power and no voltages, so the true loss may be this many times larger or smaller.
_LOSS_FACTOR = 2.0
# What reactive power alone may lose, as a share of the load.
_REACTIVE_LOSS = 0.01
# The power of a shunt follows the square of a voltage between 0.9 and 1.1 pu.
_SHUNT_SPREAD = 0.21


class Supply(NamedTuple):
    """In MW."""

    lossless: float
    likely: float
    least: float
    most: float


def slack_supplies(topology: Topology, base_mva: float, added: Mapping[int, float] | None = None) -> dict[int, Supply]:
    """By slack bus. `added` has the MW that devices inject. Several slacks of one island may share it in any way."""
    demand = {n: bus.pd + bus.gs - (added or {}).get(n, 0.0) for n, bus in topology.buses.items()}
    for unit in topology.units.values():
        demand[unit.bus] -= 0.0 if unit.bus in topology.references else unit.pg
    flow, taken = _DcFlow(topology), np.array(list(demand.values())) / base_mva
    lossless, likely = (base_mva * flow.supplies(each) for each in (taken, taken + flow.losses(taken)))
    islands = {bus: island for island in topology.islands for bus in island}
    supplies = {}
    for bus, without_loss, with_loss in zip(topology.references, lossless.tolist(), likely.tolist(), strict=True):
        buses, loss = [topology.buses[n] for n in islands[bus]], abs(with_loss - without_loss)
        spread = _SHUNT_SPREAD * sum(abs(each.gs) for each in buses)
        if len(set(topology.references).intersection(islands[bus])) > 1:
            spread = math.inf
        reactive_loss = _REACTIVE_LOSS * sum(math.hypot(each.pd, each.qd) for each in buses)
        least = with_loss - (1 - 1 / _LOSS_FACTOR) * loss - spread
        most = with_loss + (_LOSS_FACTOR - 1) * loss + reactive_loss + spread
        supplies[bus] = Supply(without_loss, with_loss, least, most)
    return supplies


class _DcFlow:
    """The linear power flow, in per unit. Each method takes the demand of every bus."""

    def __init__(self, topology: Topology) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        places, branches = {n: k for k, n in enumerate(topology.buses)}, list(topology.branches.values())
        ends = np.array([(places[each.from_bus], places[each.to_bus]) for each in branches], int).reshape(-1, 2)
        entries = np.tile([1.0, -1.0], len(branches)), (np.repeat(np.arange(len(branches)), 2), ends.ravel())
        self._incidence = sparse.csc_matrix(entries, shape=(len(branches), len(places)))
        self._r, self._g = np.array([each.r for each in branches]), np.array([each.g for each in branches])
        # By the size of the impedance, so that the equations are regular even with series capacitors.
        self._admittance = 1 / np.hypot(self._r, [each.x for each in branches]).clip(1e-7, 1e7)
        self._slacks = [places[n] for n in topology.references]
        self._others = np.setdiff1d(np.arange(len(places)), self._slacks)
        angles = np.radians([topology.buses[n].va for n in topology.references])
        shifts = np.radians([math.remainder(each.shift, 360) for each in branches])
        self._forced = self._admittance * (self._incidence[:, self._slacks] @ angles - shifts)
        self._inner = self._incidence[:, self._others]
        self._factors = splu(sparse.csc_matrix(self._inner.T @ sparse.diags(self._admittance) @ self._inner))

    def _flows(self, demand: np.ndarray) -> np.ndarray:
        angles = self._factors.solve(-demand[self._others] - self._inner.T @ self._forced)
        return self._forced + self._admittance * (self._inner @ angles)

    def losses(self, demand: np.ndarray) -> np.ndarray:
        """By bus: half the loss of each of its branches."""
        with np.errstate(over="ignore", invalid="ignore"):
            return abs(self._incidence).T @ (self._r * self._flows(demand) ** 2 + self._g) / 2

    def supplies(self, demand: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return (self._incidence.T @ self._flows(demand) + demand)[self._slacks]
