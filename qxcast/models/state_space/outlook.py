"""What a fitted state says, in terms that a user can read: parameters, and the improvements that it assumes."""

from collections.abc import Sequence

import numpy as np

from qxcast.arrays import Floats
from qxcast.models.parameters import Parameter, Vectors
from qxcast.models.state_space.constants import COHORT_AGES
from qxcast.models.state_space.estimation import Estimate
from qxcast.models.state_space.kalman import Smoothed
from qxcast.models.state_space.system import System, cohort_ages
from qxcast.surface import Surface
from qxcast.values import Json

FIRST_SEEN_AGE = 45
"""A cohort's effect counts as seen from this age. Before it, the effect is too small to be told from chance."""
_COHORT_INDEX_AGE = 65
"""The cohort index `gc` is a cohort's effect on log m at this age."""


def cohort_index_scale(system: System) -> float:
    """From the state's cohort effects to `gc`."""
    return float(np.interp(_COHORT_INDEX_AGE, COHORT_AGES[1:], system.constants.cohort))


def _readings(system: System) -> dict[str, Floats]:
    """For each figure by age, the matrix (ages, state) that reads it off the state. All are falls of log m."""
    identity = np.eye(system.blocks.entrants.stop)
    current = system.observe(identity - system.advance(identity))
    period = system.spline @ (identity[system.blocks.passing] + identity[system.blocks.lasting])
    return {"current": current, "period": period, "long_run": system.spline @ identity[system.blocks.lasting]}


def parameter_values(system: System, smoothed: Smoothed, index_weights: Floats) -> Vectors:
    """Each is (length, n), for the n sets of observations that were smoothed, and linear in them."""
    readings = _readings(system)
    oldest_first = smoothed.state[system.blocks.cohorts][::-1]
    return {
        "ax": smoothed.trend[-1],
        "improvement": readings["period"] @ smoothed.state,
        "long_run_improvement": readings["long_run"] @ smoothed.state,
        "kt": np.einsum("x,txn->tn", index_weights, smoothed.log_mx),
        "gc": cohort_index_scale(system) * oldest_first,
    }


def parameters_of(
    surface: Surface, systems: Sequence[System], layers: Sequence[Smoothed], index_weights: Floats
) -> dict[str, Parameter]:
    """The sum over the layers. `ax` is log m in the last year, without that year's own level."""
    by_layer = [parameter_values(system, layer, index_weights) for system, layer in zip(systems, layers, strict=True)]
    values = {name: np.sum([each[name][:, 0] for each in by_layer], axis=0) for name in by_layer[0]}
    parameters: dict[str, Parameter] = {}
    for name in "ax", "improvement", "long_run_improvement":
        parameters[name] = Parameter("age", surface.ages, values[name])

    n_years = len(values["kt"])
    years = surface.years[:n_years]
    is_fitted = surface.usable[:, :n_years].any(axis=0)
    parameters["kt"] = Parameter("year", years, np.where(is_fitted, values["kt"], np.nan))

    ages_now = cohort_ages(surface.ages)[::-1]
    is_seen = ages_now >= max(surface.ages[0], FIRST_SEEN_AGE)
    parameters["gc"] = Parameter("cohort", years[-1] - ages_now, np.where(is_seen, values["gc"], np.nan))
    return parameters


def assumptions(systems: Sequence[System], estimates: Sequence[Estimate]) -> Json:
    """By age: the shares by which m falls next year and in the long run, and how sure each is."""
    ages = systems[0].ages
    falls = {name: np.zeros(len(ages)) for name in ("current", "period", "long_run")}
    variances = {name: np.zeros(len(ages)) for name in falls}
    for system, estimate in zip(systems, estimates, strict=True):
        covariance = estimate.covariance + system.long_run_doubt()
        for name, reading in _readings(system).items():
            falls[name] += reading @ estimate.mean
            variances[name] += _variances(reading, covariance)
    return {
        "ages": ages.tolist(),
        "current_improvement": (-np.expm1(-falls["current"])).tolist(),
        "current_improvement_sd": np.sqrt(variances["current"]).tolist(),
        "current_improvement_without_cohorts": (-np.expm1(-falls["period"])).tolist(),
        "long_run_improvement": (-np.expm1(-falls["long_run"])).tolist(),
        "long_run_improvement_sd": np.sqrt(variances["long_run"]).tolist(),
        "long_run_prior_weight": _prior_weight(systems[0], estimates[0]).tolist(),
        "long_run_source": "model",
    }


def _variances(reading: Floats, covariance: Floats) -> Floats:
    return np.asarray(((reading @ covariance) * reading).sum(axis=1))


def _prior_weight(system: System, estimate: Estimate) -> Floats:
    """(ages,): the share of the lasting improvement's variance that the data left, and so the prior's weight in it."""
    lasting = system.blocks.lasting
    posterior = _variances(system.spline, estimate.covariance[lasting, lasting])
    return np.minimum(posterior / _variances(system.spline, system.lasting_spread), 1.0)
