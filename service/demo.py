"""A synthetic country and a synthetic portfolio, each taken through to a published table, to try the service on."""

from dataclasses import replace
from functools import partial
from typing import Any, cast

from qxcast.formats.containers.sheet import Source
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.records.options import RecordOptions
from qxcast.studies.adjustment import Adjustment
from qxcast.values import Json, Record
from service.context import Context
from service.routes.datasets import plan_dataset, plan_records
from service.routes.studies import BasisRequest, plan_basis
from service.submitting import create_resource
from service.synthetic import STUDY_END, STUDY_START, synthetic_csv, synthetic_records
from store import published
from store.errors import NotFoundError
from store.results import DATASET, result_blobs
from workers.jobs.backtest import BACKTEST, BacktestRequest
from workers.jobs.base import JobKind, JobRequest, Plan
from workers.jobs.fit import FIT, FitRequest
from workers.jobs.projection import PROJECTION, ProjectionRequest
from workers.jobs.study import STUDY, StudyRequest
from workers.settings import Settings

__all__ = ["BASIS", "TABLE", "seed", "synthetic_csv"]

TABLE = "synthetic-male"
BASIS = "synthetic-pensioners"
_WOMENS_TABLE = "synthetic-female"

_BACKTEST = {
    "series": "male",
    "ages": (55, 89),
    "origins": (1999, 2009),
    "candidates": [{"model": {"name": name}, "projection": {"paths": 500}} for name in ("auto", "lee_carter", "cbd")],
}
"""Small, since the service starts only when it is done."""

_NOTE = "Synthetic data: not for pricing."
"""It also tells the demo's tables from a user's of the same name."""
_BASIS_NOTE = f"{_NOTE} Men who do not smoke, whose true mortality is 70% of the country's at 60, and 100% at 100."


def seed(settings: Settings) -> str | None:
    """Add whatever the demo lacks, through the same steps as requests take. Returns the id of its study.

    There is none if a user has taken a table's name first.
    """
    context = Context(settings)
    table = _first_version(context, TABLE) or _seed_country(context)
    if table["note"] != _NOTE:
        return None
    basis = _first_version(context, BASIS) or _seed_portfolio(context)
    if not basis["note"].startswith(_NOTE):
        return None
    return str(basis["provenance"]["study_id"])


def _seed_country(context: Context) -> Json:
    files = [Source("synthetic.csv", synthetic_csv())]
    plan = plan_dataset("Synthetic sample", files, ReadingOptions(), context.settings.file_limits)
    dataset_id = create_resource(context, DATASET, lambda id: plan)
    _run_job(context, BACKTEST, BacktestRequest.model_validate({"dataset_id": dataset_id, **_BACKTEST}))
    if _first_version(context, _WOMENS_TABLE) is None:
        _publish(context, _WOMENS_TABLE, _project(context, dataset_id, "female"), _NOTE)
    return _publish(context, TABLE, _project(context, dataset_id, "male"), _NOTE)


def _project(context: Context, dataset_id: str, series: str) -> str:
    fit_id = _run_job(context, FIT, FitRequest(dataset_id=dataset_id, series=series))
    return _run_job(context, PROJECTION, ProjectionRequest(fit_id=fit_id))


def _seed_portfolio(context: Context) -> Json:
    file = Source("synthetic-pensioners.csv", synthetic_records())
    options = RecordOptions(study_start=STUDY_START, study_end=STUDY_END, factors=("smoker",))
    plan = plan_records("Synthetic pensioners", file, options, context.settings.file_limits, keep=True)
    dataset_id = create_resource(context, DATASET, lambda id: plan)
    study = StudyRequest(dataset_id=dataset_id, reference=f"{TABLE}@1", adjustment=Adjustment(factors=("smoker",)))
    study_id = _run_job(context, STUDY, study)
    basis = BasisRequest(levels={"smoker": "no"})
    basis_id = create_resource(context, PROJECTION, partial(plan_basis, context, study_id, basis))
    return _publish(context, BASIS, basis_id, _BASIS_NOTE)


def _first_version(context: Context, name: str) -> Json | None:
    try:
        with context.database.reading() as connection:
            return published.history(connection, f"{name}@1")[0]
    except NotFoundError:
        return None


def _publish(context: Context, name: str, projection_id: str, note: str) -> Json:
    with context.database.writing() as connection:
        published.publish(connection, name, projection_id, note, None, None)
        return published.history(connection, name)[0]


def _run_job(context: Context, kind: JobKind[Any], job: JobRequest) -> str:
    """In this process, since the workers have not started yet; and not through the queue, where a user's may wait."""

    def planner(id: str) -> Plan:
        plan = job.plan(id, context.results, context.settings)
        resolved = kind.request_class.model_validate(plan.request)
        parts = [resolved.run_part(context.results, number) for number in range(plan.parts)]
        result = resolved.finish(id, context.results, parts)
        blobs = result_blobs(cast(Record, result))
        return replace(plan, parts=0, blobs=blobs, result=result.summary(), warnings=result.warnings)

    return create_resource(context, kind, planner)
