"""Tables whose header names the columns: long ones, and those with years or ages across."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from qxcast.formats.containers.rows import Rows, RowsBuilder
from qxcast.formats.containers.sheet import Cell, Sheet, text_of
from qxcast.formats.layout.headers import joined_header, merge_header
from qxcast.formats.layout.label_columns import (
    SAMPLE_ROWS,
    LabelColumns,
    Sample,
    add_age_column,
    add_sex_and_measure,
    add_unnamed_year_and_age,
    label_columns_by_header,
)
from qxcast.formats.layout.shape import SheetLayout, ValueColumn, heading_year
from qxcast.formats.layout.told import HEADER_WITHIN, LABEL_ROLES, Told
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import Ages, Year, ages_of, year_of
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import Measure, header_measure

_DIGITS = re.compile(r" ?\d+ ?")
_HUNDRED_OR_MORE = re.compile(r"[1-9]\d?[.,' ]?\d{3}|[1-9]\d\d")


class _Columns(NamedTuple):
    """One way to read the columns under a header."""

    labels: LabelColumns
    values: list[ValueColumn]


def find_plain_table(sheet: Sheet, told: Told, needs_years: bool) -> SheetLayout | None:
    """A title can look like a header, so a later one wins, up to the first row of data."""
    may_lack_year_column = not needs_years or _has_year_heading(sheet)
    told_rows = told.header_rows(sheet)
    layout = None
    for row in told_rows[-1:] or range(min(len(sheet.rows) - 1, HEADER_WITHIN)):
        cells = sheet.rows[row]
        if layout and ages_of(cells[0]) == "total" and any(map(is_number, cells)):
            break  # Totals of some two thousand would pass for years.
        top, header = merge_header(sheet, row, highest_row=min(told_rows, default=0))
        if told_rows and top != told_rows[0]:
            return None
        sample = _sample_under(sheet, row, header, told)
        found = _long_or_wide(sample, needs_years, may_lack_year_column)
        if found and _has_data(sample, found.labels):
            layout = SheetLayout(top, row, sample.header, found.values, found.labels, told=sample.roles)
        elif layout and any(map(is_number, cells)):
            break
    return layout


def find_table_as_told(sheet: Sheet, told: Told, needs_years: bool) -> SheetLayout | None:
    """One that only the user's word makes a table: its names run over several lines, or it has none."""
    told_rows = told.header_rows(sheet)
    if not told_rows:
        return _headless_table(sheet, told, needs_years)
    lines = [sheet.rows[row] for row in told_rows]
    sample = _sample_under(sheet, told_rows[-1], joined_header(lines), told)
    roles = {position: role for cells in lines for position, role in told.roles_in(cells).items()}
    sample = replace(sample, roles=roles | dict(sample.roles))
    found = _long_or_wide(sample, needs_years, not needs_years or _has_year_heading(sheet))
    if not found or not _has_data(sample, found.labels):
        return None
    return SheetLayout(told_rows[0], told_rows[-1], sample.header, found.values, found.labels, told=sample.roles)


def _headless_table(sheet: Sheet, told: Told, needs_years: bool) -> SheetLayout | None:
    """It is read from a copy with a header of our making, which has the line of the first row."""
    if not sheet.rows or "age" not in told.columns or not any(map(is_number, sheet.rows[0])):
        return None
    header: list[Cell] = [f"column {position + 1}" for position in range(len(sheet.rows[0]))]
    sample = Sample(header, sheet.rows[:SAMPLE_ROWS], told.roles_in(header))
    found = _long(sample)
    if not found or not sample.holds(found.labels["age"], "age") or (needs_years and "year" not in found.labels):
        return None
    rows = RowsBuilder()
    rows.append(Rows.of([header]))
    rows.append(sheet.rows)
    headed = replace(sheet, rows=rows.rows(), lines=np.insert(sheet.lines, 0, sheet.lines[0]))
    return SheetLayout(0, 0, header, found.values, found.labels, told=sample.roles, sheet=headed)


def _has_year_heading(sheet: Sheet) -> bool:
    if heading_year([sheet.name]):
        return True
    return any(heading_year(cells) for cells in sheet.rows[:HEADER_WITHIN])


def _sample_under(sheet: Sheet, row: int, header: list[Cell], told: Told) -> Sample:
    rows = sheet.rows[row + 1 : row + 1 + SAMPLE_ROWS]
    # R leaves the column of row names without a header.
    if sheet.separator and all(len(cells) == len(header) + 1 and cells[-1] != "" for cells in rows):
        header = ["", *header]
    return Sample(header=header, rows=rows, roles=told.roles_in(header))


