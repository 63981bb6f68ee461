"""CMA-ES, from Hansen's `cma` package."""

import math
import warnings
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np

from pyomo_orpd.algorithms.base import Search
from pyomo_orpd.algorithms.parameters import Size, Within
from pyomo_orpd.algorithms.run import Population, Run
from pyomo_orpd.arrays import Floats

# Above this many controls a full covariance costs far more than the evaluations, and is never learnt.
_LARGEST_FULL = 200
# The search restarts once its steps have collapsed or blown up, or its covariance is nearly singular.
_SHORTEST_STEP, _LONGEST_STEP, _WORST_CONDITION = 1e-7, 10, 1e13
_LARGEST_POPULATION = 1024


@dataclass(frozen=True)
class CMAES:
    """CMA-ES with restarts that double the population (Hansen; Auger and Hansen, 2005).

    It searches an unbounded space that a cosine folds onto the cube, so that an optimum on a bound is
    an ordinary smooth one. It is told ranks, which carry the constraints. Above 200 controls the
    covariance is diagonal.
    """

    restarts_itself: ClassVar[bool] = True

    population: Size | None = None
    sigma: Annotated[float, Within(1e-9)] = 0.2

    def search(self, run: Run) -> Search:
        dimension = max(run.dimension, 2)  # the library needs two
        size = self.population or 4 + int(3 * math.log(dimension))
        run.require_room(size, dimension)
        while True:
            strategy = self.start(run, dimension, size)
            while _is_healthy(strategy):
                points = strategy.ask()
                told = yield _fold(np.array(points)[:, : run.dimension])
                if _is_plateau(run, told):
                    break
                ranks = np.argsort(run.order(told))
                strategy.tell(points, ranks.tolist())
            if size < _LARGEST_POPULATION:
                size = min(2 * size, _LARGEST_POPULATION)

    def start(self, run: Run, dimension: int, size: int) -> Any:
        """A new `cma.CMAEvolutionStrategy`, which is silent, uses no file, and draws only from the run."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about matplotlib, which only its plots need
            import cma

        options = {
            "popsize": size,
            "randn": lambda *shape: run.rng.standard_normal(shape),
            "seed": math.nan,
            "CMA_diagonal": dimension > _LARGEST_FULL,
            "verbose": -9,
            "verb_log": 0,
            "signals_filename": "",
        }
        return cma.CMAEvolutionStrategy(run.rng.uniform(0.25, 0.75, dimension), self.sigma, options)


def _fold(points: Floats) -> Floats:
    return (1 - np.cos(np.pi * points)) / 2


def _is_healthy(strategy: Any) -> bool:
    return _SHORTEST_STEP < strategy.stds.max() < _LONGEST_STEP and strategy.condition_number < _WORST_CONDITION


def _is_plateau(run: Run, told: Population) -> bool:
    """Whether all candidates could be evaluated and score the same, so that their ranks teach nothing."""
    return bool(np.ptp(run.fitness(told)) == 0 and np.isfinite(told.objective).all())
