"""The text of a MATLAB file as a cursor that knows comments, continuations and line numbers."""

import re
from functools import cache

from pyomo_orpd.cases.formats.matpower.matlab_values import Unreadable
from pyomo_orpd.cases.formats.work_budget import STEP, Budget, OverLimit
from pyomo_orpd.errors import InputError

NUMBER = r"(?:\d+(?:\.(?![*/^'.])\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?"
NAME = r"[A-Za-z]\w*+"
STRING = r"'(?:[^'\n]|'')*+'|\"(?:[^\"\n]|\"\")*+\""
SPACE = r"(?:[ \t\xa0\f\v\ufeff]+|\.\.\.[^\n]*(?:\n(?:[ \t]*%[^\n]*\n)*+)?|[%#][^\n]*)++"
_STARTS_OF_SPACE = frozenset(" \t\xa0\f\v\ufeff.%#")
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
# A name or a closing bracket takes its transposes along, so that their quotes do not open a string.
_PIECE = re.compile(rf"(?:\w|\.(?!\.\.))++'*|[)\]}}]'*|{STRING}|.", re.DOTALL)
_RUN_OF_NUMBERS = re.compile(r"(?:[\deE]*+(?:\.(?!\.)[\deE]*+)?[-+ \t;,\n]++)++")
_TARGET = re.compile(rf"{NAME}(?:\.{NAME})*+")
# What a regular expression counts in the budget, apart from one operation for each character that it matches.
_OPERATIONS_OF_A_MATCH = 1.5 * STEP
_OPERATIONS_OF_A_COUNTED_CHARACTER = 0.02
END_OF_STATEMENT = r"[;,\n]"


@cache
def _compiled(pattern: "str | re.Pattern[str]") -> "re.Pattern[str]":
    return re.compile(pattern)


class Scanner:
    """A position in a file's text, which moves forward by regular expressions. Each use of one is paid for."""

    def __init__(self, text: str, origin: str, budget: Budget) -> None:
        self.origin, self.text, self.position, self._budget = origin, text, 0, budget
        self._counted_until, self._line = 0, 1
        self.branch_ends: dict[int, int] = {}
        """For each branch of a block that was passed over, where it ends. A loop need not search for that again."""
        self._skips: dict[tuple[str, int], int] = {}  # the same for skip_until
        self._blank_out_block_comments()

    def _blank_out_block_comments(self) -> None:
        """Replace each %{ ... %} by spaces, so that positions and line numbers stay as they are."""
        pieces, depth = [], 0
        copied_until = opened = 0
        for mark in _BLOCK_MARK.finditer(self.text):
            if mark[1] == "{":
                if depth == 0:
                    opened = mark.start()
                depth += 1
            elif depth > 0:
                depth -= 1
                if depth == 0:
                    comment = self.text[opened : mark.end()]
                    pieces += [self.text[copied_until:opened], re.sub(r"[^\n]", " ", comment)]
                    copied_until = mark.end()
        if depth:
            raise self.error("this block comment is never closed by %}", opened)
        self.text = "".join([*pieces, self.text[copied_until:]])

    def line(self, position: int | None = None) -> int:
        """The number of the line at a position, by default the present one."""
        position = self.position if position is None else position
        self._budget.left -= abs(position - self._counted_until) * _OPERATIONS_OF_A_COUNTED_CHARACTER
        self._line += self.text.count("\n", self._counted_until, position)
        self._line -= self.text.count("\n", position, self._counted_until)
        self._counted_until = position
        return self._line

    def error(self, cause: str, position: int | None = None) -> InputError:
        return self.error_at(self.line(position), cause)

    def error_at(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.origin}, line {line}: {cause}{'' if cause.endswith('?') else '.'}")

    def unreadable(self, cause: str, position: int | None = None) -> Unreadable:
        return Unreadable(str(self.error(cause, position)))

    def unexpected(self, wanted: str) -> InputError:
        """The error for finding something other than what is `wanted` here."""
        if self.at_end:
            return self.error(f"the file ends where {wanted} should be; is it cut short?")
        found = self.text[self.position : self.position + 30].split("\n")[0]
        return self.error(f"expected {wanted}, but found {repr(found) if found else 'the end of the line'}")

    @property
    def at_end(self) -> bool:
        return self.position >= len(self.text)

    @property
    def character(self) -> str:
        """The character here, or nothing at the end of the text. To look at it is far quicker than a pattern."""
        return self.text[self.position : self.position + 1]

    def skip_space(self) -> bool:
        """Pass blanks, comments and continuations, but no newline. True if there were any."""
        if self.text[self.position : self.position + 1] not in _STARTS_OF_SPACE:
            return False
        return bool(self.take(SPACE))

    def peek(self, pattern: "str | re.Pattern[str]") -> "re.Match[str] | None":
        """Match a pattern here, without moving."""
        match = _compiled(pattern).match(self.text, self.position)
        try:
            self._budget.spend(_OPERATIONS_OF_A_MATCH + (match.end() - self.position if match else 0))
        except OverLimit as limit:
            raise self.unreadable(str(limit)) from None
        return match

    def take(self, pattern: "str | re.Pattern[str]") -> str | None:
        """Move past a pattern and return its text, or return None if it is not here."""
        if (match := self.peek(pattern)) is None:
            return None
        self.position = match.end()
        return match[0]

    def expect(self, pattern: str, wanted: str) -> str:
        """Move past any space and a pattern that must follow. `wanted` names it in the error."""
        self.skip_space()
        if (text := self.take(pattern)) is None:
            raise self.unexpected(wanted)
        return text

    def skip_statement(self) -> list[str]:
        """Move past a statement without reading its meaning, and return what it assigns, such as "mpc.bus"."""
        assigned: list[str] = []
        latest: list[str] = []
        self.skip_space()
        while not self.at_end and not self.peek(END_OF_STATEMENT):
            start = self.position
            if self.take(r"[=~!<>]="):
                latest = []
            elif self.take(r"=|(?:\+\+|--)(?=[ \t]*[;,\n])"):
                assigned += latest
            else:
                self._skip_piece()
                if self.text[start] == "[" and self.peek(r"[ \t]*="):
                    latest = _TARGET.findall(re.sub(r"\([^()]*\)", "", self.text[start : self.position]))
                elif target := _TARGET.match(self.text, start):
                    latest = [target[0]]
            self.skip_space()
        return assigned

    def skip_until(self, pattern: str) -> None:
        """Move to the next match of a pattern outside brackets and strings."""
        if (key := (pattern, self.position)) not in self._skips:
            self.skip_space()
            while not self.at_end and not self.peek(pattern):
                self._skip_piece()
                self.skip_space()
            self._skips[key] = self.position
        self.position = self._skips[key]

    def _skip_piece(self) -> None:
        """Move past a word, a string, a sign, or a bracket with all that it holds."""
        start, depth = self.position, 0
        while piece := self.take(_PIECE):
            if piece[0] in "([{":
                depth += 1
            elif piece[0] in ")]}":
                depth -= 1
            if depth <= 0:
                return
            self.take(_RUN_OF_NUMBERS)
            self.skip_space()
        raise self.unreadable("this bracket is never closed; is the file cut short?", start)
