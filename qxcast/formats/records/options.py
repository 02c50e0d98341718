"""What the user says about a file of records."""

import datetime
import re
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, field_validator

from qxcast.formats.containers.members import MemberNames
from qxcast.formats.meaning.option_types import Filter, HeaderRows
from qxcast.formats.notation.numbers import DecimalMark
from qxcast.values import Options, listed

RecordRole = Literal[
    "id",
    "sex",
    "birth_date",
    "entry_date",
    "exit_date",
    "death_date",
    "issue_date",
    "entry_age",
    "exit_age",
    "observed_time",
    "death_time",
    "status",
    "amount",
]
RECORD_ROLES: tuple[RecordRole, ...] = get_args(RecordRole)

DateOrder = Literal["day_first", "month_first", "year_first"]

_ORDER_OF_LETTERS: dict[str, DateOrder] = {
    "dmy": "day_first",
    "mdy": "month_first",
    "ymd": "year_first",
    "iso": "year_first",
}
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def order_of_pattern(pattern: str) -> DateOrder | None:
    """Of a pattern such as DD/MM/YYYY or %d.%m.%Y."""
    return _ORDER_OF_LETTERS.get("".join(dict.fromkeys(filter(str.isalpha, pattern.lower()))))


def _named_format(value: Any) -> Any:
    """A pattern stands for its order."""
    return (order_of_pattern(value) or value) if isinstance(value, str) else value


def _require_iso(value: Any) -> Any:
    """A bare number would be taken for seconds since 1970."""
    if isinstance(value, datetime.date) or _ISO_DATE.fullmatch(str(value)):
        return value
    raise ValueError("write the date as year-month-day, such as 2015-12-31")


def _texts(value: Any) -> list[Any]:
    """A code such as 1 is a word too. A comma separates words only where no list does."""
    items = value if isinstance(value, list | tuple) else listed(value)
    return [str(item).strip() if isinstance(item, str | int) else item for item in items]


DateFormat = Annotated[
    Literal["day_first", "month_first", "year_first", "decimal_year", "serial_1904"], BeforeValidator(_named_format)
]
StudyDate = Annotated[datetime.date, BeforeValidator(_require_iso)]
Words = Annotated[tuple[Annotated[str, Field(max_length=200)], ...], BeforeValidator(_texts), Field(max_length=50)]


class RecordOptions(Options):
    """They settle the period of the study, and what the file leaves open."""

    study_start: StudyDate | None = None
    """The first day of the study, such as `2015-01-01`. Without it, each record counts from its entry."""
    study_end: StudyDate | None = None
    """The last day of the study. It is needed if any record is still in force."""
    factors: Words = ()
    """The headers of further columns to keep, such as product or smoker."""
    date_format: DateFormat | None = None
    """How dates are written, where they do not show it."""
    death_status: Words | None = None
    """The words of the status column that mean a death."""
    header_rows: HeaderRows = None
    """The one line that the header is on, counted from 1 as in the file."""
    columns: dict[str, str | int] = Field(default_factory=dict, max_length=50)
    """From a role to its header, as in `{"birth_date": "Born on"}`, to its position from 1, or to `""` to do without
    a column."""
    filter: Filter = Field(default_factory=dict)
    """The records to read, as a map from a header to a label or a list of them, such as `{"scheme": "A"}`."""
    decimal: DecimalMark | None = None
    """The decimal mark, where the numbers do not show it."""
    sheet: Annotated[str, Field(max_length=200)] | None = None
    """The one sheet of a workbook to read."""
    member: MemberNames = None
    """The one file of an archive to read."""

    @field_validator("columns")
    @classmethod
    def _from_roles(cls, columns: dict[str, str | int]) -> dict[str, str | int]:
        """A mapping from headers to roles is just as clear, and is turned round."""
        if all(key in RECORD_ROLES for key in columns):
            return columns
        roles = set(columns.values())
        if not roles <= set(RECORD_ROLES) or len(roles) < len(columns):
            raise ValueError(f"for records, map each of {', '.join(RECORD_ROLES)} to at most one header")
        return {str(role): header for header, role in columns.items()}
