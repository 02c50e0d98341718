"""A synthetic sample, uploaded, fitted, projected and published, to try the service on."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qxcast.arrays import Floats
from qxcast.formats.containers.sheet import Source
from qxcast.formats.meaning.measures import ReadingOptions
from service.context import Context
from service.routes.datasets import plan_dataset
from service.submitting import create_resource
from store import published
from store.errors import NotFoundError
from store.results import DATASET
from workers.jobs.base import JobKind, JobRequest
from workers.jobs.fit import FIT, FitRequest
from workers.jobs.projection import PROJECTION, ProjectionRequest
from workers.runner import Runner
from workers.settings import Settings

TABLE = "synthetic-male"

_N_AGES = 101
_BIRTHS = 55_000
"""Of each sex in a year."""


class _Sex(NamedTuple):
    name: str
    senescence_level: float
    accident_peak: float


_SEXES = (_Sex("female", 0.55, 0.0002), _Sex("male", 1.0, 0.0009))


def synthetic_csv(first_year: int = 1975, last_year: int = 2019) -> bytes:
    """An imaginary country of some eight million people. No real data went into it.

    m(x, t) = base(x) exp(b(x) k(t) + g(t - x)), where k is a random walk with noise, and deaths are Poisson.
    """
    rng = np.random.default_rng(1)
    ages = np.arange(_N_AGES)[:, None]
    years = np.arange(first_year, last_year + 1)
    random_walk = np.cumsum(rng.normal(-0.02, 0.012, len(years)))
    period_index = random_walk + rng.normal(0, 0.008, len(years))
    age_response = np.interp(ages, [0, 20, 70, 100], [1.7, 1.1, 1.0, 0.15])
    cohort_effect = 0.05 * np.sin((years - ages - 1910) / 7)
    change = np.exp(age_response * period_index + cohort_effect)

    lines = ["sex,year,age,deaths,exposure"]
    for sex in _SEXES:
        mx = _base_rates(ages, sex) * change
        survival_to_mid_year = np.exp(mx / 2 - np.cumsum(mx, axis=0))
        exposure = np.round(_BIRTHS * survival_to_mid_year, 1)
        deaths = rng.poisson(exposure * mx)
        for column, year in enumerate(years):
            for age in range(_N_AGES):
                lines.append(f"{sex.name},{year},{age},{deaths[age, column]},{exposure[age, column]}")
    return ("\n".join(lines) + "\n").encode()


def _base_rates(ages: np.ndarray, sex: _Sex) -> Floats:
    """(ages, 1): infancy, a constant, an accident hump at 22 and Gompertz's law, levelling off at high ages."""
    infancy = 0.012 * np.exp(-3.0 * ages)
    accidents = sex.accident_peak * np.exp(-(np.log((ages + 0.5) / 22) ** 2) * 8)
    catching_up = 1 + (1 - sex.senescence_level) * ages / 150
    senescence = sex.senescence_level * 6e-5 * np.exp(0.094 * ages) * catching_up
    total = infancy + 3e-4 + accidents + senescence
    rates: Floats = total / (1 + 0.5 * total)
    return rates


def seed(settings: Settings) -> None:
    """Through the same steps as requests take. It does nothing the second time."""
    context = Context(settings)
    if _is_seeded(context):
        return
    files = [Source("synthetic.csv", synthetic_csv())]
    plan = plan_dataset("Synthetic sample", files, ReadingOptions(), settings.file_limits)
    dataset_id = create_resource(context, DATASET, lambda id: plan)
    fit_id = _run_job(context, FIT, FitRequest(dataset_id=dataset_id, series="male"))
    projection_id = _run_job(context, PROJECTION, ProjectionRequest(fit_id=fit_id))
    with context.database.writing() as connection:
        published.publish(connection, TABLE, projection_id, "Synthetic data: not for pricing.", None, None)


def _is_seeded(context: Context) -> bool:
    try:
        with context.database.reading() as connection:
            published.resolve(connection, TABLE)
    except NotFoundError:
        return False
    return True


def _run_job(context: Context, kind: JobKind[Any], job: JobRequest) -> str:
    """In this process, since the service's workers have not started yet."""
    planner = partial(job.plan, results=context.results, settings=context.settings)
    id = create_resource(context, kind, planner)
    Runner(context.settings, lambda: False).drain()
    return id
