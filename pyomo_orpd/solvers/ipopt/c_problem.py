"""What we use of `cyipopt.Problem`, on Ipopt's C interface."""

import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FrameType
from typing import Any

import numpy as np

from pyomo_orpd.arrays import Floats
from pyomo_orpd.solvers.ipopt import c_library

_NUMBER, _INDEX = np.dtype(np.float64), np.dtype(np.intc)
_INDICES_START_AT = 0
_SIGNALS = tuple(signal.valid_signals())


class Problem:
    """One problem inside Ipopt. `callbacks` has the methods of `Callbacks`. Close it after use."""

    def __init__(
        self,
        library: ctypes.CDLL,
        count: int,
        row_count: int,
        callbacks: Any,
        lower: Floats,
        upper: Floats,
        row_lower: Floats,
        row_upper: Floats,
    ) -> None:
        self._library, self._count, self._row_count = library, count, row_count
        self._guard, adapter = _Guard(), _Adapter(callbacks)
        # Ipopt keeps only the addresses of these functions, so we must keep them alive.
        self._evaluations = (
            c_library.OBJECTIVE(self._guard.around(adapter.objective)),
            c_library.CONSTRAINTS(self._guard.around(adapter.constraints)),
            c_library.GRADIENT(self._guard.around(adapter.gradient)),
            c_library.JACOBIAN(self._guard.around(adapter.jacobian)),
            c_library.HESSIAN(self._guard.around(adapter.hessian)),
        )
        self._intermediate = c_library.INTERMEDIATE(self._guard.around(adapter.intermediate))
        variables = count, _copy(lower, count), _copy(upper, count)
        rows = row_count, _copy(row_lower, row_count), _copy(row_upper, row_count)
        entries = len(adapter.jacobian_pattern[0]), len(adapter.hessian_pattern[0])
        self._handle = library.CreateIpoptProblem(*variables, *rows, *entries, _INDICES_START_AT, *self._evaluations)
        if self._handle is None:
            raise RuntimeError(f"Ipopt refuses a problem of {count} variables and {row_count} rows.")
        library.SetIntermediateCallback(self._handle, self._intermediate)

    def add_option(self, name: str, value: str | int | float) -> None:
        """Raises `TypeError` if Ipopt refuses the name or the value."""
        library, key = self._library, name.encode()
        if isinstance(value, str):
            is_accepted = library.AddIpoptStrOption(self._handle, key, value.encode())
        elif isinstance(value, float):
            is_accepted = library.AddIpoptNumOption(self._handle, key, value)
        else:
            fits = type(value) is int and ctypes.c_int(value).value == value
            is_accepted = fits and library.AddIpoptIntOption(self._handle, key, value)
        if not is_accepted:
            raise TypeError(f"Ipopt refuses {name}={value!r}.")

    def set_problem_scaling(self, of_objective: float, of_variables: Floats, of_rows: Floats) -> None:
        factors = _copy(of_variables, self._count), _copy(of_rows, self._row_count)
        self._library.SetIpoptProblemScaling(self._handle, float(of_objective), *factors)

    def solve(self, start: Floats, *multipliers: Floats) -> tuple[Floats, dict[str, Any]]:
        """The last point and the facts about it. A warm start gives the multipliers of the rows and of both bounds."""
        sizes = self._row_count, self._count, self._count
        of_rows, of_lower, of_upper = map(_copy, multipliers or map(np.zeros, sizes), sizes)
        x, rows, objective = _copy(start, self._count), np.zeros(self._row_count), np.zeros(1)
        with self._guard.raising_afterwards():
            status = self._library.IpoptSolve(self._handle, x, rows, objective, of_rows, of_lower, of_upper, None)
        facts = {"status": status, "obj_val": float(objective[0]), "g": rows}
        return x, facts | {"mult_g": of_rows, "mult_x_L": of_lower, "mult_x_U": of_upper}

    def close(self) -> None:
        handle, self._handle = self._handle, None
        if handle is not None:
            self._library.FreeIpoptProblem(handle)


