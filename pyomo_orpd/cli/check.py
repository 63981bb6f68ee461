"""The check command: evaluate a point, or judge a claim."""

import warnings
from collections.abc import Iterable
from functools import singledispatch
from pathlib import Path
from typing import Any

from pyomo_orpd.analysis.bound import judge
from pyomo_orpd.analysis.check import check as check_point
from pyomo_orpd.analysis.check_results import Check, DispatchCheck, NetworkCheck, OpfCheck
from pyomo_orpd.cases.study import Study
from pyomo_orpd.cases.units import System
from pyomo_orpd.cli.flags import ModelFlags
from pyomo_orpd.cli.inputs import build_model, read_case, switches
from pyomo_orpd.cli.runner import Answer, Text
from pyomo_orpd.errors import InputError
from pyomo_orpd.models.dispatch.build import select_system
from pyomo_orpd.models.dispatch.costs import DISPATCH_OBJECTIVES
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.models.network.objectives.catalogue import objectives_of
from pyomo_orpd.models.network.objectives.total import Words, words_over_states
from pyomo_orpd.models.objectives import Objective, with_unit
from pyomo_orpd.reporting.hour_tables import hour_tables
from pyomo_orpd.reporting.opf_tables import output_tables
from pyomo_orpd.reporting.point_tables import limit_tables, schedule_tables
from pyomo_orpd.reporting.state_tables import outage_summary, outage_tables, state_tables
from pyomo_orpd.reporting.text_table import TextTable, number

_HEADER = ["Quantity", "Value"]
_MOST_OUTAGES = 50


def check(
    case: str, flags: ModelFlags, controls: Path | None, discrete: bool, outages: bool, reactive_limits: bool,
    claim: str | None, time_limit: float,
) -> Answer:  # fmt: skip
    data = read_case(case, flags)
    if claim is not None:
        if controls is not None:
            raise InputError("Give either --controls, to evaluate a point, or --claim, to judge a value.")
        if outages or reactive_limits:
            raise InputError("--outages screens a point. To judge a claim under outages, list them in a study.")
        return _judge(build_model(data, flags).model, claim, time_limit)
    if (flags.area, flags.stress) != (None, None):
        raise InputError(
            "--area and --stress do not apply to check: use the loadability command, or a study with areas."
        )
    if (flags.objective, flags.weight, flags.membership) != (None, None, None) or flags.fuzzy:
        warnings.warn(
            "The flags of an objective are used only with --claim: a point gets the value of every objective.",
            stacklevel=2,
        )
    result = check_point(
        data, controls, discrete=discrete, outages=outages, reactive_limits=reactive_limits, **switches(flags)
    )
    title = f"{data.name} at {controls or 'its base point'}"
    return Answer(vars(result), lambda: _text(result, data, flags, title, discrete), result.feasible)


@singledispatch
def _text(result: Check, case: Any, flags: ModelFlags, title: str, discrete: bool) -> Text:
    raise NotImplementedError


@_text.register
def _network_text(result: NetworkCheck, case: Study, flags: ModelFlags, title: str, discrete: bool) -> Text:
    if not result.converged and not result.states:
        return [f"{case.name}: the power flow has no solution at these controls."]
    rows = [
        *_objective_rows(result, [words_over_states(kind, case) for kind in objectives_of(case)]),
        *([["Cost of switching", number(result.switching_cost)]] if result.switching_cost else []),
        ["Lowest voltage (pu)", number(result.vm_min)],
        ["Highest voltage (pu)", number(result.vm_max)],
        *([f"Loadability of area {area}", number(margin, 4)] for area, margin in result.loadability.items()),
    ]
    off_grid = limit_tables("Between two steps (a violation only with --discrete)", () if discrete else result.off_grid)
    intact = [vars(state) for state in result.states if case.has_profiles and not state.is_outage]
    after_outages = {id(limit) for state in result.outages for limit in state.violations}
    return [
        TextTable(title, _HEADER, rows),
        *output_tables(
            result.outputs if isinstance(result, OpfCheck) else (), result.states[0].phrase if result.states else ""
        ),
        *state_tables(intact),
        *off_grid,
        *limit_tables("Broken limits", [limit for limit in result.violations if id(limit) not in after_outages]),
        *outage_tables(result.outages, _MOST_OUTAGES),
        "\n".join([*outage_summary(result.outages, result.splitting, case.network), _conclusion(result)]),
    ]


@_text.register
def _dispatch_text(result: DispatchCheck, case: System, flags: ModelFlags, title: str, discrete: bool) -> Text:
    system = select_system(case, **switches(flags))
    schedule = [*schedule_tables(system, result.controls["p"]), *hour_tables(system, vars(result))]
    objectives = [kind(None, system) for kind in DISPATCH_OBJECTIVES]  # only for their words
    rows = [*_objective_rows(result, objectives), ["Loss (MW)", number(result.loss_mw)]]
    return [
        *schedule,
        TextTable(title, _HEADER, rows),
        *limit_tables("Broken limits", result.violations),
        _conclusion(result),
    ]


def _objective_rows(result: Check, objectives: Iterable[Objective | Words]) -> list[list[str]]:
    values = {with_unit(each.label, each.unit): getattr(result, each.key) for each in objectives if each.key}
    return [[title, number(value)] for title, value in values.items() if value is not None]


def _conclusion(result: Check) -> str:
    if not (count := len(result.violations)):
        return "Feasible: every limit holds."
    return f"Infeasible: {count} broken {'limit' if count == 1 else 'limits'}."


def _judge(model: Any, claim: str, time_limit: float) -> Answer:
    result, formulation = judge(model, claim, time_limit=time_limit), formulation_of(model)
    bound, best = number(result.lower_bound, 8, "any value"), number(result.best_found, 8, "none")
    reason = {
        "attainable": f"a verified point has {best}",
        "impossible": f"no feasible point lies below {bound}",
        "undecided": f"it lies between the lower bound, {bound}, and the best point found, {best}",
    }[result.verdict]
    subject = f"{formulation.objective_title()} of {claim} on {formulation.name}"
    return Answer(vars(result), lambda: [f"{subject} is {result.verdict}: {reason}."])
