"""Routes that answer a table, in any format and layout."""

from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from anyio import to_thread
from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.responses import StreamingResponse

from qxcast import Table, __version__
from qxcast.formats.writers.file_names import file_name
from qxcast.formats.writers.tables import EXTENSIONS, MEDIA_TYPES, Format, Layout, dumps, write
from qxcast.values import Json, Options, Record
from qxcast.withdrawn import withdrawal_notices
from service import http, lanes, schemas
from service.context import Context, context_of
from service.negotiation import preferred_format
from service.queries import query_values
from service.table_parameters import ID_PARAMETER, id_parameters, query_parameters
from store.results import RESULT_BLOB, ResultKind

Q = TypeVar("Q", bound=Options)
T = TypeVar("T", bound=Record)

_FILE_TYPES: Json = {media_type: {} for format, media_type in MEDIA_TYPES.items() if format != "json"}
TABLE_RESPONSES: dict[int | str, Json] = {200: {"model": schemas.Table, "content": _FILE_TYPES}}
"""For the OpenAPI file."""

_VERSIONS = [__version__, *map(version, ["numpy", "scipy", "orjson", "pyarrow", "xlsxwriter"])]
"""Of all that works out a table or writes it. Another version may give other bytes, so it must give another ETag."""

_MOST_WORK_ON_THE_LOOP = 500
"""Cells times paths. Going to a thread would take longer than this much work."""

# Up to these sizes a table takes some milliseconds, and stays in the light lane.
_MOST_LIGHT_WORK = 1_000_000
_MOST_LIGHT_ROWS = 10_000
_MOST_LIGHT_WORKBOOK_ROWS = 1000

_CHUNKS_BEFORE_STREAMING = 8
"""An answer of fewer chunks goes out in one piece, with its length."""


class Output(Options):
    """The parameters that every table route has."""

    format: Format | None = None
    """Unless given, by the Accept header, else JSON. `xtbml` is for q and improvements."""
    layout: Layout = "long"
    """`wide` puts the years across."""


_DEFAULT_OUTPUT = Output()


class PendingTable(NamedTuple):
    """A table that has been checked, but not yet worked out."""

    provenance: Json
    blocks: Callable[[], Iterable[Table]]
    work: int | None = None
    """Cells times paths. None for a table that is read off a stored result, and whose rows are then counted."""
    rows: int = 0
    """At most, if `work` is known."""
    follows_latest: bool = False
    """Whether it was asked for by a name without a version, so that the same URL may soon mean another table."""
    widen: Callable[[Table], Table] | None = None
    """Puts the years across, in a table whose rows have other labels than the writers know."""


class _TableRoute(APIRoute):
    """Not a strict one: here a list may be sent as `ages=60&ages=65`."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        """The endpoint takes the request and gives the response, so there is nothing for FastAPI to work out."""
        return self.endpoint


def add_table_route(
    router: APIRouter,
    path: str,
    name: str,
    options: type[Q],
    prepare: Callable[..., Awaitable[PendingTable]],
    other_ids: Mapping[str, str] | None = None,
) -> None:
    """Add `GET path`, whose query is `options` and whose description is their docstring.

    `prepare` takes the context, the path's `id` and the query. `name` is the operation's id, and ends the name of the
    file it sends. `other_ids` describes parameters that name further results. `prepare` gets those that are sent,
    as keywords.
    """
    id_descriptions = other_ids or {}

    async def endpoint(request: Request) -> Response:
        values = query_values(request)
        output = _take_output(values)
        ids = {parameter: values.pop(parameter) for parameter in id_descriptions if parameter in values}
        query = http.validate(options, values)
        context = context_of(request)
        pending = await prepare(context, request.path_params["id"], query, **ids)
        return await _answer(request, context, pending, output, name)

    parameters = [ID_PARAMETER, *query_parameters(options), *id_parameters(id_descriptions), *query_parameters(Output)]
    router.add_api_route(
        path,
        endpoint,
        name=name,
        route_class_override=_TableRoute,
        description=options.__doc__,
        responses=TABLE_RESPONSES,
        openapi_extra={"parameters": parameters},
    )


def table_route(
    router: APIRouter, path: str, kind: ResultKind[T], options: type[Q]
) -> Callable[[Callable[[T, Q], Table]], None]:
    """A decorator for a function that makes a table from a stored result and a query. The route takes its name."""

    def add(make_table: Callable[[T, Q], Table]) -> None:
        async def prepare(context: Context, id: str, query: Q) -> PendingTable:
            return await table_of_result(context, kind, id, lambda result: make_table(result, query))

        add_table_route(router, path, make_table.__name__, options, prepare)

    return add


async def table_of_result(
    context: Context, kind: ResultKind[T], id: str, make_table: Callable[[T], Table]
) -> PendingTable:
    """The result is loaded only in the request's turn, so those that wait hold no memory."""
    located = await to_thread.run_sync(context.results.locate, kind, id)
    return PendingTable(located.provenance, lambda: [make_table(context.results.blob(located.id, RESULT_BLOB))])


