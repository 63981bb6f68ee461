"""Voltages from which Newton's method and IPOPT reach a network's normal solution, whatever its file has stored."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyomo_orpd.arrays import Bools, Floats
from pyomo_orpd.models.limits import value_of
from pyomo_orpd.models.network.operating_point import STATE_BLOCKS, OperatingPoint

if TYPE_CHECKING:
    from scipy.sparse import csc_array

# Voltages are doubtful if a magnitude, or the angle across a branch, is this far from its estimate.
_FAR_MAGNITUDE, _FAR_ANGLE = 0.2, math.radians(10)
# So are voltages that miss the power of some bus by this much more than the estimate does, in per unit.
_LARGE_MISMATCH = 3.0
_LARGEST_LOSS = 0.05  # as a share of the load
# The estimate is linear, so it is made for a lighter load if any branch would have a wider angle.
_WIDEST_ANGLE = math.radians(45)


class Voltages(NamedTuple):
    """Of each bus in the network's order, in per unit and radians."""

    vm: Floats
    va: Floats


def mend_starting_voltages(point: OperatingPoint) -> None:
    """Keep the voltages of a point if they are near its normal solution. Otherwise start from an estimate of it.

    Stored voltages may be older than an edit, ignore a phase shift, or belong to a collapsed solution.
    """
    if _has_voltages_of_first_state(point):  # those have been found good
        return
    network = _LinearNetwork(point)
    if (estimate := network.estimate()) is not None and not network.is_plausible(network.present, estimate):
        set_voltages(point, estimate)


def _has_voltages_of_first_state(point: OperatingPoint) -> bool:
    model = point.model
    first = next(iter(model.component(STATE_BLOCKS).values())) if model.orpd_case.has_profiles else model
    if first is point.block:
        return False
    pairs = ((point.named(name), OperatingPoint.of(first).named(name)) for name in Voltages._fields)
    return all(bus in theirs and theirs[bus].value == own[bus].value for own, theirs in pairs for bus in own)


def starting_voltages(point: OperatingPoint) -> list[Voltages]:
    """Starts for a power flow at the present settings, the most promising one first."""
    network, buses = _LinearNetwork(point), point.study.topology.buses.values()
    stored = Voltages(np.array([bus.vm if bus.vm > 0 else 1.0 for bus in buses]), np.radians([bus.va for bus in buses]))
    if (estimate := network.estimate()) is None:
        return [network.present, stored]
    if network.is_plausible(network.present, estimate):
        return [network.present, estimate]
    return [estimate, network.present, stored]


def set_voltages(point: OperatingPoint, voltages: Voltages) -> None:
    """Set the voltages that the power flow determines. One that is fixed keeps its value."""
    topology = point.study.topology
    for name, values, held in (("vm", voltages.vm, topology.set_points), ("va", voltages.va, topology.references)):
        variables = point.named(name)
        for bus, value in zip(topology.buses, values.tolist(), strict=True):
            if bus not in held and not variables[bus].fixed:
                variables[bus].set_value(value, skip_validation=True)


