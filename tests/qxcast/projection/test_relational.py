"""The relational closure: against its formula, known truths, and national data that were cut short."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import qxcast
from benchmarks import closure as benchmark
from benchmarks import closure_standard
from qxcast.projection import relational
from qxcast.projection.closure import Closure
from store import codec
from tests.qxcast.projection.tiny import codes, lee_carter, straight_line
from tests.shared_data import POPULATIONS, hmd, shared

YEAR = np.array([2020])


def standard_mx(ages):
    logits = list(relational.STANDARD_LOGITS)
    while len(logits) <= 150 - 65:
        logits.append(2 * logits[-1] - logits[-2])
    return special.expit(np.array(logits)[np.asarray(ages) - 65])


def closed(ages, mx, **options):
    return Closure(method="relational", **options).table(ages, YEAR, mx[:, None])


def gompertz(top_age, top_mx, slope, n_ages=20):
    ages = np.arange(top_age - n_ages + 1, top_age + 1)
    return ages, top_mx * np.exp(slope * (ages - top_age))


@pytest.mark.parametrize("n_ages", [1, 2, 3, 11])
@pytest.mark.parametrize("power", [1.0, 0.7])
def test_the_standard_and_any_heavier_power_of_it_are_carried_on_exactly(n_ages, power):
    ages = np.arange(81 - n_ages, 81)
    table = closed(ages, standard_mx(ages) ** power, max_age=150)
    np.testing.assert_allclose(table.mx[:, 0], standard_mx(np.arange(ages[0], 151)) ** power, rtol=1e-9)
    assert table.notices == []


def test_the_curve_is_that_of_the_manual_and_keeps_its_numbers():
    """Stored paths are closed when they are read, so a change here would change prices that were published."""
    ages = np.arange(74, 81)
    mx = np.array([0.0150, 0.0171, 0.0190, 0.0222, 0.0249, 0.0291, 0.0335])

    def fade(age):
        return 1 / (1 + np.exp((age - 89) / 6.4))

    gap = np.log(mx / standard_mx(ages)).mean()
    residuals = np.log(mx / standard_mx(ages)) - gap * fade(ages) / fade(ages).mean()
    line, covariance = np.polyfit(ages, residuals, 1, cov=True)
    slope = line[0] * 0.015**2 / (0.015**2 + covariance[0, 0])
    departure = residuals[-1] - 3 * slope
    table = closed(ages, mx)
    for age in 81, 90, 120:
        bend = (3 + 5 * (1 - math.exp((80 - age) / 5))) * fade(age) / fade(80)
        log_ratio = gap * fade(age) / fade(ages).mean() + slope * bend + departure * 0.7 ** (age - 80)
        assert table.mx[age - 74, 0] == pytest.approx(standard_mx(age) * math.exp(log_ratio), rel=1e-9)
    assert sum(relational.STANDARD_LOGITS) == pytest.approx(-94.4318, abs=1e-9)


def test_the_standard_and_the_error_are_what_the_script_learns():
    learnt = closure_standard.learn_standard(closure_standard.COUNTRIES)
    np.testing.assert_allclose(relational.STANDARD_LOGITS, learnt, atol=1e-4)
    assert closure_standard.learn_error() == pytest.approx((relational.ERROR_SD, relational.ERROR_REACH), rel=0.05)


@given(top_age=st.integers(75, 119), ratio=st.floats(0.3, 3), slope=st.floats(0, 0.14))
def test_a_smooth_table_rises_on_with_no_step_wherever_it_ends(top_age, ratio, slope):
    ages, mx = gompertz(top_age, ratio * standard_mx(top_age), slope)
    rises = np.diff(np.log(closed(ages, mx, max_age=150).mx[len(ages) - 1 :, 0]))
    assert (rises > 0).all()
    assert rises.max() < 0.2


@given(
    top_age=st.integers(75, 119),
    log_mx=st.lists(st.floats(-12, 1), min_size=1, max_size=8),
)
def test_no_rates_however_rough_are_followed_by_lower_ones(top_age, log_mx):
    ages = np.arange(top_age - len(log_mx) + 1, top_age + 1)
    mx = closed(ages, np.exp(log_mx)).mx[len(ages) - 1 :, 0]
    assert np.isfinite(mx).all()
    assert (mx[1:] > mx[0]).all()
    assert mx[-1] > 0.05 or top_age > 95


def test_rates_of_1_and_above_are_held_almost_level_with_a_warning():
    table = closed(*gompertz(110, 1.5, 0.05))
    assert 1.5 < table.mx[-1, 0] < 1.6
    assert codes(table.notices) == ["closure_capped"]


def test_noise_at_the_top_ages_is_not_taken_for_a_slope():
    """Synthetic rates with 20% noise. A least-squares slope on seven ages would add an error of 0.2 at age 90."""
    ages = np.arange(65, 81)
    noise = np.random.default_rng(1).normal(0, 0.2, (len(ages), 500))
    table = Closure().table(ages, np.arange(500), standard_mx(ages)[:, None] * np.exp(noise))
    assert np.log(table.mx[90 - 65] / standard_mx(90)).std() < 0.12


@pytest.mark.parametrize(("top_age", "method"), [(75, "relational"), (89, "relational"), (90, "kannisto")])
def test_the_default_method_follows_the_top_age_and_is_named(top_age, method):
    resolved = Closure(max_age=100).resolve(np.arange(60, top_age + 1))
    assert resolved.model_dump() == {"method": method, "max_age": 100, "plateau_age": None}


@pytest.mark.parametrize(
    ("method", "top_age", "warnings"),
    [("kannisto", 89, ["kannisto_from_low_age"]), ("kannisto", 90, []), ("denuit_goderniaux", 80, [])],
)
def test_kannisto_warns_below_90(method, top_age, warnings):
    ages, mx = gompertz(top_age, 0.1, 0.1)
    assert codes(Closure(method=method).table(ages, YEAR, mx[:, None]).notices) == warnings


def riskless(level_ratio=1.0, **settings):
    """Ages 60-80 with a certain trend, so that only the closure's error tells the paths apart."""
    fit = lee_carter(straight_line(-0.02) + math.log(level_ratio), ages=np.arange(60, 81))
    return qxcast.project(fit, horizon=5, **settings)


