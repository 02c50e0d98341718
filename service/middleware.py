"""What happens around every request: its id, its line in the log, its metrics, and the limit on its size.

These are plain ASGI classes. Starlette's `BaseHTTPMiddleware` would run each request in a task of its own, which
costs more than a price does.
"""

import random
import re
import time

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from qxcast.errors import TooLargeError
from service import problems
from service.metrics import Metrics
from workers import logs

_REQUEST_ID = re.compile(r"[\w.:-]{1,100}", re.ASCII)
"""What a caller's own X-Request-Id must look like, to be safe in logs and headers."""

_API_KEY = re.compile(r"qxk_[\w-]+")
_LONGEST_PATH_LOGGED = 300

_NOT_ANSWERED = 0
_CLIENT_LEFT = 499
"""Nginx's status for a caller that left before its answer. It is logged, and never sent."""


class RequestLogMiddleware:
    """Gives each request an id, sees that it is answered, and records how it went.

    FastAPI's exception handlers lie inside all middleware. So this one answers what they cannot: a refusal by
    other middleware, and a crash, whose answer must carry the request's id too.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started = time.perf_counter()
        status = _NOT_ANSWERED
        request_id = _request_id(scope)
        logs.request_id.set(request_id)

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", request_id.encode()),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except ClientDisconnect:
            status = _CLIENT_LEFT
        except Exception as error:
            if status != _NOT_ANSWERED:
                raise  # Part of a stream has gone out. Breaking the connection says that it is incomplete.
            response = problems.response_for(error)
            await response(scope, receive, send_with_id)
        finally:
            _record(scope, status, time.perf_counter() - started)


def _request_id(scope: Scope) -> str:
    given = Headers(scope=scope).get("x-request-id", "")
    if _REQUEST_ID.fullmatch(given):
        return given
    return f"{random.getrandbits(64):016x}"


def _record(scope: Scope, status: int, seconds: float) -> None:
    metrics: Metrics = scope["app"].state.metrics
    route = getattr(scope.get("route"), "path", "other")
    metrics.observe(scope["method"], route, status, seconds)

    path = _API_KEY.sub("[key]", scope["path"][:_LONGEST_PATH_LOGGED])
    key_id = scope.get("state", {}).get("key_id")
    logs.log("request", method=scope["method"], path=path, status=status, ms=round(1000 * seconds, 2), key_id=key_id)


class BodyLimitMiddleware:
    """Refuses a body of over `limit` bytes: at once if it declares its length, or else as it arrives.

    FastAPI's own `max_body_size` lies outside all middleware, so its refusal would have no id, log or check of the key.
    """

    def __init__(self, app: ASGIApp, limit: int) -> None:
        self._app = app
        self._limit = limit

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        declared = int(Headers(scope=scope).get("content-length", 0))
        self._require_within_limit(declared)
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            self._require_within_limit(received)
            return message

        await self._app(scope, receive_within_limit, send)

    def _require_within_limit(self, size: int) -> None:
        if size > self._limit:
            detail = f"The request is over the limit of {self._limit:,} bytes: zip it, or send less."
            raise TooLargeError("upload_too_large", detail)
