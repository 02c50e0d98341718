"""The readers share their steps, and so their refusals. This keeps each from naming a field of another's."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, get_args

from qxcast.errors import Choice, InputError
from qxcast.formats.containers.sheet import FileRole
from qxcast.formats.readers.reading import ReadingKind
from qxcast.values import Json, Options

FILE_FIELDS: dict[ReadingKind, tuple[str, ...]] = {
    "dataset": (*get_args(FileRole), "records"),
    "records": ("records",),
    "table": ("table", "improvements", "trend_table"),
}

_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")
_NAMES_A_FIELD = re.compile(
    r"\b(?:[Ss]et|the field|with|in|[Ll]eave) "
    r"(columns|filter|sheet|member|part|series|measure|decimal|factors|[a-z]+(?:_[a-z]+)+)"
    r"(?= to | out\b|[.,:;=]|$)"
)
_FIELDS_OF_SOME_READER = {
    *("columns", "filter", "sheet", "member", "part", "series", "measure", "decimal", "factors", "header_rows"),
    *("population_date", "open_age", "absent_rows", "date_format", "death_status", "base_year", "by_year_of_birth"),
}
_NAMES_ANOTHER_ROUTE = re.compile(r"POST /v1/")


def fields_named_in(text: str) -> set[str]:
    """Those that a remedy tells the user to set."""
    return set(_NAMES_A_FIELD.findall(text)) & _FIELDS_OF_SOME_READER


@contextmanager
def naming_own_fields(kind: ReadingKind, options: type[Options]) -> Iterator[None]:
    """A refusal loses its field, and any sentence of its remedy, if that speaks of a field that is not taken here."""
    own = {*options.model_fields, *FILE_FIELDS[kind], "reading"}
    try:
        yield
    except InputError as error:
        field = error.place.get("field")
        if field is not None and field.partition(".")[0] not in own:
            error.place["field"] = FILE_FIELDS[kind][0]
            error.choices = []
        error.detail = _without_other_fields(error.detail, own)
        error.choices = error.choices or choices_of_field(options, error.place.get("field"))
        raise


def _without_other_fields(detail: str, own: Collection[str]) -> str:
    """The first sentence is the cause, and stays. So does one that sends the user to the route with those fields."""
    cause, *remedies = _SENTENCE_END.split(detail)
    kept = [each for each in remedies if _NAMES_ANOTHER_ROUTE.search(each) or fields_named_in(each) <= set(own)]
    return " ".join([cause, *kept])


@cache
def _schemas_of_fields(options: type[Options]) -> Json:
    return dict(options.model_json_schema()["properties"])


def choices_of_field(options: type[Options], field: str | None) -> list[Choice]:
    """Those that its type lists, if it takes no others."""
    if field not in options.model_fields:
        return []
    schema = _schemas_of_fields(options)[field]
    choices: list[Any] = []
    for alternative in schema.get("anyOf", [schema]):
        if alternative.get("type") == "boolean":
            choices += [True, False]
        elif "enum" in alternative:
            choices += alternative["enum"]
        elif alternative.get("type") != "null":
            return []
    return choices
