"""Rates that no population has. They come from a wrong unit or a wrong column."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.series import Series
from qxcast.surface import mx_from_qx

_YOUNG = range(10, 50)
_MIDDLE = range(50, 70)
_OLD = range(80, 95)

_FEWEST_AGES = 5
"""Of a band, for its rate to be judged."""
_FEWEST_EXPECTED = 20
"""Of the deaths at a limit's rate. Among fewer lives any rate may be chance."""

# Years of war and famine stay within these, and so do the healthiest insured lives.
_HIGHEST_YOUNG_RATE = 0.15
_HIGHEST_MIDDLE_RATE = 0.3
_LOWEST_OLD_RATE = 0.01
_LOWEST_MIDDLE_RATE = 2e-4
_LEAST_FALL = 1.2
"""Rates are said to fall with age if those of the young are this many times those of the old."""


class _Band(NamedTuple):
    """Some ages of a series, in all its years together."""

    ages: range
    rate: float
    """NaN if too few of the ages have values."""
    exposure: float = np.inf
    """Rates that come without one are taken as they are."""

    def rate_against(self, limit: float) -> float:
        """NaN if there is too little to hold against the `limit`."""
        return self.rate if self.exposure * limit >= _FEWEST_EXPECTED else np.nan


def rate_notices(series: Sequence[Series]) -> list[ReadingNotice]:
    """Of the first series whose rates are out of reach. A single cause of death, or a sick group, may be."""
    for member in series:
        if fault := _fault_in(member):
            causes = "that the rates are decimals, and that the column holds rates of death"
            if member.has_counts:
                causes = "that neither is in thousands, and that both are for the same people and years"
                causes = f"the deaths against the exposures: {causes}"
            detail = f"The death rates of {member.name} {fault}, which no population's do. Check {causes}."
            return [ReadingNotice("rates_implausible", detail, bears_on_numbers=True)]
    return []


def _fault_in(series: Series) -> str | None:
    young, middle, old = (_band_of(series, ages) for ages in (_YOUNG, _MIDDLE, _OLD))
    for band, limit in ((young, _HIGHEST_YOUNG_RATE), (middle, _HIGHEST_MIDDLE_RATE)):
        if (rate := band.rate_against(limit)) > limit:
            return f"reach {rate:.2g} at ages {band.ages[0]}-{band.ages[-1]}"
    for band, limit in ((old, _LOWEST_OLD_RATE), (middle, _LOWEST_MIDDLE_RATE)):
        if (rate := band.rate_against(limit)) < limit:
            return f"stay at {rate:.2g} at ages {band.ages[0]}-{band.ages[-1]}"
    if young.rate_against(_HIGHEST_YOUNG_RATE) > _LEAST_FALL * old.rate_against(_LOWEST_OLD_RATE):
        return "fall with age"
    return None


def _band_of(series: Series, band: range) -> _Band:
    ages = np.array(band)
    years = next(iter(series.grids.values())).years
    values = {measure: grid.values_at(ages, years) for measure, grid in series.grids.items()}
    is_known = np.asarray(np.isfinite(np.stack(list(values.values()))).all(axis=0))
    if np.count_nonzero(is_known.any(axis=1)) < _FEWEST_AGES:
        return _Band(band, rate=np.nan)
    if series.has_counts:
        exposure = float(values["exposure"][is_known].sum())
        deaths = float(values["deaths"][is_known].sum())
        return _Band(band, deaths / exposure if exposure > 0 else np.nan, exposure)
    if "mx" in values:
        return _Band(band, float(values["mx"][is_known].mean()))
    return _Band(band, float(mx_from_qx(values["qx"][is_known].mean(keepdims=True))[0]))
