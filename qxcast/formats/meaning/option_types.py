"""The types of the reading options that are lists or maps. A form has only text, so they may come as JSON."""

from typing import Annotated, Any, Literal

import orjson
from pydantic import BeforeValidator, Field, WithJsonSchema

from qxcast.formats.layout.detection import HEADER_WITHIN

PopulationDate = Literal["start", "middle", "end"]
"""Of the year."""


def _parsed(value: Any, example: str) -> Any:
    try:
        return orjson.loads(value)
    except ValueError:
        raise ValueError(f"this must be JSON, such as {example}") from None


def _line_numbers(value: Any) -> Any:
    """One number, a list, or in a form `4`, `4,5` or `[4, 5]`."""
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, str):
        value = _parsed(f"[{value.strip().strip('[]')}]", "[4, 5]")
    if isinstance(value, int):
        return [value]
    return value or None


def _labels_by_dimension(value: Any) -> Any:
    """A code may be given as a number, and is kept as text."""
    if isinstance(value, str):
        value = _parsed(value or "{}", '{"geo": "NL"}')
    if not isinstance(value, dict):
        return {} if value is None else value
    return {name: _as_text(labels) for name, labels in value.items()}


def _as_text(labels: Any) -> Any:
    if isinstance(labels, list | tuple):
        return [_as_text(label) for label in labels]
    is_number = isinstance(labels, int | float) and not isinstance(labels, bool)
    return str(labels) if is_number else labels


_LineNumbers = Annotated[list[Annotated[int, Field(ge=1)]], Field(max_length=HEADER_WITHIN)]
HeaderRows = Annotated[_LineNumbers | None, BeforeValidator(_line_numbers), WithJsonSchema({"type": "string"})]

_Text = Annotated[str, Field(max_length=500)]
_Labels = _Text | Annotated[list[_Text], Field(min_length=1, max_length=10_000)]
Filter = Annotated[
    dict[_Text, _Labels],
    Field(max_length=50),
    BeforeValidator(_labels_by_dimension),
    WithJsonSchema({"type": "string"}),
]
