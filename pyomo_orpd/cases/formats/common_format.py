"""The IEEE common data format of 1973, in which the IEEE test systems were first published."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from pyomo_orpd.cases.formats.common_format_cards import BranchCard, BusCard, CardError, branch_card, bus_card
from pyomo_orpd.cases.formats.disk import read_text
from pyomo_orpd.cases.formats.matpower.matrices import network_from_matrices
from pyomo_orpd.cases.formats.typed_networks import (
    assumed_voltage_limits,
    reactive_limits,
    reactive_note,
    refuse_problems,
    voltage_note,
)
from pyomo_orpd.cases.network import BusKind, Network
from pyomo_orpd.cases.study import Control, Study, default_study
from pyomo_orpd.errors import InputError, listing

MAX_LINES = 500_000
_LONGEST_LINE = 1000
_SMALLEST_STEP, _LARGEST_TAP = 1e-6, 1000
_HEADER = re.compile(
    r"^[^\S\n]*(BUS|BRANCH|LOSS|INTERCHANGE|TIE)[^\S\n]+(?:DATA|ZONES?|LINES?)[^\S\n]+FOLLOWS?", re.I | re.M
)
_END_OF_SECTION = re.compile(r"\s*-9+(\s+\d+)?\s*$|\s*END\s+OF\s+DATA", re.IGNORECASE)
_BASE_COLUMNS = slice(30, 38)
_KINDS = {0: BusKind.LOAD, 1: BusKind.LOAD, 2: BusKind.GENERATOR, 3: BusKind.REFERENCE}
_WITHIN_VOLTAGE_LIMITS = 1  # a type of bus
_LINE, _REGULATING, _PHASE_SHIFTER = 0, (2, 3), 4  # types of branch

Card = TypeVar("Card", BusCard, BranchCard)


class _Section(NamedTuple):
    header: str
    lines: dict[int, str]


def is_common_format(text: str) -> bool:
    return any(header[1].upper() == "BUS" for header in _HEADER.finditer(text[:20_000]))


def read_common_format(path: Path) -> Network | Study:
    """The network, or its study if the file gives ranges of taps."""
    problems: list[str] = []
    sections, unread = _sections(path, problems)
    base = _base_mva(sections["TITLE"], path, problems)
    buses = _cards(sections["BUS"], bus_card, path, problems)
    branches = _cards(sections["BRANCH"], branch_card, path, problems)
    problems += [f"{path}, line {line}: {cause}." for line, cause in _faults(buses, branches)]
    refuse_problems(path, problems)

    sources = {line: bus for line, bus in buses.items() if _holds_voltage(bus) or bus.pg or bus.qg}
    case = {
        "baseMVA": base,
        "bus": [_bus_row(bus, base) for bus in buses.values()],
        "gen": [_generator_row(bus, base) for bus in sources.values()],
        "branch": [_branch_row(branch) for branch in branches.values()],
    }
    lines = {"bus": list(buses), "gen": list(sources), "branch": list(branches)}
    network = network_from_matrices(
        case, path.stem, str(path), lambda table, row: f"{path}, line {lines[table][row - 1]}"
    )
    notes = [*_bus_notes(list(buses.values())), *_branch_notes(list(branches.values())), *_file_notes(sections, unread)]
    network = replace(network, notes=(*network.notes, *notes))
    taps = {row: _tap(branch) for row, branch in enumerate(branches.values(), 1) if _has_tap_range(branch)}
    if not taps:
        return network
    study = default_study(network)
    return replace(study, tap={row: taps.get(row, default) for row, default in study.tap.items()})


def _sections(path: Path, problems: list[str]) -> tuple[dict[str, _Section], list[int]]:
    """The sections by their first word, and the numbers of the lines that stand outside them."""
    lines = read_text(path).replace("\xa0", " ").split("\n", MAX_LINES)
    if len(lines) > MAX_LINES or max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(f"{path}: beyond the limit of {MAX_LINES:,} lines of {_LONGEST_LINE:,} characters.")
    sections = {"TITLE": _Section("", {})}
    current: str | None = "TITLE"
    unread = []
    for number, line in enumerate(lines, 1):
        if header := _HEADER.match(line):
            current = header[1].upper()
            if current in sections:
                raise InputError(f"{path}, line {number}: a second '{header[0].strip()}'. Keep one case in a file.")
            sections[current] = _Section(line, {})
        elif _END_OF_SECTION.match(line):
            current = None
        elif not line.strip(" \t-=") or line.lstrip().startswith(("#", "%")):
            continue
        elif current is None:
            unread.append(number)
        else:
            sections[current].lines[number] = line.rstrip()
    for name in ("BUS", "BRANCH"):
        if name not in sections:
            cause = "so it is cut short or not in the IEEE common data format"
            raise InputError(f"{path}: there is no line '{name} DATA FOLLOWS', {cause}.")
    if current in ("BUS", "BRANCH"):
        problems.append(f"{path}: the {current.lower()} data do not end with a line -999. Is the file cut short?")
    return sections, unread


def _base_mva(title: _Section, path: Path, problems: list[str]) -> float:
    """It stands before the year and the season, or in its own columns, or is the only decimal number."""
    for line in reversed(title.lines.values()):
        decimals = re.findall(r"(?<!\S)\d+\.\d*(?!\S)", line)
        in_columns = [word for word in line[_BASE_COLUMNS].split() if word in line.split()]
        readings = [
            *re.findall(r"(?<!\S)(\d+(?:\.\d*)?)\s+(?:19|20)\d\d\s+[A-Za-z](?!\S)", line),
            *(word for word in in_columns if word in decimals or re.fullmatch("10+", word)),
            *(decimals if len(decimals) == 1 else ()),
        ]
        if readings and float(readings[0]) > 0:
            return float(readings[0])
    cause = "the title must give the base MVA, such as 100.0, in columns 32 to 37"
    problems.append(f"{path}, line {max(title.lines, default=1)}: {cause}.")
    return math.nan


def _cards(section: _Section, read: Callable[[str], Card], path: Path, problems: list[str]) -> dict[int, Card]:
    cards = {}
    for number, line in section.lines.items():
        try:
            cards[number] = read(line)
        except CardError as error:
            problems.append(f"{path}, line {number}: {error}.")
    return cards


def _faults(buses: dict[int, BusCard], branches: dict[int, BranchCard]) -> Iterator[tuple[int, str]]:
    for line, bus in buses.items():
        if bus.kind not in _KINDS:
            yield line, f"the bus type is {bus.kind:g}, but must be 0, 1, 2 or 3"
    for line, branch in branches.items():
        if branch.kind not in range(_PHASE_SHIFTER + 1):
            yield line, f"the branch type is {branch.kind:g}, but must be 0, 1, 2, 3 or 4"
        elif _has_tap_range(branch) and min(branch.min_tap, branch.max_tap) <= 0:
            yield line, f"the tap limits are {branch.min_tap:g} and {branch.max_tap:g}, but both must be positive"
        elif _has_tap_range(branch) and max(branch.min_tap, branch.max_tap, abs(branch.ratio)) > _LARGEST_TAP:
            yield line, f"the ratio and its limits must be in per unit, and at most {_LARGEST_TAP}"
        elif _has_tap_range(branch) and 0 < abs(branch.step) < _SMALLEST_STEP:
            yield line, f"the tap step is {branch.step:g}, but must be 0 or at least {_SMALLEST_STEP:g}"


def _holds_voltage(bus: BusCard) -> bool:
    return _KINDS[int(bus.kind)] != BusKind.LOAD


def _regulates_remotely(bus: BusCard) -> bool:
    return _holds_voltage(bus) and bus.remote_bus not in (0, bus.number)


def _set_point(bus: BusCard) -> float:
    return bus.vm if _regulates_remotely(bus) or not bus.set_point else bus.set_point


def _has_voltage_limits(bus: BusCard) -> bool:
    return bus.kind == _WITHIN_VOLTAGE_LIMITS and 0 < bus.lower < bus.upper < 2


def _bus_row(bus: BusCard, base: float) -> list[float]:
    low, high = assumed_voltage_limits(_set_point(bus) if _holds_voltage(bus) else None)
    if _has_voltage_limits(bus):
        low, high = bus.lower, bus.upper
    return [
        bus.number, _KINDS[int(bus.kind)], bus.pd, bus.qd, bus.g * base, bus.b * base,
        bus.area, bus.vm or 1.0, bus.va, bus.base_kv, bus.zone, high, low,
    ]  # fmt: skip


def _generator_row(bus: BusCard, base: float) -> list[float]:
    if not _holds_voltage(bus):
        return [bus.number, bus.pg, bus.qg, bus.qg, bus.qg, bus.vm or 1.0, base, 1, bus.pg, bus.pg]
    low, high = reactive_limits(bus.lower, bus.upper)
    return [bus.number, bus.pg, bus.qg, high, low, _set_point(bus), base, 1, math.inf, -math.inf]


def _ratio(branch: BranchCard) -> float:
    return branch.ratio or (0.0 if branch.kind == _LINE else 1.0)


def _branch_row(branch: BranchCard) -> list[float]:
    ratings = (branch.rating_1, branch.rating_2, branch.rating_3)
    return [branch.tap_bus, branch.other_bus, branch.r, branch.x, branch.b, *ratings, _ratio(branch), branch.shift, 1]


def _has_tap_range(branch: BranchCard) -> bool:
    is_tap = _ratio(branch) and not branch.shift and branch.kind != _PHASE_SHIFTER
    return bool(is_tap and (branch.min_tap or branch.max_tap))


def _tap(branch: BranchCard) -> Control:
    """The file's range, widened by whole steps if the ratio lies outside it."""
    low, high = sorted((branch.min_tap, branch.max_tap))
    ratio, step = _ratio(branch), abs(branch.step)
    if ratio < low:
        low = low - step * math.ceil(round((low - ratio) / step, 9)) if step else ratio
    return Control(min(low, ratio), max(high, ratio), ratio, step or None)


