"""The one interface of all models, and the fit they return."""

import hashlib
import zlib
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice, distinct
from qxcast.models.estimation.optimum import Optimum
from qxcast.models.likelihoods import Likelihood, Observations, to_mx
from qxcast.models.parameters import Cells, Parameter, Vectors, usable_cells
from qxcast.plotting import Plottable
from qxcast.surface import Surface
from qxcast.timeseries.dynamics import Process
from qxcast.values import Json, Options, Record, spans

ShockTreatment = Literal["keep", "exclude", "discount"]


class SeriesReference(Options):
    """Another series that a model needs."""

    dataset_id: str | None = None
    """Left out, it is the dataset of the fit."""
    series: str | None = None


class Model(Options):
    """A model is a value: its options, next to its mathematics. The docstring describes it to users."""

    name: str

    reference: ClassVar[str]
    """Where the model is defined."""
    suited_ages: ClassVar[tuple[int, int]] = (0, 100)
    """The ages fitted unless others are asked for."""
    least_years: ClassVar[int] = 4
    """With fewer, a time index has too few steps to show a drift and a volatility."""
    least_ages: ClassVar[int] = 2
    own_indices: ClassVar[frozenset[str]] = frozenset()
    """Indices whose shocks differ between series that are projected with one seed."""

    @property
    def shock_treatments(self) -> tuple[ShockTreatment, ...]:
        """What it can do with shock years. The first is what it does unless told otherwise."""
        return "keep", "exclude"

    def companions(self) -> tuple[SeriesReference, ...]:
        """The other series that a fit needs, in order."""
        return ()

    def companion_years(self, years: tuple[int, int]) -> list[tuple[int, int]]:
        """The first and the last year to take of each companion, for a fit to these years."""
        return [years] * len(self.companions())

    def prepare_companions(self, surface: Surface, companions: Sequence[Surface]) -> Sequence[Surface]:
        """Refuse companions that do not suit the prepared surface; else return what to hand to `estimate`."""
        return companions

    def prepare(self, surface: Surface) -> Surface:
        """Refuse data that the model does not suit; else return them masked, and with any warnings.

        This runs before a job is accepted, so it must be quick.
        """
        n_years = int(np.count_nonzero(usable_cells(surface, "year")))
        self._require_at_least(self.least_years, n_years, "years")
        self._require_at_least(self.least_ages, len(surface.ages), "ages")
        require_data_at(surface, surface.ages)
        require_deaths(surface)
        return surface

    def _require_at_least(self, needed: int, found: int, what: Literal["ages", "years"]) -> None:
        if found < needed:
            raise InputError(
                f"too_few_{what}",
                f"{self.name} needs at least {needed} {what} of data and has {found}: widen {what}.",
                field=what,
            )

    @abstractmethod
    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> "Fit":
        """Fit to a prepared surface, or raise `ConvergenceError`."""

    @abstractmethod
    def predict(self, cells: Cells) -> Floats:
        """(*cells, paths), on the scale of the fit's link."""

    def optimum(self, fit: "Fit") -> Optimum | None:
        """The fit as the maximum of a likelihood, if it is one. It gives quick refits and normal draws."""
        return None

    def asymptotic_draws(self, fit: "Fit", count: int, rng: np.random.Generator) -> Vectors:
        """Parameters, each (length, count), from the estimates' asymptotic distribution."""
        optimum = self.optimum(fit)
        if optimum is None:
            raise InputError(
                "method_not_defined",
                f"This {self.name} fit does not maximise one likelihood, so it has no information matrix to "
                "draw from: use the method parametric.",
                field="method",
            )
        return optimum.draws(count, rng)

    def projection_defaults(self, fit: "Fit") -> Json:
        """Projection settings that replace the general defaults for this model."""
        return {}

    def processes(
        self, fit: "Fit", index_model: Process, cohort_model: Process | None
    ) -> list[tuple[list[str], Process]]:
        """Which time indices move together, and by which process. Each group has its own random stream."""
        period_indices = fit.names_on("year")
        cohort_indices = fit.names_on("cohort")
        groups: list[tuple[list[str], Process]] = []
        if period_indices:
            groups.append((period_indices, index_model))
        if cohort_indices and cohort_model is not None:
            groups.append((cohort_indices, cohort_model))
        return groups


