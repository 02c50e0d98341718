"""What the routes of one running service share."""

import time
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar, cast

from anyio import to_thread
from cachetools import TLRUCache
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp

from service import lanes
from store.results import ResultStore
from workers.settings import Settings
from workers.sweeper import Sweeper, Workforce

T = TypeVar("T")

FRESH_SECONDS = 1.0
"""How long a key, or the existence of a projection, is taken on trust. It keeps a pricing loop off the
database. The `keys` commands wait this long, so that what they report already holds everywhere."""

_MOST_RECENT_ANSWERS = 4096
"""More keys and projections than the database can be asked about in `FRESH_SECONDS`."""

_LIGHT_THREADS = 4


class _Answer(NamedTuple):
    value: Any
    asked_at: float


def _expiry(key: Hashable, answer: _Answer, now: float) -> float:
    """An answer ages from when it was asked for. Otherwise a slow look-up would let a revoked key in for longer."""
    return answer.asked_at + FRESH_SECONDS


def _empty_cache() -> TLRUCache[Hashable, _Answer]:
    return TLRUCache(_MOST_RECENT_ANSWERS, _expiry, timer=time.monotonic)


class Context:
    def __init__(self, settings: Settings, is_stopping: Callable[[], bool] = lambda: False) -> None:
        self.is_stopping = is_stopping
        self.settings = settings
        self.database = settings.database()
        self.results = ResultStore(
            self.database, settings.cache_bytes, settings.paths_file_bytes, before_large=lanes.require_heavy_lane
        )
        self.heavy_process: ASGIApp | None = None
        self.wake_workers: Callable[[], None] = lambda: None
        self._recent_answers = _empty_cache()
        self._heavy_threads = lanes.Threads(settings.heavy_threads)
        self._light_threads = lanes.Threads(_LIGHT_THREADS)

    def start(self, workforce: Workforce) -> None:
        self.workforce = workforce
        self.sweeper = Sweeper(self.database, workforce, self.settings.lease_seconds, self.settings.is_embedded)
        self.sweeper.start()
        self.wake_workers = self.sweeper.nudge

    def stop(self) -> None:
        self.sweeper.stop()
        self.workforce.close()
        self.database.engine.dispose()

    async def recent(self, key: Hashable, look_up: Callable[[], T]) -> T:
        """The answer of a database look-up, at most `FRESH_SECONDS` old. None is never kept."""
        cache = self._recent_answers
        try:
            return cast(T, cache[key].value)
        except KeyError:
            pass
        asked_at = time.monotonic()
        value = await to_thread.run_sync(look_up)
        if value is not None:
            cache[key] = _Answer(value, asked_at)
        return value

    def forget(self) -> None:
        """Drop the recent answers, from any thread. A look-up that is under way puts its own in the old cache."""
        self._recent_answers = _empty_cache()

    async def compute(self, work: Callable[[], T], is_light: bool = False) -> T:
        """On a thread, in the caller's turn, and for a limited time. See `lanes` for what heavy work implies."""
        if not is_light:
            lanes.require_heavy_lane()
        threads = self._heavy_threads if lanes.is_in_heavy_lane() else self._light_threads
        return await threads.run(work, self.settings.max_read_seconds)


def context_of(request: HTTPConnection) -> Context:
    return cast(Context, request.app.state.context)
