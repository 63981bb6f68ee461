"""Summaries and rank tests. An infeasible run ranks last, and enters no mean.

A run's score is its objective, signed so that smaller is better. An infeasible run has an infinite score.
"""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyomo_orpd.arrays import Floats
from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.experiments.store import CaseInfo
from pyomo_orpd.tolerances import RANKED_DIGITS

RunsBySolver = Mapping[str, Sequence[RunRecord]]
Groups = Mapping[str, RunsBySolver]
"""The runs by case, and then by solver."""

_TEST_COLUMNS = ["case", "first", "second", "effect", "p_value", "p_holm", "better"]
SIGNIFICANCE_LEVEL = 0.05


class References(NamedTuple):
    """The scores against which the runs on one case are measured. One that does not exist is infinite."""

    best: float
    ipopt: float


def scores(runs: Sequence[RunRecord], sign: float) -> Floats:
    """The final score of each run."""
    return np.array([sign * run.objective if run.feasible else np.inf for run in runs])


def history_scores(run: RunRecord, sign: float) -> Floats:
    """The score of each point in a run's history."""
    return np.where(run.history_of("violation") == 0, sign * run.history_of("objective"), np.inf)


def references(runs: RunsBySolver, sign: float, ipopt_labels: Collection[str]) -> References:
    """The best score of any run on a case, and the score of the first solver that is IPOPT."""
    bests = {solver: scores(group, sign).min() for solver, group in runs.items()}
    of_ipopt = [best for solver, best in bests.items() if solver in ipopt_labels]
    return References(min(bests.values()), of_ipopt[0] if of_ipopt else np.inf)


def summarise(
    groups: Groups, cases: Mapping[str, CaseInfo], ipopt_labels: Collection[str], target_gap: float
) -> pd.DataFrame:
    """One row for each case and solver, with its final values, their gaps and the effort."""
    rows = []
    for case, info in cases.items():
        reference = references(groups[case], info.sign, ipopt_labels)
        aim = reference.ipopt if np.isfinite(reference.ipopt) else reference.best
        target = aim + target_gap * abs(aim) if np.isfinite(aim) else aim
        for solver, runs in groups[case].items():
            rows.append(
                {"case": case, "solver": solver}
                | _final_values(runs, info.sign)
                | _gaps_of_median(runs, info, reference)
                | _effort(runs, info.sign, target)
            )
    return pd.DataFrame(rows).replace([np.inf, -np.inf], np.nan)


def _final_values(runs: Sequence[RunRecord], sign: float) -> dict[str, Any]:
    values = scores(runs, sign)
    feasible = values[np.isfinite(values)]
    return {
        "runs": len(runs),
        "feasible": len(feasible),
        "feasible_share": len(feasible) / len(runs),
        "failed": len([run for run in runs if run.error is not None]),
        "best": sign * values.min(),
        "median": sign * np.median(values),
        "mean": sign * feasible.mean() if len(feasible) else np.nan,
        "worst": sign * values.max(),
        "std": feasible.std(ddof=1) if len(feasible) > 1 else np.nan,
    }


def _gaps_of_median(runs: Sequence[RunRecord], info: CaseInfo, reference: References) -> dict[str, Any]:
    median = float(np.median(scores(runs, info.sign)))
    return {
        "gap_to_best": _gap(median, reference.best),
        "gap_to_ipopt": _gap(median, reference.ipopt),
        # This one is a share of the median, not of the bound.
        "certified_gap": np.nan if info.lower_bound is None else -_gap(info.lower_bound, median),
    }


def _gap(score: float, reference: float) -> float:
    """How far a score lies above a reference, as a share of the reference."""
    if not np.isfinite(score) or not np.isfinite(reference) or reference == 0:
        return np.nan
    return (score - reference) / abs(reference)


