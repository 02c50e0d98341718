"""The age or the year of a whole table, where only the name of its sheet or its title gives it."""

import re
from dataclasses import replace

from qxcast.errors import Notice
from qxcast.formats.containers.sheet import Sheet, non_empty, quote, text_of
from qxcast.formats.layout.label_columns import is_age
from qxcast.formats.layout.levels import Level
from qxcast.formats.layout.shape import SheetLayout
from qxcast.formats.notation.labels import Year, year_of
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import BIRTH, COUNTS, mentions, words

_MOST_TITLE_ROWS = 20
_OF_A_GENERATION = re.compile(rf"{BIRTH.pattern}|\b(?:born|generation\w*|\w*jahrgang|\w*kohorte)\b")


def age_in_name(sheet: Sheet, positions: list[int]) -> list[Level]:
    """As a level above the title, of a sheet such as "Age 65". A bare number may only count the sheets."""
    if is_number(sheet.name) or not is_age(sheet.name):
        return []
    return [Level(-1, "sheet", "age", dict.fromkeys(positions, sheet.name))]


def year_in_words(sheet: Sheet, top: int) -> dict[Year, str]:
    """Each year that stands beside a word for deaths or people in the name or above row `top`, with its text.

    That of a table of rates is left alone: it may be the year in which the table was published.
    """
    titles = [non_empty(cells) for cells in sheet.rows[: min(top, _MOST_TITLE_ROWS)]]
    texts = [sheet.name, *(", ".join(map(text_of, cells)) for cells in titles)]
    if any(_OF_A_GENERATION.search(words(text)) for text in texts):
        return {}
    years = {}
    for text in texts:
        year = year_of(text)
        measures = mentions(words(text)) - {"value"}
        if year is not None and measures and measures.issubset(COUNTS):
            years[year] = text
    return years


def dated_by_words(sheet: Sheet, layout: SheetLayout) -> SheetLayout | None:
    """Of a table by age alone; None unless its words give it one year."""
    years = year_in_words(sheet, layout.top)
    if len(years) != 1 or "year" in layout.label_columns:
        return None
    ((year, text),) = years.items()
    notice = Notice("year_from_title", f"{sheet.label} has no column of years, so it was dated by {quote(text)}.")
    return replace(layout, values=[replace(column, year=year) for column in layout.values], notices=(notice,))
