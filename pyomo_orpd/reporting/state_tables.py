"""The states of a network as tables: their results, the outages, and the settings that differ between them."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyomo_orpd.cases.network import Network
from pyomo_orpd.cases.states.listing import State
from pyomo_orpd.cases.states.outages import describe_splitting
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.objectives.loss import Loss
from pyomo_orpd.models.network.state_results import supply_of
from pyomo_orpd.reporting.text_table import TextTable, number
from pyomo_orpd.tolerances import SAME_SETTING

_SETTINGS_ACROSS, _MOST_SETTINGS = 6, 60
_MOST_LIMITS_OF_AN_OUTAGE = 3
_MOST_CORRECTIONS = 20


def state_label(state: State) -> str:
    """The name of a state for a reader. It gives the buses of a lost branch, as in "branch 3 (2-3) out"."""
    return _without_preposition(state.phrase) or state.name


def _without_preposition(phrase: str) -> str:
    return phrase.removeprefix(" with ").removeprefix(" in ")


def intact_state_rows(network: NetworkFormulation) -> list[dict[str, Any]]:
    """The results of each period and scenario in a solved model, as `state_tables` takes them."""
    rows = []
    for point in network.intact_points if network.case.has_profiles else ():
        voltages = point.voltages().values()
        results = {"loss_mw": Loss(point).value(), "vm_min": min(voltages), "vm_max": max(voltages)}
        rows.append({"name": point.state.name, **results, **supply_of(point)})
    return rows


def state_tables(states: Sequence[Mapping[str, Any]]) -> list[TextTable]:
    """One table of the periods and scenarios, or none if there are none."""
    columns = {"Cost ($/h)": [each["cost"] for each in states], "Loss (MW)": [each["loss_mw"] for each in states]}
    columns["Stored (MWh)"] = [sum(each["stored_mwh"].values()) if each["stored_mwh"] else None for each in states]
    columns |= {"Lowest (pu)": [each["vm_min"] for each in states], "Highest (pu)": [each["vm_max"] for each in states]}
    shown = {title: values for title, values in columns.items() if any(value is not None for value in values)}
    rows = [[each["name"], *(number(values[k], 5) for values in shown.values())] for k, each in enumerate(states)]
    return [TextTable("States", ["State", *shown], rows)] if rows else []


def outage_tables(outages: Sequence[Any], most: int | None = None) -> list[TextTable]:
    """The checks of some outages, which come worst first, each with the limits that it breaks."""
    insecure = [each for each in outages if not each.feasible]
    rows = []
    for each in insecure[:most]:
        shown = each.violations[:_MOST_LIMITS_OF_AN_OUTAGE] if each.converged else ()
        lines = [
            [limit.name.removesuffix(each.phrase), f"{limit.value:.5g}", f"{limit.limit:.5g} {limit.unit}"]
            for limit in shown
        ]
        if not each.converged:
            lines.append(["the power flow has no solution", "", ""])
        elif len(each.violations) > len(shown):
            lines.append([f"and {len(each.violations) - len(shown)} more", "", ""])
        title = _without_preposition(each.phrase)
        rows += [[title if k == 0 else "", *line] for k, line in enumerate(lines)]
    note = f"And {len(insecure) - most} more outages; --json lists all." if most and len(insecure) > most else ""
    return (
        [TextTable("Insecure outages, worst first", ["Outage", "What", "Value", "Limit"], rows, note, 2)]
        if rows
        else []
    )


def outage_summary(outages: Sequence[Any], splitting: Sequence[int], network: Network) -> list[str]:
    """Sentences on how many outages are secure, and on those that were left out."""
    secure = sum(1 for each in outages if each.feasible)
    return ([f"Secure in {secure} of {len(outages)} outages."] if outages else []) + describe_splitting(
        splitting, network
    )


def varying_setting_tables(network: NetworkFormulation, controls: Mapping[str, Any]) -> list[TextTable]:
    """The settings that differ between the periods or scenarios, and the corrective actions after outages."""
    states = controls.get("states", {})
    return [*setting_tables_by_state(network, states), *correction_tables(network, states)]


def setting_tables_by_state(
    network: NetworkFormulation, states: Mapping[str, Any], with_switched: bool = True
) -> list[TextTable]:
    """The settings that differ between the periods or scenarios. `states` has the controls of each state."""
    names, tables = [point.state.name for point in network.intact_points if point.state.name in states], []
    for decision in (each for each in network.point.decisions() if with_switched or not each.is_switched):
        series = {key: [states[name][decision.name][key] for name in names] for key in decision.controls if names}
        varying = [key for key, values in series.items() if max(values) - min(values) > SAME_SETTING]
        wording, shown = decision.wording, varying[:_MOST_SETTINGS]
        for first in range(0, len(shown), _SETTINGS_ACROSS):
            keys, is_last = shown[first : first + _SETTINGS_ACROSS], first + _SETTINGS_ACROSS >= len(shown)
            rows = [[name, *(_cell(series[key], k, wording.decimals) for key in keys)] for k, name in enumerate(names)]
            note = "An empty cell is the same as the one above." if any("" in row for row in rows) else ""
            if is_last and len(varying) > len(shown):
                note += f" And {len(varying) - len(shown)} more; the saved controls have all."
            header = ["State", *(f"{wording.place} {key}" for key in keys)]
            tables.append(TextTable(wording.axis_title, header, rows, note.strip()))
    return tables


def _cell(values: Sequence[float], k: int, decimals: int) -> str:
    """Empty where the setting stays, so that the moves stand out."""
    stays = k > 0 and abs(values[k] - values[k - 1]) <= SAME_SETTING
    return "" if stays else f"{values[k]:z.{decimals}f}"


def correction_tables(
    network: NetworkFormulation, states: Mapping[str, Any], most: int = _MOST_CORRECTIONS
) -> list[TextTable]:
    """For each outage that needs any: how many settings it changes, and the largest change against its range."""
    found = []
    for point in network.points:
        if point.state.outage is None or point.state.leader is None or point.state.name not in states:
            continue
        before, after, changes = states[point.state.leader.name], states[point.state.name], []
        for decision in point.decisions():
            for key, control in decision.controls.items():
                old, new = before[decision.name][key], after[decision.name][key]
                if abs(new - old) > SAME_SETTING:
                    cells = [
                        f"{decision.wording.name} {key}",
                        *(f"{v:.{decision.wording.decimals}f}" for v in (old, new)),
                    ]
                    changes.append((abs(new - old) / (control.max - control.min or 1.0), cells))
        if changes:
            share, cells = max(changes)
            found.append((share, [state_label(point.state), *cells, str(len(changes))]))
    rows = [row for _, row in sorted(found, key=lambda each: -each[0])]
    note = f"And {len(rows) - most} more outages; the saved controls have all." if len(rows) > most else ""
    header = ["Outage", "Largest change", "From", "To", "Settings changed"]
    return [TextTable("Corrective actions", header, rows[:most], note, 2)] if rows else []
