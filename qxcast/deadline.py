"""A time limit for work that runs in a thread, which nothing can stop from outside."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from qxcast.errors import InputError

_end: ContextVar[float] = ContextVar("end", default=math.inf)


@contextmanager
def within(seconds: float) -> Iterator[None]:
    token = _end.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _end.reset(token)


def check() -> None:
    """Long loops call this between their steps."""
    if time.monotonic() > _end.get():
        raise InputError("time_limit_exceeded", "This takes too long: ask for fewer ages, years or paths at a time.")
