"""How near a solved network is to its limits: its reactive outputs, its voltages and its worst states."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pyomo_orpd.models.limits import value_of
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.objectives.loss import Loss
from pyomo_orpd.models.network.operating_point import OperatingPoint
from pyomo_orpd.models.network.power_flow import BALANCES, equation_readings
from pyomo_orpd.reporting.long_lists import largest, left_out, sentences
from pyomo_orpd.reporting.state_tables import state_label
from pyomo_orpd.reporting.text_table import TextTable

_AT_LIMIT_MVAR = 0.005  # a table shows a smaller margin as zero


class ReactiveOutput(NamedTuple):
    """The MVAr of the generators at one bus. A limit that is not given is infinite."""

    bus: int
    mvar: float
    """In the first state. `lowest` and `highest` are over all states."""
    lowest: float
    highest: float
    min: float
    max: float

    @property
    def margin(self) -> float:
        """The distance from the nearer limit, which is negative outside the range."""
        return min(self.lowest - self.min, self.max - self.highest)

    @property
    def is_limited(self) -> bool:
        """Whether it reaches or breaks a limit in some state."""
        return self.margin < _AT_LIMIT_MVAR


class StateSummary(NamedTuple):
    """How one period, scenario or outage stands."""

    name: str
    is_solved: bool
    """Whether its values are a power flow. If not, the others mean nothing."""
    broken: int
    binding: int
    vm_min: float
    vm_max: float
    loading: float | None
    """The highest flow as a share of its rating; None without ratings."""
    loss_mw: float


def reactive_outputs(network: NetworkFormulation) -> list[ReactiveOutput]:
    """Of each bus whose generators hold its voltage."""
    base, values = network.case.network.base_mva, defaultdict(list)
    for point in network.points:
        variables = point.named("qg")
        for bus in point.study.topology.set_points:
            values[bus].append(base * value_of(variables[bus]))
    outputs, variables = [], network.point.named("qg")
    for bus in network.point.study.topology.set_points:
        low, high = variables[bus].bounds
        limits = -math.inf if low is None else base * low, math.inf if high is None else base * high
        outputs.append(ReactiveOutput(bus, values[bus][0], min(values[bus]), max(values[bus]), *limits))
    return outputs


def reactive_table(outputs: Sequence[ReactiveOutput], has_states: bool, most: int) -> TextTable:
    """At most `most` buses are shown: those with the smallest margins."""
    shown, rows = largest(outputs, lambda each: -each.margin, most), []
    for each in shown:
        values = (each.lowest, each.highest) if has_states else (each.mvar,)
        rows.append([str(each.bus), *(_fixed(value, 2) for value in (*values, each.min, each.max, each.margin))])
    header = ["Bus", *(["Lowest", "Highest"] if has_states else ["Output"]), "Min", "Max", "Margin"]
    note = sentences(
        "The lowest and highest outputs are over all states." if has_states else "",
        "The margin is the distance from the nearer limit.",
        "A dash means that there is no limit." if any("-" in row for row in rows) else "",
        left_out(len(outputs) - len(shown), "buses, which have larger margins", "the plot has all"),
    )
    return TextTable("Reactive outputs of the generators (MVAr)", header, rows, note)


def voltage_table(points: Mapping[str, Mapping[int, float]], phrase: str) -> TextTable:
    """The lowest and the highest voltage of each of some points, by its label."""
    rows = []
    for label, voltages in points.items():
        lowest, highest = (extreme(voltages, key=voltages.__getitem__) for extreme in (min, max))
        rows.append([label, _fixed(voltages[lowest], 4), str(lowest), _fixed(voltages[highest], 4), str(highest)])
    return TextTable(f"Voltages{phrase}", ["Point", "Lowest (pu)", "At bus", "Highest (pu)", "At bus"], rows)


def state_summaries(network: NetworkFormulation) -> list[StateSummary]:
    """Of each state, in the study's order."""
    return [_summary(network, point) for point in network.points]


def _summary(network: NetworkFormulation, point: OperatingPoint) -> StateSummary:
    limits, voltages = [reading.limit for reading in network.readings_at(point)], point.voltages().values()
    loadings = [each.value / each.limit for each in limits if each.name.startswith("flow in ") and each.limit > 0]
    balances = {id(each) for name in BALANCES for each in point.named(name).values()}
    return StateSummary(
        name=state_label(point.state),
        is_solved=not any(
            reading.limit.is_broken for reading in equation_readings(point) if id(reading.parts[0]) in balances
        ),
        broken=sum(1 for each in limits if each.is_broken),
        binding=sum(1 for each in limits if each.is_binding),
        vm_min=min(voltages),
        vm_max=max(voltages),
        loading=max(loadings, default=None),
        loss_mw=value_of(Loss(point).formula()),
    )


def worst_states_table(states: Sequence[StateSummary], most: int) -> TextTable:
    worst = sorted(states, key=lambda each: (each.is_solved, -each.broken, each.vm_min))[:most]
    columns = {
        "State": [each.name for each in worst],
        "Broken limits": [str(each.broken) for each in worst],
        "Binding limits": [str(each.binding) for each in worst],
        "Lowest (pu)": [_fixed(each.vm_min, 4) for each in worst],
        "Highest (pu)": [_fixed(each.vm_max, 4) for each in worst],
        "Loss (MW)": [_fixed(each.loss_mw, 3) for each in worst],
    }
    if any(each.loading is not None for each in worst):
        columns["Highest loading (%)"] = [
            "-" if each.loading is None else f"{100 * each.loading:.1f}" for each in worst
        ]
    note = sentences(
        "The states with the most broken limits come first, and then those with the lowest voltage.",
        left_out(len(states) - len(worst), "states", "'pyomo-orpd check --json' gives all for the saved controls"),
    )
    rows = [
        list(cells) if each.is_solved else [f"{each.name} (no power flow)", *["-"] * (len(cells) - 1)]
        for each, cells in zip(worst, zip(*columns.values(), strict=True), strict=True)
    ]
    return TextTable("Worst states", list(columns), rows, note)


def _fixed(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}" if math.isfinite(value) else "-"
