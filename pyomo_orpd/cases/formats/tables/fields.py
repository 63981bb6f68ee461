"""Which field each column of a dispatch table holds: by its heading, or as the user has confirmed it."""

import difflib
import re
import warnings
from collections.abc import Collection, Mapping, Sequence

from pyomo_orpd.cases.formats.tables.grids import clipped
from pyomo_orpd.cases.formats.tables.headings import follows_template, letter, meaning
from pyomo_orpd.cases.formats.tables.likely_order import reading_of_letters, reading_of_numbers
from pyomo_orpd.cases.formats.tables.measures import POWER_EXPONENTS, cost_term, currency, factor, mw_in, split_heading
from pyomo_orpd.cases.formats.tables.numerals import is_number
from pyomo_orpd.cases.formats.tables.problems import Problems
from pyomo_orpd.cases.formats.tables.sheets import Sheet, key
from pyomo_orpd.errors import InputError, listing, suggestion

SKIP = "skip"
_MISSPELLING = 0.8  # on difflib's scale of 0 to 1
_COSTS = {"cost_const", "cost_lin", "cost_quad"}
_MAY_HEAD_REMARKS = ("ramp", "reserve_max")  # in a template; its other own names never do
_OWN_NAMES = (
    "Or head the columns pmin, pmax, cost_const, cost_lin (times P) and cost_quad (times P^2); "
    "'pyomo-orpd template ed6 mine.xlsx' writes such tables"
)


def read_fields(sheet: Sheet, known: Sequence[str], required: Collection[str]) -> dict[str, int]:
    """The position of each field that a heading names. It also sets the sheet's scales."""
    return _accepted(sheet, _by_headings(sheet, known), known, required)


def read_unit_fields(
    sheet: Sheet, known: Sequence[str], required: Collection[str], confirmed: Sequence[str] | None
) -> dict[str, int]:
    """As `read_fields`, for the table whose columns the user can name."""
    if confirmed is not None:
        return _accepted(sheet, _as_confirmed(sheet, known, confirmed), (), required)
    columns = _by_headings(sheet, known)
    is_template = follows_template(sheet.header.cells)
    free = [k for k in filled_columns(sheet) if k not in columns.values() and not _holds_remarks(sheet, k, is_template)]
    letters = {symbol: k for k in free if (symbol := letter(sheet.header.cells[k]))}
    # The units $/h, $/MWh and $/MW^2h leave no doubt about a, b and c.
    terms = {cost_term(" ".join(_measures(sheet, k))) or "": symbol for symbol, k in reversed(letters.items())}
    if terms.keys() >= _COSTS and not columns.keys() & _COSTS:
        columns |= {field: letters.pop(terms[field]) for field in _COSTS}
    if letters or not columns.keys() - {"unit"}:
        raise _request_to_confirm(sheet, columns, letters)
    return _accepted(sheet, columns, known, required)


def filled_columns(sheet: Sheet) -> list[int]:
    rows = (sheet.header, *sheet.rows)
    return [k for k in range(len(sheet.header.cells)) if any(row.cells[k] != "" for row in rows)]


def _holds_numbers(sheet: Sheet, column: int) -> bool:
    return any(is_number(row.cells[column]) for row in sheet.rows)


def _holds_only_numbers(sheet: Sheet, column: int) -> bool:
    return all(is_number(row.cells[column]) or row.cells[column] in ("", "-") for row in sheet.rows)


def _holds_remarks(sheet: Sheet, column: int, is_template: bool) -> bool:
    """Whether a column is text. Only a template takes text among numbers for remarks, and not for a typing error."""
    if not _holds_numbers(sheet, column):
        return bool(sheet.rows)
    return is_template and not _holds_only_numbers(sheet, column)


def _by_headings(sheet: Sheet, known: Sequence[str]) -> dict[str, int]:
    found = [(named[1], k, named[0]) for k, cell in enumerate(sheet.header.cells) if (named := meaning(cell, known))]
    columns: dict[str, int] = {}
    ranks: dict[str, int] = {}
    is_template = follows_template(sheet.header.cells)
    for rank, position, field in sorted(found):
        if is_template:
            may_be_remarks = key(sheet.header.cells[position]) != key(field) or field in _MAY_HEAD_REMARKS
        else:
            may_be_remarks = rank > 0 and field not in ("unit", "hour", "bus")
        if may_be_remarks and _holds_remarks(sheet, position, is_template):
            continue  # such as text under the heading "Cost"
        if ranks.setdefault(field, rank) == rank and field in columns and field != "bus":
            raise sheet.error(sheet.header, f"the column '{field}' appears twice")
        columns.setdefault(field, position)
    if "unit" in known and "unit" not in columns and 0 not in columns.values() and _starts_with_names(sheet, known):
        columns["unit"] = 0
    return columns


