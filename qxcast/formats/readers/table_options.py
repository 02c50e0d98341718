"""What a user may say about reading the files of a finished table."""

from typing import Annotated, Literal

from pydantic import Field

from qxcast.formats.containers.members import MemberNames
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.meaning.option_types import Filter, HeaderRows
from qxcast.formats.notation.numbers import DecimalMark
from qxcast.formats.published.printed import Conventions
from qxcast.formats.readers.parts import Part, PartChoice
from qxcast.formats.readers.rate_files import RateFile, Rates, Sign
from qxcast.formats.readers.reading_log import ReadingLog
from qxcast.formats.readers.told_table import TableColumns, ToldTable
from qxcast.values import Label


class TableOptions(Conventions):
    series: Annotated[str, Field(max_length=100)] | None = None
    """Which to take, if a file holds several."""
    sheet: Annotated[str, Field(max_length=200)] | None = None
    """The one sheet of a workbook to read."""
    member: MemberNames = None
    """The file of an archive to read. With several archives, a JSON list that names one of each."""
    part: Part | None = None
    """Which table to take, if the file holds several: its number from 1, or its name. The refusal lists them."""
    improvements_part: Part | None = None
    """The same for the file of improvements."""
    header_rows: HeaderRows = None
    """The lines of `table` that its header is on, counted from 1: one, or a JSON list such as `[4, 5]`."""
    columns: TableColumns = Field(default_factory=dict)
    """For `table`, in place of `part`: a JSON map from `age`, `year`, `sex`, `series`, and one of `qx`, `mx` and `lx`,
    to a header or a position from 1."""
    filter: Filter = Field(default_factory=dict)
    """The rows or columns of `table` to read, as a JSON map from a column or a dimension to a code or a label."""
    open_age: Label | Literal["none"] | None = None
    """The last age of `table`, if that row holds everybody older; or `none` if it is a single age."""
    decimal: DecimalMark | None = None
    """The decimal mark, where the numbers do not show it."""
    improvement_sign: Sign | None = None
    """The sign with which the scale writes falling mortality. Unless given it is positive, and a scale that is mostly
    negative is refused."""
    allow_non_mortality: bool = False
    """Take as q an XTbML table whose content type is not mortality, such as claim incidence or turnover."""

    def read_file(
        self,
        source: Source,
        limits: FileLimits,
        log: ReadingLog,
        is_scale: bool,
        base_year: int | None = None,
        *,
        part: Part | None = None,
        field: str | None = None,
        part_field: str | None = None,
    ) -> Rates:
        """A table of q, or a scale of improvements.

        Args:
            source: The file.
            limits: On its size.
            log: Of the whole request.
            is_scale: Whether it holds improvements.
            base_year: From which a scale counts its years, if they are no calendar years.
            part: Which of its tables to take. For `table` and `improvements`, these options say so unless it is given.
            field: Of the request, in which the file was sent: `table` or `improvements` unless given.
            part_field: Of the request, in which the part is chosen: `part` for the table, else `<field>_part`.
        """
        field = field or ("improvements" if is_scale else "table")
        if part is None:
            part = {"table": self.part, "improvements": self.improvements_part}.get(field)
        part_field = part_field or ("part" if field == "table" else f"{field}_part")
        told = ToldTable()
        if part_field == "part":
            told = ToldTable(self.header_rows, self.columns, self.filter, self.open_age)
        file = RateFile(
            source=source,
            is_scale=is_scale,
            part=PartChoice(part, part_field, upload=field),
            conventions=self,
            series=self.series,
            sheet=self.sheet,
            member=self.member,
            decimal=self.decimal,
            limits=limits,
            log=log,
            told=told,
            improvement_sign=self.improvement_sign,
            allow_non_mortality=self.allow_non_mortality,
            base_year=base_year,
        )
        return file.read()
