"""What a user may say about reading the files of a finished table."""

from typing import Annotated

from pydantic import Field

from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.notation.numbers import DecimalMark
from qxcast.formats.readers.rate_files import RateFile, Rates, Sign
from qxcast.values import Options


class TableOptions(Options):
    series: Annotated[str, Field(max_length=100)] | None = None
    """Which to take, if a file holds several."""
    sheet: Annotated[str, Field(max_length=200)] | None = None
    decimal: DecimalMark | None = None
    improvement_sign: Sign | None = None
    """The sign with which the scale writes falling mortality. Unless given it is positive, and a scale that is mostly
    negative is refused."""
    allow_non_mortality: bool = False
    """Take as q an XTbML table whose content type is not mortality, such as claim incidence or turnover."""

    def read_file(self, source: Source, limits: FileLimits, is_scale: bool, base_year: int | None = None) -> Rates:
        file = RateFile(
            source=source,
            is_scale=is_scale,
            series=self.series,
            sheet=self.sheet,
            decimal=self.decimal,
            limits=limits,
            improvement_sign=self.improvement_sign,
            allow_non_mortality=self.allow_non_mortality,
            base_year=base_year,
        )
        return file.read()
