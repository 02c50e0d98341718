"""Which column of a file of records has which role."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from qxcast.errors import InputError, Notice
from qxcast.formats.containers.sheet import Cell, Sheet, quote, text_of
from qxcast.formats.layout.named_columns import HeaderSearch, search_headers
from qxcast.formats.notation.vocabulary import words
from qxcast.formats.records.options import RECORD_ROLES, RecordOptions, RecordRole

_SYNONYMS: dict[RecordRole, str] = {
    "id": "(person|member|life|client|customer|insured|policy|record) ?(id|no|nr|number)|policy|pid|person",
    "sex": "gender|geschlecht|sexe|geslacht|sexo",
    "birth_date": "(date of )?birth|birth(date|day| year| dt)|year of birth|dob|born|geburtsdatum|geboortedatum|"
    "date (de )?naissance|fecha (de )?nacimiento",
    "entry_date": "(date of )?entry|entry ?(date|year|dt)|start( ?date)?|eintritt(sdatum)?|beginn|ingangsdatum|"
    "date (d )?entree|fecha (de )?(entrada|alta)",
    "exit_date": "(date of )?exit|exit ?(date|year|dt)|end( ?date)?|term(ination)? date|austritt(sdatum)?|ende|"
    "einddatum|date (de )?sortie|fecha (de )?(salida|baja)",
    "death_date": "date of death|deathdate|dod|sterbedatum|todesdatum|overlijdensdatum|date (de )?deces",
    "issue_date": "date of issue|(policy start|commencement|inception) date",
    "entry_age": "age (at )?entry|start age|enter|eintrittsalter",
    "exit_age": "age (at )?exit|end age|austrittsalter",
    "observed_time": "(follow up|observation) (time|years)|years observed",
    "death_time": "time (of|to) death",
    "status": "(exit|policy|vital) (status|reason)|dead|death|died|deceased|event|statut|estado|austrittsgrund",
    "amount": "sum (assured|insured)|face amount|(annual )?(benefit|pension|annuity)( amount)?|betrag|rente|"
    "versicherungssumme|montant|bedrag|importe",
}
"""Patterns of `words`. A role's own name goes before them."""

_NEEDS: tuple[tuple[RecordRole, ...], ...] = (
    ("birth_date", "entry_age"),
    ("entry_date", "entry_age", "issue_date"),
    ("exit_date", "exit_age", "observed_time", "death_date"),
    ("status", "death_date", "death_time"),
)
"""A file needs one of each."""

_MOST_LISTED = 20
_POSITION = re.compile(r"[1-9][0-9]{0,3}")


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: int
    roles: dict[RecordRole, int]
    """The column of each role that is used."""
    factors: dict[str, int]
    synonym_notices: list[Notice]
    filtered: list[int]
    """The columns by which `filter` chooses."""

    @property
    def cells(self) -> list[Cell]:
        return self.sheet.rows[self.row]

    @property
    def used_columns(self) -> list[int]:
        return sorted({*self.roles.values(), *self.factors.values()})

    def unused_notices(self) -> list[Notice]:
        used = [*self.used_columns, *self.filtered]
        unused = [cell for column, cell in enumerate(self.cells) if column not in used and cell != ""]
        if not unused:
            return []
        detail = (
            f"{self.sheet.label}: the columns {_listing(unused)} were not used. To keep one, name it in factors, "
            "or give it a role in columns."
        )
        return [Notice("columns_unused", detail)]


