"""Whether the table starts where the data end."""

import numpy as np

from qxcast.projection.checks import remedies
from qxcast.projection.checks.bands import BANDS
from qxcast.projection.checks.experience import chance_error
from qxcast.projection.checks.finding import Finding, worst
from qxcast.projection.checks.subject import Subject
from qxcast.values import spans

_LARGEST_MISFIT = 0.10
"""In log deaths. A mild or a hard winter moves a nation's by 2% or 3%, and a table of the trend need not follow it."""
_LEAST_DEATHS = 10
"""With fewer, a ratio of deaths says nothing, and its logarithm is far from normal."""


def actual_over_expected(subject: Subject) -> list[Finding]:
    """Σ deaths / Σ exposure m, over the fitted ages in the last ordinary year."""
    experience = subject.experience
    if experience is None:
        return []
    actual = experience.deaths[:, -1].sum()
    expected = float(experience.exposure[:, -1] @ subject.mx(experience.ages, experience.last_year))
    if max(actual, expected) < _LEAST_DEATHS:
        return []
    tolerance = np.hypot(_LARGEST_MISFIT, chance_error(expected))
    finding = Finding(
        name="actual_over_expected",
        description=f"The ratio of actual to expected deaths in {experience.last_year}",
        value=actual / expected,
        lower=np.exp(-tolerance),
        upper=np.exp(tolerance),
        remedy=remedies.for_misfit(subject),
    )
    return [finding]


def jump_off_step(subject: Subject) -> list[Finding]:
    """Σ exposure m / Σ deaths, with the first projected year's m and the last ordinary year's data, in the worst band.

    Each year between those two widens the limits by the improvement that is plausible in a year.
    """
    experience = subject.experience
    if experience is None:
        return []
    years_between = subject.start_year - experience.last_year - 1
    remedy = remedies.for_step(subject)

    findings: list[Finding] = []
    for band in BANDS:
        in_band = band.holds(experience.ages)
        ages = experience.ages[in_band]
        actual = experience.deaths[in_band, -1].sum()
        if actual < _LEAST_DEATHS:
            continue
        projected = experience.exposure[in_band, -1] * subject.mx(ages, subject.start_year)
        tolerance = np.hypot(band.largest_step, chance_error(actual))
        excess = np.average(subject.excess(ages), weights=projected)
        finding = Finding(
            name="jump_off_step",
            description=(
                f"The ratio of mortality projected for {subject.start_year} to that observed in "
                f"{experience.last_year}, at ages {spans(ages)},"
            ),
            value=projected.sum() / actual,
            lower=np.exp(-tolerance - band.fastest * years_between),
            upper=np.exp(tolerance - band.slowest * years_between) * excess,
            remedy=remedy,
        )
        findings.append(finding)
    return worst(findings)
