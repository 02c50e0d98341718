"""The bands of a fit's bootstraps, each beside the others."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import Request, Response
from pydantic import BeforeValidator, Field, WithJsonSchema

from qxcast import InputError
from qxcast.bootstrapping.bootstrap import Bootstrap
from qxcast.charts.chart import Chart
from qxcast.models.base import Fit
from qxcast.values import Json, Options, listed
from service import http
from service.context import context_of
from service.queries import query_of
from service.routes.charts import ChartSpec
from service.routes.jobs import router_for
from workers.jobs.base import Id
from workers.jobs.bootstrap import BOOTSTRAP
from workers.jobs.fit import FIT

router = router_for(BOOTSTRAP)

_Ids = Annotated[tuple[Id, ...], Field(max_length=4), BeforeValidator(listed), WithJsonSchema({"type": "string"})]


class BandsQuery(Options):
    others: Annotated[_Ids, Field(alias="with", default_factory=tuple)]
    """Up to four more bootstraps of the same fit, such as `iid` beside `sieve`, with commas between."""
    parameter: str | None = None
    """Such as `kt`. Unless given, the first that runs by year."""


@router.get("/{id}/chart", response_model=ChartSpec)
async def bootstrap_chart(request: Request, id: str, query: Annotated[BandsQuery, query_of(BandsQuery)]) -> Response:
    """One parameter's bands, as distances from its estimate."""
    context = context_of(request)

    def respond() -> Response:
        first = context.results.load(BOOTSTRAP, id)
        others = [context.results.load(BOOTSTRAP, other, "with") for other in query.others]
        fit_id = first.provenance["fit_id"]
        for other in others:
            if other.provenance["fit_id"] != fit_id:
                detail = f"{other.id} is of another fit: give only bootstraps of {fit_id}."
                raise InputError("bootstrap_of_another_fit", detail, field="with")
        fit = context.results.load(FIT, fit_id).value
        bootstraps = [stored.value for stored in (first, *others)]
        return http.json_response(_bands_chart(fit, bootstraps, query.parameter).spec)

    return http.with_etag(request, await context.compute(respond))


def _bands_chart(fit: Fit, bootstraps: Sequence[Bootstrap], parameter: str | None) -> Chart:
    from qxcast.charts import fits  # Altair is slow to import, and most requests draw nothing.

    name = fits.chosen_parameter(fit, parameter)
    bands: dict[str, Json] = {}
    for position, bootstrap in enumerate(bootstraps, start=1):
        summary = bootstrap.summary()
        label = f"{summary['method']}, {100 * summary['level']:g}%"
        if label in bands:
            label += f" ({position})"
        member = summary["members"][fits.heaviest_part(fit)] if fit.members else summary
        bands[label] = member["parameters"][name]
    return fits.uncertainty_chart(fit, name, bands)
