"""A subset of MATLAB's expressions, evaluated here and never executed."""

import math
import re
from collections.abc import Callable
from typing import Any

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
_STEPS_OF_AN_OPERAND = 6
_STEPS_OF_A_RANGE = 15

_OPERATORS: dict[str, Callable[..., Any]] = {
    "==": np.equal, "~=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "!=": np.not_equal, "&": np.logical_and, "|": np.logical_or,
}  # fmt: skip
# From the weakest to the strongest. A power binds more strongly still, and more strongly than a sign.
_LEVELS = ("||", "&&", "|", "&", "== ~= != <= >= < >", ":", "+ -", "* / .* ./")
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators.split()}
_BINARY_OPERATOR = r"\|\||&&|[=~!<>]=|\.?[*/^]|[-+<>|&:]"
_FIELD = rf"\.{NAME}"
_ASSIGNMENT = rf"{NAME}(?:\.{NAME})*+[ \t]*=[^=]"


def _needs_linear_algebra(operator: str, left: np.ndarray, right: np.ndarray) -> bool:
    """Whether MATLAB would apply an operator to whole matrices, rather than to each element."""
    if operator == "/":
        return right.size > 1
    return operator == "^" and (left.size > 1 or right.size > 1)


class Expressions:
    """Reads and evaluates expressions by recursive descent.

    A value is a Matrix, a string, a cell array (a list of rows) or a struct (a dict).
    """

    def __init__(self, scanner: Scanner, budget: Budget, find_function: Callable[[str], Callee | None]) -> None:
        self.scanner, self.budget, self._find_function = scanner, budget, find_function
        self.variables: dict[str, Any] = {}
        self.used: set[str] = set()
        """The variables whose value an expression has taken."""
        self.given: set[str] = set()
        """The variables that a plain assignment has set."""
        self.unshared: dict[str, Matrix] = {}
        """By name, the matrices that a loop may change in place, because nothing else refers to them."""
        self.depth = 0
        self._ends: list[int] = []  # what `end` means in each subscript that is being read
        self._in_brackets = False
        self._operators: dict[int, tuple[str, int, bool]] = {}  # a loop looks at the same positions many times

    def share_variables(self, caller: "Expressions") -> None:
        """Work on the variables of another reader, as a script does on those of the file that runs it."""
        self.variables, self.used, self.given = caller.variables, caller.used, caller.given
        caller.unshared.clear()

    def expression(self, in_brackets: bool = False) -> Any:
        """The value of the expression that starts here. Between brackets, a space can separate two elements."""
        if self.depth >= MAX_DEPTH:
            raise self.scanner.unreadable(f"brackets are nested deeper than the limit of {MAX_DEPTH}")
        outside, self._in_brackets = self._in_brackets, in_brackets
        self.depth += 1
        try:
            return self._operation(0)
        finally:
            self.depth, self._in_brackets = self.depth - 1, outside

    def _operation(self, weakest: int) -> Any:
        """Evaluate operands from left to right, for as long as operators of at least this precedence join them."""
        value = self._signed(self._power)
        while True:
            operator, end = self._next_operator()
            if (level := _PRECEDENCE.get(operator, -1)) < weakest:
                return value
            self.scanner.position = end
            if operator == ":":
                value = self._range(value, level + 1)
            elif operator in ("||", "&&"):
                value = self._short_circuit(operator, value, level + 1)
            else:
                value = self._apply(operator, value, self._operation(level + 1))

    def _short_circuit(self, operator: str, left: Any, level: int) -> Matrix:
        holds = is_true(left, self.budget)
        if holds != (operator == "||"):
            return matrix_of(is_true(self._operation(level), self.budget))
        self._skip_operand(r"[;,\n)\]]" if holds else r"[;,\n)\]]|\|\|")
        return matrix_of(holds)

    def _skip_operand(self, end: str) -> None:
        """Move past the operand that '&&' or '||' does not need."""
        self.scanner.skip_until(rf"{end}|(?<![=~!<>])=(?!=)|(?:break|continue|return)\b")
        if self.scanner.peek("="):
            raise self.scanner.error("put a comma between this condition and the statement after it")

    def _next_operator(self) -> tuple[str, int]:
        """The binary operator that follows, which is empty if there is none, and the position after it."""
        scanner, start = self.scanner, self.scanner.position
        if start not in self._operators:
            spaced = scanner.skip_space()
            operator = scanner.take(_BINARY_OPERATOR) or ""
            # [1 -2] has two elements, but [1 - 2] and [1-2] have one.
            may_be_a_sign = spaced and operator in ("+", "-") and not scanner.peek(r"\s|\.\.\.")
            self._operators[start], scanner.position = (operator, scanner.position, may_be_a_sign), start
        operator, end, may_be_a_sign = self._operators[start]
        return ("", start) if self._in_brackets and may_be_a_sign else (operator, end)

    def _range(self, start: Any, level: int) -> Matrix:
        """The rest of `start:last` or `start:step:last`."""
        parts = [start, self._operation(level)]
        operator, end = self._next_operator()
        if operator == ":":
            self.scanner.position = end
            parts.append(self._operation(level))
        first, *middle, last = (number_of(part) for part in parts)
        step = middle[0] if middle else 1.0
        count = np.floor((last - first) / step + _RANGE_ROUNDING) + 1 if step else 0
        if math.isnan(count) or not math.isfinite(first + step):
            raise self.scanner.error("a range needs a finite start and step")
        self.budget.step(_STEPS_OF_A_RANGE)
        self.budget.make([count])
        return self.held(Matrix(first + step * np.arange(max(count, 0))[None]))

    def _signed(self, operand: Callable[[], Any]) -> Any:
        self.scanner.skip_space()
        if self.scanner.character not in "+-~!":
            return operand()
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
            if self.scanner.character in ".'" and self.scanner.take(r"\.?'"):
                self.budget.step(_STEPS_OF_AN_OPERAND)
                value = Matrix(array_of(value).T, is_logical=value.is_logical)
                continue
            operator, end = self._next_operator()
            if operator not in ("^", ".^"):
                return value
            self.scanner.position = end
            value = self._apply(operator, value, self._signed(self._operand))

    def _apply(self, operator: str, left: Any, right: Any) -> Matrix:
        a, b = array_of(left), array_of(right)
        if operator == "*" and 1 not in (a.size, b.size):
            return self._matrix_product(a, b)
        if _needs_linear_algebra(operator, a, b):
            raise self.scanner.error(f"'{operator}' between matrices is not supported; '.{operator}' is")
        result = elementwise(_OPERATORS[operator.lstrip(".")], self.budget, left, right)
        for lines in (right.lines, left.lines):
            if lines and len(lines) == len(result.values):
                result.lines = lines
        return self.held(result)

    def _matrix_product(self, a: np.ndarray, b: np.ndarray) -> Matrix:
        if a.shape[1] != len(b):
            raise self.scanner.error(f"the sizes {a.shape} and {b.shape} around '*' do not agree; is '.*' meant?")
        self.budget.step(2 * _STEPS_OF_AN_OPERAND)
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
        if name := scanner.take(NAME):
            return self._named(name)
        if text := scanner.take(NUMBER):
            if scanner.peek(r"\w|\.\d"):
                raise scanner.error(f"'{text}{scanner.take(r'[0-9A-Za-z_.]+')}' is not a real number")
            return scalar(float(text.lower().replace("d", "e")))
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
        while self.scanner.character == "." and (field := self.scanner.take(_FIELD)):
            if not isinstance(value, dict) or field[1:] not in value:
                raise self.scanner.error(f"'{name}{field}' has no value yet")
            name, value = name + field, _known(value[field[1:]])
        if self.opens_call():
            return picked(value, self.subscripts(value), self.budget)
        if isinstance(value, dict):
            self.unshared.clear()
        self.unshared.pop(name, None)
        return value

    def opens_call(self) -> bool:
        """Move past the '(' of a call or of subscripts, if one follows."""
        pattern = r"\(" if self._in_brackets else r"[ \t]*\("
        return self.scanner.character in "( \t" and bool(self.scanner.take(pattern))

    def subscripts(self, matrix: Any) -> list[Subscript]:
        """Read 'rows, columns)', or a single subscript that counts down the columns."""
        scanner, values = self.scanner, array_of(_known(matrix))
        # What `end` means depends on whether a second subscript follows.
        sizes = values.shape if self._has_second_subscript() else (values.size,)
        subscripts = [self._subscript(sizes[0])]
        if len(sizes) == 2:
            scanner.expect(",", "','")
            subscripts.append(self._subscript(sizes[1]))
        scanner.expect(r"\)", "')'")
        return subscripts

    def _has_second_subscript(self) -> bool:
        scanner, start = self.scanner, self.scanner.position
        scanner.skip_until(r"[,)\n]")
        follows, scanner.position = scanner.character, start
        return follows == ","

    def _subscript(self, size: int) -> Subscript:
        """The places that one subscript picks along an axis of this size."""
        self.scanner.skip_space()
        if self.scanner.character == ":" and self.scanner.take(r":(?=[ \t]*[,)])"):
            self.budget.step(_STEPS_OF_AN_OPERAND)
            self.budget.make([size], is_copy=True)
            return colon(size)
        self._ends.append(size)
        try:
            value = self.expression()
        finally:
            self._ends.pop()
        return subscript(value, self.budget)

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
