"""The one place that chooses how the Ipopt library is reached."""

from functools import cache
from typing import Any

from pyomo_orpd.arrays import Floats


@cache
def load_ipopt() -> Any:
    """The binding to Ipopt. It is slow to load, and a metaheuristic never needs it."""
    import cyipopt

    return cyipopt


def new_problem(callbacks: Any, lower: Floats, upper: Floats, row_lower: Floats, row_upper: Floats) -> Any:
    """A problem with the methods `add_option`, `solve` and `close` of `cyipopt.Problem`. The caller must close it."""
    return load_ipopt().Problem(len(lower), len(row_lower), callbacks, lower, upper, row_lower, row_upper)


def ipopt_version() -> tuple[int, ...]:
    return tuple(load_ipopt().IPOPT_VERSION)


def ipopt_file() -> str | None:
    """A file of the package that holds Ipopt."""
    return load_ipopt().__file__


def ipopt_packages() -> tuple[str, ...]:
    """The names under which pip may have installed the Ipopt that we would use. This does not load it."""
    return ("cyipopt-wheels", "cyipopt")
