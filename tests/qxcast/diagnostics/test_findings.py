"""Data built to have one fault give that finding, and clean data give none."""

import numpy as np
import pytest
from scipy.signal import lfilter

import qxcast
from qxcast.diagnostics.findings import findings

AGES = np.arange(50, 90)
YEARS = np.arange(1960, 2010)
SHAPE = (len(AGES), len(YEARS))
SVD = {"name": "lee_carter", "estimator": "svd"}
NOISE_SD = 0.01


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def true_log_mx(step_persistence=0.0):
    """The same in every test, so that only the planted fault tells the data from the clean ones."""
    innovations = np.random.default_rng(0).normal(0, 0.03, len(YEARS))
    steps = -0.02 + autoregression(innovations, step_persistence)
    return -9.5 + 0.085 * AGES[:, None] + np.cumsum(steps)


def autoregression(innovations, persistence, axis=-1):
    return lfilter([1], [1, -persistence], innovations, axis=axis)


def fit_to_rates(log_mx):
    return qxcast.fit(qxcast.Surface(AGES, YEARS, given_mx=np.exp(log_mx)), SVD)


def fit_to_counts(rng, log_mx, model="lee_carter", deaths_per_event=1):
    exposure = np.full(SHAPE, 1e6)
    events = rng.poisson(exposure * np.exp(log_mx) / deaths_per_event)
    return qxcast.fit(qxcast.Surface(AGES, YEARS, events * float(deaths_per_event), exposure), model)


def details(fit):
    return {finding["code"]: finding["detail"] for finding in qxcast.diagnose(fit)["findings"]}


def test_clean_data_have_no_findings(rng):
    log_mx = true_log_mx()
    assert list(details(fit_to_counts(rng, log_mx))) == ["no_findings"]
    assert list(details(fit_to_rates(log_mx + rng.normal(0, NOISE_SD, SHAPE)))) == ["no_findings"]


@pytest.mark.parametrize(("axis", "code"), [(0, "correlated_along_ages"), (1, "correlated_along_years")])
def test_correlated_errors_are_found_along_their_axis(rng, axis, code):
    errors = autoregression(rng.normal(0, NOISE_SD, SHAPE), 0.35, axis)
    found = details(fit_to_rates(true_log_mx() + errors))
    assert list(found) == [code]
    assert found[code].endswith("use the sieve bootstrap.")


def test_errors_that_follow_the_cohorts_call_for_a_cohort_index(rng):
    errors = rng.normal(0, NOISE_SD, SHAPE)
    for row in range(1, len(AGES)):
        errors[row, 1:] += 0.45 * errors[row - 1, :-1]
    found = details(fit_to_rates(true_log_mx() + errors))
    assert list(found) == ["correlated_along_cohorts"]
    assert "a model with a cohort index" in found["correlated_along_cohorts"]


def test_deaths_that_come_in_threes_are_overdispersed(rng):
    found = details(fit_to_counts(rng, true_log_mx(), deaths_per_event=3))
    assert list(found) == ["overdispersed"]
    ratio = float(found["overdispersed"].split()[2])
    assert ratio == pytest.approx(3, abs=0.25)


def test_one_quiet_age_gives_unequal_variances(rng):
    errors = rng.normal(0, NOISE_SD, SHAPE)
    errors[10] *= 0.3
    found = details(fit_to_rates(true_log_mx() + errors))
    assert list(found) == ["unequal_variances"]
    assert "use a likelihood" in found["unequal_variances"]


def test_uniform_errors_are_not_normal(rng):
    errors = rng.uniform(-NOISE_SD, NOISE_SD, SHAPE)
    assert list(details(fit_to_rates(true_log_mx() + errors))) == ["not_normal"]


def test_persistent_steps_of_the_index_are_found(rng):
    found = details(fit_to_counts(rng, true_log_mx(step_persistence=0.8)))
    assert list(found) == ["index_autocorrelated"]
    assert "steps of kt" in found["index_autocorrelated"]


def p_value(value):
    return {"p_value": value}


def rejected(share, n_series):
    return {"cohort": {"rejected_share": share, "n_series": n_series}}


CLEAN_RESULTS = {
    "durbin_watson": rejected(None, 0),
    "dispersion": {"pearson": None},
    "hartley": p_value(None),
    "jarque_bera": p_value(0.5),
    "lilliefors": p_value(0.5),
    "ljung_box": {},
}


@pytest.fixture(scope="module")
def apc_fit():
    rng = np.random.default_rng(1)
    return fit_to_counts(rng, true_log_mx(), "apc")


@pytest.mark.parametrize(
    ("test", "within", "beyond", "ending"),
    [
        ("durbin_watson", rejected(0.10, 100), rejected(0.11, 100), "(11% of the series): use the sieve bootstrap."),
        ("durbin_watson", rejected(0.2, 10), rejected(0.3, 10), "(30% of the series): use the sieve bootstrap."),
        ("dispersion", {"pearson": 1.5}, {"pearson": 1.51}, "negative binomial likelihood."),
        ("hartley", p_value(0.011), p_value(0.009), "try a narrower range of ages."),
        ("jarque_bera", p_value(0.0051), p_value(0.0049), "resamples residuals."),
        ("lilliefors", p_value(0.0051), p_value(0.0049), "resamples residuals."),
        ("ljung_box", {"kt": p_value(1), "gc": p_value(0.006)}, {"gc": p_value(0.006)}, "choose its order."),
    ],
)
def test_each_finding_starts_at_its_limit(apc_fit, test, within, beyond, ending):
    (notice,) = findings(apc_fit, CLEAN_RESULTS | {test: within})
    assert notice.code == "no_findings"
    (notice,) = findings(apc_fit, CLEAN_RESULTS | {test: beyond})
    assert notice.detail.endswith(ending)
