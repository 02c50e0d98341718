"""Uploads of deaths and exposures, or of individual records."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any, get_args
from urllib.parse import quote

import orjson
from anyio import to_thread
from fastapi import Form, Path, Request, Response, UploadFile
from pydantic import BeforeValidator, Field, WithJsonSchema, field_validator
from sqlalchemy import RowMapping

from qxcast import Dataset, InputError
from qxcast.formats.containers.sheet import FileLimits, FileRole, Source
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.readers.datasets import dataset_of
from qxcast.formats.readers.preview_values import Window
from qxcast.formats.readers.previews import Preview, preview_of_dataset, preview_of_records
from qxcast.formats.readers.reading import Reading
from qxcast.formats.readers.reading_log import ReadingLog
from qxcast.formats.readers.records import dataset_of_records
from qxcast.formats.records.options import DateFormat, RecordOptions, StudyDate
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
from store.times import timestamp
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


_JsonMap = Annotated[dict[str, str | int], BeforeValidator(_parse_json), WithJsonSchema({"type": "string"})]
"""A form has only text, so a map comes as JSON."""


def _parse_list(value: Any) -> Any:
    """Bare words, with commas between them, are taken too."""
    text = value[0] if isinstance(value, list) and len(value) == 1 else value
    if not isinstance(text, str):
        return value
    if not text.lstrip().startswith(("[", "{", '"')):
        return text.split(",") if text else None
    try:
        parsed = orjson.loads(text)
    except ValueError:
        raise ValueError('this must be a JSON list, such as ["product", "smoker"]') from None
    return [parsed] if isinstance(parsed, str) else parsed


_JsonList = Annotated[list[str | int] | None, BeforeValidator(_parse_list), WithJsonSchema({"type": "string"})]

_TABLE_FIELDS = [
    *get_args(FileRole),
    *(name for name in ReadingOptions.model_fields if name not in RecordOptions.model_fields),
]
_RECORD_FIELDS = [
    *(name for name in RecordOptions.model_fields if name not in ReadingOptions.model_fields),
    "keep_records",
]


class Upload(uploads.FormWithReading, ReadingOptions):
    file: list[UploadFile] = Field(default_factory=list)
    """Files that say what they hold, such as HMD's, a workbook, or a table with deaths and exposure."""
    deaths: list[UploadFile] = Field(default_factory=list)
    exposures: list[UploadFile] = Field(default_factory=list)
    population: list[UploadFile] = Field(default_factory=list)
    """1 January counts. Two adjacent Januaries are averaged into central exposure."""
    records: UploadFile | None = None
    """One file of individual records, such as `id,sex,birth_date,entry_date,exit_date,status,amount`. It goes alone."""
    name: Annotated[str, Field(max_length=200)] | None = None
    columns: _JsonMap = Field(default_factory=dict)
    """A JSON map from `year`, `age`, `sex`, `series`, `deaths`, `exposure`, `population`, `mx` or `qx` to a header,
    or to a position from 1.
    For records, from `id`, `sex`, `birth_date`, `entry_date`, `exit_date`, `death_date`, `issue_date`, `entry_age`,
    `exit_age`, `observed_time`, `death_time`, `status` or `amount`; an empty header does without that column."""
    study_start: StudyDate | None = None
    """For records: the first day of the study. Without it, each record counts from its entry."""
    study_end: StudyDate | None = None
    """For records: the last day of the study. It is needed if any record is still in force."""
    factors: _JsonList = None
    """For records: a JSON list of further columns to keep, such as `["product", "smoker"]`."""
    date_format: DateFormat | None = None
    """For records: how to read dates that could be read in more than one way."""
    death_status: _JsonList = None
    """For records: a JSON list of the status words that mean a death. Other unknown words then count as survivals."""
    keep_records: bool = False
    """Whether to store the file of records, which is personal data. Otherwise only its hash and its cells are kept."""

    @field_validator("columns")
    @classmethod
    def _from_roles(cls, columns: dict[str, str | int]) -> dict[str, str | int]:
        """Which roles there are depends on the kind of file, whose own options check them."""
        return columns

    def refuse(self, names: Sequence[str], reason: str) -> None:
        for name in names:
            value = getattr(self, name)
            if value != type(self).model_fields[name].get_default(call_default_factory=True):
                raise InputError("invalid_request", f"{name} {reason}", field=name)


