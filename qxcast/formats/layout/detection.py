"""Finding the table in a sheet: its header, the columns that label a row, and the columns of values."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from qxcast.formats.containers.sheet import Cell, Sheet, filled, text_of
from qxcast.formats.layout.headers import merged_header
from qxcast.formats.layout.label_columns import KEYS, Sample, keys_by_content, named_keys
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import Ages, Year, ages_of, year_of
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import Measure, header_measure, words

COLUMN_ROLES = (*KEYS, "series", "deaths", "exposure", "population", "mx", "qx", "value")

_HEADER_WITHIN = 200
_SAMPLE_ROWS = 300


@dataclass(frozen=True)
class ValueColumn:
    """What a column's header says of its values. What it leaves open comes from the row or the sheet."""

    position: int
    text: str
    """The header's `words`."""
    measure: Measure | None = None
    series: str | None = None
    year: Year | None = None
    ages: Ages | None = None


@dataclass(frozen=True)
class SheetLayout:
    top: int
    row: int
    """The first and the last row of the header."""
    header: list[Cell]
    values: list[ValueColumn]
    keys: dict[str, int] = field(default_factory=dict)
    """The position of the `age`, `last_age`, `year`, `sex` and `measure` columns, where there are any."""

    @property
    def is_wide(self) -> bool:
        return bool(self.values[0].year or self.values[0].ages)

    @property
    def others(self) -> list[int]:
        """The remaining columns, which may break a cell down further."""
        used = {*self.keys.values(), *(column.position for column in self.values)}
        return [
            position
            for position, cell in enumerate(self.header)
            if position not in used and not vocabulary.TOTAL.fullmatch(words(cell))
        ]


def find_layout(sheet: Sheet, columns: Mapping[str, str], needs_years: bool = True) -> SheetLayout | None:
    """`columns` maps the `words` of a header to its role, where the user has said."""
    headings: list[list[Cell]] = [[sheet.name], *sheet.rows[:_HEADER_WITHIN]]
    is_dated, found = not needs_years or any(map(heading_year, headings)), None
    for row in range(min(len(sheet.rows) - 1, _HEADER_WITHIN)):
        if found and ages_of(sheet.rows[row][0]) == "total" and any(map(is_number, sheet.rows[row])):
            break  # Totals of some two thousand would pass for years.
        (top, header), body = merged_header(sheet, row), Sample(sheet.rows[row + 1 : row + 1 + _SAMPLE_ROWS])
        # R leaves the column of row names without a header.
        if sheet.separator and all(len(cells) == len(header) + 1 and cells[-1] != "" for cells in body.rows):
            header = ["", *header]
        blank = SheetLayout(top, row, header, [])
        long = _long(blank, body, columns)
        if long and "year" in long.keys and body.holds(long.keys["year"], "year"):
            layout: SheetLayout | None = long
        else:
            layout = _wide(blank, body, columns, needs_years) or (
                long if long and ("year" in long.keys or is_dated) else None
            )
        if layout and _has_data(layout, body):
            found = layout  # A title can look like a header, so a later one wins, up to the first row of data.
        elif found and any(map(is_number, sheet.rows[row])):
            break
    return found


def heading_year(cells: Sequence[Cell]) -> Year | None:
    """The year of a row that holds nothing else, and so dates the rows under it."""
    own = filled(cells)
    return year_of(own[0]) if len(own) == 1 and text_of(own[0]).isdigit() else None


def _has_data(layout: SheetLayout, body: Sample) -> bool:
    """Notes can look like a header too, but have no ages or years under them."""
    keys = {key: body.column(layout.keys[key]) for key in ("age", "year") if key in layout.keys}
    return any(isinstance(ages_of(label), Ages) for label in keys.get("age", [])) or any(
        map(year_of, keys.get("year", []))
    )


def _described(position: int, header: Cell) -> ValueColumn:
    text = words(header)
    return ValueColumn(position, text, header_measure(text), vocabulary.sex_in(text))


