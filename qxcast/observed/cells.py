"""The data themselves as tables: cell by cell, and graduated."""

from collections.abc import Sequence

import numpy as np

from qxcast.errors import InputError, Notice
from qxcast.observed.whittaker import smooth
from qxcast.surface import Surface, positions, qx_from_mx
from qxcast.table import Table
from qxcast.values import spans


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


def graduation(surface: Surface, year: int, order: int = 2, smoothing: float = 1.5) -> Table:
    """Whittaker-Henderson on log m with unit weights. On the rates themselves it would go negative."""
    column = int(positions(surface.years, [year], "years")[0])
    has_deaths = surface.usable[:, column] & (surface.mx[:, column] > 0)
    known_rows = np.flatnonzero(has_deaths)
    if len(known_rows) <= order:
        detail = f"{year} has deaths at {len(known_rows)} ages, too few for order {order}: choose another year."
        raise InputError("too_few_ages", detail, field="year")

    # Gaps are interpolated, but nothing is extrapolated beyond the first and last ages with deaths.
    rows = slice(known_rows[0], known_rows[-1] + 1)
    ages = surface.ages[rows]
    observed_mx = surface.mx[rows, column]
    known = has_deaths[rows]
    log_mx = np.log(np.where(known, observed_mx, 1.0))
    mx = np.exp(smooth(log_mx, known.astype(float), order, smoothing))

    warnings = list(surface.warnings)
    if not known.all():
        detail = f"Ages {spans(ages[~known])} have no deaths or no data, and are interpolated."
        warnings.append(Notice("ages_interpolated", detail))
    return Table(
        {"age": ages, "year": np.full(len(ages), year), "observed": observed_mx, "value": mx, "qx": qx_from_mx(mx)},
        about={"series": surface.name, "measure": "mx", "scale": "log", "order": order, "smoothing": smoothing},
        warnings=tuple(warnings),
    )
