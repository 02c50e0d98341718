"""What a table holds: from the user's word, its headers, its title and its name, in that order."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Annotated, Literal

from pydantic import Field, field_validator

from qxcast.errors import Notice
from qxcast.formats import vocabulary
from qxcast.formats.entries import Body, Entry, Key
from qxcast.formats.layout import COLUMN_ROLES
from qxcast.formats.numbers import DecimalMark
from qxcast.formats.sheet import Role, Sheet, text_of
from qxcast.formats.vocabulary import Measure, Year, measure_of, words
from qxcast.surface import ExposureKind
from qxcast.values import Options

_ROLES: dict[Role, Measure] = {"deaths": "deaths", "exposures": "exposure", "population": "population"}
_PEOPLE: tuple[Measure, ...] = "exposure", "population", "count"
_HMD_TITLE = re.compile(
    r"(.+?),?\s+(?:Deaths|Exposure|Population size|Death rates|Life tables)\b.*Last modified", re.IGNORECASE
)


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


def title_of(body: Body) -> str:
    return " ".join(text_of(cell) for row in body.sheet.rows[: body.layout.row] for cell in row[:100])[:2000]


def population_of(body: Body) -> str | None:
    """The population that an HMD title names."""
    match = _HMD_TITLE.match(title_of(body)[:300])
    return match and match[1]


def _sheet_measure(body: Body) -> Measure | None:
    """What the sheet's name or title says, or failing those the file's name, which is not trusted on rates."""
    title = title_of(body)
    lines = [" ".join(map(text_of, row[:100])) for row in body.sheet.rows[: body.layout.row]]
    texts = [title.removeprefix(population_of(body) or "")] if population_of(body) else [body.sheet.name, *lines]
    for text in texts:
        if (measure := measure_of(words(text))) not in (None, "value"):
            return measure
    by_name = measure_of(words(PurePosixPath(body.sheet.file).name))
    return by_name if by_name in ("deaths", *_PEOPLE) else None


def _sheet_series(body: Body, alone: bool) -> str | None:
    names = [body.sheet.name, title_of(body).removeprefix(population_of(body) or "")]
    for text in names + [PurePosixPath(body.sheet.file).name] * (not alone):
        if sex := vocabulary.sex_in(words(text)):
            return sex
    return "total" if vocabulary.TOTAL.search(words(body.sheet.name)) else None


def read_body(body: Body, role: Role, options: ReadingOptions, notes: Sequence[Sheet], alone: bool) -> dict[Key, Entry]:
    """The entries of the measures that matter. `notes` are the sheets of the same file that hold no table."""
    sheet, layout, title = body.sheet, body.layout, words(title_of(body))
    if population_of(body) and re.search(r"\bcohort \d x \d", title):
        raise sheet.error("cohort_table", "this table is by year of birth. Send the period files.", 0)
    found = {row.measure or column.measure or "value" for row in body.rows for column in layout.values[:20]}
    named = found - {"value"}
    renamed: dict[Measure, Measure] = {measure: measure for measure in named}
    if "deaths" in named:  # Counts beside them make rates redundant.
        renamed = {measure: measure for measure in named if measure in ("deaths", *_PEOPLE)}
    elif not named or (role != "file" and "value" in found and not named & {_ROLES[role], "count"}):
        stated = _sheet_measure(body)
        measure = _ROLES.get(role) or options.measure or stated
        if (role != "file" and population_of(body) and (stated in _PEOPLE) != (role != "deaths")) or (
            stated in ("mx", "qx") and role != "file"
        ):
            detail = f"its title says that it holds {stated}, but it was sent as {role}. Send it as file."
            raise sheet.error("wrong_role", detail, 0, field=role)
        if role == "file" and options.measure and stated in ("deaths", "mx", "qx", *_PEOPLE) and title:
            measure = stated
        renamed = {"value": measure or "value"}
    if role != "file" and "value" not in renamed:
        own = named & ({"deaths"} if role == "deaths" else set(_PEOPLE))
        if not own:
            detail = f"its headers say that it holds {', '.join(sorted(named))}, but it was sent as {role}."
            raise sheet.error("wrong_role", f"{detail} Send it as file.", layout.row, field=role)
        renamed = {_ROLES[role] if _ROLES[role] in own else min(own): _ROLES[role]}
    renamed = _settled(body, renamed, options, notes)

    per = vocabulary.per(title) if set(renamed.values()) <= {"mx", "qx"} else 1.0
    columns = [
        replace(column, per=max(column.per, per))
        for column in layout.values
        if "measure" in layout.keys or (column.measure or "value") in renamed
    ]
    if (base := max(column.per for column in columns)) > 1:
        body.notices.append(Notice("rates_rescaled", f"{sheet.label}: rates per {base:,.0f} were divided by that."))
    entries = body.entries(columns, _sheet_series(body, alone), options.decimal, renamed)
    if "population" in renamed.values() and vocabulary.YEAR_END.search(body.notes()) and not population_of(body):
        detail = f"{sheet.label}: counts on 31 December were taken as those of the next 1 January."
        body.notices.append(Notice("year_end_population", detail))
        return {
            key._replace(year=Year(key.year.year + 1)) if key.measure == "population" and key.year else key: entry
            for key, entry in entries.items()
        }
    return entries


def _settled(
    body: Body, renamed: dict[Measure, Measure], options: ReadingOptions, notes: Sequence[Sheet]
) -> dict[Measure, Measure]:
    """With `rate`, `value` and `count` replaced by what they are, and one measure kept of each kind."""
    settled: dict[Measure, Measure] = {}
    for found, measure in renamed.items():
        if measure in ("rate", "value") and not {"mx", "qx"} & set(renamed.values()):
            if options.measure is None:
                raise body.sheet.error(
                    "unknown_measure",
                    "nothing says whether these values are central rates (m), probabilities (q) or counts. For "
                    "rates set the field measure to mx or qx; send counts in the field deaths, exposures or "
                    "population.",
                    body.layout.row,
                    field="measure",
                )
            settled[found] = options.measure
        elif measure == "count" and not {"exposure", "population"} & set(renamed.values()):
            settled[found] = _population_kind(body, options, notes)
        elif measure not in ("rate", "value", "count"):
            settled[found] = measure
    if {"mx", "qx"} <= set(settled.values()):
        return {
            found: measure
            for found, measure in settled.items()
            if measure != ("mx" if options.measure == "qx" else "qx")
        }
    if options.measure and (other := {"mx", "qx"} & set(settled.values()) - {options.measure}):
        detail = f"the file says that it holds {other.pop()}, but measure is {options.measure}. Leave measure out."
        raise body.sheet.error("wrong_measure", detail, body.layout.row, field="measure")
    return settled


def _population_kind(body: Body, options: ReadingOptions, notes: Sequence[Sheet]) -> Measure:
    if options.exposure == "initial":
        return "exposure"
    elsewhere = " ".join(words(cell) for sheet in notes for row in sheet.rows[:100] for cell in row[:20])
    for text in body.notes() + " " + words(body.sheet.name), elsewhere:
        mid_year = vocabulary.MID_YEAR.search(text)
        new_year = vocabulary.NEW_YEAR.search(text) or vocabulary.YEAR_END.search(text)
        if bool(mid_year) != bool(new_year):
            return "exposure" if mid_year else "population"
    if options.exposure is None:
        detail = (
            f"{body.sheet.label} does not date its population, so it was taken as mid-year, which is central "
            "exposure. If it is on 1 January, send it in the field population, or name it so in columns."
        )
        body.notices.append(Notice("population_as_exposure", detail))
    return "exposure"
