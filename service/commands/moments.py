"""Times on the command line: a length of time such as `90d`, or a date."""

import re
from datetime import UTC, datetime

import typer

_LENGTH = re.compile(r"(\d{1,5}) ?([shdwy])", re.ASCII)

_DAY = 24 * 60 * 60
_SECONDS = {"s": 1, "h": 60 * 60, "d": _DAY, "w": 7 * _DAY, "y": 365.25 * _DAY}
"""There is no m: somebody who means months must not prune all that is a few minutes old."""

_LAST_MOMENT = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


def _seconds_of(text: str) -> float | None:
    """None unless the text is a length of time."""
    match = _LENGTH.fullmatch(text)
    if match is None:
        return None
    return int(match[1]) * _SECONDS[match[2]]


def moment(text: str, now: float, direction: int, flag: str) -> float:
    """Seconds since 1970. A length of time counts from `now`, forwards for the direction 1 and backwards for -1.

    A date means its start, and a time without a zone is in UTC.
    """
    seconds = _seconds_of(text)
    if seconds is not None:
        return min(max(now + direction * seconds, 0), _LAST_MOMENT)
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        remedy = "give a number with s, h, d, w or y, such as 90d; or a date, such as 2027-06-30"
        raise typer.BadParameter(f"{text!r} is not a time: {remedy}.", param_hint=flag) from None
    return min(max(time.replace(tzinfo=time.tzinfo or UTC).timestamp(), 0), _LAST_MOMENT)
