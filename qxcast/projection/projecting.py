"""From a fit and a user's choices to a projection."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, Field, Tag

from qxcast.arrays import Ints
from qxcast.bootstrapping.bootstrap import Bootstrap
from qxcast.errors import InputError, Notice, distinct
from qxcast.models.base import Fit
from qxcast.models.parameters import estimate_dynamics
from qxcast.models.state_space.fitting import StateSpaceFit
from qxcast.projection.age_coherence import AgeCoherence
from qxcast.projection.central import Assumptions, central_rates
from qxcast.projection.checks import with_checks
from qxcast.projection.closure import CentralTable, Closure
from qxcast.projection.indices import IndexGroup, ProjectedFit, project_indices
from qxcast.projection.jump_off import JumpOff
from qxcast.projection.long_term import LongTermRate
from qxcast.projection.projection import Projection
from qxcast.projection.select_factors import SelectFactors
from qxcast.projection.simulation import Simulation, allocate
from qxcast.projection.source_settings import source_settings
from qxcast.projection.state_space import BOOTSTRAP_NOT_ADDED, project_state, stored_values_per_path
from qxcast.projection.stated import stated_assumptions
from qxcast.timeseries.arima import Arima
from qxcast.timeseries.dynamics import Process
from qxcast.timeseries.random_walk import RandomWalk
from qxcast.timeseries.state_space import StateSpace
from qxcast.values import Json, Options, Seed


def _process_name(value: Any) -> Any:
    """Which process a request means. With no name, an order makes it ARIMA."""
    if not isinstance(value, dict):
        return getattr(value, "name", None)
    if "name" in value:
        return value["name"]
    return "arima" if "order" in value else "random_walk"


AnyProcess = Annotated[
    Annotated[RandomWalk, Tag("random_walk")]
    | Annotated[Arima, Tag("arima")]
    | Annotated[StateSpace, Tag("state_space")],
    Discriminator(
        _process_name,
        custom_error_type="unknown_process",
        custom_error_message="Input should be an object whose name is random_walk, arima or state_space",
    ),
]


class ProjectionSettings(Options):
    """A model may bring its own default for any of these."""

    horizon: Annotated[int, Field(ge=1)] = 130
    """Years past the end of the data."""
    paths: Annotated[int, Field(ge=1)] = 2000
    """How many paths to simulate."""
    seed: Seed = 1
    """Of the paths."""
    jump_off: JumpOff = "fitted"
    """Start from the last year's fitted rates, its observed ones, or their ratio smoothed over age."""
    index_model: AnyProcess = RandomWalk()
    """The process of the period indices, such as `{"name": "arima", "order": [1, 1, 0]}`. Unless given, the model's
    own, which for most is a random walk with drift."""
    cohort_model: AnyProcess | None = None
    """The process of the cohort index. Unless given, the model's own choice."""
    closure: Closure = Closure()
    """How rates are carried past the fitted ages, such as `{"method": "denuit_goderniaux"}`. Unless given, up to age
    120, by `relational` if the top fitted age is under 90, and otherwise by `kannisto`."""
    long_term_rate: LongTermRate | None = None
    """Improvements to converge to, such as `{"rates": [{"age": 80, "rate": 0.015}]}`."""
    excess_decay: Annotated[float, Field(ge=0, le=1)] | None = None
    """The share of the last observed excess over the trend that remains each year."""
    excess_lasting_share: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of that excess that never fades. `excess_decay` then applies to the rest."""
    age_coherence: AgeCoherence | None = None
    """Makes the ages' improvements converge, such as `{"half_life": 20}`."""
    select_factors: SelectFactors | None = None
    """Factors on q in the first years after selection, such as `{"factors": [0.7, 0.9]}`. They make it a select table,
    whose ultimate rates are the projected ones."""

    def resolve(self, fit: Fit) -> Self:
        """These settings with every default filled in, or an error if the fit does not suit them."""
        self._check_cohort_model(fit)
        self._check_excess()
        defaults = dict(self) | {"index_model": RandomWalk()} | fit.model.projection_defaults(fit)
        settings = defaults | self._given_settings(defaults)
        settings["closure"] = self.closure.resolve(fit.surface.ages)
        resolved = self.model_validate(settings)
        resolved._check_quick_processes(fit)
        return resolved

    def stored_values(self, fit: Fit, bootstrapped: bool) -> int:
        """About how many numbers the paths take."""
        per_path = 0.0
        for member in fit.parts:
            if isinstance(member.fit, StateSpaceFit):
                per_path += stored_values_per_path(member.fit, self.horizon)
                continue
            n_indices = sum(len(names) for names, _ in self._index_groups(member.fit))
            member_values = n_indices * self.horizon
            if bootstrapped or not n_indices:  # Then each path has estimates of its own too.
                member_values += sum(len(vector) for vector in member.fit.vectors.values())
            per_path += member.weight * member_values
        return int(per_path * self.paths)

    def run(self, fit: Fit, bootstrap: Bootstrap | None = None) -> Projection:
        if bootstrap and not bootstrap.is_of(fit):
            raise InputError("other_fit", "This is a bootstrap of another fit: bootstrap this one.", field="bootstrap")
        projection = self.resolve(fit)._run(fit, bootstrap)
        return with_checks(projection, fit, bootstrap)

    def _run(self, fit: Fit, bootstrap: Bootstrap | None) -> Projection:
        """With resolved settings: project each member's indices, make the central rates, and close them."""
        fitted_ages = fit.surface.ages
        first_year = int(fit.surface.years[0])
        last_year = int(fit.surface.years[-1]) + self.horizon
        years = np.arange(first_year, last_year + 1)

        owners = allocate([member.weight for member in fit.parts], self.paths)
        members = self._project_members(fit, bootstrap, owners, last_year)
        forecasts = [member.trajectories.expected_log_mx(years) for member in members]
        centre = central_rates(fit, years, forecasts, self.assumptions())
        table = self.closure.table(fitted_ages, years, np.exp(centre.log_mx))
        curve = self.closure.curve(fitted_ages)
        simulation = Simulation(
            members=tuple(member.trajectories for member in members),
            scales=centre.scales,
            owners=owners,
            first_year=first_year,
            closure=self.closure,
            closure_errors=curve.draw_errors(self.paths, self.seed) if curve else None,
        )

        stated = stated_assumptions(fit, centre.log_mx, self._long_run_source(), self.long_term_rate)
        inherited_warnings = bootstrap.warnings if bootstrap else fit.warnings
        member_notices = [notice for member in members for notice in member.notices]
        warnings = [
            *inherited_warnings,
            *member_notices,
            *self._trend_risk_notices(fit),
            *centre.notices,
            *table.notices,
        ]
        return Projection(
            ages=table.ages,
            years=years,
            mx=table.mx,
            qx=table.qx,
            fitted_ages=(int(fitted_ages[0]), int(fitted_ages[-1])),
            jump_off_year=fit.last_fitted_year,
            horizon=self.horizon,
            about=self._about(fit),
            details=_details(fit, members, table) | stated,
            warnings=distinct(warnings),
            population=fit.population,
            paths=self.paths,
            simulation=simulation,
            source_settings=source_settings(fit, bootstrap),
            selection=self.select_factors.layer(table.ages) if self.select_factors else None,
        )

    def _project_members(
        self, fit: Fit, bootstrap: Bootstrap | None, owners: Ints, last_year: int
    ) -> list[ProjectedFit]:
        """Each member on its share of the paths, with a random stream of its own."""
        members: list[ProjectedFit] = []
        for number, member in enumerate(fit.parts):
            paths = int(np.count_nonzero(owners == number))
            seed = [self.seed, number]
            if isinstance(member.fit, StateSpaceFit):
                projected = project_state(member.fit, self.index_model, self.cohort_model, last_year, paths, seed)
                if bootstrap:
                    projected = projected._replace(notices=(*projected.notices, BOOTSTRAP_NOT_ADDED))
            else:
                replicates = bootstrap.replicates.deviations[number] if bootstrap else None
                groups = self._index_groups(member.fit)
                projected = project_indices(member.fit, groups, last_year, paths, replicates, seed)
            members.append(projected)
        return members

    def _index_groups(self, fit: Fit) -> list[IndexGroup]:
        return fit.model.processes(fit, self.index_model, self.cohort_model)

    def assumptions(self) -> Assumptions:
        return Assumptions(
            jump_off=self.jump_off,
            long_term_rate=self.long_term_rate,
            age_coherence=self.age_coherence,
            excess_decay=self.excess_decay,
            excess_lasting_share=self.excess_lasting_share,
            closure=self.closure,
        )

    def _long_run_source(self) -> str:
        """The setting that has the last word on the long run."""
        if self.long_term_rate:
            return "long_term_rate"
        if self.age_coherence and self.age_coherence.half_life:
            return "age_coherence"
        return "model" if isinstance(self.index_model, StateSpace) else "index_model"

    def _about(self, fit: Fit) -> Json:
        # A subclass, such as a job's request, has further fields that are no part of the projection.
        settings = self.model_dump(mode="json", include=set(ProjectionSettings.model_fields))
        return {"model": fit.model.name, "series": fit.surface.name} | settings

    def _trend_risk_notices(self, fit: Fit) -> list[Notice]:
        if any(member.fit.names_on("year") for member in fit.parts):
            return []
        detail = (
            f"{fit.model.name} has no time index: its paths vary only by estimation error, and leave out trend risk."
        )
        return [Notice("no_trend_risk", detail)]

    def _given_settings(self, defaults: Json) -> Json:
        """The settings that the user chose, which come before the model's `defaults`."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        if self.cohort_model is None:  # Null asks for the model's own choice.
            given.pop("cohort_model", None)
        for name in ("index_model", "cohort_model"):
            if name in given:
                given[name] = _amend_process(defaults[name], given[name])
        return given

    def _check_cohort_model(self, fit: Fit) -> None:
        has_cohort_index = any(member.fit.names_on("cohort") for member in fit.parts)
        if self.cohort_model is not None and not has_cohort_index:
            detail = f"{fit.model.name} has no cohort index: leave cohort_model out."
            raise InputError("no_cohort_index", detail, field="cohort_model")

    def _check_excess(self) -> None:
        if self.excess_lasting_share and self.excess_decay is None:
            detail = "excess_lasting_share needs excess_decay, which says how fast the rest fades: set that too."
            raise InputError("invalid_request", detail, field="excess_decay")

    def _check_quick_processes(self, fit: Fit) -> None:
        """A random walk's windows may miss the fitted years, and `state_space` the model. Trying them is quick."""
        for member in fit.parts:
            for names, process in self._index_groups(member.fit):
                if isinstance(process, RandomWalk | StateSpace):
                    estimate_dynamics([member.fit.parameters[name] for name in names], process)


