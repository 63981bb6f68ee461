"""Passes what compiled code prints on to Python's streams.

A pipe would not do. Compiled code may hold Python's lock while it prints, and would then wait for ever on a full pipe
that only a Python thread can empty. So it prints into a temporary file, which a thread follows.
"""

import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from pyomo.common.tee import TeeStream, capture_output, redirect_fd

from pyomo_orpd.algorithms.libraries.isolation import TURN

_STANDARD_OUTPUT = 1
_SECONDS_BETWEEN_COPIES = 0.05


@contextmanager
def compiled_output_to(streams: Sequence[Any]) -> Iterator[None]:
    """A context in which all output goes to these streams, while it is being printed. Threads take turns."""
    with TURN, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder) / "output.txt"
        with (
            path.open("wb") as sink,
            path.open(encoding="utf-8", errors="replace") as source,
            capture_output(TeeStream(*streams), capture_fd=True),
            _copying(source, sys.stdout),
            redirect_fd(_STANDARD_OUTPUT, sink.fileno(), synchronize=False),
        ):
            yield


@contextmanager
def _copying(source: TextIO, target: TextIO) -> Iterator[None]:
    """Copy whatever is added to a file, until the context ends."""
    has_ended = threading.Event()

    def copy() -> None:
        is_last_copy = False
        while not is_last_copy:
            is_last_copy = has_ended.wait(_SECONDS_BETWEEN_COPIES)
            target.write(source.read())
            target.flush()

    follower = threading.Thread(target=copy, daemon=True)
    follower.start()
    try:
        yield
    finally:
        has_ended.set()
        follower.join()
