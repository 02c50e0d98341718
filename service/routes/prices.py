"""Many prices in one call. It is a POST for the sake of its body: nothing is stored, and a `price` key may call it."""

from functools import partial
from typing import Annotated

import numpy as np
from fastapi import Request, Response
from pydantic import Field

from qxcast import Policy, Table
from qxcast.valuation.portfolio import Portfolio
from qxcast.valuation.pricing import PriceSettings
from qxcast.values import Json
from service import http, rights
from service.context import context_of
from service.queries import query_of, strict_router
from service.table_routes import TABLE_RESPONSES, Output, PendingTable, answer_uncached
from workers.jobs.valuation import VALUATION, RequestOnProjections, provenance_of

router = strict_router("/v1/prices", VALUATION.title)

_EXAMPLES: dict[str, Json] = {
    "an_annuity_and_an_insurance": {
        "projections": {"male": "annuity-male@3"},
        "year": 2027,
        "interest": 0.02,
        "policies": [
            {"id": "Q1", "series": "male", "age": 65, "product": "annuity", "amount": 12000, "timing": "advance"},
            {"id": "Q2", "series": "male", "age": 45, "product": "insurance", "amount": 200000, "term": 20},
        ],
    }
}


class PricesRequest(PriceSettings, RequestOnProjections):
    policies: Annotated[tuple[Policy, ...], Field(min_length=1)]
    """Up to 10,000, unless the operator has set another limit. For more, make a valuation."""


_OPERATION: Json = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {"$ref": "#/components/schemas/PricesRequest"},
                "examples": http.openapi_examples(_EXAMPLES),
            }
        },
    },
}


@router.post("", responses=TABLE_RESPONSES, openapi_extra=_OPERATION)
async def prices(request: Request, output: Annotated[Output, query_of(Output)]) -> Response:
    """Each policy's `id` and `value` on the central rates, in the order given. Nothing is stored."""
    body = await request.body()
    prepare = partial(_price, request, body)
    return await answer_uncached(request, prepare, output, "prices")


def _price(request: Request, body: bytes) -> PendingTable:
    context = context_of(request)
    batch = http.validate(PricesRequest, body)
    rights.require_published(request, batch.projections.values())
    context.settings.limit("prices", len(batch.policies), "prices", "policies")
    sources = batch.load_projections(context.results)
    portfolio = Portfolio.of(batch.policies)
    values, warnings = batch.prices({series: source.value for series, source in sources.items()}, portfolio)
    table = Table({"id": np.array(portfolio.ids), "value": values}, batch.about(), warnings)
    return PendingTable(provenance_of(sources), lambda: [table])
