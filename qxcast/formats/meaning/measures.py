"""What a table holds: from the user's word, its headers, its title and its name, in that order."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field, field_validator

from qxcast.errors import Notice
from qxcast.formats.containers.sheet import FileRole, Sheet, text_of
from qxcast.formats.layout.detection import COLUMN_ROLES
from qxcast.formats.meaning import titles
from qxcast.formats.meaning.breakdown import whole_cells
from qxcast.formats.meaning.entries import Body, Entry, EntryKey
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import Year
from qxcast.formats.notation.numbers import DecimalMark
from qxcast.formats.notation.vocabulary import COUNTS, PEOPLE, Day, Measure, words
from qxcast.surface import ExposureKind
from qxcast.values import Options

_ROLES: dict[FileRole, Measure] = {"deaths": "deaths", "exposures": "exposure", "population": "population"}
_RATES: set[Measure] = {"mx", "qx", "rate"}
_OBSERVED = re.compile(r"exposure|population(?! station)(?<!stationary population)")
_INITIAL = re.compile(r"\binitial expos|\bexposure initial")

_Measures = dict[str, Measure]
"""By the `words` of a header, or of a row's label."""


class ReadingOptions(Options):
    """They settle what the files leave open."""

    exposure: ExposureKind | None = None
    """Whether exposures are person-years (`central`, the default) or lives at the start of the year."""
    measure: Literal["mx", "qx"] | None = None
    """What a table of rates holds."""
    sheet: Annotated[str, Field(max_length=200)] | None = None
    """The one sheet of a workbook to read."""
    columns: dict[str, str] = Field(default_factory=dict, max_length=50)
    """From `year`, `age`, `sex`, `series`, `deaths`, `exposure`, `population`, `mx` or `qx` to a header."""
    decimal: DecimalMark | None = None
    """The decimal mark, where the numbers do not show it."""

    @field_validator("columns")
    @classmethod
    def _from_roles(cls, columns: dict[str, str]) -> dict[str, str]:
        if not columns.keys() <= set(COLUMN_ROLES):  # The other way round is just as clear.
            if not set(columns.values()) <= set(COLUMN_ROLES) or len(set(columns.values())) < len(columns):
                raise ValueError(f"map each of {', '.join(COLUMN_ROLES)} to at most one header")
            return {role: header for header, role in columns.items()}
        return columns

    @property
    def roles(self) -> dict[str, str]:
        return {words(header): role for role, header in self.columns.items()}


def read_body(
    body: Body, role: FileRole, options: ReadingOptions, notes: Sequence[Sheet], siblings: Sequence[Sheet]
) -> dict[EntryKey, Entry]:
    """The entries of the measures that matter.

    `notes` are the sheets of the same file that hold no table, and `siblings` all the upload's that hold one.
    """
    titles.require_calendar_years(body)
    alone = len(siblings) == 1
    measures = _named(body, alone) if role == "file" else _of_role(body, role)
    if not measures:
        stated = titles.stated_measure(body)
        # A loose word in a title yields to the user's, but among several tables only titles tell which is which.
        told = None if stated in ("mx", "qx") or (stated in COUNTS and not alone) else options.measure
        measures = dict.fromkeys(body.texts(), told or stated or "value")
    measures = _one_rate(body, measures, options)
    people = preferred(measures, *PEOPLE)
    day = titles.stated_day(body, people, notes) if people else None
    measures = {text: m for text, m in measures.items() if m not in PEOPLE} | _dated(body, people, day, options)

    series, bases = titles.stated_series(body, siblings), titles.stated_base(body, set(measures.values()))
    entries = whole_cells(body, body.parts(measures, series, options.decimal, bases))
    if day != "last" or "population" not in measures.values():
        return entries
    detail = f"{body.sheet.label}: counts on 31 December were taken as those of the next 1 January."
    body.notices.append(Notice("year_end_population", detail))
    return {
        key._replace(year=Year(key.year.year + 1)) if key.measure == "population" and key.year else key: entry
        for key, entry in entries.items()
    }


def preferred(measures: _Measures, *order: Measure) -> _Measures:
    """Those of the first measure in `order` that there is."""
    first = next((measure for measure in order if measure in measures.values()), None)
    return {text: measure for text, measure in measures.items() if measure == first}


