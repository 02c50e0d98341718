"""Li-Lee's pool years, constant and joint shocks, on the data of the Dutch standard."""

import numpy as np
import pytest

import qxcast
from qxcast.projection.joint_paths import joint_path_notices
from store import codec
from tests.dutch import OTHER, europe
from tests.qxcast.projection.tiny import codes
from tests.qxcast.timeseries.test_joint import maximise_plainly
from tests.shared_data import hmd

EXACT = {"parameter_uncertainty": False}


def model_and_companions(sex="male", country="NLD", **options):
    joint_with = {"series": OTHER[sex], "pool": [{}]}
    model = {"name": "li_lee", "pool": [{}], "pool_years": (1970, 2018), "joint_with": joint_with} | options
    others = [hmd(country)[OTHER[sex]], europe()[OTHER[sex]]] if model["joint_with"] else []
    return model, [europe()[sex], *others]


def fitted(sex="male", country="NLD", settings=None, **options):
    settings = {"ages": (0, 90), "years": (1983, 2019)} | (settings or {})
    return qxcast.fit(hmd(country)[sex], *model_and_companions(sex, country, **options), **settings)


@pytest.fixture(scope="module")
def fits():
    return {sex: fitted(sex) for sex in OTHER}


def first_shocks(projections):
    """(4, paths): K's and k's in 2020 for each series, recovered from its simulated rates."""
    shocks = []
    for fit, projection in projections:
        mx, _ = projection.path_rates(fit.surface.ages, np.full(91, 2020), slice(None))
        loadings = np.column_stack([fit.vectors["Bx"], fit.vectors["bx"]])
        central = projection.mx[:91, 2020 - projection.years[0], None]
        shocks.extend(np.linalg.lstsq(loadings, np.log(mx / central))[0])
    return np.array(shocks)


def test_the_pool_is_fitted_on_its_own_years_and_goes_on_by_its_mean_step(fits):
    pool = qxcast.fit(europe()["male"], "lee_carter", ages=(0, 90), years=(1970, 2018)).vectors["kt"]
    index = fits["male"].parameters["Kt"]
    assert index.index.tolist() == list(range(1970, 2020))
    np.testing.assert_allclose(index.values, [*pool, pool[-1] + np.diff(pool).mean()], atol=1e-9)
    deaths, exposure = fits["male"].surface.counts()
    np.testing.assert_allclose((fits["male"].mx * exposure).sum(axis=1), deaths.sum(axis=1), rtol=1e-5)
    assert codes(fits["male"].warnings) == ["pool_extended"]


def test_the_two_sexes_paths_have_the_covariance_that_maximises_the_likelihood(fits):
    history = np.full((50, 4), np.nan)
    history[:, [0, 2]] = np.transpose([fit.vectors["Kt"] for fit in fits.values()])
    history[13:, [1, 3]] = np.transpose([fit.vectors["kt"] for fit in fits.values()])
    _, _, covariance = maximise_plainly(history)

    dynamics = fits["male"].details["dynamics"]
    names = [index["name"] for index in dynamics["indices"]]
    order = [names.index(name) for name in ("Kt", "kt", "joint_Kt", "joint_kt")]
    np.testing.assert_allclose(np.array(dynamics["covariance"])[np.ix_(order, order)], covariance, atol=2e-4)

    projections = [(fit, qxcast.project(fit, horizon=1, paths=20_000, index_model=EXACT)) for fit in fits.values()]
    shocks = first_shocks(projections)
    sd = np.sqrt(covariance.diagonal())
    np.testing.assert_allclose(shocks.std(axis=1), sd, rtol=0.02)
    np.testing.assert_allclose(np.corrcoef(shocks), covariance / np.outer(sd, sd), atol=0.025)