def _long_or_wide(sample: Sample, needs_years: bool, may_lack_year_column: bool) -> _Columns | None:
    """A long table with a column of years; else a wide one; else a long one that is less sure."""
    long = _long(sample)
    if long is None:
        return _wide(sample, needs_years)
    has_year_column = "year" in long.labels
    if has_year_column and sample.holds(long.labels["year"], "year"):
        return long
    wide = _wide(sample, needs_years)
    if wide is not None:
        return wide
    if has_year_column or may_lack_year_column:
        return long
    return None


def _has_data(sample: Sample, labels: LabelColumns) -> bool:
    """Notes can look like a header too, but have no ages or years under them."""
    if "age" in labels and any(isinstance(ages_of(cell), Ages) for cell in sample.column(labels["age"])):
        return True
    return "year" in labels and any(year_of(cell) for cell in sample.column(labels["year"]))


def _long(sample: Sample) -> _Columns | None:
    """Ages down a column, and no years or ages across."""
    if any(map(is_number, sample.header)):
        return None
    labels = label_columns_by_header(sample, sample.positions)
    named = _named_value_columns(sample, labels)
    numeric = [column for column in named if sample.has_numbers(column.position)]
    if numeric:
        add_unnamed_year_and_age(labels, sample)
    if "age" not in labels:
        return None

    if numeric:
        # Deaths and exposures are needed, so they count even if the sample shows no number in them.
        needed = [column for column in named if column.measure in ("deaths", "exposure")]
        needed = [column for column in needed if not _holds_labels(column, numeric, sample)]
        values = [column for column in named if column in numeric or column in needed]
    else:
        values = _sole_value_column(sample, labels)
    if not values:
        return None
    values = _with_series(values)
    if "sex" in labels:
        values = [replace(column, series=None) for column in values]

    value_positions = {column.position for column in values}
    other_positions = [position for position in sample.positions if position not in value_positions]
    add_sex_and_measure(labels, sample, other_positions, have_measures(values))
    return _Columns(labels, values)


def _holds_labels(column: ValueColumn, numeric: list[ValueColumn], sample: Sample) -> bool:
    """As "place of death" does, beside a column that has the deaths."""
    has_figures_elsewhere = any(other.measure == column.measure for other in numeric)
    return has_figures_elsewhere and " of " in column.text and column.position not in sample.roles


def _named_value_columns(sample: Sample, labels: LabelColumns) -> list[ValueColumn]:
    """Those that the user names, and those whose header is a sex or a measure that the user has not placed."""
    values = []
    for position in sample.positions:
        if position in labels.values():
            continue
        column = _value_column(sample, position)
        if position in sample.roles:
            values.append(_as_told(column, sample))
        elif column.measure in sample.roles.values() or _is_commutation_column(column, sample):
            continue
        elif column.measure or vocabulary.sex_names({column.text}):
            values.append(column)
    if [column.text for column in values] == ["b"] and not sample.roles:  # Without the sexes it is not for both.
        return []
    return values


def _is_commutation_column(column: ValueColumn, sample: Sample) -> bool:
    """Beside q(x) and N(x), M(x) is a sum of discounted deaths if it starts far above any death rate."""
    symbols = {sample.name(position).replace(" ", "") for position in sample.positions}
    if column.text.replace(" ", "") != "mx" or not {"qx", "nx"} <= symbols:
        return False
    first = next(iter(sample.column(column.position)), "")
    return _HUNDRED_OR_MORE.match(text_of(first)) is not None


def _as_told(column: ValueColumn, sample: Sample) -> ValueColumn:
    """Values are known by the words of their header, so one that is blank or like another's gets its position."""
    role = sample.roles[column.position]
    alike = {sample.roles.get(position) for position in sample.positions if sample.name(position) == column.text}
    text = column.text if column.text and alike == {role} else f"{column.text} column {column.position + 1}"
    return replace(column, text=text, measure=cast(Measure, role))


def _sole_value_column(sample: Sample, labels: LabelColumns) -> list[ValueColumn]:
    """If just one of the columns that are left holds numbers, those are the values, whatever its header."""
    headed = [position for position in sample.positions if sample.header[position] != ""]
    spare = [position for position in headed if position not in labels.values()]
    numeric = [position for position in spare if sample.has_numbers(position)]
    if len(numeric) == 1:
        return [_value_column(sample, numeric[0])]
    return []


