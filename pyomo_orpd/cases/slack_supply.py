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
        self._from, self._to = one, other = ends.T
        self._r, self._g = np.array([each.r for each in branches]), np.array([each.g for each in branches])
        # By the size of the impedance, so that the equations are regular even with series capacitors.
        self._admittance = 1 / np.hypot(self._r, [each.x for each in branches]).clip(1e-7, 1e7)
        self._count, self._slacks = len(places), [places[n] for n in topology.references]
        self._others = np.delete(np.arange(self._count), self._slacks)
        angles = np.zeros(self._count)
        angles[self._slacks] = np.radians([topology.buses[n].va for n in topology.references])
        shifts = np.radians([math.remainder(each.shift, 360) for each in branches])
        self._forced = self._admittance * (angles[one] - angles[other] - shifts)
        entries = np.outer([1, 1, -1, -1], self._admittance).ravel()
        positions = np.concatenate([one, other, one, other]), np.concatenate([one, other, other, one])
        matrix = sparse.csc_matrix((entries, positions), shape=(self._count, self._count))
        self._factors = splu(matrix[:, self._others][self._others])

    def _at_buses(self, at_from: np.ndarray, at_to: np.ndarray) -> np.ndarray:
        return np.bincount(self._from, at_from, self._count) + np.bincount(self._to, at_to, self._count)

    def _flows(self, demand: np.ndarray) -> np.ndarray:
        angles, taken = np.zeros(self._count), demand + self._at_buses(self._forced, -self._forced)
        angles[self._others] = self._factors.solve(-taken[self._others])
        return self._forced + self._admittance * (angles[self._from] - angles[self._to])

    def losses(self, demand: np.ndarray) -> np.ndarray:
        """By bus: half the loss of each of its branches."""
        with np.errstate(over="ignore", invalid="ignore"):
            halves = (self._r * self._flows(demand) ** 2 + self._g) / 2
            return self._at_buses(halves, halves)

    def supplies(self, demand: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            flows = self._flows(demand)
            return (self._at_buses(flows, -flows) + demand)[self._slacks]
