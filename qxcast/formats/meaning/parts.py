"""Reading a table's values into entries. They are its parts: a cell that it breaks down, or repeats, has several."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from qxcast.arrays import Floats
from qxcast.formats.coded import Coded, coded, repeated
from qxcast.formats.containers.rows import Places
from qxcast.formats.containers.sheet import FileLimits, Sheet
from qxcast.formats.layout.detection import ValueColumn
from qxcast.formats.meaning.body import Body, DataRows, Measures
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.periods import settle_periods
from qxcast.formats.meaning.units import bases_by_unit
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import Ages
from qxcast.formats.notation.numbers import DASHES, DecimalMark, Numbers
from qxcast.formats.notation.vocabulary import COUNTS, Measure

T = TypeVar("T", bound=Hashable)
U = TypeVar("U", bound=Hashable)

_VALUES_PER_CELL = 2
"""The limit is on cells of age and year, and each has its deaths and its exposure."""

_UNIT_SIGNS = ("%", "\u2030")


def read_parts(
    body: Body,
    measures: Measures,
    *,
    series: str | None,
    bases: Mapping[Measure, float],
    decimal: DecimalMark | None,
    limits: FileLimits,
) -> Entries:
    """The values of those `measures`, as plain counts and decimal rates, in the order of reading.

    `series` and `bases` (1000 for "per thousand") are the title's, and apply where rows and headers are silent.
    """
    sheet = body.sheet
    rows, columns = _rows_and_columns(body, measures)
    limits.require_table(len(rows) * len(columns) // _VALUES_PER_CELL, 0, sheet.file)
    places = Places.across(rows.numbers, [column.position for column in columns])
    is_there = places.columns < sheet.rows.widths[places.rows]
    places = places.take(is_there)

    def by_place(labels: Coded[T], combine: Callable[[T, ValueColumn], U]) -> Coded[U]:
        """What the label of its row and the header of its column say of each value."""
        table = coded(combine(label, column) for label in labels.values for column in columns)
        codes = table.codes.reshape(len(labels.values), len(columns)).take(labels.codes, axis=0)
        return Coded(table.values, codes.ravel()).take(is_there)  # The table is in the order of reading already.

    texts = by_place(rows.texts, lambda text, column: text or column.text)
    parts = Entries(
        measures=texts.map(measures.__getitem__),
        series=by_place(rows.series, lambda name, column: column.series or name or series),
        ages=by_place(rows.ages, _ages_of_value),
        years=by_place(rows.years, lambda year, column: year or column.year),
        values=Numbers(sheet, places, decimal).read(places),
        sheets=repeated(sheet, len(texts)),
        places=places,
    )
    parts = _with_dashes_as_no_deaths(parts, body)

    base_by_text = _base_by_text(measures, bases)
    part_bases = bases_by_unit(body, parts)
    if part_bases is not None or any(base > 1 for base in base_by_text.values()):
        part_bases = np.maximum(texts.array(base_by_text.__getitem__, float), 1 if part_bases is None else part_bases)
        body.notices.extend(_rescaling_notices(sheet, parts, part_bases))
        parts = _without_bases(parts, sheet, part_bases)
    return settle_periods(body, parts)


def _rows_and_columns(body: Body, measures: Measures) -> tuple[DataRows, list[ValueColumn]]:
    """Those that hold the `measures`."""
    if "measure" in body.layout.label_columns:
        return body.rows.take(body.rows.texts.where(measures.__contains__)), body.layout.values
    columns = [column for column in body.layout.values if column.text in measures]
    return body.rows, columns


def _ages_of_value(row_ages: Ages | None, column: ValueColumn) -> Ages:
    ages = row_ages or column.ages
    assert ages is not None  # A layout has its ages either down or across.
    return ages


def _with_dashes_as_no_deaths(parts: Entries, body: Body) -> Entries:
    missing = np.flatnonzero(np.isnan(parts.values) & parts.measures.where(lambda measure: measure == "deaths"))
    cells = body.sheet.rows.at(parts.places.take(missing)).coded()
    dashes = missing[cells.where(DASHES.__contains__)]
    if len(dashes) == 0:
        return parts
    detail = f"{body.sheet.label}: {len(dashes)} dashes were read as no deaths."
    body.notices.append(ReadingNotice("dash_as_zero", detail))
    values = parts.values.copy()
    values[dashes] = 0
    return replace(parts, values=values)


def _base_by_text(measures: Measures, title_bases: Mapping[Measure, float]) -> dict[str, float]:
    """The larger of the base that a header or label gives and the title's; 1 if neither gives one."""
    bases: dict[str, float] = {}
    for text, measure in measures.items():
        header_base = vocabulary.base_of(text, measure in COUNTS)
        bases[text] = max(header_base, title_bases.get(measure, 1))
    return bases


def _without_bases(parts: Entries, sheet: Sheet, bases: Floats) -> Entries:
    """A count in thousands as a count, and a rate per thousand as a decimal. `bases` is (parts,)."""
    has_unit = sheet.rows.at(parts.places).ends_with(_UNIT_SIGNS)  # It was applied when the number was read.
    bases = np.where(has_unit, 1, bases)
    with np.errstate(over="ignore"):  # An infinite count is refused as too large.
        values = np.where(parts.measures.where(COUNTS.__contains__), parts.values * bases, parts.values / bases)
    return replace(parts, values=values)


def _rescaling_notices(sheet: Sheet, parts: Entries, bases: Floats) -> Iterator[ReadingNotice]:
    for measure in sorted(parts.measures.values):
        own_bases = bases[parts.measures.where(measure.__eq__)]
        for base in np.unique(own_bases[own_bases > 1]).tolist():
            unit = "thousands" if base == 1000 else f"units of {base:,.0f}"
            what = f"{measure} in {unit}" if measure in COUNTS else f"rates per {base:,.0f}"
            yield ReadingNotice("values_rescaled", f"{sheet.label}: the values were read as {what}.")
