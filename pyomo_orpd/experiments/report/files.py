"""The files beside a report's page: their names, their list, and the DataFrames as CSV."""

import re
from fnmatch import fnmatch

import pandas as pd

from pyomo_orpd.cases.formats.tables.sheets import csv_text
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.strict_json import to_json

_LONGEST_NAME_IN_FILES = 40
_LATEX_FILES = {
    "report.tex": "A two-column document with all the tables and plots. Compile it with pdflatex.",
    "tables/": "Each table as LaTeX, in a file of its own for \\input.",
    "tables.tex": "All the tables in one file.",
}
# By the pattern of the files' names: what the page calls them, and what they hold.
_OTHER_FILES = {
    "figures/*": ("figures/", "The plots, as PDF and SVG."),
    "references.bib": ("references.bib", "The references, as BibTeX."),
    "summary.csv": (
        "summary.csv",
        "The statistics of each solver, unrounded. Its gaps have other denominators than here.",
    ),
    "runs.csv": ("runs.csv", "The result of each run."),
    "tests.csv": ("tests.csv, ranks.csv", "The rank tests of all pairs of solvers, and the mean ranks."),
    "*best-settings.csv": ("best-settings.csv", "Every setting of each solver's best run, for each case."),
    "best-points/*": ("best-points/", "The controls of each solver's best run, for 'pyomo-orpd check --controls'."),
    "*controls.csv": ("controls.csv", "The controls of the best point, for each case."),
}


def file_prefixes(cases: list[str]) -> dict[str, str]:
    """What the names of each case's files begin with. A single case needs no prefix."""
    if len(cases) == 1:
        return {cases[0]: ""}
    return {case: f"{position}-{for_files(case)}-" for position, case in enumerate(cases, 1)}


def for_files(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", name)[:_LONGEST_NAME_IN_FILES]


def write_tables(page: Page, results: Results) -> None:
    """Write the DataFrames as CSV."""
    runs = results.runs.drop(columns="controls")
    runs["details"] = runs["details"].map(to_json)
    frames = {"summary": results.summary, "runs": runs, "tests": results.tests, "ranks": results.ranks}
    for name, frame in frames.items():
        page.write(f"{name}.csv", _as_csv(frame))


def add_list_of_files(page: Page) -> None:
    """Say what each file beside the page holds."""
    page.write_latex()
    present = [about for pattern, about in _OTHER_FILES.items() if any(fnmatch(name, pattern) for name in page.written)]
    page.heading(2, "Files beside this page")
    page.definitions({_as_named(page, usual): about for usual, about in (_LATEX_FILES | dict(present)).items()})


def _as_named(page: Page, usual: str) -> str:
    """A list of files and folders, by the names that they have in this report."""
    return re.sub(r"[\w.-]+", lambda found: page.name_of(found[0]), usual)


def _as_csv(frame: pd.DataFrame) -> str:
    """The CSV text of a DataFrame. A missing value is an empty cell."""
    cells = frame.astype(object).where(frame.notna(), None)
    return csv_text([frame.columns, *cells.to_numpy().tolist()])
