"""Several objectives at once: the payoff table, the fuzzy sum, and the Pareto front of two."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from pyomo_orpd.analysis.evolved_front import Evolution, evolution_for
from pyomo_orpd.analysis.hypervolume import hypervolume, usual_reference
from pyomo_orpd.errors import InputError, NoFeasiblePoint
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.models.objectives import MAXIMISED, Objective, read_weights, replace_objective
from pyomo_orpd.solvers.base import Method, Prepared
from pyomo_orpd.solvers.registry import find_solver
from pyomo_orpd.stop import Stop
from pyomo_orpd.tolerances import SAME_ON_FRONT

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_POINTS = 100_000


@dataclass(frozen=True)
class _Solution:
    values: dict[str, float]
    controls: Mapping[str, Any]


class _Workbench:
    """A copy of a model with some objectives declared."""

    def __init__(self, model: Any, names: Sequence[str]) -> None:
        self.model = model.clone()
        self._formulation = formulation_of(self.model)
        if self._formulation.surcharge is not None:
            warnings.warn("The cost of switching is not used in a trade-off between objectives.", stacklevel=2)
        self.objectives = {name: self._formulation.objective(name) for name in names}
        self.expressions = {name: _lasting_expression(each) for name, each in self.objectives.items()}

    def optimise(self, method: Method, name: str, required: bool = False) -> _Solution | None:
        """None if no feasible point is found, unless one is `required`."""
        replace_objective(self.model, self.expressions[name], self.objectives[name].sign)
        prepared = Prepared(self.model)
        outcome, _ = method.run(prepared)
        if outcome.stop == Stop.INTERRUPTED:
            raise KeyboardInterrupt
        if not outcome.feasible:
            prepared.problem.restore()
            if required:
                raise NoFeasiblePoint(f"Optimising {name} with {outcome.solver}: {outcome.message}")
            return None
        return self.solution()

    def solution(self) -> _Solution:
        """The point that the model holds."""
        return _Solution({each: self._value(each) for each in self.objectives}, self._formulation.controls())

    def _value(self, name: str) -> float:
        is_ours = self.objectives[name].name in self._formulation.objectives
        return self.objectives[name].value() if is_ours else float(pyo.value(self.expressions[name]))

    def payoff_table(self, method: Method) -> list[_Solution]:
        """The solution that is best in each objective."""
        return [solution for name in self.objectives if (solution := self.optimise(method, name, required=True))]


def _lasting_expression(objective: Objective) -> Any:
    """A user's Pyomo objective is about to be replaced, so its expression stands in for it."""
    component = objective.expression()
    return component.expr if component.ctype is pyo.Objective else component


def membership(value: Any, best: float, worst: float) -> Any:
    """0 at the best value or beyond it, 1 at the worst or beyond, and linear between."""
    share = (value - best) / (worst - best)
    return (abs(share) - abs(share - 1) + 1) / 2


def fuzzy_sum(
    model: pyo.Block,
    weights: Mapping[str, float],
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    solver: str = "ipopt",
    **options: Any,
) -> dict[str, tuple[float, float]]:
    """Make the model's objective the weighted sum of several objectives, each scaled from 0 (best) to 1 (worst).

    `bounds` gives an objective's best and worst value, in either order. Those that are left out come from the
    payoff table, for which `solver` optimises each objective alone. Returns (best, worst) for each.
    """
    weights, given = read_weights(weights), dict(bounds or {})
    for name, pair in given.items():
        if name not in weights:
            raise InputError(f"bounds: '{name}' has no weight.")
        if not _is_pair_of_numbers(pair):
            raise InputError(f"bounds: '{name}' needs a best and a worst value, not {pair!r}.")
    table = []
    if given.keys() != weights.keys():
        method = find_solver(solver).configure(options)
        table = _Workbench(model, list(weights)).payoff_table(method)
    objectives = {name: formulation_of(model).objective(name) for name in weights}
    ends = {}
    for name, objective in objectives.items():
        values = given.get(name) or [solution.values[name] for solution in table]
        best, worst = (max(values), min(values)) if objective.sign == MAXIMISED else (min(values), max(values))
        if math.isclose(best, worst, rel_tol=SAME_ON_FRONT):
            raise InputError(f"The best and the worst {name} are both {best:g}: give it bounds that differ.")
        ends[name] = float(best), float(worst)
    terms = (weight * membership(objectives[name].expression(), *ends[name]) for name, weight in weights.items())
    replace_objective(model, formulation_of(model).with_surcharge(sum(terms)))
    return ends


def _is_pair_of_numbers(pair: Any) -> bool:
    is_pair = isinstance(pair, Sequence) and len(pair) == 2
    return is_pair and all(isinstance(end, Real) and math.isfinite(end) for end in pair)


