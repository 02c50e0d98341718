"""The conventions that all routes keep: checked input, ETags and pages."""

import hashlib
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Header, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.models import Example
from pydantic import BaseModel, Field, ValidationError
from starlette.datastructures import ImmutableMultiDict

from qxcast import InputError
from qxcast.formats.writers.tables import dumps
from qxcast.values import Json, Options
from store.audit import Actor
from store.errors import PreconditionError
from store.preconditions import ANY, Preconditions
from workers import logs

M = TypeVar("M", bound=BaseModel)
R = TypeVar("R", bound=Mapping[Any, Any])

LONGEST_NAME_QUOTED = 80
"""An error repeats no more than this of a name that the caller sent."""


Reason = Annotated[str, Field(max_length=2000, pattern=r"^[^\x00-\x1f]*[^\x00-\x20][^\x00-\x1f]*$")]
"""One line that is not blank."""


def actor_of(request: Request) -> Actor:
    """For the audit trail."""
    return Actor(request.state.key_id, logs.request_id.get())


def require_single(fields: ImmutableMultiDict[str, Any], but: Collection[str] = ()) -> None:
    """Refuse a repeated field, of which FastAPI would silently take the last."""
    counts = Counter(name for name, _ in fields.multi_items())
    for name, count in counts.items():
        if count > 1 and name not in but:
            field = name[:LONGEST_NAME_QUOTED]
            raise InputError("invalid_request", f"{field!r} is given more than once: send one.", field=field)


def openapi_examples(bodies: Mapping[str, Json]) -> dict[str, Example]:
    """Example bodies, each summarised by its name."""
    return {name: Example(summary=name.replace("_", " ").capitalize(), value=body) for name, body in bodies.items()}


def validate(model: type[M], values: Json | bytes) -> M:
    """For a query, or a body that a route reads itself, with the errors that FastAPI would have raised."""
    try:
        if isinstance(values, bytes):
            return model.model_validate_json(values)
        return model.model_validate(values)
    except ValidationError as error:
        raise RequestValidationError(error.errors(include_input=False, include_url=False)) from None


def json_response(body: object, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(dumps(body), status, headers, "application/json")


def etag(content: bytes) -> str:
    return f'"{hashlib.blake2b(content, digest_size=16).hexdigest()}"'


async def declared_preconditions(
    if_match: Annotated[str | None, Header(description="Only if the thing still has this ETag.")] = None,
    if_none_match: Annotated[str | None, Header(description="Only if it has not; with `*`, only if it is new.")] = None,
) -> Preconditions:
    return Preconditions(if_match, if_none_match)


Conditional = Annotated[Preconditions, Depends(declared_preconditions)]
"""The argument of a write that checks its preconditions. Any other write refuses an `If-Match` that names a tag."""


def is_unchanged(request: Request, tag: str) -> bool:
    """Whether the caller has the answer with this ETag already. An `If-Match` that names another is refused."""
    headers = dict(request.scope["headers"])  # Quicker than two searches that fail, and every price comes here.
    if b"if-match" not in headers and b"if-none-match" not in headers:
        return False
    preconditions = Preconditions(request.headers.get("if-match"), request.headers.get("if-none-match"))
    _require_match(preconditions, tag)
    return preconditions.fails_if_none_match(_tags_for(tag))


def require_preconditions(preconditions: Preconditions, tag: str | None) -> None:
    """For a request that changes a thing which exists, with this ETag or with none."""
    _require_match(preconditions, tag)
    if preconditions.fails_if_none_match(_tags_for(tag)):
        raise PreconditionError("precondition_failed", "If-None-Match rules this out: leave the header out.")


def refuse_if_match(request: Request) -> None:
    """For a route that has no ETag. To ignore the header would be to act when the caller had said not to."""
    _require_match(Preconditions(request.headers.get("if-match")), None)


def _require_match(preconditions: Preconditions, tag: str | None) -> None:
    if preconditions.fails_if_match(_tags_for(tag)):
        detail = "This is not what If-Match names: read it again, and send its ETag."
        if tag is None:
            detail = "There is no ETag here for If-Match to name: leave the header out."
        raise PreconditionError("precondition_failed", detail)


def _tags_for(tag: str | None) -> list[str]:
    return [ANY] if tag is None else [ANY, tag.strip('"')]


def with_etag(request: Request, response: Response, tag: str | None = None) -> Response:
    """The response with an ETag, by default of its content; or a 304 if the caller has it already."""
    if tag is None:
        tag = etag(bytes(response.body))
    headers = {"ETag": tag, "Cache-Control": "private, no-cache"}
    if is_unchanged(request, tag):
        return Response(status_code=304, headers=headers)
    response.headers.update(headers)
    return response


class Paging(Options):
    limit: Annotated[int, Field(ge=1, le=1000)] = 50
    cursor: Annotated[str, Field(pattern=r"^[0-9]{1,9}$")] | None = None
    """The `next_cursor` of the page before."""

    def page(self, fetch: Callable[[int, int | None], Sequence[R]], to_json: Callable[[R], Json]) -> Response:
        """`fetch` takes a count, and the `number` that the rows must lie below."""
        below = None if self.cursor is None else int(self.cursor)
        rows = fetch(self.limit + 1, below)  # The extra row shows whether another page follows.
        shown = rows[: self.limit]
        next_cursor = None
        if len(rows) > self.limit:
            next_cursor = str(shown[-1]["number"])
        return json_response({"items": [to_json(row) for row in shown], "next_cursor": next_cursor})
