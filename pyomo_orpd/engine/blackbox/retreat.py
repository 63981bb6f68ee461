"""Moving points into convex rows along the straight line to a point inside them."""

from typing import Any

from pyomo_orpd.engine.native.jit import kernel
from pyomo_orpd.engine.native.nodes import evaluate

_HALVINGS = 24


@kernel
def retreat(region: Any, curved: Any, inside: Any, points: Any) -> None:
    """Move each point towards `inside` until it meets the curved rows. Variables without mobility stay."""
    for x in points:
        too_short, enough = 0.0, 1.0
        for _ in range(_HALVINGS):
            share, holds = (too_short + enough) / 2, True
            for j in range(len(x)):
                curved.values[curved.leaves[j]] = x[j] + share * (inside[j] - x[j]) * (region.mobility[j] > 0)
            evaluate(curved.table, curved.row_order, curved.values)
            for k, row in enumerate(curved.rows):
                value, low, high = curved.values[curved.row_nodes[k]], region.low[row], region.high[row]
                holds &= low == high or low <= value <= high  # no line stays on a curved equality
            too_short, enough = (too_short, share) if holds else (share, enough)
        for j in range(len(x)):
            x[j] += enough * (inside[j] - x[j]) * (region.mobility[j] > 0)
