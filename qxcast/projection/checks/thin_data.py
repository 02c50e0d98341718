"""Whether the data hold enough deaths. Where they do not, the other checks must also allow much for chance."""

from qxcast.projection.checks import remedies
from qxcast.projection.checks.finding import Finding
from qxcast.projection.checks.subject import Subject

_FULL_CREDIBILITY = 1082
"""The classical standard, (1.645 / 0.05)²: with this many deaths a level is within 5% nine times in ten."""


def thin_data(subject: Subject) -> list[Finding]:
    """The deaths in an average year. With a pool they are the pool's, but at most the series' own in all its years."""
    if subject.fit is None or subject.experience is None:
        return []
    description = "The number of deaths behind a year's level"
    if not subject.fit.surface.has_counts:
        description += ", judged by the scatter of the rates,"
    finding = Finding(
        name="thin_data",
        description=description,
        value=min(subject.deaths_a_year, subject.experience.deaths.sum()),
        lower=_FULL_CREDIBILITY,
        upper=None,
        remedy=remedies.for_thin_data(subject),
        style=",.0f",
    )
    return [finding]
