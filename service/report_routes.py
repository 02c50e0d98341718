"""Routes that answer a report."""

from collections.abc import Callable
from typing import TypeVar

from fastapi import APIRouter, Request, Response
from starlette.responses import HTMLResponse

from qxcast.values import Record
from service import http
from service.context import context_of
from store.results import ResultStore, Stored

T = TypeVar("T", bound=Record)

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
"""A report can load nothing and run nothing, whatever users' text is in it."""


def report_route(router: APIRouter, kind: type[T]) -> Callable[[Callable[[ResultStore, Stored[T]], str]], None]:
    """Adds `GET /{id}/report`, named and described by the function that makes the page."""

    def add(page: Callable[[ResultStore, Stored[T]], str]) -> None:
        @router.get("/{id}/report", name=page.__name__, description=page.__doc__, response_class=HTMLResponse)
        async def endpoint(request: Request, id: str) -> Response:
            context = context_of(request)
            html = await context.compute(lambda: page(context.results, context.results.load(kind, id)))
            return http.tagged(request, HTMLResponse(html, headers={"Content-Security-Policy": _POLICY}))

    return add
