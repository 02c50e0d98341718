"""Periods of several years as they are written: 2000-2004, 1991/93, 2018:2019, 2021 tot 2026."""

import re
from typing import NamedTuple

_PERIOD = re.compile(
    r"(?:[^\d]{0,40}[^\d.+-])?"
    r"(?P<first>1[5-9]\d\d|2\d{3})"
    r"(?: ?(?:[-/:_\u2010-\u2015]|\.\.) ?| (?P<word>tot en met|t/m|tot|to|through|till|til|bis|al|[a\u00e0]) )"
    r"(?P<last>\d{4}|\d\d)"
    r"(?: ?[(\[]\d[)\]])?"  # A footnote.
    r"[^\d]{0,60}",
    re.IGNORECASE,
)

_LONGEST_PERIOD = 30
"""In years. A longer span is what a title says of the whole table."""


class Period(NamedTuple):
    """Its ends as they are written. Whether the last year belongs to it can depend on the other periods."""

    first: int
    last: int

    @property
    def middle(self) -> int:
        """Of two middle years the earlier."""
        return (self.first + self.last) // 2

    def __str__(self) -> str:
        return f"{self.first}-{self.last}"


def period_of(text: str) -> Period | None:
    match = _PERIOD.fullmatch(text)
    if not match:
        return None
    first = int(match["first"])
    last = int(match["last"])
    if len(match["last"]) == 2:
        last = first + ((last - first) % 100 or 100)  # 1998/00 ends in the next century, and 2001-01 is a month.
    if (match["word"] or "").lower() == "tot":  # The Dutch stop before the second year.
        last -= 1
    return Period(first, last) if 0 <= last - first < _LONGEST_PERIOD else None
