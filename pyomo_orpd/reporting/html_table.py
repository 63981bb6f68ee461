"""A text table as HTML."""

import re
from html import escape

from pyomo_orpd.reporting.text_table import TextTable

_MOST_ROWS_UNFOLDED = 30
_EXPONENT = re.compile(r"(?<=\d)e(?:\+|(-))0*(\d+)$")


def html_table(table: TextTable) -> str:
    """The table with its title and note. A long one is folded until the reader opens it."""
    is_folded = len(table.rows) - table.closing_rows > _MOST_ROWS_UNFOLDED
    opening, size = ("<details>", f" <small>({len(table.rows)} rows)</small>") if is_folded else ("<details open>", "")
    head = "".join(f'<th class="{_kind(table, k)}">{escape(text)}</th>' for k, text in enumerate(table.header))
    body = "\n".join(_row(table, row) for row in range(len(table.rows)))
    return (
        f"{opening}<summary>{escape(table.title)}{size}</summary>"
        f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
        f'<p class="note">{escape(table.note)}</p></details>'
    )


def _kind(table: TextTable, column: int) -> str:
    return "word" if column < table.labels else "figure"


def _row(table: TextTable, row: int) -> str:
    html = '<tr class="closing">' if row == len(table.rows) - table.closing_rows else "<tr>"
    for column, cell in enumerate(table.rows[row]):
        text = escape(cell)
        if column >= table.labels:
            text = _EXPONENT.sub(r"&times;10<sup>\1\2</sup>", text)
        if (row, column) in table.bold:
            text = f"<b>{text}</b>"
        html += f'<td class="{_kind(table, column)}">{text}</td>'
    return html + "</tr>"
