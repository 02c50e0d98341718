"""What a reader has to tell the user. No step of the reading looks at it: what a step needs is a field of its own."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from qxcast.errors import Choice, Notice

_MOST_LISTED = 12
_LONGEST_LABEL = 100


class ReadingNotice(NamedTuple):
    """A `Notice`, and how far it travels."""

    code: str
    detail: str
    bears_on_numbers: bool = False
    """If so each series keeps the notice, and every fit and projection of that series repeats it."""
    filters: Sequence[Choice] = ()
    """Those that would choose one of the groups that it speaks of."""


def as_warnings(notices: Iterable[ReadingNotice]) -> tuple[Notice, ...]:
    """As a result holds them."""
    return tuple(Notice(notice.code, notice.detail) for notice in notices)


def listing(labels: Sequence[str]) -> str:
    """The first few, quoted in full so that they can be copied into a field."""
    text = ", ".join(repr(label[:_LONGEST_LABEL]) for label in labels[:_MOST_LISTED])
    return text if len(labels) <= _MOST_LISTED else f"{text} and {len(labels) - _MOST_LISTED:,} more"
