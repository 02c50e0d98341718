"""Writing a table to a file."""

from os import PathLike
from pathlib import Path
from typing import get_args

from qxcast.actuarial.rates import Qx
from qxcast.errors import InputError
from qxcast.formats.writers.tables import EXTENSIONS, Format, Layout, write
from qxcast.projection.projection import Projection
from qxcast.table import Table

FORMATS: dict[str, Format] = {f".{extension}": format for format, extension in EXTENSIONS.items()} | {".xtbml": "xtbml"}
"""By the suffix of a file's name."""


def write_table(table: Table | Projection, file: str | PathLike[str], layout: Layout = "long") -> None:
    """Write a table, as the service would send it. All formats but CSV keep its conventions and its warnings.

    Args:
        table: What a read returned; or a projection, for its whole table of q.
        file: Its suffix chooses the format: .csv, .json, .xlsx, .parquet, or .xml for XTbML. It is overwritten.
        layout: `"long"` has a row for each age and year, and `"wide"` has the years across.

    Raises:
        InputError: If the suffix is unknown, or the format cannot hold the table.

    Example:
        >>> import pandas as pd
        >>> import qxcast
        >>> table = qxcast.read_table(pd.DataFrame({"age": [65, 66], "qx": [0.01, 0.011]}), base_year=2030)
        >>> qxcast.write_table(qxcast.Qx(years="2030-2031").read(table), "q.csv", layout="wide")
        >>> pd.read_csv("q.csv")
           age   2030   2031
        0   65  0.010  0.010
        1   66  0.011  0.011
    """
    path = Path(file)
    if path.suffix.lower() not in FORMATS:
        raise InputError("unknown_format", f"The file's name must end in one of {', '.join(FORMATS)}.", field="file")
    if layout not in get_args(Layout):
        raise InputError("invalid_request", f"Set layout to {' or '.join(get_args(Layout))}.", field="layout")
    if isinstance(table, Projection):
        table = Qx().read(table)
    content = b"".join(write([table], FORMATS[path.suffix.lower()], layout))  # A refusal leaves an old file whole.
    path.write_bytes(content)
