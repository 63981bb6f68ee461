"""What every solver has in common: prepare a model, search, choose the best point, load it, and verify it."""

import math
import secrets
import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

from pyomo_orpd import clock
from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.engine.verify import Verdict, verify, wrongly_fixed
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.solvers.best_point import BestPointRun
from pyomo_orpd.solvers.interrupts import raising_lost_interrupts
from pyomo_orpd.solvers.options import Common, read_options
from pyomo_orpd.solvers.outcome import Outcome
from pyomo_orpd.solvers.prepared import Found, Prepared
from pyomo_orpd.stop import Stop

__all__ = ["Found", "Method", "Prepared"]

_VERIFYING_SECONDS_PER_OPERATION = 6e-6


class Method:
    """A solver with its options read and checked."""

    is_random = True
    keeps_best_point = True
    """Whether it returns the best point that it has seen, which may be the start."""
    price: float | None = None
    """That of a unit of excess, if the limits are soft."""
    is_local = False
    """Whether all that it looks for is a local optimum."""
    share_of_time_for_multipliers = 0.0
    """What `refine` gets of a time limit, in a solver whose search gives no multipliers."""
    needs_multipliers = needs_reduced_costs = False
    """Whether the user may ask for the multipliers of the constraints, and for those of the bounds."""

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        self.name = name
        self.common = read_options(name, Common, options)

    def compile(self, prepared: Prepared) -> None:
        """Do now the work that all runs on this model share."""
        raise NotImplementedError

    def search(self, prepared: Prepared, seed: int, started: float, deadline: float) -> Found:
        """Look for the best point. `started` and `deadline` are on the clock of `clock.now`."""
        raise NotImplementedError

    def refine(self, prepared: Prepared, values: Floats, started: float, deadline: float) -> Found | None:
        """The local optimum near a feasible point, with its multipliers; None if the solver looks for none."""
        return None

    def run(self, prepared: Prepared, seed: int | None = None, started: float | None = None) -> tuple[Outcome, Found]:
        """Search, and leave the verified point in the model."""
        started = clock.now() if started is None else started
        if seed is None:
            seed = secrets.randbelow(2**31) if self.common.seed is None else self.common.seed
        deadline = started + self._seconds_to_search(prepared.problem)
        with raising_lost_interrupts():
            self.compile(prepared)
        # Small matrices gain nothing from BLAS threads, and a seed's result must not depend on them.
        with _libraries(len(sys.modules)).limit(limits=1):
            if self.keeps_best_point:
                candidates = BestPointRun(self, prepared, started, deadline).candidates(seed)
            else:
                candidates = [self.search(prepared, seed, started, deadline)]
        found, verdict = _load_first_feasible(prepared.problem, candidates)
        if not verdict.feasible:
            found = _without_claims(found, prepared.problem)
        sign = prepared.problem.sign
        outcome = Outcome(
            solver=self.name,
            objective=verdict.objective,
            feasible=verdict.feasible,
            max_violation=verdict.max_violation,
            violations=verdict.violations,
            stop=Stop(found.stop),
            evaluations=found.evaluations,
            seconds=clock.now() - started,
            seed=seed,
            details=found.details | formulation_of(prepared.problem.model).details(),
            history=tuple(entry._replace(objective=sign * entry.objective) for entry in found.history),
        )
        return outcome, found

    def _seconds_to_search(self, problem: Problem) -> float:
        """The time limit, less the time for Pyomo to verify the final point. The search gets at least half."""
        limit = math.inf if self.common.time_limit is None else self.common.time_limit
        return max(limit - _VERIFYING_SECONDS_PER_OPERATION * problem.size, limit / 2)


def _load_first_feasible(problem: Problem, candidates: list[Found]) -> tuple[Found, Verdict]:
    """Load the first point that passes verification, or else the first of all."""
    verdicts = []
    for found in candidates:
        problem.load(found.values)
        verdicts.append(verify(problem, lambda model: formulation_of(model).breaches()))
        if verdicts[-1].feasible:
            return found, verdicts[-1]
    problem.load(candidates[0].values)
    return candidates[0], verdicts[0]


def _without_claims(found: Found, problem: Problem) -> Found:
    """The result without multipliers; and without any claim of feasibility, if a fixed variable rules that out."""
    found = replace(found, suffixes={})
    if broken := wrongly_fixed(problem):
        excess = sum(each.amount for each in broken)
        found.details = found.details | {"wrongly_fixed": list(dict.fromkeys(each.name for each in broken))}
        found.history = [entry._replace(violation=max(entry.violation, excess)) for entry in found.history]
        found.stop = Stop.PROVEN_INFEASIBLE if found.stop is Stop.GLOBAL_OPTIMUM else found.stop
    return found


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """The loaded libraries that use threads. Finding them is slow, so it is repeated only after an import."""
    return ThreadpoolController()
