"""MATLAB's assignments: to variables, to fields, to parts of matrices, and of several results at once."""

from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.matpower.column_names import INDICES
from pyomo_orpd.cases.formats.matpower.matlab_expressions import Expressions
from pyomo_orpd.cases.formats.matpower.matlab_folder import opening_words
from pyomo_orpd.cases.formats.matpower.matlab_functions import FUNCTIONS, call, two_results
from pyomo_orpd.cases.formats.matpower.matlab_indexing import with_entries, without
from pyomo_orpd.cases.formats.matpower.matlab_scanner import END_OF_STATEMENT, NAME, Scanner
from pyomo_orpd.cases.formats.matpower.matlab_values import MAX_DEPTH, Matrix, Unknown, array_of, scalar
from pyomo_orpd.cases.formats.matpower.versions import RESULTS_OF_A_FUNCTION
from pyomo_orpd.cases.formats.work_budget import Budget
from pyomo_orpd.errors import InputError

_TARGET = rf"{NAME}(?:\.{NAME}){{0,{MAX_DEPTH}}}"
_DELETION = rf"[ \t]*\[[ \t]*\](?=[ \t]*(?:{END_OF_STATEMENT}|%|$))"


def follow_assignment(reader: Expressions) -> None:
    """Follow `name.field = value` or `name.field(rows, columns) = value`. If it fails, nothing has changed."""
    scanner = reader.scanner
    start = scanner.position
    target = scanner.take(_TARGET) or ""
    old = look_up(reader.variables, target)
    is_partial = bool(target) and reader.opens_call()
    if old is None:
        old = Matrix(np.zeros((0, 0)))
    subscripts = reader.subscripts(old) if is_partial else None
    scanner.skip_space()
    if not target or not scanner.take("=(?!=)"):
        raise not_an_assignment(scanner, start)
    if subscripts and scanner.take(_DELETION):
        value = without(old, subscripts, reader.budget)
    else:
        value = reader.expression()
        if subscripts:
            array_of(value)
            line, in_place = (scanner.origin, scanner.line(start)), reader.unshared.get(target) is old
            value = reader.unshared[target] = with_entries(old, subscripts, value, line, reader.budget, in_place)
    require_end_of_statement(scanner)
    store(reader.variables, target, reader.held(value), reader.budget)
    reader.given.add(target.partition(".")[0])


def follow_multiple_assignment(reader: Expressions) -> None:
    """Follow the rest of a statement such as `[PQ, PV, REF] = idx_bus` or `[rows, columns] = size(bus)`."""
    scanner = reader.scanner
    names = names_until(scanner, "]")
    scanner.expect("=", "'='")
    function = scanner.expect(NAME, "a function")
    if function in INDICES:
        reader.arguments()
        results = [scalar(number) for number in INDICES[function].values()]
    elif function in FUNCTIONS and len(names) == 1:
        results = [call(function, reader.arguments(), reader.budget)]
    elif function in FUNCTIONS and len(names) == 2:
        results = two_results(function, reader.arguments(), reader.budget)
    elif function in FUNCTIONS:
        raise scanner.error(f"'{function}' with {len(names)} results is not supported")
    elif function == "loadcase" and len(names) > 1:
        results = _tables(reader.results_of(function, 1)[0], len(names), scanner)
    else:
        results = reader.results_of(function, len(names))
    require_end_of_statement(scanner)
    reader.budget.step(len(results))
    named = zip(names, map(reader.held, results), strict=False)
    reader.variables.update({name: result for name, result in named if name != "~"})


def _tables(case: Any, count: int, scanner: Scanner) -> list[Any]:
    """The separate matrices that loadcase gives when it is asked for several results."""
    if count not in RESULTS_OF_A_FUNCTION or not isinstance(case, dict):
        raise scanner.error("'loadcase' gives a case as one struct, or as 4, 5 or 6 matrices")
    return [case.get(field, Matrix(np.zeros((0, 0)))) for field in RESULTS_OF_A_FUNCTION[count]]


def names_until(scanner: Scanner, closer: str) -> list[str]:
    """The names up to a closing bracket."""
    names = []
    while (name := scanner.expect(rf"{NAME}|[~,\{closer}]", "a name")) != closer:
        if name != ",":
            names.append(name)
    return names


def look_up(variables: dict[str, Any], target: str) -> Any:
    """The value of a name such as "mpc.bus", or None. A field of an unknown struct is unknown too."""
    value: Any = variables
    for name in target.split("."):
        if not isinstance(value, Unknown):
            value = value.get(name) if isinstance(value, dict) else None
    return value


def store(variables: dict[str, Any], target: str, value: Any, budget: Budget) -> None:
    *parents, name = target.split(".")
    holder = variables
    for parent in parents:
        if isinstance(holder.get(parent), Unknown):
            return
        # It is copied, because MATLAB's structs are values.
        struct = dict(holder[parent]) if isinstance(holder.get(parent), dict) else {}
        budget.step(1 + len(struct))
        holder[parent] = struct
        holder = struct
    holder[name] = value


def require_end_of_statement(scanner: Scanner) -> None:
    scanner.skip_space()
    if not (scanner.at_end or scanner.peek(END_OF_STATEMENT)):
        raise scanner.unexpected("the end of the statement")


def not_an_assignment(scanner: Scanner, start: int) -> InputError:
    return scanner.error(
        f"'{opening_words(scanner.text, start)}' is not a plain assignment. It could change the data, and a case "
        "file is never executed",
        start,
    )