@router.post("", status_code=201, response_model=schemas.Dataset)
async def create_dataset(
    request: Request,
    upload: Annotated[Upload, Form(media_type="multipart/form-data")],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Reads the files at once. Their bytes are kept, but those of `records` only with `keep_records`. A refused upload
    stores nothing."""
    if upload.records is None:
        id = await _accept_tables(request, upload)
    else:
        id = await _accept_records(request, upload, await uploads.source_of(upload.records))
    row = await to_thread.run_sync(_fetch_dataset, request, id)
    return http.json_response(_dataset_json(row), 201, {"Location": f"/v1/datasets/{id}"})


@router.post("/preview", response_model=Preview)
async def preview_dataset(
    request: Request,
    upload: Annotated[Upload, Form(media_type="multipart/form-data")],
    window: Annotated[Window, query_of(Window)],
) -> Response:
    """Takes an upload's fields, stores nothing, and shows how the files are read and what is still open. It answers
    200 even if the upload would be refused. The query only narrows the `values` that are shown."""
    context = context_of(request)
    limits = context.settings.file_limits
    if upload.records is None:
        files, options = await _tables_and_options(request, upload)
        read = partial(preview_of_dataset, files, options, limits, upload.reading, window)
    else:
        file = await uploads.source_of(upload.records)
        read = partial(preview_of_records, file, await _record_options(request, upload), limits, upload.reading, window)
    return await context.compute(lambda: uploads.preview_response(read(), upload.name))


async def _tables_and_options(request: Request, upload: Upload) -> tuple[list[Source], ReadingOptions]:
    upload.refuse(_RECORD_FIELDS, "applies only to individual records: send their file as records, or leave it out.")
    files: list[Source] = []
    for role in get_args(FileRole):
        for file in getattr(upload, role):
            files.append(await uploads.source_of(file, role))
    return files, await uploads.options_of(request, upload, "dataset", ReadingOptions)


async def _record_options(request: Request, upload: Upload) -> RecordOptions:
    upload.refuse(_TABLE_FIELDS, "does not go with records, which make a dataset by themselves: leave it out.")
    return await uploads.options_of(request, upload, "records", RecordOptions)


async def _accept_tables(request: Request, upload: Upload) -> str:
    files, options = await _tables_and_options(request, upload)
    limits = context_of(request).settings.file_limits

    def planner(id: str) -> Plan:
        return plan_dataset(upload.name, files, options, limits, upload.reading)

    identity = form_identity({**options.model_dump(), "name": upload.name}, _FIRST_FIELDS)
    identity |= uploads.reading_identity(upload)
    return await accept(request, DATASET, planner, identity, files)


async def _accept_records(request: Request, upload: Upload, file: Source) -> str:
    options = await _record_options(request, upload)
    limits = context_of(request).settings.file_limits

    def planner(id: str) -> Plan:
        return plan_records(upload.name, file, options, limits, upload.keep_records, upload.reading)

    # Not `form_identity`, to which an empty death_status would be the same as none.
    given = options.model_dump(mode="json", exclude_defaults=True)
    identity = {"records": given, "name": upload.name, "keep_records": upload.keep_records}
    identity |= uploads.reading_identity(upload)
    return await accept(request, DATASET, planner, identity, [file])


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
def delete_dataset(request: Request, id: str, preconditions: http.Conditional) -> Response:
    """Refused while a fit or a backtest depends on it."""
    return delete_resource(request, DATASET, id, preconditions, lambda _, row: _dataset_json(row))


@router.get(
    "/{id}/files/{number}", response_class=Response, responses={200: {"content": {"application/octet-stream": {}}}}
)
async def get_original_file(request: Request, id: str, number: Annotated[int, Path(ge=0)]) -> Response:
    """The bytes as they were uploaded; `number` counts the dataset's `files` from 0."""
    return await context_of(request).compute(partial(_original_file, request, id, number))


def _original_file(request: Request, id: str, number: int) -> Response:
    summary = _fetch_dataset(request, id)["result"]
    files = summary["files"]
    if number >= len(files):
        raise NotFoundError("not_found", f"The dataset has {len(files)} files, numbered from 0.", field="number")
    if summary.get("records") and not summary["records"]["kept"]:
        detail = "Records are personal data: only their hash and cells are kept, unless uploaded with keep_records."
        raise NotFoundError("records_not_kept", detail)
    with context_of(request).database.reading() as connection:
        content = resources.blob(connection, id, uploads.blob_name(number))
    quoted_name = quote(files[number]["name"], safe="")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quoted_name}"}
    return http.with_etag(request, Response(content, headers=headers, media_type="application/octet-stream"))


