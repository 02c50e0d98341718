"""Making sure that each age, year or cohort has enough data for its own parameters."""

from dataclasses import replace

import numpy as np

from qxcast.arrays import Bools
from qxcast.errors import InputError
from qxcast.models.likelihoods import CountLikelihood, Likelihood
from qxcast.models.parameters import Axis, axis_positions, axis_totals, usable_cells
from qxcast.surface import Surface
from qxcast.values import spans

_ADDED_DEATHS = 0.5
"""The usual correction for a count of zero."""


def ensure_enough_data(surface: Surface, likelihood: Likelihood, axis: Axis, parameters: int) -> Surface:
    """Refuse too few cells, and mend too few deaths, for a model with this many parameters in each `axis`.

    With deaths in fewer of its cells than it has parameters, the likelihood of an age (or year, or
    cohort) can peak at infinity.
    """
    n_cells = usable_cells(surface, axis)
    is_fitted = n_cells > 0
    lacks_cells = is_fitted & (n_cells < parameters)
    if lacks_cells.any():
        raise InputError(
            "too_few_cells",
            f"This model needs {parameters} usable cells in each {axis}, and "
            f"{_spans_of(surface, axis, lacks_cells)} have fewer: leave them out, or choose a wider range.",
            field="ages" if axis == "age" else "years",
        )

    has_no_deaths = surface.usable & (surface.mx == 0)
    if not isinstance(likelihood, CountLikelihood) or not has_no_deaths.any():
        return surface
    n_cells_with_deaths = n_cells - axis_totals(has_no_deaths, axis)
    lacks_deaths = is_fitted & (n_cells_with_deaths < parameters)
    if not lacks_deaths.any():
        return surface
    return _add_half_a_death(surface, axis, lacks_deaths)


def _add_half_a_death(surface: Surface, axis: Axis, lacks_deaths: Bools) -> Surface:
    """To each of these ages, years or cohorts, in proportion to the exposure of its usable cells."""
    deaths, exposure = surface.counts(surface.exposure_kind)
    usable_exposure = np.where(surface.usable, exposure, 0.0)
    added_rate = np.zeros(len(lacks_deaths))
    added_rate[lacks_deaths] = _ADDED_DEATHS / axis_totals(usable_exposure, axis)[lacks_deaths]
    added_deaths = usable_exposure * added_rate[axis_positions(surface.shape, axis)]
    return replace(surface, deaths=deaths + added_deaths).warning(
        "sparse_deaths_filled",
        f"The {axis}s {_spans_of(surface, axis, lacks_deaths)} have too few deaths to be estimated, so each "
        "was given half a death, spread over its cells.",
    )


def _spans_of(surface: Surface, axis: Axis, is_chosen: Bools) -> str:
    """The chosen ages, years or cohorts, as people write them."""
    first_labels = {
        "age": surface.ages[0],
        "year": surface.years[0],
        "cohort": surface.years[0] - surface.ages[-1],
    }
    return spans(first_labels[axis] + np.flatnonzero(is_chosen))
