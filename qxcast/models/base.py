"""The one interface of all models, and the fit they return."""

import zlib
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice, distinct
from qxcast.models.estimation.fisher_scoring import Optimum
from qxcast.models.likelihoods import Likelihood, Observations, to_mx
from qxcast.models.parameters import Cells, Parameter, Vectors, usable_cells
from qxcast.surface import Surface
from qxcast.timeseries.dynamics import Process
from qxcast.values import Json, Options, Record, spans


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
    shock_years: ClassVar[Literal["keep", "exclude"]] = "keep"
    own_indices: ClassVar[frozenset[str]] = frozenset()
    """Indices whose shocks differ between series that are projected with one seed."""

    def companions(self) -> tuple[SeriesReference, ...]:
        """The other series to hand to `estimate`, in order."""
        return ()

    def prepare(self, surface: Surface) -> Surface:
        """Refuse data that the model does not suit; else return them masked, and with any warnings.

        This runs before a job is accepted, so it must be quick.
        """
        years, ages = np.count_nonzero(usable_cells(surface, "year")), usable_cells(surface, "age") > 0
        for what, found, needed in ("years", years, self.least_years), ("ages", len(ages), self.least_ages):
            if found < needed:
                raise InputError(
                    f"too_few_{what}",
                    f"{self.name} needs at least {needed} {what} of data and has {found}: widen {what}.",
                    field=what,
                )
        if not ages.all():
            raise InputError(
                "ages_without_data",
                f"Ages {spans(surface.ages[~ages])} have no usable data in these years (missing, without "
                "exposure, or an open age group): choose ages that leave them out.",
                field="ages",
            )
        if not (surface.usable & (surface.mx > 0)).any():
            raise InputError("no_deaths", "These ages and years hold no deaths: widen them.", field="ages")
        return surface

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
        if optimum := self.optimum(fit):
            return optimum.draws(count, rng)
        raise InputError(
            "method_not_defined",
            f"This {self.name} fit does not maximise one likelihood, so it has no information matrix to "
            "draw from: use the method parametric.",
            field="method",
        )

    def projection_defaults(self, fit: "Fit") -> Json:
        """Projection settings that replace the general defaults for this model."""
        return {}

    def processes(
        self, fit: "Fit", index_model: Process, cohort_model: Process | None
    ) -> list[tuple[list[str], Process]]:
        """Which time indices move together, and by which process. Each group has its own random stream."""
        groups = [(fit.names_on("year"), index_model), (fit.names_on("cohort"), cohort_model)]
        return [(names, process) for names, process in groups if names and process]


class Member(Record):
    weight: float
    fit: "Fit"


class Fit(Record):
    """A model estimated on a surface. Only a fit that converged exists."""

    model: Model
    surface: Surface
    """The ages and years fitted; its `usable` cells are the observations, its warnings the fit's."""
    likelihood: Likelihood
    parameters: Mapping[str, Parameter]
    iterations: int | None = None
    n_parameters: int | None = None
    n_observations: int | None = None
    deviance: float | None = None
    log_likelihood: float | None = None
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
        data, mean = self.observations, self.mean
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
        return self.members or (Member(1.0, self),)

    @property
    def samples(self) -> tuple["Fit", ...]:
        """This fit and its companions: one for each set of observations that the estimates rest on."""
        return self, *self.companions

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return distinct(self.surface.warnings)

    @property
    def vectors(self) -> Vectors:
        return {name: parameter.values for name, parameter in self.parameters.items()}

    @property
    def fingerprint(self) -> int:
        """Tells fits of other data or another model apart, and is the same on every machine."""
        observed = np.where(self.surface.usable, self.surface.mx, -1.0).astype("<f8")
        return zlib.crc32(" ".join([self.model.name, *sorted(self.parameters)]).encode() + observed.tobytes())

    def names_on(self, axis: str) -> list[str]:
        return [name for name, parameter in self.parameters.items() if parameter.axis == axis]

    @property
    def last_fitted_year(self) -> int:
        return int(self.surface.years[self.surface.usable.any(axis=0)][-1])

    @cached_property
    def observations(self) -> Observations:
        return self.likelihood.observe(self.surface)

    @cached_property
    def predictor(self) -> Floats:
        """(ages, years), on the scale of the link; NaN in excluded years and clipped cohorts."""
        ages, years = self.surface.ages, self.surface.years
        if self.one_step_ahead is not None:
            return self.one_step_ahead
        if self.members:
            surfaces = [(part.weight, part.fit.surface.years, np.log(part.fit.mx)) for part in self.members]
            return weighted_mean(years, surfaces)
        cells = Cells(self.parameters, ages[:, None], years, ages, years)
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
        return self._criterion(2.0)

    @property
    def bic(self) -> float | None:
        return self._criterion(float(np.log(self.n_observations or 1)))

    def _criterion(self, cost: float) -> float | None:
        if self.n_parameters is None or self.log_likelihood is None:
            return None
        return cost * self.n_parameters - 2 * self.log_likelihood

    def summary(self) -> Json:
        statistics = "iterations", "deviance", "log_likelihood", "n_parameters", "n_observations"
        summary = {
            "converged": True,
            **{name: getattr(self, name) for name in (*statistics, "aic", "bic")},
            "link": self.likelihood.link,
            **self.likelihood.dispersion,
            "parameters": {name: parameter.summary() for name, parameter in self.parameters.items()},
            **self.details,
        }
        members = [
            {"weight": member.weight, "request": member.fit.request(), "result": member.fit.summary()}
            for member in self.members
        ]
        return summary | {"members": members} if members else summary

    def request(self) -> Json:
        """The settings that give this fit."""
        ages, years = self.surface.ages, self.surface.years
        return {
            "ages": ages[[0, -1]].tolist(),
            "years": years[[0, -1]].tolist(),
            "exclude_years": years[~self.surface.usable.any(axis=0)].tolist(),
            "model": self.model.model_dump(mode="json"),
        }


def weighted_mean(years: Ints, surfaces: Sequence[tuple[float, Ints, Floats]]) -> Floats:
    """(ages, years): the mean of (weight, own years, values), each cell over those that cover it."""
    total = np.zeros((len(surfaces[0][2]), len(years)))
    covered = np.zeros_like(total)
    for weight, own, values in surfaces:
        columns = slice(own[0] - years[0], own[-1] - years[0] + 1)
        total[:, columns] += weight * np.nan_to_num(values)
        covered[:, columns] += weight * np.isfinite(values)
    return total / np.where(covered > 0, covered, np.nan)
