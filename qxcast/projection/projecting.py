"""From a fit and a user's choices to a projection."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, Field, Tag

from qxcast.arrays import Floats
from qxcast.bootstrapping.bootstrap import Bootstrap
from qxcast.errors import InputError, Notice, distinct
from qxcast.models.base import Fit, weighted_mean
from qxcast.models.parameters import estimate_dynamics
from qxcast.projection.closure import Closure
from qxcast.projection.indices import trajectories
from qxcast.projection.jump_off import JumpOff, fading_excess, jump_off_ratio, observed_ratio
from qxcast.projection.long_term import AgeCoherence, LongTermRate
from qxcast.projection.projection import Projection
from qxcast.projection.simulation import Simulation, allocate
from qxcast.surface import qx_from_mx
from qxcast.timeseries.arima import Arima
from qxcast.timeseries.dynamics import Process
from qxcast.timeseries.random_walk import RandomWalk
from qxcast.values import Options, Seed, spans


def _process_name(value: Any) -> Any:
    if isinstance(value, dict):
        return value.get("name", "arima" if "order" in value else "random_walk")
    return getattr(value, "name", None)


AnyProcess = Annotated[
    Annotated[RandomWalk, Tag("random_walk")] | Annotated[Arima, Tag("arima")],
    Discriminator(
        _process_name,
        custom_error_type="unknown_process",
        custom_error_message="Input should be an object whose name is random_walk or arima",
    ),
]


class ProjectionSettings(Options):
    """A model may bring its own default for any of these."""

    horizon: Annotated[int, Field(ge=1)] = 130
    """Years past the end of the data."""
    paths: Annotated[int, Field(ge=1)] = 2000
    seed: Seed = 1
    jump_off: JumpOff = "fitted"
    """Start from the last year's fitted rates, its observed ones, or their ratio smoothed over age."""
    index_model: AnyProcess = RandomWalk()
    cohort_model: AnyProcess | None = None
    """Null is the model's own choice."""
    closure: Closure = Closure()
    long_term_rate: LongTermRate | None = None
    excess_decay: Annotated[float, Field(ge=0, le=1)] | None = None
    """The share of the last observed excess over the trend that remains each year."""
    age_coherence: AgeCoherence | None = None

    def resolve(self, fit: Fit) -> Self:
        """These settings with every default filled in, or an error if the fit does not suit them."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        if self.cohort_model is None:
            given.pop("cohort_model", None)
        elif not any(member.fit.names_on("cohort") for member in fit.parts):
            detail = f"{fit.model.name} has no cohort index: leave cohort_model out."
            raise InputError("no_cohort_index", detail, field="cohort_model")
        defaults = dict(self) | {"index_model": RandomWalk()} | fit.model.projection_defaults(fit)
        for name in given.keys() & {"index_model", "cohort_model"}:
            # A process with no name amends the model's own, if it can, rather than turning it into a random walk.
            amended = given[name].model_dump(exclude_unset=True)
            if "name" not in amended and defaults[name] and amended.keys() <= dict(defaults[name]).keys():
                given[name] = defaults[name].model_copy(update=amended)
        settings = defaults | given | {"closure": self.closure.resolve(fit.surface.ages)}
        resolved = self.model_validate(settings)
        for member in fit.parts:
            for names, process in resolved._groups(member.fit):
                if isinstance(process, RandomWalk):  # Quick, and its windows may miss the fitted years.
                    estimate_dynamics([member.fit.parameters[name] for name in names], process)
        return resolved

    def stored_values(self, fit: Fit, bootstrapped: bool) -> int:
        """About how many numbers the paths take."""
        total = 0.0
        for member in fit.parts:
            indices = sum(len(names) for names, _ in self._groups(member.fit))
            estimates = sum(map(len, member.fit.vectors.values())) if bootstrapped or not indices else 0
            total += member.weight * (indices * self.horizon + estimates)
        return int(total * self.paths)

    def _groups(self, fit: Fit) -> list[tuple[list[str], Process]]:
        return fit.model.processes(fit, self.index_model, self.cohort_model)

    def run(self, fit: Fit, bootstrap: Bootstrap | None = None) -> Projection:
        if bootstrap and bootstrap.fit_fingerprint != fit.fingerprint:
            raise InputError("other_fit", "This is a bootstrap of another fit: bootstrap this one.", field="bootstrap")
        return self.resolve(fit)._run(fit, bootstrap)

    def _run(self, fit: Fit, bootstrap: Bootstrap | None) -> Projection:
        ages, years = (fit.surface.ages, np.arange(fit.surface.years[0], fit.surface.years[-1] + self.horizon + 1))
        owners = allocate([member.weight for member in fit.parts], self.paths)
        members, indices, own, centres = [], [], [], []
        for number, member in enumerate(fit.parts):
            replicates = bootstrap.replicates.deviations[number] if bootstrap else None
            paths = int(np.count_nonzero(owners == number))
            trajectory, summary = trajectories(
                member.fit, self._groups(member.fit), int(years[-1]), paths, replicates, [self.seed, number]
            )
            members.append(trajectory)
            indices.append(summary)
            own.append(np.log(trajectory.mx(ages[:, None], years, None)[..., 0]))
            centres.append(self._member_centre(fit, own[-1]))

        pooled = weighted_mean(
            years,
            [
                (member.weight, years[first:], centre[:, first:])
                for member, centre in zip(fit.parts, centres, strict=True)
                for first in [int(member.fit.surface.years[0] - years[0])]
            ],
        )
        centre, notices = self._steered(fit, pooled)
        # Paths keep their spread around the centre, and a mixture's members their distance in the future.
        future = years > fit.last_fitted_year
        scales = tuple(np.exp(centre + (ours - pooled) * future - raw) for ours, raw in zip(centres, own, strict=True))
        all_ages, mx, closure, capped = self.closure.closed(ages, years, np.exp(centre))
        qx = qx_from_mx(mx)
        qx[-1] = 1.0 if self.closure.applies(ages) else np.minimum(qx[-1], np.nextafter(1, 0))

        described = [{"weight": m.weight, "indices": i} for m, i in zip(fit.parts, indices, strict=True)]
        details = {"indices": {}, "members": described} if fit.members else {"indices": indices[0]}
        inherited = bootstrap.warnings if bootstrap else fit.warnings
        return Projection(
            all_ages,
            years,
            mx,
            qx,
            fitted_ages=(int(ages[0]), int(ages[-1])),
            jump_off_year=fit.last_fitted_year,
            horizon=self.horizon,
            about={"model": fit.model.name, "series": fit.surface.name}
            | self.model_dump(mode="json", include=set(ProjectionSettings.model_fields)),
            details=details | {"closure": closure},
            warnings=distinct([*inherited, *self._caveats(fit, centre), *notices, *capped]),
            population=fit.population,
            paths=self.paths,
            simulation=Simulation(tuple(members), scales, owners, int(years[0]), self.closure),
        )

    def _member_centre(self, fit: Fit, log_mx: Floats) -> Floats:
        """(ages, years): a member's central log rates, after the jump-off and any age coherence."""
        start = fit.last_fitted_year - fit.surface.years[0]
        ratio = jump_off_ratio(self.jump_off, fit.surface, fit.last_fitted_year, np.exp(log_mx[:, start]))
        future = log_mx[:, start:] + np.log(ratio)[:, None]
        if self.age_coherence:
            future = self.age_coherence.converged(fit.surface.ages, future)
        return np.column_stack([log_mx[:, : start + 1], future[:, 1:]])

    def _steered(self, fit: Fit, pooled: Floats) -> tuple[Floats, list[Notice]]:
        """(ages, years): the central log rates, after the user's views on the long term and on the excess."""
        surface, year, centre = fit.surface, fit.last_fitted_year, pooled.copy()
        start, notices = year - surface.years[0], list[Notice]()
        base = np.exp(pooled[:, start]) * jump_off_ratio(self.jump_off, surface, year, np.exp(pooled[:, start]))
        if self.long_term_rate:
            past, first = np.exp(pooled[:, : start + 1]), np.flatnonzero(surface.usable.any(axis=0))[0]
            steps = centre.shape[1] - start - 1
            centre[:, start + 1 :], notices = self.long_term_rate.steered(surface.ages, past[:, first:], base, steps)
        if self.age_coherence:
            centre[:, start + 1 :] = self.age_coherence.rising(surface.ages, centre[:, start + 1 :], self.closure)
        if self.excess_decay is not None:
            expected = np.column_stack([base, np.exp(centre[:, start + 1 :])])
            centre[:, start + 1 :] += fading_excess(surface, year, expected, self.excess_decay)[:, 1:]
        return centre, notices

    def _caveats(self, fit: Fit, centre: Floats) -> list[Notice]:
        surface, notices, year = fit.surface, [], fit.last_fitted_year
        if not any(self._groups(member.fit) for member in fit.parts):
            detail = "has no time index: its paths vary only by estimation error, and leave out trend risk."
            notices.append(Notice("no_trend_risk", f"{fit.model.name} {detail}"))
        start = centre[:, year - surface.years[0]]
        if self.jump_off == "observed" and (empty := np.isnan(observed_ratio(surface, year, start * 0 + 1))).any():
            detail = f"Ages {spans(surface.ages[empty])} have no deaths in {year}, and jump off smoothed."
            notices.append(Notice("jump_off_smoothed", detail))
        is_last = not np.isfinite(surface.mx[:, surface.years > year]).any()
        if self.excess_decay is not None and self.jump_off != "fitted" and is_last:
            detail = (
                f"The last observed year, {year}, was fitted and is the jump-off, so it has no excess to fade. "
                "To treat it as a shock, fit again with it in exclude_years."
            )
            notices.append(Notice("no_excess_to_fade", detail))
        if (rising := centre[:, -1] > start + np.log(2)).any():
            detail = (
                f"At ages {spans(surface.ages[rising])} the projected rate more than doubles. If that is not "
                "your view, fit other years, set long_term_rate, or use the model auto."
            )
            notices.append(Notice("rates_rising", detail))
        return notices


def project(fit: Fit, bootstrap: Bootstrap | None = None, **settings: Any) -> Projection:
    """Project a fit, with a bootstrap's uncertainty if given; the keywords are those of `ProjectionSettings`."""
    return ProjectionSettings(**settings).run(fit, bootstrap)
