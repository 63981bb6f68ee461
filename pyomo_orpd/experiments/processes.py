"""Runs in worker processes on this machine. Each worker has a pool of its own, so a crash takes only one run."""

import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from functools import cache
from typing import Any

from pyomo_orpd.errors import InputError
from pyomo_orpd.experiments.plan import Task
from pyomo_orpd.experiments.records import RunRecord, crashed
from pyomo_orpd.experiments.worker import Parcel, work


def run_in_processes(waiting: deque[Task], parcel: Parcel, jobs: int) -> Iterator[RunRecord]:
    """Run the tasks in up to `jobs` processes, and yield each record as it finishes."""
    # loky replaces a worker whose memory has grown, and warns of it. That loses nothing here.
    warnings.filterwarnings("ignore", "A worker .* while some jobs were given", module="loky")
    workers = [_Worker(parcel) for _ in range(min(jobs, len(waiting)))]
    try:
        running = {worker.start(waiting.popleft()): worker for worker in workers}
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker = running.pop(future)
                yield worker.record_of(future)
                if waiting:
                    running[worker.start(waiting.popleft())] = worker
                else:
                    worker.stop()
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    """One process, which is replaced when it dies."""

    def __init__(self, parcel: Parcel) -> None:
        self._parcel = parcel
        self._pool: Any = None
        self._task: Task | None = None

    def start(self, task: Task) -> Future[RunRecord]:
        """Give this worker a task, and start its process if none is running."""
        from loky import ProcessPoolExecutor

        self._task = task
        try:
            if self._pool is not None:
                # The parcel goes with every task, because loky may have replaced the process since the last one.
                with suppress(RuntimeError):  # the process died between two runs
                    return self._pool.submit(_work_for, os.getpid(), task, self._parcel)
            # A worker leaves Ctrl-C to its parent. An initializer of our own would import Pyomo so early that
            # its lock is never freed, and Python 3.14 would warn of that.
            self._pool = ProcessPoolExecutor(1, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
            return self._pool.submit(_work_for, os.getpid(), task, self._parcel)
        except OSError as error:
            raise InputError(f"A worker process cannot be started ({error.strerror or error}): use jobs=1.") from None

    def record_of(self, future: Future[RunRecord]) -> RunRecord:
        """The record of this worker's finished task, also if the task or the process has crashed."""
        task, self._task = self._task, None
        assert task is not None
        error = future.exception()
        if isinstance(error, BrokenExecutor):
            self.stop()
            return RunRecord(*task, error="The worker process died.")
        return future.result() if error is None else crashed(task, error)

    def stop(self) -> None:
        """End the process. One that is still busy is killed."""
        if self._pool is not None:
            busy = self._task is not None
            self._pool.shutdown(wait=busy, kill_workers=busy)
            self._pool = None


def _work_for(parent: int, task: Task, parcel: Parcel) -> RunRecord:
    _serve(parent)
    return work(task, parcel)


@cache
def _serve(parent: int) -> None:
    """Set a worker up, once, so that it does not outlive its parent."""
    os.dup2(2, 1)  # what an algorithm prints must not mix with the parent's JSON

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
