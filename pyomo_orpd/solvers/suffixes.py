"""Reads the suffixes that a model exports to a solver, and fills those that it imports."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.kernel.block import IBlock

from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.problem import Problem, members

SuffixValues = Mapping[str, list[tuple[Any, float]]]
"""For each suffix's name, the components with their values."""

BOUND_MULTIPLIERS = ("rc", "ipopt_zL_out", "ipopt_zU_out")
MULTIPLIERS = ("dual", *BOUND_MULTIPLIERS)


def as_suffixes(
    problem: Problem, duals: Floats, lower: Floats, upper: Floats, reduced_costs: Floats
) -> dict[str, list[tuple[Any, float]]]:
    """The multipliers of a minimised problem, in the model's own sense. Those of both bounds are given as positive."""

    def paired(components: Sequence[Any], values: Floats) -> list[tuple[Any, float]]:
        in_models_sense = problem.sign * values + 0.0  # adding zero turns -0.0 into 0.0
        return list(zip(components, in_models_sense.tolist(), strict=False))  # the engine's own variables drop out

    return {
        "dual": paired(problem.constraints, duals),
        "ipopt_zL_out": paired(problem.variables, lower),
        "ipopt_zU_out": paired(problem.variables, -upper),
        "rc": paired(problem.variables, reduced_costs),
    }


def wanted_multipliers(model: Any, patterns: Iterable[str] | None = None) -> list[str]:
    """The multipliers that the model imports, or that match a pattern of Pyomo's keyword `suffixes`."""
    imported, patterns = imported_names(model), list(patterns or ())
    return [name for name in MULTIPLIERS if name in imported or any(re.match(each, name) for each in patterns)]


def exported(model: Any, name: str) -> dict[int, float]:
    """The values of all export suffixes of this name, by the id of the component.

    As in Pyomo, an outer block overrules an inner one, and a member overrules its indexed component.
    """
    values: dict[int, float] = {}
    for suffix in reversed(list(_suffixes(model))):
        if suffix.local_name != name or suffix.direction not in (pyo.Suffix.EXPORT, pyo.Suffix.IMPORT_EXPORT):
            continue
        entries = [(_covered(suffix, key), value) for key, value in suffix.items() if value is not None]
        widest_first = sorted(entries, key=lambda entry: len(entry[0]), reverse=True)
        for components, value in widest_first:
            values.update(dict.fromkeys(map(id, components), float(pyo.value(value))))
    return values


def imported_names(model: Any) -> set[str]:
    """The names of the import suffixes on the model and on its blocks."""
    return {suffix.local_name for suffix in _import_suffixes(model)}


def load_suffixes(model: Any, values: SuffixValues) -> None:
    """Fill the model's own import suffixes, and those on its blocks."""
    for suffix in _import_suffixes(model):
        if _owner(suffix) is model:
            suffix.clear()
            suffix.update(values.get(suffix.local_name, ()))
    load_block_suffixes(model, values)


def load_block_suffixes(model: Any, values: SuffixValues) -> None:
    """Give a suffix on an inner block the multipliers of that block's components. Pyomo itself leaves it empty."""
    by_id: dict[str, dict[int, float]] = {}
    for suffix in _import_suffixes(model):
        name, block = suffix.local_name, _owner(suffix)
        if block is model or name not in MULTIPLIERS:
            continue
        if name not in by_id:
            by_id[name] = {id(component): value for component, value in values.get(name, ())}
        suffix.clear()
        suffix.update((each, by_id[name][id(each)]) for each in _components(block) if id(each) in by_id[name])


def _suffixes(model: Any) -> Iterable[Any]:
    """The active suffixes, those of outer blocks first."""
    return model.component_objects(pyo.Suffix, active=True)


def _import_suffixes(model: Any) -> list[Any]:
    return [each for each in _suffixes(model) if each.direction in (pyo.Suffix.IMPORT, pyo.Suffix.IMPORT_EXPORT)]


def _owner(suffix: Any) -> Any:
    """The block of a suffix, in `pyomo.environ` or in `pyomo.kernel`."""
    return suffix.parent_block() if isinstance(suffix, pyo.Suffix) else suffix.parent


def _components(block: Any) -> Iterator[Any]:
    for kind in (pyo.Var, pyo.Constraint, pyo.Objective):
        yield from block.component_data_objects(kind)


def _covered(suffix: Any, key: Any) -> list[Any]:
    """The components that one entry of a suffix stands for. The key None gives a default for the suffix's block."""
    if key is None:
        return list(_components(_owner(suffix)))
    if isinstance(_owner(suffix), IBlock):
        return list(key.components()) if hasattr(key, "components") else [key]
    return list(members(key))
