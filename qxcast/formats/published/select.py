"""From the select and the ultimate rates as they are printed, to an ultimate table with a layer of selection."""

from dataclasses import replace

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.published.measures import share_dying, with_ones_after_the_end
from qxcast.formats.published.printed import PrintedSelection, PrintedTable, SelectLayout, TableMeasure
from qxcast.projection.selection import SelectLayer
from qxcast.surface import qx_from_mx
from qxcast.values import spans

_MEANINGS: dict[SelectLayout, str] = {
    "selection_age": "each row follows one life from its age at selection, so its ultimate rate is for a later age",
    "attained_age": "every rate is for the attained age of its row, whatever the duration",
    "mixed": "the select rates are by age at selection, and the ultimate rates by attained age",
}
_OLDEST_AGE = 200
"""Past that of any closure."""

LONG_SELECT_PERIOD = 10
"""Mortality rises so much in this many years that the figures show which ages they are for."""


def in_standard_layout(table: PrintedTable, measure: TableMeasure, told: SelectLayout | None) -> PrintedTable:
    """With the select figures by age at selection, and the ultimate ones by attained age."""
    selection = table.selection
    assert selection is not None
    layout = told or selection.layout or _layout_by_figures(table, selection, measure)
    grid = table.grid
    if told is None and selection.layout != "mixed":
        others = " or ".join(other for other in _MEANINGS if other != layout)
        detail = f"{table.file} was read as if {_MEANINGS[layout]}. If not, set select_layout to {others}."
        grid = grid.with_notices(ReadingNotice("select_layout", detail))
    if layout == "selection_age":
        grid = replace(grid, ages=grid.ages + selection.values.shape[1])
    if layout == "attained_age":
        selection = _by_age_at_selection(selection)
    return replace(table, grid=grid, selection=selection)


def _layout_by_figures(table: PrintedTable, selection: PrintedSelection, measure: TableMeasure) -> SelectLayout:
    """Over a long period selection wears off, so the last select rates show which ultimate ones they lead into.

    Over a short one it need not, and a rate that is a tenth lower may as well be select as a year younger.
    """
    values = selection.values
    period = values.shape[1]
    if period < LONG_SELECT_PERIOD or measure == "lx":
        choices = "; ".join(f"to {layout} if {meaning}" for layout, meaning in _MEANINGS.items())
        cause = f"is a select table, and does not say what its ages are. Set select_layout {choices}."
        raise table.error("ambiguous_layout", cause, field="select_layout")

    rise_along_a_row = _typical_log_ratio(values[:, -1], values[:, -2])
    rise_with_age = _typical_log_ratio(values[1:, -1], values[:-1, -1])
    if rise_along_a_row < rise_with_age / 2:
        return "attained_age"
    attained_ages = _attained_ages(selection)[:, -1]
    as_mixed = _typical_log_ratio(values[:, -1], _first_year_at(table.grid, attained_ages))
    as_one_life = _typical_log_ratio(values[:, -1], _first_year_at(table.grid, attained_ages - period))
    return "mixed" if abs(as_mixed) < abs(as_one_life) else "selection_age"


def _typical_log_ratio(rates: Floats, others: Floats) -> float:
    """Infinite if no pair has one."""
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratios = np.log(rates / others)
    known = log_ratios[np.isfinite(log_ratios)]
    return float(np.median(known)) if len(known) else np.inf


def _by_age_at_selection(selection: PrintedSelection) -> PrintedSelection:
    """Of figures by attained age: each later duration moves up by one more row."""
    n_ages, period = selection.values.shape
    values = np.full((n_ages + period - 1, period), np.nan)
    for duration in range(period):
        start = period - 1 - duration
        values[start : start + n_ages, duration] = selection.values[:, duration]
    first_age = selection.first_age - (period - 1)
    unborn = max(-first_age, 0)
    return replace(selection, first_age=first_age + unborn, values=values[unborn:])


def select_qx(table: PrintedTable, measure: TableMeasure) -> PrintedSelection:
    """Of a table in the standard layout. After the select period, survivors join the ultimate ones."""
    selection = table.selection
    assert selection is not None
    values = selection.values
    if measure == "lx":
        joining = _first_year_at(table.grid, _attained_ages(selection)[:, -1] + 1)
        values = share_dying(values, np.column_stack([values[:, 1:], joining]))
    elif measure == "mx":
        values = qx_from_mx(np.maximum(values, -1))
    is_faulty = (values < 0) | (values > 1)
    if is_faulty.any():
        row, duration = np.argwhere(is_faulty)[0]
        cause = (
            f"gives a q of {values[row, duration]:g} in year {duration + 1} after selection at "
            f"{selection.first_age + row}. Correct it; or if the rates are per 1000, say so in the title."
        )
        raise table.error("invalid_value", cause)
    rows = np.flatnonzero(np.isfinite(values).any(axis=1))
    if not len(rows):
        raise table.error("invalid_value", "has no select rates: fill them in, or send the ultimate rates alone.")
    values = with_ones_after_the_end(values[rows[0] : rows[-1] + 1].T).T
    return replace(selection, first_age=selection.first_age + int(rows[0]), values=values)


