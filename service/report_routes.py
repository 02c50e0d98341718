"""Routes that answer a report."""

from collections.abc import Callable
from typing import TypeVar

from fastapi import APIRouter, Request, Response
from starlette.responses import HTMLResponse

from qxcast import Projection
from qxcast.formats.writers.file_names import file_name
from qxcast.reports.pages.page import ORIGIN
from qxcast.values import Json, Record
from service import http
from service.context import context_of
from service.lineage import named_jobs
from store import resources
from store.results import ResultKind, ResultStore, Stored

T = TypeVar("T", bound=Record)

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
"""A report can load nothing and run nothing, whatever users' text is in it."""


def report_route(router: APIRouter, kind: ResultKind[T]) -> Callable[[Callable[[ResultStore, Stored[T]], str]], None]:
    """A decorator that adds `GET /{id}/report`, named and described by the function that makes the page."""

    def add(make_page: Callable[[ResultStore, Stored[T]], str]) -> None:
        @router.get("/{id}/report", name=make_page.__name__, description=make_page.__doc__, response_class=HTMLResponse)
        async def endpoint(request: Request, id: str) -> Response:
            context = context_of(request)

            def render() -> Response:
                stored = context.results.load(kind, id)
                disposition = f'inline; filename="{_file_name(kind, stored)}"'
                headers = {"Content-Security-Policy": _POLICY, "Content-Disposition": disposition}
                provenance = stored.provenance | {ORIGIN: _origin(context.results, kind, stored.id)}
                return HTMLResponse(make_page(context.results, stored._replace(provenance=provenance)), headers=headers)

            return http.with_etag(request, await context.compute(render))

    return add


def _file_name(kind: ResultKind[T], stored: Stored[T]) -> str:
    about = dict(stored.provenance)
    if isinstance(stored.value, Projection):
        about["projection"] = stored.value.about
    return file_name([about], f"{kind.name} report", "html")


def _origin(results: ResultStore, kind: ResultKind[T], id: str) -> Json:
    """What the resource is called, and when and with which key it was made."""
    with results.database.reading() as connection:
        row = resources.get(connection, id, kind.name)
        (named,) = named_jobs(connection, [{"id": id}])
    author = None if row["created_by"] is None else f"{row['creator']} ({row['created_by']})"
    return {"id": id, "name": named["name"], "made_at": row["created_at"], "author": author}
