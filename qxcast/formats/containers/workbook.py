"""Excel workbooks. Each is measured before it is read: a small file can be vast."""

import io
import re
import zipfile
from collections.abc import Mapping
from xml.parsers import expat

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import FIELDS_PER_CELL, FileLimits, Sheet
from qxcast.formats.containers.values import sheet_of

_ERROR_CELL = re.compile(rb' t="e"(?=[ >])')
_CELL_REFERENCE = re.compile(r"([A-Za-z]*)(\d*)")
_LONGEST_REFERENCE = 20
"""Twice that of Excel's last cell, XFD1048576. It bounds the work of turning letters into a number."""

_UTF8_MARK_AND_SPACES = b"\xef\xbb\xbf \r\n\t"
_XML_STARTS = (b"<", b"\xff\xfe", b"\xfe\xff")
"""A tag, or either byte order mark of UTF-16."""


def read_workbook(content: bytes, members: Mapping[str, bytes], file: str, limits: FileLimits) -> list[Sheet]:
    """`members` are those of the workbook's zip archive. Hidden sheets are left out."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    _require_within_limits(members, file, limits)
    if any(_ERROR_CELL.search(member) for member in members.values()):
        content = _with_errors_as_text(members)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = []
    for metadata in workbook.sheets_metadata:
        if metadata.visible == SheetVisibleEnum.Visible:
            sheet = workbook.get_sheet_by_name(metadata.name)
            rows = sheet.to_python(skip_empty_area=False)
            sheets.append(sheet_of(file, metadata.name, rows, sheet.merged_cell_ranges or ()))
    return sheets


def entities_error(file: str) -> InputError:
    detail = f"{file} declares XML entities, which no spreadsheet does: save it again as xlsx."
    return InputError("unreadable_file", detail, file=file)


def _with_errors_as_text(members: Mapping[str, bytes]) -> bytes:
    """The workbook, zipped again. The reader would make #REF! an empty cell, which can mean something else."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            archive.writestr(name, _ERROR_CELL.sub(b' t="str"', member))
    return content.getvalue()


def _require_within_limits(members: Mapping[str, bytes], file: str, limits: FileLimits) -> None:
    meter = _SizeMeter(file, limits)
    shared_strings_first = sorted(members, key=lambda name: "sharedstrings" not in name.lower())
    for name in shared_strings_first:
        is_xml = members[name].lstrip(_UTF8_MARK_AND_SPACES).startswith(_XML_STARTS)
        if is_xml and not name.endswith(".vml"):  # Those drawings hold no cells, and need not be well formed.
            meter.measure(members[name])


class _SizeMeter:
    """What reading would take: each sheet is laid out in full, and shared text is copied into every cell.

    The elements are `si`, a shared string, with its text in `t`; `row`; and `c`, a cell, with its value
    in `v` or its own string in `is`. Rows and columns count from 1.
    """

    def __init__(self, file: str, limits: FileLimits) -> None:
        self._file = file
        self._limits = limits
        self._shared_lengths: list[int] = []
        self._copied_characters = 0
        self._earlier_cells = 0

    def measure(self, xml: bytes) -> None:
        """Add one member, and refuse the workbook as soon as it passes a limit."""
        self._element = ""
        self._row = 0
        self._column = 0
        self._is_shared_string = False
        self._height = 0
        self._width = 0
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler = self._on_element
        parser.CharacterDataHandler = self._on_text
        parser.Parse(xml, True)
        self._earlier_cells += self._height * self._width

    def _refuse_doctype(self, *_: object) -> None:
        raise entities_error(self._file)

    def _on_element(self, tag: str, attributes: dict[str, str]) -> None:
        self._element = tag.rpartition(":")[2]
        if self._element == "si":
            self._shared_lengths.append(0)
            self._limits.require_table(len(self._shared_lengths), 0, self._file)
        elif self._element == "sst":  # The reader sets aside room for as many strings as the file claims.
            self._limits.require_table(int(attributes.get("uniqueCount") or 0), 0, self._file)
        elif self._element == "row":
            self._row = int(attributes.get("r", self._row + 1))
            self._column = 0
            self._limits.require_table(self._row, 0, self._file)
        elif self._element == "c":
            self._move_to(attributes.get("r", ""))
            self._is_shared_string = attributes.get("t") == "s"
        elif self._element in ("v", "is"):
            self._height = max(self._height, self._row)
            self._width = max(self._width, self._column)
            cells = self._earlier_cells + self._height * self._width
            self._limits.require_table(self._height, FIELDS_PER_CELL * cells, self._file)

    def _move_to(self, reference: str) -> None:
        """To a cell such as B7. Without a reference it is the next in its row."""
        match = _CELL_REFERENCE.match(reference[:_LONGEST_REFERENCE])
        assert match is not None  # Both of its groups may be empty.
        letters, digits = match.groups()
        if digits:
            self._row = int(digits)
        if letters:
            self._column = _column_number(letters)
        else:
            self._column += 1

    def _on_text(self, text: str) -> None:
        is_in_sheet = self._row != 0
        if self._element == "t" and self._shared_lengths and not is_in_sheet:
            self._shared_lengths[-1] += len(text)
        elif self._element == "v" and self._is_shared_string and text.strip():
            self._copied_characters += self._shared_lengths[int(text)]
            self._limits.require_unpacked(self._copied_characters, self._file)


def _column_number(letters: str) -> int:
    """A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
