"""The report of a single run: its saving, what to change, and the limits that bind."""

import math
from collections.abc import Mapping
from dataclasses import astuple, fields
from functools import singledispatch
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd import clock
from pyomo_orpd.analysis.appraisal import Appraisal, appraise, before_or_reason, costs_by_solving
from pyomo_orpd.analysis.appraisal_text import limit_cost_parts, saving_table
from pyomo_orpd.analysis.limit_costs.costs import LimitCost
from pyomo_orpd.analysis.network_check import Strictness, check_network
from pyomo_orpd.analysis.trial import variables_restored
from pyomo_orpd.cases.formats.tables.sheets import csv_text
from pyomo_orpd.errors import InputError
from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.experiments.report.searches import add_searches
from pyomo_orpd.experiments.report.solution_parts import MOST_ROWS, add_decisions, add_details, add_parts, guarded
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.models.dispatch.formulation import DispatchFormulation
from pyomo_orpd.models.formulation import Formulation
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.point_tables import limit_tables
from pyomo_orpd.reporting.text_table import TextTable, number

_MOST_LIMITS = 25
_PYOMO_DEFAULT_NAME = "unknown"


def add_solution(page: Page, results: Results) -> None:
    """Fill the page with the solution that the only run has found."""
    ((case, info),), (run,) = results.cases.items(), results.records
    page.heading(1, f"Solution of {'your model' if case == _PYOMO_DEFAULT_NAME else case}")
    page.paragraph(_verdict(run))
    model = results.models.get(case)
    if run.controls is not None and model is None:
        rows = [[info.objective, number(run.objective)], ["Largest violation", f"{run.max_violation:.3g}"]]
        note = "The saving and the limits need the model, which a stored comparison does not hold."
        page.table(TextTable("Result", ["", "After"], rows, note))
    elif results.appraisal is not None:
        with guarded(page, "The solution"):
            _add_point(page, formulation_of(model), results.appraisal)
    elif run.controls is not None:
        with guarded(page, "The solution"):
            _add_run(page, formulation_of(model), run, results.solvers[run.solver]["options"].get("time_limit"))
    if run.solver not in results.ipopt_labels and len(run.history):
        page.heading(2, "The search")
        add_searches(page, results, case, "")


def _verdict(run: RunRecord) -> str:
    solver = f"The solver {run.solver} with seed {run.seed}"
    if run.error is not None:
        return f"{solver} crashed: {run.error}"
    if run.feasible:
        return f"{solver} found a feasible point in {run.seconds:.2f} s. Pyomo has verified every limit within 1e-6."
    return f"{solver} found no feasible point in {run.seconds:.2f} s. Do not apply the point below: it breaks limits."


def _add_run(page: Page, formulation: Formulation, run: RunRecord, time_limit: Any) -> None:
    """Show a comparison's only run, whose point is put into the model for a while."""
    before, deadline = before_or_reason(formulation), clock.now() + float(time_limit or math.inf)
    with variables_restored(formulation.model):
        try:
            _load(formulation, run.controls or {})
        except InputError as error:  # a failed run can leave values that are not numbers
            page.paragraph(f"The point cannot be shown. {error}")
            return
        appraisal = appraise(
            formulation, run.objective, run.feasible, before, lambda _: costs_by_solving(formulation, deadline)
        )
        _add_point(page, formulation, appraisal)


@singledispatch
def _load(formulation: Formulation, controls: Mapping[str, Any]) -> None:
    """Give the model a run's controls, and the values that follow from them."""
    for variable in formulation.model.component_data_objects(pyo.Var):
        if variable.name in controls:
            variable.set_value(controls[variable.name], skip_validation=True)


@_load.register
def _load_schedule(dispatch: DispatchFormulation, controls: Mapping[str, Any]) -> None:
    dispatch.set_controls(controls)


@_load.register
def _load_settings(network: NetworkFormulation, controls: Mapping[str, Any]) -> None:
    network.set_controls(controls)
    check_network(network, Strictness(), with_measures=False)  # this solves its power flows


def _add_point(page: Page, formulation: Formulation, appraisal: Appraisal) -> None:
    page.table(saving_table(appraisal, "Before and after"))
    page.contents()
    if appraisal.broken:
        page.heading(2, "Broken limits")
        page.paragraph(
            "The worst limit comes first. To find a feasible point, relax these limits or add controls near them. "
            "The option --soft-limits gives the best point with the limits broken at a price."
        )
        add_parts(page, limit_tables("Broken limits", appraisal.broken, MOST_ROWS))
    with guarded(page, "The decisions"):
        add_decisions(formulation, page, appraisal)
    if appraisal.feasible:
        page.heading(2, "Binding limits")
        parts = limit_cost_parts(appraisal, _MOST_LIMITS, "limit_costs.csv lists all")
        add_parts(page, parts or ["No limit binds."])
        if costs := appraisal.costs.limits:
            page.write("limit_costs.csv", csv_text([[each.name for each in fields(LimitCost)], *map(astuple, costs)]))
    with guarded(page, "The rest of the solution"):
        add_details(formulation, page, appraisal)
