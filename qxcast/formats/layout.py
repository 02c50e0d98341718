"""Finding the table in a sheet: its header, the columns that label a row, and the columns of values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from qxcast.formats import vocabulary
from qxcast.formats.numbers import is_number
from qxcast.formats.sheet import Cell, Sheet, text_of
from qxcast.formats.vocabulary import Ages, Measure, Year, ages_of, header_measure, key_of, words, year_of

KEYS = "age", "year", "sex"
COLUMN_ROLES = (*KEYS, "series", "deaths", "exposure", "population", "mx", "qx", "value")

_HEADER_WITHIN = 200
_SAMPLE_ROWS = 300


@dataclass(frozen=True)
class ValueColumn:
    """What a column's header says of its values. What it leaves open comes from the row or the sheet."""

    position: int
    measure: Measure | None = None
    series: str | None = None
    year: Year | None = None
    ages: Ages | None = None
    per: float = 1.0


@dataclass(frozen=True)
class Layout:
    row: int
    header: list[Cell]
    values: list[ValueColumn]
    keys: dict[str, int] = field(default_factory=dict)
    """The position of the `age`, `year`, `sex` and `measure` columns, where there are any."""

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


def find_layout(sheet: Sheet, columns: Mapping[str, str], needs_years: bool = True) -> Layout | None:
    """`columns` maps the `words` of a header to its role, where the user has said."""
    found = None
    for row in range(min(len(sheet.rows) - 1, _HEADER_WITHIN)):
        body = sheet.rows[row + 1 : row + 1 + _SAMPLE_ROWS]
        header = sheet.rows[row]
        # R leaves the column of row names without a header.
        if sheet.separator and all(len(cells) == len(header) + 1 and cells[-1] != "" for cells in body):
            header = ["", *header]
        layout = _wide(sheet, row, header, body, columns) or _long(sheet, row, header, body, columns, needs_years)
        if layout and _has_data(
            layout, body
        ):  # A title can look like a header, so a later one wins, up to the first row of data.
            found = layout
        elif found and any(map(is_number, header)):
            break
    return found


def _has_data(layout: Layout, body: list[list[Cell]]) -> bool:
    """Notes can look like a header too, but have no ages or years under them."""
    position = layout.keys.get("age", layout.keys.get("year", 0))
    labels = [row[position] for row in body if len(row) > position]
    return any(isinstance(ages_of(label), Ages) if "age" in layout.keys else year_of(label) for label in labels)


def _named_keys(header: list[Cell], positions: Sequence[int], columns: Mapping[str, str]) -> dict[str, int]:
    keys: dict[str, int] = {}
    # The shortest header first, so that "age" wins over "age band".
    for position in sorted(positions, key=lambda position: len(words(header[position]))):
        text = words(header[position])
        key = key_of(header[position])
        if key and text not in columns and (key != "year" or text == "year" or header_measure(text) is None):
            keys.setdefault(key, position)
    if "group" in keys:  # Beside a sex, a group is one more breakdown.
        keys.setdefault("sex", keys.pop("group"))
    for position in positions:
        if (role := columns.get(words(header[position]))) in (*KEYS, "series"):
            keys["sex" if role == "series" else role] = position
    return keys


def _keys_by_content(keys: dict[str, int], positions: list[int], body: list[list[Cell]], ages: bool) -> None:
    """Add the label columns that their headers did not give away."""
    for position in positions:
        labels = [row[position] for row in body if position < len(row) and row[position] != "" and len(row) > 1]
        texts = {text_of(label) for label in labels}
        if position in keys.values() or not labels:
            continue
        sexes = vocabulary.sex_names(texts)
        if ages and "age" not in keys and sum(isinstance(ages_of(label), Ages) for label in labels) > len(labels) / 2:
            keys["age"] = position
        elif set(sexes.values()) - {"total"} and sum(text_of(label) in sexes for label in labels) > len(labels) / 2:
            if len(sexes) > 1 or len(next(iter(sexes))) > 1:
                keys.setdefault("sex", position)
        elif len(texts) <= 20 and not any(map(is_number, labels)):
            measures = [header_measure(words(label)) for label in labels if len(text_of(label)) > 1]
            if sum(measure not in (None, "value") for measure in measures) >= len(labels) / 5:
                keys.setdefault("measure", position)


