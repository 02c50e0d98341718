"""Carrying a state-space fit into the future: by its own dynamics, or by processes that the user names."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.models.likelihoods import to_mx
from qxcast.models.parameters import Parameter, estimate_dynamics
from qxcast.models.state_space.constants import COHORT_AGES
from qxcast.models.state_space.fitting import Layer, StateSpaceFit
from qxcast.models.state_space.forecast import band_weights, draw, forecast
from qxcast.models.state_space.outlook import cohort_index_scale
from qxcast.models.state_space.system import Blocks
from qxcast.projection.indices import ProjectedFit
from qxcast.projection.simulation import Trajectories
from qxcast.timeseries.dynamics import Process
from qxcast.timeseries.state_space import StateSpace
from qxcast.values import Json, Record

_LEVEL_NAMES = "0.kt", "0.departure"
"""For each layer. As in every mixture, an index is prefixed by its member's number."""
_MOST_BANDS = 5, 2
"""For the first layer, and for a departure from a pool, which varies far less."""


BOOTSTRAP_NOT_ADDED = Notice(
    "bootstrap_not_added",
    "This model's paths already carry the uncertainty of its estimates, so the bootstrap would count it twice and "
    "is not added. The projection is the same without it; the fitted years' intervals are in the bootstrap itself.",
)


class LayerPaths(Record):
    """How far one layer lies from its expected log m: on path p, loadings . indices[p] + remaining_sd * profile[p]."""

    index_names: tuple[str, ...]
    loadings: Floats
    """(ages, steps, indices)"""
    remaining_sd: Floats
    """(ages, steps)"""
    profile: Floats
    """(ages, paths)"""


class StateSpaceTrajectories(Trajectories):
    """Its `parameters` are the indices. Their deviations have half precision, which is 0.05% of a deviation."""

    expected: Floats
    """(ages, years): log m, without any year's own level."""
    layers: tuple[LayerPaths, ...]

    def mx(self, ages: Ints, years: Ints, paths: slice | None) -> Floats:
        rows, columns = np.broadcast_arrays(ages - self.fitted_ages[0], years - self.fitted_years[0])
        log_mx = self.expected[rows, columns][..., None]
        if paths is None:
            return to_mx(self.link, log_mx)
        n_fitted_years = self.expected.shape[1] - self.layers[0].remaining_sd.shape[1]
        steps = columns - n_fitted_years
        deviations = self._deviations(rows.ravel(), np.maximum(steps, 0).ravel(), paths).reshape(*rows.shape, -1)
        deviations[steps < 0] = 0
        return to_mx(self.link, log_mx + deviations)

    def _deviations(self, rows: Ints, steps: Ints, paths: slice) -> Floats:
        """(cells, paths). Adding term by term, unlike a matrix product, rounds the same way on every machine."""
        deviations = np.zeros_like(self._profiles[0][rows, paths])
        for layer, profile in zip(self.layers, self._profiles, strict=True):
            deviations += layer.remaining_sd[rows, steps, None] * profile[rows, paths]
            for number, name in enumerate(layer.index_names):
                deviations += layer.loadings[rows, steps, number, None] * self._indices[name][steps, paths]
        return deviations

    @cached_property
    def _indices(self) -> dict[str, Floats]:
        """Their deviations (steps, paths) in single precision, which is several times quicker to work in."""
        return {name: np.asarray(index.deviations, np.float32) for name, index in self.parameters.items()}

    @cached_property
    def _profiles(self) -> list[Floats]:
        return [layer.profile.astype(np.float32) for layer in self.layers]


class _LayerFuture(NamedTuple):
    paths: LayerPaths
    weights: Floats
    """(indices, ages). The first index is the general level."""
    states: Floats
    """(state, steps)"""
    log_mx: Floats
    """(ages, steps): expected."""
    deviations: Floats
    """(steps, indices, paths)"""
    level_slopes: Floats
    """(steps, indices): how much each index moves with the general level."""


