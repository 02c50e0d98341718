"""The kinds of job. Each is a request: the library's settings, with the ids of what they apply to.

`plan` runs in the route, and refuses all that can be refused at once. `run_part` and `finish` run in a worker.
"""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Protocol

from pydantic import Field

from qxcast import Bootstrap, Dataset, Fit, InputError, Notice, Policy, Projection, Surface
from qxcast.backtesting.backtest import BacktestSettings
from qxcast.bootstrapping.bootstrap import BootstrapSettings
from qxcast.bootstrapping.resampling import Resampler
from qxcast.models.base import Model
from qxcast.models.fitting import FitSettings
from qxcast.projection.projecting import ProjectionSettings
from qxcast.valuation.portfolio import Name, Portfolio
from qxcast.valuation.runoff import DistinctLives
from qxcast.valuation.valuing import ValuationSettings
from qxcast.values import Json, Options, Record
from store import codec, resources
from store.resources import JobKind
from store.results import ResultStore, Stored
from workers.settings import Settings

Id = Annotated[str, Field(max_length=200)]

_POLICIES_ECHOED = 1000


class Result(Protocol):
    @property
    def warnings(self) -> tuple[Notice, ...]: ...

    def summary(self) -> Json: ...


@dataclass(frozen=True)
class Plan:
    """What to store for a request."""

    request: Json
    """With every default filled in."""
    provenance: Json
    requires: Sequence[str] = ()
    parts: int = 0
    blobs: Mapping[str, bytes] = field(default_factory=dict)
    result: Json | None = None
    """Of a resource that needs no worker."""
    warnings: Sequence[Notice] = ()


class JobRequest(Options):
    kind: ClassVar[JobKind]

    @abstractmethod
    def plan(self, id: str, results: ResultStore, settings: Settings) -> Plan: ...

    def run_part(self, results: ResultStore, number: int) -> Record:
        raise TypeError(f"A {self.kind} has no parts.")

    @abstractmethod
    def finish(self, id: str, results: ResultStore, parts: Sequence[Any]) -> Result: ...


def made_from(source: Stored[Any]) -> Json:
    """The provenance that a result passes on."""
    return {key: value for key, value in source.provenance.items() if key not in ("engine_version", "table")}


class _OnSeries(JobRequest):
    dataset_id: Id
    series: str | None = None
    """Unless given, the dataset's only one."""

    def _data(self, results: ResultStore) -> tuple[Stored[Dataset], Surface]:
        dataset = results.load(Dataset, self.dataset_id, "dataset_id")
        return dataset, dataset.value[self.series]

    def _companions(self, results: ResultStore, model: Model) -> list[Surface]:
        return [
            results.load(Dataset, other.dataset_id or self.dataset_id, "model").value[other.series]
            for other in model.companions()
        ]

    def _plan(self, results: ResultStore, resolved: Options, models: Iterable[Model], parts: int = 0) -> Plan:
        dataset, series = self._data(results)
        others = {other.dataset_id for model in models for other in model.companions()} - {None, dataset.id}
        pooled = {id: results.load(Dataset, id).provenance["sha256"] for id in sorted(map(str, others))}
        provenance = made_from(dataset) | {"series": series.name} | ({"pooled_datasets": pooled} if pooled else {})
        request = resolved.model_dump(mode="json") | {"series": series.name}
        return Plan(request, provenance, [dataset.id, *pooled], parts)


class FitRequest(FitSettings, _OnSeries):
    kind = "fit"

    def plan(self, id: str, results: ResultStore, settings: Settings) -> Plan:
        return self._plan(
            results, self.resolve(self._data(results)[1], self._companions(results, self.model)), [self.model]
        )

    def finish(self, id: str, results: ResultStore, parts: Sequence[Any]) -> Result:
        return self.run(self._data(results)[1], self._companions(results, self.model))


class BacktestRequest(BacktestSettings, _OnSeries):
    kind = "backtest"

    def _inputs(self, results: ResultStore) -> tuple[Surface, list[list[Surface]]]:
        return self._data(results)[1], [self._companions(results, candidate.model) for candidate in self.candidates]

    def plan(self, id: str, results: ResultStore, settings: Settings) -> Plan:
        paths = [candidate.projection.paths for candidate in self.candidates]
        settings.limit("horizon", self.horizon, "years", "horizon")
        settings.limit("paths", max(paths), "paths", "candidates")
        resolved = self.resolve(*self._inputs(results))
        low, high = resolved.ages or (0, 0)
        work = sum(paths) * len(resolved.origins) * (high - low + 1) * self.horizon
        settings.limit("job_work", work, "cells times paths", "candidates")
        return self._plan(results, resolved, [candidate.model for candidate in self.candidates], resolved.n_parts)

    def run_part(self, results: ResultStore, number: int) -> Record:
        return self.part(*self._inputs(results), number)

    def finish(self, id: str, results: ResultStore, parts: Sequence[Any]) -> Result:
        return self.combine(self._data(results)[1], parts)


class _OnFit(JobRequest):
    fit_id: Id

    def _fit(self, results: ResultStore) -> Stored[Fit]:
        return results.load(Fit, self.fit_id, "fit_id")


