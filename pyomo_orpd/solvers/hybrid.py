"""orpd.hybrid: global search, IPOPT from promising and diverse points, then search over the discrete choices."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_orpd import clock, tolerances
from pyomo_orpd.algorithms.driver import Record, Rules
from pyomo_orpd.algorithms.lshade import LSHADE
from pyomo_orpd.algorithms.parameters import Count, NonNegative
from pyomo_orpd.arrays import Floats
from pyomo_orpd.schedules.coolings import Cooling, partial_cooling
from pyomo_orpd.solvers.base import Found, Method, Prepared
from pyomo_orpd.solvers.conditioned import Search, SpaceName
from pyomo_orpd.solvers.contingencies.rounds import Answer
from pyomo_orpd.solvers.contingencies.search import ContingencySearch, accountant_for
from pyomo_orpd.solvers.contingencies.split import Split
from pyomo_orpd.solvers.diverse_starts import Sampler
from pyomo_orpd.solvers.interrupts import noting_interrupts
from pyomo_orpd.solvers.ipopt.binding import load_ipopt
from pyomo_orpd.solvers.ipopt.method import Ipopt
from pyomo_orpd.solvers.ipopt.nlp_solver import LocalSolver, Point
from pyomo_orpd.solvers.ipopt.solves import solve_softly
from pyomo_orpd.solvers.ipopt.switching import rounding_for
from pyomo_orpd.solvers.linear.highs import Gap
from pyomo_orpd.solvers.linear.multipliers import refine_linear
from pyomo_orpd.solvers.linear.program import is_linear
from pyomo_orpd.solvers.linear.search import DEFAULT_GAP, LinearSearch
from pyomo_orpd.solvers.observer import observer
from pyomo_orpd.solvers.options import DEFAULT_EVALUATIONS, Common, option_names, read_options, refuse_unknown
from pyomo_orpd.solvers.recognised import describe_search, warn_of_lost_annealing
from pyomo_orpd.stop import Stop

# Default budgets shrink for large models, in proportion to the cost of one evaluation or iteration.
_TAPE_WORK = 1.5e9  # evaluations times the length of the tape
_IPOPT_WORK = 1.5e7  # iterations times the entries of the Jacobian and the Hessian
_FEWEST_EVALUATIONS = 100
_MOST_ITERATIONS = 12_000
_ITERATIONS_PER_START = 200
_MOST_REPEATS = 3
_MOST_WORK_FOR_PERIODS = 3  # times the work for one period

_MOVES_PER_VARIABLE = 400_000
_MOST_MOVES = 60_000_000
_MOST_COOLINGS = 8
_COOLING_SHARE_OF_TIME = 0.7
# With contingencies, a search leaves time for another one, in case its point breaks any that it has left out.
_SHARE_OF_TIME_FOR_A_PART = 0.6


@dataclass(frozen=True)
class HybridOptions:
    """The hybrid's effort. An option that is None follows from the size of the model."""

    starts: Count = 8
    """Points of the global search that IPOPT refines, in each round."""
    ipopt_iterations: Count | None = None
    """IPOPT's budget in each round, after its first solution."""
    exchanges: Count | None = None
    """Moves of the annealing among a dispatch's valve points, in the first round."""
    gap: NonNegative = 2e-5
    """Branching ends when no choice can gain this share of the objective."""
    space: SpaceName = "box"
    """The coordinates of the global search."""


