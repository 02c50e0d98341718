"""What a user may say of the rows and the columns of a finished table."""

from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

import orjson
from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from qxcast.errors import InputError
from qxcast.formats.layout.told import LABEL_ROLES, Told
from qxcast.formats.meaning.body import Body, Measures
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.published.printed import TableMeasure
from qxcast.formats.readers.sheet_parts import SheetPart

_MEASURES: tuple[TableMeasure, ...] = ("qx", "mx", "lx")
_ROLES = (*LABEL_ROLES, *_MEASURES)


def _from_text(value: Any) -> Any:
    """A form has only text, so a map comes as JSON."""
    if not isinstance(value, str):
        return value
    try:
        return orjson.loads(value)
    except ValueError:
        raise ValueError('this must be a JSON map, such as {"age": 1, "qx": "Men"}') from None


def _from_roles(columns: dict[str, str | int]) -> dict[str, str | int]:
    """A mapping from headers to roles is just as clear, and is turned round."""
    if not all(key in _ROLES for key in columns):
        roles = set(columns.values())
        if not roles <= set(_ROLES) or len(roles) < len(columns):
            raise ValueError(f"for a finished table, map each of {', '.join(_ROLES)} to at most one header")
        columns = {str(role): header for header, role in columns.items()}
    if sum(measure in columns for measure in _MEASURES) > 1:
        raise ValueError("name only one of qx, mx and lx")
    return columns


TableColumns = Annotated[
    dict[str, str | int],
    Field(max_length=50),
    AfterValidator(_from_roles),
    BeforeValidator(_from_text),
    WithJsonSchema({"type": "string"}),
]


class ToldTable(NamedTuple):
    """The fields of these names. They speak of the file `table`, and not of a scale or a trend."""

    header_rows: list[int] | None = None
    columns: dict[str, str | int] | None = None
    filter: dict[str, str | list[str]] | None = None
    open_age: int | Literal["none"] | None = None

    @property
    def layout_field(self) -> str | None:
        """One that was given, of those that say where the table is."""
        if self.columns:
            return "columns"
        return "header_rows" if self.header_rows is not None else None

    @property
    def measure(self) -> TableMeasure | None:
        return next((measure for measure in _MEASURES if measure in (self.columns or ())), None)

    def options(self, sheet: str | None) -> ReadingOptions:
        """As the search for a table takes them. That knows survivors as plain values."""
        columns = {"value" if role == "lx" else role: header for role, header in (self.columns or {}).items()}
        return ReadingOptions(sheet=sheet, header_rows=self.header_rows, columns=columns, filter=self.filter or {})

    def with_told_values_alone(self, body: Body) -> tuple[Body, Measures]:
        """Of a table whose column of values was named."""
        layout = body.layout
        told = [column for column in layout.values if column.position in layout.told]
        if not told or "measure" in layout.label_columns:
            detail = f"its {self.measure} are not in one column. Take {self.measure} out of columns, and set measure."
            raise body.sheet.error("unknown_column", detail, layout.row, field="columns")
        others = {column.position for column in layout.values} - {column.position for column in told}
        narrowed = replace(body, layout=replace(layout, values=told, ignored=layout.ignored | others))
        return narrowed, {column.text: "qx" for column in told}

    def names_column_of(self, part: SheetPart) -> bool:
        """Whether `columns` says no more than that this part is the table."""
        block = part.block
        roles = Told(self.columns or {}).roles_in(block.sheet.rows[block.header_row])
        is_own_age = "age" not in (self.columns or ()) or roles.get(block.age_column) == "age"
        is_own_header = self.header_rows is None or int(block.sheet.lines[block.header_row]) in self.header_rows
        has_other_roles = not set(self.columns or ()) <= {"age", self.measure}
        is_named = part.column is not None and self.measure is not None and roles.get(part.column) == self.measure
        return is_named and is_own_age and is_own_header and not has_other_roles

    def require_none_for(self, what: str, file: str, can_filter: bool = False) -> None:
        """`what` is a kind of table that says itself where its rows and columns are."""
        field = self.layout_field or ("filter" if self.filter and not can_filter else None)
        if field is not None:
            raise InputError("unused_field", f"{field} does not apply to {what}: leave it out.", file=file, field=field)

    def with_open_age(self, grid: Grid, file: str) -> Grid:
        """Rates cannot be summed into a wider group, so only the last age can be open."""
        if self.open_age is None:
            return grid
        last_age = int(grid.ages[-1])
        if self.open_age not in ("none", last_age):
            detail = (
                f"{file} ends at age {last_age}, and only that can be open: set open_age to {last_age}, or to none."
            )
            raise InputError("invalid_open_age", detail, file=file, field="open_age", choices=[last_age, "none"])
        return replace(grid, open_top=self.open_age != "none")
