"""What a table holds: from the user's word, its headers, its title and its name, in that order."""

import re
from typing import Annotated, Literal

from pydantic import Field, field_validator

from qxcast.formats.containers.members import MemberNames
from qxcast.formats.containers.sheet import FileRole, text_of
from qxcast.formats.layout.detection import COLUMN_ROLES
from qxcast.formats.layout.told import Told
from qxcast.formats.meaning import titles
from qxcast.formats.meaning.body import Body, Measures
from qxcast.formats.meaning.option_types import Filter, HeaderRows, PopulationDate
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.numbers import DecimalMark
from qxcast.formats.notation.vocabulary import COUNTS, PEOPLE, Measure, words
from qxcast.surface import ExposureKind
from qxcast.values import Label, Options

_MEASURE_OF_ROLE: dict[FileRole, Measure] = {"deaths": "deaths", "exposures": "exposure", "population": "population"}
_RATES: set[Measure] = {"mx", "qx", "rate"}
_REAL_PEOPLE = re.compile(r"exposure|population(?! station)(?<!stationary population)")


class ReadingOptions(Options):
    """They settle what the files leave open."""

    exposure: ExposureKind | None = None
    """Whether exposures are person-years (`central`, the default) or lives at the start of the year."""
    measure: Literal["mx", "qx"] | None = None
    """What a table of rates holds."""
    sheet: Annotated[str, Field(max_length=200)] | None = None
    """The one sheet of a workbook to read."""
    header_rows: HeaderRows = None
    """The lines that the header is on, counted from 1 as in the file: one, or a JSON list such as `[4, 5]`."""
    columns: dict[str, str | int] = Field(default_factory=dict, max_length=50)
    """From `year`, `age`, `sex`, `series`, `deaths`, `exposure`, `population`, `mx` or `qx` to a header, or to a
    position from 1."""
    filter: Filter = Field(default_factory=dict)
    """The part to read, as a JSON map from a column or a dimension to a code or a label, such as `{"geo": "NL"}`.
    The counts of a list of them are summed."""
    population_date: PopulationDate | None = None
    """When in its year a population was counted: at the `start`, in the `middle` or at the `end`.
    Unless given, the file's words decide."""
    decimal: DecimalMark | None = None
    """The decimal mark, where the numbers do not show it."""
    open_age: Label | Literal["none"] | None = None
    """The age from which the last group holds everybody older, or `none` if the last age is a single one.
    Unless given, the labels decide, and then the numbers."""
    absent_rows: Literal["zero", "missing"] | None = None
    """What the deaths are in a cell that has exposure, and no row of deaths or a blank.
    Unless given, zero where few are expected and the file never writes a 0."""
    member: MemberNames = None
    """The files of an archive to read: a path, a file's name or a folder, or a JSON list of them."""

    @field_validator("columns")
    @classmethod
    def _from_roles(cls, columns: dict[str, str | int]) -> dict[str, str | int]:
        """A mapping from headers to roles is just as clear, and is turned round."""
        if all(key in COLUMN_ROLES for key in columns):
            return columns
        roles = set(columns.values())
        if not roles <= set(COLUMN_ROLES) or len(roles) < len(columns):
            raise ValueError(f"map each of {', '.join(COLUMN_ROLES)} to at most one header")
        return {str(role): header for header, role in columns.items()}

    @property
    def roles(self) -> Told:
        """What `columns` and `header_rows` say of the layout."""
        return Told(self.columns, self.header_rows)


def measures_to_read(body: Body, role: FileRole, options: ReadingOptions, is_only_table: bool) -> Measures:
    """The counts that matter, and at most one kind of rate, known to be m or q."""
    if role == "file":
        measures = _measures_by_headers(body, is_only_table) or _measures_by_title(body, options, is_only_table)
    else:
        measures = _measures_by_role(body, role)
    counts = {text: measure for text, measure in measures.items() if measure in COUNTS}
    return counts | _one_kind_of_rate(body, measures, options)


def first_present(measures: Measures, *order: Measure) -> Measures:
    """Those of the first measure in `order` that there is."""
    for wanted in order:
        if wanted in measures.values():
            return {text: measure for text, measure in measures.items() if measure == wanted}
    return {}


