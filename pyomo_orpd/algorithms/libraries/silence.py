"""Drops what a library's threads print and warn of, and keeps them from setting up warnings or logging."""

import logging
import sys
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pyomo_orpd.algorithms.libraries.own_threads import IN_LIBRARY, in_library_or_else, module_class_with, replaced

_IGNORING = ("ignore", IN_LIBRARY, Warning, None, 0)


class _OthersOutput:
    """Stands in for a stream, and passes on only what the user's threads write."""

    def __init__(self, stream: Any) -> None:
        self.passes_to = stream

    def write(self, text: str) -> int:
        return len(text) if IN_LIBRARY.is_set else self.passes_to.write(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.passes_to, name)


# Before Python 3.13, a `print` in another thread crashes if its stream is freed meanwhile.
_RECENT_OUTPUTS: deque[_OthersOutput] = deque(maxlen=8)


class _CatchWarnings(warnings.catch_warnings):
    """The original would exchange the filters and the display of warnings for all threads."""

    def __enter__(self) -> Any:
        self._is_idle = IN_LIBRARY.is_set
        return [] if self._is_idle else super().__enter__()

    def __exit__(self, *error: Any) -> None:
        if not self._is_idle:
            super().__exit__(*error)


def _without(module: Any, *names: str) -> dict[str, Any]:
    return {name: in_library_or_else(lambda *_, **__: None, getattr(module, name)) for name in names}


# Each of these gives the root logger a handler, after which the user's own `basicConfig` would do nothing.
_LOGGING = module_class_with(
    _without(logging, "basicConfig", "debug", "info", "warning", "error", "exception", "critical", "log")
)
_WARNINGS = module_class_with(
    _without(warnings, "filterwarnings", "simplefilter", "resetwarnings") | {"catch_warnings": _CatchWarnings}
)


@contextmanager
def silenced() -> Iterator[None]:
    with (
        replaced(sys, "stdout", _stand_in_for(sys.stdout)),
        replaced(logging, "__class__", _LOGGING),
        replaced(warnings, "__class__", _WARNINGS),
    ):
        filters: Any = warnings.filters
        try:
            filters.insert(0, _IGNORING)
            yield
        finally:
            with suppress(ValueError):  # another thread has reset the filters
                filters.remove(_IGNORING)


def _stand_in_for(stream: Any) -> Any:
    if stream is None or isinstance(stream, _OthersOutput):
        return stream
    if not _RECENT_OUTPUTS or _RECENT_OUTPUTS[-1].passes_to is not stream:
        _RECENT_OUTPUTS.append(_OthersOutput(stream))
    return _RECENT_OUTPUTS[-1]
