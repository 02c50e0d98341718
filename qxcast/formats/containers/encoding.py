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

_LIKELY_WORDS = re.compile(
    r"(?<![^\W\d_])(?:"
    "år|åring|årig|ålder|kön|köns|kjønn|køn|män|mænd|döda|døde|födda|fødte|folkmängd|ikä|väestö|yhteensä|ár|ára|"
    "männer|männlich|jährige|älter|über|bevölkerung|sterbefälle|"
    "âge|âges|année|années|décès|décédés|féminin|quantité|"
    "año|años|más|población|número|varón|españa|età|più|mortalità|probabilità"
    r")(?![^\W\d_])",
    re.IGNORECASE,
)
"""One byte is a likely letter in several code pages, so the words of tables of mortality count first."""

_LIKELY_LETTERS = re.compile("[äöüßéèêàâçëïîôùûáíóúñåøæìòãõ\xa0]|(?<![a-z])[ÄÖÜÉÂÑÅØÆ](?<![A-Z].(?=[a-z]))")
"""A capital is likely at the start of a word, or among capitals."""
_BETWEEN_WORDS = re.compile(rb"[\s\d,;]+")
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x19]")

# How much of a file's start is searched for each kind of evidence.
_BYTES_FOR_UNICODE = 400
_BYTES_FOR_CODE_PAGE = 200_000
_BYTES_FOR_KIND = 100_000
_CHARACTERS_FOR_BINARY = 100_000
_LONGEST_WORD = 50


class Decoding(NamedTuple):
    text: str
    guessed_encoding: str | None
    """None if the file was valid Unicode."""


def decode(content: bytes, file: str, declared: str | None = None) -> Decoding:
    """The encoding that a file has `declared` holds only if it is not valid Unicode: editors save it anew."""
    guess = None
    try:
        text = content.decode(_unicode_encoding(content[:_BYTES_FOR_UNICODE]))
    except UnicodeDecodeError as error:
        encoding = _code_page_named(declared)
        if encoding is None:
            start = max(error.start - _LONGEST_WORD, 0)  # The first accent may come late.
            sample = content[: min(start, _BYTES_FOR_CODE_PAGE)] + content[start : start + _BYTES_FOR_CODE_PAGE]
            encoding = guess = _guess_encoding(sample)
        text = content.decode(encoding, "replace")
    if _CONTROL_CHARACTER.search(text, 0, _CHARACTERS_FOR_BINARY):
        raise NotATableError(f"{file} is not a table: send text, a workbook or Parquet.", file)
    return Decoding(normalise(text), guess)


def start_of(content: bytes) -> str:
    """Enough of a text to tell its kind, from its first visible character. Accents may come out wrong."""
    text = content[:_BYTES_FOR_KIND].decode(_unicode_encoding(content[:_BYTES_FOR_UNICODE]), "replace")
    return text.lstrip("\ufeff \t\r\n")


def _code_page_named(name: str | None) -> str | None:
    """None for any other name, such as that of a codec that unpacks."""
    try:
        codec = codecs.lookup(name or "").name
    except LookupError:
        return None
    if codec == "iso8859-1":  # Whoever says so writes Windows' wider set.
        return "cp1252"
    return codec if codec.startswith(("cp", "iso8859", "mac", "koi8", "big5", "gb", "shift_jis", "euc")) else None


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
    accented = b" ".join(word for word in set(_BETWEEN_WORDS.split(sample)) if not word.isascii())

    def likelihood(encoding: str) -> tuple[int, int]:
        text = accented.decode(encoding, "replace")
        return len(set(_LIKELY_WORDS.findall(text))), len(_LIKELY_LETTERS.findall(text))

    if any(likelihood("utf-8")):  # It is UTF-8 but for a stray byte.
        return "utf-8"
    return max(_CODE_PAGES, key=likelihood)
