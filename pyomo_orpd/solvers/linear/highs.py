"""One call of HiGHS on a program."""

import math
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from pyomo_orpd import clock, tolerances
from pyomo_orpd.arrays import Floats
from pyomo_orpd.relaxations.background import in_background
from pyomo_orpd.solvers.linear.program import Program
from pyomo_orpd.solvers.linear.scaling import scaled
from pyomo_orpd.solvers.log import Log
from pyomo_orpd.tolerances import HIGHS_RESOLUTION

_LEAST_SECONDS = 0.05
_SEEDS = 2**31


class Status(Enum):
    """HiGHS's opinion of a program. Rounding errors can cause any of these, so none is a proof by itself."""

    SOLVED = auto()
    CUT_SHORT = auto()
    INFEASIBLE = auto()
    UNBOUNDED_OR_INFEASIBLE = auto()
    FAILED = auto()


_STATUSES = {
    "kOptimal": Status.SOLVED,
    "kTimeLimit": Status.CUT_SHORT,
    "kInterrupt": Status.CUT_SHORT,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED_OR_INFEASIBLE,
    "kUnboundedOrInfeasible": Status.UNBOUNDED_OR_INFEASIBLE,
}


class Answer(NamedTuple):
    """What HiGHS has found, in the program's own units."""

    status: Status
    x: Floats | None = None
    bound: float = -math.inf
    resolution: float = 0.0
    """How far the bound may lie from an objective that HiGHS takes as equal to it."""
    duals: Floats | None = None
    """At the optimum of a program without integers: the objective's change per unit of each row's limit."""


class Gap(NamedTuple):
    """How far above a lower bound an objective may lie and count as optimal. Meeting either part is enough."""

    relative: float
    absolute: float = 0.0


@dataclass(frozen=True)
class Highs:
    """HiGHS with the settings of one run."""

    gap: Gap
    seed: int
    deadline: float
    log: Log
    presolve: bool = True

    def solve(self, program: Program, on_point: Callable[[Floats], bool] = lambda x: False) -> Answer:
        """Solve a program. `on_point` gets each better point of a branch and bound; a true result ends that."""
        import highspy

        if (scaling := scaled(program)) is None:
            return Answer(Status.FAILED)
        in_units, column_units, cost_unit, row_units = scaling
        highs = self._configured(cost_unit)
        if not _load(highs, in_units):
            return Answer(Status.FAILED)
        in_background(lambda cancelled: _run(highs, cancelled, lambda x: on_point(x * column_units)))

        status, info = _STATUSES.get(highs.getModelStatus().name, Status.FAILED), highs.getInfo()
        if status not in (Status.SOLVED, Status.CUT_SHORT):
            return Answer(status)
        if program.integer.any():
            bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else -math.inf
        else:
            bound = info.objective_function_value if status == Status.SOLVED else -math.inf
        has_point = status == Status.SOLVED or info.primal_solution_status == highspy.kSolutionStatusFeasible
        solution = highs.getSolution()
        x = solution.col_value * column_units if has_point else None
        duals = solution.row_dual / row_units * cost_unit if status == Status.SOLVED and solution.dual_valid else None
        return Answer(status, x, bound * cost_unit, HIGHS_RESOLUTION * cost_unit, duals)

    def _configured(self, cost_unit: float) -> Any:
        import highspy

        highs = highspy.Highs()
        options = {
            "log_to_console": False,
            "output_flag": bool(self.log),
            "log_file": os.devnull if self.log else "",  # older versions call our logger only if they have a file
            "time_limit": max(self.deadline - clock.now(), _LEAST_SECONDS),
            "random_seed": self.seed % _SEEDS,
            "presolve": "choose" if self.presolve else "off",
            "mip_rel_gap": self.gap.relative,
            "mip_abs_gap": self.gap.absolute / cost_unit,
            "mip_feasibility_tolerance": tolerances.HIGHS_FEASIBILITY,
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        if self.log:
            highs.cbLogging.subscribe(lambda event: self.log.write_line(event.message.rstrip("\n")))
        return highs


def _load(highs: Any, program: Program) -> bool:
    """Give HiGHS a program, and return whether it took every number as it is."""
    import highspy

    matrix, count = program.matrix, len(program.costs)
    rows = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    columns = np.arange(count, dtype=np.int32)
    statuses = [
        highs.addVars(count, program.lower, program.upper),
        highs.addRows(matrix.shape[0], program.row_lower, program.row_upper, *rows),
        highs.changeColsCost(count, columns, program.costs),
        highs.changeObjectiveOffset(program.offset),
        highs.changeColsIntegrality(count, columns, program.integer.astype(np.uint8)),
    ]
    return all(status == highspy.HighsStatus.kOk for status in statuses)


def _run(highs: Any, cancelled: threading.Event, on_point: Callable[[Floats], bool]) -> None:
    errors: list[BaseException] = []

    def report(event: Any) -> None:
        try:
            if not cancelled.is_set() and on_point(np.array(event.data_out.mip_solution)):
                cancelled.set()
        except BaseException as error:  # it must not unwind through HiGHS
            errors.append(error)
            cancelled.set()

    highs.cbMipImprovingSolution.subscribe(report)
    for poll in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        poll.subscribe(lambda event: event.interrupt(cancelled.is_set()))
    highs.run()
    if errors:
        raise errors[0]
