"""Projections: a fit carried into the future, with simulated paths."""

from collections.abc import Sequence
from typing import Any, Literal

from qxcast import Bootstrap, InputError, Projection
from qxcast.projection.projecting import ProjectionSettings
from qxcast.values import Json
from store.results import ResultStore, Stored
from workers.jobs.base import Id, JobKind, Plan, inherited_provenance
from workers.jobs.bootstrap import BOOTSTRAP
from workers.jobs.fit import RequestOnFit
from workers.jobs.schemas import EXAMPLE_FIT, Answer, Assumptions, OpenAnswer
from workers.settings import Settings


class ProjectionRequest(ProjectionSettings, RequestOnFit):
    bootstrap_id: Id | None = None
    """A bootstrap of the same fit, whose parameter uncertainty the paths then carry."""

    def plan(self, id: str, results: ResultStore, settings: Settings) -> Plan:
        settings.limit("horizon", self.horizon, "years", "horizon")
        fit = self.load_fit(results)
        resolved = self.resolve(fit.value)
        settings.limit("paths", resolved.paths, "paths", "paths")
        stored_values = resolved.stored_values(fit.value, bootstrapped=self.bootstrap_id is not None)
        settings.limit("stored_values", stored_values, "simulated values to be stored", "paths")

        source: Stored[Any] = fit
        if self.bootstrap_id is not None:
            source = results.load(BOOTSTRAP, self.bootstrap_id, "bootstrap_id")
            _require_same_fit(source, fit.id)
        provenance = inherited_provenance(source)
        provenance["seed"] = resolved.seed
        return Plan(request=resolved.model_dump(mode="json"), provenance=provenance, requires=[fit.id, source.id])

    def finish(self, id: str, results: ResultStore, parts: Sequence[Any]) -> Projection:
        bootstrap = None
        if self.bootstrap_id is not None:
            bootstrap = results.load(BOOTSTRAP, self.bootstrap_id).value
        return self.run(self.load_fit(results).value, bootstrap)


def _require_same_fit(bootstrap: Stored[Bootstrap], fit_id: str) -> None:
    if bootstrap.provenance["fit_id"] != fit_id:
        detail = f"That bootstrap is of {bootstrap.provenance['fit_id']}: project that fit, or bootstrap this one."
        raise InputError("bootstrap_of_another_fit", detail, field="bootstrap_id")


class Check(Answer):
    name: str
    value: float
    lower: float | None
    upper: float | None
    """A limit is null where it is open."""
    passed: bool
    """If not, the projection has the warning `implausible_` and the name."""


class Selection(Answer):
    period: int
    """For how many years selection matters."""
    ages: tuple[int, int]
    """The youngest and the oldest at selection."""
    counts_from: Literal["sale", "first_payment"]


class ProjectionResult(OpenAnswer):
    ages: tuple[int, int]
    years: tuple[int, int]
    jump_off_year: int
    closed: bool
    paths: int
    selection: Selection | None = None
    """Of a select table, whose reads take a `duration`."""
    trend: Json | None = None
    """Of an import with a trend: its `measure`, its parts and its `damping`."""
    borrowed_trend: Json | None = None
    """Of a table that borrows: `from_year`, and the donor's `model`, `series`, ages, jump-off and `horizon`."""
    checks: list[Check] | None = None
    """What an actuary would look at. A projection that was stored unchecked has none."""
    assumptions: Assumptions | None = None
    indices: dict[str, Json] | None = None
    """For each time index its `order`, `drift` or `mean`, `sd` and coefficients."""
    closure: dict[str, list[float]] | None = None
    """The closure's parameters by year."""
    study: Json | None = None
    """Of a study's basis: its `adjustment`, its `levels`, what was studied, and what its `paths_carry`."""


PROJECTION = JobKind(
    name="projection",
    request_class=ProjectionRequest,
    result_class=Projection,
    can_be_published=True,
    result_schema=ProjectionResult,
    title="Projections",
    description="Only `fit_id` is needed.",
    examples={
        "the_defaults": EXAMPLE_FIT,
        "select_factors": {**EXAMPLE_FIT, "select_factors": {"factors": [0.7, 0.85, 0.95]}},
        "a_long_term_rate": {
            **EXAMPLE_FIT,
            "long_term_rate": {"rates": [{"age": 85, "rate": 0.015}, {"age": 110, "rate": 0}]},
        },
    },
)
