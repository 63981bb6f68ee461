"""What a function reads and changes outside itself, found in its bytecode without running it."""

import dis
import re
from dataclasses import dataclass, field
from types import CodeType
from typing import Any, NamedTuple

from pyomo_orpd.experiments.identity.instructions import EXITS, GOTOS, JUMPS, arguments_of, nested_code

_CHANGING_METHODS = frozenset({
    "add", "append", "appendleft", "clear", "discard", "extend", "extendleft", "fill", "insert", "move_to_end", "pop",
    "popitem", "popleft", "remove", "setdefault", "subtract", "update",
})  # fmt: skip
_PUSHING_NOTHING = (
    "POP_", "STORE_", "DELETE_", "JUMP", "NOP", "NOT_TAKEN", "EXTENDED_ARG", "KW_NAMES", "PRECALL", "RESUME",
)  # fmt: skip

ANY_ITEM = "[...]"
"""The step of a route that stands for the whole content of a container."""

Route = tuple[str, ...]
"""A variable, then attributes or keys: ("CONFIG", "calls") for CONFIG["calls"] and for CONFIG.calls."""


class Import(NamedTuple):
    """An import statement inside a function."""

    module: str
    level: int
    names: tuple[str, ...] | None


@dataclass
class Accesses:
    """All that one function reaches outside itself."""

    reads: set[Route] = field(default_factory=set)
    """Global and enclosed variables, each with the attributes that directly follow it."""
    writes: set[Route] = field(default_factory=set)
    imports: list[Import] = field(default_factory=list)
    words: set[str] = field(default_factory=set)
    """All names and texts in the code, any of which may name an attribute."""


def find_accesses(code: CodeType) -> Accesses:
    """The accesses of a function's code, and of the code that is nested in it."""
    found = Accesses()
    for each in nested_code(code):
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        found.words.update(each.co_names, *(words_in(step.argval) for step in steps if _loads_text(step)))
        for k, step in enumerate(steps):
            enclosed = step.opname == "LOAD_DEREF" and step.argval in code.co_freevars
            if enclosed or step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                found.reads.add((step.argval, *_attributes(steps[k + 1 :])))
            elif step.opname == "IMPORT_NAME":
                found.imports.append(Import(step.argval, steps[k - 2].argval, steps[k - 1].argval))
        found.writes |= _Stack(code).writes(steps)
    return found


def words_in(text: str) -> set[str]:
    """The text itself, and the names that it would read if it were given to eval."""
    return {text, *re.findall(r"[^\W\d]\w*", text)}


def _loads_text(step: dis.Instruction) -> bool:
    return step.opname == "LOAD_CONST" and isinstance(step.argval, str)


def _attributes(steps: list[dis.Instruction]) -> list[str]:
    """The attributes that the first of these instructions read, one from the other."""
    names = []
    for step in steps:
        if step.opname not in ("LOAD_ATTR", "LOAD_METHOD"):
            break
        names.append(step.argval)
    return names


class _Stack:
    """Follows Python's stack of values through a function. Each entry is a route, a constant text, or None."""

    def __init__(self, function: CodeType) -> None:
        self._entries: list[Any] = []
        self._enclosed = function.co_freevars
        outside = (*arguments_of(function), *function.co_freevars)
        self._variables: dict[str, Any] = {name: (name,) for name in outside}
        self._writes: set[Route] = set()

    def writes(self, steps: list[dis.Instruction]) -> set[Route]:
        """The routes that these instructions assign to, or whose content they change."""
        after_jump: dict[int, list[Any]] = {}
        for step in steps:
            self._entries = after_jump.pop(step.offset, self._entries)
            if step.opcode in JUMPS:
                after_jump[step.argval] = self._resized(dis.stack_effect(step.opcode, step.arg, jump=True))
            self._follow(step)
            if step.opname in EXITS | GOTOS:
                self._entries = []
        return self._writes

    def _follow(self, step: dis.Instruction) -> None:
        """Apply one instruction to the stack, and note what it writes."""
        name, operand, top, below = step.opname, step.argval, self._peek(1), self._peek(2)
        growth = dis.stack_effect(step.opcode, step.arg, jump=False)
        pushed: list[Any] = [] if name.startswith(_PUSHING_NOTHING) else [None]
        if name == "LOAD_GLOBAL":
            pushed = [(operand,)] * growth
        elif name.startswith(("LOAD_FAST", "LOAD_DEREF")):
            variables = operand if isinstance(operand, tuple) else [operand]  # Python 3.13 loads two at once
            pushed = [self._variables.get(each) for each in variables]
        elif _loads_text(step):
            pushed = [operand]
        elif name in ("LOAD_ATTR", "LOAD_METHOD"):
            pushed = [_extended(top, operand)] * (growth + 1)
            if operand in _CHANGING_METHODS:
                self._write(_extended(top, ANY_ITEM))
        elif name == "BINARY_SUBSCR" or (name, step.argrepr) == ("BINARY_OP", "[]"):
            pushed = [_item(below, top)]
        elif name == "PRECALL":
            growth = 0  # Python 3.11 books the arguments here, though CALL takes them
        elif name == "CALL":
            calls_type = operand == 1 and below == ("type",)
            pushed = [_extended(top, "__class__") if calls_type else None]
            growth = -operand - 1
        elif name == "COPY":
            pushed = [self._peek(operand)]
        elif name == "SWAP" and operand <= len(self._entries):
            pushed = [top, *self._entries[1 - operand : -1], self._peek(operand)]
        elif name in ("STORE_ATTR", "DELETE_ATTR"):
            self._write(_extended(top, operand))
        elif name in ("STORE_SUBSCR", "DELETE_SUBSCR"):
            self._write(_item(below, top))
        elif name == "STORE_GLOBAL" or (name == "STORE_DEREF" and operand in self._enclosed):
            self._write((operand,))
        elif name in ("STORE_FAST", "STORE_DEREF"):
            # An item with a computed index may be a copy, and a change to a copy changes nothing outside.
            self._variables[operand] = top if isinstance(top, tuple) and ANY_ITEM not in top else None
        elif name.startswith("STORE_FAST"):
            self._variables.update(dict.fromkeys(operand))
        self._entries = self._resized(growth - len(pushed)) + pushed

    def _peek(self, depth: int) -> Any:
        return self._entries[-depth] if depth <= len(self._entries) else None

    def _resized(self, growth: int) -> list[Any]:
        """A copy of the stack that has grown or shrunk by some entries."""
        size = max(len(self._entries) + growth, 0)
        return (self._entries + [None] * growth)[:size]

    def _write(self, route: Route | None) -> None:
        if route is not None:
            self._writes.add(route)


def _extended(entry: Any, step: str) -> Route | None:
    return (*entry, step) if isinstance(entry, tuple) else None


def _item(container: Any, key: Any) -> Route | None:
    return _extended(container, key if isinstance(key, str) else ANY_ITEM)
