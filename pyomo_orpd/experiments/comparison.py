"""The result that `compare` and `load_comparison` give to a user."""

import textwrap
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from pyomo_orpd.analysis.appraisal import Appraisal
from pyomo_orpd.cases.formats.disk import user_path
from pyomo_orpd.errors import InputError
from pyomo_orpd.experiments.plan import Task
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.experiments.run_task import record_of
from pyomo_orpd.experiments.store import CaseInfo
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.reporting.html_table import html_table
from pyomo_orpd.reporting.text_table import TextTable
from pyomo_orpd.solvers.outcome import Outcome
from pyomo_orpd.solvers.registry import PREFIX

_WIDTH_OF_NOTES = 80


class Comparison:
    """The runs of an experiment and their statistics, as pandas DataFrames.

    A missing value is NaN. So is the median or worst run, if it is infeasible.
    """

    def __init__(self, results: Results) -> None:
        self._results = results

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row for each run."""
        return self._results.runs

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each case and solver."""
        return self._results.summary

    @cached_property
    def tests(self) -> pd.DataFrame:
        """One row for each case and pair of solvers."""
        return self._results.tests

    @cached_property
    def ranks(self) -> pd.DataFrame:
        """Friedman's mean rank of each solver over the cases."""
        return self._results.ranks

    @cached_property
    def histories(self) -> pd.DataFrame:
        """Each run's best point so far, thinned."""
        return self._results.histories

    def report(self, folder: Any) -> Path:
        """Write the page, its tables and its plots, and return the page's path."""
        from pyomo_orpd.experiments.report import write_report  # it loads matplotlib

        try:
            return write_report(self._results, user_path(folder))
        except OSError as error:
            raise InputError(f"{error.filename or folder}: cannot be written: {error.strerror or error}.") from None

    def __repr__(self) -> str:
        texts = []
        for table in self._final_values(full=False):
            cells = pd.DataFrame(table.rows, columns=table.header).to_string(index=False)
            texts.append("\n".join([table.title, cells, textwrap.fill(table.note, _WIDTH_OF_NOTES)]))
        return "\n\n".join(texts)

    def _repr_html_(self) -> str:
        return "\n".join(map(html_table, self._final_values(full=True)))

    def _final_values(self, full: bool) -> list[TextTable]:
        results = self._results
        return [results.final_values(case, f"{case}: {info.objective}", full) for case, info in results.cases.items()]


def of_one_run(model: Any, outcome: Outcome, options: Mapping[str, Any], appraisal: Appraisal) -> Comparison:
    """A comparison that holds a single solve, for its report. The model holds the outcome's point."""
    formulation = formulation_of(model)
    case, label = formulation.name, outcome.solver.removeprefix(PREFIX)
    sign = -1.0 if model.objective.sense == pyo.maximize else 1.0
    library = {"library": outcome.details["library"]} if "library" in outcome.details else {}
    results = Results(
        records=[record_of(Task(case, label, outcome.seed), outcome, model)],
        known_cases={case: CaseInfo("", formulation.objective_title(), sign, outcome.details.get("lower_bound"))},
        solvers={label: {"method": outcome.solver, "options": options} | library},
        target_gap=0.0,
        models={case: model},
        appraisal=appraisal,
    )
    return Comparison(results)
