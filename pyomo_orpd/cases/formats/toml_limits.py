"""Limits on a TOML file. Python's parser has none, and its memory grows with the square of a key's parts."""

import re
import sys
from pathlib import Path
from typing import Any

from pyomo_orpd.errors import InputError

# The template of a network of 82,000 buses has about 12 million characters.
_MOST_CHARACTERS, _MOST_TABLES = 32_000_000, 500_000
_DEEPEST, _LONGEST_WORD = 16, 1000

# A text that is never closed ends with its line or with the file, so that nothing is scanned twice.
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+(?:"{3,5})?'
    r"|'''(?:[^']++|'(?!''))*+(?:'{3,5})?"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[^.=,\n]*+){{{_DEEPEST}}}")
_LONG_WORD = re.compile(rf"(?<!\w)\w{{{_LONGEST_WORD}}}")
_TABLE = re.compile(r"\{|^[ \t]*+\[(?=[^=,\n]*+$)|\.(?=[^=,\n]*+(?:=|(?<=\])$))", re.MULTILINE)


def require_modest_text(text: str, path: Path) -> None:
    """Refuse, before it is parsed, a text that would take the parser too long or too much memory."""
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"{path}: {len(text):,} characters are over the limit of {_MOST_CHARACTERS:,} for TOML.")
    bare = _TEXT_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    for pattern, fault in (
        (_LONG_KEY, f"a key is nested beyond the limit of {_DEEPEST} parts"),
        (_LONG_WORD, f"a number or a key is over the limit of {_LONGEST_WORD} characters"),
    ):
        if found := pattern.search(bare):
            line = bare.count("\n", 0, found.start()) + 1
            raise InputError(f"{path}, line {line}: {fault}.")
    for count, _ in enumerate(_TABLE.finditer(bare)):
        if count == _MOST_TABLES:
            raise InputError(f"{path}: its tables and dotted keys are over the limit of {_MOST_TABLES:,}.")


def require_modest_content(value: Any, path: Path, keys: tuple[str, ...] = (), depth: int = 0) -> None:
    """Refuse what later steps could not print or compute with."""
    if depth > _DEEPEST:
        raise InputError(f"{path}: {keys[0]} is nested beyond the limit of {_DEEPEST} levels.")
    if isinstance(value, dict):
        for key, member in value.items():
            if len(key) > _LONGEST_WORD:
                raise InputError(f"{path}: the key '{key[:20]}...' is over the limit of {_LONGEST_WORD} characters.")
            require_modest_content(member, path, (*keys, key), depth + 1)
    elif isinstance(value, list):
        for member in value:
            require_modest_content(member, path, keys, depth + 1)
    elif isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(f"{path}: {'.'.join(keys)}: a number has too many digits.")
