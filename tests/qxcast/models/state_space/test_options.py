"""Every option of a projection keeps its sense on the default model, or says where it cannot."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

import qxcast
from store import codec

AGES = (50, 95)
SEXES = [{"series": "female"}, {"series": "male"}]


@pytest.fixture(scope="module")
def fit(sample):
    return qxcast.fit(sample["male"], ages=AGES, years=(1990, 2019))


@pytest.fixture(scope="module")
def projection(fit):
    return qxcast.project(fit, paths=1000)


def codes(result):
    return {warning.code for warning in result.warnings}


def level(projection):
    """The rows of the general level, by year."""
    return {row["year"]: row for row in qxcast.Indices().read(projection).rows() if row["index"] == "0.kt"}


def test_the_result_says_what_the_table_assumes(projection):
    assumptions = projection.summary()["assumptions"]
    mx = projection.mx[: len(assumptions["ages"])]
    first = projection.first_projected_year - projection.years[0]
    assert assumptions["current_improvement"] == pytest.approx(1 - mx[:, first] / mx[:, first - 1])
    assert assumptions["long_run_improvement"] == pytest.approx(1 - mx[:, -1] / mx[:, -2], abs=1e-4)


def test_the_long_run_rests_more_on_the_prior_the_less_there_is_to_go_on(sample):
    def prior_weight(first_year):
        fit = qxcast.fit(sample["male"], ages=AGES, years=(first_year, 2019))
        return np.mean(fit.summary()["assumptions"]["long_run_prior_weight"])

    assert 0.3 < prior_weight(1975) < prior_weight(2000) < prior_weight(2017) <= 1


def test_a_long_term_rate_overrules_the_long_run_and_the_result_says_so(fit):
    projection = qxcast.project(fit, paths=1, long_term_rate={"rates": [{"age": 70, "rate": 0.004}]})
    assert qxcast.Improvements(ages=70, years=2100).read(projection)["value"] == pytest.approx(0.004)
    assumptions = projection.summary()["assumptions"]
    assert assumptions["long_run_source"] == "long_term_rate"
    assert set(assumptions["long_run_improvement"]) == {0.004}


@pytest.mark.parametrize(
    ("setting", "value"), [("age_coherence", {"half_life": 2}), ("index_model", {"name": "random_walk"})]
)
def test_other_settings_that_change_the_improvements_are_stated_too(fit, setting, value):
    projection = qxcast.project(fit, paths=1, **{setting: value})
    assert projection.summary()["assumptions"]["long_run_source"] == setting
    test_the_result_says_what_the_table_assumes(projection)


def test_rates_rise_with_age_unless_age_coherence_is_null(sample):
    surface = sample["male"].select((50, 80), (1990, 2019))
    deaths = surface.deaths.copy()
    deaths[surface.ages == 60] *= 2
    fit = qxcast.fit(replace(surface, deaths=deaths))
    assert (np.diff(qxcast.project(fit, paths=1).mx[:31, 30]) > 0).all()
    assert not (np.diff(qxcast.project(fit, paths=1, age_coherence=None).mx[:31, 30]) > 0).all()


def test_a_longer_horizon_leaves_the_earlier_years_of_every_path(fit):
    read = qxcast.Scenarios(ages="50,70", years="2020-2030").read
    short, long = (read(qxcast.project(fit, paths=50, horizon=horizon))["value"] for horizon in (11, 60))
    assert short == pytest.approx(long, rel=1e-3)


def test_a_random_walk_takes_over_the_general_level_with_its_drift_and_its_variance(fit):
    walk = {"name": "random_walk", "drift_years": [2000, 2019], "parameter_uncertainty": False}
    projection = qxcast.project(fit, paths=4000, horizon=25, index_model=walk)
    history = fit.members[0].fit.vectors["kt"]
    rows = level(projection)
    assert rows[2044]["value"] == pytest.approx(history[-1] + 25 * (history[-1] - history[-20]) / 19, abs=1e-6)
    half_width = 1.96 * np.sqrt(25) * np.diff(history).std(ddof=1)
    assert rows[2044]["upper"] - rows[2044]["lower"] == pytest.approx(2 * half_width, rel=0.06)
    assert "index_model_on_level" in codes(projection)


def test_the_general_level_of_each_path_is_the_weighted_mean_of_its_rates(fit, projection):
    ages = fit.surface.ages
    weights = fit.members[0].fit.layers[0].index_weights
    means = weights @ np.log(projection.simulation.mx(ages, np.full(len(ages), 2029)))
    row = level(projection)[2029]
    assert np.quantile(means, [0.025, 0.975]) == pytest.approx([row["lower"], row["upper"]], abs=1e-3)


def test_without_parameter_uncertainty_only_the_spread_changes(fit, projection):
    sure = qxcast.project(fit, paths=1000, index_model={"parameter_uncertainty": False})
    assert np.array_equal(sure.mx, projection.mx)
    widths = [level(each)[2080]["upper"] - level(each)[2080]["lower"] for each in (sure, projection)]
    assert widths[0] < 0.7 * widths[1]


def test_a_cohort_model_moves_only_the_cohorts_not_yet_seen(fit, projection):
    walking = qxcast.project(fit, paths=1, cohort_model={"name": "random_walk"})
    seen = qxcast.Mx(cohorts=2019 - 50, ages="51-95")
    assert seen.read(walking)["value"] == pytest.approx(seen.read(projection)["value"])
    effects = fit.members[0].fit.vectors["gc"]
    effects = effects[np.isfinite(effects)]
    drift = (effects[-1] - effects[0]) / (len(effects) - 1)
    # By then the model's own effects have faded to nothing.
    unseen = qxcast.Mx(ages=65, years=2019 - 50 + 110 + 65)
    change = np.log(unseen.read(walking)["value"] / unseen.read(projection)["value"])
    assert change == pytest.approx(effects[-1] + 110 * drift, abs=2e-3)
    assert "cohort_model_central_only" in codes(walking)


def test_a_cohort_model_on_ages_without_cohort_effects_is_said_to_be_unused(sample):
    young = qxcast.fit(sample["male"], ages=(10, 30), years=(2010, 2019))
    assert "cohort_model_not_used" in codes(qxcast.project(young, paths=1, cohort_model={"order": [1, 0, 0]}))


def test_a_bootstrap_is_not_counted_twice(fit, projection):
    bootstrapped = qxcast.project(fit, qxcast.bootstrap(fit, method="iid", replicates=5), paths=1000)
    read = qxcast.LifeExpectancy(ages=65, quantiles=(0.025, 0.975)).read
    assert read(bootstrapped).rows() == read(projection).rows()
    assert "bootstrap_not_added" in codes(bootstrapped)


@pytest.fixture(scope="module")
def pandemic(sample):
    """Up to 2022, with a fifth more deaths in its last three years."""
    series = sample["male"].select(AGES, (1995, 2019))
    return qxcast.fit(replace(series, years=series.years + 3, deaths=series.deaths * np.repeat([1, 1.2], [22, 3])))


def test_excess_decay_starts_from_the_last_observed_excess_of_a_discounted_year(pandemic):
    plain, fading = (qxcast.project(pandemic, paths=1, excess_decay=decay).mx[:46] for decay in (None, 0.5))
    deaths, exposure = pandemic.surface.counts()
    excess = np.log(deaths[:, -1].sum() / (exposure[:, -1] @ plain[:, 24]))
    assert excess > 0.08
    weights = deaths[:, -1] / deaths[:, -1].sum()
    assert weights @ np.log(fading / plain)[:, 25:27] == pytest.approx([excess / 2, excess / 4], rel=0.03)


def test_jumping_off_from_a_discounted_year_warns(pandemic):
    assert "shock_years_discounted" in codes(pandemic)
    assert "jump_off_in_shock_year" in codes(qxcast.project(pandemic, paths=1, jump_off="smoothed"))
    assert "jump_off_in_shock_year" not in codes(qxcast.project(pandemic, paths=1))


def test_what_only_the_state_space_model_has_is_refused_elsewhere(sample, sample_fit):
    with pytest.raises(qxcast.InputError, match="set shock_years to keep or exclude"):
        qxcast.fit(sample["male"], "lee_carter", shock_years="discount")
    with pytest.raises(qxcast.InputError, match="use random_walk or arima"):
        qxcast.project(sample_fit, index_model={"name": "state_space"})
    with pytest.raises(ValidationError, match="version 1 has no pool"):
        qxcast.fit(sample["male"], {"name": "auto", "version": 1, "pool": SEXES})


def test_an_age_or_years_without_data_are_interpolated(sample, fit):
    series = sample["male"]
    holed = series.excluding((series.ages[:, None] == 70) | (series.years % 5 != 4))
    found = qxcast.project(qxcast.fit(holed, ages=AGES, years=(1990, 2019)), paths=1)
    assert found.mx[:46, 30] == pytest.approx(qxcast.project(fit, paths=1).mx[:46, 30], rel=0.08)
    with pytest.raises(qxcast.InputError, match="no usable data"):
        qxcast.fit(holed, ages=(70, 90))


def test_rates_alone_give_nearly_what_their_counts_give(sample, projection):
    series = sample["male"]
    rates = qxcast.Surface(series.ages, series.years, given_mx=series.mx)
    found = qxcast.project(qxcast.fit(rates, ages=AGES, years=(1990, 2019)), paths=1000)
    read = qxcast.LifeExpectancy(ages=65, quantiles=(0.025, 0.975)).read
    assert read(found).rows()[0] == pytest.approx(read(projection).rows()[0], abs=0.1)


def test_a_pool_shares_its_paths_and_its_long_run(sample):
    model = {"name": "auto", "pool": SEXES}
    pool = [sample["female"], sample["male"]]
    women, men = (qxcast.project(qxcast.fit(series, model, pool, ages=AGES), paths=500) for series in pool)
    assert level(women) == level(men)
    ratio = men.mx[:46] / women.mx[:46]
    assert ratio[:, -1] == pytest.approx(ratio[:, -30], rel=1e-3)
    paths = [qxcast.Scenarios(ages=75, years=2050).read(each)["value"] for each in (women, men)]
    assert 0.75 < np.corrcoef(np.log(paths))[0, 1] < 0.99


def test_a_stored_fit_and_its_stored_paths_give_the_same_numbers(fit, projection):
    read = qxcast.Qx(years=2040, quantiles=(0.1, 0.9)).read
    stored_fit = codec.decode(codec.encode(fit))
    assert read(qxcast.project(stored_fit, paths=1000)).rows() == read(projection).rows()
    assert read(codec.decode(codec.encode(projection))).rows() == read(projection).rows()
