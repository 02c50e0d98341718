"""Deaths from rates and their exposures, for single ages and age groups alike."""

import math

import numpy as np

from qxcast.formats.meaning.age_groups import meanings_of
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation.labels import OPEN, Ages
from qxcast.formats.notation.vocabulary import Measure
from qxcast.surface import ExposureKind


def deaths_from_rates(rates: Entries, exposure: Grid, kind: ExposureKind) -> Entries:
    """An entry of deaths for each of the `rates`, all m or all q: missing where the exposure is."""
    meanings = meanings_of({key.ages for key in rates}, are_counts=True)
    _require_yearly_rates(rates, meanings, kind)
    exposure_by_label = {label: _exposure_of(label, meanings, exposure) for label in meanings}
    first_year = int(exposure.years[0])

    deaths: Entries = {}
    for key, entry in rates.items():
        assert key.year is not None  # A dataset's tables all have years.
        lives = exposure_by_label[key.ages]
        column = key.year.year - first_year
        value = math.nan
        if 0 <= column < len(lives):
            value = lives[column] * _deaths_per_exposure(entry.value, key.measure, kind)
        deaths[key._replace(measure="deaths")] = entry._replace(value=value)
    return deaths


def rate_deaths_notice(measure: Measure) -> ReadingNotice:
    detail = (
        f"Deaths were worked out from {measure} and the exposures. If the rates are smoothed, or are not those of "
        "these lives, the uncertainty is misstated: send the rates alone."
    )
    if measure == "qx":
        detail += " Each q, that of an age group too, was taken as the chance of dying within one year."
    return ReadingNotice("deaths_from_rates", detail, bears_on_numbers=True)


def _deaths_per_exposure(rate: float, measure: Measure, kind: ExposureKind) -> float:
    """Such that the surface gives the same rate back: q = 1 - exp(-m), and initial = central + deaths / 2."""
    if measure == "mx":
        return rate if kind == "central" else rate / (1 + rate / 2)
    if kind == "initial":
        return rate
    return -math.log1p(-rate) if rate < 1 else math.nan  # A q of 1 closes a table, and has no finite m.


def _exposure_of(label: Ages, meanings: dict[Ages, Ages], exposure: Grid) -> list[float]:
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
    return [float(value) for value in sums]


def _require_yearly_rates(rates: Entries, meanings: dict[Ages, Ages], kind: ExposureKind) -> None:
    """A group's q is mostly an abridged life table's: that of dying anywhere in the group, and so 1 in the last.

    Its size cannot show that, since five years' q of today is one year's of the past. Only beside the lives at the
    start of a year, as in a study of a portfolio's experience, is it that of one year.
    """
    has_groups = any(ages.low < ages.high < OPEN for ages in meanings.values())
    last = max(meanings)
    last_q = [entry for key, entry in rates.items() if key.measure == "qx" and key.ages == last]
    if not (has_groups and last_q):
        return
    remedy = "Send the central rates (mx) or the deaths, with the exposures."
    if all(entry.value == 1 for entry in last_q):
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
    raise last_q[0].sheet.error("grouped_rates", detail, last_q[0].row)
