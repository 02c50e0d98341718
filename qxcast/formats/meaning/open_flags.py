"""A column that flags the open age group, where its age is written as a plain number."""

import re
from dataclasses import replace

from qxcast.formats.coded import paired
from qxcast.formats.meaning.body import Body
from qxcast.formats.notation.labels import OPEN, Ages
from qxcast.formats.notation.vocabulary import words

_HEADER = re.compile(r"(?:is )?open(?: ?(?:interval|ended|age|group|age group))?")
_YES = {"true", "t", "yes", "y", "1"}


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
