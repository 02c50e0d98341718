"""Whittaker-Henderson smoothing over age."""

import numpy as np

from qxcast.arrays import Floats


def roughness(length: int, order: int) -> Floats:
    """(length, length): P such that v'Pv is the sum of squared differences of that order."""
    differences = np.diff(np.eye(length), min(order, length), axis=0)
    return differences.T @ differences


def smooth(values: Floats, weights: Floats, order: int, smoothing: float) -> Floats:
    """Minimise the weighted squared distance to `values`, (n, ...), plus `smoothing` times the roughness.

    With W the weights on a diagonal and P the roughness, the result v solves (W + smoothing P) v = W values.
    Entries of weight 0 are interpolated, whatever their value.
    """
    # The transposes bring the axis of the weights last, where it broadcasts.
    known_values = np.where(weights > 0, values.T, 0.0)
    weighted_values = (known_values * weights).T
    matrix = np.diag(weights) + smoothing * roughness(len(weights), order)
    return np.linalg.solve(matrix, weighted_values)