def _starts_with_names(sheet: Sheet, known: Sequence[str]) -> bool:
    """In the table of units, a first column that repeats itself holds something else, such as the fuel."""
    names = [row.cells[0] for row in sheet.rows]
    is_repetitive = "ramp" in known and len(set(names)) < len(names)  # only that table has ramps
    return bool(names) and "" not in names and not _holds_numbers(sheet, 0) and not is_repetitive


def _as_confirmed(sheet: Sheet, known: Sequence[str], confirmed: Sequence[str]) -> dict[str, int]:
    names = confirmed.split(",") if isinstance(confirmed, str) else confirmed
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise InputError(f"columns must be a list of names, such as ['pmin', 'pmax', 'cost_lin'], not {confirmed!r}.")
    positions = filled_columns(sheet)
    if len(names) != len(positions):
        cause = f"the table has {len(positions)} columns, but --columns names {len(names)}"
        raise sheet.error(sheet.header, f"{cause}. Name each one in order, with '{SKIP}' for one that is not used")
    problems, columns = Problems(), {}
    for name, position in zip(names, positions, strict=True):
        if key(name) == SKIP:
            continue
        if (named := meaning(name, known)) is None:
            problems.add(InputError(f"--columns: unknown name '{name}'. {suggestion(name, [*known, SKIP])}"))
        elif named[0] in columns:
            problems.add(InputError(f"--columns: '{named[0]}' is given twice."))
        else:
            columns[named[0]] = position
            if measure := split_heading(name)[1]:
                sheet.header.cells[position] = f"{named[0]} ({measure})"
    problems.raise_any()
    return columns


def _accepted(sheet: Sheet, columns: dict[str, int], known: Sequence[str], required: Collection[str]) -> dict[str, int]:
    """Refuse a missing or misspelt heading and a unit that cannot be converted."""
    problems, header = Problems(), sheet.header
    absent = {key(field): field for field in known if field not in (*columns, "ramp", "bus")}
    missing = [field for field in required if field not in columns]
    unused = []
    has_labels = bool(columns.keys() & {"unit", "hour"})
    if has_labels:
        sheet.use_row_labels()
    for k in filled_columns(sheet):
        heading = str(header.cells[k])
        is_row_number = (k, heading) == (0, "") and has_labels
        if k in columns.values() or is_row_number or all(row.cells[k] == "" for row in sheet.rows):
            continue
        close = difflib.get_close_matches(clipped(key(split_heading(heading)[0])), absent, 1, _MISSPELLING)
        if close and _holds_only_numbers(sheet, k):
            cause = sheet.error(header, f"unknown column {heading!r}")
            problems.add(InputError(f"{cause} Did you mean '{absent[close[0]]}'? If not, rename or remove it."))
            missing = [field for field in missing if field != absent[close[0]]]
        else:
            unused.append(sheet.column_name(k))
    if missing:
        others = f". These columns are not recognised: {listing(unused)}" if unused else ""
        advice = ". Rename them, or name all columns in order with --columns" if unused and "pmax" in required else ""
        problems.add(sheet.error(header, f"no column is headed {listing(missing)}{others}{advice}"))
    for field, position in columns.items():
        with problems.noted():
            set_scale(sheet, position, field)
    problems.raise_any()
    if len(signs := {currency(measure) or "" for k in columns.values() for measure in _measures(sheet, k)} - {""}) > 1:
        remark = f"the currencies {listing(sorted(signs))} are added up as they stand"
        warnings.warn(str(sheet.error(header, remark)), stacklevel=2)
    return columns


def _measures(sheet: Sheet, column: int) -> list[str]:
    """The units that a column's heading and the row below it state."""
    below = sheet.text(sheet.measures, column) if sheet.measures else ""
    return [measure for measure in (split_heading(str(sheet.header.cells[column]))[1], below) if measure]


