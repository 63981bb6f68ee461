"""The files beside a report's page: their names, and the tables as CSV and LaTeX."""

import re

import pandas as pd

from pyomo_orpd.cases.formats.tables.sheets import csv_text
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.reporting.latex import latex
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.strict_json import to_json

_LONGEST_NAME_IN_FILES = 40


def file_prefixes(cases: list[str]) -> dict[str, str]:
    """What the names of each case's files begin with. A single case needs no prefix."""
    if len(cases) == 1:
        return {cases[0]: ""}
    return {case: f"{position}-{for_files(case)}-" for position, case in enumerate(cases, 1)}


def for_files(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", name)[:_LONGEST_NAME_IN_FILES]


def write_tables(page: Page, results: Results) -> None:
    """Write the DataFrames as CSV, and the page's tables as LaTeX."""
    runs = results.runs.drop(columns="controls")
    runs["details"] = runs["details"].map(to_json)
    frames = {"summary": results.summary, "runs": runs, "tests": results.tests, "ranks": results.ranks}
    for name, frame in frames.items():
        page.write(f"{name}.csv", _as_csv(frame))
    page.write("tables.tex", latex(page.tables))


def _as_csv(frame: pd.DataFrame) -> str:
    """The CSV text of a DataFrame. A missing value is an empty cell."""
    cells = frame.astype(object).where(frame.notna(), None)
    return csv_text([frame.columns, *cells.to_numpy().tolist()])
