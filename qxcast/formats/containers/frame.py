"""What a Python caller gives in place of an upload: a path, or a DataFrame.

A DataFrame becomes a Parquet file in memory, so it is read by the same code as a file, and gives the same numbers.
"""

import numbers
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import Cell, FileRole, Source, text_of
from qxcast.formats.containers.values import cell_of

if TYPE_CHECKING:
    import pandas as pd


@runtime_checkable
class Frame(Protocol):
    """A DataFrame or a Series of pandas, which is slow to import and so is not named here."""

    @property
    def iloc(self) -> Any: ...


FileOrFrame = str | PathLike[str] | Frame

_LARGEST_EXACT_INTEGER = 2**53
"""A cell's number is a float, which would round a longer id."""

_FIRST_YEAR = 1000
"""A label below this is an age."""


def source_of(file: FileOrFrame, role: FileRole = "file") -> Source:
    if isinstance(file, str | PathLike):
        path = Path(file)
        return Source(path.name, path.read_bytes(), role)

    import pandas as pd

    if not isinstance(file, pd.DataFrame | pd.Series):
        raise TypeError(f"Expected a path or a DataFrame, and got {type(file).__name__}.")
    name = "DataFrame" if role == "file" else f"DataFrame of {role}"
    frame = file if isinstance(file, pd.DataFrame) else file.to_frame(file.name or "value")
    frame = _with_one_header_row(frame, name)
    return Source(name, _as_parquet([*_index_columns(frame, name), *frame.items()]), role)


def is_given(file: FileOrFrame | None) -> bool:
    """A DataFrame has no truth value of its own."""
    return file is not None and not (isinstance(file, str) and not file)


def _with_one_header_row(frame: "pd.DataFrame", name: str) -> "pd.DataFrame":
    """A pivot table has several levels of headers. The named ones, such as year and sex, go into the rows."""
    levels = frame.columns.names
    if len(levels) == 1:
        return frame
    named = [level for level in levels if level is not None]
    if len(levels) - len(named) > 1:
        detail = (
            f"The {name} has {len(levels)} levels of headers: name those that hold years, ages or sexes, as in "
            'frame.rename_axis(columns=[None, "year"]).'
        )
        raise InputError("not_a_table", detail, file=name)
    if len(named) == len(levels):
        named = named[1:]  # The first stays as the header.
    stacked: Any = frame.stack(named, future_stack=True)
    return stacked  # type: ignore[no-any-return]


def _index_columns(frame: "pd.DataFrame", name: str) -> list[tuple[Any, Any]]:
    """The levels of the index that are data. One with no name only numbers the rows, if a column labels them."""
    import pandas as pd

    index = frame.index
    if None in index.names[:-1]:  # As `concat` leaves it. Without that level, two sexes would look like one.
        detail = (
            f'The index of the {name} has a level with no name: name it, as in frame.rename_axis(["age", "year"]) or '
            'pd.concat(..., names=["sex"]).'
        )
        raise InputError("not_a_table", detail, file=name)
    if index.names[0] is not None:
        levels = [(level, index.get_level_values(number)) for number, level in enumerate(index.names)]
        return [(level, values) for level, values in levels if level is not None and level not in frame.columns]

    label = _what_the_rows_are(frame)
    if label is None:
        return []
    is_default = isinstance(index, pd.RangeIndex) and index.start == 0
    if is_default or len(frame.columns) == 1:  # One column of a filtered frame still has its old row numbers.
        detail = (
            f"Nothing says which {label} each row of the {name} is for. Add a column {label}; or, if the index holds "
            f'it, name the index, as in frame.rename_axis("{label}").'
        )
        raise InputError("not_a_table", detail, file=name)
    return [(label, index)]


def _what_the_rows_are(frame: "pd.DataFrame") -> str | None:
    """Ages under a single header or under years, and years under ages. None if a column may label them itself."""
    headers = [str(header).rstrip("+") for header in frame.columns]
    if len(headers) == 1:
        return "age"
    if not headers or not all(header.removesuffix(".0").isdecimal() for header in headers):
        return None
    return "age" if float(headers[-1]) >= _FIRST_YEAR else "year"


def _as_parquet(columns: list[tuple[Any, Any]]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    headers = [text_of(_cell(header)) for header, _ in columns]
    table = pa.table([_as_arrow(values) for _, values in columns], names=headers)
    file = pa.BufferOutputStream()
    pq.write_table(table, file, compression="none")
    return bytes(file.getvalue())


def _as_arrow(values: "pd.Series[Any] | pd.Index[Any]") -> Any:
    """Numbers if all of them are, and else text. NaN, NaT, NA and None are all an empty cell."""
    import pandas as pd
    import pyarrow as pa

    try:
        codes, distinct = pd.factorize(values)
    except TypeError as error:
        detail = f"The column {values.name!r} of the DataFrame holds lists or mappings: flatten it, or drop it."
        raise InputError("not_a_table", detail) from error
    if str(distinct.dtype).lower() == "float32":
        distinct = distinct.astype(str).astype(float)  # The 0.02 that it shows, and not 0.019999999552965164.
    cells = [_cell(value) for value in distinct]
    if all(isinstance(cell, float) for cell in cells):
        slots = pa.array(cells, pa.float64())
    else:
        slots = pa.array([text_of(cell) for cell in cells], pa.string())
    return slots.take(pa.array(codes, mask=codes < 0))


def _cell(value: Any) -> Cell:
    if isinstance(value, np.number):
        value = value.item()
    if isinstance(value, numbers.Integral) and abs(int(value)) > _LARGEST_EXACT_INTEGER:
        return str(value)
    return cell_of(value)