def stored_values_per_path(fit: StateSpaceFit, horizon: int) -> float:
    """In numbers of single precision, so half as many as there are."""
    values = 0
    for most_bands in _MOST_BANDS[: len(fit.layers)]:
        values += (1 + most_bands) * horizon + len(fit.surface.ages)
    return values / 2


def project_state(
    fit: StateSpaceFit,
    index_model: Process,
    cohort_model: Process | None,
    last_year: int,
    paths: int,
    seed: Sequence[int],
) -> ProjectedFit:
    """The first layer's paths depend on it and the seed alone, so the series of a pool share them."""
    steps = last_year - fit.last_fitted_year
    seeds = [[*seed], [*seed, fit.fingerprint]]
    known = _known_entries(fit.surface.ages, index_model, cohort_model)
    futures = [_layer_future(fit, number, steps, paths, known, seeds[number]) for number in range(len(fit.layers))]
    processes: Json = {}
    notices: list[Notice] = []
    if not isinstance(index_model, StateSpace):
        futures[0], processes["kt"] = _with_level_process(fit, futures[0], index_model, [*seed, 0])
        notices.append(_level_process_notice(index_model))

    future = np.sum([each.log_mx for each in futures], axis=0)
    if cohort_model is not None and not isinstance(cohort_model, StateSpace):
        try:
            change, processes["gc"] = _cohort_change(fit, futures, cohort_model)
        except InputError as error:
            notices.append(Notice("cohort_model_not_used", f"cohort_model is not used. {error.detail}"))
        else:
            future += change
            notices.append(_COHORT_PROCESS_NOTICE)

    indices: dict[str, Parameter] = {}
    for layer, layer_future in zip(fit.layers, futures, strict=True):
        indices |= _index_parameters(fit, layer, layer_future)
    past = np.sum([layer.trend for layer in fit.layers], axis=0)
    trajectories = StateSpaceTrajectories(
        model=fit.model,
        link="log_m",
        parameters=indices,
        fitted_ages=fit.surface.ages,
        fitted_years=fit.surface.years,
        expected=np.hstack([past, future]),
        layers=tuple(each.paths for each in futures),
    )
    return ProjectedFit(trajectories, processes, tuple(notices))


def _known_entries(ages: Ints, index_model: Process, cohort_model: Process | None) -> Ints:
    """Where in the state lies what the user takes as exact: the improvements, the cohort effects, both or neither."""
    blocks = Blocks.of(ages)
    known: list[int] = []
    if not index_model.parameter_uncertainty:
        known += range(blocks.passing.start, blocks.lasting.stop)
    if cohort_model is not None and not cohort_model.parameter_uncertainty:
        known += range(blocks.cohorts.start, blocks.entrants.stop)
    return np.array(known, dtype=int)


def _layer_future(
    fit: StateSpaceFit, number: int, steps: int, paths: int, known: Ints, seed: list[int]
) -> _LayerFuture:
    layer = fit.layers[number]
    system = layer.estimate.system(fit.surface.ages)
    bands = band_weights(system.ages, _MOST_BANDS[number])
    weights = np.array([layer.index_weights, *bands.values()])
    name = _LEVEL_NAMES[number]
    names = (name, *(f"{name}_{centre}" for centre in bands))

    future = forecast(system, layer.estimate, weights, steps, known)
    index_rng, profile_rng = np.random.default_rng(seed).spawn(2)
    deviations = draw(future.index_covariance, paths, index_rng).reshape(steps, len(weights), paths)
    layer_paths = LayerPaths(
        index_names=names,
        loadings=future.loadings.astype(np.float32),
        remaining_sd=future.remaining_sd.astype(np.float32),
        profile=draw(future.profile_correlation, paths, profile_rng).astype(np.float16),
    )
    by_year = future.index_covariance.reshape(steps, len(weights), steps, len(weights))
    with_level = np.einsum("tjt->tj", by_year[..., 0])
    slopes = with_level / with_level[:, :1]
    return _LayerFuture(layer_paths, weights, future.states, system.observe(future.states), deviations, slopes)


