"""Cells that a table gives in parts, such as by region, by cause or by Lexis triangle."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools
from qxcast.errors import InputError
from qxcast.formats.coded import Coded, count_distinct, paired
from qxcast.formats.containers.sheet import quote, text_of
from qxcast.formats.meaning import dimension_kinds
from qxcast.formats.meaning.body import Body, Dimension
from qxcast.formats.meaning.entries import Entries, require_distinct
from qxcast.formats.meaning.filter_keys import Category, axes_named, axis_of, categories_of
from qxcast.formats.meaning.filters import LabelsByKey, choices_among, names_of, values_of
from qxcast.formats.meaning.notices import ReadingNotice, listing
from qxcast.formats.meaning.repeated_people import are_people_repeated, repeats_among
from qxcast.formats.meaning.subtotals import inside_by_name, overlaps_among, profiles_of
from qxcast.formats.meaning.sums import AbsentRows, PartsByCell, sorted_by_cell, sums_of
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.numbers import is_number
from qxcast.formats.notation.vocabulary import COUNTS, words

_SURELY_TOTAL = re.compile(rf"(?:{vocabulary.TOTAL.pattern} ?)+|(?:all causes|alle todesursachen|toutes causes)\b.*")
_PERHAPS_TOTAL = re.compile(rf"{vocabulary.TOTAL.pattern}(?! other)|^t$|^any$|^whole year$")

_LEAST_SHARE_OF_TOTAL = 0.495
"""A total is half of the sum of itself and its parts, or more if some are not listed. This allows 1% for rounding."""

_FEW_CELLS = 2
"""In a table with no more cells than one age's deaths and exposure, the labels of a breakdown have no room to recur."""


class _Breakdown(NamedTuple):
    """A dimension whose labels tell the parts of a cell apart."""

    dimension: Dimension
    categories: Coded[Category]
    """Like the dimension's labels."""

    @property
    def name(self) -> str:
        return self.dimension.name

    @property
    def is_lexis(self) -> bool:
        return words(self.name) == "cohort"

    @property
    def is_by_cause(self) -> bool:
        return vocabulary.CAUSE.search(words(self.name)) is not None

    def groups_of(self, parts: Entries) -> Coded[Category]:
        places = parts.places
        return self.categories.take(places.columns if self.dimension.position is None else places.rows)


def sum_parts(body: Body, parts: Entries, wanted: LabelsByKey | None = None, absent_rows: AbsentRows = None) -> Entries:
    """Values that share a cell are summed if a dimension tells them apart, and refused if none does.

    `wanted` is the filter that has been applied, or None if the request has no such field.
    """
    cells = sorted_by_cell(parts)
    if cells is None:
        if countries := _several_countries(body):
            detail = f"{body.sheet.label}: {listing(countries)} were read as one population. Choose one with filter."
            body.notices.append(ReadingNotice("places_differ", detail, bears_on_numbers=True))
        return parts
    is_repeated = cells.counts > 1

    breakdowns: list[_Breakdown] = []
    # A breakdown runs through the table, and a few repeats are mistakes. Countries may share few years, though.
    if is_repeated.mean() >= 0.5 or _several_countries(body):
        breakdowns = _find_breakdowns(body, cells, has_few_cells=is_repeated.sum() <= _FEW_CELLS)
    require_distinct(cells.parts, *cells.parts.keys, *(each.groups_of(cells.parts) for each in breakdowns))
    _require_counts(body, cells, is_repeated, breakdowns, wanted)

    summed = [each for each in breakdowns if not each.is_lexis]  # Lexis triangles are meant to be summed.
    for breakdown in summed:
        cells = _totals_alone(body, cells, breakdown, wanted or {})
    needed = _needed(cells, summed)
    telling = [*needed, *(each for each in breakdowns if each.is_lexis)]
    of_deaths_alone = [each for each in needed if _is_of_deaths_alone(body, cells, each, telling)]
    for breakdown in needed:
        is_of_deaths = any(breakdown is each for each in of_deaths_alone)
        cells = _each_counted_once(body, cells, breakdown, wanted or {}, is_of_deaths)
    for breakdown in of_deaths_alone:
        cells = _people_once(body, cells, breakdown, telling)
    return sums_of(cells, absent_rows)


