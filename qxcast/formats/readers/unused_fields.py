"""Warnings of fields that were given, and that nothing in the files could answer to."""

from collections.abc import Iterator

from qxcast.errors import Notice
from qxcast.formats.readers.reading_log import ReadingLog
from qxcast.values import Options

_PEOPLE = {"exposure", "population"}


def unused_field_notices(options: Options, log: ReadingLog) -> list[Notice]:
    """Of files that have been read. It is no refusal: a script may send the same fields with files of every kind."""
    return [
        Notice("field_unused", f"{field} had no effect, since {reason}.")
        for field, reason in _idle_fields(log)
        if getattr(options, field, None) is not None
    ]


def _idle_fields(log: ReadingLog) -> Iterator[tuple[str, str]]:
    measures = {measure for table in log.tables for measure in table.measures}
    if not any(table.sheet for table in log.tables):
        yield "sheet", "no file is a workbook"
    if "member" not in log.offered:
        yield "member", "no file is an archive"
    if measures.isdisjoint(_PEOPLE):
        yield "population_date", "the files hold no population"
        yield "exposure", "the files hold no exposures"
        yield "absent_rows", "the files hold no counts"
    if measures.isdisjoint({"mx", "qx", "lx"}):
        yield "measure", "no rates were read"
    if "improvement" not in measures:
        yield "improvement_sign", "no improvements were sent"
