"""What the solve command prints: the saving first, then what to change, and the limits that bind."""

from collections.abc import Mapping
from functools import singledispatch
from pathlib import Path
from typing import Any

from pyomo_orpd.analysis.appraisal import Appraisal
from pyomo_orpd.analysis.appraisal_text import limit_cost_parts, saving_sentence, saving_table
from pyomo_orpd.cli.runner import Text
from pyomo_orpd.models.dispatch.formulation import DispatchFormulation
from pyomo_orpd.models.formulation import Formulation
from pyomo_orpd.models.limits import value_of
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.reporting.hour_tables import hour_tables
from pyomo_orpd.reporting.long_lists import left_out, sentences
from pyomo_orpd.reporting.margin_tables import state_summaries, worst_states_table
from pyomo_orpd.reporting.opf_tables import output_tables, price_tables
from pyomo_orpd.reporting.point_tables import limit_tables, schedule_tables
from pyomo_orpd.reporting.setting_tables import change_tables, move_tables
from pyomo_orpd.reporting.state_tables import (
    correction_tables,
    intact_state_rows,
    setting_tables_by_state,
    state_tables,
)
from pyomo_orpd.reporting.text_table import TextTable, number
from pyomo_orpd.solvers.outcome import Outcome
from pyomo_orpd.stop import Stop

_MOST_ROWS, _MOST_LIMITS, _MOST_STATES = 25, 10, 5
_MOST_UNITS_OF_AN_HOUR, _MOST_UNITS_OF_A_DAY = 40, 10
_WORDS_OF_WORK = {"ipopt_iterations": "IPOPT iterations", "exchanges": "exchanges"}
_LABELS_OF_DETAILS = {
    "relaxed_objective": "Objective if steps and prohibited zones are ignored",
    "unpolished_objective": "Objective before polishing",
    "lower_bound": "Lower bound",
}


def solution_text(
    formulation: Formulation, outcome: Outcome, appraisal: Appraisal, result: Mapping[str, Any], written: list[Path]
) -> Text:
    """`result` is the command's JSON object. The last lines repeat the result, since the first may scroll away."""
    verdict = "feasible" if outcome.feasible else "no feasible point was found"
    details = [*_words_on_the_solve(formulation, outcome), *_other_values(formulation, outcome, result)]
    return [
        saving_table(appraisal, f"{formulation.name}: {verdict}"),
        *limit_tables("Broken limits", appraisal.broken),
        *_point_parts(formulation, result),
        *limit_cost_parts(appraisal, _MOST_LIMITS, "--json and --out list all"),
        "\n".join([*details, *formulation.notes()]),
        "\n".join([saving_sentence(appraisal), *(f"Wrote {path}" for path in written)]),
    ]


@singledispatch
def _point_parts(formulation: Formulation, result: Mapping[str, Any]) -> Text:
    """The decisions of one of our models, and what follows from them."""
    return []


@_point_parts.register
def _network_parts(network: NetworkFormulation, result: Mapping[str, Any]) -> Text:
    states = result["controls"].get("states", {})
    parts: Text = [
        *change_tables(network, _MOST_ROWS, result["feasible"]),
        *output_tables(result.get("outputs", ()), network.point.state.phrase, _MOST_ROWS),
        *move_tables(network, _MOST_ROWS),
    ]
    by_state = setting_tables_by_state(network, states, with_switched=network.case.periods is None)
    if sum(len(table.rows) for table in by_state) <= _MOST_ROWS:
        parts += by_state
    else:
        parts.append("For the settings of each period or scenario, add --out, --save or --json.")
    parts += correction_tables(network, states, _MOST_LIMITS)
    parts += map(_first_rows, state_tables(intact_state_rows(network)))
    if network.case.outages is not None:
        parts.append(worst_states_table(state_summaries(network), _MOST_STATES))
    return [*parts, *map(_first_rows, price_tables(network, result.get("prices"), _MOST_LIMITS))]


@_point_parts.register
def _dispatch_parts(dispatch: DispatchFormulation, result: Mapping[str, Any]) -> Text:
    outputs = result["controls"]["p"]
    hours = hour_tables(dispatch.case, result, dispatch.price_unit())
    if len(outputs) == 1:
        return [*schedule_tables(dispatch.case, outputs, _MOST_UNITS_OF_AN_HOUR), *hours]
    return [*map(_first_rows, [*schedule_tables(dispatch.case, outputs, _MOST_UNITS_OF_A_DAY), *hours])]


def _first_rows(table: TextTable) -> TextTable:
    note = sentences(table.note, left_out(len(table.rows) - _MOST_ROWS, "later rows", "--out lists all"))
    return table._replace(rows=table.rows[:_MOST_ROWS], note=note)


def _words_on_the_solve(formulation: Formulation, outcome: Outcome) -> list[str]:
    details = outcome.details
    work = [f"{outcome.evaluations:,} evaluations"] if outcome.evaluations and outcome.solver != "orpd.ipopt" else []
    work += [f"{details[key]:,} {words}" for key, words in _WORDS_OF_WORK.items() if key in details]
    work.append(f"{outcome.seconds:.2f} s")
    lines = [f"{formulation.name} by {outcome.solver}: {', '.join(work)}", outcome.message]
    if "recognised" in details:
        lines.append(f"Recognised: {details['recognised']}.")
    if details.get("space_evaluations") and details["space"] == "conditioned":
        lines.append(f"The conditioned space took {details['space_evaluations']:,} of the evaluations.")
    if not outcome.feasible and outcome.stop not in (Stop.SOFT_LIMITS, Stop.TIME_LIMIT, Stop.INTERRUPTED):
        lines.append("To get the best point with the limits broken at a price, add --soft-limits.")
    return lines


def _other_values(formulation: Formulation, outcome: Outcome, result: Mapping[str, Any]) -> list[str]:
    details = outcome.details
    lines = [f"{label}: {number(details[key])}" for key, label in _LABELS_OF_DETAILS.items() if key in details]
    for name, value in result["figures"].items():
        if (title := formulation.objective(name).title) != formulation.objective_title():
            lines.append(f"{title}: {number(value)}")
    for name, (best, worst) in result.get("membership", {}).items():
        lines.append(f"Fuzzy bounds of {name}: {number(best)} (best) to {number(worst)}")
    if formulation.surcharge is not None:
        lines.append(f"Cost of switching: {number(value_of(formulation.surcharge))}")
    return lines
