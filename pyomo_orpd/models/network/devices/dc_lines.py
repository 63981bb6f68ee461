"""DC lines, whose flow is a decision of an optimal power flow."""

from collections.abc import Iterator
from typing import ClassVar

from pyomo_orpd.cases.network import DcLine
from pyomo_orpd.cases.study import Control, Study
from pyomo_orpd.errors import listing
from pyomo_orpd.models.network.decisions import Wording
from pyomo_orpd.models.network.devices.base import Term
from pyomo_orpd.models.network.devices.continuous import Continuous
from pyomo_orpd.models.network.physics import Power, totals

_REACTIVE = ("dc_mvar_fr", "dc_mvar_to")
_KEY = "row of a DC line in service"


class DcLines(Continuous):
    """The MW `dc_mw` that enter each line at its from bus, and the MVAr that its two converters inject."""

    name = "dcline"
    is_optional = False
    wordings: ClassVar = {
        "dc_mw": Wording("flow into", "DC line", "MW", title="DC flow", valid_key=_KEY, decimals=3),
        "dc_mvar_fr": Wording(
            "from converter of", "DC line", "MVAr", title="From converter", valid_key=_KEY, decimals=3
        ),
        "dc_mvar_to": Wording("to converter of", "DC line", "MVAr", title="To converter", valid_key=_KEY, decimals=3),
    }

    @classmethod
    def is_in(cls, study: Study) -> bool:
        return study.is_opf and bool(study.network.opf.dc_lines)

    @classmethod
    def remarks(cls, study: Study) -> Iterator[str]:
        if idle := sorted(study.network.opf.dc_lines.keys() - cls(study, (None,), {}).lines.keys()):
            yield f"DC line {listing(idle)} ends at a bus that is out of service, so it is left out"
        lines = cls(study, (None,), {}).lines
        if gaining := [row for row, line in lines.items() if line.mw_range[0] < 0 < line.loss_share]:
            yield (
                f"DC line {listing(gaining)} may run backwards, where the case's loss formula makes it deliver more "
                "than it takes. For a true loss, give each direction a line of its own"
            )

    @property
    def lines(self) -> dict[int, DcLine]:
        """Those with both ends in service."""
        lines, buses = self.study.network.opf.dc_lines, self.topology.buses
        return {row: line for row, line in lines.items() if line.from_bus in buses and line.to_bus in buses}

    def read_controls(self) -> dict[str, dict[int, Control]]:
        controls = {"dc_mw": {row: Control(*line.mw_range, line.mw) for row, line in self.lines.items()}}
        for end, name in enumerate(_REACTIVE):
            ranges = {row: line.mvar_ranges[end] for row, line in self.lines.items()}
            controls[name] = {
                row: Control(*ends, self.lines[row].mvar[end]) for row, ends in ranges.items() if any(ends)
            }
        return controls

    def ends(self) -> dict[int, tuple[Power, Power]]:
        """What each line injects at its from bus and at its to bus, in MW and MVAr."""
        flow, (q_fr, q_to) = self.named("dc_mw"), map(self.named, _REACTIVE)
        return {
            row: (
                Power(-flow[row], q_fr.get(row, 0)),
                Power((1 - line.loss_share) * flow[row] - line.fixed_loss, q_to.get(row, 0)),
            )
            for row, line in self.lines.items()
        }

    def injections(self) -> dict[int, Power]:
        lines, base = self.lines, self.base_mva
        parts = [
            (bus, Power(p / base, q / base))
            for row, powers in self.ends().items()
            for bus, (p, q) in zip((lines[row].from_bus, lines[row].to_bus), powers, strict=True)
        ]
        return totals((bus for bus, _ in parts), parts)

    def costs(self) -> Iterator[Term]:
        flow = self.named("dc_mw")
        return (Term(line.cost, flow[row]) for row, line in self.lines.items() if line.cost is not None)
