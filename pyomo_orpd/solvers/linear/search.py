"""Solving a linear model with HiGHS, and checking each of its claims before it is reported."""

import heapq
import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_orpd import tolerances
from pyomo_orpd.algorithms.driver import Record
from pyomo_orpd.arrays import Floats, Ints
from pyomo_orpd.engine.blackbox.named_controls import named_variables
from pyomo_orpd.engine.problem import Problem, members
from pyomo_orpd.errors import InputError
from pyomo_orpd.relaxations.contradiction import Contradiction, confirm_bound
from pyomo_orpd.solvers.base import Found
from pyomo_orpd.solvers.incumbent import Offer
from pyomo_orpd.solvers.linear.highs import Answer, Gap, Highs, Status
from pyomo_orpd.solvers.linear.program import Program, read_program
from pyomo_orpd.solvers.log import NO_LOG
from pyomo_orpd.solvers.observer import observer
from pyomo_orpd.solvers.options import Common
from pyomo_orpd.stop import Stop
from pyomo_orpd.tolerances import CERTAIN_VIOLATION

DEFAULT_GAP = Gap(relative=1e-6)
"""Tighter than HiGHS's own 1e-4, which can hide the cost of a start-up in a day's total."""
_VIOLATION_GAP = Gap(relative=0.01)
_DEFAULT_SECONDS = 60.0  # for a model with integers, whose proof could take for ever
_MOST_BRANCHES = 200


class LinearSearch:
    """One run of HiGHS on a linear problem. It holds the best point and the best bound so far."""

    def __init__(self, problem: Problem, common: Common, gap: Gap, seed: int, started: float, deadline: float) -> None:
        self._program = read_program(problem)
        self._has_time_limit = deadline < math.inf
        if not self._has_time_limit and problem.integer.any():
            deadline = started + _DEFAULT_SECONDS
        self._highs = Highs(gap, seed, deadline, common.tee)
        self._observe = observer(replace(common, tee=NO_LOG), problem.sign)  # HiGHS writes the log
        self._shown = _shown_to_callback(problem, common)
        self._start, self._record = problem.start(), Record(started)
        self._stop: Stop | None = None
        self._resolution = 0.0
        self.bound = -math.inf
        """No feasible point has a lower objective, which is the problem's and so is minimised."""

    def run(self, offer: Offer, fall_back: Callable[[], Found]) -> Found:
        """Solve the problem, with `fall_back` if HiGHS gives nothing usable."""
        try:
            self._solve()
            if self._is_undecided:
                # HiGHS's presolve causes most of its wrong verdicts.
                self._highs = replace(self._highs, presolve=False)
                self._solve()
        except KeyboardInterrupt:
            self._stop = Stop.INTERRUPTED
        found = self._found()
        offer(found.values)
        gave_up = self._stop == Stop.TIME_LIMIT and not self._has_time_limit and not self._is_feasible
        if self._is_undecided or gave_up:
            self.bound = -math.inf
            with suppress(InputError):  # a search needs bounds on the variables, which HiGHS did not
                return fall_back()
        return found

    @property
    def _is_undecided(self) -> bool:
        """Whether HiGHS has ended of its own accord, with neither a point and a bound nor a confirmed verdict."""
        return self._stop is None and not (self._is_feasible and self.bound > -math.inf)

    @property
    def _is_feasible(self) -> bool:
        return self._record.violation == 0

    def _closes_gap(self, bound: float) -> bool:
        gap, objective = self._highs.gap, self._record.objective
        allowed = max(gap.relative * abs(objective), gap.absolute)
        rounding = self._resolution + tolerances.BOUND_RELATIVE_MARGIN * abs(objective)
        return self._is_feasible and objective - bound <= allowed + rounding

    def _found(self) -> Found:
        record, stop = self._record, self._stop or Stop.FINISHED
        if self._is_feasible:
            self.bound = _uncontradicted(self.bound, record.objective)
        if stop in (Stop.FINISHED, Stop.TIME_LIMIT) and self._closes_gap(self.bound):
            stop = Stop.GLOBAL_OPTIMUM
        kind = "a mixed-integer linear program" if self._program.integer.any() else "a linear program"
        values = self._start if record.x is None else record.x
        return Found(values, stop, record.evaluations, list(record.history), {"recognised": f"{kind}, solved by HiGHS"})

    def _solve(self) -> None:
        answer = self._solve_part(self._program)
        self.bound, self._resolution = answer.bound, answer.resolution
        if answer.status == Status.SOLVED:
            self._branch(answer)
        if not self._is_feasible and self._stop is None:
            self._minimise_violation()
        if self._is_feasible and self._stop is None and answer.status == Status.UNBOUNDED_OR_INFEASIBLE:
            self._stop = Stop.UNBOUNDED

    def _solve_part(self, part: Program) -> Answer:
        """Solve the program within some bounds, and keep its point if that is the best so far."""
        answer = self._highs.solve(part, self._offer)
        if answer.status == Status.CUT_SHORT:
            self._stop = self._stop or Stop.TIME_LIMIT
        if answer.x is not None:
            self._settle(answer.x)
        return answer

    def _settle(self, x: Floats) -> None:
        """Offer a point of HiGHS's. If rounding its integers breaks a row, first solve for the other variables."""
        program = self._program
        is_broken = program.excesses(program.rounded(x)).max(initial=0.0) > tolerances.NEGLIGIBLE_VIOLATION
        if is_broken and program.integer.any():
            exact = self._highs.solve(program.with_integers_of(x)).x
            x = x if exact is None else exact
        self._offer(x)

    def _offer(self, x: Floats) -> bool:
        """Keep a point if it is the best so far, and return whether the user's callback has ended the search."""
        record, x = self._record, self._program.rounded(x)
        excesses, before = self._program.excesses(x), record.x
        violation = excesses.sum() if excesses.max(initial=0.0) > tolerances.FEASIBILITY else 0.0
        record.evaluations += 1
        record.offer(x, self._program.objective(x), violation)
        is_news = record.x is not before and self._stop != Stop.CALLBACK
        if is_news and self._observe is not None and self._observe(record.now(), x[self._shown]):
            self._stop = Stop.CALLBACK
        return self._stop == Stop.CALLBACK

    def _branch(self, root: Answer) -> None:
        """Close a gap that HiGHS has left by taking a nearly whole number as whole.

        In x <= 1e9 * y, a binary y of 1e-8 passes as 0 and still allows x = 10. Only a bound on y forbids that.
        """
        serials = itertools.count()
        parts = [(root.bound, next(serials), self._program, root.x)]
        for _ in range(_MOST_BRANCHES):
            bound, _, part, x = parts[0]
            if x is None or self._stop is not None or self._closes_gap(bound):
                break
            halves = _split(part, x)
            if not halves:
                break
            answers = [self._solve_part(half) for half in halves]
            if all(answer.status == Status.INFEASIBLE for answer in answers) and len(parts) == 1:
                break  # that would prove the whole program infeasible, for which a status is not enough
            heapq.heappop(parts)
            for half, answer in zip(halves, answers, strict=True):
                if answer.status != Status.INFEASIBLE:
                    heapq.heappush(parts, (max(bound, answer.bound), next(serials), half, answer.x))
        self.bound = parts[0][0]

    def _minimise_violation(self) -> None:
        """Find a feasible point whatever it costs, or else prove that there is none."""
        count = len(self._start)
        answer = replace(self._highs, gap=_VIOLATION_GAP).solve(self._program.elastic())
        if answer.x is not None:
            self._settle(answer.x[:count])
        if answer.bound > CERTAIN_VIOLATION and not self._is_feasible:
            self.bound, self._stop = math.inf, Stop.PROVEN_INFEASIBLE
        elif answer.status == Status.CUT_SHORT:
            self._stop = self._stop or Stop.TIME_LIMIT


