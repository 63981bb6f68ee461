"""The outputs and the nodal prices of an optimal power flow, as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.outputs import Output
from pyomo_orpd.reporting.long_lists import largest, left_out
from pyomo_orpd.reporting.text_table import TextTable

_MOST_ROWS, _MOST_EXTREMES = 60, 10


def output_tables(outputs: Sequence[Output], phrase: str = "", most: int = _MOST_ROWS) -> list[TextTable]:
    """One table of the generators, or none if there are none. `phrase` names their state."""
    shown = largest(outputs, lambda each: abs(each.mw), most)
    rows = [[each.name, str(each.bus), *(f"{v:z.3f}" for v in (each.mw, each.mvar, each.cost))] for each in shown]
    note = left_out(len(outputs) - len(shown), "generators with smaller outputs")
    header = ["Generator", "Bus", "P (MW)", "Q (MVAr)", "Cost ($/h)"]
    return [TextTable(f"Outputs{phrase}", header, rows, note)] if rows else []


def price_tables(network: NetworkFormulation, prices: Any, most: int = _MOST_ROWS) -> list[TextTable]:
    """The prices of each bus; or with several periods or scenarios, the extremes of each. `prices` may be None."""
    if prices is None:
        return []
    title = (
        "Nodal prices ($)" if network.objective_title().startswith("Cost") else "Nodal prices, in the objective's unit"
    )
    if prices.states:
        rows = [[name, *_extremes(each.active)] for name, each in prices.states.items()]
        header = ["State", "Lowest per MWh", "At bus", "Highest per MWh", "At bus"]
        return [TextTable(title, header, rows, "--json has the price of each bus.")]
    buses, note = list(prices.active), ""
    if len(buses) > most:
        ranked, half = sorted(buses, key=prices.active.get, reverse=True), min(most // 2, _MOST_EXTREMES)
        buses, note = ranked[:half] + ranked[-half:], "These are the highest and the lowest; --json lists all."
    rows = [[str(bus), f"{prices.active[bus]:z.4f}", f"{prices.reactive[bus]:z.4f}"] for bus in buses]
    return [TextTable(title, ["Bus", "Per MWh", "Per MVArh"], rows, note)]


def _extremes(prices: Mapping[int, float]) -> list[str]:
    lowest, highest = (extreme(prices, key=prices.__getitem__) for extreme in (min, max))
    return [f"{prices[lowest]:z.4f}", str(lowest), f"{prices[highest]:z.4f}", str(highest)]
