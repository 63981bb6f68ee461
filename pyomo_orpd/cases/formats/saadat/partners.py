"""The names of the two tables and of their files, and advice for a function that gives only one of them."""

import re
from difflib import SequenceMatcher
from pathlib import Path

from pyomo_orpd.cases.formats.disk import read_text
from pyomo_orpd.cases.formats.matpower.matlab_folder import Folder
from pyomo_orpd.cases.formats.matpower.matlab_scanner import NAME
from pyomo_orpd.cases.formats.matpower.matlab_statements import Statements
from pyomo_orpd.errors import InputError

OTHER_KIND = {"bus": "line", "line": "bus"}

_NAMES = {
    "bus": re.compile(r"bus_?d(?:t|at|ata|atas)?_?\d*(?:bus)?", re.IGNORECASE),
    "line": re.compile(r"line_?d(?:t|at|ata|atas)?_?\d*(?:bus)?", re.IGNORECASE),
}
_CHOICE = re.compile(r"^[ \t]*(?:case|(?:else)?if[ \t(]+\w+[ \t]*==)[ \t({]*(\d{1,9})", re.MULTILINE)
_FUNCTION = re.compile(r"^[ \t]*function[ \t\[]+(\w+)[ \t\]]*=[ \t]*\w+[ \t]*(\([ \t]*\w)?", re.MULTILINE)
_MOST_FILES_SEARCHED, _LARGEST_FILE_SEARCHED = 200, 500_000


def kind_of(name: str) -> str | None:
    """The table, "bus" or "line", that a name such as busdat30 stands for."""
    return next((kind for kind, pattern in _NAMES.items() if pattern.fullmatch(name)), None)


def choices(text: str) -> list[int]:
    """The numbers by which a function's text selects a system."""
    return list(dict.fromkeys(map(int, _CHOICE.findall(text))))


def partner_names(path: Path, kind: str) -> list[str]:
    """The names that differ from this file's only in "bus" and "line"."""
    places = [match.span() for match in re.finditer(kind, path.name, re.IGNORECASE)]
    return [path.name[:start] + OTHER_KIND[kind] + path.name[end:] for start, end in places]


def advice_on_calls(function: Statements, path: Path, kind: str, systems: list[int]) -> str:
    """How to write a script that calls a file's function, and the function for the other table."""
    missing, (other, other_text) = OTHER_KIND[kind], _function_beside(path, function.folder, kind)
    shared = set(choices(other_text))
    choice = next((each for each in systems if each in shared), systems[0])
    name = path.stem if _can_be_called(path) else f"{kind}_table"
    start = ("" if name == path.stem else f"rename it to {name}.m, then ") + "write a .m file beside it with"
    calls = {kind: f"{name}({choice})" if function.parameters else name}
    if other is None:
        return f"{start} the line '{kind}data = {calls[kind]};' and with the table {missing}data, and name that"
    heading = _FUNCTION.search(other_text)
    calls[missing] = f"{other.stem}({choice})" if heading and heading[2] else other.stem
    return f"{start} the two lines 'busdata = {calls['bus']};' and 'linedata = {calls['line']};', and name that"


def _can_be_called(file: Path) -> bool:
    return file.suffix.lower() == ".m" and bool(re.fullmatch(NAME, file.stem))


def _function_beside(path: Path, folder: Folder, kind: str) -> tuple[Path | None, str]:
    """The file, and the text, of the function that most likely gives the other table. It serves only for advice."""
    files = [file for file in folder.entries.values() if _can_be_called(file) and file != path]
    files.sort(key=lambda file: -SequenceMatcher(None, file.stem.lower(), path.stem.lower()).ratio())
    partners = [file for name in partner_names(path, kind) if (file := folder.find(name)) in files]
    for file in [*filter(None, partners), *files[:_MOST_FILES_SEARCHED]]:
        try:
            text = read_text(file) if file.stat().st_size < _LARGEST_FILE_SEARCHED else ""
        except (InputError, OSError):
            continue
        if (heading := _FUNCTION.search(text)) and (kind_of(heading[1]) or kind_of(file.stem)) == OTHER_KIND[kind]:
            return file, text
    return None, ""
