"""A statistical cube, as PC-Axis and JSON-stat hold one, laid out as a plain long table."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from qxcast.formats.containers.sheet import Cell, FileLimits, Sheet
from qxcast.formats.containers.values import sheet_of
from qxcast.formats.notation.vocabulary import MOST_HEADER_WORDS, header_measure, label_kind_of, words

MISSING = ".."
"""Not an empty cell, which can mean that nobody died."""

_MOST_DIMENSIONS = 100


@dataclass(frozen=True)
class Dimension:
    name: str
    labels: Sequence[str]
    code: str = ""
    """Of the dimension itself, such as `geo`."""
    codes: Sequence[str] = ()
    """One for each label, if the file has them."""
    is_time: bool = False
    is_contents: bool = False
    """Its labels say what is measured."""
    units: Sequence[str] = ()
    """Of contents: one for each label, if the file has them."""

    @property
    def header(self) -> str:
        """Its name, unless only its code or its role shows that it holds ages, years or sexes."""
        if label_kind_of(self.name):
            return self.name
        if label_kind_of(self.code):
            return self.code
        return f"{self.name} (time)" if self.is_time else self.name

    @property
    def is_breakdown(self) -> bool:
        """As a region or a cause is, and an age, a year or a sex is not."""
        return label_kind_of(self.header) is None

    def columns(self) -> list[tuple[str, Sequence[str]]]:
        """Each header and its cells by category. Codes of ages are left out: they may be serial numbers."""
        columns = [(self.header, self.labels)]
        if self.is_breakdown and self.codes and list(self.codes) != list(self.labels):
            has_own_code = words(self.code) not in ("", words(self.name))
            columns.append((self.code if has_own_code else f"{self.name} code", self.codes))
        return columns


@dataclass(frozen=True)
class Cube:
    titles: Sequence[str]
    contents: str
    """What is measured, if no dimension says."""
    dimensions: Sequence[Dimension]
    values: Iterable[tuple[int, Cell]]
    """Each after its position, in which the last dimension runs fastest. A sparse cube leaves some out."""
    status: dict[int, str] = field(default_factory=dict)
    """Flags such as `p` for provisional, by position."""


def cube_size(dimensions: Iterable[Dimension]) -> int:
    return math.prod(len(dimension.labels) for dimension in dimensions)


def require_cube_within(limits: FileLimits, value_count: int, dimensions: Sequence[Dimension], file: str) -> None:
    """In a sparse cube each value may have a row to itself, with a column for each of the contents."""
    limits.require_table(value_count, 0, file)
    if len(dimensions) > _MOST_DIMENSIONS:
        raise ValueError("the cube has too many dimensions")
    contents = _contents_among(dimensions)
    others = [dimension for dimension in dimensions if dimension is not contents]
    row_count = min(value_count, cube_size(others))
    width = sum(len(dimension.columns()) for dimension in others) + (len(contents.labels) if contents else 1)
    limits.require_table(row_count, row_count * width, file)


def _contents_among(dimensions: Iterable[Dimension]) -> Dimension | None:
    return next((dimension for dimension in dimensions if dimension.is_contents), None)


def sheet_of_cube(cube: Cube, file: str, name: str = "") -> Sheet:
    """Title rows, then a column for each dimension and one for each of the contents."""
    contents = _contents_among(cube.dimensions)
    dimensions = [dimension for dimension in cube.dimensions if dimension is not contents]
    value_headers = _value_headers(cube, contents)
    status_headers = ["status"] if cube.status else []
    label_headers = [header for dimension in dimensions for header, _ in dimension.columns()]

    title_rows = [[title] for title in dict.fromkeys(_titles(cube, contents)) if title]
    header = [*label_headers, *value_headers, *status_headers]
    return sheet_of(file, name, [*title_rows, header, *_rows(cube, contents)])


def _titles(cube: Cube, contents: Dimension | None) -> list[str]:
    """What holds for every value is said above the table too, where a unit or a measure is looked for."""
    titles = list(cube.titles)
    for dimension in cube.dimensions:
        if len(dimension.labels) != 1:
            continue
        if dimension is contents:
            titles += [dimension.labels[0], *(f"Unit: {unit}" for unit in dimension.units if unit)]
        elif dimension.is_breakdown:
            titles.append(f"{dimension.name}: {dimension.labels[0]}")
    return [*titles, cube.contents]


def _value_headers(cube: Cube, contents: Dimension | None) -> list[str]:
    if contents is not None and len(contents.labels) > 1:
        units = contents.units or [""] * len(contents.labels)
        return [f"{label} ({unit})" if unit else label for label, unit in zip(contents.labels, units, strict=True)]
    name = cube.contents if contents is None else contents.labels[0]
    # "Deaths by age and sex" would pass for a column of labels, and a name that is not known for none at all.
    is_plain = len(words(name).split()) <= MOST_HEADER_WORDS and label_kind_of(name) is None
    return [name if is_plain and header_measure(words(name)) else "value"]


def _rows(cube: Cube, contents: Dimension | None) -> Iterable[list[Cell]]:
    """Values that differ only in their contents share a row."""
    strides = [cube_size(cube.dimensions[number + 1 :]) for number in range(len(cube.dimensions))]
    label_columns = [
        (stride, cells)
        for dimension, stride in zip(cube.dimensions, strides, strict=True)
        if dimension is not contents
        for _, cells in dimension.columns()
    ]
    contents_count = 1 if contents is None else len(contents.labels)
    contents_stride = 1 if contents is None else strides[cube.dimensions.index(contents)]

    rows: dict[int, list[Cell]] = {}
    for position, value in cube.values:
        which = position // contents_stride % contents_count
        row_position = position - which * contents_stride
        row = rows.get(row_position)
        if row is None:
            row = [cells[position // stride % len(cells)] for stride, cells in label_columns]
            row += [MISSING] * contents_count
            if cube.status:
                row.append("")
            rows[row_position] = row
        row[len(label_columns) + which] = value
        if position in cube.status:
            row[-1] = cube.status[position]
    return (rows[position] for position in sorted(rows))
