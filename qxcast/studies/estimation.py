"""Estimating an adjustment's coefficients, by Fisher scoring on the Poisson likelihood.

By amounts, the deaths are sums of amounts. They are counted in units of Σ b² e m / Σ b e m, in which they vary as a
Poisson count does on the whole, and the covariance is a sandwich that allows for each cell's own amounts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax, xlogy

from qxcast import deadline
from qxcast.arrays import Floats
from qxcast.errors import InputError
from qxcast.projection.adjusted_paths import Scale, shifted_mx
from qxcast.record_cells import AmountSums
from qxcast.surface import qx_from_mx

_MOST_STEPS = 100
_MOST_HALVINGS = 30
_TOLERANCE = 1e-9
"""Of a step's largest change in any cell's log rate."""
_LONGEST_STEP = 3.0
"""In any cell's log rate. From a start far below the deaths, a whole step would overshoot and overflow."""
_ROUNDING = 1e-12
"""The share of the objective by which a step may seem to lower it."""


class Estimate(NamedTuple):
    coefficients: Floats
    covariance: Floats
    degrees: Floats
    """(coefficients,): the degrees of freedom that each takes. Without a prior, by lives, that is 1."""
    log_evidence: float
    """Laplace's approximation to the log probability of the deaths under the prior, up to a constant."""


class Likelihood(NamedTuple):
    """The arrays are (cells,), and `design` is (cells, coefficients)."""

    scale: Scale
    design: Floats
    reference_mx: Floats
    deaths: Floats
    exposure: Floats
    squared_exposure: Floats

    @classmethod
    def of(cls, scale: Scale, design: Floats, reference_mx: Floats, sums: AmountSums) -> "Likelihood":
        unit = (sums.squared_exposure @ reference_mx) / (sums.exposure @ reference_mx)
        return cls(
            scale, design, reference_mx, sums.deaths / unit, sums.exposure / unit, sums.squared_exposure / unit**2
        )

    def mx(self, coefficients: Floats) -> Floats:
        return shifted_mx(self.scale, self.reference_mx, self.design @ coefficients)

    def log_likelihood(self, coefficients: Floats) -> float:
        """Σ deaths log m - exposure m: that of the lives themselves, which no grouping of cells changes.

        Where the reference is 0, the log of the ratio stands for log m. They differ by a constant.
        """
        mx = self.mx(coefficients)
        log_mx = np.log(mx, out=self.design @ coefficients, where=self.reference_mx > 0)
        return float(self.deaths @ log_mx - self.exposure @ mx)

    def deviance(self, coefficients: Floats) -> float:
        """2 Σ deaths log(deaths / fitted) - deaths + fitted, over the cells that expect any."""
        fitted = self.exposure * self.mx(coefficients)
        deaths = self.deaths[fitted > 0]
        fitted = fitted[fitted > 0]
        return float(2 * (xlogy(deaths, deaths / fitted) - deaths + fitted).sum())

    def gradients(self, mx: Floats) -> Floats:
        """(cells, coefficients): of log m. On the logit scale, d log m / d logit q = q / m."""
        if self.scale == "log_m":
            return self.design
        return np.asarray(self.design * (qx_from_mx(mx) / mx)[:, None])

    def death_sizes(self) -> Floats:
        """(coefficients,): Σ b² e m / Σ b e m among the lives that each bears on, in the unit of all. By lives, 1."""
        weights = (self.design**2).T * self.reference_mx
        expected = weights @ self.exposure
        variance = weights @ self.squared_exposure
        return np.asarray(np.divide(variance, expected, out=np.ones(len(expected)), where=expected > 0))


def maximise(
    likelihood: Likelihood, prior_precisions: Floats, start: Floats | None = None, sizes: Floats | float = 1.0
) -> Estimate:
    """The mode under independent normal priors with mean 0. A precision of 0 leaves a coefficient free.

    Where deaths have a size s other than the unit, the likelihood counts each s times, so their prior must count s
    times too. With H the information, P the precisions so weighted and J the variance of the score, the covariance is
    (H + P)^-1 (J + s P) (H + P)^-1. By lives J is H, and s is 1.
    """
    precisions = prior_precisions * sizes
    coefficients = np.zeros(len(precisions)) if start is None else start
    for _ in range(_MOST_STEPS):
        deadline.check()
        mx = likelihood.mx(coefficients)
        gradients = likelihood.gradients(mx)
        fitted = likelihood.exposure * mx
        curvature = (gradients.T * fitted) @ gradients + np.diag(precisions)
        score = gradients.T @ (likelihood.deaths - fitted) - precisions * coefficients
        try:
            step = np.linalg.solve(curvature, score)
        except np.linalg.LinAlgError:
            raise _no_estimate() from None
        length = np.abs(likelihood.design @ step).max()
        if length < _TOLERANCE:
            break
        coefficients = _uphill(likelihood, precisions, coefficients, step * min(1, _LONGEST_STEP / length))
    else:
        raise _no_estimate()

    inverse = np.linalg.inv(curvature)
    score_variance = (gradients.T * (likelihood.squared_exposure * mx)) @ gradients
    log_volume = (np.log(precisions[precisions > 0]).sum() - np.linalg.slogdet(curvature).logabsdet) / 2
    return Estimate(
        coefficients=coefficients,
        covariance=inverse @ (score_variance + np.diag(sizes * precisions)) @ inverse,
        degrees=np.diag(inverse @ score_variance),
        log_evidence=_objective(likelihood, precisions, coefficients) + float(log_volume),
    )


def average_over_priors(likelihood: Likelihood, prior_sds: Sequence[Floats], sizes: Floats) -> Estimate:
    """Each prior counts by its evidence, so the covariance holds the doubt about which is right."""
    estimates: list[Estimate] = []
    for sds in prior_sds:
        start = estimates[-1].coefficients if estimates else None
        estimates.append(maximise(likelihood, sds**-2, start, sizes))
    return _mixture(estimates)


def prior_alone(prior_sds: Sequence[Floats]) -> Estimate:
    zeros = np.zeros(len(prior_sds[0]))
    return _mixture([Estimate(zeros, np.diag(sds**2), zeros, 0.0) for sds in prior_sds])


def _mixture(estimates: Sequence[Estimate]) -> Estimate:
    coefficients, covariances, degrees, log_evidences = (np.array(values) for values in zip(*estimates, strict=True))
    weights = softmax(log_evidences)
    mean = weights @ coefficients
    departures = coefficients - mean
    covariance = np.tensordot(weights, covariances, 1) + (departures.T * weights) @ departures
    return Estimate(mean, covariance, weights @ degrees, float(weights @ log_evidences))


def _objective(likelihood: Likelihood, precisions: Floats, coefficients: Floats) -> float:
    return likelihood.log_likelihood(coefficients) - float(precisions @ coefficients**2) / 2


def _uphill(likelihood: Likelihood, precisions: Floats, coefficients: Floats, step: Floats) -> Floats:
    """The coefficients after the step, which is halved until it does not lower the objective."""
    before = _objective(likelihood, precisions, coefficients)
    for _ in range(_MOST_HALVINGS):
        if _objective(likelihood, precisions, coefficients + step) >= before - _ROUNDING * abs(before):
            return coefficients + step
        step = step / 2
    raise _no_estimate()


def _no_estimate() -> InputError:
    detail = (
        "The deaths are too few, or too much in one corner of the ages and levels, to give this adjustment finite "
        "estimates. Set adjustment.name to smooth, or use fewer factors."
    )
    return InputError("too_few_deaths", detail, field="adjustment")
