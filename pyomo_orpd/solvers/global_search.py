"""orpd.global: the hybrid's point, with a proof of how far from the optimum it can be."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pyomo_orpd import clock
from pyomo_orpd.algorithms.parameters import NonNegative
from pyomo_orpd.arrays import Floats
from pyomo_orpd.relaxations.base import Relaxation
from pyomo_orpd.relaxations.choose import relax
from pyomo_orpd.relaxations.contradiction import confirm_bound
from pyomo_orpd.solvers.base import Found, Method, Prepared
from pyomo_orpd.solvers.hybrid import Hybrid, HybridSearch
from pyomo_orpd.solvers.ipopt.callbacks import Account
from pyomo_orpd.solvers.linear.highs import Gap
from pyomo_orpd.solvers.linear.program import is_linear
from pyomo_orpd.solvers.linear.search import DEFAULT_GAP, LinearSearch
from pyomo_orpd.solvers.options import DEFAULT_EVALUATIONS, Common, option_names, read_options, refuse_unknown
from pyomo_orpd.solvers.outcome import Outcome
from pyomo_orpd.stop import Stop


@dataclass(frozen=True)
class Tolerance:
    """A point is optimal once either gap is met. By default 0.01% for a network, and 0.01 an hour for a dispatch."""

    relative_gap: NonNegative | None = None
    absolute_gap: NonNegative | None = None


class FinishedSearch:
    """A run of the hybrid on a model with contingencies, as far as a proof needs it. It takes no further points."""

    def __init__(self, found: Found) -> None:
        self._found, self.values = found, found.values
        self.cutoff = found.history[-1].objective if found.history else math.inf
        self.called_off = found.stop is Stop.CALLBACK
        self.account = Account(math.inf, interrupted=found.stop is Stop.INTERRUPTED)

    def found(self) -> Found:
        return self._found

    def consider(self, values: Floats) -> Floats | None:
        return None


Search = HybridSearch | FinishedSearch


class Proof:
    """The incumbent of a relaxation: a hybrid search that refines whatever the relaxation finds."""

    def __init__(self, search: Search, relaxation: Relaxation, tolerance: Tolerance, enough: float = math.inf) -> None:
        """A bound above `enough`, or a point below it, also ends the proof."""
        self.search, self._enough = search, enough
        self._relaxation, self._tolerance = relaxation, tolerance

    @property
    def optimal_from(self) -> float:
        """The bound at which the best point counts as optimal."""
        best = self.search.cutoff
        return best if best == math.inf else best - self._gap(abs(best))

    def _gap(self, size: float) -> float:
        relative, absolute = self._tolerance.relative_gap, self._tolerance.absolute_gap
        if (relative, absolute) != (None, None):
            return max((relative or 0.0) * size, absolute or 0.0)
        return self._relaxation.default_gap(size)

    @property
    def goal(self) -> float:
        has_enough = self.search.cutoff <= self._enough < math.inf
        if self.search.account.interrupted or has_enough:
            return -math.inf
        return min(self.optimal_from, self._enough)

    @property
    def point(self) -> Floats | None:
        return self.search.values if self.search.cutoff < math.inf else None

    def consider(self, values: Floats) -> Floats | None:
        return self.search.consider(values)


def first_round(prepared: Prepared, options: Mapping[str, Any], seed: int, started: float, deadline: float) -> Search:
    """One round of the hybrid in at most half the time; its solver then has the rest."""
    given = {name: value for name, value in options.items() if value is not None}
    hybrid = Hybrid("orpd.hybrid", {"max_evaluations": DEFAULT_EVALUATIONS // 3} | given)
    half_time = (clock.now() + deadline) / 2
    if prepared.split is not None:
        return FinishedSearch(hybrid.search(prepared, seed, started, half_time))
    search = HybridSearch(hybrid, prepared, seed, started, half_time)
    search.run()
    search.account.deadline = deadline
    return search


class Global(Method):
    """The hybrid's point with a certified bound on the optimum."""

    share_of_time_for_multipliers = Hybrid.share_of_time_for_multipliers

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        refuse_unknown(name, options, option_names(Common, Tolerance))
        super().__init__(name, options)
        self.tolerance = read_options(name, Tolerance, options)

    def compile(self, prepared: Prepared) -> None:
        Hybrid(self.name, vars(self.common)).compile(prepared)

    def refine(self, prepared: Prepared, values: Floats, started: float, deadline: float) -> Found | None:
        hybrid = Hybrid(self.name, {})
        hybrid.needs_reduced_costs = self.needs_reduced_costs
        return hybrid.refine(prepared, values, started, deadline)

    def run(self, prepared: Prepared, seed: int | None = None, started: float | None = None) -> tuple[Outcome, Found]:
        outcome, found = super().run(prepared, seed, started)
        if outcome.feasible and "lower_bound" in outcome.details:
            confirm_bound(outcome.details["lower_bound"], outcome.objective, outcome.max_violation)
        return outcome, found

    def search(self, prepared: Prepared, seed: int, started: float, deadline: float) -> Found:
        if is_linear(prepared.problem):
            return self._search_linear(prepared, seed, started, deadline)
        relaxation, findings = relax(prepared.problem)
        if deadline == math.inf:
            deadline = started + relaxation.proof_seconds
        search = first_round(prepared, vars(self.common), seed, started, deadline)
        proof = Proof(search, relaxation, self.tolerance)
        try:
            if not (search.account.interrupted or search.called_off):
                relaxation.tighten(proof, deadline)
        except KeyboardInterrupt:
            search.account.interrupted = True
        found, bound = search.found(), relaxation.lower_bound
        if bound >= proof.optimal_from:
            found.stop = Stop.GLOBAL_OPTIMUM if bound < math.inf else Stop.PROVEN_INFEASIBLE
        found.details |= {"lower_bound": bound, "ignored_constraints": len(findings.ignored)}
        return found

    def _search_linear(self, prepared: Prepared, seed: int, started: float, deadline: float) -> Found:
        """HiGHS's point and bound. The bound of a maximised objective is an upper one."""
        relative, absolute = self.tolerance.relative_gap, self.tolerance.absolute_gap
        gap = DEFAULT_GAP if (relative, absolute) == (None, None) else Gap(relative or 0.0, absolute or 0.0)
        hybrid = Hybrid(self.name, vars(self.common))
        linear = LinearSearch(prepared.problem, self.common, gap, seed, started, deadline)
        found = linear.run(prepared.offer, fall_back=lambda: hybrid.search_any_model(prepared, seed, started, deadline))
        bound = {"lower_bound": linear.bound} if prepared.problem.sign > 0 else {"upper_bound": -linear.bound}
        found.details |= bound | {"ignored_constraints": 0}
        return found