class _Adapter:
    """The callbacks, with the arguments that Ipopt gives in C. An array is an address, which is None if unused."""

    def __init__(self, callbacks: Any) -> None:
        self._callbacks = callbacks
        self.jacobian_pattern = callbacks.jacobianstructure()
        self.hessian_pattern = callbacks.hessianstructure()

    def objective(self, count: int, x: int, _is_new: bool, result: int) -> None:
        _array(result, 1)[0] = self._callbacks.objective(_array(x, count).copy())

    def gradient(self, count: int, x: int, _is_new: bool, result: int) -> None:
        _array(result, count)[:] = self._callbacks.gradient(_array(x, count).copy())

    def constraints(self, count: int, x: int, _is_new: bool, row_count: int, result: int) -> None:
        _array(result, row_count)[:] = self._callbacks.constraints(_array(x, count).copy())

    def jacobian(self, count: int, x: int, _is_new: bool, _row_count: int, *matrix: Any) -> None:
        _fill(self.jacobian_pattern, lambda: self._callbacks.jacobian(_array(x, count).copy()), *matrix)

    def hessian(
        self, count: int, x: int, _is_new: bool, factor: float, row_count: int, multipliers: int, _: bool, *matrix: Any
    ) -> None:
        def entries() -> Floats:
            return self._callbacks.hessian(_array(x, count).copy(), _array(multipliers, row_count).copy(), factor)

        _fill(self.hessian_pattern, entries, *matrix)

    def intermediate(self, *facts: float) -> bool:
        return bool(self._callbacks.intermediate(*facts))


class _Guard:
    """Carries an exception from a callback past Ipopt, to our caller. ctypes would print it and let Ipopt go on.

    Python handles a signal such as Ctrl-C on entering the next callback, where no `try` is open yet. So the exception
    of a signal's handler is carried too.
    """

    def __init__(self) -> None:
        self._error: BaseException | None = None
        self._may_raise = True

    def around(self, callback: Callable[..., bool | None]) -> Callable[..., bool]:
        return partial(self._call, callback)

    @contextmanager
    def raising_afterwards(self) -> Iterator[None]:
        """The block ends in the first exception that was carried."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        handlers = {number: signal.getsignal(number) for number in _SIGNALS if in_main_thread}
        try:
            self._error, self._may_raise = None, False
            with ExitStack() as restoring:
                for number, handler in handlers.items():
                    if callable(handler):
                        restoring.callback(signal.signal, number, handler)
                        signal.signal(number, partial(self._handle_signal, handler))
                yield
        finally:
            self._may_raise = True
        if self._error is not None:
            raise self._error

    def _call(self, callback: Callable[..., bool | None], *arguments: Any) -> bool:
        """Whether Ipopt may go on. After an error every callback fails at once, which ends the run."""
        if self._error is not None:
            return False
        try:
            self._may_raise = True
            return callback(*arguments[:-1]) is not False
        except BaseException as error:
            self._error = error
            return False
        finally:
            self._may_raise = False

    def _handle_signal(self, handler: Callable[..., Any], number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            if self._may_raise:
                raise
            self._error = error


def _fill(pattern: Any, entries: Callable[[], Floats], size: int, rows: int, columns: int, values: int | None) -> None:
    """Ipopt asks for the pattern of a sparse matrix once, and from then on for its values."""
    if values is None:
        _array(rows, size, _INDEX)[:], _array(columns, size, _INDEX)[:] = pattern
    else:
        _array(values, size)[:] = entries()


def _array(address: int, size: int, kind: np.dtype = _NUMBER) -> Any:
    """Ipopt's own memory as an array, which is valid only during the callback."""
    if not size:
        return np.empty(0, kind)
    memory: Any = (ctypes.c_char * (size * kind.itemsize)).from_address(address)
    return np.frombuffer(memory, kind)


def _copy(values: Floats, size: int) -> Floats:
    """A copy that Ipopt may read or write. It trusts the size, so we check it."""
    return np.array(values, np.float64).reshape(size)
