"""From age groups to single ages, by a penalised composite link model (Rizzi, Gampe and Eilers, 2015).

The count at each age is `exposure * exp(B theta)`, with B a basis of cubic B-splines. Each group's total is Poisson,
with the sum of its ages' counts as its mean. theta maximises that log-likelihood less `theta' P theta / 2`, where P
penalises the second differences of theta.
"""

import numpy as np

from qxcast.arrays import Bools, Floats
from qxcast.observed.whittaker import roughness

_DEGREE = 3
_KNOT_SPACING = 2.5
"""In years of age: two knots to the usual group of five."""

_SMOOTHING = 50.0
"""The weight of the squared second differences."""

_SPLINE_RIDGE = 1e-8
"""Too small to move the curve. It keeps the equations solvable where the groups alone do not determine it."""

_INFANT_RIDGE = 0.01
"""It leaves the infant's term nearly free, and holds it at 0 when there is no infant."""

_LEAST_EXPOSURE = 1e-9
"""For an exposure that is missing or 0, so that every group has a mean to divide by."""

_HALF_COUNT = 0.5
"""Added at the start, so that an empty group has a logarithm."""

_LARGEST_LOG = 40
"""No count is near exp(40), and the bound keeps a wild iterate from overflowing."""

_LONGEST_STEP = 1.0
"""In any coefficient. Far from the optimum a full step of scoring overshoots."""

_TOLERANCE = 1e-4
"""The coefficients are logarithms, so a step below this moves no count by more than about 0.01%."""

_MAX_ITERATIONS = 100


def ungroup(totals: Floats, members: Bools, starts_at_birth: bool, exposure: Floats | None = None) -> Floats:
    """(ages,): counts that are smooth on the log scale, and add up to exactly the `totals` (groups,).

    `members` (groups, ages) says which ages each group holds; an age in none is NaN. With `exposure` (ages,) it is
    the rate that is smooth. If the table `starts_at_birth`, its first age is let off the curve.
    """
    n_ages = members.shape[1]
    basis = _basis(n_ages, starts_at_birth)
    penalty, ridge = _penalty_and_ridge(n_splines=basis.shape[1] - 1)
    offset = np.ones(n_ages) if exposure is None else np.maximum(np.nan_to_num(exposure), _LEAST_EXPOSURE)

    theta = _starting_coefficients(totals, members, offset, basis, penalty, ridge)
    for _ in range(_MAX_ITERATIONS):
        counts = offset * np.exp(np.clip(basis @ theta, -_LARGEST_LOG, _LARGEST_LOG))
        means = members @ counts
        slopes = members @ (counts[:, None] * basis)  # (groups, coefficients): of the means, against theta.

        # A step of Fisher scoring.
        information = (slopes.T / means) @ slopes + penalty + ridge
        score = slopes.T @ (totals / means - 1) - (penalty + ridge) @ theta
        step = np.linalg.lstsq(information, score)[0]
        length = np.abs(step).max()
        theta += step / max(length / _LONGEST_STEP, 1.0)
        if length < _TOLERANCE:
            break

    # Whatever the smoothing has left over, each group gets its own total.
    correction = members.T @ (totals / means)
    return np.where(members.any(axis=0), counts * correction, np.nan)


def _basis(n_ages: int, starts_at_birth: bool) -> Floats:
    """(ages, splines + 1): the B-splines, and a last column for the infant's own term."""
    from scipy.interpolate import BSpline

    n_intervals = np.ceil(n_ages / _KNOT_SPACING)
    knots = np.arange(-_DEGREE, n_intervals + _DEGREE + 1) * _KNOT_SPACING
    splines = BSpline.design_matrix(np.arange(n_ages, dtype=float), knots, _DEGREE).toarray()
    infant = np.zeros(n_ages)
    if starts_at_birth:
        infant[0] = 1
    return np.column_stack([splines, infant])


def _penalty_and_ridge(n_splines: int) -> tuple[Floats, Floats]:
    """Both are (splines + 1, splines + 1), and P is their sum. The infant's term has a ridge alone."""
    penalty = np.pad(_SMOOTHING * roughness(n_splines, 2), (0, 1))
    ridges = np.append(np.full(n_splines, _SPLINE_RIDGE), _INFANT_RIDGE)
    return penalty, np.diag(ridges)


def _starting_coefficients(
    totals: Floats, members: Bools, offset: Floats, basis: Floats, penalty: Floats, ridge: Floats
) -> Floats:
    """By penalised least squares on each group's crude log rate, weighted by its count or, if less, its exposure."""
    group_exposure = members @ offset
    crude_log_rates = np.log((totals + _HALF_COUNT) / (group_exposure + _HALF_COUNT))
    group_weights = np.minimum(totals + _HALF_COUNT, group_exposure + _LEAST_EXPOSURE)
    weights = members.T @ group_weights
    targets = members.T @ crude_log_rates
    normal_matrix = (basis.T * weights) @ basis + penalty + ridge
    return np.asarray(np.linalg.solve(normal_matrix, basis.T @ (weights * targets)), dtype=np.float64)