class _LinearNetwork:
    """The series branches and the active powers of a point. They give only a start, never a result."""

    def __init__(self, point: OperatingPoint) -> None:
        topology, branches = point.study.topology, point.branches_as_set().values()
        buses = list(topology.buses)
        place = {bus: k for k, bus in enumerate(buses)}
        ends = np.array([(place[each.from_bus], place[each.to_bus]) for each in branches], int)
        self._from, self._to = ends.reshape(-1, 2).T
        self._admittances = np.array([1 / (complex(each.r, each.x) or math.inf) for each in branches], complex)
        self._log_ratios = np.log([abs(each.ratio) or 1.0 for each in branches])
        self._shifts = np.radians([each.shift for each in branches])
        self._holds_magnitude: Bools = np.isin(buses, list(topology.set_points))
        self._holds_angle: Bools = np.isin(buses, topology.references)
        vm, va = point.named("vm"), point.named("va")
        self.present = Voltages(*(np.array([each[bus].value for bus in buses], float) for each in (vm, va)))
        self._powers = self._with_losses(_active_powers(point))

    def _with_losses(self, powers: Floats) -> Floats:
        """A surplus of generation is meant for the losses. The loads take it, or it would all flow into the slack."""
        loads = np.maximum(-powers, 0.0)
        share = np.clip(powers.sum() / loads.sum(), 0.0, _LARGEST_LOSS) if loads.any() else 0.0
        return powers - share * loads

    def is_plausible(self, voltages: Voltages, estimate: Voltages) -> bool:
        """Whether some voltages lie near the estimate, or between it and the network without load."""
        given, loaded = self._angles_across(voltages.va), self._angles_across(estimate.va)
        return bool(
            (np.abs(given - loaded / 2) <= np.abs(loaded) / 2 + _FAR_ANGLE).all()
            and (np.abs(voltages.vm - estimate.vm) <= _FAR_MAGNITUDE).all()
            and self._largest_mismatch(voltages) <= self._largest_mismatch(estimate) + _LARGE_MISMATCH
        )

    def _angles_across(self, va: Floats) -> Floats:
        """The angle across each branch's impedance, within half a turn."""
        return (va[self._from] - va[self._to] - self._shifts + math.pi) % math.tau - math.pi

    def _largest_mismatch(self, voltages: Voltages) -> float:
        phasors = voltages.vm * np.exp(1j * voltages.va)
        sending, receiving = phasors[self._from] * np.exp(-self._log_ratios - 1j * self._shifts), phasors[self._to]
        currents = np.conj(self._admittances * (sending - receiving))
        mismatch = self._summed_at_buses(sending * currents, -receiving * currents) - self._powers
        mismatch.imag[self._holds_magnitude] = mismatch.real[self._holds_angle] = 0.0
        return float(np.abs(mismatch).max())

    def estimate(self) -> Voltages | None:
        """One Newton step in the angles and the logarithms of the magnitudes, from the network without load."""
        from scipy.sparse.linalg import splu

        count = len(self._powers)
        log_vm = np.log(np.where(self._holds_magnitude & (self.present.vm > 0), self.present.vm, 1.0))
        va = self._angles_along_a_tree()
        drops = log_vm[self._from] - log_vm[self._to] - self._log_ratios + 1j * self._angles_across(va)
        currents = self._summed_at_buses(self._admittances * drops, -self._admittances * drops)
        is_free = ~np.append(self._holds_magnitude, self._holds_angle)
        causes = np.column_stack([-np.append(currents.imag, currents.real), np.append(np.zeros(count), self._powers)])
        steps = np.zeros_like(causes)
        try:
            steps[is_free] = splu(self._jacobian(is_free)).solve(causes[is_free])
        except (RuntimeError, ValueError):  # singular, or without any unknown
            return None
        without_load, of_load = steps.T
        widest = np.abs(of_load[count + self._from] - of_load[count + self._to]).max(initial=_WIDEST_ANGLE)
        step = without_load + of_load * _WIDEST_ANGLE / widest
        return Voltages(np.exp(log_vm + step[:count]), va + step[count:]) if np.isfinite(step).all() else None

    def _jacobian(self, is_free: Bools) -> "csc_array":
        """The matrix [[B, G], [G, -B]] of the free magnitudes and angles. Sparse products would take far longer."""
        from scipy.sparse import csc_array

        one, other, count = self._from, self._to, len(self._powers)
        rows, columns = np.concatenate([one, other, one, other]), np.concatenate([one, other, other, one])
        y = np.outer([1, 1, -1, -1], self._admittances).ravel()
        rows = np.concatenate([rows, rows, rows + count, rows + count])
        columns = np.concatenate([columns, columns + count, columns, columns + count])
        entries = np.concatenate([y.imag, y.real, y.real, -y.imag])
        kept, places, size = is_free[rows] & is_free[columns], np.cumsum(is_free) - 1, np.count_nonzero(is_free)
        return csc_array((entries[kept], (places[rows[kept]], places[columns[kept]])), shape=(size, size))

    def _summed_at_buses(self, at_from: np.ndarray, at_to: np.ndarray) -> np.ndarray:
        sums = np.zeros(len(self._powers), complex)
        np.add.at(sums, self._from, at_from)
        np.add.at(sums, self._to, at_to)
        return sums

    def _angles_along_a_tree(self) -> Floats:
        """The slack's angle, less the phase shifts on the way from it. Shifts of 330 and -30 degrees then agree."""
        neighbours: list[list[tuple[int, float]]] = [[] for _ in self._powers]
        for one, other, shift in zip(self._from.tolist(), self._to.tolist(), self._shifts.tolist(), strict=True):
            neighbours[one].append((other, -shift))
            neighbours[other].append((one, shift))
        reached = np.flatnonzero(self._holds_angle).tolist()
        angles = {k: float(self.present.va[k]) for k in reached}
        for k in reached:
            for neighbour, change in neighbours[k]:
                if neighbour not in angles:
                    angles[neighbour] = angles[k] + change
                    reached.append(neighbour)
        return np.array([angles[k] for k in range(len(neighbours))])


def _active_powers(point: OperatingPoint) -> Floats:
    """What is injected at each bus, less what its shunts take at 1 pu."""
    powers = dict.fromkeys(point.study.topology.buses, 0.0)
    for device in point.devices:
        for bus, injected in device.injections().items():
            powers[bus] += value_of(injected.p)
        for bus, shunt in device.admittances().items():
            powers[bus] -= value_of(shunt.g)
    return np.nan_to_num(list(powers.values()))
