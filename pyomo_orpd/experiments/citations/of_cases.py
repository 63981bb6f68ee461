"""The sources of the cases. A case is recognised by its data, since a user's file may have any name."""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

from pyomo_orpd.cases.bundled import bundled_study, bundled_system
from pyomo_orpd.cases.network import Network
from pyomo_orpd.cases.units import System
from pyomo_orpd.experiments.citations.bibliography import Citation
from pyomo_orpd.experiments.citations.of_solvers import HIGHS
from pyomo_orpd.models.dispatch.formulation import DispatchFormulation
from pyomo_orpd.models.formulation import Formulation
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.models.network.formulation import NetworkFormulation

_IEEE_NETWORK = ("uw-archive", "zimmerman2011")
_CEC_2011 = "das2010"

NETWORK_KEYS = {
    **dict.fromkeys(("ieee14", "ieee30", "ieee30-security", "ieee57", "ieee118"), _IEEE_NETWORK),
    **dict.fromkeys(("ieee30-opf", "ieee57-opf", "ieee30-wind-solar"), _IEEE_NETWORK),
    "case30": ("alsac1974", "ferrero1997", "zimmerman2011"),
}
"""The sources of each bundled study's network."""
STUDY_KEYS = {
    "ieee14": ("sharifzadeh-pso",),
    "ieee30": ("truong2015",),
    "ieee30-security": ("ebadian-mpsodv", "alsac1974"),
    "ieee57": ("dai2009",),
    "ieee118": ("truong2015", "shokati-fcmogsa"),
    "case30": ("shokati-fcmogsa",),
    "ieee30-opf": ("biswas2018",),
    "ieee57-opf": ("biswas2018",),
    "ieee30-wind-solar": ("biswas2017",),
}
"""The sources of each bundled study's controls and limits."""
SYSTEM_KEYS = {
    "ed6": ("gaing2003", _CEC_2011),
    "ed13": ("sinha2003", _CEC_2011),
    "ed13-emission": ("sinha2003", _CEC_2011, "alroomi2016"),
    "ed15": ("gaing2003", _CEC_2011),
    "ed20": ("su2000",),
    "ed40": ("sinha2003", _CEC_2011),
    "ed80": ("sinha2003", _CEC_2011),
    "ed140": ("park2010", _CEC_2011),
    "ed10-multifuel": ("dsca-repository",),
    "ded5": ("panigrahi2006", _CEC_2011),
    "ded10": ("attaviriyanupap2002", _CEC_2011),
    "deed10": ("basu2008",),
    "ded15": ("gaing2003", _CEC_2011, "sayadi-ppso"),
    "ded15-valve": ("gaing2003", _CEC_2011, "sayadi-ppso", "alroomi2016"),
}
_FROM_MEMORY = {
    "ed6": "three entries of the B matrix",
    **dict.fromkeys(("ed13", "ed13-emission"), "the choice of the B matrix"),
    **dict.fromkeys(("ed15", "ded15", "ded15-valve"), "the first prohibited zone of unit 2"),
    "ed20": "the B matrix",
}
"""The data of the bundled systems that no source confirms."""
_OWN_DATA = "Your own data have no entry."


def case_citations(label: str, model: Any, has_bound: bool) -> list[Citation]:
    """The sources of a case's data, and of the solver behind its lower bound. `model` is None for stored runs."""
    if model is None:
        keys = SYSTEM_KEYS.get(label, ()) + NETWORK_KEYS.get(label, ()) + STUDY_KEYS.get(label, ())
        advice = f" Cite these only if it is the bundled {label}." if keys else ""
        return [Citation(label, keys, f"Stored runs do not say where a case came from.{advice}{_caveat(label)}")]
    return _citations(formulation_of(model), label, has_bound)


@singledispatch
def _citations(formulation: Formulation, label: str, has_bound: bool) -> list[Citation]:
    return [Citation(label, (), "Your own model has no entry.")]


@_citations.register
def _of_network(formulation: NetworkFormulation, label: str, has_bound: bool) -> list[Citation]:
    study = formulation.case
    bundled = {name: _impedances(bundled_study(name).network) for name in STUDY_KEYS}
    alike = _mostly_equal(_impedances(study.network), bundled)
    same_study = [name for name in alike if bundled_study(name).source == study.source]
    if same_study:
        data = Citation(label, NETWORK_KEYS[same_study[0]] + STUDY_KEYS[same_study[0]])
    elif alike:
        data = Citation(label, NETWORK_KEYS[alike[0]], f"Its branches match those of the bundled {alike[0]}.")
    else:
        data = Citation(label, (), _OWN_DATA)
    return [data, Citation("Clarabel, for a network's lower bound", ("goulart2024",))] if has_bound else [data]


@_citations.register
def _of_dispatch(formulation: DispatchFormulation, label: str, has_bound: bool) -> list[Citation]:
    system = formulation.case
    alike = _mostly_equal(_costs(system), {name: _costs(bundled_system(name)) for name in SYSTEM_KEYS})
    if system.name in alike:
        data = Citation(label, SYSTEM_KEYS[system.name], _caveat(system.name).strip())
    elif alike:
        remark = f"Its units' costs match those of the bundled {alike[0]}.{_caveat(alike[0])}"
        data = Citation(label, SYSTEM_KEYS[alike[0]], remark)
    else:
        data = Citation(label, (), _OWN_DATA)
    return [data, Citation("HiGHS, for a dispatch's lower bound", (HIGHS,))] if has_bound else [data]


def _caveat(name: str) -> str:
    """A sentence after a space, if a bundled system has data that no source confirms."""
    if name not in _FROM_MEMORY:
        return ""
    return (
        f" In the bundled {name}, some data are from a language model's memory, and are not confirmed against a "
        f"source: {_FROM_MEMORY[name]}."
    )


def _impedances(network: Network) -> set[tuple[float, ...]]:
    """Rounded, because a network may have passed through another format."""
    return {(round(branch.r, 4), round(branch.x, 4)) for branch in network.branches}


def _costs(system: System) -> set[tuple[float, ...]]:
    return {(unit.cost_const, unit.cost_lin, unit.cost_quad) for unit in system.units}


def _mostly_equal(own: set[tuple[float, ...]], bundled: Mapping[str, set[tuple[float, ...]]]) -> list[str]:
    """The bundled cases that share more than half of their values with this one. A few edits do not hide a source."""
    return [name for name, values in bundled.items() if 2 * len(own & values) > max(len(own), len(values))]
