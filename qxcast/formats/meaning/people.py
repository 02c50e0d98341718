"""What a table's counts of people are: an exposure, central or initial, or a population on some day of the year."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from qxcast.formats.containers.sheet import Sheet
from qxcast.formats.meaning import titles
from qxcast.formats.meaning.body import Body, Measures
from qxcast.formats.meaning.count_days import DAY_IN_WORDS, DAY_OF_DATE
from qxcast.formats.meaning.measures import ReadingOptions, first_present
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation.vocabulary import PEOPLE, Day
from qxcast.surface import ExposureKind

_INITIAL = re.compile(r"\binitial expos|\bexposure initial")
_TURN_OF_YEAR = ("first", "last")


class People(NamedTuple):
    measures: Measures
    """All `exposure`, or all `population`; none if the table counts no people."""
    is_initial_exposure: bool = False
    """The file says so, and the user has not said which kind it is."""
    is_at_year_end: bool = False


def people_in(body: Body, measures: Measures, note_sheets: Sequence[Sheet], options: ReadingOptions) -> People:
    """The most exact of a table's counts of people, with a notice where their date is assumed or in doubt."""
    chosen = first_present(measures, *PEOPLE)
    if not chosen:
        return People({})
    texts = list(chosen)
    day = titles.stated_day(body, texts, note_sheets)
    if options.population_date is not None:
        if day is None and titles.speaks_of_exposure(body, texts):
            day = "middle"  # That is what person-years stand for.
        return _as_told(body, texts, DAY_OF_DATE[options.population_date], day, options.exposure)
    if "exposure" in chosen.values():
        return _as_exposure(body, texts, day, options.exposure)
    if "population" in chosen.values():
        return _as_population(body, texts, day)

    # The file calls them a population and the user has not said more, so their day decides.
    if day == "last" or (day == "first" and options.exposure != "initial"):
        return _counted_on(day, texts, options.exposure)
    if day is None and options.exposure is None:
        detail = (
            f"{body.sheet.label} does not date its population, so it was taken as mid-year, which is central "
            "exposure. Set population_date to middle to confirm that, to start for 1 January or to end for 31 December."
        )
        body.notices.append(ReadingNotice("population_as_exposure", detail, bears_on_numbers=True))
    return People(dict.fromkeys(texts, "exposure"))


def _counted_on(day: Day, texts: list[str], asked: ExposureKind | None) -> People:
    """A mid-year count is the central exposure, and one at the turn of the year is the initial."""
    is_exposure = day == "middle" or asked == "initial"
    return People(dict.fromkeys(texts, "exposure" if is_exposure else "population"), is_at_year_end=day == "last")


def _as_told(body: Body, texts: list[str], told: Day, stated: Day | None, asked: ExposureKind | None) -> People:
    if told == "middle" and asked == "initial":
        detail = "a mid-year population is central exposure, but exposure is initial. Leave exposure out."
        raise body.sheet.error("wrong_role", detail, field="exposure", choices=["central"])
    if stated not in (None, told):
        said = "an exposure or mid-year counts" if stated == "middle" else f"counts {DAY_IN_WORDS[stated or told]}"
        detail = (
            f"{body.sheet.label} speaks of {said}, but was read as counts {DAY_IN_WORDS[told]}, by population_date."
        )
        body.notices.append(ReadingNotice("population_date_in_doubt", detail, bears_on_numbers=True))
    return _counted_on(told, texts, asked)


def _as_population(body: Body, texts: list[str], day: Day | None) -> People:
    """The user has called them a population, which is on 1 January unless the file says otherwise."""
    label = body.sheet.label
    if day is None:
        detail = (
            f"{label} does not date its population, so it was taken as that of 1 January. Set population_date to "
            "start to confirm that, to middle for mid-year or mean counts, or to end for 31 December."
        )
        body.notices.append(ReadingNotice("population_date_assumed", detail))
    if day == "middle":
        detail = (
            f"{label} speaks of mid-year or mean counts, so they were used as central exposure. Set population_date "
            "to middle to confirm that, or to start if they are of 1 January."
        )
        body.notices.append(ReadingNotice("mid_year_as_population", detail, bears_on_numbers=True))
    return _counted_on(day or "first", texts, asked=None)


def _as_exposure(body: Body, texts: list[str], day: Day | None, asked: ExposureKind | None) -> People:
    measures: Measures = dict.fromkeys(texts, "exposure")
    if asked is not None:
        return People(measures)
    label = body.sheet.label
    if any(_INITIAL.search(text) for text in [*texts, *titles.title_of(body)]):
        detail = f"{label} says that its exposure is initial, and it was read so."
        body.notices.append(ReadingNotice("initial_exposure", detail))
        return People(measures, is_initial_exposure=True)
    if day in _TURN_OF_YEAR:
        detail = (
            f"{label} speaks of counts {DAY_IN_WORDS[day]}, which were used as central exposure. To average them "
            f"over each year, set population_date to {'start' if day == 'first' else 'end'}."
        )
        body.notices.append(ReadingNotice("january_as_exposure", detail, bears_on_numbers=True))
    return People(measures)
