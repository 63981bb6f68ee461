"""Finds what a saved case lacks, by opening it again and comparing its Pyomo model with the one that was saved.

No device, key of a study or edit is listed here, so whatever a writer does not know of is named by default.
"""

import bisect
import math
import random
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from pyomo_orpd.analysis.export.ranges import Ranges, ends_of, free_variables
from pyomo_orpd.analysis.trial import variables_restored
from pyomo_orpd.cases.curves import ValveRipple
from pyomo_orpd.cases.opf.posing import as_opf
from pyomo_orpd.cases.opf.uncertain_plant import UncertainPlant
from pyomo_orpd.cases.states.listing import State
from pyomo_orpd.cases.study import Study
from pyomo_orpd.errors import InputError
from pyomo_orpd.models.network.build import build_states
from pyomo_orpd.models.network.devices.generators import ACTIVE, REACTIVE
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.objectives.base import NetworkObjective
from pyomo_orpd.models.network.objectives.catalogue import objectives_of
from pyomo_orpd.models.network.objectives.cost import SumOfTerms
from pyomo_orpd.models.network.objectives.reserve import Reserve
from pyomo_orpd.models.network.operating_point import OperatingPoint
from pyomo_orpd.models.network.power_flow import BALANCES
from pyomo_orpd.pyomo_values import Values
from pyomo_orpd.tolerances import FEASIBILITY

Numbering = Mapping[str, Mapping[int, int]]
"""The file's number for each "bus", "branch" or "generator", where it is not the model's."""

# Two formulas are taken to be the same if they agree at a random point this near to the saved one.
_STEP = 0.01
_SAME_RELATIVE, _SAME_ABSOLUTE = 1e-9, 1e-8
_STATE_WORDS = {"vm": "voltage at bus", "va": "angle at bus", "pg": ACTIVE.name, "qg": REACTIVE.name}
# Better words than the names in the code, where we have them.
_CURVE_WORDS = {ValveRipple: "valve points", UncertainPlant: "the exact cost of wind and solar plants"}
_CONSTRAINT_WORDS = {
    "zone": ("prohibited zones", "generator"), "ramp": ("ramps", "generator"),
    "unit_circle": ("MVA rating", "generator"), "angle_limit": ("angle limits", "branch"),
    "rating_fr": ("ratings", "branch"), "rating_to": ("ratings", "branch"),
}  # fmt: skip
# They only say that a bus's output is that of its generators.
_SUMS = ("pg_sum", "qg_sum")


@dataclass
class Omissions:
    """What a file has no place for: the words for each kind, with its keys."""

    parts: dict[str, list[object]] = field(default_factory=dict)
    unbalanced: list[int] = field(default_factory=list)
    """The buses at which the file's power flow differs from the model's."""

    def add(self, words: str, *keys: object) -> None:
        self.parts.setdefault(words, []).extend(keys)


class _Quantity(NamedTuple):
    """A variable in the user's terms."""

    variable: Any
    words: str
    key: int
    place: str


def find_omissions(
    network: NetworkFormulation, point: OperatingPoint, reopen: Callable[[], Study], numbering: Numbering
) -> Omissions:
    """What may give the saved file another optimum than the model. `reopen` reads the file."""
    omissions = Omissions()
    if names := network.own_variables():
        omissions.add("the variable", *names)
    has_steps = any(control.step for decision in point.decisions() for control in decision.controls.values())
    try:
        with warnings.catch_warnings(action="ignore"):
            study = as_opf(reopen()) if point.study.is_opf else reopen()
            twin = build_states(study, [State(study)], discrete=network.is_discrete or not has_steps)
    except InputError as error:
        omissions.add(f"this point, which cannot be opened again ({str(error).rstrip('.')})")
        return omissions
    with variables_restored(network.model):
        _Comparison(network, point, OperatingPoint.of(twin), numbering, omissions).run()
    return omissions


