"""The conventions that all routes keep: strict queries, ETags, pages, and times."""

import hashlib
from collections import Counter
from collections.abc import Callable, Coroutine, Mapping, Sequence
from datetime import UTC, datetime
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import BaseModel, Field, ValidationError
from starlette.datastructures import ImmutableMultiDict
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

from qxcast import InputError
from qxcast.formats.writers.tables import dumps
from qxcast.values import Json, Options

M = TypeVar("M", bound=BaseModel)
R = TypeVar("R", bound=Mapping[Any, Any])


def require_single(fields: ImmutableMultiDict[str, Any], but: Sequence[str] = ()) -> None:
    """Of a repeated field, FastAPI would silently take the last."""
    counts = Counter(name for name, _ in fields.multi_items() if name not in but)
    if name := next((name[:80] for name, count in counts.items() if count > 1), None):
        raise InputError("invalid_request", f"{name!r} is given more than once: send one.", field=name)


class _StrictRoute(APIRoute):
    """Refuses the query parameters that a route does not declare, which FastAPI would ignore."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def strictly(request: Request) -> Response:
            require_single(request.query_params)
            # Declared parameters are one `Options`, which refuses unknown names itself.
            if request.query_params and not self.dependant.query_params:
                name = next(iter(request.query_params))[:80]
                raise InputError("invalid_request", f"This route takes no query: leave {name!r} out.", field=name)
            return await handle(request)

        return strictly


class DirectRoute(APIRoute):
    """For an endpoint that parses its own request: FastAPI describes it, and otherwise stays out of the way."""

    async def handle(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] != "GET":
            raise HTTPException(405, headers={"Allow": "GET"})
        response = await self.endpoint(Request(scope, receive))
        await response(scope, receive, send)


def router(prefix: str, tag: str) -> APIRouter:
    return APIRouter(
        prefix=prefix, tags=[tag], route_class=_StrictRoute, generate_unique_id_function=lambda route: route.name
    )


def validated(model: type[M], values: Json | bytes) -> M:
    """For what a route parses itself, with the errors that FastAPI would have raised."""
    try:
        return model.model_validate_json(values) if isinstance(values, bytes) else model.model_validate(values)
    except ValidationError as error:
        raise RequestValidationError(error.errors(include_input=False, include_url=False)) from None


def json_response(body: object, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(dumps(body), status, headers, "application/json")


def etag(content: bytes) -> str:
    return f'"{hashlib.blake2b(content, digest_size=16).hexdigest()}"'


def is_unchanged(request: Request, tag: str) -> bool:
    given = request.scope["header_map"].get(b"if-none-match", b"")
    return given == b"*" or tag.encode() in given


def tagged(request: Request, response: Response, tag: str | None = None) -> Response:
    """With an ETag, by default of its content; or a 304 if the caller has it already."""
    headers = {"ETag": tag or etag(bytes(response.body)), "Cache-Control": "private, no-cache"}
    if is_unchanged(request, headers["ETag"]):
        return Response(status_code=304, headers=headers)
    response.headers.update(headers)
    return response


class Paging(Options):
    limit: Annotated[int, Field(ge=1, le=1000)] = 50
    cursor: Annotated[str, Field(pattern=r"^[0-9]{1,9}$")] | None = None
    """The `next_cursor` of the page before."""

    def page(self, fetch: Callable[[int, int | None], Sequence[R]], item: Callable[[R], Json]) -> Response:
        """`fetch` takes a count, and the number that the rows must lie below."""
        rows = fetch(self.limit + 1, None if self.cursor is None else int(self.cursor))
        cursor = str(rows[self.limit - 1]["number"]) if len(rows) > self.limit else None
        return json_response({"items": list(map(item, rows[: self.limit])), "next_cursor": cursor})


def moment(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
