"""A projection at another level than its nation's: a study's basis, or a finished table with a borrowed trend."""

from dataclasses import field

from qxcast.arrays import Floats, Ints
from qxcast.projection.projection import Projection
from qxcast.surface import Surface


class AdjustedProjection(Projection):
    """Its `population` only gives default lives, so it keeps apart what a study needs to know of the nation."""

    at_national_level: Surface | None = field(kw_only=True)
    """Its rates as they were in each year that the nation was observed, with that year's own level."""
    shock_years: tuple[int, ...] = field(kw_only=True)
    """The nation's."""

    def path_rates(self, ages: Ints, years: Ints, paths: slice) -> tuple[Floats, Floats]:
        """A finished table may have a q of 1 before its last age. Nobody outlives that on a path either."""
        mx, qx = super().path_rates(ages, years, paths)
        qx[self.qx[ages - self.ages[0], years - self.years[0]] == 1] = 1.0
        return mx, qx