@pytest.mark.parametrize("shares_pool", [False, True])
def test_each_sex_simulates_the_others_very_paths(fits, shares_pool):
    if shares_pool:
        both = [hmd("NLD")[sex] for sex in OTHER]
        fits = {
            sex: qxcast.fit(hmd("NLD")[sex], {"name": "li_lee", "joint_with": {}}, [*both, hmd("NLD")[other]])
            for sex, other in OTHER.items()
        }
    stored = [codec.decode(codec.encode(fit)) for fit in fits.values()]
    projections = [qxcast.project(fit, horizon=20, paths=50) for fit in stored]
    men, women = (projection.simulation.members[0].parameters for projection in projections)
    np.testing.assert_array_equal(men["joint_kt"].deviations, women["kt"].deviations)
    np.testing.assert_array_equal(men["Kt" if shares_pool else "joint_Kt"].deviations, women["Kt"].deviations)
    assert joint_path_notices(projections) == []


@pytest.mark.parametrize("options", [{"pool_years": (1975, 2018)}, {"joint_with": None}])
def test_projections_of_fits_that_differ_are_not_joint(fits, options):
    projections = [qxcast.project(fit, horizon=1, paths=1) for fit in (fits["male"], fitted("female", **options))]
    assert codes(joint_path_notices(projections)) == ["paths_not_joint"]


@pytest.mark.parametrize(("seed", "expected"), [(1, []), (2, ["paths_not_joint"])])
def test_tables_that_borrow_are_as_joint_as_their_donors(fits, seed, expected):
    table = qxcast.Projection.of_table(np.array([65]), np.array([2019]), np.array([[0.01]]), {"base_year": 2019}, ())
    men = qxcast.project(fits["male"], horizon=1, paths=1, seed=1)
    women = qxcast.project(fits["female"], horizon=1, paths=1, seed=seed)
    borrowed = [qxcast.BorrowedTrend().run(table, donor) for donor in (men, women)]
    assert codes(joint_path_notices(borrowed)) == expected


def test_bootstrapped_paths_stay_joint(fits):
    projections = []
    for fit in fits.values():
        bootstrap = qxcast.bootstrap(fit, method="parametric", replicates=4)
        assert bootstrap.replicates.failed == 0
        projections.append(qxcast.project(fit, bootstrap, horizon=1, paths=1000))
    men, women = (projection.simulation.members[0].parameters for projection in projections)
    assert (len(men["Kt"].deviations), len(men["kt"].deviations)) == (51, 38)
    assert np.corrcoef(men["Kt"].deviations[-1], women["Kt"].deviations[-1])[0, 1] == pytest.approx(0.93, abs=0.03)
    np.testing.assert_array_equal(women["kt"].deviations[:-1, :4], bootstrap.replicates.deviations[0]["kt"])


def test_without_a_constant_the_deviation_returns_to_zero_by_least_squares():
    fit = fitted(joint_with=None, constant=False)
    kt = fit.vectors["kt"]
    ar = kt[1:] @ kt[:-1] / (kt[:-1] @ kt[:-1])
    projected = qxcast.project(fit, horizon=30, paths=1).simulation.members[0].parameters["kt"]
    np.testing.assert_allclose(projected.values[-30:], kt[-1] * ar ** np.arange(1, 31))


@pytest.mark.parametrize(
    ("country", "options", "code", "words"),
    [
        ("USA", {"max_persistence": None}, "deviation_not_stationary", "ever further"),
        ("USA", {}, "deviation_not_stationary", "held under 1"),
        ("USA", {"joint_with": None}, "deviation_not_stationary", "held under 1"),
        ("NLD", {"max_persistence": 0.9}, "persistence_capped", "0.934"),
    ],
)
def test_a_deviation_that_does_not_settle_is_warned_of(country, options, code, words):
    fit = fitted(country=country, **options)
    projection = qxcast.project(fit, horizon=5, paths=5)
    (warning,) = [notice for notice in projection.warnings if notice.code == code]
    assert words in warning.detail
    assert (projection.details["indices"]["kt"]["ar1"] > 1) == (words == "ever further")


