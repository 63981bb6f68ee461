"""The part of a report that shows which solvers' ranks differ."""

import itertools
import math
from functools import partial

from pyomo_orpd.experiments.critical_difference import Ranking, ranking_over_cases, ranking_over_seeds
from pyomo_orpd.experiments.report.both_widths import add_at_both_widths
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.experiments.statistics import SIGNIFICANCE_LEVEL
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.plots.critical_difference import critical_difference_plot

_FEWEST_SOLVERS, _FEWEST_BLOCKS = 3, 2  # for Friedman's test
_MOST_SOLVERS_SHOWN = 40


def add_critical_difference(page: Page, results: Results) -> None:
    """Show the critical-difference diagram: over the cases, or over the seeds if there is only one case."""
    if len(results.cases) > 1:
        ranking, blocks, needs = ranking_over_cases(results), "cases", "that ran on every case"
        ranked = f"On each of the {ranking.blocks} cases, the solvers are ranked by their median final value."
    else:
        (case,) = results.cases
        ranking, blocks, needs = ranking_over_seeds(results, case), "seeds", "with two or more seeds in common"
        ranked = (
            f"For each of {ranking.blocks} seeds, the solvers are ranked by the final value of their run with that "
            f"seed. The result holds for {case} only."
        )
    if len(ranking.mean_ranks) < _FEWEST_SOLVERS or ranking.blocks < _FEWEST_BLOCKS:
        page.paragraph(f"There is no critical-difference diagram, because it needs three solvers {needs}.")
        return

    if math.isnan(ranking.p_value):
        page.paragraph("There is no critical-difference diagram, because all solvers tie every time.")
        return

    sentences = [
        f"Critical-difference diagram. {ranked} Rank 1 is the best, and an infeasible run ranks last.",
        _verdict(ranking, blocks),
    ]
    solvers = dict.fromkeys(run.solver for run in results.records)
    if left_out := [solver for solver in solvers if solver not in ranking.mean_ranks]:
        reason = "did not run on every case" if blocks == "cases" else "ran only once"
        sentences.append(f"Solvers that {reason} are left out: {', '.join(left_out)}.")
    shown = dict(itertools.islice(ranking.mean_ranks.items(), _MOST_SOLVERS_SHOWN))
    last_rank = len(ranking.mean_ranks)
    if len(shown) < len(ranking.mean_ranks):
        sentences.append(f"All {len(ranking.mean_ranks)} solvers are ranked, and the {len(shown)} best are shown.")
        last_rank = max(math.ceil(max(shown.values())), 2)
    groups = _among_the_first(ranking.groups(), len(shown))
    draw = partial(critical_difference_plot, shown, groups, ranking.critical_difference, last_rank)
    add_at_both_widths(page, "critical-difference", draw, " ".join(sentences))


def _verdict(ranking: Ranking, blocks: str) -> str:
    """What the two tests say, in words."""
    p_value = "p < 0.0001" if ranking.p_value < 1e-4 else f"p = {ranking.p_value:.2g}"
    if ranking.is_significant:
        verdict = (
            f"Friedman's test finds a difference ({p_value}). A bar joins solvers whose mean ranks are closer than the "
            f"critical difference (CD) of Nemenyi's test at the {SIGNIFICANCE_LEVEL} level."
        )
    else:
        verdict = (
            f"Friedman's test finds no difference at the {SIGNIFICANCE_LEVEL} level ({p_value}), so one bar joins all "
            "solvers. CD is the critical difference of Nemenyi's test."
        )
    if ranking.blocks < ranking.blocks_needed:
        return (
            f"{verdict} With only {ranking.blocks} {blocks}, that test cannot tell any two of these solvers apart, "
            f"whatever their results. It needs at least {ranking.blocks_needed} {blocks}."
        )
    return f"{verdict} A bar does not prove that its solvers are equally good."


def _among_the_first(groups: list[tuple[int, int]], count: int) -> list[tuple[int, int]]:
    """The groups, cut off after the first `count` solvers."""
    whole = [(first, last) for first, last in groups if last < count - 1]
    cut = [(first, count - 1) for first, last in groups if first < count - 1 <= last]
    return whole + cut[:1]  # the other cut groups lie within the first
