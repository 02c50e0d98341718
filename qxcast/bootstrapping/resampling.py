"""Other outcomes that the data might have had, and the estimates that each would give.

A fit rests on one or more samples: its own series first, then those of its companions.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from qxcast.arrays import Floats
from qxcast.bootstrapping.sieve import Sieve
from qxcast.errors import InputError, QxcastError
from qxcast.models.base import Fit
from qxcast.models.estimation.optimum import Optimum
from qxcast.models.likelihoods import Observations
from qxcast.models.parameters import Vectors
from qxcast.models.residuals import residuals, responses_from_residuals
from qxcast.surface import Surface

Method = Literal["sieve", "iid", "parametric", "semiparametric", "asymptotic"]

_LARGEST_FITTED_SHARE = 0.5
"""Residuals are scaled by 1 / sqrt(1 - share), which would explode for a model with a parameter to nearly each cell."""


class Resampler:
    """Replicates of one plain fit. What they all share is worked out once."""

    def __init__(self, fit: Fit, method: Method) -> None:
        self.fit = fit
        self.method = method

    def check_method(self) -> None:
        """Refuse a method that is not defined for this fit."""
        fit = self.fit
        if fit.one_step_ahead is not None:
            raise InputError(
                "method_not_defined",
                f"The indices of {fit.model.name} are the observations themselves, so there is nothing to "
                "resample around. Project it as it is: its paths already carry parameter uncertainty.",
                field="method",
            )
        if self.method == "semiparametric":
            fit.surface.counts()  # This refuses a series of rates alone.
        if self.method == "asymptotic":
            fit.model.asymptotic_draws(fit, 1, np.random.default_rng(0))  # This refuses one with no information.

    def replicates(self, count: int, rng: np.random.Generator) -> Iterator[Vectors | None]:
        """The parameters of each replicate, or None for one that could not be fitted."""
        if self.method == "asymptotic":
            return _asymptotic_replicates(self.fit, count, rng)
        by_sample = [self._outcomes(number, count, rng) for number in range(len(self.fit.samples))]
        return (self._refit(outcomes) for outcomes in zip(*by_sample, strict=True))

    @cached_property
    def sieves(self) -> list[Sieve]:
        """For each sample, the model of its residuals. That of `iid` has no terms."""
        share = fitted_share(self.fit)
        sieves: list[Sieve] = []
        for number, sample in enumerate(self.fit.samples):
            if self.method == "sieve":
                refit = partial(self._residuals_after_refit, number)
                sieves.append(Sieve.estimate(sample.surface.ages, residuals(sample), share, refit))
            else:
                sieves.append(Sieve.independent(sample.surface.ages, residuals(sample), share))
        return sieves

    def _outcomes(self, sample_number: int, count: int, rng: np.random.Generator) -> Iterator[Observations]:
        sample = self.fit.samples[sample_number]
        if self.method == "parametric":
            return _parametric_outcomes(sample, count, rng)
        if self.method == "semiparametric":
            return _semiparametric_outcomes(sample, count, rng)
        return _residual_outcomes(sample, self.sieves[sample_number], count, rng)

    def _residuals_after_refit(self, sample_number: int, errors: Floats) -> Floats:
        """What a fit would leave of these errors in that sample.

        A companion's errors are taken as they are, and so are any that cannot be fitted.
        """
        fit = self.fit
        if sample_number == 0:
            size = fit.observations.size
            outcome = Observations(responses_from_residuals(fit.likelihood, fit.mean, size, errors), size)
            companions = [companion.observations for companion in fit.companions]
            vectors = self._refit([outcome, *companions])
            if vectors:
                parameters = {name: replace(fit.parameters[name], values=values) for name, values in vectors.items()}
                surface = fit.likelihood.surface_with(fit.surface, outcome.response)
                return residuals(replace(fit, surface=surface, parameters=parameters))
        return np.where(fit.samples[sample_number].surface.usable, errors, np.nan)

    @cached_property
    def _optimum(self) -> Optimum | None:
        return self.fit.model.optimum(self.fit)

    def _refit(self, outcomes: Sequence[Observations]) -> Vectors | None:
        """From one outcome of each sample: by a few steps from the fit's optimum if that works, else afresh."""
        if self._optimum:
            vectors = self._optimum.refit(Observations.stack(outcomes))
            if vectors:
                return vectors
        return self._fit_afresh(outcomes)

    def _fit_afresh(self, outcomes: Sequence[Observations]) -> Vectors | None:
        model = self.fit.model
        surface, *companions = (
            _surface_of(sample, outcome) for sample, outcome in zip(self.fit.samples, outcomes, strict=True)
        )
        try:
            vectors = model.estimate(model.prepare(surface), companions).vectors
        except (QxcastError, np.linalg.LinAlgError):
            return None
        if not _same_entries_estimated(vectors, self.fit.vectors):
            return None
        return vectors


def fitted_share(fit: Fit) -> float:
    """The share of the errors' variance that fitting takes from the residuals: parameters over observations."""
    if not fit.n_parameters:
        return 0.0
    return min(fit.n_parameters / (fit.n_observations or 1), _LARGEST_FITTED_SHARE)


def _asymptotic_replicates(fit: Fit, count: int, rng: np.random.Generator) -> Iterator[Vectors]:
    draws = fit.model.asymptotic_draws(fit, count, rng)
    for replicate in range(count):
        yield {name: values[:, replicate] for name, values in draws.items()}


def _parametric_outcomes(sample: Fit, count: int, rng: np.random.Generator) -> Iterator[Observations]:
    """Draws from the fitted distribution."""
    mean = sample.mean
    size = sample.observations.size
    for _ in range(count):
        yield Observations(sample.likelihood.draw(mean, size, rng), size)


def _semiparametric_outcomes(sample: Fit, count: int, rng: np.random.Generator) -> Iterator[Observations]:
    """Poisson deaths around the observed ones."""
    surface = sample.surface
    deaths, _ = surface.counts()
    observed_deaths = np.where(surface.usable, deaths, 0.0)
    for _ in range(count):
        drawn_deaths = rng.poisson(observed_deaths).astype(float)
        yield sample.likelihood.with_deaths(surface, sample.observations.size, drawn_deaths)


def _residual_outcomes(sample: Fit, sieve: Sieve, count: int, rng: np.random.Generator) -> Iterator[Observations]:
    """The responses whose deviance residuals are the errors that the sieve simulates."""
    mean = sample.mean
    size = sample.observations.size
    for errors in sieve.simulate(count, rng):
        yield Observations(responses_from_residuals(sample.likelihood, mean, size, errors), size)


def _surface_of(sample: Fit, outcome: Observations) -> Surface:
    surface = sample.likelihood.surface_with(sample.surface, outcome.response)
    return replace(surface, warnings=())


def _same_entries_estimated(replicate: Vectors, estimates: Vectors) -> bool:
    """A replicate that leaves out other years or cohorts than the fit did cannot be compared with it."""
    return all(np.array_equal(np.isfinite(replicate[name]), np.isfinite(estimates[name])) for name in estimates)
