"""Accepting a request: check it, store it, commit, and only then wake a worker."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from typing import Annotated, Any, get_args

from anyio import to_thread
from fastapi import Header, Request, Response
from sqlalchemy import Connection

from qxcast.formats.containers.sheet import FileRole, Source
from qxcast.values import Json, Options
from service import http, lanes
from service.context import Context, context_of
from service.polling import job_json, seconds_to_wait, wait_for_job
from store import resources, tasks
from store.errors import BusyError
from store.results import ResultKind
from workers import logs
from workers.jobs.base import JobKind, JobRequest, Plan

IdempotencyKey = Annotated[str | None, Header(description="The same key and request give the same resource.")]

Planner = Callable[[str], Plan]
"""Checks a request, and says what to store for it under a new id."""


async def submit_job(request: Request, kind: JobKind[Any], job: JobRequest) -> Response:
    context = context_of(request)
    planner = partial(job.plan, results=context.results, settings=context.settings)
    id = await accept(request, kind, planner, job)
    return await submission_response(request, kind, id)


async def accept(
    request: Request, kind: ResultKind[Any], planner: Planner, given: Options | Json, files: Sequence[Source] = ()
) -> str:
    """Store what `planner` makes of a new id, and return it. The options `given` and `files` identify a repeat."""
    if files:
        http.require_single(await request.form(), but=get_args(FileRole))
    context = context_of(request)
    work = partial(
        create_resource,
        context,
        kind,
        planner,
        key_id=request.state.key_id,
        idempotency_key=request.headers.get("idempotency-key"),
        content=_request_content(request, given, files),
    )
    if isinstance(given, JobRequest) and given.is_quick_to_plan and not lanes.is_in_heavy_lane():
        # A job's request is only checked, and must not wait behind uploads and large reads.
        id = await to_thread.run_sync(work)
    else:
        id = await context.compute(work)
    context.wake_workers()
    return id


async def submission_response(request: Request, kind: JobKind[Any], id: str, is_immediate: bool = False) -> Response:
    """202; or 201 if the job succeeded while the caller waited, or `is_immediate` and so needed no worker."""
    row = await wait_for_job(request, id, kind.name)
    headers = {"Location": f"/v1/{kind.plural}/{id}"}
    expects_result = is_immediate or seconds_to_wait(request) > 0
    if expects_result and row["status"] == "succeeded":
        return http.json_response(job_json(row), 201, headers)
    headers["Retry-After"] = "1"
    return http.json_response(job_json(row), 202, headers)


def create_resource(
    context: Context,
    kind: ResultKind[Any],
    planner: Planner,
    key_id: str | None = None,
    idempotency_key: str | None = None,
    content: Iterable[bytes] = (),
) -> str:
    """The id of the new resource, or of the one that the same key and `content` made before."""
    idempotency = idempotency_columns(key_id, idempotency_key, content)
    if idempotency:
        with context.database.reading() as connection:
            earlier_id = resources.repeated(connection, **idempotency)
        if earlier_id is not None:
            return str(earlier_id)

    id = resources.new_id(kind.name)
    plan = planner(id)
    needs_worker = plan.result is None
    columns: Json = {
        "id": id,
        "kind": kind.name,
        "status": "queued" if needs_worker else "succeeded",
        "request": plan.request,
        "provenance": plan.provenance,
        "result": plan.result,
        "warnings": plan.warnings,
        "created_by": key_id,
        "request_id": logs.request_id.get(),
        **idempotency,
    }
    with context.database.writing() as connection:
        # A request with the same key may have got in first. If its resource is deleted already, try again.
        while not resources.create(connection, plan.requires, **columns):
            earlier_id = resources.repeated(connection, **idempotency)
            if earlier_id is not None:
                return str(earlier_id)
        resources.put_blobs(connection, id, plan.blobs)
        if needs_worker:
            _require_room_in_queue(connection, context.settings.max_waiting_jobs)
            tasks.enqueue(connection, id, plan.parts)
    logs.log("accepted", id=id)
    return id


def _require_room_in_queue(connection: Connection, max_waiting_jobs: int) -> None:
    if tasks.waiting_jobs(connection) >= max_waiting_jobs:
        raise BusyError("too_many_jobs", f"{max_waiting_jobs:,} jobs are waiting already: try again shortly.")


def idempotency_columns(key_id: str | None, idempotency_key: str | None, content: Iterable[bytes]) -> Json:
    """The columns by which a repeated request is known; none without a key. Each API key has keys of its own."""
    if not idempotency_key:
        return {}
    return {
        "idempotency_key": _digest([str(key_id).encode(), idempotency_key.encode()]),
        "fingerprint": _digest(content),
    }


def form_identity(options: Json, first_fields: Collection[str]) -> Json:
    """What identifies a form's options. A field that its route did not have at first counts only if it is set, so
    that a request which is retried across an upgrade is still the same request."""
    return {name: value for name, value in options.items() if name in first_fields or value}


def _request_content(request: Request, given: Options | Json, files: Sequence[Source]) -> Iterator[bytes]:
    """What makes two requests the same. It is a generator, since it is only needed with an Idempotency-Key."""
    yield request.url.path.encode()
    if isinstance(given, Options):
        given = given.model_dump(mode="json", exclude_unset=True)
    yield json.dumps(given, sort_keys=True).encode()
    for file in files:
        yield f"{file.role} {file.name}".encode()
        yield file.content


def _digest(parts: Iterable[bytes]) -> str:
    """Each part is hashed first, so that moving bytes from one part to the next changes the digest."""
    part_digests = b"".join(hashlib.sha256(part).digest() for part in parts)
    return hashlib.sha256(part_digests).hexdigest()
