"""Named, versioned tables."""

from functools import partial
from typing import Annotated, Literal

from fastapi import Body, Header, Query, Request, Response
from pydantic import Field
from sqlalchemy import Connection, RowMapping

from qxcast.values import Json, Options
from service import examples, http, schemas
from service.context import context_of
from service.submitting import IdempotencyKey, once_only
from store import published, resources
from workers.jobs import Id

router = http.router("/v1/tables", "Named tables")


class Publication(Options):
    projection_id: Id
    note: Annotated[str, Field(max_length=2000, pattern=r"^[^\x00]*$")] = ""


def _version(row: RowMapping) -> Json:
    fields = {name: row[name] for name in schemas.Version.model_fields if name in row}
    return fields | {"reference": f"{row['name']}@{row['version']}", "published_at": http.moment(row["published_at"])}


def _table(connection: Connection, reference: str) -> Json:
    versions = list(map(_version, published.history(connection, reference)))
    return versions[0] | {"versions": versions}


@router.put("/{name}", status_code=201, response_model=schemas.NamedTable)
def publish_table(
    request: Request,
    name: str,
    publication: Annotated[Publication, Body(openapi_examples=examples.TABLES)],
    if_match: Annotated[str | None, Header(description="The ETag of the version to follow.")] = None,
    if_none_match: Annotated[Literal["*"] | None, Header(description="Publish only a first version.")] = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Publishes the next version. It needs the role `publish`, and cannot be undone."""
    key_id, follows = request.scope["key_id"], "0" if if_none_match else if_match
    once = once_only(key_id, idempotency_key, [name.encode(), publication.model_dump_json().encode()])
    with context_of(request).database.writing() as connection:
        id = published.resolve(connection, publication.projection_id, "projection_id")[0]
        resources.succeeded(connection, id, "projection", "projection_id")
        version = published.publish(connection, name, id, publication.note, key_id, follows, **once)
        table = _table(connection, f"{name}@{version}")
    return http.json_response(table, 201, {"ETag": f'"{version}"', "Location": f"/v1/tables/{name}@{version}"})


@router.get("", response_model=schemas.Page[schemas.Version])
def list_tables(request: Request, query: Annotated[http.Paging, Query()]) -> Response:
    """The latest version of each."""
    with context_of(request).database.reading() as connection:
        return query.page(partial(published.page, connection), _version)


@router.get("/{name}", response_model=schemas.NamedTable)
def get_table(request: Request, name: str) -> Response:
    """The latest version, or that of `name@3`, with those before it."""
    with context_of(request).database.reading() as connection:
        table = _table(connection, name)
    return http.tagged(request, http.json_response(table), f'"{table["version"]}"')
