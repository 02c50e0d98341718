"""Named, versioned tables."""

from functools import partial
from typing import Annotated, Literal

from fastapi import Body, Header, Request, Response
from pydantic import Field
from sqlalchemy import Connection, RowMapping

from qxcast.values import Json, Options
from service import http, schemas
from service.context import context_of
from service.queries import query_of, strict_router
from service.submitting import IdempotencyKey, idempotency_columns
from store import published, resources
from workers.jobs.base import Id
from workers.jobs.projection import PROJECTION

router = strict_router("/v1/tables", "Named tables")

_EXAMPLES = {"a_basis": {"projection_id": "projection_0123456789abcdef01234567", "note": "Year-end basis"}}

_BEFORE_FIRST_VERSION = "0"


class Publication(Options):
    projection_id: Id
    note: Annotated[str, Field(max_length=2000, pattern=r"^[^\x00]*$")] = ""


@router.put("/{name}", status_code=201, response_model=schemas.NamedTable)
def publish_table(
    request: Request,
    name: str,
    publication: Annotated[Publication, Body(openapi_examples=http.openapi_examples(_EXAMPLES))],
    if_match: Annotated[str | None, Header(description="The ETag of the version to follow.")] = None,
    if_none_match: Annotated[Literal["*"] | None, Header(description="Publish only a first version.")] = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Publishes the next version. It needs the role `publish`, and cannot be undone."""
    key_id = request.state.key_id
    version_to_follow = _BEFORE_FIRST_VERSION if if_none_match else if_match
    content = [name.encode(), publication.model_dump_json().encode()]
    idempotency = idempotency_columns(key_id, idempotency_key, content)
    with context_of(request).database.writing() as connection:
        id, _ = published.resolve(connection, publication.projection_id, "projection_id")
        resources.succeeded(connection, id, PROJECTION.name, "projection_id")
        version = published.publish(connection, name, id, publication.note, key_id, version_to_follow, **idempotency)
        table = _table_json(connection, f"{name}@{version}")
    return http.json_response(table, 201, {"ETag": f'"{version}"', "Location": f"/v1/tables/{name}@{version}"})


@router.get("", response_model=schemas.Page[schemas.Version])
def list_tables(request: Request, query: Annotated[http.Paging, query_of(http.Paging)]) -> Response:
    """The latest version of each."""
    with context_of(request).database.reading() as connection:
        return query.page(partial(published.page, connection), _version_json)


@router.get("/{name}", response_model=schemas.NamedTable)
def get_table(request: Request, name: str) -> Response:
    """The latest version, or that of `name@3`, with those before it."""
    with context_of(request).database.reading() as connection:
        table = _table_json(connection, name)
    return http.with_etag(request, http.json_response(table), f'"{table["version"]}"')


def _version_json(row: RowMapping) -> Json:
    version = {name: row[name] for name in schemas.Version.model_fields if name in row}
    version["reference"] = f"{row['name']}@{row['version']}"
    version["published_at"] = http.timestamp(row["published_at"])
    return version


def _table_json(connection: Connection, reference: str) -> Json:
    newest_first = [_version_json(row) for row in published.history(connection, reference)]
    return {**newest_first[0], "versions": newest_first}
