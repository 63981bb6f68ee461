"""Removes what an earlier report has left in a folder, so that a paper cannot pick up an outdated table or plot."""

import hashlib
import json
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path

from pyomo_orpd.cases.formats.disk import read_bytes, read_json, write_atomically
from pyomo_orpd.errors import InputError

_FILE_LIST = ".report-files.json"


def digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode("utf-8") if isinstance(content, str) else content).hexdigest()


def remove_stale_files(folder: Path, written: Mapping[str, str], inputs: Collection[Path]) -> None:
    """Remove the last report's files that this report has not written, and list this report's files for the next.

    `written` has the digest of each file by its name. A file stays if it was edited, or if it is one of the `inputs`.
    """
    kept = []
    for name, original in _listed_files(folder).items():
        path = folder / name
        if name in written or not _is_file_within(path, folder):
            continue
        # Where file names ignore case, the old name can stand for a file that has just been written.
        if any(name.lower() == new.lower() and path.samefile(folder / new) for new in written):
            continue
        is_input = any(source.exists() and path.samefile(source) for source in inputs)
        if is_input or digest(read_bytes(path)) != original:
            kept.append(name)
        else:
            path.unlink()
    write_atomically(folder / _FILE_LIST, json.dumps(written, indent=1), inputs)
    if kept:
        warnings.warn(
            f"{folder}: these files belong to an earlier report, and are kept only because you have edited or used "
            f"them: {', '.join(kept)}.",
            stacklevel=2,
        )


def _listed_files(folder: Path) -> dict[str, str]:
    """The digests of the last report's files. Without a list that can be read, no file is known to be ours."""
    try:
        listed = read_json(folder / _FILE_LIST)
    except InputError:
        return {}
    return listed if isinstance(listed, dict) else {}


def _is_file_within(path: Path, folder: Path) -> bool:
    return path.is_file() and path.resolve().is_relative_to(folder.resolve())