def _measures_by_headers(body: Body, is_only_table: bool) -> Measures:
    """What the headers or the rows name, less what is redundant or no observation."""
    named: Measures = {text: measure for text, measure in body.named_measures().items() if measure != "value"}
    rates: Measures = {text: measure for text, measure in named.items() if measure in _RATES}
    counts: Measures = {text: measure for text, measure in named.items() if measure in COUNTS}
    if rates and _is_life_table(body):
        return rates
    if "deaths" not in counts.values():
        return named

    # Rates beside deaths are needed only if the deaths can have no exposure, and of use only if they are m or q.
    has_people = any(measure in PEOPLE for measure in counts.values())
    may_have_exposure = has_people or not is_only_table
    has_m_or_q = any(measure != "rate" for measure in rates.values())
    if has_m_or_q and not may_have_exposure:
        return named
    return counts


def _is_life_table(body: Body) -> bool:
    """Then its deaths and lives are those of an imagined cohort. Real counts are headed Dx and Ex, or in words."""
    headers = {text_of(cell) for cell in body.layout.header}
    capitals_are_meant = any(header.islower() for header in headers)
    if {"Dx", "Ex"} <= headers and capitals_are_meant:
        return False
    texts = {words(header) for header in headers} | body.measure_labels()
    if any(_REAL_PEOPLE.search(text) for text in texts):
        return False
    return {"dx", "ex"} <= texts or any(vocabulary.LIFE_TABLE.search(text) for text in texts)


def _measures_by_title(body: Body, options: ReadingOptions, is_only_table: bool) -> Measures:
    """For a table whose headers name no measure."""
    stated = titles.stated_measure(body)
    # A loose word in a title yields to the user's, but among several tables only titles tell which is which.
    title_decides = stated in ("mx", "qx") or (stated in COUNTS and not is_only_table)
    measure: Measure = stated or "value"
    if options.measure is not None and not title_decides:
        measure = options.measure
    return dict.fromkeys(body.named_measures(), measure)


def _measures_by_role(body: Body, role: FileRole) -> Measures:
    """The values that the user's field speaks of, unless the file plainly says otherwise."""
    measure = _MEASURE_OF_ROLE[role]
    acceptable: tuple[Measure, ...] = ("deaths",) if role == "deaths" else PEOPLE
    named = body.named_measures()
    chosen = first_present(named, measure, *acceptable, "value")
    if not chosen:
        held = ", ".join(sorted(set(named.values())))
        detail = f"its headers say that it holds {held}, but it was sent as {role}. Send it as file."
        raise body.sheet.error("wrong_role", detail, body.layout.row, field=role)
    if "value" in chosen.values():
        _require_title_agrees(body, role, acceptable)
    return dict.fromkeys(chosen, measure)


def _require_title_agrees(body: Body, role: FileRole, acceptable: tuple[Measure, ...]) -> None:
    """Refuse a table whose title speaks of something else, and not of an `acceptable` measure."""
    title = titles.title_of(body)
    mentioned = vocabulary.mentions(" ".join([words(body.sheet.name), *title]))
    if mentioned.intersection(acceptable):
        return
    for line in title:
        rates = vocabulary.mentions(line) & _RATES
        # A population may be mentioned in passing, so counts count only at the start of a line.
        first_word = line.strip().partition(" ")[0]
        counts = vocabulary.mentions(first_word).intersection(COUNTS)
        if stated := rates or counts:
            names = ["a population" if measure == "count" else measure for measure in sorted(stated)]
            detail = f"its title speaks of {' and '.join(names)}, but it was sent as {role}. Send it as file."
            raise body.sheet.error("wrong_role", detail, 0, field=role)


def _one_kind_of_rate(body: Body, measures: Measures, options: ReadingOptions) -> Measures:
    """The rates among the `measures`: m rather than q, unless the user asks for q."""
    order: tuple[Measure, ...] = ("qx", "mx") if options.measure == "qx" else ("mx", "qx")
    rates = first_present(measures, *order, "rate", "value")
    if not rates:
        return {}
    found = next(iter(rates.values()))
    if found in ("rate", "value"):
        return dict.fromkeys(rates, _m_or_q(body, options))
    if options.measure not in (None, found):
        detail = f"the file says that it holds {found}, but measure is {options.measure}. Leave measure out."
        raise body.sheet.error("wrong_measure", detail, body.layout.row, field="measure")
    return rates


def _m_or_q(body: Body, options: ReadingOptions) -> Measure:
    """For values whose headers do not say."""
    if options.measure is not None:
        return options.measure
    stated = titles.stated_measure(body)
    if stated is not None and stated in ("mx", "qx"):
        return stated
    detail = (
        "nothing says whether these values are central rates (m), probabilities (q) or counts. For "
        "rates set the field measure to mx or qx; send counts in the field deaths, exposures or population."
    )
    raise body.sheet.error("unknown_measure", detail, body.layout.row, field="measure")
