"""Next year for Lee-Carter, CBD and the cohort models: the model is fitted again, and then its indices' processes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import QxcastError
from qxcast.models.base import Fit
from qxcast.models.estimation.optimum import Optimum
from qxcast.models.likelihoods import NegativeBinomial
from qxcast.models.parameters import Parameter, Vectors, estimate_dynamics
from qxcast.projection.indices import IndexGroup, project_indices
from qxcast.projection.simulation import Trajectories
from qxcast.surface import Surface, qx_from_mx
from qxcast.timeseries.dynamics import Dynamics, Process, bridge_gaps
from qxcast.timeseries.random_walk import RandomWalk
from qxcast.valuation.one_year.population import draw_deaths, with_next_year
from qxcast.valuation.one_year.refit import Forecasts, Refitter, chance_stream


class LikelihoodRefitter(Refitter):
    def __init__(self, fit: Fit, data: Surface, groups: Sequence[IndexGroup]) -> None:
        super().__init__(fit, data)
        self._given_groups = groups

    def todays_forecast(self, years: Ints) -> Floats:
        return self._projected(int(years[-1]), paths=1, seed=[0]).expected_log_mx(years)

    def simulate(self, scale: Floats, paths: int, seed: Sequence[int]) -> Floats:
        ages = self.data.ages
        trajectories = self._projected(self.next_year, paths, seed)
        mx = scale[:, None] * trajectories.mx(ages, np.full(len(ages), self.next_year), slice(None))
        rng = chance_stream(self.fit, seed)
        likelihood = self.fit.likelihood
        if isinstance(likelihood, NegativeBinomial):  # Each cell's rate scatters around the model's.
            mx = rng.gamma(likelihood.theta, mx / likelihood.theta)
        return draw_deaths(self.lives, mx, rng)[None]

    def refit(self, deaths: Floats, years: Ints) -> Forecasts:
        surfaces = [with_next_year(self.data, self.lives, of_path) for of_path in deaths[-1].T]
        refits = [self._refit_model(surface) for surface in surfaces]
        failed = np.array([vectors is None for vectors in refits])

        stand_in = self._expected_fit.vectors
        estimates = {name: np.stack([(each or stand_in)[name] for each in refits], axis=-1) for name in stand_in}
        for names, process in self._groups:
            indices = np.stack([estimates[name] for name in names], axis=1)
            extended = self._extend(names, self._up_to_next_year(process), indices, int(years[-1]))
            failed |= np.isnan(extended).any(axis=(0, 1))
            estimates |= {name: extended[:, number] for number, name in enumerate(names)}
        return Forecasts(surfaces, self._log_mx(estimates, years), failed)

    def work(self) -> int:
        return self.data.usable.size

    @cached_property
    def _groups(self) -> list[IndexGroup]:
        """Orders that the data chose stay as they are today."""
        groups: list[IndexGroup] = []
        for names, process in self._given_groups:
            dynamics = estimate_dynamics([self.fit.parameters[name] for name in names], process)
            groups.append((names, process.with_fixed_orders(dynamics)))
        return groups

    def _projected(self, last_year: int, paths: int, seed: Sequence[int]) -> Trajectories:
        return project_indices(self.fit, self._groups, last_year, paths, None, seed).trajectories

    @cached_property
    def _expected_fit(self) -> Fit:
        """The fit if next year goes as expected. Every path's lies close to it."""
        mx = np.exp(self.todays_forecast(np.array([self.next_year]))[:, 0])
        surface = with_next_year(self.data, self.lives, self.lives * qx_from_mx(mx))
        return self.fit.model.estimate(self.fit.model.prepare(surface))

    @cached_property
    def _optimum(self) -> Optimum | None:
        """None where the quick refit would not do, as for a dispersion, which it holds fixed."""
        if self.fit.likelihood.dispersion:
            return None
        return self.fit.model.optimum(self._expected_fit)

    def _refit_model(self, surface: Surface) -> Vectors | None:
        """By a few steps from the expected fit if that works, else afresh. None if that fails too."""
        model = self.fit.model
        try:
            prepared = model.prepare(surface)
            vectors = self._optimum.refit(self.fit.likelihood.observe(prepared)) if self._optimum else None
            return vectors or model.estimate(prepared).vectors
        except (QxcastError, np.linalg.LinAlgError):
            return None

    def _up_to_next_year(self, process: Process) -> Process:
        """A window that reaches the last fitted year takes in the next, or the trend could never be revised."""
        if not isinstance(process, RandomWalk):
            return process
        windows = {"drift_years": process.drift_years, "volatility_years": process.volatility_years}
        widened = {
            name: (window[0], self.next_year)
            for name, window in windows.items()
            if window is not None and window[1] >= self.fit.last_fitted_year
        }
        return process.model_copy(update=widened)

    def _extend(self, names: list[str], process: Process, indices: Floats, last_year: int) -> Floats:
        """(labels, indices, paths): `indices` with their gaps bridged, and then as each path's process expects them.

        A path on which the process cannot be estimated is NaN.
        """
        around = [self._expected_fit.parameters[name] for name in names]
        last_label = last_year - self.data.ages[0] if around[0].axis == "cohort" else last_year
        n_labels = int(last_label - around[0].index[0]) + 1
        n_known = int(np.flatnonzero(np.isfinite(around[0].values))[-1]) + 1
        deviations = indices - np.stack([index.values for index in around], axis=1)[..., None]
        try:
            dynamics = estimate_dynamics(around, process, deviations)
        except (QxcastError, np.linalg.LinAlgError):
            paths = indices.shape[-1]
            if paths == 1:
                return np.full((n_labels, len(names), 1), np.nan)
            halves = np.array_split(indices, 2, axis=-1)
            return np.concatenate([self._extend(names, process, half, last_year) for half in halves], axis=-1)
        return np.concatenate([bridge_gaps(indices[:n_known]), *_expected_steps(dynamics, n_labels - n_known)])

    def _log_mx(self, estimates: Vectors, years: Ints) -> Floats:
        """(paths, ages, years), from each parameter's values (length, paths)."""
        fit = self._expected_fit
        parameters: dict[str, Parameter] = {}
        for name, values in estimates.items():
            parameter = fit.parameters[name]
            labels = parameter.index[0] + np.arange(len(values))
            parameters[name] = Parameter(parameter.axis, labels, np.zeros(len(values)), deviations=values)
        ages = fit.surface.ages
        trajectories = Trajectories(fit.model, fit.likelihood.link, parameters, ages, fit.surface.years)
        by_age = [np.log(trajectories.mx(np.array([age]), years, slice(None))).T for age in ages]
        return np.stack(by_age, axis=1)


def _expected_steps(dynamics: Dynamics, steps: int) -> list[Floats]:
    """For each step, (1, indices, histories). With no innovations, a simulation follows each one's expected path."""
    calm = replace(dynamics, covariance=np.zeros_like(dynamics.covariance))
    path = calm.simulate(steps, len(dynamics.covariance), False, np.random.default_rng(0))
    return [values[None] for values in path]
