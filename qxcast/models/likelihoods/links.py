"""The scales on which a predictor may stand, to and from central death rates."""

from typing import Literal

import numpy as np

from qxcast.arrays import Floats
from qxcast.surface import mx_from_qx, qx_from_mx

Link = Literal["log_m", "logit_q", "log_q"]

# Far outside any real rate, but they keep a wild simulated path finite.
_LOWEST_PREDICTOR = -60.0
_HIGHEST_PREDICTOR = 5.0
_HIGHEST_QX = 1 - 1e-9


def to_mx(link: Link, predictor: Floats) -> Floats:
    """The central rates, by q = 1 - exp(-m). The odds q / (1 - q) are then exp(m) - 1."""
    exponential = np.clip(predictor, _LOWEST_PREDICTOR, _HIGHEST_PREDICTOR)
    np.exp(exponential, out=exponential)
    if link == "log_q":
        return mx_from_qx(np.minimum(exponential, _HIGHEST_QX))
    if link == "logit_q":
        return np.log1p(exponential)
    return exponential


def from_mx(link: Link, mx: Floats) -> Floats:
    """The predictor that gives these central rates."""
    if link == "log_q":
        return np.log(qx_from_mx(mx))
    if link == "logit_q":
        return np.log(np.expm1(mx))
    return np.log(mx)
