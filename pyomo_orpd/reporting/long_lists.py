"""How a table shows a long list: the most important entries, and a count of the others."""

from collections.abc import Callable, Sequence
from typing import TypeVar

Entry = TypeVar("Entry")


def largest(entries: Sequence[Entry], size: Callable[[Entry], float], most: int) -> list[Entry]:
    """At most `most` of the entries, which keep their order."""
    places = sorted(range(len(entries)), key=lambda place: -size(entries[place]))
    return [entries[place] for place in sorted(places[:most])]


def left_out(count: int, what: str, where: str = "--json lists all") -> str:
    """A sentence on the entries that a table does not show. It is empty if there are none."""
    return f"Not shown: {count:,} of the {what}; {where}." if count > 0 else ""


def counted(count: int, noun: str) -> str:
    """As "1 limit" or "12 limits"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def sentences(*parts: str) -> str:
    """The parts that are not empty, as one paragraph."""
    return " ".join(part for part in parts if part)
