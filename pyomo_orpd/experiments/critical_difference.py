"""Which mean ranks differ: Friedman's test, followed by Nemenyi's, as Demšar (2006) recommends."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pyomo_orpd.experiments import statistics
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.experiments.statistics import SIGNIFICANCE_LEVEL


@dataclass(frozen=True)
class Ranking:
    """Solvers that were ranked several times: once on each case, or once for each seed."""

    mean_ranks: dict[str, float]
    """By solver, with the best first. The best possible rank is 1."""
    blocks: int
    """How many times they were ranked."""
    p_value: float
    """Of Friedman's test. It is NaN if all solvers tie every time."""

    @cached_property
    def critical_difference(self) -> float:
        """Two mean ranks differ significantly if they are at least this far apart."""
        count = len(self.mean_ranks)
        return nemenyi_q(count) * math.sqrt(count * (count + 1) / (6 * self.blocks))

    @property
    def is_significant(self) -> bool:
        """Whether Friedman's test finds any difference. Only then may pairs be compared."""
        return self.p_value < SIGNIFICANCE_LEVEL

    @property
    def blocks_needed(self) -> int:
        """The fewest blocks with which a solver that is always first differs from one that is always last."""
        widest_difference = len(self.mean_ranks) - 1
        return math.ceil(self.blocks * (self.critical_difference / widest_difference) ** 2)

    def groups(self) -> list[tuple[int, int]]:
        """The first and last position of each longest run of solvers that do not differ."""
        ranks = np.array(list(self.mean_ranks.values()))
        if not self.is_significant:
            return [(0, len(ranks) - 1)]
        lasts = np.searchsorted(ranks, ranks + self.critical_difference, side="left") - 1
        groups: list[tuple[int, int]] = []
        for first, last in enumerate(lasts.tolist()):
            if last > first and (not groups or last > groups[-1][1]):
                groups.append((first, last))
        return groups


def nemenyi_q(solver_count: int) -> float:
    """The critical value of Nemenyi's test: that of the studentised range, divided by the root of 2."""
    from scipy.stats import studentized_range

    return float(studentized_range.ppf(1 - SIGNIFICANCE_LEVEL, solver_count, np.inf)) / math.sqrt(2)


def ranking_over_cases(results: Results) -> Ranking:
    """The solvers' median runs, ranked on each case."""
    return _ranking(results.ranks, len(results.cases))


def ranking_over_seeds(results: Results, case: str) -> Ranking:
    """The runs on one case, ranked for each seed. It takes the solvers with several runs, and the seeds they share."""
    by_solver = {solver: runs for solver, runs in results.groups[case].items() if len(runs) > 1}
    by_seed = {solver: {run.seed: run for run in runs} for solver, runs in by_solver.items()}
    seeds = sorted(set.intersection(*map(set, by_seed.values()))) if by_seed else []
    if not seeds:
        return Ranking(dict.fromkeys(by_solver, math.nan), 0, math.nan)
    blocks = {str(seed): {solver: [runs[seed]] for solver, runs in by_seed.items()} for seed in seeds}
    return _ranking(statistics.friedman_ranks(blocks, dict.fromkeys(blocks, results.cases[case])), len(seeds))


def _ranking(ranks: pd.DataFrame, blocks: int) -> Ranking:
    p_value = float(ranks["p_value"].iloc[0]) if len(ranks) else math.nan
    return Ranking(dict(zip(ranks["solver"], ranks["mean_rank"], strict=True)), blocks, p_value)
