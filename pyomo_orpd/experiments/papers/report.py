"""The report of a reproduction: one page with its tables and plots, which are also written as LaTeX, SVG and PDF."""

from pathlib import Path

from pyomo_orpd.experiments.papers import plots
from pyomo_orpd.experiments.papers.protocols import Paper
from pyomo_orpd.experiments.papers.reproduce import Reproduction
from pyomo_orpd.experiments.papers.security import FUZZY
from pyomo_orpd.experiments.papers.trials import Trial
from pyomo_orpd.reporting.page import Page


def write_report(result: Reproduction, folder: Path) -> Path:
    """Write the report's files into a folder, and return the page's path."""
    page = Page(folder, inputs=())
    page.heading(1, f"The experiment of {result.paper.authors}, run again")
    for remark in result.paper.remarks:
        page.paragraph(remark)
    for table in result.tables():
        page.table(table)
    for trial in result.trials:
        page.heading(2, f"{trial.case}: {trial.objective}")
        _add_convergence(page, result.paper, trial)
        _add_final_values(page, result.paper, trial)
    return page.finish()


def _add_convergence(page: Page, paper: Paper, trial: Trial) -> None:
    if trial.objective == FUZZY:
        plot = plots.convergence_of_runs_plot(trial, paper.name)
        caption = "The best feasible value so far in each run."
    else:
        plot = plots.median_convergence_plot(trial)
        caption = "The median of the best feasible value so far. A curve begins when most runs are feasible."
    if figure := paper.convergence_figures.get((trial.case, trial.objective)):
        caption += f" Compare the paper's {figure}."
    page.plot(f"{trial.case}-{trial.objective}-convergence", plot, caption)


def _add_final_values(page: Page, paper: Paper, trial: Trial) -> None:
    if figure := paper.run_figures.get((trial.case, trial.objective)):
        # Both papers with such a figure set their algorithm against one rival, and their data list these two first.
        solvers = list(trial.comparison.summary["solver"][:2])
        caption = f"The final value of each feasible run. Compare the paper's {figure}."
        page.plot(f"{trial.case}-{trial.objective}-runs", plots.final_values_plot(trial, solvers), caption)
