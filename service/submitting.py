"""Accepting a request: check it, store it, commit, and only then wake a worker."""

import asyncio
import hashlib
import json
import re
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Annotated, Any, get_args

from anyio import to_thread
from fastapi import Header, Request, Response, UploadFile
from sqlalchemy import RowMapping

from qxcast.formats.containers.sheet import FileRole, Source
from qxcast.values import Json, Options
from service import http
from service.context import Context, context_of
from store import resources, tasks
from store.database import UNREACHABLE
from store.errors import BusyError
from workers import logs
from workers.jobs import JobRequest, Plan

Prefer = Annotated[str | None, Header(description="`wait=N` waits up to N seconds, 60 at most, for the job to end.")]
IdempotencyKey = Annotated[str | None, Header(description="The same key and request give the same resource.")]

_LONGEST_WAIT = 60
_JOB_FIELDS = (
    "id",
    "kind",
    "status",
    "progress",
    "request",
    "provenance",
    "result",
    "error",
    "warnings",
    "engine_version",
    "created_by",
)


def store(
    context: Context,
    kind: resources.Kind,
    plan: Callable[[str], Plan],
    key_id: str | None = None,
    idempotency_key: str | None = None,
    content: Iterable[bytes] = (),
) -> str:
    """The id of the new resource, or of the one that the same key and `content` made before."""
    if once := once_only(key_id, idempotency_key, content):
        with context.database.reading() as connection:
            if earlier := resources.repeated(connection, **once):
                return str(earlier)
    id = resources.new_id(kind)
    planned = plan(id)
    values: Json = {
        "request": planned.request,
        "provenance": planned.provenance,
        "result": planned.result,
        "warnings": planned.warnings,
    }
    values |= {"id": id, "kind": kind, "created_by": key_id, "request_id": logs.request_id.get(), **once}
    status: resources.Status = "queued" if planned.result is None else "succeeded"
    with context.database.writing() as connection:
        while not resources.create(connection, planned.requires, status=status, **values):
            if earlier := resources.repeated(connection, **once):
                return str(earlier)
        resources.put_blobs(connection, id, planned.blobs)
        if status == "queued":
            if tasks.waiting_jobs(connection) >= context.settings.max_waiting_jobs:
                detail = f"{context.settings.max_waiting_jobs:,} jobs are waiting already: try again shortly."
                raise BusyError("too_many_jobs", detail)
            tasks.enqueue(connection, id, planned.parts)
    logs.log("accepted", id=id)
    return id


def once_only(key_id: str | None, idempotency_key: str | None, content: Iterable[bytes]) -> Json:
    """The columns by which a repeated request is known; none without a key."""
    if not idempotency_key:
        return {}
    scoped = _digest([str(key_id).encode(), idempotency_key.encode()])
    return {"idempotency_key": scoped, "fingerprint": _digest(content)}


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


async def accept(
    request: Request,
    kind: resources.Kind,
    plan: Callable[[str], Plan],
    given: Options | Json,
    files: Sequence[Source] = (),
) -> str:
    """Store what `plan` makes of a new id. The options `given` and the `files` identify a repeat."""

    def content() -> Iterable[bytes]:
        yield request.url.path.encode()
        options = given.model_dump(mode="json", exclude_unset=True) if isinstance(given, Options) else given
        yield json.dumps(options, sort_keys=True).encode()
        for file in files:
            yield from (f"{file.role} {file.name}".encode(), file.content)

    if files:
        http.require_single(await request.form(), but=get_args(FileRole))
    context, key = context_of(request), request.headers.get("idempotency-key")
    work = partial(store, context, kind, plan, request.scope["key_id"], key, content())
    # A job's request is only checked, and must not wait behind uploads and large reads.
    id = await (to_thread.run_sync(work) if isinstance(given, JobRequest) else context.compute(work))
    context.sweeper.nudge()
    return id


async def submit(request: Request, job: JobRequest) -> Response:
    context = context_of(request)
    id = await accept(request, job.kind, lambda id: job.plan(id, context.results, context.settings), job)
    return await accepted(request, id, job.kind)


async def accepted(request: Request, id: str, kind: resources.Kind, is_immediate: bool = False) -> Response:
    """202; or 201 if the job succeeded while the caller waited, or needed no worker."""
    row, headers = await awaited(request, id, kind), {"Location": f"/v1/{kind}s/{id}"}
    if row["status"] == "succeeded" and (is_immediate or _patience(request)):
        return http.json_response(job_of(row), 201, headers)
    return http.json_response(job_of(row), 202, headers | {"Retry-After": "1"})


async def awaited(request: Request, id: str, kind: resources.Kind | None) -> RowMapping:
    """A job, once it has ended or the caller's patience has. For None, any job, without its result."""

    def look() -> RowMapping:
        with context_of(request).database.reading() as connection:
            return resources.get(connection, id, kind, with_result=kind is not None)

    started, row = time.monotonic(), await to_thread.run_sync(look)
    while row["status"] in resources.UNFINISHED:
        waited = time.monotonic() - started
        if waited >= _patience(request) or context_of(request).is_stopping() or await request.is_disconnected():
            break
        # Look again well before the job should end, judging by its progress if it has any.
        pause = waited * (1 - row["progress"]) / 4 if row["progress"] else waited / 10
        await asyncio.sleep(min(0.01 + pause * (row["progress"] < 0.9), 0.25, _patience(request) - waited))
        try:
            row = await to_thread.run_sync(look)
        except UNREACHABLE:
            break  # The job is stored: an error would make the caller submit it again.
    return row


def _patience(request: Request) -> int:
    match = re.search(r'\bwait\s*=\s*"?([0-9]{1,9})', request.headers.get("prefer", ""), re.IGNORECASE)
    return min(int(match[1]), _LONGEST_WAIT) if match else 0


def job_of(row: RowMapping) -> Json:
    times = {name: http.moment(row[name]) for name in ("created_at", "started_at", "finished_at")}
    return {name: row[name] for name in _JOB_FIELDS if name in row} | times


async def source_of(upload: UploadFile, role: FileRole = "file") -> Source:
    name = "".join(filter(str.isprintable, re.split(r"[/\\]", upload.filename or "")[-1]))[-200:]
    return Source(name or role, await upload.read(), role)


def kept(files: Sequence[Source]) -> tuple[dict[str, bytes], dict[str, Any]]:
    """The blobs that keep the original bytes, and what the provenance says of them."""
    described = [
        {
            "name": file.name,
            "role": file.role,
            "size": len(file.content),
            "sha256": hashlib.sha256(file.content).hexdigest(),
        }
        for file in files
    ]
    whole = hashlib.sha256(b"".join(file.content for file in files)).hexdigest()
    return {f"file/{number}": file.content for number, file in enumerate(files)}, {"sha256": whole, "files": described}
