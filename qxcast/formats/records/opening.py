"""The sheets of a file of records, whose separator is found in its own way."""

import re

from qxcast.formats.containers.sheet import Sheet
from qxcast.formats.containers.text import find_separator, read_text
from qxcast.formats.containers.unpacking import Unpacker

_SEPARATORS = "\t;|,"
"""The comma is last, since it also occurs inside numbers."""

_LEAST_SEPARATORS = 2
"""In a record: two ages and a status."""

_CHARACTERS_FOR_SEPARATOR = 200_000
_QUOTED = re.compile(r'"[^"\n]*"')
_BYTES_FOR_HEADER = 2**20


class RecordUnpacker(Unpacker):
    def read_text(self, file: str, content: bytes) -> Sheet:
        return read_text(content, file, self._limits, _separator)


class HeaderUnpacker(RecordUnpacker):
    """Reads only the start of a text, which is enough to tell whether it holds records."""

    def read_text(self, file: str, content: bytes) -> Sheet:
        return super().read_text(file, content[:_BYTES_FOR_HEADER])


def _separator(text: str) -> str:
    """The first that most lines have. A table's is told by its numbers, of which records may have none."""
    sample = _QUOTED.sub("", text[:_CHARACTERS_FOR_SEPARATOR])
    lines = [line for line in sample.splitlines() if line.strip()]
    for separator in _SEPARATORS:
        if sum(1 for line in lines if line.count(separator) >= _LEAST_SEPARATORS) > len(lines) / 2:
            return separator
    return find_separator(text)
