"""Numbers as people write them. Which mark is the decimal one is decided for a whole sheet, on evidence."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from qxcast.formats.containers.sheet import Cell, Sheet, quote

DecimalMark = Literal[".", ","]

DASHES = frozenset("-\u2013\u2014\u2212")

_MISSING_MARKS = ["", ".", "..", "...", "\u2026", ":", "x", "[x]", "[z]", "[c]"]
_MISSING_WORDS = ["na", "n/a", "#n/a", "#nv", "n.a.", "nan", "null", "none", "<na>"]
_MISSING = frozenset(_MISSING_MARKS + _MISSING_WORDS)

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

_Places = Iterable[tuple[int, int]]
"""Cells, as (row, column)."""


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
    return cell.lower() in _MISSING or cell.startswith(": ")  # Eurostat may put a flag after its colon.


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return True
    if cell.endswith("."):  # "1." rather numbers a note or a heading.
        return False
    return _numeral(cell) is not None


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


class Numbers:
    """Reads the numbers of one sheet, given as (row, column) in `places`."""

    def __init__(self, sheet: Sheet, places: _Places, decimal: DecimalMark | None) -> None:
        self._sheet = sheet
        if decimal:
            self._decimal = self._confirm_mark(places, decimal)
        else:
            self._decimal = self._infer_mark(places)

    def at(self, row: int, column: int) -> float:
        """The number in a cell; NaN if it is marked as missing."""
        cell = self._sheet.rows[row][column]
        if isinstance(cell, str):
            # Nearly every cell is plain digits with at most a decimal mark, and needs no pattern.
            if cell.replace(self._decimal, "", 1).isdecimal() and len(cell) <= _LONGEST_NUMBER:
                return float(cell.replace(",", "."))
            if is_missing(cell) or cell in DASHES:
                return math.nan
            number = self._parse(cell, row, column)
        else:
            number = cell
        if not math.isfinite(number):
            raise self._sheet.error("invalid_number", "this number is infinite. Correct it.", row, column)
        return number

    def _parse(self, text: str, row: int, column: int) -> float:
        numeral = _numeral(text)
        if numeral is None:
            cause = "is not a number"
        elif not numeral.allows(self._decimal):
            cause = f"does not fit the decimal mark {self._decimal!r} of this file"
        else:
            return numeral.value(self._decimal)
        detail = f"{quote(text)} {cause}. Correct it, or leave the cell empty if it is unknown."
        raise self._sheet.error("invalid_number", detail, row, column)

    def _evidence(self, places: _Places) -> Iterator[tuple[_Numeral, int, int]]:
        """Each number that is more than digits, with its row and column."""
        for row, column in places:
            cell = self._sheet.rows[row][column]
            if isinstance(cell, str) and not cell.isdigit():
                numeral = _numeral(cell)
                if numeral is not None:
                    yield numeral, row, column

    def _confirm_mark(self, places: _Places, decimal: DecimalMark) -> DecimalMark:
        """The user's mark, unless most numbers rule it out: then it was meant for another file of the upload."""
        verdicts = [numeral.allows(decimal) for numeral, _, _ in self._evidence(places)]
        if verdicts.count(False) > verdicts.count(True):
            return _OTHER_MARK[decimal]
        return decimal

    def _infer_mark(self, places: _Places) -> DecimalMark:
        """The first number that can be read in only one way decides."""
        first_ambiguous = None
        for numeral, row, column in self._evidence(places):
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
