"""Carrying one fit's time indices into the future."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from qxcast.arrays import Floats
from qxcast.models.base import Fit
from qxcast.models.parameters import Parameter, Vectors, estimate_dynamics
from qxcast.projection.simulation import Trajectories
from qxcast.timeseries.dynamics import Dynamics, Process, bridged
from qxcast.values import Json


def trajectories(
    fit: Fit,
    groups: Sequence[tuple[list[str], Process]],
    last_year: int,
    paths: int,
    replicates: Vectors | None,
    seed: Sequence[int],
) -> tuple[Trajectories, Json]:
    """The fit up to `last_year`, and a summary of each index's process.

    `replicates` are a bootstrap's deviations, which the paths take in turn.
    """
    if replicates is None and not groups:
        draws = fit.model.asymptotic_draws(fit, max(paths, 1), np.random.default_rng(seed))
        replicates = {name: draws[name] - values[:, None] for name, values in fit.vectors.items()}
    parameters, summaries = dict(fit.parameters), Json()
    if replicates is not None:
        replicates = {
            name: _on_own_scale(parameters[name], own[:, : max(paths, 1)]) for name, own in replicates.items()
        }
        for name, values in replicates.items():
            deviations = values.astype(np.float32).take(np.arange(paths) % values.shape[1], axis=1)
            parameters[name] = replace(parameters[name], deviations=deviations)
    for number, (names, process) in enumerate(groups):
        indices = {name: parameters[name] for name in names}
        central = simulated = estimate_dynamics(list(indices.values()), process)
        if replicates is not None:
            deviations = np.stack([replicates[name] for name in names], axis=1)
            simulated = estimate_dynamics(list(indices.values()), process.settled(central), deviations)
        end = last_year - (fit.surface.ages[0] if indices[names[0]].axis == "cohort" else 0)
        apart = [fit.fingerprint] if names[0] in fit.model.own_indices else []
        rng = np.random.default_rng([*seed, number, *apart])
        parameters |= _extended(indices, central, simulated, process, int(end), paths, rng)
        summaries |= dict(zip(names, central.summary(), strict=True))
    return Trajectories(fit.model, fit.likelihood.link, parameters, fit.surface.ages, fit.surface.years), summaries


def _on_own_scale(parameter: Parameter, deviations: Floats) -> Floats:
    return np.log1p(deviations / parameter.values[:, None]) if parameter.positive else deviations


def _extended(
    indices: Mapping[str, Parameter],
    central: Dynamics,
    simulated: Dynamics,
    process: Process,
    end: int,
    paths: int,
    rng: np.random.Generator,
) -> dict[str, Parameter]:
    """The indices up to the label `end`, with their gaps bridged and their deviations on each path."""
    first = next(iter(indices.values()))
    known = int(np.flatnonzero(np.isfinite(first.values))[-1]) + 1
    labels = np.arange(first.index[0], end + 1)
    steps, past = len(labels) - known, 0 if first.deviations is None else known

    future = central.expected(steps)
    deviations = np.empty((len(indices), past + steps, paths), np.float32)
    for step, values in enumerate(simulated.simulate(steps, paths, process.parameter_uncertainty, rng)):
        deviations[:, past + step] = values - future[step][:, None]
    extended, future = {}, np.exp(np.clip(future, -30, 30)) if first.positive else future
    for number, (name, index) in enumerate(indices.items()):
        if index.deviations is not None and paths:
            deviations[number, :past] = bridged(index.deviations[:known])
        values = np.concatenate([bridged(index.values[:known]), future[:, number]])
        extended[name] = replace(index, index=labels, values=values, deviations=deviations[number])
    return extended
