"""The transformers of a raw file.

PSS/E puts the impedance between ideal transformers, one for each winding. So the impedance is in per unit of the
windings' own voltages, and each ratio is in per unit of its bus's base voltage.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

from pyomo_orpd.cases.formats.psse.draft import Draft, DraftBus
from pyomo_orpd.cases.formats.psse.records import Record
from pyomo_orpd.cases.formats.switched_off import blank_branch_row
from pyomo_orpd.cases.network import BusKind
from pyomo_orpd.cases.study import Control
from pyomo_orpd.errors import InputError

_WATTS_PER_MW = 1e6
_FIRST_STAR_BUS = 1_000_001  # above every bus number of PSS/E
_STAR_LIMITS = 0.5, 1.5  # a star point is no real bus, so its limits should never bind
WINDINGS_IN_SERVICE = {0: (), 1: (1, 2, 3), 2: (1, 3), 3: (1, 2), 4: (2, 3)}  # by STAT
_MOVES_RATIO, _MOVES_ANGLE = (1, 2), (3, 5)  # values of COD
_ROUNDING = 1e-4  # of a ratio that is written with five digits
_FARTHEST_RANGE = 2.0  # the factor by which a real tap's range could at most miss its ratio


class RatioUnit(IntEnum):
    """The code CW."""

    BUS_VOLTAGE = 1
    KILOVOLTS = 2
    NOMINAL_VOLTAGE = 3


class ImpedanceUnit(IntEnum):
    """The code CZ."""

    SYSTEM_BASE = 1
    WINDING_BASE = 2
    LOAD_LOSS = 3


@dataclass(frozen=True)
class Winding:
    record: Record
    bus: DraftBus
    unit: RatioUnit

    @property
    def nominal(self) -> float:
        """Its nominal voltage, in per unit of its bus's."""
        kv = self.record.number("NOMV", 0.0)
        return self.record.positive("NOMV", kv) / self._bus_kv if kv else 1.0

    @property
    def _bus_kv(self) -> float:
        if self.bus.kv <= 0:
            raise self.record.error(f"this winding is given in kV, but bus {self.bus.number} has no base voltage BASKV")
        return self.bus.kv

    def ratio(self, name: str = "WINDV", default: float = 1.0) -> float:
        """One of WINDV, RMA and RMI, in per unit of the bus's base voltage."""
        if name == "WINDV" and self.record.number(name, default) == 0:
            return self.nominal  # MATPOWER writes its own 0, which means the nominal ratio
        if self.unit is RatioUnit.KILOVOLTS:
            return self.record.positive(name, default * self._bus_kv) / self._bus_kv
        scale = self.nominal if self.unit is RatioUnit.NOMINAL_VOLTAGE else 1.0
        return scale * self.record.positive(name, default)


def add_transformer(draft: Draft, record: Record) -> None:
    record.whole("K", 0)  # it has decided the number of lines, so it must be readable
    unit = RatioUnit(_unit_code(draft, record, "CW", highest=3))
    lines = record.further[1:]
    windings = [Winding(line, draft.bus(record, end), unit) for line, end in zip(lines, "IJK", strict=False)]
    try:
        if len(windings) == 2:
            _add_two_windings(draft, record, *windings)
        else:
            _add_three_windings(draft, record, windings)
    except (OverflowError, ZeroDivisionError):
        raise record.error("this transformer's ratio or voltage is too large or too small to use") from None


def add_star_bus(draft: Draft, record: Record, ends: list[DraftBus], is_live: bool) -> DraftBus:
    number = draft.star_buses.setdefault(record.line, _FIRST_STAR_BUS + len(draft.star_buses))
    line, first = record.further[0], ends[0]
    draft.buses[number] = DraftBus(
        record, number, f"star {'-'.join(str(bus.number) for bus in ends)}",
        BusKind.LOAD if is_live else BusKind.ISOLATED, first.kv,
        draft.unneeded(line, "VMSTAR", 1.0) or 1.0, draft.unneeded(line, "ANSTAR", 0.0), *_STAR_LIMITS,
        first.area, first.zone,
    )  # fmt: skip
    return draft.buses[number]


def _unit_code(draft: Draft, record: Record, name: str, highest: int) -> int:
    """One of CW, CZ and CM. Some programs write 0 for the default."""
    if record.whole(name, 1) == 0:
        draft.remark(f"{name} is 0 in line {{}}, and is taken as its default, 1", record.line)
        return 1
    return record.code(name, 1, range(1, highest + 1))


def _add_two_windings(draft: Draft, record: Record, first: Winding, second: Winding) -> None:
    # Our branch has one ideal transformer, so the second one is moved through the impedance.
    far_ratio, in_service = second.ratio(), record.is_on("STAT")
    impedance = _impedance(draft, record, "1-2") * far_ratio**2
    _add_winding(draft, first, second.bus, impedance, in_service, far_ratio)
    if in_service and second.bus.is_live:
        _add_magnetising(draft, record, first)


