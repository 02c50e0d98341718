"""Delimited text, with any usual separator."""

import csv
import re
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from qxcast.formats.containers.encoding import decode
from qxcast.formats.containers.sheet import FIELDS_PER_CELL, FileLimits, NotATableError, Sheet
from qxcast.formats.containers.tokeniser import Tokeniser

_CLEAR_SEPARATORS = "\t;|"
"""Unlike commas and spaces, these never occur inside a number."""

_SEPARATORS = _CLEAR_SEPARATORS + ", "
"""The first wins a tie."""

_DECLARED_SEPARATOR = re.compile(r'"?sep=([,;|\t])"?\s*$')
_LONGEST_DECLARATION = len('"sep=;"\r')
_NUMBER_LIKE = re.compile(r"\s*[-+]?\d+([.,'\s]\d+)*([eE][-+]?\d+)?\s*")
_QUOTED = re.compile(r'"[^"\n]*"')
_COMMA_BESIDE_TEXT = re.compile(r"[^\d\s],|,[^\d\s]")

_FIELDS_PER_RUN = 10_000
_RUN_OF_FIELDS = re.compile(rf"(?:\S+\s+){{{_FIELDS_PER_RUN}}}")

# How much of a file's start is searched for each kind of evidence.
_CHARACTERS_FOR_SEPARATOR = 200_000
_LINES_FOR_SEPARATOR = 300


def read_text(content: bytes, file: str, limits: FileLimits, separator_in: Callable[[str], str] | None = None) -> Sheet:
    """`separator_in` finds the separator of a text, in place of `find_separator`."""
    line_count = _count_of_commonest(b"\n\r", content)
    separator_count = _count_of_commonest(b",;\t|", content)
    limits.require_table(line_count, line_count + separator_count, file)

    text, guessed_encoding = decode(content, file)
    separator = (separator_in or find_separator)(text)
    if separator == " ":
        _limit_spaced_fields(text, line_count, file, limits)
    tokeniser = Tokeniser(text, separator)
    try:
        rows, lines = tokeniser.read()
    except csv.Error as error:
        line = tokeniser.last_filled_line + 1
        cause = "a field is too long, or a quotation mark is never closed"
        raise NotATableError(f"{file}, line {line}: {cause}. Mend that line.", file, line) from error

    # A spreadsheet that took each line for a single cell has wrapped it in quotation marks.
    is_one_column = len(rows) > 0 and (rows.widths == 1).all()
    if is_one_column and '"' in text and line_count > 1:
        unwrapped = "\n".join(str(row[0]) for row in rows)
        if len(unwrapped) < len(text) - line_count:  # More than a character a line has gone.
            return read_text(unwrapped.encode(), file, limits)
    return Sheet(file, name="", rows=rows, lines=lines, separator=separator, guessed_encoding=guessed_encoding)


def _count_of_commonest(marks: bytes, content: bytes) -> int:
    """Most marks are absent, which is far quicker to see than to count."""
    return max((content.count(mark) for mark in marks if mark in content), default=0)


def _limit_spaced_fields(text: str, line_count: int, file: str, limits: FileLimits) -> None:
    """Count the fields between white space in long runs, without making a string of each."""
    most_fields = FIELDS_PER_CELL * limits.cells
    if len(text) <= 2 * most_fields:  # A field and its separator take two characters at least.
        return
    for earlier_runs, _ in enumerate(_RUN_OF_FIELDS.finditer(text)):
        limits.require_table(line_count, earlier_runs * _FIELDS_PER_RUN, file)


class _Split(NamedTuple):
    """What a separator makes of the first lines."""

    rows: int
    """How many it splits at all."""
    numbers: int
    """How many of their fields look like numbers."""


def find_separator(text: str) -> str:
    """The one that the file declares, as Excel allows; else the one that splits it into the most numbers."""
    first_line = text[:_LONGEST_DECLARATION].partition("\n")[0]
    declared = _DECLARED_SEPARATOR.match(first_line)
    if declared:
        return declared[1]

    sample = text[:_CHARACTERS_FOR_SEPARATOR]
    splits = {separator: _try_separator(sample, separator) for separator in _SEPARATORS}
    most_rows = max(split.rows for split in splits.values())
    # Commas and spaces also occur inside numbers, so a clear separator that splits most lines wins over them.
    contenders = [separator for separator in _CLEAR_SEPARATORS if _makes_a_table(splits[separator], most_rows)]
    if not contenders:
        # Labels such as "27 countries from 2020" can hold more numbers between spaces than the values do.
        contenders = list(_SEPARATORS.replace(" ", "") if _has_commas_between_fields(sample) else _SEPARATORS)
    return max(contenders, key=lambda separator: splits[separator].numbers)


def _has_commas_between_fields(sample: str) -> bool:
    """Whether most lines have a comma that is neither within a number nor within quotation marks."""
    lines = [line for line in _QUOTED.sub("text", sample).splitlines()[:_LINES_FOR_SEPARATOR] if line.strip()]
    ending_in_numbers = [line for line in lines if line.rstrip()[-1].isdigit()]  # Footnotes may outnumber these.
    return _most_have_commas(lines) or _most_have_commas(ending_in_numbers)


def _most_have_commas(lines: list[str]) -> bool:
    return sum(1 for line in lines if _COMMA_BESIDE_TEXT.search(line)) > len(lines) / 2


def _try_separator(sample: str, separator: str) -> _Split:
    rows = 0
    numbers = 0
    try:
        for row in islice(Tokeniser(sample, separator).rows(), _LINES_FOR_SEPARATOR):
            if len(row) > 1:
                rows += 1
                numbers += sum(1 for field in row if _NUMBER_LIKE.fullmatch(str(field)))
    except csv.Error:
        return _Split(rows=0, numbers=0)
    return _Split(rows=rows, numbers=numbers)


def _makes_a_table(split: _Split, most_rows: int) -> bool:
    """It splits over half as many lines as any separator does, and finds a number for every second one."""
    return split.rows > most_rows / 2 and split.numbers >= split.rows / 2