async def answer_uncached(request: Request, prepare: Callable[[], PendingTable], output: Output, name: str) -> Response:
    """For a table that is asked for in a body, so that its URL does not identify it. All the work is on a thread.

    The body's length has chosen the lane already.
    """
    format = output.format or preferred_format(request.headers.get("accept", ""))
    context = context_of(request)

    def write_response() -> Response:
        return _write_response(context, prepare(), format, output.layout, name, {"cache-control": "no-store"})

    return await context.compute(write_response, is_light=True)


def _take_output(values: Json) -> Output:
    """Remove the parameters of `Output` from a query's values."""
    given: Json = {}
    for name in ("format", "layout"):
        if name in values:
            given[name] = values.pop(name)
    if not given:
        return _DEFAULT_OUTPUT
    return http.validate(Output, given)


async def _answer(request: Request, context: Context, pending: PendingTable, output: Output, name: str) -> Response:
    format = output.format or preferred_format(request.headers.get("accept", ""))

    # A result never changes, so the question identifies the answer, and a 304 needs no mathematics. Only a
    # withdrawal adds to it. That is in the provenance, and a client's cache hides it for a minute at most.
    question = dumps([_VERSIONS, pending.provenance, name, format]) + request.scope["query_string"]
    tag = http.etag(question)
    caching = "no-store" if pending.follows_latest else "private, max-age=60"
    headers = {"etag": tag, "cache-control": caching, "vary": "Accept"}
    if http.is_unchanged(request, tag):
        return Response(status_code=304, headers=headers)

    write_response = partial(_write_response, context, pending, format, output.layout, name, headers)
    if pending.work is None:
        return await context.compute(write_response, is_light=True)
    if pending.work <= _MOST_WORK_ON_THE_LOOP and format in ("json", "csv"):
        return write_response()
    is_light = pending.work <= _MOST_LIGHT_WORK and pending.rows <= _MOST_LIGHT_ROWS
    return await context.compute(write_response, is_light)


def _write_response(
    context: Context, pending: PendingTable, format: Format, layout: Layout, name: str, headers: dict[str, str]
) -> Response:
    withdrawn = withdrawal_notices(pending.provenance)
    blocks = (
        replace(block, about=pending.provenance | block.about, warnings=(*withdrawn, *block.warnings))
        for block in pending.blocks()
    )
    first_block = next(blocks)
    _require_lane_for(first_block, format)
    if layout == "wide" and pending.widen is not None:
        first_block = pending.widen(first_block)
        blocks = (pending.widen(block) for block in blocks)
        layout = "long"
    if format != "json":
        headers = headers | _file_headers(name, format, first_block)

    chunks = write(chain([first_block], blocks), format, layout)
    first_chunks = list(islice(chunks, _CHUNKS_BEFORE_STREAMING))
    if len(first_chunks) < _CHUNKS_BEFORE_STREAMING:
        return Response(b"".join(first_chunks), headers=headers, media_type=MEDIA_TYPES[format])
    lanes.require_heavy_lane()
    stream = _stream(context, chain(first_chunks, chunks))
    return StreamingResponse(stream, headers=headers, media_type=MEDIA_TYPES[format])


def _require_lane_for(table: Table, format: Format) -> None:
    """Writing a long table is heavy work, however quickly it was made."""
    first_column = next(iter(table.columns.values()))
    most_rows = _MOST_LIGHT_WORKBOOK_ROWS if format == "xlsx" else _MOST_LIGHT_ROWS
    if len(first_column) > most_rows:
        lanes.require_heavy_lane()


def _file_headers(name: str, format: Format, table: Table) -> dict[str, str]:
    headers = {"Content-Disposition": f'attachment; filename="{file_name([table.about], name, EXTENSIONS[format])}"'}
    if table.warnings:  # CSV has no room for them.
        distinct_codes = dict.fromkeys(notice.code for notice in table.warnings)
        headers["Qxcast-Warnings"] = ", ".join(distinct_codes)
    return headers


async def _stream(context: Context, chunks: Iterator[bytes]) -> AsyncIterator[bytes]:
    """It takes its turn with other heavy work, a chunk at a time."""
    while True:
        chunk = await context.compute(lambda: next(chunks, None))
        if chunk is None:
            return
        yield chunk
