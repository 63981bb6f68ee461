"""An experiment's folder: experiment.json says what it is, and runs.jsonl gains a line for each finished run."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from pyomo_orpd.cases.formats.control_files import require_format
from pyomo_orpd.cases.formats.disk import read_json, user_path
from pyomo_orpd.cases.formats.output.files import adopt, write_file
from pyomo_orpd.cases.formats.output.record import Purpose
from pyomo_orpd.errors import InputError
from pyomo_orpd.experiments.background import Background
from pyomo_orpd.experiments.identity.changes import Identity, changed_by_running, find_changes, identify
from pyomo_orpd.experiments.options_used import options_used
from pyomo_orpd.experiments.plan import Entrant, Task
from pyomo_orpd.experiments.records import RunRecord, versions
from pyomo_orpd.reporting.strict_json import to_json

FORMAT = 1
_ABOUT, _RUNS = "experiment.json", "runs.jsonl"
_MOST_CHANGES_SHOWN = 4


@dataclass
class CaseInfo:
    """What an experiment keeps of one case."""

    fingerprint: str
    objective: str
    """The objective's title, with its unit."""
    sign: float
    """1 if the objective is minimised, and -1 if it is maximised."""
    lower_bound: float | None = None
    why_no_bound: str | None = None
    """A whole sentence, if there is no bound and the reason is known."""
    background: Background | None = None
    populations: dict[str, int] = field(default_factory=dict)
    """The first population of each algorithm that chooses its own, by label."""

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "CaseInfo":
        background = stored.get("background")
        return cls(**{**stored, "background": None if background is None else Background.from_json(background)})


