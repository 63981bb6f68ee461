"""Turns a library's loop, which calls an objective function, into one that can be asked and told."""

import ctypes
import sys
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any

from pyomo_orpd import clock
from pyomo_orpd.algorithms.libraries.isolation import Isolation
from pyomo_orpd.algorithms.libraries.own_threads import as_library

Evaluate = Callable[[Any], Any]

# The library's work between two evaluations may be long. So often is the deadline looked at meanwhile.
_SECONDS_BETWEEN_LOOKS = 0.25


class _Abandoned(BaseException):
    """Unwinds the library's loop. It passes through `except Exception`."""


class Ended(Exception):
    """The loop has returned, or has raised the error that is this one's cause."""


class InvertedLoop:
    """Runs `loop(evaluate)` in a thread of its own, which works only while the caller waits. Close it after use."""

    def __init__(self, loop: Callable[[Evaluate], object], seed: int) -> None:
        self._isolation = Isolation(seed)
        self._questions: SimpleQueue[Any] = SimpleQueue()
        self._answers: SimpleQueue[Any] = SimpleQueue()
        self._closed = False
        self._thread = threading.Thread(target=self._work, args=(loop,), name="pyomo_orpd library", daemon=True)

    def send(self, answer: Any, deadline: float) -> Any:
        """Answer the latest question, if there is one, and return the next. `TimeoutError` if that is too late."""
        with self._isolation.turn():
            try:
                if self._thread.ident is None:
                    self._thread.start()
                else:
                    self._answers.put(answer)
                question = self._next_question(deadline)
            except BaseException:
                self._stop()  # within the turn, because the library is still at work
                raise
        if isinstance(question, Ended):
            raise question
        return question

    def close(self) -> None:
        with self._isolation.turn():
            self._stop()

    def _next_question(self, deadline: float) -> Any:
        while True:
            try:
                return self._questions.get(timeout=_SECONDS_BETWEEN_LOOKS)
            except Empty:
                if clock.now() >= deadline:
                    raise TimeoutError from None

    def _stop(self) -> None:
        """End the thread: at its next evaluation, or else in the midst of its own work."""
        self._closed = True
        self._answers.put(None)
        while self._thread.is_alive() and not sys.is_finalizing():
            self._thread.join(_SECONDS_BETWEEN_LOOKS)
            if self._thread.is_alive():
                identity = ctypes.c_ulong(self._thread.ident or 0)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(_Abandoned))

    def _work(self, loop: Callable[[Evaluate], object]) -> None:
        ended = Ended()
        try:
            with as_library():
                loop(self._evaluate)
        except BaseException as error:
            ended.__cause__ = error
        if not self._closed:
            self._questions.put(ended)

    def _evaluate(self, question: Any) -> Any:
        if not self._closed:
            self._questions.put(question)
            answer = self._answers.get()
        if self._closed:
            raise _Abandoned
        return answer
