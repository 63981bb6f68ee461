"""The one loop that runs every algorithm: budget, clock, rounding, constraints, history and interruption."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from pyomo_orpd import clock, progress, tolerances
from pyomo_orpd.algorithms.base import Algorithm
from pyomo_orpd.algorithms.run import Population, Run
from pyomo_orpd.algorithms.tether import Tether
from pyomo_orpd.algorithms.tolerance import ShrinkingTolerance
from pyomo_orpd.arrays import Bools, Floats
from pyomo_orpd.errors import InputError
from pyomo_orpd.stop import Stop


class Searchable(Protocol):
    """What an algorithm searches: a box, and a function on it."""

    lower: Floats
    upper: Floats
    integer: Bools

    def evaluate(self, X: Floats) -> Any:
        """Arrays `objective`, `violation` and `squared_violation`; infinite for a failed candidate.

        If the candidates were projected, the result may also have the `moves` that a `Tether` charges for.
        """


class Coordinates(Protocol):
    """How the unit cube is laid over a box."""

    dimension: int

    def to_box(self, points: Floats) -> Floats: ...


class Progress(NamedTuple):
    """The best point so far: the least violation, and among equals the least objective."""

    evaluations: int
    seconds: float
    objective: float
    violation: float


@dataclass(frozen=True)
class Rules:
    """When a run ends, and how it ranks infeasible candidates."""

    max_evaluations: int | None
    deadline: float = math.inf
    """On the clock of `clock.now`."""
    constraints: Literal["epsilon", "feasibility", "penalty"] = "epsilon"
    penalty: float = 0.0
    callback: Callable[[Progress, Floats], object] | None = None
    """Called with the best point after each generation; a true result ends the run."""
    interrupted: Callable[[], bool] = lambda: False
    """Whether Ctrl-C was pressed. Compiled code, or the algorithm, may have discarded its exception."""
    has_stalled: Callable[[Population], bool] = lambda generation: False
    """Sees each generation as the algorithm will; a true result ends the search as if the algorithm had finished."""


@dataclass
class Record:
    """The best point of a run, and its history. Several searches in turn may share one."""

    started: float = field(default_factory=clock.now)
    evaluations: int = 0
    x: Floats | None = None
    objective: float = math.inf
    violation: float = math.inf
    history: list[Progress] = field(default_factory=list)
    """An entry for each improvement."""

    def now(self) -> Progress:
        return Progress(self.evaluations, clock.now() - self.started, self.objective, self.violation)

    def offer(self, x: Floats, objective: float, violation: float) -> None:
        """Keep the point if it is the best so far."""
        if self.x is None or (violation, objective) < (self.violation, self.objective):
            self.x, self.objective, self.violation = x.copy(), float(objective), float(violation)
            self.history.append(self.now())

    def offer_best(self, X: Floats, objective: Floats, violation: Floats) -> None:
        """Offer the best of a generation."""
        best = np.lexsort((objective, violation))[0]
        self.offer(X[best], objective[best], violation[best])


class Cube:
    """Maps the unit cube onto the box. Each value of an integer gets an equal share of its side."""

    def __init__(self, box: Searchable) -> None:
        self.dimension = len(box.lower)
        overhang = np.where(box.integer, 0.5 - tolerances.INSIDE_HALF_STEP, 0.0)
        self._origin = box.lower - overhang
        self._sides = box.upper - box.lower + 2 * overhang
        self._whole = np.flatnonzero(box.integer)
        self._upper = box.upper

    def to_box(self, points: Floats) -> Floats:
        x = self._origin + points * self._sides
        if len(self._whole):
            x[:, self._whole] = np.rint(x[:, self._whole])
        return np.minimum(x, self._upper, out=x)


def drive(
    algorithm: Algorithm,
    box: Searchable,
    rng: np.random.Generator,
    rules: Rules,
    record: Record,
    cube: Coordinates | None = None,
) -> Stop:
    """Search until a rule says stop. The best point is in `record`, also after Ctrl-C."""
    try:
        return _loop(algorithm, box, rng, rules, record, cube or Cube(box))
    except KeyboardInterrupt:
        if record.x is None:
            raise
        return Stop.INTERRUPTED


def _loop(
    algorithm: Algorithm, box: Searchable, rng: np.random.Generator, rules: Rules, record: Record, cube: Coordinates
) -> Stop:
    run = Run(cube.dimension, rng, rules.max_evaluations)
    started, budget, spent = clock.now(), rules.max_evaluations, 0
    tolerance, tether = ShrinkingTolerance(), Tether()
    search = algorithm.search(run)
    told: Any = None
    while True:
        try:
            asked = search.send(told)
        except StopIteration:
            return Stop.FINISHED
        points = _checked(asked, run.dimension, algorithm)
        if budget is not None:
            points = points[: budget - spent]
        x = cube.to_box(points)
        result = box.evaluate(x)
        spent += len(x)
        record.evaluations += len(x)
        record.offer_best(x, result.objective, result.violation)

        progress.report(lambda: _in_words(record))
        called_off = rules.callback is not None and record.x is not None and rules.callback(record.now(), record.x)
        if rules.interrupted():
            return Stop.INTERRUPTED
        if called_off:
            return Stop.CALLBACK
        now = clock.now()
        if spent == budget:
            return Stop.BUDGET
        if now >= rules.deadline:
            return Stop.TIME_LIMIT
        # With a budget the clock plays no part, so that a seed fixes the whole run.
        run.progress = (now - started) / (rules.deadline - started) if budget is None else spent / budget

        if hasattr(result, "moves"):
            result = result._replace(objective=result.objective + tether.charges(result.objective, *result.moves))
        if rules.constraints == "penalty":
            told = _penalised(points, result, rules.penalty)
        else:
            told = Population(points, result.objective, result.violation)
        if rules.has_stalled(told):
            return Stop.FINISHED
        if rules.constraints == "epsilon":
            run.tolerance = tolerance.shrink(result.violation, run.progress)


def _penalised(points: Floats, result: Any, penalty: float) -> Population:
    """The population with its violations priced into the objective. Only a failed candidate stays infeasible."""
    failed = np.isinf(result.violation)
    objective = result.objective + penalty * np.where(failed, 0.0, result.squared_violation)
    return Population(points, objective, np.where(failed, np.inf, 0.0))


def _checked(asked: Any, dimension: int, algorithm: Algorithm) -> Floats:
    """The points that an algorithm has yielded, clipped to the unit cube."""
    points = np.asarray(asked, dtype=float)
    if points.ndim != 2 or points.shape[1] != dimension or not len(points):
        raise InputError(
            f"{type(algorithm).__name__}.search must yield arrays of shape (n, {dimension}) with n >= 1, "
            f"not {points.shape}."
        )
    points = np.minimum(np.maximum(points, 0.0), 1.0)
    if math.isnan(points.sum()):
        raise InputError(f"{type(algorithm).__name__}.search yielded a point with NaN in it.")
    return points


def _in_words(record: Record) -> str:
    return f"{record.evaluations:,} evaluations: objective {record.objective:.7g}, violation {record.violation:.3g}"
