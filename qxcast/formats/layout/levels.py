"""The levels of a nested header, such as years over sexes, and the lines above it that label the whole table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, cast

from qxcast.formats.containers.sheet import Cell, Sheet, non_empty, text_of
from qxcast.formats.layout.figures import are_bare_ages, is_calendar_year
from qxcast.formats.layout.label_columns import is_age
from qxcast.formats.layout.shape import cell_at
from qxcast.formats.layout.told import LABEL_ROLES, Told
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import ages_of
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import MOST_HEADER_WORDS, header_measure, label_kind_of, words

Kind = Literal["age", "year", "sex", "measure", "other"]
"""What some labels tell of their values."""

_MOST_LEVELS = 8
_MOST_WORDS_OF_NAME = 3
_MOST_CELLS_OF_LINE = 6
"""A text that stands further from a name is a second title, such as the publisher in the right corner."""

_ABOUT_THE_FILE = re.compile(r"updat|extract|source|dataset|table|note|contact|creat|refresh|download|stand|quelle")


@dataclass(frozen=True)
class Level:
    row: int
    name: str
    kind: Kind
    labels: dict[int, str]
    """Of each column of values, by position. Blank where it has none."""

    @property
    def varies(self) -> bool:
        return len(set(self.labels.values())) > 1


def kind_of(labels: Sequence[Cell]) -> Kind:
    """By most of the labels, totals aside. A bare number is an age only in a run of ages."""
    texts = set(map(text_of, non_empty(labels)))
    telling = [text for text in texts if ages_of(text) not in ("total", "unknown")]
    if sum(map(is_calendar_year, telling)) > len(telling) / 2:
        return "year"
    worded_ages = [text for text in telling if is_age(text) and not is_number(text)]
    if len(worded_ages) > len(telling) / 2 or are_bare_ages(non_empty(labels)):
        return "age"
    sexes = series_names(texts)
    if {"male", "female"} & set(sexes.values()) and len(sexes) > len(texts) / 2:
        return "sex"
    if any(header_measure(words(text)) not in (None, "value") for text in texts):
        return "measure"
    return "other"


def series_names(labels: set[str]) -> dict[str, str]:
    """For those labels that name a sex. A letter does so only beside the other sex's."""
    names = vocabulary.sex_names(labels)
    if not {"male", "female"} <= set(names.values()):
        names = {label: name for label, name in names.items() if len(label) > 1}
    for label in labels - set(names):
        text = words(label)
        if len(text.split()) <= MOST_HEADER_WORDS and (sex := vocabulary.sex_in(text)):
            names[label] = sex
    return names


def header_levels(sheet: Sheet, lowest_row: int, positions: list[int], told: Told) -> list[Level]:
    """From the top down, over the columns of values at `positions`. Empty if the lowest row is no header."""
    told_rows = told.header_rows(sheet)
    rows = [row for row in told_rows if row <= lowest_row] or range(lowest_row + 1)[-_MOST_LEVELS:]
    levels: list[Level] = []
    for row in reversed(rows):
        if not non_empty(sheet.rows[row][positions[0] :]):
            if told_rows or all(map(_names_labels, non_empty(sheet.rows[row]))):
                continue
            break
        level = _level(sheet, row, positions, told, lower=levels[0] if levels else None)
        if not told_rows and not _belongs_to_header(sheet, level, levels):
            break
        levels.insert(0, level)

    # A line with one label for all the columns is read with the title, which may say more in it.
    while len(levels) > 1 and not told_rows and named_label(sheet.rows[levels[0].row]) and not levels[0].varies:
        levels.pop(0)
    return levels


def _names_labels(cell: Cell) -> bool:
    """As "Age" does, to the left of the levels. A title such as "Deaths by age" does not."""
    text = words(cell)
    return label_kind_of(cell) is not None and len(text.split()) <= _MOST_WORDS_OF_NAME and not header_measure(text)


def _belongs_to_header(sheet: Sheet, level: Level, lower_levels: list[Level]) -> bool:
    if level.kind not in ("age", "year") and any(map(is_number, level.labels.values())):
        return False
    if not lower_levels:
        return True
    if not level.varies:  # One label for all, or a title that happens to stand over the values.
        label = next(iter(level.labels.values()))
        return 0 < len(words(label).split()) <= MOST_HEADER_WORDS
    if level.kind != "other" and level.kind not in {lower.kind for lower in lower_levels}:
        return True
    # Over columns that differ already, other words are rather a title with commas in it.
    columns = {tuple(lower.labels[position] for lower in lower_levels) for position in level.labels}
    return len(columns) < len(level.labels)


