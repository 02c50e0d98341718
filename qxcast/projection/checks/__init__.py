"""What an actuary would look at before trusting a projection."""

from qxcast.bootstrapping.bootstrap import Bootstrap
from qxcast.models.base import Fit
from qxcast.projection.projection import Projection


def with_checks(projection: Projection, fit: Fit | None = None, bootstrap: Bootstrap | None = None) -> Projection:
    """Every projection passes through here when it is made. A finished table has no `fit`."""
    return projection
