"""One workbook for several projections."""

from typing import Annotated

from fastapi import Request, Response
from pydantic import BeforeValidator, Field, WithJsonSchema

from qxcast.actuarial.terms import Rate
from qxcast.formats.writers.tables import MEDIA_TYPES
from qxcast.formats.writers.workbook import WorkbookTable, workbook_name, write_workbook
from qxcast.values import Label, Options, listed
from service import http
from service.context import context_of
from service.queries import SelectionAsText, query_of
from service.routes.jobs import router_for
from service.sources import load_traced
from workers.jobs.base import Id
from workers.jobs.projection import PROJECTION

router = router_for(PROJECTION)

_References = Annotated[
    tuple[Id, ...], Field(max_length=9), BeforeValidator(listed), WithJsonSchema({"type": "string"})
]


class WorkbookQuery(Options):
    others: Annotated[_References, Field(alias="with", default_factory=tuple)]
    """Up to nine more projections, such as the other sex: ids, or tables' `name` or `name@3`, with commas between."""
    ages: SelectionAsText | None = None
    """Of the tables of q, such as `20-120`. Unless given, all."""
    years: SelectionAsText | None = None
    """Likewise."""
    year: Label | None = None
    """Of the key figures. Unless given, the first that all the tables project."""
    interest: Rate = 0.02
    """Of the annuity among the key figures."""


@router.get("/{id}/workbook", response_class=Response, responses={200: {"content": {MEDIA_TYPES["xlsx"]: {}}}})
async def workbook(request: Request, id: str, query: Annotated[WorkbookQuery, query_of(WorkbookQuery)]) -> Response:
    """An Excel file with a summary, each projection's table of q, their checks, assumptions and provenance."""
    context = context_of(request)

    def respond() -> Response:
        loaded = [load_traced(context.results, id)]
        loaded += [load_traced(context.results, reference, "with") for reference in query.others if reference]
        tables = [WorkbookTable(each.value, {"name": each.name, **each.provenance}) for each in loaded]
        content = write_workbook(tables, query.ages, query.years, query.year, query.interest)
        headers = {"Content-Disposition": f'attachment; filename="{workbook_name(tables)}"'}
        return Response(content, headers=headers, media_type=MEDIA_TYPES["xlsx"])

    return http.with_etag(request, await context.compute(respond))
