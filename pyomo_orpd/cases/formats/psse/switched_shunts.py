"""The switched shunts of a raw file, as one control for each bus."""

import math
from typing import NamedTuple

from pyomo_orpd.cases.formats.psse.draft import Draft
from pyomo_orpd.cases.formats.psse.layouts import SHUNT_BLOCKS
from pyomo_orpd.cases.formats.psse.records import Record
from pyomo_orpd.cases.study import Control

_LOCKED, _CONTINUOUS = 0, 2  # values of MODSW
_LARGEST_STEP = 1_000_000  # MVAr
_ROUNDING = 0.01  # MVAr; PSS/E writes two decimals


class Block(NamedTuple):
    steps: int
    mvar: float
    """Of each step; negative for a reactor."""


def add_switched_shunt(draft: Draft, record: Record) -> None:
    bus = draft.bus(record, "I")
    if not (record.is_on("STAT") and bus.is_live):
        return
    if record.code("MODSW", 1, range(7)) != _LOCKED and _blocks(record):
        draft.movable_shunts[bus.number].append(record)
    else:
        bus.shunt += 1j * record.number("BINIT", 0.0)
        draft.remark("the switched shunt at bus {} stays at BINIT: it is locked, or has no blocks", bus.number)


def shunt_controls(draft: Draft) -> dict[int, Control]:
    return {bus: _control(draft, bus, shunts) for bus, shunts in draft.movable_shunts.items()}


def _blocks(record: Record) -> list[Block]:
    """Those in service. The first empty block ends the list."""
    blocks = []
    for k in SHUNT_BLOCKS:
        block = Block(record.count(f"N{k}", 0), record.number(f"B{k}", 0.0))
        if abs(block.mvar) > _LARGEST_STEP:
            raise record.error(f"B{k} is {block.mvar:g}, but a step can have at most {_LARGEST_STEP:,} MVAr")
        if not (block.steps and block.mvar):
            break
        if record.is_on(f"S{k}"):
            blocks.append(block)
    return blocks


def _control(draft: Draft, bus: int, shunts: list[Record]) -> Control:
    blocks = [block for shunt in shunts for block in _blocks(shunt)]
    low = sum(block.steps * min(block.mvar, 0.0) for block in blocks)
    high = sum(block.steps * max(block.mvar, 0.0) for block in blocks)
    initial = sum(shunt.number("BINIT", 0.0) for shunt in shunts)
    if not low - _ROUNDING <= initial <= high + _ROUNDING:
        draft.remark("the switched shunt at bus {} starts outside the range of its blocks", bus)
    if all(shunt.whole("MODSW", 1) == _CONTINUOUS for shunt in shunts):
        return Control(low, high, initial)
    if all(map(_switches_freely, shunts)) and _leave_no_gap(blocks):
        return Control(low, high, initial, min(abs(block.mvar) for block in blocks))
    draft.remark(
        "the switched shunt at bus {} has unequal steps, so it is a continuous control, and its blocks may not give "
        "the setting found",
        bus,
    )
    return Control(low, high, initial)


def _switches_freely(shunt: Record) -> bool:
    """Whether every sum of its steps is a setting. With ADJM 0 the blocks are switched only in their order."""
    return shunt.code("ADJM", 0, (0, 1)) == 1 or len({abs(block.mvar) for block in _blocks(shunt)}) == 1


def _leave_no_gap(blocks: list[Block]) -> bool:
    """Whether the sums of the steps are all the multiples of the smallest one, within their range."""
    ordered = sorted(blocks, key=lambda block: abs(block.mvar))
    smallest, reach = abs(ordered[0].mvar), 0.0
    for block in ordered:
        size = abs(block.mvar)
        if abs(math.remainder(size, smallest)) > 1e-9 or size > reach + smallest + 1e-9:
            return False
        reach += block.steps * size
    return True
