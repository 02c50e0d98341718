"""Finding the groups of a breakdown that hold others, as a province holds its municipalities.

The numbers show it where the parts are all listed: a subtotal equals their sum in every cell. Where only some are,
the codes or the names must show it, and the numbers only confirm it.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.formats.meaning.dimension_kinds import names_country
from qxcast.formats.meaning.filter_keys import Category
from qxcast.formats.meaning.sums import PartsByCell

_EQUAL_WITHIN = 1e-3
"""Of a group's size, for its differences from a sum in all cells together. It allows for rounding."""

_NEARLY = 0.95
"""Parts that come to this share of a group may be its parts, less those of unknown place."""

_MOST_NUMBERS = 500_000
"""Of the profiles. Beyond it several cells share a column, which keeps every sum true."""

_MOST_GROUPS = 50_000
"""More are rather persons or policies."""

_MOST_SOLVED = 400
"""Of the groups that are tried as sums of any others. Among more, only neighbours are tried."""

_FEWEST_COLUMNS = 6
"""With fewer, a sum can come out right by chance."""

_ZEROS = re.compile("00+")
_NUMBERED = re.compile(r"(\D*)([1-9]\d*)")


class Overlaps(NamedTuple):
    is_left_out: Bools
    """(groups,). The others count everybody once."""
    unsure: int | None = None
    """A group that may hold some others, where nothing proves it."""


class _Runs(NamedTuple):
    is_inside: Bools
    """(groups,): in a run of neighbours that adds up to the group before it, or to the one after it."""
    holders: list[int]
    """Of the runs of several groups."""


