"""What a table that qxcast wrote says of itself: in XTbML's comments, Parquet's metadata or a workbook's sheet.

The writer's `about` is all there is to go on. Anybody may have edited it, so what makes no sense counts as absent.
"""

from collections.abc import Iterable
from typing import Annotated, Literal

import orjson
from pydantic import AliasChoices, AliasPath, BaseModel, Field, ValidationError

from qxcast.formats.containers.sheet import Sheet
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation.exports import ABOUT_HEADER, ABOUT_SHEET, PARQUET_KEY
from qxcast.values import Json, Label

_PARQUET = b"PAR1"
_DEEPEST_ITEM = 3
"""As in projection.first_order.direction. Nothing deeper is needed."""

_Text = Annotated[str, Field(max_length=200)]
_Direction = Literal["longevity", "mortality"]


class Export(BaseModel):
    """The items of the `about` of a projection's read that bear on importing it."""

    model: _Text = Field(validation_alias=AliasPath("projection", "model"))
    series: _Text | None = Field(
        None, validation_alias=AliasChoices(AliasPath("projection", "series"), AliasPath("projection", "sex"))
    )
    """Of a fit; or the sex of an imported table."""
    measure: _Text | None = None
    """None for a read of prices or of survival."""
    jump_off_year: Label | None = None
    first_projected_year: Label | None = None
    basis_direction: _Direction | None = Field(
        None, validation_alias=AliasPath("projection", "first_order", "direction")
    )
    """Of a stored first-order basis."""
    read_direction: _Direction | None = Field(None, validation_alias="direction")
    """Of a read of first-order rates."""
    select_period: Label | None = None
    """Of a select table."""
    duration: Label | None = None
    """At which a select table was read."""

    def selection_notices(self, file: str) -> list[ReadingNotice]:
        """For a file that has no select rates."""
        if self.select_period is None:
            return []
        rates = "the ultimate rates" if self.duration is None else f"the rates at duration {self.duration}"
        detail = (
            f"{file} holds only {rates} of a select table, and they now apply at every duration. To keep the "
            "selection, export qx as xtbml, with no duration."
        )
        return [ReadingNotice("selection_left_out", detail)]

    @property
    def direction(self) -> _Direction | None:
        """In which its margin is prudent; None for a best estimate."""
        return self.basis_direction or self.read_direction


def export_in_json(text: str | bytes) -> Export | None:
    try:
        provenance = orjson.loads(text)
    except ValueError:
        return None
    if not isinstance(provenance, dict):
        return None
    return _export_of(provenance.get("about"))


def export_in_parquet(content: bytes) -> Export | None:
    """Of a file that has been read as a table already, and so is not damaged."""
    if not content.startswith(_PARQUET):
        return None
    import pyarrow as pa
    import pyarrow.parquet as pq

    metadata = pq.read_schema(pa.BufferReader(content)).metadata or {}
    return export_in_json(metadata.get(PARQUET_KEY.encode(), b""))


def export_in_sheets(sheets: Iterable[Sheet], table_sheet: str = "") -> Export | None:
    """A workbook of several tables has a column of values for each, under the name of its sheet."""
    item, value = ABOUT_HEADER
    for sheet in sheets:
        header = sheet.rows[0] if sheet.name == ABOUT_SHEET and sheet.rows else []
        for column, name in enumerate(header):
            if header[0] == item and name in (value, table_sheet):
                return _export_of(_nested_items(sheet, column))
    return None


def _nested_items(sheet: Sheet, column: int) -> Json:
    """From rows of a dotted name and a value."""
    about: Json = {}
    for name, value in ((row[0], row[column]) for row in sheet.rows[1:] if len(row) > column and row[column] != ""):
        *parents, last = str(name).split(".", _DEEPEST_ITEM - 1)
        level = about
        for parent in parents:
            if not isinstance(level.get(parent), dict):
                level[parent] = {}
            level = level[parent]
        level[last] = value
    return about


def _export_of(about: object) -> Export | None:
    try:
        return Export.model_validate(about)
    except ValidationError:
        return None
