"""The two kinds of value in the library: what the user chooses, and what a calculation returns.

Both are frozen. Any subclass can be stored as it is, under its class and field names, so those
names are part of the storage format.
"""

import dataclasses
import re
from collections.abc import Iterable
from typing import Annotated, Any, dataclass_transform

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

Json = dict[str, Any]

_LARGEST_LABEL = 9999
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
    listed = value if isinstance(value, Iterable) and not isinstance(value, str | dict) else [value]
    return [part for item in listed for part in (item.split(",") if isinstance(item, str) else [item])]


def _selection(value: Any) -> list[int]:
    if isinstance(value, str) and value.isdecimal() and len(value) <= 4:  # What a pricing loop sends.
        return [int(value)]
    chosen: set[int] = set()
    for item in listed(value):
        is_pair = isinstance(item, list | tuple) and len(item) == 2
        match = _RANGE.fullmatch("-".join(map(str, item)) if is_pair else str(item))
        if not match:
            raise ValueError(f"{item!r} is neither a whole number such as 65 nor a range such as 60-90")
        first, last = ordered((int(match[1]), int(match[2] or match[1])))
        chosen.update(range(first, last + 1))
    return sorted(chosen)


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


def spans(labels: Iterable[int]) -> str:
    """Ages or years as people write them: `1914-1918, 1944`."""
    runs: list[list[int]] = []
    for label in sorted(set(map(int, labels))):
        if runs and label == runs[-1][1] + 1:
            runs[-1][1] = label
        else:
            runs.append([label, label])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
