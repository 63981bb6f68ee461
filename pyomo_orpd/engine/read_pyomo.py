"""One walk over a Pyomo model, into a flat table of operations."""

import math
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.sos import ISOS

from pyomo_orpd.engine.native import ops
from pyomo_orpd.errors import InputError, listing

_FUNCTIONS = {
    "abs": ops.ABS, "sqrt": ops.SQRT, "floor": ops.FLOOR, "ceil": ops.CEIL,
    "exp": ops.EXP, "log": ops.LOG, "log10": ops.LOG10,
    "sin": ops.SIN, "cos": ops.COS, "tan": ops.TAN, "asin": ops.ASIN, "acos": ops.ACOS, "atan": ops.ATAN,
    "sinh": ops.SINH, "cosh": ops.COSH, "tanh": ops.TANH,
    "asinh": ops.ASINH, "acosh": ops.ACOSH, "atanh": ops.ATANH,
}  # fmt: skip

_ADVICE = {
    "Disjunction": "apply a transformation such as 'gdp.bigm' first",
    "Disjunct": "apply a transformation such as 'gdp.bigm' first",
    "LogicalConstraint": "apply the transformation 'core.logical_to_linear' first",
    "DerivativeVar": "discretise the model first",
    "Arc": "apply the transformation 'network.expand_arcs' first",
}

# Translates one Pyomo node, given the rows of its operands, and returns its own row.
_Handler = Callable[[Any, list[int]], int]

_known: "weakref.WeakKeyDictionary[Any, Source]" = weakref.WeakKeyDictionary()


def read_source(model: Any) -> "Source":
    """The table of the active model. Changing a parameter, a bound or what is fixed needs no new walk."""
    if isinstance(model, IBlock):
        _admit_kernel_model(model)
    elif not isinstance(model, BlockData):
        raise InputError(f"Expected a Pyomo model, not {type(model).__name__}.")
    elif not model.is_constructed():
        raise InputError(f"Model '{model.name}' is abstract: call create_instance() first.")
    else:
        _refuse_unsupported(model)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(
            f"The model has {len(objectives)} active objectives ({listing(each.name for each in objectives)}): "
            "deactivate all but one."
        )
    objective = objectives[0] if objectives else None
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    if isinstance(model, IBlock):  # its constraints keep no expression by which to notice a change
        return Source(objective, constraints)
    source = _known.get(model)
    if source is None or not source.describes(objective, constraints):
        with PauseGC():
            source = _known[model] = Source(objective, constraints)
    return source


def _admit_kernel_model(model: Any) -> None:
    import pyomo.kernel  # noqa: F401  (this gives a kernel block the methods of an ordinary one)

    if names := [each.name for each in model.components(ctype=ISOS, active=True)]:
        raise InputError(f"SOS {listing(names)} is not supported: state it as algebraic constraints.")


def _refuse_unsupported(model: Any) -> None:
    # A disjunction is named before its disjuncts, because it is what the user wrote.
    for ctype in sorted(model.collect_ctypes(active=True), key=lambda each: each.__name__ != "Disjunction"):
        if _is_supported(ctype):
            continue
        names = [each.name for each in model.component_data_objects(ctype, active=True)]
        if names:
            advice = _ADVICE.get(ctype.__name__, "state it as algebraic constraints")
            raise InputError(f"{ctype.__name__} {listing(names)} is not supported: {advice}.")


