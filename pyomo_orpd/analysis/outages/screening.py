"""The limits that one operating point breaks after each outage."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr.numeric_expr import MaxExpression

from pyomo_orpd import progress
from pyomo_orpd.analysis.check_results import StateCheck, state_check, unsolved_state
from pyomo_orpd.analysis.outages.flows import OutageFlows
from pyomo_orpd.arrays import Bools, Floats
from pyomo_orpd.cases.states.listing import State, voltage_limits_after_outage
from pyomo_orpd.cases.states.outages import Outage, Outages
from pyomo_orpd.models.limits import Reading, active_members, nearer_side
from pyomo_orpd.models.network.devices.branches import ENDS, Branches
from pyomo_orpd.models.network.devices.shares import Shares
from pyomo_orpd.models.network.objectives.loss import Loss
from pyomo_orpd.models.network.operating_point import OperatingPoint
from pyomo_orpd.models.network.slack import asks_for_more, slack_bounds, spent_maxima
from pyomo_orpd.tolerances import BINDING

_OUTAGES_AT_ONCE = 256


class _Watched(NamedTuple):
    """A value that is computed after each outage, with its limits there."""

    name: str
    expression: Any
    bounds: tuple[float | None, float | None]
    unit: str
    scale: float = 1.0
    gone_with: Outage | None = None
    """The outage after which it has no limit."""
    holds_in: Callable[[State], bool] = lambda state: True


def screen_outages(point: OperatingPoint, rules: Outages, reactive_limits: bool) -> list[StateCheck]:
    """The check of each listed outage at a solved intact point, which keeps all its settings."""
    states = [point.state.after(outage) for outage in rules.listed]
    return list(_Screen(point, rules, rules.listed, reactive_limits).checks(states, rules.listed)) if states else []


def with_reactive_limits(point: OperatingPoint, readings: Sequence[Reading]) -> StateCheck:
    """The check of a solved point after an outage, with generators that stop at their reactive limits.

    The screen knows only what the power flow determines. The point's other `readings` limit its corrective settings.
    """
    screen = _Screen(point, Outages(()), [], reactive_limits=True)
    watched = {each.name + point.state.phrase for each in screen.watched}
    settings = {id(variable) for decision in point.decisions() for variable in decision.all_variables()}
    others = [each.limit for each in readings if each.limit.name not in watched or id(each.parts[0]) in settings]
    return next(screen.checks([point.state], [Outage()])).with_limits(others)


class _Screen:
    def __init__(self, point: OperatingPoint, rules: Outages, outages: Sequence[Outage], reactive_limits: bool) -> None:
        self._buses = list(point.study.topology.buses)
        self._holds_voltage = np.isin(self._buses, list(point.study.topology.set_points))
        self.watched = [*_voltages(point, rules), *_outputs(point), *_branch_limits(point, rules)]
        bounds = np.array([each.bounds for each in self.watched], float)
        self._lower, self._upper = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T
        expressions = [each.expression for each in self.watched]
        self._flows = OutageFlows(point, outages, [*expressions, Loss(point).formula()], reactive_limits)

    def checks(self, states: Sequence[State], outages: Sequence[Outage]) -> Iterator[StateCheck]:
        for first in range(0, len(states), _OUTAGES_AT_ONCE):
            progress.report(lambda first=first: f"{first:,} of {len(states):,} outages screened")  # type: ignore[misc]
            share = slice(first, first + _OUTAGES_AT_ONCE)
            solved = self._flows(outages[share])
            yield from map(self._check, states[share], outages[share], *solved)

    def _check(self, state: State, outage: Outage, row: Floats, is_limited: Bools) -> StateCheck:
        if not np.isfinite(row).all():
            return unsolved_state(state)
        values, loss, count = row[:-1], float(row[-1]), len(self._buses)
        limited = tuple(self._flows.switchable[k] for k in np.flatnonzero(is_limited))
        is_near = np.maximum(self._lower - values, values - self._upper) >= -BINDING
        # A voltage that is held is a setting, whose limits belong to the intact state.
        is_held = self._holds_voltage
        if released := [*limited, *([] if outage.generator is None else [outage.generator])]:
            is_held = is_held & ~np.isin(self._buses, released)
        is_near[:count] &= ~is_held
        limits, phrase = [], state.phrase
        for k in np.flatnonzero(is_near).tolist():
            each = self.watched[k]
            if each.gone_with != outage and each.holds_in(state):
                limits.append(nearer_side(each.name + phrase, float(values[k]), each.bounds, each.unit, each.scale))
        voltages = float(values[:count].min()), float(values[:count].max())
        return replace(state_check(state, limits, loss, voltages), limited=limited)


def _voltages(point: OperatingPoint, rules: Outages) -> Iterator[_Watched]:
    """Without a band for outages, a load bus keeps the bounds that it has in the model."""
    study, vm = point.study, point.named("vm")
    for bus in study.topology.buses:
        keeps_bounds = rules.voltage_pu is None and bus not in study.topology.set_points
        in_force = study if point.state.outage is None else point.state.whole
        bounds = (
            vm[bus].bounds if keeps_bounds else voltage_limits_after_outage(in_force, bus, in_force.outages or rules)
        )
        yield _Watched(f"voltage at bus {bus}", vm[bus], bounds or (None, None), "pu")


def _outputs(point: OperatingPoint) -> Iterator[_Watched]:
    topology, base = point.study.topology, point.study.network.base_mva
    pg, qg = point.named("pg"), point.named("qg")
    for bus in topology.set_points:
        yield _Watched(f"reactive output at bus {bus}", qg[bus], qg[bus].bounds, "MVAr", base, Outage(generator=bus))
    for bus, bounds in slack_bounds(point).items():
        yield _Watched(f"active output at bus {bus}", pg[bus], bounds, "MW", base)
    for bus, most in spent_maxima(point).items():
        holds_in = partial(asks_for_more, bus=bus)
        yield _Watched(f"active output at bus {bus}", pg[bus], (None, most), "MW", base, holds_in=holds_in)
    for shares in (device for device in point.devices if isinstance(device, Shares)):
        for bus, row, rest, bounds in shares.rests_after_outage():
            yield _Watched(shares.name_of(row), rest, bounds, shares.wording.unit, base, Outage(generator=bus))


def _branch_limits(point: OperatingPoint, rules: Outages) -> Iterator[_Watched]:
    network, branches = point.study.network, point.device(Branches)
    ends = [(dict(active_members(point.named(f"rating_{end}"))), branches.squared_loadings(end)) for end in ENDS]
    for row, rating in branches.ratings().items():
        if squares := [each[row] for in_force, each in ends if row in in_force]:
            flow, bounds = MaxExpression(tuple(squares)) ** 0.5, (None, rules.rating_factor * rating)
            name = f"flow in {network.describe_branch(row)}"
            yield _Watched(name, flow, bounds, branches.loading_unit, network.base_mva)
    for row, limit in active_members(point.named("angle_limit")):
        if row in point.study.topology.branches:
            name, bounds = f"angle across {network.describe_branch(row)}", (limit.lb, limit.ub)
            yield _Watched(name, limit.body, bounds, "degrees", math.degrees(1), Outage(branch=row))
