"""Policies from a CSV file or a workbook: a header with the fields of `Policy`, and a row for each."""

from itertools import chain
from typing import NamedTuple

from pydantic import field_validator

from qxcast.arrays import Ints
from qxcast.errors import Notice
from qxcast.formats.containers.members import MemberNames
from qxcast.formats.containers.sheet import FileLimits, Sheet, Source
from qxcast.formats.containers.text import read_text
from qxcast.formats.containers.unpacking import Unpacker
from qxcast.formats.notation.numbers import DecimalMark
from qxcast.formats.policies.checks import check_policies
from qxcast.formats.policies.columns import PolicyColumns, read_columns
from qxcast.formats.policies.layout import find_policies, separator_of_header
from qxcast.formats.readers.misplaced import redirecting
from qxcast.formats.records.options import DateFormat
from qxcast.valuation.portfolio import Portfolio
from qxcast.values import Options


class PolicyFileOptions(Options):
    """What a file's own cells may leave open."""

    decimal: DecimalMark | None = None
    """The decimal mark, where the numbers do not show it."""
    date_format: DateFormat | None = None
    """The order of day, month and year in dates of birth, where they do not show it."""
    member: MemberNames = None
    """The one file of an archive to read."""

    @field_validator("date_format")
    @classmethod
    def _of_days(cls, date_format: DateFormat | None) -> DateFormat | None:
        if date_format == "decimal_year":
            raise ValueError("policies need whole dates of birth: in place of a decimal year, give the age")
        return date_format


class _PolicyUnpacker(Unpacker):
    def read_text(self, file: str, content: bytes) -> Sheet:
        return read_text(content, file, self._limits, separator_of_header)


class _Reading(NamedTuple):
    columns: PolicyColumns
    file: str
    lines: Ints
    warnings: tuple[Notice, ...]


def read_policies(
    source: Source,
    series: set[str],
    decimal: DecimalMark | None,
    limits: FileLimits,
    most: int,
    date_format: DateFormat | None = None,
    member: list[str] | None = None,
) -> Portfolio:
    """`series` are the projections' names, which labels such as M or Frau are matched to."""
    import pyarrow as pa

    columns, file, lines, warnings = _read(source, series, decimal, limits, most, date_format, member)
    ids = tuple(chain.from_iterable(chunk.to_numpy(zero_copy_only=False) for chunk in columns.ids.chunks))
    columns = columns._replace(ids=None)
    pa.default_memory_pool().release_unused()  # The sheet and its ids have gone, and the portfolio can use their room.
    return Portfolio.of_columns(ids, columns.words["series"], columns.values, file, lines, warnings)


def _read(
    source: Source,
    series: set[str],
    decimal: DecimalMark | None,
    limits: FileLimits,
    most: int,
    date_format: DateFormat | None,
    member: list[str] | None,
) -> _Reading:
    import pyarrow as pa
    import pyarrow.compute as pc

    unpacker = _PolicyUnpacker(limits, member)
    sheets = unpacker.sheets(source.name, source.content)
    with unpacker.members.offered_in_refusals(), redirecting(sheets, source.name, sent_as="policies"):
        table = find_policies(sheets, source.name, most)
    columns = read_columns(table, series, decimal, date_format)
    pa.default_memory_pool().release_unused()  # Arrow keeps what it has freed, and the checks need other room.
    check_policies(table, columns)
    accented_ids = columns.ids.filter(pc.invert(pc.string_is_ascii(columns.ids)))
    notices = [*table.notices, *table.sheet.encoding_notices(accented_ids[:1].to_pylist())]
    return _Reading(columns, table.sheet.file, table.sheet.lines[table.rows], tuple(notices))