def _with_series(values: list[ValueColumn]) -> list[ValueColumn]:
    """Beside columns for the sexes, a letter names one, and "total" both. Alone they do not."""
    lettered = vocabulary.lettered(column.text for column in values)
    values = [replace(column, series=column.series or lettered.get(column.text)) for column in values]
    if not any(column.series for column in values):
        return [replace(column, measure=column.measure or "mx") if column.text == "m" else column for column in values]
    return [replace(c, series="total") if not c.series and vocabulary.TOTAL.search(c.text) else c for c in values]


def _years_across(header: list[Cell]) -> dict[int, Year]:
    """The headers that are years, less any such as "change since 1990" that are unlike the rest."""
    years = {position: year for position, cell in enumerate(header) if (year := year_of(cell))}
    rest = {position: re.sub(r" ?\d+ ?", "", words(header[position])) for position in years}
    shared, plain = Counter(rest.values()), {position for position in years if words(header[position])[:4].isdigit()}
    has_pattern = bool(plain) or len(shared) < len(years)
    return {p: year for p, year in years.items() if p in plain or shared[rest[p]] > 1 or not has_pattern}


def _wide(blank: SheetLayout, body: Sample, columns: Mapping[str, str], needs_years: bool) -> SheetLayout | None:
    """Years across, or else ages across."""
    header, years = blank.header, _years_across(blank.header)
    ages = {position: age for position, cell in enumerate(header) if isinstance(age := ages_of(cell), Ages)}
    across = years or ages
    labels = [position for position in range(len(header)) if position not in across]
    # A row of data can pass for years, but it has a number where a header has a name.
    if not across or any(position in ages or is_number(header[position]) for position in labels):
        return None
    keys, (down, along) = named_keys(header, labels, body, columns), ("age", "year") if years else ("year", "age")
    if along in keys and (ages.keys() >= across.keys() or down not in keys):
        return None
    keys.pop(along, None)  # Beside an age, a stray "year" only names what runs across.
    is_named = down in keys
    if years:
        body.find_age(keys, [p for p in labels if p < min(across) or (header[p] and not is_named)], header, columns)
    elif 0 in labels and all(year_of(cells[0]) for cells in body.rows[:2]):
        keys.setdefault("year", 0)
    if down not in keys or (len(across) < 2 and not is_named):
        return None
    values = [
        replace(
            _described(position, header[position]), year=years.get(position), ages=None if years else ages[position]
        )
        for position in across
    ]
    if not needs_years and len(set(years.values())) == 1:  # The name of a table by age, such as 2012 IAM.
        values = [replace(column, year=None) for column in values]
    keys_by_content(keys, [p for p in labels if p < min(across) or header[p]], header, body, _name_measures(values))
    return replace(blank, values=_with_series(values), keys=keys)


def _long(blank: SheetLayout, body: Sample, columns: Mapping[str, str]) -> SheetLayout | None:
    header, positions = blank.header, range(len(blank.header))
    if any(map(is_number, header)):
        return None
    keys = named_keys(header, positions, body, columns)
    values, chosen = [], set(columns.values())
    for column in (_described(position, header[position]) for position in positions if position not in keys.values()):
        if column.text in columns:
            values.append(replace(column, measure=columns[column.text]))  # type: ignore[arg-type]
        elif column.measure not in chosen and (column.measure or vocabulary.sex_names({column.text})):
            values.append(column)
    numeric = [column for column in values if any(map(is_number, body.column(column.position)))]
    if numeric:
        body.find_unnamed(keys, header)
    if "age" not in keys:
        return None
    values = [column for column in values if column in numeric or column.measure in ("deaths", "exposure")]
    spare = [position for position in positions if position not in keys.values() and header[position] != ""]
    if not numeric:
        if len(spare) != 1 or not any(map(is_number, body.column(spare[0]))):
            return None
        values = [_described(spare[0], header[spare[0]])]
    values = _with_series(values)
    if "sex" in keys:
        values = [replace(column, series=None) for column in values]
    others = sorted(set(positions) - {column.position for column in values})
    keys_by_content(keys, others, header, body, _name_measures(values))
    return replace(blank, values=values, keys=keys)


def _name_measures(values: list[ValueColumn]) -> bool:
    return any(column.measure not in (None, "value") for column in values)
