"""What the results of the tests mean, in plain words and with a remedy."""

from qxcast.errors import Notice
from qxcast.models.base import Fit
from qxcast.models.likelihoods import CountLikelihood
from qxcast.values import Json

_SIGNIFICANCE = 0.01
"""Strict, since a fit is put to several tests and a sound one should seldom have a finding."""
_MANY_SERIES_SHARE = 0.1
"""Ten times the share of series that Durbin-Watson rejects by chance."""
_CHANCE_REJECTIONS = 2
"""Among few series, this many rejections pass that share and may still be chance."""
_OVERDISPERSED_RATIO = 1.5
"""At this ratio of variances, intervals that trust the likelihood are nearly a fifth too narrow."""


def findings(fit: Fit, results: Json) -> list[Notice]:
    """A notice for each fault that `results`, the tests by name, show; or the one notice `no_findings`."""
    notices = [
        *_correlated_residuals(fit, results["durbin_watson"]),
        *_overdispersion(fit, results["dispersion"]),
        *_unequal_variances(fit, results["hartley"]),
        *_non_normality([results["jarque_bera"], results["lilliefors"]]),
        *_autocorrelated_indices(fit, results["ljung_box"]),
    ]
    if not notices:
        notices.append(Notice("no_findings", "The residuals behave as the model assumes."))
    return notices


def is_rejected(test: Json, n_tests: int = 1) -> bool:
    """Where any of `n_tests` would give the same finding, they share the level (Bonferroni)."""
    if test["p_value"] is None:
        return False
    return bool(test["p_value"] < _SIGNIFICANCE / n_tests)


def _correlated_residuals(fit: Fit, durbin_watson: Json) -> list[Notice]:
    has_cohort_index = any(member.fit.names_on("cohort") for member in fit.parts)
    notices: list[Notice] = []
    for direction, test in durbin_watson.items():
        if not _rejects_many_series(test):
            continue
        remedy = "use the sieve bootstrap"
        if direction == "cohort" and not has_cohort_index:
            remedy += ", or a model with a cohort index"
        detail = f"Residuals are correlated along {direction}s ({test['rejected_share']:.0%} of the series): {remedy}."
        notices.append(Notice(f"correlated_along_{direction}s", detail))
    return notices


def _rejects_many_series(test: Json) -> bool:
    if test["n_series"] == 0:
        return False
    limit = max(_MANY_SERIES_SHARE, _CHANCE_REJECTIONS / test["n_series"])
    return bool(test["rejected_share"] > limit)


def _overdispersion(fit: Fit, dispersion: Json) -> list[Notice]:
    if not isinstance(fit.likelihood, CountLikelihood):
        return []
    ratio = dispersion["pearson"]
    if ratio is not None and ratio > _OVERDISPERSED_RATIO:
        detail = (
            f"Deaths vary {ratio:.1f} times as much as the likelihood allows, so the parametric, semiparametric "
            "and asymptotic bootstraps are too narrow: use the sieve, or the negative binomial likelihood."
        )
        return [Notice("overdispersed", detail)]
    return []


def _unequal_variances(fit: Fit, hartley: Json) -> list[Notice]:
    if not is_rejected(hartley):
        return []
    if isinstance(fit.likelihood, CountLikelihood):
        remedy = "try a narrower range of ages"
    else:
        remedy = "use a likelihood, which weights each cell"
    return [Notice("unequal_variances", f"Some ages fit much worse than others: {remedy}.")]


def _non_normality(tests: list[Json]) -> list[Notice]:
    if not any(is_rejected(test, len(tests)) for test in tests):
        return []
    detail = "Residuals are not normal: look for shock years, and prefer a bootstrap that resamples residuals."
    return [Notice("not_normal", detail)]


def _autocorrelated_indices(fit: Fit, ljung_box: Json) -> list[Notice]:
    if fit.members:  # A mixture's processes were calibrated together.
        return []
    indices = [name for name, test in ljung_box.items() if is_rejected(test, len(ljung_box))]
    if not indices:
        return []
    detail = (
        f"The steps of {', '.join(indices)} are autocorrelated: project with an arima "
        "index_model or cohort_model, and let it choose its order."
    )
    return [Notice("index_autocorrelated", detail)]
