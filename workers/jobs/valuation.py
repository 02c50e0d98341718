"""Valuations: a portfolio of policies priced on projections."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field, Tag

from qxcast import Policy, Projection, Valuation
from qxcast.valuation.portfolio import Name, Portfolio
from qxcast.valuation.runoff import DistinctLives
from qxcast.valuation.valuing import ValuationSettings
from qxcast.values import Json, Options
from store import codec, resources
from store.results import ResultStore, Stored
from workers.jobs.base import Id, JobKind, JobRequest, Plan
from workers.jobs.projection import PROJECTION
from workers.jobs.schemas import OpenAnswer
from workers.settings import Settings

_MOST_POLICIES_ECHOED = 1000
"""A job's `request` comes with every poll and in every list, so it must stay small."""

_POLICIES_BLOB = "policies"


class EarlierPolicies(Options):
    """The policies of an earlier valuation, whatever became of it."""

    valuation_id: Id


# Pydantic puts a branch's label in the place of an error. One in brackets is never taken for the name of a field.
_EarlierBranch = Annotated[EarlierPolicies, Tag("[earlier policies]")]


class ValuationRequest(ValuationSettings, JobRequest):
    projections: Annotated[dict[Name, Id], Field(min_length=1, max_length=20)]
    """From each series to a projection's id, or to a table's `name` or `name@3`."""
    policies: Annotated[tuple[Policy, ...] | _EarlierBranch, Field(union_mode="left_to_right")]
    """In `request`, an upload or a list of over 1,000 is replaced by a reference to this valuation."""

    def plan(self, id: str, results: ResultStore, settings: Settings) -> Plan:
        if isinstance(self.policies, EarlierPolicies):
            portfolio = _earlier_portfolio(self.policies, results)
        else:
            settings.limit("policies", len(self.policies), "policies", "policies")
            portfolio = Portfolio.of(self.policies)
        return self.plan_for(portfolio, id, results, settings)

    def plan_for(self, portfolio: Portfolio, id: str, results: ResultStore, settings: Settings) -> Plan:
        """The plan for this portfolio, which may have come from an upload and not from `policies`."""
        sources = self._load_projections(results)
        projections = {series: source.value for series, source in sources.items()}
        self.resolve(projections, portfolio)  # This refuses a policy that the projections do not cover.
        settings.limit("job_work", _work(portfolio, projections), "cells times paths", "projections")
        return Plan(
            request=self._request_to_store(id, sources),
            provenance={"projections": {series: source.provenance for series, source in sources.items()}},
            requires=[source.id for source in sources.values()],
            blobs={_POLICIES_BLOB: codec.encode(portfolio)},
        )

    def finish(self, id: str, results: ResultStore, parts: Sequence[Any]) -> Valuation:
        sources = self._load_projections(results)
        projections = {series: results.with_paths(source) for series, source in sources.items()}
        portfolio = results.blob(id, _POLICIES_BLOB, keep=False)
        return self.run(projections, portfolio)

    def _load_projections(self, results: ResultStore) -> dict[str, Stored[Projection]]:
        return {
            series: results.load(PROJECTION, reference, f"projections.{series}")
            for series, reference in self.projections.items()
        }

    def _request_to_store(self, id: str, sources: Mapping[str, Stored[Projection]]) -> Json:
        """With each table's name pinned to its version, so that posting it again gives the same numbers."""
        if isinstance(self.policies, tuple) and 0 < len(self.policies) <= _MOST_POLICIES_ECHOED:
            request = self.model_dump(mode="json")
        else:
            request = self.model_dump(mode="json", exclude={"policies"})
            request["policies"] = {"valuation_id": id}
        request["projections"] = {series: source.reference for series, source in sources.items()}
        return request


def _earlier_portfolio(policies: EarlierPolicies, results: ResultStore) -> Portfolio:
    with results.database.reading() as connection:
        earlier = resources.get(connection, policies.valuation_id, VALUATION.name, field="policies.valuation_id")
    portfolio: Portfolio = results.blob(earlier["id"], _POLICIES_BLOB, keep=False)
    return portfolio


def _work(portfolio: Portfolio, projections: Mapping[str, Projection]) -> int:
    """At most how many cells are evaluated: each distinct life, through every age, on every path."""
    lives = len(DistinctLives.of(portfolio).ages)
    ages = max(len(projection.ages) for projection in projections.values())
    paths = max(projection.paths for projection in projections.values())
    return lives * ages * paths


class ValuationResult(OpenAnswer):
    n_policies: int
    total: float
    distribution: dict[str, float] | None
    """Over the paths: `mean`, `sd`, `quantile_0.995` and so on. Null on finished tables."""
    stresses: dict[Literal["longevity", "mortality"], float]
    about: Json


VALUATION = JobKind(
    name="valuation",
    request_class=ValuationRequest,
    result_class=Valuation,
    tags={"Valuation": Valuation, "Portfolio": Portfolio},
    result_schema=ValuationResult,
    title="Valuations",
    description="Annuities and insurances, as JSON or as an uploaded file. A bad policy is named; none is dropped.",
    examples={
        "one_annuity": {
            "projections": {"male": "annuity-male@3"},
            "year": 2027,
            "interest": 0.02,
            "policies": [
                {"id": "A1", "series": "male", "age": 65, "product": "annuity", "amount": 12000, "timing": "advance"}
            ],
        }
    },
    takes_uploads=True,
)
