"""Uploads, and what can be read off them without a model."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any, get_args
from urllib.parse import quote

import orjson
from anyio import to_thread
from fastapi import Form, Path, Query, Request, Response, UploadFile
from pydantic import BeforeValidator, Field, WithJsonSchema
from sqlalchemy import RowMapping

from qxcast import Dataset, Table
from qxcast.formats.containers.sheet import FileLimits, FileRole, Source
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.readers.datasets import dataset_of
from qxcast.observed.cells import cells, graduation
from qxcast.observed.life_table import observed_life_table
from qxcast.observed.quality import quality
from qxcast.observed.trend_tests import trend_tests
from qxcast.observed.variance import VarianceDecomposition
from qxcast.reports import pages
from qxcast.values import Json, Label, Options, Selection
from service import http, schemas
from service.context import Context, context_of
from service.report_routes import report_route
from service.routes.jobs import remove
from service.submitting import IdempotencyKey, accept, kept, source_of
from service.table_routes import Prepared, table_route
from store import resources
from store.errors import NotFoundError
from store.results import ResultStore, Stored, packed
from workers.jobs import Plan

router = http.router("/v1/datasets", "Datasets")


def _from_json(value: Any) -> Any:
    try:
        return orjson.loads(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError('this must be a JSON map, such as {"deaths": "Dx"}') from None


class Upload(ReadingOptions):
    file: list[UploadFile] = Field(default_factory=list)
    """Files that say what they hold, such as HMD's, a workbook, or a table with deaths and exposure."""
    deaths: list[UploadFile] = Field(default_factory=list)
    exposures: list[UploadFile] = Field(default_factory=list)
    population: list[UploadFile] = Field(default_factory=list)
    """1 January counts. Two adjacent Januaries are averaged into central exposure."""
    name: Annotated[str, Field(max_length=200)] | None = None
    columns: Annotated[dict[str, str], BeforeValidator(_from_json), WithJsonSchema({"type": "string"})] = Field(
        default_factory=dict
    )
    """A JSON map from `year`, `age`, `sex`, `series`, `deaths`, `exposure`, `population`, `mx` or `qx` to a header."""


def plan_dataset(name: str | None, files: Sequence[Source], options: ReadingOptions, limits: FileLimits) -> Plan:
    dataset, (blobs, hashes) = dataset_of(files, options, limits), kept(files)
    first, name = dataset.surfaces[0], name or files[0].name
    summary = {
        "name": name,
        "series": dataset.series,
        "ages": first.ages[[0, -1]].tolist(),
        "years": first.years[[0, -1]].tolist(),
        "open_age": int(first.ages[-1]) if first.open_top else None,
        "exposure": first.exposure_kind if first.has_counts else None,
        **hashes,
        "quality": [finding for surface in dataset.surfaces for finding in quality(surface)],
    }
    provenance = {"dataset_name": name, "sha256": hashes["sha256"]}
    return Plan(
        options.model_dump(), provenance, blobs=blobs | packed(dataset), result=summary, warnings=dataset.warnings
    )


def _described(row: RowMapping) -> Json:
    own = {name: row[name] for name in ("request", "warnings", "created_by")}
    return {"id": row["id"], **row["result"], **own, "created_at": http.moment(row["created_at"])}


def _row(request: Request, id: str) -> RowMapping:
    with context_of(request).database.reading() as connection:
        return resources.get(connection, id, "dataset", with_result=True)


