"""Tables as offices print them: figures with labels to their left, in levels above them, and in heading rows.

No one row of such a table is its header. So the figures are found first, and the labels by what they say.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import cast

import numpy as np

from qxcast.formats.containers.sheet import Cell, Sheet, non_empty, text_of
from qxcast.formats.layout.figures import (
    columns_of_figures,
    end_of_figures,
    first_rows_of_figures,
    has_figures,
    is_calendar_year,
)
from qxcast.formats.layout.headings import (
    Headings,
    head_groups,
    lone_headings,
    named_headings,
    sexes_among_ages,
    with_heading_columns,
    without_repeats,
)
from qxcast.formats.layout.label_columns import SAMPLE_ROWS, Sample
from qxcast.formats.layout.levels import Level, header_levels, kind_of, series_names, title_levels
from qxcast.formats.layout.row_labels import code_columns, row_labels
from qxcast.formats.layout.shape import SheetLayout, ValueColumn, cell_at, year_above
from qxcast.formats.layout.sheet_labels import age_in_name
from qxcast.formats.layout.subheaders import is_unit
from qxcast.formats.layout.told import LABEL_ROLES, Told
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import Ages, ages_of, year_of
from qxcast.formats.notation.vocabulary import SURVIVORS, Measure, header_measure, label_kind_of, words

_MOST_STARTS = 4
"""A title may have a few lines with numbers in them."""

_MOST_COLUMNS = 5000
_ROWS_FOR_FIGURES = 40
_LONGEST_FLAG = 3
_CORNER_JOINT = re.compile(r"\s*[/\\]\s*")


def find_cross_table(sheet: Sheet, told: Told, needs_years: bool) -> SheetLayout | None:
    """None unless each value gets an age, and a year if it `needs_years`."""
    if sheet.separator == " ":  # White space has no empty cells, so rows do not line up.
        return None
    told_rows = told.header_rows(sheet)
    starts = [told_rows[-1] + 1] if told_rows else islice(first_rows_of_figures(sheet), _MOST_STARTS)
    for start in starts:
        if layout := _table_from(sheet, start, told, needs_years):
            return layout
    return None


def _table_from(sheet: Sheet, start: int, told: Told, needs_years: bool) -> SheetLayout | None:
    """`start` is the first row of figures, or a heading over it."""
    first_rows = [cells for cells in sheet.rows[start : start + _ROWS_FOR_FIGURES] if has_figures(cells)]
    if not first_rows or len(first_rows[0]) > _MOST_COLUMNS:
        return None
    figures = columns_of_figures(first_rows, len(first_rows[0]))
    lowest_row = next((row for row in reversed(range(start)) if _heads(sheet.rows[row], figures)), None)
    if lowest_row is None:
        return None
    positions = _value_positions(sheet.rows[lowest_row], first_rows[0], figures, told)
    levels = header_levels(sheet, lowest_row, positions, told) if positions else []
    if not levels:
        return None

    end = end_of_figures(sheet, start, positions)
    last_row = start - 1 if told.header_lines else _last_row_of_header(sheet, lowest_row, start, end)
    top = min([levels[0].row, *(row for row in told.header_rows(sheet) if len(non_empty(sheet.rows[row])) > 1)])
    header = _header(sheet, range(top, last_row + 1), levels, positions[0])
    body_rows = without_repeats(sheet, np.arange(last_row + 1, end, dtype=np.int32), last_row)
    titles = title_levels(sheet, top, positions, told)
    headings = named_headings(sheet, body_rows, titles)
    levels += [level for level in titles if level.name not in {each.name for each in headings}]

    levels += age_in_name(sheet, positions)

    heading_rows = {row for each in headings for row in each.labels}
    rows = [sheet.rows[row] for row in body_rows[:SAMPLE_ROWS].tolist() if row not in heading_rows]
    sample = Sample(header, [cells for cells in rows if non_empty(cells[positions[0] :])], told.roles_in(header))
    lone = lone_headings(sheet, top, body_rows[~np.isin(body_rows, list(heading_rows))])
    in_headings = {each.kind for each in lone if len(each.labels) > 1}
    # What differs from heading to heading is not settled by a line of the title, such as the year of the report.
    levels = [level for level in levels if level.row >= top or level.kind not in in_headings - {"other"}]
    given = {level.kind for level in levels} | {each.kind for each in headings} | in_headings
    label_positions = [*range(positions[0]), *(position for position in sample.roles if position not in positions)]
    has_years_across = any(level.kind == "year" and len({*level.labels.values()} - {""}) > 1 for level in levels)
    labels = row_labels(sample, sorted(set(label_positions)), given, has_years_across)
    layout = SheetLayout(
        top=top,
        row=last_row,
        header=header,
        values=_value_columns(positions, _one_of_each_kind(levels, {*labels}), sample, told),
        label_columns=labels,
        code_columns=code_columns(sample, range(positions[0]), labels),
        told=sample.roles,
        told_in_levels=_roles_in(levels, told),
    )
    if not layout.values or _is_a_list(layout, levels):
        return None
    used = {*label_positions, *(column.position for column in layout.values)}
    layout = replace(layout, ignored=frozenset(range(len(header))) - used)

    headings += [each for each in lone if _is_needed(each, sheet, layout, levels)]
    headings += sexes_among_ages(sheet, layout, body_rows)
    if not headings and _is_plain(layout, levels):
        return None
    layout = _dated(with_heading_columns(sheet, layout, body_rows, headings, told), sheet, needs_years)
    return layout if _is_complete(layout, sheet, levels, needs_years) else None


def _roles_in(levels: Sequence[Level], told: Told) -> frozenset[str]:
    """A level can be told to label the values, and one of its labels to name their measure."""
    of_levels = {told.role_of(level.name) for level in levels}.intersection(LABEL_ROLES)
    of_labels = {told.role_of(label) for level in levels for label in level.labels.values()}.difference(LABEL_ROLES)
    return frozenset(filter(None, of_levels | of_labels))


def _heads(cells: list[Cell], figures: list[int]) -> bool:
    """Whether a row has a label over any of those columns. A name such as "Age" is none."""
    over = [cell_at(cells, position) for position in figures if position > 0]
    return any(cell != "" and not _is_a_name(cell) for cell in over)


def _is_a_name(cell: Cell) -> bool:
    """Of a column of labels, as "Age" is and "1 year" is not."""
    text = words(cell)
    if any(map(str.isdigit, text)) or ages_of(cell) is not None or vocabulary.LIFE_TABLE.search(text):
        return False
    return (label_kind_of(cell) is not None or "code" in text.split()) and kind_of([cell]) == "other"


def _value_positions(lowest: list[Cell], first_row: list[Cell], figures: list[int], told: Told) -> list[int]:
    """The columns of figures, from the first that is headed and has no label to its right."""
    roles = told.roles_in(lowest + [""] * (len(first_row) - len(lowest)))
    positions: list[int] = []
    for position in figures:
        heading = cell_at(lowest, position)
        if position == 0 or roles.get(position) in LABEL_ROLES or (_is_a_name(heading) and position not in roles):
            continue
        following = cell_at(first_row, position + 1)
        is_a_code = position + 1 not in figures and len(text_of(following)) > _LONGEST_FLAG
        is_first = heading != "" and (kind_of([heading]) != "other" or not is_a_code)
        if positions or is_first or position in roles:
            positions.append(position)
    if positions:  # A column that is headed like these may be blank in its first rows.
        blank = [position for position in range(positions[0], len(lowest)) if cell_at(first_row, position) == ""]
        positions += [position for position in blank if lowest[position] != "" and not _is_a_name(lowest[position])]
    return sorted(set(positions))


def _last_row_of_header(sheet: Sheet, lowest_row: int, start: int, end: int) -> int:
    """Words under the lowest level name the columns of labels, unless the body has other headings like them."""
    lone = start + np.flatnonzero(sheet.rows.filled_counts()[start:end] == 1)
    later_headings = {non_empty(cells)[0] for cells in sheet.rows.take(lone[:SAMPLE_ROWS])}
    for row in range(lowest_row + 1, start):
        first, *others = non_empty(sheet.rows[row]) or [""]
        is_label = kind_of([first]) != "other" or (bool(later_headings) and not _recurs_with_header(sheet, row, end))
        if not others and is_label and not _is_a_name(first):
            return row - 1
    return start - 1


def _recurs_with_header(sheet: Sheet, row: int, end: int) -> bool:
    repeats = np.flatnonzero(sheet.rows.equal_to(sheet.rows[row])[:end])
    return len(repeats) > 1 and all(sheet.rows[repeat - 1] == sheet.rows[row - 1] for repeat in repeats.tolist())


def _header(sheet: Sheet, rows: range, levels: Sequence[Level], first_value: int) -> list[Cell]:
    """A name for each column: over values their labels from the top down, and over labels the lowest word."""
    kinds: dict[int, str] = {level.row: level.kind for level in levels}
    width = max(max(levels[0].labels) + 1, *(len(cells) for cells in sheet.rows[rows.start : rows.stop + 1]))
    header: list[Cell] = [""] * width
    for row in rows:
        names_level = any(level.row == row and level.name in sheet.rows[row] for level in levels)
        for position, cell in enumerate(sheet.rows[row]):
            name = cell if position >= first_value else _less_name_of_level(cell, kinds.get(row))
            if name != "" and not (names_level and row < rows[-1] and position < first_value):
                header[position] = name
    for position in levels[0].labels:
        header[position] = " ".join(filter(None, (level.labels[position] for level in levels)))
    return header


def _less_name_of_level(corner: Cell, kind: str | None) -> Cell:
    """A corner such as "GEO/AGE" names what runs down, and then what runs across."""
    if kind is None:
        return corner
    names = _CORNER_JOINT.split(text_of(corner))
    return "/".join(name for name in names if label_kind_of(name) != kind)


def _one_of_each_kind(levels: Sequence[Level], in_columns: set[str]) -> list[Level]:
    """The ages, years and sexes come from one place each. Any other such level is one more dimension."""
    taken = in_columns - {"measure"}
    result = []
    for level in sorted(levels, key=lambda level: not level.varies):
        result.append(replace(level, kind="other") if level.kind in taken else level)
        if level.kind != "measure":
            taken.add(level.kind)
    return sorted(result, key=lambda level: level.row)


def _value_columns(positions: list[int], levels: list[Level], sample: Sample, told: Told) -> list[ValueColumn]:
    sexes = {label for level in levels if level.kind == "sex" for label in level.labels.values()}
    names = series_names(sexes)
    role_by_position = _roles_of_like_columns(positions, levels, sample.roles)
    columns = []
    for position in positions:
        labels = [level.labels[position] for level in levels]
        role = role_by_position.get(position) or next(filter(None, map(told.role_of, filter(None, labels))), None)
        column = _value_column(position, levels, names, role)
        if column is not None and (role or column.measure not in told.columns):
            columns.append(column)
    if any(column.measure not in (None, "value") for column in columns):
        return [column for column in columns if column.measure or SURVIVORS.search(column.text)]
    return columns


def _roles_of_like_columns(positions: list[int], levels: list[Level], roles: Mapping[int, str]) -> dict[int, str]:
    """The role that the user gives a column holds for those that differ from it only in age, year or sex."""
    # Columns with just the same labels, such as deaths and lives under one year, are told apart by their order.
    seen: Counter[tuple[str, ...]] = Counter()
    keys = {}
    for position in positions:
        labels = tuple(level.labels[position] for level in levels)
        wording = tuple(level.labels[position] for level in levels if level.kind in ("measure", "other"))
        keys[position] = (wording, seen[labels])
        seen[labels] += 1
    role_by_key = {keys[position]: role for position, role in roles.items() if position in keys}
    alike = {position: role_by_key[key] for position, key in keys.items() if key in role_by_key}
    return alike | dict(roles)


def _value_column(position: int, levels: list[Level], names: dict[str, str], role: str | None) -> ValueColumn | None:
    """None if it lacks the age, the year or the sex that the others have, as a total does; or is worked out of them."""
    column = ValueColumn(position, text="")
    said = []
    for level in levels:
        label = level.labels[position]
        if level.kind == "age":
            ages = ages_of(label)
            if not isinstance(ages, Ages):
                return None
            column = replace(column, ages=ages)
        elif level.kind == "year":
            if not is_calendar_year(label):
                return None
            column = replace(column, year=year_of(label))
        elif level.kind == "sex":
            if label == "":
                return None
            column = replace(column, series=names.get(label, label))
        elif vocabulary.STATISTIC.fullmatch(words(label)) and role is None and level.varies:
            return None
        elif level.kind == "other" and not _describes_values(label):
            column = replace(column, labels=(*column.labels, (level.name, label)))
            continue
        if level.kind != "age":
            said.append(label)
    text = words(" ".join(said)) or "value"
    if role is not None and role not in LABEL_ROLES:
        return replace(column, text=f"{text} column {position + 1}", measure=cast(Measure, role))
    return replace(column, text=text, measure=header_measure(text) or _measure_by_symbol(said))


def _describes_values(label: str) -> bool:
    """As a unit does, a day of the year, or the survivors of a life table."""
    text = words(label)
    return is_unit(label) or bool(vocabulary.days_in(text) or SURVIVORS.search(text))


def _measure_by_symbol(labels: list[str]) -> Measure | None:
    """A lone q. D and E are left to the user, since a life table has them too."""
    return "qx" if "q" in map(words, labels) else None


def _is_a_list(layout: SheetLayout, levels: Sequence[Level]) -> bool:
    """Under one row of unknown words, several columns of numbers may hold anything."""
    header_kinds = {level.kind for level in levels if level.row >= layout.top}
    is_told = any(column.position in layout.told for column in layout.values)
    return header_kinds == {"other"} and len(layout.values) > 1 and not is_told


def _is_plain(layout: SheetLayout, levels: Sequence[Level]) -> bool:
    """A long table under one row of names is read by those, or not at all."""
    telling = [level for level in levels if level.row >= layout.top or level.kind != "other"]
    is_all_named = all(layout.header[position] != "" for position in layout.label_columns.values())
    return len(telling) == 1 and is_all_named and not layout.is_wide


def _is_needed(headings: Headings, sheet: Sheet, layout: SheetLayout, levels: Sequence[Level]) -> bool:
    """Whether they say what nothing else does."""
    if headings.kind == "other":
        return head_groups(headings, sheet, layout)
    return headings.kind not in {*layout.label_columns, *(level.kind for level in levels)}


def _dated(layout: SheetLayout, sheet: Sheet, needs_years: bool) -> SheetLayout:
    years = {column.year for column in layout.values}
    if not needs_years and len(years) == 1:  # The name of a table by age, such as 2012 IAM.
        return replace(layout, values=[replace(column, year=None) for column in layout.values])
    if layout.is_wide and years == {None} and "year" not in layout.label_columns:
        year = year_above(sheet, layout.top)
        return replace(layout, values=[replace(column, year=year) for column in layout.values])
    return layout


def _is_complete(layout: SheetLayout, sheet: Sheet, levels: Sequence[Level], needs_years: bool) -> bool:
    first = layout.values[0]
    has_years = "year" in layout.label_columns or first.year is not None or year_above(sheet, layout.top) is not None
    if "age" in layout.label_columns or len({column.ages for column in layout.values}) > 1:
        return has_years or not needs_years
    # A sheet for one age has years in its table. Without them it is a list of settings, with an age among them.
    has_years_across = any(level.kind == "year" and level.row >= layout.top for level in levels)
    is_dated = "year" in layout.label_columns or (has_years_across and first.year is not None)
    ends_in_age = any(level.kind == "age" and level.row == layout.row for level in levels)
    return first.ages is not None and is_dated and ("year" in layout.label_columns or not ends_in_age)
