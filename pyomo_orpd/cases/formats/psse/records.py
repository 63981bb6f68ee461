"""Splits a raw file into its sections, records and fields."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pyomo_orpd.cases.formats.psse.layouts import SECTIONS, VERSIONS, Layout, layouts_of, sections_of
from pyomo_orpd.errors import InputError

# A line of PSS/E's own has fewer than 1,000 characters.
_LONGEST_LINE = 10_000
_MOST_LINES = 2_000_000  # enough for several hundred thousand buses
_MOST_STEPS = 9999  # PSS/E's limit on the positions of a tap
# A quotation mark inside a name should be doubled, but PSS/E itself writes it as it is.
_TOKEN = re.compile(
    r"""
      '(?:[^']|''){0,80}'(?=\s*(?:[,/]|$))     # 'SMITH''S MILL', before a comma
    | '[^,']{0,80}'[^,'/]{0,80}'(?=\s*,)       # 'JONES' MILL', before a comma
    | '(?:[^']|''){0,80}'(?=\s)                # 'SMITH''S MILL', before a blank
    | '(?:[^,']|''|'(?=[^\W\d])){0,80}'(?!\w)  # 'L'ILE D'OR', also before a blank
    | '[^']*'
    | "(?:[^"]|""){0,80}"(?!\w) | "[^"]*"
    | /.* | , | [^\s,/'"]+ | ['"]
    """,
    re.VERBOSE,
)
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([EeDd][+-]?\d+)?", re.ASCII)
_DATA_LINE = re.compile(r"\s*[1-9]\d*[\s,]")
_VERSION_IN_COMMENT = re.compile(r"PSS\S{0,8}E[- ]?(\d\d)\b", re.IGNORECASE)
_QUOTES = ("'", '"')
_FURTHER_DC_LINES = 2  # one for each converter


@dataclass(slots=True)
class Record:
    """The fields of one line. A field that is left out has its default."""

    path: Path
    line: int
    cells: list[str]
    comment: str
    layout: Layout = field(default_factory=dict)
    further: list["Record"] = field(default_factory=list)
    """The other lines of a transformer or a DC line."""

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}.")

    def _cell(self, name: str) -> str:
        position = self.layout.get(name, len(self.cells))
        return self.cells[position] if position < len(self.cells) else ""

    def text(self, name: str) -> str:
        cell = self._cell(name)
        if not cell.startswith(_QUOTES):
            return cell
        return cell[1:-1].replace(2 * cell[0], cell[0]).strip()

    def is_quoted(self, name: str) -> bool:
        return self._cell(name).startswith(_QUOTES)

    def is_bare_number(self, name: str) -> bool:
        return _NUMBER.fullmatch(self._cell(name)) is not None

    def number(self, name: str, default: float | None = None) -> float:
        if not (text := self.text(name)):
            if default is None:
                raise self.error(f"{name} is missing")
            return default
        value = float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else math.nan
        if not math.isfinite(value):
            raise self.error(f"{name} is '{text[:40]}', but must be a number")
        return value

    def number_or(self, name: str, default: float) -> float:
        """As `number`, but a field that cannot be read has the default too."""
        try:
            return self.number(name, default)
        except InputError:
            return default

    def positive(self, name: str, default: float) -> float:
        if (value := self.number(name, default)) <= 0:
            raise self.error(f"{name} is {value:g}, but must be positive")
        return value

    def whole(self, name: str, default: int | None = None) -> int:
        if (value := self.number(name, default)) != int(value):
            raise self.error(f"{name} is {value:g}, but must be a whole number")
        return int(value)

    def count(self, name: str, default: int) -> int:
        """A number of steps or positions."""
        if not 0 <= (value := self.whole(name, default)) <= _MOST_STEPS:
            raise self.error(f"{name} is {value:g}, but must be from 0 to {_MOST_STEPS}")
        return value

    def code(self, name: str, default: int, allowed: Collection[int]) -> int:
        if (value := self.whole(name, default)) not in allowed:
            raise self.error(f"{name} is {value}, but must be one of {', '.join(map(str, allowed))}")
        return value

    def is_on(self, name: str) -> bool:
        return self.code(name, 1, (0, 1)) == 1

    @property
    def has_three_windings(self) -> bool:
        return self.number_or("K", 0) != 0

    @property
    def has_quoted_field(self) -> bool:
        return any(cell.startswith(_QUOTES) for cell in self.cells)

    @property
    def count_of_numbers(self) -> int:
        return sum(_NUMBER.fullmatch(cell) is not None for cell in self.cells)

    @property
    def ends_file(self) -> bool:
        return self.cells[0].upper() == "Q" and not any(self.cells[1:])

    @property
    def ends_section(self) -> bool:
        rest = "".join(self.cells[1:]) if self.cells[0] == "0" else None
        return rest is not None and (not rest or rest.upper().startswith("END"))


@dataclass
class RawFile:
    header: Record
    sections: dict[str, list[Record]]
    """Empty for a section that the file does not have."""
    notes: list[str]


def parse(path: Path, text: str) -> RawFile:
    if text.count("\n") > _MOST_LINES:
        raise InputError(f"{path}: longer than the limit of {_MOST_LINES:,} lines.")
    lines = text.split("\n")
    header = next(_records(path, lines, 0), None)
    if header is None:
        raise InputError(f"{path}: the file is empty.")
    version = _version(header)
    layouts = layouts_of(version)
    raw = RawFile(header, defaultdict(list), [])
    records = _records(path, lines, header.line + 2)  # two lines of free text follow the header
    waiting = sections_of(version)
    section, last, has_begun = waiting.pop(0), header, False
    for last in records:
        if last.ends_file:
            raw.notes += _unread_rest(lines, last.line)
            return raw
        if not has_begun and version >= 34 and (last.ends_section or last.cells[0][:1].isalpha()):
            has_begun = last.ends_section  # the system-wide data set up PSS/E's own solver
            continue
        has_begun = True
        if last.ends_section:
            if waiting and (raw.sections[section] or not _begins(section, last)):
                section = _next_section(last, waiting)
            continue
        last.layout = layouts.get(section, {})
        last.further = _further_lines(section, last, records, layouts)
        raw.sections[section].append(last)
    if not last.ends_section or "transformer" in (section, *waiting):
        raise last.error(f"the file ends in the {section} data, without the line 'Q'; it seems to be cut short")
    if "switched shunt" in (section, *waiting):
        raw.notes.append(f"the file ends before the {section} data, without the line 'Q'; it may be cut short")
    return raw


def _unread_rest(lines: list[str], end: int) -> list[str]:
    """The note on data that follow the line 'Q', such as a second case."""
    for number, line in enumerate(lines[end:], end + 1):
        if _DATA_LINE.match(line):
            return [f"the line 'Q' ends the case in line {end}, so the data from line {number} on are left out"]
    return []


def _records(path: Path, lines: list[str], start: int) -> Iterator[Record]:
    """The lines that hold data. Commas or blanks separate fields, and a slash begins a comment."""
    for number, line in enumerate(lines[start:], start + 1):
        if line.lstrip().startswith("@!"):
            continue
        if len(line) > _LONGEST_LINE:
            raise InputError(f"{path}, line {number}: longer than the limit of {_LONGEST_LINE:,} characters.")
        cells, comment, expects_field = [], "", True
        for token in _TOKEN.findall(line):
            if token == ",":
                if expects_field:
                    cells.append("")
                expects_field = True
            elif token[0] == "/":
                comment = token
            elif token in _QUOTES:
                raise InputError(f"{path}, line {number}: a quotation mark is not closed.")
            else:
                cells.append(token)
                expects_field = False
        if cells:
            yield Record(path, number, cells, comment)


def _version(header: Record) -> int:
    header.layout = layouts_of(VERSIONS[0])["header"]
    if len(header.cells) < 2 or not all(_NUMBER.fullmatch(cell) for cell in header.cells[:3] if cell):
        raise header.error("a PSS/E raw file begins with IC, SBASE and its version, such as '0, 100.0, 33'")
    in_comment = _VERSION_IN_COMMENT.search(header.comment)
    version = header.whole("REV", int(in_comment[1]) if in_comment else 0)
    if version not in VERSIONS:
        found = f"this is PSS/E version {version}" if version else "no version is stated, as in files before version 31"
        older = ", or convert it with MATPOWER's psse2mpc" if version < VERSIONS[0] else ""
        raise header.error(
            f"{found}, and only versions {VERSIONS[0]} to {VERSIONS[-1]} are read. "
            f"Save it as version 33 from PSS/E or PowerWorld{older}"
        )
    return version


def _next_section(end: Record, waiting: list[str]) -> str:
    """Takes the next section from those waiting. Some programs leave sections out, which only the comment shows."""
    del waiting[: next((k for k, name in enumerate(waiting) if _begins(name, end)), 0)]
    return waiting.pop(0)


def _begins(section: str, end: Record) -> bool:
    """Whether the comment on the end of a section names this one as the next."""
    return re.search(f"BEGIN {SECTIONS[section]} DATA", " ".join(end.comment.upper().split())) is not None


def _further_lines(section: str, first: Record, records: Iterator[Record], layouts: dict[str, Layout]) -> list[Record]:
    if section == "transformer":
        kinds = ["impedances", *["winding"] * (3 if first.has_three_windings else 2)]
    elif section in ("two-terminal DC line", "VSC DC line"):
        kinds = ["converter"] * _FURTHER_DC_LINES
    else:
        return []
    lines: list[Record] = []
    for kind in kinds:
        line = next(records, None)
        if line is None or line.ends_file or line.ends_section:
            raise first.error(f"this {section} needs {len(kinds) + 1} lines, but has {len(lines) + 1}")
        line.layout = layouts.get(kind, {})
        lines.append(line)
    return lines
