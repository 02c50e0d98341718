"""The warning on whatever rests on a withdrawn version of a table.

A version can be withdrawn long after something was made from it, so the warning is no part of a result. The
provenance lists such versions when it is read, and tables, jobs and reports each take their warnings from there.
"""

from collections.abc import Iterator

from qxcast.errors import Notice, distinct
from qxcast.values import Json

WITHDRAWN = "withdrawn"
"""In a provenance, a list of `{"table", "date", "reason"}`."""


def withdrawal_notices(provenance: Json) -> tuple[Notice, ...]:
    """Those of the provenance itself, and of the sources that are nested in it."""
    return distinct(_notice(entry) for entry in _entries(provenance))


def _entries(provenance: Json) -> Iterator[Json]:
    for key, value in provenance.items():
        if isinstance(value, dict):
            yield from _entries(value)
        elif key == WITHDRAWN and isinstance(value, list):  # A user's series or factor may have this name too.
            yield from value


def _notice(entry: Json) -> Notice:
    detail = f"This rests on {entry['table']}, which was withdrawn on {entry['date']}. The reason: {entry['reason']}"
    return Notice("table_withdrawn", detail)
