"""Yearly rates at single ages, from a table that has a figure for every few ages."""

import re
from dataclasses import replace

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.published.measures import cell_name, with_ones_after_the_end
from qxcast.formats.published.printed import AbridgedRates, PrintedTable, TableMeasure
from qxcast.surface import mx_from_qx, qx_from_mx

_OF_WHOLE_GROUPS = re.compile(r"\b(?:nqx|n q x|n qx|5 qx|5 q x|abridged|abregees?|abreviadas?|abgekue?rzte)\b")
_USUAL_STEPS = (5, 10)
_FEWEST_STEPS = 3
"""Fewer could be rows that are missing by mistake."""

_MOST_ROUNDS = 50
_TOLERANCE = 1e-9
"""Relative, of a group's central rate. A dozen rounds reach it on a national table."""


def is_abridged(table: PrintedTable) -> bool:
    """Whether its ages are labelled as groups, or from some age on go up in fives or tens."""
    if table.last_group_width is not None:
        return True
    steps = np.diff(_listed_ages(table.grid))
    wide_steps = steps[np.logical_or.accumulate(steps >= min(_USUAL_STEPS))]
    return len(wide_steps) >= _FEWEST_STEPS and bool(np.isin(wide_steps, _USUAL_STEPS).all())


def at_single_ages(table: PrintedTable, qx: Grid, measure: TableMeasure, told: AbridgedRates | None) -> Grid:
    """`qx` has the table's figures as chances of dying, each at the first age of its group."""
    kind = _kind_of_rates(table, measure, told)
    starts = _listed_ages(qx)
    listed = with_ones_after_the_end(qx.values[starts - qx.ages[0]])
    _require_chances(table, replace(qx, ages=starts, values=listed))
    if kind == "yearly" and measure == "qx" and table.last_group_width is None:
        ages = np.arange(starts[0], starts[-1] + 1)
        values = np.column_stack([_between_ages(starts, column, ages) for column in listed.T])
        detail = "Each figure was taken as the yearly rate at its age, and log q as a straight line between them."
    else:
        if measure != "lx":
            _require_every_group(table, starts, listed)
        edges = np.append(starts, _end_of_last_group(table, qx, measure, starts, listed))
        ages = np.arange(edges[0], edges[-1])
        hazards = mx_from_qx(listed)
        meaning = "Each group's chance of dying, from its first age to the next group's, is the file's."
        if kind == "yearly":
            hazards = hazards * np.diff(edges)[:, None]
            meaning = "Each figure was taken as the yearly rate of its group, up to the next age listed."
        single_ages = _within_groups
        if measure == "mx":
            single_ages = _with_central_rates
            meaning = "Each group's deaths over its years lived, up to the next age listed, are the file's rate."
        values = np.column_stack([single_ages(edges, column) for column in hazards.T])
        detail = f"{meaning} The single ages within a group lie on a smooth curve."
    notice = ReadingNotice("abridged_table", f"{table.file} is abridged. {detail}")
    return replace(qx, ages=ages, values=values).with_notices(notice)


def _listed_ages(grid: Grid) -> Ints:
    return grid.ages[np.isfinite(grid.values).any(axis=1)]


def _kind_of_rates(table: PrintedTable, measure: TableMeasure, told: AbridgedRates | None) -> AbridgedRates:
    """The two differ fivefold, as do populations, so the size of the figures cannot settle it."""
    if measure != "qx":
        kind: AbridgedRates = "whole_group" if measure == "lx" else "yearly"
        if told not in (None, kind):
            cause = f"holds {measure}, and abridged_rates is for a table of q: leave it out."
            raise table.error("option_not_applicable", cause, field="abridged_rates")
        return kind
    if told is not None:
        return told
    if _OF_WHOLE_GROUPS.search(table.title):
        return "whole_group"
    cause = (
        "has a q for every few ages, and does not say what period it covers. Set abridged_rates to whole_group if each "
        "is the chance of dying before the next age listed, or to yearly if each is the chance of dying within a year."
    )
    raise table.error("grouped_rates", cause, field="abridged_rates")


def _require_chances(table: PrintedTable, listed: Grid) -> None:
    is_chance = (listed.values >= 0) & (listed.values <= 1)
    if not is_chance.all():
        cell = cell_name(listed, *np.argwhere(~is_chance)[0])
        raise table.error("invalid_value", f"has no chance of dying at {cell}. Every cell needs a decimal from 0 to 1.")


