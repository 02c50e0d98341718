"""What the words around a table say of it: its title, its footer, and the names of its sheet and file."""

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath

from qxcast.formats.containers.sheet import Cell, Sheet, text_of
from qxcast.formats.meaning.body import Body
from qxcast.formats.meaning.filter_keys import axis_of
from qxcast.formats.meaning.units import base_in_line
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import COUNTS, MOST_HEADER_WORDS, PEOPLE, Day, Measure, measure_of, words

_HMD_TITLE = re.compile(
    r"(.+?),?\s+(?:Deaths|Exposure|Population size|Death rates|Life tables)\b.*(?:Last modified|\(period)",
    re.IGNORECASE,
)
_CREDIT = re.compile(r"(?:sources?|quellen?|bron|fuente)\b")
_STAMP = re.compile(r"\b(?:last modified|updated|extracted|downloaded|created|published|erstellt|abgerufen)\b.*")
_DAY_ALONE = re.compile(r"\D*\d\d? \D+|mid ?year|mean year\D*")
"""With a year in it, a date is more likely that of an update."""
_REFERENCE = re.compile(r"(?:reference (?:period|time|day|date)|referens ?tid|referansetid|stichtag|peildatum)\b")
_FOUR_DIGITS = re.compile(r"\d{4}")

# How much is read of the text around a table. These bound the time that the patterns take on a huge sheet.
_MOST_CELLS_IN_LINE = 100
_LONGEST_LINE = 2000
_LONGEST_HMD_TITLE = 300
_MOST_FOOTER_ROWS = 200
_MOST_ROWS_OF_NOTES = 100


def _line_of(cells: list[Cell]) -> str:
    line = " ".join(map(text_of, cells[:_MOST_CELLS_IN_LINE]))
    return line[:_LONGEST_LINE]


def _lines_above(body: Body) -> list[str]:
    return [_line_of(cells) for cells in body.sheet.rows[: body.layout.top]]


def _mentions_people(text: str) -> bool:
    return not vocabulary.mentions(text).isdisjoint(PEOPLE)


def _file_name(sheet: Sheet) -> str:
    """Its `words`, without those of its folders."""
    return words(PurePosixPath(sheet.file).name)


def population_of(body: Body) -> str | None:
    """The population that an HMD title names."""
    title = " ".join(_lines_above(body))
    match = _HMD_TITLE.match(title[:_LONGEST_HMD_TITLE])
    return match[1] if match else None


def title_of(body: Body) -> list[str]:
    """The `words` of each line above the table, the nearest first, less credits, time stamps and HMD's population."""
    population = population_of(body) or ""
    title: list[str] = []
    for line in reversed(_lines_above(body)):
        text = words(line.removeprefix(population))
        if not _CREDIT.match(text):
            title.append(_STAMP.sub("", text))
    return title


def constant_labels(body: Body) -> list[str]:
    """The `words` that all its values have as a label. A flat file has its title so, repeated in every row."""
    if not body.rows:
        return []
    ends = body.rows.numbers[[0, -1]]  # Most columns differ here already, and need not be read.
    positions = [each for each in body.layout.others if len({*body.sheet.rows.column(each, ends).values} - {""}) < 2]
    axes = [axis_of(body, each) for each in [*map(body.column_dimension, positions), *body.header_dimensions()]]
    labels = [axis.categories[0].label for axis in axes if len(axis.categories.values) == 1]
    return [text for text in map(words, labels) if text]


def stated_measure(body: Body) -> Measure | None:
    """What the sheet's name or title says; failing those the file's name, or its constant labels.

    The last two are not trusted on rates.
    """
    for text in [words(body.sheet.name), *title_of(body)]:
        measure = measure_of(text)
        if measure not in (None, "value"):
            return measure
    for texts in ([_file_name(body.sheet)], constant_labels(body)):
        measures = set(map(measure_of, texts)) - {None, "value"}
        if len(measures) == 1 and measures <= set(COUNTS):
            return measures.pop()
    return None


def stated_series(body: Body, table_sheets: Sequence[Sheet]) -> str | None:
    """What the sheet's name, its title or its path says. `table_sheets` hold all the upload's tables."""
    sheet_name = words(body.sheet.name)
    texts = [sheet_name, *title_of(body)]
    if len(table_sheets) > 1:  # A lone file's name is not trusted.
        path = PurePosixPath(body.sheet.file)
        texts += [words(step) for step in reversed(path.parts)]

    sex_by_letter = _sexes_by_letter(table_sheets)
    for text in texts:
        sex = vocabulary.sex_in(text) or sex_by_letter.get(text)
        if sex:
            return sex

    is_headed_total = any(vocabulary.TOTAL.fullmatch(column.text) for column in body.layout.values)
    if is_headed_total or vocabulary.TOTAL.search(sheet_name):
        return "total"
    return None


