"""What a table's file says about its contents. On import all of it is a stranger's word, so each field is bounded."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, TypeAdapter

from qxcast.formats.writers.tables import dumps
from qxcast.values import Json, Options
from qxcast.withdrawn import withdrawal_notices

_MOST_PROVENANCE_BYTES = 2**16
"""A provenance comes with every read."""

Text = Annotated[str, Field(max_length=2000, pattern=r"^[^\x00]*$")]

_DESCRIPTIVE: Json = {"dataset_name": str, "sha256": str, "series": str | None, "seed": int, "levels": dict[str, Any]}
"""The keys of a provenance that are true on any installation, with their types. The others are ids."""


def described(provenance: Json) -> Json:
    return {key: provenance[key] for key in _DESCRIPTIVE if key in provenance}


def _checked_provenance(provenance: Json) -> Json:
    if len(dumps(provenance)) > _MOST_PROVENANCE_BYTES:
        raise ValueError(f"it is longer than {_MOST_PROVENANCE_BYTES:,} bytes")
    for key, value in described(provenance).items():
        TypeAdapter(_DESCRIPTIVE[key]).validate_python(value, strict=True)
    try:
        withdrawal_notices(provenance)
    except (KeyError, TypeError) as error:
        raise ValueError("its list of withdrawn tables cannot be read") from error
    return provenance


class Origin(Options):
    """A resource as it was on the installation that exported it."""

    id: Text
    request: Json
    provenance: Annotated[Json, AfterValidator(_checked_provenance)]
    engine_version: Text
    creator: Text | None
    created_at: Text


class Manifest(Options):
    format: Literal[1] = 1
    installation: Text
    """The URL at which it was exported."""
    name: Text
    version: Annotated[int, Field(ge=1, lt=10**9)]
    note: Text
    publisher: Text | None
    published_at: Text
    projection: Origin
    fit: Origin | None
    """The one that the table has its trend from. One-year capital refits it."""
    control_totals: Annotated[list[float], Field(max_length=1000)]
    """Worked out from the paths. The importing release must get the same."""
