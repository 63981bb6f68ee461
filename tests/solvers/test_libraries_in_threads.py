"""A library's run leaves the output, the warnings and the random numbers of the program's other threads alone."""

import contextlib
import io
import logging
import pickle
import random
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_orpd as orpd
from pyomo_orpd.algorithms.libraries.inversion import InvertedLoop
from pyomo_orpd.algorithms.libraries.isolation import isolated

# ruff: noqa: NPY002


def draws():
    return [np.random.normal(), np.random.rand(), random.random(), random.gauss(0, 1)]


def misbehave():
    """What libraries do to a process. Returns their random numbers."""
    print("the library's line")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        np.log(np.zeros(1))
    warnings.filterwarnings("ignore")
    warnings.warn("the library's warning", stacklevel=1)
    logging.basicConfig(force=True)
    logging.warning("the library's record")
    np.random.seed()
    return [*draws(), np.random.default_rng().random()]


@contextlib.contextmanager
def library_at_work():
    """The block runs in the midst of a library's turn. The list gets the library's random numbers afterwards."""
    has_begun, may_end, drawn = threading.Event(), threading.Event(), []

    def library(evaluate):
        numbers = misbehave()
        has_begun.set()
        may_end.wait()
        with ThreadPoolExecutor(1) as helper:
            numbers += helper.submit(misbehave).result()
        evaluate(numbers)

    def solve():
        with contextlib.closing(InvertedLoop(library, seed=3)) as loop:
            drawn.extend(loop.send(None, np.inf))

    solver = threading.Thread(target=solve)
    solver.start()
    has_begun.wait()
    try:
        yield may_end, drawn
    finally:
        may_end.set()
        solver.join()


def test_only_the_librarys_printing_and_warnings_are_dropped(capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters), sys.stdout, list(logging.root.handlers)
        with library_at_work():
            print("my line")
            print("my error", file=sys.stderr)
            warnings.warn("my warning", stacklevel=1)
            assert pickle.loads(pickle.dumps(warnings.filters))[1:] == before[0]
        assert (warnings.filters, sys.stdout, logging.root.handlers) == before
    assert capsys.readouterr() == ("my line\n", "my error\n")
    assert [str(each.message) for each in caught] == ["my warning"]


def test_what_another_thread_sets_up_meanwhile_lasts(monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(sys, "stdout", sys.stdout)
    with library_at_work():
        warnings.filterwarnings("error", "mine")
        logging.basicConfig(stream=(log := io.StringIO()), format="%(message)s")
        sys.stdout = screen = io.StringIO()
    with pytest.raises(UserWarning, match="mine"):
        warnings.warn("mine", stacklevel=1)
    logging.root.error("logged")
    assert (log.getvalue(), sys.stdout) == ("logged\n", screen)


def test_each_side_keeps_its_own_random_numbers():
    def reseed():
        np.random.seed(5)
        random.seed(5)
        draws()  # leaves a normal number that was drawn in advance

    with library_at_work() as (_, undisturbed):
        pass
    reseed()
    expected = draws() + draws()
    reseed()
    with library_at_work() as (may_end, disturbed):
        np.random.default_rng()
        threading.Timer(0.05, may_end.set).start()  # a draw from numpy waits for the end of the turn
        mine = draws()
    assert mine + draws() == expected
    assert disturbed == undisturbed
    assert len(set(disturbed)) == 10


def test_functions_that_a_library_imports_serve_the_user_as_usual():
    with isolated():
        from random import random as imported_random
        from warnings import catch_warnings, simplefilter

    random.seed(5)
    assert imported_random() == random.Random(5).random()
    with catch_warnings(record=True) as caught:
        simplefilter("always")
        warnings.warn("mine", stacklevel=1)
    assert len(caught) == 1


def test_two_solves_at_once_give_the_answers_of_two_in_a_row():
    def objective(seed):
        options = {"algorithm": "dual_annealing", "seed": seed, "max_evaluations": 150}
        return pyo.SolverFactory("orpd.scipy").solve(orpd.build_dispatch("ed13"), **options).outcome.objective

    in_a_row = [objective(1), objective(2)]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(objective, (1, 2))) == in_a_row
    assert in_a_row[0] != in_a_row[1]