def _named(body: Body, alone: bool) -> _Measures:
    """What the headers or the rows name, less what is redundant or no observation."""
    named: _Measures = {text: measure for text, measure in body.texts().items() if measure != "value"}
    rates = {text: measure for text, measure in named.items() if measure in _RATES}
    if rates and _is_life_table(body):
        return rates
    counts = {text: measure for text, measure in named.items() if measure in COUNTS}
    is_enough = not alone or set(counts.values()) > {"deaths"}
    return counts if "deaths" in counts.values() and (is_enough or set(rates.values()) <= {"rate"}) else named


def _is_life_table(body: Body) -> bool:
    """Then its deaths and lives are those of an imagined cohort. Real counts are headed Dx and Ex, or in words."""
    headers = {text_of(cell) for cell in body.layout.header}
    texts = {words(header) for header in headers} | body.kinds()
    if ({"Dx", "Ex"} <= headers and any(map(str.islower, headers))) or any(map(_OBSERVED.search, texts)):
        return False
    return {"dx", "ex"} <= texts or any(map(vocabulary.LIFE_TABLE.search, texts))


def _of_role(body: Body, role: FileRole) -> _Measures:
    """The values that the user's field speaks of, unless the file plainly says otherwise."""
    texts, wanted = body.texts(), ("deaths",) if role == "deaths" else PEOPLE
    own = preferred(texts, _ROLES[role], *wanted) or preferred(texts, "value")
    if not own:
        detail = f"its headers say that it holds {', '.join(sorted(set(texts.values())))}, but it was sent as {role}."
        raise body.sheet.error("wrong_role", f"{detail} Send it as file.", body.layout.row, field=role)
    title = titles.title_of(body)
    if "value" in own.values() and not vocabulary.mentions(" ".join([words(body.sheet.name), *title])) & {*wanted}:
        for line in title:
            # A population may be mentioned in passing, so counts count only at the start of a line.
            stated = vocabulary.mentions(line) & _RATES or vocabulary.mentions(line.strip().partition(" ")[0]) & {
                *COUNTS
            }
            if stated:
                detail = (
                    f"its title speaks of {' and '.join(sorted(stated))}, but it was sent as {role}. Send it as file."
                )
                raise body.sheet.error("wrong_role", detail.replace("of count", "of a population"), 0, field=role)
    return dict.fromkeys(own, _ROLES[role])


def _one_rate(body: Body, measures: _Measures, options: ReadingOptions) -> _Measures:
    """With one kind of rate kept, and known to be m or q."""
    order: tuple[Measure, ...] = ("qx", "mx") if options.measure == "qx" else ("mx", "qx")
    rates = preferred(measures, *order, "rate", "value")
    if (found := next(iter(rates.values()), None)) in ("rate", "value"):
        stated = titles.stated_measure(body)
        if (measure := options.measure or (stated if stated in order else None)) is None:
            raise body.sheet.error(
                "unknown_measure",
                "nothing says whether these values are central rates (m), probabilities (q) or counts. For "
                "rates set the field measure to mx or qx; send counts in the field deaths, exposures or "
                "population.",
                body.layout.row,
                field="measure",
            )
        rates = dict.fromkeys(rates, measure)
    elif found and options.measure not in (None, found):
        detail = f"the file says that it holds {found}, but measure is {options.measure}. Leave measure out."
        raise body.sheet.error("wrong_measure", detail, body.layout.row, field="measure")
    return {text: measure for text, measure in measures.items() if measure in COUNTS} | rates


def _dated(body: Body, people: _Measures, day: Day | None, options: ReadingOptions) -> _Measures:
    """As exposure or as a population on 1 January, with a warning where the file leaves it open or disagrees."""
    measure, label, notice = next(iter(people.values()), None), body.sheet.label, None
    if measure == "count":
        measure = "population" if day in ("first", "last") and options.exposure != "initial" else "exposure"
        if day is None and options.exposure is None:
            detail = (
                f"{label} does not date its population, so it was taken as mid-year, which is central "
                "exposure. If it is on 1 January, send it in the field population, or name it so in columns."
            )
            notice = Notice("population_as_exposure", detail)
    elif measure == "population" and day == "middle":
        detail = f"{label} speaks of mid-year counts, which were used as those of 1 January. Send them as exposures."
        notice = Notice("mid_year_as_population", detail)
    elif measure == "exposure" and options.exposure is None:
        if any(map(_INITIAL.search, [*people, *titles.title_of(body)])):
            notice = Notice("initial_exposure", f"{label} says that its exposure is initial, and it was read so.")
        elif day in ("first", "last"):
            detail = f"{label}: These are 1 January counts, used as central exposure. Send them as population instead."
            notice = Notice("january_as_exposure", detail)
    body.notices += [notice] if notice else []
    return dict.fromkeys(people, measure) if measure else {}
