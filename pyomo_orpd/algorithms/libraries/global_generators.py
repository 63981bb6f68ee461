"""Gives a library's threads global random generators of their own, and keeps the user's threads on theirs."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pyomo_orpd.algorithms.libraries.own_threads import (
    IN_LIBRARY,
    as_library,
    in_library_or_else,
    module_class_with,
    replaced,
)

_GLOBAL: Any = np.random  # numpy's type hints lack the functions that exchange its generator
_SEEDING: Any = np.random.bit_generator
_LONGEST_WAIT = 10.0  # seconds; a process that was forked during a library's turn would wait for ever


class _Gate:
    """The lock that numpy takes for each draw from a library's generator.

    Numpy's functions are bound to one global object, which can hold only one generator at a time. So a thread of
    the user's waits here until the library's turn is over, and then draws from the user's generator.
    """

    def __init__(self) -> None:
        self.users_lock: Any = threading.RLock()
        """The lock of the user's generator, which is held throughout a turn."""
        self._librarys_lock = threading.RLock()
        self._of_thread = threading.local()

    def acquire(self) -> bool:
        lock = self._librarys_lock if IN_LIBRARY.is_set else self.users_lock
        if not lock.acquire(timeout=_LONGEST_WAIT):
            lock = self.users_lock = threading.RLock()
            lock.acquire()
        vars(self._of_thread).setdefault("held", []).append(lock)
        return True

    def release(self, *_: object) -> None:
        self._of_thread.held.pop().release()

    __enter__, __exit__ = acquire, release


_GATE = _Gate()


class MT19937(np.random.MT19937):
    """Numpy knows a generator's state by the name of its class, so this one keeps the name."""

    lock: Any = _GATE


# cma seeds numpy by the time.
_NUMPY_WITHOUT_SEEDING = module_class_with({"seed": in_library_or_else(lambda seed=None: None, np.random.seed)})


class GlobalGenerators:
    """The global generators of `numpy` and `random` for one run of a library."""

    def __init__(self, seed: int) -> None:
        self._numpy, self._python = MT19937(seed), random.Random(seed)
        names = [name for name in random.__all__ if hasattr(self._python, name)]
        own = {name: in_library_or_else(getattr(self._python, name), vars(random)[name]) for name in names}
        self._random_module = module_class_with(own)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        # pymoo makes generators without a seed, for which numpy asks `randbits`.
        repeatable_entropy = in_library_or_else(self._python.getrandbits, _SEEDING.randbits)
        with (
            replaced(random, "__class__", self._random_module),
            replaced(np.random, "__class__", _NUMPY_WITHOUT_SEEDING),
            replaced(_SEEDING, "randbits", repeatable_entropy),
            _numpy_using(self._numpy),
        ):
            yield


@contextmanager
def _numpy_using(generator: MT19937) -> Iterator[None]:
    """Exchange numpy's global generator, which is much quicker than exchanging its state."""
    users = _GLOBAL.get_bit_generator()
    if users.lock is not _GATE:
        _GATE.users_lock = users.lock
    with users.lock:
        state = _GLOBAL.get_state(legacy=False)
        try:
            _GLOBAL.set_bit_generator(generator)
            yield
        finally:
            with as_library():
                _GLOBAL.set_bit_generator(users)
            if state["has_gauss"]:  # the exchange has dropped a normal number that was drawn in advance
                _GLOBAL.set_state(state)
