"""Ending work that runs in a thread, which nothing can stop from outside."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from qxcast.errors import InputError


def _always_wanted() -> None:
    pass


class _Limits(NamedTuple):
    end: float
    require_wanted: Callable[[], None]


_NO_LIMITS = _Limits(math.inf, _always_wanted)
_limits: ContextVar[_Limits] = ContextVar("limits", default=_NO_LIMITS)


@contextmanager
def within(seconds: float, require_wanted: Callable[[], None] = _always_wanted) -> Iterator[None]:
    """`require_wanted` raises once nobody waits for the result."""
    token = _limits.set(_Limits(time.monotonic() + seconds, require_wanted))
    try:
        yield
    finally:
        _limits.reset(token)


def check() -> None:
    """Long loops call this between their steps."""
    limits = _limits.get()
    limits.require_wanted()
    if time.monotonic() > limits.end:
        raise InputError("time_limit_exceeded", "This takes too long: ask for fewer ages, years or paths at a time.")


def check_wanted() -> None:
    """Likewise in work that is bounded by its size and not by time, such as reading a file."""
    _limits.get().require_wanted()
