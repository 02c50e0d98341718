"""The two lanes in which requests are worked out, and how keys share them. docs/load.md has the whole picture.

A request starts in the light lane. Code that finds it to be heavy calls `require_heavy_lane`, and the request then
starts afresh in the heavy one. So that call must come before anything is stored or sent.
"""

import math
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

from anyio import CapacityLimiter, Semaphore, from_thread, to_thread

from qxcast import deadline

T = TypeVar("T")


class Caller(NamedTuple):
    key_id: str | None
    is_in_heavy_lane: bool


_OUTSIDE_A_REQUEST = Caller(key_id=None, is_in_heavy_lane=True)

caller: ContextVar[Caller] = ContextVar("caller", default=_OUTSIDE_A_REQUEST)
"""Of the request that this code runs for, on the event loop or on a thread."""


class NeedsHeavyLane(Exception):
    """Ends a request's pass through the light lane. Only `HeavyLaneMiddleware` catches it."""


def is_in_heavy_lane() -> bool:
    return caller.get().is_in_heavy_lane


def require_heavy_lane() -> None:
    if not is_in_heavy_lane():
        raise NeedsHeavyLane


class Turns:
    """A few places, of which one key may hold or wait for half. Its other requests wait in a line of its own.

    So one key alone never fills them, and however long its line is, another key does not stand behind it.
    """

    def __init__(self, places: int) -> None:
        share = max(places // 2, 1)
        self._places = Semaphore(places, fast_acquire=True)
        self._shares: dict[str | None, Semaphore] = defaultdict(lambda: Semaphore(share, fast_acquire=True))

    @asynccontextmanager
    async def take(self, key_id: str | None) -> AsyncIterator[None]:
        async with self._shares[key_id], self._places:
            yield


class Threads:
    """A lane's threads, which keys take turns at."""

    def __init__(self, count: int) -> None:
        self._turns = Turns(count)
        self._apart_from_look_ups = CapacityLimiter(math.inf)

    async def run(self, work: Callable[[], T], seconds: float) -> T:
        """The work ends at its next `deadline.check` once the time is up, or the request is cancelled."""

        def work_while_wanted() -> T:
            with deadline.within(seconds, from_thread.check_cancelled):
                return work()

        async with self._turns.take(caller.get().key_id):
            return await to_thread.run_sync(work_while_wanted, limiter=self._apart_from_look_ups)
