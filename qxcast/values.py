"""The two kinds of value in the library: what the user chooses, and what a calculation returns.

Both are frozen. Results are stored under their field names, so those are part of the storage format.
"""

import dataclasses
import re
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, dataclass_transform

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, WithJsonSchema

from qxcast import display

Json = dict[str, Any]

_LABEL_DIGITS = 4
_LARGEST_LABEL = 10**_LABEL_DIGITS - 1
_RANGE = re.compile(r"\s*(\d{1,4})\s*(?:[-\u2013]\s*(\d{1,4})\s*)?", re.ASCII)
"""A word processor turns the hyphen into a dash."""


ARGUMENTS_HEADING = "\n\nArgs:\n"
"""What follows it in the docstring of a public class is for `help()` alone."""

_MOST_LABELS_SHOWN = 3


def _without_help(schema: Json) -> None:
    if "description" in schema:
        schema["description"] = schema["description"].partition(ARGUMENTS_HEADING)[0]


class Options(BaseModel):
    """Choices made by the user. The class is also their request schema."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, json_schema_extra=_without_help
    )

    def __str__(self) -> str:
        return repr(self)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """Only what differs from the defaults, with ages and years as ranges."""
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if value != field.default:
                yield name, spans(value) if _is_long_selection(value) else display.abridged(value)


def _is_long_selection(value: Any) -> bool:
    is_long = isinstance(value, tuple) and len(value) > _MOST_LABELS_SHOWN
    return is_long and all(isinstance(label, int) for label in value) and list(value) == sorted(set(value))


@dataclass_transform(frozen_default=True, eq_default=False)
class Record(display.Displayed):
    """A result. Subclasses are frozen dataclasses."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)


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


def rows_of_frame(value: Any) -> Any:
    """A DataFrame as a list of its rows, with its named index and without its empty cells. Anything else as it is."""
    if not hasattr(value, "iloc") or value.ndim != 2:
        return value
    levels = [name for name in value.index.names if name is not None and name not in value.columns]
    frame = value.reset_index(levels) if levels else value
    rows = zip(frame.to_dict("records"), frame.notna().to_dict("records"), strict=True)
    return [{name: cell for name, cell in row.items() if is_filled[name]} for row, is_filled in rows]


def _selection(value: Any) -> list[int]:
    if isinstance(value, str) and value.isdecimal() and len(value) <= _LABEL_DIGITS:  # What a pricing loop sends.
        return [int(value)]
    chosen: set[int] = set()
    for item in listed(value):
        first, last = _span_of(item)
        chosen.update(range(first, last + 1))
    return sorted(chosen)


def _span(value: Any) -> Any:
    """The two ends of a pair, or of any selection that has no gap."""
    if isinstance(value, dict):
        return value
    items = [value] if isinstance(value, str) else listed(value)
    is_pair = len(items) == 2 and not any(isinstance(item, list | tuple | range) or _is_range(item) for item in items)
    if is_pair:
        return items
    labels = _selection(items)
    if not labels or labels[-1] - labels[0] >= len(labels):
        raise ValueError("give one range with no gaps, such as 60-90")
    return labels[0], labels[-1]


def _is_range(item: Any) -> bool:
    match = _RANGE.fullmatch(item) if isinstance(item, str) else None
    return bool(match and match[2])


def _label_text(item: Any) -> str:
    """A column with a gap in it holds 65 as 65.0."""
    return str(item) if isinstance(item, str) else str(item).removesuffix(".0")


def _span_of(item: Any) -> tuple[int, int]:
    """Of `65`, `"60-90"`, `[60, 90]` or `range(60, 91)`."""
    if isinstance(item, range) and item and item.step == 1:
        item = item[0], item[-1]
    is_pair = isinstance(item, list | tuple) and len(item) == 2
    text = f"{_label_text(item[0])}-{_label_text(item[1])}" if is_pair else _label_text(item)
    match = _RANGE.fullmatch(text)
    if not match:
        raise ValueError(f"{item!r} is neither a whole number such as 65 nor a range such as 60-90")
    first = int(match[1])
    last = int(match[2] or first)
    return ordered((first, last))


Label = Annotated[int, Field(ge=0, le=_LARGEST_LABEL)]
"""An age or a year."""

_RangeText = Annotated[str, Field(pattern=r"^\d{1,4}(-\d{1,4})?$")]

Span = Annotated[
    tuple[Label, Label],
    AfterValidator(ordered),
    BeforeValidator(_span, json_schema_input_type=tuple[Label, Label] | _RangeText | Label),
]
"""An inclusive range of ages or years: given as `"60-90"`, as a pair, or as any `Selection` with no gap."""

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


_SPAN: TypeAdapter[tuple[int, int]] = TypeAdapter(Span, config=ConfigDict(title="range"))
_SELECTION: TypeAdapter[tuple[int, ...]] = TypeAdapter(Selection, config=ConfigDict(title="range"))


def as_span(value: Any) -> tuple[int, int]:
    """For an argument that is no field of an `Options`, and is written as if it were."""
    return _SPAN.validate_python(value)


def as_selection(value: Any) -> tuple[int, ...]:
    """As `as_span`, with gaps allowed."""
    return _SELECTION.validate_python(value)


def spans(labels: Iterable[int]) -> str:
    """Ages or years as people write them: `1914-1918, 1944`."""
    runs: list[list[int]] = []
    for label in sorted(set(map(int, labels))):
        if runs and label == runs[-1][1] + 1:
            runs[-1][1] = label
        else:
            runs.append([label, label])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
