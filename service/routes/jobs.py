"""Jobs of any kind, and the routes that each kind has: submit, list, get and delete."""

from collections.abc import Callable
from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Body, Request, Response
from sqlalchemy import Connection, RowMapping

from qxcast.formats.writers.tables import dumps
from qxcast.values import Json
from service import http, schemas
from service.context import Context, context_of
from service.lineage import MadeFromFilter, named_jobs
from service.polling import Prefer, job_json, shown_jobs, wait_for_job
from service.queries import query_of, strict_router
from service.submitting import IdempotencyKey, submit_job
from store import audit, published, resources, tasks, withdrawals
from store.errors import ConflictError
from store.preconditions import Preconditions
from store.results import ResultKind
from workers.jobs.base import JobKind

router = strict_router("/v1/jobs", "Jobs")


class StatusFilter(MadeFromFilter):
    status: resources.Status | None = None


class JobFilter(StatusFilter):
    kind: schemas.KindName | None = None


@router.get("", response_model=schemas.Page[schemas.JobState])
def list_jobs(request: Request, query: Annotated[JobFilter, query_of(JobFilter)]) -> Response:
    """Newest first, without results."""
    return _page_of_jobs(request, query, query.kind)


@router.get("/{id}", response_model=schemas.JobState)
async def get_job(request: Request, id: str, prefer: Prefer = None) -> Response:
    """Any job, without its result."""
    row = await wait_for_job(request, id, None)
    return _job_response(request, job_json(row))


@router.post("/{id}/cancel", response_model=schemas.JobState)
def cancel_job(request: Request, id: str) -> Response:
    """Its workers stop within about a second. Cancelling twice is harmless."""
    with context_of(request).database.writing() as connection:
        kind = resources.get(connection, id, None)["kind"]  # This refuses an id that is not a job's.
        if tasks.end(connection, id, "cancelled"):
            audit.record(connection, http.actor_of(request), "cancelled", kind, id)
        (row,) = shown_jobs(connection, [resources.get(connection, id, None)])
    if row["status"] != "cancelled":
        raise ConflictError("job_finished", f"{id} has {row['status']} already: delete it if it is not wanted.")
    return http.json_response(job_json(row))


def router_for(kind: JobKind[Any]) -> APIRouter:
    """An empty router under the kind's path and heading."""
    return strict_router(f"/v1/{kind.plural}", kind.title)


def standard_routes(kind: JobKind[Any]) -> APIRouter:
    routes = router_for(kind)
    request_class: Any = kind.request_class
    body = Body(openapi_examples=http.openapi_examples(kind.examples))

    async def create(
        request: Request,
        job: Annotated[request_class, body],
        prefer: Prefer = None,
        idempotency_key: IdempotencyKey = None,
    ) -> Response:
        return await submit_job(request, kind, job)

    if not kind.takes_uploads:
        routes.post("", **submission_settings(kind))(create)

    @routes.get("", name=f"list_{kind.plural}", response_model=schemas.Page[schemas.JobState])
    def list_all(request: Request, query: Annotated[StatusFilter, query_of(StatusFilter)]) -> Response:
        """Newest first, without results."""
        return _page_of_jobs(request, query, kind.name)

    @routes.get("/{id}", name=f"get_{kind.name}", response_model=job_schema(kind))
    async def get(request: Request, id: str, prefer: Prefer = None) -> Response:
        """The job in any status, with its result once it has succeeded."""
        if kind.can_be_published and not resources.ID.fullmatch(id):
            job = await to_thread.run_sync(_published_job, context_of(request), kind, id)
        else:
            job = job_json(await wait_for_job(request, id, kind.name))
        return _job_response(request, job)

    @routes.delete("/{id}", name=f"delete_{kind.name}", status_code=204)
    def delete(request: Request, id: str, preconditions: http.Conditional) -> Response:
        """Stops it if it is running. Refused while something depends on it, or it is on hold."""
        return delete_resource(request, kind, id, preconditions, _ended_job_json)

    return routes


def job_schema(kind: JobKind[Any]) -> Any:
    """`Job[FitResult]`, and so on."""
    return schemas.Job.__class_getitem__(kind.result_schema)


def submission_settings(kind: JobKind[Any]) -> Json:
    """The arguments of `router.post` that describe the submission of a job."""
    return {
        "name": f"create_{kind.name}",
        "description": kind.description,
        "status_code": 202,
        "response_model": job_schema(kind),
        "response_description": "Poll the Location.",
        "responses": {201: {"model": job_schema(kind), "description": "The job succeeded within the wait."}},
    }


def delete_resource(
    request: Request,
    kind: ResultKind[Any],
    reference: str,
    preconditions: Preconditions,
    to_json: Callable[[Connection, RowMapping], Json | None],
) -> Response:
    """`to_json` gives what the resource's GET makes its ETag of, or None while it has none."""
    context = context_of(request)
    with context.database.writing() as connection:
        id = reference
        if kind.can_be_published:
            id, _ = published.resolve(connection, reference)
        shown = None
        if preconditions.are_given:
            resources.lock(connection, id, kind.name)
            shown = to_json(connection, resources.get(connection, id, kind.name, with_result=True))
        resources.remove(connection, id, kind.name, http.actor_of(request))
        # Last, since HTTP puts any other refusal first. This one undoes the removal.
        http.require_preconditions(preconditions, None if shown is None else http.etag(dumps(shown)))
    context.forget()
    return Response(status_code=204)


def _ended_job_json(connection: Connection, row: RowMapping) -> Json | None:
    if row["status"] in resources.UNFINISHED:
        return None
    return job_json(shown_jobs(connection, [row])[0])


def _page_of_jobs(request: Request, query: StatusFilter, kind: str | None) -> Response:
    with context_of(request).database.reading() as connection:
        ancestor = query.ancestor(connection)

        def fetch(limit: int, before: int | None) -> list[Json]:
            return shown_jobs(connection, resources.page(connection, kind, query.status, limit, before, ancestor))

        return query.page(fetch, job_json)


def _job_response(request: Request, job: Json) -> Response:
    """Only a job that has ended may be cached."""
    if job["status"] in resources.UNFINISHED:
        return http.json_response(job, headers={"Retry-After": "1", "Cache-Control": "no-store"})
    return http.with_etag(request, http.json_response(job))


def _published_job(context: Context, kind: JobKind[Any], reference: str) -> Json:
    """The job behind a table's `name` or `name@3`. Its provenance says which version that was."""
    with context.database.reading() as connection:
        id, version = published.resolve(connection, reference)
        row = resources.get(connection, id, kind.name, with_result=True)
        warned = withdrawals.warned(connection, [row], [{"projection_id": id, "table": version}])
        job = job_json(named_jobs(connection, warned)[0])
    job["provenance"] = {"table": version, **job["provenance"]}
    return job
