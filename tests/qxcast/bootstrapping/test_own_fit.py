"""A bootstrap knows the fit that it is of. The series are synthetic."""

from dataclasses import replace

import numpy as np
import pytest

import qxcast
from store.codec import decode, encode

AGES = np.arange(60, 66)
YEARS = np.arange(2000, 2012)


def series_of(seed):
    mx = 0.01 * np.exp(0.1 * (AGES[:, None] - 60) - 0.02 * (YEARS - 2000))
    exposure = np.full(mx.shape, 65_536.0)
    return qxcast.Surface(AGES, YEARS, np.random.default_rng(seed).poisson(exposure * mx).astype(float), exposure)


SERIES = series_of(1)


def bootstrap_of(fit):
    return qxcast.bootstrap(fit, method="parametric", replicates=2)


@pytest.mark.parametrize(
    ("series", "options"),
    [
        (SERIES, {"estimator": "svd"}),
        (SERIES, {"likelihood": "binomial"}),
        (SERIES, {"adjust": "e0"}),
        (replace(SERIES, deaths=4 * SERIES.deaths, exposure=4 * SERIES.exposure), {}),
        (replace(SERIES, years=YEARS + 1), {}),
    ],
)
def test_fits_of_the_same_rates_are_told_apart(series, options):
    fit = qxcast.fit(SERIES, "lee_carter")
    other = qxcast.fit(series, {"name": "lee_carter", **options})
    assert other.fingerprint == fit.fingerprint
    assert decode(encode(bootstrap_of(other))).is_of(decode(encode(other)))
    assert not bootstrap_of(other).is_of(fit)


def test_the_data_of_the_pool_count():
    bootstrap = bootstrap_of(qxcast.fit(SERIES, "li_lee", [SERIES, series_of(2)]))
    assert bootstrap.is_of(qxcast.fit(SERIES, "li_lee", [SERIES, series_of(2)]))
    assert not bootstrap.is_of(qxcast.fit(SERIES, "li_lee", [SERIES, series_of(3)]))


def test_defaults_that_are_spelt_out_and_last_digits_make_no_other_fit():
    nudged = replace(SERIES, exposure=np.nextafter(SERIES.exposure, 0))
    again = qxcast.fit(nudged, {"name": "lee_carter", "rank": 1}, years=(2000, 2011))
    assert bootstrap_of(qxcast.fit(SERIES, "lee_carter")).is_of(again)


def test_a_bootstrap_stored_without_a_mark_goes_by_the_fingerprint():
    fit = qxcast.fit(SERIES, "lee_carter")
    stored = replace(bootstrap_of(fit), fit_mark=None)
    assert stored.is_of(fit)
    assert not stored.is_of(qxcast.fit(series_of(2), "lee_carter"))


def test_a_poisson_fit_is_not_projected_with_the_bootstrap_of_an_svd_fit():
    by_svd = bootstrap_of(qxcast.fit(SERIES, {"name": "lee_carter", "estimator": "svd"}))
    with pytest.raises(qxcast.InputError, match="another fit"):
        qxcast.project(qxcast.fit(SERIES, "lee_carter"), by_svd)
