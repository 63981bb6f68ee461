"""The runs of an experiment and their statistics."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from pyomo_orpd.analysis.appraisal import Appraisal
from pyomo_orpd.experiments import statistics
from pyomo_orpd.experiments.background import Background, background_of
from pyomo_orpd.experiments.lower_bounds import why_no_bound
from pyomo_orpd.experiments.records import HISTORY_COLUMNS, RunRecord
from pyomo_orpd.experiments.store import CaseInfo
from pyomo_orpd.reporting.tables import Yardsticks, summary_table
from pyomo_orpd.reporting.text_table import TextTable


@dataclass(frozen=True, eq=False)
class Results:
    """The finished runs of an experiment, with what they were run on. Each table is computed on first use."""

    records: Sequence[RunRecord]
    known_cases: Mapping[str, CaseInfo]
    """The cases by name. A store may know some that have no run among these."""
    solvers: Mapping[str, Mapping[str, Any]]
    """The "method" and the "options" of each solver, by its label."""
    target_gap: float
    """How close to the reference value a run must come to reach the target, as a share of that value."""
    models: Mapping[str, Any]
    """The Pyomo model of each case. Runs that are loaded from a folder have none."""
    options_used: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """Every option of each solver, with the defaults. A folder from an earlier version has none."""
    versions: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The packages that made the runs, if they were stored. Otherwise they are the installed ones."""
    appraisal: Appraisal | None = None
    """That of a single solve, whose point the model still holds. The report then says what the terminal says."""

    @cached_property
    def cases(self) -> dict[str, CaseInfo]:
        """The cases that have runs, in the order of the records."""
        return {record.case: self.known_cases[record.case] for record in self.records}

    @cached_property
    def groups(self) -> statistics.Groups:
        """The runs by case, and then by solver."""
        groups: dict[str, dict[str, list[RunRecord]]] = {case: {} for case in self.cases}
        for record in self.records:
            groups[record.case].setdefault(record.solver, []).append(record)
        return groups

    @cached_property
    def ipopt_labels(self) -> set[str]:
        """The labels under which IPOPT runs. It is the reference for the other solvers."""
        return {label for label, solver in self.solvers.items() if solver["method"] == "orpd.ipopt"}

    @cached_property
    def runs(self) -> pd.DataFrame:
        return pd.DataFrame([record.as_dict() for record in self.records]).drop(columns=["history", "voltages"])

    @cached_property
    def summary(self) -> pd.DataFrame:
        return statistics.summarise(self.groups, self.cases, self.ipopt_labels, self.target_gap)

    @cached_property
    def tests(self) -> pd.DataFrame:
        return statistics.rank_tests(self.groups, self.cases)

    @cached_property
    def ranks(self) -> pd.DataFrame:
        return statistics.friedman_ranks(self.groups, self.cases)

    @cached_property
    def histories(self) -> pd.DataFrame:
        frames = {record.task: pd.DataFrame(record.history, columns=HISTORY_COLUMNS) for record in self.records}
        task_columns = ["case", "solver", "seed"]
        stacked = pd.concat(frames, names=[*task_columns, None])
        return stacked.reset_index(level=task_columns).reset_index(drop=True)

    def summary_of(self, case: str) -> pd.DataFrame:
        """The summary's rows for one case."""
        return self.summary[self.summary["case"] == case]

    def final_values(self, case: str, title: str, full: bool) -> TextTable:
        """The summary of one case as people read it. The short form fits a terminal."""
        info = self.cases[case]
        ipopt = info.sign * statistics.references(self.groups[case], info.sign, self.ipopt_labels).ipopt
        bound = math.nan if info.lower_bound is None else info.lower_bound
        return summary_table(
            self.summary_of(case), title, full, Yardsticks(info.sign, ipopt, bound, why_no_bound(info))
        )

    def background_of(self, case: str) -> Background:
        """What a report needs from a case's model. It is found on first use, unless it was stored."""
        info = self.cases[case]
        if info.background is None:
            info.background = background_of(self.models.get(case), case, info.objective, info.fingerprint)
        return info.background

    def records_of(self, case: str) -> list[RunRecord]:
        """The runs of all solvers on one case."""
        return [record for record in self.records if record.case == case]