@router.post("", status_code=201, response_model=schemas.Dataset)
async def create_dataset(
    request: Request,
    upload: Annotated[Upload, Form(media_type="multipart/form-data")],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Reads the files at once. Their bytes are kept; a refused upload stores nothing."""
    files = [await source_of(file, role) for role in get_args(FileRole) for file in getattr(upload, role)]
    given = upload.model_dump(include=set(ReadingOptions.model_fields))
    options, limits = ReadingOptions(**given), context_of(request).settings.file_limits
    id = await accept(
        request,
        "dataset",
        lambda _: plan_dataset(upload.name, files, options, limits),
        given | {"name": upload.name},
        files,
    )
    row = await to_thread.run_sync(_row, request, id)
    return http.json_response(_described(row), 201, {"Location": f"/v1/datasets/{id}"})


@router.get("", response_model=schemas.Page[schemas.Dataset])
def list_datasets(request: Request, query: Annotated[http.Paging, Query()]) -> Response:
    with context_of(request).database.reading() as connection:
        return query.page(partial(resources.page, connection, "dataset", None), _described)


@router.get("/{id}", response_model=schemas.Dataset)
def get_dataset(request: Request, id: str) -> Response:
    """Its summary, and findings on the quality of the data."""
    return http.tagged(request, http.json_response(_described(_row(request, id))))


@router.delete("/{id}", status_code=204)
def delete_dataset(request: Request, id: str) -> Response:
    """Refused while a fit or a backtest depends on it."""
    return remove(request, id, "dataset")


@router.get(
    "/{id}/files/{number}", response_class=Response, responses={200: {"content": {"application/octet-stream": {}}}}
)
def get_original_file(request: Request, id: str, number: Annotated[int, Path(ge=0)]) -> Response:
    """The bytes as they were uploaded; `number` counts the dataset's `files` from 0."""
    files = _row(request, id)["result"]["files"]
    if number >= len(files):
        raise NotFoundError("not_found", f"The dataset has {len(files)} files, numbered from 0.", field="number")
    with context_of(request).database.reading() as connection:
        content = resources.blob(connection, id, f"file/{number}")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(files[number]['name'], safe='')}"}
    return http.tagged(request, Response(content, headers=headers, media_type="application/octet-stream"))


class _Series(Options):
    series: str | None = None
    """Unless given, the dataset's only one."""


class Cells(_Series):
    """The data themselves. A missing value is null."""

    ages: Selection | None = None
    years: Selection | None = None


class TrendTests(Cells):
    """The tests of von Neumann and of Cox and Stuart, on each age's observed q."""


class ObservedLifeTable(_Series):
    """The observed period life table, by the Human Mortality Database's method."""

    year: Label


class Graduation(ObservedLifeTable):
    """One year's m, smoothed by Whittaker-Henderson on the log scale."""

    order: Annotated[int, Field(ge=1, le=6)] = 2
    smoothing: Annotated[float, Field(gt=0, le=1e8)] = 1.5


def _table(path: str, options: type[Any], read: Callable[[Dataset, Any], Table]) -> None:
    @table_route(router, f"/{{id}}/{path}", options, f"observed_{path.replace('-', '_')}")
    async def prepare(context: Context, id: str, query: Any) -> Prepared:
        stored = await to_thread.run_sync(context.results.load, Dataset, id)
        return Prepared(stored.provenance, lambda: [read(stored.value, query)])


_table("cells", Cells, lambda data, query: cells(data[query.series], query.ages, query.years))
_table("life-table", ObservedLifeTable, lambda data, query: observed_life_table(data, query.series, query.year))
_table(
    "graduation",
    Graduation,
    lambda data, query: graduation(data[query.series], query.year, query.order, query.smoothing),
)
_table("trend-tests", TrendTests, lambda data, query: trend_tests(data[query.series], query.ages, query.years))


class Decomposition(VarianceDecomposition, _Series):
    pass


@router.get("/{id}/variance-decomposition", response_model=schemas.Decomposition)
async def variance_decomposition(request: Request, id: str, query: Annotated[Decomposition, Query()]) -> Response:
    """How much of what a linear trend leaves over is more than binomial chance, and so which model to use."""
    context = context_of(request)

    def answer() -> Response:
        stored = context.results.load(Dataset, id)
        result = query.run(stored.value[query.series])
        return http.json_response(result | {"about": stored.provenance | result["about"]})

    return http.tagged(request, await context.compute(answer))


@report_route(router, Dataset)
def dataset_report(_: ResultStore, stored: Stored[Dataset]) -> str:
    """One self-contained, printable page."""
    return pages.dataset_report(stored.value, stored.provenance)
