"""Open age groups that a file does not mark: 85+ written as 85.

An open group holds the lives of e(x) years of age where a single age holds those of one, and its rate is 1 / e(x).
The ages before say what each would look like, and the last age is taken for whichever it is nearer to on the log scale.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import exp1

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.formats.meaning.grids import Grid
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.series import Series
from qxcast.formats.notation.vocabulary import COUNTS, Measure
from qxcast.surface import mx_from_qx, qx_from_mx
from qxcast.values import spans

_AGEING = 0.1
"""Adult mortality rises by about this much for each year of age, on the log scale."""
_RATE_BOUNDS = (1e-4, 0.7)
"""Of the rate expected at the last age. Thin data can suggest any, and real ones level off near the upper."""

_RUN_OF_COUNTS = 6
"""The largest of this many cohorts is the yardstick, so that the small ones of 1915-1919 make none look large."""
_SHORTEST_RUN = 3
_RUN_OF_RATES = 10
"""Ages enough for a line and the scatter around it."""

_DEVIATIONS = 3.0
"""A count is beyond chance at this many standard deviations."""
_DEVIATIONS_OF_RATES = 5.0
"""More, since their scatter is estimated from few ages, and grows towards the last."""
_LEAST_RATE_EXCESS = 1.15
"""Real rates leave a line by less than this."""
_OLDEST_TOLD_BY_RATES = 90
"""Above this age an open group's rate is too near a single age's, and chance too large."""

_USUAL_OPEN_AGES = range(60, 101, 5)
"""Where some years stop before the others. At any other age they have merely run out of lives."""

_OLDEST_OF_CONSEQUENCE = 100
"""Too few live longer for a price to depend on how their last age is read."""

_FIRST_AGE_EXCESS = 3.0
"""No cohort is this many times the size of each of the next."""
_FIRST_AGES_TESTED = range(1, 91)
"""Nobody is younger than 0, and above 90 each age is much larger than the next."""


class _Expected(NamedTuple):
    """What the last age would show as a single age, and by what factors an open group would exceed that."""

    rate: float
    rate_factor: float
    exposure_factor: float


def settle_open_group(
    series: Sequence[Series], open_age: int | Literal["none"] | None
) -> tuple[list[Series], list[ReadingNotice]]:
    """The series with the open group that the user names, or else with any that their numbers show."""
    if open_age == "none":
        _require_no_open_group(series)
        return list(series), []
    if open_age is not None:
        _require_possible_open_age(series, open_age)
        return [_marked_open(member, open_age) for member in series], []

    settled = list(series)
    notices: list[ReadingNotice] = []
    years = _all_years(series)
    last_ages = _last_ages(series, years)
    top = min(max(_top_age(member) for member in series), int(last_ages.max()))
    is_marked = any(grid.open_top and grid.ages[-1] <= top for member in series for grid in member.grids.values())

    for age in _USUAL_OPEN_AGES:
        early_years = years[last_ages == age]
        if age < top and len(early_years) and _looks_open(series, age, early_years):
            settled = [_without_cells(member, age, early_years) for member in settled]
            notices.append(_early_group_notice(age, early_years))
    if not is_marked and _looks_open(series, top, years[last_ages >= top]):
        settled = [_marked_open(member, top) for member in settled]
        notices.append(_assumed_notice(top))
    return settled, notices


def first_age_notices(series: Sequence[Series]) -> list[ReadingNotice]:
    """That the first age seems to hold the younger ones too. It may also be where a scheme's members enter."""
    if not series[0].has_counts:
        return []
    first = min(int(member.grids["exposure"].ages[0]) for member in series)
    if first not in _FIRST_AGES_TESTED:
        return []
    _, exposure = _pooled_counts(series, np.arange(first, first + _SHORTEST_RUN + 1), _all_years(series))
    if not _is_far_above(exposure[0], exposure[1:].max(), _FIRST_AGE_EXCESS):
        return []
    detail = (
        f"Age {first} has {exposure[0] / exposure[1]:.0f} times the exposure of age {first + 1}, and was read as a "
        f"single age. If it holds the younger ages too, remove its rows, or fit the ages from {first + 1}."
    )
    return [ReadingNotice("first_age_oversized", detail, bears_on_numbers=True)]