class Store:
    """The description and the runs in one folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.cases: dict[str, CaseInfo] = {}
        self.solvers: dict[str, Identity] = {}
        self.options_used: dict[str, dict[str, str]] = {}
        """Every option of each solver, for the report. It plays no part in telling whether a solver has changed."""
        self.versions: dict[Task, Mapping[str, str]] = {}
        """The packages that made each run that has been read or added."""
        self._admitted: dict[str, tuple[Entrant, Identity]] = {}
        self._holds_all_of_its_file = False
        if os.path.exists(folder / _ABOUT):
            about = read_json(folder / _ABOUT)
            try:
                require_format(about["format"], FORMAT, folder / _ABOUT)
                self.cases = {name: CaseInfo.from_json(info) for name, info in about["cases"].items()}
                self.solvers = dict(about["solvers"])
                self.options_used = dict(about.get("options_used", {}))
                self._holds_all_of_its_file = about.keys() <= self._description().keys()
            except (KeyError, TypeError, AttributeError) as error:
                raise InputError(
                    f"{folder / _ABOUT}: not the description of an experiment ({error!r}). Choose another folder."
                ) from None
        elif os.path.lexists(folder / _RUNS):
            raise InputError(f"{folder}: there is a {_RUNS} without its {_ABOUT}. Choose another folder.")

    def admit(self, cases: Mapping[str, CaseInfo], entrants: Mapping[str, Entrant]) -> None:
        """Take on more seeds, solvers or cases, but never results that only look alike."""
        if self.cases and self.cases.keys().isdisjoint(cases):
            raise InputError(
                f"{self.folder} holds runs of a different model ({', '.join(self.cases)}). Choose another folder."
            )
        for name, info in cases.items():
            if self.cases.setdefault(name, info).fingerprint != info.fingerprint:
                raise InputError(
                    f"{self.folder} holds runs of a different model of {name}: its objective, constraints, data or "
                    "bounds differ. Choose another folder. If the case is the same and an earlier release stored the "
                    "runs, see 'After an upgrade' in docs/upgrading.md."
                )
        identities = {label: identify(entrant) for label, entrant in entrants.items()}
        for label, entrant in entrants.items():
            self._admit_solver(label, entrant, identities[label])
        for label, entrant in entrants.items():
            self.options_used.setdefault(label, options_used(entrant.method))
        self.save()
        self._admitted = {label: (entrant, identities[label]) for label, entrant in entrants.items()}

    def _admit_solver(self, label: str, entrant: Entrant, present: Identity) -> None:
        stored = self.solvers.setdefault(label, present)
        if changes := find_changes(label, stored, present, entrant):
            hidden = len(changes) - _MOST_CHANGES_SHOWN
            shown = [*changes[:_MOST_CHANGES_SHOWN], f"and {hidden} more"] if hidden > 0 else changes
            raise InputError(
                f"{self.folder} holds runs of '{label}' with other settings or code: {'; '.join(shown)}. "
                "Choose another folder or label."
            )
        if "parts" in present and "parts" not in stored:  # as release 0.1.0 stored it
            self.solvers[label] = present

    def note_state(self) -> None:
        """Keep what the algorithms have changed by running, so that it does not count as a change of their code."""
        for label, (entrant, before) in self._admitted.items():
            stored = self.solvers[label]
            known, changed = set(stored.get("state", ())), set(changed_by_running(before, entrant))
            if changed - known:
                self.solvers[label] = stored | {"state": sorted(known | changed)}
                self.save()

    def save(self) -> None:
        """Write the experiment's description."""
        if self._holds_all_of_its_file:  # then nothing is lost, even if the file has no record or was edited
            adopt(self.folder / _ABOUT, Purpose.STORE)
            self._holds_all_of_its_file = False
        write_file(self.folder / _ABOUT, to_json(self._description(), indent=1), purpose=Purpose.STORE)

    def _description(self) -> dict[str, Any]:
        return {"format": FORMAT, "cases": self.cases, "solvers": self.solvers, "options_used": self.options_used}

    def records(self) -> dict[Task, RunRecord]:
        """The stored runs. A later line of the same run replaces an earlier one, and an unfinished line is no run."""
        path, records = self.folder / _RUNS, {}
        if os.path.exists(path):
            with failing_by_name(path, "read"), path.open("rb") as file:
                for number, line in enumerate(file, 1):
                    if line.strip() and not _is_cut_short(line):
                        record = self._parse(line, f"{path}, line {number}")
                        records[record.task] = record
        return records

    def _parse(self, line: bytes, place: str) -> RunRecord:
        try:
            stored = json.loads(line)
            require_format(stored["format"], FORMAT, Path(place))
            if stored["fingerprint"] != self.cases[stored["case"]].fingerprint:
                raise InputError(f"{place}: this run belongs to a different model.")
            record = RunRecord.from_json(stored)
            self.versions[record.task] = dict(stored.get("versions", {}))
            return record
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{place}: not a stored run ({error!r}). Delete the line to have it run again.") from None

    def append(self, record: RunRecord) -> None:
        """Add a run's line, and wait until it is on the disk."""
        solver = {key: value for key, value in self.solvers[record.solver].items() if key not in ("parts", "state")}
        about = {"format": FORMAT, "fingerprint": self.cases[record.case].fingerprint, **solver}
        path = self.folder / _RUNS
        with failing_by_name(path, "written"), path.open("ab") as file:
            file.write(to_json(about | {"versions": versions()} | record.as_dict()).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
        self.versions[record.task] = versions()

    def versions_of(self, records: Iterable[RunRecord]) -> dict[str, list[str]]:
        """Each package's versions among some runs. There are several if the comparison resumed after an upgrade."""
        found: dict[str, list[str]] = {}
        for package, version in dict.fromkeys(each for run in records for each in self.versions[run.task].items()):
            found.setdefault(package, []).append(str(version))
        return found

    def end_last_line(self) -> None:
        """Let the next run start a line. Only a line that a crash has cut short is dropped."""
        if os.path.exists(path := self.folder / _RUNS):
            with failing_by_name(path, "written"), path.open("r+b") as file:
                unended = b"".join(line for line in file if not line.endswith(b"\n"))
                if unended and _is_cut_short(unended):
                    file.truncate(file.tell() - len(unended))
                elif unended:
                    file.write(b"\n")


def _is_cut_short(line: bytes) -> bool:
    """Whether a line is only the beginning of a run. An editor may also leave a whole line without its end."""
    start = b'{"format":'
    # After a power failure, the blocks that were not written yet read as zeros.
    if line.endswith(b"\n") or not start.startswith(line[: len(start)].partition(b"\0")[0]):
        return False
    try:
        json.loads(line)
    except ValueError:
        return True
    return False


@contextmanager
def failing_by_name(path: Path, action: str) -> Iterator[None]:
    """Turn a failure of the system, such as a full disk, into an error that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename or path}: cannot be {action}: {error.strerror or error}. "
            "The runs stored so far are kept, and the same call resumes."
        ) from None


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """The store of a folder, for writing by one process at a time. The lock dies with its process."""
    place = folder = user_path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        place = folder / ".lock"
        if place.is_symlink() or (place.exists() and place.stat().st_size):  # locking would empty it
            raise InputError(f"{place} is in the way of the comparison's lock. Move it, or choose another folder.")
        lock = FileLock(place).acquire(timeout=1)
    except Timeout:
        raise InputError(f"{folder}: another comparison is running in this folder.") from None
    except OSError as error:
        raise InputError(f"{place}: cannot be used for results: {error.strerror or error}.") from None
    with lock:
        store = Store(folder)
        store.end_last_line()
        try:
            yield store
        except BaseException:
            with suppress(InputError):  # it must not hide the first error
                store.note_state()
            raise
        store.note_state()
