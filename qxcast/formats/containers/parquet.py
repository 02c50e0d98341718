"""Parquet files. Each is measured before it is read: a small file can be vast."""

from typing import Any

from qxcast.formats.containers.sheet import Cell, FileLimits, NotATableError, Sheet
from qxcast.formats.containers.values import cell_of, sheet_of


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
    columns = [_cells(column) for column in table.columns]
    rows = zip(*columns, strict=True)
    return sheet_of(file, "", [table.column_names, *rows])


def _require_within_limits(metadata: Any, file: str, limits: FileLimits) -> None:
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    # The file states its rows twice, and the two need not agree.
    row_count = max(metadata.num_rows, sum(group.num_rows for group in groups))
    limits.require_table(row_count, row_count * metadata.num_columns, file)
    limits.require_unpacked(sum(group.total_byte_size for group in groups), file)


def _cells(column: Any) -> list[Cell]:
    import pyarrow as pa

    cells: list[Cell] = []
    for chunk in column.chunks:
        if pa.types.is_dictionary(chunk.type):
            dictionary = [cell_of(value) for value in chunk.dictionary.to_pylist()]
            cells += ["" if index is None else dictionary[index] for index in chunk.indices.to_pylist()]
        else:
            cells += map(cell_of, chunk.to_pylist())
    return cells
