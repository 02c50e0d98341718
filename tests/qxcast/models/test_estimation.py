"""Models against known truths, identities and other implementations."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import qxcast
from qxcast.models.catalogue.polynomial import forecast_counts
from qxcast.models.catalogue.registry import MODELS
from qxcast.models.estimation import fisher_scoring
from qxcast.models.estimation.solver import Solver, Term
from qxcast.models.families.age_period_cohort import FamilyModel
from qxcast.models.families.regression import orthogonal_polynomials
from qxcast.models.likelihoods import Binomial, Gaussian, NegativeBinomial, Observations, Poisson
from qxcast.models.parameters import Cells
from qxcast.models.residuals import residuals, responses
from qxcast.surface import qx_from_mx
from tests.shared_data import hmd
from tests.variants import VARIANTS, fitted, label

WINDOW = {"ages": (60, 89), "years": (1990, 2019)}
LIKELIHOODS = [Poisson(), Binomial(), NegativeBinomial(theta=30.0), Gaussian(sigma=0.3)]
FAMILY = [model for model in VARIANTS if issubclass(MODELS[model["name"]], FamilyModel)]
FREE_LOADING = {"name": "renshaw_haberman", "cohort_loading": "free"}


def simulated(fit, rng, lives=1e11):
    """A vast population that follows the fit, so that an estimator has to give the fit back."""
    qx, surface = (qx_from_mx(np.nan_to_num(fit.mx, nan=0.05)), replace(fit.surface, excluded=None, warnings=()))
    kind, rate = ("central", np.nan_to_num(fit.mx, nan=0.05)) if fit.likelihood.link == "log_m" else ("initial", qx)
    return replace(
        surface, deaths=rng.poisson(lives * rate) * 1.0, exposure=np.full(qx.shape, lives), exposure_kind=kind
    )


@pytest.mark.parametrize(
    "model",
    [
        *(
            m
            for m in VARIANTS
            if m["name"] not in ("auto", "multivariate_arima", "li_lee") and "nolfi" not in m["name"]
        ),
        FREE_LOADING,
    ],
    ids=label,
)
def test_known_parameters_are_recovered(sample, model):
    if "smoothing" in model or "adjust" in model:  # These move the estimates off the constraints' truth.
        truth = fitted(sample, "male", {"name": model["name"]}, **WINDOW)
    else:
        truth = fitted(sample, "male", model, **WINDOW)
    surfaces = [simulated(one, np.random.default_rng(1)) for one in truth.samples]
    settled = truth.model.model_dump() if model["name"] == "polynomial_glm" else model
    again = fitted(qxcast.Dataset(tuple(surfaces)), "male", settled)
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
    x, t = np.arange(50, 90)[:, None], np.arange(50)
    truth = {"q0": np.exp(-10 + 0.09 * x[:, 0]), "lambda": np.linspace(0.03, 0.01, 40), "alpha": alpha, "c": power}
    # Indices that leave the average trend alone, since lambda is estimated first and would absorb the rest.
    wave = np.sin(t / 2)
    truth["level"] = np.exp(level * (wave - t * (wave @ t) / (t @ t)))
    truth["trend"] = 1 + trend * (wave - t * (wave @ t**2) / (t @ t**2))
    decay = truth["lambda"][:, None] * truth["trend"] * t**power
    qx = truth["level"] * truth["q0"][:, None] * (alpha + (1 - alpha) * np.exp(-decay))
    surface = qxcast.Surface(x[:, 0], 1960 + t, 1e9 * qx, np.full(qx.shape, 1e9), "initial")
    for name, values in qxcast.fit(surface, model).vectors.items():
        np.testing.assert_allclose(values, truth[name], rtol=1e-5, err_msg=name)


def test_the_level_from_several_years_survival_solves_binders_7_8(sample):
    fit = qxcast.fit(sample["male"], {"name": "adapted_nolfi", "survival_years": 3}, **WINDOW)
    q0, model = (fit.vectors["q0"], fit.vectors["q0"][:, None] * np.exp(-np.outer(fit.vectors["lambda"], range(30))))
    deaths, lives = fit.surface.counts("initial")

    def squares(level, t=20):
        paths = [[(x - j, t - j) for j in range(3) if x >= j] for x in range(30)]
        misses = [
            np.prod([1 - deaths[c] / lives[c] for c in p]) - np.prod([1 - level * model[c] for c in p]) for p in paths
        ]
        return sum((miss / sum(q0[x] for x, _ in path)) ** 2 for miss, path in zip(misses, paths, strict=True))

    assert fit.vectors["level"][20] == pytest.approx(optimize.minimize_scalar(squares, (0.5, 1.5)).x, rel=1e-6)


def test_classic_nolfi_halves_q_as_defined(sample):
    qx = qx_from_mx(qxcast.fit(sample["male"], {"name": "nolfi", "variant": "classic"}).mx)
    assert (qx[20, 40] / qx[20, 0], qx[44, 44] / qx[44, 0]) == pytest.approx((0.5, 0.5))


def test_li_lee_recovers_a_common_trend_and_opposite_deviations():
    rng, ages, years = np.random.default_rng(2), np.arange(60, 90), np.arange(1980, 2020)
    common = np.outer(np.linspace(1.5, 0.5, 30) / 30, np.linspace(10, -10, 40)) + (-10 + 0.09 * ages)[:, None]
    kt = rng.normal(0, 0.1, 40)
    deviation, exposure = np.outer(np.full(30, 1 / 30), kt - kt.mean()), np.full((30, 40), 1e9)
    sexes = [qxcast.Surface(ages, years, exposure * np.exp(common + sign * deviation), exposure) for sign in (1, -1)]
    vectors = qxcast.fit(sexes[0], "li_lee", sexes).vectors
    np.testing.assert_allclose(vectors["Kt"], np.linspace(10, -10, 40), atol=2e-3)
    np.testing.assert_allclose(vectors["kt"], kt - kt.mean(), atol=2e-3)


def test_multivariate_arima_recovers_drift_moving_average_and_correlation():
    rng, n = np.random.default_rng(3), 400
    shocks = 0.01 * (rng.normal(size=(4, n + 1)) + rng.normal(size=n + 1))
    drift = np.array([-0.01, -0.008, -0.006, -0.004])
    log_mx = -3 + np.cumsum(drift[:, None] + shocks[:, 1:] - 0.5 * shocks[:, :-1], axis=1)
    surface = qxcast.Surface(np.arange(4), np.arange(1500, 1900), given_mx=np.exp(log_mx))
    fit = qxcast.fit(surface, "multivariate_arima", years=(1500, 1899))
    np.testing.assert_allclose(fit.vectors["drift"], drift, atol=0.001)
    np.testing.assert_allclose(fit.vectors["ma1"], -0.5, atol=0.1)
    paths = qxcast.Scenarios(years=1900).read(qxcast.project(fit, horizon=1, paths=4000))["value"].reshape(-1, 4)
    assert np.corrcoef(np.log(paths.T))[0, 1] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("model", [*FAMILY, FREE_LOADING], ids=label)
def test_constraints_leave_the_rates_unchanged(sample, model):
    fit = qxcast.fit(sample["male"], model, exclude_years=[2000], **WINDOW)
    solver, surface = fit.model.solver(fit.surface), fit.surface
    theta = np.random.default_rng(4).uniform(0.1, 1, solver.size)
    identify = fit.model.identifier(surface, solver)
    vectors = identify(theta)
    parameters = {name: replace(old, values=vectors[name]) for name, old in fit.parameters.items()}
    predictor = fit.model.predict(Cells(parameters, surface.ages[:, None], surface.years, surface.ages, surface.years))
    np.testing.assert_allclose(predictor[surface.usable, 0], solver.predictor(theta)[surface.usable], atol=1e-9)
    if not model.get("smoothing"):  # What the constraints remove is exactly what the data cannot see.
        directions = FamilyModel.optimum(fit.model, fit).root.shape[1]
        assert directions == fit.n_parameters - len(fit.likelihood.dispersion)


@pytest.mark.parametrize("likelihood", LIKELIHOODS, ids=lambda likelihood: type(likelihood).__name__)
@given(predictor=st.floats(-6, -0.5), share=st.floats(0, 0.9))
def test_each_likelihood_agrees_with_scipy_and_with_its_own_derivatives(likelihood, predictor, share):
    data, eta = (Observations(np.array([[round(200 * share) * 1.0]]), np.array([[200.0]])), np.array([[predictor]]))
    mean = likelihood.mean(eta, data.size)
    y, mu = data.response.item(), mean.item()
    expected = {
        Poisson: lambda: stats.poisson.logpmf(y, mu),
        Binomial: lambda: stats.binom.logpmf(y, 200, mu / 200),
        NegativeBinomial: lambda: stats.nbinom.logpmf(y, 30, 30 / (30 + mu)),
        Gaussian: lambda: stats.norm.logpdf(y, mu, 0.3 / np.sqrt(200)),
    }[type(likelihood)]()
    assert likelihood.log_likelihood(data, mean) == pytest.approx(expected)
    slope = (likelihood.loss(data, eta - 1e-5) - likelihood.loss(data, eta + 1e-5)) / 2e-5
    assert likelihood.derivatives(data, eta)[0].item() == pytest.approx(slope, rel=1e-5, abs=1e-4)
    residual = np.sign(data.response - mean) * np.sqrt(np.maximum(likelihood.unit_deviance(data, mean), 0))
    assert responses(likelihood, mean, data.size, residual).item() == pytest.approx(y, abs=1e-3)


def cells_of(fit):
    x, t = np.meshgrid(fit.surface.ages, fit.surface.years, indexing="ij")
    return x.ravel() * 1.0, t.ravel() * 1.0, *(values.ravel() for values in fit.observations)


def test_the_logit_glms_are_statsmodels(sample):
    fit = qxcast.fit(sample["male"], "logit_glm", **WINDOW)
    x, t, deaths, lives = cells_of(fit)
    design, response = (np.column_stack([x**0, x, t, x * t, x * x * t]), np.column_stack([deaths, lives - deaths]))
    small, large = (sm.GLM(response, design[:, :n], sm.families.Binomial()).fit(tol=1e-12) for n in (3, 5))
    result = fit.summary()
    for name, expected in {"values": large.params, "standard_errors": large.bse, "p_values": large.pvalues}.items():
        np.testing.assert_allclose(result["parameters"]["coefficients"][name], expected, rtol=1e-4, atol=1e-30)
    assert result["dispersion"]["pearson"] == pytest.approx(large.pearson_chi2 / large.df_resid)
    assert result["f_test"]["statistic"] == pytest.approx(
        (small.deviance - large.deviance) / 2 / (large.deviance / large.df_resid)
    )
    plain = residuals(fit, "anscombe").ravel() - (1 - 2 * large.mu) / (6 * np.sqrt(lives * large.mu * (1 - large.mu)))
    np.testing.assert_allclose(plain, large.resid_anscombe_unscaled, atol=1e-5)


def test_the_negative_binomial_regression_is_statsmodels(sample):
    fit = qxcast.fit(sample["male"], {"name": "polynomial_glm", "age_degree": 2}, **WINDOW)
    x, t, deaths, exposure = cells_of(fit)
    design = np.column_stack([x**0, (x - 75) / 10, (x - 75) ** 2 / 100, (t - 2005) / 10])
    theirs = sm.NegativeBinomial(deaths, design, exposure=exposure).fit(disp=0, maxiter=500, gtol=1e-9)
    assert (fit.log_likelihood, fit.likelihood.theta) == pytest.approx((theirs.llf, 1 / theirs.params[-1]), rel=1e-4)
    counts = forecast_counts(fit, [2019])
    np.testing.assert_allclose(counts["exposure"], fit.surface.exposure[:, -1], rtol=0.3)
    np.testing.assert_allclose(counts["deaths"], counts["exposure"] * fit.mx[:, -1])


def test_group_effects_solve_their_likelihood_equations(sample):
    male, female = (fitted(sample, series, "lee_carter_groups", **WINDOW) for series in ("male", "female"))
    assert male.vectors["dw"][0] == 0 and male.vectors["dw"] == pytest.approx(female.vectors["dw"], abs=1e-8)
    for fit in male, female:
        assert fit.mean.sum() == pytest.approx(fit.surface.deaths.sum())
    assert (male.n_observations, male.n_parameters) == (1800, 89)


def test_k_is_matched_to_deaths_or_to_life_expectancy(sample):
    plain, deaths, e0 = (
        qxcast.fit(sample["male"], {"name": "lee_carter", "estimator": "svd", "adjust": adjust}, **WINDOW)
        for adjust in ("none", "deaths", "e0")
    )
    np.testing.assert_allclose((deaths.mx * deaths.surface.exposure).sum(axis=0), deaths.surface.deaths.sum(axis=0))
    expectancies = [qxcast.LifeExpectancy().value(mx, qx_from_mx(mx)) for mx in (e0.mx, e0.surface.mx)]
    np.testing.assert_allclose(*expectancies)
    np.testing.assert_array_equal(plain.vectors["bx"], e0.vectors["bx"])
    left, values, right = np.linalg.svd(np.log(plain.surface.mx) - plain.vectors["ax"][:, None])
    np.testing.assert_allclose(
        np.outer(plain.vectors["bx"], plain.vectors["kt"]), values[0] * np.outer(left[:, 0], right[0]), atol=1e-7
    )


@given(n=st.integers(2, 111), degree=st.integers(0, 25))
def test_the_polynomials_are_orthogonal(n, degree):
    nodes, degree = np.arange(1950, 1950 + n), min(degree, n - 1)
    basis = orthogonal_polynomials(nodes, degree, nodes)
    np.testing.assert_allclose(basis @ basis.T / n, np.eye(degree + 1), atol=1e-6)


def test_a_fit_that_is_cut_short_does_not_claim_convergence(sample, monkeypatch):
    monkeypatch.setattr(fisher_scoring, "_MAX_ITERATIONS", 2)
    with pytest.raises(qxcast.ConvergenceError, match="Try more years"):
        qxcast.fit(sample["male"], "renshaw_haberman")


def test_parameters_that_run_off_to_infinity_are_not_called_converged(sample):
    surface = sample["male"].select((60, 63), (2010, 2019))
    solver, deaths = Solver([Term("ax")], surface.ages, surface.years), surface.deaths * (surface.ages > 60)[:, None]
    with pytest.raises(qxcast.ConvergenceError, match="no optimum"):
        solver.maximise(Poisson(), Observations(deaths, surface.exposure), np.full(4, -5.0))


def test_li_lee_holds_a_small_populations_deviation_level():
    fit = fitted(hmd("ISL"), "female", "li_lee", years=(1990, 2019))
    assert np.ptp(fit.vectors["bx"]) == 0 and "deviation_is_level" in [warning.code for warning in fit.warnings]
    assert fit.mean.sum(axis=0) == pytest.approx(fit.observations.response.sum(axis=0))


def test_an_age_with_no_deaths_is_mended_and_said(sample):
    deaths = sample["male"].deaths.copy()
    deaths[10] = 0
    fit = qxcast.fit(replace(sample["male"], deaths=deaths), "lee_carter")
    assert fit.mean[10].sum() == pytest.approx(0.5) and "ages 10 " in fit.warnings[0].detail
