"""Jobs of any kind, and the routes that each kind has."""

from functools import partial
from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response

from qxcast.values import Json
from service import http, schemas
from service.context import context_of
from service.submitting import Prefer, awaited, job_of
from store import published, resources, tasks
from store.errors import ConflictError

router = http.router("/v1/jobs", "Jobs")


class StatusFilter(http.Paging):
    status: resources.Status | None = None


class JobFilter(StatusFilter):
    kind: resources.JobKind | None = None


def _listing(request: Request, query: StatusFilter, kind: resources.JobKind | None) -> Response:
    with context_of(request).database.reading() as connection:
        return query.page(partial(resources.page, connection, kind, query.status), job_of)


def _state(request: Request, job: Json) -> Response:
    if job["status"] in resources.UNFINISHED:
        return http.json_response(job, headers={"Retry-After": "1", "Cache-Control": "no-store"})
    return http.tagged(request, http.json_response(job))


@router.get("", response_model=schemas.Page[schemas.JobState])
def list_jobs(request: Request, query: Annotated[JobFilter, Query()]) -> Response:
    """Newest first, without results."""
    return _listing(request, query, query.kind)


@router.get("/{id}", response_model=schemas.JobState)
async def get_job(request: Request, id: str, prefer: Prefer = None) -> Response:
    """Any job, without its result."""
    return _state(request, job_of(await awaited(request, id, None)))


@router.post("/{id}/cancel", response_model=schemas.JobState)
def cancel_job(request: Request, id: str) -> Response:
    """Its workers stop within about a second. Cancelling twice is harmless."""
    with context_of(request).database.writing() as connection:
        tasks.end(connection, resources.get(connection, id, None)["id"], "cancelled")
        row = resources.get(connection, id, None)
    if row["status"] != "cancelled":
        raise ConflictError("job_finished", f"{id} has {row['status']} already: delete it if it is not wanted.")
    return http.json_response(job_of(row))


def remove(request: Request, id: str, kind: resources.Kind) -> Response:
    context = context_of(request)
    with context.database.writing() as connection:
        resources.remove(connection, published.resolve(connection, id)[0] if kind == "projection" else id, kind)
    context.forget()
    return Response(status_code=204)


def submission(result: type) -> dict[str, Any]:
    """How a `POST` that makes a job is described."""
    job = schemas.Job[result]  # type: ignore[valid-type]
    created = {"model": job, "description": "The job succeeded within the wait."}
    return {
        "status_code": 202,
        "response_model": job,
        "response_description": "Poll the Location.",
        "responses": {201: created},
    }


def add_job_routes(router: APIRouter, kind: resources.JobKind, result: type) -> None:
    """List, get and delete."""

    @router.get("", name=f"list_{kind}s", response_model=schemas.Page[schemas.JobState])
    def listing(request: Request, query: Annotated[StatusFilter, Query()]) -> Response:
        """Newest first, without results."""
        return _listing(request, query, kind)

    @router.get("/{id}", name=f"get_{kind}", response_model=schemas.Job[result])  # type: ignore[valid-type]
    async def get(request: Request, id: str, prefer: Prefer = None) -> Response:
        """The job in any status, with its result once it has succeeded."""

        def resolved() -> tuple[str, str]:
            with context_of(request).database.reading() as connection:
                return published.resolve(connection, id)

        if kind != "projection" or resources.ID.fullmatch(id):
            return _state(request, job_of(await awaited(request, id, kind)))
        own, pinned = await to_thread.run_sync(resolved)
        job = job_of(await awaited(request, own, kind))
        return _state(request, job | {"provenance": {"table": pinned} | job["provenance"]})

    @router.delete("/{id}", name=f"delete_{kind}", status_code=204)
    def delete(request: Request, id: str) -> Response:
        """Stops it if it is running. Refused while something depends on it."""
        return remove(request, id, kind)
