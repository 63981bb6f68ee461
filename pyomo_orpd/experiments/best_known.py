"""The best known values of the bundled problems. They are for display and for tests: no solver reads them."""

import json
import warnings
from functools import cache
from importlib import resources
from typing import Any

from pyomo_orpd.cases.bundled import SYSTEMS, bundled_study
from pyomo_orpd.experiments.plan import fingerprint
from pyomo_orpd.models.dispatch.build import build_dispatch
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.models.network.build import build_network
from pyomo_orpd.solvers.base import Prepared


def best_known(case: str, objective: str, discrete: bool) -> float | None:
    """The best known value on a bundled case. Without one for discrete controls, it is the continuous one."""
    values = _values()[case].get(objective, {})
    return values.get("discrete" if discrete else "continuous", values.get("continuous"))


@cache
def best_known_of_model(name: str, objective_title: str, model_fingerprint: str) -> float | None:
    """The best known value, if a model is exactly a bundled problem; otherwise None.

    The name and the title only say where to look. The fingerprint decides.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they would be about a model that the user has not built
        for objective, values in _values().get(name, {}).items():
            for steps, value in reversed(values.items()):  # the discrete problem is the usual one
                model = _bundled_model(name, objective, discrete=steps == "discrete")
                if _label(formulation_of(model).objective_title()) != _label(objective_title):
                    break
                if fingerprint(Prepared(model)) == model_fingerprint:
                    return value
    return None


def _label(title: str) -> str:
    """A title without its unit, which a stored comparison may spell differently."""
    return title.partition(" (")[0]


def _bundled_model(name: str, objective: str, discrete: bool) -> Any:
    if name in SYSTEMS:
        return build_dispatch(name, objective=objective)
    return build_network(bundled_study(name), objective=objective, discrete=discrete)


@cache
def _values() -> dict[str, dict[str, dict[str, float]]]:
    """By case, by objective, and then under "continuous" or "discrete"."""
    text = resources.files(__package__).joinpath("papers/data/best_known.json").read_text(encoding="utf-8")
    return json.loads(text)["values"]
