"""Random walks and first-order autoregressions with jointly normal shocks, estimated together.

    walk(t) = walk(t - 1) + drift + shock;    deviation(t) = constant + ar deviation(t - 1) + shock

The likelihood is that of the steps between neighbouring years, given the first values. The walks may start earlier than
the deviations. Shapes use n for steps, k for indices and r for histories.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.errors import ConvergenceError
from qxcast.timeseries.dynamics import Dynamics, Process
from qxcast.values import Json

_MAX_ROUNDS = 2000
_TOLERANCE = 1e-10
"""The search ends with a round that moves no residual by this many standard deviations."""
_LEAST_EIGENVALUE = 1e-8
"""Of the shocks' correlations. Below it one index is a combination of the others, and the likelihood has no top."""


@dataclass(frozen=True)
class _JointDynamics(Dynamics):
    def _index_summary(self, index: int) -> Json:
        summary = super()._index_summary(index)
        if "mean" in summary:
            ar = self.ar[0, index, 0]
            summary["constant"] = float(summary["mean"] * (1 - ar))
            if abs(ar) >= 1:  # It has no mean to return to.
                del summary["mean"]
        return summary


class _Steps(NamedTuple):
    """Each step's residual is response - constant - ar lag. A walk's response is its change, and its lag is 0."""

    response: Floats
    """(r, n, k), and 0 where the step was not seen."""
    lag: Floats
    """(r, n, k), likewise."""
    is_seen: Bools
    """(n, k). A year has the steps of all indices, of the walks alone, or of none."""
    is_walk: Bools
    """(k,)"""

    @property
    def is_complete(self) -> Bools:
        """(n,)"""
        return np.asarray(self.is_seen.all(axis=1))

    def residuals(self, constant: Floats, ar: Floats) -> Floats:
        """(r, n, k), from coefficients (r, k); 0 where the step was not seen."""
        return np.asarray((self.response - constant[:, None] - ar[:, None] * self.lag) * self.is_seen)


class JointProcess(Process):
    """By maximum likelihood: in turn the best coefficients for the covariance, and the best covariance for those."""

    name: str = "joint"
    is_walk: tuple[bool, ...]
    """For each index. The others are deviations."""
    constant: bool = True
    """Whether the deviations have one."""
    max_persistence: float | None = None
    """A bound on the size of their coefficients, within which the likelihood is maximised."""

    def estimate(self, history: Floats, labels: Ints) -> Dynamics:
        steps = _steps_of(history, np.array(self.is_walk))
        has_constant = steps.is_walk | self.constant
        constant, ar, covariance = _maximise_likelihood(steps, has_constant, self.max_persistence or np.inf)

        # Given the ar, a constant is a mean of so many steps. The index's own mean is the constant over 1 - ar.
        constant_error = has_constant / np.sqrt(steps.is_seen.sum(axis=0))
        innovations = np.where(steps.is_seen, steps.residuals(constant, ar), np.nan)
        no_lags = np.empty((0, *ar.T.shape))
        return _JointDynamics(
            orders=[(0, 1, 0) if is_walk else (1, 0, 0) for is_walk in self.is_walk],
            mean=(constant / (1 - ar)).T,
            mean_error=(constant_error / (1 - ar)).T,
            ar=ar.T[None],
            ma=no_lags,
            covariance=covariance,
            degrees_of_freedom=int(steps.is_complete.sum()) - 1 - self.constant,
            history=history[-1:],  # The future depends on the last year alone.
            shocks=no_lags,
            innovations=np.moveaxis(innovations, 0, -1),
        )


def _steps_of(history: Floats, is_walk: Bools) -> _Steps:
    """From (n + 1, k, r)."""
    values = np.moveaxis(history, -1, 0)
    before = values[:, :-1]
    after = values[:, 1:]
    is_seen = np.isfinite(after[0] - before[0])
    response = np.where(is_walk, after - before, after)
    return _Steps(
        response=np.where(is_seen, response, 0.0),
        lag=np.where(is_seen & ~is_walk, before, 0.0),
        is_seen=is_seen,
        is_walk=is_walk,
    )


class _Estimates(NamedTuple):
    constant: Floats
    """(r, k): a walk's is its drift."""
    ar: Floats
    """(r, k): 0 for a walk."""
    covariance: Floats
    """(r, k, k)"""


