"""Annotations that state the range of a parameter, so that a bad option is refused before a run."""

import math
from dataclasses import dataclass
from typing import Annotated


@dataclass(frozen=True)
class Within:
    """The range of a parameter, with both ends allowed."""

    low: float
    high: float = math.inf

    def __str__(self) -> str:
        if self.low == -math.inf:
            return f"at most {self.high:,}"
        return f"at least {self.low:g}" if self.high == math.inf else f"between {self.low:g} and {self.high:g}"


Fraction = Annotated[float, Within(0, 1)]
NonNegative = Annotated[float, Within(0)]
Count = Annotated[int, Within(0)]
PositiveCount = Annotated[int, Within(1)]
STORABLE = Within(-math.inf, 1_000_000)
"""For a number of things that an algorithm keeps in memory."""
Stored = Annotated[int, Within(1), STORABLE]
# Four, because a differential step needs three partners.
Size = Annotated[int, Within(4), STORABLE]
