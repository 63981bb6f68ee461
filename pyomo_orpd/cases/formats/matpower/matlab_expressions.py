"""A subset of MATLAB's expressions, evaluated here and never executed."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.matpower.matlab_functions import FUNCTIONS, call, elementwise
from pyomo_orpd.cases.formats.matpower.matlab_indexing import Subscript, colon, picked, subscript
from pyomo_orpd.cases.formats.matpower.matlab_scanner import NAME, NUMBER, STRING, Scanner
from pyomo_orpd.cases.formats.matpower.matlab_values import (
    MAX_DEPTH,
    Budget,
    Line,
    Matrix,
    Unknown,
    array_of,
    is_true,
    matrix_of,
    number_of,
    scalar,
)
from pyomo_orpd.errors import InputError

Callee = Callable[[list[Any]], list[Any]]
"""A function of the user's, from its arguments to its results."""

# Rounding must not drop the last element of a range such as 0:0.1:0.3. It is a share of one step.
_RANGE_ROUNDING = 1e-10
# Looking through a subscript is quick, so this many of its entries count as one computed number.
_LOOKS_PER_COMPUTATION = 20
# Joining matrices goes through Python's lists, so each row counts as this many computed numbers.
_COST_OF_A_ROW = 10

_OPERATORS: dict[str, Callable[..., Any]] = {
    "==": np.equal, "~=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "!=": np.not_equal, "&": np.logical_and, "|": np.logical_or,
}  # fmt: skip
_ASSIGNMENT = rf"{NAME}(\.{NAME})*[ \t]*=[^=]"
_ENTRY = r"[+-]?(?:(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][+-]?\d++)?|Inf)"
# Nearly every line of a large case is such a row, and needs no parser.
_PLAIN_ROW = re.compile(
    rf"[ \t]*+({_ENTRY}(?:(?:[ \t]*+,[ \t]*+|[ \t]++){_ENTRY})*+)[ \t]*+[;,]?[ \t]*+(?:%[^\n]*+)?\n"
)
_ROW_OF_TEXT = re.compile(r"[ \t]*+'([^'\n]*+)'[ \t]*+;?[ \t]*+\n")


def _needs_linear_algebra(operator: str, left: np.ndarray, right: np.ndarray) -> bool:
    """Whether MATLAB would apply an operator to whole matrices, rather than to each element."""
    if operator == "/":
        return right.size > 1
    return operator == "^" and (left.size > 1 or right.size > 1)


