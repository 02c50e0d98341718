"""Tables that break down their deaths, as by cause or by weekday, and print the whole population beside each part."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qxcast.arrays import Bools, Ints
from qxcast.formats.coded import Coded, first_alike
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.notation.vocabulary import PEOPLE

_FEWEST_SIZES = 6
"""Groups of one round size, such as 1000 lives at every age, may truly be equal."""


def repeats_among(parts: Entries, other_groups: Sequence[Coded[Any]]) -> Bools:
    """(parts,): the counts of people that only repeat an earlier one, of the same cell and the same `other_groups`."""
    firsts = first_alike(*parts.keys, *other_groups)
    is_people = parts.measures.where(PEOPLE.__contains__)
    is_same = _is_like(parts, firsts)
    is_same_throughout = np.bincount(firsts, ~is_same, minlength=len(parts))[firsts] == 0
    return np.asarray(is_people & is_same_throughout & (firsts != np.arange(len(parts))))


def are_people_repeated(parts: Entries, other_groups: Sequence[Coded[Any]]) -> bool:
    """Whether the groups have the same people in every cell, and other deaths. No real groups are so alike."""
    is_people = parts.measures.where(PEOPLE.__contains__)
    if is_people.all() or not is_people.any():
        return False
    firsts = first_alike(*parts.keys, *other_groups)
    is_same = _is_like(parts, firsts)
    if not is_same[is_people].all() or is_same.all():
        return False
    is_repeat = is_people & (firsts != np.arange(len(parts)))
    return len(np.unique(parts.values[is_repeat])) >= _FEWEST_SIZES


def _is_like(parts: Entries, firsts: Ints) -> Bools:
    """(parts,): whether each has the value of the part at `firsts` (parts,), or is missing as that is."""
    first_values = parts.values[firsts]
    return np.asarray((parts.values == first_values) | (np.isnan(parts.values) & np.isnan(first_values)))
