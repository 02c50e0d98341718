"""Finding, in a stored provenance, the projections and the fit that a result rests on."""

from collections.abc import Iterator
from typing import NamedTuple

from qxcast.values import Json

IMPORTED_FROM = "imported_from"
"""In a provenance, what another installation said of a table. Its ids and names mean nothing here."""

_SOURCE_KEYS = {
    "projection_id": "table",
    "best_estimate_id": "best_estimate_table",
    "finished_table_id": "finished_table",
}
"""Where a provenance has a projection's id, and where the `name@3` by which that was asked for."""

_TREND_SOURCES = "donor", "trend", "reference"
"""Where a provenance names the projection that a table has its trend from. The first that it has counts."""


class Source(NamedTuple):
    projection_id: str
    reference: str | None
    """`name@3`, unless it was asked for by its id."""


def sources_of(provenance: Json) -> Iterator[Source]:
    """Each projection that a provenance names, however deep."""
    for key, value in provenance.items():
        if isinstance(value, dict) and key != IMPORTED_FROM:
            yield from sources_of(value)
        elif isinstance(value, str) and key in _SOURCE_KEYS:
            yield Source(value, provenance.get(_SOURCE_KEYS[key]))


def trend_fit_id(provenance: Json) -> str | None:
    """The fit that a projection has its trend from. None if it rests on a finished table."""
    for key in _TREND_SOURCES:
        if key in provenance:
            return trend_fit_id(provenance[key])
    return provenance.get("fit_id")
