"""PC-Axis: statements such as `VALUES[fr]("Sexe")="Homme","Femme";`, and then the values after `DATA=`.

The one maintained library for it, pyaxis, takes only a path or a URL, knows no `KEYS`, and cannot be held to a limit.
"""

import re
from collections.abc import Iterator
from itertools import islice

from qxcast.errors import InputError
from qxcast.formats.containers.cube import MISSING, Cube, Dimension, cube_size, require_cube_within, sheet_of_cube
from qxcast.formats.containers.encoding import decode
from qxcast.formats.containers.sheet import Cell, FileLimits, Sheet
from qxcast.formats.notation.vocabulary import MOST_HEADER_WORDS, days_in, words

_START = re.compile(
    r"(?:CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGES?|CREATION-DATE|DECIMALS|MATRIX|SUBJECT-\w+|TITLE|CONTENTS)\s*=",
    re.IGNORECASE,
)
_CODE_PAGE = re.compile(rb'CODEPAGE\s*=\s*"([\w-]+)"')
_CODE_PAGE_WITHIN = 2000
_KEY = re.compile(
    r'[\s;]*+(?P<keyword>[\w-]++)\s*+(?:\[(?P<language>[\w-]*+)\])?\s*+(?:\((?P<subjects>(?:"[^"]*+"|[^")])*+)\))?\s*+='
)
_VALUE = re.compile(r'(?:"[^"]*+"|[^";]++)*+')
_ITEM = re.compile(r'(?:"[^"]*+"\s*+)++|[^\s,"][^,"]*+')
"""Quoted pieces with no comma between them are one long text."""

_DATUM = re.compile(r'"[^"]*+"|[^\s,;"]++')
_PERIOD_RANGE = re.compile(r'TLIST\(\s*A1?\s*,\s*"(\d{4})"?\s*-\s*"?(\d{4})"')
_LINE_OF_NOTE = re.compile(r"[^#]+")
_LONGEST_REFERENCE_PERIOD = 100
_PREFERRED_LANGUAGE = "en"

_Statements = dict[tuple[str, str, tuple[str, ...]], str]
"""The text after the equals sign, by keyword, language and subjects. The file's own language is ""."""


def is_pc_axis(start: str) -> bool:
    first_line = start.partition("\n")[0].rstrip()
    return _START.match(start) is not None and ";" in first_line and _KEY.match(start, start.index(";")) is not None


def read_pc_axis(content: bytes, file: str, limits: FileLimits) -> Sheet:
    """In English, if the file has it."""
    code_page = _CODE_PAGE.search(content, 0, _CODE_PAGE_WITHIN)
    text = decode(content, file, code_page[1].decode() if code_page else None).text
    statements, data_start = _statements(text, file, limits)
    metadata = _Metadata(statements, language="")
    if metadata.is_also_in(_PREFERRED_LANGUAGE):
        metadata = _Metadata(statements, _PREFERRED_LANGUAGE)

    dimensions = [metadata.dimension(name) for name in metadata.items("STUB") + metadata.items("HEADING")]
    require_cube_within(limits, cube_size(dimensions), dimensions, file)
    data = (match[0] for match in _DATUM.finditer(text, data_start))
    keys = _Metadata(statements, language="").keys()
    values = _keyed_values(data, keys, dimensions) if keys else _all_values(data, cube_size(dimensions), file)
    has_contents = any(dimension.is_contents for dimension in dimensions)
    contents = "" if has_contents else metadata.text("CONTENTS")
    return sheet_of_cube(Cube(metadata.titles(), contents, dimensions, enumerate(values)), file)


def _statements(text: str, file: str, limits: FileLimits) -> tuple[_Statements, int]:
    """And where the values start."""
    statements: _Statements = {}
    position = 0
    item_count = 0
    while key := _KEY.match(text, position):
        keyword = key["keyword"].upper()
        if keyword == "DATA":
            return statements, key.end()
        value = _VALUE.match(text, key.end())
        assert value is not None  # It may be empty.
        item_count += 1 + text.count(",", position, value.end()) + text.count('"', position, value.end()) // 2
        limits.require_table(item_count, 0, file)
        statements[keyword, key["language"] or "", tuple(_items(key["subjects"] or ""))] = value[0]
        position = value.end()
    line = text.count("\n", 0, position) + 1
    detail = f"{file} is PC-Axis, but breaks off after line {line}, before DATA: download it again."
    raise InputError("unreadable_file", detail, file=file, line=line)


def _items(value: str) -> list[str]:
    items = _ITEM.findall(value)
    return ["".join(item.split('"')[1::2]) if item.startswith('"') else item.strip() for item in items]