def _require_no_open_group(series: Sequence[Series]) -> None:
    for member in series:
        for grid in member.grids.values():
            if grid.open_top:
                detail = (
                    f"open_age is none, but the labels make {grid.ages[-1]} an open group. Leave open_age out, or "
                    "write the last label as the age or the range that it is."
                )
                raise InputError("wrong_open_age", detail, field="open_age", choices=[int(grid.ages[-1])])


def _require_possible_open_age(series: Sequence[Series], age: int) -> None:
    """Counts are summed from that age up. Rates cannot be, so they must end there."""
    top = max(_top_age(member) for member in series)
    first = max(int(grid.ages[0]) for member in series for grid in member.grids.values())
    if not first <= age <= top:
        cause = f"the ages run from {first} to {top}"
    elif not series[0].has_counts and age != top:
        cause = f"rates cannot be summed, and run to {top}"
    else:
        return
    detail = f"open_age is {age}, but {cause}. Set it to {top}, or leave it out."
    raise InputError("wrong_open_age", detail, field="open_age", choices=[top])


def _marked_open(series: Series, age: int) -> Series:
    grids: dict[Measure, Grid] = {}
    for measure, grid in series.grids.items():
        can_be_open = measure in COUNTS or grid.ages[-1] == age
        grids[measure] = grid.with_open_group(age) if can_be_open else grid
    return series._replace(grids=grids)


def _without_cells(series: Series, age: int, years: Ints) -> Series:
    grids: dict[Measure, Grid] = {}
    for measure, grid in series.grids.items():
        is_dropped = (grid.ages == age)[:, None] & np.isin(grid.years, years)
        grids[measure] = replace(grid, values=np.where(is_dropped, np.nan, grid.values))
    return series._replace(grids=grids)


def _top_age(series: Series) -> int:
    """The last that all its grids have."""
    return min(int(grid.ages[-1]) for grid in series.grids.values())


def _all_years(series: Sequence[Series]) -> Ints:
    return np.unique(np.concatenate([grid.years for member in series for grid in member.grids.values()]))


def _last_ages(series: Sequence[Series], years: Ints) -> Ints:
    """(years,): the last age at which some series has all its measures; 0 for a year without any."""
    ages = np.arange(max(_top_age(member) for member in series) + 1)
    is_known = np.zeros((len(ages), len(years)), bool)
    for member in series:
        values = np.array([grid.values_at(ages, years) for grid in member.grids.values()])
        is_known |= np.isfinite(values).all(axis=0)
    return np.asarray(np.where(is_known, ages[:, None], 0).max(axis=0))


def _looks_open(series: Sequence[Series], age: int, years: Ints) -> bool:
    """Whether `age` is an open group in those years. Series and years are pooled, which evens out the cohorts."""
    if series[0].has_counts:
        return _counts_look_open(series, age, years)
    return age <= _OLDEST_TOLD_BY_RATES and _rates_look_open(series, age, years)


def _counts_look_open(series: Sequence[Series], age: int, years: Ints) -> bool:
    first = min(int(member.grids["exposure"].ages[0]) for member in series)
    run = min(_RUN_OF_COUNTS, age - first)
    if run < _SHORTEST_RUN:
        return False
    deaths, exposure = _pooled_counts(series, np.arange(age - run, age + 1), years)
    if not (exposure > 0).all():
        return False
    steps = np.arange(run, 0, -1)  # From each earlier age to the last.
    expected = _expected(deaths[:-1].sum() / (exposure[:-1] @ np.exp(-_AGEING * steps)))
    single_exposure = (exposure[:-1] * np.exp(-expected.rate * steps)).max()
    single_deaths = expected.rate * exposure[-1]

    if _goes_on(series, "exposure", age, years):  # Then only the deaths can be a group's.
        factor = np.sqrt(expected.rate_factor * expected.exposure_factor)
        return _is_far_above(deaths[-1], single_deaths, factor)
    if not _is_far_above(exposure[-1], single_exposure, np.sqrt(expected.exposure_factor)):
        return False
    # Many lives that die at the rate of a single age are one, such as the age at which a scheme's pensions start.
    midpoint_deaths = single_deaths * np.sqrt(expected.rate_factor)
    has_too_few_deaths = age <= _OLDEST_TOLD_BY_RATES and _is_beyond_chance(midpoint_deaths, deaths[-1])
    return _goes_on(series, "deaths", age, years) or not has_too_few_deaths


