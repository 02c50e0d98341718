"""Query strings. Every route reads its query here, as one `Options`, which refuses unknown names itself.

FastAPI's `Query()` inspects the type of every field anew for each request, which takes longer than a price does.
"""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any, Generic, TypeVar
from urllib.parse import parse_qsl

from fastapi import APIRouter, Depends, Request, Response
from fastapi.routing import APIRoute
from pydantic import WithJsonSchema

from qxcast import InputError
from qxcast.values import Json, Options, Selection
from service import http

Q = TypeVar("Q", bound=Options)

SelectionAsText = Annotated[Selection, WithJsonSchema({"type": "string"})]
"""In a query a list of ages or years is one string, such as `30,60-90`."""


def query_values(request: Request) -> Json:
    """Each parameter's text. A repeated one is joined by commas, which a list takes and a single value refuses."""
    values: Json = {}
    for name, text in _pairs(request.scope["query_string"].decode("latin-1")):
        if name in values:
            values[name] += f",{text}"
        else:
            values[name] = text
    return values


def _pairs(query: str) -> list[tuple[str, str]]:
    """Names and texts. A price's query has nothing to unquote, and `parse_qsl` would take a twentieth of its time."""
    if "%" in query or "+" in query:
        return parse_qsl(query, keep_blank_values=True)
    return [field.partition("=")[::2] for field in query.split("&") if field]


class _QueryDependency(Generic[Q]):
    def __init__(self, options: type[Q]) -> None:
        self.options = options

    async def __call__(self, request: Request) -> Q:
        return http.validate(self.options, query_values(request))


def query_of(options: type[Options]) -> Any:
    """The dependency by which an endpoint takes its query: `query: Annotated[Paging, query_of(Paging)]`."""
    return Depends(_QueryDependency(options))


class StrictRoute(APIRoute):
    """Describes its `query_of` in the OpenAPI file. Refuses a repeated parameter, and any if it takes none.

    It also refuses an `If-Match` that its endpoint does not check.
    """

    def __init__(self, path: str, endpoint: Callable[..., Any], **settings: Any) -> None:
        super().__init__(path, endpoint, **settings)
        self._takes_query = False
        for dependency in self.dependant.dependencies:
            if isinstance(dependency.call, _QueryDependency):
                self._takes_query = True
                self.openapi_extra = {**(self.openapi_extra or {}), "parameters": _parameters(dependency.call.options)}

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        is_conditional = any(each.call is http.declared_preconditions for each in self.dependant.dependencies)

        async def handle_strictly(request: Request) -> Response:
            http.require_single(request.query_params)
            if not self._takes_query:
                _require_no_query(request)
            if request.method != "GET" and not is_conditional:
                http.refuse_if_match(request)
            response = await handle(request)
            if request.method == "GET" and response.status_code == 200 and "etag" not in response.headers:
                http.refuse_if_match(request)
            return response

        return handle_strictly


def strict_router(prefix: str, tag: str) -> APIRouter:
    """Its routes are strict, and their names are their operation ids."""
    return APIRouter(
        prefix=prefix, tags=[tag], route_class=StrictRoute, generate_unique_id_function=lambda route: route.name
    )


def _require_no_query(request: Request) -> None:
    if request.query_params:
        field = next(iter(request.query_params))[: http.LONGEST_NAME_QUOTED]
        raise InputError("invalid_request", f"This route takes no query: leave {field!r} out.", field=field)


def _parameters(options: type[Options]) -> list[Json]:
    """The fields as OpenAPI's parameters."""
    schema = options.model_json_schema()
    parameters: list[Json] = []
    for name, field in schema["properties"].items():
        parameter = {"name": name, "in": "query", "required": name in schema.get("required", ()), "schema": field}
        if "description" in field:
            parameter["description"] = field["description"]
        parameters.append(parameter)
    return parameters
