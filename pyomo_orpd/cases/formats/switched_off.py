"""What the readers share about equipment that is switched off. Its data never keep a case from opening."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

from pyomo_orpd.cases.formats.matpower.columns import WHOLE_TURN

Node = TypeVar("Node", bound=Hashable)


def supplied_buses(sources: Iterable[Node], links: Iterable[Sequence[Node]]) -> set[Node]:
    """The buses that have a path to a source. Each link joins all of its buses."""
    neighbours: dict[Node, list[Node]] = defaultdict(list)
    for link in links:
        for bus in link:
            neighbours[bus] += link
    reached: set[Node] = set()
    waiting = list(sources)
    while waiting:
        if (bus := waiting.pop()) not in reached:
            reached.add(bus)
            waiting += neighbours[bus]
    return reached


def behind_open_switches(
    sources: Sequence[Node], links: Sequence[Sequence[Node]], open_switches: Sequence[Sequence[Node]]
) -> set[Node]:
    """The buses that have no supply, but would have one if the switches were closed."""
    return supplied_buses(sources, [*links, *open_switches]) - supplied_buses(sources, links)


def blank_generator_row(bus: int) -> list[float]:
    """MATPOWER's row for a generator that is off and cannot be read. With it, the later ones keep their numbers."""
    return [bus, 0, 0, 0, 0, 1, 0, 0, 0, 0]


def blank_branch_row(one: int, other: int) -> list[float]:
    """The same for a branch. It has no impedance, so a study cannot put it into service."""
    return [one, other, 0, 0, 0, 0, 0, 0, 0, 0, 0, -WHOLE_TURN, WHOLE_TURN]
