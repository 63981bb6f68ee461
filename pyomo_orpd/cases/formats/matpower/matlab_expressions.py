"""A subset of MATLAB's expressions, evaluated here and never executed."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pyomo_orpd.cases.formats.matpower.matlab_brackets import Row, matrix_of_rows, plain_rows
from pyomo_orpd.cases.formats.matpower.matlab_functions import FUNCTIONS, call, elementwise
from pyomo_orpd.cases.formats.matpower.matlab_indexing import Subscript, colon, picked, subscript
from pyomo_orpd.cases.formats.matpower.matlab_scanner import NAME, NUMBER, STRING, Scanner
from pyomo_orpd.cases.formats.matpower.matlab_values import (
    MAX_DEPTH,
    Matrix,
    Unknown,
    array_of,
    is_true,
    matrix_of,
    number_of,
    scalar,
)
from pyomo_orpd.cases.formats.work_budget import Budget
from pyomo_orpd.errors import InputError

Callee = Callable[[list[Any]], list[Any]]
"""A function of the user's, from its arguments to its results."""

# Rounding must not drop the last element of a range such as 0:0.1:0.3. It is a share of one step.
_RANGE_ROUNDING = 1e-10
# What work counts in the budget, in steps of the interpreter.
_STEPS_OF_AN_OPERAND = 8
_STEPS_OF_A_SUBSCRIPT = 25

_OPERATORS: dict[str, Callable[..., Any]] = {
    "==": np.equal, "~=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "!=": np.not_equal, "&": np.logical_and, "|": np.logical_or,
}  # fmt: skip
_BINARY_OPERATOR = r"\|\||&&|[=~!<>]=|\.?[*/^]|[-+<>|&:]"
_ASSIGNMENT = rf"{NAME}(?:\.{NAME})*+[ \t]*=[^=]"


def _needs_linear_algebra(operator: str, left: np.ndarray, right: np.ndarray) -> bool:
    """Whether MATLAB would apply an operator to whole matrices, rather than to each element."""
    if operator == "/":
        return right.size > 1
    return operator == "^" and (left.size > 1 or right.size > 1)


class _Lookahead(NamedTuple):
    """The binary operator that follows a position, if any. Each level of precedence asks for it in turn."""

    position: int
    operator: str | None
    end: int
    may_be_a_sign: bool


