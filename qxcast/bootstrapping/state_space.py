"""Replicates of a state-space fit. Its smoother is linear in the data, so a replicate needs no new fit.

They show how much the estimates owe to chance in the series' own deaths. A pool is held fixed.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from qxcast.arrays import Floats
from qxcast.bootstrapping.resampling import Method, Resampler
from qxcast.models.likelihoods import CountLikelihood
from qxcast.models.parameters import Vectors
from qxcast.models.residuals import responses_from_residuals
from qxcast.models.state_space.fitting import StateSpaceFit
from qxcast.models.state_space.kalman import Filter
from qxcast.models.state_space.outlook import parameter_values

_BATCH = 50
"""Replicates smoothed at once. It bounds the memory."""


class StateSpaceResampler(Resampler):
    fit: StateSpaceFit

    def __init__(self, fit: StateSpaceFit, method: Method) -> None:
        super().__init__(fit, method)
        self._weight = fit.layers[-1].estimate.weight

    def check_method(self) -> None:
        if self.method != "asymptotic":  # That needs no information matrix here, only the cells' weights.
            super().check_method()

    def replicates(self, count: int, rng: np.random.Generator) -> Iterator[Vectors | None]:
        estimates = self.fit.vectors
        noises = self._noises(count, rng)
        while batch := list(islice(noises, _BATCH)):
            response = self._filter.response(np.stack(batch, axis=-1))
            changes = parameter_values(self._filter.system, response, self.fit.layers[0].index_weights)
            for number in range(len(batch)):
                yield {name: estimates[name] + changes[name][:, number] for name in estimates}

    @cached_property
    def _filter(self) -> Filter:
        return self.fit.layers[-1].estimate.filter(self.fit.surface.ages)

    def _noises(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Each (years, ages): how far one outcome's log rates lie from those that it was drawn around."""
        if self.method == "asymptotic":
            sd = np.sqrt(self._per_weight(np.ones_like(self._weight)))
            return (sd * rng.standard_normal(sd.shape) for _ in range(count))
        centre = self.fit.observations.response if self.method == "semiparametric" else self.fit.mean
        return (self._in_log_rates(outcome.response - centre) for outcome in self._outcomes(0, count, rng))

    def _in_log_rates(self, change: Floats) -> Floats:
        """(years, ages), from a change in the responses (ages, years), which are deaths or log rates already."""
        by_year = change.T[: len(self._weight)]
        if isinstance(self.fit.likelihood, CountLikelihood):
            return self._per_weight(by_year)
        return by_year

    def _per_weight(self, values: Floats) -> Floats:
        return np.divide(values, self._weight, out=np.zeros_like(values), where=self._weight > 0)

    def _residuals_after_refit(self, sample_number: int, errors: Floats) -> Floats:
        fit = self.fit
        noise = self._in_log_rates(
            responses_from_residuals(fit.likelihood, fit.mean, fit.observations.size, errors) - fit.mean
        )
        absorbed = self._filter.response(noise[..., None]).log_mx[..., 0]
        if isinstance(fit.likelihood, CountLikelihood):  # A deviance residual is about log ratio * sqrt(deaths).
            absorbed = absorbed * np.sqrt(self._weight)
        left = errors.copy()
        left[:, : len(absorbed)] -= absorbed.T
        return np.where(fit.surface.usable, left, np.nan)
