"""Finding the columns that label a row: by their headers, and failing those by what they hold."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from qxcast.formats.containers.sheet import Cell, text_of
from qxcast.formats.layout.told import LABEL_ROLES
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import Ages, ages_of, year_of
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import LabelKind, header_measure, label_kind_of, words

LabelColumns = dict[str, int]
"""The position of the `age`, `last_age`, `year`, `sex` and `measure` columns, where there are any."""

SAMPLE_ROWS = 300

_UPPER_END = re.compile(r"\b(?:to|end|upper|max|last|bis|tot|hasta)$|^(?:to|end|upper|max|last)\b")
_HEADER_OF_MEASURES = re.compile(
    r"$|measure|variable|indic|type|statistic|func|merkmal|kennzahl|onderwerp|item|name|key"
)
_UNKNOWN_SEX = {"U", "UNK"}
_MOST_MEASURES = 20
_FIRST_YEAR = 1000
"""Any whole number reads as an age. From here up it is rather a year."""


@dataclass(frozen=True)
class Sample:
    """A row that may be the header, and the evidence on its columns."""

    header: list[Cell]
    rows: list[list[Cell]]
    """The first rows under it."""
    roles: Mapping[int, str]
    """From the position of a column to its role, where the user has said."""

    @property
    def positions(self) -> range:
        return range(len(self.header))

    def name(self, position: int) -> str:
        """The `words` of a column's header."""
        return words(self.header[position])

    def column(self, position: int) -> list[Cell]:
        """Without empty cells, and without headings and notes that stand alone in their row."""
        cells = []
        for row in self.rows:
            if position >= len(row) or row[position] == "":
                continue
            filled_cells = len(row) - row.count("")
            if filled_cells > 1:
                cells.append(row[position])
        return cells

    def holds(self, position: int, kind: LabelKind) -> bool:
        """Whether most of a column's cells are labels of that kind. Any text can name a sex or a group."""
        cells = self.column(position)
        if kind == "age":
            labels = [cell for cell in cells if is_age(cell)]
        elif kind == "year":
            labels = [cell for cell in cells if year_of(cell)]
        else:
            labels = cells
        return len(labels) > len(cells) / 2

    def has_numbers(self, position: int) -> bool:
        return any(map(is_number, self.column(position)))

    def holds_row_numbers(self, position: int) -> bool:
        """pandas counts from 0, and R from 1."""
        labels = [text_of(cell) for cell in self.column(position)]
        counting = [str(number) for number in range(len(labels) + 1)]
        return labels in (counting[:-1], counting[1:])


def is_age(cell: Cell) -> bool:
    ages = ages_of(cell)
    return isinstance(ages, Ages) and ages.low < _FIRST_YEAR


def label_columns_by_header(sample: Sample, positions: Iterable[int]) -> LabelColumns:
    """Among `positions`. What the user has said of a column overrules its header."""
    kinds: dict[int, LabelKind] = {}
    chosen_by_user: LabelColumns = {}
    for position in positions:
        role = sample.roles.get(position)
        if role is None:
            kind = label_kind_of(sample.header[position])
            if kind is not None:
                kinds[position] = kind
        elif role in LABEL_ROLES:
            chosen_by_user[LABEL_ROLES[role]] = position
    return _best_of_each_kind(sample, kinds) | chosen_by_user


def _best_of_each_kind(sample: Sample, kinds: Mapping[int, LabelKind]) -> LabelColumns:
    """`kinds` has the kind of label that each header announces, by position."""

    def demerits(position: int) -> tuple[bool, bool, bool, int]:
        """In order of weight. The last prefers "age" to "age band"."""
        name = sample.name(position)
        is_code_of_sex = kinds[position] == "sex" and "code" in name.split() and sample.has_numbers(position)
        misfits_content = is_code_of_sex or not sample.holds(position, kinds[position])
        is_upper_end = bool(_UPPER_END.search(name))
        is_symbol = len(name) == 1
        return misfits_content, is_upper_end, is_symbol, len(name)

    labels: LabelColumns = {}
    for position in sorted(kinds, key=demerits):
        kind = kinds[position]
        if kind == "age" and _ends_age_groups(sample, position, labels):
            labels.setdefault("last_age", position)
        elif kind == "year" and _is_yearly_measure(sample, position):
            continue
        else:
            labels.setdefault(kind, position)
    if "group" in labels:
        group = labels.pop("group")
        labels.setdefault("sex", group)  # Beside a sex, a group is one more breakdown.
    return labels


