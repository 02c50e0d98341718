"""The improvements that a projection says it assumes: the fit's, corrected for what the settings made of them."""

import numpy as np

from qxcast.arrays import Floats
from qxcast.models.base import Fit
from qxcast.projection.central import jump_off_column
from qxcast.projection.long_term import LongTermRate
from qxcast.values import Json


def stated_assumptions(fit: Fit, log_mx: Floats, source: str, long_term_rate: LongTermRate | None) -> Json:
    """Empty if the model states none. `log_mx` is the central table, (fitted ages, years).

    `source` names what decides the long run. The standard deviations stay the fit's, as the paths' spread does.
    """
    if "assumptions" not in fit.details:
        return {}
    improvements = -np.expm1(np.diff(log_mx[:, jump_off_column(fit) :], axis=1))
    stated = fit.details["assumptions"] | {"current_improvement": improvements[:, 0].tolist()}
    if source != "model":
        long_run = long_term_rate.rate_at(fit.surface.ages) if long_term_rate else improvements[:, -1]
        stated["long_run_improvement"] = long_run.tolist()
        stated["long_run_source"] = source
    if long_term_rate:
        stated["long_run_prior_weight"] = [0.0] * len(fit.surface.ages)
    return {"assumptions": stated}