def _wide(sample: Sample, needs_years: bool) -> _Columns | None:
    """Years across, or else ages across."""
    years = _years_in_header(sample)
    ages = _ages_in_header(sample)
    across = years or ages
    if not across:
        return None
    other_positions = [position for position in sample.positions if position not in across]
    # A row of data can pass for years, but it has a number where a header has a name.
    if any(position in ages or is_number(sample.header[position]) for position in other_positions):
        return None

    if years:
        labels = _labels_beside_years(sample, other_positions, set(years), set(ages))
        values = [replace(_value_column(sample, position), year=year) for position, year in years.items()]
    else:
        labels = _labels_beside_ages(sample, other_positions, len(ages))
        values = [replace(_value_column(sample, position), ages=group) for position, group in ages.items()]
    if labels is None:
        return None
    values = _across_as_told(values, sample)
    if not needs_years and len(set(years.values())) == 1:  # The name of a table by age, such as 2012 IAM.
        values = [replace(column, year=None) for column in values]

    first_value = min(across)
    leading_or_headed = [position for position in other_positions if position < first_value or sample.header[position]]
    add_sex_and_measure(labels, sample, leading_or_headed, have_measures(values))
    return _Columns(labels, _with_series(values))


def _across_as_told(values: list[ValueColumn], sample: Sample) -> list[ValueColumn]:
    """The measure that the user gives a column, such as "D 2018", holds for those that differ only in their number."""
    measures = {}
    for column in values:
        role = sample.roles.get(column.position)
        if role is not None and role not in LABEL_ROLES:
            measures[_DIGITS.sub("", column.text)] = cast(Measure, role)
    return [replace(column, measure=measures.get(_DIGITS.sub("", column.text), column.measure)) for column in values]


def _years_in_header(sample: Sample) -> dict[int, Year]:
    """By position, less any such as "change since 1990" that are unlike the rest."""
    years = {}
    for position, cell in enumerate(sample.header):
        year = year_of(cell)
        if year is not None:
            years[position] = year
    wording = {position: _DIGITS.sub("", sample.name(position)) for position in years}
    uses = Counter(wording.values())
    regular = {}
    for position, year in years.items():
        starts_with_year = sample.name(position)[:4].isdigit()
        if starts_with_year or uses[wording[position]] > 1:
            regular[position] = year
    return regular or years


def _ages_in_header(sample: Sample) -> dict[int, Ages]:
    """By position. A bare year is among them, since any whole number reads as an age; a span of years is not."""
    ages = {}
    for position, cell in enumerate(sample.header):
        group = ages_of(cell)
        if isinstance(group, Ages) and not _is_span_of_years(group):
            ages[position] = group
    return ages


def _is_span_of_years(group: Ages) -> bool:
    return group.low < group.high and all(year_of(str(end)) for end in group)


def _labels_beside_years(
    sample: Sample, positions: list[int], year_positions: set[int], age_positions: set[int]
) -> LabelColumns | None:
    """The label columns among `positions` if years run across; None if the ages do not then run down."""
    labels = label_columns_by_header(sample, positions)
    is_age_named = "age" in labels
    if not is_age_named and len(year_positions) == 1:  # Rather a row of data, which starts with its year.
        return None
    if "year" in labels:
        if year_positions <= age_positions or not is_age_named:
            return None
        del labels["year"]  # Beside an age, a stray "year" only names what runs across.
    first_value = min(year_positions)
    candidates = []
    for position in positions:
        if position < first_value or (sample.header[position] and not is_age_named):
            candidates.append(position)
    add_age_column(labels, sample, candidates)
    return labels if "age" in labels else None


def _labels_beside_ages(sample: Sample, positions: list[int], age_count: int) -> LabelColumns | None:
    """The label columns among `positions` if ages run across; None if the years do not then run down."""
    labels = label_columns_by_header(sample, positions)
    if "age" in labels:
        return None
    if "year" in labels:
        return labels
    rows_start_with_years = 0 in positions and all(year_of(cells[0]) for cells in sample.rows[:2])
    if rows_start_with_years and age_count > 1:
        return labels | {"year": 0}
    return None


def _value_column(sample: Sample, position: int) -> ValueColumn:
    text = sample.name(position)
    return ValueColumn(position, text, measure=header_measure(text), series=vocabulary.sex_in(text))


def _with_series(values: list[ValueColumn]) -> list[ValueColumn]:
    """Beside columns for the sexes, a letter names one, and "total" both. Alone they do not."""
    sex_by_letter = vocabulary.sexes_by_letter(column.text for column in values)
    has_sexes = bool(sex_by_letter) or any(column.series for column in values)
    result = []
    for column in values:
        series = column.series or sex_by_letter.get(column.text)
        measure = column.measure
        if has_sexes and series is None and vocabulary.TOTAL.search(column.text):
            series = "total"
        if not has_sexes and measure is None and column.text == "m":  # It is not for males, so it is the rate.
            measure = "mx"
        result.append(replace(column, series=series, measure=measure))
    return result


def have_measures(values: list[ValueColumn]) -> bool:
    """Whether any header says what its values measure."""
    return any(column.measure not in (None, "value") for column in values)