def _maximise_likelihood(steps: _Steps, has_constant: Bools, largest_ar: float) -> _Estimates:
    n_histories, _, n_indices = steps.response.shape
    covariance: Floats = np.tile(np.eye(n_indices), (n_histories, 1, 1))
    ar: Floats = np.zeros((n_histories, n_indices))
    residuals = steps.response
    try:
        for _ in range(_MAX_ROUNDS):
            previous_residuals = residuals
            constant, ar = _improve_coefficients(steps, covariance, ar, has_constant, largest_ar)
            residuals = steps.residuals(constant, ar)
            covariance = _best_covariance(steps, residuals)
            sd = np.sqrt(covariance.diagonal(axis1=1, axis2=2))[:, None]
            if _is_singular(covariance, sd):
                break
            if (np.abs(residuals - previous_residuals) < _TOLERANCE * sd).all():
                return _Estimates(constant, ar, covariance)
    except np.linalg.LinAlgError:
        pass
    raise ConvergenceError(
        "not_converged",
        "The indices' shocks cannot be estimated, since an index has none, or only those of the others. Fit more "
        "years, and give each series a pool that holds more than the series itself.",
    )


def _is_singular(covariance: Floats, sd: Floats) -> bool:
    if not (sd > 0).all():
        return True
    correlation = covariance / sd / sd.mT
    return bool(np.linalg.eigvalsh(correlation).min() < _LEAST_EIGENVALUE)


def _improve_coefficients(
    steps: _Steps, covariance: Floats, ar: Floats, has_constant: Bools, largest_ar: float
) -> tuple[Floats, Floats]:
    """The constants and the ar, each (r, k), by generalised least squares.

    The constants are solved for in terms of the ar. Each ar then moves to its best value within the bound, given the
    others, so that the rounds end at the bounded optimum.
    """
    precision = _precisions(steps, covariance)
    weighted_response = np.einsum("rnij,rnj->rni", precision, steps.response)

    # constant = at_zero - per_ar @ ar
    constant_information = precision.sum(axis=1)[:, has_constant][:, :, has_constant]
    cross_information = np.einsum("rnij,rnj->rij", precision, steps.lag)[:, has_constant]
    at_zero = np.linalg.solve(constant_information, weighted_response.sum(axis=1)[:, has_constant, None])
    per_ar = np.linalg.solve(constant_information, cross_information)

    # What is left of the normal equations: information @ ar = target
    information = np.einsum("rni,rnij,rnj->rij", steps.lag, precision, steps.lag) - cross_information.mT @ per_ar
    target = (steps.lag * weighted_response).sum(axis=1) - (cross_information.mT @ at_zero)[..., 0]
    ar = ar.copy()
    for index in np.flatnonzero(~steps.is_walk):
        curvature = information[:, index, index]
        if not (curvature > 0).all():
            raise np.linalg.LinAlgError("A deviation never moves.")
        slope = target[:, index] - (information[:, index] * ar).sum(axis=1)
        ar[:, index] = np.clip(ar[:, index] + slope / curvature, -largest_ar, largest_ar)

    constant = np.zeros_like(ar)
    constant[:, has_constant] = (at_zero - per_ar @ ar[..., None])[..., 0]
    return constant, ar


def _precisions(steps: _Steps, covariance: Floats) -> Floats:
    """(r, n, k, k): for each year the inverse covariance of the shocks that it shows, and 0 for the others."""
    precision = np.zeros((*steps.response.shape, len(steps.is_walk)))
    precision[:, steps.is_complete] = np.linalg.inv(covariance)[:, None]

    walks = np.flatnonzero(steps.is_walk)
    of_walks = np.zeros_like(covariance)
    of_walks[:, walks[:, None], walks] = np.linalg.inv(covariance[:, walks[:, None], walks])
    has_walks_alone = steps.is_seen.any(axis=1) & ~steps.is_complete
    precision[:, has_walks_alone] = of_walks[:, None]
    return precision


def _best_covariance(steps: _Steps, residuals: Floats) -> Floats:
    """(r, k, k). The likelihood is that of the walks in all their years, times that of the rest given the walks.

    So each shock is regressed on the walks' in the complete years, and covariance = B W B' + R, where B holds the
    slopes, W is the walks' covariance in all their years, and R is that of what the regression leaves.
    """
    walk_shocks = residuals[:, steps.is_seen.any(axis=1)][..., steps.is_walk]
    walk_covariance = walk_shocks.mT @ walk_shocks / walk_shocks.shape[1]

    complete = residuals[:, steps.is_complete]
    regressors = complete[..., steps.is_walk]
    slopes = np.linalg.solve(regressors.mT @ regressors, regressors.mT @ complete)
    left = complete - regressors @ slopes
    return np.asarray(slopes.mT @ walk_covariance @ slopes + left.mT @ left / left.shape[1])
