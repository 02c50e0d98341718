"""The expectancy of a new pensioner: against the period's, against the data's own trend, and over the paths.

A life that outlasts the table's years stays at the rates of the last one, in a figure and in its limits alike.
"""

import numpy as np

from qxcast.arrays import Floats, Ints, quantiles
from qxcast.projection.checks import remedies
from qxcast.projection.checks.bands import BANDS
from qxcast.projection.checks.experience import Experience, chance_error
from qxcast.projection.checks.finding import Finding
from qxcast.projection.checks.improvements import VIEW_MARGIN
from qxcast.projection.checks.subject import TAPER_AGES, YEARS_AHEAD, Subject, bounded_mx
from qxcast.projection.checks.trend_noise import has_yearly_index
from qxcast.surface import qx_from_mx
from qxcast.survival import survival_curve, years_lived

_LIFETIME_IMPROVEMENTS = (-0.0025, 0.035)
"""The slowest and the fastest that a pensioner can plausibly meet in every year of life. Japan's best came to 3%."""

_TOP_AGES = 5
"""Above the data, the table's own rates are scaled to the deaths at this many top ages."""
_TOLERANCE_AGES = (65, 95)
_TOLERANCES = (0.07, 0.14)
"""Around the extrapolated expectancy. Each is what a fifth more or less mortality does to it at that age."""
_CHANGE_PER_LOG_MORTALITY = 0.35
"""The relative change in an expectancy at 65 for a unit change in log m at all ages: Keyfitz's entropy."""

_INTERVAL = (0.025, 0.975)
_LEAST_PATHS = 50
"""Fewer say too little of an interval's ends."""
_MOST_PATHS = 200
"""These give its width within about 7%, and more would slow every projection."""
_LEAST_WIDTH = 0.02
_GREATEST_WIDTHS = (0.40, 0.80)
"""Of the interval over the expectancy, at the `_TOLERANCE_AGES`. Nations have 0.1 to 0.2 at 65."""


def cohort_over_period(subject: Subject) -> list[Finding]:
    """The limits are the ratios that the period's rates would give with the slowest and the fastest improvements."""
    ages = subject.ages_of_life
    if not subject.has_trend or len(ages) < 2:
        return []
    elapsed = _elapsed_years(subject, ages)
    period_mx = subject.mx(ages, subject.start_year)
    period = _expectancy(period_mx)
    slowest, fastest = subject.widened_by_view(*_lifetime_improvements(subject, ages), VIEW_MARGIN)
    finding = Finding(
        name="cohort_over_period",
        description=f"The ratio of the cohort to the period expectancy at {ages[0]} in {subject.start_year}",
        value=_cohort_expectancy(subject, ages) / period,
        lower=_expectancy(period_mx * (1 - slowest) ** elapsed) / period,
        upper=_expectancy(period_mx / subject.excess(ages) * (1 - fastest) ** elapsed) / period,
        remedy=remedies.for_trend(subject),
        style=".3f",
    )
    return [finding]


def cohort_expectancy(subject: Subject) -> list[Finding]:
    """Against the back of an envelope: the last ordinary year's observed rates, improving as the data lately have.

    A start and a trend that each pass their own check can still add up to a wrong price.
    """
    experience = subject.experience
    ages = subject.ages_of_life
    if experience is None or not subject.projection.is_closed or len(ages) < 2:
        return []
    deaths = experience.deaths[experience.ages >= ages[0], -1].sum()
    if not deaths:
        return []

    tapered_trend = subject.own_trend * np.interp(ages, TAPER_AGES, [1, 0])
    slowest, fastest = subject.widened_by_view(np.inf, -np.inf)  # Without a view, these bound nothing.
    elapsed = _elapsed_years(subject, ages) + subject.start_year - experience.last_year
    observed_mx = _observed_mx(subject, experience, ages)
    shortest = _expectancy(observed_mx * subject.excess(ages) * (1 - np.minimum(tapered_trend, slowest)) ** elapsed)
    longest = _expectancy(observed_mx * (1 - np.maximum(tapered_trend, fastest)) ** elapsed)

    chance = _CHANGE_PER_LOG_MORTALITY * chance_error(deaths)
    tolerance = np.hypot(np.interp(ages[0], _TOLERANCE_AGES, _TOLERANCES), chance)
    finding = Finding(
        name="cohort_expectancy",
        description=f"The cohort expectancy at {ages[0]} in {subject.start_year}",
        value=_cohort_expectancy(subject, ages),
        lower=shortest * np.exp(-tolerance),
        upper=longest * np.exp(tolerance),
        remedy=(
            f"That range is from the rates observed in {experience.last_year}, "
            f"improving by {subject.own_trend:.1%} a year. {remedies.for_expectancy(subject)}"
        ),
    )
    return [finding]


