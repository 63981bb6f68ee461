"""The words that go with the plots of the searches."""

import math
from collections.abc import Sequence

from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.experiments.statistics import RunsBySolver
from pyomo_orpd.reporting.plots.convergence import Curves, has_feasible_part, shows_violation
from pyomo_orpd.reporting.plots.median_curves import Scale
from pyomo_orpd.reporting.plots.objective_axis import value_text


def convergence(case: str, searches: RunsBySolver, curves: Curves, scale: Scale, effort: str) -> str:
    counts = sorted({len(runs) for runs in searches.values()})
    is_median = counts != [1]
    sentences = [f"Convergence on {case}."]
    if is_median:
        runs = counts[0] if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
        sentences.append(f"Each curve is the median of {runs} runs.")
    if has_feasible_part(curves):
        begins = "once more than half of its runs are feasible" if is_median else "at its first feasible point"
        sentences += [
            f"A curve shows the best feasible value so far, and begins {begins}.",
            "The first values may lie off the axis. The legend gives the final values.",
        ]
    if shows_violation(curves):
        where = "The lower panel shows" if has_feasible_part(curves) else "The plot shows"
        sentences.append(f"{where} the least constraint violation so far, while no point is feasible.")
    refined = [solver for solver, runs in searches.items() if any("ipopt_iterations" in run.details for run in runs)]
    if refined and effort == "evaluations":
        sentences.append(f"The evaluations do not count the work of IPOPT within {', '.join(refined)}.")
    sentences += _failures(searches, curves)
    if not has_feasible_part(curves) and math.isfinite(scale.ipopt):
        sentences.append(f"IPOPT found a feasible point, with the value {value_text(scale.ipopt, scale)}.")
    return " ".join(sentences)


def panels(case: str) -> str:
    return (
        f"Convergence of each solver on {case}: the median of the best feasible value so far, and a band between the "
        "quartiles. The band reaches the edge of its panel while more than a quarter of the runs are infeasible."
    )


def spread(case: str) -> str:
    return (
        f"The final values on {case}. Each dot is a feasible run, and a box spans the quartiles. An infeasible run "
        "ranks last in the median and the quartiles."
    )


def choice(shown: int, count: int) -> str:
    """A sentence to append to a caption, if its plot leaves solvers out."""
    return f" These are the {shown} best of {count} solvers." if shown < count else ""


def nothing_to_plot(searches: RunsBySolver) -> str:
    if all(_crashed(runs) for runs in searches.values()):
        return "There is no convergence plot, because every search crashed."
    return "There is no convergence plot, because most runs crashed or found no point that could be evaluated."


def panel_remarks(searches: RunsBySolver, curves: Curves) -> dict[str, str]:
    """For each solver whose median run is infeasible, why its panel has no curve."""
    remarks = {}
    for solver, curve in curves.items():
        runs, feasible = searches[solver], _feasible(searches[solver])
        if _crashed(runs):
            remarks[solver] = "Every run crashed."
        elif feasible == 0:
            remarks[solver] = "No run became feasible."
        elif not math.isfinite(curve.final):
            remarks[solver] = f"Only {feasible} of {len(runs)} runs became feasible."
    return remarks


def _failures(searches: RunsBySolver, curves: Curves) -> list[str]:
    """Sentences that name the solvers whose median run is infeasible."""
    crashed = [solver for solver, runs in searches.items() if _crashed(runs)]
    never = [solver for solver, runs in searches.items() if _feasible(runs) == 0 and solver not in crashed]
    seldom = [
        f"{solver} ({_feasible(runs)} of {len(runs)})"
        for solver, runs in searches.items()
        if _feasible(runs) > 0 and not math.isfinite(curves[solver].final)
    ]
    groups = {"No run became feasible for": never, "Too few runs became feasible for": seldom}
    groups["Every run crashed for"] = crashed
    return [f"{words} {', '.join(solvers)}." for words, solvers in groups.items() if solvers]


def _feasible(runs: Sequence[RunRecord]) -> int:
    return len([run for run in runs if run.feasible])


def _crashed(runs: Sequence[RunRecord]) -> bool:
    return all(run.error is not None for run in runs)
