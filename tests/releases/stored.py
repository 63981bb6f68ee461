"""The calls with which the releases stored comparisons and results. The same calls must resume them."""

import sys
import types
from functools import partial

from releases.models import MODELS, RELEASES, model_of

import pyomo_orpd as orpd

SAVED_MODELS = ("opf", "outages", "day", "devices", "opf-day", "extras")
"""Release 0.2.0 solved these, and saved each in all of the `CONTROL_FORMATS`."""
CONTROL_FORMATS = ("json", "csv", "xlsx")


def compare_models(version, folder, runs):
    models = {name: model_of(name) for name in MODELS[version]}
    return orpd.compare(models, ["pso:population=8"], runs=runs, max_evaluations=16, jobs=1, bound=False, out=folder)


def register_clouds():
    """A user's algorithm, once from a file and once from a prompt."""
    # The first release needs the module, to find the class's text.
    path = RELEASES["0.1.0"] / "cloud.py"
    module = sys.modules["release_cloud"] = types.ModuleType("release_cloud")
    module.__file__ = str(path)
    exec(compile(path.read_text(), path, "exec"), vars(module))
    exec(path.read_text().replace("release-cloud", "release-prompt"), {"__name__": "builtins"})


def compare_solvers_of_the_first(folder, runs):
    register_clouds()
    solvers = {
        "from a file": ("release-cloud", {"radius": 0.1}),
        "from a prompt": "release-prompt",
        "as text": "de:population=10:scale=0.6:polish=false",
        "as values": ("ga", {"population": 10, "constraints": "penalty"}),
        "ipopt": ("ipopt", {"tol": 1e-7}),
    }
    return orpd.compare("ieee14", solvers, runs=runs, max_evaluations=100, jobs=1, out=folder)


def compare_solvers_of_the_second(folder, runs):
    register_clouds()
    solvers = {
        "from a file": "release-cloud",
        "conditioned": "gwo:population=10:space=conditioned",
        "swept": "de:population=10",
        "ipopt": "ipopt",
    }
    sweep = {"scale": [0.4, 0.6]}
    return orpd.compare("ieee14", solvers, sweep=sweep, runs=runs, max_evaluations=600, jobs=1, out=folder)


COMPARISONS = {
    ("0.1.0", "models"): partial(compare_models, "0.1.0"),
    ("0.1.0", "solvers"): compare_solvers_of_the_first,
    ("0.2.0", "models"): partial(compare_models, "0.2.0"),
    ("0.2.0", "solvers"): compare_solvers_of_the_second,
}
