"""The part of a report that compares several runs."""

import math

import numpy as np

from pyomo_orpd.experiments.report.best_point import add_best_point
from pyomo_orpd.experiments.report.files import file_prefixes
from pyomo_orpd.experiments.report.searches import add_searches, add_sweeps, best_first
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.reporting import tables
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.text_table import TextTable, number

_MOST_TESTS_SHOWN = 1000


def add_comparison(page: Page, results: Results) -> None:
    """Fill the page with the results across cases, and then with those of each case."""
    page.heading(1, f"Comparison on {', '.join(results.cases)}")
    page.paragraph(
        "Pyomo has evaluated every final point. Feasible means that each constraint and bound holds within 1e-6, "
        "with discrete variables on their grid. No objective contains a penalty."
    )
    if len(results.cases) > 1:
        page.table(tables.friedman_table(results.ranks))
    for case, prefix in file_prefixes(list(results.cases)).items():
        _add_case(page, results, case, prefix)


def _add_case(page: Page, results: Results, case: str, prefix: str) -> None:
    info = results.cases[case]
    direction = "minimised" if info.sign > 0 else "maximised"
    page.heading(2, f"{case}: {info.objective}, {direction}")
    page.table(tables.summary_table(results.summary_of(case), f"Final values on {case}", full=True))
    if info.lower_bound is not None and math.isfinite(info.lower_bound):
        page.paragraph(f"No feasible point lies below {number(info.lower_bound)}: the certified gap's reference.")
    _add_spaces(page, results, case)
    add_searches(page, results, case, prefix)
    page.table(tables.effort_table(results.summary_of(case), f"Effort on {case}", results.target_gap))
    add_sweeps(page, results, case, prefix)
    _add_tests(page, results, case)
    runs = results.records_of(case)
    crashes = [[run.solver, str(run.seed), run.error] for run in runs if run.error]
    if crashes:
        page.table(TextTable(f"Runs that crashed on {case}", ["Solver", "Seed", "Error"], crashes, labels=3))
    add_best_point(page, results.models.get(case), runs, info.sign, prefix)


def _add_spaces(page: Page, results: Results, case: str) -> None:
    """Say which space the searches used, and what each conditioned one has cost."""
    rows = []
    for solver, runs in results.groups[case].items():
        for space in dict.fromkeys(run.details["space"] for run in runs if "space" in run.details):
            alike = [run.details for run in runs if run.details.get("space") == space]
            costs = [np.median([each.get(key, 0) for each in alike]) for key in ("space_evaluations", "space_seconds")]
            rows.append([solver, str(space), str(len(alike)), f"{costs[0]:,.0f}", f"{costs[1]:.2f}"])
    if any(space != "box" for _, space, *_ in rows):
        headings = ["Solver", "Space", "Runs", "Evaluations for it", "Seconds for it"]
        note = "The conditioned space uses the limits' derivatives. Its median cost is part of each run's budget."
        page.table(TextTable(f"Search spaces on {case}", headings, rows, note, labels=2))
    elif rows:
        page.paragraph("Search space: the box of the controls' ranges.")


def _add_tests(page: Page, results: Results, case: str) -> None:
    tests, title = results.tests[results.tests["case"] == case], f"Rank tests on {case}"
    if len(tests) > _MOST_TESTS_SHOWN:
        tested = {solver: runs for solver, runs in results.groups[case].items() if len(runs) > 1}
        leader = best_first(tested, results.cases[case].sign)[0]
        tests = tests[(tests["first"] == leader) | (tests["second"] == leader)]
        title += ", of the best solver against each other one. All pairs are in tests.csv"
    if not tests.empty:
        page.table(tables.tests_table(tests, title))
