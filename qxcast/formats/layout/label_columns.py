"""Finding the columns that label a row: by their headers, and failing those by what they hold."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from qxcast.formats.containers.sheet import Cell, text_of
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import Ages, ages_of, year_of
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import header_measure, key_of, words

KEYS = "age", "year", "sex"

_UPPER_END = re.compile(r"\b(?:to|end|upper|max|last|bis|tot|hasta)$|^(?:to|end|upper|max|last)\b")
_OF_MEASURES = re.compile(r"$|measure|variable|indic|type|statistic|func|merkmal|kennzahl|onderwerp|item|name|key")


@dataclass(frozen=True)
class Sample:
    """The first rows under a header."""

    rows: list[list[Cell]]

    def column(self, position: int) -> list[Cell]:
        """Without empty cells, and without headings and notes that stand alone in their row."""
        filled = (row for row in self.rows if position < len(row) and len(row) - row.count("") > 1)
        return [row[position] for row in filled if row[position] != ""]

    def holds(self, position: int, key: str) -> bool:
        labels = self.column(position)
        if key == "age":
            return sum(isinstance(ages := ages_of(own), Ages) and ages.low < 1000 for own in labels) > len(labels) / 2
        return sum(bool(key != "year" or year_of(own)) for own in labels) > len(labels) / 2

    def counts_rows(self, position: int) -> bool:
        labels = [text_of(label) for label in self.column(position)]
        return any(labels == [str(number + first) for number in range(len(labels))] for first in (0, 1))

    def find_age(
        self, keys: dict[str, int], positions: list[int], header: list[Cell], columns: Mapping[str, str]
    ) -> None:
        """In a wide table. R and pandas put row numbers first, with no header or headed X."""
        if "age" in keys and (words(header[keys["age"]]) != "x" or "x" in columns):
            return
        named = [keys["age"]] if "age" in keys else []
        candidates = named + [
            position
            for position in positions
            if position > max(named, default=-1)
            and position not in keys.values()
            and not vocabulary.TOTAL.search(words(header[position]))
            and self.holds(position, "age")
        ]
        if candidates:
            others = [position for position in candidates[1:] if len(set(self.column(position))) > 1]
            keys["age"] = others[0] if others and self.counts_rows(candidates[0]) else candidates[0]

    def find_unnamed(self, keys: dict[str, int], header: list[Cell]) -> None:
        """In a long table: years under no header, and ages in words such as "65-Jährige" under any."""
        for position, cell in enumerate(header):
            if position in keys.values():
                continue
            if "year" not in keys and cell == "" and self.holds(position, "year"):
                keys["year"] = position
            elif "age" not in keys and self.holds(position, "age") and not any(map(is_number, self.column(position))):
                keys["age"] = position


def named_keys(
    header: list[Cell], positions: Sequence[int], body: Sample, columns: Mapping[str, str]
) -> dict[str, int]:
    """`columns` maps the `words` of a header to its role, where the user has said."""
    named = {p: key for p in positions if (key := key_of(header[p])) and words(header[p]) not in columns}

    def rank(position: int) -> tuple[bool, bool, bool, int]:
        """What fits its content first; then a word before a symbol, and "age" before "age band"."""
        text = words(header[position])
        return not body.holds(position, named[position]), bool(_UPPER_END.search(text)), len(text) == 1, len(text)

    keys: dict[str, int] = {}
    for position in sorted(named, key=rank):
        key, text = named[position], words(header[position])
        has_lower_end = "age" in keys and " " in words(header[keys["age"]])
        if key == "age" and has_lower_end and _UPPER_END.search(text) and body.holds(position, key):
            keys.setdefault("last_age", position)
        elif key != "year" or header_measure(text) is None or body.holds(position, key):
            keys.setdefault(key, position)
    if "group" in keys:  # Beside a sex, a group is one more breakdown.
        keys.setdefault("sex", keys.pop("group"))
    for position in positions:
        if (role := columns.get(words(header[position]))) in (*KEYS, "series"):
            keys["sex" if role == "series" else role] = position
    return keys


def keys_by_content(
    keys: dict[str, int], positions: list[int], header: list[Cell], body: Sample, has_measures: bool
) -> None:
    """Add the columns of sexes and of measures that their headers did not give away."""
    for position in positions:
        labels = [text_of(label) for label in body.column(position)]
        if position in keys.values() or not labels:
            continue
        if _are_sexes(labels):
            keys.setdefault("sex", position)
        elif not has_measures and _are_measures(set(labels), words(header[position])):
            keys.setdefault("measure", position)


def _are_sexes(labels: list[str]) -> bool:
    sexes = vocabulary.sex_names(set(labels))
    if all(len(label) == 1 for label in sexes):  # S, M and W are rather single, married and widowed.
        return {"female", "male"} <= {*sexes.values()} and set(labels) <= {*sexes, "U", "UNK"}
    return bool({*sexes.values()} - {"total"}) and sum(label in sexes for label in labels) > len(labels) / 2


def _are_measures(labels: set[str], header: str) -> bool:
    """One label such as "died at home" among others does not make a column of measures."""
    if len(labels) > 20 or any(map(is_number, labels)):
        return False
    found = [m for label in labels if len(label) > 1 and (m := header_measure(words(label))) not in (None, "value")]
    return bool(found) and (len(set(found)) > 1 or len(found) == len(labels) or bool(_OF_MEASURES.match(header)))
