"""The way into the heavy lane: which requests take it, how many may, and their end once the client has gone."""

from collections import Counter, deque
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager

import anyio
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect, HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from qxcast.errors import InputError
from service.context import context_of
from service.lanes import Caller, NeedsHeavyLane, Turns, caller
from store.errors import BusyError
from workers.settings import Settings

_LIGHT_BODY_BYTES = 2**18
"""About 2,000 policies. A longer body, and any form, is not even parsed in the light lane."""

_KEYS_AT_THEIR_LIMIT = 4
"""The lane has room for this many. Beyond that, only a key that has nothing in it gets in."""

_DISCARD_PAUSE_SECONDS = 0.005
"""After each chunk of up to 256 KiB, so the largest upload takes a second or two to be refused."""

_DISCARD_PATIENCE_SECONDS = 0.25
"""A client that pauses for longer is no burden, and gets its refusal at once."""

_METHODS_WITHOUT_BODY = ("GET", "HEAD")


class _Body:
    """A request's body, whose start can be read ahead, and then be read again by either lane."""

    def __init__(self, receive: Receive) -> None:
        self._receive = receive
        self._start: list[Message] = []

    async def is_light(self, headers: Headers) -> bool:
        is_form = headers.get("content-type", "").lower().startswith("multipart/")
        if is_form or int(headers.get("content-length", 0)) > _LIGHT_BODY_BYTES:
            return False
        size = 0
        while size <= _LIGHT_BODY_BYTES:  # A body in chunks does not declare its length.
            message = await self._receive()
            if message["type"] == "http.disconnect":
                raise ClientDisconnect
            self._start.append(message)
            size += len(message.get("body", b""))
            if not message.get("more_body"):
                break
        return size <= _LIGHT_BODY_BYTES

    def from_the_start(self) -> Receive:
        unread = deque(self._start)

        async def receive() -> Message:
            if unread:
                return unread.popleft()
            return await self._receive()

        return receive


class HeavyLaneMiddleware:
    """It lies inside the check of the key, and outside the routes."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings
        self._under_way: Counter[str | None] = Counter()
        self._large_bodies = Turns(settings.heavy_threads)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        body = _Body(receive)
        is_light = scope["method"] in _METHODS_WITHOUT_BODY or await body.is_light(Headers(scope=scope))
        if is_light:
            caller.set(Caller(scope["state"]["key_id"], is_in_heavy_lane=False))
            try:
                await self._app(scope, body.from_the_start(), send)
                return
            except NeedsHeavyLane:
                pass
        try:
            await self._serve_heavy(scope, body.from_the_start(), send, has_large_body=not is_light)
        except BusyError:
            if not is_light and "expect" not in Headers(scope=scope):  # Such a client sends nothing unasked.
                await _discard_slowly(receive)
            raise

    async def _serve_heavy(self, scope: Scope, receive: Receive, send: Send, has_large_body: bool) -> None:
        key_id = scope["state"]["key_id"]
        caller.set(Caller(key_id, is_in_heavy_lane=True))
        app = context_of(HTTPConnection(scope)).heavy_process or self._app
        async with AsyncExitStack() as stack:
            stack.enter_context(self._place_for(key_id))
            if has_large_body:  # Until its turn it stays with the client, and takes no memory here.
                await stack.enter_async_context(self._large_bodies.take(key_id))
            await _serve_while_connected(app, scope, receive, send, self._settings.max_read_seconds)

    @contextmanager
    def _place_for(self, key_id: str | None) -> Iterator[None]:
        own = self._under_way[key_id]
        most = self._settings.max_heavy_requests
        is_full = self._under_way.total() >= _KEYS_AT_THEIR_LIMIT * most
        if own >= most or (is_full and own > 0):
            cause = "the service has no room for more" if own < most else "that is QXCAST_MAX_HEAVY_REQUESTS"
            detail = (
                f"This key has {own} uploads, exports or large reads under way, and {cause}. "
                "Try again when one has ended."
            )
            raise BusyError("too_many_requests", detail)
        self._under_way[key_id] += 1
        try:
            yield
        finally:
            self._under_way[key_id] -= 1


async def _discard_slowly(receive: Receive) -> None:
    """The rest of a refused body, which most clients send before they read the refusal.

    The server would throw it away megabytes at a time, and keep prices waiting meanwhile.
    """
    while True:
        with anyio.move_on_after(_DISCARD_PATIENCE_SECONDS) as wait:
            message = await receive()
        if wait.cancelled_caught or not message.get("more_body"):
            return
        await anyio.sleep(_DISCARD_PAUSE_SECONDS)


async def _serve_while_connected(app: ASGIApp, scope: Scope, receive: Receive, send: Send, patience: float) -> None:
    """Cancels the app when the client leaves, or sends nothing of its body for `patience` seconds."""
    to_app, from_client = anyio.create_memory_object_stream[Message](1)
    is_answered = False

    async def send_and_note_the_end(message: Message) -> None:
        nonlocal is_answered
        is_answered = message["type"] == "http.response.body" and not message.get("more_body")
        await send(message)

    async def watch_client() -> None:
        message = await _next_of_body(receive, patience)
        while message["type"] == "http.request":
            await to_app.send(message)
            message = await (_next_of_body(receive, patience) if message.get("more_body") else receive())
        if not is_answered:  # A server reports the end of an answer as a disconnection too.
            raise ClientDisconnect

    try:
        with to_app, from_client:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(watch_client)
                await app(scope, from_client.receive, send_and_note_the_end)
                tasks.cancel_scope.cancel()
    except ExceptionGroup as errors:
        first = errors.exceptions[0]
        raise first from first.__cause__


async def _next_of_body(receive: Receive, patience: float) -> Message:
    with anyio.move_on_after(patience):
        return await receive()
    raise InputError("upload_stalled", f"Nothing of the request came for {patience:g} seconds: send it again.")
