"""What Li-Lee says of its indices' dynamics, once they are fitted."""

from collections.abc import Sequence

import numpy as np

from qxcast.errors import InputError, Notice
from qxcast.models.base import Fit
from qxcast.models.parameters import Parameter
from qxcast.surface import Surface
from qxcast.timeseries.dynamics import Dynamics
from qxcast.values import Json, spans

PARTNER_PREFIX = "joint_"
"""Of the indices of the series that the shocks are estimated with."""

_LEAST_STEPS = 5
"""From one year to the next. With fewer, a deviation's persistence is mostly chance."""
_LEAST_JOINT_STEPS = 12
"""Each of four shocks is in effect regressed on the others and their lags, and with few steps that fits perfectly."""


def joint_names(fit: Fit) -> list[str]:
    """The indices of both series, in an order that their two fits agree on, so that one seed gives one future."""
    own = ["Kt", "kt"]
    partners = [PARTNER_PREFIX + name for name in own]
    if partners[0] not in fit.parameters:  # They share a pool.
        own = ["kt"]
        partners = partners[1:]
    _, partner, *_ = fit.companions
    names = own + partners if _rank(fit.surface) < _rank(partner.surface) else partners + own
    return names if "Kt" in names else ["Kt", *names]


def _rank(surface: Surface) -> tuple[str, float]:
    """Series of two datasets may have the same name."""
    return surface.name, float(surface.mx[surface.usable].sum())


def require_steps(surface: Surface, is_joint: bool) -> None:
    fitted_years = surface.years[surface.usable.any(axis=0)]
    n_steps = np.count_nonzero(np.diff(fitted_years) == 1)
    needed = _LEAST_JOINT_STEPS if is_joint else _LEAST_STEPS
    if n_steps < needed:
        option = "joint_with" if is_joint else "constant"
        detail = (
            f"With this {option}, li_lee needs {needed} steps from one fitted year to the next, and has {n_steps}: "
            f"widen years, or leave {option} out."
        )
        raise InputError("too_few_years", detail, field="years")


def gap_notices(index: Parameter) -> list[Notice]:
    known_rows = np.flatnonzero(np.isfinite(index.values))
    missing_rows = np.setdiff1d(np.arange(known_rows[0], known_rows[-1]), known_rows)
    if not len(missing_rows):
        return []
    detail = (
        "The dynamics are estimated from the steps between neighbouring years, so the change across "
        f"{spans(index.index[missing_rows])} does not count in them."
    )
    return [Notice("steps_left_out", detail)]


def least_squares_persistence(index: Parameter) -> float:
    """The slope of each value on the one before; 0 if too few years are neighbours."""
    pairs = np.stack([index.values[:-1], index.values[1:]])
    before, after = pairs[:, np.isfinite(pairs).all(axis=0)]
    if len(before) < _LEAST_STEPS or not np.ptp(before):
        return 0.0
    centred = before - before.mean()
    return float(centred @ after / (centred @ centred))


def stationarity_notices(unbounded_ar: float, is_held: bool) -> list[Notice]:
    """`is_held` says whether the projection keeps the coefficient under 1 all the same."""
    if abs(unbounded_ar) < 1:
        return []
    detail = f"The deviation from the pool is not stationary: its AR(1) coefficient comes to {unbounded_ar:.3f}. "
    if is_held:
        detail += "It is held under 1, so the projection ends a drift from the pool that the data do not show ending. "
        detail += "Try other years, or a pool that is more like the series."
    else:
        detail += "The projection moves ever further from the pool, and its paths spread without limit. "
        detail += "Set max_persistence, or fit other years."
    return [Notice("deviation_not_stationary", detail)]


def cap_notices(unbounded_ar: float, max_persistence: float | None) -> list[Notice]:
    if max_persistence is None or not max_persistence < abs(unbounded_ar) < 1:
        return []
    detail = (
        f"The deviation's AR(1) coefficient comes to {unbounded_ar:.3f}, and max_persistence is {max_persistence}. "
        "Set that to null for the estimate as it is."
    )
    return [Notice("persistence_capped", detail)]


def dynamics_summary(names: Sequence[str], dynamics: Dynamics) -> Json:
    """Each index's coefficients, and the shocks' covariance and correlation in the order of `indices`."""
    covariance = dynamics.covariance[0]
    sd = np.sqrt(covariance.diagonal())
    return {
        "indices": [{"name": name, **summary} for name, summary in zip(names, dynamics.summary(), strict=True)],
        "covariance": covariance.tolist(),
        "correlation": (covariance / np.outer(sd, sd)).tolist(),
    }
