"""Uploads of deaths and exposures."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, get_args
from urllib.parse import quote

import orjson
from anyio import to_thread
from fastapi import Form, Path, Request, Response, UploadFile
from pydantic import BeforeValidator, Field, WithJsonSchema
from sqlalchemy import RowMapping

from qxcast import Dataset
from qxcast.formats.containers.sheet import FileLimits, FileRole, Source
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.readers.datasets import dataset_of
from qxcast.observed.quality import quality
from qxcast.values import Json
from service import http, schemas, uploads
from service.context import context_of
from service.queries import query_of, strict_router
from service.routes.jobs import delete_resource
from service.submitting import IdempotencyKey, accept, form_identity
from store import resources
from store.errors import NotFoundError
from store.results import DATASET, result_blobs
from workers.jobs.base import Plan

router = strict_router("/v1/datasets", "Datasets")

_FIRST_FIELDS = "name", "columns", "decimal", "exposure", "measure", "sheet"


def _parse_json(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        return orjson.loads(value)
    except ValueError:
        raise ValueError('this must be a JSON map, such as {"deaths": "Dx"}') from None


_JsonMap = Annotated[dict[str, str], BeforeValidator(_parse_json), WithJsonSchema({"type": "string"})]
"""A form has only text, so a map comes as JSON."""


class Upload(ReadingOptions):
    file: list[UploadFile] = Field(default_factory=list)
    """Files that say what they hold, such as HMD's, a workbook, or a table with deaths and exposure."""
    deaths: list[UploadFile] = Field(default_factory=list)
    exposures: list[UploadFile] = Field(default_factory=list)
    population: list[UploadFile] = Field(default_factory=list)
    """1 January counts. Two adjacent Januaries are averaged into central exposure."""
    name: Annotated[str, Field(max_length=200)] | None = None
    columns: _JsonMap = Field(default_factory=dict)
    """A JSON map from `year`, `age`, `sex`, `series`, `deaths`, `exposure`, `population`, `mx` or `qx` to a header."""


@router.post("", status_code=201, response_model=schemas.Dataset)
async def create_dataset(
    request: Request,
    upload: Annotated[Upload, Form(media_type="multipart/form-data")],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Reads the files at once. Their bytes are kept; a refused upload stores nothing."""
    files: list[Source] = []
    for role in get_args(FileRole):
        for file in getattr(upload, role):
            files.append(await uploads.source_of(file, role))
    given = upload.model_dump(include=set(ReadingOptions.model_fields))
    options = ReadingOptions(**given)
    limits = context_of(request).settings.file_limits

    def planner(id: str) -> Plan:
        return plan_dataset(upload.name, files, options, limits)

    identity = form_identity({**given, "name": upload.name}, _FIRST_FIELDS)
    id = await accept(request, DATASET, planner, identity, files)
    row = await to_thread.run_sync(_fetch_dataset, request, id)
    return http.json_response(_dataset_json(row), 201, {"Location": f"/v1/datasets/{id}"})


@router.get("", response_model=schemas.Page[schemas.Dataset])
def list_datasets(request: Request, query: Annotated[http.Paging, query_of(http.Paging)]) -> Response:
    with context_of(request).database.reading() as connection:
        fetch = partial(resources.page, connection, DATASET.name, None)
        return query.page(fetch, _dataset_json)


@router.get("/{id}", response_model=schemas.Dataset)
def get_dataset(request: Request, id: str) -> Response:
    """Its summary, and findings on the quality of the data."""
    row = _fetch_dataset(request, id)
    return http.with_etag(request, http.json_response(_dataset_json(row)))


@router.delete("/{id}", status_code=204)
def delete_dataset(request: Request, id: str) -> Response:
    """Refused while a fit or a backtest depends on it."""
    return delete_resource(request, DATASET, id)


@router.get(
    "/{id}/files/{number}", response_class=Response, responses={200: {"content": {"application/octet-stream": {}}}}
)
def get_original_file(request: Request, id: str, number: Annotated[int, Path(ge=0)]) -> Response:
    """The bytes as they were uploaded; `number` counts the dataset's `files` from 0."""
    files = _fetch_dataset(request, id)["result"]["files"]
    if number >= len(files):
        raise NotFoundError("not_found", f"The dataset has {len(files)} files, numbered from 0.", field="number")
    with context_of(request).database.reading() as connection:
        content = resources.blob(connection, id, uploads.blob_name(number))
    quoted_name = quote(files[number]["name"], safe="")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quoted_name}"}
    return http.with_etag(request, Response(content, headers=headers, media_type="application/octet-stream"))


def plan_dataset(name: str | None, files: Sequence[Source], options: ReadingOptions, limits: FileLimits) -> Plan:
    """Read the files. Unless it is given a name, the dataset takes the first file's."""
    dataset = dataset_of(files, options, limits)
    name = name or files[0].name
    file_provenance = uploads.file_provenance(files)
    return Plan(
        request=options.model_dump(),
        provenance={"dataset_name": name, "sha256": file_provenance["sha256"]},
        blobs=uploads.file_blobs(files) | result_blobs(dataset),
        result=_summary(name, dataset, file_provenance),
        warnings=dataset.warnings,
    )


def _summary(name: str, dataset: Dataset, file_provenance: Json) -> Json:
    first = dataset.surfaces[0]
    return {
        "name": name,
        "series": dataset.series,
        "ages": [int(first.ages[0]), int(first.ages[-1])],
        "years": [int(first.years[0]), int(first.years[-1])],
        "open_age": int(first.ages[-1]) if first.open_top else None,
        "exposure": first.exposure_kind if first.has_counts else None,
        **file_provenance,
        "quality": [finding for surface in dataset.surfaces for finding in quality(surface)],
    }


def _fetch_dataset(request: Request, id: str) -> RowMapping:
    with context_of(request).database.reading() as connection:
        return resources.get(connection, id, DATASET.name, with_result=True)


def _dataset_json(row: RowMapping) -> Json:
    return {
        "id": row["id"],
        **row["result"],
        "request": row["request"],
        "warnings": row["warnings"],
        "created_by": row["created_by"],
        "created_at": http.timestamp(row["created_at"]),
    }
