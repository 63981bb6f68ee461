"""Converged power flows per second, against lightsim2grid and PYPOWER; threads; and growth with size."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
from common import Outputs, Population, Row, medians, microseconds, timed
from lightsim_peers import OneByOne, Sweep, peers_of
from pypower.api import ppoption, runpf
from scipy.sparse.linalg import splu

import pyomo_orpd as orpd
from pyomo_orpd.engine.blackbox.reduced_problem import ReducedProblem
from pyomo_orpd.engine.problem import Problem

CASES = {"case_ieee30": 8, "case118": 8, "case300": 8, "case1354pegase": 7, "case2869pegase": 7}


def _count(population: Population) -> int:
    return 32 * max(10_000 // len(population.model.buses), 4)


def _against_lightsim(ours: Population, work: str, target: str) -> Iterator[Row]:
    """A row for the quickest form with a call for each candidate, and one for the quickest batch class."""
    count, peers = _count(ours), peers_of(ours)
    assert peers, f"lightsim2grid disagrees on {work}"
    own, *others = medians(5, partial(ours.seconds_each, count), *(partial(p.seconds_each, count // 4) for p in peers))
    for kind, form in ((OneByOne, "one by one"), (Sweep, "in a batch")):
        if times := [seconds for peer, seconds in zip(peers, others, strict=True) if type(peer) is kind]:
            yield Row(
                work, microseconds(own), f"lightsim2grid {form} {microseconds(min(times))}", min(times) / own, target
            )


def against_lightsim() -> Iterator[Row]:
    for case, target in CASES.items():
        yield from _against_lightsim(Population(case), f"{case}, one core", str(target))


def injections() -> Iterator[Row]:
    for case in CASES:
        yield from _against_lightsim(Outputs(case), f"{case}, only injections, one core", "")


def far_candidates() -> Iterator[Row]:
    """Candidates from anywhere in the controls' ranges. The ratio is their time over that of the usual, near ones."""

    def seconds_each_anywhere(ours: Population) -> float:
        x = np.random.default_rng().uniform(ours.reduced.lower, ours.reduced.upper, (64, len(ours.reduced.x0)))
        return timed(lambda: ours.reduced.evaluate(x))[0] / len(x)

    for case in ("case1354pegase", "case2869pegase"):
        ours = Population(case)
        far, near = medians(3, partial(seconds_each_anywhere, ours), partial(ours.seconds_each, _count(ours)))
        yield Row(f"{case}, far candidates", microseconds(far), f"near ones {microseconds(near)}", far / near, "")


def against_pypower() -> Iterator[Row]:
    ours, options = Population("case118"), ppoption(VERBOSE=0, OUT_ALL=0)

    def peer() -> float:
        (x,) = ours.draw(1)
        case = ours.as_matrices(x)
        seconds, (solved, _) = timed(lambda: runpf(case, options))
        assert np.isclose(solved["branch"][:, [13, 15]].sum(), ours.reduced.evaluate(x).objective[0], rtol=1e-6)
        return seconds

    own, other = medians(15, lambda: ours.seconds_each(2048), peer)
    yield Row("case118, one core", microseconds(own), f"PYPOWER {microseconds(other)}", other / own, "300")


def threads() -> Iterator[Row]:
    for case in list(CASES)[1:]:
        two, one = Population(case, threads=2), Population(case)
        count = _count(one)
        x = one.draw(count)
        assert np.array_equal(one.reduced.evaluate(x).objective, two.reduced.evaluate(x).objective)
        own, other = medians(9, lambda: two.seconds_each(count), lambda: one.seconds_each(count))  # noqa: B023
        yield Row(f"{case}, two threads", microseconds(own), f"one thread {microseconds(other)}", other / own, "1.7")


def lindex() -> Iterator[Row]:
    for case in ("case_ieee30", "case118"):
        index, loss = Population(case, objective="lindex"), Population(case)
        own, other = medians(7, lambda: index.seconds_each(4096), lambda: loss.seconds_each(4096))  # noqa: B023
        yield Row(f"{case}, lindex", microseconds(own), f"loss {microseconds(other)}", own / other, "at most 3")


def growth() -> Iterator[Row]:
    """Per entry of the Jacobian's LU factors; the ratio is to the smallest case."""
    first: list[float] = []
    for case in ("case300", "case1354pegase", "case2869pegase", "case9241pegase"):
        ours = Population(case)
        batch = ReducedProblem(Problem(ours.model), projection=None, controls=None, threads=1).batch
        (stage,) = batch.reduction.stages
        factors = splu(stage.jacobian(batch.reference), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
        entries = factors.L.nnz + factors.U.nnz
        (seconds,) = medians(5, lambda: ours.seconds_each(_count(ours)))  # noqa: B023
        tracemalloc.start()
        again = orpd.reduce(ours.model, threads=1)
        again.evaluate(again.x0)
        memory = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        first = first or [seconds / entries, memory / entries]
        size = f"{entries:,} LU entries"
        yield Row(f"{case}, time", microseconds(seconds), size, seconds / entries / first[0], "near 1")
        yield Row(f"{case}, memory", f"{memory / 2**20:.1f} MB", size, memory / entries / first[1], "near 1")
