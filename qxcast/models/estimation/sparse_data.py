"""Making sure that each age, year or cohort has enough data for its own parameters."""

from dataclasses import replace

import numpy as np

from qxcast.errors import InputError
from qxcast.models.likelihoods import CountLikelihood, Likelihood
from qxcast.models.parameters import Axis, places, totals, usable_cells
from qxcast.surface import Surface
from qxcast.values import spans


def support(surface: Surface, likelihood: Likelihood, axis: Axis, parameters: int) -> Surface:
    """Refuse too few cells, and mend too few deaths.

    With deaths in fewer of its cells than it has parameters, the likelihood of an age (or year, or
    cohort) can peak at infinity.
    """
    cells = usable_cells(surface, axis)
    first = {"age": surface.ages[0], "year": surface.years[0], "cohort": surface.years[0] - surface.ages[-1]}[axis]
    if (thin := (cells > 0) & (cells < parameters)).any():
        raise InputError(
            "too_few_cells",
            f"This model needs {parameters} usable cells in each {axis}, and "
            f"{spans(first + np.flatnonzero(thin))} have fewer: leave them out, or choose a wider range.",
            field="ages" if axis == "age" else "years",
        )
    empty = surface.usable & (surface.mx == 0)
    if not isinstance(likelihood, CountLikelihood) or not empty.any():
        return surface
    sparse = (cells > 0) & (cells - totals(empty, axis) < parameters)
    if not sparse.any():
        return surface
    deaths, exposure = surface.counts(surface.exposure_kind)
    exposure = np.where(surface.usable, exposure, 0.0)
    rate = 0.5 * sparse / np.where(sparse, totals(exposure, axis), 1.0)
    return replace(surface, deaths=deaths + exposure * rate[places(surface.shape, axis)]).warning(
        "sparse_deaths_filled",
        f"The {axis}s {spans(first + np.flatnonzero(sparse))} have too few deaths to be estimated, so each "
        "was given half a death, spread over its cells.",
    )
