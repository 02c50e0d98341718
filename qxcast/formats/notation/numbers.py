"""Numbers as people write them. Which mark is the decimal one is decided for a whole sheet, on evidence."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Literal

from qxcast.formats.containers.sheet import Cell, Sheet, quoted

DecimalMark = Literal[".", ","]

DASHES = frozenset("-\u2013\u2014\u2212")
_MISSING = frozenset(["", *". .. ... \u2026 : x [x] [z] [c] na n/a #n/a #nv n.a. nan null none <na>".split()])  # noqa: SIM905
# A statistical office may add a flag, such as "p" for provisional.
_NUMBER = re.compile(
    r"'?([-+\u2212]?)([\d.,][\d.,'\u2019\s]*?)([eE][-+]?\d{1,3})?\s*([%\u2030])?(?:\*+|\s+[bdep]{1,3}|\s*\([bep]\))?"
)
_SPACED = re.compile(r"\d{1,3}(?:['\u2019\s]\d{3})+(?:[.,]\d*)?")
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_FORMS: dict[DecimalMark, re.Pattern[str]] = {
    ".": re.compile(r"(?:\d+|[1-9]\d{0,2}(?:,\d\d)*(?:,\d{3})+)(?:\.\d*)?|\.\d+"),
    ",": re.compile(r"(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+"),
}
_SCALES = {None: 0, "%": -2, "\u2030": -3}
_LONGEST = 60


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and (cell.lower() in _MISSING or cell.startswith(": "))


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or (cell[-1:] != "." and _parts(cell) is not None)


def _parts(text: str) -> tuple[str, str, int] | None:
    """The sign, the digits with their marks, and the power of ten."""
    match = _NUMBER.fullmatch(text) if len(text) <= _LONGEST else None
    if not match:
        return None
    digits = re.sub(r"['\u2019\s]", "", match[2]) if _SPACED.fullmatch(match[2]) else match[2]
    if not any(form.fullmatch(digits) for form in _FORMS.values()):
        return None
    return "-" if match[1] in ("-", "\u2212") else "", digits, int((match[3] or "e0")[1:]) + _SCALES[match[4]]


class Numbers:
    """Reads the numbers of one sheet, given as (row, column) in `places`."""

    def __init__(self, sheet: Sheet, places: Iterable[tuple[int, int]], decimal: DecimalMark | None) -> None:
        self._sheet = sheet
        self._decimal = self._told(places, decimal) if decimal else self._decide(places)

    def _forms(self, places: Iterable[tuple[int, int]]) -> Iterator[tuple[list[DecimalMark], str, int, int, int]]:
        """For each number with a mark in it: the decimal marks it allows, its digits, its exponent and its place."""
        for row, column in places:
            cell = self._sheet.rows[row][column]
            if isinstance(cell, str) and not cell.isdigit() and (parts := _parts(cell)):
                yield [mark for mark, form in _FORMS.items() if form.fullmatch(parts[1])], *parts[1:], row, column

    def _told(self, places: Iterable[tuple[int, int]], decimal: DecimalMark) -> DecimalMark:
        """The user's mark, unless most numbers rule it out: then it was meant for another file of the upload."""
        allowed = Counter(decimal in marks for marks, *_ in self._forms(places))
        return decimal if allowed[True] >= allowed[False] else "." if decimal == "," else ","

    def _decide(self, places: Iterable[tuple[int, int]]) -> DecimalMark:
        doubtful = None
        for marks, digits, exponent, row, column in self._forms(places):
            if len(marks) == 1:
                return marks[0]
            if _AMBIGUOUS.fullmatch(digits):
                mark: DecimalMark = "." if "." in digits else ","
                # Nobody groups thousands before an exponent, or with points in a comma-separated file.
                if exponent or (mark == "." and self._sheet.separator == ","):
                    return mark
                doubtful = doubtful or (row, column)
        if doubtful:
            raise self._sheet.error(
                "ambiguous_number",
                f"{quoted(self._sheet.rows[doubtful[0]][doubtful[1]])} may be a decimal or a number of "
                "thousands, and nothing else in the file says which. Set the field decimal to '.' or ','.",
                *doubtful,
                field="decimal",
            )
        return "."

    def at(self, row: int, column: int) -> float:
        """The number in a cell; NaN if it is marked as missing."""
        cell = self._sheet.rows[row][column]
        if isinstance(cell, str):
            if cell.replace(self._decimal, "", 1).isdecimal() and len(cell) <= _LONGEST:
                return float(cell.replace(",", "."))
            if is_missing(cell) or cell in DASHES:
                return math.nan
            parts = _parts(cell)
            if not parts or not _FORMS[self._decimal].fullmatch(parts[1]):
                cause = f"does not fit the decimal mark {self._decimal!r} of this file" if parts else "is not a number"
                detail = f"{quoted(cell)} {cause}. Correct it, or leave the cell empty if it is unknown."
                raise self._sheet.error("invalid_number", detail, row, column)
            digits = parts[1].replace("," if self._decimal == "." else ".", "").replace(",", ".")
            cell = float(f"{parts[0]}{digits}e{parts[2]}")
        if not math.isfinite(cell):
            raise self._sheet.error("invalid_number", "this number is infinite. Correct it.", row, column)
        return cell