def profiles_of(by_cell: PartsByCell, groups: Ints, of_deaths_alone: bool) -> Floats | None:
    """(groups, columns): the values of each group, with each measure scaled to a sum of 1. None if they are too many.

    `groups` (parts,) count up from 0. Cells with a missing value are passed over, unless all have one.
    """
    parts = by_cell.parts
    cells = by_cell.numbers
    group_count = int(groups.max()) + 1
    if group_count > _MOST_GROUPS:
        return None
    is_known = np.isfinite(parts.values)
    values = np.abs(parts.values)
    values[~is_known] = 0
    if of_deaths_alone:
        values *= parts.measures.where(lambda measure: measure == "deaths")
    is_whole = ~by_cell.has_any(~is_known)
    if is_whole.any() and not is_whole.all():
        values *= is_whole[cells]
    sums = np.bincount(parts.measures.codes, values)
    values /= np.where((sums > 0) & np.isfinite(sums), sums, np.inf)[parts.measures.codes]

    width = min(len(is_whole), _MOST_NUMBERS // group_count)
    slots = groups.astype(np.int32) * width + cells % width
    profiles = np.bincount(slots, values, minlength=group_count * width).reshape(group_count, width)
    return np.asarray(profiles[:, profiles.any(axis=0)], float)


def overlaps_among(categories: Sequence[Category], profiles: Floats, are_places: bool) -> Overlaps:
    is_left_out = inside_by_name(categories, profiles) if are_places else np.zeros(len(categories), bool)
    rest = np.flatnonzero(~is_left_out & profiles.any(axis=1))
    is_provable = _differ_in_shape(profiles[rest])
    if is_provable:
        for find in (_beside_the_whole, _sums_of_others, _inside_neighbours, _in_second_listing):
            is_found = find(profiles[rest])
            is_left_out[rest[is_found]] = True
            rest = rest[~is_found]
    if len(rest) < 2:
        return Overlaps(is_left_out)

    largest = int(rest[profiles[rest].sum(axis=1).argmax()])
    others = profiles[rest[rest != largest]].sum(axis=0)
    is_about_the_sum = _can_hold(profiles[largest], others) and others.sum() > _NEARLY * profiles[largest].sum()
    is_the_country = [group for group in rest.tolist() if names_country(categories[group])] == [largest]
    if is_the_country or (is_about_the_sum and len(rest) > 2):
        return Overlaps(is_left_out, unsure=largest)
    holders = [] if is_provable else _runs_among(profiles[rest]).holders
    return Overlaps(is_left_out, unsure=int(rest[holders[0]]) if holders else None)


def _is_equal(group: Floats, other: Floats) -> bool:
    """Villages with a death or two are equal by chance, so the group must fill enough cells."""
    has_cells = np.count_nonzero(group) >= min(_FEWEST_COLUMNS, len(group))
    return bool(has_cells and np.abs(group - other).sum() <= _EQUAL_WITHIN * group.sum())


def _can_hold(group: Floats, others: Floats) -> bool:
    return bool(np.maximum(others - group, 0).sum() <= _EQUAL_WITHIN * group.sum())


def _differ_in_shape(profiles: Floats) -> bool:
    """If the groups are all multiples of each other, their many cells prove no more than one."""
    if profiles.shape[1] < _FEWEST_COLUMNS:
        return False
    sizes = profiles.sum(axis=1)
    expected = np.outer(sizes / max(sizes.sum(), _EQUAL_WITHIN), profiles.sum(axis=0))
    return bool(np.abs(profiles - expected).sum() > _EQUAL_WITHIN * sizes.sum())


def inside_by_name(categories: Sequence[Category], profiles: Floats) -> Bools:
    """(groups,): those whose code starts with another's, as 0114 with 01; and all beside the country, or code 00."""
    codes = [category.split.code for category in categories]
    group_of = {} if _are_serial(codes) else {code: group for group, code in enumerate(codes) if _is_code(code)}
    members: dict[int, list[int]] = {}
    for code, group in group_of.items():
        starts = (code[:length] for length in range(len(code) - 1, 0, -1))
        if holder := next((start for start in starts if start in group_of), None):
            members.setdefault(group_of[holder], []).append(group)

    is_inside = np.zeros(len(codes), bool)
    for holding, inside in members.items():
        is_inside[inside] = _can_hold(profiles[holding], profiles[inside].sum(axis=0))

    largest = int(profiles.sum(axis=1).argmax())
    countries = [group for group, category in enumerate(categories) if names_country(category)]
    is_also_a_province = categories[largest].split.label.casefold() in ("luxembourg", "mexico")
    is_the_country = (countries == [largest] and not is_also_a_province) or _ZEROS.fullmatch(codes[largest])
    others = np.arange(len(codes)) != largest
    if is_the_country and _can_hold(profiles[largest], profiles[others].max(axis=0)):
        return np.asarray(others)
    return is_inside


def _is_code(text: str) -> bool:
    return text.isalnum() and (text.isupper() or text.isdigit())


def _are_serial(codes: Sequence[str]) -> bool:
    """R1 does not hold R10 and R11, where the regions are simply counted."""
    numbers = {int(match[2]) for code in codes if (match := _NUMBERED.fullmatch(code[:20]))}
    return set(range(1, 11)) <= numbers and max(numbers) <= len(codes)


def _beside_the_whole(profiles: Floats) -> Bools:
    """(groups,): all but the largest, if they add up to it, or to a multiple of it: once for each level of places."""
    sizes = profiles.sum(axis=1)
    is_other = np.arange(len(profiles)) != sizes.argmax()
    whole = profiles[sizes.argmax()]
    levels = round(sizes[is_other].sum() / sizes.max())
    rest = profiles[is_other].sum(axis=0) - (levels - 1) * whole
    return np.asarray(is_other & (0 < levels < is_other.sum() and _is_equal(whole, rest)))


def _sums_of_others(profiles: Floats) -> Bools:
    """(groups,): those that are a sum of smaller ones, in any order; or all but the sum of all.

    From the smallest up, each group is regressed on those that were no sums, and the weights must be 0 or 1.
    A copy of one group is a subtotal only in a table that has others.
    """
    is_sum = np.zeros(len(profiles), bool)
    if len(profiles) > min(_MOST_SOLVED, profiles.shape[1] - _FEWEST_COLUMNS // 2):
        return is_sum
    products = profiles @ profiles.T
    leaves: list[int] = []
    has_true_sum = False
    for group in np.argsort(profiles.sum(axis=1), kind="stable").tolist():
        normal = products[np.ix_(leaves, leaves)]
        ridge = 1e-12 * np.diag(np.diag(normal))  # Groups that are multiples of each other would make it singular.
        terms = np.array(leaves, int)[np.linalg.solve(normal + ridge, products[leaves, group]) > 0.5]
        is_sum[group] = _is_equal(profiles[group], profiles[terms].sum(axis=0))
        if is_sum[group]:
            has_true_sum |= len(terms) > 1
        else:
            leaves.append(group)

    largest = int(profiles.sum(axis=1).argmax())
    if has_true_sum and _is_equal(profiles[largest], profiles[leaves].sum(axis=0)):
        return np.asarray(np.arange(len(profiles)) != largest)  # It has values also where a part is withheld.
    return is_sum & has_true_sum


def _inside_neighbours(profiles: Floats) -> Bools:
    runs = _runs_among(profiles)
    return runs.is_inside & bool(runs.holders)


def _runs_among(profiles: Floats) -> _Runs:
    is_inside = np.zeros(len(profiles), bool)
    holders: list[int] = []
    for direction in (-1, 1):
        stack: list[int] = []
        sums = np.zeros((len(profiles) + 1, profiles.shape[1]))  # Of the first so many on the stack.
        sizes = np.zeros(len(profiles) + 1)
        for group in np.flatnonzero(~is_inside)[::direction].tolist():
            while (start := _start_of_run(profiles[group], sums, sizes[: len(stack) + 1])) is not None:
                if len(stack) - start > 1:
                    holders.append(group)
                is_inside[stack[start:]] = True
                del stack[start:]
            sums[len(stack) + 1] = sums[len(stack)] + profiles[group]
            sizes[len(stack) + 1] = sizes[len(stack)] + profiles[group].sum()
            stack.append(group)
    return _Runs(is_inside, holders)


def _start_of_run(group: Floats, sums: Floats, sizes: Floats) -> int | None:
    """Where on the stack the run starts that ends at its top and adds up to the group. `sizes` rise."""
    top = len(sizes) - 1
    size_below = sizes[top] - group.sum()
    after = int(np.searchsorted(sizes, size_below))
    starts = [start for start in (after - 1, after) if 0 <= start < top]
    starts.sort(key=lambda start: abs(sizes[start] - size_below))
    return next((start for start in starts if _is_equal(group, sums[top] - sums[start])), None)


def _in_second_listing(profiles: Floats) -> Bools:
    """(groups,): the later ones, if they add up to the earlier: all the provinces, and then all the towns."""
    sizes = np.cumsum(profiles.sum(axis=1))
    if len(sizes) > 2:
        start = int(np.abs(sizes - sizes[-1] / 2).argmin()) + 1
        are_twins = 2 * start == len(sizes)
        if not are_twins and _is_equal(profiles[:start].sum(axis=0), profiles[start:].sum(axis=0)):
            return np.arange(len(profiles)) >= start
    return np.zeros(len(profiles), bool)
