"""Other outcomes that the data might have had, and the estimates that each would give."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from qxcast.arrays import Floats
from qxcast.bootstrapping.sieve import Sieve
from qxcast.errors import InputError, QxcastError
from qxcast.models.base import Fit
from qxcast.models.estimation.fisher_scoring import Optimum
from qxcast.models.likelihoods import Observations
from qxcast.models.parameters import Vectors
from qxcast.models.residuals import residuals, responses

Method = Literal["sieve", "iid", "parametric", "semiparametric", "asymptotic"]


def check(fit: Fit, method: Method) -> None:
    """Refuse a method that is not defined for this fit."""
    if fit.one_step_ahead is not None:
        raise InputError(
            "method_not_defined",
            f"The indices of {fit.model.name} are the observations themselves, so there is nothing to "
            "resample around. Project it as it is: its paths already carry parameter uncertainty.",
            field="method",
        )
    if method == "semiparametric":
        fit.surface.counts()
    if method == "asymptotic":
        fit.model.asymptotic_draws(fit, 1, np.random.default_rng(0))


class Resampler:
    """Replicates of one plain fit. What they all share is worked out once."""

    def __init__(self, fit: Fit, method: Method) -> None:
        self.fit, self.method = fit, method

    @cached_property
    def _optimum(self) -> Optimum | None:
        return self.fit.model.optimum(self.fit)

    @cached_property
    def sieves(self) -> list[Sieve]:
        """For each sample, the model of its residuals. That of `iid` has no terms."""
        share, sieves = min((self.fit.n_parameters or 0) / (self.fit.n_observations or 1), 0.5), []
        for number, sample in enumerate(self.fit.samples):
            data = sample.surface.ages, residuals(sample), share
            refit = partial(self._residuals_left, number)
            sieves.append(Sieve.fitted(*data, refit) if self.method == "sieve" else Sieve.independent(*data))
        return sieves

    def _residuals_left(self, number: int, errors: Floats) -> Floats:
        """What a fit would leave of these errors in that sample. A companion's are taken as they are."""
        fit, size = self.fit, self.fit.observations.size
        if not number:
            data = Observations(responses(fit.likelihood, fit.mean, size, errors), size)
            if vectors := self._refit([data, *(other.observations for other in fit.companions)]):
                parameters = {name: replace(fit.parameters[name], values=vectors[name]) for name in vectors}
                surface = fit.likelihood.surface_with(fit.surface, data.response)
                return residuals(replace(fit, surface=surface, parameters=parameters))
        return np.where(fit.samples[number].surface.usable, errors, np.nan)

    def replicates(self, count: int, rng: np.random.Generator) -> Iterator[Vectors | None]:
        """The parameters of each replicate, or None for one that could not be fitted."""
        if self.method == "asymptotic":
            draws = self.fit.model.asymptotic_draws(self.fit, count, rng)
            return ({name: values[:, j] for name, values in draws.items()} for j in range(count))
        outcomes = [self._outcomes(number, count, rng) for number in range(len(self.fit.samples))]
        return map(self._refit, zip(*outcomes, strict=True))

    def _outcomes(self, number: int, count: int, rng: np.random.Generator) -> Iterator[Observations]:
        sample = self.fit.samples[number]
        likelihood, mean, size = sample.likelihood, sample.mean, sample.observations.size
        if self.method == "parametric":
            return (Observations(likelihood.draw(mean, size, rng), size) for _ in range(count))
        if self.method == "semiparametric":
            surface = sample.surface
            observed = np.where(surface.usable, surface.counts()[0], 0.0)
            drawn = (rng.poisson(observed).astype(float) for _ in range(count))
            return (likelihood.with_deaths(surface, size, deaths) for deaths in drawn)
        errors = self.sieves[number].simulate(count, rng)
        return (Observations(responses(likelihood, mean, size, error), size) for error in errors)

    def _refit(self, outcomes: Sequence[Observations]) -> Vectors | None:
        if self._optimum and (vectors := self._optimum.nearby(Observations.stacked(outcomes))):
            return vectors
        own, *others = (
            replace(sample.likelihood.surface_with(sample.surface, data.response), warnings=())
            for sample, data in zip(self.fit.samples, outcomes, strict=True)
        )
        try:
            vectors = self.fit.model.estimate(self.fit.model.prepare(own), others).vectors
        except (QxcastError, np.linalg.LinAlgError):
            return None
        same = all(np.array_equal(np.isfinite(vectors[name]), np.isfinite(v)) for name, v in self.fit.vectors.items())
        return vectors if same else None
