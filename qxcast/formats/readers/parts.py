"""Choosing one of the several tables in a file, by its number or by its name."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, NamedTuple

from pydantic import Field

from qxcast.errors import InputError
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation.vocabulary import words

LONGEST_PART_NAME = 300

Part = int | Annotated[str, Field(max_length=LONGEST_PART_NAME)]
"""A table's number in its file, from 1; or its name, or enough words of the name to tell it from the others."""

_MOST_LISTED = 100
_MOST_DIGITS = 6


class PartChoice(NamedTuple):
    """What the user has said, if anything, of which table to take from a file."""

    wanted: Part | None = None
    field: str = "part"
    """Of the request, in which that is said."""
    upload: str = "table"
    """The field in which the file was sent."""

    def index_in(self, names: Sequence[str], file: str) -> int:
        """Of the wanted table, from 0. The only one need not be asked for."""
        if self.wanted is None:
            if len(names) > 1:
                raise self.needed(names, file)
            return 0
        matches = _matches(str(self.wanted).strip(), names)
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise self._refusal("unknown_part", f"{file} has several parts like {self.wanted!r}", names, file, matches)
        raise self._refusal("unknown_part", f"{file} has no part {self.wanted!r}", names, file)

    def needed(self, names: Sequence[str], file: str) -> InputError:
        """The refusal of a file with several tables, of which none was chosen."""
        return self._refusal("part_needed", f"{file} holds {len(names)} tables", names, file)

    def notices(self, names: Sequence[str], file: str) -> list[ReadingNotice]:
        """A number or a few words may pick another table than was meant, so the result names it in full."""
        if len(names) == 1:
            return []
        index = self.index_in(names, file)
        return [ReadingNotice("part_chosen", f'Of {file}, part {index + 1} was read: "{names[index]}".')]

    def remedy(self, names: Sequence[str], verb: str = "Set", shown: Sequence[int] | None = None) -> str:
        """A sentence that lists the parts, or those of them at the indices `shown`."""
        shown = shown or range(len(names))
        listing = "; ".join(f'{index + 1} "{names[index]}"' for index in shown[:_MOST_LISTED])
        if len(shown) > _MOST_LISTED:
            listing += f"; and {len(shown) - _MOST_LISTED} more"
        return f"{verb} {self.field} to one of these numbers or names: {listing}."

    def _refusal(
        self, code: str, cause: str, names: Sequence[str], file: str, shown: Sequence[int] | None = None
    ) -> InputError:
        detail = f"{cause}. {self.remedy(names, shown=shown)}"
        return InputError(code, detail, file=file, field=self.field, choices=choices_among(names, shown))


def choices_among(names: Sequence[str], shown: Sequence[int] | None = None) -> list[Part]:
    """The parts at the indices `shown`, or all. Each is given by its name, or by its number if the name is unfit."""
    counts = Counter(names)
    choices: list[Part] = []
    for index in shown or range(len(names)):
        name = names[index]
        is_fit = counts[name] == 1 and name.strip() != "" and not name.isdecimal()
        choices.append(name if is_fit else index + 1)
    return choices


def _matches(wanted: str, names: Sequence[str]) -> list[int]:
    """The part of that number; else those of that name; else those whose names end in its words, or have them all."""
    if wanted.isdecimal() and len(wanted) <= _MOST_DIGITS and 1 <= int(wanted) <= len(names):
        return [int(wanted) - 1]
    exact = [index for index, name in enumerate(names) if name == wanted.strip('"')]
    alike = [index for index, name in enumerate(names) if words(name) == words(wanted)]
    if exact or alike or wanted.isdecimal() or not words(wanted):
        return exact or alike
    wanted_words = set(words(wanted).split())
    by_ending = [index for index, name in enumerate(names) if words(name).endswith(f" {words(wanted)}")]
    return by_ending or [index for index, name in enumerate(names) if wanted_words <= set(words(name).split())]
