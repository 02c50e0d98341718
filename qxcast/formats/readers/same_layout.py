"""Whether a file is laid out as the one of an earlier reading. It may have gained years, ages, series and titles."""

import re
from collections.abc import Sequence

from qxcast.errors import InputError
from qxcast.formats.notation.vocabulary import words
from qxcast.formats.readers.reading import DIMENSION, IGNORED, ColumnReading, LabelPlace, Reading, TableReading

Traits = frozenset[str]
"""What makes the layout of a table, each in the words of the refusal."""

_YEAR = re.compile(r"(?<!\d)(?:1[5-9]|2\d)\d\d(?!\d)")
_WHERE: dict[LabelPlace, str] = {"column": "in a column", "header": "in the header", "heading": "in a heading"}
_MOST_LISTED = 6


def traits_of(table: TableReading) -> Traits:
    traits = {f"values of {measure}" for measure in table.measures}
    traits.add(f"its file sent as {table.sent_as}")
    if table.part:
        traits.add(f"the part {_undated(table.part)!r}")
    for name, place in ("ages", table.age), ("years", table.year), ("series", table.series):
        if place:
            traits.add(f"{name} {_WHERE[place]}")
    # A further column in a file of records changes nothing, whereas in a table it may divide each cell.
    ignores_others = table.sent_as == "records"
    for column in table.columns:
        if column.role != IGNORED or not (ignores_others or column.header is None):
            traits.add(_trait_of(column))
    return frozenset(traits)


def _undated(text: str) -> str:
    return _YEAR.sub("yyyy", words(text))


def _trait_of(column: ColumnReading) -> str:
    """A column is known by its header wherever it stands, and by its position only if it has none."""
    name = f"column {column.positions[0]}" if column.positions else "no column"
    if column.header is None:
        name = "the columns across"
    elif column.header:
        name = repr(_undated(column.header))
    if column.role in (IGNORED, DIMENSION):
        return f"{name} with no role"
    return " ".join(filter(None, [name, "as", column.series, column.role]))


def require_same_layout(earlier: Reading, tables: Sequence[TableReading]) -> None:
    """Each table must be like one of the earlier reading's, and the other way round. If it has none, any will do."""
    known = [traits_of(table) for table in earlier.tables]
    if not known:
        return
    found = [traits_of(table) for table in tables]
    for table, traits in zip(tables, found, strict=True):
        if traits not in known:
            nearest = min(known, key=lambda other: len(other ^ traits))
            raise _changed_error(table, _difference(nearest, traits))
    for table, traits in zip(earlier.tables, known, strict=True):
        if traits not in found:
            cause = f"No table is laid out as {_label(table)} was, which had {_listing(traits)}."
            remedy = "Send that file too, or leave reading out."
            raise InputError("layout_changed", f"{cause} {remedy}", field="reading")


def _difference(before: Traits, now: Traits) -> str:
    halves = []
    if now - before:
        halves.append(f"it has {_listing(now - before)}")
    if before - now:
        halves.append(f"it lacks {_listing(before - now)}")
    return "; ".join(halves)


def _listing(traits: Traits) -> str:
    return ", ".join(sorted(traits)[:_MOST_LISTED])


def _label(table: TableReading) -> str:
    return f"{table.file}, sheet {table.sheet}" if table.sheet else table.file


def _changed_error(table: TableReading, difference: str) -> InputError:
    detail = (
        f"{_label(table)} is not laid out as the file of the reading was: {difference}. "
        "Preview it without reading, and keep the new one."
    )
    line = table.header_rows[0] if table.header_rows else None
    return InputError("layout_changed", detail, file=table.file, sheet=table.sheet, line=line, field="reading")
