"""Parameter sweeps: one solver at several values of an option."""

import math
import warnings
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

from pyomo_orpd.errors import InputError
from pyomo_orpd.experiments.plan import Choice, free_label, read_choices
from pyomo_orpd.sizes import named, of_usable_size
from pyomo_orpd.solvers.options import Common, UnknownOption, option_names
from pyomo_orpd.solvers.registry import find_solver

_MOST_COMBINATIONS = 10_000


def with_sweep(solvers: Any, sweep: Mapping[str, Any] | None) -> Any:
    """The solvers, each at every combination of values of those swept options that it has and does not set itself."""
    if sweep is None:
        return solvers
    if not isinstance(sweep, Mapping):
        raise InputError(f"sweep must be a dict such as {{'population': [20, 40, 80]}}, not {sweep!r}.")
    choices = read_choices(solvers)
    values = {option: _read_values(option, given) for option, given in sweep.items()}
    if math.prod(map(len, values.values())) > _MOST_COMBINATIONS:
        raise InputError(f"sweep: the values make more than the limit of {_MOST_COMBINATIONS:,} combinations.")
    # The algorithm comes first, because it decides which parameters a library's solver has.
    for option in sorted(sweep, key=lambda option: option != "algorithm"):
        choices = _swept(choices, option, values[option])
    return choices


def _read_values(option: Any, values: Any) -> list[Any]:
    if not isinstance(option, str):
        raise InputError(f"sweep: {option!r} is not the name of an option.")
    if option == "seed":
        raise InputError("sweep: the seeds of a comparison come from its own seed and runs.")
    values = of_usable_size(values, named(f"sweep: '{option}'"))
    is_list = isinstance(values, Iterable) and not isinstance(values, str)
    listed = list(islice(values, _MOST_COMBINATIONS + 1)) if is_list else []
    if not listed or any(value is None for value in listed):
        raise InputError(f"sweep: '{option}' needs a list of values, not {values!r}.")
    return listed


def _swept(choices: Mapping[str, Choice], option: str, values: list[Any]) -> dict[str, Choice]:
    objections = {label: _objection(label, choice, option, values[0]) for label, choice in choices.items()}
    if all(objections.values()):
        raise InputError(f"sweep: no solver takes '{option}'. {next(iter(objections.values()))}")
    swept: dict[str, Choice] = {}
    for label, choice in choices.items():
        for setting in [{}] if objections[label] else [{option: value} for value in values]:
            if (longer := free_label(label, setting, swept)) in swept:
                raise InputError(f"sweep: '{longer}' is listed twice.")
            swept[longer] = Choice(choice.name, choice.options | setting)
    return swept


def _objection(label: str, choice: Choice, option: str, value: Any) -> str | None:
    """Why a solver is not swept over an option; None if it is."""
    if option in choice.options:
        return f"'{label}' sets it itself."
    with warnings.catch_warnings(action="ignore"):  # they come again when the comparison is set up
        try:
            method = find_solver(choice.name).configure(choice.options | {option: value})
        except UnknownOption as error:
            return str(error)
    is_ignored = not method.is_random and option in option_names(Common) and option != "time_limit"
    return f"'{label}' ignores it." if is_ignored else None
