"""The plots that compare the solvers' searches on one case."""

import math

import numpy as np

from pyomo_orpd.experiments import statistics
from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.experiments.report.files import for_files
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.experiments.sensitivity import find_sweeps
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.plots.convergence_and_spread import Trace, convergence_plot, spread_plot
from pyomo_orpd.reporting.plots.sensitivity import sensitivity_plot

# With hundreds of solvers, these keep the page readable.
_MOST_PANELS, _MOST_NAMES_IN_A_PLOT = 40, 24


def add_searches(page: Page, results: Results, case: str, prefix: str) -> None:
    """Show the convergence, spread and effort of the solvers other than IPOPT, if any run is feasible."""
    sign = results.cases[case].sign
    best, ipopt = statistics.references(results.groups[case], sign, results.ipopt_labels)
    searches = {solver: runs for solver, runs in results.groups[case].items() if solver not in results.ipopt_labels}
    if not searches or not math.isfinite(best):
        return
    effort = _measure_of_effort(results, searches)
    leaders = best_first(searches, sign)[:_MOST_PANELS]
    traces = {name: [_trace(run, sign, effort) for run in runs] for name, runs in searches.items() if name in leaders}
    choice = f" These are the {len(leaders)} best of {len(searches)} solvers." if len(leaders) < len(searches) else ""
    page.plot(
        f"{prefix}convergence",
        convergence_plot(traces, best, ipopt, effort.capitalize()),
        f"Convergence: the best feasible value so far. A curve begins when half of the runs are feasible.{choice}",
    )
    if len(results.records_of(case)) > 1:
        scores = {solver: statistics.scores(runs, sign) for solver, runs in searches.items()}
        page.plot(f"{prefix}spread", spread_plot(scores, best, ipopt), "The spread of the final values.")


def best_first(runs: statistics.RunsBySolver, sign: float) -> list[str]:
    """The solvers in the order of their median runs, and then of their best runs."""
    scores = {solver: statistics.scores(group, sign) for solver, group in runs.items()}
    return sorted(scores, key=lambda solver: (float(np.median(scores[solver])), float(scores[solver].min())))


def add_sweeps(page: Page, results: Results, case: str, prefix: str) -> None:
    """Plot each solver that ran at several values of an option."""
    info, runs = results.cases[case], results.groups[case]
    ipopt = statistics.references(runs, info.sign, results.ipopt_labels).ipopt
    for position, sweep in enumerate(find_sweeps({label: results.solvers[label] for label in runs}), 1):
        curves = {
            series.others: {value: statistics.scores(runs[label], info.sign) for value, label in series.labels.items()}
            for series in sweep.series
        }
        names = {value for curve in curves.values() for value in curve if isinstance(value, str)}
        if max(len(names), len(curves)) <= _MOST_NAMES_IN_A_PLOT:  # otherwise the spread is the plot to read
            page.plot(
                f"{prefix}sensitivity-{position}-{for_files(f'{sweep.solver} {sweep.option}')}",
                sensitivity_plot(curves, f"{sweep.option} of {sweep.solver}", info.objective, info.sign, ipopt),
                f"Sensitivity of {sweep.solver} to {sweep.option}: the median final value, with a bar between the "
                "quartiles. A cross at the top means that the median run is infeasible.",
            )


def _measure_of_effort(results: Results, searches: statistics.RunsBySolver) -> str:
    """The history's column that measures effort: evaluations, unless they say little about the work done."""
    has_time_limit = any("time_limit" in results.solvers[solver]["options"] for solver in searches)
    all_use_ipopt = all("ipopt_iterations" in run.details for runs in searches.values() for run in runs)
    return "seconds" if has_time_limit or all_use_ipopt else "evaluations"


def _trace(run: RunRecord, sign: float, effort: str) -> Trace:
    total = run.seconds if effort == "seconds" else run.evaluations
    return Trace(run.history_of(effort), statistics.history_scores(run, sign), total)
