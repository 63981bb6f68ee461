"""Finds the Ipopt library in CasADi's package, and declares its C interface (IpStdCInterface.h) to ctypes.

CasADi itself is never imported.
"""

import ctypes
import importlib.util
from ctypes import CFUNCTYPE, c_bool, c_char_p, c_double, c_int, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import threadpoolctl

_FILE_NAMES = ("libipopt.so.3", "libipopt.3.dylib", "libipopt-3.dll")  # on Linux, macOS and Windows

# The functions that Ipopt calls. Each array arrives as its address, and the last argument is always unused.
_POINT = (c_int, c_void_p, c_bool)  # the number of variables, their values, and whether these are new
_SPARSE_MATRIX = (c_int, c_void_p, c_void_p, c_void_p)  # the number of entries, their rows, columns and values
OBJECTIVE = GRADIENT = CFUNCTYPE(c_bool, *_POINT, c_void_p, c_void_p)
CONSTRAINTS = CFUNCTYPE(c_bool, *_POINT, c_int, c_void_p, c_void_p)
JACOBIAN = CFUNCTYPE(c_bool, *_POINT, c_int, *_SPARSE_MATRIX, c_void_p)
HESSIAN = CFUNCTYPE(c_bool, *_POINT, c_double, c_int, c_void_p, c_bool, *_SPARSE_MATRIX, c_void_p)
INTERMEDIATE = CFUNCTYPE(c_bool, c_int, c_int, *[c_double] * 8, c_int, c_void_p)

# The functions that we call: the type of the result, and then those of the arguments.
_FLOATS = np.ctypeslib.ndpointer(np.float64, ndim=1, flags="C_CONTIGUOUS")
_LIMITS = (c_int, _FLOATS, _FLOATS)
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "CreateIpoptProblem": (
        c_void_p, *_LIMITS, *_LIMITS, c_int, c_int, c_int, OBJECTIVE, CONSTRAINTS, GRADIENT, JACOBIAN, HESSIAN,
    ),
    "FreeIpoptProblem": (None, c_void_p),
    "AddIpoptStrOption": (c_bool, c_void_p, c_char_p, c_char_p),
    "AddIpoptNumOption": (c_bool, c_void_p, c_char_p, c_double),
    "AddIpoptIntOption": (c_bool, c_void_p, c_char_p, c_int),
    "SetIpoptProblemScaling": (c_bool, c_void_p, c_double, _FLOATS, _FLOATS),
    "SetIntermediateCallback": (c_bool, c_void_p, INTERMEDIATE),
    "IpoptSolve": (c_int, c_void_p, *[_FLOATS] * 6, c_void_p),
    "GetIpoptVersion": (None, *[ctypes.POINTER(c_int)] * 3),
}  # fmt: skip


class _CasadiOpenBlas(threadpoolctl.OpenBLASController):
    """Lets the solvers limit the threads of CasADi's OpenBLAS, whose file has a name of its own."""

    filename_prefixes = ("libcasadi-tp-openblas",)


def find_in_casadi() -> Path:
    package = importlib.util.find_spec("casadi")
    if package is None:
        raise ImportError("No module named 'casadi'")
    for folder in package.submodule_search_locations or ():
        for name in _FILE_NAMES:
            if (path := Path(folder, name)).is_file():
                return path
    raise ImportError("this build of casadi holds no Ipopt library")


@cache
def load(path: Path) -> ctypes.CDLL:
    # A PyDLL keeps Python's lock during a call, as cyipopt does, so two threads are never inside MUMPS at once.
    library = ctypes.PyDLL(str(path))
    for name, (result, *arguments) in _SIGNATURES.items():
        if not hasattr(library, name):
            raise ImportError(f"the Ipopt in this version of casadi is too old, as it lacks {name}")
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    threadpoolctl.register(_CasadiOpenBlas)
    return library


def version_of(library: ctypes.CDLL) -> tuple[int, ...]:
    parts = c_int(), c_int(), c_int()
    library.GetIpoptVersion(*parts)
    return tuple(part.value for part in parts)
