"""Carrying one fit's time indices into the future."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats
from qxcast.errors import Notice
from qxcast.models.base import Fit
from qxcast.models.parameters import Parameter, Vectors, estimate_dynamics, stack_indices
from qxcast.projection.simulation import Trajectories
from qxcast.timeseries.dynamics import Dynamics, Process, bridge_gaps
from qxcast.values import Json

IndexGroup = tuple[list[str], Process]
"""The names of indices that move together, and the process that they follow."""

_LARGEST_LOG_INDEX = 30
"""Bounds the logarithm of a positive index, so that a long trend neither overflows nor reaches 0."""


class ProjectedFit(NamedTuple):
    trajectories: Trajectories
    processes: Json
    """For each index, a summary of its estimated process."""
    notices: tuple[Notice, ...] = ()


def project_indices(
    fit: Fit,
    groups: Sequence[IndexGroup],
    last_year: int,
    paths: int,
    replicates: Vectors | None,
    seed: Sequence[int],
) -> ProjectedFit:
    """A plain fit, carried up to `last_year`.

    `replicates` are a bootstrap's deviations, each (length, replicates), which the paths take in turn.
    """
    # A member of a mixture may have no paths, and its processes still need a history.
    replicates_needed = max(paths, 1)
    if replicates is None and not groups:
        # With no time index, estimation error is all that can tell the paths apart.
        replicates = _asymptotic_replicates(fit, replicates_needed, seed)

    parameters = dict(fit.parameters)
    if replicates is not None:
        replicates = _first_replicates(fit, replicates, replicates_needed)
        for name, deviations in replicates.items():
            parameters[name] = replace(parameters[name], deviations=_deal_to_paths(deviations, paths))

    processes: Json = {}
    notices: list[Notice] = []
    for number, (names, process) in enumerate(groups):
        indices = {name: parameters[name] for name in names}
        dynamics = _estimate_group(indices, process, replicates)
        last_label = _last_label(fit, names[0], last_year)
        rng = _random_stream(fit, names[0], [*seed, number])
        parameters |= _extend_indices(indices, dynamics, last_label, paths, rng)
        processes |= dict(zip(names, dynamics.central.summary(), strict=True))
        notices += _explosive_replicate_notices(dynamics.simulated)

    trajectories = Trajectories(
        model=fit.model,
        link=fit.likelihood.link,
        parameters=parameters,
        fitted_ages=fit.surface.ages,
        fitted_years=fit.surface.years,
    )
    return ProjectedFit(trajectories, processes, tuple(notices))


def _asymptotic_replicates(fit: Fit, count: int, seed: Sequence[int]) -> Vectors:
    draws = fit.model.asymptotic_draws(fit, count, np.random.default_rng(seed))
    return {name: draws[name] - estimate[:, None] for name, estimate in fit.vectors.items()}


def _first_replicates(fit: Fit, replicates: Vectors, count: int) -> Vectors:
    """Up to `count` replicates. A positive index deviates in logs: log(replicate / estimate)."""
    selected: Vectors = {}
    for name, all_deviations in replicates.items():
        parameter = fit.parameters[name]
        deviations = all_deviations[:, :count]
        if parameter.positive:
            deviations = np.log1p(deviations / parameter.values[:, None])
        selected[name] = deviations
    return selected


def _deal_to_paths(deviations: Floats, paths: int) -> Floats:
    """(length, paths): the replicates in turn, starting over when they run out."""
    replicate_of_path = np.arange(paths) % deviations.shape[1]
    return np.asarray(deviations.astype(np.float32).take(replicate_of_path, axis=1))


class _GroupDynamics(NamedTuple):
    central: Dynamics
    """Estimated from the fit's own indices. The central table follows it."""
    simulated: Dynamics
    """What the paths follow: the same, or with a bootstrap one estimate for each replicate."""
    parameter_uncertainty: bool


def _estimate_group(indices: Mapping[str, Parameter], process: Process, replicates: Vectors | None) -> _GroupDynamics:
    histories = list(indices.values())
    central = estimate_dynamics(histories, process)
    simulated = central
    if replicates is not None:
        deviations = stack_indices([replicates[name] for name in indices])
        simulated = estimate_dynamics(histories, process.with_fixed_orders(central), deviations)
    return _GroupDynamics(central, simulated, process.parameter_uncertainty)


def _explosive_replicate_notices(dynamics: Dynamics) -> list[Notice]:
    """A fit warns of its own estimate. A bootstrap's may pass 1 where that does not."""
    is_explosive = (dynamics.ar.sum(axis=0) >= 1).any(axis=0)
    if len(is_explosive) == 1 or not is_explosive.any():
        return []
    detail = (
        f"In {is_explosive.sum()} of {len(is_explosive)} replicates an autoregression is not stationary, so their "
        "paths spread without limit. Set the model's max_persistence, or project without the bootstrap."
    )
    return [Notice("replicates_not_stationary", detail)]


def _last_label(fit: Fit, name: str, last_year: int) -> int:
    """The last year that an index must reach, or for a cohort index the year of birth of the youngest then."""
    if fit.parameters[name].axis == "cohort":
        return int(last_year - fit.surface.ages[0])
    return last_year


def _random_stream(fit: Fit, name: str, seed: list[int]) -> np.random.Generator:
    """Series that are projected with one seed share their shocks, except in an index that is each series' own."""
    if name in fit.model.own_indices:
        return np.random.default_rng([*seed, fit.fingerprint])
    return np.random.default_rng(seed)


def _extend_indices(
    indices: Mapping[str, Parameter],
    dynamics: _GroupDynamics,
    last_label: int,
    paths: int,
    rng: np.random.Generator,
) -> dict[str, Parameter]:
    """The indices up to `last_label`, with their gaps bridged and their deviations on each path."""
    first_index = next(iter(indices.values()))
    labels = np.arange(first_index.index[0], last_label + 1)
    # Excluded last years and clipped young cohorts have no estimate, so they are forecast too.
    n_known = int(np.flatnonzero(np.isfinite(first_index.values))[-1]) + 1
    steps = len(labels) - n_known
    # Paths differ in the past only if they carry a bootstrap's replicates.
    n_past = 0 if first_index.deviations is None else n_known

    expected = dynamics.central.expected(steps)
    deviations = np.empty((len(indices), n_past + steps, paths), np.float32)
    simulated_steps = dynamics.simulated.simulate(steps, paths, dynamics.parameter_uncertainty, rng)
    for step, simulated in enumerate(simulated_steps):
        deviations[:, n_past + step] = simulated - expected[step][:, None]
    if first_index.positive:
        expected = np.exp(np.clip(expected, -_LARGEST_LOG_INDEX, _LARGEST_LOG_INDEX))

    extended: dict[str, Parameter] = {}
    for number, (name, index) in enumerate(indices.items()):
        start = int(index.index[0] - labels[0])  # It may start after the first index.
        known = slice(n_known - start)
        own_deviations = deviations[number, min(start, n_past) :]
        if index.deviations is not None and paths:
            own_deviations[known] = bridge_gaps(index.deviations[known])
        values = np.concatenate([bridge_gaps(index.values[known]), expected[:, number]])
        extended[name] = replace(index, index=labels[start:], values=values, deviations=own_deviations)
    return extended
