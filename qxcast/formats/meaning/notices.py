"""What a reader has to tell the user. No step of the reading looks at it: what a step needs is a field of its own."""

from collections.abc import Iterable
from typing import NamedTuple

from qxcast.errors import Notice


class ReadingNotice(NamedTuple):
    """A `Notice`, and how far it travels."""

    code: str
    detail: str
    bears_on_numbers: bool = False
    """If so each series keeps the notice, and every fit and projection of that series repeats it."""


def as_warnings(notices: Iterable[ReadingNotice]) -> tuple[Notice, ...]:
    """As a result holds them."""
    return tuple(Notice(notice.code, notice.detail) for notice in notices)
