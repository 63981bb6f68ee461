"""Warnings about the parts of a raw file that the model has no place for."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from pyomo_orpd.cases.formats.psse.records import RawFile, Record
from pyomo_orpd.cases.network import BusKind
from pyomo_orpd.errors import listing

_ADVICE = "to include the power, enter it as loads or generators"
# The sections that do not shape the network, and the most numbers that one of their lines can hold.
_MOST_NUMBERS = {"area": 5, "zone": 2, "inter-area transfer": 4, "owner": 2}


def omissions(raw: RawFile) -> Iterator[str]:
    yield from omitted_devices(raw)
    if records := raw.sections["substation"]:
        yield f"the substation data (from line {records[0].line}) are left out, so no open breaker splits a bus"
    if records := raw.sections["multi-section line"]:
        yield (
            f"the multi-section line data (from line {records[0].line}) are left out, so an outage takes out one "
            "section only"
        )
    if areas := [each.text("I") for each in raw.sections["area"] if _schedules_interchange(each)]:
        yield f"the scheduled interchange (PDES) of area {listing(areas)} is not held"
    if raw.sections["inter-area transfer"]:
        yield "the inter-area transfers are left out"
    if kinds := list(_rated_by_current(raw)):
        yield f"the ratings of the {' and '.join(kinds)} are currents, and are used as limits on the MVA"
    yield from _misplaced_lines(raw)
    yield from _repeated_records(raw)
    if buses := _buses_with_several_set_points(raw):
        yield f"the generators at bus {listing(buses)} differ in VS, and only that of the last one in service is used"


def omitted_devices(raw: RawFile) -> Iterator[str]:
    """Those that carry power."""
    for kind in ("two-terminal DC line", "VSC DC line", "FACTS device"):
        if working := [each for each in raw.sections[kind] if _is_working(kind, each)]:
            names = (f"'{each.text('NAME')}' (line {each.line})" for each in working)
            yield f"{kind} {listing(names)} is left out; {_ADVICE}"
    for kind in ("multi-terminal DC line", "GNE device", "induction machine"):
        if records := [each for each in raw.sections[kind] if each.number_or("STAT", 1)]:
            yield f"the {kind} data (from line {records[0].line}) are left out; {_ADVICE}"


def _is_working(kind: str, device: Record) -> bool:
    """A MODE of 0 means out of service. It is the default only for a two-terminal DC line."""
    return device.number_or("MODE", 1) != 0 if device.text("MODE") else kind != "two-terminal DC line"


def _schedules_interchange(area: Record) -> bool:
    return bool(area.number_or("ISW", 0) and area.number_or("PDES", 0))


def _rated_by_current(raw: RawFile) -> Iterator[str]:
    windings = [each.further[1] for each in raw.sections["transformer"]]
    for kind, code, records in (("lines", "NXFRAT", raw.sections["branch"]), ("transformers", "XFRRAT", windings)):
        if raw.header.number_or(code, 0) > 0 and any(each.number_or("RATE1", 0) for each in records):
            yield kind


def _misplaced_lines(raw: RawFile) -> Iterator[str]:
    """Where a line '0' is missing or doubled, equipment lands in a section that is not read."""
    misplaced = {
        section: [each.line for each in raw.sections[section] if each.count_of_numbers > most]
        for section, most in _MOST_NUMBERS.items()
    }
    tables = raw.sections["impedance correction"]
    misplaced["impedance correction"] = [each.line for each in tables if each.has_quoted_field]
    for section, lines in misplaced.items():
        if lines:
            yield (
                f"line {listing(lines)} stands in the {section} data but does not fit there, and is left out; "
                "each section, also an empty one, must end with one line '0'"
            )


def _buses_with_several_set_points(raw: RawFile) -> list[str]:
    set_points = defaultdict(set)
    for unit in raw.sections["generator"]:
        if unit.number_or("STAT", 1) and unit.number_or("IREG", 0) in (0, unit.number_or("I", 0)):
            set_points[unit.number_or("I", 0)].add(unit.number_or("VS", 1.0))
    holding = (bus for bus in raw.sections["bus"] if bus.number_or("IDE", 1) in (BusKind.GENERATOR, BusKind.REFERENCE))
    return [bus.text("I") for bus in holding if len(set_points[bus.number_or("I", 0)]) > 1]


def _repeated_records(raw: RawFile) -> Iterator[str]:
    for section in ("load", "fixed shunt", "generator"):
        counts = Counter((each.text("I"), each.text("ID") or "1") for each in raw.sections[section])
        if repeated := [f"'{name}' at bus {bus}" for (bus, name), count in counts.items() if count > 1]:
            yield f"{section} {listing(repeated)} has several records. All are used, while PSS/E keeps only the last"
