"""The scales on which a predictor may stand, to and from central death rates."""

from typing import Literal

import numpy as np

from qxcast.arrays import Floats
from qxcast.surface import mx_from_qx, qx_from_mx

Link = Literal["log_m", "logit_q", "log_q"]

# Far outside any real rate, but they keep a wild simulated path finite.
_LOWEST, _HIGHEST = -60.0, 5.0
_NEARLY_ONE = 1 - 1e-9


def to_mx(link: Link, predictor: Floats) -> Floats:
    rate = np.clip(predictor, _LOWEST, _HIGHEST)
    np.exp(rate, out=rate)
    if link == "log_q":
        return mx_from_qx(np.minimum(rate, _NEARLY_ONE))
    return np.log1p(rate) if link == "logit_q" else rate


def from_mx(link: Link, mx: Floats) -> Floats:
    if link == "log_q":
        return np.log(qx_from_mx(mx))
    return np.log(np.expm1(mx) if link == "logit_q" else mx)
