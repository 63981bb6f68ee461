"""The functions of MATLAB that edited cases use, on real matrices."""

import inspect
import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.matpower.matlab_values import Matrix, ValueFault, array_of, matrix_of, number_of, scalar
from pyomo_orpd.cases.formats.work_budget import Budget, extent

# What work counts in the budget: steps of the interpreter, or computed numbers for each entry.
_STEPS_OF_A_CALL = 40
_STEPS_OF_AN_OPERATION = 16
_STEPS_OF_A_SORT_KEY = 60
_COST_OF_A_SLOW_ENTRY = 6
_SLOW = ("exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan")
_SORTING = ("sort", "sortrows", "unique", "setdiff")


def call(name: str, arguments: list[Any], budget: Budget) -> Any:
    """The first result of one of the `FUNCTIONS`."""
    if not _takes(name, len(arguments)):
        raise ValueFault(f"'{name}' with {len(arguments)} arguments is not supported")
    budget.step(_STEPS_OF_AN_OPERATION if name in _UNARY or name in _MEASURES else _STEPS_OF_A_CALL)
    if name not in _MEASURES:
        size = int(sum(map(_size_of, arguments)))
        budget.compute(size * (_COST_OF_A_SLOW_ENTRY if name in _SLOW else 1))
        if name in _SORTING:
            _pay_for_sorting(size, budget)
    return FUNCTIONS[name](budget, *arguments)


def _pay_for_sorting(size: int, budget: Budget) -> None:
    budget.step(2 * _STEPS_OF_A_CALL)
    budget.sort(size)
    budget.make([size], is_copy=True)


@cache
def _takes(name: str, count: int) -> bool:
    """Whether a function accepts this many arguments after the budget."""
    try:
        inspect.signature(FUNCTIONS[name]).bind(*range(count + 1))
    except TypeError:
        return False
    return True


def _size_of(value: Any) -> float:
    if isinstance(value, Matrix):
        return extent(value.values.shape)
    return len(value) if isinstance(value, str) else 1


def two_results(name: str, arguments: list[Any], budget: Budget) -> list[Matrix]:
    """The results of a call such as `[rows, columns] = size(a)` or `[value, place] = max(v)`."""
    first = call(name, arguments, budget)
    if name == "size" and len(arguments) == 1:
        return [scalar(count) for count in first.values.ravel()]
    budget.sort(int(sum(map(_size_of, arguments))))
    if name == "ismember":
        values, others = map(array_of, arguments)
        distinct, first_places = np.unique(others.ravel(order="F"), return_index=True)
        places = np.append(first_places + 1, 0)[np.searchsorted(distinct, values)]
        return [first, matrix_of(np.where(first.values, places, 0))]
    if name == "find" and len(arguments) == 1:
        columns, rows = np.divmod(first.values - 1, max(len(arguments[0].values), 1))
        return [matrix_of(rows + 1), matrix_of(columns + 1)]
    if name in ("max", "min", "sort") and len(arguments) == 1 and min(arguments[0].values.shape) == 1:
        entries = arguments[0].values.ravel()
        order = np.argsort(-entries if name == "max" else entries, kind="stable") + 1
        return [first, matrix_of(order[: first.values.size].reshape(first.values.shape))]
    raise ValueFault(f"this call of '{name}' is supported only with one result")


def elementwise(function: Callable[..., Any], budget: Budget, *operands: Any) -> Matrix:
    """Apply a function to each entry, and refuse a result that is not real, such as the root of a negative number."""
    arrays = [array_of(operand) for operand in operands]
    try:
        shape = np.broadcast(*arrays).shape
    except ValueError:
        raise ValueFault(f"the sizes {' and '.join(str(each.shape) for each in arrays)} do not agree") from None
    budget.step(_STEPS_OF_AN_OPERATION)
    budget.make(shape)
    if function is np.power:
        budget.compute(_COST_OF_A_SLOW_ENTRY * extent(shape))
    elif function in (_modulo, np.fmod):
        budget.divide_with_rest(*arrays)
    try:
        with np.errstate(all="ignore", invalid="raise"):
            return matrix_of(function(*arrays))
    except FloatingPointError:
        raise ValueFault("the result is not a real number") from None


def _unary(function: Callable[..., Any], budget: Budget, value: Any) -> Matrix:
    return elementwise(function, budget, value)