class _Metadata:
    """The statements in one language."""

    def __init__(self, statements: _Statements, language: str) -> None:
        self._statements = statements
        self._language = language

    def _value(self, keyword: str, *subjects: str) -> str:
        return self._statements.get((keyword, self._language, subjects), "")

    def items(self, keyword: str, *subjects: str) -> list[str]:
        return _items(self._value(keyword, *subjects))

    def text(self, keyword: str, *subjects: str) -> str:
        return ", ".join(self.items(keyword, *subjects))

    def _shape(self) -> list[int]:
        return [len(self._labels(name)) for name in self.items("STUB") + self.items("HEADING")]

    def is_also_in(self, language: str) -> bool:
        """With every label, and with whatever else bears on the numbers."""
        other = _Metadata(self._statements, language)
        keywords = ("CONTENTS", "UNITS", "CONTVARIABLE", "REFPERIOD")
        return other._shape() == self._shape() and all(other.text(word) for word in keywords if self.text(word))

    def _labels(self, name: str) -> list[str]:
        """Years may be given only as `TIMEVAL`: as a range, or as a list after the word TLIST."""
        labels = self.items("VALUES", name)
        if labels:
            return labels
        years = _PERIOD_RANGE.search(self._value("TIMEVAL", name))
        if years:
            return [str(year) for year in range(int(years[1]), int(years[2]) + 1)]
        return self.items("TIMEVAL", name)[1:]

    def dimension(self, name: str) -> Dimension:
        labels = self._labels(name)
        if not labels:
            raise ValueError("a dimension has no labels")
        codes = self.items("CODES", name)
        return Dimension(
            name=name,
            labels=labels,
            code=self.text("VARIABLECODE", name),
            codes=codes if len(codes) == len(labels) else (),
            is_time=bool(self._value("TIMEVAL", name)),
            is_contents=name == self.text("CONTVARIABLE"),
            units=[self.text("UNITS", label) for label in labels],
        )

    def keys(self) -> list[dict[str, int]]:
        """For each dimension of the stub, the position of each label or code by which the rows name it."""
        stub = self.items("STUB")
        if not any(self.text("KEYS", name) for name in stub):
            return []
        names = [self.items(self.text("KEYS", name).upper(), name) for name in stub]
        return [{name: position for position, name in enumerate(each)} for each in names]

    def titles(self) -> list[str]:
        """With the unit, and with what says on which day a population was counted."""
        titles = [self.text("TITLE") or self.text("DESCRIPTION")]
        contents = self.items("VALUES", self.text("CONTVARIABLE"))
        if self.text("UNITS") and not any(self.text("UNITS", label) for label in contents):
            titles.append(f"Unit: {self.text('UNITS')}")
        periods = [self.text("REFPERIOD"), *(self.text("REFPERIOD", label) for label in contents)]
        titles += [period for period in periods if len(period) <= _LONGEST_REFERENCE_PERIOD and days_in(words(period))]
        # A longer note may well date something else, such as the boundaries of the regions.
        notes = _LINE_OF_NOTE.findall(self.text("NOTE"))
        titles += [note for note in notes if len(note.split()) <= MOST_HEADER_WORDS and days_in(words(note))]
        return titles


def _all_values(data: Iterator[str], size: int, file: str) -> list[Cell]:
    values = [_cell(datum) for datum in islice(data, size + 1)]
    if len(values) != size:
        count = "more" if len(values) > size else f"{len(values):,}"
        detail = f"{file} has labels for {size:,} values, but holds {count}: download it again."
        raise InputError("unreadable_file", detail, file=file)
    return values


def _keyed_values(data: Iterator[str], keys: list[dict[str, int]], dimensions: list[Dimension]) -> list[Cell]:
    """Each row starts with its keys, and the format leaves out the rows that hold only zeros."""
    stub = dimensions[: len(keys)]
    row_length = cube_size(dimensions[len(keys) :])
    values: list[Cell] = [0.0] * cube_size(dimensions)
    seen_rows = set()
    while fields := list(islice(data, len(keys) + row_length)):
        row = 0
        for dimension, positions, key in zip(stub, keys, fields[: len(keys)], strict=True):
            row = row * len(dimension.labels) + positions[key.strip('"')]
        if row in seen_rows or len(fields) != len(keys) + row_length:
            raise ValueError("a row is repeated or cut short")
        seen_rows.add(row)
        values[row * row_length : (row + 1) * row_length] = map(_cell, fields[len(keys) :])
    return values


def _cell(datum: str) -> Cell:
    """One to six dots stand for a value that is missing or secret, and a dash for exactly zero."""
    text = datum.strip('"')
    if text == "-":
        return 0.0
    if not text.strip("."):
        return MISSING
    try:
        return float(text)
    except ValueError:
        return text
