"""Finding the table in a sheet: its header, the columns that label a row, and the columns of values."""

from dataclasses import replace

import numpy as np

from qxcast.formats.containers.sheet import Sheet
from qxcast.formats.layout.checks import is_doubtful
from qxcast.formats.layout.cross_table import find_cross_table
from qxcast.formats.layout.figures import end_of_figures
from qxcast.formats.layout.headings import (
    head_groups,
    lone_headings,
    named_headings,
    sexes_among_ages,
    with_heading_columns,
    without_repeats,
)
from qxcast.formats.layout.levels import title_levels
from qxcast.formats.layout.plain_table import find_plain_table, find_table_as_told, have_measures
from qxcast.formats.layout.shape import SheetLayout as SheetLayout
from qxcast.formats.layout.shape import ValueColumn as ValueColumn
from qxcast.formats.layout.sheet_labels import dated_by_words, year_in_words
from qxcast.formats.layout.subheaders import with_subheader
from qxcast.formats.layout.told import HEADER_WITHIN as HEADER_WITHIN
from qxcast.formats.layout.told import LABEL_ROLES, Told

COLUMN_ROLES = (*LABEL_ROLES, "deaths", "exposure", "population", "mx", "qx", "value")


def find_layout(sheet: Sheet, told: Told | None = None, needs_years: bool = True) -> SheetLayout | None:
    """Unless it `needs_years`, a table may be by age alone."""
    told = told or Told()
    if told.header_lines and not told.header_rows(sheet):
        return None
    layout = _first_that_fits(sheet, told, needs_years)
    if layout is None and needs_years and year_in_words(sheet, len(sheet.rows)):
        by_age = _first_that_fits(sheet, told, needs_years=False)
        return None if by_age is None else dated_by_words(sheet, by_age)
    return layout


def _first_that_fits(sheet: Sheet, told: Told, needs_years: bool) -> SheetLayout | None:
    plain = find_plain_table(sheet, told, needs_years)
    if plain is None or is_doubtful(sheet, plain):
        cross = find_cross_table(sheet, told, needs_years)
        if cross is not None:
            return with_subheader(sheet, cross)
    plain = plain or find_table_as_told(sheet, told, needs_years)
    if plain is None or plain.sheet is not None:
        return plain
    return _with_outer_labels(sheet, with_subheader(sheet, plain), told)


def _with_outer_labels(sheet: Sheet, layout: SheetLayout, told: Told) -> SheetLayout:
    """Of a plain table: those in its title, such as "Country: Belgium", and those in heading rows."""
    end = end_of_figures(sheet, layout.row, [column.position for column in layout.values])
    rows = np.arange(layout.row + 1, end, dtype=np.int32)
    titles = title_levels(sheet, layout.top, [0], told)
    named = named_headings(sheet, rows, titles)
    constant = [level for level in titles if level.kind == "other" and level.name not in {each.name for each in named}]
    labels = tuple((level.name, level.labels[0]) for level in constant)
    layout = replace(layout, values=[replace(column, labels=labels) for column in layout.values])

    lone = [] if named else lone_headings(sheet, layout.top, rows)
    lacks_measures = "measure" not in layout.label_columns and not have_measures(layout.values)
    kinds = ("measure", "other") if lacks_measures else ("other",)
    groups = [each for each in lone if each.kind in kinds and head_groups(each, sheet, layout)]
    headings = [*named, *groups, *sexes_among_ages(sheet, layout, rows)]
    if not headings:  # Headings that are sexes or years alone are followed as the rows are read.
        return layout

    given = {*layout.label_columns, *layout.kinds_across, *(each.kind for each in headings)}
    headings += [each for each in lone if each.kind in {"sex", "year"} - given]
    return with_heading_columns(sheet, layout, without_repeats(sheet, rows, layout.row), headings, told)
