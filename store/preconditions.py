"""`If-Match` and `If-None-Match` (RFC 9110, section 13.1). They are checked in the transaction that they guard."""

from collections.abc import Collection
from typing import NamedTuple

ANY = "*"


class Preconditions(NamedTuple):
    """The two headers, each None unless it was sent. Both must hold."""

    if_match: str | None = None
    if_none_match: str | None = None

    @property
    def are_given(self) -> bool:
        return self.if_match is not None or self.if_none_match is not None

    def fails_if_match(self, current: Collection[str]) -> bool:
        """`current` has the tags that name the thing as it is, without their quotes; and `ANY` if it exists."""
        return self.if_match is not None and not _names_any(self.if_match, current)

    def fails_if_none_match(self, current: Collection[str]) -> bool:
        return self.if_none_match is not None and _names_any(self.if_none_match, current)


def _names_any(header: str, current: Collection[str]) -> bool:
    """`W/"3"` counts as `"3"`, although HTTP would have `If-Match` refuse it.

    qxcast gives only strong tags, so a weak one is one of those that a proxy has marked on compressing the answer.
    """
    tags = [tag.strip().removeprefix("W/").strip('"') for tag in header.split(",")]
    return any(tag in current for tag in tags)
