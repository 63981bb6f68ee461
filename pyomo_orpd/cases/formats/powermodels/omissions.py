"""Warnings about the parts of a PowerModels network that the model leaves out or states differently."""

from collections.abc import Iterator
from typing import Any

from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.powermodels.components import KINDS, Components
from pyomo_orpd.cases.formats.powermodels.entries import Entry
from pyomo_orpd.cases.formats.powermodels.rows import CAPABILITY_CURVE, RAMPS, SWITCH_REACTANCE
from pyomo_orpd.errors import listing

_COST = "model ncost cost startup shutdown"
_READ = {
    "bus": "bus_i bus_type vm va vmin vmax base_kv pd qd gs bs",
    "load": "load_bus status pd qd",
    "shunt": "shunt_bus status gs bs",
    "gen": f"gen_bus gen_status pg qg vg pmin pmax qmin qmax mbase apf {_COST} {' '.join(CAPABILITY_CURVE + RAMPS)}",
    "branch": "f_bus t_bus br_status br_r br_x br_b g_fr b_fr g_to b_to tap shift transformer rate_a rate_b rate_c "
    "angmin angmax tm_min tm_max",
    "switch": "f_bus t_bus status state thermal_rating",
    "dcline": "f_bus t_bus br_status pf pt qf qt vf vt loss0 loss1 pminf pmaxf pmint pmaxt qminf qmaxf qmint qmaxt "
    f"{_COST}",
}
# Labels, places on a map, results, and what PowerModels keeps of a MATPOWER or PSS/E file without using it.
_WITHOUT_EFFECT = (
    "index source_id number_id area zone owner base_kv lat lon latitude longitude x y pf pt qf qt psw qsw "
    "mp_pmin mp_pmax cw nomv1 nomv2 windv1 windv2 c_rating_b c_rating_c"
)
_DUAL_PREFIXES = ("lam_", "mu_")
# PowerModels' own problems can use these, and ours do not. With a zero, nothing is lost.
_OPTIONS = ("c_rating_a", "ta_min", "ta_max", "current_rating", "dispatchable")
_DESCRIPTIONS = ("source_version", "version")  # Julia may write a version as an object


def omissions(data: Entry, parts: Components) -> Iterator[str]:
    if stores := [each.index for each in parts.working("storage")]:
        yield f"storage {listing(stores)} is a fixed load of ps and qs; its energy and its limits are left out"
    if switches := [each.index for each in parts["switch"] if not each.is_off("status")]:
        yield f"switch {listing(switches)} keeps its state, as a branch of X = {SWITCH_REACTANCE:g} pu"
    units = parts.working("gen")
    if differing := [each.index for each in units if _has_two_set_points(each, parts.buses[each.whole("gen_bus")])]:
        yield f"gen {listing(differing)} starts from its vg, while PowerModels' power flow would hold its bus's vm"
    costless = [each.index for each in units if not each.has("cost")]
    if costless and any(each.has("cost") for each in parts["gen"]):
        yield f"gen {listing(costless)} has no 'cost', so an optimal power flow takes its power as free"
    if any(unit.index != row for row, unit in enumerate(parts["gen"], 1)):
        yield "the generators are numbered again from 1, in the order of their indices"
    yield from _ledger(data, parts).notes()


def _has_two_set_points(unit: Entry, bus: Entry) -> bool:
    vg = unit.number("vg", 0.0)
    return bool(vg) and abs(vg - bus.number_or("vm", vg)) > 1e-4


def _ledger(data: Entry, parts: Components) -> Ledger:
    """The tables of the network, and the fields of the components that carry power."""
    ledger = Ledger()
    ledger.offer("table", (name for name, value in data.fields.items() if isinstance(value, dict | list) and value))
    ledger.use("table", *KINDS, *_DESCRIPTIONS)
    for kind, names in _READ.items():
        fields = ledger.part("table", kind)
        fields.use("field", *names.split(), *_WITHOUT_EFFECT.split())
        for entry in parts.working(kind):
            fields.offer("field", (name for name, value in entry.fields.items() if _may_matter(name, value)))
    return ledger


def _may_matter(name: str, value: Any) -> bool:
    """A text only describes its component."""
    if name in _OPTIONS:
        return bool(value)
    return not (value is None or isinstance(value, str) or name.startswith(_DUAL_PREFIXES) or name.endswith("_start"))