def _other_groups(cells: PartsByCell, breakdown: _Breakdown, among: Sequence[_Breakdown]) -> list[Coded[Category]]:
    return [each.groups_of(cells.parts) for each in among if each is not breakdown]


def _is_of_deaths_alone(body: Body, cells: PartsByCell, breakdown: _Breakdown, among: Sequence[_Breakdown]) -> bool:
    """Whether each of its groups has all the people beside its own deaths."""
    if breakdown.is_by_cause:
        return True
    if dimension_kinds.is_of_places(breakdown.name) and not vocabulary.mentions(words(breakdown.name)):
        return False
    has_person_years = any(column.measure == "exposure" for column in body.layout.values)
    if has_person_years and dimension_kinds.are_dates(breakdown.name, breakdown.categories.values):
        return False  # Each month may have a twelfth of them.
    return are_people_repeated(cells.parts, _other_groups(cells, breakdown, among))


def _people_once(body: Body, cells: PartsByCell, breakdown: _Breakdown, among: Sequence[_Breakdown]) -> PartsByCell:
    is_repeat = repeats_among(cells.parts, _other_groups(cells, breakdown, among))
    if not is_repeat.any():
        return cells
    if not breakdown.is_by_cause:
        detail = (
            f"{body.sheet.label}: every {quote(breakdown.name)} has the same people beside its own deaths, so the "
            "people were counted once."
        )
        body.notices.append(ReadingNotice("people_repeated", detail, bears_on_numbers=True))
    return cells.keep(~is_repeat)


def _several_countries(body: Body) -> list[str]:
    """The labels of a column of countries, if it has several and the series do not tell them apart."""
    for position in body.layout.others:
        if dimension_kinds.is_of_places(text_of(body.layout.header[position])):
            axis = axis_of(body, body.column_dimension(position))
            share_series = len(paired(axis.categories, body.rows.series).values) > len(body.rows.series.values)
            if share_series and dimension_kinds.are_countries(axis.name, axis.categories.values):
                return names_of(axis.categories.values)
    return []


def _find_breakdowns(body: Body, cells: PartsByCell, has_few_cells: bool) -> list[_Breakdown]:
    breakdowns = []
    for dimension in body.dimensions():
        items = cells.parts.places.columns if dimension.position is None else cells.parts.places.rows
        columns = [column for column in (dimension.labels, dimension.codes) if column is not None]
        varies = any(cells.varies(column.codes[items]).any() for column in columns)
        if varies and _holds_labels(body, dimension, has_few_cells):
            breakdowns.append(_Breakdown(dimension, categories_of(dimension.labels, dimension.codes)))
    return breakdowns


def _holds_labels(body: Body, dimension: Dimension, has_few_cells: bool) -> bool:
    """Whether it is neither a row number nor a column of further values."""
    if dimension.position is None or words(dimension.name) == "cohort":
        return True
    labels = dimension.labels.take(body.rows.numbers).values
    labels_recur = len(labels) < len(body.rows)
    is_all_across = body.layout.is_wide and not any(map(is_number, labels))  # One row may hold all of a region.
    if not (labels_recur or has_few_cells or is_all_across):
        return False
    has_codes = all(text_of(label).isdigit() for label in labels)
    return has_codes or not all(map(is_number, labels))


def _needed(cells: PartsByCell, breakdowns: Sequence[_Breakdown]) -> list[_Breakdown]:
    """Those that say most first, less any that tell no more parts apart, such as codes beside their names."""
    if len(breakdowns) < 2:
        return list(breakdowns)
    columns = list(cells.parts.keys)
    distinct_count = len(cells.starts)
    needed = []
    for breakdown in sorted(breakdowns, key=_rank):
        groups = breakdown.groups_of(cells.parts)
        count = count_distinct(*columns, groups)
        if count > distinct_count:
            needed.append(breakdown)
            columns.append(groups)
            distinct_count = count
    return needed