def _require_every_group(table: PrintedTable, starts: Ints, listed: Floats) -> None:
    """Or else the rate of one group would pass for that of two. Survivors need no such care."""
    has_row_for_every_age = len(table.row_ages) == len(table.grid.ages)
    blank_ages = [] if has_row_for_every_age else sorted(set(table.row_ages) - set(starts.tolist()))
    if (listed[-1] == 1).all():
        blank_ages = [age for age in blank_ages if age < starts[-1]]
    if blank_ages:
        raise table.error("invalid_value", f"has no rate for the group that starts at {blank_ages[0]}: fill it in.")
    widths = np.diff(starts)
    before_narrower = np.flatnonzero(widths[:-1] > widths[1:])
    if len(before_narrower) and table.last_group_width is None:
        gap = before_narrower[0]
        cause = (
            f"goes from age {starts[gap]} to {starts[gap + 1]}, and then in smaller steps. Add the row that is "
            "missing; or if none is, label the ages as groups, such as 60-69."
        )
        raise table.error("invalid_value", cause)


def _end_of_last_group(table: PrintedTable, qx: Grid, measure: TableMeasure, starts: Ints, listed: Floats) -> int:
    """The first age after it. Unless the labels say, it is as wide as the group before."""
    if measure == "lx":
        return int(qx.ages[-1]) + 1
    if (listed[-1] == 1).all() or qx.open_top:
        return int(starts[-1]) + 1
    return int(starts[-1] + (table.last_group_width or starts[-1] - starts[-2]))


def _between_ages(listed_ages: Ints, qx: Floats, ages: Ints) -> Floats:
    """Geometric interpolation, which gives back the listed rates exactly."""
    before = np.searchsorted(listed_ages, ages, side="right") - 1
    after = np.minimum(before + 1, len(qx) - 1)
    share = (ages - listed_ages[before]) / np.maximum(listed_ages[after] - listed_ages[before], 1)
    return np.asarray(qx[before] ** (1 - share) * qx[after] ** share)


def _within_groups(edges: Ints, hazards: Floats) -> Floats:
    """q at each age, from a monotone cubic through the cumulative hazard at the edges of the groups.

    So each group keeps its chance of dying. One that nobody outlives has a q of 1 from its first age.
    """
    from scipy.interpolate import PchipInterpolator

    qx = np.ones(edges[-1] - edges[0])
    n_survived = int(np.logical_and.accumulate(np.isfinite(hazards)).sum())
    if n_survived:
        cumulative = np.append(0, np.cumsum(hazards[:n_survived]))
        curve = PchipInterpolator(edges[: n_survived + 1], cumulative)
        yearly = np.diff(curve(np.arange(edges[0], edges[n_survived] + 1)))
        qx[: len(yearly)] = qx_from_mx(np.maximum(yearly, 0))
    return qx


def _with_central_rates(edges: Ints, hazards: Floats) -> Floats:
    """As `_within_groups`, where each of `hazards` is a group's central rate times its width.

    More years are lived at a group's younger ages, so its central rate is below its mean force: by 3% at 85-89. The
    hazards are therefore scaled until the single ages give the central rates back.
    """
    if not np.isfinite(hazards).all():
        return _within_groups(edges, hazards)
    wanted = hazards / np.diff(edges)
    for _ in range(_MOST_ROUNDS):
        qx = _within_groups(edges, hazards)
        found = np.array([_central_rate(group) for group in np.split(qx, edges[1:-1] - edges[0])])
        ratios = np.divide(wanted, found, out=np.ones(len(found)), where=found > 0)
        if np.abs(ratios - 1).max() < _TOLERANCE:
            break
        hazards = hazards * ratios
    return qx


def _central_rate(qx: Floats) -> float:
    """Deaths over years lived at these consecutive ages, with a constant force at each. NaN if nobody outlives them."""
    if (qx == 1).any():
        return np.nan
    mx = mx_from_qx(qx)
    alive = np.cumprod(np.append(1, 1 - qx[:-1]))
    lived_by_each = np.divide(qx, mx, out=np.ones(len(qx)), where=mx > 0)
    return float(alive @ qx / (alive @ lived_by_each))
