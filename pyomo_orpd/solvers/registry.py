"""The solvers by name, here and in both of Pyomo's factories."""

import importlib
import inspect
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, fields
from functools import partial
from importlib import metadata
from typing import Any, TypeVar

from pyomo_orpd.algorithms.base import Algorithm
from pyomo_orpd.algorithms.battery import run_battery
from pyomo_orpd.algorithms.catalogue import ALGORITHMS
from pyomo_orpd.algorithms.libraries.catalogue import LIBRARIES
from pyomo_orpd.errors import InputError, suggestion
from pyomo_orpd.solvers.base import Method
from pyomo_orpd.solvers.global_search import Global
from pyomo_orpd.solvers.hybrid import Hybrid
from pyomo_orpd.solvers.ipopt.method import Ipopt
from pyomo_orpd.solvers.libraries import LibraryMethod
from pyomo_orpd.solvers.metaheuristic import Handling, Metaheuristic
from pyomo_orpd.solvers.options import Common, option_names
from pyomo_orpd.solvers.pyomo_api.factories import newer_interface, register_with_pyomo

PREFIX = "orpd."
_METHODS: dict[str, type[Method]] = {"hybrid": Hybrid, "ipopt": Ipopt, "global": Global}
_VALID_NAME = re.compile(r"[a-z][a-z0-9_-]*")
# Users may have taken any name that the first release left free, so every later solver and option gives way to theirs.
RESERVED_NAMES = frozenset({
    *_METHODS, "pso", "ga", "lshade", "de", "cmaes", "ppso", "bbo", "cbbo", "gsa", "ogsa", "fcm-ogsa", "pso-dv",
    "mpso-dv", "pso-tviw", "pso-tvac", "hpso-tvac", "pso-cf", "pgpso", "rdpso", "chpso",
})  # fmt: skip

UsersAlgorithm = TypeVar("UsersAlgorithm", bound=Algorithm)


@dataclass(frozen=True)
class Entry:
    """A registered solver, before it is given options."""

    name: str
    """Without the prefix."""
    summary: str
    make: Callable[[str, Mapping[str, Any]], Method]

    def configure(self, options: Mapping[str, Any]) -> Method:
        return self.make(PREFIX + self.name, options)


SOLVERS: dict[str, Entry] = {}


def register(name: str, described: type, make: Callable[[str, Mapping[str, Any]], Method]) -> None:
    """Add a solver. The first line of the docstring of `described` becomes its summary."""
    summary = (inspect.getdoc(described) or name).splitlines()[0].rstrip(".")
    entry = SOLVERS[name] = Entry(name, summary, make)
    register_with_pyomo(PREFIX + name, summary, entry.configure)


def find_solver(name: str) -> Entry:
    """The solver of this name, with or without the prefix."""
    short = str(name).removeprefix(PREFIX)
    if short not in SOLVERS:
        raise InputError(f"Unknown solver '{name}'. {suggestion(short, SOLVERS)}")
    return SOLVERS[short]


def algorithm(name: str) -> Callable[[type[UsersAlgorithm]], type[UsersAlgorithm]]:
    """Register a class with a `search` method as the solver `orpd.<name>`. Its fields become options."""
    if not isinstance(name, str) or not _VALID_NAME.fullmatch(name.removeprefix(PREFIX)):
        raise InputError('Write @algorithm("name"), with a name of lower-case letters, digits, "-" and "_".')
    short = name.removeprefix(PREFIX)
    if short in RESERVED_NAMES:
        raise InputError(f"'{short}' is a bundled solver: choose another name.")

    def decorate(cls: type[UsersAlgorithm]) -> type[UsersAlgorithm]:
        if not inspect.isgeneratorfunction(getattr(cls, "search", None)):
            raise InputError(f"{cls.__name__} needs a method search(self, run) that yields candidates.")
        if "__dataclass_fields__" not in vars(cls):
            cls = dataclass(frozen=True)(cls)
        _check_fields(cls)
        register(short, cls, partial(Metaheuristic, cls))
        return cls

    return decorate


def _check_fields(cls: type) -> None:
    """Refuse an algorithm whose fields cannot serve as options."""
    for field in fields(cls):
        if field.name not in ("population", "space") and field.name in option_names(Common, Handling):
            raise InputError(f"{cls.__name__}.{field.name} has the name of an option that every solver has.")
        if field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"{cls.__name__}.{field.name} needs a default value.")


def register_as_ipopt() -> None:
    """From now on, `SolverFactory("ipopt")` needs no executable, and keeps the conventions of Pyomo's own interface.

    This holds in `pyomo.environ` and in `pyomo.contrib.solver`, and so for the parts of Pyomo that call Ipopt.
    """
    from pyomo_orpd.solvers.drop_in import multistart, solver_factory

    solver_factory.register()
    multistart.register()
    with newer_interface():
        from pyomo_orpd.solvers.drop_in import contrib_solver

        contrib_solver.register()


def _register_all() -> None:
    """Register the bundled solvers, then those of installed packages."""
    for name, method in _METHODS.items():
        register(name, method, method)
    for name, cls in ALGORITHMS.items():
        register(name, cls, partial(Metaheuristic, cls))
    for name, library in LIBRARIES.items():
        register(name, type(library), partial(LibraryMethod, library))
    for entry_point in metadata.entry_points(group="pyomo_orpd.algorithms"):
        try:
            importlib.import_module(entry_point.module)
        except Exception as error:  # a stranger's broken package must not take ours down
            warnings.warn(f"The algorithms in '{entry_point.module}' could not be loaded: {error!r}", stacklevel=2)


def check_algorithm(name: str, **options: Any) -> None:
    """Put a registered metaheuristic through the battery that the bundled ones pass; AssertionError if it fails."""
    method = find_solver(name).configure(options)
    if not isinstance(method, Metaheuristic):
        raise InputError(f"'{name}' is not a metaheuristic.")
    run_battery(method.algorithm)


_register_all()
