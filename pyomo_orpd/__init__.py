"""Reactive power and economic dispatch in Pyomo, solved by IPOPT and by metaheuristics on equal terms.

Importing the package registers its solvers with Pyomo.
"""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

from pyomo_orpd.version import __version__ as __version__

if TYPE_CHECKING:
    from pyomo_orpd.analysis.bound import bound, judge
    from pyomo_orpd.analysis.check import check
    from pyomo_orpd.analysis.export.pandapower import to_pandapower
    from pyomo_orpd.analysis.export.save import save
    from pyomo_orpd.analysis.loadability import loadability, plot_pv_curves
    from pyomo_orpd.analysis.nodal_prices import prices
    from pyomo_orpd.analysis.tradeoffs import fuzzy_sum, pareto
    from pyomo_orpd.cases.load import study
    from pyomo_orpd.errors import InputError, NoFeasiblePoint
    from pyomo_orpd.experiments.compare import compare, load_comparison
    from pyomo_orpd.models.dispatch.build import build_dispatch
    from pyomo_orpd.models.lookup import controls, figure
    from pyomo_orpd.models.network.build import build_opf, build_orpd
    from pyomo_orpd.solvers.blackbox import reduce
    from pyomo_orpd.solvers.library_options import optimisers
    from pyomo_orpd.solvers.registry import algorithm, check_algorithm, register_as_ipopt

__all__ = [
    "InputError", "NoFeasiblePoint", "algorithm", "bound", "build_dispatch", "build_opf", "build_orpd", "check",
    "check_algorithm", "compare", "controls", "figure", "fuzzy_sum", "judge", "load_comparison", "loadability",
    "optimisers", "pareto", "plot_pv_curves", "prices", "reduce", "register_as_ipopt", "save", "study", "to_pandapower",
]  # fmt: skip

_HOMES = {
    "analysis.bound": "bound judge",
    "analysis.check": "check",
    "analysis.export.save": "save",
    "analysis.export.pandapower": "to_pandapower",
    "analysis.loadability": "loadability plot_pv_curves",
    "analysis.tradeoffs": "fuzzy_sum pareto",
    "cases.load": "study",
    "errors": "InputError NoFeasiblePoint",
    "experiments.compare": "compare load_comparison",
    "models.lookup": "controls figure",
    "models.dispatch.build": "build_dispatch",
    "models.network.build": "build_opf build_orpd",
    "analysis.nodal_prices": "prices",
    "solvers.blackbox": "reduce",
    "solvers.library_options": "optimisers",
    "solvers.registry": "algorithm check_algorithm register_as_ipopt",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__


# Our own command loads Pyomo only once it has work to do, so that --help answers at once.
if os.path.basename((getattr(sys, "argv", None) or [""])[0]) not in ("pyomo-orpd", "pyomo-orpd.exe"):
    importlib.import_module(f"{__name__}.solvers.registry")
