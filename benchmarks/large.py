"""Networks of thousands of buses, from their files."""

import gc
import logging
import multiprocessing
import resource
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from casadi_orpd import casadi_loss
from common import Row, case_file, medians, timed
from pypower.api import ppoption, runpf

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats.matpower.reader import read_m
from pyomo_orpd.cases.study import Study
from pyomo_orpd.models.lookup import formulation_of

ROUNDS = {"case2869pegase": 3, "case9241pegase": 2, "case_ACTIVSg25k": 1, "case_ACTIVSg70k": 1}
GRIDS = (
    "case1354pegase", "case1888rte", "case1951rte", "case_ACTIVSg2000", "case2383wp", "case2736sp", "case2737sop",
    "case2746wop", "case2746wp", "case2848rte", "case2868rte", "case2869pegase", "case3012wp", "case3120sp",
    "case3375wp",
)  # fmt: skip
LARGEST = ("case6468rte", "case9241pegase", "case_ACTIVSg10k", "case13659pegase")
_SECONDS_FOR_THE_LARGEST = 300
_PRICE_OF_EXCESS = 20  # times the loss, as ours


def pypower_loss(path: Path) -> float:
    """PYPOWER reads no MATPOWER file, so it gets the matrices from our reader."""
    network = read_m(path)
    case = {name: network.source[name].copy() for name in ("bus", "gen", "branch")}
    solved, converged = runpf(case | {"version": "2", "baseMVA": network.base_mva}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    return float(solved["branch"][:, [13, 15]].sum())


def _check_row(name: str, rounds: int) -> Row:
    path, losses = case_file(name), []

    def ours() -> float:
        seconds, loss = timed(lambda: orpd.check(path).loss_mw)
        losses.append(loss)
        return seconds

    def peer() -> float:
        seconds, loss = timed(lambda: pypower_loss(path))
        losses.append(loss)
        return seconds

    own, other = medians(rounds, ours, peer)
    assert max(losses) - min(losses) < 1e-3, losses
    return Row(f"check on {name}", f"{own:.2f} s", f"PYPOWER {other:.2f} s", other / own, "0.2")


def check() -> Iterator[Row]:
    yield from (_check_row(name, rounds) for name, rounds in ROUNDS.items())


def _with_peak(work: Callable[[Path], Any], path: Path) -> tuple[float, Any, float, float]:
    """The seconds and the result; and the process's peak memory in MB after a small case, and after this one."""
    warnings.simplefilter("ignore")
    work(case_file("case118"))
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return *timed(partial(work, path)), before, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _in_a_new_process(work: Callable[[Path], Any], name: str) -> tuple[float, Any, float, float]:
    # A fork server starts small. A process that is spawned would inherit this one's peak.
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        return pool.apply(_with_peak, (work, case_file(name)))


def _checked_loss(path: Path) -> float:
    return orpd.check(path).loss_mw


def check_memory() -> Iterator[Row]:
    """The ratio is that of the memory for each bus, to the first case."""
    first = None
    for name in ROUNDS:
        *_, before, after = _in_a_new_process(_checked_loss, name)
        buses = len(read_m(case_file(name)).buses)
        first = first or (after - before) / buses
        yield Row(
            f"check on {name}", f"{after - before:.0f} MB", f"{buses} buses", (after - before) / buses / first, "1"
        )


def _model_and_outcome(case: Study | Path) -> tuple[Any, Any]:
    logging.getLogger("pyomo.core").setLevel(logging.ERROR)  # it warns of each infeasible result
    model = orpd.build_orpd(case)
    return model, pyo.SolverFactory("orpd.ipopt").solve(model).outcome


def _solved(case: Study | Path) -> Any:
    return _model_and_outcome(case)[1]


def grids() -> Iterator[Row]:
    """Both start from the study, and run once. CasADi is told whether it needs an elastic model."""
    warnings.simplefilter("ignore")
    _solved(small := orpd.study(case_file("case118"))), casadi_loss(small)
    for name in GRIDS:
        study = orpd.study(case_file(name))
        gc.collect()
        own, (model, outcome) = timed(partial(_model_and_outcome, study))
        assert outcome.stop in ("local_optimum", "least_violation"), (name, outcome.stop)
        excess = sum(limit.amount for limit in formulation_of(model).limits() if limit.is_broken)
        del model
        gc.collect()
        price = None if outcome.feasible else _PRICE_OF_EXCESS * outcome.objective
        other, theirs = timed(partial(casadi_loss, study, price))
        if outcome.feasible and theirs.converged:  # a degenerate case keeps a little of its proximal term
            assert outcome.objective < 1.001 * theirs.loss, (name, outcome.objective, theirs.loss)
        result = f"{theirs.loss:.3f} MW, excess {theirs.excess:.4f}" if theirs.converged else "not converged"
        ours = f"{outcome.stop}, {outcome.objective:.3f} MW, excess {excess:.4f}, {own:.1f} s"
        yield Row(f"orpd.ipopt on {name}", ours, f"CasADi {result}, {other:.1f} s", other / own, "2")


def largest() -> Iterator[Row]:
    """From the file. No peer converges, so the ratio is to the time allowed."""
    for name in LARGEST:
        seconds, outcome, _, peak = _in_a_new_process(_solved, name)
        ours = f"{outcome.stop}, {outcome.objective:.2f} MW, {seconds:.0f} s, {peak:.0f} MB"
        yield Row(f"orpd.ipopt on {name}", ours, "", _SECONDS_FOR_THE_LARGEST / seconds, "1")
