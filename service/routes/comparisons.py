"""One projection or published version against another."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

from fastapi import Request, Response
from pydantic import Field

from qxcast.comparison.comparing import ComparisonSettings
from qxcast.comparison.comparison import Comparison
from qxcast.comparison.effects import Measure
from qxcast.comparison.settings import Stage
from qxcast.comparison.sexes import Role
from qxcast.values import Json
from qxcast.withdrawn import withdrawal_notices
from service import http, schemas
from service.context import context_of
from service.queries import SelectionAsText, query_of
from service.routes.charts import ChartSpec
from service.routes.jobs import router_for
from service.sources import load_traced
from store.results import ResultStore
from workers.jobs.base import Id
from workers.jobs.projection import PROJECTION
from workers.jobs.schemas import Answer

router = router_for(PROJECTION)


class ComparisonQuery(ComparisonSettings):
    other: Annotated[Id, Field(alias="with")]
    """The projection to compare with: its id, or a table's `name` or `name@3`."""
    other_sex: Id | None = None
    """Likewise, a table of the other sex, against which both are checked for crossings."""
    ages: Annotated[SelectionAsText, Field(max_length=200)] | None = None
    """Of expectancies and annuities, such as `30,60-70`. Unless given, those of 25, 45, 65 and 85 that both have."""
    ratio_ages: SelectionAsText | None = None
    """Of the ratio of q, such as `50-100`. Unless given, all that both have."""
    ratio_years: SelectionAsText | None = None
    """Of the ratio of q, such as `2030-2060`. Unless given, the 50 from `year`."""


class DifferingSetting(Answer):
    stage: Stage
    setting: str
    value: object
    other: object
    """Either is null where that table does not have the setting."""


class Effect(Answer):
    measure: Measure
    age: int
    value: float | None
    other: float | None
    """Either is null if that table cannot give it, and a warning says why."""
    difference: float | None
    relative: float | None


class RatioCell(Answer):
    age: int
    year: int
    value: float


class Crossing(Answer):
    male: Role
    female: Role
    cells: int
    """In how many of the projected cells men's q is below women's."""
    cells_checked: int
    ages: list[int]
    years: list[int]
    lowest: RatioCell
    """Of men's q over women's."""


class Ratios(Answer):
    ages: list[int]
    years: list[int]
    values: list[list[float | None]]
    """This table's q over the other's: a list for each age, with a value for each year."""
    lowest: RatioCell | None
    highest: RatioCell | None


class ComparisonResult(Answer):
    conclusion: str
    """The main figures in a few sentences."""
    about: Json
    """The settings, and the `name` and provenance of the `projection`, the `other` and any `other_sex`."""
    settings: list[DifferingSetting]
    effects: list[Effect]
    crossings: list[Crossing]
    """One for each pair of a man's and a woman's table. Empty if none could be checked."""
    ratios: Ratios
    warnings: list[schemas.Notice]


Query = Annotated[ComparisonQuery, query_of(ComparisonQuery)]


@router.get("/{id}/comparison", response_model=ComparisonResult)
async def comparison(request: Request, id: str, query: Query) -> Response:
    """The settings that differ, the ratio of q, the effect on expectancies and annuities, and any crossing of the
    sexes. Ratios are this table over the other."""
    return await _answer(request, id, query, Comparison.summary)


@router.get("/{id}/comparison/chart", response_model=ChartSpec)
async def comparison_chart(request: Request, id: str, query: Query) -> Response:
    """The ratio of q as a heat map."""
    return await _answer(request, id, query, lambda result: result.plot().spec)


async def _answer(request: Request, id: str, query: ComparisonQuery, to_json: Callable[[Comparison], Json]) -> Response:
    context = context_of(request)

    def respond() -> Response:
        return http.json_response(to_json(_compare(context.results, id, query)))

    return http.with_etag(request, await context.compute(respond))


def _compare(results: ResultStore, reference: str, query: ComparisonQuery) -> Comparison:
    tables = {"projection": load_traced(results, reference), "other": load_traced(results, query.other, "with")}
    if query.other_sex is not None:
        tables["other_sex"] = load_traced(results, query.other_sex, "other_sex")
    result = query.run(**{role: table.value for role, table in tables.items()})

    sources = {role: {"name": table.name, **table.provenance} for role, table in tables.items()}
    return replace(result, about=result.about | sources, warnings=(*withdrawal_notices(sources), *result.warnings))
