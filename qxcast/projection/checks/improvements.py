"""The size and the sign of the improvements over the next decades."""

import numpy as np

from qxcast.projection.checks import remedies
from qxcast.projection.checks.bands import BANDS
from qxcast.projection.checks.finding import Finding
from qxcast.projection.checks.subject import YEARS_AHEAD, Subject
from qxcast.values import spans

VIEW_MARGIN = 0.005
"""On the way to a long-term rate, improvements may lie this far beyond it."""


def improvements_by_band(subject: Subject) -> list[Finding]:
    """1 - (m(t + n) / m(t))^(1 / n), with the geometric mean of that ratio over the ages of each band."""
    if not subject.has_trend:
        return []
    n_years = min(subject.years_left, YEARS_AHEAD)
    first_year = subject.start_year
    last_year = first_year + n_years
    remedy = remedies.for_trend(subject)

    findings: list[Finding] = []
    for band in BANDS:
        ages = subject.living_ages[band.holds(subject.living_ages)]
        if not len(ages):
            continue
        log_change = np.log(subject.mx(ages, last_year) / subject.mx(ages, first_year)).mean()
        slowest, fastest = subject.widened_by_view(band.slowest, band.fastest, VIEW_MARGIN)
        fading_excess = np.log(subject.excess(ages)).mean() / n_years
        finding = Finding(
            name=f"improvement_{band.youngest}_{band.oldest}",
            description=f"The yearly improvement at ages {spans(ages)} in {first_year}-{last_year}",
            value=1 - np.exp(log_change / n_years),
            lower=slowest,
            upper=fastest + fading_excess,
            remedy=remedy,
            style=".2%",
        )
        findings.append(finding)
    return findings