def plan_dataset(
    name: str | None,
    files: Sequence[Source],
    options: ReadingOptions,
    limits: FileLimits,
    earlier: Reading | None = None,
) -> Plan:
    """Read the files. Unless it is given a name, the dataset takes its population's, or else the first file's."""
    dataset = dataset_of(files, options, limits, ReadingLog(earlier))
    name = name or dataset.name or files[0].name
    file_provenance = uploads.file_provenance(files)
    return Plan(
        request=options.model_dump(),
        provenance={"dataset_name": name, "sha256": file_provenance["sha256"]},
        blobs=uploads.file_blobs(files) | result_blobs(dataset),
        result=_summary(name, dataset, file_provenance),
        warnings=dataset.warnings,
    )


def plan_records(
    name: str | None,
    file: Source,
    options: RecordOptions,
    limits: FileLimits,
    keep: bool = False,
    earlier: Reading | None = None,
) -> Plan:
    """Read a file of individual records. Its bytes are stored only if the user asks to `keep` them."""
    dataset = dataset_of_records(file, options, limits, ReadingLog(earlier))
    name = name or file.name
    file_provenance = uploads.records_provenance(file)
    return Plan(
        request={**options.model_dump(mode="json"), "keep_records": keep},
        provenance={"dataset_name": name, "sha256": file_provenance["sha256"]},
        blobs=uploads.file_blobs([file] if keep else []) | result_blobs(dataset),
        result={**_summary(name, dataset, file_provenance), "records": _records_summary(dataset, keep)},
        warnings=dataset.warnings,
    )


def _records_summary(dataset: Dataset, is_kept: bool) -> Json:
    totals = [
        {
            "series": series,
            "deaths": int(cells.deaths.sum()),
            "exposure": float(cells.exposure.sum()),
            "factors": {name: list(factor.levels) for name, factor in cells.factors.items()},
        }
        for series, cells in dataset.record_cells.items()
    ]
    has_amounts = any(cells.amounts is not None for cells in dataset.record_cells.values())
    return {"kept": is_kept, "has_amounts": has_amounts, "totals": totals}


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
        "reading": dataset.reading,
        "quality": [finding for surface in dataset.surfaces for finding in quality(surface)],
    }


def _fetch_dataset(request: Request, id: str) -> RowMapping:
    with context_of(request).database.reading() as connection:
        return resources.get(connection, id, DATASET.name, with_result=True)


def _dataset_json(row: RowMapping) -> Json:
    return {
        "id": row["id"],
        **row["result"],
        "records": row["result"].get("records"),
        "reading": row["result"].get("reading"),
        "request": row["request"],
        "warnings": row["warnings"],
        "created_by": row["created_by"],
        "creator": row["creator"],
        "created_at": timestamp(row["created_at"]),
    }
