"""What an experiment consists of: cases, entrants, and one task for each run."""

import hashlib
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_orpd.engine.read_pyomo import read_source
from pyomo_orpd.errors import InputError, suggestion
from pyomo_orpd.experiments.option_texts import is_plain, stable_text, stored_form
from pyomo_orpd.models.lookup import default_model, formulation_of
from pyomo_orpd.sizes import named, of_usable_size
from pyomo_orpd.solvers.base import Method, Prepared
from pyomo_orpd.solvers.libraries import LibraryMethod
from pyomo_orpd.solvers.pyomo_api.solver_factory import as_options
from pyomo_orpd.solvers.registry import PREFIX, SOLVERS, find_solver

# They change how a run is watched or shared out, but not its result.
_INCIDENTAL = ("threads", "tee", "callback")
MOST_RUNS = 1_000_000  # their records take about 2 GB
_BRACKETED = r"\([^()]*\)|\[[^\[\]]*\]"


class Task(NamedTuple):
    """One run that is to be made."""

    case: str
    solver: str
    """The entrant's label."""
    seed: int


@dataclass(frozen=True)
class Entrant:
    """A solver with its options."""

    name: str
    options: dict[str, Any]
    method: Method

    @cached_property
    def own_code(self) -> type | None:
        """The class of the algorithm if a user wrote it, and otherwise None."""
        kind = type(getattr(self.method, "algorithm", self.method))
        return None if kind.__module__.startswith("pyomo_orpd.") else kind

    @cached_property
    def description(self) -> dict[str, Any]:
        """The solver's name and the options that decide its results, as JSON can hold them."""
        options = {name: stored_form(value) for name, value in sorted(self.options.items()) if name not in _INCIDENTAL}
        library = {"library": self.method.release} if isinstance(self.method, LibraryMethod) else {}
        return {"method": PREFIX + self.name, "options": options} | library

    @cached_property
    def object_options(self) -> dict[str, Any]:
        """The options that are functions, arrays or other objects, of which the description says too little."""
        return {name: self.options[name] for name in self.description["options"] if not is_plain(self.options[name])}


def plan_tasks(cases: Collection[str], entrants: Mapping[str, Entrant], first_seed: int, runs: int) -> list[Task]:
    """One task for each case, entrant and seed. A deterministic solver runs once."""
    counts = {label: runs if entrant.method.is_random else 1 for label, entrant in entrants.items()}
    if len(cases) * sum(counts.values()) > MOST_RUNS:
        raise InputError(f"The cases, solvers and seeds make more than the limit of {MOST_RUNS:,} runs in all.")
    return [
        Task(case, label, seed)
        for case in cases
        for label, count in counts.items()
        for seed in range(first_seed, first_seed + count)
    ]


class Choice(NamedTuple):
    """A solver as the user has named it."""

    name: str
    options: dict[str, Any]


def read_entrants(solvers: Any, shared: Mapping[str, Any]) -> dict[str, Entrant]:
    """The entrants by label, each with the `shared` options under its own."""
    entrants = {}
    for label, (name, own) in read_choices(solvers).items():
        merged = _merged_options(shared, own)
        entrants[label] = Entrant(name, merged, find_solver(name).configure(merged))
    return entrants


def read_choices(solvers: Any) -> dict[str, Choice]:
    """The solvers by label.

    A solver is "name", "name:option=value:...", or (name, options). A dict gives each its label, as does "label=name".
    """
    choices: dict[str, Choice] = {}
    for label, solver in _with_labels(solvers):
        text, options = _text_and_options(label, solver)
        name, *words = text.split(":")
        entry = find_solver(name)
        own = as_options(" ".join(words)) | dict(options)
        if "seed" in own:
            raise InputError(f"{name}: the seeds of a comparison come from its own seed and runs.")
        label = free_label(entry.name, own, choices) if label is None else str(label)
        if label in choices:
            raise InputError(f"'{label}' is listed twice.")
        choices[label] = Choice(entry.name, own)
    if not choices:
        raise InputError(f"Name at least one solver of: {', '.join(SOLVERS)}.")
    return choices


def split_at_commas(text: str) -> list[str]:
    """The items of a list on a command line. A comma within brackets, as in (0.5,1), belongs to its item."""
    items = re.findall(rf"(?:{_BRACKETED}|[^,])+", text)
    return [item.strip() for item in items if item.strip()]


