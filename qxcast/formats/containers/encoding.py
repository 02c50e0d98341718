"""From bytes to text, in any usual encoding."""

import codecs
import re
from typing import NamedTuple

from qxcast.formats.containers.sheet import NotATableError, normalise

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ("cp1252", "mac_roman", "cp850")
"""The Western ones of Windows, the old Mac and DOS. The first wins a tie."""

_LIKELY_LETTERS = re.compile("[äöüßéèêàâçëïîôùûáíóúñ\xa0]|(?<![a-z])[ÄÖÜÉÂÑ]")
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x19]")

# How much of a file's start is searched for each kind of evidence.
_BYTES_FOR_UNICODE = 400
_BYTES_FOR_CODE_PAGE = 200_000
_CHARACTERS_FOR_BINARY = 100_000


class Decoding(NamedTuple):
    text: str
    guessed_encoding: str | None
    """None if the file was valid Unicode."""


def decode(content: bytes, file: str) -> Decoding:
    guess = None
    try:
        text = content.decode(_unicode_encoding(content[:_BYTES_FOR_UNICODE]))
    except UnicodeDecodeError:
        guess = _guess_encoding(content[:_BYTES_FOR_CODE_PAGE])
        text = content.decode(guess, "replace")
    if _CONTROL_CHARACTER.search(text, 0, _CHARACTERS_FOR_BINARY):
        raise NotATableError(f"{file} is not a table: send text, xlsx or Parquet.", file)
    return Decoding(normalise(text), guess)


def _unicode_encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # In UTF-16 each ASCII character has a zero byte, so nearly half of a table's bytes are zero.
    if start.count(0) <= len(start) / 4:
        return "utf-8"
    zeros_first = start[::2].count(0)
    zeros_second = start[1::2].count(0)
    return "utf-16-le" if zeros_second > zeros_first else "utf-16-be"


def _guess_encoding(sample: bytes) -> str:
    """A table of numbers has too few letters for a general detector; Western accents settle it."""

    def likely_letters(encoding: str) -> int:
        return len(_LIKELY_LETTERS.findall(sample.decode(encoding, "replace")))

    if likely_letters("utf-8") > 0:  # It is UTF-8 but for a stray byte.
        return "utf-8"
    return max(_CODE_PAGES, key=likely_letters)
