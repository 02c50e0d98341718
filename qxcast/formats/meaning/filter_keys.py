"""The columns and dimensions of a table that a key of `filter` names, and the labels that a value names in them."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qxcast.formats.coded import Coded, coded, paired
from qxcast.formats.containers.sheet import Cell, text_of
from qxcast.formats.layout.detection import ValueColumn
from qxcast.formats.meaning.body import Body, Dimension
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import OPEN, Ages, Year, ages_of, year_of
from qxcast.formats.notation.vocabulary import label_kind_of, words

_CODE_AND_NAME = re.compile(r"[-.> ]*(?:([A-Z_]*\d[\w.-]*)[ :]+|([A-Z_]+): ?)(?:- )?([^\W\d].*)")
"""As in "0114 Upplands Väsby" or "NL:Netherlands"."""


class Category(NamedTuple):
    label: str
    code: str
    """The label again, if it has none."""

    @property
    def split(self) -> "Category":
        """With the code that the label starts with, if it has no other."""
        match = _CODE_AND_NAME.fullmatch(self.label) if self.code == self.label else None
        return Category(label=match[3], code=match[1] or match[2]) if match else self


class Axis(NamedTuple):
    """What a filter chooses from."""

    name: str
    is_across: bool
    categories: Coded[Category]
    """One for each column of values if it `is_across`, else one for each row of data."""
    kind: str | None = None
    """`age`, `year`, `sex` or `measure`."""


def categories_of(labels: Coded[Cell], codes: Coded[Cell] | None) -> Coded[Category]:
    if codes is None:
        return labels.map(lambda label: Category(text_of(label), text_of(label)))
    return paired(labels, codes).map(lambda pair: Category(*map(text_of, pair)))


def axes_named(body: Body, key: str) -> list[Axis]:
    """By header; else by what they hold, such as `year`; else by some words of the header."""
    text = words(key)
    kind = "sex" if text == "series" else "measure" if text == "measure" else label_kind_of(key)
    names = _names_by_position(body)
    across = body.header_dimensions()

    def by_name(is_named: Callable[[str], bool]) -> list[Axis]:
        positions = [position for position, own_names in names.items() if any(map(is_named, own_names))]
        found = [_axis_of_column(body, position) for position in positions]
        return found + [axis_of(body, dimension) for dimension in across if is_named(words(dimension.name))]

    if not text:
        return []
    return (
        by_name(lambda name: name == text)
        or _axes_of_kind(body, kind)
        or by_name(lambda name: set(text.split()) <= set(name.split()))
    )


def keys_of(body: Body) -> list[str]:
    """Those that a filter can have, the further dimensions first."""
    kinds = [kind for kind in ("sex", "year", "age") if _axes_of_kind(body, kind)]
    if "measure" in body.layout.label_columns:
        kinds.append("measure")
    return [*(dimension.name for dimension in body.dimensions()), *kinds]


def axis_of(body: Body, dimension: Dimension) -> Axis:
    is_across = dimension.position is None
    items = np.array([column.position for column in body.layout.values]) if is_across else body.rows.numbers
    codes = None if dimension.codes is None else dimension.codes.take(items)
    return Axis(dimension.name, is_across, categories_of(dimension.labels.take(items), codes))


def _names_by_position(body: Body) -> dict[int, set[str]]:
    """Of each column of labels: the `words` of its header and of its codes' header, and its place."""
    layout = body.layout
    taken = {*(column.position for column in layout.values), *layout.code_columns.values()}
    names = {}
    for position in range(len(layout.header)):
        if position not in taken:
            own = {position, layout.code_columns.get(position, position)}
            names[position] = {words(layout.header[each]) or f"column {each + 1}" for each in own}
    return names


def _axis_of_column(body: Body, position: int) -> Axis:
    kind = next((kind for kind, own in body.layout.label_columns.items() if own == position), None)
    return axis_of(body, body.column_dimension(position))._replace(kind=kind)


def _axes_of_kind(body: Body, kind: str | None) -> list[Axis]:
    """Ages, years and sexes may stand in a column, in the header, or in headings."""
    if kind in body.layout.label_columns:
        return [_axis_of_column(body, body.layout.label_columns[kind])]
    columns = body.layout.values
    labels: Coded[Cell]
    match kind:
        case "age" | "year" | "sex" if any(_label_in(column, kind) for column in columns):
            labels = coded(_label_in(column, kind) for column in columns)
            return [Axis(kind, True, categories_of(labels, None), kind)]
        case "year" if any(body.rows.years.values):
            labels = body.rows.years.map(_year_in_words)
        case "sex" if any(body.rows.series.values):
            labels = body.rows.series.map(lambda name: name or "")
        case _:
            return []
    return [Axis(kind, False, categories_of(labels, None), kind)]


def _label_in(column: ValueColumn, kind: str) -> str:
    if kind == "age":
        return _ages_in_words(column.ages)
    return _year_in_words(column.year) if kind == "year" else column.series or ""


def _year_in_words(year: Year | None) -> str:
    return "" if year is None else str(year.period or year.year)


def _ages_in_words(ages: Ages | None) -> str:
    if ages is None:
        return ""
    if ages.high == OPEN:
        return "open" if ages.low == OPEN else f"{ages.low}+"
    return f"{ages.low}-{ages.high}" if ages.low < ages.high else str(ages.low)


class Finder:
    """Looks values up among the categories of an axis, by the strictest likeness that finds any."""

    def __init__(self, axis: Axis) -> None:
        categories = axis.categories.values
        self._forms: Sequence[Callable[[str], object]] = [str.strip, *_meanings(axis), _loosely]
        self._indexes: list[dict[object, set[Category]]] = [{} for _ in self._forms]
        for category in categories:
            for text in {*category, *category.split}:
                for form, index in zip(self._forms, self._indexes, strict=True):
                    index.setdefault(form(text), set()).add(category)

    def find(self, value: str) -> set[Category]:
        for form, index in zip(self._forms, self._indexes, strict=True):
            key = form(value)
            if key is not None and key in index:
                return index[key]
        return set()


def _meanings(axis: Axis) -> list[Callable[[str], object]]:
    """What makes "65" the same as "65 years", and "male" as "Hommes"."""
    if axis.kind == "age":
        return [ages_of]
    if axis.kind == "year":
        return [year_of]
    if axis.kind == "sex":
        names = vocabulary.sex_names({category.label for category in axis.categories.values}, words(axis.name))
        return [lambda text: names.get(text) or vocabulary.sex_names({text}).get(text)]
    return []


def _loosely(text: str) -> str | None:
    """A spreadsheet or JSON drops the zeros that a code starts with."""
    return (text.lstrip("0") or "0") if text.isdigit() else words(text) or None
