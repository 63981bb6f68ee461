"""What a report needs from a case's model. It is stored, since a comparison that is loaded has no model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

from pyomo_orpd.analysis.before import NoBefore, find_before
from pyomo_orpd.experiments.best_known import best_known_of_model
from pyomo_orpd.experiments.settings import ALWAYS, ControlName, Settings, control_names, intact_states, settings_of
from pyomo_orpd.models.formulation import CaseFormulation, Formulation
from pyomo_orpd.models.lookup import formulation_of

_NOT_STORED = "The folder was written by an earlier version, which did not store the base case or the controls' names."


@dataclass(frozen=True)
class BaseCase:
    """The point against which a saving is measured."""

    heading: str
    objective: float
    feasible: bool
    settings: Settings


@dataclass(frozen=True)
class Background:
    """The facts about one case that its runs do not hold."""

    base: BaseCase | None = None
    about_base: str = _NOT_STORED
    """Whole sentences that say what the base case is, or why there is none."""
    best_known: float | None = None
    names: dict[str, ControlName] = field(default_factory=dict)
    intact_states: list[str] = field(default_factory=list)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Background":
        base = None if stored["base"] is None else BaseCase(**stored["base"])
        names = {control: ControlName(**name) for control, name in stored["names"].items()}
        return cls(base, stored["about_base"], stored["best_known"], names, stored["intact_states"])


def background_of(model: Any, case: str, objective_title: str, fingerprint: str) -> Background:
    """The background of a case. Without a model, only the best known value can be found."""
    if model is None:
        return Background(best_known=best_known_of_model(case, objective_title, fingerprint))
    formulation = formulation_of(model)
    states = intact_states(formulation)
    try:
        before = find_before(formulation)
    except NoBefore as reason:
        base, about = None, str(reason)
    else:
        settings = settings_of(before.controls)
        if states:  # an outage has the base settings of its intact state
            settings = {state: settings[state] for state in (*states, ALWAYS)}
        heading = "Base case" if before.label == "Before" else before.label
        base = BaseCase(heading, before.objective, before.feasible, settings)
        about = before.description
    best_known = best_known_of_model(formulation.name, objective_title, fingerprint)
    return Background(base, about, best_known, control_names(formulation), states)


@singledispatch
def keeps_its_base_case(formulation: Formulation) -> bool:
    """Whether the base case can still be found later. A user's own model loses its start at the next solve."""
    return False


@keeps_its_base_case.register(CaseFormulation)
def _case_keeps_it(formulation: CaseFormulation[Any]) -> bool:
    return True
