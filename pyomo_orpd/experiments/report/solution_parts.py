"""The parts of a single run's report that depend on the kind of model. The model holds the run's point."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import singledispatch
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd.analysis.appraisal import Appraisal
from pyomo_orpd.analysis.hours import hourly_results
from pyomo_orpd.analysis.nodal_prices import prices_from
from pyomo_orpd.cases.formats.tables.sheets import csv_text
from pyomo_orpd.errors import InputError
from pyomo_orpd.experiments.report.best_point import SCHEDULE_CAPTION
from pyomo_orpd.models.dispatch.formulation import DispatchFormulation
from pyomo_orpd.models.formulation import CaseFormulation, Formulation
from pyomo_orpd.models.limits import value_of
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.outputs import outputs_of
from pyomo_orpd.reporting import margin_tables
from pyomo_orpd.reporting.hour_tables import hour_tables
from pyomo_orpd.reporting.long_lists import largest, left_out, sentences
from pyomo_orpd.reporting.opf_tables import output_tables, price_tables
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.plots import points
from pyomo_orpd.reporting.plots.schedule import schedule_plot
from pyomo_orpd.reporting.point_tables import schedule_tables
from pyomo_orpd.reporting.setting_tables import change_tables, move_tables, switched_settings
from pyomo_orpd.reporting.state_tables import intact_state_rows, state_tables, varying_setting_tables
from pyomo_orpd.reporting.text_table import TextTable, number

MOST_ROWS = 200
_MOST_STATES, _MOST_UNITS_OF_A_DAY, _MOST_DEVICES = 10, 40, 40


@contextmanager
def guarded(page: Page, subject: str) -> Iterator[None]:
    """A part that fails must not lose the solution. A file that cannot or may not be written is still an error."""
    try:
        yield
    except (OSError, InputError):
        raise
    except Exception as error:
        page.paragraph(message := f"{subject} cannot be shown: {type(error).__name__}: {error}")
        warnings.warn(f"In the report: {message}", stacklevel=2)


def add_parts(page: Page, parts: Iterable[str | TextTable]) -> None:
    for part in parts:
        if isinstance(part, str):
            page.paragraph(part)
        else:
            page.table(part)


@singledispatch
def add_decisions(formulation: Formulation, page: Page, appraisal: Appraisal) -> None:
    """Show what the solver has decided. In a user's own model, that is every free variable."""
    page.heading(2, "Variables")
    page.write("controls.csv", csv_text([["variable", "value"], *formulation.controls().items()]))
    variables = [each for each in formulation.model.component_data_objects(pyo.Var) if not each.fixed]
    _add_variables(page, variables, appraisal.before.controls if appraisal.before else {}, "Variables")


@add_decisions.register
def _add_settings(network: NetworkFormulation, page: Page, appraisal: Appraisal) -> None:
    page.heading(2, "Settings")
    controls = _write_controls(network, page)
    add_parts(page, change_tables(network, MOST_ROWS, appraisal.feasible))
    if decisions := [decision for decision in network.point.decisions() if decision.controls]:
        caption = f"Each control before and after{network.point.state.phrase}, within its range."
        page.plot("controls", points.settings_plot(decisions, controls), caption)
    _add_variables(page, list(network.own_variables().values()), {}, "Your variables")
    if settings := switched_settings(network):
        page.heading(2, "Switching")
        shown = largest(settings, lambda each: sum(each.moves()), _MOST_DEVICES)
        caption = "The setting of each switched device in each period. A number is the setting from that period on."
        caption += f" These are the {len(shown)} devices with the most moves." if len(shown) < len(settings) else ""
        page.plot("switching", points.timeline_plot(shown), caption)
        add_parts(page, move_tables(network, MOST_ROWS))


@add_decisions.register
def _add_schedule(dispatch: DispatchFormulation, page: Page, appraisal: Appraisal) -> None:
    page.heading(2, "Schedule")
    result = {"controls": (controls := _write_controls(dispatch, page)), **hourly_results(dispatch)}
    system = replace(dispatch.case, demand=tuple(map(value_of, dispatch.model.demand.values())))
    page.plot("schedule", schedule_plot(system, result, dispatch.price_unit()), SCHEDULE_CAPTION)
    add_parts(page, hour_tables(system, result, dispatch.price_unit()))
    most = MOST_ROWS if len(system.demand) == 1 else _MOST_UNITS_OF_A_DAY
    add_parts(page, schedule_tables(system, controls["p"], most, "controls.csv lists all"))
    _add_variables(page, list(dispatch.own_variables().values()), {}, "Your variables")


