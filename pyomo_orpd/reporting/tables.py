"""The tables of a comparison, each made from one of its DataFrames."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from pyomo_orpd.reporting.text_table import TextTable, best_of, numbers, p_value
from pyomo_orpd.tolerances import RANKED_DIGITS

if TYPE_CHECKING:
    from pandas import DataFrame

_ONLY_IN_FULL_SUMMARY = ("Mean", "Std", "Gap to IPOPT")
_GAP_DIGITS = 3
_NEARLY_ZERO = 1e-6  # a percentage of a smaller value would show only a solver's tolerance


class Yardsticks(NamedTuple):
    """What the values on one case are measured against, besides the best of them."""

    sign: float
    ipopt: float
    """Like the bound, it is not finite if there is none."""
    lower_bound: float
    why_no_bound: str


def summary_table(summary: "DataFrame", title: str, full: bool, against: Yardsticks) -> TextTable:
    """The final values of each solver on one case. The short form fits a terminal.

    All gaps are shares of the best value, so they can be compared. The DataFrame's gaps each have another denominator.
    """
    solvers, best = list(summary.itertuples()), against.sign * (against.sign * summary["best"]).min()
    marks = ["*" if 0 < row.feasible < row.runs else "" for row in solvers]
    columns = {
        "Solver": list(summary["solver"]),
        "Best": numbers(summary["best"], missing="infeasible", like=best),
        "Median": numbers(summary["median"], missing="infeasible", like=best),
        "Mean": _marked(numbers(summary["mean"], like=best), marks),
        "Worst": numbers(summary["worst"], missing="infeasible", like=best),
        "Std": _marked(numbers(summary["std"], 3), marks),
        "Feasible": [f"{row.feasible}/{row.runs}{f' ({row.failed} crashed)' if row.failed else ''}" for row in solvers],
        "Time (s)": _seconds(summary["seconds"]),
    }
    references = {"Gap to best": best, "Gap to IPOPT": against.ipopt, "Gap to bound": against.lower_bound}
    if not full:
        columns = {name: cells for name, cells in columns.items() if name not in _ONLY_IN_FULL_SUMMARY}
    repeats_gap_to_best = math.isclose(against.ipopt, best, rel_tol=10.0**-RANKED_DIGITS)
    if not full or repeats_gap_to_best:
        del references["Gap to IPOPT"]
    for name, reference in references.items():
        if math.isfinite(reference) and math.isfinite(best):
            distances = against.sign * (summary["median"] - reference)
            if abs(best) < _NEARLY_ZERO:
                columns[name] = numbers(distances, _GAP_DIGITS)
            else:
                columns[f"{name} (%)"] = [_percentage(distance, best) for distance in distances]
    notes = [
        *_notes_on_gaps(best, against, "Gap to IPOPT" in references),
        "Time is the median; infeasible runs rank last.",
    ]
    if against.sign < 0:
        notes.insert(0, "The objective is maximised, so the largest value is the best.")
    if full and any(marks):
        notes.append("* Of the feasible runs only.")
    signs = dict.fromkeys(("Best", "Median", "Mean", "Worst"), against.sign) | {"Std": 1.0}
    return _of_columns(title, columns, signs, " ".join(notes))._replace(key="final-values")


def _marked(cells: Sequence[str], marks: Sequence[str]) -> list[str]:
    return [cell if cell == "-" else cell + mark for cell, mark in zip(cells, marks, strict=True)]


def _percentage(distance: float, best: float) -> str:
    return f"{100 * distance / abs(best):z.{_GAP_DIGITS}f}" if math.isfinite(distance) else "-"


def _notes_on_gaps(best: float, against: Yardsticks, shows_ipopt: bool) -> list[str]:
    """Sentences that give each reference value, and say how a gap is measured."""
    has_bound = math.isfinite(against.lower_bound)
    best_text, ipopt_text, bound_text = numbers([best, against.ipopt, against.lower_bound], like=best)
    if not math.isfinite(best):
        return ["No run is feasible.", f"The lower bound is {bound_text}." if has_bound else against.why_no_bound]
    notes = [f"Gap to best: from the median to the best value of any run, {best_text}."]
    if shows_ipopt and math.isfinite(against.ipopt):
        notes.append(f"Gap to IPOPT: from the median to IPOPT's value, {ipopt_text}.")
    if has_bound:
        notes.append(f"Gap to bound: from the median to {bound_text}, below which no feasible point lies.")
    if abs(best) < _NEARLY_ZERO:
        notes.append("Every gap is a plain difference, because the best value is about zero.")
    else:
        notes.append("Every gap is a percentage of the best value.")
        if has_bound:
            notes.append(f"Certified gap of the best run: {_percentage(best - against.lower_bound, best)}%.")
    return notes if has_bound else [*notes, against.why_no_bound]


def _of_columns(title: str, columns: Mapping[str, list[str]], signs: Mapping[str, float], note: str) -> TextTable:
    """A table in which each column that has a sign shows its best value in bold: the least for 1, the most for -1."""
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    bold = {
        (row, column)
        for column, (name, cells) in enumerate(columns.items())
        if name in signs and len(rows) > 1
        for row in best_of(cells, signs[name])
    }
    return TextTable(title, list(columns), rows, note, bold=frozenset(bold))


def effort_table(summary: "DataFrame", title: str, target_gap: float) -> TextTable:
    """The work that each solver did on one case, in all and until it reached the target."""
    columns = {
        "Solver": list(summary["solver"]),
        "Evaluations": _counts(summary["evaluations"]),
        "Reached target (%)": [f"{100 * share:.0f}" for share in summary["target_share"]],
        "Evaluations to target": _counts(summary["evaluations_to_target"]),
        "Time to target (s)": _seconds(summary["seconds_to_target"]),
    }
    signs = {"Time to target (s)": 1.0} | ({"Reached target (%)": -1.0} if summary["target_share"].any() else {})
    note = (
        f"The target is within {100 * target_gap:g}% of IPOPT's value, or of the best run if IPOPT has none. "
        "Evaluations and times are medians. A dash means that at least half of the runs never reached the target."
    )
    return _of_columns(title, columns, signs, note)._replace(key="effort")


def tests_table(tests: "DataFrame", title: str, leader: str) -> TextTable:
    """The rank tests of one solver against each other one. `tests` holds all the pairs on one case."""
    rows = [_against_leader(row, leader) for row in tests.itertuples() if leader in (row.first, row.second)]
    note = (
        f"Two-sided Mann-Whitney tests against {leader}, which has the best median of the solvers with several runs. "
        f"A is the chance that a run of {leader} beats a run of the other solver. A solver is worse or better if p is "
        "below 0.05 after Holm's correction"
    )
    note += f" for all {len(tests)} pairs of solvers." if len(tests) > 1 else "."
    if (tests["effect"].isin([0, 1]) & tests["better"].isna()).any():
        note += " With so few runs, even a solver that wins every time may not pass the test."
    return TextTable(title, ["Solver", "Result", "A", "p", "p (Holm)"], rows, note, labels=2, key="rank-tests")


def _against_leader(test: Any, leader: str) -> list[str]:
    other, effect = (test.second, test.effect) if test.first == leader else (test.first, 1 - test.effect)
    result = {leader: "worse", other: "better"}.get(test.better, "not significant")
    return [other, result, f"{effect:.2f}", p_value(test.p_value), p_value(test.p_holm)]


def friedman_table(ranks: "DataFrame") -> TextTable:
    """The mean rank of each solver over all cases."""
    columns = {"Solver": list(ranks["solver"]), "Mean rank": [f"{rank:.2f}" for rank in ranks["mean_rank"]]}
    note = f"Ranks of the median runs; 1 is best.{friedman_sentence(ranks)}"
    return _of_columns("Mean ranks over all cases", columns, {"Mean rank": 1.0}, note)


def friedman_sentence(ranks: "DataFrame") -> str:
    """The result of Friedman's test after a space, or nothing if there is no test."""
    if ranks["p_value"].isna().all():
        return ""
    text = p_value(ranks["p_value"].iloc[0])
    return f" Friedman's test gives p {text.replace('<', '< ') if '<' in text else f'= {text}'}."


def _counts(values: Iterable[float]) -> list[str]:
    return [f"{value:,.0f}" if math.isfinite(value) else "-" for value in values]


def _seconds(values: Iterable[float]) -> list[str]:
    listed = list(values)
    decimals = 3 if any(value < 0.1 for value in listed) else 2
    return [f"{value:.{decimals}f}" if math.isfinite(value) else "-" for value in listed]
