"""The selection of an imported table: its file's own, or the user's factors."""

from dataclasses import replace

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.notices import as_warnings
from qxcast.formats.readers.rate_files import Rates
from qxcast.projection.projection import Projection
from qxcast.projection.select_factors import SelectFactors
from qxcast.projection.selection import SelectLayer
from qxcast.values import spans


def with_selection(
    table: Projection, rates: Rates, factors: SelectFactors | None, deferment: Rates | None
) -> Projection:
    """`table` has its ending, and was made from `rates`. `deferment` applies before the first payment."""
    counts_from_payment = factors is not None and factors.counts_from == "first_payment"
    if deferment is not None and not counts_from_payment:
        detail = "deferment_part needs select_factors with counts_from set to first_payment."
        raise InputError("invalid_selection", detail, field="deferment_part")
    if factors is None:
        return replace(table, selection=_own_selection(table, rates))
    if rates.selection is not None:
        detail = "The table has select rates of its own: leave select_factors out, or import its ultimate part alone."
        raise InputError("invalid_selection", detail, field="select_factors")

    notices: tuple[Notice, ...] = ()
    deferment_factors = None
    if deferment is not None:
        deferment_factors = _deferment_factors(rates.grid, deferment.grid, table.ages)
        notices = as_warnings(deferment.grid.notices)
    elif counts_from_payment:
        detail = "Until the first payment the ultimate rates apply. For another table then, set deferment_part."
        notices = (Notice("ultimate_in_deferment", detail),)
    return replace(
        table,
        about=table.about | {"select_factors": factors.model_dump(mode="json")},
        warnings=(*table.warnings, *notices),
        selection=factors.layer(table.ages, deferment_factors),
    )


def _own_selection(table: Projection, rates: Rates) -> SelectLayer | None:
    """The file's. Where a closure has taken over from the file's ending, the select rates end too."""
    if rates.selection is None or "closure" not in table.details:
        return rates.selection
    return rates.selection.ending_at(table.fitted_ages[1] + 1)


def _deferment_factors(ultimate: Grid, deferment: Grid, ages: Ints) -> Floats:
    """(ages,): the deferment's q over the ultimate q. So the two share any trend. The outer ratios hold beyond."""
    if not (ultimate.is_by_age_alone and deferment.is_by_age_alone):
        detail = "deferment_part is for base tables by age alone, which share their trend: leave it out."
        raise InputError("invalid_selection", detail, field="deferment_part")
    if not np.array_equal(ultimate.ages, deferment.ages):
        detail = (
            f"The table has ages {spans(ultimate.ages)}, and that for the deferment {spans(deferment.ages)}: give "
            "both the same ages."
        )
        raise InputError("invalid_selection", detail, field="deferment_part")
    ultimate_qx = ultimate.values[:, 0]
    has_ratio = (ultimate_qx > 0) & (ultimate_qx < 1)
    if not has_ratio.any():
        return np.ones(len(ages))
    ratios = deferment.values[has_ratio, 0] / ultimate_qx[has_ratio]
    return np.asarray(np.interp(ages, ultimate.ages[has_ratio], ratios))
