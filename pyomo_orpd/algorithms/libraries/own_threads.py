"""Tells a library's threads from those of the user's program, so that each can see Python's globals its own way."""

import re
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from types import ModuleType
from typing import Any


class _Mark(threading.local):
    """In a filter of warnings, it serves as a pattern that matches every message in a library's thread, and no other.

    Each `match` is a built-in function, because no other thread may run while Python goes through the filters.
    """

    is_set = False
    match: Callable[[str], object] = frozenset[str]().__contains__
    pattern = "(?!)"  # for programs that copy the filters

    def set(self, is_set: bool) -> None:
        self.is_set, self.match = is_set, id if is_set else _Mark.match

    def __reduce__(self) -> tuple[Any, ...]:
        return re.compile, (self.pattern,)


IN_LIBRARY = _Mark()


@contextmanager
def as_library() -> Iterator[None]:
    """In this block, this thread counts as a library's."""
    before = IN_LIBRARY.is_set
    try:
        IN_LIBRARY.set(True)
        yield
    finally:
        IN_LIBRARY.set(before)


@contextmanager
def passing_the_mark_on() -> Iterator[None]:
    """A thread that a library's thread starts in this block is the library's too."""
    usual = threading.Thread.start

    def start(thread: Any) -> None:
        if IN_LIBRARY.is_set:
            thread.run = as_library()(thread.run)
        usual(thread)

    with replaced(threading.Thread, "start", start):
        yield


@contextmanager
def replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    usual = getattr(owner, name)
    try:
        setattr(owner, name, value)
        yield
    finally:
        if getattr(owner, name) is value:  # or else another thread has replaced it since
            setattr(owner, name, usual)


def in_library_or_else(own: Callable[..., Any], usual: Callable[..., Any]) -> Callable[..., Any]:
    """A function that chooses at each call, because a module may keep it for long after the library's run."""
    return partial(_call_either, own, usual)


def _call_either(own: Callable[..., Any], usual: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    return (own if IN_LIBRARY.is_set else usual)(*arguments, **keywords)


def module_class_with(for_library: Mapping[str, Any]) -> type[ModuleType]:
    """As a module's `__class__`, it shows a library's threads these attributes. Other threads notice nothing."""

    class TwoFaced(ModuleType):
        def __getattribute__(self, name: str) -> Any:
            return for_library[name] if name in for_library and IN_LIBRARY.is_set else super().__getattribute__(name)

    return TwoFaced
