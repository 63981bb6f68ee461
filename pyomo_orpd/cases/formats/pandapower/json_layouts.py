"""The ways in which pandapower has laid out a net and its tables in JSON.

From 2.1 on, the net is a wrapper whose "_object" holds its entries, and each table is a wrapper around a JSON text.
In 1.6.1 and 2.0, the net's "_object" is a JSON text too. Earlier files are the bare entries. Up to 1.5, a table is an
object of columns, and 1.4 and 1.5 keep the single values under "parameters".
"""

import contextlib
import json
import re
from pathlib import Path
from typing import Any

from pyomo_orpd.errors import InputError

UNREADABLE = (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError)
_MOST_COLUMNS = 2000
_MOST_PADDING = 10  # the factor by which filling in the missing cells may enlarge a table
# Other names of types, such as "U999999999", would let a file ask for any amount of memory.
_PLAIN_TYPE = re.compile(r"(?i:u?int(8|16|32|64)|float(32|64))|object|boolean|string|category")


def is_saved_net(document: Any) -> bool:
    if not isinstance(document, dict):
        return False
    if document.get("_class") == "pandapowerNet":
        return "_object" in document
    buses = document.get("bus")
    return is_table(buses) or (isinstance(buses, dict) and isinstance(buses.get("vn_kv"), dict))


def entries_of(document: Any, path: Path) -> dict[str, Any]:
    """The tables and values of a saved net, by name."""
    entries = document["_object"] if document.get("_class") == "pandapowerNet" else document
    if isinstance(entries, str):
        try:
            entries = json.loads(entries)
        except UNREADABLE as error:
            raise InputError(f"{path}, _object: not a readable net ({error!r:.200}).") from None
    if not isinstance(entries, dict):
        raise InputError(f"{path}, _object: not a readable net, as it does not hold the tables by name.")
    parameters = entries.get("parameters")
    if isinstance(parameters, dict) and isinstance(parameters.get("parameter"), dict):
        return parameters["parameter"] | entries
    return entries


def is_table(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("_class") == "DataFrame"


def read_value(entry: Any) -> Any:
    """A value without the wrapper in which pandapower stores numpy's numbers and booleans."""
    if not isinstance(entry, dict):
        return entry
    if "_class" not in entry:
        return {name: read_value(value) for name, value in entry.items()}
    kind, value = entry["_class"], entry.get("_object")
    if kind.startswith("bool"):
        return str(value).lower() == "true"
    if kind.startswith(("float", "int", "uint")) and isinstance(value, str):
        return float(value)
    return value


def read_table(entry: Any, place: str) -> Any:
    """The DataFrame of an entry, with the columns' stored types where they fit."""
    import pandas as pd

    try:
        split = split_table(entry)
        table = pd.DataFrame(split["data"], index=pd.Index(split["index"]), columns=split["columns"])
        if is_table(entry) and not table.empty:
            _restore_types(table, entry.get("dtype", {}))
    except UNREADABLE as error:
        raise InputError(f"{place}: not a readable table ({error!r:.200}).") from None
    return table


def split_table(entry: Any) -> dict[str, Any]:
    """A table as its "columns", its "index" and its rows of "data"."""
    content = json.loads(entry["_object"]) if "_object" in entry else entry
    is_split = isinstance(content.get("columns"), list)
    columns = content["columns"] if is_split else content
    if len(columns) > _MOST_COLUMNS:
        raise ValueError(f"it has more columns than the limit of {_MOST_COLUMNS:,}")
    if not is_split:
        return _split_columns(content)
    # pandas would pad whatever is missing, to any size.
    rows, index = content["data"], content["index"]
    if any(isinstance(label, list | dict) for label in (*columns, *index)):
        raise ValueError("each column and each row must have a single name or number")
    if (columns or rows) and (len(rows) != len(index) or any(len(row) != len(columns) for row in rows)):
        raise ValueError("it needs a row for each index, and in each row a cell for each column")
    return dict(content)


def _split_columns(columns: dict[str, dict[str, Any]]) -> dict[str, Any]:
    keys = {key for cells in columns.values() for key in cells}
    if len(keys) * len(columns) > _MOST_PADDING * sum(map(len, columns.values())):
        raise ValueError("its columns lack most of their cells")
    ordered = sorted(keys, key=int)
    rows = [[cells.get(key) for cells in columns.values()] for key in ordered]
    return {"columns": list(columns), "index": list(map(int, ordered)), "data": rows}


def _restore_types(table: Any, kinds: dict[str, Any]) -> None:
    """It never casts to bool, which would turn an empty cell into False, and any text into True."""
    for column, kind in kinds.items():
        if column in table and _PLAIN_TYPE.fullmatch(str(kind)) and kind != table[column].dtype.name:
            with contextlib.suppress(TypeError, ValueError, OverflowError):
                cells = table[column].astype(kind)
                # A cast to whole numbers would cut off a fraction, and wrap a negative number round.
                if "int" not in kind or (cells == table[column].astype(float)).all():
                    table[column] = cells
