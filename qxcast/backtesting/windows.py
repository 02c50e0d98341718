"""The years that a backtest fits and scores unless it is told. They keep clear of shocks where the data allow.

A war among the fitted years widens a model's intervals until they hold anything, and no model can foresee a pandemic
among the scored ones. Either would hide the differences that a backtest is there to show.
"""

from collections.abc import Sequence

_MOST_ORIGINS = 3
_LEAST_HISTORY = 15
"""The years from the start of the fits to an origin. The last origin is taken even if it has fewer."""
_MOST_FIT_YEARS = 50
"""Up to and including the first origin."""
_LEAST_FIT_YEARS = 10
"""What the most demanding model needs. A shock is not avoided at the price of fewer."""
_MOST_YEARS_SKIPPED = 25
"""At the end of the data. Calm years that ended longer ago say too little about today."""


def default_origins(first_year: int, last_year: int, horizon: int, shocks: Sequence[int]) -> tuple[int, ...]:
    """A horizon apart, so that no year is scored twice, and the last scored to the end of the latest calm years."""
    start, end = _latest_calm_span(first_year, last_year, _LEAST_FIT_YEARS + horizon, shocks)
    origins = [end - horizon]
    while len(origins) < _MOST_ORIGINS and origins[0] - horizon >= start + _LEAST_HISTORY:
        origins.insert(0, origins[0] - horizon)
    return tuple(origins)


def default_first_year(first_year: int, first_origin: int, shocks: Sequence[int]) -> int:
    """The first of the calm years that follow the latest shock, if that leaves enough to fit."""
    earliest = max(first_year, first_origin + 1 - _MOST_FIT_YEARS)
    latest = first_origin + 1 - _LEAST_FIT_YEARS
    starts = [start for start, _ in _calm_spans(earliest, first_origin, shocks) if start <= latest]
    return max(starts, default=earliest)


def _latest_calm_span(first_year: int, last_year: int, least_years: int, shocks: Sequence[int]) -> tuple[int, int]:
    """The latest run of that many years without a shock. Failing a recent one, all the years."""
    for start, end in reversed(_calm_spans(first_year, last_year, shocks)):
        if end - start + 1 >= least_years and end >= last_year - _MOST_YEARS_SKIPPED:
            return start, end
    return first_year, last_year


def _calm_spans(first_year: int, last_year: int, shocks: Sequence[int]) -> list[tuple[int, int]]:
    """The first and last year of each run between the shocks, in order."""
    within = [year for year in shocks if first_year <= year <= last_year]
    starts = [first_year, *(year + 1 for year in within)]
    ends = [*(year - 1 for year in within), last_year]
    return [(start, end) for start, end in zip(starts, ends, strict=True) if start <= end]