def require_data_at(surface: Surface, ages: Ints) -> None:
    has_data = usable_cells(surface, "age") > 0
    if not has_data[ages - surface.ages[0]].all():
        raise InputError(
            "ages_without_data",
            f"Ages {spans(surface.ages[~has_data])} have no usable data in these years (missing, without "
            "exposure, or an open age group): choose ages that leave them out.",
            field="ages",
        )


def require_deaths(surface: Surface) -> None:
    has_deaths = surface.usable & (surface.mx > 0)
    if not has_deaths.any():
        raise InputError("no_deaths", "These ages and years hold no deaths: widen them.", field="ages")


class FitMark(Record):
    """Tells any two different fits apart, and is the same on every machine."""

    model: Model
    """Kept whole, since a digest of it would change when the model gains an option."""
    data_digest: str
    """Of the fitted cells of the series and its companions."""

    def matches(self, other: "FitMark") -> bool:
        return self.data_digest == other.data_digest and self.model.model_dump() == other.model.model_dump()


def _fitted_data(surface: Surface) -> bytes:
    """The ages and years, which cells are fitted, and their counts or rates.

    Single precision hides the last digits, in which machines differ once a rate has been through a logarithm.
    """
    grids = surface.counts() if surface.has_counts else (surface.mx,)
    values = [grid[surface.usable] for grid in grids]
    arrays = [surface.ages, surface.years, np.array(surface.discounted_years), surface.usable.ravel(), *values]
    return np.concatenate(arrays).astype("<f4").tobytes()


class Member(Record):
    """One fit of a mixture. The members' weights sum to 1."""

    weight: float
    fit: "Fit"


