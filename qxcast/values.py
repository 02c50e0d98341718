"""The two kinds of value in the library: what the user chooses, and what a calculation returns.

Both are frozen. Results are stored under their field names, so those are part of the storage format.
"""

import dataclasses
import re
from collections.abc import Iterable
from typing import Annotated, Any, dataclass_transform

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

Json = dict[str, Any]

_LABEL_DIGITS = 4
_LARGEST_LABEL = 10**_LABEL_DIGITS - 1
_RANGE = re.compile(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", re.ASCII)


class Options(BaseModel):
    """Choices made by the user. The class is also their request schema."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


@dataclass_transform(frozen_default=True, eq_default=False)
class Record:
    """A result. Subclasses are frozen dataclasses."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False)(cls)


def ordered(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError(f"{span[0]} to {span[1]} runs backwards: give the lower end first")
    return span


def listed(value: Any) -> list[Any]:
    """One value, a comma-separated string, or any mixture of those in a list."""
    is_single = isinstance(value, str | dict) or not isinstance(value, Iterable)
    given = [value] if is_single else value
    items: list[Any] = []
    for item in given:
        if isinstance(item, str):
            items.extend(item.split(","))
        else:
            items.append(item)
    return items


def _selection(value: Any) -> list[int]:
    if isinstance(value, str) and value.isdecimal() and len(value) <= _LABEL_DIGITS:  # What a pricing loop sends.
        return [int(value)]
    chosen: set[int] = set()
    for item in listed(value):
        first, last = _span_of(item)
        chosen.update(range(first, last + 1))
    return sorted(chosen)


def _span_of(item: Any) -> tuple[int, int]:
    """Of `65`, `"60-90"` or `[60, 90]`."""
    is_pair = isinstance(item, list | tuple) and len(item) == 2
    text = f"{item[0]}-{item[1]}" if is_pair else str(item)
    match = _RANGE.fullmatch(text)
    if not match:
        raise ValueError(f"{item!r} is neither a whole number such as 65 nor a range such as 60-90")
    first = int(match[1])
    last = int(match[2] or first)
    return ordered((first, last))


Label = Annotated[int, Field(ge=0, le=_LARGEST_LABEL)]
"""An age or a year."""

Span = Annotated[tuple[Label, Label], AfterValidator(ordered)]
"""An inclusive range of ages or years."""

Selection = Annotated[
    tuple[int, ...],
    BeforeValidator(_selection),
    WithJsonSchema(
        {
            "type": "array",
            "items": {
                "anyOf": [
                    {"type": "integer", "minimum": 0, "maximum": _LARGEST_LABEL},
                    {"type": "string", "pattern": r"^\d{1,4}(-\d{1,4})?(,\d{1,4}(-\d{1,4})?)*$"},
                    {"type": "array", "items": {"type": "integer"}, "minItems": 2, "maxItems": 2},
                ]
            },
        },
        mode="validation",
    ),
]
"""Ages or years, sorted: given as `65`, `"30,65"`, `"60-90"`, or a list of those and of inclusive pairs."""

Probability = Annotated[float, Field(gt=0, lt=1)]

Probabilities = Annotated[tuple[Probability, ...], BeforeValidator(listed), Field(max_length=99)]
"""Given as a list or as `"0.025,0.975"`."""

Seed = Annotated[int, Field(ge=0, lt=2**53)]
"""JavaScript, and so many a JSON client, would round a larger one."""


def spans(labels: Iterable[int]) -> str:
    """Ages or years as people write them: `1914-1918, 1944`."""
    runs: list[list[int]] = []
    for label in sorted(set(map(int, labels))):
        if runs and label == runs[-1][1] + 1:
            runs[-1][1] = label
        else:
            runs.append([label, label])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
