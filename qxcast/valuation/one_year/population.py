"""A population in the year after its data: who is alive, who dies, and the data with that year appended."""

from dataclasses import replace

import numpy as np

from qxcast.arrays import Floats
from qxcast.surface import Surface, qx_from_mx


def next_lives(surface: Surface) -> Floats:
    """(ages,): the whole lives at the start of the year after the last.

    They are the survivors of the age before, E - D / 2; at the youngest age, its own exposure E. Each age goes by the
    last year in which it was observed, whether or not that year was fitted.
    """
    deaths, exposure = surface.counts()
    is_observed = np.isfinite(surface.mx)
    rows = np.arange(len(surface.ages))
    last_columns = len(surface.years) - 1 - is_observed[:, ::-1].argmax(axis=1)
    last_deaths = np.nan_to_num(deaths[rows, last_columns])
    last_exposure = np.nan_to_num(exposure[rows, last_columns])
    survivors = np.maximum(last_exposure - last_deaths / 2, 0)
    return np.round(np.concatenate([last_exposure[:1], survivors[:-1]]))


def draw_deaths(lives: Floats, mx: Floats, rng: np.random.Generator) -> Floats:
    """(ages, paths): binomial deaths among `lives` (ages,), at the rates `mx` (ages, paths)."""
    return rng.binomial(lives.astype(np.int64)[:, None], qx_from_mx(mx)).astype(float)


def central_exposure(lives: Floats, deaths: Floats) -> Floats:
    """Those who die live half the year."""
    return lives - deaths / 2


def with_next_year(surface: Surface, lives: Floats, deaths: Floats) -> Surface:
    """The data with one more year, which has these lives and deaths, each (ages,)."""
    past_deaths, past_exposure = surface.counts()
    excluded = None
    if surface.excluded is not None:
        excluded = np.column_stack([surface.excluded, np.zeros(len(lives), bool)])
    return replace(
        surface,
        years=np.append(surface.years, surface.years[-1] + 1),
        deaths=np.column_stack([past_deaths, deaths]),
        exposure=np.column_stack([past_exposure, central_exposure(lives, deaths)]),
        exposure_kind="central",
        excluded=excluded,
    )
