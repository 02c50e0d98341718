"""Named, versioned tables."""

import time
from typing import Annotated

from fastapi import Body, Request, Response
from pydantic import Field
from sqlalchemy import Connection

from qxcast.values import Json, Options
from service import http, schemas
from service.context import FRESH_SECONDS, context_of
from service.lineage import MadeFromFilter, named_versions
from service.queries import query_of, strict_router
from service.submitting import IdempotencyKey, idempotency_columns
from store import published, resources
from store.times import timestamp
from workers.jobs.base import Id
from workers.jobs.projection import PROJECTION

router = strict_router("/v1/tables", "Named tables")

_EXAMPLES = {"a_basis": {"projection_id": "projection_0123456789abcdef01234567", "note": "Year-end basis"}}

_WITHDRAWAL_EXAMPLES = {"wrong_data": {"reason": "Fitted to the exposures of the wrong year"}}

Note = Annotated[str, Field(max_length=2000, pattern=r"^[^\x00]*$")]


class Publication(Options):
    projection_id: Id
    note: Note = ""


class WithdrawalRequest(Options):
    reason: http.Reason
    """Every later read of the version repeats it, for `price` keys too."""


@router.put("/{name}", status_code=201, response_model=schemas.NamedTable)
def publish_table(
    request: Request,
    name: str,
    publication: Annotated[Publication, Body(openapi_examples=http.openapi_examples(_EXAMPLES))],
    preconditions: http.Conditional,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Publishes the next version. It needs the role `publish`. A version can be withdrawn, but never deleted."""
    actor = http.actor_of(request)
    content = [name.encode(), publication.model_dump_json().encode()]
    idempotency = idempotency_columns(actor.key_id, idempotency_key, content)
    with context_of(request).database.writing() as connection:
        id, _ = published.resolve(connection, publication.projection_id, "projection_id")
        resources.succeeded(connection, id, PROJECTION.name, "projection_id")
        version = published.publish(connection, name, id, publication.note, actor, preconditions, **idempotency)
        return publication_response(connection, f"{name}@{version}")


@router.post("/{name}/withdraw", response_model=schemas.NamedTable)
def withdraw_version(
    request: Request,
    name: str,
    withdrawal: Annotated[WithdrawalRequest, Body(openapi_examples=http.openapi_examples(_WITHDRAWAL_EXAMPLES))],
) -> Response:
    """Withdraws `name@3` for good: the bare name skips it, and a pinned read warns. It needs the role `publish`."""
    with context_of(request).database.writing() as connection:
        published.withdraw(connection, name, withdrawal.reason, http.actor_of(request))
        table, _ = _table_and_etag(connection, name)
    time.sleep(FRESH_SECONDS)  # Until no API process has the version in its cache without the warning.
    return http.json_response(table)


@router.get("", response_model=schemas.Page[schemas.Version])
def list_tables(request: Request, query: Annotated[MadeFromFilter, query_of(MadeFromFilter)]) -> Response:
    """Of each, the latest version that is not withdrawn; or its last, if all are.

    With `made_from`, every version that is that projection or was made from that thing, withdrawn ones too.
    """
    with context_of(request).database.reading() as connection:
        ancestor = query.ancestor(connection)

        def fetch(limit: int, before: int | None) -> list[Json]:
            if ancestor is None:
                return named_versions(connection, published.page(connection, limit, before))
            return named_versions(connection, published.made_from(connection, ancestor, limit, before))

        return query.page(fetch, _version_json)


@router.get("/{name}", response_model=schemas.NamedTable)
def get_table(request: Request, name: str) -> Response:
    """The version that the name means, with all its `versions`; or that of `name@3`, with those up to it."""
    with context_of(request).database.reading() as connection:
        table, etag = _table_and_etag(connection, name)
    return http.with_etag(request, http.json_response(table), etag)


def publication_response(connection: Connection, reference: str) -> Response:
    table, etag = _table_and_etag(connection, reference)
    return http.json_response(table, 201, {"ETag": etag, "Location": f"/v1/tables/{reference}"})


def _version_json(row: Json) -> Json:
    version = {name: row[name] for name in schemas.Version.model_fields if name in row}
    version["reference"] = f"{row['name']}@{row['version']}"
    version["published_at"] = timestamp(row["published_at"])
    version["withdrawal"] = None
    if row["withdrawn_at"] is not None:
        version["withdrawal"] = {
            "reason": row["withdrawal_reason"],
            "withdrawn_by": row["withdrawn_by"],
            "withdrawn_at": timestamp(row["withdrawn_at"]),
        }
    return version


def _table_and_etag(connection: Connection, reference: str) -> tuple[Json, str]:
    newest_first = named_versions(connection, published.history(connection, reference))
    table = _version_json(published.current(newest_first, reference))
    table["versions"] = [_version_json(row) for row in newest_first]
    return table, f'"{published.etag(newest_first)}"'
