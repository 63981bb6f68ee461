"""What a PowerModels network holds for an optimal power flow: costs and DC lines, under PowerModels' own rules."""

import math
from dataclasses import replace

import numpy as np

from pyomo_orpd.cases.formats.matpower.opf_matrices import PIECEWISE, POLYNOMIAL
from pyomo_orpd.cases.formats.powermodels.components import Components
from pyomo_orpd.cases.formats.powermodels.entries import Entry
from pyomo_orpd.cases.network import Network, Role

_MOST_CELLS = 5_000_000
_LONGEST_COST = 1000
_FREE = [POLYNOMIAL, 0.0, 0.0, 1.0, 0.0]  # a row of gencost


def require_small_costs(parts: Components) -> None:
    """Each cost is padded to the length of the longest."""
    for kind in ("gen", "gencost", "dcline"):
        for entry in parts[kind]:
            length = len(cost) if isinstance(cost := entry.fields.get("cost"), list) else 0
            if length > _LONGEST_COST and parts.is_working(entry):
                raise entry.error(f"'cost' is longer than the limit of {_LONGEST_COST:,} numbers")
            if length <= _LONGEST_COST and length * len(parts[kind]) >= _MOST_CELLS:
                raise entry.error(f"with this 'cost', the table of costs is over the limit of {_MOST_CELLS:,} cells")


def opf_matrices(parts: Components) -> dict[str, np.ndarray]:
    """MATPOWER's gencost, dcline and dclinecost, as far as the network has them."""
    lines = [
        parts.read(line, lambda each: _dc_line_row(each, parts), lambda *ends: [*ends, *[0.0] * 15])
        for line in parts["dcline"]
    ]
    matrices = {
        "gencost": _cost_matrix(parts["gencost"] or parts["gen"], parts),
        "dcline": np.array(lines, float),
        "dclinecost": _cost_matrix(parts["dcline"], parts),
    }
    return {name: matrix for name, matrix in matrices.items() if matrix.size}


def without_dispatchable_loads(network: Network) -> Network:
    """MATPOWER ties a generator that only takes power to a power factor. In PowerModels its two powers are free."""
    generators = tuple(replace(unit, role=Role.GENERATOR) for unit in network.generators)
    notes = tuple(note for note in network.opf.notes if "dispatchable load" not in note)
    return replace(network, generators=generators, opf=replace(network.opf, notes=notes))


def _dc_line_row(line: Entry, parts: Components) -> list[float]:
    """PowerModels counts each power into the line. MATPOWER counts all but the first out of it."""
    fixed_loss, loss_share = line.power("loss0", 0.0), line.number("loss1", 0.0)
    if loss_share >= 1:
        raise line.error(f"'loss1' is {loss_share:g}, but must be below 1")
    # The limits at the to bus also limit the power at the from bus.
    low = max(line.power("pminf", -math.inf), (fixed_loss - line.power("pmaxt", math.inf)) / (1 - loss_share))
    high = min(line.power("pmaxf", math.inf), (fixed_loss - line.power("pmint", -math.inf)) / (1 - loss_share))
    if math.isclose(low, high):
        low = high
    if low > high:
        raise line.error("no flow lies within 'pminf' to 'pmaxf' and also within 'pmint' to 'pmaxt'")
    # In MATPOWER, a negative limit is one on the power at the to bus.
    low, high = (flow if flow >= 0 else (1 - loss_share) * flow - fixed_loss for flow in (low, high))
    return [
        *parts.ends(line), float(line.is_on("br_status")),
        line.power("pf", 0.0), -line.power("pt", 0.0), -line.power("qf", 0.0), -line.power("qt", 0.0),
        parts.unneeded(line, "vf", 1.0), parts.unneeded(line, "vt", 1.0), low, high,
        -line.power("qmaxf", math.inf), -line.power("qminf", -math.inf),
        -line.power("qmaxt", math.inf), -line.power("qmint", -math.inf), fixed_loss, loss_share,
    ]  # fmt: skip


def _cost_matrix(entries: list[Entry], parts: Components) -> np.ndarray:
    """Empty if none of them has a cost."""
    if not any(entry.has("cost") for entry in entries):
        return np.zeros((0, 0))
    rows = [parts.read(entry, lambda each: _cost_row(each, parts), lambda *_: _FREE) for entry in entries]
    matrix = np.zeros((len(rows), max(map(len, rows))))
    for cells, row in zip(matrix, rows, strict=True):
        cells[: len(row)] = row
    return matrix


def _cost_row(entry: Entry, parts: Components) -> list[float]:
    model, given = entry.whole("model", POLYNOMIAL), entry.numbers("cost", _LONGEST_COST)
    values = np.array(given or [0.0])
    with np.errstate(all="ignore"):  # a cost that overflows is refused as MATPOWER's are
        if model == PIECEWISE and len(values) % 2 == 0:
            values[::2] *= entry.mw_per_unit
            count = len(values) // 2
        elif model == POLYNOMIAL or not values.any():
            model, count = POLYNOMIAL, len(values)
            values *= (1 / entry.mw_per_unit) ** np.arange(count)[::-1]
        else:
            raise entry.error("a cost has 'model' 1 with pairs of power and cost, or 'model' 2 with coefficients")
    if any(given) and parts.unneeded(entry, "ncost", count) != count:
        parts.remark(f"'ncost' of {entry.kind} {{}} does not fit its 'cost', all of which is used", entry)
    return [model, parts.unneeded(entry, "startup", 0.0), parts.unneeded(entry, "shutdown", 0.0), count, *values]
