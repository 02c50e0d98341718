"""The audit trail."""

from datetime import UTC, datetime
from functools import partial
from typing import Annotated

from fastapi import Request, Response
from pydantic import Field
from sqlalchemy import RowMapping

from qxcast.values import Json
from service import http, schemas
from service.context import context_of
from service.queries import query_of, strict_router
from store import audit
from store.times import timestamp

router = strict_router("/v1/audit", "Operation")

_Word = Annotated[str, Field(max_length=200, pattern=r"^[^\x00]*$")]


class AuditFilter(http.Paging):
    subject: _Word | None = None
    """An id, a table's `name@3`, or its `name` for all its versions."""
    action: audit.Action | None = None
    kind: _Word | None = None
    """`dataset`, a kind of job, `table` or `key`."""
    key_id: _Word | None = None
    """The key that acted."""
    since: datetime | None = None
    """From this time on, such as `2027-01-01T00:00:00Z`. Without a zone it is UTC."""
    until: datetime | None = None
    """Before this time."""


@router.get("", response_model=schemas.Page[schemas.AuditEntry])
def list_audit_entries(request: Request, query: Annotated[AuditFilter, query_of(AuditFilter)]) -> Response:
    """Who created, published, withdrew, held and deleted what, and every change to a key. Newest first."""
    equal = query.model_dump(include={"action", "kind", "key_id"}, exclude_none=True)
    period = _seconds(query.since), _seconds(query.until)
    with context_of(request).database.reading() as connection:
        return query.page(partial(audit.page, connection, equal, query.subject, period), _entry_json)


def _seconds(time: datetime | None) -> float | None:
    if time is None:
        return None
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def _entry_json(row: RowMapping) -> Json:
    entry = {name: row[name] for name in schemas.AuditEntry.model_fields}
    entry["at"] = timestamp(row["at"])
    return entry
