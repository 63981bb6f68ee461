"""The buses, loads, fixed shunts, generators, lines and switches of a raw file."""

import math
from functools import partial

from pyomo_orpd.cases.formats.psse.draft import Draft, DraftBus
from pyomo_orpd.cases.formats.psse.records import Record
from pyomo_orpd.cases.network import BusKind

_LARGEST_BUS_NUMBER = 999_997
_NO_LIMIT = 9999.0  # PSS/E's default for a generator's limits
_RANGE_FROM_POWER_FACTOR, _FIXED_POWER_FACTOR = 2, 3  # values of WMOD


def add_bus(draft: Draft, record: Record) -> None:
    number = record.whole("I")
    if not 1 <= number <= _LARGEST_BUS_NUMBER:
        raise record.error(f"I is {number}, but a bus number is from 1 to {_LARGEST_BUS_NUMBER}")
    if number in draft.buses:
        raise record.error(f"bus {number} is already in line {draft.buses[number].record.line}")
    is_dead = number in draft.dead_buses
    if is_dead and record.number_or("IDE", 1) != BusKind.ISOLATED:
        draft.remark("bus {} is behind an open switch, so it is taken as isolated", number)
    kind = BusKind.ISOLATED if is_dead else record.code("IDE", 1, range(1, 5))
    read = partial(draft.unneeded, record) if is_dead else record.number
    vmin, vmax = read("NVLO", 0.9), read("NVHI", 1.1)
    if vmin > vmax and not is_dead:
        raise record.error(f"NVLO {vmin:g} is above NVHI {vmax:g}")
    if not vmax:
        vmin, vmax = 0.9, 1.1
        draft.remark("bus {} has voltage limits of zero, and gets 0.9 to 1.1 pu", number)
    draft.buses[number] = DraftBus(
        record, number, record.text("NAME"), kind, draft.unneeded(record, "BASKV", 0.0),
        read("VM", 1.0) or 1.0, read("VA", 0.0), vmin, vmax,
        draft.unneeded(record, "AREA", 1), draft.unneeded(record, "ZONE", 1),
    )  # fmt: skip


def add_load(draft: Draft, record: Record) -> None:
    bus = draft.bus(record, "I")
    if not record.is_on("STATUS"):
        return
    bus.load += _pair(record, "PL", "QL")
    bus.shunt += _pair(record, "YP", "YQ")  # YQ has the sign of a shunt: negative for an inductive load
    if current := _pair(record, "IP", "IQ"):
        bus.load += current * bus.vm
        draft.remark(
            "the constant-current load (IP, IQ) at bus {} is taken as constant power, at the voltage in the file",
            bus.number,
        )
    if record.whole("DGENF", 0):
        bus.load -= _pair(record, "DGENP", "DGENQ")


def add_fixed_shunt(draft: Draft, record: Record) -> None:
    bus = draft.bus(record, "I")
    if record.is_on("STATUS"):
        bus.shunt += _pair(record, "GL", "BL")


def add_generator(draft: Draft, record: Record) -> None:
    bus, in_service = draft.bus(record, "I"), record.is_on("STAT")
    set_point = record.number("VS", 1.0)
    regulates_remotely = record.whole("IREG", 0) not in (0, bus.number)
    if regulates_remotely and in_service and bus.kind == BusKind.REFERENCE:
        draft.remark("IREG of the generator at bus {} is not used, as a swing bus holds its own voltage", bus.number)
    if regulates_remotely and bus.kind == BusKind.GENERATOR:
        set_point = bus.vm
        if in_service:
            draft.remark(
                "remote regulation (IREG) is not modelled: the generator at bus {} holds its own bus instead, "
                "starting from the voltage in the file",
                bus.number,
            )
    if in_service and bus.kind == BusKind.LOAD:
        draft.remark("bus {} is a load bus (IDE 1), so its generator gives the fixed output PG and QG", bus.number)
    qg, qmin, qmax = _reactive_power(record)
    if in_service and qmin > qmax:
        if bus.kind != BusKind.LOAD:
            raise record.error(f"QB {qmin:g} is above QT {qmax:g}")
        draft.remark("QB is above QT in line {}", record.line)
    if in_service and set_point <= 0 and bus.kind != BusKind.LOAD:
        raise record.error(f"the voltage that this generator holds is {set_point:g}, but must be positive")
    row = [bus.number, record.number("PG", 0.0), qg, qmax, qmin, set_point]
    row += [draft.unneeded(record, "MBASE", draft.base_mva), float(in_service)]
    # Only an optimal power flow needs these two, and it refuses a NaN.
    row += [draft.unneeded(record, "PT", _NO_LIMIT, math.nan), draft.unneeded(record, "PB", -_NO_LIMIT, math.nan)]
    draft.generators.append((record, row))


def _reactive_power(record: Record) -> tuple[float, float, float]:
    """A generator's output and its two limits. For a wind or solar plant they may follow from its power factor."""
    qg, mode = record.number("QG", 0.0), record.whole("WMOD", 0)
    if mode not in (_RANGE_FROM_POWER_FACTOR, _FIXED_POWER_FACTOR):
        return qg, record.number("QB", -_NO_LIMIT), record.number("QT", _NO_LIMIT)
    factor = record.number("WPF", 1.0)
    if not 0 < abs(factor) <= 1:
        raise record.error(f"WPF is {factor:g}, but a power factor is between -1 and 1, and not zero")
    mvar = record.number("PG", 0.0) * math.sqrt(1 - factor**2) / factor
    return (mvar, mvar, mvar) if mode == _FIXED_POWER_FACTOR else (qg, -abs(mvar), abs(mvar))


def require_layout_of_version(lines: list[Record]) -> None:
    """Read with the wrong version, a line's ratings and status would be taken from other fields."""
    for record in lines:
        if record.is_bare_number("NAME") or record.is_quoted("RATE1"):
            raise record.error(
                "this branch does not fit the version in the file's header. From version 34 on, and only then, a name "
                "in quotation marks follows B"
            )


def add_line(draft: Draft, record: Record) -> None:
    one, other = draft.bus(record, "I"), draft.bus(record, "J")
    impedance, in_service = complex(record.number("R", 0.0), record.number("X")), record.is_on("ST")
    draft.add_branch(record, (one, other), impedance, in_service, charging=record.number("B", 0.0))
    shunts = _pair(record, "GI", "BI"), _pair(record, "GJ", "BJ")
    if any(shunts) and in_service and one.is_live and other.is_live:
        one.shunt += draft.base_mva * shunts[0]
        other.shunt += draft.base_mva * shunts[1]
        draft.remark(
            "the shunts at the ends of line {} are fixed shunts of its buses, so they stay if the line is lost",
            f"{one.number}-{other.number}",
        )


def add_switching_device(draft: Draft, record: Record) -> None:
    ends = draft.bus(record, "I"), draft.bus(record, "J")
    is_closed = record.code("ST", 1, (0, 1, 2)) != 0  # 2 means stuck in the closed position
    draft.add_branch(record, ends, 1j * record.number("X", 1e-4), is_closed)


def _pair(record: Record, real: str, imaginary: str) -> complex:
    return complex(record.number(real, 0.0), record.number(imaginary, 0.0))
