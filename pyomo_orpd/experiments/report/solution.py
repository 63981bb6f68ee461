"""The part of a report that shows a single run."""

from pyomo_orpd.experiments.report.best_point import add_best_point
from pyomo_orpd.experiments.report.searches import add_searches
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.reporting import tables
from pyomo_orpd.reporting.page import Page


def add_solution(page: Page, results: Results) -> None:
    """Fill the page with the solution that the only run has found."""
    ((case, info),) = results.cases.items()
    page.heading(1, f"Solution of {case}")
    page.table(tables.summary_table(results.summary_of(case), f"Final values on {case}", full=True))
    add_searches(page, results, case, "")
    add_best_point(page, results.models.get(case), results.records, info.sign, "")
