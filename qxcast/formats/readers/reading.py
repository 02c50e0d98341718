"""How the files of an upload were read. It is shown to the user, who may send it back with the next file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import orjson
from pydantic import BeforeValidator, ConfigDict, Field, ValidationError

from qxcast.errors import InputError, first_fault
from qxcast.values import Json, Options

ReadingKind = Literal["dataset", "records", "table"]

LabelPlace = Literal["column", "header", "heading"]
"""A `heading` is a row of its own, a title, or the name of the sheet or the file."""

IGNORED = "ignored"
DIMENSION = "dimension"

_NAME_OF_KIND: dict[ReadingKind, str] = {
    "dataset": "a dataset's tables",
    "records": "individual records",
    "table": "a finished table",
}


class _Shown(Options):
    """What a later release adds is passed over, so that its readings still serve here."""

    model_config = ConfigDict(extra="ignore", json_schema_serialization_defaults_required=True)


class ColumnReading(_Shown):
    """One column, or all those that differ only in the year or the age over them."""

    positions: list[int]
    """From 1."""
    header: str | None = None
    """Null where years or ages run across."""
    role: str
    """`age`, `last_age`, `year`, `series`; `measure` if it names what each row holds; `code` or `dimension`; the
    measure of its values, or `value` if the rows say it; for records a role of `columns`, or `factor`; or `ignored`."""
    series: str | None = None
    """If its header names one."""


class TableReading(_Shown):
    file: str
    sheet: str | None = None
    sent_as: str
    """The field that the file was sent in."""
    part: str | None = None
    """Of a file with several finished tables."""
    header_rows: list[int] = Field(default_factory=list)
    """Lines of the file, from 1."""
    data_rows: tuple[int, int] | None = None
    """The first and the last line with values."""
    age: LabelPlace | None = None
    year: LabelPlace | None = None
    series: LabelPlace | None = None
    """Where each of these three stands: in a `column`, in the `header`, or in a `heading`, title or name."""
    measures: list[str] = Field(default_factory=list)
    """`deaths`, `exposure`, `population`, `mx`, `qx`, `lx` or `improvement`."""
    columns: list[ColumnReading] = Field(default_factory=list)


class Reading(_Shown):
    """Sent back as the field `reading`, it reads another file in the same way, or refuses it if its layout differs."""

    kind: ReadingKind
    complete: bool = True
    """False if the files were refused. Its options still serve, but no layout is held against it."""
    options: Json = Field(default_factory=dict)
    """The fields that were given."""
    assumed: Json = Field(default_factory=dict)
    """The fields that the files left open, and what was taken for each."""
    tables: list[TableReading] = Field(default_factory=list)
    """Beyond the first 50, only those with a layout of their own."""


def _from_text(value: Any) -> Any:
    """A form has only text, so it comes as JSON."""
    if not isinstance(value, str):
        return value
    try:
        return orjson.loads(value or "null")
    except ValueError:
        raise ValueError("send the `reading` of an earlier answer, as JSON") from None


ReadingOrText = Annotated[Reading | None, BeforeValidator(_from_text, json_schema_input_type=str | None)]


def as_reading(given: Reading | Json | str | None) -> Reading | None:
    """In Python it may be the object, or its JSON as a map or as text."""
    try:
        parsed = _from_text(given)
        return None if parsed is None else Reading.model_validate(parsed)
    except ValueError as error:
        cause = first_fault(error)[1] if isinstance(error, ValidationError) else "it is not JSON."
        detail = f"This is no reading: {cause} Give that of a preview, or of an earlier result."
        raise InputError("invalid_request", detail, field="reading") from None


def with_options_of(
    earlier: Reading | None, kind: ReadingKind, options: type[Options], given: Mapping[str, Any]
) -> Json:
    """The fields that are `given`, and for the others those of the earlier reading."""
    if earlier is None:
        return dict(given)
    if earlier.kind != kind:
        detail = f"The reading is that of {_NAME_OF_KIND[earlier.kind]}, not of {_NAME_OF_KIND[kind]}: leave it out."
        raise InputError("invalid_request", detail, field="reading")
    try:
        options.model_validate(earlier.options)
    except ValidationError as error:
        detail = f"The options of the reading are faulty. {first_fault(error)[1]} Send it as it was given."
        raise InputError("invalid_request", detail, field="reading") from None
    return {**earlier.options, **given}
