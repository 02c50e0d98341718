"""Tables whose years are years of birth. Read as calendar years, every rate would be dated too early by its age."""

import re
from datetime import date

import numpy as np

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import non_empty
from qxcast.formats.meaning import titles
from qxcast.formats.meaning.body import Body, cell_at
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import OPEN, Ages
from qxcast.formats.notation.vocabulary import COUNTS, words

_BIRTH_YEAR = (
    r"(?:years? of birth|birth ?years?|birth cohorts?|geburtsjahr\w*|annees? de naissance|geboortejaa?r\w*|"
    r"anos? de nacimiento|ann[oi] di nascita|f[oø]d[es]\w*a?ar|syntymavuo\w+)"
)
_NAMES_BIRTH_YEAR = re.compile(rf"\b{_BIRTH_YEAR}\b")
_BY_BIRTH = re.compile(rf"\b(?:by|nach|par|selon l|naar|por|per|efter|etter)\b.*?\b{_BIRTH_YEAR}\b")
_ONE_COHORT = re.compile(rf"\b(?:{_BIRTH_YEAR}|born(?: in)?(?! \d+ (?:to |and )?\d)|cohort|jahrgang) \d{{4}}\b")
_COHORT_TABLE = re.compile(
    r"\bcohort \d+ x \d|\b(?:cohort|generation) (?:life |mortality )?tables?\b|\b(?:kohorten|generationen)\w*tafel|"
    r"\btables? (?:de mortalite )?(?:de|par) generations?\b|\bgeneratie\w*tafel|"
    r"\bcohort (?:(?:death|mortality) rates|[qm]x|probabilit)"
)
_CALENDAR_YEAR = re.compile(
    r"\b(?:and|und|et|en|y|e|och|og) (?:year|time|jahr|annee|jaar|ano|anno|a?ar|tid)\b|"
    r"\bcalendar years?\b|\bkalenderja|\byear of (?:death|event|occurrence|registration)\b"
)
_PERIOD = re.compile(r"\bperiod(?:en\w+| (?:and|or|life|table|\d+ x \d))|\b(?:and|or) period\b")

_FEWEST_AGES = 20
"""Of a table whose counts show that its years are calendar years. A small one may be a projection, or made up."""

_FEWEST_AGED_ONE = 20
"""Beside fewer, it may be chance that there are no infants."""


def require_calendar_years(body: Body) -> None:
    """By its title and its header alone, where there are no values to settle a doubt."""
    require_no_cohort_table(body)
    if _is_titled_by_birth(body) and not _names_calendar_years(body):
        raise _cohort_error(body)


def require_no_cohort_table(body: Body) -> None:
    """Refuse a table that plainly says that its years are years of birth. Its rows need not have been read."""
    if _are_labelled_as_births(body):
        raise _cohort_error(body)
    if _has_column_of_births(body):
        return
    for text in [words(body.sheet.name), *titles.title_of(body)]:
        is_of_cohorts = _COHORT_TABLE.search(text) or _ONE_COHORT.search(text)
        if is_of_cohorts and not _PERIOD.search(text) and not _names_calendar_years(body):
            raise _cohort_error(body)


def settle_title_by_birth(body: Body, entries: Entries) -> None:
    """A title "by year of birth" may only say how ages are reckoned. Something else must then show the calendar."""
    if not _is_titled_by_birth(body):
        return
    if not (_names_calendar_years(body) or _would_lie_ahead(entries)):
        raise _cohort_error(body)
    detail = (
        f"{body.sheet.label} is by year of birth within calendar years. Its ages may be those reached by the end of "
        "each year: half a year above those of data by age last birthday, with only half a year of life at age 0. "
        "Check that deaths and exposures reckon ages alike."
    )
    body.notices.append(ReadingNotice("ages_by_year_of_birth", detail, bears_on_numbers=True))


def warn_of_no_infants(body: Body, entries: Entries) -> None:
    """A population on 1 January with nobody aged 0 is by the age that its people reach in that year."""
    if "population" not in entries.measures.values:
        return
    is_population = entries.measures.where(lambda measure: measure == "population")
    infants = entries.values[is_population & entries.ages.where(lambda ages: ages == Ages(0, 0))]
    aged_one = entries.values[is_population & entries.ages.where(lambda ages: ages == Ages(1, 1))]
    if len(infants) and (infants == 0).all() and np.nansum(aged_one) > _FEWEST_AGED_ONE:
        detail = (
            f"{body.sheet.label} has nobody aged 0 on 1 January, so its ages are those reached in the year, one above "
            "the ages last birthday. Exposures from it fit no deaths by age at death: send counts by completed age."
        )
        body.notices.append(ReadingNotice("ages_by_year_of_birth", detail, bears_on_numbers=True))


def _is_titled_by_birth(body: Body) -> bool:
    return not _has_column_of_births(body) and any(map(_BY_BIRTH.search, titles.title_of(body)))


def _are_labelled_as_births(body: Body) -> bool:
    """By the header of the column of years, or by what stands beside or over years that run across."""
    layout = body.layout
    if "year" in layout.label_columns:
        header = layout.header[layout.label_columns["year"]]
        return vocabulary.names_birth_year(header) or bool(_NAMES_BIRTH_YEAR.search(words(header)))
    if layout.values[0].year is None or _has_column_of_births(body):
        return False
    if all(_ONE_COHORT.search(column.text) for column in layout.values):
        return True
    corner = words(cell_at(layout.header, layout.label_columns.get("age", 0)))
    above = [cell for cells in body.sheet.rows[max(layout.top - 1, 0) : layout.row] for cell in non_empty(cells)[:3]]
    is_in_corner = _NAMES_BIRTH_YEAR.search(corner) and not _BY_BIRTH.search(corner)
    return bool(is_in_corner or "cohort" in corner.split()[1:] or any(map(vocabulary.names_birth_year, above)))


def _has_column_of_births(body: Body) -> bool:
    """Then the other years are calendar years."""
    headers = [body.layout.header[position] for position in body.layout.others]
    return any(vocabulary.names_birth_year(header) or _NAMES_BIRTH_YEAR.search(words(header)) for header in headers)


def _names_calendar_years(body: Body) -> bool:
    """As a title "by year of birth, sex and year" does, or a column "calendar year"."""
    texts = [*titles.title_of(body), *map(words, body.layout.header)]
    return any(_CALENDAR_YEAR.search(_NAMES_BIRTH_YEAR.sub("birth", text)) for text in texts)


def _would_lie_ahead(entries: Entries) -> bool:
    """Whether people born in those years could not yet have been counted at those ages."""
    if len(entries.ages.values) < _FEWEST_AGES:
        return False
    is_count = entries.measures.where(COUNTS.__contains__) & (entries.values > 0)
    ages = entries.ages.array(lambda ages: 0 if ages.low == OPEN else ages.low, int)
    years = entries.years.array(lambda year: year.year if year else 0, int)
    return bool(np.any(is_count & (years + ages > date.today().year + 1)))


def _cohort_error(body: Body) -> InputError:
    detail = (
        "this table is by year of birth, and a dataset is by calendar year. Send one by calendar year, or import it "
        "as a finished table. If its years are calendar years, say so in its title."
    )
    return body.sheet.error("cohort_table", detail, 0)
