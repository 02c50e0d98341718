"""Numbers as people write them. Which mark is the decimal one is decided for a whole sheet, on evidence."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from qxcast.arrays import Floats
from qxcast.errors import InputError
from qxcast.formats.coded import coded
from qxcast.formats.containers.cell_array import CellArray
from qxcast.formats.containers.rows import Places
from qxcast.formats.containers.sheet import Cell, Sheet, quote, text_of

DecimalMark = Literal[".", ","]

DASHES = frozenset("-\u2013\u2014\u2212")

_MISSING_MARKS = ["", ".", "..", "...", "\u2026", ":", "x", "[x]", "[z]", "[c]"]
_MISSING_WORDS = ["na", "n/a", "#n/a", "#nv", "n.a.", "nan", "null", "none", "<na>"]
_MISSING_PHRASES = ["not applicable", "not available", "suppressed", "confidential"]
_MISSING = frozenset(_MISSING_MARKS + _MISSING_WORDS + _MISSING_PHRASES)

_NUMBER = re.compile(
    r"'?"  # A spreadsheet's mark for text.
    r"(?P<sign>[-+\u2212]?)"
    r"(?P<digits>[\d.,][\d.,'\u2019\s]*?)"
    r"(?:[eE](?P<exponent>[-+]?\d{1,3}))?"
    r"\s*(?P<unit>[%\u2030])?"
    r"(?:\*+|\s+[bdep]{1,3}|\s*\([bep]\))?"  # A statistical office's flag, such as "p" for provisional.
)
_UNIT_EXPONENTS = {None: 0, "%": -2, "\u2030": -3}

_SPACER = re.compile(r"['\u2019\s]")
_SPACED_THOUSANDS = re.compile(r"\d{1,3}(?:['\u2019\s]\d{3})+(?:[.,]\d*)?")
_DECIMAL_OR_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DIGITS_UNDER: dict[DecimalMark, re.Pattern[str]] = {
    ".": re.compile(r"(?:\d+|[1-9]\d{0,2}(?:,\d\d)*(?:,\d{3})+)(?:\.\d*)?|\.\d+"),
    ",": re.compile(r"(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+"),
}
"""What each decimal mark allows. The other mark groups thousands, or lakhs as in 12,34,567."""

_OTHER_MARK: dict[DecimalMark, DecimalMark] = {".": ",", ",": "."}

_LONGEST_NUMBER = 60
"""In characters. It bounds the work of the patterns, and plain digits this long are still finite."""

UNREADABLE = math.inf
"""In place of a cell that is neither a number nor marked as missing."""

_PLAIN: dict[DecimalMark, str] = {
    ".": r"-?\d{1,25}(?:\.\d{1,25})?(?:[eE][-+]?\d\d?)?",
    ",": r"-?\d{1,25}(?:,\d{1,25})?(?:[eE][-+]?\d\d?)?",
}
"""Nearly every number is of this form, which Arrow reads a column at a time."""

_STAND_INS = {
    r"\d*": "",
    r"[1-9]\d{0,2}\.\d{3}": "1.234",
    r"[1-9]\d{0,2},\d{3}": "1,234",
    r"\d{1,25}\.\d{1,25}": "0.5",
    r"\d{1,25},\d{1,25}": "0,5",
}
"""Common forms, each with a text that says as much of the decimal mark as any of that form. The first match holds."""

_CELLS_PER_BATCH = 2**16


class _Numeral(NamedTuple):
    """A number as it is written, before it is known which of its marks is the decimal one."""

    sign: str
    digits: str
    """With their points and commas."""
    exponent: int
    """The power of ten, that of a percent or per mille sign included."""

    def allows(self, decimal: DecimalMark) -> bool:
        return _DIGITS_UNDER[decimal].fullmatch(self.digits) is not None

    def value(self, decimal: DecimalMark) -> float:
        ungrouped = self.digits.replace(_OTHER_MARK[decimal], "")
        mantissa = ungrouped.replace(",", ".")
        return float(f"{self.sign}{mantissa}e{self.exponent}")


def is_missing(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return False
    return cell.lower() in _MISSING or cell.startswith(": ")  # A flag may follow the colon.


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return True
    if cell.endswith("."):  # "1." rather numbers a note or a heading.
        return False
    return _is_plain(cell, ".") or _numeral(cell) is not None


def _is_plain(text: str, decimal: DecimalMark) -> bool:
    """Whether it is digits with at most that mark, and so needs no pattern."""
    return text.replace(decimal, "", 1).isdecimal() and len(text) <= _LONGEST_NUMBER


def _numeral(text: str) -> _Numeral | None:
    """None if the text is no number under either decimal mark."""
    if len(text) > _LONGEST_NUMBER:
        return None
    match = _NUMBER.fullmatch(text)
    if not match:
        return None
    digits = match["digits"]
    if _SPACED_THOUSANDS.fullmatch(digits):
        digits = _SPACER.sub("", digits)
    sign = "-" if match["sign"] in ("-", "\u2212") else ""
    exponent = int(match["exponent"] or 0) + _UNIT_EXPONENTS[match["unit"]]
    numeral = _Numeral(sign, digits, exponent)
    if numeral.allows(".") or numeral.allows(","):
        return numeral
    return None


class _Evidence(NamedTuple):
    """Cells that say the same of the decimal mark."""

    numeral: _Numeral
    cells: int
    row: int
    column: int
    """Of the first."""


class Numbers:
    """Reads the numbers of one sheet. Those at `places`, which may be pairs of row and column, settle the mark."""

    def __init__(
        self,
        sheet: Sheet,
        places: Places | Iterable[tuple[int, int]],
        decimal: DecimalMark | None,
        bare: Callable[[CellArray], CellArray] = lambda cells: cells,
    ) -> None:
        """`bare` takes what else a column's cells may hold, such as a currency, off their numbers."""
        self._sheet = sheet
        self._bare = bare
        if not isinstance(places, Places):
            places = Places(*np.fromiter(places, np.dtype((np.int32, 2))).T)
        if decimal:
            self._decimal = self._confirm_mark(places, decimal)
        else:
            self._decimal = self._infer_mark(places)

    def at(self, row: int, column: int) -> float:
        """The number in a cell; NaN if it is marked as missing."""
        number = self._value(self._sheet.rows[row][column])
        if number == UNREADABLE:
            raise self.error_at(row, column)
        return number

    def read(self, places: Places) -> Floats:
        """(places,): as `at` gives them. The first that cannot be read is refused."""
        values = np.empty(len(places.rows))
        for batch in _batches(places):
            values[batch] = self._values(self._cells(places.take(batch)))
            if len(faults := np.flatnonzero(values[batch] == UNREADABLE)):
                first = batch.start + faults[0]
                raise self.error_at(int(places.rows[first]), int(places.columns[first]))
        return values

    def read_leniently(self, places: Places) -> Floats:
        """(places,): as `read` gives them, but `UNREADABLE` where it would refuse."""
        values = np.empty(len(places.rows))
        for batch in _batches(places):
            values[batch] = self._values(self._cells(places.take(batch)))
        return values

    def error_at(self, row: int, column: int) -> InputError:
        """The refusal of a cell that is `UNREADABLE`."""
        cell = self._sheet.rows[row][column]
        numeral = _numeral(text_of(cell))
        if not isinstance(cell, str) or (numeral is not None and numeral.allows(self._decimal)):
            return self._sheet.error("invalid_number", "this number is infinite. Correct it.", row, column)
        cause = "is not a number"
        if numeral is not None:
            cause = f"does not fit the decimal mark {self._decimal!r} of this file"
        detail = f"{quote(cell)} {cause}. Correct it, or leave the cell empty if it is unknown."
        return self._sheet.error("invalid_number", detail, row, column)

    def _cells(self, places: Places) -> CellArray:
        return self._bare(self._sheet.rows.at(places))

    def _values(self, cells: CellArray) -> Floats:
        import pyarrow.compute as pc

        values = cells.numbers.copy()
        is_plain = cells.slots_matching(_PLAIN[self._decimal])
        plain = cells.texts.filter(is_plain)
        if self._decimal == ",":
            plain = pc.replace_substring(plain, ",", ".")
        values[is_plain] = plain.cast("float64").to_numpy()
        others = np.flatnonzero(~np.isfinite(values))
        values[others] = coded(cells.slots(others)).array(self._value, float)
        return values[cells.codes]

    def _value(self, cell: Cell) -> float:
        if not isinstance(cell, str):
            number = cell
        elif _is_plain(cell, self._decimal):
            number = float(cell.replace(",", "."))
        elif is_missing(cell) or cell in DASHES:
            return math.nan
        elif (numeral := _numeral(cell)) is not None and numeral.allows(self._decimal):
            number = numeral.value(self._decimal)
        else:
            return UNREADABLE
        return number if math.isfinite(number) else UNREADABLE

    def _evidence(self, places: Places) -> Iterator[_Evidence]:
        """From the numbers that are more than digits, in the order of the places."""
        for batch in _batches(places):
            rows, columns = places.take(batch)
            texts = _with_stand_ins(self._cells(Places(rows, columns))).coded()
            for text, members in texts.groups():
                if isinstance(text, str) and not text.isdigit() and (numeral := _numeral(text)) is not None:
                    yield _Evidence(numeral, len(members), int(rows[members[0]]), int(columns[members[0]]))

    def _confirm_mark(self, places: Places, decimal: DecimalMark) -> DecimalMark:
        """The user's mark, unless most numbers rule it out: then it was meant for another file of the upload."""
        majority = 0
        for evidence in self._evidence(places):
            majority += evidence.cells if evidence.numeral.allows(decimal) else -evidence.cells
        return _OTHER_MARK[decimal] if majority < 0 else decimal

    def _infer_mark(self, places: Places) -> DecimalMark:
        """The first number that can be read in only one way decides."""
        first_ambiguous = None
        for numeral, _, row, column in self._evidence(places):
            if not numeral.allows(","):
                return "."
            if not numeral.allows("."):
                return ","
            if not _DECIMAL_OR_THOUSANDS.fullmatch(numeral.digits):
                continue
            mark: DecimalMark = "." if "." in numeral.digits else ","
            # Nobody groups thousands before an exponent, or with points in a comma-separated file.
            if numeral.exponent != 0 or (mark == "." and self._sheet.separator == ","):
                return mark
            if first_ambiguous is None:
                first_ambiguous = (row, column)
        if first_ambiguous is None:
            return "."  # No number has a mark, so either will do.
        row, column = first_ambiguous
        detail = (
            f"{quote(self._sheet.rows[row][column])} may be a decimal or a number of thousands, and nothing "
            "else in the file says which. Set the field decimal to '.' or ','."
        )
        raise self._sheet.error("ambiguous_number", detail, row, column, field="decimal")


def _batches(places: Places) -> Iterator[slice]:
    """They bound the memory, and the work that is done before a refusal."""
    for start in range(0, len(places.rows), _CELLS_PER_BATCH):
        yield slice(start, start + _CELLS_PER_BATCH)


def _with_stand_ins(cells: CellArray) -> CellArray:
    """Texts alone: a number that the file stores as one says nothing of the mark, and is empty."""
    import pyarrow as pa
    import pyarrow.compute as pc

    texts = cells.texts
    for pattern, stand_in in reversed(_STAND_INS.items()):
        texts = pc.if_else(cells.slots_matching(pattern), pa.scalar(stand_in, texts.type), texts)
    return CellArray(texts, np.full(len(texts), np.nan), cells.codes)
