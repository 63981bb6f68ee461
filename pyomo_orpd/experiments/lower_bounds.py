"""The lower bounds of an experiment's cases. None may lie above a verified run."""

import math
import warnings
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from pyomo_orpd.analysis.bound import quick_bound
from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.experiments.store import CaseInfo
from pyomo_orpd.relaxations.base import NoBound
from pyomo_orpd.relaxations.contradiction import Contradiction, confirm_bound

# A warning names the line that called `compare` or `load_comparison`.
_USERS_STACK_LEVEL = 5

NOT_ASKED_FOR = "No bound: none was asked for."
_NOT_FOUND_IN_TIME = "No bound: none was found in the few seconds that a comparison gives it. Try the command 'bound'."
_DROPPED = "No bound: the stored one lay above a verified run, so it was wrong and has been dropped."
_NOT_STORED = "No bound: the folder holds none, and does not say why. Resume the comparison to compute one."
_INFEASIBLE = "The relaxation proves that the model has no feasible point."


def add_bound(info: CaseInfo, model: Any, runs: Iterable[RunRecord]) -> None:
    """Give a case a lower bound, unless it has one or none can be found. Raises `Contradiction` if a run beats it."""
    if info.lower_bound is not None:
        return
    try:
        lower_bound = quick_bound(model).lower_bound
    except NoBound as reason:
        info.why_no_bound = str(reason)
        return
    confirm_bound(lower_bound, _best_objective(runs))
    info.lower_bound = lower_bound
    info.why_no_bound = None if math.isfinite(lower_bound) else _INFEASIBLE if lower_bound > 0 else _NOT_FOUND_IN_TIME


def why_no_bound(info: CaseInfo) -> str:
    """A sentence that says why a case has no finite bound."""
    return info.why_no_bound or _NOT_STORED


def confirm_bounds_of_runs(fresh: Iterable[RunRecord], runs: Collection[RunRecord]) -> None:
    """Raise `Contradiction` if a run beats the bound that a fresh run, of orpd.global, has proven."""
    for run in fresh:
        if (lower_bound := run.details.get("lower_bound")) is not None:
            confirm_bound(lower_bound, _best_objective(each for each in runs if each.case == run.case))


def drop_contradicted_bounds(cases: Mapping[str, CaseInfo], runs: Collection[RunRecord], folder: Path) -> None:
    """Drop each stored bound that a run beats, with a warning. A run's own bound stays in its line on disk."""
    for name, info in cases.items():
        of_case = [run for run in runs if run.case == name]
        best = _best_objective(of_case)
        if _warn_if_contradicted(info.lower_bound, best, f"{folder}: the stored lower bound of {name}"):
            info.lower_bound, info.why_no_bound = None, _DROPPED
        for run in of_case:
            subject = f"{folder}: the lower bound of {name} by {run.solver} with seed {run.seed}"
            if _warn_if_contradicted(run.details.get("lower_bound"), best, subject):
                del run.details["lower_bound"]


def _warn_if_contradicted(lower_bound: float | None, best: float, subject: str) -> bool:
    """Warn if a bound lies above the best verified objective, and return whether it does."""
    if lower_bound is None:
        return False
    try:
        confirm_bound(lower_bound, best)
    except Contradiction:
        message = f"{subject}, {lower_bound:.10g}, lies above a verified run's {best:.10g}."
        warnings.warn(f"{message} It is wrong, and is dropped.", stacklevel=_USERS_STACK_LEVEL)
        return True
    return False


def _best_objective(runs: Iterable[RunRecord]) -> float:
    return min((run.objective for run in runs if run.feasible), default=math.inf)