def _above(sheet: Sheet, row: int, width: int) -> list[str]:
    """The words of a header's upper row, such as sexes over years, carried to the right like merged cells."""
    cells = sheet.rows[row - 1] if row and sheet.separator != " " else []
    texts = [words(cell) for cell in cells] + [""] * (width - len(cells))
    telling = [text for text in texts if vocabulary.sex_in(text) or header_measure(text) not in (None, "value")]
    if len(set(telling)) < 2 or any(len(text.split()) > 4 for text in texts) or len(cells) < width - 1 - width // 2:
        return [""] * width
    for position in range(1, width):
        texts[position] = texts[position] or texts[position - 1]
    return texts


def _described(position: int, text: str) -> ValueColumn:
    series = vocabulary.sex_in(text) or ("total" if vocabulary.TOTAL.search(text) else None)
    return ValueColumn(position, header_measure(text), series, per=vocabulary.per(text))


def _wide(
    sheet: Sheet, row: int, header: list[Cell], body: list[list[Cell]], columns: Mapping[str, str]
) -> Layout | None:
    """Years across, or else ages across."""
    years = {position: year for position, cell in enumerate(header) if (year := year_of(cell))}
    ages = {position: age for position, cell in enumerate(header) if isinstance(age := ages_of(cell), Ages)}
    across = years or ages
    labels = [position for position in range(len(header)) if position not in across]
    # A row of data can pass for years, but it has a number where a header has a name.
    if not across or any(position in ages or is_number(header[position]) for position in labels):
        return None
    keys, (down, along) = _named_keys(header, labels, columns), ("age", "year") if years else ("year", "age")
    if along in keys and (ages.keys() >= across.keys() or down not in keys):
        return None
    keys.pop(along, None)  # Beside an age, a stray "year" only names what runs across.
    is_named = down in keys
    _keys_by_content(
        keys, [position for position in labels if position < min(across) or header[position]], body, bool(years)
    )
    if not years and 0 in labels and all(year_of(cells[0]) for cells in body[:2]):
        keys.setdefault("year", 0)
    if down not in keys or (len(across) < 2 and not is_named):
        return None
    above = _above(sheet, row, len(header))
    values = [
        replace(
            _described(position, f"{above[position]} {words(header[position])}".strip()),
            year=years.get(position),
            ages=None if years else ages[position],
        )
        for position in across
    ]
    return Layout(row, header, values, keys)


def _long(
    sheet: Sheet, row: int, header: list[Cell], body: list[list[Cell]], columns: Mapping[str, str], needs_years: bool
) -> Layout | None:
    keys = _named_keys(header, range(len(header)), columns)
    if "age" not in keys or (needs_years and "year" not in keys):
        return None
    above, texts = _above(sheet, row, len(header)), [words(cell) for cell in header]
    values, chosen = [], set(columns.values())
    for position, text in enumerate(texts):
        column = _described(position, f"{above[position]} {text}".strip())
        if position in keys.values() or ("lx" in texts and text in ("dx", "ex")):  # A life table's are no counts.
            continue
        if text in columns:
            values.append(replace(column, measure=columns[text]))  # type: ignore[arg-type]
        elif column.measure not in chosen and (column.measure or vocabulary.sex_names({text}) or text == "m"):
            values.append(column)
    values = _unlettered(values, texts, "sex" in keys)
    numeric = [
        column for column in values if any(is_number(c[column.position]) for c in body if len(c) > column.position)
    ]
    values = [column for column in values if column in numeric or column.measure in ("deaths", "exposure")]
    if not values and len(spare := [p for p, text in enumerate(texts) if p not in keys.values() and text]) == 1:
        values = [ValueColumn(spare[0])]
    if not numeric and not any(column.measure is None for column in values):
        return None
    used = {column.position for column in values}
    _keys_by_content(keys, [position for position in range(len(header)) if position not in used], body, ages=False)
    return Layout(row, header, values, keys)


def _unlettered(values: list[ValueColumn], texts: list[str], has_sex_column: bool) -> list[ValueColumn]:
    """Settle the headers of one letter: beside an F, M is for men; alone it is the central rate."""
    sexes = vocabulary.sex_names({texts[column.position] for column in values if column.measure is None})
    settled = []
    for column in values:
        text = texts[column.position]
        if text == "m" and len(sexes) < 2:
            column = replace(column, measure="mx")
        elif has_sex_column:  # Then a column headed "Total" is simply the values.
            column = replace(column, series=None)
        elif text in sexes:
            column = replace(column, series=sexes[text])
        settled.append(column)
    return settled
