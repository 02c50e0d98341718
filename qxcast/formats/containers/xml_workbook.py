"""Excel's XML workbook of 2003, which databases often export under the name xls."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from qxcast.formats.containers.encoding import decode
from qxcast.formats.containers.sheet import FIELDS_PER_CELL, FileLimits, Sheet
from qxcast.formats.containers.values import sheet_of
from qxcast.formats.containers.workbook import entities_error

_ROOT = re.compile(r"<(?:\w+:)?Workbook\s[^<>]*urn:schemas-microsoft-com:office:spreadsheet")
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,40}encoding=[\"']([\w-]+)")
_DEEPEST_NESTING = 100
_CELLS_PER_SHEET = 100
"""What even an empty sheet counts for, so that their number is bounded too."""


def is_xml_workbook(start: str) -> bool:
    return start.startswith("<") and _ROOT.search(start) is not None


def read_xml_workbook(content: bytes, file: str, limits: FileLimits) -> list[Sheet]:
    """Hidden sheets are left out."""
    declared = _DECLARED_ENCODING.match(content)
    text = decode(content, file, declared[1].decode() if declared else None).text
    reader = _Reader(file, limits)
    reader.parse(text.lstrip())
    return [
        sheet_of(file, sheet.name, sheet.full_rows(), sheet.merged) for sheet in reader.sheets if not sheet.is_hidden
    ]


@dataclass
class _Worksheet:
    name: str
    rows: dict[int, dict[int, str | float]] = field(default_factory=dict)
    """By row and column, from 0."""
    merged: list[tuple[tuple[int, int], tuple[int, int]]] = field(default_factory=list)
    height: int = 0
    width: int = 0
    is_hidden: bool = False

    def full_rows(self) -> list[list[str | float]]:
        rows: list[list[str | float]] = [[]] * self.height
        for number, cells in self.rows.items():
            rows[number] = [cells.get(column, "") for column in range(self.width)]
        return rows


class _Reader:
    """A `Row` or a `Cell` follows the one before it, unless its `Index` says where it is, counting from 1."""

    def __init__(self, file: str, limits: FileLimits) -> None:
        self.sheets: list[_Worksheet] = []
        self._file = file
        self._limits = limits
        self._earlier_cells = 0
        self._merged_count = 0
        self._open_elements: list[str] = []
        self._row = 0
        self._next_row = 0
        self._column = 0
        self._next_column = 0
        self._data_type = ""
        self._text: list[str] | None = None

    def parse(self, xml: str) -> None:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler = self._on_start
        parser.EndElementHandler = self._on_end
        parser.CharacterDataHandler = self._on_text
        parser.Parse(xml, True)

    def _refuse_doctype(self, *_: object) -> None:
        raise entities_error(self._file)

    def _on_start(self, tag: str, prefixed_attributes: dict[str, str]) -> None:
        element = tag.rpartition(":")[2]
        attributes = {name.rpartition(":")[2]: value for name, value in prefixed_attributes.items()}
        parent = self._open_elements[-1] if self._open_elements else ""
        self._open_elements.append(element)
        if len(self._open_elements) > _DEEPEST_NESTING:
            raise ValueError("the elements are nested too deeply")
        match parent, element:
            case "Workbook", "Worksheet":
                self._start_sheet(attributes.get("Name", ""))
            case "Table", "Row":
                self._row = _position(attributes, self._next_row)
                self._next_row = self._row + 1 + int(attributes.get("Span", 0))
                self._next_column = 0
            case "Row", "Cell":
                self._start_cell(attributes)
            case ("Cell", "Data") | ("WorksheetOptions", "Visible"):  # A comment has `Data` too, within `Comment`.
                self._data_type = attributes.get("Type", "")
                self._text = []

    def _start_sheet(self, name: str) -> None:
        if self.sheets:
            self._earlier_cells += self.sheets[-1].height * self.sheets[-1].width
        self._earlier_cells += _CELLS_PER_SHEET
        self._limits.require_table(0, FIELDS_PER_CELL * self._earlier_cells, self._file)
        self.sheets.append(_Worksheet(name))
        self._next_row = 0

    def _start_cell(self, attributes: dict[str, str]) -> None:
        self._column = _position(attributes, self._next_column)
        last_row = self._row + int(attributes.get("MergeDown", 0))
        last_column = self._column + int(attributes.get("MergeAcross", 0))
        self._next_column = last_column + 1
        if (last_row, last_column) != (self._row, self._column):
            self._merged_count += 1
            self._limits.require_table(self._merged_count, 0, self._file)
            self.sheets[-1].merged.append(((self._row, self._column), (last_row, last_column)))

    def _on_text(self, text: str) -> None:
        if self._text is not None:
            self._text.append(text)

    def _on_end(self, tag: str) -> None:
        element = self._open_elements.pop()
        if self._text is None or element not in ("Data", "Visible"):
            return
        text = "".join(self._text).strip()
        self._text = None
        if element == "Visible":
            self.sheets[-1].is_hidden = "Hidden" in text
        elif text:
            self._add_value(_value(text, self._data_type))

    def _add_value(self, value: str | float) -> None:
        sheet = self.sheets[-1]
        sheet.height = max(sheet.height, self._row + 1)
        sheet.width = max(sheet.width, self._column + 1)
        cells = self._earlier_cells + sheet.height * sheet.width
        self._limits.require_table(sheet.height, FIELDS_PER_CELL * cells, self._file)
        sheet.rows.setdefault(self._row, {})[self._column] = value


def _position(attributes: dict[str, str], following: int) -> int:
    position = int(attributes.get("Index", following + 1)) - 1
    if position < max(following, 0):
        raise ValueError("a row or a cell lies before the one that it follows")
    return position


def _value(text: str, data_type: str) -> str | float:
    if data_type == "DateTime":
        return text.partition("T")[0]
    if data_type == "Boolean":
        return str(text == "1")
    if data_type != "Number":
        return text
    try:
        return float(text)
    except ValueError:  # Some programs call any cell of a table a number.
        return text
