"""A subset of MATLAB's expressions, evaluated here and never executed."""

import math
import re
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pyomo_orpd.cases.formats.matpower.matlab_functions import FUNCTIONS, call, elementwise
from pyomo_orpd.cases.formats.matpower.matlab_indexing import Subscript, colon, picked, subscript
from pyomo_orpd.cases.formats.matpower.matlab_scanner import NAME, NUMBER, STRING, Scanner
from pyomo_orpd.cases.formats.matpower.matlab_values import (
    MAX_DEPTH,
    Line,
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
_STEPS_OF_A_ROW = 12
_CHARACTERS_PER_STEP = 4

_OPERATORS: dict[str, Callable[..., Any]] = {
    "==": np.equal, "~=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "!=": np.not_equal, "&": np.logical_and, "|": np.logical_or,
}  # fmt: skip
_BINARY_OPERATOR = r"\|\||&&|[=~!<>]=|\.?[*/^]|[-+<>|&:]"
_ASSIGNMENT = rf"{NAME}(?:\.{NAME})*+[ \t]*=[^=]"
_ENTRY = r"[+-]?(?:(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][+-]?\d++)?|Inf|NaN)"
# Nearly every line of a large case is such a row, and needs no parser.
_PLAIN_ROW = re.compile(
    rf"[ \t]*+({_ENTRY}(?:(?:[ \t]*+,[ \t]*+|[ \t]++){_ENTRY})*+)[ \t]*+"
    r"(?:[;,]?[ \t]*+(?:%[^\n]*+)?\n|;|(?=\]))"
)
_ROW_OF_TEXT = re.compile(r"[ \t]*+'([^'\n]*+)'[ \t]*+;?[ \t]*+\n")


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

    def _rows(self, closer: str) -> list[tuple[int, list[Any]]]:
        """The line and the elements of each row, up to the closing bracket."""
        scanner, opened = self.scanner, self.scanner.position
        rows: list[tuple[int, list[Any]]] = []
        row: list[Any] = []
        while True:
            if not row:
                rows += self._plain_rows(closer)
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

    def _plain_rows(self, closer: str) -> list[tuple[int, list[Any]]]:
        """The rows from here on that hold only plain numbers, or in a cell array only one text."""
        scanner = self.scanner
        pattern, line = _PLAIN_ROW if closer == "]" else _ROW_OF_TEXT, scanner.line()
        rows: list[tuple[int, list[Any]]] = []
        while plain := pattern.match(scanner.text, scanner.position):
            self.budget.step(_STEPS_OF_A_ROW + len(plain[0]) / _CHARACTERS_PER_STEP)
            rows.append((line, list(map(float, plain[1].replace(",", " ").split())) if closer == "]" else [plain[1]]))
            line += plain[0].endswith("\n")
            scanner.position = plain.end()
        return rows

    def _matrix(self) -> Matrix:
        """The matrix whose '[' has just been read."""
        origin, written = self.scanner.origin, self._rows("]")
        blocks: list[Any] = []
        lines: list[Line] = []
        first_lines: list[Line] = []
        size = 0
        for line, row in written:
            if isinstance(row[0], float):
                block, own_lines = [row], None
            elif len(block := self._side_by_side(row)):
                own_lines = row[0].lines if len(block) > 1 and len(row[0].lines or ()) == len(block) else None
                self.budget.make([size := size + block.size], is_copy=True)
            else:
                continue
            lines += own_lines or [(origin, line)] * len(block)
            blocks.append(block)
            first_lines.append(lines[-len(block)])
        if not blocks:
            return Matrix(np.zeros((0, 0)), [])
        _require_equal_widths(blocks, first_lines)
        if not size:
            return Matrix(np.array([row for (row,) in blocks]), lines)
        is_logical = all(getattr(each, "is_logical", False) for _, row in written for each in row)
        return Matrix(np.concatenate(blocks), lines, is_logical)

    def _side_by_side(self, elements: list[Any]) -> np.ndarray:
        """The rows that result from joining matrices from left to right."""
        parts = [values for values in map(array_of, elements) if values.size]
        if len({len(part) for part in parts}) > 1:
            raise self.scanner.error("these matrices do not fit side by side")
        self.budget.step(_STEPS_OF_AN_OPERAND)
        self.budget.make([sum(part.size for part in parts)])
        return np.hstack(parts) if parts else np.zeros((0, 0))


def _require_equal_widths(blocks: list[Any], first_lines: list[Line]) -> None:
    rows_by_width: Counter[int] = Counter()
    for block in blocks:
        rows_by_width[len(block[0])] += len(block)
    if len(rows_by_width) > 1:
        usual = max(sorted(rows_by_width), key=rows_by_width.__getitem__)
        block, (origin, line) = next(pair for pair in zip(blocks, first_lines, strict=True) if len(pair[0][0]) != usual)
        raise InputError(f"{origin}, line {line}: this row has {len(block[0])} entries where the others have {usual}.")


def _known(value: Any) -> Any:
    if isinstance(value, Unknown):
        raise InputError(str(value.error))
    return value
