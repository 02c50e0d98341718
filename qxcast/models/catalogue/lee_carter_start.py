"""Quick estimates of a(x) + b(x) k(t), from which the solver starts."""

from typing import NamedTuple

import numpy as np

from qxcast.arrays import TINY, Floats
from qxcast.models.estimation.fisher_scoring import TOLERANCE
from qxcast.models.likelihoods import Likelihood, Observations
from qxcast.models.parameters import Vectors

_FLAT_INDEX = 1e-20
"""A weighted sum of k^2 up to this is rounding error: k does not move, and says nothing about b."""
_MAX_SWEEPS = 20
"""Sweeps that have not arrived by then are too slow to be worth their low cost."""
_LEAST_SHRINKAGE = 2
"""Each sweep must divide the gain by this. Where it does not, the solver's full steps are the quicker way."""
_SAFETY_FACTOR = 50
"""How far under the solver's tolerance the next gain must be expected to lie, since that is only a guess."""


def estimate_by_regressions(rates: Floats, weight: Floats) -> Vectors:
    """a as each age's mean, k as each year's total excess over a, and b by regression on k.

    `rates`, on the scale of the link, and `weight` are (ages, years).
    """
    n_ages = len(rates)
    ax = (weight * rates).sum(axis=1) / weight.sum(axis=1)

    weighted_excess = weight * (rates - ax[:, None])
    year_weight = weight.sum(axis=0)
    kt = n_ages * weighted_excess.sum(axis=0) / np.where(year_weight > 0, year_weight, 1.0)

    kt_squares = weight @ kt**2
    equal_shares = np.full(n_ages, 1 / n_ages)
    bx = np.divide(weighted_excess @ kt, kt_squares, out=equal_shares, where=kt_squares > _FLAT_INDEX)
    return {"ax": ax, "bx": bx, "kt": kt}


@np.errstate(all="ignore")  # Sparse data can overflow. The gain is then not a number, which ends the sweeps.
def refine_by_sweeps(likelihood: Likelihood, data: Observations, start: Vectors) -> Vectors:
    """Newton steps for each age's a and b, then for each year's k, for as long as they close in.

    They cost a fifth of the solver's, which on large populations then only has to confirm the optimum.
    """
    # With a and b as the columns of one array, and 1, k and k^2 as the rows of another, each sum over
    # the cells is one matrix product.
    ax_bx = np.array([start["ax"], start["bx"]]).T
    kt_powers = np.array([start["kt"] ** 0, start["kt"], start["kt"] ** 2])

    best = start
    previous_gain = np.inf
    for _ in range(_MAX_SWEEPS):
        predictor = ax_bx @ kt_powers[:2]
        score, weight = likelihood.derivatives(data, predictor)
        age_step = _age_step(score, weight, kt_powers)
        if not _is_closing_in(age_step.gain, previous_gain):
            break
        best = _as_vectors(ax_bx, kt_powers)

        ax_bx = ax_bx + np.array([age_step.ax, age_step.bx]).T
        kt_powers[1] += _year_step(score, weight, age_step, bx=ax_bx[:, 1], kt=kt_powers[1])
        kt_powers[2] = kt_powers[1] ** 2

        if _is_last_sweep(age_step.gain, previous_gain):
            return _as_vectors(ax_bx, kt_powers)
        previous_gain = age_step.gain
    return best


class _AgeStep(NamedTuple):
    """What to add to a and to b, each (ages,), and the fall in deviance that this promises."""

    ax: Floats
    bx: Floats
    gain: float


def _age_step(score: Floats, weight: Floats, kt_powers: Floats) -> _AgeStep:
    """Newton's step with k held. At each age, with sums over the years, it solves

    sum(weight)   da + sum(weight k)   db = sum(score)
    sum(weight k) da + sum(weight k^2) db = sum(score k)
    """
    sum_weight, sum_weight_k, sum_weight_k2 = kt_powers @ weight.T
    sum_score, sum_score_k = kt_powers[:2] @ score.T
    determinant = sum_weight * sum_weight_k2 - sum_weight_k * sum_weight_k
    bx_step = (sum_weight * sum_score_k - sum_weight_k * sum_score) / determinant
    ax_step = (sum_score - sum_weight_k * bx_step) / sum_weight
    gain = sum_score @ ax_step + sum_score_k @ bx_step
    return _AgeStep(ax_step, bx_step, gain)


def _year_step(score: Floats, weight: Floats, age_step: _AgeStep, bx: Floats, kt: Floats) -> Floats:
    """(years,): Newton's step with a and b held, dk = sum(b score) / sum(b^2 weight) over the ages.

    `score` dates from before the age step. To first order that step took weight (da + db k) off it,
    which saves working it out again.
    """
    factors = np.array([age_step.ax, age_step.bx, bx]) * bx
    taken_by_ax, taken_by_bx, curvature = factors @ weight
    gradient = bx @ score - taken_by_ax - taken_by_bx * kt
    step: Floats = gradient / (curvature + TINY)
    return step


def _is_closing_in(gain: float, previous_gain: float) -> bool:
    """False too for a gain that is not a number."""
    return gain < previous_gain / _LEAST_SHRINKAGE


def _is_last_sweep(gain: float, previous_gain: float) -> bool:
    """Whether a further sweep would find nothing left to gain.

    The gains shrink geometrically, so the next is about gain^2 / previous gain. A wrong guess costs only
    time, since the solver takes over from here and applies its own test.
    """
    if previous_gain == np.inf:
        return False
    return gain**2 < TOLERANCE * previous_gain / _SAFETY_FACTOR


def _as_vectors(ax_bx: Floats, kt_powers: Floats) -> Vectors:
    """k is copied, since the next sweep changes it in place."""
    return {"ax": ax_bx[:, 0], "bx": ax_bx[:, 1], "kt": kt_powers[1].copy()}