def _amend_process(default: Process | None, given: Process) -> Process:
    """A process with no name amends the model's own, if it can, rather than turning it into a random walk."""
    amendments = given.model_dump(exclude_unset=True)
    if default is None or "name" in amendments:
        return given
    if amendments.keys() <= dict(default).keys():
        return default.model_copy(update=amendments)
    return given


def _details(fit: Fit, members: Sequence[ProjectedFit], table: CentralTable) -> Json:
    """What was estimated on the way: the indices' processes and the closure's parameters."""
    if not fit.members:
        return {"indices": members[0].processes, "closure": table.closure_parameters}
    member_details = [
        {"weight": member.weight, "indices": projected.processes}
        for member, projected in zip(fit.members, members, strict=True)
    ]
    return {"indices": {}, "members": member_details, "closure": table.closure_parameters}


def project(fit: Fit, bootstrap: Bootstrap | None = None, **settings: Any) -> Projection:
    """Project a fit: a central table of future rates, and simulated paths around it.

    A model may bring its own default for any setting, as `auto` does.

    Args:
        fit: What `qxcast.fit` returned.
        bootstrap: A bootstrap of the same fit, whose parameter uncertainty the paths then carry.

    Raises:
        InputError: If the settings do not suit the fit, or the bootstrap is of another fit.

    Example:
        >>> import numpy as np
        >>> import qxcast
        >>> ages = np.arange(60, 91)
        >>> years = np.arange(2000, 2020)
        >>> exposure = np.full((len(ages), len(years)), 1e5)
        >>> mx = 0.01 * np.exp(0.1 * (ages[:, None] - 60) - 0.02 * (years - 2000))
        >>> deaths = np.random.default_rng(1).poisson(exposure * mx).astype(float)
        >>> fit = qxcast.fit(qxcast.Surface(ages, years, deaths, exposure), "lee_carter")
        >>> projection = qxcast.project(fit, horizon=30, paths=100)
        >>> projection.summary()["ages"], projection.summary()["years"]
        ([60, 120], [2000, 2049])
    """
    for name, key in ("closure", "method"), ("index_model", "name"), ("cohort_model", "name"):
        if isinstance(settings.get(name), str):  # Just its name, as a model may be.
            settings[name] = {key: settings[name]}
    return ProjectionSettings(**settings).run(fit, bootstrap)
