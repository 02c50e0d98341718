"""Reading a sheet's table into entries: one value for each measure, series, age and year."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from qxcast.errors import Notice
from qxcast.formats.containers.sheet import Cell, FileLimits, Sheet, filled, quoted, text_of
from qxcast.formats.layout.detection import SheetLayout, heading_year
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import OPEN, Ages, Year, ages_of, year_of
from qxcast.formats.notation.numbers import DASHES, DecimalMark, Numbers, is_missing, is_number
from qxcast.formats.notation.vocabulary import COUNTS, Measure, header_measure, key_of, words

_LIKE_A_DATE = re.compile(r"\d\d?[-. ]+[A-Za-z]{3}\b|[A-Za-z]{3}[- ]\d\d$|\d{4}-\d\d-\d\d")


class EntryKey(NamedTuple):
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
    text: str
    """The `words` of its measure."""


@dataclass
class Body:
    """The rows of data under a header. Totals, notes and rows of unknown age are told apart from them."""

    sheet: Sheet
    layout: SheetLayout
    limits: FileLimits
    notices: list[Notice] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._left_out: Counter[str] = Counter()
        header = self.sheet.rows[self.layout.top : self.layout.row + 1]
        self._numbers = [
            n for n in range(self.layout.row + 1, len(self.sheet.rows)) if self.sheet.rows[n] not in header
        ]
        while len(self._numbers) > 1 and self._is_footnote(self._numbers[-1]):
            self._numbers.pop()
        self.rows = list(self._data_rows())
        if not self.rows:
            raise self.sheet.error("no_data", "there are no rows of data under the header.", self.layout.row)
        self.notices += self.sheet.doubts({row.series or "" for row in self.rows})
        if self._left_out:
            listing = ", ".join(f"{count} {what}" for what, count in self._left_out.items())
            self.notices.append(Notice("rows_left_out", f"{self.sheet.label}: left out {listing}."))
        headers = [text_of(self.layout.header[position]) for position in self.layout.others]
        if self.layout.is_wide and (dated := [quoted(text) for text in headers if re.search(r"\d{4}", text)]):
            detail = f"{self.sheet.label}: {', '.join(dated[:20])} are not single years, and were left out."
            self.notices.append(Notice("columns_unused", detail))

    def texts(self) -> dict[str, Measure]:
        """The `words` that describe the values, from their headers or their rows, and the measure of each."""
        if "measure" in self.layout.keys:
            return {text: header_measure(text) or "value" for text in {row.text for row in self.rows}}
        return {column.text: column.measure or "value" for column in self.layout.values}

    def kinds(self) -> set[str]:
        """The `words` in the column of measures, those of the rows left out too."""
        position = self.layout.keys.get("measure")
        return set() if position is None else set(map(words, set(self.labels(position).values())))

    def labels(self, position: int | None) -> dict[int, Cell]:
        """A label column, by row. If it is mostly blank, as in a pivot table, each label holds until the next."""
        labels = [self._cell(row, position) for row in self._numbers]
        if position is not None and labels.count("") >= len(labels) / 2:
            for number in range(1, len(labels)):
                labels[number] = labels[number - 1] if labels[number] == "" else labels[number]
        return dict(zip(self._numbers, labels, strict=True))

    def _cell(self, row: int, position: int | None) -> Cell:
        cells = self.sheet.rows[row]
        return cells[position] if position is not None and position < len(cells) else ""

    def _is_footnote(self, number: int) -> bool:
        """Its number could pass for an age."""
        first, *rest = filled(self.sheet.rows[number]) or [""]
        return is_number(first) and len(rest) == 1 and not is_number(rest[0]) and " " in text_of(rest[0])

    def _data_rows(self) -> Iterator[_Row]:
        keys, numbers = self.layout.keys, self._numbers
        ages, years, sexes, kinds = (self.labels(keys.get(key)).values() for key in ("age", "year", "sex", "measure"))
        sex_header = words(self.layout.header[keys["sex"]]) if "sex" in keys else ""
        names = vocabulary.sex_names({text_of(label) for label in sexes}, sex_header)
        section, spelling, is_undated = None, dict[str, str](), "year" not in keys and not self.layout.is_wide
        heading = heading_year([self.sheet.name])
        for cells in self.sheet.rows[: self.layout.top]:
            heading = heading_year(cells) or heading
        for number, age_label, year_label, sex, kind in zip(numbers, ages, years, sexes, kinds, strict=True):
            if is_undated and (later := heading_year(self.sheet.rows[number])):
                heading = later
                continue
            age = self._ages(number, age_label) if "age" in keys else None
            year = year_of(year_label) if "year" in keys else heading if is_undated else None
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
            text = words(kind) if "measure" in keys else ""
            if "measure" in keys and header_measure(text) is None:
                self._left_out["rows of other measures"] += 1
                continue
            yield _Row(number, age, year, series, text)

    def _ages(self, number: int, label: Cell) -> Ages | str | None:
        """With the upper end from its own column, if it has one."""
        ages = ages_of(label)
        if "last_age" not in self.layout.keys or not isinstance(ages, Ages):
            return ages
        last = ages_of(self._cell(number, self.layout.keys["last_age"]))
        high = last.high if isinstance(last, Ages) and last.high <= self.limits.age else OPEN
        return Ages(ages.low, high) if high >= ages.low else None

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
        labels = [cell for cell in filled(cells) if not is_number(cell) and not is_missing(cell) and cell not in DASHES]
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
            return self._heading_series(" ".join(map(text_of, filled(cells))))
        elif is_last and not labels and all(self._cell(number, position) == "" for position in keys.values()):
            self._left_out["rows of totals"] += 1
        elif "age" in keys and age is None:
            label, remedy = self._cell(number, keys["age"]), "Write it as 65, 1-4 or 110+."
            if key_of(label) == "age" and not any(map(str.isdigit, text_of(label))):
                remedy = "If a second table starts here, give it a sheet or a file of its own."
            elif _LIKE_A_DATE.match(text_of(label)):
                remedy = "A spreadsheet turns an age group such as 1-4 into a date: enter it as text."
            detail = f"{quoted(label)} is not an age. {remedy}"
            raise self.sheet.error("invalid_age", detail, number, keys["age"])
        else:
            detail = f"{quoted(year_label)} is not a single calendar year. Write it with four digits, as 1961."
            raise self.sheet.error("invalid_year", detail, number, keys["year"])
        return None

    def _heading_series(self, heading: str) -> str | None:
        """Of "Females", or of "Deaths, females" in a table that was headed "Deaths" before."""
        above = " ".join(words(cell) for row in self.sheet.rows[: self.layout.row + 1] for cell in row[:100])
        rest = [word for word in words(heading).split() if word not in above.split() or vocabulary.sex_in(word)]
        label = " ".join(rest) or words(heading)
        return vocabulary.sex_names({label}).get(label)

    def parts(
        self,
        measures: Mapping[str, Measure],
        series: str | None,
        decimal: DecimalMark | None,
        bases: Mapping[Measure, float],
    ) -> dict[EntryKey, list[Entry]]:
        """The values whose `texts` are in `measures`. `series` and `bases` apply where rows and headers are silent."""
        sheet, shared, by_row = self.sheet, defaultdict[EntryKey, list[Entry]](list), "measure" in self.layout.keys
        columns = [column for column in self.layout.values if by_row or column.text in measures]
        rows = [row for row in self.rows if not by_row or row.text in measures]
        places = ((r.number, c.position) for r in rows for c in columns if c.position < len(sheet.rows[r.number]))
        numbers, dashes = Numbers(sheet, places, decimal), 0
        self.limits.require_table(len(rows) * len(columns) // 2, 0, sheet.file)
        units = {
            text: max(vocabulary.base_of(text, measure in COUNTS), bases.get(measure, 1))
            for text, measure in measures.items()
        }
        for row in rows:
            cells = sheet.rows[row.number]
            for column in columns:
                if column.position >= len(cells):
                    continue
                cell, value, text = (
                    cells[column.position],
                    numbers.at(row.number, column.position),
                    row.text or column.text,
                )
                measure, unit = measures[text], units[text]
                if measure == "deaths" and cell in DASHES:
                    value, dashes = 0.0, dashes + 1
                elif unit > 1 and not text_of(cell).endswith(("%", "\u2030")):
                    value = value * unit if measure in COUNTS else value / unit
                ages = row.ages or column.ages
                assert ages is not None
                key = EntryKey(measure, column.series or row.series or series, ages, row.year or column.year)
                shared[key].append(Entry(value, sheet, row.number, column.position))
        if dashes:
            self.notices.append(Notice("dash_as_zero", f"{sheet.label}: {dashes} dashes were read as no deaths."))
        for measure, unit in sorted({(measures[text], unit) for text, unit in units.items() if unit > 1}):
            what = f"{measure} in thousands" if measure in COUNTS else f"rates per {unit:,.0f}"
            self.notices.append(Notice("values_rescaled", f"{sheet.label}: the values were read as {what}."))
        return shared


def duplicate(key: EntryKey, entry: Entry, first: Entry) -> Exception:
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
