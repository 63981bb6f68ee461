"""Why no setting is secure: the contingencies that fail even alone, and the sets of others that conflict."""

from collections.abc import Collection
from typing import Any

from pyomo_orpd.arrays import Floats
from pyomo_orpd.solvers.contingencies.rounds import Result, Rounds, Solve
from pyomo_orpd.solvers.contingencies.split import Split
from pyomo_orpd.solvers.ipopt.nlp_solver import LocalSolver
from pyomo_orpd.stop import Stop


class _CutShort(Exception):
    """A solve that was cut short shows nothing."""


class Conflicts:
    """Finds them by local solves, so each finding is good evidence but no proof."""

    def __init__(self, split: Split, accountant: LocalSolver, solve: Solve, start: Floats) -> None:
        self._split, self._accountant, self._solve, self._start = split, accountant, solve, start
        self._rounds = Rounds(split, accountant)
        self.alone: list[int] = []
        """Those that no setting meets together with the intact state."""
        self.sets: list[list[int]] = []
        """Each holds as soon as any one of its members is dropped. They share no member."""
        self._tested: set[int] = set()
        self.fails_without_any = self.is_complete = False

    def find(self) -> None:
        """Take out what is found, until all the remaining contingencies hold together."""
        try:
            result = self._rounds.solve_once(self._solve, self._start, [])
            self._require_evidence(result)
            self.fails_without_any = not result.holds
            if result.holds:
                self._start = self._rounds.screened(result, self._split.optional).answer.values
                self._find_among(list(self._split.optional))
            self.is_complete = True
        except _CutShort:
            pass

    def _find_among(self, remaining: list[int]) -> None:
        suspects: list[int] = []
        while True:
            result = self._rounds.run(self._solve, self._start, suspects, remaining)
            self._require_evidence(result)
            if result.holds:
                return
            suspects = list(result.included)
            if culprits := [k for k in suspects if k not in self._tested and not self._hold([k])]:
                self.alone += culprits
            else:
                culprits = self._smallest_conflict([], suspects)
                self.sets.append(culprits)
            self._tested.update(suspects)
            suspects = [k for k in suspects if k not in culprits]
            remaining = [k for k in remaining if k not in culprits]

    def _smallest_conflict(self, given: list[int], suspects: list[int]) -> list[int]:
        """Suspects that fail together with `given`, of which none can be spared: Junker's QuickXplain (2004)."""
        if len(suspects) <= 1:
            return suspects
        first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
        of_second = self._smallest_conflict(given + first, second) if self._hold(given + first) else []
        needs_first = not of_second or self._hold(given + of_second)
        return (self._smallest_conflict(given + of_second, first) if needs_first else []) + of_second

    def _hold(self, included: Collection[int]) -> bool:
        result = self._rounds.solve_once(self._solve, self._start, included)
        self._require_evidence(result)
        return result.holds

    def _require_evidence(self, result: Result) -> None:
        """Our own limit on the iterations is generous, so a solve that reaches it has failed. A user's need not be."""
        has_reached_limit = not result.holds and result.answer.stop is Stop.ITERATION_LIMIT
        if self._accountant.halted or (has_reached_limit and "max_iter" in self._accountant.options):
            raise _CutShort

    def details(self) -> dict[str, Any]:
        """For an outcome."""
        names = self._split.names
        return {
            "intact_is_infeasible": self.fails_without_any,
            "insecure_alone": [names[k] for k in sorted(self.alone)],
            "conflicts": [[names[k] for k in sorted(members)] for members in self.sets],
            "conflicts_are_complete": self.is_complete,
        }
