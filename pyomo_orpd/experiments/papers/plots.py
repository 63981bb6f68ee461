"""Plots in the papers' own manner: the objective itself, over the iterations or over the runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pyomo_orpd.arrays import Floats
from pyomo_orpd.experiments.papers.security import FUZZY
from pyomo_orpd.experiments.papers.trials import REFERENCE, Trial
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.reporting.plots.objective_axis import IPOPT_LINE
from pyomo_orpd.reporting.plots.style import PAGE_WIDTH, journal_style, legend_on_top, line_style, new_plot, tidy

_MOST_IN_ONE_ROW = 6
_MARKERS_PER_CURVE = 8


def median_convergence_plot(trial: Trial) -> Figure:
    """Each solver's median of the best feasible value so far. An infeasible run ranks last."""
    medians = {solver: np.median(list(_scores_by_seed(trial, solver).values()), axis=0) for solver in _searches(trial)}
    return _convergence_plot(trial, medians)


def convergence_of_runs_plot(trial: Trial, solver: str) -> Figure:
    """The best feasible value so far in each run of one solver."""
    curves = {f"{solver}, seed {seed}": scores for seed, scores in _scores_by_seed(trial, solver).items()}
    return _convergence_plot(trial, curves)


@journal_style
def final_values_plot(trial: Trial, solvers: list[str]) -> Figure:
    """The final value of each feasible run, by its seed."""
    plot, axes = _new_axes(trial, "Run")
    runs = trial.comparison.runs
    for solver in solvers:
        own = runs[runs["solver"] == solver]
        values = own["objective"].where(own["feasible"])
        infeasible = values.isna().sum()
        label = f"{solver} ({infeasible} infeasible)" if infeasible else solver
        style = line_style(list(trial.comparison.summary["solver"]).index(solver))
        axes.plot(own["seed"], values, linewidth=0.8, label=label, **style)
    return _with_reference(plot, axes, trial)


def _searches(trial: Trial) -> list[str]:
    return [solver for solver in trial.comparison.summary["solver"] if solver != REFERENCE]


def _scores_by_seed(trial: Trial, solver: str) -> dict[Any, Floats]:
    """Each run's best score after each iteration. A score is signed so that smaller is better."""
    histories = trial.comparison.histories
    by_seed = histories[histories["solver"] == solver].groupby("seed")
    return {seed: _scores_by_iteration(trial, history) for seed, history in by_seed}


def _scores_by_iteration(trial: Trial, history: pd.DataFrame) -> Floats:
    scores = np.where(history["violation"] == 0, trial.sign * history["objective"], np.inf)
    evaluations = trial.population * np.arange(1, trial.iterations + 1)
    improvements_made = np.searchsorted(history["evaluations"], evaluations, side="right")
    return np.append(np.inf, scores)[improvements_made]


@journal_style
def _convergence_plot(trial: Trial, curves: Mapping[str, Floats]) -> Figure:
    plot, axes = _new_axes(trial, f"Iteration ({trial.population} evaluations each)")
    iterations = np.arange(1, trial.iterations + 1)
    stride = max(trial.iterations // _MARKERS_PER_CURVE, 1)
    for position, (name, scores) in enumerate(curves.items()):
        label = name if np.isfinite(scores[-1]) else f"{name} (mostly infeasible)"
        staggered = (stride * position // len(curves), stride)
        axes.plot(iterations, trial.sign * scores, markevery=staggered, label=label, **line_style(position))
    axes.set_xlim(0, trial.iterations)
    return _with_reference(plot, axes, trial)


def _new_axes(trial: Trial, x_label: str) -> tuple[Figure, Axes]:
    plot = new_plot(PAGE_WIDTH, 2.8)
    y_label = "Fuzzy sum" if trial.objective == FUZZY else formulation_of(trial.model).objective_title()
    axes = tidy(plot.subplots(), x_label, y_label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    return plot, axes


def _with_reference(plot: Figure, axes: Axes, trial: Trial) -> Figure:
    """Finish a plot with IPOPT's value and the legend."""
    if np.isfinite(value := trial.result(REFERENCE)["best"]):
        axes.axhline(value, label="IPOPT", **IPOPT_LINE)
    legend_on_top(plot, {str(line.get_label()): line for line in axes.lines}, _MOST_IN_ONE_ROW)
    return plot