class Fit(Record, Plottable):
    """A model estimated on a surface. Only a fit that converged exists."""

    model: Model
    """With its options."""
    surface: Surface
    """The ages and years fitted; its `usable` cells are the observations, its warnings the fit's."""
    likelihood: Likelihood
    """How deaths scatter around the model."""
    parameters: Mapping[str, Parameter]
    """By name, each with its axis and its values."""
    iterations: int | None = None
    """That the solver took."""
    n_parameters: int | None = None
    """Those that are free."""
    n_observations: int | None = None
    """The cells that were fitted."""
    deviance: float | None = None
    """Twice the log-likelihood that is lost against a perfect fit."""
    log_likelihood: float | None = None
    """At the estimates."""
    details: Json = field(default_factory=dict)
    """Results that only this model has, such as a test."""
    companions: tuple["Fit", ...] = ()
    """The fit as it applies to each other series that it rests on. A bootstrap resamples those too."""
    one_step_ahead: Floats | None = None
    """(ages, years): the predictor of a model whose indices are the observations themselves."""
    members: tuple[Member, ...] = ()
    """The fits that a mixture pools, in place of parameters of its own."""
    population: Surface | None = None
    """The whole series that the surface was cut from."""

    def scored(self) -> Self:
        """With the likelihood's dispersion, and the statistics of the surface's usable cells, filled in."""
        data = self.observations
        mean = self.mean
        likelihood = self.likelihood.with_dispersion(data, mean)
        return replace(
            self,
            likelihood=likelihood,
            n_observations=int(self.surface.usable.sum()),
            deviance=float(likelihood.unit_deviance(data, mean).sum()),
            log_likelihood=likelihood.log_likelihood(data, mean),
        )

    @property
    def parts(self) -> tuple[Member, ...]:
        """The members; a plain fit is its own only member."""
        if self.members:
            return self.members
        return (Member(weight=1.0, fit=self),)

    @property
    def samples(self) -> tuple["Fit", ...]:
        """This fit and its companions: one for each set of observations that the estimates rest on."""
        return (self, *self.companions)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return distinct(self.surface.warnings)

    @property
    def vectors(self) -> Vectors:
        """Each parameter's bare values."""
        return {name: parameter.values for name, parameter in self.parameters.items()}

    @property
    def fingerprint(self) -> int:
        """Tells fits of other rates or another kind of model apart, and is the same on every machine.

        Stored bootstraps hold it and it seeds shocks, so it never changes. `mark` is stricter.
        """
        names = " ".join([self.model.name, *sorted(self.parameters)])
        # NaN has many bit patterns, so a rate that cannot occur marks the cells that were left out.
        rates = np.where(self.surface.usable, self.surface.mx, -1.0)
        return zlib.crc32(names.encode() + rates.astype("<f8").tobytes())

    @property
    def mark(self) -> "FitMark":
        """All that the estimates depend on."""
        digest = hashlib.sha256()
        for sample in self.samples:
            digest.update(_fitted_data(sample.surface))
        return FitMark(self.model, digest.hexdigest())

    def names_on(self, axis: str) -> list[str]:
        """The names of the parameters along `axis`: age, year, cohort or term."""
        return [name for name, parameter in self.parameters.items() if parameter.axis == axis]

    @property
    def index_innovations(self) -> Vectors:
        """For each index whose dynamics are part of the fit, its standardised errors one year ahead."""
        return {}

    @property
    def last_fitted_year(self) -> int:
        """The last year that was not excluded."""
        is_fitted = self.surface.usable.any(axis=0)
        return int(self.surface.years[is_fitted][-1])

    @cached_property
    def observations(self) -> Observations:
        """The surface as the likelihood sees it."""
        return self.likelihood.observe(self.surface)

    @cached_property
    def predictor(self) -> Floats:
        """(ages, years), on the scale of the link; NaN in excluded years and clipped cohorts."""
        if self.one_step_ahead is not None:
            return self.one_step_ahead
        ages = self.surface.ages
        years = self.surface.years
        if self.members:
            log_rates = [(member.weight, member.fit.surface.years, np.log(member.fit.mx)) for member in self.members]
            return weighted_mean(years, log_rates)
        cells = Cells(self.parameters, ages=ages[:, None], years=years, fitted_ages=ages, fitted_years=years)
        return self.model.predict(cells)[..., 0]

    @property
    def mx(self) -> Floats:
        """(ages, years): the fitted central rates."""
        return to_mx(self.likelihood.link, self.predictor)

    @property
    def mean(self) -> Floats:
        """(ages, years): the fitted response, and 0 in the cells that are not fitted."""
        predictor = np.where(self.surface.usable, self.predictor, 0.0)
        return self.likelihood.mean(predictor, self.observations.size)

    @property
    def aic(self) -> float | None:
        """Akaike's criterion: 2 parameters - 2 log-likelihood. Lower is better."""
        return self._information_criterion(cost_per_parameter=2.0)

    @property
    def bic(self) -> float | None:
        """The Bayesian criterion: log(observations) parameters - 2 log-likelihood. Lower is better."""
        n_observations = self.n_observations or 1
        return self._information_criterion(cost_per_parameter=float(np.log(n_observations)))

    def _information_criterion(self, cost_per_parameter: float) -> float | None:
        if self.n_parameters is None or self.log_likelihood is None:
            return None
        return cost_per_parameter * self.n_parameters - 2 * self.log_likelihood

    def summary(self) -> Json:
        """The statistics and the parameters, as JSON."""
        summary: Json = {
            "converged": True,
            "iterations": self.iterations,
            "deviance": self.deviance,
            "log_likelihood": self.log_likelihood,
            "n_parameters": self.n_parameters,
            "n_observations": self.n_observations,
            "aic": self.aic,
            "bic": self.bic,
            "link": self.likelihood.link,
            **self.likelihood.dispersion,
            "parameters": {name: parameter.summary() for name, parameter in self.parameters.items()},
            **self.details,
        }
        if self.members:
            summary["members"] = [
                {"weight": member.weight, "request": member.fit.request(), "result": member.fit.summary()}
                for member in self.members
            ]
        return summary

    def request(self) -> Json:
        """The settings that give this fit."""
        ages = self.surface.ages
        years = self.surface.years
        is_fitted = self.surface.usable.any(axis=0)
        return {
            "ages": [ages[0].item(), ages[-1].item()],
            "years": [years[0].item(), years[-1].item()],
            "exclude_years": years[~is_fitted].tolist(),
            "model": self.model.model_dump(mode="json"),
        }


def weighted_mean(years: Ints, surfaces: Sequence[tuple[float, Ints, Floats]]) -> Floats:
    """(ages, years): the mean of (weight, its years, values), each cell over those that cover it."""
    _, _, first_values = surfaces[0]
    total = np.zeros((len(first_values), len(years)))
    total_weight = np.zeros_like(total)
    for weight, covered_years, values in surfaces:
        columns = slice(covered_years[0] - years[0], covered_years[-1] - years[0] + 1)
        total[:, columns] += weight * np.nan_to_num(values)
        total_weight[:, columns] += np.where(np.isfinite(values), weight, 0.0)
    return total / np.where(total_weight > 0, total_weight, np.nan)
