"""The shape of the table over age, now and in the next decades."""

import numpy as np

from qxcast.arrays import Ints
from qxcast.projection.checks import remedies
from qxcast.projection.checks.finding import Finding, worst
from qxcast.projection.checks.subject import YEARS_AHEAD, Subject
from qxcast.surface import qx_from_mx

_ADULT_AGES = (40, 100)
"""Below these, accidents can outweigh ageing. Above them, rates may level off."""
_LEAST_SHARE_OF_YOUNGER_RATE = 0.7
"""Rates rise by about 10% an age, and a cohort effect or an ungraduated age can undo two or three such steps."""

_CENTENARIAN = 100
_FITTED_OLD_AGE_QX = (0.15, 0.60)
"""Nations have a q of 0.3 to 0.45 at 100, and it has hardly improved."""
_FINISHED_OLD_AGE_QX = (0.08, 0.80)
"""Prudent tables lie far below that for annuities, and far above it for insurances."""


def rise_with_age(subject: Subject) -> list[Finding]:
    """The least ratio of an adult's m to the highest m of any younger adult in the same year."""
    youngest, oldest = _ADULT_AGES
    ages = subject.living_ages
    ages = ages[(ages >= youngest) & (ages <= oldest)]
    if len(ages) < 2:
        return []
    years = _years_ahead(subject)
    mx = subject.mx(ages[:, None], years)
    ratios = mx[1:] / np.maximum.accumulate(mx[:-1])
    row, column = np.unravel_index(ratios.argmin(), ratios.shape)
    younger_age = ages[mx[: row + 1, column].argmax()]
    finding = Finding(
        name="rise_with_age",
        description=f"The ratio of the rate at age {ages[row + 1]} to that at {younger_age} in {years[column]}",
        value=ratios[row, column],
        lower=_LEAST_SHARE_OF_YOUNGER_RATE,
        upper=None,
        remedy=remedies.for_age_pattern(subject),
    )
    return [finding]


def old_age_level(subject: Subject) -> list[Finding]:
    """The lowest q at 100 and above, in the year in which it is least plausible."""
    ages = subject.living_ages[subject.living_ages >= _CENTENARIAN]
    if not len(ages):
        return []
    years = _years_ahead(subject)
    lowest_qx = qx_from_mx(subject.mx(ages[:, None], years).min(axis=0))
    lower, upper = _FINISHED_OLD_AGE_QX if subject.fit is None else _FITTED_OLD_AGE_QX
    slowest, fastest = subject.widened_by_view(0.0, 0.0)
    remedy = remedies.for_old_ages(subject)

    findings: list[Finding] = []
    for column in lowest_qx.argmin(), lowest_qx.argmax():
        finding = Finding(
            name="old_age_level",
            description=f"The lowest q at ages {ages[0]} and above in {years[column]}",
            value=lowest_qx[column],
            lower=lower * (1 - fastest) ** column,
            upper=min(upper * (1 - slowest) ** column, 1.0),
            remedy=remedy,
        )
        findings.append(finding)
    return worst(findings)


def _years_ahead(subject: Subject) -> Ints:
    return subject.start_year + np.arange(min(subject.years_left, YEARS_AHEAD) + 1)
