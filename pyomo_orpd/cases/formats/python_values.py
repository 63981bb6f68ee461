"""Works out the expressions of a PYPOWER case from their syntax tree. Nothing that the file names is ever called."""

import ast
import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.ledger import Ledger
from pyomo_orpd.cases.formats.work_budget import MAX_MATRIX, Budget, extent

MAX_NESTING = 32
_LONGEST_NAME = 200
# What work counts in the budget, in steps of the interpreter.
_STEPS_OF_A_NODE = 4
_STEPS_OF_AN_ARRAY = 10
_STEPS_OF_AN_ITEM = 0.4
# A power or a sine takes as long as simple arithmetic on this many numbers.
_COST_OF_A_SLOW_ENTRY = 6

_INDEX_NAMES = (
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 "
    "RAMP_30 RAMP_Q APF",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "MODEL STARTUP SHUTDOWN NCOST COST",
)
_CONSTANTS: dict[str, Any] = {
    **{name: column for names in _INDEX_NAMES for column, name in enumerate(names.split())},
    "PQ": 1, "PV": 2, "REF": 3, "NONE": 4, "PW_LINEAR": 1, "POLYNOMIAL": 2,
    "inf": math.inf, "Inf": math.inf, "nan": math.nan, "NaN": math.nan, "pi": math.pi,
    **dict.fromkeys(("float", "float64", "float32", "float_", "double"), "float"),
    **dict.fromkeys(("int", "int64", "int32"), "int"),
}  # fmt: skip
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power,
    ast.FloorDiv: np.floor_divide, ast.Mod: np.mod, ast.BitAnd: operator.and_, ast.BitOr: operator.or_,
    ast.Eq: np.equal, ast.NotEq: np.not_equal, ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater,
    ast.GtE: np.greater_equal, ast.USub: np.negative, ast.UAdd: np.positive, ast.Invert: operator.invert,
    ast.Not: np.logical_not,
}  # fmt: skip
_OF_ONE_ARRAY: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan, "arccos": np.arccos,
    "acos": np.arccos, "sum": np.sum, "len": len, "where": np.nonzero, "nonzero": np.nonzero,
    "flatnonzero": np.flatnonzero, "float": float, "int": int, "max": np.max, "min": np.min,
}  # fmt: skip
_JOINS: dict[str, Callable[..., Any]] = {"vstack": np.vstack, "hstack": np.hstack, "concatenate": np.concatenate}


class NotUnderstood(Exception):
    """A construct outside the part of Python that is read."""