def _ends_age_groups(sample: Sample, position: int, labels: LabelColumns) -> bool:
    """As "age to" does beside "age from", though not beside a plain "age"."""
    if "age" not in labels or " " not in sample.name(labels["age"]):
        return False
    return bool(_UPPER_END.search(sample.name(position))) and sample.holds(position, "age")


def _is_yearly_measure(sample: Sample, position: int) -> bool:
    """A header such as "deaths in year" speaks of a year, but has values under it."""
    return header_measure(sample.name(position)) is not None and not sample.holds(position, "year")


def add_age_column(labels: LabelColumns, sample: Sample, positions: Iterable[int]) -> None:
    """In a wide table. R and pandas put row numbers first, with no header or headed X."""
    candidates = []
    if "age" in labels:
        may_be_row_numbers = sample.name(labels["age"]) == "x" and labels["age"] not in sample.roles
        if not may_be_row_numbers:
            return
        candidates.append(labels["age"])
        positions = [position for position in positions if position > labels["age"]]
    for position in positions:
        if position in labels.values() or vocabulary.TOTAL.search(sample.name(position)):
            continue
        if sample.holds(position, "age"):
            candidates.append(position)
    if not candidates:
        return
    first, *later = candidates
    varying = [position for position in later if len(set(sample.column(position))) > 1]
    if varying and sample.holds_row_numbers(first):
        labels["age"] = varying[0]
    else:
        labels["age"] = first


def add_unnamed_year_and_age(labels: LabelColumns, sample: Sample) -> None:
    """In a long table: years under no header, and ages in words such as "65-Jährige" under any."""
    for position, header in enumerate(sample.header):
        if position in labels.values():
            continue
        if "year" not in labels and header == "" and sample.holds(position, "year"):
            labels["year"] = position
        elif "age" not in labels and sample.holds(position, "age") and not sample.has_numbers(position):
            labels["age"] = position


def add_sex_and_measure(labels: LabelColumns, sample: Sample, positions: Iterable[int], has_measures: bool) -> None:
    """Those that their headers did not give away. `has_measures` if the headers of the values name them."""
    for position in positions:
        if position in labels.values():
            continue
        texts = [text_of(cell) for cell in sample.column(position)]
        if not texts:
            continue
        if _are_sexes(texts):
            labels.setdefault("sex", position)
        elif not has_measures and _are_measures(set(texts), sample.name(position)):
            labels.setdefault("measure", position)


def _are_sexes(texts: list[str]) -> bool:
    names = vocabulary.sex_names(set(texts))
    sexes = set(names.values()) - {"total"}
    if all(len(text) == 1 for text in names):  # S, M and W are rather single, married and widowed.
        other_texts = set(texts) - set(names)
        return sexes == {"female", "male"} and other_texts <= _UNKNOWN_SEX
    rows_with_a_sex = sum(1 for text in texts if text in names)
    speaks_of_sexes = bool(sexes) or any(label_kind_of(text) == "sex" for text in names)  # As "Sex - total" does.
    return speaks_of_sexes and rows_with_a_sex > len(texts) / 2


def _are_measures(texts: set[str], header: str) -> bool:
    """One label such as "died at home" among others does not make a column of measures."""
    if len(texts) > _MOST_MEASURES or any(map(is_number, texts)):
        return False
    measures = []
    for text in texts:
        measure = header_measure(words(text))
        if len(text) > 1 and measure not in (None, "value"):  # A lone D or E may be any code.
            measures.append(measure)
    if not measures:
        return False
    several_differ = len(set(measures)) > 1
    all_are_measures = len(measures) == len(texts)
    return several_differ or all_are_measures or bool(_HEADER_OF_MEASURES.match(header))
