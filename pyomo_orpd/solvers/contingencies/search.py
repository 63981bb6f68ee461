"""The best point that holds in every contingency; or else the least violation, and what causes it."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from pyomo_orpd import clock, tolerances
from pyomo_orpd.algorithms.driver import Progress
from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.nlp.smooth_problem import SmoothProblem
from pyomo_orpd.solvers.base import Found, Prepared
from pyomo_orpd.solvers.contingencies.conflicts import Conflicts
from pyomo_orpd.solvers.contingencies.rounds import Answer, Result, Rounds, Solve
from pyomo_orpd.solvers.contingencies.split import Split
from pyomo_orpd.solvers.interrupts import noting_interrupts
from pyomo_orpd.solvers.ipopt.multipliers import suffixes_if_optimal, suffixes_if_unfinished
from pyomo_orpd.solvers.ipopt.nlp_solver import LocalSolver
from pyomo_orpd.solvers.ipopt.point import Point
from pyomo_orpd.solvers.ipopt.solves import solve_and_round, solve_softly
from pyomo_orpd.solvers.ipopt.switching import rounding_for
from pyomo_orpd.solvers.log import NO_LOG, Log
from pyomo_orpd.solvers.prepared import LastIterate
from pyomo_orpd.stop import Stop


def accountant_for(split: Split, options: Mapping[str, Any], deadline: float, log: Log = NO_LOG) -> LocalSolver:
    """A solver of the main part without any contingency, from which those of the other parts take their options."""
    problem = split.main_part([], split.problem.start()).problem
    return LocalSolver(problem, SmoothProblem(problem), options, deadline, log)


class ContingencySearch:
    """One run of IPOPT on a split problem, which another search may then improve."""

    def __init__(self, prepared: Prepared, split: Split, solver: LocalSolver, started: float) -> None:
        """`solver` has the options and the deadline, and counts the work of all solves."""
        self.solver, self._split, self._started = solver, split, started
        solver.offer = prepared.offer
        self._rounds = Rounds(split, solver)
        self._start = prepared.start
        self._details: dict[str, Any] = {}
        self._best = Result(Answer(prepared.start, math.inf, False, Stop.FAILED), ())

    def run(self, improve: Solve | None = None) -> Found:
        """`improve` is a stronger search than IPOPT's own, which starts with the contingencies that bind there."""
        with noting_interrupts(self.solver.interrupt):
            failed = self._solve_strictly(improve)
            if failed is not None and not self.solver.halted:
                self._minimise_violation(failed)
            return self._found()

    def run_softly(self, price: float) -> Found:
        with noting_interrupts(self.solver.interrupt):
            self._best = self._closed(partial(self._soft, price=price), self._best)
            stop = self._best.answer.stop
            return self._found(Stop.SOFT_LIMITS if stop is Stop.LOCAL_OPTIMUM else stop, is_feasible=False)

    def refine(self, values: Floats) -> Found:
        """The optimum with the discrete choices of a point that holds in every contingency."""
        with noting_interrupts(self.solver.interrupt):
            self._best = self._rounds.run(self._refined, values, [], self._split.optional)
            return self._found()

    def _closed(self, solve: Solve, earlier: Result) -> Result:
        return self._rounds.run(solve, earlier.answer.values, earlier.included, self._split.optional)

    def _solve_strictly(self, improve: Solve | None) -> Solve | None:
        """Return the solve that has found no feasible point, if there is one."""
        problem = self._split.problem
        if problem.integer.any():  # the contingencies that bind are found far sooner without rounding
            self._best = self._closed(self._relaxed, self._best)
            if not self._best.holds:
                return self._relaxed
            self._details["relaxed_objective"] = problem.sign * self._best.answer.objective
        self._best = self._closed(self._rounded, self._best)
        if improve is not None and not self.solver.halted:
            other = self._closed(improve, self._best)
            is_no_worse = not self._best.holds or other.answer.objective <= self._best.answer.objective
            if other.holds and is_no_worse:
                self._best = other
        return None if self._best.holds else self._rounded

    def _minimise_violation(self, failed: Solve) -> None:
        start = Result(self._best.answer._replace(values=self._start), self._best.included)
        conflicts = Conflicts(self._split, self.solver, failed, self._start)
        least = self._closed(self._soft, start)
        if least.holds and least.answer.objective <= tolerances.LOCAL_FEASIBILITY:
            self._best = self._closed(self._rounded_or_kept, least)
            return
        conflicts.find()
        if not least.answer.is_acceptable and conflicts.is_complete:
            least = self._without_collapses(start, conflicts.alone)
        if least.answer.is_acceptable:
            self._best = Result(least.answer._replace(is_acceptable=False, stop=Stop.LEAST_VIOLATION), least.included)
        self._details |= conflicts.details()

    def _without_collapses(self, start: Result, suspects: list[int]) -> Result:
        """The least violation in all but those contingencies whose equalities have no solution at any setting."""
        values = start.answer.values
        lost = [k for k in suspects if not self._rounds.solve_once(self._soft, values, [k]).holds]
        self._details["without_solution"] = [self._split.names[k] for k in sorted(lost)]
        included = [k for k in start.included if k not in lost]
        return self._rounds.run(self._soft, values, included, [k for k in self._split.optional if k not in lost])

    def _found(self, stop: Stop | None = None, is_feasible: bool = True) -> Found:
        best, split, solver = self._best, self._split, self.solver
        is_feasible &= best.holds
        if not is_feasible:
            best = self._rounds.screened(best, [k for k in split.optional if k not in best.included])
        values = self._rounds.with_least_correction(best)
        found = Found(values, solver.halted or stop or best.answer.stop, solver.account.evaluations)
        if is_feasible:
            found.history = [
                Progress(solver.account.evaluations, clock.now() - self._started, best.answer.objective, 0.0)
            ]
            found.suffixes = self._with_zeros(best.answer.suffixes or {})
        if best.answer.estimates:
            found.last_iterate = LastIterate(values, self._with_zeros(best.answer.estimates))
        found.details = (
            self._details | solver.work() | {"outages_in_ipopt": [split.names[k] for k in sorted(best.included)]}
        )
        return found

    def _with_zeros(self, suffixes: dict[str, list[tuple[Any, float]]]) -> dict[str, list[tuple[Any, float]]]:
        """The multipliers of whatever was left out are zero."""
        problem, completed = self._split.problem, {}
        for name, pairs in suffixes.items():
            known = {id(component): value for component, value in pairs}
            components = problem.constraints if name == "dual" else problem.variables
            completed[name] = [(each, known.get(id(each), 0.0)) for each in components]
        return completed

    # The ways to solve one main part.

    def _solver_for(self, part: Prepared) -> LocalSolver:
        solver = self.solver.for_problem(part.problem, part.smooth, part.offer)
        solver.scaling_factors = self.solver.scaling_factors
        return solver

    def _relaxed(self, part: Prepared) -> Answer:
        point = rounding_for(self._solver_for(part)).relax(part.start)
        return Answer(point.x[: len(part.start)], point.objective, point.feasible, point.stop)

    def _rounded(self, part: Prepared) -> Answer:
        return _answer(part, solve_and_round(self._solver_for(part), part.start)[1])

    def _refined(self, part: Prepared) -> Answer:
        return _answer(part, rounding_for(self._solver_for(part)).refine(part.start))

    def _rounded_or_kept(self, part: Prepared) -> Answer:
        """The optimum with the discrete choices of the start, if that is feasible."""
        kept = self._refined(part)
        return kept if kept.is_acceptable else self._rounded(part)

    def _soft(self, part: Prepared, price: float | None = None) -> Answer:
        soft = solve_softly(part, self.solver, price)
        return Answer(soft.values, soft.excess, soft.excess < math.inf, soft.stop)


def _answer(part: Prepared, point: Point) -> Answer:
    suffixes = suffixes_if_optimal(part.problem, part.smooth, point)
    estimates = suffixes_if_unfinished(part.problem, part.smooth, point)
    return Answer(point.x[: len(part.start)], point.objective, point.feasible, point.stop, suffixes, estimates)
