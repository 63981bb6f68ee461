"""Ipopt's own options, checked against the list that the installed Ipopt gives."""

import io
import re
import sys
import tempfile
import warnings
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from pyomo_orpd.errors import InputError
from pyomo_orpd.solvers.compiled_output import compiled_output_to
from pyomo_orpd.solvers.ipopt.binding import new_problem
from pyomo_orpd.solvers.ipopt.status import Status
from pyomo_orpd.solvers.options import convert, refuse_unknown

DEFAULT_OPTION_FILE = "ipopt.opt"

# These concern the executable, of which there is none here.
_ABOUT_THE_EXECUTABLE = ("executable", "validate", "halt_on_ampl_error", "wantsol")
_UNDOCUMENTED: dict[str, type] = {"sb": str}  # it hides the banner, and many scripts set it
_RESTORATION = "resto."  # sets an option for the restoration phase alone
_TOKEN = re.compile(r'"[^"]*"|#.*|[^\s#]+')  # a quoted text, a comment or a word
_FORTRAN_NUMBER = re.compile(r"^([-+]?[\d.]+)[dD]([-+]?\d+)$")  # Ipopt also reads exponents such as 1d-8
_LARGEST: dict[type, float] = {int: 2**31 - 1, float: sys.float_info.max}


def read_ipopt_options(solver: str, options: Mapping[str, Any], others: list[str]) -> dict[str, Any]:
    """The options that are not among `others`, each as the type that Ipopt expects."""
    ignored = {*others, *_ABOUT_THE_EXECUTABLE}
    passed = {name: value for name, value in options.items() if name not in ignored and value is not None}
    if not passed:
        return {}
    kinds = _documented() | _UNDOCUMENTED
    for name, value in passed.items():
        kind = kinds.get(name.removeprefix(_RESTORATION))
        if kind is None:
            refuse_unknown(solver, {name: value}, [*others, *kinds])
        else:
            passed[name] = _as_kind(value, kind, f"{solver}: option '{name}'")
    return passed


def _as_kind(value: Any, kind: type, what: str) -> Any:
    """One option's value as the text, integer or real number that Ipopt expects."""
    if kind is str and isinstance(value, bool):
        return "yes" if value else "no"
    if kind is str:
        return str(value)
    if (
        isinstance(value, int | float | np.number) and value > _LARGEST[kind]
    ):  # a script's way to say that there is no limit
        return _LARGEST[kind]
    return convert(value, kind, what)


def read_option_file(options: Mapping[str, Any]) -> dict[str, str]:
    """The options in the file that `option_file_name` names, or else in ipopt.opt of the working directory."""
    path = Path(options.get("option_file_name", DEFAULT_OPTION_FILE))
    if not path.is_file():
        if options.get("option_file_name"):
            warnings.warn(f"Ipopt's options file '{path}' does not exist, so it is not used.", stacklevel=2)
        return {}
    tokens = _TOKEN.findall(path.read_text(encoding="utf-8-sig", errors="replace"))
    words = [token.strip('"') for token in tokens if not token.startswith("#")]
    if len(words) % 2:
        raise InputError(f"In Ipopt's options file '{path}', each option must be a name, a space and a value.")
    values = [_FORTRAN_NUMBER.sub(r"\1e\2", word) for word in words[1::2]]
    return dict(zip(words[::2], values, strict=True))


@cache
def can_run_with(*options: tuple[str, str]) -> bool:
    """Whether the installed Ipopt solves a small problem with these options. Some need a library that it may lack."""
    with compiled_output_to([io.StringIO()]):  # Ipopt prints a long complaint
        try:
            return _solve_small_problem(dict(options)) == Status.SOLVE_SUCCEEDED
        except TypeError:
            return False


@cache
def _documented() -> dict[str, type]:
    """The type of each option that the installed Ipopt knows."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder) / "options.txt"
        _solve_small_problem({
            "max_iter": 0,
            "output_file": str(path),
            "file_print_level": 5,
            "print_options_documentation": "yes",
            "print_advanced_options": "yes",
            "print_options_mode": "doxygen",
        })  # fmt: skip
        text = path.read_text(encoding="utf-8", errors="replace")
    kinds: dict[str, type] = {"real": float, "integer": int, "string": str}
    return {
        name: kinds[kind]
        for name, kind in re.findall(r"anchor OPT_(\w+).*?this (real|integer|string) option", text, re.I | re.S)
    }


def _solve_small_problem(options: Mapping[str, Any]) -> int:
    """Ipopt's return code for a problem in one variable."""
    parabola = SimpleNamespace(
        objective=lambda x: float(x @ x),
        gradient=lambda x: 2 * x,
        constraints=lambda x: [],
        jacobian=lambda x: [],
        jacobianstructure=lambda: ([], []),
        hessian=lambda x, multipliers, factor: [2 * factor],
        hessianstructure=lambda: ([0], [0]),
        intermediate=lambda *facts: True,
    )
    problem = new_problem(parabola, np.array([-1.0]), np.array([2.0]), np.empty(0), np.empty(0))
    try:
        for name, value in {"print_level": 0, "sb": "yes", "option_file_name": "", **options}.items():
            problem.add_option(name, value)
        return int(problem.solve(np.ones(1))[1]["status"])
    finally:
        problem.close()
