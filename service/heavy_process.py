"""The process in which heavy requests are answered, so that they never hold the GIL that a price needs.

It runs the same routes as the API, at a lower priority, and listens on no port. The two are joined by a pair of
sockets, over which the API lends it each request's ASGI `receive` and `send`. Every call of those waits for its
reply, so a slow client slows its own answer and nothing piles up.
"""

import asyncio
import logging
import multiprocessing
import os
import pickle
import signal
import socket
import sys
from collections.abc import Callable
from enum import Enum, auto
from itertools import count
from types import SimpleNamespace
from typing import Any, NamedTuple

import anyio
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.lanes import Caller, caller
from store.errors import UnavailableError
from workers import logs
from workers.pool import ctrl_c_blocked
from workers.runner import prepare_process
from workers.settings import Settings

AppFactory = Callable[[Settings, Callable[[], bool], Callable[[], None]], ASGIApp]
"""From the settings, whether the API is stopping, and what wakes its workers."""

_REQUEST_FIELDS = (
    *("type", "asgi", "http_version", "server", "client", "scheme", "method"),
    *("root_path", "path", "raw_path", "query_string", "headers", "state"),
)
"""What a scope has before the routes add to it."""

_NICENESS = 5
"""Below the API, and above the workers: somebody is waiting for these answers."""

_LENGTH_BYTES = 4

_MOST_BYTES_AT_ONCE = 2**17
"""Of an answer. The API's event loop passes this much on in the time of a price."""

_LOOK_SECONDS = 0.25
"""How often a request in the process looks whether the API is stopping."""


class _Kind(Enum):
    # From the API.
    START = auto()
    RECEIVED = auto()
    SENT = auto()
    CANCEL = auto()
    STOPPING = auto()
    # From the process.
    RECEIVE = auto()
    SEND = auto()
    END = auto()
    WAKE_WORKERS = auto()
    # From neither: the process has died.
    LOST = auto()


class _Note(NamedTuple):
    kind: _Kind
    request: int = 0
    content: Any = None


class _Ending(NamedTuple):
    route: str | None
    is_answered: bool


class _Channel:
    """One end of the sockets. Nobody else can write to them, so it is safe to unpickle what comes."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer

    @classmethod
    async def open(cls, end: socket.socket) -> "_Channel":
        return cls(*await asyncio.open_connection(sock=end))

    def write(self, note: _Note) -> None:
        if not self._writer.is_closing():
            content = pickle.dumps(note)
            self._writer.writelines([len(content).to_bytes(_LENGTH_BYTES, "little"), content])

    async def read(self) -> _Note | None:
        """None once the other end has closed."""
        try:
            length = int.from_bytes(await self._reader.readexactly(_LENGTH_BYTES), "little")
            note: _Note = pickle.loads(await self._reader.readexactly(length))
        except (EOFError, OSError):
            self._writer.close()
            return None
        return note


class HeavyProcess:
    """The API's side: an ASGI application that has the process answer. One that has died is replaced when needed."""

    def __init__(
        self, settings: Settings, factory: AppFactory, is_stopping: Callable[[], bool], wake_workers: Callable[[], None]
    ) -> None:
        self._settings = settings
        self._factory = factory
        self._is_stopping = is_stopping
        self._wake_workers = wake_workers
        self._numbers = count()
        self._inboxes: dict[int, asyncio.Queue[_Note]] = {}
        self._starting = asyncio.Lock()

    async def start(self) -> None:
        own_end, other_end = socket.socketpair()
        arguments = (self._settings, self._factory, other_end, sys.getswitchinterval())
        self._process = multiprocessing.get_context("spawn").Process(target=_live, args=arguments, daemon=True)
        with other_end, ctrl_c_blocked():
            self._process.start()
        with anyio.CancelScope(shield=True):
            self._channel = await _Channel.open(own_end)
        self._listener = asyncio.create_task(self._listen())
        logs.log("heavy process started", heavy_pid=self._process.pid)

    def stop(self) -> None:
        """It holds nothing but answers that nobody waits for any more."""
        self._listener.cancel()
        self._process.kill()
        self._process.join()

    async def _listen(self) -> None:
        while note := await self._channel.read():
            if note.kind is _Kind.WAKE_WORKERS:
                self._wake_workers()
            elif note.request in self._inboxes:
                self._inboxes[note.request].put_nowait(note)
        logs.log("heavy process died", logging.WARNING, requests=len(self._inboxes))
        for inbox in self._inboxes.values():
            inbox.put_nowait(_Note(_Kind.LOST))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with self._starting:
            if self._listener.done():
                await self.start()
        number = next(self._numbers)
        inbox = self._inboxes[number] = asyncio.Queue()
        request = {name: scope[name] for name in _REQUEST_FIELDS if name in scope}
        self._channel.write(_Note(_Kind.START, number, (request, logs.request_id.get())))
        try:
            last = await self._relay(number, receive, send)
        except anyio.get_cancelled_exc_class():
            # The request keeps its place in the lane until its work has really stopped.
            self._channel.write(_Note(_Kind.CANCEL, number))
            with anyio.CancelScope(shield=True):
                while not self._is_stopping() and (await inbox.get()).kind not in (_Kind.END, _Kind.LOST):
                    pass
            raise
        except Exception:
            self._channel.write(_Note(_Kind.CANCEL, number))
            raise
        finally:
            del self._inboxes[number]

        if last.kind is _Kind.LOST:
            detail = "The process that had this request died, perhaps for lack of memory: try again, or ask for less."
            raise UnavailableError("heavy_process_lost", detail)
        if last.content.route is not None:
            scope["route"] = SimpleNamespace(path=last.content.route)  # For the metrics.
        if not last.content.is_answered:
            raise RuntimeError("The answer broke off: see the log of the heavy process.")

    async def _relay(self, number: int, receive: Receive, send: Send) -> _Note:
        """Make the request's calls for it. Returns its last note."""
        inbox = self._inboxes[number]
        while True:
            with anyio.move_on_after(_LOOK_SECONDS) as wait:
                note = await inbox.get()
            if wait.cancelled_caught:
                if self._is_stopping():  # A caller that waits for a job gets it as it stands.
                    self._channel.write(_Note(_Kind.STOPPING))
                continue
            if note.kind is _Kind.RECEIVE:
                self._channel.write(_Note(_Kind.RECEIVED, number, await receive()))
            elif note.kind is _Kind.SEND:
                await send(note.content)
                self._channel.write(_Note(_Kind.SENT, number))
            else:
                return note


