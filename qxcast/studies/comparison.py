"""Setting a portfolio's cells beside their reference, and saying which were left out and why."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats
from qxcast.errors import InputError, Notice, distinct
from qxcast.projection.projection import Projection
from qxcast.projection.traits import is_static
from qxcast.studies.cells import SEX, StudyCells, both_sexes, cells_of, groups_of, totals
from qxcast.studies.reference import ReferenceRates, ShockTreatment, national_rates, reference_rates
from qxcast.studies.select_reference import select_comparison_notices
from qxcast.surface import Dataset, Surface, span_of
from qxcast.values import Json, spans

Reference = Projection | Surface | Dataset
"""A dataset stands for its series of the same name as the portfolio's."""

SEXES = ("female", "male")

NOTABLE_GAP = 0.03
"""Between two levels of mortality. It moves an annuity at 65 by nearly 1%, and is more than a hard winter does."""

_NOTABLE_ADDED_VARIANCE = 0.25
"""As a share of the portfolio's own. It widens an interval by over a tenth."""


class Pair(NamedTuple):
    portfolio: Surface
    reference: Projection | Surface


class Comparison(NamedTuple):
    cells: StudyCells
    """Those that are studied. Each has a reference rate."""
    ages: tuple[int, int]
    years: tuple[int, int]
    """The window, before anything in it was left out."""
    details: Json
    """`shock_years` and `left_out`, for a summary."""
    notices: tuple[Notice, ...]


def pairs_of(dataset: Dataset, series: str | None, reference: Reference) -> dict[str, Pair]:
    """By the name of the series: one, or both sexes if the reference is a dataset and no series is named."""
    if not isinstance(reference, Dataset):
        portfolio = dataset[series]
        return {portfolio.name: Pair(portfolio, reference)}
    has_both_sexes = set(SEXES) <= set(dataset.series)
    names = SEXES if series is None and has_both_sexes else (dataset[series].name,)
    if len(names) == 1 and len(reference.series) == 1:
        return {names[0]: Pair(dataset[names[0]], reference[None])}
    for name in names:
        if name not in reference.series:
            detail = (
                f"The reference has no series {name!r}: name the series to study, and set the reference's to one of "
                f"{', '.join(reference.series)}."
            )
            raise InputError("unknown_series", detail, field="reference")
    return {name: Pair(dataset[name], reference[name]) for name in names}


def series_of(reference: Projection | Surface) -> str | None:
    return reference.name if isinstance(reference, Surface) else reference.about.get("series")


def compare(
    dataset: Dataset,
    pairs: Mapping[str, Pair],
    ages: tuple[int, int] | None,
    years: tuple[int, int] | None,
    treatment: ShockTreatment,
) -> Comparison:
    by_series: dict[str, StudyCells] = {}
    rates_by_series: list[ReferenceRates] = []
    for name, (portfolio, reference) in pairs.items():
        cells = cells_of(dataset, portfolio)
        cells = cells.where(_is_within(cells, ages, years))
        rates = reference_rates(reference, cells.ages, cells.years, cells.durations)
        by_series[name] = replace(cells, reference_mx=rates.mx(treatment))
        rates_by_series.append(rates)
    cells = both_sexes(by_series) if len(pairs) > 1 else by_series[next(iter(pairs))]
    rates = ReferenceRates(*(np.concatenate(parts) for parts in zip(*rates_by_series, strict=True)))
    first_pair = next(iter(pairs.values()))
    _require_cells(cells, first_pair.portfolio)

    is_unusable = ~np.isfinite(cells.exposure)
    is_uncovered = ~is_unusable & np.isnan(rates.table_mx)
    is_studied = ~is_unusable & np.isfinite(cells.reference_mx)
    is_dropped_shock = ~(is_studied | is_unusable | is_uncovered)
    _require_expected_deaths(cells.where(is_studied), first_pair.reference, is_dropped_shock)

    reasons = {"unusable": is_unusable, "not_in_reference": is_uncovered, "shock_year": is_dropped_shock}
    left_out = {reason: _extent(cells, is_out) for reason, is_out in reasons.items() if is_out.any()}
    studied_shocks = np.unique(cells.years[is_studied & rates.is_shock]).tolist()
    shocks = {
        "compared_with_nation": studied_shocks if treatment == "observed" else [],
        "compared_with_table": studied_shocks if treatment == "keep" else [],
        "left_out": np.unique(cells.years[is_dropped_shock]).tolist(),
    }
    notices = [
        *(notice for pair in pairs.values() for notice in _pair_notices(pair, cells)),
        *_left_out_notices(left_out, first_pair.reference, treatment),
        *_shock_notices(shocks, first_pair.reference),
        *_zero_rate_notices(cells, is_studied),
        *_thin_reference_notices(cells, rates, is_studied),
        *_national_level_notices(cells.exposure, rates, is_studied),
        *_forecast_notices(cells, is_studied, first_pair.reference),
    ]
    return Comparison(
        cells=cells.where(is_studied),
        ages=ages or span_of(np.unique(cells.ages)),
        years=years or span_of(np.unique(cells.years)),
        details={"shock_years": shocks, "left_out": [{"reason": reason} | each for reason, each in left_out.items()]},
        notices=distinct(notices),
    )