def _bus_notes(buses: list[BusCard]) -> Iterator[str]:
    def numbers(condition: Callable[[BusCard], object]) -> list[int]:
        return [int(bus.number) for bus in buses if condition(bus)]

    yield from voltage_note(numbers(lambda bus: not _has_voltage_limits(bus)), len(buses))
    yield from reactive_note(numbers(lambda bus: _holds_voltage(bus) and not (bus.lower or bus.upper)))
    if remote := numbers(_regulates_remotely):
        yield f"remote regulation is not modelled, so the generator at bus {listing(remote)} holds its own voltage"
    if unused := numbers(lambda bus: not (_holds_voltage(bus) or _has_voltage_limits(bus)) and bus.lower != bus.upper):
        yield f"the limits of bus {listing(unused)} are not used, as its type holds no voltage"


def _branch_notes(branches: list[BranchCard]) -> Iterator[str]:
    remarks: dict[str, Callable[[BranchCard], object]] = {
        "no tap range is given for branch {}, so 0.9 to 1.1 is assumed": lambda branch: (
            _ratio(branch) and not branch.shift and not _has_tap_range(branch)
        ),
        "the ratio of branch {} lies outside its tap range, which is widened to hold it": lambda branch: (
            _has_tap_range(branch) and (_ratio(branch) - branch.min_tap) * (_ratio(branch) - branch.max_tap) > 0
        ),
        "the voltage or flow that branch {} regulates is left out, as its tap is a control": lambda branch: (
            branch.kind in _REGULATING and not branch.shift
        ),
        "the phase shift of branch {} stays fixed, without its range or its regulation": lambda branch: (
            branch.kind == _PHASE_SHIFTER or (branch.shift and (branch.min_tap or branch.max_tap))
        ),
        "branch {} has no first rating, and its other ratings are not used as limits": lambda branch: (
            not branch.rating_1 and (branch.rating_2 or branch.rating_3)
        ),
    }
    for remark, applies in remarks.items():
        if names := [f"{branch.tap_bus:.0f}-{branch.other_bus:.0f}" for branch in branches if applies(branch)]:
            yield remark.format(listing(names))


def _file_notes(sections: dict[str, _Section], unread: list[int]) -> Iterator[str]:
    for name in ("BUS", "BRANCH"):
        header, lines = sections[name]
        # The archive's own file of 118 buses miscounts, so this is no error.
        if (stated := re.search(r"(\d+)\s*ITEMS", header, re.IGNORECASE)) and int(stated[1]) != len(lines):
            yield f"the {name.lower()} data announce {stated[1]} items, but have {len(lines)}, which are all read"
    if "INTERCHANGE" in sections and len(sections["INTERCHANGE"].lines) > 1:
        yield "the scheduled interchange between areas is left out"
    if unread:
        yield f"line {listing(unread)} stands outside every section, and is not read"
