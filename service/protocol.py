"""What HTTP asks of every route, done once around them all: HEAD, headers of several lines, and a path prefix.

So the routes, and the check of a key's rights, see only GET, whole headers, and paths that start at `/v1`.
"""

from collections.abc import Iterable
from contextlib import suppress

from fastapi.routing import iter_route_contexts
from starlette.requests import Request
from starlette.responses import RedirectResponse
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from qxcast import InputError

_LIST_HEADERS = frozenset({b"accept", b"if-match", b"if-none-match", b"prefer"})
"""Several lines of one of these mean the same as one line with commas (RFC 9110, section 5.3)."""

_Headers = list[tuple[bytes, bytes]]


class _HeadIsAnswered(Exception):
    """Ends the making of a long body that nobody will get."""


class ProtocolMiddleware:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        scope["headers"] = _join_list_headers(scope["headers"])
        if scope["method"] == "HEAD":
            await self._answer_head(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    async def _answer_head(self, scope: Scope, receive: Receive, send: Send) -> None:
        """With the status and the headers of a GET."""

        async def send_without_body(message: Message) -> None:
            if message["type"] == "http.response.start":
                await send(message)
                return
            await send({"type": "http.response.body"})
            if message.get("more_body"):
                raise _HeadIsAnswered

        # A copy, since the server reads the method from its own scope to know that no body follows.
        scope.setdefault("state", {})
        as_get = {**scope, "method": "GET"}
        try:
            with suppress(_HeadIsAnswered):
                await self._app(as_get, receive, send_without_body)
        finally:
            scope["route"] = as_get.get("route")  # For the metrics.


def _join_list_headers(headers: _Headers) -> _Headers:
    if len(dict(headers)) == len(headers):  # Nearly every request.
        return headers
    joined: _Headers = []
    lines: dict[bytes, list[bytes]] = {}
    for name, value in headers:
        if name in _LIST_HEADERS:
            lines.setdefault(name, []).append(value)
        else:
            joined.append((name, value))
    return joined + [(name, b", ".join(values)) for name, values in lines.items()]


class RootPathMiddleware:
    """Takes the prefix off a request's path, unless the proxy has done so, and puts it before a `Location`.

    ASGI's own `root_path` leaves the prefix in the path, where the rules of who may call what would not match it.
    """

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app = app
        self._root_path = root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        folder = f"{self._root_path}/"
        if scope["path"] == self._root_path:  # The console's relative URLs need the last slash.
            await RedirectResponse(folder, status_code=308)(scope, receive, send)
            return
        if scope["path"].startswith(folder):
            scope["path"] = scope["path"].removeprefix(self._root_path)

        async def send_with_prefix(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [self._with_prefix(name, value) for name, value in message["headers"]]
            await send(message)

        await self._app(scope, receive, send_with_prefix)

    def _with_prefix(self, name: bytes, value: bytes) -> tuple[bytes, bytes]:
        if name == b"location" and value.startswith(b"/"):
            return name, self._root_path.encode() + value
        return name, value


def require_distinct_root(root_path: str, routes: Iterable[BaseRoute]) -> None:
    """Otherwise a path that starts with it could be one with the prefix or one without."""
    for route in iter_route_contexts(list(routes)):
        if f"{route.path}/".startswith(f"{root_path}/"):
            detail = f"QXCAST_ROOT_PATH is {root_path}, which qxcast's own paths start with: choose another prefix."
            raise InputError("invalid_setting", detail)


def allowed_methods(request: Request) -> str:
    """The `Allow` of a 405. The router knows only the methods of the first route with the path."""
    path = request.scope["path"]
    routes = [route for route in iter_route_contexts(request.app.routes) if route.methods]
    matching = [route for route in routes if route.path == path]  # `/v1/projections/import` is not an id.
    if not matching:
        matching = [route for route in routes if route.path_regex.match(path)]
    methods = {method for route in matching for method in route.methods or ()}
    if "GET" in methods or not methods:  # Without a route, it is a static file.
        methods |= {"GET", "HEAD"}
    return ", ".join(sorted(methods))
