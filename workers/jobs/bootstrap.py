"""Bootstraps: the uncertainty of a fit's parameters, worked out in parts."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from qxcast import Bootstrap, Fit
from qxcast.bootstrapping.bootstrap import BootstrapSettings, Replicates
from qxcast.bootstrapping.resampling import Resampler
from qxcast.values import Json
from store.results import ResultStore
from workers.jobs.base import JobKind, Plan, inherited_provenance
from workers.jobs.fit import RequestOnFit
from workers.jobs.schemas import EXAMPLE_FIT, OpenAnswer, Parameter
from workers.settings import Settings

_BOOTSTRAPS_IN_TURN = 4
"""Long jobs take turns part by part. A worker keeps the resamplers of this many."""


class BootstrapRequest(BootstrapSettings, RequestOnFit):
    def plan(self, id: str, results: ResultStore, settings: Settings) -> Plan:
        settings.limit("replicates", self.replicates, "replicates", "replicates")
        fit = self.load_fit(results)
        work = _cells_refitted(fit.value) * self.replicates
        settings.limit("job_work", work, "cells times replicates", "replicates")
        self.resamplers(fit.value)  # This refuses a method that the fit does not allow.
        return Plan(
            request=self.model_dump(mode="json"),
            provenance=inherited_provenance(fit),
            requires=[fit.id],
            parts=self.n_parts,
        )

    def run_part(self, results: ResultStore, number: int) -> Replicates:
        return self.part(_cached_resamplers(self, results), number)

    def finish(self, id: str, results: ResultStore, parts: Sequence[Any]) -> Bootstrap:
        fit = self.load_fit(results)
        return self.combine(fit.value, _cached_resamplers(self, results), parts)


def _cells_refitted(fit: Fit) -> int:
    """In one replicate, over all of a mixture's members and all the series of each."""
    cells = 0
    for member in fit.parts:
        for sample in member.fit.samples:
            cells += sample.surface.usable.size
    return cells


@lru_cache(maxsize=_BOOTSTRAPS_IN_TURN)
def _cached_resamplers(request: BootstrapRequest, results: ResultStore) -> list[Resampler]:
    """Kept from part to part, with the information matrix and the sieve that they have worked out."""
    return request.resamplers(request.load_fit(results).value)


class BootstrapResult(OpenAnswer):
    replicates: int
    failed_replicates: int
    parameters: dict[str, Parameter]
    dependence: Json | None = None
    """The terms that BIC chose for the sieve."""


BOOTSTRAP = JobKind(
    name="bootstrap",
    request_class=BootstrapRequest,
    result_class=Bootstrap,
    tags={"Bootstrap": Bootstrap, "Replicates": Replicates},
    result_schema=BootstrapResult,
    title="Bootstraps",
    description="Runs in parts across the workers. One seed gives one result, however many there are.",
    examples={"sieve": {**EXAMPLE_FIT, "method": "sieve", "replicates": 1000, "seed": 1}},
)
