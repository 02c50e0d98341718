"""Delimited text in any usual encoding, with any usual separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import Cell, FileLimits, Sheet, tidied

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = "cp1252", "mac_roman", "cp850"
_LIKELY_LETTERS = re.compile("[äöüßéèêàâçëïîôùûáíóúñ\xa0]|(?<![a-z])[ÄÖÜÉÂÑ]")
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")
_NUMBER_LIKE = re.compile(r"\s*[-+]?\d+([.,'\s]\d+)*([eE][-+]?\d+)?\s*")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_SAMPLE_LINES = 300


def decode(content: bytes, file: str) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed."""
    head = content[:400]
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8")
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text, guess = content.decode(encoding), None
    except UnicodeDecodeError:
        # A table of numbers has too few letters for a general detector; Western accents settle it.
        sample = content[:200_000]
        guess = max(_CODE_PAGES, key=lambda page: len(_LIKELY_LETTERS.findall(sample.decode(page, "replace"))))
        guess = "utf-8" if _LIKELY_LETTERS.search(sample.decode("utf-8", "replace")) else guess  # But for a stray byte.
        text = content.decode(guess, "replace")
    if _BINARY.search(text, 0, 100_000):
        raise InputError("not_a_table", f"{file} is not a table: send text, xlsx or Parquet.", file=file)
    return tidied(text), guess


def read_text(content: bytes, file: str, limits: FileLimits) -> Sheet:
    lines = max(content.count(b"\n"), content.count(b"\r"))
    limits.require_table(lines, lines + max(content.count(mark) for mark in (b",", b";", b"\t", b"|")), file)
    text, guess = decode(content, file)
    if re.match(r"\s*<[!?a-zA-Z]", text) and re.search(r"</\w+>|<!doctype|<html", text[:100_000], re.IGNORECASE):
        raise InputError(
            "not_a_table",
            f"{file} is an HTML or XML page, not a table. A download that needs a login often saves the "
            "login page: download the file again.",
            file=file,
            line=1,
        )
    separator = _separator(text)
    if separator == " ":
        for count, _ in enumerate(re.finditer(r"(?:\S+\s+){10000}", text) if len(text) > 8 * limits.cells else ()):
            limits.require_table(lines, count * 10_000, file)
    sheet = Sheet(file, "", [], [], separator, guess)
    try:
        for line, row in _rows(text, separator):
            if any(row):
                sheet.rows.append(row)
                sheet.lines.append(line)
    except csv.Error as error:
        line = sheet.lines[-1] + 1 if sheet.lines else 1
        detail = f"{file}, line {line}: a field is too long, or a quotation mark is never closed. Mend that line."
        raise InputError("not_a_table", detail, file=file, line=line) from error
    if sheet.rows and all(len(row) == 1 for row in sheet.rows) and '"' in text and lines > 1:
        # A spreadsheet that took each line for a single cell has wrapped it in quotation marks.
        unwrapped = "\n".join(str(row[0]) for row in sheet.rows)
        if len(unwrapped) < len(text) - lines:
            return read_text(unwrapped.encode(), file, limits)
    return sheet


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[Cell]]]:
    stream = io.StringIO(text, newline=None)
    if separator == " ":
        for number, line in enumerate(stream, 1):
            words = ["".join(word) for word in _WORD.findall(line.strip())] if '"' in line else line.split()
            yield number, [*words]
        return
    reader, first = csv.reader(stream, delimiter=separator, skipinitialspace=True), 1
    packed = False
    for fields in reader:
        # Eurostat packs its labels into the first field, and marks that by a backslash in the header.
        packed = packed or bool(separator == "\t" and fields and re.fullmatch(r"\w+(,\w+)+\\\w+", fields[0]))
        if packed and fields:
            fields = fields[0].partition("\\")[0].split(",") + fields[1:]
        yield first, [field.strip() for field in fields]
        first = reader.line_num + 1


def _separator(text: str) -> str:
    """The one that splits the first lines into the most numbers."""
    if declared := re.match(r'"?sep=([,;|\t])"?\s*$', text[:8].partition("\n")[0]):
        return declared[1]

    def score(separator: str) -> tuple[int, int]:
        try:
            rows = [row for _, row in islice(_rows(text[:200_000], separator), _SAMPLE_LINES) if len(row) > 1]
        except csv.Error:
            return 0, 0
        return sum(bool(_NUMBER_LIKE.fullmatch(str(field))) for row in rows for field in row), len(rows)

    scores = {separator: score(separator) for separator in "\t;|, "}
    # Commas and spaces also occur inside numbers, so a mark that splits most lines wins over them.
    lines = max(rows for _, rows in scores.values())
    plain = [mark for mark in "\t;|" if scores[mark][0] >= scores[mark][1] / 2 > lines / 4]
    return max(plain or scores, key=lambda mark: scores[mark][0])
