"""Writes the files of a report. Where the user has a file under one of its names, ours takes another name."""

import itertools
import os
import re
import warnings
from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from pyomo_orpd.cases.formats.disk import as_bytes, read_bytes, write_atomically
from pyomo_orpd.cases.formats.output.files import is_among
from pyomo_orpd.cases.formats.output.record import Entry, Purpose, Record, digest, digest_of_file
from pyomo_orpd.errors import InputError, listing

PAGE = "report.html"
_MARK_OF_OUR_PAGES = b"</title><style>\nbody { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a;"
# The first release wrote these files. Its pages do not list them.
_FIRST_FILES = ("summary.csv", "runs.csv", "tests.csv", "ranks.csv", "tables.tex", "controls.csv", "figures/")
_SECONDS_TO_COPY = 2  # in a copy of a folder, the files can be this much younger than the page


class ReportFolder:
    """Collects a report's files, and writes them all in `finish`. Until then, the earlier report is untouched."""

    def __init__(self, folder: Path, inputs: Iterable[Path]) -> None:
        self._folder, self._inputs, self._record = folder, list(inputs), Record(folder)
        self._unrecorded = _unrecorded_report(self._record)
        self._contents: dict[str, bytes] = {}
        self.renamed: dict[str, str] = {}
        """The name that we use for each file or folder whose usual name the user has taken."""

    def add(self, name: str, content: str | bytes) -> str:
        """Add a file, and return the name that it will have."""
        data, usual = as_bytes(content), PurePosixPath(name)
        parent = str(usual.parent)
        if parent != ".":
            parent = self._choose(parent, filter(self._is_free_for_folder, _names_like(parent)))
        name = str(PurePosixPath(parent, usual.name))
        name = self._choose(name, (each for each in _names_like(name) if self._is_free(each, data)))
        self._contents[name] = data
        return name

    def _choose(self, usual: str, free: Iterable[str]) -> str:
        if (name := next(iter(free))) != usual:
            self.renamed[usual] = name
        return name

    def _is_free_for_folder(self, name: str) -> bool:
        return os.path.isdir(self._folder / name) or not os.path.lexists(self._folder / name)

    def _is_free(self, name: str, data: bytes) -> bool:
        path = self._folder / name
        if not os.path.lexists(path) or digest_of_file(path) == digest(data):
            return True
        is_ours = self._record.purpose_of(name) == Purpose.REPORT or self._may_be_ours(name)
        return is_ours and not is_among(path, self._inputs)

    def _may_be_ours(self, name: str) -> bool:
        """Without a record, only its date can show that a file was edited: a report's page is written last."""
        path = self._folder / name
        if not _matches(name, self._unrecorded) or digest_of_file(path) is None:
            return False
        return path.stat().st_mtime < (self._folder / PAGE).stat().st_mtime + _SECONDS_TO_COPY

    def finish(self) -> None:
        """Write the files and remove the earlier report's others, so that a paper cannot pick up an outdated one."""
        stale = [name for name in self._record.names(Purpose.REPORT) if name not in self._contents]
        on_disk = {name: digest_of_file(self._folder / name) for name in self._contents}
        changed = {name: data for name, data in self._contents.items() if on_disk[name] != digest(data)}
        notes = self._copy_aside([name for name in changed if self._may_be_ours(name)])
        # A result that the user has saved under one of our names stays the user's.
        ours = [name for name in self._contents if name in changed or self._record.purpose_of(name) is None]
        self._record.add(Entry(name, digest(self._contents[name]), Purpose.REPORT) for name in ours)
        for name, data in changed.items():
            write_atomically(self._folder / name, data)
        notes += self._remove([name for name in stale if name not in self.renamed])
        self._record.tidy()
        if self.renamed:
            notes.insert(0, self.about_renamed())
        for note in notes:
            warnings.warn(f"{self._folder}: {note}", stacklevel=2)

    def about_renamed(self) -> str:
        pairs = ", ".join(f"{name} in place of {usual}" for usual, name in self.renamed.items())
        return f"Files that are yours, or that you have edited, are never replaced. So this report has {pairs}."

    def _copy_aside(self, names: list[str]) -> list[str]:
        """Keep the files of a report that has no record, as the user may have edited any of them."""
        if not names:
            return []
        numbered = (f"earlier-report-{count}" for count in itertools.count(1))
        aside = next(each for each in numbered if not os.path.lexists(self._folder / each))
        for name in names:
            write_atomically(self._folder / aside / name, read_bytes(self._folder / name))
        self._record.add(Entry(name, digest_of_file(self._folder / name) or "", Purpose.REPORT) for name in names)
        return [f"Its earlier report may have been edited, and there is no record to tell. It is kept in {aside}."]

    def _remove(self, stale: list[str]) -> list[str]:
        kept = []
        for name in stale:
            path = self._folder / name
            # Where file names ignore case, the old name can stand for a file that has just been written.
            twins = (self._folder / new for new in self._contents if new.lower() == name.lower())
            if not os.path.isfile(path) or is_among(path, twins):
                continue
            if self._record.purpose_of(name) == Purpose.REPORT and not is_among(path, self._inputs):
                path.unlink()
            else:
                kept.append(name)
        reason = "These files belong to an earlier report, and are kept only because you have edited or used them"
        return [f"{reason}: {listing(kept, len(kept))}."] if kept else []


def outputs_in(folder: Path) -> set[str]:
    """The names of a folder's files that are our own reports or results, and so are no part of a case."""
    record = Record(folder)
    outputs = {name for name in record.names() if "/" not in name and record.purpose_of(name)}
    if patterns := _unrecorded_report(record):
        outputs |= {name for name in os.listdir(folder) if _matches(name, patterns)}
    return outputs


def page_in(folder: Path) -> Path:
    """The page of the folder's latest report, under whatever name it has."""
    pages = (name for name in Record(folder).names(Purpose.REPORT) if name.endswith(".html"))
    return folder / next(pages, PAGE)


def _names_like(name: str) -> Iterable[str]:
    """The name itself, and then its substitutes. They have no further dot, which LaTeX would take for the suffix's."""
    stem, suffix = os.path.splitext(name)
    yield from (name, f"{stem}-orpd{suffix}")
    yield from (f"{stem}-orpd-{count}{suffix}" for count in itertools.count(2))


def _unrecorded_report(record: Record) -> list[str]:
    """The files and folders of a report whose page is here without a record: from the first release, or a copy."""
    if record.names(Purpose.REPORT):
        return []
    try:
        page = read_bytes(record.folder / PAGE)
    except InputError:
        return []
    if _MARK_OF_OUR_PAGES not in page:
        return []
    listed = re.findall(r"<dt>([^<]*)</dt>", page.decode(errors="replace"))
    return [PAGE, *(", ".join(listed).split(", ") if listed else _FIRST_FILES)]


def _matches(name: str, listed: Iterable[str]) -> bool:
    """With several cases, the name of a case's file begins with the case's number and name."""
    return any(
        name.startswith(each) if each.endswith("/") else name == each or fnmatchcase(name, f"[1-9]*-{each}")
        for each in listed
    )
