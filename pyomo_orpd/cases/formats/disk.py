"""Reading text in whatever encoding it was saved, and writing without ever leaving half a file."""

import codecs
import errno
import json
import os
import re
import secrets
import tomllib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pyomo_orpd.cases.formats.toml_limits import require_modest_content, require_modest_text
from pyomo_orpd.errors import InputError

# MATPOWER's largest case, of 82,000 buses, takes 23 MB.
MAX_BYTES = 200 * 2**20
_SHOWN_OF_PATH = 100

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip


def user_path(given: Any) -> Path:
    """A path as a user gives it. A leading ~ is a home folder if there is such a user, and else part of a name."""
    if not isinstance(given, str | os.PathLike) or not isinstance(text := os.fspath(given), str):
        raise InputError(f"A path is a text or a Path, not {type(given).__name__}.")
    _require_possible(text)
    return Path(os.path.expanduser(text))


def _require_possible(path: str) -> None:
    """Refuse a path that no file can have."""
    shown = ascii(path if len(path) <= _SHOWN_OF_PATH else f"{path[:_SHOWN_OF_PATH]}...")
    try:
        os.lstat(path)
    except ValueError:
        raise InputError(f"The path {shown} has a character that no file's name can hold.") from None
    except OSError as error:
        if error.errno == errno.ENAMETOOLONG:
            raise InputError(f"The path {shown} is too long for a file's name.") from None


def read_bytes(path: Path) -> bytes:
    """The content of a regular file of at most `MAX_BYTES`."""
    _require_possible(str(path))
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file.")
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(f"{path}: {size / 2**20:.0f} MB is over the limit of {MAX_BYTES // 2**20} MB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def read_text(path: Path) -> str:
    """The file's text with plain newlines. A legacy code page is read as Windows-1252; all agree on numbers."""
    data = read_bytes(path)
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: broken {encoding} text at byte {error.start}; is it cut short?") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="backslashreplace")
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{path}: not a text file.")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte order mark or many zero bytes show it."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, one of the two bytes of each Latin letter and digit is zero.
    sample = data[:400]
    if sample.count(0) <= len(sample) / 4:
        return None
    return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"


def as_bytes(content: str | bytes) -> bytes:
    """A name from a file system can hold bytes that are no letters. They are written as their codes."""
    return content.encode("utf-8", errors="backslashreplace") if isinstance(content, str) else content


def write_atomically(path: Path, content: bytes, make_room: Callable[[Path], None] | None = None) -> None:
    """Write a file completely or not at all. Only the package `output` calls this, as it knows what may be replaced.

    `make_room` is called with the path once the content is safely on the disk.
    """
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if make_room is not None:
                make_room(path)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


def read_json(path: Path) -> Any:
    """The content of a JSON file. A key that appears twice in one object is refused."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entries := dict(pairs)) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: the key '{repeated}' appears twice in one object.")
        return entries

    try:
        return json.loads(read_text(path), object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}.") from None
    except RecursionError:
        raise InputError(f"{path}: nested beyond the limit.") from None
    except InputError:
        raise
    except ValueError:  # Python refuses an integer of thousands of digits
        raise InputError(f"{path}: a number has too many digits.") from None


def read_toml(path: Path) -> dict[str, Any]:
    """The content of a TOML file."""
    text = read_text(path).replace("\xa0", " ")
    require_modest_text(text, path)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        is_about_backslash = "\\" in str(error) or "hex" in str(error)
        hint = " Write a Windows path with / or between single quotes." if is_about_backslash else ""
        raise InputError(f"{path}: not valid TOML: {error}.{hint}") from None
    except RecursionError:
        raise InputError(f"{path}: nested beyond the limit.") from None
    require_modest_content(content, path)
    return content
