"""Tables that count their population on several days of a year, of which one is read."""

from dataclasses import replace

from qxcast.formats.meaning.body import Body, Measures
from qxcast.formats.meaning.filters import with_columns
from qxcast.formats.meaning.measures import first_present
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.option_types import PopulationDate
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.vocabulary import PEOPLE, Day, words

DAY_OF_DATE: dict[PopulationDate, Day] = {"middle": "middle", "start": "first", "end": "last"}
DAY_IN_WORDS: dict[Day, str] = {"first": "on 1 January", "middle": "at mid-year", "last": "on 31 December"}


def on_one_day(body: Body, measures: Measures, told: PopulationDate | None) -> tuple[Body, Measures]:
    """Less the counts of the other days. Those may differ by their measure, their column, or their row's date."""
    people = first_present(measures, *PEOPLE)
    if day := _chosen_day(body, {_day_in(text) for text in people}, told):
        measures = {text: measure for text, measure in measures.items() if text not in people or _day_in(text) == day}
    if not people or not set(measures.values()) <= set(PEOPLE):
        return body, measures

    layout = body.layout
    if "measure" in layout.label_columns:
        column_days = [_day_in(column.text) for column in layout.values]
        if day := _chosen_day(body, set(column_days), told):
            body = with_columns(body, [own == day for own in column_days])
    if "year" in layout.label_columns:
        dates = body.labels_by_row(layout.label_columns["year"]).take(body.rows.numbers)
        row_days = dates.map(lambda label: _day_in(words(label)))
        if day := _chosen_day(body, set(row_days.values), told):
            body = replace(body, rows=body.rows.take(row_days.where(lambda own: own == day)))
    return body, measures


def _day_in(text: str) -> Day | None:
    days = vocabulary.days_in(text)
    return days.pop() if len(days) == 1 else None


def _chosen_day(body: Body, days: set[Day | None], told: PopulationDate | None) -> Day | None:
    """None unless there are several. Mid-year counts are the central exposure as they stand, so they go first."""
    dates = [date for date, day in DAY_OF_DATE.items() if day in days]
    if len(dates) < 2:
        return None
    held = " and ".join(DAY_IN_WORDS[DAY_OF_DATE[date]] for date in dates)
    chosen = told or dates[0]
    if chosen not in dates:
        detail = f"the population is counted {held}. Set population_date to {' or '.join(dates)}."
        raise body.sheet.error("wrong_measure", detail, field="population_date", choices=dates)
    day = DAY_OF_DATE[chosen]
    if told is None:
        detail = (
            f"{body.sheet.label} counts its population {held}. Only the counts {DAY_IN_WORDS[day]} were read: "
            f"for the others set population_date to {' or '.join(date for date in dates if date != chosen)}."
        )
        body.notices.append(ReadingNotice("population_date_chosen", detail))
    return day
