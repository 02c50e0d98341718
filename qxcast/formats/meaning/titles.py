"""What the words around a table say of it: its title, its footer, and the names of its sheet and file."""

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath

from qxcast.formats.containers.sheet import Cell, Sheet, text_of
from qxcast.formats.meaning.entries import Body
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.vocabulary import COUNTS, PEOPLE, Day, Measure, measure_of, words

_HMD_TITLE = re.compile(
    r"(.+?),?\s+(?:Deaths|Exposure|Population size|Death rates|Life tables)\b.*(?:Last modified|\(period)",
    re.IGNORECASE,
)
_CREDIT = re.compile(r"(?:sources?|quellen?|bron|fuente)\b")
_STAMP = re.compile(r"\b(?:last modified|updated|extracted|downloaded|created|published|erstellt|abgerufen)\b.*")
_BY_BIRTH = re.compile(r"\bcohort \d x \d|\bby (?:year of birth|birth year|birth cohort)|\bnach geburtsjahr")


def _lines(rows: Iterable[list[Cell]]) -> list[str]:
    return [" ".join(map(text_of, row[:100]))[:2000] for row in rows]


def population_of(body: Body) -> str | None:
    """The population that an HMD title names."""
    match = _HMD_TITLE.match(" ".join(_lines(body.sheet.rows[: body.layout.top]))[:300])
    return match and match[1]


def title_of(body: Body) -> list[str]:
    """The `words` of each line above the table, the nearest first, less credits and time stamps."""
    population = population_of(body) or ""
    lines = (line.removeprefix(population) for line in _lines(body.sheet.rows[: body.layout.top]))
    return [_STAMP.sub("", text) for text in map(words, lines) if not _CREDIT.match(text)][::-1]


def require_calendar_years(body: Body) -> None:
    has_births = any(vocabulary.BIRTH.search(words(cell)) for cell in body.layout.header)
    if not has_births and any(map(_BY_BIRTH.search, title_of(body))):
        raise body.sheet.error("cohort_table", "this table is by year of birth. Send one by calendar year.", 0)


def stated_measure(body: Body) -> Measure | None:
    """What the sheet's name or title says, or failing those the file's name, which is not trusted on rates."""
    for text in words(body.sheet.name), *title_of(body):
        if (measure := measure_of(text)) not in (None, "value"):
            return measure
    by_name = measure_of(words(PurePosixPath(body.sheet.file).name))
    return by_name if by_name in COUNTS else None


def stated_series(body: Body, siblings: Sequence[Sheet]) -> str | None:
    """`siblings` hold the upload's tables. A lone file's name is not trusted."""
    sheet, sheets = words(body.sheet.name), {words(own.name) for own in siblings}
    path = [words(step) for step in reversed(PurePosixPath(body.sheet.file).parts)] if len(siblings) > 1 else []
    files = {words(PurePosixPath(own.file).name) for own in siblings}
    lettered = vocabulary.lettered(sheets) | vocabulary.lettered(files)
    for text in sheet, *title_of(body), *path:
        if sex := vocabulary.sex_in(text) or lettered.get(text):
            return sex
    headed = any(vocabulary.TOTAL.fullmatch(column.text) for column in body.layout.values)
    return "total" if headed or vocabulary.TOTAL.search(sheet) else None


def stated_base(body: Body, measures: set[Measure]) -> dict[Measure, float]:
    """What a title's "per 1000" or "in thousands" applies to: the people if there are any, else all values."""
    title = " ".join(title_of(body))
    scaled = measures & set(PEOPLE) or measures
    if scaled == {"deaths"} and vocabulary.mentions(title) & set(PEOPLE):
        return {}
    return {measure: vocabulary.base_of(title, measure in COUNTS) for measure in scaled}


def stated_day(body: Body, labels: Iterable[str], notes: Sequence[Sheet]) -> Day | None:
    """When in the year a population was counted: by its own `labels`, its years, or what is written about it."""

    def about_people(rows: Iterable[list[Cell]]) -> list[str]:
        texts = (_STAMP.sub("", words(line)) for line in _lines(rows))
        return [text for text in texts if vocabulary.mentions(text) & set(PEOPLE)]

    layout, first = body.layout, body.sheet.rows[body.rows[0].number]
    dated = [layout.keys.get("year"), *(p for p in layout.others if vocabulary.DATE.fullmatch(words(layout.header[p])))]
    # A line with a year in it that does not speak of the population is more likely the day it was printed.
    title = [
        text for text in title_of(body) if vocabulary.mentions(text) & set(PEOPLE) or not re.search(r"\d{4}", text)
    ]
    for texts in (
        labels,
        [words(first[position]) for position in dated if position is not None and position < len(first)],
        [words(body.sheet.name), *title],
        about_people(body.sheet.rows[body.rows[-1].number + 1 :][:50]),
        about_people(row for sheet in notes for row in sheet.rows[:100]),
    ):
        if len(days := set().union(*map(vocabulary.days_in, texts))) == 1:
            return days.pop()
    return None
