"""Keeps a library's global random numbers, warnings and printing apart from those of the user's program."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pyomo_orpd.algorithms.libraries.global_generators import GlobalGenerators
from pyomo_orpd.algorithms.libraries.own_threads import as_library, passing_the_mark_on
from pyomo_orpd.algorithms.libraries.silence import silenced

TURN = threading.RLock()
"""Held by whoever exchanges the standard streams or the global generators, which belong to the whole process."""


class Isolation:
    """Global random generators for one run of a library, which continue from one `turn` to the next."""

    def __init__(self, seed: int) -> None:
        self._generators = GlobalGenerators(seed)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """In this block, threads that run `as_library` draw from these generators, and their output is dropped."""
        with TURN, passing_the_mark_on(), silenced(), self._generators.in_use():
            yield


@contextmanager
def isolated() -> Iterator[None]:
    """For importing a library or looking into it."""
    with Isolation(0).turn(), as_library(), np.errstate():
        yield