class Expressions:
    """Reads and evaluates expressions by recursive descent, with one method for each level of precedence.

    A value is a Matrix, a string, a cell array (a list of rows) or a struct (a dict).
    """

    def __init__(self, scanner: Scanner, budget: Budget, find_function: Callable[[str], Callee | None]) -> None:
        self.scanner, self.budget, self._find_function = scanner, budget, find_function
        self.variables: dict[str, Any] = {}
        self.used: set[str] = set()
        """The variables whose value an expression has taken."""
        self.depth = 0
        self._ends: list[int] = []  # what `end` means in each subscript that is being read
        self._in_brackets = False

    def expression(self, in_brackets: bool = False) -> Any:
        """The value of the expression that starts here. Between brackets, a space can separate two elements."""
        if self.depth >= MAX_DEPTH:
            raise self.scanner.unreadable(f"brackets are nested deeper than the limit of {MAX_DEPTH}")
        outside, self._in_brackets = self._in_brackets, in_brackets
        self.depth += 1
        try:
            return self._either()
        finally:
            self.depth, self._in_brackets = self.depth - 1, outside

    def _either(self) -> Any:
        value = self._both()
        while self._operator(r"\|\|"):
            if holds := is_true(value):
                self._skip_operand(r"[;,\n)\]]")
            value = matrix_of(holds or is_true(self._both()))
        return value

    def _both(self) -> Any:
        value = self._chain(r"\|(?!\|)", self._conjunction)
        while self._operator("&&"):
            if not (holds := is_true(value)):
                self._skip_operand(r"[;,\n)\]]|\|\|")
            value = matrix_of(holds and is_true(self._chain(r"\|(?!\|)", self._conjunction)))
        return value

    def _skip_operand(self, end: str) -> None:
        """Move past the operand that '&&' or '||' does not need."""
        self.scanner.skip_until(rf"{end}|(?<![=~!<>])=(?!=)|(?:break|continue|return)\b")
        if self.scanner.peek("="):
            raise self.scanner.error("put a comma between this condition and the statement after it")

    def _conjunction(self) -> Any:
        return self._chain("&(?!&)", self._comparison)

    def _comparison(self) -> Any:
        return self._chain(r"[=~!<>]=|[<>]", self._range)

    def _operator(self, pattern: str) -> str | None:
        """Move past a binary operator that matches the pattern, if one follows."""
        scanner, start = self.scanner, self.scanner.position
        spaced = scanner.skip_space()
        operator = scanner.take(pattern)
        # [1 -2] has two elements, but [1 - 2] and [1-2] have one.
        may_be_a_sign = self._in_brackets and spaced and operator in ("+", "-")
        if operator is None or (may_be_a_sign and not scanner.peek(r"\s|\.\.\.")):
            scanner.position = start
            return None
        return operator

    def _chain(self, pattern: str, operand: Callable[[], Any]) -> Any:
        """Evaluate operands from left to right, for as long as operators of one precedence join them."""
        value = operand()
        while operator := self._operator(pattern):
            value = self._apply(operator, value, operand())
        return value

    def _range(self) -> Any:
        parts = [self._sum()]
        while len(parts) < 3 and self._operator(":"):
            parts.append(self._sum())
        if len(parts) == 1:
            return parts[0]
        first, *middle, last = (number_of(part) for part in parts)
        step = middle[0] if middle else 1.0
        count = np.floor((last - first) / step + _RANGE_ROUNDING) + 1 if step else 0
        self.budget.spend(count)
        return Matrix(first + step * np.arange(max(count, 0))[None])

    def _sum(self) -> Any:
        return self._chain(r"[+-]", self._product)

    def _product(self) -> Any:
        return self._chain(r"\.?[*/]", self._factor)

    def _factor(self) -> Any:
        return self._signed(self._power)

    def _signed(self, operand: Callable[[], Any]) -> Any:
        self.scanner.skip_space()
        signs = self.scanner.take(r"(?:[+-][ \t]*)*[~!]?") or ""
        value = operand()
        if signs.endswith(("~", "!")):
            value = self._apply("==", value, scalar(0))
        if "+" in signs or "-" in signs:
            value = self._apply("*", scalar((-1) ** signs.count("-")), value)
        return value

    def _power(self) -> Any:
        value = self._operand()
        while True:
            if self.scanner.take(r"\.?'"):
                value = Matrix(array_of(value).T, is_logical=value.is_logical)
            elif operator := self._operator(r"\.?\^"):
                value = self._apply(operator, value, self._signed(self._operand))
            else:
                return value

    def _apply(self, operator: str, left: Any, right: Any) -> Matrix:
        a, b = array_of(left), array_of(right)
        if operator == "*" and 1 not in (a.size, b.size):
            return self._matrix_product(a, b)
        if _needs_linear_algebra(operator, a, b):
            raise self.scanner.error(f"'{operator}' between matrices is not supported; '.{operator}' is")
        result = elementwise(_OPERATORS[operator.lstrip(".")], self.budget, left, right)
        fitting = (lines for lines in (left.lines, right.lines) if lines and len(lines) == len(result.values))
        return Matrix(result.values, next(fitting, None), result.is_logical)

    def _matrix_product(self, a: np.ndarray, b: np.ndarray) -> Matrix:
        if a.shape[1] != len(b):
            raise self.scanner.error(f"the sizes {a.shape} and {b.shape} around '*' do not agree; is '.*' meant?")
        self.budget.spend(len(a) * max(len(b), 1) * b.shape[1])
        with np.errstate(all="ignore"):
            return Matrix(a @ b)

    def _operand(self) -> Any:
        scanner = self.scanner
        if text := scanner.take(NUMBER):
            if scanner.peek(r"\w|\.\d"):
                raise scanner.error(f"'{text}{scanner.take(r'[0-9A-Za-z_.]+')}' is not a real number")
            return scalar(float(re.sub("[dD]", "e", text)))
        if text := scanner.take(STRING):
            quote = text[0]
            return text[1:-1].replace(quote + quote, quote)
        if scanner.take(r"\["):
            return self._matrix()
        if scanner.take(r"\{"):
            return [row for _, row in self._rows("}")]
        if scanner.take(r"\("):
            value = self.expression()
            scanner.expect(r"\)", "')'")
            return value
        return self._named(scanner.expect(NAME, "a number"))

    def _named(self, name: str) -> Any:
        """The value of a variable, a constant or a function's call."""
        if name in self.variables:
            return self._variable(name)
        if name == "end" and self._ends:
            return scalar(self._ends[-1])
        if name in FUNCTIONS:
            return call(name, self.arguments(), self.budget)
        return self.results_of(name, count=1)[0]

    def results_of(self, name: str, count: int) -> list[Any]:
        """The first results of a function of the user's, whose arguments follow."""
        if (function := self._find_function(name)) is None:
            raise self.scanner.error(
                f"'{name}' is neither a variable, a supported function nor a .m file in the same folder, "
                "and a case file is never executed"
            )
        results = function(self.arguments())
        if len(results) < count:
            raise self.scanner.error(f"'{name}' gives {len(results)} results, and not {count}")
        return [_known(result) for result in results[:count]]

    def arguments(self) -> list[Any]:
        """The arguments of a call; none if no '(' follows."""
        if not self.opens_call() or self.scanner.take(r"[ \t]*\)"):
            return []
        arguments = [self.expression()]
        while self.scanner.expect(r"[,)]", "')'") == ",":
            arguments.append(self.expression())
        return arguments

    def _variable(self, name: str) -> Any:
        """The value of a variable, with the fields and subscripts that follow its name."""
        self.used.add(name)
        value = _known(self.variables[name])
        while field := self.scanner.take(rf"\.{NAME}"):
            if not isinstance(value, dict) or field[1:] not in value:
                raise self.scanner.error(f"'{name}{field}' has no value yet")
            name, value = name + field, _known(value[field[1:]])
        if self.opens_call():
            return picked(value, self.subscripts(value), self.budget)
        return value

    def opens_call(self) -> bool:
        """Move past the '(' of a call or of subscripts, if one follows."""
        return bool(self.scanner.take(r"\(" if self._in_brackets else r"[ \t]*\("))

    def subscripts(self, matrix: Any) -> list[Subscript]:
        """Read 'rows, columns)', or a single subscript that counts down the columns."""
        scanner, values = self.scanner, array_of(_known(matrix))
        start = scanner.position
        scanner.skip_until(r"[,)\n]")  # what `end` means depends on whether a second subscript follows
        sizes = values.shape if scanner.peek(",") else (values.size,)
        scanner.position = start
        subscripts = [self._subscript(sizes[0])]
        if len(sizes) == 2:
            scanner.expect(",", "','")
            subscripts.append(self._subscript(sizes[1]))
        scanner.expect(r"\)", "')'")
        return subscripts

    def _subscript(self, size: int) -> Subscript:
        """The places that one subscript picks along an axis of this size."""
        self.scanner.skip_space()
        if self.scanner.take(r":(?=[ \t]*[,)])"):
            return colon(size)
        self._ends.append(size)
        try:
            value = self.expression()
        finally:
            self._ends.pop()
        self.budget.spend(array_of(value).size / _LOOKS_PER_COMPUTATION)
        return subscript(value)

    def _rows(self, closer: str) -> list[tuple[int, list[Any]]]:
        """The line and the elements of each row, up to the closing bracket."""
        scanner, opened = self.scanner, self.scanner.position
        rows: list[tuple[int, list[Any]]] = []
        row: list[Any] = []
        while True:
            while not row and closer == "]" and (plain := _PLAIN_ROW.match(scanner.text, scanner.position)):
                rows.append((scanner.line(), list(map(float, plain[1].replace(",", " ").split()))))
                scanner.position = plain.end()
            while not row and closer == "}" and (text := _ROW_OF_TEXT.match(scanner.text, scanner.position)):
                rows.append((scanner.line(), [text[1]]))
                scanner.position = text.end()
            scanner.skip_space()
            if scanner.at_end or scanner.peek(_ASSIGNMENT):
                raise scanner.unreadable(f"this bracket is never closed by '{closer}'; is the file cut short?", opened)
            if scanner.take(re.escape(closer)):
                return rows
            if scanner.take(r"[;\n]"):
                row = []
                continue
            if not row:
                rows.append((scanner.line(), row))
            row.append(self.expression(in_brackets=True))
            separated = scanner.skip_space()
            if not (scanner.take(",") or separated or scanner.at_end or scanner.peek(r"[;\n\]}]")):
                raise scanner.unexpected("a space or ','")

    def _matrix(self) -> Matrix:
        """The matrix whose '[' has just been read."""
        origin, written = self.scanner.origin, self._rows("]")
        rows: list[Any] = []
        lines: list[Line] = []
        for line, row in written:
            if isinstance(row[0], float):
                rows.append(row)
                lines.append((origin, line))
            else:
                block = self._side_by_side(row)
                rows += list(block)
                has_own_lines = len(block) > 1 and len(row[0].lines or ()) == len(block)
                lines += row[0].lines if has_own_lines else [(origin, line)] * len(block)
        widths = [len(row) for row in rows]
        if len(set(widths)) > 1:
            usual = int(np.bincount(widths).argmax())
            k = next(k for k, width in enumerate(widths) if width != usual)
            raise InputError(
                f"{lines[k][0]}, line {lines[k][1]}: this row has {widths[k]} entries where the others have {usual}."
            )
        is_logical = bool(rows) and all(getattr(each, "is_logical", False) for _, row in written for each in row)
        return Matrix(np.array(rows, float) if rows else np.zeros((0, 0)), lines, is_logical)

    def _side_by_side(self, elements: list[Any]) -> np.ndarray:
        """The rows that result from joining matrices from left to right."""
        parts = [values for values in map(array_of, elements) if values.size]
        if len({len(part) for part in parts}) > 1:
            raise self.scanner.error("these matrices do not fit side by side")
        self.budget.spend(sum(part.size for part in parts) + _COST_OF_A_ROW * max(map(len, parts), default=0))
        return np.hstack(parts) if parts else np.zeros((0, 0))


def _known(value: Any) -> Any:
    if isinstance(value, Unknown):
        raise value.error.with_traceback(None)
    return value
