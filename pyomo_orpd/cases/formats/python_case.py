"""PYPOWER's case files, which are parsed and never run."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.matpower.columns import COLUMNS
from pyomo_orpd.cases.formats.matpower.matrices import network_from_matrices
from pyomo_orpd.cases.formats.matpower.versions import first_format_case
from pyomo_orpd.cases.formats.python_statements import ADVICE, CaseFile
from pyomo_orpd.cases.formats.python_values import Evaluator
from pyomo_orpd.cases.formats.work_budget import Budget, OverLimit, require_tables_in_proportion
from pyomo_orpd.cases.network import Network
from pyomo_orpd.errors import InputError

_OTHER_MATRICES = ("areas", "gencost", "dcline", "dclinecost")


def read_python_case(path: Path) -> Network:
    """The network that a file's function returns, or that its only case dict holds."""
    opened: list[Path] = []
    file = CaseFile(path, Budget(), opened)
    result = file.case()
    written = first_format_case(result) if isinstance(result, tuple) else result
    if not isinstance(written, dict):
        raise InputError(f"{path} seems to be a Python program: it returns no dict of a PYPOWER case. {ADVICE}.")
    case = {name: _field(name, value, file.evaluator, path) for name, value in written.items() if value is not None}
    require_tables_in_proportion(case, file.evaluator.budget.bytes_read, str(path))

    def locate(table: str, row: int) -> str:
        _, lines = file.evaluator.row_lines.get(id(written.get(table)), (None, []))
        return f"{path}, line {lines[row - 1]}" if row <= len(lines) else f"{path}, {table} row {row}"

    network = network_from_matrices(case, path.stem, str(path), locate)
    notes = [*dict.fromkeys(file.notes), *file.evaluator.ledger.notes()]
    return replace(network, notes=(*network.notes, *notes), files=tuple(opened))


def _field(name: str, value: Any, evaluator: Evaluator, path: Path) -> Any:
    """A field as plain data of a bounded size."""
    try:
        if name in COLUMNS:
            return np.atleast_2d(evaluator.array(value))
        if name in _OTHER_MATRICES:
            with contextlib.suppress(ValueError, TypeError):  # a fault in these stops only an optimal power flow
                return np.atleast_2d(evaluator.array(value))
        return evaluator.copy(value)
    except (OverLimit, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{path}, {name}: {error}.") from None
