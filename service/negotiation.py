"""Which format an `Accept` header asks for (RFC 9110, section 12.5.1)."""

from functools import lru_cache
from typing import NamedTuple

from qxcast.formats.writers.tables import MEDIA_TYPES, Format


class _Preference(NamedTuple):
    """Of two, the greater wins."""

    weight: float
    exactness: int
    """2 for `text/csv`, 1 for `text/*`, and 0 for `*/*`."""
    earliness: int


_NOT_ACCEPTED = _Preference(weight=0, exactness=0, earliness=0)


@lru_cache(maxsize=64)
def preferred_format(accept: str) -> Format:
    """The format with the highest weight. If the header accepts none, it is disregarded, as HTTP allows: JSON."""
    ranges = _parse(accept)
    preferences = {format: _preference_for(media_type, ranges) for format, media_type in MEDIA_TYPES.items()}
    best = max(preferences, key=lambda format: preferences[format])  # Of equals the first, which is JSON.
    if preferences[best].weight == 0:
        return "json"
    # A browser asks for a page first, and then for XML, by which it does not mean XTbML.
    if best == "xtbml" and ranges.get("text/html", _NOT_ACCEPTED) > preferences[best]:
        return "json"
    return best


def _preference_for(media_type: str, ranges: dict[str, _Preference]) -> _Preference:
    """The most exact range counts, so `text/csv;q=0, */*` means anything but CSV."""
    family, _, _ = media_type.partition("/")
    for name in media_type, f"{family}/*", "*/*":
        if name in ranges:
            return ranges[name]
    return _NOT_ACCEPTED


def _parse(accept: str) -> dict[str, _Preference]:
    ranges: dict[str, _Preference] = {}
    for position, entry in enumerate(accept.lower().split(",")):
        name, *parameters = [part.strip() for part in entry.split(";")]
        ranges.setdefault(name, _Preference(_weight(parameters), 2 - name.count("*"), -position))
    return ranges


def _weight(parameters: list[str]) -> float:
    """The q of `text/csv;q=0.5`. It is 1 unless given, and one that is not a number from 0 to 1 counts as 0."""
    for parameter in parameters:
        name, _, text = parameter.partition("=")
        if name.strip() == "q":
            try:
                weight = float(text)
            except ValueError:
                return 0
            return weight if 0 <= weight <= 1 else 0
    return 1
