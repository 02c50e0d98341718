"""Reading a sheet's table into entries: one value for each measure, series, age and year."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from qxcast.errors import Notice
from qxcast.formats import vocabulary
from qxcast.formats.layout import Layout, ValueColumn
from qxcast.formats.numbers import DASHES, DecimalMark, Numbers, is_missing, is_number
from qxcast.formats.sheet import Cell, FileLimits, Sheet, quoted, text_of
from qxcast.formats.vocabulary import OPEN, Ages, Measure, Year, ages_of, header_measure, words, year_of

COUNTS: tuple[Measure, ...] = "deaths", "exposure", "population", "count"


class Key(NamedTuple):
    measure: Measure
    series: str | None
    ages: Ages
    year: Year | None


class Entry(NamedTuple):
    value: float
    sheet: Sheet
    row: int
    column: int


class _Row(NamedTuple):
    number: int
    ages: Ages | None
    year: Year | None
    series: str | None
    measure: Measure | None


@dataclass
class Body:
    """The rows of data under a header. Totals, notes and rows of unknown age are told apart from them."""

    sheet: Sheet
    layout: Layout
    limits: FileLimits
    notices: list[Notice] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._left_out: Counter[str] = Counter()
        self.rows = list(self._data_rows())
        if not self.rows:
            raise self.sheet.error("no_data", "there are no rows of data under the header.", self.layout.row)
        self.notices += self.sheet.doubts({row.series or "" for row in self.rows})
        if self._left_out:
            listing = ", ".join(f"{count} {what}" for what, count in self._left_out.items())
            self.notices.append(Notice("rows_left_out", f"{self.sheet.label}: left out {listing}."))

    def notes(self) -> str:
        """The words above and below the table."""
        rows = self.sheet.rows[: self.layout.row + 1] + self.sheet.rows[self.rows[-1].number + 1 :][:50]
        return " ".join(words(cell) for row in rows for cell in row[:100])

    def _cell(self, row: int, position: int | None) -> Cell:
        cells = self.sheet.rows[row]
        return cells[position] if position is not None and position < len(cells) else ""

    def _labels(self, key: str, numbers: list[int]) -> list[Cell]:
        """A label column. If it is mostly blank, as in a pivot table, each label holds until the next."""
        labels = [self._cell(row, self.layout.keys.get(key)) for row in numbers]
        if key in self.layout.keys and labels.count("") >= len(labels) / 2:
            for number in range(1, len(labels)):
                labels[number] = labels[number - 1] if labels[number] == "" else labels[number]
        return labels

    def _data_rows(self) -> Iterator[_Row]:
        keys, header = self.layout.keys, self.sheet.rows[self.layout.row]
        numbers = [row for row in range(self.layout.row + 1, len(self.sheet.rows)) if self.sheet.rows[row] != header]
        ages, years, sexes, measures = (self._labels(key, numbers) for key in ("age", "year", "sex", "measure"))
        sex_header = words(self.layout.header[keys["sex"]]) if "sex" in keys else ""
        names = vocabulary.sex_names({text_of(label) for label in sexes}, sex_header)
        section, spelling = None, dict[str, str]()
        for number, age_label, year_label, sex, kind in zip(numbers, ages, years, sexes, measures, strict=True):
            age, year = (ages_of(age_label) if "age" in keys else None, year_of(year_label) if "year" in keys else None)
            if not isinstance(age, Ages if "age" in keys else object) or ("year" in keys and not year):
                section = self._other_row(number, age, year, year_label, is_last=number == numbers[-1]) or section
                continue
            assert not isinstance(age, str)
            if len(self.sheet.rows[number]) != len(self.layout.header) and not self._is_whole(number):
                continue
            if age and (top := age.low if age.high == OPEN else age.high) > self.limits.age and age.low != OPEN:
                detail = f"age {top} is above the limit of {self.limits.age}. Correct or remove the row."
                raise self.sheet.error("invalid_age", detail, number, keys["age"])
            label = text_of(sex)
            if "sex" in keys and (is_missing(label) or len(label) > 100 or min(label) < " "):
                detail = f"{quoted(sex)} is no name for a sex or a group. Fill it in, or remove the row."
                raise self.sheet.error("invalid_series", detail, number, keys["sex"])
            series = names.get(label) or spelling.setdefault(label.casefold(), label) or section
            measure = header_measure(words(kind)) if "measure" in keys else None
            if "measure" in keys and measure is None:
                self._left_out["rows of other measures"] += 1
                continue
            yield _Row(number, age, year, series, measure)

    def _is_whole(self, number: int) -> bool:
        """Refuse a row whose values may have slipped into the wrong columns; false for a row that has none."""
        cells, header = self.sheet.rows[number], self.layout.header
        values = (self._cell(number, column.position) for column in self.layout.values)
        if self.layout.is_wide and not any(map(is_number, values)):
            return False
        last = max(column.position for column in self.layout.values)
        short = len(cells) <= last and (not self.layout.is_wide or self.sheet.separator == " ")
        if short or any(cell != "" for cell in cells[len(header) :]):
            raise self.sheet.error(
                "ragged_row",
                f"the row has {len(cells)} fields and the header {len(header)}. Mend the row; a number that "
                "contains the separator needs quotation marks.",
                number,
            )
        return True

    def _other_row(self, number: int, age: object, year: Year | None, year_label: Cell, is_last: bool) -> str | None:
        """Let a total or a note pass, and refuse a row of data with a bad label. A heading gives its sex."""
        keys, cells = self.layout.keys, self.sheet.rows[number]
        values = [self._cell(number, column.position) for column in self.layout.values]
        filled = [cell for cell in cells if cell != ""]
        labels = [cell for cell in filled if not is_number(cell) and not is_missing(cell) and cell not in DASHES]
        if age == "unknown":
            if any(is_number(value) and text_of(value).strip("0.,") for value in values):
                self._left_out["rows of unknown age"] += 1
        elif (
            age == "total"
            or ages_of(year_label) == "total"
            or (not year and (age is None or is_last) and labels and ages_of(labels[0]) == "total")
        ):
            self._left_out["rows of totals"] += 1
        elif sum(map(is_number, values)) <= len(values) // 2 * (not year and age is None) or (
            not year and age is None and len(labels) > 2 + len(self.layout.others)
        ):
            return vocabulary.sex_names({" ".join(map(text_of, filled))}).get(" ".join(map(text_of, filled)))
        elif is_last and not labels and all(self._cell(number, position) == "" for position in keys.values()):
            self._left_out["rows of totals"] += 1
        elif "age" in keys and age is None:
            detail = f"{quoted(self._cell(number, keys['age']))} is not an age. Write it as 65, 1-4 or 110+."
            raise self.sheet.error("invalid_age", detail, number, keys["age"])
        else:
            detail = f"{quoted(year_label)} is not a single calendar year. Write it with four digits, as 1961."
            raise self.sheet.error("invalid_year", detail, number, keys["year"])
        return None

    def entries(
        self,
        columns: list[ValueColumn],
        series: str | None,
        decimal: DecimalMark | None,
        renamed: dict[Measure, Measure],
    ) -> dict[Key, Entry]:
        """The values of `columns`. Rows that share a cell are summed if another column tells them apart."""
        sheet, shared = self.sheet, defaultdict[Key, list[Entry]](list)
        places = (
            (row.number, column.position)
            for row in self.rows
            for column in columns
            if column.position < len(sheet.rows[row.number])
        )
        numbers, dashes = Numbers(sheet, places, decimal), 0
        self.limits.require_table(len(self.rows) * len(columns) // 2, 0, sheet.file)
        for row in self.rows:
            cells = sheet.rows[row.number]
            for column in columns:
                measure = renamed.get(row.measure or column.measure or "value")
                if measure is None or column.position >= len(cells):
                    continue
                value = numbers.at(row.number, column.position) / column.per
                if measure == "deaths" and cells[column.position] in DASHES:
                    value, dashes = 0.0, dashes + 1
                ages = row.ages or column.ages
                assert ages is not None
                key = Key(measure, column.series or row.series or series, ages, row.year or column.year)
                shared[key].append(Entry(value, sheet, row.number, column.position))
        if dashes:
            self.notices.append(Notice("dash_as_zero", f"{sheet.label}: {dashes} dashes were read as no deaths."))
        if all(len(parts) == 1 for parts in shared.values()):
            return {key: parts[0] for key, parts in shared.items()}
        return self._summed(shared)

    def _summed(self, shared: dict[Key, list[Entry]]) -> dict[Key, Entry]:
        repeated = {key: parts for key, parts in shared.items() if len(parts) > 1}
        # A breakdown runs through the table, and is no row number and no column of further values.
        breakdown = [
            position
            for position in (self.layout.others if 2 * len(repeated) >= len(shared) else [])
            if self._breaks_down(position, repeated)
        ]
        for key, parts in repeated.items():
            seen: dict[tuple[Cell, ...], Entry] = {}
            for part in parts:
                first = seen.setdefault(tuple(self._cell(part.row, position) for position in breakdown), part)
                if first is not part:
                    raise duplicate(key, part, first)
        names = ", ".join(quoted(self.layout.header[position] or f"column {position + 1}") for position in breakdown)
        if rates := [parts for key, parts in repeated.items() if key.measure not in COUNTS]:
            detail = f"the rates are broken down by {names}, and rates cannot be summed. Send one group, or make "
            detail += 'each a series with columns={"series": "that header"}.'
            raise self.sheet.error("duplicate_cell", detail, rates[0][1].row, field="columns")
        by_cause = any(vocabulary.CAUSE.search(words(self.layout.header[position])) for position in breakdown)
        summed = {}
        for key, parts in shared.items():
            for position in breakdown:  # A group that is the total of the others takes their place.
                parts = [part for part in parts if _is_total(self._cell(part.row, position))] or parts
            if by_cause and key.measure != "deaths" and len({part.value for part in parts}) == 1:
                parts = parts[:1]  # The same lives are exposed to every cause.
            if negative := [part for part in parts if part.value < 0]:
                parts = negative[:1]  # Left for the check of signs, which a sum would slip past.
            summed[key] = parts[0]._replace(value=math.fsum(part.value for part in parts))
        if [words(self.layout.header[position]) for position in breakdown] != ["cohort"]:  # Lexis triangles.
            detail = f"{self.sheet.label}: rows that differ only in {names} were summed, or their total was taken."
            self.notices.append(Notice("breakdown_summed", detail))
        return summed

    def _breaks_down(self, position: int, repeated: dict[Key, list[Entry]]) -> bool:
        labels = {self._cell(row.number, position) for row in self.rows}
        is_label = not all(map(is_number, labels)) or all(text_of(label).isdigit() for label in labels)
        varies = any(len({self._cell(part.row, position) for part in parts}) > 1 for parts in repeated.values())
        is_cohort = words(self.layout.header[position]) == "cohort"
        return varies and (is_cohort or (is_label and (len(labels) < len(self.rows) or len(repeated) <= 2)))


def _is_total(label: Cell) -> bool:
    return bool(re.match(rf"{vocabulary.TOTAL.pattern}(?! other)", words(label)))


def duplicate(key: Key, entry: Entry, first: Entry) -> Exception:
    age = f"{key.ages.low}+" if key.ages.high == OPEN else key.ages.low
    cell = f"age {age}" + (f" in {key.year.year}" if key.year else "") + (f", {key.series}," if key.series else "")
    if first.sheet is not entry.sheet:
        where, remedy = f"in {first.sheet.label}", "Send each table once, or choose one with the field sheet"
    elif first.row == entry.row:
        where, remedy = (f"in column {first.column + 1}", "Remove a column, or choose one with the field columns")
    else:
        where, remedy = f"on line {first.sheet.lines[first.row]}", "Remove one of the two"
    detail = f"{cell} has a duplicate value of {key.measure}; the first is {where}. {remedy}."
    return entry.sheet.error("duplicate_cell", detail, entry.row, entry.column)
