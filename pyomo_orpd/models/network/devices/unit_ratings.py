"""The apparent power of the generators that have a rating in MVA, in an optimal power flow."""

import math
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd.cases.ratings import can_exceed_rating
from pyomo_orpd.cases.study import Study
from pyomo_orpd.models.limits import Reading, active_members, nearer_side, still_states, value_of
from pyomo_orpd.models.network.devices.base import Device
from pyomo_orpd.models.network.devices.shares import ActiveShares, ReactiveShares


class UnitRatings(Device):
    """The constraint `unit_circle`, by a generator's row, in the form of a branch's rating."""

    name = "unit_ratings"
    is_optional = False

    @classmethod
    def is_in(cls, study: Study) -> bool:
        return study.is_opf and any(unit.mva < math.inf for unit in study.network.generators)

    def _outputs(self) -> Iterator[tuple[int, Any, Any]]:
        """The row and the two variables of each generator whose other limits reach beyond its rating."""
        active, reactive = (self.sibling(kind).outputs() for kind in (ActiveShares, ReactiveShares))
        for row in self.topology.units:
            if can_exceed_rating(self.state.whole.topology.units[row]):
                yield row, active[row], reactive[row]

    def _rating(self, row: int) -> float:
        return self.topology.units[row].mva / self.base_mva

    def declare_limits(self) -> None:
        circles = {
            row: (None, (p**2 + q**2) / (2 * self._rating(row)), self._rating(row) / 2)
            for row, p, q in self._outputs()
            if self.block in (p.parent_block(), q.parent_block())
        }
        if circles:
            self.block.unit_circle = pyo.Constraint(list(circles), rule=circles)

    def limits(self) -> Iterator[Reading]:
        circles = dict(active_members(self.block.component("unit_circle") or {}))
        for row, p, q in self._outputs():
            power, rating = math.hypot(value_of(p), value_of(q)), self._rating(row)
            if row in circles and still_states(circles[row], None, power**2 / (2 * rating), rating / 2):
                name = f"apparent power of {self.study.network.describe_generator(row)}"
                limit = nearer_side(name, power, (None, rating), "MVA", self.base_mva)
                yield Reading(limit, (circles[row],), above="over its rating")
