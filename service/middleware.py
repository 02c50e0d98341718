"""What happens around every request: its id, the gate, the size limit, any error, the log and the metrics."""

import random
import re
import time

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from qxcast.errors import TooLargeError
from service import auth, problems
from service.context import Context
from service.metrics import Metrics
from workers import logs

_REQUEST_ID = re.compile(rb"[\w.:-]{1,100}")
_KEY = re.compile(r"qxk_[\w-]+")


class Edge:
    def __init__(self, app: ASGIApp, may_be_open: bool) -> None:
        self._app, self._may_be_open = app, may_be_open

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        context: Context = scope["app"].state.context
        metrics: Metrics = scope["app"].state.metrics
        started, headers, status, received = time.perf_counter(), dict(scope["headers"]), 0, 0
        scope["header_map"] = headers
        given = headers.get(b"x-request-id", b"")
        request_id = given.decode() if _REQUEST_ID.fullmatch(given) else f"{random.getrandbits(64):016x}"
        logs.request_id.set(request_id)
        limit = context.settings.max_upload_bytes

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            if (received := received + len(message.get("body", b""))) > limit:
                raise _too_large(limit)
            return message

        async def stamped(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] += [(b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")]
            await send(message)

        try:
            scope["key_id"] = await auth.admit(scope, headers, context, self._may_be_open)
            if int(headers.get(b"content-length", 0)) > limit:
                raise _too_large(limit)
            await self._app(scope, counted, stamped)
        except ClientDisconnect:
            status = 499
        except Exception as error:
            if status:  # Part of a stream has gone out. Breaking the connection says that it is incomplete.
                raise
            # FastAPI reports whatever stops it from reading a body as a 400.
            await problems.answer(_too_large(limit) if received > limit else error)(scope, receive, stamped)
        finally:
            seconds, path = time.perf_counter() - started, _KEY.sub("[key]", scope["path"][:300])
            metrics.observe(scope["method"], getattr(scope.get("route"), "path", "other"), status, seconds)
            logs.log(
                "request",
                method=scope["method"],
                path=path,
                status=status,
                ms=round(1000 * seconds, 2),
                key_id=scope.get("key_id"),
            )


def _too_large(limit: int) -> TooLargeError:
    return TooLargeError("upload_too_large", f"The request is over the limit of {limit:,} bytes: zip it, or send less.")
