"""What a .m file shares with the files beside it that it uses: the limits, and the record of what was skipped."""

import copy
import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.disk import MAX_BYTES, read_text
from pyomo_orpd.cases.formats.matpower.mat_files import mat_variables
from pyomo_orpd.cases.formats.matpower.matlab_scanner import Scanner
from pyomo_orpd.cases.formats.matpower.matlab_values import Line, Matrix, Unreadable, ValueFault
from pyomo_orpd.cases.formats.work_budget import MAX_OPERATIONS, Budget
from pyomo_orpd.errors import InputError, listing

MAX_CALLS = 200
MAX_CALL_DEPTH = 8
MAX_LOOP_STEPS = 100_000
"""How many passes and statements all loops may take."""
_OPERATIONS_PER_CHARACTER = 0.3  # for the search of a called file for its functions
# Loops end this far from the limit on all work, so that the rest of the file can still be read.
_KEPT_FROM_LOOPS = MAX_OPERATIONS / 6


class Effect(Enum):
    """What a skipped statement may do in MATLAB."""

    SOLVES = auto()
    """It is a program that is known to leave the data alone, such as runpf or lfnewton."""
    ASSIGNS = auto()
    """It changes only the variables that it names, which become unknown."""
    ANYTHING = auto()


@dataclass(frozen=True)
class Skipped:
    line: Line
    text: str
    effect: Effect
    error: InputError


class Folder:
    """The folder of a case file. No file outside it is opened; without a path, none at all."""

    def __init__(self, path: Path | None = None) -> None:
        self.path, self.budget = path, Budget()
        self.opened: list[Path] = []
        self.skipped: list[Skipped] = []
        self.before_first_skip: dict[str, Any] | None = None
        """The variables as they stood before the first skipped statement."""
        self.before_first_study: dict[str, Any] | None = None
        """The same, for the first one that solves."""
        self._calls = self._characters = self._loop_steps = 0
        self._scanners: dict[tuple[str, str], Scanner] = {}
        self._saved: dict[Path, dict[str, Any]] = {}

    @cached_property
    def entries(self) -> dict[str, Path]:
        try:
            return {entry.name: entry for entry in sorted(self.path.iterdir())} if self.path else {}
        except OSError:
            return {}

    @cached_property
    def _entries_in_lower_case(self) -> dict[str, Path]:
        return {name.lower(): path for name, path in reversed(self.entries.items())}

    def find(self, name: str) -> Path | None:
        """The file of this name. As on Windows, letter case does not matter, unless it tells two files apart."""
        return self.entries.get(name) or self._entries_in_lower_case.get(name.lower())

    def scanner(self, text: str, origin: str) -> Scanner:
        """A cursor at the start of a text. Only the first use of a text raises the limits."""
        if (text, origin) not in self._scanners:
            self.budget.allow_for(len(text))
            scanner = Scanner(text, origin, self.budget)
            self._scanners[text, origin] = self._scanners[scanner.text, origin] = scanner
        return copy.copy(self._scanners[text, origin])

    def skip(self, statement: Skipped, variables: dict[str, Any]) -> None:
        """Record a skipped statement, with the variables as they stood before it."""
        self.skipped.append(statement)
        if self.before_first_skip is None:
            self.before_first_skip = dict(variables)
        if self.before_first_study is None and statement.effect is Effect.SOLVES:
            self.before_first_study = dict(variables)

    def count_loop_steps(self, count: int = 1) -> None:
        """Count passes of a loop, or statements in it. Beyond the limits, the loop is skipped."""
        self._loop_steps += count
        if self._loop_steps > MAX_LOOP_STEPS:
            raise ValueFault(f"the loops take more than the limit of {MAX_LOOP_STEPS:,} steps")
        if self.budget.left < _KEPT_FROM_LOOPS:
            raise ValueFault(f"the loops compute beyond the limit of {MAX_OPERATIONS:,} operations")

    def text(self, path: Path) -> str:
        self.opened.append(path)
        return read_text(path)

    def saved_variables(self, path: Path) -> dict[str, Any]:
        if path not in self._saved:
            self.opened.append(path)
            variables = mat_variables(path, self.budget)
            self._saved[path] = {name: self._value(value) for name, value in variables.items() if value is not None}
        self.budget.step(len(self._saved[path]))
        return self._saved[path]

    def _value(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: self._value(member) for name, member in value.items()}
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim == 2:
            self.budget.make(value.shape)
            self.budget.hold(values := value.astype(float))
            return Matrix(values)
        return value

    def count_call(self, characters: int, depth: int, place: str) -> None:
        """Count the use of a file or a function against the limits."""
        self._calls, self._characters = self._calls + 1, self._characters + characters
        self.budget.left -= characters * _OPERATIONS_PER_CHARACTER  # the next step checks the limit
        if depth > MAX_CALL_DEPTH:
            raise Unreadable(
                f"{place}: files use each other deeper than the limit of {MAX_CALL_DEPTH}; is it a circle?"
            )
        if self._calls > MAX_CALLS or self._characters > MAX_BYTES:
            raise Unreadable(
                f"{place}: files and functions are used beyond the limit of {MAX_CALLS} calls "
                f"or {MAX_BYTES // 2**20} MB in all."
            )

    def describe(self, path: Path, *effects: Effect) -> str:
        """The skipped statements of some kinds, for a warning about the file at `path`."""
        found = (each for each in self.skipped if each.effect in effects)
        return listing(dict.fromkeys(f"'{each.text}' ({_place(each.line, path)})" for each in found), 5)


def _place(line: Line, path: Path) -> str:
    return f"line {line[1]}" if line[0] == str(path) else f"{Path(line[0]).name}, line {line[1]}"


def opening_words(text: str, start: int) -> str:
    """The beginning of a statement, to quote in a message."""
    return re.split(r"[\n%;]", text[start : start + 40])[0].strip()
