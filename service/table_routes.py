"""Routes that answer a table, in any format and layout."""

import math
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from functools import lru_cache, partial
from itertools import chain, islice
from typing import NamedTuple, TypeVar
from urllib.parse import unquote_plus

from fastapi import APIRouter, Request, Response
from starlette.responses import StreamingResponse

from qxcast import Table, __version__
from qxcast.formats.writers.tables import EXTENSIONS, MEDIA_TYPES, Format, Layout, dumps, write
from qxcast.values import Json, Options
from service import http, schemas
from service.context import Context, context_of

Q = TypeVar("Q", bound=Options)

_FORMATS = {media_type: format for format, media_type in MEDIA_TYPES.items()} | {"*/*": "json"}
_ON_THE_LOOP = 500
"""Cells times paths. Going to a thread would take longer."""
_LIGHT_WORK, _LIGHT_ROWS = 5_000_000, 5000
_WHOLE_CHUNKS = 8
"""An answer of up to this many chunks goes out in one piece."""


class Output(Options):
    format: Format | None = None
    """Unless given, by the Accept header, else JSON. `xtbml` is for q and improvements."""
    layout: Layout = "long"
    """`wide` puts the years across."""


_PLAIN = Output()


class Prepared(NamedTuple):
    """A table that has been checked, but not yet worked out."""

    provenance: Json
    blocks: Callable[[], Iterable[Table]]
    work: float = math.inf
    """Cells times paths, if known."""
    rows: float = math.inf
    """At most."""
    follows_latest: bool = False


def table_route(
    router: APIRouter, path: str, options: type[Q], name: str
) -> Callable[[Callable[[Context, str, Q], Awaitable[Prepared]]], None]:
    """Adds `GET path`, whose query is `options` and whose description is their docstring.

    The query is parsed here in one step. FastAPI takes it field by field, which costs more than a price.
    """

    def add(prepare: Callable[[Context, str, Q], Awaitable[Prepared]]) -> None:
        async def endpoint(request: Request) -> Response:
            context, asked = context_of(request), request.scope["query_string"]
            query = _query(asked.decode("latin-1"))
            given: Json = {key: query.pop(key) for key in ("format", "layout") if key in query}
            output = http.validated(Output, given) if given else _PLAIN
            prepared = await prepare(context, request.scope["path_params"]["id"], http.validated(options, query))
            format = output.format or _accepted(request.scope["header_map"].get(b"accept", b""))
            tag = http.etag(dumps([__version__, prepared.provenance, name, format]) + asked)
            caching = "no-store" if prepared.follows_latest else "private, max-age=3600"
            headers = {"etag": tag, "cache-control": caching, "vary": "Accept"}
            if http.is_unchanged(request, tag):
                return Response(status_code=304, headers=headers)
            respond = partial(_response, context, prepared, format, output.layout, name, headers)
            if prepared.work <= _ON_THE_LOOP and format in ("json", "csv"):
                return respond()
            return await context.compute(respond, prepared.work <= _LIGHT_WORK and prepared.rows <= _LIGHT_ROWS)

        files = {media_type: {} for format, media_type in MEDIA_TYPES.items() if format != "json"}  # type: ignore[var-annotated]
        router.add_api_route(
            path,
            endpoint,
            name=name,
            route_class_override=http.DirectRoute,
            description=options.__doc__,
            responses={200: {"model": schemas.Table, "content": files}},
            openapi_extra={"parameters": [_ID, *_parameters(options), *_parameters(Output)]},
        )

    return add


def _query(text: str) -> Json:
    """A repeated parameter becomes a comma-separated one: a list, or else an error."""
    query = Json()
    for pair in filter(None, text.split("&")):
        key, _, value = pair.partition("=")
        if "%" in pair or "+" in pair:
            key, value = unquote_plus(key), unquote_plus(value)
        query[key] = f"{query[key]},{value}" if key in query else value
    return query


@lru_cache(maxsize=64)
def _accepted(header: bytes) -> Format:
    accept = header.decode("latin-1")

    def preference(item: str) -> float:
        try:
            return -float(item.partition("q=")[2] or 1)
        except ValueError:
            return 0

    if "text/html" not in accept:  # A browser also lists XML, which it does not mean.
        for item in sorted(accept.split(","), key=preference):
            if preference(item) and (format := _FORMATS.get(item.partition(";")[0].strip().lower())):
                return format  # type: ignore[return-value]
    return "json"


def _response(
    context: Context, prepared: Prepared, format: Format, layout: Layout, name: str, headers: dict[str, str]
) -> Response:
    blocks = (Table(table.columns, prepared.provenance | table.about, table.warnings) for table in prepared.blocks())
    first = next(blocks)
    if format != "json":
        headers["Content-Disposition"] = f'attachment; filename="{name.replace("_", "-")}.{EXTENSIONS[format]}"'
        if first.warnings:  # CSV has no room for them.
            headers["Qxcast-Warnings"] = ", ".join(dict.fromkeys(notice.code for notice in first.warnings))
    chunks: Iterator[bytes] = write(chain([first], blocks), format, layout)
    head = list(islice(chunks, _WHOLE_CHUNKS))
    if len(head) < _WHOLE_CHUNKS:
        return Response(b"".join(head), headers=headers, media_type=MEDIA_TYPES[format])

    async def stream(rest: Iterator[bytes]) -> AsyncIterator[bytes]:
        """It takes its turn with other heavy work, a chunk at a time."""
        while (chunk := await context.compute(partial(next, rest, None))) is not None:
            yield chunk

    return StreamingResponse(stream(chain(head, chunks)), headers=headers, media_type=MEDIA_TYPES[format])


_ID = {"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}
_LISTS = {
    "bands": ("Ranges of ages", "1-45,46-60"),
    "quantiles": ("Adds the columns `mean` and `quantile_...`, over the paths", "0.025,0.975"),
    "years": ("One, a list or a range", "2030-2040"),
    "cohorts": ("One, a list or a range", "1960"),
}


def _parameters(options: type[Options]) -> Iterator[Json]:
    schema = options.model_json_schema()
    for name, spec in schema["properties"].items():
        own = {key: value for key, value in spec.items() if key not in ("anyOf", "title") and value is not None}
        spec = spec.get("anyOf", [{}])[0] | own
        parameter = {"name": name, "in": "query", "required": name in schema.get("required", ())}
        description = spec.pop("description", "")
        if spec.get("type") == "array":  # In a query, a list is one comma-separated string.
            what, example = _LISTS.get(name, ("One, a list or a range", "30,60-90"))
            spec, description = {"type": "string", "examples": [example]}, f"{what}. {description}"
        yield parameter | {"description": description.strip(), "schema": spec}