class Hybrid(Method):
    """Global search, IPOPT refinement and search over the discrete steps: the recommended solver."""

    share_of_time_for_multipliers = 0.1

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        refuse_unknown(name, options, option_names(Common, HybridOptions))
        super().__init__(name, options)
        self.options = read_options(name, HybridOptions, options)
        self.algorithm = read_options(name, LSHADE, options)
        self._linear_gap = DEFAULT_GAP if options.get("gap") is None else Gap(self.options.gap)

    def compile(self, prepared: Prepared) -> None:
        if is_linear(prepared.problem):
            import highspy  # noqa: F401

            return
        load_ipopt()
        if prepared.split is not None or prepared.large_network is not None:
            return
        reduced = prepared.reduced(self.common)
        reduced.evaluate(reduced.x0)
        prepared.smooth.extend(prepared.start)

    def search(self, prepared: Prepared, seed: int, started: float, deadline: float) -> Found:
        if prepared.split is not None:
            return self._search_contingencies(prepared, prepared.split, seed, started, deadline)
        if prepared.large_network is not None:
            return self._search_large(prepared, seed, started, deadline)
        if not is_linear(prepared.problem):
            return self.search_any_model(prepared, seed, started, deadline)
        linear = LinearSearch(prepared.problem, self.common, self._linear_gap, seed, started, deadline)
        return linear.run(prepared.offer, fall_back=lambda: self.search_any_model(prepared, seed, started, deadline))

    def refine(self, prepared: Prepared, values: Floats, started: float, deadline: float) -> Found | None:
        if is_linear(prepared.judge.problem):  # in which a variable between equal bounds has a multiplier too
            return refine_linear(prepared.judge.problem, values, deadline)
        ipopt = Ipopt(self.name, {})
        ipopt.needs_reduced_costs = self.needs_reduced_costs
        return ipopt.refine(prepared, values, started, deadline)

    def _search_contingencies(
        self, prepared: Prepared, split: Split, seed: int, started: float, deadline: float
    ) -> Found:
        """IPOPT finds the contingencies that bind. The hybrid then searches with those, and with any that it breaks."""
        solver, searches = accountant_for(split, {}, deadline), []

        def improve(part: Prepared) -> Answer:
            now = clock.now()
            search = HybridSearch(self, part, seed, started, now + _SHARE_OF_TIME_FOR_A_PART * (deadline - now))
            search.run(may_soften=False)
            searches.append(found := search.found())
            solver.account.add(search.account)
            if search.called_off:
                solver.account.deadline = -math.inf
            return Answer(found.values, search.cutoff, search.cutoff < math.inf, found.stop)

        found = ContingencySearch(prepared, split, solver, started).run(improve)
        if searches and searches[-1].stop is Stop.CALLBACK:
            found.stop = Stop.CALLBACK
        found.evaluations = sum(each.evaluations for each in searches)
        found.history = [entry._replace(evaluations=found.evaluations) for entry in found.history]
        return found

    def _search_large(self, prepared: Prepared, seed: int, started: float, deadline: float) -> Found:
        """A global search finds nothing at this size, so only the steps of IPOPT's point are left to improve."""
        first = Ipopt(self.name, {"tee": self.common.tee}).search(prepared, seed, started, deadline)
        if first.stop is not Stop.LOCAL_OPTIMUM or not first.history or not prepared.problem.integer.any():
            return first
        search = HybridSearch(self, prepared, seed, started, deadline)
        with noting_interrupts(search.solver.interrupt):
            search.consider(first.values)
            search.last_effort = search.solver.effort + search.allowance
            search.descend()
        return search.found() if search.cutoff < first.history[-1].objective else first

    def search_any_model(self, prepared: Prepared, seed: int, started: float, deadline: float) -> Found:
        """The search that does not need the model to be linear."""
        search = HybridSearch(self, prepared, seed, started, deadline)
        search.run()
        return search.found()