def _add_three_windings(draft: Draft, record: Record, windings: list[Winding]) -> None:
    in_service = WINDINGS_IN_SERVICE[record.code("STAT", 1, WINDINGS_IN_SERVICE)]
    is_live = any(windings[k - 1].bus.is_live for k in in_service)
    star = add_star_bus(draft, record, [each.bus for each in windings], is_live)
    z12, z23, z31 = (_impedance(draft, record, pair) for pair in ("1-2", "2-3", "3-1"))
    arms = (z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2
    for k, (winding, impedance) in enumerate(zip(windings, arms, strict=True), 1):
        try:
            _add_winding(draft, winding, star, impedance, k in in_service, 1.0)
        except InputError:
            if k in in_service and winding.bus.is_live:
                raise
            draft.branches.append((winding.record, blank_branch_row(winding.bus.number, star.number)))
            draft.remark(
                "the winding in line {} is switched off, and its faulty data are left out", winding.record.line
            )
            in_service = tuple(other for other in in_service if other != k)
    if in_service and (star.vm, star.va) == (1, 0):
        # These are only the defaults. Behind a small impedance, such a start would mislead the power flow.
        nearest = windings[min(in_service, key=lambda k: abs(arms[k - 1])) - 1]
        star.vm, star.va = nearest.bus.vm / nearest.ratio(), nearest.bus.va - nearest.record.number("ANG", 0.0)
    if 1 in in_service:
        _add_magnetising(draft, record, windings[0])


def _impedance(draft: Draft, record: Record, pair: str) -> complex:
    """The impedance between two windings, on the system's MVA base."""
    unit, line = ImpedanceUnit(_unit_code(draft, record, "CZ", highest=3)), record.further[0]
    r, x = line.number(f"R{pair}", 0.0), line.number(f"X{pair}")
    if unit is ImpedanceUnit.SYSTEM_BASE:
        return complex(r, x)
    winding_mva = line.positive(f"SBASE{pair}", draft.base_mva)
    if unit is ImpedanceUnit.LOAD_LOSS:
        r /= _WATTS_PER_MW * winding_mva
        if abs(r) > abs(x):
            raise line.error(f"with CZ 3, the load loss R{pair} gives {r:g} pu, more than the impedance X{pair}, {x:g}")
        x = math.copysign(math.sqrt((x - r) * (x + r)), x)
    return complex(r, x) * draft.base_mva / winding_mva


def _add_magnetising(draft: Draft, record: Record, first: Winding) -> None:
    """The magnetising admittance is a shunt at the first winding's bus."""
    mag1, mag2 = record.number("MAG1", 0.0), record.number("MAG2", 0.0)
    if not (mag1 or mag2) or not first.bus.is_live:
        return
    if _unit_code(draft, record, "CM", highest=2) == 1:
        first.bus.shunt += draft.base_mva * complex(mag1, mag2)
    else:
        mw, mva = mag1 / _WATTS_PER_MW, abs(mag2) * record.further[0].positive("SBASE1-2", draft.base_mva)
        if abs(mw) > mva > 0:
            raise record.error(f"with CM 2, the no-load loss MAG1 of {mw:g} MW is more than MAG2 allows, {mva:g} MVA")
        mvar = math.sqrt((mva - mw) * (mva + mw)) if mva else 0.0
        first.bus.shunt += complex(mw, -mvar) / first.nominal**2
    draft.remark(
        "the magnetising admittance of the transformer at bus {} is a fixed shunt of that bus, so the loss does not "
        "count its iron loss",
        first.bus.number,
    )


def _add_winding(
    draft: Draft, winding: Winding, far_bus: DraftBus, impedance: complex, in_service: bool, far_ratio: float
) -> None:
    line, ratio = winding.record, winding.ratio() / far_ratio
    row = draft.add_branch(
        line, (winding.bus, far_bus), impedance, in_service, ratio=ratio, shift=line.number("ANG", 0.0)
    )
    if not (in_service and winding.bus.is_live and far_bus.is_live):
        return
    name = f"{winding.bus.number}-{far_bus.number}"
    if draft.unneeded(line, "TAB", 0):
        draft.remark("the impedance correction (TAB) of transformer {} is left out", name)
    # A minus sign only turns off PSS/E's automatic adjustment: the tap changer is still there.
    mode = abs(line.code("COD", 0, range(-5, 6)))
    if mode in _MOVES_ANGLE:
        draft.remark("phase shifter {} stays at its angle, and does not hold its flow", name)
    elif mode not in _MOVES_RATIO:
        draft.remark("transformer {} keeps its ratio, as its COD is not 1 or 2; a study's [tap] can free it", name)
    elif not _has_usable_range(winding):
        draft.remark(
            "transformer {} keeps its ratio, as RMI and RMA are zero or far from it; with CW 2 they must be in kV", name
        )
    elif tap := _tap(winding, far_ratio):
        draft.taps[row] = tap
        if not tap.min - _ROUNDING <= ratio <= tap.max + _ROUNDING:
            draft.remark("the ratio of transformer {} starts outside its range RMI to RMA", name)
    else:
        draft.remark("transformer {} keeps its ratio, as RMI, RMA and NTP give it only one position", name)


def _has_usable_range(winding: Winding) -> bool:
    """PSS/E leaves RMI and RMA at 0.9 and 1.1 even where the ratio is in kV, and other programs write zeros."""
    if winding.record.number("RMI", 0.9) == 0 or winding.record.number("RMA", 1.1) == 0:
        return False
    low, high = sorted((winding.ratio("RMI", 0.9), winding.ratio("RMA", 1.1)))
    return low / _FARTHEST_RANGE <= winding.ratio() <= high * _FARTHEST_RANGE


def _tap(winding: Winding, far_ratio: float) -> Control | None:
    low, high = winding.ratio("RMI", 0.9) / far_ratio, winding.ratio("RMA", 1.1) / far_ratio
    positions = winding.record.count("NTP", 33)
    if low > high:
        raise winding.record.error(f"RMI {winding.record.text('RMI')} is above RMA {winding.record.text('RMA')}")
    if low == high or positions == 1:
        return None
    return Control(low, high, winding.ratio() / far_ratio, (high - low) / (positions - 1) if positions > 1 else None)
