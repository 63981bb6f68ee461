"""The progress of many runs, reduced to the curves that the convergence plots draw.

A score is an objective's value, signed so that smaller is better. An infeasible point has an infinite score.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_orpd.arrays import Bools, Floats

_POINTS_PER_CURVE = 301


class Trace(NamedTuple):
    """The best point so far in one run. Its effort is counted in evaluations or in seconds."""

    efforts: Floats
    """The effort spent until each improvement. The last entry is the end of the run."""
    scores: Floats
    violations: Floats


@dataclass(frozen=True)
class MedianCurve:
    """One solver's runs at evenly spaced efforts. A score is infinite until enough runs are feasible."""

    efforts: Floats
    lower: Floats
    """The lower quartile of the scores."""
    median: Floats
    upper: Floats
    violation: Floats
    """The median violation. It is zero once the median run is feasible, and infinite while it has no point."""

    @property
    def final(self) -> float:
        return float(self.median[-1])

    @property
    def is_violating(self) -> Bools:
        """Where there is a violation to draw."""
        return np.isfinite(self.violation) & (self.violation > 0)


class Scale(NamedTuple):
    """What the scores of a case mean, and what they are compared with. A score that does not exist is infinite."""

    objective: str
    """The objective's title, with its unit."""
    sign: float
    """The factor that turns a score into the objective's value."""
    ipopt: float = np.inf
    bound: float = np.inf


def median_curve(traces: Sequence[Trace]) -> MedianCurve:
    """The median and quartiles of some runs, until the longest has ended. A run keeps its last value after its end."""
    end = max(trace.efforts[-1] for trace in traces)
    efforts = np.linspace(0, end, _POINTS_PER_CURVE if end > 0 else 1)
    scores, violations = [], []
    for trace in traces:
        improvements_made = np.searchsorted(trace.efforts, efforts, side="right")
        scores.append(np.append(np.inf, trace.scores)[improvements_made])
        violations.append(np.append(np.inf, trace.violations)[improvements_made])
    lower, upper = np.quantile(scores, [0.25, 0.75], axis=0, method="inverted_cdf")
    return MedianCurve(efforts, lower, np.median(scores, axis=0), upper, np.median(violations, axis=0))
