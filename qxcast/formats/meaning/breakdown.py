"""Cells that a table gives in parts, such as by region, by cause or by Lexis triangle."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

from qxcast.formats.containers.sheet import Cell, quote, text_of
from qxcast.formats.meaning.body import Body
from qxcast.formats.meaning.entries import Entries, Entry, Parts, duplicate_error
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import COUNTS, words

_SURELY_TOTAL = re.compile(rf"(?:{vocabulary.TOTAL.pattern} ?)+|(?:all causes|alle todesursachen|toutes causes)\b.*")
_PERHAPS_TOTAL = re.compile(rf"{vocabulary.TOTAL.pattern}(?! other)|^t$")

_LEAST_SHARE_OF_TOTAL = 0.495
"""A total is half of the sum of itself and its parts, or more if some are not listed. This allows 1% for rounding."""

_EQUAL_WITHIN = 1e-3
"""Relative. A group this close to the sum of the others may be their total under another name."""

_FEW_CELLS = 2
"""In a table with no more cells than one age's deaths and exposure, the labels of a breakdown have no room to recur."""


class _Breakdown(NamedTuple):
    """A column whose labels tell the parts of a cell apart."""

    name: str
    """As a message shows it."""
    text: str
    """The `words` of its header."""
    labels: dict[int, Cell]
    """By row."""

    @property
    def is_lexis(self) -> bool:
        return self.text == "cohort"


def sum_parts(body: Body, parts: Parts) -> Entries:
    """Rows that share a cell are summed if another column tells them apart, and refused if none does."""
    repeated = {key: entries for key, entries in parts.items() if len(entries) > 1}
    if not repeated:
        return {key: entries[0] for key, entries in parts.items()}

    breakdowns: list[_Breakdown] = []
    if 2 * len(repeated) >= len(parts):  # A breakdown runs through the table. A few repeats are mistakes.
        breakdowns = _find_breakdowns(body, repeated)
    _require_told_apart(repeated, breakdowns)
    _require_counts(body, repeated, breakdowns)

    for breakdown in breakdowns:
        sizes = _group_sizes(parts, breakdown)
        total = _label_of_total(sizes)
        if total is not None:
            parts = _totals_alone(parts, breakdown, total)
        if not breakdown.is_lexis:  # Lexis triangles are meant to be summed.
            detail = f"{body.sheet.label}: of rows that differ only in {breakdown.name}, {_outcome(sizes, total)}"
            body.notices.append(ReadingNotice("breakdown_summed", detail, bears_on_numbers=True))

    is_by_cause = any(vocabulary.CAUSE.search(breakdown.text) for breakdown in breakdowns)
    sums: Entries = {}
    for key, entries in parts.items():
        if is_by_cause and key.measure != "deaths" and _are_equal(entries):
            sums[key] = entries[0]  # The same lives are exposed to every cause.
        else:
            sums[key] = _sum(entries)
    return sums


def _find_breakdowns(body: Body, repeated: Parts) -> list[_Breakdown]:
    breakdowns: list[_Breakdown] = []
    for position in body.layout.others:
        header = body.layout.header[position]
        name = quote(header or f"column {position + 1}")
        column = _Breakdown(name=name, text=words(header), labels=body.labels_by_row(position))
        if _breaks_down(body, column, repeated):
            breakdowns.append(column)
    return breakdowns


def _breaks_down(body: Body, column: _Breakdown, repeated: Parts) -> bool:
    """Whether the column varies within a cell, and is neither a row number nor a column of further values."""
    if not any(_varies(column, entries) for entries in repeated.values()):
        return False
    if column.is_lexis:
        return True
    labels = {column.labels[row.number] for row in body.rows}
    has_names = not all(map(is_number, labels))
    has_codes = all(text_of(label).isdigit() for label in labels)
    labels_recur = len(labels) < len(body.rows)
    return (has_names or has_codes) and (labels_recur or len(repeated) <= _FEW_CELLS)


def _varies(column: _Breakdown, entries: list[Entry]) -> bool:
    return len({column.labels[entry.row] for entry in entries}) > 1


def _require_told_apart(repeated: Parts, breakdowns: list[_Breakdown]) -> None:
    for key, entries in repeated.items():
        first_by_labels: dict[tuple[Cell, ...], Entry] = {}
        for entry in entries:
            labels = tuple(breakdown.labels[entry.row] for breakdown in breakdowns)
            if labels in first_by_labels:
                raise duplicate_error(key, entry, first_by_labels[labels])
            first_by_labels[labels] = entry


def _require_counts(body: Body, repeated: Parts, breakdowns: list[_Breakdown]) -> None:
    for key, entries in repeated.items():
        if key.measure not in COUNTS:
            names = ", ".join(breakdown.name for breakdown in breakdowns)
            detail = (
                f"the rates are broken down by {names}, and rates cannot be summed. Send one "
                'group. In a dataset, columns={"series": "that header"} makes each a series.'
            )
            raise body.sheet.error("duplicate_cell", detail, entries[1].row, field="columns")


def _group_sizes(parts: Parts, breakdown: _Breakdown) -> dict[Cell, float]:
    """The sum of each label's values of one measure: the first by name, which is deaths if there are any."""
    measure = min(key.measure for key in parts)
    sizes: dict[Cell, float] = defaultdict(float)
    for key, entries in parts.items():
        for entry in entries:
            is_counted = key.measure == measure and entry.value > 0
            sizes[breakdown.labels[entry.row]] += entry.value if is_counted else 0
    return sizes


def _label_of_total(sizes: dict[Cell, float]) -> Cell | None:
    """The group that is the total of the others, by its name, and by its size if the name leaves a doubt."""
    whole = sum(sizes.values())
    largest_first = sorted(sizes, key=lambda label: sizes[label], reverse=True)
    for label in largest_first:
        text = words(label)
        if _SURELY_TOTAL.fullmatch(text):
            return label
        if _PERHAPS_TOTAL.search(text) and sizes[label] >= _LEAST_SHARE_OF_TOTAL * whole:
            return label
    return None


def _totals_alone(parts: Parts, breakdown: _Breakdown, total: Cell) -> Parts:
    """A cell that has no row for the total keeps all its parts."""
    remaining: Parts = {}
    for key, entries in parts.items():
        totals = [entry for entry in entries if breakdown.labels[entry.row] == total]
        remaining[key] = totals or entries
    return remaining


def _outcome(sizes: dict[Cell, float], total: Cell | None) -> str:
    """What was done with a breakdown, for the user."""
    if total is not None:
        return f"{quote(total)} was taken as their total."
    largest = max(sizes, key=lambda label: sizes[label])
    is_half_of_all = math.isclose(2 * sizes[largest], sum(sizes.values()), rel_tol=_EQUAL_WITHIN)
    if len(sizes) > 2 and is_half_of_all:
        return (
            f"all were summed, though {quote(largest)} equals the sum of the others. If it is their total, "
            "rename it Total, or it counts twice."
        )
    return "all were summed."


def _are_equal(entries: list[Entry]) -> bool:
    return len({entry.value for entry in entries}) == 1


def _sum(entries: list[Entry]) -> Entry:
    """In the place of the first. A negative part is left for the check of signs, which a sum would slip past."""
    for entry in entries:
        if entry.value < 0:
            return entry
    total = math.fsum(entry.value for entry in entries)
    return entries[0]._replace(value=total)