def _split(part: Program, x: Floats) -> list[Program]:
    """The two programs on either side of the integer whose fraction moves the rows most; none if all are whole."""
    x = np.clip(x, part.lower, part.upper)
    effects = np.abs(x - part.rounded(x)) * (abs(part.matrix).sum(axis=0) + np.abs(part.costs))
    if not effects.any():
        return []
    j = np.argmax(effects, keepdims=True)
    return [part.confined(j, part.lower[j], np.floor(x[j])), part.confined(j, np.ceil(x[j]), part.upper[j])]


def _uncontradicted(bound: float, objective: float) -> float:
    """A bound that is at most a feasible point's objective. One that lies clearly above it proves nothing."""
    try:
        confirm_bound(bound, objective)
    except Contradiction:
        return -math.inf
    return min(bound, objective)


def _shown_to_callback(problem: Problem, common: Common) -> Ints:
    """The positions of the named controls, or else of all variables in the order of their declaration."""
    if common.controls is not None:
        shown = named_variables(problem, common.controls)
    elif common.callback is None:
        shown = []
    else:
        owners = {id(variable.parent_component()) for variable in problem.variables}
        components = [each for each in problem.model.model().component_objects() if id(each) in owners]
        shown = [variable for each in components for variable in members(each)]
    positions = {id(variable): j for j, variable in enumerate(problem.variables)}
    return np.array([positions[id(variable)] for variable in shown if id(variable) in positions], int)
