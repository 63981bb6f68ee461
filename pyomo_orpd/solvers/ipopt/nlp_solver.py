"""Continuous solves of a smooth problem by Ipopt, with the engine's derivatives."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyomo_orpd import clock
from pyomo_orpd.arrays import Bools, Floats
from pyomo_orpd.engine.blackbox.choose_states import Equalities
from pyomo_orpd.engine.nlp.smooth_problem import SmoothProblem
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.errors import InputError
from pyomo_orpd.solvers.incumbent import Offer, ignore
from pyomo_orpd.solvers.interrupts import noting_interrupts
from pyomo_orpd.solvers.ipopt import defaults
from pyomo_orpd.solvers.ipopt.callbacks import Account, Smoothing
from pyomo_orpd.solvers.ipopt.iterates import WatchedCallbacks
from pyomo_orpd.solvers.ipopt.library import ipopt_problem, row_limits, set_options
from pyomo_orpd.solvers.ipopt.piece_walk import PieceWalk
from pyomo_orpd.solvers.ipopt.point import Multipliers, Point, excesses, measure
from pyomo_orpd.solvers.ipopt.status import Status, stop_of
from pyomo_orpd.solvers.log import NO_LOG, Log
from pyomo_orpd.stop import Stop
from pyomo_orpd.tolerances import LOCAL_FEASIBILITY

# The corners of abs and max are rounded off over each of these widths in turn.
_WIDTHS = (1e-2, 1e-3, 1e-4)
_WIDTHS_AFTER_FAILURE = (1.0, 0.3, 0.1, 0.03, *_WIDTHS)


class LocalSolver:
    """Finds local optima of one smooth problem with Ipopt, under bounds that change from call to call.

    It counts its work. After Ctrl-C or the deadline, each solve returns at once.
    """

    def __init__(
        self, problem: Problem, smooth: SmoothProblem, options: Mapping[str, Any], deadline: float, log: Log = NO_LOG
    ) -> None:
        self.problem, self.smooth = problem, smooth
        self.options, self._log = dict(options), log
        self.is_tuned = True
        """Whether our own defaults for the options replace Ipopt's."""
        self.scaling_factors: Mapping[int, float] = {}
        """By the id of a variable, a constraint or the objective."""
        self.first_multipliers: Multipliers | None = None
        """The user's warm start, for Ipopt's first run."""
        self.offer: Offer = ignore
        """Takes the end of each run, and its best feasible iterate."""
        self.account = Account(deadline)
        self._redundant: Bools | None = None
        """The rows that other equalities imply; None until we have looked for them."""

    @property
    def halted(self) -> Stop | None:
        """Why no more solves may start; None while they may."""
        if self.account.interrupted:
            return Stop.INTERRUPTED
        return Stop.TIME_LIMIT if clock.now() >= self.account.deadline else None

    @property
    def effort(self) -> int:
        """Iterations, plus one for each call: a solve that needs no iteration still takes time."""
        return self.account.iterations + self.account.calls

    def interrupt(self) -> None:
        self.account.interrupted = True

    def for_problem(self, problem: Problem, smooth: SmoothProblem, offer: Offer) -> "LocalSolver":
        """A solver for another problem, with our options and log. Its work and its time are counted as ours."""
        solver = LocalSolver(problem, smooth, self.options, self.account.deadline, self._log)
        solver.account, solver.offer = self.account, offer
        return solver

    def work(self) -> dict[str, int]:
        """The counts that an outcome's `details` report."""
        done = self.account
        return {"ipopt_solves": done.solves, "ipopt_iterations": done.iterations, "ipopt_evaluations": done.evaluations}

    def solve(self, x: Floats, lower: Floats, upper: Floats, warm: Point | None = None, roam: bool = False) -> Point:
        """The local optimum from `x`. Integers and gaps count only as far as the bounds enforce them.

        `warm` is an earlier solution nearby, whose multipliers start this solve. `roam` says that `x` is no good
        point yet, so that more effort may go into finding one.
        """
        smooth = self.smooth
        if not len(smooth.pieces):
            return self._solve_smooth(x, lower, upper, warm, roam)
        x = smooth.extend_again(np.clip(x, lower, upper))
        first = self._solve_smooth(x, *smooth.pieces.confine(x, lower, upper), warm, roam)
        point = PieceWalk(smooth, partial(self._solve_smooth, roam=roam), lower, upper).run(first)
        return replace(point, stop=self.halted or point.stop)

    def _solve_smooth(self, x: Floats, lower: Floats, upper: Floats, warm: Point | None, roam: bool) -> Point:
        """The local optimum within bounds that hold no breakpoint."""
        smooth = self.smooth
        self.account.calls += 1
        x = np.clip(x, lower, upper)
        held = ~smooth.used | (lower == upper)
        constant_rows = smooth.incidence @ ~held == 0
        halted = self.halted
        start = measure(smooth, x, lower, upper, halted or Stop.LOCAL_OPTIMUM)
        if halted:
            return start
        if held.all():
            self.offer(start.x)
            return start
        if excesses(smooth, x)[constant_rows].max(initial=0.0) > LOCAL_FEASIBILITY:
            return replace(start, stop=Stop.LOCALLY_INFEASIBLE)

        equalities = ~constant_rows & (smooth.row_lower == smooth.row_upper)
        if np.count_nonzero(equalities) >= np.count_nonzero(~held):
            # Ipopt would take this for a square system, and ignore the objective.
            self._find_redundant()
        if roam and smooth.bends and self.first_multipliers is None:
            # Each concave arch costs exact Newton steps several iterations. Taken as straight, all settle at once.
            start = self._run(start, held, self._hidden(constant_rows), Smoothing(_WIDTHS[0], straight=True))
            warm = start if start.feasible else None
        point = self._solve_exactly(start, held, self._hidden(constant_rows), warm)
        may_have_redundant_rows = point.stop is Stop.FAILED and self._redundant is None
        if roam and may_have_redundant_rows and self._find_redundant().any():
            point = self._solve_exactly(start, held, self._hidden(constant_rows), None)
        return point

    def restore_redundant_rows(self) -> bool:
        """Hide no more equalities from Ipopt for seeming redundant. Returns whether any were hidden."""
        were_hidden = self._redundant is not None and bool(self._redundant.any())
        self._redundant = np.zeros(len(self.smooth.row_lower), bool)
        return were_hidden

    def _hidden(self, constant_rows: Bools) -> Bools:
        """The rows whose limits Ipopt does not see."""
        return constant_rows if self._redundant is None else constant_rows | self._redundant

    def _find_redundant(self) -> Bools:
        if self._redundant is None:
            problem = self.problem
            rows = np.flatnonzero(problem.row_lower == problem.row_upper)
            independent, _ = Equalities(problem, problem.graph.copy(), rows).match(problem.marked, strict=False)
            self._redundant = np.zeros(len(self.smooth.row_lower), bool)
            self._redundant[: len(self.smooth.origins)] = np.isin(self.smooth.origins, np.delete(rows, independent))
        return self._redundant

    def _solve_exactly(self, start: Point, held: Bools, hidden: Bools, warm: Point | None) -> Point:
        """One run for a problem without corners. Otherwise runs with ever sharper corners, and then an exact one."""
        smooth = self.smooth
        if not len(smooth.corners):
            return self._run(start, held, hidden, Smoothing(), warm)
        point = self._sharpen_corners(start, held, hidden, warm)
        if self._is_hopeless(point):
            return point
        # With each corner held on the side that it took, the problem is both smooth and exact.
        rows = smooth.values(smooth.point(point.x))[1:]
        sides = np.where(rows[smooth.corners] < 0, -1.0, 1.0)
        exact = self._run(point, held, hidden, Smoothing(1.0, sides))
        is_no_worse = exact.objective <= point.objective or not point.feasible
        return exact if exact.feasible and is_no_worse else point

    def _sharpen_corners(self, start: Point, held: Bools, hidden: Bools, warm: Point | None) -> Point:
        widths: tuple[float, ...] = _WIDTHS
        point = self._run(start, held, hidden, Smoothing(widths[0]), warm)
        if point.stop in (Stop.ITERATION_LIMIT, Stop.FAILED):
            widths = _WIDTHS_AFTER_FAILURE
            point = self._run(start, held, hidden, Smoothing(widths[0]))
        for width in widths[1:]:
            if self._is_hopeless(point):
                break
            sharper = self._run(point, held, hidden, Smoothing(width), warm=point)
            if point.feasible and sharper.stop is not Stop.LOCAL_OPTIMUM:
                break  # the corners are now too sharp for Newton's method
            point = sharper
        return point

    def _is_hopeless(self, point: Point) -> bool:
        return bool(self.halted) or point.stop is Stop.LOCALLY_INFEASIBLE

    def _run(self, start: Point, held: Bools, hidden: Bools, smoothing: Smoothing, warm: Point | None = None) -> Point:
        """One run of Ipopt."""
        smooth = self.smooth
        callbacks = WatchedCallbacks(smooth, smoothing, start.x, self.account)
        row_lower, row_upper = row_limits(smooth, hidden, smoothing)
        multipliers = warm.multipliers if warm is not None and len(row_lower) == len(hidden) else None
        options = self._defaults(is_warm=multipliers is not None) | self.options
        if self.first_multipliers is not None:
            multipliers = self.first_multipliers._replace(rows=self.first_multipliers.rows[: len(row_lower)])
            self.first_multipliers = None
        if multipliers and len(smooth.corners) and start is warm:
            options |= defaults.for_sharper_corners(smoothing.width, start.violation)
        if smoothing.straight:
            options |= defaults.for_straight_arches(start.objective, options.get("max_iter", math.inf))

        nlp = ipopt_problem(callbacks, start, held, row_lower, row_upper)
        self.account.solves += 1
        try:
            set_options(nlp, options)
            if self.scaling_factors:
                nlp.set_problem_scaling(*self._scaling(len(row_lower)))
            with self._log.capturing(), noting_interrupts(self.interrupt):
                x, info = nlp.solve(start.x, *(multipliers or ()))
        except KeyboardInterrupt:
            self.interrupt()
            end = measure(smooth, callbacks.latest, start.lower, start.upper, Stop.INTERRUPTED)
        else:
            end = self._end_of_run(start, x, info)
        finally:
            nlp.close()
        self._offer_run(callbacks, end.x)
        return end

    def _offer_run(self, callbacks: WatchedCallbacks, end: Floats) -> None:
        if callbacks.best is not None and not np.array_equal(callbacks.best, callbacks.latest):
            self.offer(callbacks.best)
        self.offer(end)

    def _refuse_invalid_options(self, status: int) -> None:
        if status == Status.INVALID_OPTION:
            raise InputError(f"Ipopt cannot use the options {dict(self.options)}; solve with tee=True for its reason.")

    def _end_of_run(self, start: Point, x: Floats, info: Mapping[str, Any]) -> Point:
        self._refuse_invalid_options(info["status"])
        stop = Stop.INTERRUPTED if self.account.interrupted else stop_of(info["status"])
        of_rows = info["mult_g"] if self.smooth.incidence.nnz else np.zeros(len(self.smooth.row_lower))
        point = measure(self.smooth, x, start.lower, start.upper, stop)
        multipliers = Multipliers(of_rows, info["mult_x_L"], info["mult_x_U"])
        return replace(point, multipliers=multipliers, status=info["status"])

    def _defaults(self, is_warm: bool) -> dict[str, Any]:
        """The options that hold where the user gives no other. A run is warm if an earlier one gives multipliers."""
        options = defaults.for_printing(self.options, has_log=bool(self._log))
        if self.is_tuned:
            options |= defaults.TUNED
        if is_warm:
            options |= defaults.WARM_START | {"max_iter": defaults.WARM_ITERATIONS}
        elif self.is_tuned and self.first_multipliers is not None:
            options |= defaults.WARM_START
        return options

    def _scaling(self, row_count: int) -> tuple[float, Floats, Floats]:
        """The factors of the objective, the variables and the rows. What the engine added is not scaled."""
        problem, smooth, factors = self.problem, self.smooth, self.scaling_factors
        variables, rows = np.ones(len(smooth.lower)), np.ones(len(smooth.row_lower))
        variables[: len(problem.variables)] = [factors.get(id(variable), 1.0) for variable in problem.variables]
        rows[: len(smooth.origins)] = [factors.get(id(problem.constraints[k]), 1.0) for k in smooth.origins]
        return factors.get(id(problem.pyomo_objective), 1.0), variables, rows[:row_count]
