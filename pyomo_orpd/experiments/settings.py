"""The controls of any kind of model as plain rows of settings, and an engineer's name for each."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

from pyomo_orpd.cases.formats.control_files import OWN_VARIABLES, STATES
from pyomo_orpd.models.dispatch.formulation import DispatchFormulation
from pyomo_orpd.models.formulation import Formulation
from pyomo_orpd.models.network.formulation import NetworkFormulation

Settings = dict[str, dict[str, float]]
"""Values by state or hour, and then by control, such as "vg 2". What belongs to no state or hour is under `ALWAYS`."""
ALWAYS = ""

_OUTPUTS = "p"
_MW_DECIMALS = 3


@dataclass(frozen=True)
class ControlName:
    """How a table shows one control."""

    name: str
    unit: str = ""
    decimals: int | None = None
    span: float | None = None
    """The width of its range."""


def settings_of(controls: Mapping[str, Any]) -> Settings:
    """The settings in a run's controls. It needs no model, so it also serves a comparison that was loaded."""
    settings: Settings = {ALWAYS: {}}
    has_states = isinstance(controls.get(STATES), Mapping)
    for kind, held in controls.items():
        if isinstance(held, list):
            _add_hours(settings, kind, held)
        elif not isinstance(held, Mapping):  # a variable of a user's own model
            settings[ALWAYS][kind] = held
        elif kind == STATES:
            settings |= {state: settings_of(of_state)[ALWAYS] for state, of_state in held.items()}
        elif kind == OWN_VARIABLES:
            settings[ALWAYS] |= held
        elif not has_states:  # otherwise these repeat the first state
            for key, value in held.items():
                if isinstance(value, list):
                    _add_hours(settings, f"{kind} {key}", value)
                else:
                    settings[ALWAYS][f"{kind} {key}"] = value
    own = settings.pop(ALWAYS)
    return settings | {ALWAYS: own}


def _add_hours(settings: Settings, control: str, hourly: list[Any]) -> None:
    """Add a control's value in each hour. For the units' outputs, each hour has a list of values."""
    for hour, held in enumerate(hourly, 1):
        of_hour = settings.setdefault(f"hour {hour}" if len(hourly) > 1 else ALWAYS, {})
        if isinstance(held, list):
            of_hour |= {f"{control} {position}": value for position, value in enumerate(held, 1)}
        else:
            of_hour[control] = held


def is_schedule(controls: Mapping[str, Any]) -> bool:
    """Whether these are the controls of a dispatch, which are all in MW."""
    return isinstance(controls.get(_OUTPUTS), list)


@singledispatch
def control_names(formulation: Formulation) -> dict[str, ControlName]:
    """The name of each control in `Settings`. A user's own variable needs none."""
    return {}


@control_names.register
def _network_names(network: NetworkFormulation) -> dict[str, ControlName]:
    names, grid = {}, network.case.network
    for decision in network.point.decisions():
        wording = decision.wording
        for key in dict.fromkeys([*decision.controls, *decision.base_values]):
            control = decision.controls.get(key)
            if control is None and decision.variables[key].fixed:
                continue
            place = grid.describe_branch(key) if wording.place == "branch" else f"{wording.place} {key}"
            name = f"{wording.subject[0].upper()}{wording.subject[1:]} {place}"
            span = None if control is None else control.max - control.min
            names[f"{decision.name} {key}"] = ControlName(name, wording.unit, wording.decimals, span)
    return names


@control_names.register
def _dispatch_names(dispatch: DispatchFormulation) -> dict[str, ControlName]:
    system = dispatch.case
    names = {"shed": ControlName("Load shed", "MW", _MW_DECIMALS)} if system.shedding else {}
    for position, unit in enumerate(system.units, 1):
        span = unit.pmax - unit.pmin
        names[f"{_OUTPUTS} {position}"] = ControlName(f"Output of unit {unit.name}", "MW", _MW_DECIMALS, span)
    stores = [store.name for store in system.storage]
    owners = {
        ("renewable", "Output of"): [plant.name for plant in system.renewables],
        ("charge", "Charging of"): stores,
        ("discharge", "Discharging of"): stores,
        ("reserve", "Reserve of unit"): [unit.name for unit in system.units if system.reserve],
    }
    for (kind, subject), of_kind in owners.items():
        names |= {f"{kind} {name}": ControlName(f"{subject} {name}", "MW", _MW_DECIMALS) for name in of_kind}
    return names


@singledispatch
def intact_states(formulation: Formulation) -> list[str]:
    """The names of a network's states that are not outages."""
    return []


@intact_states.register
def _intact_states(network: NetworkFormulation) -> list[str]:
    return [point.state.name for point in network.intact_points] if network.case.has_states else []
