"""The table that compares the solvers over all cases."""

from collections import Counter

import numpy as np

from pyomo_orpd.experiments import statistics
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.reporting.tables import friedman_sentence
from pyomo_orpd.reporting.text_table import TextTable, best_of, numbers

_MOST_SOLVERS_ACROSS = 8
_WIN, _TIE, _LOSS = "win", "tie", "loss"


def across_cases_table(results: Results) -> TextTable:
    """The median of each solver on each case, with its mean rank and its record against the leader."""
    ranks = dict(zip(results.ranks["solver"], results.ranks["mean_rank"], strict=True))
    solvers = list(dict.fromkeys(run.solver for run in results.records))
    rows, bold = [], set()
    for row, (case, info) in enumerate(results.cases.items()):
        medians = results.summary_of(case).set_index("solver")["median"]
        texts = numbers(medians, missing="infeasible", like=info.sign * (info.sign * medians).min())
        by_solver = dict(zip(medians.index, texts, strict=True))
        cells = [by_solver.get(solver, "-") for solver in solvers]
        rows.append([f"{case}: {info.objective}{'' if info.sign > 0 else ', maximised'}", *cells])
        bold |= {(row, 1 + position) for position in best_of(cells, info.sign)}
    note = "Each value is the median of a solver's runs, and the best is in bold."
    if ranks:
        leader = next(iter(ranks))
        cells = [f"{ranks[solver]:.2f}" if solver in ranks else "-" for solver in solvers]
        bold |= {(len(rows), 1 + position) for position in best_of(cells)}
        rows.append(["Mean rank", *cells])
        rows.append(["W/T/L by median", *(_record(_by_median(results, solver, leader)) for solver in solvers)])
        note += (
            f" Rank 1 is best.{friedman_sentence(results.ranks)} W/T/L counts the cases that a solver wins, ties and "
            f"loses against {leader}, which has the best mean rank."
        )
        if any(by_test := [_by_test(results, solver, leader) for solver in solvers]):
            rows.append(["W/T/L by test", *map(_record, by_test)])
            note += " By test, a case is a tie unless the rank test finds a difference."
    title, closing = "Median values on all cases", len(rows) - len(results.cases)
    table = TextTable(
        title, ["Case", *solvers], rows, note, key="all-cases", bold=frozenset(bold), closing_rows=closing
    )
    return _with_solvers_down(table) if len(solvers) > max(_MOST_SOLVERS_ACROSS, len(rows)) else table


def _by_median(results: Results, solver: str, leader: str) -> list[str]:
    """A solver's result against the leader on each case that it ran on."""
    outcomes = []
    for case, runs in results.groups.items():
        if solver != leader and solver in runs:
            sign = results.cases[case].sign
            own, leaders = (float(np.median(statistics.ranked_scores(runs[each], sign))) for each in (solver, leader))
            outcomes.append(_TIE if own == leaders else _WIN if own < leaders else _LOSS)
    return outcomes


def _by_test(results: Results, solver: str, leader: str) -> list[str]:
    """The same, on each case where both have enough runs for a test."""
    tests, pair = results.tests, [solver, leader]
    winners = tests.loc[tests["first"].isin(pair) & tests["second"].isin(pair), "better"]
    return [{solver: _WIN, leader: _LOSS}.get(winner, _TIE) for winner in winners]


def _record(outcomes: list[str]) -> str:
    counts = Counter(outcomes)
    return f"{counts[_WIN]}/{counts[_TIE]}/{counts[_LOSS]}" if outcomes else "-"


def _with_solvers_down(table: TextTable) -> TextTable:
    """The same table with a row for each solver. Many solvers then fit across a page."""
    (_, *header), *rows = map(list, zip(table.header, *table.rows, strict=True))
    bold = frozenset((column - 1, row + 1) for row, column in table.bold)
    return table._replace(header=["Solver", *header], rows=rows, bold=bold, closing_rows=0)
