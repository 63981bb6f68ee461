"""The one place that chooses how Ipopt is reached: through cyipopt if that is installed, else in CasADi's package."""

import sys
from collections.abc import Callable
from functools import cache, partial
from importlib import metadata
from typing import Any, NamedTuple

from pyomo_orpd.arrays import Floats
from pyomo_orpd.errors import InputError


class Binding(NamedTuple):
    problem_class: Callable[..., Any]
    """It takes the arguments of `cyipopt.Problem`."""
    version: tuple[int, ...]
    file: str


def through_cyipopt() -> Binding:
    import cyipopt

    return Binding(cyipopt.Problem, tuple(cyipopt.IPOPT_VERSION), cyipopt.__file__)


def through_casadi() -> Binding:
    from pyomo_orpd.solvers.ipopt import c_library, c_problem

    path = c_library.find_in_casadi()
    library = c_library.load(path)
    return Binding(partial(c_problem.Problem, library), c_library.version_of(library), str(path))


@cache
def load_ipopt() -> Binding:
    """The first binding that works. It is slow to load, and a metaheuristic never needs it."""
    reasons = []
    for load in (through_cyipopt, through_casadi):
        try:
            return load()
        except (ImportError, OSError) as error:
            reasons.append(str(error).rstrip("."))
    raise InputError(
        f"This needs IPOPT, which comes from the package cyipopt or casadi, and neither can be loaded "
        f"({'; '.join(reasons)}). Install it with: {sys.executable} -m pip install --upgrade casadi"
    )


def new_problem(callbacks: Any, lower: Floats, upper: Floats, row_lower: Floats, row_upper: Floats) -> Any:
    """A problem with the methods `add_option`, `set_problem_scaling`, `solve` and `close`. The caller must close it."""
    return load_ipopt().problem_class(len(lower), len(row_lower), callbacks, lower, upper, row_lower, row_upper)


def ipopt_version() -> tuple[int, ...]:
    return load_ipopt().version


def ipopt_file() -> str | None:
    """A file of the package that holds Ipopt, or None if there is no such package."""
    try:
        return load_ipopt().file
    except InputError:
        return None


def ipopt_packages() -> tuple[str, ...]:
    """The installed package that Ipopt comes from, by its name for pip. This does not load Ipopt."""
    for name in ("cyipopt-wheels", "cyipopt", "casadi"):
        if any(metadata.distributions(name=name)):
            return (name,)
    return ()