def _pooled_counts(series: Sequence[Series], ages: Ints, years: Ints) -> tuple[Floats, Floats]:
    """Deaths and exposure (ages,), summed over the series and years that have an exposure at all those ages."""
    deaths = np.hstack([member.grids["deaths"].values_at(ages, years) for member in series])
    exposure = np.hstack([member.grids["exposure"].values_at(ages, years) for member in series])
    is_whole = np.isfinite(exposure).all(axis=0)
    return np.nansum(deaths[:, is_whole], axis=1), exposure[:, is_whole].sum(axis=1)


def _goes_on(series: Sequence[Series], measure: Measure, age: int, years: Ints) -> bool:
    """Whether that measure has values at the next age, as when deaths and exposures come from two sources."""
    next_age = np.array([age + 1])
    return any(np.isfinite(member.grids[measure].values_at(next_age, years)).any() for member in series)


def _is_far_above(count: float, yardstick: float, factor: float) -> bool:
    return bool(0 < factor * yardstick <= count) and _is_beyond_chance(count, yardstick)


def _is_beyond_chance(larger: float, smaller: float) -> bool:
    """The difference of two Poisson counts has their sum as its variance."""
    return bool(larger - smaller > _DEVIATIONS * np.sqrt(larger + smaller))


def _rates_look_open(series: Sequence[Series], age: int, years: Ints) -> bool:
    """Whether the mean rate at that age lies far above the line through the log rates before it."""
    offsets = np.arange(-_RUN_OF_RATES, 1)
    rates = np.hstack([_central_rates(member, age + offsets, years) for member in series])
    rates = rates[:, np.isfinite(rates).all(axis=0)]
    if not (rates.sum(axis=1) > 0).all():
        return False
    log_rates = np.log(rates.mean(axis=1))
    slope, intercept = np.polyfit(offsets[:-1], log_rates[:-1], 1)
    residuals = log_rates - (intercept + slope * offsets)
    scatter = residuals[:-1].std(ddof=2)
    midpoint = np.sqrt(_expected(np.exp(intercept)).rate_factor)
    return bool(residuals[-1] > max(np.log(midpoint), np.log(_LEAST_RATE_EXCESS), _DEVIATIONS_OF_RATES * scatter))


def _central_rates(series: Series, ages: Ints, years: Ints) -> Floats:
    """(ages, years). A q of 1 gives no finite rate."""
    if "mx" in series.grids:
        return series.grids["mx"].values_at(ages, years)
    return mx_from_qx(series.grids["qx"].values_at(ages, years))


def _expected(rate: float) -> _Expected:
    """By Gompertz's law with slope b, e(x) = exp(z) E1(z) / b, where z is the force at exact age x over b."""
    rate = float(np.clip(rate, *_RATE_BOUNDS))
    z = rate * np.exp(-_AGEING / 2) / _AGEING
    expectancy = np.exp(z) * exp1(z) / _AGEING
    lived_in_first_year = float(qx_from_mx(np.array(rate))) / rate
    return _Expected(rate, rate_factor=1 / (expectancy * rate), exposure_factor=expectancy / lived_in_first_year)


def _assumed_notice(age: int) -> ReadingNotice:
    detail = (
        f"Age {age} lies far above the run of the ages before it, so it was taken as the open group {age}+, which is "
        f"never fitted. Set open_age to {age} to confirm that, or to none if it is a single age."
    )
    return ReadingNotice("open_age_assumed", detail, bears_on_numbers=age <= _OLDEST_OF_CONSEQUENCE)


def _early_group_notice(age: int, years: Ints) -> ReadingNotice:
    detail = (
        f"In {spans(years)} the ages stop at {age}, which lies far above the run of the ages before it. It was taken "
        f"as the open group {age}+, and is left out. Set open_age to none if it is a single age."
    )
    return ReadingNotice("open_age_assumed", detail, bears_on_numbers=True)
