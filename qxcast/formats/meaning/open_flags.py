"""Open age groups whose labels do not show it: a column flags them, or the user names them."""

import re
from dataclasses import replace

from qxcast.formats.coded import paired
from qxcast.formats.meaning.body import Body
from qxcast.formats.notation.labels import OPEN, Ages
from qxcast.formats.notation.vocabulary import words

_HEADER = re.compile(r"(?:is )?open(?: ?(?:interval|ended|age|group|age group))?")
_YES = {"true", "t", "yes", "y", "1"}

_FEWEST_AGES = 4
"""A table with fewer may be one of several, with older ages in the next."""


def with_flagged_open_groups(body: Body) -> Body:
    """A column that flags rows at the youngest age is about something else, such as policies still open."""
    positions = [position for position, header in enumerate(body.layout.header) if _HEADER.fullmatch(words(header))]
    positions = [position for position in positions if position not in body.layout.label_columns.values()]
    if not positions or "age" not in body.layout.label_columns:
        return body
    flags = body.sheet.rows.column(positions[0], body.rows.numbers).map(lambda cell: words(cell) in _YES)
    pairs = paired(body.rows.ages, flags)
    flagged = {ages for ages, is_flagged in pairs.values if is_flagged}
    if min(filter(None, body.rows.ages.values)) in flagged:
        return body
    ages = pairs.map(lambda pair: Ages(pair[0].low, OPEN) if pair[0] and pair[1] else pair[0])
    return replace(body, rows=replace(body.rows, ages=ages))


def with_told_open_group(body: Body, open_age: int | str | None) -> Body:
    """If the last label starts at that age, it is open before any group is split. Otherwise sums make it so later."""
    columns = body.layout.values
    labels = {ages for ages in [*body.rows.ages.values, *(column.ages for column in columns)] if ages}
    last = max(labels)
    if len(labels) < _FEWEST_AGES or last.low != open_age:
        return body

    def opened(ages: Ages | None) -> Ages | None:
        return Ages(last.low, OPEN) if ages == last else ages

    layout = replace(body.layout, values=[replace(column, ages=opened(column.ages)) for column in columns])
    return replace(body, layout=layout, rows=replace(body.rows, ages=body.rows.ages.map(opened)))