def _effort(runs: Sequence[RunRecord], sign: float, target: float) -> dict[str, Any]:
    finished = [run for run in runs if run.error is None]
    evaluations, seconds = np.array([_effort_to_target(run, sign, target) for run in runs]).T
    return {
        "seconds": np.median([run.seconds for run in finished]) if finished else np.nan,
        "evaluations": np.median([run.evaluations for run in finished]) if finished else np.nan,
        "target_share": np.count_nonzero(np.isfinite(evaluations)) / len(runs),
        "evaluations_to_target": np.median(evaluations),
        "seconds_to_target": np.median(seconds),
    }


def _effort_to_target(run: RunRecord, sign: float, target: float) -> tuple[float, float]:
    """The evaluations and seconds after which a run had a feasible point at the target; infinite if it never had."""
    at_target = np.flatnonzero(history_scores(run, sign) <= target)
    if not run.feasible or len(at_target) == 0:
        return np.inf, np.inf
    first = at_target[0]
    return run.history_of("evaluations")[first], run.history_of("seconds")[first]


def rank_tests(groups: Groups, cases: Mapping[str, CaseInfo]) -> pd.DataFrame:
    """Mann-Whitney tests between all solvers with several runs, with Holm's correction within each case."""
    rows: list[list[Any]] = []
    for case, info in cases.items():
        samples = {solver: ranked_scores(runs, info.sign) for solver, runs in groups[case].items() if len(runs) > 1}
        pairs = list(itertools.combinations(samples, 2))
        p_values = np.array([_mann_whitney(samples[first], samples[second]) for first, second in pairs])
        for (first, second), p_value, p_holm in zip(pairs, p_values, holm(p_values), strict=True):
            effect = _effect(samples[first], samples[second])
            ahead = second if effect < 0.5 else first
            better = ahead if p_holm < SIGNIFICANCE_LEVEL else None
            rows.append([case, first, second, effect, p_value, p_holm, better])
    return pd.DataFrame(rows, columns=_TEST_COLUMNS)


def ranked_scores(runs: Sequence[RunRecord], sign: float) -> Floats:
    """The scores, rounded to the digits that decide a rank."""
    return np.array([float(f"{score:.{RANKED_DIGITS}g}") for score in scores(runs, sign)])


def _mann_whitney(first: Floats, second: Floats) -> float:
    """The p-value of the two-sided test."""
    from scipy.stats import mannwhitneyu

    all_tie = len({*first, *second}) == 1
    return 1.0 if all_tie else float(mannwhitneyu(first, second).pvalue)


def _effect(first: Floats, second: Floats) -> float:
    """Vargha and Delaney's A: the chance that a run of the first beats a run of the second. A tie counts half."""
    wins = np.count_nonzero(first[:, None] < second)
    ties = np.count_nonzero(first[:, None] == second)
    return float((wins + ties / 2) / (len(first) * len(second)))


def holm(p_values: Floats) -> Floats:
    """The p-values after Holm's correction for testing them all."""
    order = np.argsort(p_values, kind="stable")
    tests_left = np.arange(len(order), 0, -1)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * tests_left)
    return np.minimum(corrected, 1.0)


def friedman_ranks(groups: Groups, cases: Mapping[str, CaseInfo]) -> pd.DataFrame:
    """Mean ranks of the median runs over the cases; and Friedman's test, given three solvers and two cases."""
    from scipy.stats import friedmanchisquare

    medians = [
        {solver: np.median(ranked_scores(runs, info.sign)) for solver, runs in groups[case].items()}
        for case, info in cases.items()
    ]
    # One row for each case, and one column for each solver that ran on all of them.
    ranks = pd.DataFrame(medians).dropna(axis="columns").rank(axis="columns")
    case_count, solver_count = ranks.shape
    testable = case_count >= 2 and solver_count >= 3 and ranks.nunique(axis="columns").max() > 1
    p_value = friedmanchisquare(*ranks.to_numpy().T).pvalue if testable else np.nan
    mean_ranks = ranks.mean().sort_values(kind="stable")
    return mean_ranks.rename_axis("solver").reset_index(name="mean_rank").assign(p_value=p_value)