class Expressions:
    """Reads and evaluates expressions by recursive descent, with one method for each level of precedence.

    A value is a Matrix, a string, a cell array (a list of rows) or a struct (a dict).
    """

    def __init__(self, scanner: Scanner, budget: Budget, find_function: Callable[[str], Callee | None]) -> None:
        self.scanner, self.budget, self._find_function = scanner, budget, find_function
        self.variables: dict[str, Any] = {}
        self.used: set[str] = set()
        """The variables whose value an expression has taken."""
        self.given: set[str] = set()
        """The variables that a plain assignment has set."""
        self.depth = 0
        self._ends: list[int] = []  # what `end` means in each subscript that is being read
        self._in_brackets = False
        self._ahead = _Lookahead(-1, None, 0, False)

    def share_variables(self, caller: "Expressions") -> None:
        """Work on the variables of another reader, as a script does on those of the file that runs it."""
        self.variables, self.used, self.given = caller.variables, caller.used, caller.given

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
        while self._operator("||"):
            if holds := is_true(value, self.budget):
                self._skip_operand(r"[;,\n)\]]")
            value = matrix_of(holds or is_true(self._both(), self.budget))
        return value

    def _both(self) -> Any:
        value = self._disjunction()
        while self._operator("&&"):
            if not (holds := is_true(value, self.budget)):
                self._skip_operand(r"[;,\n)\]]|\|\|")
            value = matrix_of(holds and is_true(self._disjunction(), self.budget))
        return value

    def _skip_operand(self, end: str) -> None:
        """Move past the operand that '&&' or '||' does not need."""
        self.scanner.skip_until(rf"{end}|(?<![=~!<>])=(?!=)|(?:break|continue|return)\b")
        if self.scanner.peek("="):
            raise self.scanner.error("put a comma between this condition and the statement after it")

    def _disjunction(self) -> Any:
        return self._chain(self._conjunction, "|")

    def _conjunction(self) -> Any:
        return self._chain(self._comparison, "&")

    def _comparison(self) -> Any:
        return self._chain(self._range, "==", "~=", "!=", "<=", ">=", "<", ">")

    def _operator(self, *wanted: str) -> str | None:
        """Move past one of some binary operators, if it follows."""
        if self._ahead.position != self.scanner.position:
            self._ahead = self._look_ahead()
        if self._ahead.operator not in wanted or (self._in_brackets and self._ahead.may_be_a_sign):
            return None
        self.scanner.position = self._ahead.end
        return self._ahead.operator

    def _look_ahead(self) -> _Lookahead:
        scanner, start = self.scanner, self.scanner.position
        spaced = scanner.skip_space()
        operator = scanner.take(_BINARY_OPERATOR)
        # [1 -2] has two elements, but [1 - 2] and [1-2] have one.
        may_be_a_sign = spaced and operator in ("+", "-") and not scanner.peek(r"\s|\.\.\.")
        end, scanner.position = scanner.position, start
        return _Lookahead(start, operator, end, may_be_a_sign)

    def _chain(self, operand: Callable[[], Any], *operators: str) -> Any:
        """Evaluate operands from left to right, for as long as operators of one precedence join them."""
        value = operand()
        while operator := self._operator(*operators):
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
        if math.isnan(count) or not math.isfinite(first + step):
            raise self.scanner.error("a range needs a finite start and step")
        self.budget.make([count])
        return self.held(Matrix(first + step * np.arange(max(count, 0))[None]))

    def _sum(self) -> Any:
        return self._chain(self._product, "+", "-")

    def _product(self) -> Any:
        return self._chain(self._factor, "*", "/", ".*", "./")

    def _factor(self) -> Any:
        return self._signed(self._power)

    def _signed(self, operand: Callable[[], Any]) -> Any:
        self.scanner.skip_space()
        signs = self.scanner.take(r"(?:[+-][ \t]*)*+[~!]?") or ""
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
            elif operator := self._operator("^", ".^"):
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
        return self.held(Matrix(result.values, next(fitting, None), result.is_logical))

    def _matrix_product(self, a: np.ndarray, b: np.ndarray) -> Matrix:
        if a.shape[1] != len(b):
            raise self.scanner.error(f"the sizes {a.shape} and {b.shape} around '*' do not agree; is '.*' meant?")
        self.budget.step(_STEPS_OF_AN_OPERAND)
        self.budget.compute(max(len(a), 1) * max(len(b), 1) * max(b.shape[1], 1))
        self.budget.make((len(a), b.shape[1]))
        with np.errstate(all="ignore"):
            return self.held(Matrix(a @ b))

    def held(self, value: Any) -> Any:
        """The value, whose memory counts in the budget from here on."""
        if isinstance(value, Matrix):
            self.budget.hold(value.values)
        return value

    def _operand(self) -> Any:
        self.budget.step(_STEPS_OF_AN_OPERAND)
        return self.held(self._plain_operand())

    def _plain_operand(self) -> Any:
        scanner = self.scanner
        if text := scanner.take(NUMBER):
            if scanner.peek(r"\w|\.\d"):
                raise scanner.error(f"'{text}{scanner.take(r'[0-9A-Za-z_.]+')}' is not a real number")
            return scalar(float(re.sub("[dD]", "e", text)))
        if text := scanner.take(STRING):
            quote = text[0]
            return text[1:-1].replace(quote + quote, quote)
        if scanner.take(r"\["):
            return matrix_of_rows(self._rows("]"), scanner.origin, self.budget)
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
        # What `end` means depends on whether a second subscript follows.
        scanner.take(r"[\w:+\- ]*+(?=[,)])")
        scanner.skip_until(r"[,)\n]")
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
        self.budget.step(_STEPS_OF_A_SUBSCRIPT)
        self.scanner.skip_space()
        if self.scanner.take(r":(?=[ \t]*[,)])"):
            self.budget.make([size], is_copy=True)
            return colon(size)
        self._ends.append(size)
        try:
            value = self.expression()
        finally:
            self._ends.pop()
        self.budget.compute(array_of(value).size)
        return subscript(value)

    def _rows(self, closer: str) -> list[Row]:
        """The line and the elements of each row, up to the closing bracket."""
        scanner, opened = self.scanner, self.scanner.position
        rows: list[Row] = []
        row: list[Any] = []
        while True:
            if not row:
                rows += plain_rows(scanner, closer, self.budget)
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


def _known(value: Any) -> Any:
    if isinstance(value, Unknown):
        raise InputError(str(value.error))
    return value
