"""The marginal price of each hour, from the cheapest small redispatch around a schedule.

The model is linearised at its present values, and each variable may move by one small step. The prices are the
multipliers of that linear program. At an optimum they are the model's own multipliers, whichever solver found it.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_mutable_parameters
from scipy import sparse

from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.errors import InputError
from pyomo_orpd.models.dispatch.formulation import DispatchFormulation
from pyomo_orpd.models.limits import value_of
from pyomo_orpd.tolerances import REDISPATCH_STEP

# The demand that is added to each hour, in steps. Where one more MW costs more than one less saves, it picks the first.
ADDED_DEMAND = 1e-2
# What the added demand is worth, as a multiple of the steepest slope. An hour whose price would be higher has none.
HIGHEST_PRICE = 1e4
# A slope is smooth if it changes twice as much over a whole move as over half of it, within this share.
_SMOOTH_SHARE = 0.01


class _Redispatch(NamedTuple):
    """A linear program in steps. Each variable has two columns: its move up, and after all those its move down."""

    costs: Floats
    room: Floats
    matrix: Any
    row_lower: Floats
    row_upper: Floats


def marginal_prices(dispatch: DispatchFormulation) -> list[float | None]:
    """What one more MWh in each hour adds to the active objective. None where it cannot be supplied."""
    unknown: list[float | None] = [None] * len(dispatch.model.hours)
    try:
        problem = Problem(dispatch.model, fold_pinned=False)
    except InputError:  # no solver would take this model, but its point can still be checked
        return unknown
    program, demand = _linearised(problem, _fuel_room(dispatch, problem)), _demand_columns(dispatch, problem)
    if not all(np.isfinite(part).all() for part in (program.costs, program.matrix.data, demand.data)):
        return unknown
    is_priced = abs(demand).sum(axis=0) > 0
    # An hour that cannot take more would pass its endless price on to its neighbours, so it is left out in turn.
    while is_priced.any() and (solution := _solve(program, demand, is_priced)) is not None:
        prices, added = solution
        if not (is_short := is_priced & (added < ADDED_DEMAND * 0.99)).any():
            return [
                float(problem.sign * price) + 0.0 if has else None for price, has in zip(prices, is_priced, strict=True)
            ]
        is_priced &= ~is_short
    return unknown


def _linearised(problem: Problem, fuel_room: Floats) -> _Redispatch:
    """A limit that the point breaks counts as just met, so that the program always has a solution."""
    graph, x = problem.graph.copy(), problem.current()
    room = np.minimum([problem.upper - x, x - problem.lower], fuel_room) / REDISPATCH_STEP
    room = np.where(problem.integer, 0.0, np.clip(room, 0.0, 1.0))

    gradient, jacobian = (graph.jacobian(roots, problem.leaves) for roots in ([problem.objective], problem.rows))
    slopes_at = graph.function(gradient.nodes, problem.leaves)
    up, down = np.zeros((2, len(x)))
    up[gradient.columns] = _slopes_towards(slopes_at, x, room[0] * REDISPATCH_STEP)
    down[gradient.columns] = _slopes_towards(slopes_at, x, -room[1] * REDISPATCH_STEP)
    # At a valve point the two slopes differ. Where the cost is concave, a move up and down at once must not pay.
    is_concave = (up < down) & room.all(axis=0)
    up[is_concave] = down[is_concave] = (up + down)[is_concave] / 2

    entries = graph.function(jacobian.nodes, problem.leaves)(x), (jacobian.rows, jacobian.columns)
    matrix = sparse.csc_array(entries, shape=(len(problem.rows), len(x)))
    values, is_equality = graph.function(problem.rows, problem.leaves)(x), problem.row_lower == problem.row_upper
    lower = np.where(is_equality, 0.0, np.fmin(problem.row_lower - values, 0.0)) / REDISPATCH_STEP
    upper = np.where(is_equality, 0.0, np.fmax(problem.row_upper - values, 0.0)) / REDISPATCH_STEP
    return _Redispatch(np.concatenate([up, -down]), room.ravel(), sparse.hstack([matrix, -matrix]), lower, upper)


def _slopes_towards(slopes_at: Callable[[Floats], Floats], x: Floats, move: Floats) -> Floats:
    """The objective's slopes for a small move: at the point if they are smooth, and halfway if a corner is near."""
    here, halfway, at_end = (np.array(slopes_at(x + share * move)) for share in (0.0, 0.5, 1.0))
    is_smooth = np.isclose(at_end - here, 2 * (halfway - here), rtol=_SMOOTH_SHARE, atol=0.0) & np.isfinite(here)
    return np.where(is_smooth, here, halfway)


def _fuel_room(dispatch: DispatchFormulation, problem: Problem) -> Floats:
    """How far each variable can move up and down without a change of fuel, at which the cost jumps."""
    room = np.full((2, len(problem.variables)), np.inf)
    columns = {id(variable): column for column, variable in enumerate(problem.variables)}
    for unit in (unit for unit in dispatch.case.units if unit.fuels):
        for p in (dispatch.model.p[hour, unit.name] for hour in dispatch.model.hours):
            if id(p) in columns:
                fuel = unit.fuel_at(p.value)
                room[:, columns[id(p)]] = fuel.pmax - p.value, p.value - fuel.pmin
    return room


def _demand_columns(dispatch: DispatchFormulation, problem: Problem) -> Any:
    """For each hour, by how much one more MW of demand moves each row."""
    model, rows = dispatch.model, {id(constraint): row for row, constraint in enumerate(problem.constraints)}
    columns = sparse.dok_array((len(rows), len(model.hours)))
    for hour, balance in _balances(dispatch):
        if id(balance) in rows:
            demand, before = model.demand[hour], _residual(balance)
            mw = demand.value
            demand.value = mw + 1
            columns[rows[id(balance)], hour - 1] = _residual(balance) - before
            demand.value = mw
    return columns.tocsc()


def _balances(dispatch: DispatchFormulation) -> Iterator[tuple[int, Any]]:
    """Each hour's balance. Where the user has switched it off, the constraints that hold its demand replace it."""
    model, replaced = dispatch.model, {}
    for hour in model.hours:
        if hour in model.balance and model.balance[hour].active:
            yield hour, model.balance[hour]
        else:
            replaced[id(model.demand[hour])] = hour
    if replaced:
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            parameters = map(id, identify_mutable_parameters(getattr(constraint, "expr", 0)))
            yield from ((replaced[each], constraint) for each in parameters if each in replaced)


def _residual(constraint: Any) -> float:
    return value_of(constraint.body) - (constraint.lb if constraint.ub is None else constraint.ub)


def _solve(program: _Redispatch, demand: Any, is_priced: Any) -> tuple[Floats, Floats] | None:
    """Each hour's price, and the demand that could be added to it. None if HiGHS fails."""
    import highspy

    slopes = np.abs(program.costs[program.costs != 0]) if program.costs.any() else np.ones(1)
    scale = np.median(slopes)  # not the largest, since a price of shedding would push the rest below HiGHS's tolerance
    matrix = sparse.hstack([program.matrix, demand], format="csc")
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = np.concatenate([program.costs, np.full(len(is_priced), -HIGHEST_PRICE * slopes.max())]) / scale
    lp.col_lower_ = np.zeros(matrix.shape[1])
    lp.col_upper_ = np.concatenate([program.room, np.where(is_priced, ADDED_DEMAND, 0.0)])
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(lp)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = highs.getSolution()
    return -scale * (demand.T @ np.array(solution.row_dual)), np.array(solution.col_value[-len(is_priced) :])
