"""The plots that compare the solvers' searches on one case."""

import math
from functools import partial
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.tables.sheets import csv_text
from pyomo_orpd.experiments import statistics
from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.experiments.report import search_captions
from pyomo_orpd.experiments.report.both_widths import add_at_both_widths
from pyomo_orpd.experiments.report.files import for_files
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.experiments.sensitivity import find_sweeps
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.plots.convergence import (
    Curves,
    Styles,
    convergence_plot,
    fitting_the_legend,
    has_feasible_part,
    shows_violation,
)
from pyomo_orpd.reporting.plots.convergence_panels import convergence_panels
from pyomo_orpd.reporting.plots.median_curves import Scale, Trace, median_curve
from pyomo_orpd.reporting.plots.sensitivity import sensitivity_plot
from pyomo_orpd.reporting.plots.spread import spread_plot
from pyomo_orpd.reporting.plots.style import line_style

_MOST_NAMES_IN_A_PLOT = 24  # of a sweep


def add_searches(page: Page, results: Results, case: str, prefix: str) -> None:
    """Show how the solvers other than IPOPT converge, and how their final values spread."""
    searches = _searches(results, case)
    if not searches:
        return
    scale, styles, effort = _scale(results, case), _styles(results), _measure_of_effort(results, searches)
    all_curves = {
        solver: median_curve([_trace(run, scale.sign, effort) for run in runs]) for solver, runs in searches.items()
    }
    page.write(f"figures/{prefix}convergence.csv", _curves_as_csv(all_curves, scale.sign, effort))

    shown = {solver: searches[solver] for solver in _leaders(results, case)}
    curves = {solver: all_curves[solver] for solver in shown}
    choice = search_captions.choice(len(shown), len(searches))
    if has_feasible_part(curves) or shows_violation(curves):
        draw = partial(convergence_plot, curves, styles, scale, effort.capitalize())
        caption = search_captions.convergence(case, shown, curves, scale, effort)
        add_at_both_widths(page, f"{prefix}convergence", draw, caption + choice)
    else:
        page.paragraph(search_captions.nothing_to_plot(searches))

    if has_feasible_part(curves) and any(len(runs) > 1 for runs in shown.values()):
        remarks = search_captions.panel_remarks(shown, curves)
        panels = convergence_panels(curves, styles, scale, effort.capitalize(), remarks)
        page.plot(f"{prefix}convergence-by-solver", panels, search_captions.panels(case) + choice)
    scores = {solver: statistics.scores(runs, scale.sign) for solver, runs in shown.items()}
    if len(results.records_of(case)) > 1 and any(np.isfinite(each).any() for each in scores.values()):
        draw = partial(spread_plot, scores, styles, scale)
        add_at_both_widths(page, f"{prefix}spread", draw, search_captions.spread(case) + choice)


def best_first(runs: statistics.RunsBySolver, sign: float) -> list[str]:
    """The solvers in the order of their median runs, then of their best runs, and then of their violations."""

    def merit(solver: str) -> tuple[float, float, float]:
        scores = statistics.scores(runs[solver], sign)
        violation = np.median([run.max_violation for run in runs[solver] if not run.feasible] or [0.0])
        return float(np.median(scores)), float(scores.min()), float(violation)

    return sorted(runs, key=merit)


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
            labels = (f"{sweep.option} of {sweep.solver}", info.objective)
            add_at_both_widths(
                page,
                f"{prefix}sensitivity-{position}-{for_files(f'{sweep.solver} {sweep.option}')}",
                partial(sensitivity_plot, curves, *labels, info.sign, ipopt),
                f"Sensitivity of {sweep.solver} to {sweep.option}: the median final value, with a bar between the "
                "quartiles. A cross at the top means that the median run is infeasible.",
            )


def _measure_of_effort(results: Results, searches: statistics.RunsBySolver) -> str:
    """The history's column that measures effort: evaluations, unless they say little about the work done."""
    has_time_limit = any("time_limit" in results.solvers[solver]["options"] for solver in searches)
    all_use_ipopt = all("ipopt_iterations" in run.details for runs in searches.values() for run in runs)
    return "seconds" if has_time_limit or all_use_ipopt else "evaluations"


def _searches(results: Results, case: str) -> statistics.RunsBySolver:
    return {solver: runs for solver, runs in results.groups[case].items() if solver not in results.ipopt_labels}


def _leaders(results: Results, case: str) -> list[str]:
    """The solvers that the plots of a case show, with the best first."""
    return fitting_the_legend(best_first(_searches(results, case), results.cases[case].sign))


def _styles(results: Results) -> Styles:
    """The look of each solver's line, which is the same for all cases."""
    plotted = {solver for case in results.cases for solver in _leaders(results, case)}
    in_order = [solver for solver in results.solvers if solver in plotted]
    return {solver: line_style(position) for position, solver in enumerate(in_order)}


def _scale(results: Results, case: str) -> Scale:
    info = results.cases[case]
    ipopt = statistics.references(results.groups[case], info.sign, results.ipopt_labels).ipopt
    return Scale(info.objective, info.sign, ipopt, math.inf if info.lower_bound is None else info.lower_bound)


def _trace(run: RunRecord, sign: float, effort: str) -> Trace:
    """A run's history, closed by its verified result. So each curve ends at the value that the tables give."""
    efforts, violations = run.history_of(effort), run.history_of("violation")
    end = np.max(efforts, initial=run.seconds if effort == "seconds" else run.evaluations)
    if run.feasible:
        last_violation = 0.0
    elif len(violations) and violations[-1] > 0:
        last_violation = violations[-1]
    else:  # the search has not seen the violation that the verification found
        last_violation = run.max_violation
    scores = np.append(statistics.history_scores(run, sign), statistics.scores([run], sign))
    return Trace(np.append(efforts, end), scores, np.append(violations, last_violation))


def _curves_as_csv(curves: Curves, sign: float, effort: str) -> str:
    """The points of each curve, in the objective's unit. A cell is empty while its value does not exist."""
    rows: list[list[Any]] = [["solver", effort, "median", "better_quartile", "worse_quartile", "median_violation"]]
    for solver, curve in curves.items():
        columns = (curve.efforts, sign * curve.median, sign * curve.lower, sign * curve.upper, curve.violation)
        for point in np.column_stack(columns).tolist():
            rows.append([solver, *(float(f"{value:.12g}") if math.isfinite(value) else None for value in point)])
    return csv_text(rows)