def set_scale(sheet: Sheet, column: int, field: str) -> None:
    """Make the sheet give a column's numbers in our unit for the field."""
    if field in ("unit", "fuel", "bus"):
        return
    measures = _measures(sheet, column)
    heading = str(sheet.header.cells[column])
    bracketed = split_heading(heading)[1]
    if key(bracketed) and not mw_in(bracketed) and meaning(re.sub(r"[\W_]", "", heading), [field]):
        measures.remove(bracketed)  # it is a part of the name, as in "Cost (linear)"
    scales = set()
    for measure in measures:
        if field == "cost_lin" and _heads_cost_per_hour(heading, measure):
            cause = f"a cost in {measure} is not a cost per MWh. Head the column cost_const or cost_lin"
            raise sheet.error(sheet.header, cause, column)
        scale = factor(field, measure)
        is_ours = measure == bracketed and key(heading) == key(field) and follows_template(sheet.header.cells)
        if scale is None and is_ours:
            remark = f"'{measure}' converts nothing: the numbers are read as they stand, in MW, hours and one currency"
            warnings.warn(str(sheet.error(sheet.header, remark, column)), stacklevel=2)
            continue
        if scale is None:
            cause = f"'{measure}' cannot be converted to the unit of {field}. Use MW, hours and one currency"
            raise sheet.error(sheet.measures or sheet.header, cause, column)
        if scale != 1 or mw_in(measure):
            scales.add(scale)
    if len(scales) > 1:
        raise sheet.error(sheet.header, f"the units {' and '.join(measures)} contradict each other", column)
    if field in POWER_EXPONENTS:
        sheet.powers[column] = next(filter(None, map(mw_in, measures)), None)
    if field.endswith("efficiency"):
        sheet.hundred_percent[column] = 1.0
        if max(numbers_by_column(sheet, [column]).get(column, [0])) <= 1:
            return  # shares, even if the heading says %
    sheet.scales[column] = scales.pop() if scales else 1.0


def _heads_cost_per_hour(heading: str, measure: str) -> bool:
    """Whether a heading such as 'Price ($/h)' may mean the constant term as well as the linear one."""
    name = key(split_heading(heading)[0])
    is_hourly = "lin" not in name and re.search(r"(?:/|per)[\s_]*h", measure, re.IGNORECASE) is not None
    return cost_term(measure) == "cost_const" and (name == "cost" or is_hourly)


def require_stated_measures(sheets: Collection[Sheet]) -> None:
    """Beside a column in kW, one without a unit could be in kW or in MW."""
    if all(power in (None, 1.0) for sheet in sheets for power in sheet.powers.values()):
        return
    problems = Problems()
    for sheet in sheets:
        if bare := [sheet.header.cells[k] or f"column {k + 1}" for k, mw in sheet.powers.items() if mw is None]:
            cause = f"other columns are not in MW, so state the unit of {listing(bare)} too, such as (kW) or ($/MWh)"
            problems.add(sheet.error(sheet.header, cause))
    problems.raise_any()


def numbers_by_column(sheet: Sheet, positions: Collection[int]) -> dict[int, list[float]]:
    """The values of each of these columns that holds any. An empty or bad cell counts as zero."""

    def values(column: int) -> list[float]:
        found = []
        for row in sheet.rows:
            try:
                found.append(sheet.number(row, column))
            except InputError:
                found.append(0.0)
        return found

    return {k: values(k) for k in positions if _holds_numbers(sheet, k)}


def _request_to_confirm(sheet: Sheet, columns: Mapping[str, int], letters: Mapping[str, int]) -> InputError:
    positions = filled_columns(sheet)
    numbers = numbers_by_column(sheet, [k for k in positions if k not in columns.values()])
    if letters:
        shown = listing((sheet.header.cells[k] for k in letters.values()), 12)
        cause = f"the columns {shown} are ambiguous, as papers order these letters differently"
        likely = reading_of_letters(numbers, letters, columns)
    else:
        cause = "no headings say what the columns hold"
        likely = {k: field for k, field in reading_of_numbers(numbers).items() if field not in columns}
    reading = likely | {k: field for field, k in columns.items()}
    if not {"pmax", "cost_lin"} <= set(reading.values()):
        advice = (
            f"Name all {len(positions)} in order with --columns (in Python, columns=), and '{SKIP}' for one to omit"
        )
        return sheet.error(sheet.header, f"{cause}. {advice}. {_OWN_NAMES}")
    names = ",".join(reading.get(k, SKIP) for k in positions)
    # Zeros would hide two columns that are swapped.
    fullest = max(range(len(sheet.rows)), key=lambda row: sum(numbers[k][row] != 0 for k in likely), default=0)
    example = ", ".join(f"{field} = {sheet.text(sheet.rows[fullest], k)}" for k, field in sorted(likely.items()))
    unit = f"unit {fullest + 1}" if fullest else "the first unit"
    outcome = f"{unit} has {example}" if likely else "they are not used"
    return sheet.error(
        sheet.header,
        f"{cause}. In the likely reading, {outcome}. If that is right, confirm it with "
        f'--columns {names} (in Python, columns="{names}"). {_OWN_NAMES}',
    )
