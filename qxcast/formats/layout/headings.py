"""Heading rows, such as an age or a region that holds for the rows under it. Each kind of them becomes a column."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Ints
from qxcast.formats.containers.rows import Rows
from qxcast.formats.containers.sheet import Cell, Sheet, non_empty, text_of
from qxcast.formats.layout.levels import Kind, Level, kind_of, named_label
from qxcast.formats.layout.shape import SheetLayout, cell_at
from qxcast.formats.layout.told import LABEL_ROLES, Told
from qxcast.formats.notation.labels import ages_of, year_of
from qxcast.formats.notation.vocabulary import MOST_HEADER_WORDS, sex_names, words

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
    for row, text in texts.items():
        if len(words(text).split()) <= MOST_HEADER_WORDS:
            by_kind.setdefault(_kind_among(text, kinds), {})[row] = text

    for row in reversed(range(top)):
        cells = non_empty(sheet.rows[row])
        kind = kind_of(cells)
        if len(cells) == 1 and kind != "other" and kind in by_kind and min(by_kind[kind]) > rows[0] + len(by_kind):
            by_kind[kind] = {row: text_of(cells[0])} | by_kind[kind]
    return [Headings(_name_of(kind), kind, labels) for kind, labels in by_kind.items()]


def _name_of(kind: Kind) -> str:
    return "heading" if kind == "other" else f"{kind} heading"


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
    first_cells = sheet.rows.column(0, rows)
    candidates = rows[first_cells.where(lambda cell: text_of(cell).partition(":")[0].strip() in headings)]
    for row, cells in zip(candidates.tolist(), sheet.rows.take(candidates), strict=True):
        named = named_label(cells)
        if named and named[0] in headings:
            headings[named[0]].labels[row] = named[1]
    return [each for each in headings.values() if len(each.labels) > 1]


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
        elif each.kind != "other":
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
