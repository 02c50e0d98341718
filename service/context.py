"""What the routes of one running service share."""

import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

from anyio import CapacityLimiter, to_thread
from starlette.requests import HTTPConnection

from qxcast import deadline
from store.results import ResultStore
from workers.settings import Settings
from workers.sweeper import Sweeper, Workforce

T = TypeVar("T")

FRESH_SECONDS = 1.0
"""How long a key, or the existence of a projection, is taken on trust. It keeps a pricing loop off the
database. The `keys` commands wait this long, so that what they report already holds everywhere."""

_THREADS = 4
"""For heavy work, and as many again for light work, so that a price never queues behind exports."""


class Context:
    def __init__(self, settings: Settings, is_stopping: Callable[[], bool] = lambda: False) -> None:
        self.is_stopping = is_stopping
        self.settings, self.database = settings, settings.database()
        self.results = ResultStore(self.database, settings.cache_bytes)
        self._recent: dict[Hashable, Any] = {}
        self._fresh_until = 0.0
        self._heavy, self._light = CapacityLimiter(_THREADS), CapacityLimiter(_THREADS)

    def start(self, workforce: Workforce) -> None:
        self.workforce = workforce
        self.sweeper = Sweeper(self.database, workforce, self.settings.lease_seconds, self.settings.is_embedded)
        self.sweeper.start()

    def stop(self) -> None:
        self.sweeper.stop()
        self.workforce.close()
        self.database.engine.dispose()

    async def recent(self, key: Hashable, look_up: Callable[[], T]) -> T:
        """The answer of a database look-up, at most `FRESH_SECONDS` old. None is never kept."""
        if time.monotonic() > self._fresh_until:
            self.forget()
        if key in (recent := self._recent):
            return cast(T, recent[key])
        if (found := await to_thread.run_sync(look_up)) is not None:
            recent[key] = found
        return found

    def forget(self) -> None:
        self._recent, self._fresh_until = {}, time.monotonic() + FRESH_SECONDS

    async def compute(self, work: Callable[[], T], is_light: bool = False) -> T:
        """Time-limited, and on a few threads of its own so that look-ups never queue behind it."""

        def limited() -> T:
            with deadline.within(self.settings.max_read_seconds):
                return work()

        return await to_thread.run_sync(limited, limiter=self._light if is_light else self._heavy)


def context_of(request: HTTPConnection) -> Context:
    return cast(Context, request.app.state.context)
