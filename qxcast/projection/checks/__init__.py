"""What an actuary would look at before trusting a projection. The limits and their reasons are in docs/checks.md.

A check is a function from a `Subject` to its findings, and gives none where it does not apply. To add one, write it
beside its kin, and list it in `_CHECKS`.
"""

from dataclasses import replace

from qxcast.bootstrapping.bootstrap import Bootstrap
from qxcast.models.base import Fit
from qxcast.projection.checks import age_pattern, expectancies, improvements, starting_level, thin_data
from qxcast.projection.checks.subject import Subject
from qxcast.projection.checks.trend_noise import noise_notices
from qxcast.projection.projection import Projection

_CHECKS = (
    starting_level.actual_over_expected,
    starting_level.jump_off_step,
    improvements.improvements_by_band,
    expectancies.cohort_over_period,
    expectancies.cohort_expectancy,
    age_pattern.rise_with_age,
    age_pattern.old_age_level,
    expectancies.interval_width,
    thin_data.thin_data,
)


def with_checks(
    projection: Projection, fit: Fit | None = None, bootstrap: Bootstrap | None = None, remedy: str | None = None
) -> Projection:
    """The projection with its checks, and a warning for each that failed. A finished table has no `fit`.

    A `remedy` takes the place of each check's own, for a table that comes neither from a fit nor from a file.
    """
    subject = Subject(projection, fit, is_bootstrapped=bootstrap is not None)
    findings = [finding for check in _CHECKS for finding in check(subject)]
    failures = [
        finding._replace(remedy=remedy or finding.remedy).notice() for finding in findings if not finding.passed
    ]
    return replace(
        projection,
        checks=tuple(finding.check() for finding in findings),
        warnings=(*projection.warnings, *failures, *noise_notices(subject)),
    )
