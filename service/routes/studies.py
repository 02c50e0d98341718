"""What is read and made from a study: its actual and expected deaths, its report, and its basis."""

from dataclasses import replace
from functools import partial
from typing import Annotated

from fastapi import Body, Request, Response

from qxcast import ActualExpected, InputError, Projection, Study, StudyBasis, Table
from qxcast.formats.writers.tables import wide
from qxcast.reports import pages
from qxcast.values import Json
from service import http
from service.context import Context, context_of
from service.report_routes import report_route
from service.routes.jobs import job_schema, router_for
from service.submitting import IdempotencyKey, accept, submission_response
from service.table_routes import PendingTable, add_table_route, table_of_result
from store.results import ResultStore, Stored, result_blobs
from workers.jobs.base import Id, Plan, inherited_provenance
from workers.jobs.projection import PROJECTION
from workers.jobs.study import STUDY

router = router_for(STUDY)

_BASIS_EXAMPLES: dict[str, Json] = {
    "without_rating_factors": {},
    "for_one_level_of_each_factor": {"levels": {"smoker": "no", "duration": "5+"}},
    "of_a_study_on_observed_rates": {"projection_id": "national-male@3"},
}

_FIRST_FIGURE = "exposure"
"""In a table of actual and expected deaths, the columns before this one label the rows."""


async def _prepare_actual_expected(context: Context, id: str, read: ActualExpected) -> PendingTable:
    pending = await table_of_result(context, STUDY, id, read.read)
    return pending._replace(widen=_years_across)


def _years_across(table: Table) -> Table:
    """`wide` tells rows apart by age or index alone, so each combination of labels stands in as an index."""
    names = list(table.columns)
    label_names = [name for name in names[: names.index(_FIRST_FIGURE)] if name != "year"]
    if "year" not in names or not label_names:
        return wide(table)
    labels = list(zip(*(table[name].tolist() for name in label_names), strict=True))
    first_row = {label: row for row, label in reversed(list(enumerate(labels)))}
    figures = {name: column for name, column in table.columns.items() if name not in label_names}
    across = wide(replace(table, columns={"index": [first_row[label] for label in labels], **figures}))

    columns = dict(across.columns)
    rows = columns.pop("index")
    return replace(across, columns={name: table[name][rows] for name in label_names} | columns)


add_table_route(router, "/{id}/actual-expected", "actual_expected", ActualExpected, _prepare_actual_expected)


@report_route(router, STUDY)
def study_report(results: ResultStore, stored: Stored[Study]) -> str:
    """One self-contained, printable page."""
    return pages.study_report(stored.value, stored.provenance)


class BasisRequest(StudyBasis):
    projection_id: Id | None = None
    """The projection to adjust, or a table's `name` or `name@3`. Unless given, the study's reference. A study on
    observed rates needs one, of the same population."""


_NO_BODY = BasisRequest()


@router.post("/{id}/basis", status_code=201, response_model=job_schema(PROJECTION))
async def create_basis(
    request: Request,
    id: str,
    basis: Annotated[BasisRequest, Body(openapi_examples=http.openapi_examples(_BASIS_EXAMPLES))] = _NO_BODY,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """An ordinary projection at the portfolio's level. Its paths carry the trend's risk and the adjustment's error."""
    planner = partial(plan_basis, context_of(request), id, basis)
    new_id = await accept(request, PROJECTION, planner, basis)
    return await submission_response(request, PROJECTION, new_id, is_immediate=True)


def plan_basis(context: Context, study_id: str, basis: BasisRequest, new_id: str) -> Plan:
    study = context.results.load(STUDY, study_id)
    source = _load_projection(context.results, study, basis.projection_id)
    paths = source.value.paths
    context.settings.limit("paths", paths, "paths", "projection_id")
    shifts = len(source.value.ages) * paths  # Each path has its own adjustment at each age.
    context.settings.limit("stored_values", shifts, "simulated values to be stored", "projection_id")
    adjusted = basis.run(study.value, context.results.with_paths(source))

    provenance = inherited_provenance(study)
    provenance["series"] = adjusted.about["series"]
    provenance["levels"] = basis.levels  # Without them, a smokers' table could not be told from the others'.
    provenance["seed"] = basis.seed
    if source.id != study.provenance["reference"].get("projection_id"):
        provenance["trend"] = source.provenance
    return Plan(
        request=basis.model_dump(mode="json") | {"projection_id": source.reference},
        provenance=provenance,
        requires=[study.id, source.id],
        blobs=result_blobs(adjusted),
        result=adjusted.summary(),
        warnings=adjusted.warnings,
    )


def _load_projection(results: ResultStore, study: Stored[Study], given: str | None) -> Stored[Projection]:
    if given is not None:
        return results.load(PROJECTION, given, "projection_id")
    reference = study.provenance["reference"]
    if study.value.is_on_observed_rates:
        detail = (
            f"This study is against observed rates, which have no future. Fit and project {reference['dataset_id']}, "
            "and give that projection as projection_id."
        )
        raise InputError("projection_needed", detail, field="projection_id")
    return results.load(PROJECTION, reference.get("table", reference["projection_id"]))