def _binary(function: Callable[..., Any], budget: Budget, left: Any, right: Any) -> Matrix:
    return elementwise(function, budget, left, right)


def _shape(sizes: tuple[Any, ...]) -> tuple[int, int]:
    """The shape that arguments such as (3), (3, 2) or ([3 2]) ask for."""
    counts = [count for size in sizes for count in array_of(size).ravel()[:3].tolist()] or [1.0]
    if len(counts) > 2 or not all(count.is_integer() and abs(count) < 2**31 for count in counts):
        raise ValueFault("a size must be one or two whole numbers within the limit of 2^31")
    return max(int(counts[0]), 0), max(int(counts[-1]), 0)


def _filled(entry: float, budget: Budget, *sizes: Any) -> Matrix:
    shape = _shape(sizes)
    budget.make(shape)
    return matrix_of(np.full(shape, entry))


def _repmat(budget: Budget, value: Any, times: Any, *more: Any) -> Matrix:
    values, (down, across) = array_of(value), _shape((times, *more))
    budget.make((*values.shape, down, across))
    return Matrix(np.tile(values, (down, across)), is_logical=value.is_logical)


def _dimensions(value: Any) -> tuple[int, ...]:
    if isinstance(value, str):
        return (1, len(value)) if value else (0, 0)
    if isinstance(value, list):
        return len(value), len(value[0]) if value else 0
    return (1, 1) if isinstance(value, dict) else array_of(value).shape


def _axis(dimension: Any) -> int:
    if number_of(dimension) not in (1, 2):
        raise ValueFault("a dimension must be 1 or 2")
    return int(number_of(dimension)) - 1


def _size(_: Budget, value: Any, dimension: Any = None) -> Matrix:
    return matrix_of(_dimensions(value) if dimension is None else _dimensions(value)[_axis(dimension)])


def _reduced(function: Callable[..., Any], budget: Budget, value: Any, dimension: Any = None) -> Matrix:
    """A function such as sum, which works along a row, and otherwise down each column."""
    values = array_of(value)
    if dimension is None and values.shape == (0, 0):
        values = values.reshape(0, 1)
    budget.make([max(values.shape)], is_copy=True)
    usual_axis = 1 if len(values) == 1 else 0
    with np.errstate(all="ignore"):
        return matrix_of(function(values, axis=usual_axis if dimension is None else _axis(dimension), keepdims=True))


def _mean(values: np.ndarray, axis: int, keepdims: bool) -> Any:
    return values.sum(axis=axis, keepdims=keepdims) / values.shape[axis]


def _extreme(function: np.ufunc, budget: Budget, value: Any, other: Any = None, dimension: Any = None) -> Matrix:
    if other is not None and dimension is None:
        return elementwise(function, budget, value, other)
    return _reduced(function.reduce, budget, value, dimension) if array_of(value).size else Matrix(np.zeros((0, 0)))


def _vector(entries: np.ndarray, is_row: bool) -> Matrix:
    return matrix_of(entries[None] if is_row else entries[:, None])


def _find(budget: Budget, value: Any, count: Any = None, direction: Any = "first") -> Matrix:
    budget.make(array_of(value).shape, is_copy=True)
    places = np.flatnonzero(array_of(value).ravel(order="F")) + 1
    if count is not None:
        if number_of(count) < 1 or direction not in ("first", "last"):
            raise ValueFault("'find' takes a positive count, and then 'first' or 'last'")
        most = int(min(number_of(count), len(places)))
        places = places[:most] if direction == "first" else places[len(places) - most :]
    return _vector(places, is_row=len(value.values) == 1)


def _ismember(budget: Budget, value: Any, other: Any) -> Matrix:
    values, others = array_of(value), array_of(other)
    if values.size == 1:  # as in a loop over buses, where a search is far quicker than sorting
        return matrix_of((others == values).any())
    _pay_for_sorting(values.size + others.size, budget)
    return matrix_of(np.isin(values, others))


def _sort(_: Budget, value: Any) -> Matrix:
    return matrix_of(np.sort(array_of(value), axis=1 if len(value.values) == 1 else 0))


