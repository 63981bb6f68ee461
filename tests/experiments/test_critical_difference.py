"""The critical difference, its groups and its diagram."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import friedmanchisquare

from pyomo_orpd.experiments.critical_difference import Ranking, nemenyi_q, ranking_over_seeds
from pyomo_orpd.experiments.report.ranks import add_critical_difference
from tests.experiments.plotted import KeptPage, assert_text_fits, results_of, run


def page_of(records):
    page = KeptPage()
    add_critical_difference(page, results_of(records))
    return page


def test_critical_values_are_those_that_demsar_prints():
    printed = [1.960, 2.343, 2.569, 2.728, 2.850, 2.949, 3.031, 3.102, 3.164]
    assert [nemenyi_q(count) for count in range(2, 11)] == pytest.approx(printed, abs=1e-3)
    four_on_fourteen = Ranking(dict(zip("abcd", range(1, 5), strict=True)), 14, 0.01)
    assert four_on_fourteen.critical_difference == pytest.approx(2.569 * (4 * 5 / (6 * 14)) ** 0.5, abs=1e-3)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.floats(1, 8), min_size=3, max_size=8), st.integers(2, 60))
def test_a_bar_joins_two_solvers_exactly_if_they_do_not_differ(ranks, blocks):
    ranks = sorted(ranks)
    ranking = Ranking({str(k): rank for k, rank in enumerate(ranks)}, blocks, 0.01)
    for first, second in itertools.combinations(range(len(ranks)), 2):
        joined = any(start <= first and second <= end for start, end in ranking.groups())
        assert joined == (ranks[second] - ranks[first] < ranking.critical_difference)


def test_one_case_is_ranked_for_each_shared_seed():
    finals = {"a": [3, 2, 9, 4], "b": [2, None, 8, 3], "c": [1, 1, 1, 5, 0]}
    records = [run(solver, seed, final) for solver, each in finals.items() for seed, final in enumerate(each)]
    ranking = ranking_over_seeds(results_of([*records, run("ipopt", 0, 0)]), "grid")
    assert (ranking.mean_ranks, ranking.blocks) == ({"c": 1.5, "b": 2.0, "a": 2.5}, 4)
    assert ranking.p_value == pytest.approx(friedmanchisquare([3, 2, 9, 4], [2, np.inf, 8, 3], [1, 1, 1, 5]).pvalue)
    assert ranking.groups() == [(0, 2)]


def test_too_few_cases_are_admitted():
    records = [run(solver, 0, final, case) for case in "xy" for final, solver in enumerate("abc")]
    page = page_of([*records, run("late", 0, 0, "x")])
    caption = page.captions["critical-difference"]
    assert "With only 2 cases, that test cannot tell any two of these solvers apart" in caption
    assert "at least 3 cases" in caption  # 2.343 * sqrt(2 / 3) = 1.91, which is below the widest difference of 2
    assert "left out: late." in caption
    assert_text_fits(page.plots["critical-difference-column"])


@pytest.mark.parametrize("count", [3, 20, 100])
def test_names_stay_apart_in_a_column(count):
    page = page_of([run(f"solver-{k}", seed, k) for k in range(count) for seed in range(8)])
    plot = page.plots["critical-difference-column"]
    assert_text_fits(plot)
    names = [text for text in plot.axes[0].texts if text.get_text().startswith("solver")]
    assert [text.get_text() for text in names] == [f"solver-{k} ({k + 1}.00)" for k in range(min(count, 40))]
    boxes = [text.get_window_extent() for text in names]
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


def test_ties_and_too_few_solvers_are_put_in_words():
    tied = page_of([run(solver, seed, None) for solver in "abc" for seed in range(3)])
    assert not tied.plots
    assert "all solvers tie" in tied.paragraphs[0]
    for records in ([run(solver, seed, seed) for solver in "ab" for seed in range(3)], [run("a", 0, 1)]):
        page = page_of(records)
        assert not page.plots
        assert "needs three solvers" in page.paragraphs[0]
