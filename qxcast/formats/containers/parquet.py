"""Parquet files. Each is measured before it is read: a small file can be vast."""

from typing import Any

import numpy as np

from qxcast.formats.coded import Coded, coded, concatenate
from qxcast.formats.containers.cell_array import CellArray
from qxcast.formats.containers.rows import Rows
from qxcast.formats.containers.sheet import Cell, FileLimits, NotATableError, Sheet
from qxcast.formats.containers.values import cell_of


def read_parquet(content: bytes, file: str, limits: FileLimits) -> Sheet:
    """The names of the columns are the first row."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    metadata = pq.read_metadata(pa.BufferReader(content))
    _require_within_limits(metadata, file, limits)
    schema = metadata.schema.to_arrow_schema()
    for field in schema:
        if pa.types.is_nested(field.type) or pa.types.is_fixed_size_binary(field.type):
            raise NotATableError(f"{file} has nested or binary columns: flatten it first.", file)
    # Text stays in its dictionary, so that one long value repeated in every row is held once.
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=schema.names).read()
    if not table.columns:
        return Sheet(file, name="", rows=[], lines=[])
    columns = [CellArray.of(_cells(*named)) for named in zip(table.column_names, table.columns, strict=True)]
    rows = Rows.of_columns(CellArray.concatenate(columns), len(columns))
    filled = np.flatnonzero(rows.filled_counts())
    return Sheet(file, name="", rows=rows.take(filled), lines=filled + 1)


def _require_within_limits(metadata: Any, file: str, limits: FileLimits) -> None:
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    # The file states its rows twice, and the two need not agree.
    row_count = max(metadata.num_rows, sum(group.num_rows for group in groups))
    limits.require_table(row_count, row_count * metadata.num_columns, file)
    limits.require_unpacked(sum(group.total_byte_size for group in groups), file)


def _cells(name: str, column: Any) -> Coded[Cell]:
    """The name, and then the values."""
    import pyarrow as pa

    pieces = [coded([cell_of(name)])]
    for chunk in column.chunks:
        if pa.types.is_dictionary(chunk.type):
            values = [*chunk.dictionary.to_pylist(), None]
            codes = chunk.indices.cast(pa.int32()).fill_null(len(values) - 1).to_numpy()
            pieces.append(coded(map(cell_of, values), codes))
        else:
            pieces.append(coded(map(cell_of, chunk.to_pylist())))
    return concatenate(pieces)
