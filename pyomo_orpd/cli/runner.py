"""What surrounds every command: clean output, warnings, errors and the exit status."""

import importlib.util
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import cloudpickle
from numba.core import event

from pyomo_orpd import progress
from pyomo_orpd.cli.terminal import message_text, rendered
from pyomo_orpd.errors import InputError, NoFeasiblePoint
from pyomo_orpd.relaxations.contradiction import Contradiction
from pyomo_orpd.reporting.strict_json import to_json
from pyomo_orpd.reporting.text_table import TextTable

DONE, INFEASIBLE, BAD_INPUT, CONTRADICTION, INTERRUPTED = 0, 1, 2, 3, 130
_SECONDS_BETWEEN_REPORTS = 5.0
_STATUS_OF_ERROR = {
    InputError: BAD_INPUT,
    OSError: BAD_INPUT,
    NoFeasiblePoint: INFEASIBLE,
    Contradiction: CONTRADICTION,
    KeyboardInterrupt: INTERRUPTED,
}


Text = list[str | TextTable]
"""Paragraphs and tables for the terminal."""


@dataclass
class Answer:
    """What a command has found."""

    data: dict[str, Any]
    """For --json."""
    text: Callable[[], Text]
    feasible: bool = True
    is_interrupted: bool = False
    """Whether Ctrl-C has stopped the command after it had its result, but before it had written all its files."""


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            _tell("Compiling the numerical kernels for this processor. This is done once, and kept on disk.")

    def on_end(self, _: Any) -> None:
        pass


def run(command: Callable[[], Answer], as_json: bool, algorithm_files: list[Path], shows_progress: bool = True) -> int:
    warned: list[str] = []

    def show_warning(message: Warning | str, *_: Any) -> None:
        if str(message) not in warned:
            _tell(f"Warning: {message}")
        warned.append(str(message))

    try:
        with (
            warnings.catch_warnings(),
            event.install_listener("numba:compile", _CompileNotice()),
            _quiet() if as_json else nullcontext(),
            progress.showing(_tell, _SECONDS_BETWEEN_REPORTS) if shows_progress else nullcontext(),
        ):
            warnings.showwarning = show_warning  # type: ignore[assignment]
            for path in algorithm_files:
                _load(path)
            answer = command()
            parts = [] if as_json else answer.text()
    except tuple(_STATUS_OF_ERROR) as error:
        message = _message_of(error)
        _tell(message if isinstance(error, KeyboardInterrupt) else f"Error: {message}")
        _print(to_json({"error": message}) + "\n" if as_json else "")
        return next(status for kind, status in _STATUS_OF_ERROR.items() if isinstance(error, kind))
    if as_json:
        text = to_json(answer.data | ({"warnings": warned} if warned else {})) + "\n"
    else:
        text = "\n".join(map(rendered, parts))
    if not _print(text):
        return BAD_INPUT
    if answer.is_interrupted:
        return INTERRUPTED
    return DONE if answer.feasible else INFEASIBLE


def _message_of(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return "Interrupted." if isinstance(error, KeyboardInterrupt) and not str(error) else str(error)


def _print(text: str) -> bool:
    """Write to standard output, and return whether that worked. The disk may be full, or the pipe closed."""
    try:
        print(text, end="", flush=True)
    except OSError as error:
        _abandon(sys.stdout)
        _tell(f"Error: standard output cannot be written: {error.strerror or error}.")
        return False
    return True


def _abandon(stream: TextIO) -> None:
    """Discard what a broken stream still holds, or Python would try it again at exit and print a traceback."""
    with suppress(OSError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _tell(message: str) -> None:
    try:
        print(message_text(message), file=sys.stderr, flush=True)
    except OSError:  # a lost message is no reason to lose the work
        _abandon(sys.stderr)


@contextmanager
def _quiet() -> Iterator[None]:
    """Send to standard error whatever Python or a C library prints."""
    if sys.stdout is None:
        raise InputError("Standard output is closed.")
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def _load(path: Path) -> None:
    spec = importlib.util.spec_from_file_location(f"orpd_algorithms_{len(sys.modules)}", path)
    if spec is None or spec.loader is None or not path.is_file():
        raise InputError(f"--load: {path} is not a Python file.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == spec.origin]
        raise InputError(f"{path}{f', line {lines[-1]}' if lines else ''}: {type(error).__name__}: {error}") from None
    cloudpickle.register_pickle_by_value(module)  # workers cannot import it
