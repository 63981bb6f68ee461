"""The report of a comparison or of one run: a page, with its tables as CSV and LaTeX and its plots as SVG and PDF."""

from pathlib import Path

from pyomo_orpd.experiments.report.best_point import input_files_of
from pyomo_orpd.experiments.report.comparison import add_comparison
from pyomo_orpd.experiments.report.files import add_list_of_files, write_tables
from pyomo_orpd.experiments.report.references import add_references
from pyomo_orpd.experiments.report.set_up import add_set_up
from pyomo_orpd.experiments.report.solution import add_solution
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.plots.missing_letters import one_warning_for_missing_letters


@one_warning_for_missing_letters()
def write_report(results: Results, folder: Path) -> Path:
    """Write the report's files into a folder, and return the page's path."""
    page = Page(folder, input_files_of(results.models.values()))
    if len(results.records) == 1:
        page.topic = results.records[0].case
        add_solution(page, results)
    else:
        add_comparison(page, results)
    add_set_up(page, results)
    add_references(page, results)
    write_tables(page, results)
    add_list_of_files(page)
    return page.finish()