def _sortrows(budget: Budget, value: Any, columns: Any = None) -> Matrix:
    values = array_of(value)
    budget.step(_STEPS_OF_A_SORT_KEY * (values.shape[1] if columns is None else array_of(columns).size))
    keys = list(range(1, values.shape[1] + 1)) if columns is None else array_of(columns).ravel().tolist()
    if not 0 < len(keys) <= values.shape[1] or not all(_is_column(abs(key), values) for key in keys):
        raise ValueFault("'sortrows' needs columns of its matrix")
    order = np.lexsort([np.sign(key) * values[:, int(abs(key)) - 1] for key in reversed(keys)])
    return Matrix(values[order], [value.lines[row] for row in order] if value.lines else None)


def _is_column(number: float, values: np.ndarray) -> bool:
    return 1 <= number <= values.shape[1] and number == int(number)


def _joined(axis: int, budget: Budget, *matrices: Any) -> Matrix:
    parts = [values for values in map(array_of, matrices) if values.size]
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise ValueFault("the sizes of these matrices do not fit together")
    budget.make([sum(part.size for part in parts)])
    return Matrix(np.concatenate(parts, axis) if parts else np.zeros((0, 0)))


def _rmfield(budget: Budget, struct: Any, field: Any) -> dict[str, Any]:
    if not (isinstance(struct, dict) and isinstance(field, str) and field in struct):
        raise ValueFault("'rmfield' needs a struct and the name of one of its fields")
    budget.step(len(struct))
    return {name: member for name, member in struct.items() if name != field}


def _rounded(values: np.ndarray) -> Any:
    """MATLAB rounds a half away from zero, and numpy to the even number."""
    return np.copysign(np.floor(np.abs(values) + 0.5), values)


def _modulo(values: np.ndarray, divisors: np.ndarray) -> Any:
    return np.where(divisors == 0, values, np.mod(values, np.where(divisors == 0, 1, divisors)))


_UNARY: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "log10": np.log10, "sign": np.sign,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "floor": np.floor, "ceil": np.ceil, "fix": np.trunc, "round": _rounded, "deg2rad": np.deg2rad,
    "rad2deg": np.rad2deg, "isnan": np.isnan, "isinf": np.isinf, "double": np.positive,
    "logical": partial(np.not_equal, 0), "not": np.logical_not,
}  # fmt: skip
_BINARY: dict[str, Callable[..., Any]] = {"mod": _modulo, "rem": np.fmod, "and": np.logical_and, "or": np.logical_or}
_REDUCTIONS: dict[str, Callable[..., Any]] = {"sum": np.sum, "mean": _mean, "any": np.any, "all": np.all}
_FILLS = {
    "zeros": 0.0, "ones": 1.0, "true": True, "false": False,
    "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan,
}  # fmt: skip
_MEASURES: dict[str, Callable[..., Any]] = {
    "size": _size,
    "numel": lambda _, value: scalar(math.prod(_dimensions(value))),
    "length": lambda _, value: scalar(0 if 0 in _dimensions(value) else max(_dimensions(value))),
    "isempty": lambda _, value: matrix_of(0 in _dimensions(value)),
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(_unary, function) for name, function in _UNARY.items()},
    **{name: partial(_binary, function) for name, function in _BINARY.items()},
    **{name: partial(_reduced, function) for name, function in _REDUCTIONS.items()},
    **{name: partial(_filled, entry) for name, entry in _FILLS.items()},
    **_MEASURES,
    "pi": lambda _: scalar(math.pi),
    "max": partial(_extreme, np.fmax),
    "min": partial(_extreme, np.fmin),
    "vertcat": partial(_joined, 0),
    "horzcat": partial(_joined, 1),
    "repmat": _repmat,
    "find": _find,
    "sort": _sort,
    "sortrows": _sortrows,
    "unique": lambda _, value: _vector(np.unique(array_of(value)), is_row=len(value.values) == 1),
    "setdiff": lambda _, value, other: _vector(np.setdiff1d(array_of(value), array_of(other)), len(value.values) == 1),
    "ismember": _ismember,
    "strcmp": lambda _, text, other: matrix_of(_text(text) == _text(other)),
    "struct": lambda _: {},
    "isfield": lambda _, struct, field: matrix_of(isinstance(struct, dict) and _text(field) in struct),
    "rmfield": _rmfield,
}


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueFault("expected text between quotes")
    return value
