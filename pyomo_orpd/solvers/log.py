"""Where a solver's log goes: the options `tee`, `logfile` and `output_file`."""

import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyomo.common.log import LogStream

from pyomo_orpd.algorithms.libraries.isolation import TURN
from pyomo_orpd.cases.formats.disk import user_path
from pyomo_orpd.cases.formats.output.files import growing_file, making_way
from pyomo_orpd.errors import InputError
from pyomo_orpd.solvers.compiled_output import compiled_output_to

TRUE_WORDS = ("true", "yes", "1")
FALSE_WORDS = ("false", "no", "0")
_LOGGERS = (logging.Logger, logging.LoggerAdapter)


@dataclass(frozen=True)
class Log:
    """The destinations of a solver's output. It is false if there are none."""

    to_console: bool = False
    """Whether it goes to standard output. That is looked up at each use: it can be redirected, and not pickled."""
    others: tuple[Any, ...] = ()
    """Text streams and loggers."""

    def __bool__(self) -> bool:
        return self.to_console or bool(self.others)

    def also_to(self, stream: Any) -> "Log":
        return Log(self.to_console, (*self.others, stream))

    def write_line(self, line: str) -> None:
        with self._streams() as streams:
            for stream in streams:
                stream.write(line + "\n")
                stream.flush()

    @contextmanager
    def capturing(self) -> Iterator[None]:
        """A context in which all that compiled code prints goes to this log."""
        with self._streams() as streams, compiled_output_to(streams) if streams else nullcontext():
            yield

    @contextmanager
    def _streams(self) -> Iterator[list[Any]]:
        """The streams, in our turn. Outside it, standard output may be the log of a solve in another thread."""
        streams = [LogStream(logging.INFO, each) if isinstance(each, _LOGGERS) else each for each in self.others]
        with TURN if self else nullcontext():
            yield [sys.stdout, *streams] if self.to_console else streams


NO_LOG = Log()


def read_log(tee: Any, what: str = "The option 'tee'") -> Log:
    """The log for a value of `tee`: true or false, a text stream, a logger, or a list of these."""
    if isinstance(tee, Log):
        return tee
    to_console, others = False, []
    for each in tee if isinstance(tee, list | tuple) else [tee]:
        if each is sys.stdout or str(each).lower() in TRUE_WORDS:
            to_console = True
        elif isinstance(each, _LOGGERS) or hasattr(each, "write"):
            others.append(each)
        elif str(each).lower() not in (*FALSE_WORDS, "none"):
            raise InputError(f"{what} must be true or false, a stream, a logger or a list of these, not {each!r}.")
    return Log(to_console, tuple(others))


@contextmanager
def open_log(tee: Any, logfile: Any) -> Iterator[Log]:
    """The log for `tee`, which also goes to a new file if `logfile` names one."""
    log = read_log(tee)
    if not logfile:
        yield log
        return
    with ExitStack() as stack:
        try:
            file = stack.enter_context(growing_file(user_path(logfile)))
        except OSError as error:
            raise InputError(f"The logfile '{logfile}' cannot be written: {error.strerror}.") from None
        yield log.also_to(file)


@contextmanager
def guarding_output_file(options: Mapping[str, Any]) -> Iterator[None]:
    """Ipopt opens the file of its option `output_file` itself, and would empty a file of the user's."""
    name, is_appended = options.get("output_file"), str(options.get("file_append")).lower() in TRUE_WORDS
    with ExitStack() as stack:
        if name and not is_appended:
            try:
                stack.enter_context(making_way(Path(str(name))))
            except OSError as error:
                raise InputError(f"The output_file '{name}' cannot be written: {error.strerror}.") from None
        yield