def other_sex_notices(series: str | None, reference: Projection | Surface) -> list[Notice]:
    reference_series = series_of(reference)
    if reference_series is None and isinstance(reference, Projection):
        reference_series = reference.about.get("sex")  # Of an imported table.
    if {series, reference_series} != set(SEXES):
        return []
    detail = f"The lives are {series}, and the reference is {reference_series}. Unless that is meant, choose another."
    return [Notice("reference_of_other_sex", detail)]


def _is_within(cells: StudyCells, ages: tuple[int, int] | None, years: tuple[int, int] | None) -> Bools:
    is_within = np.ones(len(cells.ages), dtype=bool)
    for labels, span in (cells.ages, ages), (cells.years, years):
        if span is not None:
            is_within &= (labels >= span[0]) & (labels <= span[1])
    return is_within


def _reach(table: Projection | Surface) -> str:
    return f"ages {spans(table.ages)} in {spans(table.years)}"


def _require_cells(cells: StudyCells, portfolio: Surface) -> None:
    if not (cells.exposure > 0).any():
        detail = (
            f"Nobody is exposed at these ages in these years. The data have {_reach(portfolio)}: choose from those."
        )
        raise InputError("nothing_to_study", detail, field="ages")


def _require_expected_deaths(studied: StudyCells, reference: Projection | Surface, is_dropped_shock: Bools) -> None:
    if studied.exposure @ studied.reference_mx > 0:
        return
    if is_dropped_shock.any():
        detail = (
            "Only shock years remain, and they are left out. Study against the nation's observed rates of those "
            "years, with shock_years set to observed; or set it to keep, to compare them with the reference as it is."
        )
        raise InputError("nothing_to_study", detail, field="shock_years")
    detail = (
        f"The reference, which has {_reach(reference)}, expects no deaths where the portfolio is exposed. Choose one "
        "that covers the portfolio's ages and years, such as the nation's observed rates."
    )
    raise InputError("nothing_to_study", detail, field="reference")


def _extent(cells: StudyCells, is_chosen: Bools) -> Json:
    return {
        "ages": spans(np.unique(cells.ages[is_chosen])),
        "years": spans(np.unique(cells.years[is_chosen])),
        "cells": int(is_chosen.sum()),
        "deaths": float(np.nansum(cells.deaths[is_chosen])),
        "exposure": float(np.nansum(cells.exposure[is_chosen])),
    }


def _in_words(extent: Json) -> str:
    return f"cells at ages {extent['ages']} in {extent['years']}, with {extent['deaths']:,.0f} of the deaths"


def inherited_notices(reference: Projection | Surface) -> list[Notice]:
    """They say whose they are, since a study has settings with the same names as those in their remedies."""
    # The level that a borrowed trend takes as exact is what a study measures.
    notices = [notice for notice in reference.warnings if notice.code != "no_level_risk"]
    return [Notice(notice.code, f"Of the reference: {notice.detail}") for notice in notices]


def _pair_notices(pair: Pair, cells: StudyCells) -> list[Notice]:
    portfolio, reference = pair
    notices = [*portfolio.warnings, *inherited_notices(reference), *other_sex_notices(portfolio.name, reference)]
    if portfolio.exposure_kind == "initial":
        detail = "The exposure is initial, and is made central by taking off half the deaths."
        notices.append(Notice("exposure_made_central", detail))
    if isinstance(reference, Surface):
        return notices
    if reference.is_first_order:
        detail = (
            "The reference is a first-order table, so the ratios show how much of its margin the portfolio uses. "
            "For a basis, study against the best estimate."
        )
        notices.append(Notice("first_order_reference", detail))
    notices += select_comparison_notices(reference, cells)
    other_years = np.setdiff1d(cells.years, reference.years)
    if is_static(reference) and len(other_years):
        detail = f"The reference has the same rates in every year, and they are used for {spans(other_years)} too."
        notices.append(Notice("static_reference_extended", detail))
    return notices