def path_errors(projection, ages):
    """(ages, paths): of log m in 2010."""
    ages = np.array(ages)
    mx = projection.simulation.mx(ages, np.full(len(ages), 2010))
    return np.log(mx / projection.mx[ages - 60, -1:])


def test_the_error_on_the_paths_grows_with_the_distance_from_the_top_age():
    errors = path_errors(riskless(paths=20_000), [80, 81, 90, 120])
    np.testing.assert_allclose(errors.std(axis=1), [0, 0.0081, 0.0590, 0.1049], rtol=0.02, atol=1e-6)
    np.testing.assert_allclose(errors.mean(axis=1), 0, atol=0.002)


def test_series_with_one_seed_share_the_error_and_another_seed_draws_another():
    errors = path_errors(riskless(paths=20), [95])
    np.testing.assert_allclose(path_errors(riskless(0.6, paths=50), [95])[:, :20], errors, atol=1e-6)
    assert np.abs(path_errors(riskless(paths=20, seed=2), [95]) - errors).max() > 0.05


@pytest.mark.parametrize("method", ["kannisto", "denuit_goderniaux"])
def test_the_other_methods_take_their_curve_as_exact(method):
    np.testing.assert_allclose(path_errors(riskless(paths=5, closure={"method": method}), [95]), 0, atol=1e-6)


def test_the_error_is_stored_with_the_paths():
    projection = riskless(paths=5)
    stored = replace(projection, simulation=codec.decode(codec.encode(projection.simulation)))
    np.testing.assert_array_equal(path_errors(stored, [95]), path_errors(projection, [95]))


@pytest.fixture(scope="module")
def observed():
    results = benchmark.Results()
    for population in POPULATIONS:
        for sex in benchmark.SEXES:
            benchmark.compare_observed(population, sex, results)
    return results


@pytest.mark.parametrize("top_age", benchmark.TOP_AGES)
def test_observed_rates_that_are_cut_short_price_within_1_per_cent_on_average_and_3_at_worst(observed, top_age):
    sizes = np.abs(observed.errors["observed", "relational", top_age])
    assert sizes.mean() < 0.01
    assert sizes.max() < 0.03


def test_the_error_alone_covers_the_observed_expectancy_about_as_often_as_it_says(observed):
    assert 0.88 < np.mean(list(observed.is_covered.values())) < 1


@pytest.mark.parametrize(("population", "sex", "top_age"), [("USA", "female", 75), ("NLD", "female", 80)])
def test_the_default_model_on_data_that_are_cut_short_prices_within_3_per_cent(population, sex, top_age):
    results = benchmark.Results()
    benchmark.compare_projected(population, sex, results, [top_age])
    for comparison in "closure alone", "fitted again":
        assert abs(results.errors[comparison, "relational", top_age][0]) < 0.03
    assert results.is_covered["cohort e65", "relational", top_age] == [True]


def test_far_ahead_the_old_ages_stay_near_those_of_a_projection_from_all_ages():
    """By then the rates at 80 are a fraction of the standard's."""
    whole = qxcast.project(qxcast.fit(hmd("SWE")["male"]), paths=1)
    cut = benchmark.closed_again(whole, 80, "relational")
    assert whole.mx[80, -1] < standard_mx(80) / 3
    np.testing.assert_allclose(np.log(cut.mx[90:111, -1]), np.log(whole.mx[90:111, -1]), atol=np.log(1.6))
    late_a65 = qxcast.Annuity(ages=65, years=2095, interest=0.02, timing="advance")
    values = [benchmark.first_row(late_a65, projection)["value"] for projection in (cut, whole)]
    assert values[0] == pytest.approx(values[1], rel=0.03)


@pytest.mark.parametrize(("file", "kannisto_a65"), [("open85.csv", 20.27), ("open80.csv", 21.64)])
def test_french_women_whose_data_end_in_an_open_group_price_as_on_all_ages(file, kannisto_a65):
    dataset = qxcast.read_dataset(shared(f"cases/open-group-closure/{file}"))
    (name,) = dataset.series
    fit = qxcast.fit(dataset[name], {"name": "auto", "version": 1})
    by_default = qxcast.project(fit, paths=1)
    assert benchmark.first_row(benchmark.A65, by_default)["value"] == pytest.approx(19.49, rel=0.01)
    e65 = qxcast.LifeExpectancy(ages=65, years=2019, basis="period")
    assert benchmark.first_row(e65, by_default)["value"] == pytest.approx(23.41, rel=0.02)

    by_kannisto = qxcast.project(fit, paths=1, closure={"method": "kannisto"})
    assert benchmark.first_row(benchmark.A65, by_kannisto)["value"] == pytest.approx(kannisto_a65, abs=0.005)
    assert "kannisto_from_low_age" in codes(by_kannisto.warnings)
