"""The warning that a request without a year was answered for one that the user is unlikely to have meant.

An answer never changes, so none of this looks at the clock.
"""

from qxcast.errors import Notice
from qxcast.projection.projection import Projection
from qxcast.projection.traits import is_static

_EARLIEST_RECENT_YEAR = 2020
"""Published data lag by a few years, so a fit may well be first projected for this year. An earlier one is history."""


def default_year_notices(projection: Projection, field: str, subject: str, has_trend: bool = False) -> list[Notice]:
    """For a request that left `field` out, and so took the first projected year. `subject` says what for.

    That is a natural choice after recent data, and for a basis that was set from a recent year. A finished table
    starts wherever its file does, which matters unless every year is the same, and no trend margin makes them differ.
    """
    year = projection.first_projected_year
    is_finished_table = not projection.paths and not projection.is_first_order
    if year >= _EARLIEST_RECENT_YEAR and not is_finished_table:
        return []
    if is_static(projection) and not has_trend:
        return []
    detail = (
        f"{subject} {year}, since {field} was not given. That is the table's first projected year, which need not be "
        f"the current one. Set {field} to the year that you are pricing for."
    )
    return [Notice("year_assumed", detail)]
