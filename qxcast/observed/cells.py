"""The data themselves as a table, cell by cell."""

from collections.abc import Sequence

import numpy as np

from qxcast.surface import Surface, positions
from qxcast.table import Table


def cells(surface: Surface, ages: Sequence[int] | None = None, years: Sequence[int] | None = None) -> Table:
    """A row for each age and year, with the counts as they were given and the observed rates."""
    rows = positions(surface.ages, ages, "ages")
    columns = positions(surface.years, years, "years")
    if surface.has_counts:
        deaths, exposure = surface.counts(surface.exposure_kind)
    else:
        deaths = np.full(surface.shape, np.nan)
        exposure = np.full(surface.shape, np.nan)
    grids = {"deaths": deaths, "exposure": exposure, "mx": surface.mx, "qx": surface.qx}
    chosen_grids = {name: grid[np.ix_(rows, columns)] for name, grid in grids.items()}
    about = {
        "series": surface.name,
        "exposure": surface.exposure_kind if surface.has_counts else None,
        "open_age": int(surface.ages[-1]) if surface.open_top else None,
        "qx": "deaths / exposure" if surface.exposure_kind == "initial" else "1 - exp(-m)",
    }
    return Table.of_grid(surface.ages[rows], surface.years[columns], chosen_grids, about, surface.warnings)
