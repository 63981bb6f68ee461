"""The BibTeX entries that ship with the package."""

import re
from collections.abc import Iterable
from functools import cache
from importlib import resources
from typing import NamedTuple

_UNCONFIRMED = "not confirmed against a source"


class Citation(NamedTuple):
    """Something that was used, and what to cite for it."""

    subject: str
    keys: tuple[str, ...]
    remark: str = ""


@cache
def _paragraphs() -> list[str]:
    """The file's opening comment, and then each entry together with the comments above it."""
    return resources.files(__package__).joinpath("references.bib").read_text(encoding="utf-8").strip().split("\n\n")


@cache
def entries() -> dict[str, str]:
    """The text of each entry, by its key."""
    return {key: text for text in _paragraphs() for key in re.findall(r"^@\w+\{(.+),$", text, re.MULTILINE)}


def is_confirmed(key: str) -> bool:
    return _UNCONFIRMED not in entries()[key]


def bibtex(keys: Iterable[str]) -> str:
    """The text of a .bib file that has each of these entries once."""
    return "\n\n".join([_paragraphs()[0], *(entries()[key] for key in dict.fromkeys(keys))]) + "\n"
