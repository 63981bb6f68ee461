"""The record of one run: what is kept of it in memory and in a store."""

import math
import platform
import traceback
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from pyomo_orpd.algorithms.driver import Progress
from pyomo_orpd.arrays import Floats
from pyomo_orpd.cases.formats.control_files import OWN_VARIABLES, STATES
from pyomo_orpd.experiments.plan import Task
from pyomo_orpd.solvers.ipopt.binding import ipopt_packages
from pyomo_orpd.stop import Stop
from pyomo_orpd.version import __version__

HISTORY_COLUMNS = ("evaluations", "seconds", "objective", "violation")

_THINNING = 1.03
_PACKAGES = ("pyomo", "numpy", "scipy", "numba")


@dataclass(frozen=True, slots=True)
class RunRecord:
    """The result of one solver on one case with one seed. The defaults are those of a run that crashed."""

    case: str
    solver: str
    seed: int
    objective: float = math.nan
    feasible: bool = False
    max_violation: float = math.inf
    evaluations: int = 0
    seconds: float = 0.0
    stop: Stop | str = Stop.CRASHED
    """Why the run ended. A stored reason that this version does not know stays plain text."""
    error: str | None = None
    """What went wrong, for a run that crashed."""
    details: dict[str, Any] = field(default_factory=dict)
    controls: dict[str, Any] | None = None
    voltages: Floats | None = None
    """The voltages of a network, in the order of its buses."""
    history: Floats = field(default_factory=lambda: np.zeros((0, len(HISTORY_COLUMNS))))
    """The best point so far, with one row of `HISTORY_COLUMNS` for each improvement."""

    @property
    def task(self) -> Task:
        return Task(self.case, self.solver, self.seed)

    def merit(self, sign: float) -> tuple[bool, float]:
        """A key that sorts feasible runs first, by their objective. The others follow by their violation."""
        return not self.feasible, sign * self.objective if self.feasible else self.max_violation

    def history_of(self, column: str) -> Floats:
        """One of the `HISTORY_COLUMNS`."""
        return self.history[:, HISTORY_COLUMNS.index(column)]

    def as_dict(self) -> dict[str, Any]:
        """The fields by name, for a DataFrame or JSON. The reason to stop is plain text."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return values | {"stop": str(self.stop)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "RunRecord":
        """The record of a stored line, in which null stands for each number that is not finite."""
        values = {each.name: stored[each.name] for each in fields(cls)}
        for name, missing in (("objective", math.nan), ("max_violation", math.inf)):
            values[name] = missing if values[name] is None else float(values[name])
        with suppress(ValueError):
            values["stop"] = Stop(values["stop"])
        values["history"] = np.nan_to_num(_as_history(values["history"]), nan=np.inf)
        if values["voltages"] is not None:
            values["voltages"] = np.array(values["voltages"], float)
        if values["controls"]:
            values["controls"] = {kind: _with_key_types(kind, each) for kind, each in values["controls"].items()}
        return cls(**values)


def _with_key_types(kind: str, settings: Any) -> Any:
    """The settings of one kind of control, with buses and rows as numbers again: JSON's keys are text."""
    if kind == STATES and isinstance(settings, dict):
        return {name: {k: _with_key_types(k, each) for k, each in state.items()} for name, state in settings.items()}
    if kind == OWN_VARIABLES or not isinstance(settings, dict):
        return settings
    # A list of hourly values belongs to a plant, store or unit, whose name stays text.
    return {key if isinstance(value, list) else int(key): value for key, value in settings.items()}


def crashed(task: Task, error: BaseException) -> RunRecord:
    """The record of a run that raised an error."""
    return RunRecord(*task, error="".join(traceback.format_exception_only(error)).strip())


def thinned(history: Sequence[Progress]) -> Floats:
    """A shorter history: the last improvement in each stretch over which the evaluations grow by 3%."""
    rows = _as_history(history)
    evaluations = rows[:, HISTORY_COLUMNS.index("evaluations")]
    stretches = np.floor(np.log(evaluations + 1) / math.log(_THINNING))
    is_last_of_stretch = np.diff(stretches, append=np.inf) > 0
    return rows[is_last_of_stretch]


def _as_history(rows: Sequence[Sequence[float]]) -> Floats:
    return np.array(rows, float).reshape(-1, len(HISTORY_COLUMNS))


@cache
def versions() -> dict[str, str]:
    """The versions of Python and of the installed packages that can change a result."""
    found = {"python": platform.python_version(), "pyomo_orpd": __version__}
    for package in (*_PACKAGES, *ipopt_packages()):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
