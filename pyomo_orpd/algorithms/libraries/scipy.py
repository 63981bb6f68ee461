"""The global optimisers of scipy.optimize."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_orpd.algorithms.libraries.base import Attempt, Library, keywords_of

_NAMES = ("basinhopping", "differential_evolution", "direct", "dual_annealing", "shgo")
_SET_BY_US = (
    "func", "bounds", "args", "x0", "rng", "seed", "callback", "disp", "workers", "constraints", "integrality",
    "vectorized", "polish",
)  # fmt: skip
_MOST_DIMENSIONS_FOR_MANY_SAMPLES = 5


class Scipy(Library):
    """The global optimisers of SciPy, chosen by the option `algorithm`."""

    name = "scipy"
    default = "differential_evolution"
    population_name = "population"

    def find_optimisers(self) -> Mapping[str, Any]:
        from scipy import optimize

        return {name: getattr(optimize, name) for name in _NAMES}

    def find_parameters(self, optimiser: Any) -> dict[str, Any]:
        own = keywords_of(optimiser, _SET_BY_US)
        return own | {"population": None} if "popsize" in own else own

    def members(self, parameters: Mapping[str, Any], dimension: int) -> Any:
        if isinstance(for_each_dimension := parameters.get("popsize"), int):
            return for_each_dimension * dimension
        return parameters.get("population", parameters.get("n"))  # `n` is the number of shgo's samples

    def minimise(self, optimiser: Any, parameters: dict[str, Any], attempt: Attempt) -> None:
        cube, budget = [(0.0, 1.0)] * attempt.dimension, attempt.budget
        seeding = {"rng" if "rng" in keywords_of(optimiser) else "seed": attempt.seed}  # renamed in SciPy 1.15
        match optimiser.__name__:
            case "differential_evolution":
                _evolve(optimiser, seeding | parameters, attempt)
            case "dual_annealing":
                optimiser(attempt.score, cube, **seeding | parameters)
            case "direct":
                optimiser(attempt.score, cube, **{"maxfun": budget, "maxiter": budget, "vol_tol": 0} | parameters)
            case "shgo":
                optimiser(attempt.score, cube, **_affordable_sampling(attempt) | parameters)
            case "basinhopping":
                parameters["minimizer_kwargs"] = {"bounds": cube} | (parameters.get("minimizer_kwargs") or {})
                optimiser(attempt.score, attempt.starting_point(), **seeding | parameters)


def _evolve(evolution: Any, parameters: dict[str, Any], attempt: Attempt) -> None:
    """Differential evolution, a generation at a time. Its usual tolerance of 1% would end it far too early."""
    settings: dict[str, Any] = {"maxiter": attempt.budget, "tol": 0, "updating": "deferred", "polish": False}
    if (size := parameters.pop("population", None)) is not None:
        if {"popsize", "init"} & parameters.keys():
            raise ValueError("population replaces popsize and init, so give only one of them")
        settings["init"] = _sampler(attempt)(size, attempt.dimension)
    settings |= parameters
    cube = [(0.0, 1.0)] * attempt.dimension
    if settings["updating"] == "deferred":
        evolution(lambda columns: attempt.scores(columns.T), cube, vectorized=True, **settings)
    else:
        evolution(attempt.score, cube, **settings)


def _affordable_sampling(attempt: Attempt) -> dict[str, Any]:
    """By default shgo visits each corner of the cube. And in many dimensions it can triangulate only a few points."""
    few = {} if attempt.dimension <= _MOST_DIMENSIONS_FOR_MANY_SAMPLES else {"n": attempt.dimension + 3}
    return few | {"sampling_method": _sampler(attempt)}


def _sampler(attempt: Attempt) -> Any:
    """Draws Latin hypercubes of a given size."""
    rng = np.random.default_rng(attempt.seed)

    def sample(count: int, dimension: int) -> Any:
        strata = rng.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
        return (strata + rng.random((count, dimension))) / count

    return sample