def _index_parameters(fit: StateSpaceFit, layer: Layer, future: _LayerFuture) -> dict[str, Parameter]:
    values = future.weights @ np.hstack([layer.trend + layer.own_level, future.log_mx])
    years = fit.surface.years[0] + np.arange(values.shape[1])
    return {
        name: Parameter("year", years, values[number], deviations=future.deviations[:, number].astype(np.float16))
        for number, name in enumerate(future.paths.index_names)
    }


def level_history(fit: StateSpaceFit) -> Parameter:
    """The first layer's general level, for a process to be estimated on. A shock year counts without its excess."""
    layer = fit.layers[0]
    index = fit.parameters["kt"]
    is_ordinary = ~np.isin(index.index, fit.surface.discounted_years)
    values = layer.index_weights @ (layer.trend + layer.own_level * is_ordinary)
    return replace(index, values=np.where(np.isfinite(index.values), values, np.nan))


def _with_level_process(
    fit: StateSpaceFit, future: _LayerFuture, process: Process, seed: list[int]
) -> tuple[_LayerFuture, Json]:
    """The general level follows the process. All else keeps its distribution given that level."""
    steps, _, paths = future.deviations.shape
    dynamics = estimate_dynamics([level_history(fit)], process)
    expected = dynamics.expected(steps)
    simulated = np.array(
        list(dynamics.simulate(steps, paths, process.parameter_uncertainty, np.random.default_rng(seed)))
    )

    deviation_change = simulated - expected[..., None] - future.deviations[:, :1]
    deviations = future.deviations + future.level_slopes[..., None] * deviation_change
    expected_change = expected[:, 0] - future.weights[0] @ future.log_mx
    age_slopes = np.einsum("xtj,tj->xt", future.paths.loadings, future.level_slopes)
    log_mx = future.log_mx + age_slopes * expected_change
    return future._replace(log_mx=log_mx, deviations=deviations), dynamics.summary()[0]


def _level_process_notice(process: Process) -> Notice:
    detail = (
        f"The general level kt follows {process.name}, in place of this model's own trend and its uncertainty. In "
        "thin data kt is smoothed, so the intervals are then too narrow. Leave index_model out for the model's own."
    )
    return Notice("index_model_on_level", detail)


_COHORT_PROCESS_NOTICE = Notice(
    "cohort_model_central_only",
    "cohort_model gives the expected effects of the cohorts not yet seen. Their spread stays the model's own.",
)


def _cohort_change(fit: StateSpaceFit, futures: Sequence[_LayerFuture], process: Process) -> tuple[Floats, Json]:
    """(ages, steps): what is added to log m if the cohorts not yet seen follow the process's expected path."""
    index = fit.parameters["gc"]
    seen = index.index[np.isfinite(index.values)]
    if not len(seen):
        raise InputError("series_too_short", "These ages show no cohort effects.")
    dynamics = estimate_dynamics([index], process)

    ages = fit.surface.ages
    system = fit.layers[0].estimate.system(ages)
    states = np.sum([future.states for future in futures], axis=0)
    own_effects = states[system.blocks.cohorts][np.maximum(ages - COHORT_AGES[0], 0)]
    years = fit.last_fitted_year + 1 + np.arange(states.shape[1])
    cohorts_ahead = years - ages[:, None] - seen[-1]
    expected = dynamics.expected(int(cohorts_ahead.max()))[:, 0] / cohort_index_scale(system)
    change = np.where(cohorts_ahead > 0, expected[np.maximum(cohorts_ahead - 1, 0)] - own_effects, 0.0)
    return system.cohort_loading[:, None] * change, dynamics.summary()[0]
