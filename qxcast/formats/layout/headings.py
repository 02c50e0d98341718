"""Heading rows, such as an age or a region that holds for the rows under it. Each kind of them becomes a column."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Ints
from qxcast.formats.containers.rows import Rows
from qxcast.formats.containers.sheet import Cell, Sheet, non_empty, text_of
from qxcast.formats.layout.figures import is_calendar_year, is_figure
from qxcast.formats.layout.label_columns import is_age
from qxcast.formats.layout.levels import Kind, Level, kind_of, named_label, series_names
from qxcast.formats.layout.shape import SheetLayout, cell_at
from qxcast.formats.layout.told import LABEL_ROLES, Told
from qxcast.formats.notation.labels import ages_of, year_of
from qxcast.formats.notation.vocabulary import MOST_HEADER_WORDS, header_measure, sex_names, words

_MOST_AGE_LABELS = 1000
_MOST_DEPTH = 3
_MOST_HEADINGS = 50_000
"""With more, the rows that hold one cell are rather data that lack their values."""


class Headings(NamedTuple):
    name: str
    kind: Kind
    labels: dict[int, str]
    """By row, from the top down."""


def lone_headings(sheet: Sheet, top: int, rows: Ints) -> list[Headings]:
    """Those of `rows` that hold one cell, by kind. The first of a kind may stand in the title, above row `top`."""
    lone = rows[sheet.rows.filled_counts()[rows] == 1]
    if not 0 < len(lone) <= _MOST_HEADINGS:
        return []
    by_kind: dict[Kind, dict[int, str]] = {}
    texts = {row: text_of(non_empty(cells)[0]) for row, cells in zip(lone.tolist(), sheet.rows.take(lone), strict=True)}
    kinds = {text: kind_of([text]) for text in set(texts.values())}
    for text, sex in sex_names(set(kinds)).items():  # A letter such as M names a sex too.
        if sex != "total":
            kinds[text] = "sex"
    for row, text in texts.items():
        if len(words(text).split()) <= MOST_HEADER_WORDS:
            by_kind.setdefault(_kind_among(text, kinds), {})[row] = text

    for row in reversed(range(top)):
        cells = non_empty(sheet.rows[row])
        kind = kind_of(cells)
        if len(cells) == 1 and kind != "other" and kind in by_kind and min(by_kind[kind]) > rows[0] + len(by_kind):
            by_kind[kind] = {row: text_of(cells[0])} | by_kind[kind]
    others = by_kind.pop("other", {})
    return [*(Headings(f"{kind} heading", kind, labels) for kind, labels in by_kind.items()), *_by_depth(others, texts)]


def _by_depth(labels: dict[int, str], lone_rows: Collection[int]) -> list[Headings]:
    """A heading with another straight under it, as a country has its first province, is of a level further out."""
    depths: dict[int, int] = {}
    depth = 0
    for row in sorted(lone_rows, reverse=True):
        if row + 1 not in lone_rows:
            depth = 0
        if row in labels:
            depths[row] = depth
            depth += 1
    levels = []
    for depth in range(min(max(depths.values(), default=-1) + 1, _MOST_DEPTH)):
        name = f"heading {depth + 1}" if depth else "heading"
        levels.append(Headings(name, "other", {row: label for row, label in labels.items() if depths[row] == depth}))
    return levels


def _kind_among(text: str, kinds: dict[str, Kind]) -> Kind:
    """A total is of the kind of the other headings."""
    if kinds[text] != "other" or ages_of(text) not in ("total", "unknown"):
        return kinds[text]
    is_of_sexes = "sex" in kinds.values() and bool(sex_names({text}))
    if "age" in kinds.values() and not (is_of_sexes and "sex" in words(text)):
        return "age"
    return "sex" if is_of_sexes else "other"


def named_headings(sheet: Sheet, rows: Ints, levels: Sequence[Level]) -> list[Headings]:
    """The lines of the title, such as "Sex, Females", that come again among `rows` with the next table's label."""
    headings = {}
    for level in levels:
        label = next(iter(level.labels.values()))
        headings[level.name] = Headings(level.name, level.kind, {level.row: label})
    if not headings:
        return []
    rows = rows[sheet.rows.filled_counts()[rows] <= 2]
    first_cells = sheet.rows.column(0, rows)
    candidates = rows[first_cells.where(lambda cell: text_of(cell).partition(":")[0].strip() in headings)]
    for row, cells in zip(candidates.tolist(), sheet.rows.take(candidates), strict=True):
        named = named_label(cells)
        if named and named[0] in headings:
            headings[named[0]].labels[row] = named[1]
    return [_by_its_labels(each) for each in headings.values() if len(each.labels) > 1]


def _by_its_labels(headings: Headings) -> Headings:
    """Whatever they are named, sexes, years and measures must not pass for parts that add up."""
    labels = list(headings.labels.values())
    kind = kind_of(labels)
    measures = {header_measure(words(label)) for label in labels} - {None, "value"}
    if headings.kind != "other" or (kind == "measure" and len(measures) == 1):
        return headings
    return headings._replace(kind=kind)


