"""What a study and a borrowing table both need to know of the rates that they build on."""

from qxcast.observed.shocks import WORLDWIDE, shock_years
from qxcast.projection.adjusted import AdjustedProjection
from qxcast.projection.projection import Projection
from qxcast.surface import Surface


def is_static(table: Projection) -> bool:
    """Whether it has the same rates in every year, and so holds for any year."""
    return bool((table.qx == table.qx[:, :1]).all())


def shocks_of(reference: Projection | Surface) -> list[int]:
    """The years of the world wars and of COVID-19, and those that stand out in the nation's data."""
    if isinstance(reference, AdjustedProjection):
        return list(reference.shock_years)
    nation = reference if isinstance(reference, Surface) else reference.population
    if nation is None:
        return sorted(WORLDWIDE)
    return sorted(WORLDWIDE.union(shock_years(nation)))