def sex_in_labels(body: Body) -> str | None:
    """The one sex that its constant labels name, as "Male smokers" does where a filter has chosen those."""
    sexes = {vocabulary.sex_in(text) for text in constant_labels(body) if len(text.split()) <= MOST_HEADER_WORDS}
    sexes -= {None}
    return sexes.pop() if len(sexes) == 1 else None


def sex_in_file_name(body: Body) -> str | None:
    return vocabulary.sex_in(_file_name(body.sheet))


def _sexes_by_letter(sheets: Sequence[Sheet]) -> dict[str, str]:
    """The sex of each sheet or file, among names such as "deaths m" and "deaths f"."""
    sheet_names = {words(sheet.name) for sheet in sheets}
    file_names = {_file_name(sheet) for sheet in sheets}
    return vocabulary.sexes_by_letter(sheet_names) | vocabulary.sexes_by_letter(file_names)


def stated_bases(body: Body, measures: set[Measure]) -> dict[Measure, float]:
    """What a title's "per 1000" or "in thousands" applies to: the people if there are any, else all values."""
    lines = title_of(body)
    scaled = measures.intersection(PEOPLE) or measures
    if scaled == {"deaths"} and any(map(_mentions_people, lines)):  # The thousands may be those of another table.
        lines = [line for line in lines if measure_of(line) == "deaths"]
    title = " ".join(lines)
    of_counts = max([vocabulary.base_of(title, is_count=True), *map(base_in_line, lines)])
    of_rates = vocabulary.base_of(title, is_count=False)
    return {measure: of_counts if measure in COUNTS else of_rates for measure in scaled}


def speaks_of_exposure(body: Body, labels: Iterable[str]) -> bool:
    """`labels` are the `words` that describe its values."""
    return any("exposure" in vocabulary.mentions(text) for text in [*labels, *title_of(body)])


def stated_day(body: Body, labels: Iterable[str], note_sheets: Sequence[Sheet]) -> Day | None:
    """When in the year a population was counted. The nearest words that name one day, and only one, decide.

    `labels` are the `words` that describe its values, and `note_sheets` are those of its file that hold no table.
    """
    footer_start = _end_of_values(body)
    footer = body.sheet.rows[footer_start : footer_start + _MOST_FOOTER_ROWS]
    if "measure" in body.layout.label_columns:
        labels = [*labels, *(column.text for column in body.layout.values)]
    notes = [cells for sheet in note_sheets for cells in sheet.rows[:_MOST_ROWS_OF_NOTES]]
    nearest_first = [
        labels,
        _dates_in_first_row(body),
        [words(body.sheet.name), *_title_less_print_dates(body)],
        _lines_about_people(footer),
        _lines_about_people(notes),
        _reference_dates([*footer, *notes]),
    ]
    for texts in nearest_first:
        if day := _only_day(texts):
            return day
    return _only_day(text for text in constant_labels(body) if _mentions_people(text) or _DAY_ALONE.fullmatch(text))


def _only_day(texts: Iterable[str]) -> Day | None:
    days = {day for text in texts for day in vocabulary.days_in(text)}
    return days.pop() if len(days) == 1 else None


def _end_of_values(body: Body) -> int:
    """The row after the last with a value, which a filter may have left out."""
    end = int(body.rows.numbers[-1]) + 1
    later = body.row_numbers[body.row_numbers >= end][-_MOST_ROWS_OF_NOTES:]
    has_value = body.sheet.rows.column(body.layout.values[0].position, later).where(is_number)
    return int(later[has_value][-1]) + 1 if has_value.any() else end


def _dates_in_first_row(body: Body) -> list[str]:
    """The `words` in its column of years, and in any column of dates."""
    layout = body.layout
    positions = [position for position in layout.others if vocabulary.DATE.fullmatch(words(layout.header[position]))]
    if "year" in layout.label_columns:
        positions.append(layout.label_columns["year"])
    cells = body.sheet.rows[int(body.rows.numbers[0])]
    return [words(cells[position]) for position in positions if position < len(cells)]


def _title_less_print_dates(body: Body) -> list[str]:
    """A line with a year in it that does not speak of the population is more likely the day it was printed."""
    return [text for text in title_of(body) if _mentions_people(text) or not _FOUR_DIGITS.search(text)]


def _lines_about_people(rows: Iterable[list[Cell]]) -> list[str]:
    texts = [_STAMP.sub("", words(_line_of(cells))) for cells in rows]
    return [text for text in texts if _mentions_people(text)]


def _reference_dates(rows: Iterable[list[Cell]]) -> list[str]:
    """Each line that starts like "Reference period:", with the next if it says no more."""
    texts = [words(_line_of(cells)) for cells in rows]
    pairs = zip(texts, [*texts[1:], ""], strict=False)
    return [following if _REFERENCE.fullmatch(text) else text for text, following in pairs if _REFERENCE.match(text)]
