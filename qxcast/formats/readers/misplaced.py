"""A table that was sent to the wrong place: what it is, and where it goes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Literal, NamedTuple

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import Cell, Sheet
from qxcast.formats.layout.detection import find_layout
from qxcast.formats.layout.named_columns import search_headers
from qxcast.formats.notation.vocabulary import words
from qxcast.formats.readers.society_csv import is_society_csv
from qxcast.formats.records.header import find_header
from qxcast.formats.records.options import RecordOptions

Upload = Literal["dataset", "table", "records", "policies"]

_POLICY_HEADERS = ("age|birth date|date of birth", "product", "amount")


def _holds_records(sheet: Sheet) -> bool:
    try:
        find_header([sheet], sheet.file, RecordOptions())
    except InputError:
        return False
    return True


def _holds_policies(sheet: Sheet) -> bool:
    def lacking_in(cells: list[Cell]) -> list[str]:
        headers = set(map(words, cells))
        return [header for header in _POLICY_HEADERS if headers.isdisjoint(header.split("|"))]

    return bool(search_headers([sheet], lacking_in).found)


def _holds_counts(sheet: Sheet) -> bool:
    layout = find_layout(sheet)
    return layout is not None and (layout.is_wide or any(column.measure for column in layout.values))


def _holds_finished_table(sheet: Sheet) -> bool:
    if is_society_csv(sheet):
        return True
    layout = find_layout(sheet, needs_years=False)
    if layout is None or layout.is_wide or "year" in layout.label_columns:
        return False
    return any(column.measure == "qx" for column in layout.values)


class _Kind(NamedTuple):
    holds: Callable[[Sheet], bool]
    advice: str


_KINDS: dict[Upload, _Kind] = {
    "records": _Kind(
        _holds_records,
        "holds individual records: send it as records to POST /v1/datasets, with study_start and study_end. "
        "In Python, use read_records.",
    ),
    "policies": _Kind(_holds_policies, "holds policies: send it as policies to POST /v1/valuations."),
    "table": _Kind(
        _holds_finished_table,
        "holds a finished table, with no calendar years: send it as table to POST /v1/projections/import. "
        "In Python, use read_table.",
    ),
    "dataset": _Kind(
        _holds_counts,
        "holds a table by age and year: send it as file to POST /v1/datasets. In Python, use read_dataset.",
    ),
}
_MOST_SHEETS = 5


@contextmanager
def redirecting(sheets: Sequence[Sheet], file: str, sent_as: Upload) -> Iterator[None]:
    """Where no table of the expected kind is found, and the file holds one of another kind, the refusal says so."""
    try:
        yield
    except InputError as error:
        if error.code not in ("not_a_table", "part_needed"):
            raise
        first_sheets = sheets[:_MOST_SHEETS]
        kind = next((name for name, kind in _KINDS.items() if any(map(kind.holds, first_sheets))), sent_as)
        if kind == sent_as or (sent_as, kind) == ("table", "dataset"):  # A finished table may be by year too.
            raise
        raise misplaced_error(file, kind, sent_as) from None


def misplaced_error(file: str, kind: Upload, sent_as: Upload) -> InputError:
    field = "records" if (sent_as, kind) == ("dataset", "records") else None
    return InputError("not_a_table", f"{file} {_KINDS[kind].advice}", file=file, field=field)
