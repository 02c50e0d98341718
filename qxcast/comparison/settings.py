"""The settings in which two projections differ, along the whole chain from the data to the margins."""

from collections.abc import Iterator
from typing import Any, Literal, get_args

import numpy as np

from qxcast.actuarial.first_order import FirstOrderBasis
from qxcast.projection.projection import Projection
from qxcast.surface import span_of
from qxcast.values import Json

Stage = Literal["data", "model", "bootstrap", "import", "projection", "borrowed_trend", "study", "margins", "table"]
"""In the order in which they act. `table` is the shape of what came out."""

_STAGES_OF_A_FIT = "data", "model", "bootstrap"


def differing_settings(projection: Projection, other: Projection) -> list[Json]:
    """A row for each. A setting that only one of the two has is None in the other."""
    stages = settings_by_stage(projection)
    other_stages = settings_by_stage(other)
    rows: list[Json] = []
    for stage in get_args(Stage):
        settings = dict(dotted(stages.get(stage, {})))
        other_settings = dict(dotted(other_stages.get(stage, {})))
        for name in settings | other_settings:
            value = settings.get(name)
            other_value = other_settings.get(name)
            if value != other_value:
                rows.append({"stage": stage, "setting": name, "value": value, "other": other_value})
    return rows


def settings_by_stage(projection: Projection) -> dict[str, Json]:
    """All that a projection knows of how it was made. A stage that it did not go through is absent."""
    about = dict(projection.about)
    sources: dict[str, Json] = dict(projection.source_settings)
    stages: dict[str, Json] = {"model": {"name": about.pop("model", None)}}

    if "borrowed_trend" in about:  # Then the fit is the donor's, and not the table's own.
        fit_stages = {stage: sources.pop(stage) for stage in _STAGES_OF_A_FIT if stage in sources}
        stages["borrowed_trend"] = about.pop("borrowed_trend") | {"donor": fit_stages}
    if "study" in about:
        stages["study"] = about.pop("study")
    if "first_order" in about:  # The rest of its description is what the margins led to.
        description = about.pop("first_order")
        stages["margins"] = {name: description.get(name) for name in FirstOrderBasis.model_fields}

    stages["data"] = {"series": about.pop("series", None) or about.pop("sex", None)}
    if stages["model"]["name"] == "imported":
        stages["import"] = about
    else:
        stages["data"] |= {"ages": list(projection.fitted_ages), "jump_off_year": projection.jump_off_year}
        stages["projection"] = about
    stages["table"] = _shape(projection)

    for stage, settings in sources.items():
        stages[stage] = settings | stages.get(stage, {})
    return stages


def _shape(projection: Projection) -> Json:
    return {
        "ages": list(span_of(projection.ages)),
        "years": list(span_of(projection.years)),
        "closed": projection.is_closed,
        "selection": projection.selection.summary() if projection.selection else None,
    }


def dotted(settings: Json, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested settings by dotted name. One that is null or an empty list is not set, and is left out."""
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{name}.")
            continue
        plain = _plain(value)
        if plain is not None and plain != []:
            yield prefix + name, plain


def _plain(value: Any) -> Any:
    """As JSON would give it back, so that a stored setting equals a fresh one."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
