"""The data themselves as tables: cell by cell, and graduated."""

from collections.abc import Sequence

import numpy as np

from qxcast.errors import InputError, Notice
from qxcast.observed.whittaker import smooth
from qxcast.surface import Surface, positions, qx_from_mx
from qxcast.table import Table
from qxcast.values import spans


def cells(surface: Surface, ages: Sequence[int] | None = None, years: Sequence[int] | None = None) -> Table:
    rows, columns = positions(surface.ages, ages, "ages"), positions(surface.years, years, "years")
    absent = np.full(surface.shape, np.nan)
    deaths, exposure = surface.counts(surface.exposure_kind) if surface.has_counts else (absent, absent)
    grids = {"deaths": deaths, "exposure": exposure, "mx": surface.mx, "qx": surface.qx}
    about = {
        "series": surface.name,
        "exposure": surface.exposure_kind if surface.has_counts else None,
        "open_age": int(surface.ages[-1]) if surface.open_top else None,
        "qx": "deaths / exposure" if surface.exposure_kind == "initial" else "1 - exp(-m)",
    }
    chosen = {name: grid[np.ix_(rows, columns)] for name, grid in grids.items()}
    return Table.of_grid(surface.ages[rows], surface.years[columns], chosen, about, surface.warnings)


def graduation(surface: Surface, year: int, order: int = 2, smoothing: float = 1.5) -> Table:
    """Whittaker-Henderson on log m with unit weights. On the rates themselves it would go negative."""
    column = int(positions(surface.years, [year], "years")[0])
    observed = surface.mx[:, column]
    known = surface.usable[:, column] & (observed > 0)
    if known.sum() <= order:
        detail = f"{year} has deaths at {known.sum()} ages, too few for order {order}: choose another year."
        raise InputError("too_few_ages", detail, field="year")
    first, last = np.flatnonzero(known)[[0, -1]]
    inside = slice(first, last + 1)
    ages, observed, known = surface.ages[inside], observed[inside], known[inside]
    mx = np.exp(smooth(np.log(np.where(known, observed, 1.0)), known * 1.0, order, smoothing))
    detail = f"Ages {spans(ages[~known])} have no deaths or no data, and are interpolated."
    return Table(
        {"age": ages, "year": np.full(len(ages), year), "observed": observed, "value": mx, "qx": qx_from_mx(mx)},
        {"series": surface.name, "measure": "mx", "scale": "log", "order": order, "smoothing": smoothing},
        (*surface.warnings, *[Notice("ages_interpolated", detail)] * (not known.all())),
    )
