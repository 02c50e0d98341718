"""Cells that a table gives in parts, such as by region, by cause or by Lexis triangle."""

import math
import re
from collections import defaultdict

from qxcast.errors import Notice
from qxcast.formats.containers.sheet import Cell, quoted, text_of
from qxcast.formats.meaning.entries import Body, Entry, EntryKey, duplicate
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import COUNTS, words

_Parts = dict[EntryKey, list[Entry]]

_SURELY_TOTAL = re.compile(rf"(?:{vocabulary.TOTAL.pattern} ?)+|(?:all causes|alle todesursachen|toutes causes)\b.*")
_PERHAPS_TOTAL = re.compile(rf"{vocabulary.TOTAL.pattern}(?! other)|^t$")


def whole_cells(body: Body, shared: _Parts) -> dict[EntryKey, Entry]:
    """Rows that share a cell are summed if another column tells them apart, and refused if none does."""
    repeated = {key: parts for key, parts in shared.items() if len(parts) > 1}
    if not repeated:
        return {key: parts[0] for key, parts in shared.items()}
    sheet, header = body.sheet, body.layout.header
    # A breakdown runs through the table, and is no row number and no column of further values.
    columns = {position: body.labels(position) for position in body.layout.others if 2 * len(repeated) >= len(shared)}
    columns = {p: labels for p, labels in columns.items() if _breaks_down(body, header[p], labels, repeated)}
    for key, parts in repeated.items():
        seen: dict[tuple[Cell, ...], Entry] = {}
        for part in parts:
            if (first := seen.setdefault(tuple(own[part.row] for own in columns.values()), part)) is not part:
                raise duplicate(key, part, first)
    names = {position: quoted(header[position] or f"column {position + 1}") for position in columns}
    if rates := [parts for key, parts in repeated.items() if key.measure not in COUNTS]:
        detail = (
            f"the rates are broken down by {', '.join(names.values())}, and rates cannot be summed. Send one "
            'group, or make each a series with columns={"series": "that header"}.'
        )
        raise sheet.error("duplicate_cell", detail, rates[0][1].row, field="columns")

    for position, labels in columns.items():
        total, what = _total(shared, labels)
        if total is not None:
            shared = {key: [own for own in parts if labels[own.row] == total] or parts for key, parts in shared.items()}
        if words(header[position]) != "cohort":  # Lexis triangles are meant to be summed.
            detail = f"{sheet.label}: of rows that differ only in {names[position]}, {what}"
            body.notices.append(Notice("breakdown_summed", detail))
    by_cause = any(vocabulary.CAUSE.search(words(header[position])) for position in columns)
    return {key: _sum(parts, by_cause and key.measure != "deaths") for key, parts in shared.items()}


def _breaks_down(body: Body, header: Cell, labels: dict[int, Cell], repeated: _Parts) -> bool:
    distinct = {labels[row.number] for row in body.rows}
    is_label = not all(map(is_number, distinct)) or all(text_of(label).isdigit() for label in distinct)
    varies = any(len({labels[part.row] for part in parts}) > 1 for parts in repeated.values())
    recurs = len(distinct) < len(body.rows) or len(repeated) <= 2
    return varies and (words(header) == "cohort" or (is_label and recurs))


def _total(shared: _Parts, labels: dict[int, Cell]) -> tuple[Cell | None, str]:
    """The group that is the total of the others, by its name and its size; and what to tell the user."""
    measure, sizes = min(key.measure for key in shared), defaultdict[Cell, float](float)
    for key, parts in shared.items():
        for part in parts:
            sizes[labels[part.row]] += part.value if key.measure == measure and part.value > 0 else 0
    whole = sum(sizes.values())
    for label in sorted(sizes, key=sizes.__getitem__, reverse=True):
        text = words(label)
        if _SURELY_TOTAL.fullmatch(text) or (_PERHAPS_TOTAL.search(text) and sizes[label] >= 0.495 * whole):
            return label, f"{quoted(label)} was taken as their total."
    largest = max(sizes, key=sizes.__getitem__)
    if len(sizes) > 2 and math.isclose(2 * sizes[largest], whole, rel_tol=1e-3):
        return None, (
            f"all were summed, though {quoted(largest)} equals the sum of the others. If it is their total, "
            "rename it Total, or it counts twice."
        )
    return None, "all were summed."


def _sum(parts: list[Entry], may_repeat: bool) -> Entry:
    if may_repeat and len({part.value for part in parts}) == 1:
        return parts[0]  # The same lives are exposed to every cause.
    # A negative part is left for the check of signs, which a sum would slip past.
    negative = next((part for part in parts if part.value < 0), None)
    return negative or parts[0]._replace(value=math.fsum(part.value for part in parts))
