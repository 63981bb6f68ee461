"""What a kind of equipment tells the rest of the model."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

import pyomo.environ as pyo

from pyomo_orpd.cases.curves import Curve
from pyomo_orpd.cases.states.listing import State
from pyomo_orpd.cases.study import Study
from pyomo_orpd.cases.user_table import Table
from pyomo_orpd.models.limits import Reading
from pyomo_orpd.models.network.decisions import Decision
from pyomo_orpd.models.network.physics import Admittance, Power

Kind = TypeVar("Kind", bound="Device")


class Term(NamedTuple):
    """One term of a cost or an emission: a curve at `scale` times a variable."""

    curve: Curve
    variable: Any
    scale: float = 1.0


class Device:
    """All the equipment of one kind, at one operating point. A kind overrides only the methods that concern it.

    It acts on the network only through the methods under "Its physics". The power flow, the indices, the
    relaxation and the exports read these, and so need not know the kind.
    """

    name: ClassVar[str]
    is_optional: ClassVar[bool] = True
    """An optional kind is present only if the study has the table [devices.NAME]."""

    def __init__(self, study: Study, blocks: tuple[Any, ...], shared: Mapping[str, Collection[int]]) -> None:
        """`blocks` and `shared` are those of the operating point."""
        self.study, self.topology, self.base_mva = study, study.topology, study.network.base_mva
        self.model, self.block, self._blocks = blocks[0], blocks[-1], blocks
        self._shared = shared

    @classmethod
    def is_in(cls, study: Study) -> bool:
        return not cls.is_optional or cls.name in study.devices

    @classmethod
    def remarks(cls, study: Study) -> Iterable[str]:
        """What a study gives for this kind, and its problem does not use."""
        return ()

    @cached_property
    def state(self) -> State:
        states = (getattr(block, "orpd_state", None) for block in reversed(self._blocks))
        return next((state for state in states if state is not None), State(self.study))

    def sibling(self, kind: type[Kind]) -> Kind:
        """Another kind of equipment at the same point."""
        return kind(self.study, self._blocks, self._shared)

    def before_outage(self: Kind) -> Kind:
        """The same equipment in the intact state, for a point after an outage."""
        assert self.state.leader is not None
        return type(self)(self.state.leader.study, self._blocks[:-1], {})

    def earlier(self, variable: Any) -> Any:
        """What a variable is in the intact state of the period before; None in the first."""
        if (name := self.state.name_of_earlier) is None:
            return None
        return self.block.parent_component()[name].component(variable.parent_component().local_name)[variable.index()]

    def named(self, name: str) -> dict[int, Any]:
        """The members of a component at this point."""
        return members(self._blocks, name)

    # What it declares.

    @property
    def components(self) -> Collection[str]:
        """The names of its variables and of the equations that define them. All others are the user's."""
        return ()

    def own(self, name: str, keys: Collection[int], model_set: Any = None) -> Any:
        """The index of a component: those of the keys that this point does not share with another.

        `model_set` is the model's set of all the keys, if it has one.
        """
        if model_set is not None and self.block is self.model:
            return model_set
        return [key for key in keys if key not in self._shared.get(name, ())]

    def declare(self) -> None:
        """Declare its parameters and variables on the block, each for the keys that are its `own`."""

    def declare_steps(self) -> None:
        """In a discrete model, declare what keeps its settings on their steps."""

    def declare_limits(self) -> None:
        """Declare the constraints that need the power flow, which is declared by then."""

    def states(self) -> Mapping[str, Collection[int]]:
        """The keys of its variables that the power flow determines, by the name of their component.

        The power flow solves only the balances of the buses, and the built-in kinds have a state for each.
        """
        return {}

    def declare_states(self) -> None:
        """At a point that shares another's decisions, declare only the states, with that point's values."""
        for name, keys in self.states().items():
            self.copy_variables(name, keys)

    def copy_variables(self, name: str, keys: Collection[int]) -> None:
        shared = self.named(name)
        self.block.add_component(name, pyo.Var(list(keys), initialize={key: shared[key].value for key in keys}))

    # Its physics, in per unit.

    def injections(self) -> Mapping[int, Power]:
        """The power that it injects, by bus."""
        return {}

    def admittances(self) -> Mapping[int, Admittance]:
        """Its admittance to ground, by bus."""
        return {}

    def ratios(self) -> Mapping[int, Any]:
        """The transformer ratio that it sets in place of the case's, by branch."""
        return {}

    def reactances(self) -> Mapping[int, Any]:
        """The series reactance that it adds, by branch."""
        return {}

    def shifts(self) -> Mapping[int, Any]:
        """The phase shift in radians that it sets in place of the case's, by branch."""
        return {}

    def sums(self) -> Iterable[tuple[Any, Collection[Any]]]:
        """Each variable that one of its equations makes the sum of others, with those."""
        return ()

    # Its part in the objectives of an optimal power flow.

    def costs(self) -> Iterable[Term]:
        """In $/h."""
        return ()

    def emissions(self) -> Iterable[Term]:
        return ()

    # What follows from its settings, where no solver has found it.

    def complete_settings(self, given: Table) -> None:
        """After a user's values have been set, set those that depend on them."""

    def follow_power_flow(self) -> None:
        """Set its other variables, once the power flow and the earlier periods are solved."""

    # What a user sees of it.

    def decisions(self) -> Iterable[Decision]:
        """Its settings, which a power flow takes as given."""
        return ()

    def limits(self) -> Iterable[Reading]:
        """Its limits at the present values."""
        return ()

    def equations(self) -> Iterable[Reading]:
        """Its defining equations at the present values. They are no limits, but need words if a solver breaks them."""
        return ()


def members(blocks: tuple[Any, ...], name: str) -> dict[int, Any]:
    """The members of a component in some blocks. A later block's member takes the place of an earlier one's."""
    return {key: member for block in blocks for key, member in (block.component(name) or {}).items()}
