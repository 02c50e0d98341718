"""Deaths from rates and their exposures, for single ages and age groups alike."""

from dataclasses import replace

import numpy as np

from qxcast.arrays import Floats
from qxcast.formats.coded import repeated
from qxcast.formats.meaning.age_groups import meanings_of
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.grids import NO_YEAR, Grid
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation.labels import OPEN, Ages
from qxcast.formats.notation.vocabulary import Measure
from qxcast.surface import ExposureKind


def deaths_from_rates(rates: Entries, exposure: Grid, kind: ExposureKind) -> Entries:
    """An entry of deaths for each of the `rates`, all m or all q: missing where the exposure is."""
    meanings = meanings_of(set(rates.ages.values), are_counts=True)
    _require_yearly_rates(rates, meanings, kind)
    exposure_by_label = np.array([_exposure_of(label, meanings, exposure) for label in rates.ages.values])
    columns = rates.years.array(lambda year: year.year if year else NO_YEAR, int) - exposure.years[0]
    has_year = (columns >= 0) & (columns < len(exposure.years))

    lives = np.full(len(rates), np.nan)
    lives[has_year] = exposure_by_label[rates.ages.codes[has_year], columns[has_year]]
    deaths = lives * _deaths_per_exposure(rates.values, rates.measures[0], kind)
    return replace(rates, measures=repeated("deaths", len(rates)), values=deaths)


def rate_deaths_notice(measure: Measure) -> ReadingNotice:
    detail = (
        f"Deaths were worked out from {measure} and the exposures. If the rates are smoothed, or are not those of "
        "these lives, the uncertainty is misstated: send the rates alone."
    )
    if measure == "qx":
        detail += " Each q, that of an age group too, was taken as the chance of dying within one year."
    return ReadingNotice("deaths_from_rates", detail, bears_on_numbers=True)


def _deaths_per_exposure(rate: Floats, measure: Measure, kind: ExposureKind) -> Floats:
    """Such that the surface gives the same rate back: q = 1 - exp(-m), and initial = central + deaths / 2."""
    if measure == "mx":
        return rate if kind == "central" else rate / (1 + rate / 2)
    if kind == "initial":
        return rate
    return -np.log1p(-np.where(rate < 1, rate, np.nan))  # A q of 1 closes a table, and has no finite m.


def _exposure_of(label: Ages, meanings: dict[Ages, Ages], exposure: Grid) -> Floats:
    """For each of the exposure's years, its sum over the ages that the label means."""
    group = meanings[label]
    low = group.low
    if low == OPEN:  # It starts wherever the other ages stop.
        low = max((ages.high + 1 for ages in meanings.values() if ages.high != OPEN), default=0)
    top = int(exposure.ages[-1])
    high = max(low, top) if group.high == OPEN else group.high
    values = exposure.values_at(np.arange(low, high + 1), exposure.years)
    if group.high == OPEN:
        sums = np.where(np.isfinite(values[0]), np.nansum(values, axis=0), np.nan)
    elif exposure.open_top and high >= top and label != max(meanings):
        sums = np.full(len(exposure.years), np.nan)  # The exposure there is that of older ages too.
    else:
        sums = values.sum(axis=0)
    return np.asarray(sums)


def _require_yearly_rates(rates: Entries, meanings: dict[Ages, Ages], kind: ExposureKind) -> None:
    """A group's q is mostly an abridged life table's: that of dying anywhere in the group, and so 1 in the last.

    Its size cannot show that, since five years' q of today is one year's of the past. Only beside the lives at the
    start of a year, as in a study of a portfolio's experience, is it that of one year.
    """
    has_groups = any(ages.low < ages.high < OPEN for ages in meanings.values())
    last = max(meanings)
    if not has_groups or rates.measures[0] != "qx":
        return
    last_q = rates.take(rates.ages.where(lambda ages: ages == last))
    remedy = "Send the central rates (mx) or the deaths, with the exposures."
    if (last_q.values == 1).all():
        detail = (
            "q is 1 in the last group, so these are the chances of dying over each whole group, and not in one year. "
            f"{remedy}"
        )
    elif kind != "initial":
        detail = (
            f"the q of an age group may be the chance of dying over the whole group, or in one year. {remedy} Or, if "
            "it is one year's deaths over the lives at its start, send those lives and set exposure to initial."
        )
    else:
        return
    first = last_q.entry(0)
    raise first.sheet.error("grouped_rates", detail, first.row)