class HybridSearch:
    """One run of the hybrid. It holds the best point so far, which each of its steps tries to improve."""

    def __init__(self, method: Hybrid, prepared: Prepared, seed: int, started: float, deadline: float) -> None:
        self.method, self.prepared, self.deadline = method, prepared, deadline
        self.rng = np.random.default_rng(seed)
        self.reduced, self.smooth = prepared.reduced(method.common), prepared.smooth
        self.solver = LocalSolver(prepared.problem, self.smooth, {}, deadline)
        self.account, self.solver.offer = self.solver.account, prepared.offer
        self.rounding = rounding_for(self.solver)
        self.record = Record(started)
        self.observe = observer(method.common, prepared.problem.sign)
        self.called_off = False
        """Whether the user's callback has ended the search."""
        self.exchanges = self.annealed_variables = 0
        self.space: dict[str, Any] = {}
        """The details of the global searches' space."""
        self.latest: Point | None = None
        """The latest feasible point of IPOPT's, whose multipliers price the constraints in the annealing."""
        self.repeats = 0
        """How many starts of this round have led to a relaxed optimum that was already known."""
        self.ending = Stop.FINISHED
        self.values = prepared.start
        """The best point so far, with a value for each of the problem's variables."""
        self.incumbent: Point | None = None
        """The best point that IPOPT has solved with all discrete choices made."""
        self.relaxations: list[Point] = []
        """The distinct local optima with the discrete choices relaxed."""
        self.branched: Point | None = None
        """The relaxed optimum from which branching last started."""
        self.allowance = self._iterations_per_round()
        self.last_effort = math.inf
        """The solver's effort at which the present step ends."""

    @property
    def spent(self) -> bool:
        """Whether the present step must end."""
        return bool(self.solver.halted) or self.solver.effort >= self.last_effort

    @property
    def cutoff(self) -> float:
        """The objective that a new point must beat; infinite until a point is feasible."""
        return math.inf if self.record.violation else self.record.objective

    def found(self) -> Found:
        work: dict[str, Any] = {"recognised": describe_search(self.prepared, self.reduced, self.annealed_variables)}
        work |= self.space | self.solver.work()
        if self.exchanges:
            work["exchanges"] = self.exchanges
        stop = Stop.CALLBACK if self.called_off else Stop(self.solver.halted or self.ending)
        return Found(self.values, stop, self.record.evaluations, self.record.history, work)

    def run(self, may_soften: bool = True) -> None:
        """Search; and if no point is feasible and `may_soften`, look for the least violation."""
        try:
            with noting_interrupts(self.solver.interrupt):
                self.rounds()
            if may_soften and self.record.violation and not self.solver.halted:
                self.minimise_violation()
        except KeyboardInterrupt:
            self.solver.interrupt()

    def rounds(self) -> None:
        """Run one round under a budget; under a time limit alone, rounds of growing size until it ends."""
        if self.prepared.whole_cooling is None:
            self.relax_and_round(self.prepared.start)
        self.solver.options["max_iter"] = _ITERATIONS_PER_START
        cooling = self._next_cooling()
        if cooling is None and self.prepared.has_ripples:
            warn_of_lost_annealing(self.prepared.problem)
        budget, moves = self._first_budget(), self._first_moves(cooling)
        while True:
            if cooling is not None and moves:
                cooling = self.anneal(cooling, moves)
            self.try_start()
            # Each step also gets the iterations that the steps before it have left.
            self.last_effort = self.solver.effort + self.allowance / 3
            if self._needs_global_search():
                self.refine_starts(budget)
            self.try_other_roots()
            self.last_effort += self.allowance / 2
            self.branch()
            self.last_effort += self.allowance / 6
            self.descend()
            if self.solver.halted or self.method.common.budget is not None or not len(self.reduced.lower):
                return
            budget, moves, self.repeats = 2 * budget, 2 * moves, 0

    def try_start(self) -> None:
        """Go on from the model's own controls, if they are feasible and better than all that has been found."""
        start, before = self.reduced.evaluate(self.reduced.x0), self.record.x
        if start.violation[0] == 0 and start.objective[0] < self.cutoff:
            self.record.offer(self.reduced.x0, start.objective[0], 0.0)
            self.adopt_record(before)
            self.consider(self.values)

    def _needs_global_search(self) -> bool:
        """Over many periods it ends far above IPOPT, whose effort is better spent on when each device moves."""
        is_first_round = self.branched is None
        return self.rounding.periods == 1 or self.cutoff == math.inf or not is_first_round

    def _iterations_per_round(self) -> float:
        if self.method.options.ipopt_iterations is not None:
            return self.method.options.ipopt_iterations
        entries = len(self.smooth.jacobian_pattern[0]) + len(self.smooth.hessian_pattern[0]) + 1
        return min(_IPOPT_WORK * min(self.rounding.periods, _MOST_WORK_FOR_PERIODS) / entries, _MOST_ITERATIONS)

    def _first_budget(self) -> int:
        """The evaluations of the global search in the first round."""
        if self.method.common.max_evaluations:
            return self.method.common.max_evaluations
        affordable = max(_TAPE_WORK / self.reduced.batch.instructions, _FEWEST_EVALUATIONS)
        return int(min(DEFAULT_EVALUATIONS, affordable))

    def _first_moves(self, cooling: Cooling | None) -> int:
        """The moves of the annealing in the first round."""
        if self.method.options.exchanges is not None:
            return self.method.options.exchanges
        return 0 if cooling is None else min(_MOVES_PER_VARIABLE * len(cooling.start), _MOST_MOVES)

    def refine_starts(self, budget: int) -> None:
        """Run IPOPT from the points of a global search."""
        for values in self.explore(budget):
            self.offer(self.rounding.refine(values))
            if self.smooth.is_discrete:
                self.relax_and_round(values)
            # Where every start leads to the same relaxed optimum, more starts are wasted.
            if len(self.relaxations) == 1 and self.repeats >= _MOST_REPEATS:
                break

    def minimise_violation(self) -> None:
        """Look for the point that breaks the limits least, because no feasible one was found."""
        least = solve_softly(self.prepared, self.solver)
        if least.excess < tolerances.FEASIBILITY:
            self.offer(self.rounding.refine(least.values))
        if least.excess < self.record.violation:
            self.values, self.ending = least.values, Stop.LEAST_VIOLATION

    def anneal(self, cooling: Cooling, moves: int) -> Cooling:
        """Cool a schedule several times, or once if it is large, and refine each result. Return the next cooling."""
        moves_per_cooling = _MOVES_PER_VARIABLE / _MOST_COOLINGS * len(cooling.start)
        coolings = int(np.clip(moves / moves_per_cooling, 1, _MOST_COOLINGS))
        for _ in range(coolings):
            now = clock.now()
            ending = now + _COOLING_SHARE_OF_TIME * (self.deadline - now)
            schedule, tried = cooling.annealing.run(cooling.start, moves // coolings + 1, self.rng, ending)
            self.exchanges, self.annealed_variables = self.exchanges + tried, len(schedule)
            values = self.values.copy()
            values[cooling.annealing.variables] = schedule
            x, before = values[self.reduced.controls], self.record.x
            result = self.reduced.evaluate(x)
            self.record.offer(x, result.objective[0], result.violation[0])
            self.adopt_record(before)
            completed = None if cooling is self.prepared.whole_cooling else self.reduced.complete(x)
            self.offer(self.rounding.refine(values if completed is None else completed))
            if self.solver.halted:
                break
            cooling = self._next_cooling() or cooling
        return cooling

    def _next_cooling(self) -> Cooling | None:
        """The annealing of the whole model, or else of its separable part around the best point so far."""
        prepared = self.prepared
        if prepared.whole_cooling is not None or not prepared.has_ripples or prepared.structure is None:
            return prepared.whole_cooling
        prices = np.zeros(len(prepared.problem.rows))
        if self.latest is not None and self.latest.multipliers is not None:
            prices[self.smooth.origins] = self.latest.multipliers.rows[: len(self.smooth.origins)]
        return partial_cooling(prepared.structure, self.values, prices)

    def adopt_record(self, before: Floats | None) -> None:
        """Take the black box's best point, if it has found a new one."""
        x = self.record.x
        if x is None or x is before:
            return
        values = self.reduced.complete(x)
        if values is not None:
            self.values = values
            self.prepared.offer(values)

    def explore(self, budget: int) -> Iterator[Floats]:
        """Search globally; then yield values of all variables at its best point and at others far from it."""
        reduced, record = self.reduced, self.record
        if not len(reduced.lower) or (self.solver.halted and record.x is not None):
            return
        sampler, before = Sampler(reduced), record.x
        now = clock.now()
        ending = self.deadline if self.method.common.budget is not None else now + (self.deadline - now) / 2
        search = Search(reduced, sampler, Rules(budget, ending, callback=self.observe), record)
        stop = search.run(self.method.algorithm, self.method.options.space, self.rng)
        self.space = search.details(earlier=self.space)
        self.adopt_record(before)
        if stop == Stop.INTERRUPTED:
            self.account.interrupted = True
        if stop == Stop.CALLBACK:
            self.call_off()
        for x in sampler.diverse(self.method.options.starts):
            if self.spent:
                return
            values = reduced.complete(x)
            if values is None:
                # Newton's method found no states here, but IPOPT moves the controls too.
                values = self.random_values()
            yield values

    def random_values(self) -> Floats:
        """The starting values, with each bounded variable drawn at random."""
        problem, values = self.prepared.problem, self.prepared.start.copy()
        bounded = np.isfinite(problem.upper - problem.lower)
        values[bounded] = self.rng.uniform(problem.lower[bounded], problem.upper[bounded])
        return values

    def try_other_roots(self) -> None:
        """Run IPOPT from random points, because the black box follows only one root of the equalities.

        A model that marks its controls means that root, so it needs no others.
        """
        problem = self.prepared.problem
        if (problem.row_lower == problem.row_upper).any() and not problem.marked.any():
            for _ in range(self.method.options.starts):
                if self.spent:
                    return
                self.offer(self.rounding.refine(self.random_values()))

    def relax_and_round(self, values: Floats) -> None:
        """Solve with the discrete choices relaxed, and round the optimum if it is new and promising."""
        point = self.rounding.relax(values)
        if not point.feasible:
            return
        if self._is_known_optimum(point):
            self.repeats += 1
            return
        self.relaxations.append(point)
        if point.objective < self.cutoff:
            self.offer(self.rounding.dive(point))

    def _is_known_optimum(self, point: Point) -> bool:
        return any(
            math.isclose(point.objective, known.objective, rel_tol=tolerances.SAME_OPTIMUM)
            for known in self.relaxations
        )

    def branch(self) -> None:
        """Branch and bound from the best relaxed optimum, unless that has been done."""
        root = min(self.relaxations, key=lambda point: point.objective, default=None)
        if root is None or root is self.branched or not self.smooth.is_discrete:
            return
        self.branched = root
        effort = self.last_effort - self.solver.effort
        for point in self.rounding.branch_and_bound(root, self.cutoff, self.method.options.gap, effort):
            self.offer(point)

    def descend(self) -> None:
        """Change one discrete choice at a time, for as long as that helps."""
        while (centre := self.incumbent) is not None:
            self.incumbent = None
            for x in self.rounding.neighbours(centre):
                if self.spent or self.incumbent is not None:
                    break
                self.offer(self.solver.solve(x, *self.rounding.confine(x), centre))

    def offer(self, point: Point) -> None:
        """Keep a point of IPOPT's if it is feasible and the best so far.

        An infeasible one may break the equalities, so it cannot be compared with the black box's, which never does.
        """
        if point.feasible:
            self.latest = point
        record = self.record
        margin = tolerances.LEAST_PROGRESS * max(abs(point.objective), 1.0)
        if point.feasible and point.objective + margin < self.cutoff:
            self.values = point.x[: len(self.values)]
            self.incumbent = point
            record.offer(self.values[self.reduced.controls], point.objective, 0.0)
            if self.observe is not None and record.x is not None and self.observe(record.now(), record.x):
                self.call_off()

    def consider(self, values: Floats) -> Floats | None:
        """Refine and offer some values. Return the feasible point that they lead to, if any."""
        self.offer(refined := self.rounding.refine(values))
        return refined.x[: len(values)] if refined.feasible else None

    def call_off(self) -> None:
        """End the search, as the user's callback has asked."""
        self.called_off, self.account.deadline = True, -math.inf
