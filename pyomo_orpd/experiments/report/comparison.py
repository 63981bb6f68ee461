"""The part of a report that compares several runs."""

import numpy as np

from pyomo_orpd.experiments.report.across_cases import across_cases_table
from pyomo_orpd.experiments.report.best_point import add_best_point
from pyomo_orpd.experiments.report.best_settings import add_best_settings
from pyomo_orpd.experiments.report.files import file_prefixes
from pyomo_orpd.experiments.report.ranks import add_critical_difference
from pyomo_orpd.experiments.report.searches import add_searches, add_sweeps, best_first
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.reporting import tables
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.text_table import TextTable


def add_comparison(page: Page, results: Results) -> None:
    """Fill the page with the results across cases, and then with those of each case."""
    page.heading(1, f"Comparison on {', '.join(results.cases)}")
    page.paragraph(
        "Pyomo has evaluated every final point. Feasible means that each constraint and bound holds within 0.000001, "
        "with discrete variables on their grid. No objective contains a penalty."
    )
    page.contents()
    if len(results.cases) > 1:
        page.heading(2, "All cases")
        page.table(across_cases_table(results))
        add_critical_difference(page, results)
    for case, prefix in file_prefixes(list(results.cases)).items():
        _add_case(page, results, case, prefix)


def _add_case(page: Page, results: Results, case: str, prefix: str) -> None:
    info = results.cases[case]
    direction = "minimised" if info.sign > 0 else "maximised"
    page.heading(2, f"{case}: {info.objective}, {direction}")
    page.topic = case
    page.table(results.final_values(case, f"Final values on {case}: {info.objective}", full=True))
    _add_tests(page, results, case)
    add_best_settings(page, results, case, prefix)
    _add_spaces(page, results, case)
    add_searches(page, results, case, prefix)
    if len(results.cases) == 1:
        add_critical_difference(page, results)
    page.table(tables.effort_table(results.summary_of(case), f"Effort on {case}", results.target_gap))
    add_sweeps(page, results, case, prefix)
    runs = results.records_of(case)
    crashes = [[run.solver, str(run.seed), run.error] for run in runs if run.error]
    if crashes:
        header = ["Solver", "Seed", "Error"]
        page.table(TextTable(f"Runs that crashed on {case}", header, crashes, labels=3, key="crashes"))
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
        headings = ["Solver", "Space", "Runs", "Evaluations for it", "Time for it (s)"]
        note = "The conditioned space uses the limits' derivatives. Its median cost is part of each run's budget."
        page.table(TextTable(f"Search spaces on {case}", headings, rows, note, labels=2, key="search-spaces"))
    elif rows:
        page.paragraph("Search space: the box of the controls' ranges.")


def _add_tests(page: Page, results: Results, case: str) -> None:
    tests = results.tests[results.tests["case"] == case]
    if not tests.empty:
        tested = {solver: runs for solver, runs in results.groups[case].items() if len(runs) > 1}
        leader = best_first(tested, results.cases[case].sign)[0]
        page.table(tables.tests_table(tests, f"Rank tests on {case}, against {leader}", leader))
        if len(tested) > 2:
            page.paragraph("The tests of all pairs are in tests.csv.")
