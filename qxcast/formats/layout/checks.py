"""Checking a layout before it is read: a wrong one gives numbers that look right."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from qxcast.arrays import Ints
from qxcast.errors import InputError, Notice
from qxcast.formats.coded import paired
from qxcast.formats.containers.sheet import Sheet, non_empty, quote, text_of
from qxcast.formats.layout.figures import is_calendar_year
from qxcast.formats.layout.label_columns import SAMPLE_ROWS, Sample
from qxcast.formats.layout.row_labels import holds_codes
from qxcast.formats.layout.shape import SheetLayout, cell_at, heading_year
from qxcast.formats.layout.told import Told
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import Ages, ages_of, year_of
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.periods import period_of
from qxcast.formats.notation.vocabulary import header_measure, label_kind_of, words

_SURVIVORS_SYMBOL = re.compile(r"\bs x$")
_SPAN_OF_YEARS = re.compile(r"\d{4}\D{1,4}\d{4}")
_MOST_LISTED = 20
_FEWEST_VALUES = 10
"""With fewer different numbers, or fewer than half of its rows, a column is rather one of codes."""


def sample_of(sheet: Sheet, layout: SheetLayout) -> Sample:
    """The first rows of the body that have anything among the values."""
    numbers = range(layout.row + 1, len(sheet.rows)) if layout.body_rows is None else layout.body_rows
    rows = [sheet.rows[int(row)] for row in numbers[:SAMPLE_ROWS]]
    first_value = layout.values[0].position
    return Sample(layout.header, [cells for cells in rows if non_empty(cells[first_value:])], layout.told)


def is_doubtful(sheet: Sheet, layout: SheetLayout) -> bool:
    """Whether one row as the header leaves so much unexplained that the sheet may be a cross table."""
    sample = sample_of(sheet, layout)
    headers = Counter(column.text for column in layout.values)
    unnamed = [position for position in range(layout.values[0].position) if layout.header[position] == ""]
    unnamed_labels = [position for position in unnamed if sample.column(position)]
    age = layout.label_columns.get("age")
    sex = layout.label_columns.get("sex")
    return (
        max(headers.values()) > 1
        or len(unnamed_labels) > 1
        or bool(_headless_values(sample, layout))
        or (age is not None and age not in layout.told and (holds_codes(sample, age) or not sample.holds(age, "age")))
        or (sex is not None and sex not in layout.told and _holds_values(sample, sex))
    )


def check_layout(sheet: Sheet, layout: SheetLayout, rows: Ints) -> list[Notice]:
    """Refuse a layout that cannot be right, and warn of one that may not be. `rows` are those under its header."""
    sample = sample_of(sheet, layout)
    _require_headed_values(sheet, layout, sample)
    _require_like_blocks(sheet, layout, rows)
    _require_one_header(sheet, layout, rows)
    return [
        *layout.notices,
        *_check_year(sheet, layout),
        *_check_ages(sheet, layout, sample, rows),
        *_check_series(sheet, layout, sample),
        *_unused_columns(sheet, layout, sample),
    ]


def require_told_columns(told: Told, layouts: Sequence[SheetLayout]) -> None:
    """Refuse a column that the user has named and no table has, so that no part of `columns` passes unheeded."""
    heeded = {role for layout in layouts for role in (*layout.told.values(), *layout.told_in_levels)}
    for role, wanted in told.columns.items():
        if role not in heeded:
            headers = dict.fromkeys(text_of(cell) for layout in layouts for cell in non_empty(layout.header))
            what = f"a column {wanted}" if isinstance(wanted, int) else f"the header {wanted!r}"
            choices = [{**told.columns, role: header} for header in headers]
            raise InputError(
                "unknown_column", f"No table has {what}: correct columns.", field="columns", choices=choices
            )


def _holds_values(sample: Sample, position: int) -> bool:
    cells = sample.column(position)
    numbers = {cell for cell in cells if is_number(cell)}
    return len(numbers) >= max(_FEWEST_VALUES, len(cells) / 2)


def _headless_values(sample: Sample, layout: SheetLayout) -> list[int]:
    spare = [position for position in sorted({*layout.others, *layout.ignored}) if position > layout.values[0].position]
    return [position for position in spare if layout.header[position] == "" and sample.has_numbers(position)]


def _require_headed_values(sheet: Sheet, layout: SheetLayout, sample: Sample) -> None:
    """Numbers with no header between two years are the rest of a level that was not found, such as the women."""
    between = [position for position in _headless_values(sample, layout) if position < layout.values[-1].position]
    if between and layout.is_wide:
        detail = (
            "this column has numbers and no header, so the header may have more lines. Set header_rows to all of "
            "them, or head or remove the column."
        )
        raise sheet.error("not_a_table", detail, layout.row, between[0], field="header_rows")


def _require_like_blocks(sheet: Sheet, layout: SheetLayout, rows: Ints) -> None:
    """Blocks side by side are all read with the first one's labels, so the others' must be the same."""
    for kind, read in (("age", ages_of), ("year", year_of)):
        first = layout.label_columns.get(kind)
        if first is None or layout.header[first] == "":
            continue
        for position in range(layout.values[0].position, layout.values[-1].position):
            if position == first or words(layout.header[position]) != words(layout.header[first]):
                continue
            pairs = paired(sheet.rows.column(first, rows), sheet.rows.column(position, rows))
            for (label, other), places in pairs.groups():
                if other != "" and read(other) != read(label):
                    detail = (
                        f"the blocks side by side are for other {kind}s: {quote(other)} is beside {quote(label)}. "
                        "Give each block a sheet or a file of its own."
                    )
                    raise sheet.error("duplicate_cell", detail, int(rows[places[0]]), position)


def _require_one_header(sheet: Sheet, layout: SheetLayout, rows: Ints) -> None:
    """Where blank labels hold from above, a second header with other years would pass for a row of data."""
    if layout.body_rows is None or layout.values[0].year is None:
        return
    first_value = layout.values[0].position
    corners = [cells[:first_value] for cells in sheet.rows[layout.top : layout.row + 1]]
    for row in rows[np.flatnonzero(sheet.rows.column(first_value, rows).where(is_calendar_year))].tolist():
        cells = sheet.rows[row]
        values = non_empty(cell_at(cells, column.position) for column in layout.values)
        if cells[:first_value] in corners and all(map(is_calendar_year, values)):
            detail = "a second table starts here, with other years. Give it a sheet or a file of its own."
            raise sheet.error("not_a_table", detail, row)


def _check_year(sheet: Sheet, layout: SheetLayout) -> Iterator[Notice]:
    """A sheet may be named after the last year of the period that its title gives."""
    year = heading_year([sheet.name])
    if year is None or year.period or "year" in layout.label_columns or layout.is_wide:
        return
    for cells in sheet.rows[: layout.top]:
        span = _SPAN_OF_YEARS.search(text_of(cells[0]))
        period = span and period_of(span[0])
        if period and period.middle < period.last == year.year:
            detail = (
                "A sheet that is named after one year has a title that gives a period ending in it, and its values "
                "were placed at the sheet's year. If they are for the whole period, they are dated too late: name "
                "the sheet after the period, as in 1998-2000."
            )
            yield Notice("year_ends_period", detail)


def _check_ages(sheet: Sheet, layout: SheetLayout, sample: Sample, rows: Ints) -> Iterator[Notice]:
    position = layout.label_columns.get("age")
    if position is None or position in layout.told or not sample.column(position):
        return
    first = sample.column(position)[0]
    is_constant = len(set(sample.column(position))) == 1
    if is_constant:  # A table that is sorted by age may have only one in its first rows.
        is_constant = sum(isinstance(ages, Ages) for ages in sheet.rows.column(position, rows).map(ages_of).values) == 1
    is_named = label_kind_of(layout.header[position]) == "age" or not is_number(first)
    if not is_named and (holds_codes(sample, position) or (is_constant and layout.others)):
        detail = (
            f"no column is headed as the age, and this one, with {quote(first)}, looks like codes. "
            'Set columns to the position of the ages, as in {"age": 3}.'
        )
        raise sheet.error("invalid_age", detail, layout.row, position, field="columns")
    if is_constant and is_number(first) and len(sample.rows) >= _FEWEST_VALUES:
        detail = (
            f"{sheet.label}: every row has the age {text_of(first)}, from column {position + 1}. "
            "If the ages are in another column, name it in columns."
        )
        yield Notice("age_constant", detail)


def _check_series(sheet: Sheet, layout: SheetLayout, sample: Sample) -> Iterator[Notice]:
    position = layout.label_columns.get("sex")
    if position is None or position in layout.told:
        return
    labels = list(dict.fromkeys(sample.column(position)))
    if not labels or not all(map(is_number, labels)):
        return
    if _holds_values(sample, position) and len(words(layout.header[position]).split()) > 1:
        detail = (
            f"{quote(layout.header[position])} holds values, and each would name a series. If the header has more "
            "lines, set header_rows to all of them; or say in columns what each column is."
        )
        raise sheet.error("invalid_series", detail, layout.row, position, field="header_rows")
    detail = (
        f"{sheet.label}: the series are named by the numbers in {quote(layout.header[position])}, such as "
        f"{text_of(labels[0])}, so none is known as male or female. If they are sexes, write them in words."
    )
    yield Notice("series_numbered", detail)


def _unused_columns(sheet: Sheet, layout: SheetLayout, sample: Sample) -> Iterator[Notice]:
    """Totals and the other functions of a life table add nothing, so they go unmentioned."""
    if _is_life_table(layout):
        return
    names = []
    for position in sorted({*layout.others, *layout.ignored}):
        header = layout.header[position]
        if _is_dated(layout, position) or _is_unused_values(sample, position):
            names.append(quote(header) if header != "" else f"column {position + 1}")
    if names:
        detail = f"{sheet.label}: the numbers in {', '.join(names[:_MOST_LISTED])} were left out."
        if layout.is_wide:
            detail += " Their headers are not single years or ages like the others."
        else:
            detail += " To read such a column, name it in columns."
        yield Notice("columns_unused", detail)


def _is_life_table(layout: SheetLayout) -> bool:
    texts = [words(cell) for cell in layout.header]
    return any(vocabulary.LIFE_TABLE.search(text) or _SURVIVORS_SYMBOL.search(text) for text in texts)


def _is_dated(layout: SheetLayout, position: int) -> bool:
    """Such as "change since 1990", in a wide table."""
    has_year = any(len(word) == len("1990") and word.isdigit() for word in words(layout.header[position]).split())
    return layout.is_wide and has_year


def _is_unused_values(sample: Sample, position: int) -> bool:
    header = sample.header[position]
    text = words(header)
    is_label = label_kind_of(header) is not None or vocabulary.BIRTH.search(text) or {"code", "id"} & set(text.split())
    is_redundant = vocabulary.TOTAL.fullmatch(text) or header_measure(text) in sample.roles.values()
    if is_label or is_redundant or sample.holds_row_numbers(position):
        return False
    if ages_of(header) == "unknown":
        return any(text_of(cell).strip("0.,") for cell in sample.column(position) if is_number(cell))
    return _holds_values(sample, position)
