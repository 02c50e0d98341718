"""A synthetic sample, uploaded, fitted, projected and published, to try the service on."""

from functools import partial

import numpy as np

from qxcast.formats.containers.sheet import Source
from qxcast.formats.meaning.measures import ReadingOptions
from service import submitting
from service.context import Context
from service.routes.datasets import plan_dataset
from store import published
from store.errors import NotFoundError
from workers.jobs import FitRequest, JobRequest, ProjectionRequest
from workers.runner import Runner
from workers.settings import Settings

TABLE = "synthetic-male"


def synthetic_csv(first_year: int = 1975, last_year: int = 2019) -> bytes:
    """An imaginary country of some eight million people. No real data went into it."""
    rng, lines = np.random.default_rng(1), ["sex,year,age,deaths,exposure"]
    x, years = np.arange(101)[:, None], np.arange(first_year, last_year + 1)
    period = np.cumsum(rng.normal(-0.02, 0.012, len(years))) + rng.normal(0, 0.008, len(years))
    cohort = 0.05 * np.sin((years - x - 1910) / 7)
    for sex, level, accidents in ("female", 0.55, 0.0002), ("male", 1.0, 0.0009):
        senescence = level * 6e-5 * np.exp(0.094 * x) * (1 + (1 - level) * x / 150)
        base = 0.012 * np.exp(-3.0 * x) + 3e-4 + accidents * np.exp(-(np.log((x + 0.5) / 22) ** 2) * 8) + senescence
        mx = base / (1 + 0.5 * base) * np.exp(np.interp(x, [0, 20, 70, 100], [1.7, 1.1, 1.0, 0.15]) * period + cohort)
        exposure = np.round(55_000 * np.exp(mx / 2 - np.cumsum(mx, axis=0)), 1)
        deaths = rng.poisson(exposure * mx)
        lines += [
            f"{sex},{year},{age},{deaths[age, t]},{exposure[age, t]}"
            for t, year in enumerate(years)
            for age in range(101)
        ]
    return "\n".join([*lines, ""]).encode()


def seed(settings: Settings) -> None:
    """Through the same steps as requests take. It does nothing the second time."""
    context = Context(settings)
    try:
        with context.database.reading() as connection:
            published.resolve(connection, TABLE)
    except NotFoundError:
        pass
    else:
        return

    def run(job: JobRequest) -> str:
        id = submitting.store(context, job.kind, partial(job.plan, results=context.results, settings=settings))
        Runner(settings, lambda: False).drain()
        return id

    files = [Source("synthetic.csv", synthetic_csv())]
    plan = plan_dataset("Synthetic sample", files, ReadingOptions(), settings.file_limits)
    fit_id = run(FitRequest(dataset_id=submitting.store(context, "dataset", lambda _: plan), series="male"))
    projection_id = run(ProjectionRequest(fit_id=fit_id))
    with context.database.writing() as connection:
        published.publish(connection, TABLE, projection_id, "Synthetic data: not for pricing.", None, None)