def _with_labels(solvers: Any) -> list[tuple[Any, Any]]:
    """Each solver after its label, which is None unless the user gave one."""
    if isinstance(solvers, Mapping):
        return list(solvers.items())
    listed = split_at_commas(solvers) if isinstance(solvers, str) else of_usable_size(solvers, named("solvers"))
    if not isinstance(listed, Iterable):
        raise InputError(f"solvers must be a list or a dict of names, not {listed!r}.")
    return [_label_and_text(solver) if isinstance(solver, str) else (None, solver) for solver in listed]


def _label_and_text(text: str) -> tuple[str | None, str]:
    """An equals sign ends a label, unless it follows a colon and so belongs to an option."""
    label, equals, solver = (part.strip() for part in text.partition("="))
    if not equals or ":" in label:
        return None, text
    if not label or not solver:
        raise InputError(f"Expected a solver with its label as label=name, not '{text}'.")
    if (name := solver.partition(":")[0].removeprefix(PREFIX)) not in SOLVERS:
        raise InputError(
            f"Unknown solver '{name}' after the label '{label}'. {suggestion(name, SOLVERS)} "
            "An option follows its solver after a colon, as in pso:population=80."
        )
    return label, solver


def _text_and_options(label: Any, solver: Any) -> tuple[str, Any]:
    """The text that names a solver, and the options given beside it."""
    if isinstance(solver, Mapping):  # only options, so the label is the solver's name
        return str(label), solver
    if isinstance(solver, tuple | list) and len(solver) == 2:
        return str(solver[0]), solver[1]
    return str(solver), {}


def _merged_options(shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    given = {"threads": 1, **shared, **own}
    merged = {name: value for name, value in given.items() if value is not None}
    if "controls" in merged:
        # By name, so that they mean the same in a worker's copy of the model.
        controls = merged["controls"]
        merged["controls"] = list(map(str, controls)) if isinstance(controls, list | tuple) else str(controls)
    return merged


def free_label(name: str, options: Mapping[str, Any], taken: Mapping[str, Choice]) -> str:
    """The name with the options. Objects that print alike, as two lambdas do, are told apart by a number."""
    label = first = ":".join([name, *(f"{key}={stable_text(value)}" for key, value in options.items())])
    count = 1
    while label in taken and _has_other_objects(taken[label], options):
        count += 1
        label = f"{first} ({count})"
    return label


def _has_other_objects(choice: Choice, options: Mapping[str, Any]) -> bool:
    deciding = {name: each for name, each in _merged_options({}, choice.options).items() if name not in _INCIDENTAL}
    return any(each is not options.get(name) for name, each in deciding.items() if not is_plain(each))


def read_models(cases: Any) -> dict[str, Any]:
    """The Pyomo models by name. A case that is not a Pyomo model yet gets its default one."""
    if _is_dict_of_cases(cases):
        return {str(name): _model(case) for name, case in cases.items()}
    models: dict[str, Any] = {}
    listed = cases if isinstance(cases, list | tuple) else [cases]
    for model in map(_model, listed):
        name = formulation_of(model).name
        if name in models:
            raise InputError(f"Two cases are called '{name}': give them in a dict, each under its own name.")
        models[name] = model
    return models


def _is_dict_of_cases(cases: Any) -> bool:
    """Whether this maps names to cases. A PYPOWER case and a pandapower net are dicts too, but have a "bus"."""
    return isinstance(cases, Mapping) and "bus" not in cases and not isinstance(cases, pyo.Block)


def _model(case: Any) -> Any:
    return case if isinstance(case, pyo.Block) else default_model(case)


def fingerprint(prepared: Prepared) -> str:
    """A hash of a model's expressions, data, bounds and fixed values. The variables' present values play no part."""
    problem, source = prepared.problem, read_source(prepared.problem.model)
    inputs = [pyo.value(each) for each in (*source.parameters, *problem.fixed_variables)]
    digest = hashlib.sha256()
    for part in (
        source.table, source.values, source.lower_rows, source.body_rows, source.upper_rows,
        [source.objective_row, problem.sign], inputs, [variable.fixed for variable in source.variables],
        problem.lower, problem.upper, problem.integer, problem.marked,
    ):  # fmt: skip
        digest.update(np.asarray(part, "<f8").tobytes())
    return digest.hexdigest()[:32]
