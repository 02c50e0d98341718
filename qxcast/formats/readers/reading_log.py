"""What a reader notes as it goes, so that it can say how far it came even if it then refuses the file."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from qxcast.errors import Notice
from qxcast.formats.containers.members import Members
from qxcast.formats.containers.sheet import Sheet, text_of
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.notation.vocabulary import words
from qxcast.formats.readers.reading import Reading, ReadingKind, TableReading
from qxcast.formats.readers.same_layout import Traits, require_same_layout, traits_of
from qxcast.values import Json, Options

_MOST_TABLES_ALIKE = 50
_MOST_SHEETS_SHOWN = 20
_ROWS_SHOWN = 30
_COLUMNS_SHOWN = 50
_LONGEST_CELL_SHOWN = 200

_DATED_FIELDS = ("study_start", "study_end", "base_year")
"""Next year's file is likely to need others."""


class RowStart(Options):
    line: int
    """In the file, from 1."""
    cells: list[str]
    """The first 50."""


class SheetStart(Options):
    file: str
    sheet: str | None
    row_count: int
    rows: list[RowStart]
    """The first 30 that are not empty."""

    def as_sheet(self) -> Sheet:
        return Sheet(self.file, self.sheet or "", [row.cells for row in self.rows], [row.line for row in self.rows])


class Ignored(Options):
    """A file of an archive, a sheet, or a column."""

    file: str
    sheet: str | None = None
    column: int | None = None
    """From 1."""
    reason: str


class NamedGrid(NamedTuple):
    measure: str
    series: str | None
    grid: Grid


class ReadingLog:
    """Of the files of one upload."""

    def __init__(self, earlier: Reading | None = None, is_for_preview: bool = False) -> None:
        """The files must be laid out as those of the `earlier` reading were."""
        self.earlier = earlier
        self.is_for_preview = is_for_preview
        self.restart()

    def restart(self) -> None:
        self.tables: list[TableReading] = []
        self.assumed: Json = {}
        self.offered: Json = {}
        """By field, the choices that the files offer."""
        self.ignored: list[Ignored] = []
        self.notices: list[Notice] = []
        self.name: str | None = None
        self.entries: list[Entries] = []
        """The values of a dataset's tables."""
        self.grids: list[NamedGrid] = []
        """Those of a finished table."""
        self.has_text = False
        self._starts: dict[tuple[str, str | None], SheetStart] = {}

    def note_sheets(self, sheets: Iterable[Sheet], wanted: str | None) -> None:
        """Their first rows, up to a number of sheets of each file. The `wanted` one is among those."""
        with_rows = [sheet for sheet in sheets if sheet.rows]
        self.has_text |= any(sheet.separator for sheet in with_rows)
        if wanted:
            with_rows.sort(key=lambda sheet: words(sheet.name) != words(wanted))
        for sheet in with_rows[:_MOST_SHEETS_SHOWN]:
            self._starts[sheet.file, sheet.name or None] = _start_of(sheet)

    @contextmanager
    def noting(self, members: Members) -> Iterator[None]:
        """Note at the end which of them were ignored, even if that is a refusal, which then offers them."""
        try:
            with members.offered_in_refusals():
                yield
        finally:
            for member in members:
                self.offered.setdefault("member", []).append(member.name)
                if member.ignored_because:
                    self.ignored.append(Ignored(file=f"{member.archive}/{member.name}", reason=member.ignored_because))

    def ignore_sheets(self, sheets: Iterable[Sheet], reason: str) -> None:
        """Of workbooks. Any other file that is ignored is a member of an archive."""
        self.ignored += [Ignored(file=sheet.file, sheet=sheet.name, reason=reason) for sheet in sheets if sheet.name]

    @property
    def sheet_starts(self) -> list[SheetStart]:
        """Those that hold a table come first."""
        with_tables = {(table.file, table.sheet) for table in self.tables}
        return sorted(self._starts.values(), key=lambda start: (start.file, start.sheet) not in with_tables)

    def reading(self, kind: ReadingKind, options: Options) -> Reading:
        given = options.model_dump(mode="json", exclude_defaults=True)
        # Within an option, a default such as the name of a method may be what tells its kind.
        given = options.model_dump(mode="json", include=set(given))
        return Reading(kind=kind, options=given, assumed=self.assumed, tables=_without_repeats(self.tables))

    def require_same_layout(self) -> None:
        if self.earlier is not None and self.earlier.complete:
            require_same_layout(self.earlier, self.tables)

    def repeat_notices(self, options: Options) -> list[Notice]:
        """Warnings of what the earlier reading cannot vouch for."""
        if self.earlier is None:
            return []
        notices = []
        if not self.earlier.complete:
            detail = "The reading is that of a preview which was not ready, so the layout was not checked against it."
            notices.append(Notice("reading_incomplete", detail))
        now = options.model_dump(mode="json")
        before = self.earlier.options
        kept = [
            f"{name} is {before[name]}" for name in _DATED_FIELDS if before.get(name) and before[name] == now.get(name)
        ]
        if kept:
            detail = f"As in the reading, {' and '.join(kept)}. For a later file, send the new value beside reading."
            notices.append(Notice("dates_of_reading", detail))
        return notices


def _start_of(sheet: Sheet) -> SheetStart:
    rows = [
        RowStart(line=line, cells=[text_of(cell)[:_LONGEST_CELL_SHOWN] for cell in cells[:_COLUMNS_SHOWN]])
        for line, cells in zip(sheet.lines[:_ROWS_SHOWN].tolist(), sheet.rows[:_ROWS_SHOWN], strict=True)
    ]
    return SheetStart(file=sheet.file, sheet=sheet.name or None, row_count=len(sheet.rows), rows=rows)


def _without_repeats(tables: Sequence[TableReading]) -> list[TableReading]:
    """A reading must fit in a field of a form."""
    kept: list[TableReading] = []
    seen: set[Traits] = set()
    for table in tables:
        traits = traits_of(table)
        if len(kept) < _MOST_TABLES_ALIKE or traits not in seen:
            kept.append(table)
        seen.add(traits)
    return kept
