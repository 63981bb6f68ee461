"""What a search is given, and what it hands back."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from pyomo_orpd.algorithms.driver import Progress
from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.blackbox.named_controls import named_variables
from pyomo_orpd.engine.blackbox.reduced_problem import ReducedProblem
from pyomo_orpd.engine.nlp.smooth_problem import SmoothProblem
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.structure.presolve import presolved
from pyomo_orpd.engine.structure.reading import Structure, read_structure
from pyomo_orpd.engine.structure.resting import oscillating_terms
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.models.solver_hints import LargeNetwork
from pyomo_orpd.schedules.coolings import Cooling, whole_cooling
from pyomo_orpd.schedules.hourly_repair import marked_repair
from pyomo_orpd.schedules.repair import AnyRepair, Repair, for_controls, read_repair
from pyomo_orpd.solvers.contingencies.split import Split
from pyomo_orpd.solvers.incumbent import Offer, ignore
from pyomo_orpd.solvers.merit import Judge
from pyomo_orpd.solvers.options import Common
from pyomo_orpd.solvers.solved_points import SolvedPoints
from pyomo_orpd.stop import Stop


class LastIterate(NamedTuple):
    """Where Ipopt has stopped before it converged. Its multipliers serve for a warm start, but are no prices."""

    values: Floats
    suffixes: dict[str, list[tuple[Any, float]]]


@dataclass
class Found:
    """What a search hands back, before verification."""

    values: Floats
    """One for each of the problem's variables."""
    stop: Stop
    evaluations: int
    history: list[Progress] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    suffixes: dict[str, list[tuple[Any, float]]] = field(default_factory=dict)
    """The multipliers, if the point is a local optimum."""
    last_iterate: LastIterate | None = None


class Prepared:
    """A model compiled once, for any number of runs from the same starting values."""

    def __init__(self, model: Any, part: Problem | None = None, offer: Offer = ignore) -> None:
        """`part` is a part of the model's problem, which is then solved in place of the whole."""
        self.offer = offer
        """Takes every point that the present run reaches."""
        self.problem = Problem(model) if part is None else part
        self._is_whole = part is None
        formulation_of(model).require_consistency()
        self.start = self.problem.start()
        self._marked = marked_repair(self.problem)  # for every solver, because it names an hour that cannot be met
        self._reduced: dict[Any, ReducedProblem] = {}

    @cached_property
    def repair(self) -> AnyRepair | None:
        return read_repair(self.problem, self._marked)

    @cached_property
    def split(self) -> Split | None:
        """The problem with its contingencies apart; None if it has none that can be left out."""
        contingencies = formulation_of(self.problem.model).contingencies() if self._is_whole else []
        split = Split(self.problem, contingencies) if contingencies else None
        return split if split is not None and split.optional else None

    @cached_property
    def large_network(self) -> LargeNetwork | None:
        return formulation_of(self.problem.model).large_network() if self._is_whole else None

    def reduced(self, common: Common) -> ReducedProblem:
        """The reduced problem for these options, which is built on first use."""
        named = None if common.controls is None else named_variables(self.problem, common.controls)
        key = common.threads, None if named is None else tuple(map(id, named))
        if key not in self._reduced:
            self._reduced[key] = ReducedProblem(self.problem, for_controls(self.repair, named), named, common.threads)
        return self._reduced[key]

    @cached_property
    def whole_cooling(self) -> Cooling | None:
        """The annealing of a plain dispatch with valve points; None for any other model."""
        return whole_cooling(self.repair)

    @cached_property
    def structure(self) -> Structure | None:
        return self.repair.structure if isinstance(self.repair, Repair) else read_structure(presolved(self.problem))

    @cached_property
    def has_ripples(self) -> bool:
        """Whether the objective has terms like valve points, perhaps through variables that stand for costs."""
        problem = self.repair.structure.simplified if isinstance(self.repair, Repair) else self.problem
        return len(oscillating_terms(problem)) > 0

    @cached_property
    def smooth(self) -> SmoothProblem:
        return SmoothProblem(self.problem)

    @cached_property
    def judge(self) -> Judge:
        return Judge(self.problem)

    @cached_property
    def solved_points(self) -> SolvedPoints:
        """They use the search's own reduced problem, if it has one."""
        return SolvedPoints(self.judge, lambda: next(iter(self._reduced.values()), None) or self.reduced(Common()))