class _Comparison:
    """The twin is the model of the reopened file.

    A file may allow less than the model, as when a device becomes a fixed load. If it still allows the saved solution,
    the best point is not lost, and so that is no omission.
    """

    def __init__(
        self, network: NetworkFormulation, point: OperatingPoint, twin: OperatingPoint, numbering: Numbering,
        omissions: Omissions,
    ) -> None:  # fmt: skip
        self._network, self._point, self._twin, self._omissions = network, point, twin, omissions
        self._numbering = numbering
        self._own_blocks = [point.block, *([point.leader.block] if point.state.outage and point.leader else [])]
        self._ours, self._theirs = _quantities(point), _quantities(twin)
        self._counterparts: Any = ComponentMap()
        for (name, key), ours in self._ours.items():
            if (theirs := self._theirs.pop((name, self._number(ours.place, key)), None)) is not None:
                self._counterparts[ours.variable] = theirs.variable

    def _number(self, place: str, key: int) -> int:
        return self._numbering.get(place, {}).get(key, key)

    def _model_key(self, place: str, number: int) -> int:
        return next((key for key, each in self._numbering.get(place, {}).items() if each == number), number)

    def run(self) -> None:
        self._put_twin_at_saved_point()
        is_solution = self._compare_balances()
        ours, theirs = Ranges(self._point), Ranges(self._twin)
        self._compare_ranges(ours, theirs, is_solution)
        names = self._names_of_constraints()
        ours_before, theirs_before = _slacks(ours.other_constraints), _slacks(theirs.other_constraints)
        self._move_both()
        ours_after, theirs_after = _slacks(ours.other_constraints), _slacks(theirs.other_constraints)
        # One that has not moved depends only on what the file holds constant.
        moved = (now for now, before in zip(ours_after, ours_before, strict=True) if now.slack != before.slack)
        lost = list(_without_match(moved, theirs_after))
        for side in lost:
            self._name_constraint(side.constraint, names)
        may_matter = (
            now
            for now, before in zip(theirs_after, theirs_before, strict=True)
            if before.slack < -FEASIBILITY or not is_solution
        )
        named = {_kind_of(side.constraint) for side in lost}
        for kind in sorted({_kind_of(side.constraint) for side in _without_match(may_matter, ours_after)} - named):
            self._omissions.add(f"a model without its own {kind}")
        if self._point.state.outage is None:
            self._compare_objectives()

    def _put_twin_at_saved_point(self) -> None:
        """Its settings are those that the file holds. What follows from them is copied from the model."""
        for ours, theirs in self._counterparts.items():
            if not theirs.fixed:
                theirs.set_value(ours.value, skip_validation=True)
        for decision in self._twin.decisions():
            for key, value in decision.base_values.items():
                decision.variables[key].set_value(value / decision.scale, skip_validation=True)
            decision.follow_with_positions()

    def _compare_balances(self) -> bool:
        """Note where the power flows differ, and return whether the model's own is solved."""
        values, is_solution = Values(), True

        def mismatch(balance: Any) -> float:
            return 0.0 if balance is None or not balance.active else _excess(values.of(balance.body), balance)

        for name in BALANCES:
            ours, theirs = self._point.block.component(name) or {}, self._twin.named(name)
            for bus in self._point.study.topology.buses:
                own = mismatch(ours[bus] if bus in ours else None)  # noqa: SIM401 (a component has no `get`)
                is_solution &= abs(own) <= 100 * FEASIBILITY
                if abs(own - mismatch(theirs.get(self._number("bus", bus)))) > FEASIBILITY:
                    self._omissions.unbalanced.append(bus)
        return is_solution

    def _compare_ranges(self, ours: Ranges, theirs: Ranges, is_solution: bool) -> None:
        for variable, words, key, _ in self._ours.values():
            twin = self._counterparts.get(variable)
            if twin is None and variable.is_integer():
                continue  # its equation is named
            if twin is not None and variable.is_integer() and not twin.is_integer():
                self._omissions.add(f"the whole numbers of the {words}", key)
            rooms = zip(_room(variable, ours), (0.0, 0.0) if twin is None else _room(twin, theirs), strict=True)
            for own, other in rooms:
                is_narrower = other < own - FEASIBILITY and (other < -FEASIBILITY or not is_solution)
                if other > own + FEASIBILITY or is_narrower:
                    self._omissions.add(f"the {'fixed setting' if variable.fixed else 'range'} of the {words}", key)
        for variable, words, number, place in self._theirs.values():
            if not variable.is_integer() and max(_room(variable, theirs)) > FEASIBILITY:
                self._omissions.add(f"the fixed setting of the {words}", self._model_key(place, number))

    def _move_both(self) -> None:
        steps = random.Random(0)
        for ours, theirs in self._counterparts.items():
            if not ours.fixed and not theirs.fixed:
                step = steps.uniform(_STEP / 2, _STEP)
                for variable in (ours, theirs):
                    variable.set_value(variable.value + step, skip_validation=True)

    def _names_of_constraints(self) -> dict[int, tuple[str, object]]:
        """The words and the key of each equation that keeps a setting on its steps."""
        decisions = self._point.decisions()
        return {
            id(grid): (f"the steps of the {each.wording.name}", key)
            for each in decisions
            for key, grid in each.grids.items()
        }

    def _name_constraint(self, constraint: Any, names: Mapping[int, tuple[str, object]]) -> None:
        kind, index = constraint.parent_component().local_name, constraint.index()
        if id(constraint) in names:
            self._omissions.add(*names[id(constraint)])
        elif kind in _CONSTRAINT_WORDS and constraint.parent_block() in self._own_blocks and index is not None:
            words, place = _CONSTRAINT_WORDS[kind]
            on_current = " on the current" if words == "ratings" and self._point.study.limits_current else ""
            row = index[0] if isinstance(index, tuple) else index
            self._omissions.add(f"the {words}{on_current} of {place}", row)
        else:
            self._omissions.add("the constraint", constraint.name)

    def _compare_objectives(self) -> None:
        """The choice among our objectives is not a part of a case. Their data are."""
        kinds = {kind(self._point).component_name: kind for kind in objectives_of(self._point.study)}
        in_use: dict[type[NetworkObjective], None] = {}

        def is_ours(part: Any) -> bool:
            if (kind := kinds.get(part.local_name)) is not None:
                in_use[kind] = None
            return kind is not None

        for objective in self._network.model.component_data_objects(pyo.Objective, active=True):
            if [each for each in free_variables(objective.expr, is_ours) if not is_ours(each)]:
                self._omissions.add("the added terms of the objective")
        if Reserve in in_use and self._point.study.areas:
            self._omissions.add("the area", *self._point.study.areas)
        if self._omissions.unbalanced:  # then any objective differs, and the cause is named already
            in_use = {kind: None for kind in in_use if issubclass(kind, SumOfTerms)}
        for kind in (each for each in in_use if not each.parts):
            ours, theirs = kind(self._point), kind(self._twin)
            if not _is_same(Values().of(ours.expression()), Values().of(theirs.formula())):
                self._name_objective(ours, theirs)

    def _name_objective(self, ours: NetworkObjective, theirs: NetworkObjective) -> None:
        lost = []
        if isinstance(ours, SumOfTerms) and isinstance(theirs, SumOfTerms):
            held = {term.curve for term in theirs.terms()}
            lost = [term for term in ours.terms() if term.curve not in held]
        quantities = {id(each.variable): each for each in self._ours.values()}
        for curve, variable, _ in lost:
            _, words, key, place = quantities.get(id(variable), (None, "variable", variable.name, "variable"))
            special = (f"{name} at {place}" for kind, name in _CURVE_WORDS.items() if isinstance(curve, kind))
            self._omissions.add(next(special, f"the {ours.label.lower()} of the {words}"), key)
        if not lost:
            self._omissions.add(f"the {ours.label.lower()} as the model counts it")


