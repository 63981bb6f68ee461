"""Enters a solver in Pyomo's two factories. The newer one may still change, and we must work without it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import pyomo.environ as pyo
from pyomo.version import version as pyomo_version

from pyomo_orpd.solvers.pyomo_api.solver_factory import Configure, solver_class

_failures: list[str] = []


def register_with_pyomo(name: str, summary: str, configure: Configure) -> None:
    factory_class = solver_class(name, configure)
    pyo.SolverFactory.register(name, doc=summary)(factory_class)
    with newer_interface():
        from pyomo_orpd.solvers.pyomo_api import contrib_solver

        contrib_solver.register(name, summary, configure, factory_class)


@contextmanager
def newer_interface() -> Iterator[None]:
    """A context in which any failure to use `pyomo.contrib.solver` is only a warning, which is given once."""
    try:
        yield
    except Exception as error:
        _failures.append(repr(error))
        if len(_failures) == 1:
            warnings.warn(
                f"Our solvers are missing from pyomo.contrib.solver, which is not as we expect in Pyomo "
                f"{pyomo_version}: {error!r}. They still work through pyomo.environ.SolverFactory.",
                stacklevel=3,
            )