def _is_supported(ctype: type) -> bool:
    """Whether a kind of component is one that we read, or one that states nothing by itself."""
    if issubclass(ctype, ActiveComponent):
        return ctype in (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
    return ctype.__name__ != "DerivativeVar"


class Source:
    """A model's expressions, with its variables and mutable parameters as leaves."""

    def __init__(self, objective: Any, constraints: list[Any]) -> None:
        self.objective, self.constraints = objective, constraints
        walk = _Walk()
        self.objective_row = ops.ZERO if objective is None else walk.add(objective, objective)
        self._shows_changes = True
        triples = []
        for constraint in constraints:
            if hasattr(constraint, "expr"):
                walk.watched.append((constraint, constraint.expr))
            else:  # a row of a compiled matrix, which builds its body anew each time
                self._shows_changes = False
            lower, body, upper = constraint.to_bounded_expression()
            sides = (-np.inf if lower is None else lower, body, np.inf if upper is None else upper)
            triples.append([walk.add(side, constraint) for side in sides])
        self.lower_rows, self.body_rows, self.upper_rows = np.array(triples, np.int32).reshape(-1, 3).T
        self.table = np.array(walk.table, np.int32).reshape(-1, 4)
        self.values = np.zeros(len(self.table))
        self.values[list(walk.numbers.values())] = list(walk.numbers)
        self.variables, self.variable_rows = walk.variables, np.array(walk.variable_rows, np.int32)
        self.parameters, self.parameter_rows = walk.parameters, np.array(walk.parameter_rows, np.int32)
        self._watched = walk.watched

    def describes(self, objective: Any, constraints: list[Any]) -> bool:
        """Whether the table still holds for a model with this objective and these constraints."""
        return (
            self._shows_changes
            and objective is self.objective
            and len(constraints) == len(self.constraints)
            and all(new is old for new, old in zip(constraints, self.constraints, strict=True))
            and all(owner.expr is expression for owner, expression in self._watched)
        )


class _Walk:
    """Builds the table: one row of an operation and three operands for each distinct Pyomo node."""

    def __init__(self) -> None:
        self.table = [ops.CONST, 0, 0, 0] * 2
        self.numbers = {0.0: ops.ZERO, 1.0: ops.ONE}
        self.variables: list[Any] = []
        self.variable_rows: list[int] = []
        self.parameters: list[Any] = []
        self.parameter_rows: list[int] = []
        # Each component that holds an expression, with the one it held.
        self.watched: list[tuple[Any, Any]] = []
        self._rows: dict[int, int] = {}
        self._roots: list[Any] = []  # kept alive, so that no id is used twice
        self._handlers: dict[type, _Handler | None] = {}
        self._owner: Any = None

    def add(self, root: Any, owner: Any) -> int:
        """Append an expression without recursion, and return its row."""
        self._owner = owner
        self._roots.append(root)
        rows, numbers, handlers = self._rows, self.numbers, self._handlers
        stack = []  # each unfinished node, with its remaining children and the rows of its finished ones
        node, remaining, operands = None, iter((root,)), []
        while True:
            for child in remaining:
                kind = child.__class__
                if kind in native_numeric_types:
                    row = numbers.get(child)
                    operands.append(self._number(child) if row is None else row)
                elif (row := rows.get(id(child))) is not None:
                    operands.append(row)
                elif (handlers[kind] if kind in handlers else self._classify(child)) is None:
                    operands.append(rows.setdefault(id(child), self._leaf(child)))
                else:
                    stack.append((node, remaining, operands))
                    node, remaining, operands = child, iter(child.args), []
                    break
            else:
                if node is None:
                    return operands[0]
                row = rows[id(node)] = handlers[node.__class__](node, operands)  # type: ignore[misc]
                node, remaining, operands = stack.pop()
                operands.append(row)

    def _row(self, op: int, a: int = ops.ZERO, b: int = ops.ZERO, c: int = ops.ZERO) -> int:
        self.table += (op, a, b, c)
        return len(self.table) // 4 - 1

    def _number(self, value: float) -> int:
        if math.isnan(value):
            raise self._refusal("a constant that is not a number")
        return self.numbers.setdefault(float(value), self._row(ops.CONST))

    def _leaf(self, node: Any) -> int:
        if isinstance(node, bool):
            return ops.ONE if node else ops.ZERO
        if node is None:
            raise self._refusal("an Expression that was never given a value")
        if not hasattr(node, "is_numeric_type") or not node.is_numeric_type():
            raise self._refusal(f"'{node}', which is not numeric")
        row = self._row(ops.LEAF)
        if node.is_variable_type():
            self.variables.append(node)
            self.variable_rows.append(row)
        else:
            self.parameters.append(node)
            self.parameter_rows.append(row)
        return row

    def _classify(self, node: Any) -> _Handler | None:
        """Choose and remember how to translate a class of node; None for a leaf."""
        is_expression = hasattr(node, "is_expression_type") and node.is_expression_type()
        handler = self._handlers[node.__class__] = self._handler_of(node) if is_expression else None
        return handler

    def _handler_of(self, node: Any) -> _Handler:
        if node.is_named_expression_type():
            return self._named
        if isinstance(node, numeric.ExternalFunctionExpression):
            raise self._refusal(f"the external function '{node.getname()}'")
        row = self._row
        choices: list[tuple[type, _Handler]] = [
            (numeric.SumExpression, lambda _, x: self._chain(ops.ADD, x)),
            (numeric.ProductExpression, lambda _, x: row(ops.MUL, *x)),
            (numeric.DivisionExpression, lambda _, x: row(ops.DIV, *x)),
            (numeric.NegationExpression, lambda _, x: row(ops.NEG, *x)),
            (numeric.PowExpression, lambda _, x: row(ops.POW, *x)),
            (numeric.UnaryFunctionExpression, self._function),
            (numeric.Expr_ifExpression, lambda _, x: row(ops.SELECT, *x)),
            (numeric.MaxExpression, lambda _, x: self._chain(ops.MAX, x)),
            (numeric.MinExpression, self._minimum),
            (relational.InequalityExpression, lambda inequality, x: self._compare(inequality.strict, *x)),
            (relational.RangedExpression, self._within_range),
            (relational.EqualityExpression, lambda _, x: row(ops.EQ, *x)),
            (relational.NotEqualExpression, lambda _, x: row(ops.SUB, ops.ONE, row(ops.EQ, *x))),
        ]
        for kind, handler in choices:
            if isinstance(node, kind):
                return handler
        raise self._refusal(f"an expression of type {type(node).__name__}")

    def _minimum(self, _: Any, operands: list[int]) -> int:
        negated = [self._row(ops.NEG, operand) for operand in operands]
        return self._row(ops.NEG, self._chain(ops.MAX, negated))

    def _within_range(self, node: Any, operands: list[int]) -> int:
        lower, body, upper = operands
        above_lower = self._compare(node.strict[0], lower, body)
        below_upper = self._compare(node.strict[1], body, upper)
        return self._row(ops.MUL, above_lower, below_upper)

    def _named(self, node: Any, operands: list[int]) -> int:
        self.watched.append((node, node.expr))
        return operands[0]

    def _function(self, node: Any, operands: list[int]) -> int:
        if node.getname() not in _FUNCTIONS:
            raise self._refusal(f"the function '{node.getname()}'")
        return self._row(_FUNCTIONS[node.getname()], *operands)

    def _compare(self, strict: bool, a: int, b: int) -> int:
        return self._row(ops.LT if strict else ops.LE, a, b)

    def _chain(self, op: int, operands: list[int]) -> int:
        total = operands[0] if operands else ops.ZERO
        for operand in operands[1:]:
            total = self._row(op, total, operand)
        return total

    def _refusal(self, what: str) -> InputError:
        return InputError(f"'{self._owner.name}' uses {what}: only algebraic expressions are supported.")