def find_header(sheets: Sequence[Sheet], file: str, options: RecordOptions) -> Header:
    """Of the one sheet that holds records."""
    chosen = _chosen_sheets(sheets, file, options.sheet)
    found, fewest_lacking = _search(chosen, options)
    if not found:
        listing = "; ".join(fewest_lacking)
        detail = (
            f"{file} has no header of records, such as id,sex,birth_date,entry_date,exit_date,status,amount. The "
            f'nearest lacks {listing}. Rename the columns, or name them in columns, as in {{"birth_date": "Born on"}}.'
        )
        if options.header_rows:
            detail += " Check header_rows too."
        raise InputError("not_a_table", detail, file=file, line=1, field="columns")
    if len(found) > 1:
        labels = "; ".join(sheet.label for sheet, _ in found[:_MOST_LISTED])
        detail = f"There are several tables of records ({labels}). Join them, or name one of a workbook in sheet."
        raise InputError(
            "not_a_table", detail, file=file, field="sheet", choices=[sheet.name for sheet, _ in found if sheet.name]
        )
    sheet, row = found[0]
    roles = _roles(sheet, row, options)
    factors = _factor_columns(sheet, row, roles, options.factors)
    filtered = [column for name in options.filter for column in columns_named(sheet.rows[row], name)]
    return Header(sheet, row, roles, factors, _synonym_notices(sheet, row, roles, options), filtered)


def _search(sheets: Sequence[Sheet], options: RecordOptions) -> HeaderSearch:
    def lacking_in(cells: list[Cell]) -> list[str]:
        return _lacking(_candidates(cells, options))

    if options.header_rows is None:
        if any(isinstance(header, int) for header in options.columns.values()):
            return search_headers(sheets, lambda cells: lacking_in([] if _has_figures(cells) else cells))
        return search_headers(sheets, lacking_in)
    if len(options.header_rows) != 1:
        detail = "Records have their header on one line: set header_rows to the last line above them."
        raise InputError("invalid_request", detail, field="header_rows")
    told = [(sheet, int(row)) for sheet in sheets for row in np.flatnonzero(sheet.lines == options.header_rows[0])]
    lacking = [lacking_in(sheet.rows[row]) for sheet, row in told]
    found = [place for place, needs in zip(told, lacking, strict=True) if not needs]
    return HeaderSearch(found, min(lacking, key=len, default=lacking_in([])))


def _has_figures(cells: list[Cell]) -> bool:
    """Positions fit any row, so without this the first record of a file with no header would pass for one."""
    return any(text_of(cell)[:1].isdigit() for cell in cells)


def columns_named(cells: list[Cell], name: str | int) -> list[int]:
    """From 0. A name that heads no column may be a position from 1."""
    if isinstance(name, str):
        headed = [column for column, cell in enumerate(cells) if words(cell) and words(cell) == words(name)]
        if headed or not _POSITION.fullmatch(name):
            return headed
    return [int(name) - 1] if 0 < int(name) <= len(cells) else []


def _synonym_notices(sheet: Sheet, row: int, roles: dict[RecordRole, int], options: RecordOptions) -> list[Notice]:
    headers = {role: sheet.rows[row][column] for role, column in roles.items() if role not in options.columns}
    pairs = [f"{quote(header)} as {role}" for role, header in headers.items() if words(header) != words(role)]
    if not pairs:
        return []
    return [Notice("columns_assumed", f"{sheet.label}: read {', '.join(pairs)}. If that is wrong, set columns.")]


def _chosen_sheets(sheets: Sequence[Sheet], file: str, name: str | None) -> Sequence[Sheet]:
    if name is None:
        return sheets
    chosen = [sheet for sheet in sheets if sheet.name.casefold() == name.casefold()]
    if not chosen:
        detail = f"{file} has no sheet {name!r}: correct sheet, or omit it."
        raise InputError("unknown_sheet", detail, field="sheet", choices=[sheet.name for sheet in sheets if sheet.name])
    return chosen


def _candidates(cells: list[Cell], options: RecordOptions) -> dict[RecordRole, list[int]]:
    """For each role, the columns that the user names; else those of its own name; else those of a synonym."""
    texts = [words(cell) for cell in cells]
    told = {role: columns_named(cells, header) for role, header in options.columns.items()}
    named = {column for columns in told.values() for column in columns}
    factors = {words(name) for name in options.factors}
    free = {column: text for column, text in enumerate(texts) if column not in named}
    candidates = {}
    for role in RECORD_ROLES:
        if role in options.columns:
            columns = told[role]
        else:
            own = [column for column, text in free.items() if text == words(role)]
            alike = [column for column, text in free.items() if re.fullmatch(_SYNONYMS[role], text)]
            columns = own or [column for column in alike if texts[column] not in factors]
        if columns:
            candidates[role] = columns
    return candidates


