"""A table route's parameters in the OpenAPI file.

A list of ages is an array in JSON Schema, but in a query it is written as one string, such as `30,60-90`.
"""

from collections.abc import Mapping
from typing import NamedTuple

from pydantic import BaseModel

from qxcast.values import Json

ID_PARAMETER = {"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}


class _ListHelp(NamedTuple):
    meaning: str
    example: str


_AGES_HELP = _ListHelp("One, a list or a range", "30,60-90")
_LIST_HELP = {
    "quantiles": _ListHelp("Adds the columns `mean` and `quantile_...`, over the paths", "0.025,0.975"),
    "years": _ListHelp("One, a list or a range", "2030-2040"),
    "cohorts": _ListHelp("One, a list or a range", "1960"),
    "by": _ListHelp("One or a list", "age_band,duration"),
    "durations": _ListHelp("A list of ranges", "0-4,5+"),
}


def query_parameters(options: type[BaseModel]) -> list[Json]:
    required = options.model_json_schema().get("required", ())
    parameters: list[Json] = []
    for name, schema in _field_schemas(options).items():
        description = schema.pop("description", "")
        if schema.get("type") == "array":
            list_help = _LIST_HELP.get(name, _AGES_HELP)
            description = f"{list_help.meaning}. {description}"
            schema = {"type": "string", "examples": [list_help.example]}
        parameter = {
            "name": name,
            "in": "query",
            "required": name in required,
            "description": description.strip(),
            "schema": schema,
        }
        parameters.append(parameter)
    return parameters


def id_parameters(descriptions: Mapping[str, str]) -> list[Json]:
    """Optional parameters that each name a stored result."""
    return [
        {"name": name, "in": "query", "required": False, "description": description, "schema": {"type": "string"}}
        for name, description in descriptions.items()
    ]


def _field_schemas(options: type[BaseModel]) -> dict[str, Json]:
    properties = options.model_json_schema()["properties"]
    return {name: _without_null(schema) for name, schema in properties.items()}


def _without_null(schema: Json) -> Json:
    """A query cannot send null, so an optional field is described by its first branch. It needs no title either."""
    branches = schema.get("anyOf", [{}])
    plain = dict(branches[0])
    for key, value in schema.items():
        if key not in ("anyOf", "title") and value is not None:
            plain[key] = value
    return plain
