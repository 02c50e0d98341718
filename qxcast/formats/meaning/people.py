"""What a table's counts of people are: an exposure, central or initial, or a population on some day of the year."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from qxcast.formats.containers.sheet import Sheet
from qxcast.formats.meaning import titles
from qxcast.formats.meaning.body import Body, Measures
from qxcast.formats.meaning.measures import first_present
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
    is_year_end_population: bool = False


def people_in(body: Body, measures: Measures, note_sheets: Sequence[Sheet], asked: ExposureKind | None) -> People:
    """The most exact of a table's counts of people, with a notice where the file leaves their date open or disagrees.

    `asked` is the kind of exposure that the user has named, if any.
    """
    chosen = first_present(measures, *PEOPLE)
    if not chosen:
        return People({})
    texts = list(chosen)
    day = titles.stated_day(body, texts, note_sheets)
    if "exposure" in chosen.values():
        return _as_exposure(body, texts, day, asked)
    if "population" in chosen.values():
        return _as_population(body, texts, day)

    # The file calls them a population and the user has not said more, so their day decides.
    if day in _TURN_OF_YEAR and asked != "initial":
        return _as_population(body, texts, day)
    if day is None and asked is None:
        detail = (
            f"{body.sheet.label} does not date its population, so it was taken as mid-year, which is central "
            "exposure. If it is on 1 January, send it in the field population, or name it so in columns."
        )
        body.notices.append(ReadingNotice("population_as_exposure", detail, bears_on_numbers=True))
    return People(dict.fromkeys(texts, "exposure"))


def _as_population(body: Body, texts: list[str], day: Day | None) -> People:
    if day == "middle":
        label = body.sheet.label
        detail = f"{label} speaks of mid-year counts, which were used as those of 1 January. Send them as exposures."
        body.notices.append(ReadingNotice("mid_year_as_population", detail, bears_on_numbers=True))
    return People(dict.fromkeys(texts, "population"), is_year_end_population=day == "last")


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
        detail = f"{label}: These are 1 January counts, used as central exposure. Send them as population instead."
        body.notices.append(ReadingNotice("january_as_exposure", detail, bears_on_numbers=True))
    return People(measures)
