"""The part of a report that shows the best point of a case: its controls as CSV, and its plots."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import singledispatch
from pathlib import Path
from typing import Any, cast

from pyomo_orpd.analysis.check import check
from pyomo_orpd.analysis.check_results import NetworkCheck
from pyomo_orpd.analysis.hours import hourly_results
from pyomo_orpd.analysis.network_check import Strictness, check_network
from pyomo_orpd.analysis.nodal_prices import opf_results
from pyomo_orpd.analysis.power_flow import network_at, solve_power_flow
from pyomo_orpd.arrays import Floats
from pyomo_orpd.cases.formats.tables.sheets import csv_text
from pyomo_orpd.errors import InputError
from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.models.dispatch.formulation import DispatchFormulation
from pyomo_orpd.models.formulation import CaseFormulation, Formulation
from pyomo_orpd.models.limits import value_of
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.reporting.hour_tables import hour_tables
from pyomo_orpd.reporting.opf_tables import output_tables, price_tables
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.plots.points import settings_plot, voltage_plot
from pyomo_orpd.reporting.plots.schedule import schedule_plot
from pyomo_orpd.reporting.point_tables import limit_tables
from pyomo_orpd.reporting.state_tables import outage_summary, outage_tables, state_tables, varying_setting_tables
from pyomo_orpd.reporting.text_table import number

SCHEDULE_CAPTION = (
    "The schedule: the outputs stacked up to the demand, the marginal price, and the output of each unit."
)


def input_files_of(models: Iterable[Any]) -> list[Path]:
    """The files from which the models' cases were read. A report must not overwrite them."""
    return [path for model in models for path in formulation_of(model).input_files]


def add_best_point(page: Page, model: Any, runs: Sequence[RunRecord], sign: float, prefix: str) -> None:
    """Show the best point of the runs on one case. Nothing is shown for a user's own model, or without a model."""
    finished = [run for run in runs if run.controls is not None]
    if finished and model is not None:
        _add_point(formulation_of(model), page, min(finished, key=lambda run: run.merit(sign)), prefix)


@singledispatch
def _add_point(formulation: Formulation, page: Page, best: RunRecord, prefix: str) -> None:
    """Show one run's point, for a kind of model that has a way to show it."""


@_add_point.register
def _add_schedule(dispatch: DispatchFormulation, page: Page, best: RunRecord, prefix: str) -> None:
    controls = _add_controls(dispatch, page, best, prefix)
    at_best = DispatchFormulation(dispatch.model.clone())
    try:
        at_best.set_controls(controls)
    except InputError as error:  # a failed run can leave values that are not numbers
        page.paragraph(f"The schedule cannot be shown. {error}")
        return
    result, price_unit = {"controls": controls, **hourly_results(at_best)}, dispatch.price_unit()
    system = replace(dispatch.case, demand=tuple(map(value_of, dispatch.model.demand.values())))
    page.plot(f"{prefix}schedule", schedule_plot(system, result, price_unit), SCHEDULE_CAPTION)
    for table in hour_tables(system, result, price_unit):
        page.table(table)


@_add_point.register
def _add_settings(network: NetworkFormulation, page: Page, best: RunRecord, prefix: str) -> None:
    controls = _add_controls(network, page, best, prefix)
    if best.voltages is not None:
        _add_voltages(network, page, best.voltages, prefix)
    if decisions := [decision for decision in network.point.decisions() if decision.controls]:
        caption = f"Each control before and after{network.point.state.phrase}, within its range."
        page.plot(f"{prefix}controls", settings_plot(decisions, controls), caption)
    if network.case.has_states:
        _add_states(network, page, controls)
    if network.case.is_opf and best.feasible:
        _add_outputs_and_prices(network, page, controls)


def _add_outputs_and_prices(network: NetworkFormulation, page: Page, controls: Mapping[str, Any]) -> None:
    at_best = NetworkFormulation(network.model.clone())
    at_best.set_controls(controls)
    check_network(at_best, Strictness())  # this solves its power flows
    results = opf_results(at_best, {}, is_feasible=True)
    for table in (
        *output_tables(results["outputs"], network.point.state.phrase),
        *price_tables(network, results["prices"]),
    ):
        page.table(table)


def _add_states(network: NetworkFormulation, page: Page, controls: Mapping[str, Any]) -> None:
    """The results of each period or scenario, the outages, and the settings that differ between states."""
    try:
        result = cast(NetworkCheck, check(network.model, controls))
    except InputError as error:  # a failed run can leave values that are not numbers
        page.paragraph(f"The states cannot be shown. {error}")
        return
    if summary := outage_summary(result.outages, result.splitting, network.case.network):
        page.paragraph(" ".join(summary))
    intact = [vars(state) for state in result.states if not state.is_outage and network.case.has_profiles]
    at_limits = [limit for state in result.outages for limit in state.binding]
    tables = [*state_tables(intact), *outage_tables(result.outages), *varying_setting_tables(network, controls)]
    for table in (*tables, *limit_tables("Limits that bind after an outage", at_limits)):
        page.table(table)


def _add_controls(formulation: CaseFormulation[Any], page: Page, best: RunRecord, prefix: str) -> Mapping[str, Any]:
    """Add the heading, write the controls as CSV, and return them."""
    title, controls = "The best point" if best.feasible else "The least infeasible point", best.controls or {}
    page.heading(3, f"{title}: {number(best.objective)}, by {best.solver} with seed {best.seed}")
    page.write(f"{prefix}controls.csv", csv_text(formulation.controls_table(controls)))
    return controls


def _add_voltages(network: NetworkFormulation, page: Page, voltages: Floats, prefix: str) -> None:
    base, variables = network_at(network.point.study), network.point.named("vm")
    before = base.bus_voltages() if solve_power_flow(base.point) else {}
    after = dict(zip(variables, voltages.tolist(), strict=True))
    limits = {bus: vm.bounds for bus, vm in variables.items()}
    caption = f"Voltages at the case's base point and after{network.point.state.phrase}, with their limits."
    page.plot(f"{prefix}voltages", voltage_plot(before, after, limits), caption)
