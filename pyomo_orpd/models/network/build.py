"""Optimal reactive power dispatch, and optimal power flow, as plain Pyomo models."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from pyomo_orpd.cases.load import load_study
from pyomo_orpd.cases.opf.posing import as_opf, size_of
from pyomo_orpd.cases.states.listing import State, states_of
from pyomo_orpd.cases.states.schedule import schedule_remarks
from pyomo_orpd.cases.study import Area, Stress, Study
from pyomo_orpd.errors import InputError
from pyomo_orpd.models.garbage import collecting_once
from pyomo_orpd.models.network.devices.catalogue import kinds_in
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.load_growth import area_buses
from pyomo_orpd.models.network.objectives.catalogue import objectives_of
from pyomo_orpd.models.network.operating_point import OperatingPoint
from pyomo_orpd.models.network.slack import slack_remarks
from pyomo_orpd.models.network.states import declare_point, declare_states
from pyomo_orpd.sizes import named, of_usable_size

# A model needs about 15 kB for each bus in each state, and a solve several times as much.
_MOST_BUSES_IN_ALL_STATES = 300_000
_MOST_TERMS_IN_ALL_STATES = 2_000_000
_MOST_SCREENED_STATES = 500_000


def build_orpd(
    case: Any,
    *,
    objective: str | Mapping[str, float] = "loss",
    discrete: bool = True,
    area: Area | None = None,
    stress: float = 0.1,
) -> pyo.ConcreteModel:
    """The ORPD problem of a case. `objective` is a name, or a dict of names and weights.

    `discrete=False` lets every setting move between its steps. For the objective "reserve", the loads
    of `area` grow by the share `stress` of the system's load.
    """
    study = load_study(case)
    if study.asks_for_opf:
        study = replace(study.as_given or study, asks_for_opf=False)
    return _build(_with_stress(study, area, stress), discrete, objective)


def build_opf(
    case: Any,
    *,
    objective: str | Mapping[str, float] = "cost",
    discrete: bool = True,
    area: Area | None = None,
    stress: float = 0.1,
) -> pyo.ConcreteModel:
    """The optimal power flow of a case: each generator's output is free within its limits, and has a cost.

    Taps and shunts are controls only if a study names them. The options are those of `build_orpd`.
    """
    return _build(_with_stress(as_opf(load_study(case, opf=True)), area, stress), discrete, objective)


def build_network(study: Study, **options: Any) -> pyo.ConcreteModel:
    """The model of the problem that a study asks for."""
    return (build_opf if study.asks_for_opf else build_orpd)(study, **options)


def _build(study: Study, discrete: bool, objective: str | Mapping[str, float]) -> pyo.ConcreteModel:
    states = states_to_build(study, with_outages=True)
    warn_of_unused_data(study)
    return build_states(study, states, discrete, objective)


def states_to_build(study: Study, with_outages: bool) -> list[State]:
    """All the states, or only the intact ones. Too many are refused before they are listed."""
    intact = math.prod(len(profile.levels) for profile in (study.periods, study.scenarios) if profile)
    after_outages = intact * len(study.outages.listed) if study.outages else 0
    count, buses = intact + (after_outages if with_outages else 0), len(study.topology.buses)
    if count > 1 and count * buses > _MOST_BUSES_IN_ALL_STATES:
        raise InputError(
            f"{study.name} has {count:,} states of {buses:,} buses, which is over the limit of "
            f"{_MOST_BUSES_IN_ALL_STATES:,} buses in all. Use fewer periods or scenarios, or list only the outages "
            "that `check --outages` finds worst."
        )
    terms = len(study.topology.branches) + sum(map(size_of, study.topology.units.values()))
    if count * terms > _MOST_TERMS_IN_ALL_STATES:
        raise InputError(
            f"{study.name} has {count:,} states of {terms:,} branches, generators, zones and cost segments, which is "
            f"over the limit of {_MOST_TERMS_IN_ALL_STATES:,} in all. Use fewer states, or simpler costs."
        )
    if not with_outages and after_outages > _MOST_SCREENED_STATES:
        raise InputError(
            f"{study.name} has {after_outages:,} states after an outage, which is over the limit of "
            f"{_MOST_SCREENED_STATES:,}. Use fewer periods, scenarios or outages."
        )
    return [state for state in states_of(study) if with_outages or state.outage is None]


def warn_of_unused_data(study: Study) -> None:
    """What is not used depends on the problem, so it cannot be named when a case is read."""
    for note in () if study.is_opf else study.network.orpd_notes:
        warnings.warn(f"{study.network.origin}: {note}.", stacklevel=2)
    of_devices = [remark for kind in kinds_in(study) for remark in kind.remarks(study)]
    for remark in (*of_devices, *schedule_remarks(study), *slack_remarks(study)):
        warnings.warn(f"{study.name}: {remark}.", stacklevel=2)


def build_states(
    study: Study, states: Sequence[State], discrete: bool, objective: str | Mapping[str, float] = "loss"
) -> pyo.ConcreteModel:
    """The model of some of a study's states. The leader of each must be among them."""
    model = pyo.ConcreteModel(name=study.name)
    model.orpd_case = study
    with collecting_once():
        _declare_sets(model, study)
        if study.has_states:
            declare_states(model, states, discrete)
        else:
            declare_point(OperatingPoint.of(model), discrete)
        network = NetworkFormulation(model)
        if network.switching is not None:
            network.switching.declare()
        _declare_usual_objectives(network)
        _mark_controls(network)
        network.declare_objective(objective)
    return model


def rebuild_intact(study: Study, discrete: bool) -> NetworkFormulation:
    """A fresh model of a study's intact states, to compare an edited one with. Its warnings have been given before."""
    intact = states_to_build(study, with_outages=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return NetworkFormulation(build_states(study, intact, discrete))


def _with_stress(study: Study, area: Area | None, stress: float) -> Study:
    if area is not None:
        area_buses(study, area)
    if not isinstance(of_usable_size(stress, named("stress")), int | float) or not 0 < stress < math.inf:
        raise InputError(f"stress must be a positive share of the system's load, not {stress!r}.")
    is_unchanged = area is study.stress.area and stress == study.stress.share
    return study if is_unchanged else replace(study, stress=Stress(area, stress))


def _declare_sets(model: Any, study: Study) -> None:
    topology = study.topology
    model.buses = pyo.Set(initialize=list(topology.buses))
    model.load_buses = pyo.Set(initialize=topology.load_buses)
    model.generator_buses = pyo.Set(initialize=list(topology.generators))
    model.branches = pyo.Set(initialize=list(topology.branches))


def _declare_usual_objectives(network: NetworkFormulation) -> None:
    for kind in objectives_of(network.case):
        if kind.is_always_declared:
            for point in network.points:
                kind(point).declare()
            network.objectives[kind.name].expression()


def _mark_controls(network: NetworkFormulation) -> None:
    """Tell the metaheuristics what to search. Fixed variables are marked too, in case they are freed."""
    roles = network.model.orpd_role = pyo.Suffix(direction=pyo.Suffix.LOCAL, datatype=None)
    for point in network.points:
        for decision in point.decisions():
            for variable in decision.all_variables():
                roles[variable] = "control"
