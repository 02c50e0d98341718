"""A body's defaults are told in words, since generators misread JSON Schema's `default`.

openapi-python-client drops an operation for one that is an object, and sends all others as if the caller had chosen
them, which is not the same: a model supplies the projection settings that are left out. openapi-typescript makes
every field that has one compulsory.
"""

import json

from qxcast.values import Json

_EMPTY: tuple[object, ...] = (None, "", [], {})
"""Defaults that go without saying."""


def describe_defaults(schema: Json) -> None:
    """Move the `default` of each of an object's fields into its description."""
    for field in schema.get("properties", {}).values():
        # A constant keeps it: generated clients should send the `name` that tells one model from another.
        if "default" in field and "const" not in field:
            _describe_default(field)


def _describe_default(field: Json) -> None:
    default = field.pop("default")
    if default not in _EMPTY:
        sentence = f"Default: `{json.dumps(default, ensure_ascii=False)}`."
        field["description"] = f"{field.get('description', '')} {sentence}".lstrip()
