"""Carrying a revised trend over to the tables that are built on it: a study's basis, and a table that borrows it."""

from dataclasses import replace

import numpy as np

from qxcast.arrays import TINY, Floats
from qxcast.projection.adjusted_paths import AdjustedSimulation, Shift, logit_qx
from qxcast.projection.borrowed_paths import BorrowedSimulation
from qxcast.projection.projection import AnySimulation
from qxcast.projection.simulation import Simulation


def layers_of(simulation: AnySimulation | None) -> list[AnySimulation]:
    """The paths of a table, then those that they are built on, and so on. Only a fit's are a `Simulation`."""
    if simulation is None:
        return []
    if isinstance(simulation, AdjustedSimulation):
        return [simulation, *layers_of(simulation.reference)]
    if isinstance(simulation, BorrowedSimulation):
        return [simulation, simulation.donor]
    return [simulation]


def base_year(simulation: BorrowedSimulation) -> int:
    """The last year with the table's own rates."""
    return int(simulation.first_year + simulation.own_mx.shape[1] - 1)


def on_trend(simulation: AnySimulation | None, central_mx: Floats, trend: Simulation) -> AnySimulation:
    """The same table built on the paths of `trend`, with no error of its own. `central_mx` are its rates today."""
    if isinstance(simulation, AdjustedSimulation):
        reference = on_trend(simulation.reference, simulation.reference_mx, trend)
        return replace(simulation, reference=reference, shift=_central_shift(simulation, central_mx, trend.paths))
    if isinstance(simulation, BorrowedSimulation):
        base_years = np.full(len(simulation.donor_ages), base_year(simulation))
        return replace(simulation, donor=trend, donor_base_mx=trend.mx(simulation.donor_ages, base_years))
    return trend


def _central_shift(simulation: AdjustedSimulation, central_mx: Floats, paths: int) -> Shift:
    """The study's estimate on every path. A basis keeps only draws of it, so it is read off the central tables."""
    scale = simulation.shift.scale
    rates = np.stack([simulation.reference_mx, central_mx / simulation.raises])
    reference, adjusted = np.log(np.maximum(rates, TINY)) if scale == "log_m" else logit_qx(rates)
    slope = 1.0
    if scale == "logit_q":
        changes = reference - reference.mean(axis=1, keepdims=True)
        slope = float(np.vdot(changes, adjusted) / np.vdot(changes, changes))
    offsets = (adjusted - slope * reference).mean(axis=1, keepdims=True)
    return Shift(scale, np.repeat(offsets, paths, axis=1), np.full(paths, slope))
