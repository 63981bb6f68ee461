"""Any algorithm as a solver, on the reduced problem."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pyomo_orpd.algorithms.driver import Record, Rules
from pyomo_orpd.algorithms.parameters import NonNegative
from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.blackbox.follower import Follower
from pyomo_orpd.solvers.base import Found, Method, Prepared
from pyomo_orpd.solvers.conditioned import Search, SpaceName
from pyomo_orpd.solvers.interrupts import noting_interrupts
from pyomo_orpd.solvers.ipopt.multipliers import suffixes_if_optimal
from pyomo_orpd.solvers.ipopt.nlp_solver import LocalSolver
from pyomo_orpd.solvers.ipopt.switching import rounding_for
from pyomo_orpd.solvers.observer import observer
from pyomo_orpd.solvers.options import Common, option_names, read_options, refuse_unknown
from pyomo_orpd.solvers.recognised import describe_search, warn_of_lost_repair
from pyomo_orpd.stop import Stop

# With `polish`, IPOPT gets the rest of the time.
_SEARCH_SHARE_OF_TIME = 0.9


@dataclass(frozen=True)
class Handling:
    """The options that every metaheuristic shares: constraints, refinement by IPOPT, and the coordinates."""

    constraints: Literal["epsilon", "feasibility", "penalty"] = "epsilon"
    penalty: NonNegative = 50_000.0
    """The factor 500 of Sharifzadeh and Amjady, whose loss is in per unit where ours is in MW."""
    polish: bool = False
    space: SpaceName = "box"


class Metaheuristic(Method):
    """A solver that runs one algorithm on the reduced problem."""

    keeps_best_point = False  # the start would pass for the algorithm's own result

    def __init__(self, algorithm: type, name: str, options: Mapping[str, Any]) -> None:
        refuse_unknown(name, options, option_names(Common, Handling, algorithm))
        super().__init__(name, options)
        # A user's algorithm may have had a field `space` before every metaheuristic had that option.
        shared = {key: value for key, value in options.items() if key not in option_names(algorithm)}
        self.handling = read_options(name, Handling, shared)
        self.algorithm: Any = read_options(name, algorithm, options)

    def compile(self, prepared: Prepared) -> None:
        reduced = prepared.reduced(self.common)
        reduced.evaluate(reduced.x0)
        if self.common.controls is None:
            warn_of_lost_repair(prepared, reduced)

    def search(self, prepared: Prepared, seed: int, started: float, deadline: float) -> Found:
        reduced, record = prepared.reduced(self.common), Record(started)
        follower, stop, space = Follower(reduced), Stop.FINISHED, {}
        if len(reduced.lower):
            ending = started + _SEARCH_SHARE_OF_TIME * (deadline - started) if self.handling.polish else deadline
            pressed = threading.Event()
            rules = Rules(
                max_evaluations=self.common.budget,
                deadline=ending,
                constraints=self.handling.constraints,
                penalty=self.handling.penalty,
                callback=observer(self.common, prepared.problem.sign),
                interrupted=pressed.is_set,
            )
            search = Search(reduced, follower, rules, record)
            with noting_interrupts(pressed.set):
                stop = search.run(self.algorithm, self.handling.space, np.random.default_rng(seed))
            space = search.details(earlier={})
        values = follower.complete(reduced.x0 if record.x is None else record.x)
        if values is None:
            values = _stand_in(prepared, stop)
        found = Found(values, stop, record.evaluations, record.history)
        found.details |= {"recognised": describe_search(prepared, reduced), **space}
        if self.handling.polish and stop != Stop.INTERRUPTED:
            self._polish(prepared, found, record, deadline)
        return found

    def _polish(self, prepared: Prepared, found: Found, record: Record, deadline: float) -> None:
        """Refine the search's point with IPOPT, and update `found` if that is better."""
        solver = LocalSolver(prepared.problem, prepared.smooth, {}, deadline)
        try:
            with noting_interrupts(solver.interrupt):
                point = rounding_for(solver).refine(found.values)
        except KeyboardInterrupt:
            found.stop = Stop.INTERRUPTED
            return
        if solver.account.interrupted:
            found.stop = Stop.INTERRUPTED
        found.details |= solver.work() | {"unpolished_objective": prepared.problem.sign * record.objective}
        if point.feasible and (record.violation > 0 or point.objective < record.objective):
            found.values = point.x[: len(found.values)]
            record.offer(found.values, point.objective, 0.0)
            if self.needs_multipliers:
                found.suffixes = suffixes_if_optimal(prepared.problem, prepared.smooth, point)


def _stand_in(prepared: Prepared, stop: Stop) -> Floats:
    """The point of a search in which no candidate had a solution. If it was cut short, a network's base point."""
    if stop in (Stop.TIME_LIMIT, Stop.INTERRUPTED) and prepared.judge.has_power_flow:
        solved = prepared.solved_points
        return min(solved.of_start + solved.of_reduced_start, key=prepared.judge.merit)
    return prepared.start
