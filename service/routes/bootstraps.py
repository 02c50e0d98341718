"""Bootstraps."""

from typing import Annotated

from fastapi import Body, Request, Response

from service import examples, http, schemas
from service.routes.jobs import add_job_routes, submission
from service.submitting import IdempotencyKey, Prefer, submit
from workers.jobs import BootstrapRequest

router = http.router("/v1/bootstraps", "Bootstraps")


@router.post("", **submission(schemas.BootstrapResult))
async def create_bootstrap(
    request: Request,
    job: Annotated[BootstrapRequest, Body(openapi_examples=examples.BOOTSTRAPS)],
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Runs in parts across the workers. One seed gives one result, however many there are."""
    return await submit(request, job)


add_job_routes(router, "bootstrap", schemas.BootstrapResult)