def _rank(breakdown: _Breakdown) -> tuple[bool, bool, int, int]:
    """Countries before other places; then the finest, and names before their codes."""
    categories = breakdown.categories.values
    letters = sum(character.isalpha() for category in categories[:100] for character in category.label)
    are_countries = letters > 0 and dimension_kinds.are_countries(breakdown.name, categories)
    return not are_countries, not dimension_kinds.is_of_places(breakdown.name), -len(categories), -letters


def _require_counts(
    body: Body, cells: PartsByCell, is_repeated: Bools, breakdowns: list[_Breakdown], wanted: LabelsByKey | None
) -> None:
    is_repeated_rate = np.repeat(is_repeated, cells.counts) & ~cells.parts.measures.where(COUNTS.__contains__)
    if not is_repeated_rate.any():
        return
    breakdown = _needed(cells, breakdowns)[0]
    cause = f"the rates are broken down by {quote(breakdown.name)}, and rates cannot be summed."
    row = cells.parts.entry(int(is_repeated_rate.argmax()) + 1).row
    if wanted is None:
        raise body.sheet.error("duplicate_cell", f"{cause} Send one group.", row)
    other_remedy = f'Or make each a series, with columns={{"series": "{breakdown.name}"}}.'
    categories = breakdown.groups_of(cells.parts).values
    raise _choice_needed("duplicate_cell", cause, other_remedy, body, breakdown, categories, wanted, row)


def _totals_alone(body: Body, cells: PartsByCell, breakdown: _Breakdown, wanted: LabelsByKey) -> PartsByCell:
    """If a group is named as the total. A cell that has no row for it keeps all its parts."""
    groups = breakdown.groups_of(cells.parts)
    total = _named_total(_group_sizes(cells.parts, groups))
    if total is None or len(groups.values) == 1:
        return cells
    _tell(body, breakdown, groups.values, wanted, f"{quote(total.label)} was taken as their total.")
    is_total = groups.where(lambda group: group.label == total.label)
    return cells.keep(is_total | ~cells.has_any(is_total)[cells.numbers])


def _group_sizes(parts: Entries, groups: Coded[Category]) -> dict[Category, float]:
    """The sum of each group's values of one measure: the first by name, which is deaths if there are any."""
    first_measure = min(parts.measures.values)
    is_counted = parts.measures.where(lambda measure: measure == first_measure) & (parts.values > 0)
    sizes = np.bincount(groups.codes, np.where(is_counted, parts.values, 0))
    return dict(zip(groups.values, sizes.tolist(), strict=True))


def _named_total(sizes: dict[Category, float]) -> Category | None:
    """The group that is the total of the others, by its name, and by its size if the name leaves a doubt."""
    whole = sum(sizes.values())
    for group in sorted(sizes, key=lambda group: sizes[group], reverse=True):
        text = words(group.label)
        if _SURELY_TOTAL.fullmatch(text):
            return group
        if _PERHAPS_TOTAL.search(text) and sizes[group] >= _LEAST_SHARE_OF_TOTAL * whole:
            return group
    return None


