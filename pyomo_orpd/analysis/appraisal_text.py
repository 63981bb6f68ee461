"""An appraisal in tables and sentences, for the terminal and the report alike."""

import re

from pyomo_orpd.analysis.appraisal import Appraisal
from pyomo_orpd.analysis.limit_costs.costs import LimitCost, LimitCosts
from pyomo_orpd.reporting.long_lists import counted, left_out, sentences
from pyomo_orpd.reporting.point_tables import limit_tables
from pyomo_orpd.reporting.text_table import TextTable, number, numbers

# A negative saving that is a smaller share of the objective than this is rounding error, and needs no explanation.
_ROUNDING_SHARE = 1e-7
_GAIN_DIGITS = 4


def saving_table(appraisal: Appraisal, title: str) -> TextTable:
    """The objective and the broken limits before and after, with the saving."""
    before, broken = appraisal.before, str(len(appraisal.broken))
    if before is None:
        rows = [[appraisal.title, number(appraisal.objective)], ["Broken limits", broken]]
        return TextTable(
            title,
            ["", "After"],
            rows,
            sentences("No saving can be given.", appraisal.why_no_before or "", _words_on_equations(appraisal)),
            key="saving",
        )
    values = numbers([before.objective, appraisal.objective])
    decimals = len(values[0].partition(".")[2])
    saving, share = appraisal.saving, appraisal.saving_share
    saved = number(saving) if saving is None or "e" in values[0] else f"{saving:z.{decimals}f}"
    word = _word_for_saving(appraisal)
    rows = [
        [appraisal.title, *values, saved, "-" if share is None else f"{100 * share:z.2f}"],
        ["Broken limits", str(before.broken_limits), broken, "", ""],
    ]
    note = sentences(before.description, _explanation(appraisal), _words_on_equations(appraisal))
    return TextTable(title, ["", before.label, "After", word, f"{word} (%)"], rows, note, key="saving")


def saving_sentence(appraisal: Appraisal) -> str:
    """The result in one line, which can close a long output."""
    line = f"{appraisal.title}: {number(appraisal.objective)}"
    if not appraisal.feasible:
        return f"{line} (not feasible)"
    if appraisal.before is None or appraisal.saving_share is None:
        return line
    share = f"{_word_for_saving(appraisal).lower()} {100 * appraisal.saving_share:z.2f}%"
    return f"{line} ({appraisal.before.label.lower()} {number(appraisal.before.objective)}, {share})"


def _word_for_saving(appraisal: Appraisal) -> str:
    return "Saving" if appraisal.sign > 0 else "Gain"


def _words_on_equations(appraisal: Appraisal) -> str:
    if not appraisal.unmet_equations:
        return ""
    unmet = counted(appraisal.unmet_equations, "equation")
    return f"The point after the solve also fails {unmet} of the network, so its values are not a real operating point."


def _explanation(appraisal: Appraisal) -> str:
    """Why the saving is missing or negative."""
    before, saving, word = appraisal.before, appraisal.saving, _word_for_saving(appraisal).lower()
    if before is None or saving is None:
        return f"No {word} is given, because the point after the solve is not feasible."
    if saving >= -_ROUNDING_SHARE * abs(before.objective):
        return ""
    if not before.feasible:
        broken = counted(before.broken_limits, "limit")
        return f"The {word} is negative, but that point breaks {broken}. The solution must meet every limit."
    if before.between_steps:
        return f"The {word} is negative. Some present settings lie between two steps, where the solution may not be."
    return f"The {word} is negative: that point is feasible, and the solver has found a worse one. Try another solver."


def limit_cost_parts(appraisal: Appraisal, most: int, where: str) -> list[str | TextTable]:
    """The binding limits, with the `most` costly ones in a table. `where` says where to find them all."""
    costs = appraisal.costs
    if costs.missing is not None:
        if not appraisal.feasible or not appraisal.binding:
            return []
        (table,) = limit_tables("Binding limits", appraisal.binding, most)
        return [table._replace(note=sentences(costs.missing, table.note))]
    parts: list[str | TextTable] = []
    title = "Binding limits and what they cost"
    if costs.nearby_objective is not None:
        title += ", at the local optimum nearby"
        parts.append(
            "This point is not a local optimum, so its limits have no prices. From this point, IPOPT reaches a local "
            f"optimum with the objective {number(costs.nearby_objective)}. The solution was not replaced by it."
        )
    costly = [each for each in costs.limits if each.gain and not _is_zero_output(each)]
    if not costly:
        return [*parts, _words_without_a_table(costs)]
    shown = costly[:most]
    note = sentences(
        "The gain is how much the objective improves if that limit alone is relaxed. It is a linear estimate.",
        "Step positions and other integers are held." if costs.holds_steps else "",
        "* It binds together with others, so its price is not unique. Relaxed alone, it may gain less, or nothing."
        if not all(each.is_unique for each in shown)
        else "",
        f"Also binding: {others}." if (others := _limits_without_a_gain(costs)) else "",
        left_out(len(costly) - len(shown), "limits, which cost less", where),
    )
    unit = re.search(r" \([^()]*\)", appraisal.title)
    header = ["Binding limit", "Side", "Limit", "Relaxed by", f"Gain{unit[0] if unit else ''}"]
    gains = numbers([each.gain for each in shown], _GAIN_DIGITS)
    rows = [[*_cells(each), gain] for each, gain in zip(shown, gains, strict=True)]
    return [*parts, TextTable(title, header, rows, note, labels=2, key="limit-costs")]


def _cells(cost: LimitCost) -> list[str]:
    name = cost.name if cost.is_unique else f"{cost.name} *"
    return [name, cost.side, *(f"{value:z.6g} {cost.unit}".strip() for value in (cost.limit, cost.relaxed_by))]


def _is_zero_output(cost: LimitCost) -> bool:
    """It has a multiplier, but nobody can shed less than no load, or run a plant below zero."""
    return cost.side == "min" and cost.limit == 0 and cost.unit in ("MW", "MWh")


def _words_without_a_table(costs: LimitCosts) -> str:
    there = "" if costs.nearby_objective is None else " there"
    if not costs.limits:
        return f"No limit binds{there}."
    return f"Binding{there}: {_limits_without_a_gain(costs)}. So there is no gain to show."


def _limits_without_a_gain(costs: LimitCosts) -> str:
    """As "2 limits at zero output; 1 limit at no cost". It is empty if there are none."""
    limits = costs.limits
    counts = {
        "on steps or moves, without a price": sum(1 for each in limits if each.gain is None),
        "at zero output": sum(1 for each in limits if each.gain and _is_zero_output(each)),
        "at no cost": sum(1 for each in limits if each.gain == 0),
    }
    return "; ".join(f"{counted(count, 'limit')} {words}" for words, count in counts.items() if count)
