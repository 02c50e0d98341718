"""A time limit for a call that waits on a socket and has no limit of its own.

A frozen server keeps its sockets open, so only the client can give up on it. A thread shuts the socket down once
the answer is overdue, and the waiting call then fails as if the server had hung up.
"""

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache


@dataclass(eq=False)
class Wait:
    """One call that waits for an answer."""

    line: socket.socket
    deadline: float
    was_cut_off: bool = False


class Watchdog:
    """Gives every wait the same time, so a new wait never falls due before the thread's next look."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._waits: set[Wait] = set()
        self._lock = threading.Lock()
        threading.Thread(target=self._patrol, name="watchdog", daemon=True).start()

    @contextmanager
    def watching(self, line: socket.socket) -> Iterator[Wait]:
        """Shut `line` down if the block is still running when its time is up."""
        with self._lock:
            wait = Wait(line, deadline=time.monotonic() + self._seconds)
            self._waits.add(wait)
        try:
            yield wait
        finally:
            with self._lock:
                self._waits.discard(wait)

    def _patrol(self) -> None:
        while True:
            with self._lock:
                now = time.monotonic()
                self._cut_off_overdue(now)
                next_look = min((wait.deadline for wait in self._waits), default=now + self._seconds)
            time.sleep(next_look - now)

    def _cut_off_overdue(self, now: float) -> None:
        overdue = [wait for wait in self._waits if wait.deadline <= now]
        for wait in overdue:
            self._waits.remove(wait)
            wait.was_cut_off = True
            with suppress(OSError):  # The other end may have hung up just now.
                wait.line.shutdown(socket.SHUT_RDWR)


@cache
def watchdog_for(seconds: float) -> Watchdog:
    """This process's watchdog for that time limit. Ask for it at each use, since a fork replaces it."""
    return Watchdog(seconds)


# A forked process inherits no threads, and must leave its parent's waits alone. Windows has no fork.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=watchdog_for.cache_clear)