def interval_width(subject: Subject) -> list[Finding]:
    """The width of the cohort expectancy's 95% interval, in years."""
    projection = subject.projection
    ages = subject.ages_of_life
    if projection.simulation is None or projection.paths < _LEAST_PATHS or len(ages) < 2:
        return []
    years = subject.start_year + _elapsed_years(subject, ages)
    with np.errstate(all="ignore"):  # A path that overflows is a finding, and no accident.
        mx = projection.simulation.mx(ages, years, slice(0, min(projection.paths, _MOST_PATHS)))
    (low,), (high,) = quantiles(_expectancies(bounded_mx(mx))[None], _INTERVAL)

    expectancy = _cohort_expectancy(subject, ages)
    # A model with no index says itself that it leaves trend risk out, and a few years or a term hold little of it.
    claims_trend_risk = has_yearly_index(subject) and projection.is_closed and subject.years_left >= YEARS_AHEAD
    lower = _LEAST_WIDTH * expectancy if claims_trend_risk else None
    is_narrow = lower is not None and high - low < lower
    finding = Finding(
        name="interval_width",
        description=f"The width in years of the 95% interval of the cohort expectancy at {ages[0]}",
        value=high - low,
        lower=lower,
        upper=float(np.interp(ages[0], _TOLERANCE_AGES, _GREATEST_WIDTHS)) * expectancy,
        remedy=remedies.for_narrow_interval(subject) if is_narrow else remedies.for_wide_interval(subject),
    )
    return [finding]


def _elapsed_years(subject: Subject, ages: Ints) -> Ints:
    """(ages,): from the start until the life reaches each age, or the table's years end."""
    return np.asarray(np.minimum(ages - ages[0], subject.years_left))


def _lifetime_improvements(subject: Subject, ages: Ints) -> tuple[float, float]:
    """A life that is followed for a term, and not to its end, may meet whatever is plausible in its first band."""
    if not subject.projection.is_closed:
        for band in BANDS:
            if band.holds(ages)[0]:
                return band.slowest, band.fastest
    return _LIFETIME_IMPROVEMENTS


def _observed_mx(subject: Subject, experience: Experience, ages: Ints) -> Floats:
    """(ages,): in the last ordinary year. Where nobody was observed, the table's rates at the top ages' level."""
    is_observed = experience.exposure[:, -1] > 0
    observed_ages = experience.ages[is_observed]
    deaths = experience.deaths[is_observed, -1]
    exposure = experience.exposure[is_observed, -1]
    expected = exposure * subject.mx(observed_ages, experience.last_year)
    # One death more on each side keeps the level near 1 where the top ages have next to none.
    top_level = (deaths[-_TOP_AGES:].sum() + 1) / (expected[-_TOP_AGES:].sum() + 1)

    mx: Floats = subject.mx(ages, experience.last_year) * top_level
    is_in_life = np.isin(observed_ages, ages)
    mx[observed_ages[is_in_life] - ages[0]] = (deaths / exposure)[is_in_life]
    return mx


def _cohort_expectancy(subject: Subject, ages: Ints) -> float:
    return _expectancy(subject.mx(ages, subject.start_year + _elapsed_years(subject, ages)))


def _expectancy(mx: Floats) -> float:
    """Of one life's rates, (ages,)."""
    return float(_expectancies(mx[:, None])[0])


def _expectancies(mx: Floats) -> Floats:
    """(paths,): the years lived at the ages of (ages, paths), which are Σ p(k) q(k) / m(k)."""
    qx = qx_from_mx(mx)
    return np.asarray((survival_curve(qx)[:-1] * years_lived(mx, qx)).sum(axis=0))