class Evaluator:
    """Gives values to expressions: numbers, text, lists, dicts and arrays. Every array of numbers holds floats."""

    def __init__(self, budget: Budget, call_case: Callable[[str], Any]) -> None:
        self.budget, self.call_case = budget, call_case
        self.variables: dict[str, Any] = {}
        self.imports: dict[str, str] = {}
        """The dotted name behind each imported one."""
        self.own_functions: set[str] = set()
        """Those that the file defines. They hide a library's function of the same name."""
        self.row_lines: dict[int, tuple[Any, list[int]]] = {}
        """By its id, each matrix that is written out, and the line of each row."""
        self.ledger = Ledger()
        """The variables that hold a list or an array, and those that an expression has read."""

    def value(self, node: ast.expr, depth: int = 0) -> Any:
        self.budget.step(_STEPS_OF_A_NODE)
        value = self._value(node, depth)
        if isinstance(value, np.ndarray):
            self.budget.hold(value)
        return value

    def _value(self, node: ast.expr, depth: int) -> Any:
        if depth > MAX_NESTING:
            raise ValueError(f"nested beyond the limit of {MAX_NESTING} levels")

        def of(child: ast.expr) -> Any:
            return self.value(child, depth + 1)

        match node:
            case ast.Constant(value=int(integer)) if integer.bit_length() > 1024:
                raise ValueError("a number has too many digits")
            case ast.Constant(value=int() | float() | str() | None as constant):
                return constant
            case ast.Name(id=name) if name in self.variables:
                self.ledger.use("variable", name)
                return self.variables[name]
            case ast.Name() | ast.Attribute() if (name := self._library_name(node)) in _CONSTANTS:
                return _CONSTANTS[name]
            case ast.Name(id=name):
                raise ValueError(f"'{name}' has no value here; imported values are not read")
            case ast.List(elts=items):
                return [of(item) for item in items]
            case ast.Tuple(elts=items):
                return tuple(of(item) for item in items)
            case ast.Dict(keys=keys, values=values) if all(keys):
                return {_text(of(key)): of(value) for key, value in zip(keys, values, strict=True) if key}
            case ast.Slice(lower=lower, upper=upper, step=step):
                return slice(*(self.index(of(part)) if part else None for part in (lower, upper, step)))
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float()) as number):
                return -of(number)
            case ast.UnaryOp(op=sign, operand=operand):
                return _OPERATORS[type(sign)](self.array(of(operand)))
            case ast.BoolOp(op=junction, values=operands):
                for operand in operands[:-1]:
                    if bool(result := of(operand)) == isinstance(junction, ast.Or):
                        return result
                return of(operands[-1])
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return of(body if of(test) else otherwise)
            case ast.BinOp(left=left, op=operation, right=right):
                return self.combine(operation, of(left), of(right))
            case ast.Compare(left=left, ops=[comparison], comparators=[right]):
                return self.combine(comparison, of(left), of(right))
            case ast.Subscript(value=ast.Name() | ast.Attribute() as joiner, slice=ast.Tuple(elts=parts)) if (
                name := self._library_name(joiner)
            ) in ("r_", "c_"):
                arrays = [np.atleast_1d(part) for part in self._to_join(map(of, parts))]
                return np.concatenate(arrays) if name == "r_" else np.column_stack(arrays)
            case ast.Subscript(value=whole, slice=part):
                return self.part(of(whole), of(part))
            case ast.Attribute(value=owner, attr="T" | "shape" as attribute):
                return getattr(self.array(of(owner)), attribute)
            case ast.Call():
                return self._call(node, of)
        raise NotUnderstood

    def array(self, value: Any) -> np.ndarray:
        """The value as an array, which is the same object if it is one already."""
        if _is_number(value):
            self.budget.step(_STEPS_OF_A_NODE)
            return np.array(value, dtype=float)
        self.budget.step(_STEPS_OF_AN_ARRAY)
        self.budget.make([self._count(value)])
        if isinstance(value, np.ndarray):
            return value
        if isinstance(value, list) and value and all(isinstance(row, list) for row in value):
            for number, row in enumerate(value, 1):
                if len(row) != len(value[0]):
                    raise ValueError(f"row {number} has {len(row)} numbers, but the first row has {len(value[0])}")
        is_mask = np.asarray(value).dtype == bool
        return np.array(value, dtype=bool if is_mask else float)

    def copy(self, value: Any, depth: int = 0) -> Any:
        """A copy that shares nothing."""
        self.budget.step(_STEPS_OF_A_NODE)
        if depth > MAX_NESTING:
            raise ValueError(f"nested beyond the limit of {MAX_NESTING} levels")
        if isinstance(value, dict):
            return {key: self.copy(item, depth + 1) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.copy(item, depth + 1) for item in value]
        if isinstance(value, np.ndarray):
            self.budget.make(value.shape)
            self.budget.hold(value := value.copy())
        return value

    def combine(self, operation: ast.AST, left: Any, right: Any) -> Any:
        if type(operation) not in _OPERATORS:
            raise NotUnderstood
        if isinstance(left, str) and isinstance(right, str):
            if not isinstance(operation, ast.Eq | ast.NotEq):
                raise NotUnderstood
            self.budget.compute(len(left))
            return (left == right) == isinstance(operation, ast.Eq)
        if _is_number(left) and _is_number(right) and not isinstance(operation, ast.Mod | ast.FloorDiv):
            self.budget.step(_STEPS_OF_A_NODE)
            return _OPERATORS[type(operation)](np.float64(left), np.float64(right))
        sequences = [each for each in (left, right) if isinstance(each, list | tuple)]
        if sequences and not isinstance(left, np.ndarray) and not isinstance(right, np.ndarray):
            if isinstance(operation, ast.Add) and len(sequences) == 2:
                self.pay_for_items(len(left) + len(right))
                return [*left, *right]
            if isinstance(operation, ast.Mult) and isinstance(left, list):
                self.pay_for_items(len(left) * max(self.index(right), 0))
                return left * self.index(right)
            raise NotUnderstood
        arrays = self.array(left), self.array(right)
        self.budget.make(shape := np.broadcast_shapes(*(each.shape for each in arrays)))
        if isinstance(operation, ast.Pow):
            self.budget.compute(_COST_OF_A_SLOW_ENTRY * extent(shape))
        elif isinstance(operation, ast.Mod | ast.FloorDiv):
            self.budget.divide_with_rest(*(each.astype(float, copy=False) for each in arrays))
        return _OPERATORS[type(operation)](*arrays)

    def index(self, value: Any) -> Any:
        """A subscript, with its whole numbers as integers."""
        if isinstance(value, str | slice) or value is None:
            return value
        if isinstance(value, tuple):
            self.budget.step(len(value))
            return tuple(self.index(self.array(part) if isinstance(part, tuple) else part) for part in value)
        if _is_number(value) and abs(value) <= 2**53 and value == int(value):
            return int(value)
        array = self.array(value)
        self.budget.step(_STEPS_OF_AN_ARRAY)
        if array.dtype == bool:
            return array
        if array.ndim > 1 or not np.all((array == np.rint(array)) & (np.abs(array) <= 2**53)):
            raise ValueError("an index or a size must be a whole number, or a list of them")
        return array.astype(int) if array.ndim else int(array)

    def part(self, whole: Any, subscript: Any) -> Any:
        index = self.index(subscript)
        if isinstance(whole, np.ndarray):
            # A list of indices may repeat a row any number of times.
            parts = index if isinstance(index, tuple) else (index,)
            if repeats := max((each.size for each in parts if isinstance(each, np.ndarray)), default=0):
                is_by_rows = isinstance(parts[0], np.ndarray)
                length = whole.shape[0] if is_by_rows else min(whole.shape)
                is_mask = is_by_rows and len(parts) == 1 and parts[0].dtype == bool
                self.budget.make(whole.shape if is_mask else [repeats * extent(whole.shape) / max(1, length)])
        elif isinstance(whole, list | tuple | str) and isinstance(index, slice):
            self.pay_for_items(len(whole))
        return whole[index]

    def pay_for_items(self, count: int) -> None:
        """Pay for work on the items of a list or a dict, which is far slower than that on an array."""
        self.budget.step(_STEPS_OF_AN_ITEM * count)

    def _count(self, value: Any, depth: int = 0) -> float:
        """How many numbers numpy would unfold a value to. A list can hold another many times."""
        if depth > MAX_NESTING:
            raise ValueError(f"nested beyond the limit of {MAX_NESTING} levels")
        if isinstance(value, list | tuple):
            self.pay_for_items(len(value))
            others = [item for item in value if not isinstance(item, int | float)]
            self.budget.step(_STEPS_OF_A_NODE * len(others))
            return len(value) - len(others) + sum(self._count(item, depth + 1) for item in others)
        if isinstance(value, str) and len(value) > MAX_NESTING:
            raise ValueError("a text stands where a number is needed")
        return extent(value.shape) if isinstance(value, np.ndarray) else 1

    def _to_join(self, parts: Iterable[Any]) -> list[np.ndarray]:
        """The parts as arrays, once it is sure that there is room for their sum."""
        arrays, size = [], 0.0
        for part in parts:
            arrays.append(self.array(part))
            size += extent(arrays[-1].shape)
            if size > MAX_MATRIX:
                self.budget.make([size], is_copy=True)
        self.budget.make([size])
        return arrays

    def _library_name(self, node: ast.expr) -> str:
        """The last part of a name such as np.array, or nothing for a variable or a part of one."""
        first, *rest = dotted_name(node).split(".")
        if not first or first in self.variables:
            return ""
        return rest[-1] if rest else self.imports.get(first, first).rpartition(".")[2]

    def _call(self, node: ast.Call, of: Callable[[ast.expr], Any]) -> Any:
        name = self._library_name(node.func)
        if not name and isinstance(node.func, ast.Attribute):
            name, arguments = node.func.attr, [of(node.func.value), *map(of, node.args)]
        elif name and not node.args and not node.keywords and name != "dict":
            return self.call_case(dotted_name(node.func))
        elif isinstance(node.func, ast.Name) and node.func.id in self.own_functions:
            raise NotUnderstood
        else:
            arguments = [of(argument) for argument in node.args]
        is_built_in = isinstance(node.func, ast.Name) and node.func.id not in self.imports
        if is_built_in and name in ("sum", "max", "min") and arguments and self.array(arguments[0]).ndim > 1:
            raise NotUnderstood  # Python's own functions go through the rows, and numpy's through all entries
        keywords = {_text(keyword.arg): of(keyword.value) for keyword in node.keywords}
        if name == "dict" and not arguments:
            return keywords
        number_type = keywords.pop("dtype", "float")
        if name in ("array", "asarray", "astype", "zeros", "ones") and len(arguments) == 2:
            number_type = arguments.pop()
        if "axis" in keywords and name in ("delete", "append", "concatenate"):
            arguments.append(keywords.pop("axis"))
        if keywords or number_type not in ("float", "int", "d"):
            raise NotUnderstood
        if name == "copy" and self._is_numpys(node.func):
            name = "array"
        self.budget.step(2 * _STEPS_OF_AN_ARRAY)
        result = self._function(name, arguments)
        if name in ("array", "asarray") and node.args and isinstance(rows := node.args[0], ast.List):
            self.row_lines[id(result)] = result, [row.lineno for row in rows.elts]
        return np.trunc(result) if number_type == "int" else result

    def _is_numpys(self, function: ast.expr) -> bool:
        first = dotted_name(function).split(".")[0]
        return self.imports.get(first, first).startswith("numpy")

    def _function(self, name: str, arguments: list[Any]) -> Any:
        match name, arguments:
            case "array" | "asarray", [[str(), *_] as names]:
                return self.copy(names)
            case "asarray", [value]:
                return self.array(value)
            case "array" | "astype", [value]:
                return self.array(value).copy()
            case "copy", [dict() | list() as holder]:
                self.pay_for_items(3 * len(holder))
                return holder.copy()
            case (("copy" | "deepcopy"), [value]) | ("loadcase", [dict() as value]):
                return self.copy(value)
            case "zeros" | "ones", [shape]:
                if len(sizes := np.atleast_1d(self.index(shape))[: MAX_NESTING + 1].tolist()) > MAX_NESTING:
                    raise ValueError(f"the dimensions are beyond the limit of {MAX_NESTING}")
                self.budget.make(sizes)
                return np.zeros(sizes) if name == "zeros" else np.ones(sizes)
            case "arange" | "range", [_, *_] if len(arguments) <= 3:
                steps = range(*map(self.index, arguments))
                self.budget.make([len(steps)])
                return np.arange(steps.start, steps.stop, steps.step, dtype=float)
            case "reshape", [value, *shape]:
                reshaped = self.array(value).reshape(*map(self.index, shape))
                self.budget.make(reshaped.shape)  # an empty array fits any huge shape
                return reshaped
            case "delete", [value, rows, axis]:
                return np.delete(self.array(value), self.index(rows), self.index(axis))
            case "append", [value, rows, axis]:
                return np.concatenate(self._to_join([value, rows]), self.index(axis))
            case _, [list() | tuple() as parts, *axis] if name in _JOINS:
                return _JOINS[name](self._to_join(parts), *map(self.index, axis))
            case _, [value] if name in _OF_ONE_ARRAY:
                array = self.array(value)
                self.budget.compute(_COST_OF_A_SLOW_ENTRY * array.size)
                if _OF_ONE_ARRAY[name] is np.nonzero:  # it gives an array for each dimension
                    self.budget.make([array.ndim, array.size])
                    return tuple(self.copy(np.nonzero(array)))
                return _OF_ONE_ARRAY[name](array)
        raise NotUnderstood


def dotted_name(node: ast.expr) -> str:
    """A name such as np.array. What is no plain name, as in `(a + b).sum`, is left out before the first dot."""
    names: list[str] = []
    while isinstance(node, ast.Attribute) and len(names) < MAX_NESTING:
        names.append(node.attr[:_LONGEST_NAME])
        node = node.value
    return ".".join([node.id[:_LONGEST_NAME] if isinstance(node, ast.Name) else "", *reversed(names)])


def _is_number(value: Any) -> bool:
    """Whether a value is one number. Loops mostly work on such values, which need no array."""
    return isinstance(value, float) or type(value) is int


def _text(key: Any) -> str:
    if not isinstance(key, str):
        raise NotUnderstood
    return key
