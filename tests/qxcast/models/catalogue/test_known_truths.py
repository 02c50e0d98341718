"""The catalogue's models against known truths and identities."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import qxcast
from qxcast.surface import qx_from_mx
from tests.shared_data import hmd
from tests.variants import VARIANTS, fitted, label

WINDOW = {"ages": (60, 89), "years": (1990, 2019)}
FREE_LOADING = {"name": "renshaw_haberman", "cohort_loading": "free"}
TESTED_ON_THEIR_OWN = {"auto", "multivariate_arima", "li_lee", "nolfi", "adapted_nolfi"}
RECOVERABLE = [model for model in VARIANTS if model["name"] not in TESTED_ON_THEIR_OWN]


def vast_population(fit, rng, lives=1e11):
    """A population that follows the fit so closely that an estimator has to give the fit back."""
    rates = np.nan_to_num(fit.mx, nan=0.05)
    if fit.likelihood.link != "log_m":
        rates = qx_from_mx(rates)
    return replace(
        fit.surface,
        deaths=rng.poisson(lives * rates).astype(float),
        exposure=np.full(rates.shape, lives),
        exposure_kind=fit.likelihood.exposure_kind,
        excluded=None,
        warnings=(),
    )


@pytest.mark.parametrize("model", [*RECOVERABLE, FREE_LOADING], ids=label)
def test_known_parameters_are_recovered(sample, model):
    if "smoothing" in model or "adjust" in model:  # These move the estimates off the constraints' truth.
        truth = fitted(sample, "male", {"name": model["name"]}, **WINDOW)
    else:
        truth = fitted(sample, "male", model, **WINDOW)
    if model["name"] == "polynomial_glm":  # Keep the degrees that it chose.
        model = truth.model.model_dump()
    surfaces = [vast_population(fit, np.random.default_rng(1)) for fit in truth.samples]
    again = fitted(qxcast.Dataset(tuple(surfaces)), "male", model)
    for name, values in truth.vectors.items():
        np.testing.assert_allclose(again.vectors[name], values, atol=0.01 * np.nanmax(np.abs(values)), err_msg=name)


@pytest.mark.parametrize(
    ("model", "alpha", "power", "level", "trend"),
    [
        ({"name": "nolfi"}, 0, 1, 0, 0),
        ({"name": "nolfi", "variant": "marginal"}, 0.3, 1, 0, 0),
        ({"name": "nolfi", "variant": "extrapolation"}, 0, 1.3, 0, 0),
        ({"name": "nolfi", "variant": "combined"}, 0.3, 1.3, 0, 0),
        ({"name": "adapted_nolfi"}, 0, 1, 0.1, 0),
        ({"name": "adapted_nolfi", "varying": "trend"}, 0, 1, 0, 0.2),
        ({"name": "adapted_nolfi", "varying": "both"}, 0, 1, 0.1, 0.2),
    ],
    ids=lambda value: label(value) if isinstance(value, dict) else "",
)
def test_the_nolfi_models_recover_their_curves(model, alpha, power, level, trend):
    ages = np.arange(50, 90)
    t = np.arange(50)
    truth = {"q0": np.exp(-10 + 0.09 * ages), "lambda": np.linspace(0.03, 0.01, 40), "alpha": alpha, "c": power}
    # Indices that leave the average trend alone, since lambda is estimated first and would absorb the rest.
    wave = np.sin(t / 2)
    truth["level"] = np.exp(level * (wave - t * (wave @ t) / (t @ t)))
    truth["trend"] = 1 + trend * (wave - t * (wave @ t**2) / (t @ t**2))
    decay = truth["lambda"][:, None] * truth["trend"] * t**power
    qx = truth["level"] * truth["q0"][:, None] * (alpha + (1 - alpha) * np.exp(-decay))
    surface = qxcast.Surface(ages, 1960 + t, 1e9 * qx, np.full(qx.shape, 1e9), "initial")
    for name, values in qxcast.fit(surface, model).vectors.items():
        np.testing.assert_allclose(values, truth[name], rtol=1e-5, err_msg=name)


def test_the_level_from_several_years_survival_solves_binders_7_8(sample):
    fit = qxcast.fit(sample["male"], {"name": "adapted_nolfi", "survival_years": 3}, **WINDOW)
    q0 = fit.vectors["q0"]
    trend_qx = q0[:, None] * np.exp(-np.outer(fit.vectors["lambda"], range(30)))
    deaths, lives = fit.surface.counts("initial")
    column = 20

    def sum_of_squares(level):
        total = 0.0
        for row in range(30):
            diagonal = [(row - back, column - back) for back in range(min(3, row + 1))]
            observed = np.prod([1 - deaths[cell] / lives[cell] for cell in diagonal])
            expected = np.prod([1 - level * trend_qx[cell] for cell in diagonal])
            scale = sum(q0[x] for x, _ in diagonal)
            total += ((observed - expected) / scale) ** 2
        return total

    best_level = optimize.minimize_scalar(sum_of_squares, (0.5, 1.5)).x
    assert fit.vectors["level"][column] == pytest.approx(best_level, rel=1e-6)


def test_classic_nolfi_halves_q_as_defined(sample):
    qx = qx_from_mx(qxcast.fit(sample["male"], {"name": "nolfi", "variant": "classic"}).mx)
    assert qx[20, 40] / qx[20, 0] == pytest.approx(0.5)
    assert qx[44, 44] / qx[44, 0] == pytest.approx(0.5)


def test_li_lee_recovers_a_common_trend_and_opposite_deviations():
    ages = np.arange(60, 90)
    years = np.arange(1980, 2020)
    common_index = np.linspace(10, -10, 40)
    common = np.outer(np.linspace(1.5, 0.5, 30) / 30, common_index) + (-10 + 0.09 * ages)[:, None]
    kt = np.random.default_rng(2).normal(0, 0.1, 40)
    kt -= kt.mean()
    deviation = np.outer(np.full(30, 1 / 30), kt)
    exposure = np.full((30, 40), 1e9)
    above = qxcast.Surface(ages, years, exposure * np.exp(common + deviation), exposure)
    below = qxcast.Surface(ages, years, exposure * np.exp(common - deviation), exposure)
    vectors = qxcast.fit(above, "li_lee", [above, below]).vectors
    np.testing.assert_allclose(vectors["Kt"], common_index, atol=2e-3)
    np.testing.assert_allclose(vectors["kt"], kt, atol=2e-3)


def test_li_lee_holds_a_small_populations_deviation_level():
    fit = fitted(hmd("ISL"), "female", "li_lee", years=(1990, 2019))
    assert np.ptp(fit.vectors["bx"]) == 0
    assert "deviation_is_level" in [warning.code for warning in fit.warnings]
    assert fit.mean.sum(axis=0) == pytest.approx(fit.observations.response.sum(axis=0))


def test_multivariate_arima_recovers_drift_moving_average_and_correlation():
    rng = np.random.default_rng(3)
    years = np.arange(1500, 1900)
    # Half of each age's variance is common to all ages.
    innovations = 0.01 * (rng.normal(size=(4, len(years) + 1)) + rng.normal(size=len(years) + 1))
    drift = np.array([-0.01, -0.008, -0.006, -0.004])
    steps = drift[:, None] + innovations[:, 1:] - 0.5 * innovations[:, :-1]
    surface = qxcast.Surface(np.arange(4), years, given_mx=np.exp(-3 + np.cumsum(steps, axis=1)))
    fit = qxcast.fit(surface, "multivariate_arima", years=(1500, 1899))
    np.testing.assert_allclose(fit.vectors["drift"], drift, atol=0.001)
    np.testing.assert_allclose(fit.vectors["ma1"], -0.5, atol=0.1)

    projection = qxcast.project(fit, horizon=1, paths=4000)
    paths = qxcast.Scenarios(years=1900).read(projection)["value"].reshape(-1, 4)
    assert np.corrcoef(np.log(paths.T))[0, 1] == pytest.approx(0.5, abs=0.1)


def test_group_effects_solve_their_likelihood_equations(sample):
    male = fitted(sample, "male", "lee_carter_groups", **WINDOW)
    female = fitted(sample, "female", "lee_carter_groups", **WINDOW)
    assert male.vectors["dw"][0] == 0
    assert male.vectors["dw"] == pytest.approx(female.vectors["dw"], abs=1e-8)
    for fit in male, female:
        assert fit.mean.sum() == pytest.approx(fit.surface.deaths.sum())
    assert male.n_observations == 2 * 30 * 30
    assert male.n_parameters == 3 * 30 - 2 + 1


def test_k_is_matched_to_deaths_or_to_life_expectancy(sample):
    def adjusted_fit(adjust):
        return qxcast.fit(sample["male"], {"name": "lee_carter", "estimator": "svd", "adjust": adjust}, **WINDOW)

    def life_expectancy(mx):
        return qxcast.LifeExpectancy().value(mx, qx_from_mx(mx))

    plain = adjusted_fit("none")
    surface = plain.surface
    left, values, right = np.linalg.svd(np.log(surface.mx) - plain.vectors["ax"][:, None])
    first_term = values[0] * np.outer(left[:, 0], right[0])
    np.testing.assert_allclose(np.outer(plain.vectors["bx"], plain.vectors["kt"]), first_term, atol=1e-7)

    by_deaths = adjusted_fit("deaths")
    np.testing.assert_allclose((by_deaths.mx * surface.exposure).sum(axis=0), surface.deaths.sum(axis=0))

    by_expectancy = adjusted_fit("e0")
    np.testing.assert_allclose(life_expectancy(by_expectancy.mx), life_expectancy(surface.mx))
    np.testing.assert_array_equal(plain.vectors["bx"], by_expectancy.vectors["bx"])
