"""Writes a file under a name that cannot be changed. What the user had there is kept under another."""

import itertools
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from pyomo_orpd.cases.formats.disk import as_bytes, write_atomically
from pyomo_orpd.cases.formats.output.record import Entry, Purpose, Record, digest, digest_of_file
from pyomo_orpd.errors import InputError


def write_file(
    path: Path, content: str | bytes, inputs: Iterable[Path] = (), purpose: Purpose = Purpose.RESULT
) -> None:
    """Write a file completely or not at all, and never over one of the `inputs`."""
    refuse_to_replace(path, inputs)
    data, record = as_bytes(content), Record(path.parent)
    if purpose is not Purpose.STORE and record.purpose_of(path.name) == Purpose.STORE:
        raise InputError(f"{path} is a part of a stored comparison, and is never replaced: choose another name.")
    is_replaceable = digest_of_file(path) == digest(data) or _is_replaceable(path, record, purpose)
    record.add([Entry(path.name, digest(data), purpose)])
    write_atomically(path, data, make_room=None if is_replaceable else _keep_as_backup)


def write_new_file(path: Path, content: str | bytes) -> None:
    """Write a file for the user to edit. It is the user's from the start, so it is not recorded."""
    write_atomically(path, as_bytes(content), make_room=_keep_as_backup if os.path.lexists(path) else None)


@contextmanager
def growing_file(path: Path) -> Iterator[TextIO]:
    """A text file that can be read while it is written, such as a log. It may also be a device or a pipe."""
    with making_way(path), path.open("w", encoding="utf-8") as file:
        yield file


@contextmanager
def making_way(path: Path) -> Iterator[None]:
    """Let any code write to the path, such as a compiled library's. What it leaves there counts as our result."""
    is_file = (os.path.isfile(path) or not os.path.exists(path)) and not _is_standard_stream(path)
    if is_file and not _is_replaceable(path, Record(path.parent), Purpose.RESULT):
        _keep_as_backup(path)
    try:
        yield
    finally:
        if is_file:
            adopt(path, Purpose.RESULT)


def adopt(path: Path, purpose: Purpose) -> None:
    """Note a file as ours, in its present state."""
    if sha256 := digest_of_file(path):
        Record(path.parent).add([Entry(path.name, sha256, purpose)])


def refuse_to_replace(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Raise an error if the path is a folder or a device, or is one of the input files under any name."""
    if is_among(path, inputs):
        raise InputError(f"{path} is an input, and is never replaced: choose another name.")
    if os.path.exists(path) and not os.path.isfile(path):
        kind = "a folder" if os.path.isdir(path) else "not a regular file"
        raise InputError(f"{path}: cannot be written, as it is {kind}. Choose another name.")
    require_place_for_folder(path.parent)


def require_place_for_folder(folder: Path) -> None:
    """Raise an error if a file is in the way of a folder, which need not exist yet."""
    nearest = next((each for each in (folder, *folder.parents) if os.path.lexists(each)), None)
    if nearest is not None and not os.path.isdir(nearest):
        raise InputError(f"{folder}: cannot be written, as {nearest} is no folder. Choose another name.")


def is_among(path: Path, files: Iterable[Path]) -> bool:
    return os.path.exists(path) and any(os.path.exists(file) and path.samefile(file) for file in files)


def _is_replaceable(path: Path, record: Record, purpose: Purpose) -> bool:
    """Whether nothing is lost with this file. An empty one is how a program reserves a temporary name."""
    if not os.path.lexists(path) or digest_of_file(path) == digest(b""):
        return True
    return record.purpose_of(path.name) in (purpose, Purpose.REPORT)


def _is_standard_stream(path: Path) -> bool:
    """A name such as /dev/stdout leads to a regular file if the output is redirected."""
    return os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))


def _keep_as_backup(path: Path) -> None:
    names = (f"{path.name}{f'.{count}' if count > 1 else ''}.bak" for count in itertools.count(1))
    backup = next(each for each in map(path.with_name, names) if not os.path.lexists(each))
    path.rename(backup)
    warnings.warn(
        f"{path} was not a result that pyomo-orpd is known to have written, or it was edited since. "
        f"It is kept as {backup.name}.",
        stacklevel=2,
    )