def extended_over(ultimate: Grid, selection: PrintedSelection) -> Grid:
    """The ultimate rates, also at the attained ages for which there are select rates alone.

    Such an age takes the select rate of the longest duration: that of the lives who are the least select. Every
    select rate is then read as it was printed, since the layer holds it in proportion to this one.
    """
    least_select: dict[int, float] = {}
    for ages, column in zip(_attained_ages(selection).T, selection.values.T, strict=True):
        is_given = np.isfinite(column)
        least_select.update(zip(ages[is_given].tolist(), column[is_given].tolist(), strict=True))
    first = int(ultimate.ages[0])
    while first - 1 in least_select:
        first -= 1
    last = int(ultimate.ages[-1])
    has_survivors = not (ultimate.values == 1).any() and not ultimate.open_top
    while has_survivors and last + 1 in least_select:
        last += 1
        has_survivors = least_select[last] < 1

    ages = np.arange(first, last + 1)
    is_added = ~np.isin(ages, ultimate.ages)
    if not is_added.any():
        return ultimate
    values = ultimate.values_at(ages, ultimate.years)
    values[is_added] = [[least_select[age]] for age in ages[is_added]]
    detail = (
        f"The ultimate rates are for ages {spans(ultimate.ages)}. At {spans(ages[is_added])} the select rate of the "
        "longest duration stands in for them. No select rate is changed by that."
    )
    return replace(ultimate, ages=ages, values=values).with_notices(ReadingNotice("ultimate_extended", detail))


def layer_over(ultimate: Grid, selection: PrintedSelection) -> SelectLayer:
    """The select rates belong to the ultimate table's first year."""
    attained_ages = _attained_ages(selection)
    ultimate_qx = _first_year_at(ultimate, attained_ages)
    is_ordinary = ultimate_qx < 1
    select = np.where(is_ordinary, selection.values, np.nan)
    ultimate_qx = np.where(is_ordinary, ultimate_qx, 1.0)

    # Where the table has ended, whatever rate a closure or a closing age gives applies to select lives too.
    is_past_the_end = ~is_ordinary & (attained_ages >= ultimate.ages[0])
    is_reached = np.logical_or.accumulate(np.isfinite(selection.values), axis=1)
    select[is_past_the_end & is_reached] = 1.0

    deferment_factors = None
    if selection.deferment_factors is not None:
        by_age = {age: factor for (age, _), factor in selection.deferment_factors.items()}
        # A closure may add ages, at which nobody is still waiting for a first payment.
        ages = range(selection.first_age, _OLDEST_AGE + 1)
        deferment_factors = np.array([by_age.get(age, 1.0) for age in ages])
    return SelectLayer(selection.first_age, select, ultimate_qx, deferment_factors)


def selection_notices(ultimate: Grid, selection: PrintedSelection) -> list[ReadingNotice]:
    """Of select rates that the file lacks, and of those that the table's end overrules."""
    notices = []
    attained_ages = _attained_ages(selection)
    has_rates = np.isfinite(selection.values).any(axis=1)
    if not has_rates.all():
        listed = spans(attained_ages[has_rates, 0])
        detail = f"The file has select rates only for lives selected at {listed}. A read of any other is refused."
        notices.append(ReadingNotice("select_ages_missing", detail))
    is_overruled = (_first_year_at(ultimate, attained_ages) == 1) & (selection.values < 1)
    if is_overruled.any():
        ages = spans(np.unique(attained_ages[is_overruled]))
        detail = f"At age {ages} the ultimate q is 1 and some select rates are lower. The table ends there for all."
        notices.append(ReadingNotice("select_rates_ended", detail))
    return notices


def _attained_ages(selection: PrintedSelection) -> Ints:
    """(ages at selection, select years)"""
    n_ages, period = selection.values.shape
    return np.asarray(selection.first_age + np.arange(n_ages)[:, None] + np.arange(period))


def _first_year_at(grid: Grid, ages: Ints) -> Floats:
    """In the shape of `ages`, with NaN beyond the grid."""
    return grid.values_at(ages.ravel(), grid.years[:1]).reshape(ages.shape)