def _each_counted_once(
    body: Body, cells: PartsByCell, breakdown: _Breakdown, wanted: LabelsByKey, is_of_deaths_alone: bool
) -> PartsByCell:
    """Less the groups that overlap others. Groups that may not add up are refused, unless the filter lists them."""
    groups = breakdown.groups_of(cells.parts)
    if not cells.varies(groups.codes).any():
        return cells
    categories = groups.values
    are_places = dimension_kinds.is_of_places(breakdown.name)
    is_listed = _is_listed(body, breakdown, wanted)
    profiles = profiles_of(cells, groups.codes, of_deaths_alone=is_of_deaths_alone)
    other_remedy = "The counts of a list of them are summed."

    is_one_place = are_places and profiles is not None and (~inside_by_name(categories, profiles)).sum() == 1
    if not (is_listed or is_one_place) and (reason := _why_no_sum(breakdown.name, categories, cells.parts)):
        cause = f"{quote(breakdown.name)} has {len(categories):,} {reason}."
        raise _choice_needed("filter_needed", cause, other_remedy, body, breakdown, categories, wanted)
    if profiles is None:
        _tell(body, breakdown, groups.values, wanted, "all were summed.")
        return cells

    is_left_out, unsure = overlaps_among(categories, profiles, are_places)
    kept = [categories[group] for group in np.flatnonzero(~is_left_out).tolist()]
    if not is_listed and (part := dimension_kinds.part_of_another(kept)):
        cause = f"in {quote(breakdown.name)}, {quote(part.label)} seems to be a part of another group."
        raise _choice_needed("filter_needed", cause, other_remedy, body, breakdown, categories, wanted)
    if unsure is not None and are_places and not is_listed:
        cause = f"in {quote(breakdown.name)}, {quote(categories[unsure].label)} may hold some of the others."
        raise _choice_needed("filter_needed", cause, other_remedy, body, breakdown, categories, wanted)
    _tell(body, breakdown, groups.values, wanted, _outcome(categories, is_left_out, unsure, are_places))
    return cells.keep(~is_left_out[groups.codes]) if is_left_out.any() else cells


def _why_no_sum(name: str, categories: Sequence[Category], parts: Entries) -> str | None:
    if dimension_kinds.are_countries(name, categories):
        return "countries or areas, which are not summed unasked"
    if dimension_kinds.are_alternatives(name, categories):
        return "labels, each of which counts the same people"
    if "population" in parts.measures.values and dimension_kinds.are_dates(name, categories):
        return "dates, at each of which the population is counted anew"
    return None


def _is_listed(body: Body, breakdown: _Breakdown, wanted: LabelsByKey) -> bool:
    """Whether the filter lists its groups, be it by their codes in another column."""
    axes = [axis for key in wanted if len(values_of(wanted, key)) > 1 for axis in axes_named(body, key)]
    if not axes:
        return False
    own = axis_of(body, breakdown.dimension)
    alike = [axis.categories for axis in axes if axis.is_across == own.is_across]
    return any(len(paired(listed, own.categories).values) == len(listed.values) for listed in alike)


def _outcome(categories: Sequence[Category], is_left_out: Bools, unsure: int | None, are_places: bool) -> str:
    """What was done with a breakdown, for the user."""
    kept = [categories[group].label for group in np.flatnonzero(~is_left_out).tolist()]
    left_out = [categories[group].label for group in np.flatnonzero(is_left_out).tolist()]
    if len(kept) == 1:
        return f"{quote(kept[0])} was taken as their total."
    outcome = "all were summed."
    if left_out:
        outcome = f"{listing(kept)} were summed. {listing(left_out)} overlap those, and were left out."
    if unsure is not None:
        label = quote(categories[unsure].label)
        return f"{outcome} If {label} equals the sum of the others, or of some, it counts twice: choose with filter."
    if are_places:
        return f"{outcome} To read one place, or if one that was summed lies in another, choose with filter."
    return outcome


def _tell(body: Body, breakdown: _Breakdown, categories: Sequence[Category], wanted: LabelsByKey, outcome: str) -> None:
    what = "columns" if breakdown.dimension.position is None else "rows"
    detail = f"{body.sheet.label}: of {what} that differ only in {quote(breakdown.name)}, {outcome}"
    filters = choices_among(categories, breakdown.name, wanted)
    body.notices.append(ReadingNotice("breakdown_summed", detail, bears_on_numbers=True, filters=filters))


def _choice_needed(
    code: str,
    cause: str,
    other_remedy: str,
    body: Body,
    breakdown: _Breakdown,
    categories: Sequence[Category],
    wanted: LabelsByKey,
    row: int | None = None,
) -> InputError:
    names = names_of(categories)
    example = f'{{"{breakdown.name}": "{names[0]}"}}'
    detail = f"{cause} Choose among {listing(names)} with filter, as in {example}. {other_remedy}"
    choices = choices_among(categories, breakdown.name, wanted)
    return body.sheet.error(code, detail, row, field="filter", choices=choices)
