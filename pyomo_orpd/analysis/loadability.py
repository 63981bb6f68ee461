"""How far the load of a network can grow."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from pyomo_orpd.analysis.continuation import Continuation
from pyomo_orpd.analysis.power_flow import network_at, solve_power_flow
from pyomo_orpd.arrays import Floats
from pyomo_orpd.cases.load import load_study
from pyomo_orpd.cases.opf.posing import posed
from pyomo_orpd.cases.study import Area
from pyomo_orpd.errors import InputError
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.models.network.build import warn_of_unused_data
from pyomo_orpd.models.network.formulation import NetworkFormulation
from pyomo_orpd.models.network.load_growth import WHOLE_SYSTEM

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Loadability:
    """The P-V curves of a network, from its base load to their nose."""

    margin: float
    """The most load that can be added, as a share of the system's load."""
    load_mw: Floats
    """The system's load at each point of the P-V curves; the last is the nose."""
    vm: Mapping[int, Floats]
    """Each bus's voltage at those points."""
    limited: tuple[int, ...]
    """The buses whose generators are at a reactive limit at the nose."""

    @property
    def weakest_bus(self) -> int:
        return min(self.vm, key=lambda bus: self.vm[bus][-1])


def plot_pv_curves(curves: Mapping[str, Loadability], path: Any = None, *, bus: int | None = None) -> "Figure":
    """A matplotlib figure of labelled curves at one bus, by default the weakest; also saved if a path is given."""
    from pyomo_orpd.reporting.plots.pareto_and_pv import pv_plot
    from pyomo_orpd.reporting.plots.style import saved

    return saved(pv_plot(curves, bus), path)


def loadability(case: Any, controls: Any = None, *, area: Area = WHOLE_SYSTEM) -> Loadability:
    """The margin of a model at its present controls, or of a case at `controls` (its base point by default).

    The area's loads grow at constant power factor, and generation in proportion. Every generator but
    the slack stops at its reactive limits.
    """
    if isinstance(case, pyo.Block):
        network = formulation_of(case.clone())
        if controls is not None or not isinstance(network, NetworkFormulation):
            raise InputError("loadability() takes a model from build_orpd(), or a case with controls.")
        if network.case.has_profiles:
            raise InputError(
                f"{network.name} has periods or scenarios, but a margin belongs to one load. Give its case, with "
                "the controls of one state."
            )
    else:
        study = posed(load_study(case))
        if study.has_states:
            warnings.warn(
                f"The margin of {study.name} is that of the intact network at the case's own load.", stacklevel=2
            )
        warn_of_unused_data(study)
        network = network_at(study, controls)
    solve_power_flow(network.point)  # only a start: with reactive limits there may be a solution even if this fails
    continuation = Continuation(network.point, area)
    points = np.array(continuation.trace())
    loading, vm = points[:, -1], network.point.named("vm")
    base_load = network.case.network.base_mva * pyo.value(sum(network.point.named("pd").values()))
    voltages = dict(zip(vm, points[:, continuation.columns(vm.values())].T, strict=True))
    return Loadability(float(loading[-1]), base_load * (1 + loading), voltages, continuation.limited_buses)