def _quantities(point: OperatingPoint) -> dict[tuple[str, int], _Quantity]:
    """The states, the settings and their steps, by the name of their component and their key."""
    groups: list[tuple[Mapping[int, Any], str, str]] = []
    groups += [(point.named(name), words, "bus") for name, words in _STATE_WORDS.items()]
    for each in point.decisions():
        groups += [(variables, each.wording.name, each.wording.place) for variables in (each.variables, each.positions)]
    return {
        (variable.parent_component().local_name, key): _Quantity(variable, words, key, place)
        for variables, words, place in reversed(groups)
        for key, variable in variables.items()
        if variable.value is not None
    }


def _room(variable: Any, ranges: Ranges) -> tuple[float, float]:
    """How far it can fall and rise. A file may count a setting from another zero, so the limits alone say little."""
    low, high = ranges.of(variable)
    return variable.value - low, high - variable.value


def _excess(value: float, constraint: Any) -> float:
    low, high = ends_of(constraint)
    return value - min(max(value, low), high)


class _Side(NamedTuple):
    """The lower or the upper limit of a constraint, and how far its body is inside it."""

    constraint: Any
    slack: float


def _slacks(constraints: Iterable[Any]) -> list[_Side]:
    values, sides = Values(), []
    for constraint in (each for each in constraints if each.parent_component().local_name not in _SUMS):
        body, (low, high) = values.of(constraint.body), ends_of(constraint)
        sides += [_Side(constraint, slack) for slack in (body - low, high - body) if not math.isinf(slack)]
    return sides


def _without_match(sides: Iterable[_Side], others: Iterable[_Side]) -> Iterator[_Side]:
    """The sides for which no other of the same component has the same slack. Their keys need not agree."""
    known = defaultdict(list)
    for other in sorted((each for each in others if not math.isnan(each.slack)), key=lambda each: each.slack):
        known[other.constraint.parent_component().local_name].append(other.slack)
    for side in sides:
        slacks = known[side.constraint.parent_component().local_name]
        place = bisect.bisect(slacks, side.slack)
        if not any(_is_same(side.slack, each) for each in slacks[max(place - 1, 0) : place + 1]):
            yield side


def _kind_of(constraint: Any) -> str:
    name = constraint.parent_component().local_name
    return _CONSTRAINT_WORDS[name][0] if name in _CONSTRAINT_WORDS else f"constraint {name}"


def _is_same(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_SAME_RELATIVE, abs_tol=_SAME_ABSOLUTE)