def _left_out_notices(left_out: Json, reference: Projection | Surface, treatment: ShockTreatment) -> list[Notice]:
    notices: list[Notice] = []
    if "unusable" in left_out:
        detail = f"Left out, as an open age group or for want of deaths or exposure: {_in_words(left_out['unusable'])}."
        notices.append(Notice("cells_left_out", detail))
    if "not_in_reference" in left_out:
        detail = (
            f"Left out, since the reference has no rate for them: {_in_words(left_out['not_in_reference'])}. It has "
            f"{_reach(reference)}. Choose a reference that covers them, or set ages and years to leave them out."
        )
        if isinstance(reference, Projection) and reference.selection is not None:
            selection = reference.selection
            detail += f" Its select rates are for lives selected at {selection.first_age}-{selection.last_age}."
        notices.append(Notice("cells_not_in_reference", detail))
    if "shock_year" in left_out:
        extent = left_out["shock_year"]
        detail = f"The shock years {extent['years']} are left out, with {extent['deaths']:,.0f} of the deaths."
        if treatment == "observed":
            detail += (
                " The reference does not hold what the nation really had then. To use them, study against the "
                "nation's observed rates, or a projection fitted to data that include them."
            )
        notices.append(Notice("shock_years_left_out", detail))
    return notices


def _shock_notices(shocks: Json, reference: Projection | Surface) -> list[Notice]:
    if shocks["compared_with_nation"]:
        detail = (
            f"Deaths in the shock years {spans(shocks['compared_with_nation'])} are compared with what the nation "
            "really had then. Set shock_years to exclude to leave them out."
        )
        return [Notice("shock_years_observed", detail)]
    if shocks["compared_with_table"] and isinstance(reference, Projection):
        detail = (
            f"Deaths in the shock years {spans(shocks['compared_with_table'])} are compared with the table as it is. "
            "Any excess that it lacks counts as the portfolio's own, and lasts for ever in a basis."
        )
        return [Notice("shock_years_kept", detail)]
    return []


def _zero_rate_notices(cells: StudyCells, is_studied: Bools) -> list[Notice]:
    is_zero = is_studied & (cells.reference_mx == 0)
    if not is_zero.any():
        return []
    detail = (
        f"The reference has a rate of 0 in {_in_words(_extent(cells, is_zero))}. They count as actual, with none "
        "expected, but not in the deviance or in a brass fit. A projection, whose rates are smooth, avoids this."
    )
    return [Notice("reference_without_deaths", detail)]


def _thin_reference_notices(cells: StudyCells, rates: ReferenceRates, is_studied: Bools) -> list[Notice]:
    """An observed rate m on an exposure n adds e² m / n to the variance of e m, beside the portfolio's own e m."""
    is_counted = is_studied & np.isfinite(rates.exposure)
    if not is_counted.any():
        return []
    counted = cells.where(is_counted)
    sex_codes = [counted.factors[SEX].codes] if SEX in counted.factors else []
    first, group = groups_of([counted.ages, counted.years, *sex_codes])
    exposure = totals(group, counted.exposure)
    expected = exposure * counted.reference_mx[first]
    added_share = expected @ (exposure / rates.exposure[is_counted][first]) / expected.sum()
    if added_share <= _NOTABLE_ADDED_VARIANCE:
        return []
    detail = (
        f"The reference has only {1 / added_share:.2g} times the portfolio's exposure, and the intervals take its "
        "rates as exact. Unless it includes the portfolio's lives, they should be about "
        f"{np.sqrt(1 + added_share):.2g} times as wide. A larger population avoids this."
    )
    return [Notice("reference_is_thin", detail)]


def _national_level_notices(exposure: Floats, rates: ReferenceRates, is_studied: Bools) -> list[Notice]:
    """Ordinary years are compared with the table, so where that misses the nation, the ratio holds the miss too."""
    is_known = is_studied & ~rates.is_shock & np.isfinite(rates.national_mx)
    on_table = float(exposure[is_known] @ rates.table_mx[is_known])
    if not on_table:
        return []
    gap = float(exposure[is_known] @ rates.national_mx[is_known]) / on_table - 1
    # A gap within the ratio's own standard error does not matter, and may be the nation's chance deaths.
    if abs(gap) <= max(NOTABLE_GAP, 1 / math.sqrt(on_table)):
        return []
    detail = (
        f"In the ordinary years studied, the nation's own mortality differs from the reference by {gap:+.1%}, and "
        "that is part of the ratio. To measure the portfolio alone, study against the nation's observed rates."
    )
    return [Notice("reference_misses_nation", detail)]


def _forecast_notices(cells: StudyCells, is_studied: Bools, reference: Projection | Surface) -> list[Notice]:
    """Past the nation's data, nothing tells the portfolio's own level from the error of the forecast."""
    national = national_rates(reference) if isinstance(reference, Projection) else None
    if national is None:
        return []
    is_forecast = is_studied & (cells.years > national.years[-1])
    if not is_forecast.any():
        return []
    detail = (
        f"The nation's data end in {national.years[-1]}, so the reference is a forecast for the "
        f"{_in_words(_extent(cells, is_forecast))}. Whatever it missed of the nation's own mortality counts as the "
        "portfolio's. Fit the reference to later data, or set years to end earlier."
    )
    return [Notice("reference_is_forecast", detail)]
