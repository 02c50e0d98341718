"""How a finished table ends: with a q of 1, in an open age group, with lives still alive, or by a closure."""

from dataclasses import replace

import numpy as np

from qxcast.errors import InputError, Notice
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.projection.closure import LOWEST_TOP_AGE, Closure
from qxcast.projection.projection import Projection

_CLOSABLE_FROM = 110
"""So few live past this age that ending the table a year later hardly moves a price."""

_OPEN_GROUPS_FROM = 65
"""A q of 1 at a lower age ends a table of working ages, and is meant."""

_LEAST_QX_BEFORE_THE_END = 0.5
"""A table that runs out of lives of itself has a higher q at the age before its q of 1."""

_ON_A_LINE_WITHIN = 1e-11
"""In logit m. Only rounding in the last of 16 digits is this small, so no printed table is taken for a line."""

_POINTS_THAT_SHOW_A_LINE = 3


def with_checked_ending(qx: Grid, closure: Closure | None) -> Grid:
    """The table less the last ages that a closure replaces. Without one, an ending that misprices gets a notice."""
    end_age = _end_age(qx)
    if end_age is None:
        return qx
    fault = _fault_of_ending(qx, end_age)
    if closure is None:
        if fault is None:
            return qx
        return qx.with_notices(ReadingNotice("table_ends_early", f"{fault} {_remedy(end_age - 1)}"))
    if closure.method == "none" and fault is None:
        return qx

    is_kept = qx.ages < end_age
    if not is_kept.any():
        detail = f"The table ends at its first age, {end_age}, so a closure has no rates to go on: leave closure out."
        raise InputError("invalid_closure", detail, field="closure")
    detail = f"The table's own ending, from age {end_age}, was left out: closure decides what follows {end_age - 1}."
    shorter = replace(qx, ages=qx.ages[is_kept], values=qx.values[is_kept], open_top=False)
    return shorter.with_notices(ReadingNotice("ending_replaced", detail))


def _end_age(qx: Grid) -> int | None:
    """The first age that is no ordinary year of age: it has a q of 1 in some year, or is an open group."""
    ends = qx.ages[(qx.values >= 1).any(axis=1)]
    if len(ends):
        return int(ends[0])
    return int(qx.ages[-1]) if qx.open_top else None


def _fault_of_ending(qx: Grid, end_age: int) -> str | None:
    """Why prices on a table that ends at this age are wrong, if they are."""
    if end_age >= _CLOSABLE_FROM:
        return None
    if qx.open_top and end_age == qx.ages[-1]:
        return f"The last row is the open group {end_age}+, but is priced as the single age {end_age}."
    row = end_age - qx.ages[0]
    if row == 0 or end_age < _OPEN_GROUPS_FROM:
        return None
    qx_before = qx.values[row - 1, qx.values[row] >= 1].min()
    if qx_before >= _LEAST_QX_BEFORE_THE_END:
        return None
    return (
        f"q jumps from {qx_before:.3g} to 1 at age {end_age}, as it does where the last row is an open group. "
        "Nobody is priced as living longer, which makes annuities too cheap."
    )


def _remedy(top_age: int) -> str:
    """For a table whose ordinary rates stop at this age."""
    if top_age < LOWEST_TOP_AGE:
        return f"A closure needs rates up to age {LOWEST_TOP_AGE} at least: import a longer table."
    return "To carry it on to the oldest ages, import it again with closure=relational."


def ended_table(table: Projection, closure: Closure | None) -> Projection:
    """The finished table, carried on by the closure. Without one, it is closed only if that hardly matters."""
    if (table.qx[-1] >= 1).all():
        return _with_last_mx_on_its_line(table)
    top_age = int(table.ages[-1])
    if closure is None and top_age >= _CLOSABLE_FROM:
        return _with_closing_age(table)
    if closure is not None:
        closure = closure.resolve(table.ages)
        table = replace(table, about=table.about | {"closure": closure.model_dump(mode="json")})
        if closure.curve(table.ages) is not None:
            return _closed_by(closure, table)
    detail = f"The table stops at age {top_age} with lives still alive, so reads need a term. {_remedy(top_age)}"
    return replace(table, warnings=(*table.warnings, Notice("table_not_closed", detail)))


def _with_closing_age(table: Projection) -> Projection:
    """With one more age, at which q is 1 and m is that of the age before."""
    age = int(table.ages[-1]) + 1
    notice = Notice("table_closed", f"No age has q = 1, so age {age} was added with it.")
    return replace(
        table,
        ages=np.append(table.ages, age),
        mx=np.vstack([table.mx, table.mx[-1]]),
        qx=np.vstack([table.qx, np.ones(len(table.years))]),
        fitted_ages=(table.fitted_ages[0], age),
        warnings=(*table.warnings, notice),
    )


def _closed_by(closure: Closure, table: Projection) -> Projection:
    """The table's own ages stand for the fitted ones."""
    curve = closure.curve(table.ages)
    assert curve is not None
    if len(table.ages) < 2 or (table.qx[curve.window - table.ages[0]] == 0).any():
        ages = f"{curve.window[0]}-{curve.window[-1]}"
        detail = f"The closure rests on ages {ages}, and needs several, each with q above 0: correct or cut the table."
        raise InputError("invalid_closure", detail, field="closure")
    closed = closure.table(table.ages, table.years, table.mx)

    # The way from q to m and back moves the last digit, and a published rate should be read as it was printed.
    own_rows = min(curve.last_model_age + 1, curve.max_age) - table.ages[0]
    qx = np.vstack([table.qx[:own_rows], closed.qx[own_rows:]])
    return replace(
        table,
        ages=closed.ages,
        mx=closed.mx,
        qx=qx,
        details=table.details | {"closure": closed.closure_parameters},
        warnings=(*table.warnings, *closed.notices),
    )


def _with_last_mx_on_its_line(table: Projection) -> Projection:
    """A q of 1 says nothing of m, which `Projection.of_table` takes from the age before.

    But where logit m runs in an exact line up to the last age w, as in the export of a table that such a line closed,
    logit m(w) = 2 logit m(w - 1) - logit m(w - 2). That gives back the expectancies and the payments within the year.
    """
    before = table.mx[-1 - _POINTS_THAT_SHOW_A_LINE : -1]
    if len(before) < _POINTS_THAT_SHOW_A_LINE or not ((before > 0) & (before < 1)).all():
        return table
    logits = np.log(before / (1 - before))
    # As m nears 1, the logit magnifies its rounding by 1 / (1 - m).
    curvature = np.abs(np.diff(logits, n=2, axis=0)) * (1 - before[-1])
    is_level = np.array_equal(before[-1], before[-2])
    if is_level or curvature.max() > _ON_A_LINE_WITHIN:
        return table
    odds_of_last = np.exp(2 * logits[-1] - logits[-2])
    return replace(table, mx=np.vstack([table.mx[:-1], odds_of_last / (1 + odds_of_last)]))