def _level(sheet: Sheet, row: int, positions: list[int], told: Told, lower: Level | None) -> Level:
    cells = sheet.rows[row]
    given = {position: text_of(cell) for position, cell in enumerate(cells) if cell != ""}
    corner = [given.pop(position) for position in list(given) if position < positions[0]]
    kind = kind_of(list(given.values()))
    if corner and positions[0] not in given and kind != "other" and kind_of(corner[-1:]) == kind:
        given[positions[0]] = corner.pop()  # Of blocks side by side, each is headed over its ages.

    if len(given) == 1 and corner and lower is not None:  # Such as "Sex, Females", wherever its label stands.
        given = dict.fromkeys(positions, *given.values())
    elif lower is not None:
        given = _held_to_the_right(_uncentred(given, positions, lower), positions[-1])
    line = int(sheet.lines[row])
    for merged in sheet.merged:
        if merged.first_line == line and positions[0] <= merged.first_column <= positions[-1]:
            columns = range(merged.first_column, min(merged.last_column, positions[-1]) + 1)
            given |= dict.fromkeys(columns, text_of(cell_at(cells, merged.first_column)))
    labels = {position: given.get(position, "") for position in positions}

    name = f"line {line}"
    if corner and label_kind_of(corner[-1]) in (None, "group") and lower is not None:
        name = corner[-1]
    kind = kind_of(list(labels.values()))
    if corner and kind == "other" and label_kind_of(corner[-1]) == "age" and all(map(is_age, given.values())):
        kind = "age"
    return Level(row, name, _as_told(name, kind, told), labels)


def _as_told(name: str, kind: Kind, told: Told) -> Kind:
    return cast(Kind, LABEL_ROLES.get(told.role_of(name) or "", kind))


def _uncentred(given: dict[int, str], positions: list[int], lower: Level | None) -> dict[int, str]:
    """Headings that stand in the middle of their blocks, moved to where those start."""
    offset = min(given) - positions[0]
    widths = {later - earlier for earlier, later in pairwise(sorted(given))}
    if lower is None or len(widths) != 1 or not 0 < offset < min(widths):
        return given
    first_labels = {lower.labels.get(position - offset) for position in given}
    if len(first_labels) > 1:
        return given
    return {position - offset: label for position, label in given.items()}


def _held_to_the_right(given: dict[int, str], last: int) -> dict[int, str]:
    labels = {}
    label = ""
    for position in range(min(given), last + 1):
        label = given.get(position, label)
        labels[position] = label
    return labels


def named_label(cells: list[Cell]) -> tuple[str, str] | None:
    """The name and the label of a line such as "Sex, Females", in two cells or with a colon in one."""
    texts = [text_of(cell) for cell in non_empty(cells)]
    if len(texts) == 1:
        texts = texts[0].split(": ")
    if len(texts) != 2 or cells[0] == "" or non_empty(cells[_MOST_CELLS_OF_LINE:]):
        return None
    name = texts[0].rstrip(": ")
    text = words(name)
    if len(text.split()) > MOST_HEADER_WORDS or not text.replace(" ", "").isalpha() or _ABOUT_THE_FILE.search(text):
        return None
    return name, texts[1].strip()


def title_levels(sheet: Sheet, top: int, positions: list[int], told: Told) -> list[Level]:
    """The lines above the header that name a dimension, and give the label that the whole table has in it."""
    levels: dict[str, Level] = {}
    for row, cells in enumerate(sheet.rows[:top]):
        if named := named_label(cells):
            name, label = named
            kind = _as_told(name, _kind_by_name(name, label), told)
            levels[name] = Level(row, name, kind, dict.fromkeys(positions, label))
    return list(levels.values())


def _kind_by_name(name: str, label: str) -> Kind:
    named = label_kind_of(name)
    if named == "age" and ages_of(label) is not None:
        return "age"
    if named == "year" and is_calendar_year(label):
        return "year"
    if named == "sex" and vocabulary.sex_names({label}):
        return "sex"
    return "other"