class _LentRequest:
    """The process's side of one request."""

    def __init__(self, channel: _Channel, number: int) -> None:
        self._channel = channel
        self._number = number
        self._has_more_body = True
        self._is_answered = False
        self.replies: dict[_Kind, asyncio.Queue[Any]] = {_Kind.RECEIVED: asyncio.Queue(), _Kind.SENT: asyncio.Queue()}
        self.cancel_scope = anyio.CancelScope()

    async def serve(self, app: ASGIApp, scope: Scope, request_id: str | None) -> None:
        logs.request_id.set(request_id)
        caller.set(Caller(scope["state"]["key_id"], is_in_heavy_lane=True))
        try:
            with self.cancel_scope:
                await app(scope, self._receive, self._send)
        except Exception:
            if not self._is_answered:  # Otherwise it was logged when it was answered.
                logs.logger.exception("answer broke off")
        route = getattr(scope.get("route"), "path", None)
        self._channel.write(_Note(_Kind.END, self._number, _Ending(route, self._is_answered)))

    async def _receive(self) -> Message:
        if not self._has_more_body:
            await anyio.sleep_forever()  # If the client leaves, the request is cancelled.
        self._channel.write(_Note(_Kind.RECEIVE, self._number))
        message: Message = await self.replies[_Kind.RECEIVED].get()
        self._has_more_body = message.get("more_body", False)
        return message

    async def _send(self, message: Message) -> None:
        body = message.get("body", b"")
        for start in range(0, max(len(body), 1), _MOST_BYTES_AT_ONCE):
            part = dict(message)
            if len(body) > _MOST_BYTES_AT_ONCE:
                end = start + _MOST_BYTES_AT_ONCE
                part["body"] = bytes(body[start:end])
                part["more_body"] = end < len(body) or message.get("more_body", False)
            self._channel.write(_Note(_Kind.SEND, self._number, part))
            await self.replies[_Kind.SENT].get()
        self._is_answered = message["type"] == "http.response.body" and not message.get("more_body")


def _live(settings: Settings, factory: AppFactory, end: socket.socket, switch_seconds: float) -> None:
    """The life of the process, which ends with the API's."""
    logs.configure(settings.log_level)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # One to the whole group must not cut off the API's last answers.
    sys.setswitchinterval(switch_seconds)
    asyncio.run(_serve(settings, factory, end))


async def _serve(settings: Settings, factory: AppFactory, end: socket.socket) -> None:
    channel = await _Channel.open(end)
    stopping = asyncio.Event()
    app = factory(settings, stopping.is_set, lambda: channel.write(_Note(_Kind.WAKE_WORKERS)))
    prepare_process(_NICENESS)  # Only now, or on a busy host it would be slow to start.
    requests: dict[int, _LentRequest] = {}

    async def serve_one(number: int, scope: Scope, request_id: str | None) -> None:
        await requests[number].serve(app, scope, request_id)
        del requests[number]

    async with anyio.create_task_group() as tasks:
        while note := await channel.read():
            if note.kind is _Kind.START:
                requests[note.request] = _LentRequest(channel, note.request)
                tasks.start_soon(serve_one, note.request, *note.content)
            elif note.kind is _Kind.STOPPING:
                stopping.set()
            elif note.request not in requests:
                continue
            elif note.kind is _Kind.CANCEL:
                requests[note.request].cancel_scope.cancel()
            else:
                requests[note.request].replies[note.kind].put_nowait(note.content)
        os._exit(0)  # Without waiting for threads whose work nobody wants.