def sexes_among_ages(sheet: Sheet, layout: SheetLayout, rows: Ints) -> list[Headings]:
    """A sex in the column of ages heads those under it. Its own row has their total, or the header again."""
    position = layout.label_columns.get("age")
    if position is None or "sex" in layout.label_columns or any(column.series for column in layout.values):
        return []
    rows = np.insert(rows, 0, layout.row)
    labels = sheet.rows.column(position, rows)
    names = sex_names({label for label in labels.values[:_MOST_AGE_LABELS] if isinstance(label, str) and label[1:]})
    if not {"male", "female"} <= set(names.values()):
        return []
    first_age = next(filter(is_age, labels.values), None)
    is_heading = labels.where(names.__contains__)
    is_heading &= np.append(labels.where(lambda label: label == first_age)[1:], False)  # A total may end its ages too.
    headings = {int(rows[index]): text_of(labels[index]) for index in np.flatnonzero(is_heading)[:_MOST_HEADINGS]}
    if all(len(non_empty(sheet.rows[row])) == 1 for row in headings):
        return []
    if any(_is_another_header(sheet.rows[row], sheet, layout) for row in headings):
        return []
    return [Headings("sex heading", "sex", headings)]


def _is_another_header(cells: list[Cell], sheet: Sheet, layout: SheetLayout) -> bool:
    """Whether a row has other years over the values than the header has."""
    over = [cell_at(cells, column.position) for column in layout.values]
    first = [cell_at(sheet.rows[layout.row], column.position) for column in layout.values]
    return over != first and all(is_calendar_year(cell) or not is_figure(cell) for cell in over) and any(over)


def head_groups(headings: Headings, sheet: Sheet, layout: SheetLayout) -> bool:
    """Whether lone words, such as regions, head the body from its first row on, and are no labels of blank rows."""
    rows = list(headings.labels)
    between = sheet.rows[layout.row + 1 : rows[0]]
    if len(set(headings.labels.values())) < 2 or any(len(non_empty(cells)) > 1 for cells in between):
        return False
    for row, label in headings.labels.items():
        is_in_other_labels = any(cell_at(sheet.rows[row], position) != "" for position in layout.others)
        if ages_of(label) not in (None, "total", "unknown") or year_of(label):
            return False
        if is_in_other_labels and _is_filled_under(sheet, row):
            return False
    return True


def _is_filled_under(sheet: Sheet, row: int) -> bool:
    """Whether the next row has a label of its own in the column of this one's only cell."""
    position = next(position for position, cell in enumerate(sheet.rows[row]) if cell != "")
    return row + 1 < len(sheet.rows) and cell_at(sheet.rows[row + 1], position) != ""


def with_heading_columns(
    sheet: Sheet, layout: SheetLayout, body_rows: Ints, headings: Sequence[Headings], told: Told
) -> SheetLayout:
    """The layout of a copy of the sheet, in which each of the `body_rows` ends with the headings that it is under."""
    body_rows = body_rows[~np.isin(body_rows, [row for each in headings for row in each.labels])]
    if not headings:
        return replace(layout, body_rows=body_rows)
    width = len(layout.header)
    columns = [_labels_of(body_rows, each) for each in headings]
    rows: list[list[Cell]] = list(sheet.rows)
    for row, *labels in zip(body_rows.tolist(), *columns, strict=True):
        cells = rows[row]
        rows[row] = [*cells[:width], *[""] * (width - len(cells)), *labels, *cells[width:]]

    label_columns = dict(layout.label_columns)
    roles = dict(layout.told)
    for position, each in enumerate(headings, width):
        role = told.role_of(each.name)
        if role in LABEL_ROLES:
            label_columns[LABEL_ROLES[role]] = position
            roles[position] = role
        elif each.kind != "other" and each.kind not in layout.kinds_across:
            label_columns.setdefault(each.kind, position)
    return replace(
        layout,
        header=[*layout.header, *(each.name for each in headings)],
        label_columns=label_columns,
        told=roles,
        body_rows=body_rows,
        sheet=replace(sheet, rows=Rows.of(rows)),
        heading_columns=frozenset(range(width, width + len(headings))),
    )


def _labels_of(rows: Ints, headings: Headings) -> list[str]:
    labels = ["", *headings.labels.values()]
    if headings.kind == "sex":
        # "Deaths, females" names the women, unless two headings would then name one series.
        names = series_names(set(labels[1:]))
        if len(set(names.values())) == len(names):
            labels = [names.get(label, label) for label in labels]
    return [labels[index] for index in np.searchsorted(list(headings.labels), rows).tolist()]


def without_repeats(sheet: Sheet, rows: Ints, last_row: int) -> Ints:
    """Less those that repeat a row of the header. A heading may come again, though, and so may a named label."""
    is_repeat = np.zeros(len(sheet.rows), bool)
    for cells in sheet.rows[: last_row + 1]:
        content = non_empty(cells)
        if len(content) > 2 or (content and cells[0] == "") or (len(content) == 1 and _is_no_heading(content[0])):
            is_repeat |= sheet.rows.equal_to(cells)
    return rows[~is_repeat[rows]]


def _is_no_heading(cell: Cell) -> bool:
    return kind_of([cell]) == "other" and ": " not in text_of(cell)
