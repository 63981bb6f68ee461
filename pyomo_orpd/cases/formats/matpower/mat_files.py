"""MATLAB's binary .mat files."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_orpd.cases.formats.disk import read_bytes
from pyomo_orpd.cases.formats.matpower.mat_layout import MatLayout
from pyomo_orpd.cases.formats.work_budget import Budget, OverLimit, extent
from pyomo_orpd.errors import InputError

# A larger sparse matrix stays sparse. No table of a case is stored so, and such a field is only named in a note.
_LARGEST_MADE_DENSE = 2_000_000


def mat_variables(path: Path, budget: Budget) -> dict[str, Any]:
    """The variables that a .mat file holds."""
    from scipy.io.matlab import loadmat, matfile_version

    data = read_bytes(path)
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path}: MATLAB's 7.3 format is not read; save the case with save(name, 'mpc', '-v7').")
    budget.allow_for(len(data))
    try:
        is_level_5 = matfile_version(io.BytesIO(data))[0] == 1
        if is_level_5:
            MatLayout(data, budget).check()
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(data))
        return {name: _from_scipy(value, budget) for name, value in variables.items() if not name.startswith("__")}
    except OverLimit as limit:
        raise InputError(f"{path}: unpacks to over the limit ({limit}). Save only the case in it.") from None
    except Exception as error:  # scipy raises many kinds on a damaged file
        raise InputError(f"{path}: not a readable .mat file ({error}); is it cut short?") from None


def _from_scipy(value: Any, budget: Budget) -> Any:
    """A value from scipy's reader as an array, a string, a list of rows or a dict."""
    if hasattr(value, "toarray"):
        if extent(value.shape) > _LARGEST_MADE_DENSE:
            return value
        if value.format == "csc":
            value.check_format()  # toarray would trust the indices, and write outside its memory
        budget.make(value.shape)
        budget.hold(value := value.toarray())
    if not isinstance(value, np.ndarray):
        return None
    if value.dtype.names:  # a struct, or an array of them
        structs = [{name: _from_scipy(each[name], budget) for name in value.dtype.names} for each in value.flat]
        return structs[0] if len(structs) == 1 else [structs]
    if value.dtype == object:  # a cell array
        return [[_from_scipy(cell, budget) for cell in row] for row in np.atleast_2d(value)]
    return "".join(value.ravel()) if value.dtype.kind == "U" else value
