"""The multivariate random walk with drift."""

from typing import Literal, NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.timeseries.dynamics import Dynamics, Process, bridge_gaps
from qxcast.timeseries.innovations import sample_covariance
from qxcast.values import Span


class RandomWalk(Process):
    """Each index moves by a constant drift and a normal step; the steps of several indices are correlated."""

    name: Literal["random_walk"] = "random_walk"
    drift_years: Span | None = None
    """The years that the drift is estimated from; all unless given."""
    volatility_years: Span | None = None
    """The years that the covariance is estimated from; all unless given."""

    def estimate(self, history: Floats, labels: Ints) -> Dynamics:
        """A drift that is estimated over T years has a standard error of sd / sqrt(T)."""
        for_drift = _fit_window(history, labels, self.drift_years, "drift_years", least_steps=1)
        for_volatility = _fit_window(history, labels, self.volatility_years, "volatility_years", least_steps=2)
        innovations = for_volatility.innovations
        degrees_of_freedom = len(innovations) - 1  # The window's own drift takes one.
        drift = for_drift.drift
        no_lags = np.empty((0, *drift.shape))
        return Dynamics(
            orders=[(0, 1, 0)] * len(drift),
            mean=drift,
            mean_error=np.ones_like(drift) / np.sqrt(for_drift.n_years),
            ar=no_lags,
            ma=no_lags,
            covariance=sample_covariance(innovations, degrees_of_freedom),
            degrees_of_freedom=degrees_of_freedom,
            history=bridge_gaps(history),
            shocks=no_lags,
            innovations=innovations,
        )


class _WindowFit(NamedTuple):
    drift: Floats
    """(k, r)"""
    n_years: int
    """From the first known value to the last."""
    innovations: Floats
    """(steps, k, r), each scaled to one year."""


def _fit_window(
    history: Floats, labels: Ints, window: tuple[int, int] | None, field: str, least_steps: int
) -> _WindowFit:
    """The walk within a window of years.

    A step across g years has g times the drift and the variance. So the drift is the whole change over the
    whole time, and an innovation is (step - g drift) / sqrt(g).
    """
    is_used = np.isfinite(history[:, 0, 0])
    if window is not None:
        first, last = window
        is_used &= (labels >= first) & (labels <= last)
    if is_used.sum() <= least_steps:
        raise InputError(
            "window_too_short",
            f"{field} must hold at least {least_steps + 1} fitted years, and the fit covers "
            f"{labels[0]}-{labels[-1]}: widen the window.",
            field=f"index_model.{field}",
        )
    values = history[is_used]
    steps = np.diff(values, axis=0)
    step_years = np.diff(labels[is_used])[:, None, None]
    n_years = step_years.sum()
    drift = (values[-1] - values[0]) / n_years
    innovations = (steps - step_years * drift) / np.sqrt(step_years)
    return _WindowFit(drift, int(n_years), innovations)
