"""Warns if a comparison continues runs that an earlier release has made by another search."""

import warnings
from collections.abc import Iterable, Mapping

from pyomo_orpd.experiments.plan import Task
from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.schedules.repair import Repair
from pyomo_orpd.solvers.base import Prepared

_STORED_BY_THE_FIRST_TWO = "0.1.0"  # release 0.2.0 stored this number too


def warn_of_another_search(
    waiting: Iterable[Task],
    stored: Iterable[RunRecord],
    versions: Mapping[Task, Mapping[str, str]],
    cases: Mapping[str, Prepared],
) -> None:
    """`versions` has the packages that made each stored run."""
    continued = {(task.case, task.solver) for task in waiting}
    releases = {
        run.case: release
        for run in stored
        if (run.case, run.solver) in continued
        and (release := _release_with_another_search(run, versions[run.task], cases[run.case]))
    }
    for case, release in releases.items():
        warnings.warn(
            f"The stored runs on {case} are from release {release}, which did not project candidates onto this "
            "model's constraints as we do. The new runs may be better. For equal terms, choose another folder.",
            stacklevel=4,
        )


def _release_with_another_search(run: RunRecord, versions: Mapping[str, str], prepared: Prepared) -> str | None:
    """The release that made a run, if its search of this model is not ours."""
    if not isinstance(prepared.repair, Repair):
        return None
    if "recognised" not in run.details:
        return "0.1.0"  # it projected no candidates at all
    is_dispatch = prepared.problem.has_role(prepared.problem.constraints, "balance").any()
    return "0.2.0" if versions.get("pyomo_orpd") == _STORED_BY_THE_FIRST_TWO and not is_dispatch else None
