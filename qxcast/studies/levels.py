"""Putting the levels of a factor into groups, such as the durations 0-4 and 5+."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from qxcast.errors import InputError
from qxcast.record_cells import Factor

DURATION = "duration"

Group = str | tuple[str, ...]
"""A level, a range of whole numbers such as `0-4` or `5+`, or a list of levels."""

_RANGE = re.compile(r"(\d{1,9})(?:-(\d{1,9})|\+)", re.ASCII)


def require_factor(factors: Mapping[str, Factor], name: str, field: str, others: Sequence[str] = ()) -> Factor:
    """`others` are the further names that the `field` takes."""
    if name in factors:
        return factors[name]
    known = [*others, *factors]
    remedy = f"Choose from {', '.join(known)}" if known else f"Leave {field} out"
    detail = f"These data have no factor {name!r}. {remedy}, or upload records that name it among their factors."
    if name == "sex":
        detail = (
            "Each sex is a series of its own. For sex as a factor, leave series out, and give as the reference a "
            "dataset that has both sexes, without its series."
        )
    raise InputError("unknown_factor", detail, field=field)


def group_names(levels: Sequence[str], groups: Sequence[Group], field: str) -> dict[str, str]:
    """For each level, the name of its group. A level that no group takes stays by itself."""
    names: dict[str, str] = {}
    for group in groups:
        name = group if isinstance(group, str) else " or ".join(group)
        for level in _members(levels, group, field):
            if level in names:
                detail = f"The level {level} is in both {names[level]} and {name}: put it in one group."
                raise InputError("invalid_groups", detail, field=field)
            names[level] = name
    return {level: names.get(level, level) for level in levels}


def regrouped(factor: Factor, names: Mapping[str, str]) -> Factor:
    """The factor whose levels are the groups of `names`, less those that no cell has."""
    present = [names[factor.levels[code]] for code in np.unique(factor.codes)]
    code_of = {name: code for code, name in enumerate(dict.fromkeys(present))}
    new_codes = np.array([code_of.get(names[level], -1) for level in factor.levels])
    return Factor(tuple(code_of), new_codes[factor.codes])


def _members(levels: Sequence[str], group: Group, field: str) -> list[str]:
    if not isinstance(group, str):
        return [level for item in group for level in _members(levels, item, field)]
    if group in levels:
        return [group]
    if all(level.isdecimal() for level in levels):
        if group.isdecimal():  # Nobody has reached that duration.
            return []
        match = _RANGE.fullmatch(group)
        if match and int(match[1]) <= float(match[2] or "inf"):
            return [level for level in levels if int(match[1]) <= int(level) <= float(match[2] or "inf")]
        detail = f"{group!r} is no group: write a whole number such as 3, or a range such as 0-4 or 5+."
    else:
        detail = f"{group!r} is no level: choose from {', '.join(levels)}."
    raise InputError("invalid_groups", detail, field=field)
