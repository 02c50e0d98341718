"""The multivariate random walk with drift."""

from typing import Literal

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.timeseries.dynamics import Dynamics, Process, bridged
from qxcast.values import Span


class RandomWalk(Process):
    """Each index moves by a constant drift and a normal step; the steps of several indices are correlated."""

    name: Literal["random_walk"] = "random_walk"
    drift_years: Span | None = None
    """The years that the drift is estimated from; all unless given."""
    volatility_years: Span | None = None
    """The years that the covariance is estimated from; all unless given."""

    def estimate(self, history: Floats, labels: Ints) -> Dynamics:
        drift, years, _ = _steps(history, labels, self.drift_years, "drift_years", least=1)
        *_, innovations = _steps(history, labels, self.volatility_years, "volatility_years", least=2)
        degrees = len(innovations) - 1
        ones = np.ones_like(drift)
        return Dynamics(
            orders=[(0, 1, 0)] * len(drift),
            mean=drift,
            mean_error=ones / np.sqrt(years),
            ar=ones[None][:0],
            ma=ones[None][:0],
            covariance=np.einsum("nir,njr->rij", innovations, innovations) / degrees,
            degrees_of_freedom=degrees,
            history=bridged(history),
            shocks=innovations[:0],
            innovations=innovations,
        )


def _steps(
    history: Floats, labels: Ints, window: tuple[int, int] | None, field: str, least: int
) -> tuple[Floats, int, Floats]:
    """Within a window: the drift (k, r), the years it spans, and the innovations (n, k, r).

    A step across a gap of g years has g times the drift and the variance.
    """
    first, last = window or (labels[0], labels[-1])
    known = np.isfinite(history[:, 0, 0]) & (labels >= first) & (labels <= last)
    if known.sum() <= least:
        raise InputError(
            "window_too_short",
            f"{field} must hold at least {least + 1} fitted years, and the fit covers "
            f"{labels[0]}-{labels[-1]}: widen the window.",
            field=f"index_model.{field}",
        )
    values, gaps = history[known], np.diff(labels[known])[:, None, None]
    drift = (values[-1] - values[0]) / gaps.sum()
    return drift, int(gaps.sum()), (np.diff(values, axis=0) - gaps * drift) / np.sqrt(gaps)
