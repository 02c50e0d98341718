"""Whittaker-Henderson smoothing over age."""

import numpy as np

from qxcast.arrays import Floats


def roughness(length: int, order: int) -> Floats:
    """(length, length): P such that v'Pv is the sum of squared differences of that order."""
    differences = np.diff(np.eye(length), min(order, length), axis=0)
    return differences.T @ differences


def smooth(values: Floats, weights: Floats, order: int, smoothing: float) -> Floats:
    """Minimise the weighted squared distance to `values`, (n, ...), plus `smoothing` times the roughness.

    Entries of weight 0 are interpolated, whatever their value.
    """
    weighted = (np.where(weights > 0, values.T, 0.0) * weights).T
    return np.linalg.solve(np.diag(weights) + smoothing * roughness(len(weights), order), weighted)