@dataclass(frozen=True)
class Front:
    """The Pareto front of two objectives."""

    table: "pd.DataFrame"
    """One row for each point that no other dominates: both objectives, `compromise` and `controls`."""
    labels: tuple[str, str]
    """The objectives with their units, for axes."""
    hypervolume: float
    """The area that the front dominates up to the reference point, in the product of the objectives' units."""
    reference_point: tuple[float, float]
    """A value of each objective. Two hypervolumes can be compared only if they share it."""

    @property
    def hypervolume_in_words(self) -> str:
        first, second = self.reference_point
        return f"Hypervolume {self.hypervolume:.7g}, up to the reference point ({first:.7g}, {second:.7g})."

    @property
    def compromise(self) -> "pd.Series":
        """The point nearest to the best of both, by the sum of their fuzzy memberships."""
        return self.table[self.table["compromise"]].iloc[0]

    def plot(self, path: Any = None) -> "Figure":
        """A matplotlib figure; also saved if a path is given."""
        from pyomo_orpd.reporting.plots.pareto_and_pv import front_plot
        from pyomo_orpd.reporting.plots.style import saved

        return saved(front_plot(self.table, self.labels, self.hypervolume_in_words), path)

    def _repr_html_(self) -> str:
        return f"{self.table.drop(columns='controls').to_html()}<p>{self.hypervolume_in_words}</p>"


def pareto(
    model: pyo.Block,
    first: str,
    second: str,
    *,
    solver: str = "ipopt",
    points: int = 11,
    reference_point: Sequence[float] | None = None,
    **options: Any,
) -> Front:
    """A trade-off: the best `first` under evenly spaced limits on `second`.

    A solver runs once for each limit, except that "nsga2" finds all points in one run. The hypervolume ends at
    `reference_point`, which by default lies a tenth of the front's extent beyond its worst values.
    """
    if first == second or not isinstance(points, int) or points < 2:
        raise InputError("A Pareto front needs two different objectives, and at least 2 points.")
    if points > _MOST_POINTS:
        raise InputError(f"A Pareto front may have at most {_MOST_POINTS:,} points.")
    given = reference_point.tolist() if isinstance(reference_point, np.ndarray) else reference_point
    if given is not None and not _is_pair_of_numbers(given):
        raise InputError(f"The reference point needs a value of {first} and one of {second}, not {given!r}.")
    search = evolution_for(solver, options) or find_solver(solver).configure(options)
    bench = _Workbench(model, (first, second))
    if isinstance(search, Evolution):
        scores = [each.sign * bench.expressions[name] for name, each in bench.objectives.items()]
        found = [bench.solution() for _ in search.points(bench.model, scores, bench.objectives[first].sign, points)]
        span = float(np.ptp([solution.values[second] for solution in found]))
    else:
        found, span = _solve_under_limits(bench, search, points)
    return _as_front(_undominated(found, bench.objectives, SAME_ON_FRONT * span), bench.objectives, given)


def _solve_under_limits(bench: _Workbench, method: Method, points: int) -> tuple[list[_Solution], float]:
    """The solutions of the epsilon-constraint method, and the distance between its outermost limits."""
    first, second = bench.objectives
    found = bench.payoff_table(method)
    loosest, tightest = (solution.values[second] for solution in found)
    span, sign = abs(loosest - tightest), bench.objectives[second].sign
    if span > SAME_ON_FRONT * abs(loosest):
        limit = bench.model.pareto_limit = pyo.Param(initialize=tightest, mutable=True, within=pyo.Reals)
        bench.model.pareto_constraint = pyo.Constraint(expr=sign * (bench.expressions[second] - limit) / span <= 0)
        # From the tight end outwards, so that each solution is a feasible start for the next.
        for value in np.linspace(tightest, loosest, points)[1:-1]:
            limit.value = float(value)
            if (solution := bench.optimise(method, first)) is not None:
                found.append(solution)
    return found, span


def _as_front(front: list[_Solution], objectives: Mapping[str, Objective], given: Sequence[float] | None) -> Front:
    """`given` is the user's reference point."""
    import pandas as pd

    first, second = objectives
    table = pd.DataFrame([solution.values for solution in front])
    signs = np.array([objective.sign for objective in objectives.values()])
    scores = signs * table.to_numpy()
    reference = usual_reference(scores) if given is None else signs * np.array(given, float)
    outside = np.count_nonzero((scores >= reference).any(axis=1))
    if outside and given is not None:
        warnings.warn(
            f"{outside} of the {len(front)} points are no better than the reference point in {first} or in {second}, "
            "and add nothing to the hypervolume.",
            stacklevel=3,
        )
    ends = {first: table[first].iloc[[0, -1]], second: table[second].iloc[[-1, 0]]}
    regrets = sum(membership(table[name], *ends[name]) for name in ends) if len(front) > 1 else table[first]
    table["compromise"] = table.index == np.argmin(regrets)
    table["controls"] = [solution.controls for solution in front]
    labels = objectives[first].title, objectives[second].title
    return Front(table, labels, hypervolume(scores, reference), tuple((signs * reference).tolist()))


def _undominated(found: list[_Solution], objectives: Mapping[str, Objective], least_gain: float) -> list[_Solution]:
    """In the order of the first objective, those solutions that improve on all earlier ones in the second."""

    def scores(solution: _Solution) -> list[float]:
        return [objective.sign * solution.values[name] for name, objective in objectives.items()]

    front: list[_Solution] = []
    for solution in sorted(found, key=scores):
        if not front or scores(solution)[1] < scores(front[-1])[1] - least_gain:
            front.append(solution)
    return front