def test_replicates_that_do_not_settle_are_warned_of():
    fit = fitted(country="USA", max_persistence=None)
    bootstrap = qxcast.bootstrap(fit, method="parametric", replicates=2)
    assert "replicates_not_stationary" in codes(qxcast.project(fit, bootstrap, horizon=5, paths=5).warnings)


def test_excluded_years_and_shocks_leave_the_pools_earlier_years_too():
    model = {"name": "li_lee", "pool": [{}], "pool_years": (1935, 2019), "joint_with": {}}
    series = hmd("NLD")["male"].select(years=(1970, 2019))
    companions = [hmd("CHE")["total"], hmd("NLD")["female"]]
    fit = qxcast.fit(series, model, companions, ages=(50, 89), exclude_years=[1960, 2019], shock_years="exclude")
    index = fit.parameters["Kt"]
    assert index.index[np.isnan(index.values)].tolist() == [*range(1939, 1946), 1960, 2019]
    assert {"shock_years_excluded", "steps_left_out"} <= set(codes(fit.warnings))
    assert np.isfinite(qxcast.project(fit, horizon=5, paths=5).mx).all()


def test_a_backtest_cuts_the_pool_at_each_origin_and_extends_it_to_a_later_one():
    model, companions = model_and_companions(country="BEL")
    candidates = [{"model": model, "projection": {"paths": 20}}]
    settings = {"ages": (50, 90), "first_year": 1988, "origins": [2009, 2019], "horizon": 3}
    (entry,) = qxcast.backtest(hmd("BEL")["male"], [companions], candidates=candidates, **settings).result["candidates"]
    origins = {warning["code"]: warning["origins"] for warning in entry["warnings"]}
    assert (origins["pool_years_cut"], origins["pool_extended"]) == ([2009], [2019])
    assert entry["by_origin"][0]["rmse_log_mx"] < 0.1


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"pool_years": (1990, 2018)}, "pool_years_unsuited"),
        ({"pool_years": (1970, 2013)}, "pool_years_unsuited"),
        ({"pool_years": (1960, 2018)}, "years_out_of_range"),
        ({"pool_years": None}, "years_out_of_range"),
        ({"settings": {"years": (2008, 2019)}}, "too_few_years"),
    ],
)
def test_years_that_do_not_suit_are_refused(options, code):
    with pytest.raises(qxcast.InputError) as refused:
        fitted(**options)
    assert refused.value.code == code


@pytest.mark.parametrize(
    ("companions", "code"), [(["total", "male"], "joint_with_itself"), (["male", "female"], "pool_is_series")]
)
def test_a_series_cannot_be_its_own_partner_or_pool(companions, code):
    model = {"name": "li_lee", "pool": [{}], "joint_with": {}}
    with pytest.raises(qxcast.InputError) as refused:
        qxcast.fit(hmd("NLD")["male"], model, [hmd("NLD")[name] for name in companions])
    assert refused.value.code == code


@pytest.mark.parametrize("index_model", [{"order": [1, 1, 0]}, {"drift_years": [1990, 2018]}])
def test_joint_shocks_take_no_other_index_model(fits, index_model):
    with pytest.raises(qxcast.InputError, match="nothing but parameter_uncertainty"):
        qxcast.project(fits["male"], index_model=index_model)


@pytest.mark.parametrize(
    ("seed", "dependence", "warns"), [(1, "as_simulated", False), (2, "as_simulated", True), (2, "comonotone", False)]
)
def test_a_read_of_two_lives_warns_of_paths_that_are_not_joint(fits, seed, dependence, warns):
    men = qxcast.project(fits["male"], horizon=2, paths=4, seed=1)
    women = qxcast.project(fits["female"], horizon=2, paths=4, seed=seed)
    read = qxcast.Survival(ages=65, term=1, cover="joint_life", spouse_age=62, quantiles="0.5", dependence=dependence)
    assert ("paths_not_joint" in codes(read.read(men, women).warnings)) == warns
