"""What a table's age labels mean when they are read together, and which of its groups are subtotals."""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from qxcast.arrays import Bools
from qxcast.formats.containers.sheet import FileLimits
from qxcast.formats.meaning.entries import Entry
from qxcast.formats.notation.labels import OPEN, Ages

_EVEN_GROUPS_FROM = 5
"""An abridged table starts with the groups 0 and 1-4, and has its regular widths from this age."""

_USUAL_WIDTHS = {5, 10}

_LEAST_EVIDENCE = 3
"""Fewer labels, or fewer steps between them, could fall into a pattern by chance."""

_USUALLY_OPEN_FROM = 80
"""A last group that starts at this age or later is taken to hold everybody older too."""

_SUBTOTAL_WITHIN = 0.01
"""Relative. A group this close to the sum of the finer groups inside it is their subtotal, rounding aside."""

_ALL_OLDER = Ages(OPEN, OPEN)
"""An open group that starts wherever the other ages stop."""


def meanings_of(labels: set[Ages], are_counts: bool) -> dict[Ages, Ages]:
    """The ages that each label means: 0-5, 5-10 exclude their ends, and for counts 0, 1, 5, 10 start groups."""
    ordered = sorted(labels)
    if _exclude_their_ends(ordered):
        return {label: _without_end(label) for label in ordered}
    if are_counts and _start_groups(ordered):
        return _groups_from_starts(ordered)
    return {label: label for label in ordered}


def _exclude_their_ends(ordered: list[Ages]) -> bool:
    """Whether each group ends on the age at which the next starts. Single ages may come between them."""
    if len(ordered) < _LEAST_EVIDENCE:
        return False
    has_shared_end = False
    for label, following in pairwise(ordered):
        if label.low < label.high:
            if label.high != following.low:
                return False
            has_shared_end = True
        elif label.high + 1 != following.low:
            return False
    return has_shared_end


def _without_end(label: Ages) -> Ages:
    if label.low < label.high < OPEN:
        return Ages(label.low, label.high - 1)
    return label


def _start_groups(ordered: list[Ages]) -> bool:
    """Whether the labels are single ages, five or ten years apart."""
    if any(label.high not in (label.low, OPEN) for label in ordered):
        return False
    starts = [label.low for label in ordered]
    if len(set(starts)) < len(starts):
        return False
    widths = [following - start for start, following in pairwise(starts) if start >= _EVEN_GROUPS_FROM]
    return len(widths) >= _LEAST_EVIDENCE and set(widths) <= _USUAL_WIDTHS


def _groups_from_starts(ordered: list[Ages]) -> dict[Ages, Ages]:
    """Each group runs up to the next. The last is open, or else as wide as the one before it."""
    groups = {label: Ages(label.low, following.low - 1) for label, following in pairwise(ordered)}
    last = ordered[-1]
    if last.high == OPEN or last.low >= _USUALLY_OPEN_FROM:
        groups[last] = Ages(last.low, OPEN)
    else:
        width = last.low - ordered[-2].low
        groups[last] = Ages(last.low, last.low + width - 1)
    return groups


def disjoint_groups(entries: Mapping[Ages, Entry], limits: FileLimits, are_counts: bool) -> dict[Ages, Entry]:
    """One year's known values, youngest first, less any subtotals: groups whose ages are given more finely.

    Where counts of 80+ stand beside those of 85+, the difference is the count of 80-84.
    """
    _require_within_limit(entries, limits)
    known = _known_values(entries)
    disjoint: dict[Ages, Entry] = {}
    is_covered = np.zeros(room_for_ages(limits), bool)
    narrowest_first = sorted(known, key=lambda ages: ages.high - ages.low)
    for ages in narrowest_first:
        entry = known[ages]
        span = slice(ages.low, ages.high + 1)
        if ages.low == ages.high or not is_covered[span].any():
            is_covered[span] = True
            disjoint[ages] = entry
        elif not is_covered[span].all():
            rest = _rest_of(ages, entry, disjoint)
            if abs(rest) > _SUBTOTAL_WITHIN * entry.value:
                gap = _gap_in(ages, is_covered, disjoint)
                if gap is None or rest < 0 or not are_counts:
                    detail = f"the age group from {ages.low} overlaps other rows. Remove it, or those rows."
                    raise entry.sheet.error("overlapping_ages", detail, entry.row)
                is_covered[span] = True
                disjoint[gap] = entry._replace(value=rest)
    return {ages: disjoint[ages] for ages in sorted(disjoint)}


def _require_within_limit(entries: Mapping[Ages, Entry], limits: FileLimits) -> None:
    for ages, entry in entries.items():
        oldest = ages.low if ages.high == OPEN else ages.high
        if oldest > limits.age and ages != _ALL_OLDER:
            raise entry.sheet.error("invalid_age", f"ages stop at {limits.age}.", entry.row, entry.column)


def room_for_ages(limits: FileLimits) -> int:
    """The ages from 0 to the limit, and an open group after them."""
    return limits.age + 2


def _known_values(entries: Mapping[Ages, Entry]) -> dict[Ages, Entry]:
    """Without the missing values, and with a first age for an open group that names none."""
    known = {ages: entry for ages, entry in entries.items() if not math.isnan(entry.value)}
    if _ALL_OLDER in known:
        next_ages = [ages.high + 1 for ages in known if ages.high != OPEN]
        start = max(next_ages, default=0)
        known[Ages(start, OPEN)] = known.pop(_ALL_OLDER)
    return known


def _rest_of(group: Ages, entry: Entry, finer: Mapping[Ages, Entry]) -> float:
    """What the finer groups inside it leave of its value."""
    inside = [part.value for ages, part in finer.items() if group.low <= ages.low and ages.high <= group.high]
    return entry.value - sum(inside)


def _gap_in(group: Ages, is_covered: Bools, finer: Mapping[Ages, Entry]) -> Ages | None:
    """The one run of ages that finer groups leave in an open group. None if there are several, or one straddles it."""
    if group.high != OPEN or any(ages.low < group.low <= ages.high for ages in finer):
        return None
    free = group.low + np.flatnonzero(~is_covered[group.low :])
    low = int(free[0])
    high = int(free[-1])
    if high - low + 1 != len(free):
        return None
    return Ages(low, OPEN if high == len(is_covered) - 1 else high)
