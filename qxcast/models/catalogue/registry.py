"""Every model. A line in `AnyModel` gives a model its routes, schema, storage, bootstraps and backtests."""

import inspect
from typing import Annotated, get_args

from pydantic import Field

from qxcast.models.base import Model
from qxcast.models.catalogue import (
    adapted_nolfi,
    apc,
    auto,
    cbd,
    lee_carter,
    lee_carter_groups,
    li_lee,
    logit,
    multivariate_arima,
    nolfi,
    polynomial,
    renshaw_haberman,
)
from qxcast.values import Json

AnyModel = Annotated[
    auto.Auto
    | lee_carter.LeeCarter
    | lee_carter_groups.LeeCarterGroups
    | li_lee.LiLee
    | renshaw_haberman.RenshawHaberman
    | cbd.CBD
    | cbd.M6
    | cbd.M7
    | cbd.M8
    | apc.APC
    | apc.Plat
    | apc.APCI
    | nolfi.Nolfi
    | adapted_nolfi.AdaptedNolfi
    | logit.LogitGLM
    | logit.LogitTrend
    | polynomial.PolynomialGLM
    | multivariate_arima.MultivariateArima,
    Field(discriminator="name"),
]

MODELS: dict[str, type[Model]] = {
    model.model_fields["name"].default: model for model in get_args(get_args(AnyModel)[0])
}

DEFAULT_MODEL = auto.Auto()


def describe(name: str) -> Json:
    """A model's description, reference, options (as JSON Schema) and defaults."""
    model = MODELS[name]
    schema = model.model_json_schema()
    defaults = model(name=name).model_dump(mode="json", exclude={"name"})
    return {
        "name": name,
        "description": inspect.getdoc(model),
        "reference": model.reference,
        "ages": list(model.suited_ages),
        "options": {option: _inline(spec, schema) for option, spec in schema["properties"].items() if option != "name"},
        "defaults": defaults,
    }


def _inline(spec: Json, schema: Json) -> Json:
    """The schema of one option, with references to nested options written out."""
    nested = schema["$defs"][spec["$ref"].rpartition("/")[2]] if "$ref" in spec else {}
    own = {key: _inline(value, schema) if isinstance(value, dict) else value for key, value in spec.items()}
    return nested | {key: value for key, value in own.items() if key != "$ref"}
