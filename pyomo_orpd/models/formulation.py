"""A typed handle on a model, through which the higher layers learn what its variables and constraints mean."""

import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import pyomo.environ as pyo

from pyomo_orpd.cases.formats.control_files import OWN_VARIABLES, Controls
from pyomo_orpd.cases.formats.disk import user_path
from pyomo_orpd.cases.formats.workbooks import Rows
from pyomo_orpd.cases.study import Study
from pyomo_orpd.cases.units import System
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.errors import InputError, listing, suggestion
from pyomo_orpd.models.limits import Limit, Reading, worst_first
from pyomo_orpd.models.objectives import MINIMISED, Objective, OwnObjective, read_weights, replace_objective
from pyomo_orpd.models.solver_hints import Contingency, LargeNetwork, Timelines

Case = TypeVar("Case", Study, System)


class Formulation:
    """Any Pyomo model. Of a user's own model, only what Pyomo itself says is known.

    A formulation is a view: it keeps no values, so it follows every edit of the model.
    """

    has_power_flow = False
    """Whether its equalities are the balances of a network, which its marked controls determine."""

    def __init__(self, model: Any) -> None:
        self.model = model

    @property
    def name(self) -> str:
        return self.model.local_name

    @property
    def input_files(self) -> tuple[Path, ...]:
        """The files that the model was read from, which no output may replace."""
        return ()

    @property
    def objectives(self) -> Mapping[str, Objective]:
        """Those that this kind of problem knows by name."""
        return {}

    def objective(self, name: str) -> Objective:
        """A known objective, or else the user's scalar component of that name."""
        known = self.objectives
        if (ours := known.get(str(name).replace("_", "-"))) is not None:
            ours.require_data()
            return ours
        own = self.model.component(name) if isinstance(name, str) else None
        if own is None or own.is_indexed() or own.ctype not in (pyo.Expression, pyo.Var, pyo.Objective):
            advice = suggestion(str(name), known) if known else ""
            raise InputError(f"Unknown objective '{name}' for {self.model.name}. {advice}".strip())
        return OwnObjective(self.model, own)

    @property
    def surcharge(self) -> Any:
        """The expression of a cost that the case adds to any objective, such as that of switching; None if none."""
        return None

    def declare_objective(self, choice: str | Mapping[str, float]) -> None:
        """Optimise one objective in its own sense; or minimise a weighted sum, less any term that is better large."""
        if isinstance(choice, str):
            objective = self.objective(choice)
            expression, sign = objective.expression(), objective.sign
        else:
            terms = ((weight, self.objective(name)) for name, weight in read_weights(choice).items())
            expression, sign = sum(weight * each.sign * each.expression() for weight, each in terms), MINIMISED
        replace_objective(self.model, self.with_surcharge(expression, sign), sign)

    def with_surcharge(self, expression: Any, sign: int = MINIMISED) -> Any:
        return expression if self.surcharge is None else expression + sign * self.surcharge

    def objective_title(self) -> str:
        """The label and unit of the model's active objective, if it is a known one."""
        active = next(self.model.component_data_objects(pyo.Objective, active=True), None)
        expression, suffix = getattr(active, "expr", None), ""
        terms = list(getattr(expression, "args", []))
        if self.surcharge is not None and len(terms) == 2:
            expression, suffix = terms[0], " with the cost of switching"
        name = getattr(expression, "local_name", "").replace("_", "-")
        return self.objectives[name].title + suffix if name in self.objectives else "Objective"

    def controls(self) -> Mapping[str, Any]:
        """Every decision. For a user's own model, that is each free variable by its name."""
        return {each.name: each.value for each in self.model.component_data_objects(pyo.Var) if not each.fixed}

    def own_members(self, kind: Any) -> list[Any]:
        """The user's variables or constraints. In a user's own model, those are all of them."""
        return list(self.model.component_data_objects(kind, active=True))

    def bus_voltages(self) -> dict[int, float] | None:
        """In per unit; None for a model without a network."""
        return None

    def readings(self) -> Iterable[Reading]:
        """The limits that the builder has declared, at the present values."""
        return ()

    def equations(self) -> Iterable[Reading]:
        """The builder's defining equations at the present values."""
        return ()

    def timelines(self) -> Timelines | None:
        """The devices whose moves are limited or priced."""
        return None

    def large_network(self) -> LargeNetwork | None:
        """None unless the model is one large network, whose base point is near its solutions."""
        return None

    def contingencies(self) -> list[Contingency]:
        return []

    def require_consistency(self) -> None:
        """Raise `InputError` if the user's edits have left the model without a meaning."""

    def require_state(self, name: str) -> None:
        """Raise `InputError` unless the model has a state of this name."""
        raise InputError(f"{self.name} has no states, so there is no '{name}'.")

    def notes(self) -> list[str]:
        """Sentences on what the model covers and leaves out."""
        return []

    def warn_of_unstated_limits(self) -> None:
        """Name the limits of the case that the present values break, but that no bound or constraint states."""

    def details(self) -> dict[str, Any]:
        """What every outcome says of the model itself, in its `details`."""
        return {}

    def limits(self) -> list[Limit]:
        """The builder's limits in the user's words and units, worst first."""
        return worst_first(reading.limit for reading in self.readings())

    def breaches(self) -> dict[int, str]:
        """Words for each broken limit or equation, by the id of each variable or constraint that states it."""
        try:
            readings = [*self.readings(), *self.equations()]
        except (AttributeError, LookupError):  # the user has deleted or replaced components
            return {}
        return {id(part): reading.breach for reading in readings if reading.limit.is_broken for part in reading.parts}


