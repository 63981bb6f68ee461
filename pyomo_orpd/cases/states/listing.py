"""The states of a study, each with the network and the limits that hold in it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from pyomo_orpd.cases.states.load_levels import LoadLevel
from pyomo_orpd.cases.states.outages import Outage, Outages
from pyomo_orpd.cases.states.profiles import Profile
from pyomo_orpd.cases.states.schedule import network_at_levels
from pyomo_orpd.cases.study import Study

INTACT = "intact"


@dataclass(frozen=True, eq=False)
class State:
    """The network in one period and one scenario, either intact or after one outage."""

    whole: Study
    period: int | None = None
    """Counted from 1, like `scenario`. None in a study without periods."""
    scenario: int | None = None
    outage: Outage | None = None
    leader: "State | None" = field(default=None, repr=False)
    """The state whose settings it keeps: the intact one for an outage, and its period's first for a scenario."""

    def __deepcopy__(self, memo: Any) -> "State":
        return self  # immutable, so a cloned model can share it

    @property
    def is_root(self) -> bool:
        """Whether it is the network as the study itself gives it."""
        return self.period is None and self.scenario is None and self.outage is None

    @property
    def _time(self) -> list[str]:
        numbers = {"period": self.period, "scenario": self.scenario}
        return [f"{noun} {number}" for noun, number in numbers.items() if number is not None]

    @property
    def name(self) -> str:
        """As "intact", "branch 12 out" or "period 3, scenario 2"."""
        return ", ".join([*self._time, *([] if self.outage is None else [self.outage.name])]) or INTACT

    @property
    def phrase(self) -> str:
        """What follows the name of a limit, as " in period 3 with branch 12 (6-10) out"."""
        when = f" in {', '.join(self._time)}" if self._time else ""
        return when if self.outage is None else f"{when} with {self.outage.describe(self.whole.network)} out"

    @property
    def weight(self) -> float:
        """Its factor in the objective: hours times probability, and zero after an outage."""
        weight = 1.0 if self.outage is None else 0.0
        for level in self._levels:
            weight *= level.weight
        return weight

    @property
    def _levels(self) -> list[LoadLevel]:
        chosen = (self.whole.periods, self.period), (self.whole.scenarios, self.scenario)
        return [profile.levels[number - 1] for profile, number in chosen if profile and number]

    @property
    def hours(self) -> float:
        periods = self.whole.periods
        return periods.levels[self.period - 1].weight if periods and self.period else 1.0

    @property
    def is_last_period(self) -> bool:
        return self.whole.periods is None or self.period == len(self.whole.periods.levels)

    @property
    def name_of_earlier(self) -> str | None:
        """That of the same scenario's intact state in the period before."""
        return State(self.whole, self.period - 1, self.scenario).name if self.period and self.period > 1 else None

    def after(self, outage: Outage) -> "State":
        """This intact state after an outage."""
        return State(self.whole, self.period, self.scenario, outage, self)

    def keeps(self, kind: str) -> bool:
        """Whether a kind of decision has its leader's values."""
        if self.outage is not None:
            return self.whole.outages is None or kind not in self.whole.outages.corrective
        return self.leader is not None and self.whole.scenarios is not None and kind in self.whole.scenarios.shared

    @cached_property
    def study(self) -> Study:
        """The study of this state alone."""
        if self.outage is not None and self.leader is not None:
            return after_outage(self.leader.study, self.outage, self.whole.outages or Outages(()))
        alone = self.whole.alone()
        return replace(alone, network=network_at_levels(self.whole, self._levels)) if self._levels else alone


def states_of(study: Study) -> Iterator[State]:
    """Period by period and scenario by scenario: the intact state, and then its outages."""
    for period in _numbers(study.periods):
        first = None
        for scenario in _numbers(study.scenarios):
            intact = State(study, period, scenario, leader=first)
            first = first or intact
            yield intact
            for outage in study.outages.listed if study.outages else ():
                yield intact.after(outage)


def _numbers(profile: Profile | None) -> list[int | None]:
    return [None] if profile is None else list(range(1, len(profile.levels) + 1))


def after_outage(study: Study, outage: Outage, rules: Outages) -> Study:
    """A study without the lost equipment."""
    network, bus = study.network, outage.generator
    if bus is None:
        rows = network.keyed_branches.items()
        branches = (replace(each, in_service=False) if row == outage.branch else each for row, each in rows)
        network = replace(network, branches=tuple(branches))
    else:
        units = (replace(unit, in_service=False) if unit.bus == bus else unit for unit in network.generators)
        network = replace(network, generators=tuple(units))
    load_buses = [n for n in study.topology.buses if n == bus or n not in study.topology.set_points]
    return replace(
        study,
        network=network,
        vg={n: control for n, control in study.vg.items() if n != bus},
        voltage_pu={n: limits for n in load_buses if (limits := voltage_limits_after_outage(study, n, rules))},
        qg_mvar={n: limits for n, limits in study.qg_mvar.items() if n != bus},
        branch_mva={row: rules.rating_factor * mva for row, mva in study.branch_mva.items() if row != outage.branch},
        angle_deg={row: limits for row, limits in study.angle_deg.items() if row != outage.branch},
        lost_branches=() if outage.branch is None else (outage.branch,),
    )


def voltage_limits_after_outage(study: Study, bus: int, rules: Outages) -> tuple[float, float] | None:
    """The limits of a load bus, or of one whose generators no longer hold its voltage."""
    if rules.voltage_pu is not None:
        return rules.voltage_pu
    if bus not in study.topology.set_points:
        return study.voltage_pu.get(bus)
    control, data = study.vg.get(bus), study.topology.buses[bus]
    return (data.vmin, data.vmax) if control is None else (control.min, control.max)
