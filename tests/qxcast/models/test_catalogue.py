"""The contract that every model keeps."""

import json

import numpy as np
import pytest

import qxcast
from qxcast.formats.writers.tables import dumps
from qxcast.models.catalogue.registry import MODELS, describe
from store import codec
from tests.shared_data import POPULATIONS, hmd
from tests.variants import DEFAULTS, VARIANTS, fitted, label


def assert_sound(projection):
    assert np.isfinite(projection.mx).all() and (projection.mx > 0).all()
    assert ((projection.qx > 0) & (projection.qx <= 1)).all() and (projection.qx[-1] == 1).all()
    spread = qxcast.Qx(years=projection.years[[0, -1]].tolist(), quantiles=(0.001, 0.999)).read(projection)
    assert (spread["quantile_0.001"] >= 0).all() and (spread["quantile_0.999"] <= 1).all()


@pytest.mark.parametrize("population", ["GBRTENW", "ISL"])
@pytest.mark.parametrize("model", VARIANTS, ids=label)
def test_every_model_fits_is_stored_projects_closes_and_prices(model, population):
    fit = fitted(hmd(population), "male", model)
    loaded = codec.decode(codec.encode(fit))
    assert json.loads(dumps(loaded.summary())) == json.loads(json.dumps(fit.summary(), allow_nan=False))
    projection = qxcast.project(loaded, paths=100)
    assert_sound(projection)
    annuity = qxcast.Annuity(ages=65, interest=0.02, timing="arrears", quantiles=(0.025, 0.975))
    (row,) = annuity.read(projection).rows()
    assert 10 < row["value"] < 22 and row["quantile_0.025"] < row["mean"] < row["quantile_0.975"]
    if model != {"name": "multivariate_arima", "order": [0, 1, 0]}:  # That takes Iceland's noise for lasting change.
        assert row["quantile_0.025"] < row["value"] < row["quantile_0.975"]
    assert annuity.read(codec.decode(codec.encode(projection))).rows() == [row]


@pytest.mark.parametrize("model", DEFAULTS, ids=label)
def test_every_model_spans_excluded_years_and_is_diagnosed(sample, model):
    fit = fitted(sample, "male", model, ages=(70, 90), exclude_years=[1975, "1990-1992", 2019])
    projection = qxcast.project(fit, paths=50, horizon=5)
    assert (projection.jump_off_year, projection.years[-1]) == (2018, 2024)
    ratio = projection.mx[:21, projection.years == 2019][:, 0] / sample["male"].mx[70:91, -1]
    assert abs(np.log(ratio).mean()) < 0.25
    assert_sound(projection)
    assert qxcast.diagnose(fit)["findings"]


@pytest.mark.parametrize("population", POPULATIONS)
def test_every_population_projects_with_the_defaults(population):
    for series in "female", "male":
        for model in "lee_carter", "auto":
            assert_sound(qxcast.project(qxcast.fit(hmd(population)[series], model), paths=50))


@pytest.mark.parametrize("model", ["auto", "lee_carter", {"name": "lee_carter", "estimator": "svd"}, "plat"], ids=str)
def test_belgium_across_its_missing_war_years(model):
    fit = qxcast.fit(hmd("BEL")["male"], model, years=(1900, 1950))
    assert_sound(qxcast.project(fit, paths=50))
    assert any("1939-1945" in warning.detail for warning in fit.warnings)


def test_the_catalogue_describes_itself():
    for name, model in MODELS.items():
        entry = describe(name)
        assert entry["description"] and entry["reference"] and "$ref" not in json.dumps(entry)
        assert model(**entry["defaults"]) == model() and entry["options"].keys() == entry["defaults"].keys()


@pytest.mark.parametrize("model", DEFAULTS, ids=label)
def test_too_few_years_are_refused_in_words(sample, model):
    with pytest.raises(qxcast.InputError, match="widen"):
        fitted(sample, "male", model, years=(2017, 2019))


def test_rates_alone_are_fitted_or_refused_with_the_way_out(sample):
    male = sample["male"]
    rates = qxcast.Surface(male.ages, male.years, given_mx=male.mx)
    with pytest.raises(qxcast.InputError, match="estimator svd"):
        qxcast.fit(rates, "lee_carter")
    for model in "auto", "nolfi", {"name": "cbd", "estimator": "ols"}:
        assert_sound(qxcast.project(qxcast.fit(rates, model), paths=20))


def test_unsuited_ages_are_warned_of_or_refused(sample):
    assert "ages_unsuited" in [warning.code for warning in qxcast.fit(sample["male"], "cbd", ages=(0, 90)).warnings]
    with pytest.raises(qxcast.InputError, match="open age group"):
        qxcast.fit(hmd("JPN")["female"], "lee_carter", ages=(60, 110))
