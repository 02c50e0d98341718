"""Valuations: a portfolio of policies priced on projections."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any

from pydantic import Field, Tag

from qxcast import Fit, Policy, Projection, Valuation
from qxcast.valuation.one_year.revaluation import Revaluation, RevaluedPart
from qxcast.valuation.pairing import require_pairing
from qxcast.valuation.policy import Name
from qxcast.valuation.portfolio import Portfolio
from qxcast.valuation.valuing import ValuationSettings
from qxcast.values import Json, Options
from store import codec, resources
from store.provenance import trend_fit_id
from store.results import ResultStore, Stored
from workers.jobs.base import Id, JobKind, JobRequest, Plan
from workers.jobs.fit import FIT
from workers.jobs.projection import PROJECTION
from workers.jobs.valuation_result import ValuationResult
from workers.settings import Settings

_MOST_POLICIES_ECHOED = 1000
"""A job's `request` comes with every poll and in every list, so it must stay small."""

_POLICIES_BLOB = "policies"

_VALUATIONS_IN_TURN = 2
"""Long jobs take turns part by part. A worker keeps what the parts share for this many, which may be large."""


class EarlierPolicies(Options):
    """The policies of an earlier valuation, whatever became of it."""

    valuation_id: Id


# Pydantic puts a branch's label in the place of an error. One in brackets is never taken for the name of a field.
_EarlierBranch = Annotated[EarlierPolicies, Tag("[earlier policies]")]


class RequestOnProjections(Options):
    """What a valuation and a batch of prices share."""

    projections: Annotated[dict[Name, Id], Field(min_length=1, max_length=20)]
    """From each series to a projection's id, or to a table's `name` or `name@3`."""

    def load_projections(self, results: ResultStore) -> dict[str, Stored[Projection]]:
        return {
            series: results.load(PROJECTION, reference, f"projections.{series}")
            for series, reference in self.projections.items()
        }


def provenance_of(sources: Mapping[str, Stored[Projection]]) -> Json:
    return {"projections": {series: source.provenance for series, source in sources.items()}}


class ValuationRequest(ValuationSettings, RequestOnProjections, JobRequest):
    policies: Annotated[tuple[Policy, ...] | _EarlierBranch, Field(union_mode="left_to_right")]
    """In `request`, an upload or a list of over 1,000 is replaced by a reference to this valuation."""

    @property
    def is_quick_to_plan(self) -> bool:
        return self.one_year is None

    def plan(self, id: str, results: ResultStore, settings: Settings) -> Plan:
        if isinstance(self.policies, tuple):
            settings.limit("policies", len(self.policies), "policies", "policies")
        return self.plan_for(self.portfolio(results), id, results, settings)

    def plan_for(self, portfolio: Portfolio, id: str, results: ResultStore, settings: Settings) -> Plan:
        """The plan for this portfolio, which may have come from an upload and not from `policies`."""
        sources = self.load_projections(results)
        projections = {series: source.value for series, source in sources.items()}
        require_pairing(projections, self.dependence)
        basis = self.basis(projections, portfolio)  # This refuses a policy that the projections do not cover.
        settings.limit("job_work", basis.work(), "cells times paths", "projections")
        parts = 0
        if self.one_year is not None:
            settings.limit("paths", self.one_year.paths, "paths", "one_year.paths")
            revaluation = self.load_revaluation(results, sources, portfolio)
            settings.limit("job_work", revaluation.work(), "cells times paths", "one_year.paths")
            parts = revaluation.n_parts
        return Plan(
            request=self._request_to_store(id, sources),
            provenance=provenance_of(sources),
            requires=[source.id for source in sources.values()],
            parts=parts,
            blobs={_POLICIES_BLOB: codec.encode(portfolio)},
        )

    def run_part(self, results: ResultStore, number: int) -> RevaluedPart:
        return _cached_revaluation(self.model_dump_json(), results).part(number)

    def finish(self, id: str, results: ResultStore, parts: Sequence[Any]) -> Valuation:
        sources = self.load_projections(results)
        projections = {series: results.with_paths(source) for series, source in sources.items()}
        portfolio = results.blob(id, _POLICIES_BLOB, keep=False)
        fits = None if self.one_year is None else _load_fits(sources, results)
        return self.run(projections, portfolio, fits, parts)

    def portfolio(self, results: ResultStore) -> Portfolio:
        if isinstance(self.policies, EarlierPolicies):
            return _earlier_portfolio(self.policies, results)
        return Portfolio.of(self.policies)

    def load_revaluation(
        self, results: ResultStore, sources: Mapping[str, Stored[Projection]], portfolio: Portfolio
    ) -> Revaluation:
        """Of a request with `one_year`."""
        projections = {series: results.with_paths(source) for series, source in sources.items()}
        revaluation = self.revaluation(self.basis(projections, portfolio), _load_fits(sources, results))
        assert revaluation is not None
        return revaluation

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


@lru_cache(maxsize=_VALUATIONS_IN_TURN)
def _cached_revaluation(request_json: str, results: ResultStore) -> Revaluation:
    """Kept from part to part, with its expected fits and filters. A stored request names its tables for good."""
    request = ValuationRequest.model_validate_json(request_json)
    return request.load_revaluation(results, request.load_projections(results), request.portfolio(results))


def _load_fits(sources: Mapping[str, Stored[Projection]], results: ResultStore) -> dict[str, Fit]:
    """For each series that has one, the fit that its trend comes from."""
    ids = {series: trend_fit_id(source.provenance) for series, source in sources.items()}
    return {series: results.load(FIT, id).value for series, id in ids.items() if id is not None}


VALUATION = JobKind(
    name="valuation",
    request_class=ValuationRequest,
    result_class=Valuation,
    tags={"Valuation": Valuation, "Portfolio": Portfolio, "RevaluedPart": RevaluedPart},
    result_schema=ValuationResult,
    title="Valuations",
    description="Annuities, insurances and endowments, as JSON or as a file. A bad policy is named; none is dropped.",
    examples={
        "one_annuity": {
            "projections": {"male": "annuity-male@3"},
            "year": 2027,
            "interest": 0.02,
            "policies": [
                {"id": "A1", "series": "male", "age": 65, "product": "annuity", "amount": 12000, "timing": "advance"}
            ],
        },
        "a_reserve_on_a_date_with_chance_deaths": {
            "projections": {"male": "annuity-male@3"},
            "valuation_date": "2027-07-01",
            "interest": 0.02,
            "chance_deaths": True,
            "policies": [
                {
                    "id": "E1",
                    "series": "male",
                    "birth_date": "1962-03-14",
                    "product": "endowment",
                    "amount": 50000,
                    "term": 10,
                    "premium": 3200,
                }
            ],
        },
        "one_year_capital_of_earlier_policies": {
            "projections": {"male": "annuity-male@3"},
            "year": 2027,
            "interest": 0.02,
            "policies": {"valuation_id": "valuation_0123456789abcdef01234567"},
            "one_year": {"paths": 10000},
        },
    },
    takes_uploads=True,
)