class BootstrapRequest(BootstrapSettings, _OnFit):
    kind = "bootstrap"

    def plan(self, id: str, results: ResultStore, settings: Settings) -> Plan:
        settings.limit("replicates", self.replicates, "replicates", "replicates")
        fit = self._fit(results)
        cells = sum(sample.surface.usable.size for member in fit.value.parts for sample in member.fit.samples)
        settings.limit("job_work", cells * self.replicates, "cells times replicates", "replicates")
        self.resamplers(fit.value)
        return Plan(self.model_dump(mode="json"), made_from(fit), [fit.id], self.n_parts)

    def run_part(self, results: ResultStore, number: int) -> Record:
        return self.part(_resamplers(self, results), number)

    def finish(self, id: str, results: ResultStore, parts: Sequence[Any]) -> Result:
        return self.combine(self._fit(results).value, _resamplers(self, results), parts)


@lru_cache(maxsize=4)
def _resamplers(request: BootstrapRequest, results: ResultStore) -> list[Resampler]:
    """Kept from part to part, with the information matrix and the sieve that they have worked out."""
    return request.resamplers(request._fit(results).value)


class ProjectionRequest(ProjectionSettings, _OnFit):
    kind = "projection"

    bootstrap_id: Id | None = None
    """A bootstrap of the same fit, whose parameter uncertainty the paths then carry."""

    def plan(self, id: str, results: ResultStore, settings: Settings) -> Plan:
        settings.limit("horizon", self.horizon, "years", "horizon")
        fit = source = self._fit(results)
        resolved = self.resolve(fit.value)
        settings.limit("paths", resolved.paths, "paths", "paths")
        stored = resolved.stored_values(fit.value, bootstrapped=self.bootstrap_id is not None)
        settings.limit("stored_values", stored, "simulated values to be stored", "paths")
        if self.bootstrap_id is not None:
            source = results.load(Bootstrap, self.bootstrap_id, "bootstrap_id")  # type: ignore[arg-type]
            if source.provenance["fit_id"] != fit.id:
                detail = f"That bootstrap is of {source.provenance['fit_id']}: project that fit, or bootstrap this one."
                raise InputError("bootstrap_of_another_fit", detail, field="bootstrap_id")
        provenance = made_from(source) | {"seed": resolved.seed}
        return Plan(resolved.model_dump(mode="json"), provenance, [fit.id, source.id])

    def finish(self, id: str, results: ResultStore, parts: Sequence[Any]) -> Result:
        bootstrap = results.load(Bootstrap, self.bootstrap_id).value if self.bootstrap_id else None
        return self.run(self._fit(results).value, bootstrap)


class EarlierPolicies(Options):
    """The policies of an earlier valuation, whatever became of it."""

    valuation_id: Id


class ValuationRequest(ValuationSettings, JobRequest):
    kind = "valuation"

    projections: Annotated[dict[Name, Id], Field(min_length=1, max_length=20)]
    """From each series to a projection's id, or to a table's `name` or `name@3`."""
    policies: Annotated[tuple[Policy, ...] | EarlierPolicies, Field(union_mode="left_to_right")]
    """In `request`, an upload or a list of over 1,000 is replaced by a reference to this valuation."""

    def plan(self, id: str, results: ResultStore, settings: Settings) -> Plan:
        if isinstance(self.policies, EarlierPolicies):
            with results.database.reading() as connection:
                earlier = resources.get(
                    connection, self.policies.valuation_id, "valuation", field="policies.valuation_id"
                )
            return self.plan_for(results.blob(earlier["id"], "policies", keep=False), id, results, settings)
        settings.limit("policies", len(self.policies), "policies", "policies")
        return self.plan_for(Portfolio.of(self.policies), id, results, settings)

    def plan_for(self, portfolio: Portfolio, id: str, results: ResultStore, settings: Settings) -> Plan:
        stored = self._projections(results)
        self.resolve({name: projection.value for name, projection in stored.items()}, portfolio)
        years, paths = (max(len(p.value.ages) for p in stored.values()), max(p.value.paths for p in stored.values()))
        settings.limit(
            "job_work", len(DistinctLives.of(portfolio).ages) * years * paths, "cells times paths", "projections"
        )
        echoed = isinstance(self.policies, tuple) and 0 < len(self.policies) <= _POLICIES_ECHOED
        request = self.model_dump(mode="json", exclude=set() if echoed else {"policies"})
        request |= {"projections": {name: projection.reference for name, projection in stored.items()}}
        request.setdefault("policies", {"valuation_id": id})
        provenance = {"projections": {name: projection.provenance for name, projection in stored.items()}}
        return Plan(request, provenance, [p.id for p in stored.values()], blobs={"policies": codec.encode(portfolio)})

    def _projections(self, results: ResultStore) -> dict[str, Stored[Projection]]:
        return {name: results.load(Projection, own, f"projections.{name}") for name, own in self.projections.items()}

    def finish(self, id: str, results: ResultStore, parts: Sequence[Any]) -> Result:
        projections = {name: results.with_paths(stored) for name, stored in self._projections(results).items()}
        return self.run(projections, results.blob(id, "policies", keep=False))


REQUESTS: dict[str, type[JobRequest]] = {
    request.kind: request
    for request in (FitRequest, BootstrapRequest, ProjectionRequest, BacktestRequest, ValuationRequest)
}
