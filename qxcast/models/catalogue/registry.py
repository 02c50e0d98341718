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


def _models_by_name() -> dict[str, type[Model]]:
    union, _discriminator = get_args(AnyModel)
    return {model.model_fields["name"].default: model for model in get_args(union)}


MODELS = _models_by_name()

DEFAULT_MODEL = auto.Auto()


def describe(name: str) -> Json:
    """A model's description, reference, options (as JSON Schema) and defaults."""
    model = MODELS[name]
    schema = model.model_json_schema()
    options: Json = {}
    for option, option_schema in schema["properties"].items():
        if option != "name":
            options[option] = _inline_references(option_schema, schema)
    return {
        "name": name,
        "description": inspect.getdoc(model),
        "reference": model.reference,
        "ages": list(model.suited_ages),
        "options": options,
        "defaults": model(name=name).model_dump(mode="json", exclude={"name"}),
    }


def _inline_references(part: Json, schema: Json) -> Json:
    """A part of `schema`, with references to nested options written out. Its own keys win over theirs."""
    if "$ref" in part:
        definition_name = part["$ref"].removeprefix("#/$defs/")
        part = schema["$defs"][definition_name] | part
    result: Json = {}
    for key, value in part.items():
        if isinstance(value, dict):
            result[key] = _inline_references(value, schema)
        elif key == "anyOf":
            result[key] = [_inline_references(choice, schema) for choice in value]
        elif key != "$ref":
            result[key] = value
    return result
