"""The record of what an input offers and of what its reader uses. Whatever is left over gets a warning."""
# ruff: noqa: SLF001  (a ledger looks into its own parts)

import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

from pyomo_orpd.errors import listing

_MOST_NAMED = 100
_MOST_ROWS_NAMED = 8
_TABLES = ("file", "sheet")
_ROWS = ("line", "row")


class Ledger:
    """The items of one input, or of one part of it, by their kind: "file", "sheet", "column", "field" and so on.

    Whoever lists or opens something offers all that it holds, and the reader marks each item that it uses. An item
    that the reader knows nothing about is therefore reported, and not lost.
    """

    def __init__(self, place: str = "", title: str = "") -> None:
        self.place, self.title = place, title
        self.advice: list[str] = []
        """Sentences that follow the warning about files or sheets that are not read."""
        self._given_up = ""
        self._offered: dict[str, dict[Hashable, Callable[[Any], str]]] = defaultdict(dict)
        self._used: dict[str, set[Hashable]] = defaultdict(set)
        self._reasons: dict[tuple[str, Hashable], str] = {}
        self._parts: dict[tuple[str, Hashable], Ledger] = {}

    def offer(self, kind: str, items: Iterable[Hashable], name: Callable[[Any], str] = repr) -> None:
        """Enter some items. `name` gives the words for an item in a warning."""
        self._offered[kind].update(dict.fromkeys(items, name))

    def use(self, kind: str, *items: Hashable) -> None:
        self._used[kind].update(items)

    def explain(self, kind: str, item: Hashable, reason: str) -> None:
        """Give the reason, such as "as it is a comment", for the case that an item stays unused."""
        self._reasons[kind, item] = reason

    def give_up(self, reason: str) -> None:
        """Take back all use of this part, because its reader has failed."""
        self._used.clear()
        self._given_up = reason

    def part(self, kind: str, item: Hashable, place: str = "") -> "Ledger":
        """The ledger of what an item holds. The item counts as used as soon as anything in it is."""
        if (kind, item) not in self._parts:
            self._offered[kind].setdefault(item, repr)
            self._parts[kind, item] = Ledger(place or f"{self.place}, {kind} {item!r}", self._offered[kind][item](item))
        return self._parts[kind, item]

    @property
    def is_in_use(self) -> bool:
        return any(self._used.values()) or any(part.is_in_use for part in self._parts.values())

    def unused(self, kind: str) -> list[Any]:
        return [item for item in self._offered.get(kind, ()) if not self._is_used(kind, item)]

    def notes(self) -> list[str]:
        """What is left over, in the form of a network's notes."""
        return [
            remark for ledger in self._in_use() for remark in ledger._remarks("" if ledger is self else ledger.title)
        ]

    def warn(self) -> None:
        """Warn of what is left over."""
        for ledger in self._in_use():
            for remark in ledger._remarks(""):
                warnings.warn(f"{ledger.place}: {remark}.", stacklevel=2)

    def _is_used(self, kind: str, item: Hashable) -> bool:
        part = self._parts.get((kind, item))
        return item in self._used.get(kind, ()) or (part is not None and part.is_in_use)

    def _reason(self, kind: str, item: Hashable) -> str:
        part = self._parts.get((kind, item))
        return self._reasons.get((kind, item), part._given_up if part else "")

    def _in_use(self) -> Iterator["Ledger"]:
        """This ledger and its parts. A part that is not used at all is named as a whole."""
        yield self
        for part in self._parts.values():
            if part.is_in_use:
                yield from part._in_use()

    def _remarks(self, owner: str) -> Iterator[str]:
        """A remark for each kind of unused item and each reason."""
        for kind, offered in self._offered.items():
            by_reason: dict[str, list[str]] = defaultdict(list)
            for item in self.unused(kind):
                by_reason[self._reason(kind, item)].append(offered[item](item))
            for reason, names in by_reason.items():
                remark = ", ".join(filter(None, [_statement(kind, names, f" of {owner}" if owner else ""), reason]))
                yield ". ".join([remark, *self.advice]) if kind in _TABLES and not reason else remark


def _statement(kind: str, names: list[str], of_owner: str) -> str:
    if kind in _TABLES:
        return f"nothing is read from {listing(names, _MOST_NAMED)}{of_owner}"
    is_numbered = kind in _ROWS and names[0][:1].isdecimal()
    article, most = ("", _MOST_ROWS_NAMED) if is_numbered else ("the ", _MOST_NAMED)
    plural, verb = ("", "is") if len(names) == 1 else ("s", "are")
    return f"{article}{kind}{plural} {listing(names, most)}{of_owner} {verb} not used"