def _lacking(roles: Collection[RecordRole]) -> list[str]:
    return [" or ".join(need) for need in _NEEDS if not any(role in roles for role in need)]


def _roles(sheet: Sheet, row: int, options: RecordOptions) -> dict[RecordRole, int]:
    candidates = _candidates(sheet.rows[row], options)
    for name, header in options.columns.items():
        if header != "" and name not in candidates:
            cause = (
                f"there is no column {header}" if isinstance(header, int) else f"no column is headed {quote(header)}"
            )
            detail = f"{cause}. In columns, choose from {_listing(sheet.rows[row])}."
            choices = [{**options.columns, name: text_of(cell)} for cell in sheet.rows[row] if cell != ""]
            raise sheet.error("unknown_column", detail, row, field="columns", choices=choices)
    for role in _redundant(candidates):
        candidates.pop(role, None)
    if "entry_date" not in candidates and "issue_date" in candidates and not _is_entry_by_age(candidates):
        candidates["entry_date"] = candidates.pop("issue_date")
        if "birth_date" in candidates:
            candidates.pop("entry_age", None)
    for role, columns in candidates.items():
        if len(columns) > 1:
            listing = _listing([sheet.rows[row][column] for column in columns])
            detail = f"each of {listing} could be the {role}. Remove all but one, or name it in columns."
            choices = [{**options.columns, role: column + 1} for column in columns]
            raise sheet.error("unknown_column", detail, row, columns[1], field="columns", choices=choices)
    return {role: columns[0] for role, columns in candidates.items()}


def _is_entry_by_age(roles: Collection[RecordRole]) -> bool:
    return "birth_date" in roles and "entry_age" in roles


def _redundant(roles: Collection[RecordRole]) -> list[RecordRole]:
    """A date goes before an age, and an age before a length of time.

    Where no date tells the entry, a date of exit does not tell how long a life was observed, so it goes last.
    """
    redundant: list[RecordRole] = []
    has_calendar = any(role in roles for role in ("birth_date", "entry_date", "issue_date"))
    if not has_calendar and ("exit_age" in roles or "observed_time" in roles):
        redundant.append("exit_date")
        roles = [role for role in roles if role != "exit_date"]
    if "birth_date" in roles and "entry_date" in roles:
        redundant.append("entry_age")
    if "exit_date" in roles:
        redundant.append("exit_age")
    if "exit_date" in roles or "exit_age" in roles:
        redundant.append("observed_time")
    if "death_date" in roles:
        redundant.append("death_time")
    return redundant


def _factor_columns(sheet: Sheet, row: int, roles: dict[RecordRole, int], names: Sequence[str]) -> dict[str, int]:
    cells = sheet.rows[row]
    role_of = {column: role for role, column in roles.items()}
    factors: dict[str, int] = {}
    for name in names:
        columns = [column for column, cell in enumerate(cells) if cell != "" and words(cell) == words(name)]
        if len(columns) != 1:
            others = [cell for column, cell in enumerate(cells) if column not in role_of]
            cause = "several columns are" if columns else "no column is"
            detail = f"{cause} headed {quote(name)}. The columns left for factors are: {_listing(others) or 'none'}."
            raise sheet.error("unknown_column", detail, row, field="factors")
        (column,) = columns
        if column in role_of or column in factors.values():
            detail = f"{quote(name)} is read as the {role_of.get(column, 'same factor')} already: take it from factors."
            raise sheet.error("invalid_factor", detail, row, column, field="factors")
        factors[name] = column
    return factors


def _listing(cells: Sequence[Cell]) -> str:
    return ", ".join(quote(cell) for cell in cells[:_MOST_LISTED])
