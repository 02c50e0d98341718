"""Describing what became of the rows and the columns of one table."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from qxcast.formats.containers.sheet import non_empty, text_of
from qxcast.formats.layout.shape import ValueColumn
from qxcast.formats.meaning.body import Body
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.readers.reading import DIMENSION, IGNORED, ColumnReading, LabelPlace, TableReading
from qxcast.formats.readers.sheet_parts import SheetPart
from qxcast.formats.records.header import Header

_ROLE_OF_LABEL = {"sex": "series"}
_LONGEST_HEADER = 200
_MOST_COLUMNS = 1000
_SAMPLE_ROWS = 1000


def describe_table(body: Body, sent_as: str, entries: Entries | None, measure: str | None = None) -> TableReading:
    """Without `entries`, it is what the layout alone says. `measure` is that of them all, in a finished table."""
    sheet = body.sheet
    layout = body.layout
    first_line, last_line = sheet.lines[body.rows.numbers[[0, -1]]].tolist()
    header_lines = sheet.lines[layout.top : layout.row + 1].tolist()
    measures = sorted(entries.measures.values) if entries else []
    has_series = any(body.rows.series.values) or (entries is not None and any(entries.series.values))
    return TableReading(
        file=sheet.file,
        sheet=sheet.name or None,
        sent_as=sent_as,
        header_rows=sorted({line for line in header_lines if line < first_line}),
        data_rows=(first_line, last_line),
        age=_place(body, "age", any(column.ages for column in layout.values), is_stated=True),
        year=_place(body, "year", any(column.year for column in layout.values), any(body.rows.years.values)),
        series=_place(body, "sex", any(column.series for column in layout.values), has_series),
        measures=[measure] if measure else list(measures),
        columns=_columns(body, _roles_of_values(body, entries, measure)),
    )


def describe_part(part: SheetPart, as_read: TableReading) -> TableReading:
    """A part is read under a plain header of our making. This has the file's own."""
    block = part.block
    sheet = block.sheet
    if part.select is None:
        columns = [column for column in as_read.columns if column.role != IGNORED]
    else:
        columns = [ColumnReading(positions=[block.age_column + 1], header="age", role="age")]
        columns += [ColumnReading(positions=[each + 1], header=name, role="qx") for each, name in block.names.items()]
    for index, column in enumerate(columns):
        position = column.positions[0] - 1
        if column.header is not None:
            header = block.names.get(position) or text_of(block.cell(block.header_row, position))
            columns[index] = column.model_copy(update={"header": _shortened(header)})
    first_line, last_line = sheet.lines[[block.rows[0], block.rows[-1]]].tolist()
    own = {
        "file": sheet.file,
        "sheet": sheet.name or None,
        "part": part.name,
        "header_rows": [int(sheet.lines[block.header_row])],
        "data_rows": as_read.data_rows or (first_line, last_line),
        "columns": columns,
    }
    return as_read.model_copy(update=own)


def describe_records(header: Header, data_rows: tuple[int, int] | None = None) -> TableReading:
    roles = dict.fromkeys(header.filtered, DIMENSION)
    roles |= {position: role for role, position in header.roles.items()}
    roles |= dict.fromkeys(header.factors.values(), "factor")
    columns = [
        ColumnReading(positions=[position + 1], header=_shortened(text_of(cell)), role=roles.get(position, IGNORED))
        for position, cell in enumerate(header.cells)
        if position in roles or (cell != "" and position < _MOST_COLUMNS)
    ]
    return TableReading(
        file=header.sheet.file,
        sheet=header.sheet.name or None,
        sent_as="records",
        header_rows=[int(header.sheet.lines[header.row])],
        data_rows=data_rows,
        age="column",
        year="column",
        series="column" if "sex" in header.roles else None,
        measures=["deaths", "exposure"],
        columns=columns,
    )


def _shortened(header: str) -> str:
    return header[:_LONGEST_HEADER]


def _place(body: Body, label: str, is_in_header: bool, is_stated: bool) -> LabelPlace | None:
    position = body.layout.label_columns.get(label)
    if position is not None:
        return "heading" if _is_of_headings(body, position) else "column"
    if is_in_header:
        return "header"
    return "heading" if is_stated else None


def _is_of_headings(body: Body, position: int) -> bool:
    """Whether the column is not the file's, but was made from its heading rows."""
    return position in body.layout.heading_columns


def _roles_of_values(body: Body, entries: Entries | None, measure: str | None) -> dict[int, str]:
    """By position, of each column of values."""
    columns = body.layout.values
    if entries is None:
        return {column.position: column.measure or "value" for column in columns}
    code_by_position = np.full(entries.places.columns.max(initial=0) + 1, -1)
    code_by_position[entries.places.columns] = entries.measures.codes  # Far quicker than a sort.
    codes = enumerate(code_by_position.tolist())
    read = {position: entries.measures.values[code] for position, code in codes if code >= 0}

    # A sum stands in the place of its first part, so the columns of its other parts have no entry.
    by_text = {column.text: read[column.position] for column in columns if column.position in read}
    read |= {column.position: by_text[column.text] for column in columns if column.labels and column.text in by_text}

    if "measure" in body.layout.label_columns:
        measure = "value"
    return {
        column.position: (measure or read[column.position]) if column.position in read else IGNORED
        for column in columns
    }


def _columns(body: Body, value_roles: Mapping[int, str]) -> list[ColumnReading]:
    layout = body.layout
    roles = {position: _ROLE_OF_LABEL.get(label, label) for label, position in layout.label_columns.items()}
    roles |= dict.fromkeys(layout.code_columns.values(), "code")
    columns = _value_columns(body, value_roles)
    others = set(layout.others)
    for position, cell in enumerate(layout.header[:_MOST_COLUMNS]):
        if position in value_roles or _is_of_headings(body, position):
            continue
        role = roles.get(position) or (DIMENSION if position in others and _holds_labels(body, position) else IGNORED)
        if cell != "" or role != IGNORED:
            columns.append(ColumnReading(positions=[position + 1], header=_shortened(text_of(cell)), role=role))
    return sorted(columns, key=lambda column: column.positions[0])


def _holds_labels(body: Body, position: int) -> bool:
    """Whether a column that has no role stands among the labels, where `filter` can choose by it."""
    if position > body.layout.values[0].position:
        return False
    cells = body.sheet.rows.column(position, body.rows.numbers[:_SAMPLE_ROWS])
    labels = non_empty(cells.values)
    are_figures = len(labels) > len(cells) / 2 and all(map(is_number, labels))  # Numbers that are codes recur.
    return bool(labels) and not are_figures


def _value_columns(body: Body, roles: Mapping[int, str]) -> list[ColumnReading]:
    def header_of(column: ValueColumn) -> str | None:
        return None if body.layout.is_wide else _shortened(text_of(body.layout.header[column.position]))

    groups: dict[tuple[str | None, str, str | None], list[int]] = defaultdict(list)
    for column in body.layout.values:
        groups[header_of(column), roles[column.position], column.series].append(column.position + 1)
    return [
        ColumnReading(positions=positions, header=header, role=role, series=series)
        for (header, role, series), positions in groups.items()
    ]