def _write_controls(formulation: CaseFormulation[Any], page: Page) -> Any:
    controls = formulation.controls()
    page.write("controls.csv", csv_text(formulation.controls_table(controls)))
    return controls


def _add_variables(page: Page, variables: list[Any], starts: Any, title: str) -> None:
    """`starts` has the starting values by name, or is empty."""
    rows = []
    for each in variables[:MOST_ROWS]:
        values = [*([starts.get(each.name)] if starts else []), each.value, each.lb, each.ub]
        rows.append([each.name, *(number(None if value is None else round(value, 7)) for value in values)])
    if rows:
        note = left_out(len(variables) - len(rows), "variables", "controls.csv lists all")
        page.table(TextTable(title, ["Variable", *(["Start"] if starts else []), "After", "Min", "Max"], rows, note))


@singledispatch
def add_details(formulation: Formulation, page: Page, appraisal: Appraisal) -> None:
    """Show what follows from the decisions, for a kind of model that has more to show."""


@add_details.register
def _add_operating_points(network: NetworkFormulation, page: Page, appraisal: Appraisal) -> None:
    if network.case.is_opf:
        _add_outputs_and_prices(network, page, appraisal)
    if network.case.has_states:
        _add_states(network, page)
    if outputs := margin_tables.reactive_outputs(network):
        page.heading(2, "Reactive outputs")
        caption = f"The reactive output of each generator bus{network.point.state.phrase}, within its range."
        caption += " A range that touches the edge of the plot goes on beyond it."
        page.plot("reactive-outputs", points.reactive_plot(outputs, network.case.has_states), caption)
        page.table(margin_tables.reactive_table(outputs, network.case.has_states, MOST_ROWS))
    _add_voltages(network, page, appraisal)


def _add_outputs_and_prices(network: NetworkFormulation, page: Page, appraisal: Appraisal) -> None:
    page.heading(2, "Outputs and prices")
    add_parts(page, output_tables(outputs_of(network.point), network.point.state.phrase, MOST_ROWS))
    if "dual" not in appraisal.suffixes:
        page.paragraph(sentences("There are no nodal prices.", appraisal.costs.missing or ""))
        return
    if appraisal.costs.nearby_objective is not None:
        page.paragraph("These prices are those of the local optimum nearby.")
    add_parts(page, price_tables(network, prices_from(network, appraisal.suffixes), MOST_ROWS))


def _add_states(network: NetworkFormulation, page: Page) -> None:
    page.heading(2, "States")
    states = margin_tables.state_summaries(network)
    after_outages = [each for each, point in zip(states, network.points, strict=True) if point.state.outage]
    if after_outages:
        secure = sum(1 for each in after_outages if each.is_solved and not each.broken)
        page.paragraph(" ".join([f"Secure in {secure} of {len(after_outages)} outages.", *network.notes()[1:]]))
    page.table(margin_tables.worst_states_table(states, _MOST_STATES))
    caption = "The range of the voltages in each state. If branches have ratings, also their highest loading."
    page.plot("states", points.states_plot(states), caption)
    add_parts(page, state_tables(intact_state_rows(network)))
    add_parts(page, varying_setting_tables(network, network.controls()))


def _add_voltages(network: NetworkFormulation, page: Page, appraisal: Appraisal) -> None:
    page.heading(2, "Voltages")
    before, after = appraisal.before.voltages if appraisal.before else None, network.bus_voltages()
    variables, phrase = network.point.named("vm"), network.point.state.phrase
    limits = {bus: variables[bus].bounds for bus in after}
    caption = f"The voltage of each bus{phrase}, with its limits."
    page.plot("voltages", points.voltage_plot(before or {}, after, limits), caption)
    page.table(margin_tables.voltage_table(({"Before": before} if before else {}) | {"After": after}, phrase))
