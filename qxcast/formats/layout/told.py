"""What a user has said of a table's layout: the lines of its header, and the roles of its columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from qxcast.formats.containers.sheet import Cell, Sheet
from qxcast.formats.notation.vocabulary import PEOPLE, header_measure, label_kind_of, words

HEADER_WITHIN = 200
"""A header is sought in this many of a sheet's first rows."""

LABEL_ROLES = {"age": "age", "year": "year", "sex": "sex", "series": "sex"}
"""The roles by which the user names a label column, and the kind of label that each means."""

_NUMBER = re.compile(r"(?:column )?([1-9]\d{0,2})")
_LETTER = re.compile("[A-Z]")


@dataclass(frozen=True)
class Told:
    columns: Mapping[str, str | int] = field(default_factory=dict)
    """From a role to a header, a position from 1, or a spreadsheet's letter."""
    header_lines: Sequence[int] | None = None
    """From 1, as in the file. Empty if it has no header."""

    def header_rows(self, sheet: Sheet) -> list[int]:
        """Of the sheet, from 0. An empty line is no row."""
        wanted = set(self.header_lines or ())
        lines = sheet.lines[: max(wanted, default=0)].tolist()
        return [row for row, line in enumerate(lines) if line in wanted]

    def role_of(self, name: Cell) -> str | None:
        """Of a column or a level of the header, by its name."""
        text = words(name)
        names = {role: wanted for role, wanted in self.columns.items() if isinstance(wanted, str)}
        return next((role for role, wanted in names.items() if words(wanted) == text), None)

    def roles_in(self, header: Sequence[Cell]) -> dict[int, str]:
        """By position. A name goes before a number or a letter that is written alike."""
        roles: dict[int, str] = {}
        for role, wanted in self.columns.items():
            roles |= dict.fromkeys(_positions(role, wanted, header), role)
        return roles


def _positions(role: str, wanted: str | int, header: Sequence[Cell]) -> list[int]:
    if isinstance(wanted, int):
        return [wanted - 1] if 0 < wanted <= len(header) else []
    named = [position for position, cell in enumerate(header) if words(cell) == words(wanted)]
    if named:
        return named
    if number := _NUMBER.fullmatch(words(wanted)):
        return _positions(role, int(number[1]), header)
    if _LETTER.fullmatch(wanted):
        lettered = _positions(role, ord(wanted) - ord("A") + 1, header)
        return [position for position in lettered if not _says_otherwise(header[position], role)]
    return []


def _says_otherwise(header: Cell, role: str) -> bool:
    """Then the letter may as well be a header of another file, such as D for deaths."""
    said = label_kind_of(header) or header_measure(words(header))
    if said in (None, "value", "rate", "group") or (said in PEOPLE and role in PEOPLE):
        return False
    return said != LABEL_ROLES.get(role, role)
