"""The record of the files that we have written into a folder. It tells them from a user's files and edits."""

import hashlib
import json
import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from pyomo_orpd.cases.formats.disk import read_bytes, read_json, write_atomically
from pyomo_orpd.errors import InputError

RECORD = ".pyomo-orpd-files"
_EARLIER_RECORD = ".report-files.json"  # an earlier release listed the files of its reports here
_MOST_OUTDATED_LINES = 200


class Purpose(StrEnum):
    """What a file was written as."""

    REPORT = "report"
    RESULT = "result"
    """Under a name that the user has chosen."""
    STORE = "store"


class Entry(NamedTuple):
    name: str
    """The file's path from the record's folder."""
    sha256: str
    purpose: str


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest_of_file(path: Path) -> str | None:
    """None unless the path is a regular file that can be read. We write no links, so a link is always the user's."""
    if os.path.islink(path) or not os.path.isfile(path):
        return None
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


class Record:
    """One line is added before each write, so that neither a crash nor another process can make us forget a file.

    If the record is damaged or cannot be written, our files count as the user's, and so nothing is lost.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._path = folder, folder / RECORD
        self._is_usable = not os.path.islink(self._path) and not os.path.isdir(self._path)
        entries = [*self._earlier_entries(), *self._stored_entries()]
        self._lines = len(entries)
        self._purposes = {(each.name, each.sha256): each.purpose for each in entries}

    def purpose_of(self, name: str) -> str | None:
        """What we wrote this file as. None if we did not write it, or if it was edited since."""
        return self._purposes.get((name, digest_of_file(self.folder / name) or ""))

    def names(self, purpose: Purpose | None = None) -> list[str]:
        """The names that we have written, whatever has become of the files."""
        return list(dict.fromkeys(name for (name, _), each in self._purposes.items() if purpose in (None, each)))

    def add(self, entries: Iterable[Entry]) -> None:
        """Note files that are about to be written."""
        new = [each for each in entries if self._purposes.get((each.name, each.sha256)) != each.purpose]
        if not new:
            return
        if self._lines > len(self.names()) + _MOST_OUTDATED_LINES:
            self.tidy()
        self._purposes |= {(each.name, each.sha256): each.purpose for each in new}
        self._lines += len(new)
        if self._is_usable:
            with suppress(OSError):
                self.folder.mkdir(parents=True, exist_ok=True)
                with self._path.open("ab") as file:
                    file.write(_as_lines(new))

    def tidy(self) -> None:
        """Forget the files that are gone, replaced or edited."""
        present = [(name, digest_of_file(self.folder / name) or "") for name in self.names()]
        self._purposes = {key: self._purposes[key] for key in present if key in self._purposes}
        self._lines = len(self._purposes)
        if self._is_usable:
            with suppress(InputError, OSError):
                write_atomically(self._path, _as_lines([Entry(*key, each) for key, each in self._purposes.items()]))
                if self._earlier_entries():
                    (self.folder / _EARLIER_RECORD).unlink()

    def _stored_entries(self) -> list[Entry]:
        try:
            lines = read_bytes(self._path).splitlines()
        except InputError:
            return []
        entries = []
        for line in lines:
            with suppress(ValueError, TypeError, RecursionError):
                entries.append(Entry(**json.loads(line)))
        return list(filter(_is_sound, entries))

    def _earlier_entries(self) -> list[Entry]:
        try:
            listed = read_json(self.folder / _EARLIER_RECORD)
        except InputError:
            return []
        pairs = listed.items() if isinstance(listed, dict) else ()
        return list(filter(_is_sound, (Entry(name, sha256, Purpose.REPORT) for name, sha256 in pairs)))


def _is_sound(entry: Entry) -> bool:
    """Whether an entry is all text, and names a file inside the record's folder."""
    if not all(isinstance(field, str) and field for field in entry):
        return False
    return not Path(entry.name).anchor and ".." not in Path(entry.name).parts


def _as_lines(entries: Collection[Entry]) -> bytes:
    """Each line begins with its newline, which also ends a line that a crash has cut short."""
    return "".join(f"\n{json.dumps(each._asdict())}" for each in entries).encode()
