"""Cells that a table gives in parts, such as by region, by cause or by Lexis triangle."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.formats.coded import Coded, first_alike
from qxcast.formats.containers.sheet import Cell, quote, text_of
from qxcast.formats.meaning.body import Body
from qxcast.formats.meaning.entries import Entries, require_distinct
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
    labels: Coded[Cell]
    """One for each row of the sheet. Those of rows without data mean nothing."""

    @property
    def is_lexis(self) -> bool:
        return self.text == "cohort"

    def labels_of(self, parts: Entries) -> Coded[Cell]:
        return self.labels.take(parts.places.rows)


class _Cells(NamedTuple):
    """Parts, sorted so that those of one cell follow each other."""

    parts: Entries
    numbers: Ints
    """(parts,): of the cell of each. They count up from 0."""
    starts: Ints
    """(cells,): the position of the first part of each."""

    @property
    def counts(self) -> Ints:
        """(cells,): how many parts each has."""
        return np.diff(self.starts, append=len(self.numbers))

    def has_any(self, is_so: Bools) -> Bools:
        """(cells,), from (parts,)."""
        return np.logical_or.reduceat(is_so, self.starts)

    def varies(self, values: Ints | Floats) -> Bools:
        """(cells,): whether these values (parts,) differ among the parts of the cell."""
        return self.has_any(values != values[self.starts][self.numbers])


def sum_parts(body: Body, parts: Entries) -> Entries:
    """Rows that share a cell are summed if another column tells them apart, and refused if none does."""
    cells = _sorted_by_cell(parts)
    if cells is None:
        return parts
    is_repeated = cells.counts > 1

    breakdowns: list[_Breakdown] = []
    if is_repeated.mean() >= 0.5:  # A breakdown runs through the table. A few repeats are mistakes.
        breakdowns = _find_breakdowns(body, cells, has_few_cells=is_repeated.sum() <= _FEW_CELLS)
    require_distinct(cells.parts, *cells.parts.keys, *(column.labels_of(cells.parts) for column in breakdowns))
    _require_counts(body, cells, is_repeated, breakdowns)

    for breakdown in breakdowns:
        labels = breakdown.labels_of(cells.parts)
        sizes = _group_sizes(cells.parts, labels)
        total = _label_of_total(sizes)
        if total is not None:
            cells = _totals_alone(cells, labels, total)
        if not breakdown.is_lexis:  # Lexis triangles are meant to be summed.
            detail = f"{body.sheet.label}: of rows that differ only in {breakdown.name}, {_outcome(sizes, total)}"
            body.notices.append(ReadingNotice("breakdown_summed", detail, bears_on_numbers=True))

    return _sums(cells, is_by_cause=any(vocabulary.CAUSE.search(breakdown.text) for breakdown in breakdowns))


def _sorted_by_cell(parts: Entries) -> _Cells | None:
    """The cells keep the order of their first parts. None if each has only one."""
    firsts = first_alike(*parts.keys)
    is_first = firsts == np.arange(len(parts), dtype=np.int32)
    if is_first.all():
        return None
    order = np.argsort(firsts, kind="stable").astype(np.int32)
    numbers = np.cumsum(is_first[order], dtype=np.int32) - 1
    return _Cells(parts.take(order), numbers, starts=np.flatnonzero(is_first[order]))


def _find_breakdowns(body: Body, cells: _Cells, has_few_cells: bool) -> list[_Breakdown]:
    breakdowns: list[_Breakdown] = []
    for position in body.layout.others:
        header = body.layout.header[position]
        name = quote(header or f"column {position + 1}")
        column = _Breakdown(name=name, text=words(header), labels=body.labels_by_row(position))
        if _breaks_down(body, column, cells, has_few_cells):
            breakdowns.append(column)
    return breakdowns


def _breaks_down(body: Body, column: _Breakdown, cells: _Cells, has_few_cells: bool) -> bool:
    """Whether the column varies within a cell, and is neither a row number nor a column of further values."""
    if not cells.varies(column.labels.codes[cells.parts.places.rows]).any():
        return False
    if column.is_lexis:
        return True
    labels = column.labels.take(body.rows.numbers).values
    labels_recur = len(labels) < len(body.rows)
    if not (labels_recur or has_few_cells):
        return False
    has_codes = all(text_of(label).isdigit() for label in labels)
    return has_codes or not all(map(is_number, labels))


def _require_counts(body: Body, cells: _Cells, is_repeated: Bools, breakdowns: list[_Breakdown]) -> None:
    is_repeated_rate = is_repeated[cells.numbers] & ~cells.parts.measures.where(COUNTS.__contains__)
    if is_repeated_rate.any():
        names = ", ".join(breakdown.name for breakdown in breakdowns)
        detail = (
            f"the rates are broken down by {names}, and rates cannot be summed. Send one "
            'group. In a dataset, columns={"series": "that header"} makes each a series.'
        )
        second_part = cells.parts.entry(int(is_repeated_rate.argmax()) + 1)
        raise body.sheet.error("duplicate_cell", detail, second_part.row, field="columns")


def _group_sizes(parts: Entries, labels: Coded[Cell]) -> dict[Cell, float]:
    """The sum of each label's values of one measure: the first by name, which is deaths if there are any."""
    first_measure = min(parts.measures.values)
    is_counted = parts.measures.where(lambda measure: measure == first_measure) & (parts.values > 0)
    sizes = np.bincount(labels.codes, np.where(is_counted, parts.values, 0))
    return dict(zip(labels.values, sizes.tolist(), strict=True))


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


def _totals_alone(cells: _Cells, labels: Coded[Cell], total: Cell) -> _Cells:
    """A cell that has no row for the total keeps all its parts."""
    is_total = labels.where(lambda label: label == total)
    is_kept = is_total | ~cells.has_any(is_total)[cells.numbers]
    numbers = cells.numbers[is_kept]
    return _Cells(cells.parts.take(is_kept), numbers, starts=np.flatnonzero(np.diff(numbers, prepend=-1)))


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


def _sums(cells: _Cells, is_by_cause: bool) -> Entries:
    """Each in the place of its first part. A negative part is left for the check of signs, which a sum would pass."""
    values = cells.parts.values
    starts = cells.starts.copy()
    sums = _exact_sums(cells)
    if is_by_cause:  # The same lives are exposed to every cause.
        counts_once = cells.parts.measures.where(lambda measure: measure != "deaths")[starts] & ~cells.varies(values)
        sums[counts_once] = values[starts[counts_once]]

    negative = np.flatnonzero(values < 0)
    cells_with_negative, first_in_cell = np.unique(cells.numbers[negative], return_index=True)
    starts[cells_with_negative] = negative[first_in_cell]
    sums[cells_with_negative] = values[negative[first_in_cell]]
    return replace(cells.parts.take(starts), values=sums)


def _exact_sums(cells: _Cells) -> Floats:
    """(cells,), whatever the order of the rows. Only three parts or more, with decimals, could round differently."""
    values = cells.parts.values
    sums = np.bincount(cells.numbers, values).astype(float)
    counts = cells.counts
    may_round = (counts > 2) & cells.has_any(values != values.round()) & np.isfinite(sums)
    sums[may_round] = [
        math.fsum(values[start : start + count].tolist())
        for start, count in zip(cells.starts[may_round].tolist(), counts[may_round].tolist(), strict=True)
    ]
    return sums
