"""The name of the population that the tables of an upload are for, where they say it."""

import re
from collections.abc import Sequence

from qxcast.formats.containers.sheet import non_empty, text_of
from qxcast.formats.meaning.body import Body
from qxcast.formats.meaning.titles import population_of
from qxcast.formats.notation.vocabulary import TOTAL, words

_PLACE = re.compile(
    r"(?:country|geo|geopolitical entity|location|(?:reference |ref )?area|region|territory|state|pop name|"
    r"land|bundesland|kanton|gebiet|pays|regio|regio s|pais|provincia|territorio|kommun|kommune|.* or area)"
    r"(?: (?:name|labels?|reporting))?"
)
_LONGEST_NAME = 100


def population_name(bodies: Sequence[Body]) -> str | None:
    """None if they name none, or several."""
    names = {words(name): name for body in bodies for name in _names_in(body)}
    if len(names) != 1:
        return None
    (name,) = names.values()
    is_a_name = any(map(str.isalpha, name)) and name.isprintable() and not TOTAL.fullmatch(words(name))
    return name if is_a_name and len(name) <= _LONGEST_NAME else None


def _names_in(body: Body) -> set[str]:
    """By its title, else by a column of places, else by a line above it such as "Country: Belgium"."""
    if population := population_of(body):
        return {population.strip()}
    positions = [position for position, header in enumerate(body.layout.header) if _PLACE.fullmatch(words(header))]
    by_row = map(body.labels_by_row, positions)
    columns = [set(map(text_of, labels.take(body.rows.numbers).values)) - {""} for labels in by_row]
    if columns:
        # The narrowest place has the most labels, and a name is longer than its code.
        return max(columns, key=lambda labels: (len(labels), sum(map(len, labels))))

    names = set()
    for cells in body.sheet.rows[: body.layout.top]:
        line = ":".join(text_of(cell).rstrip(":") for cell in non_empty(cells))
        header, _, name = line.partition(":")
        if _PLACE.fullmatch(words(header)) and name and ":" not in name:
            names.add(name.strip())
    return names