class CaseFormulation(Formulation, ABC, Generic[Case]):
    """A model that one of our builders has made from a case, with whatever the user has added to it."""

    @cached_property
    def case(self) -> Case:
        return self.model.orpd_case

    @property
    def name(self) -> str:
        return self.case.name

    @property
    def input_files(self) -> tuple[Path, ...]:
        return self.case.files

    @abstractmethod
    def case_components(self) -> Collection[str]:
        """The names of the builder's variables, and of the equations that define them."""

    @abstractmethod
    def case_controls(self) -> dict[str, Any]:
        """The decisions among the builder's variables."""

    @abstractmethod
    def set_case_controls(self, given: Table) -> None:
        """Set those decisions. `given` may also hold the user's own variables."""

    @abstractmethod
    def read_controls(self, path: Path) -> Any:
        """What a JSON or CSV file of controls holds, for `set_controls`."""

    @abstractmethod
    def controls_table(self, controls: Mapping[str, Any]) -> Rows:
        """The rows of a CSV file or a sheet that `read_controls` reads."""

    def our_components(self) -> set[str]:
        """The `case_components`, and those of the objectives in use. Any other variable is the user's."""
        in_use: list[Objective] = [each for each in self.objectives.values() if each.is_declared]
        return {*self.case_components(), *(part for each in in_use for part in each.parts)}

    def inner_blocks(self) -> Iterable[tuple[Any, Collection[str]]]:
        """The builder's blocks that a user may add to, each with the names of the builder's components in it."""
        return ()

    def own_variables(self) -> dict[str, Any]:
        """The free variables that the user has added, by name."""
        found = self.own_members(pyo.Var)
        return {each.getname(True, relative_to=self.model): each for each in found if not each.fixed}

    def own_members(self, kind: Any) -> list[Any]:
        """The variables or the constraints outside `our_components`, also those in the user's active blocks."""
        found = []
        for block, ours in [(self.model, self.our_components()), *self.inner_blocks()]:
            for component in block.component_objects((kind, pyo.Block), active=True, descend_into=False):
                if component.local_name in ours:
                    continue
                if component.ctype is kind:
                    found += component.values()
                else:
                    found += [each for inner in component.values() for each in inner.component_data_objects(kind, True)]
        return found

    def controls(self) -> Controls:
        found = self.case_controls()
        own = {name: float(each.value) for name, each in self.own_variables().items() if each.value is not None}
        if own:
            found[OWN_VARIABLES] = own
        return cast(Controls, found)

    def set_controls(self, controls: Any) -> None:
        """Give the decisions the values of a dict, or of the file at a path."""
        if isinstance(controls, str | os.PathLike):
            given = Table(self.read_controls(user_path(controls)), str(controls))
        else:
            given = Table(controls, "controls")
        self.set_case_controls(given)
        self._set_own_variables(given.child(OWN_VARIABLES))

    def _set_own_variables(self, given: Table) -> None:
        variables = self.own_variables()
        for name, variable in variables.items():
            if name in given.entries:
                variable.set_value(given.number(name), skip_validation=True)
        if unknown := [name for name in given.entries if name not in variables]:
            given.warn(
                "",
                f"{self.name} has no free variable {listing(unknown)}, so the point is evaluated without it. "
                "To include it, check the edited model in place of its case",
            )
