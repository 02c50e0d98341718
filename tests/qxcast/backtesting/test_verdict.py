"""A verdict claims no more than the scores show."""

import numpy as np
import pytest
from scipy import stats

import qxcast
from qxcast.backtesting.verdict import verdict


def candidate(number, errors, step=10, **scores):
    """With these errors at origins `step` years apart, each scored on ten years."""
    origins = [1980 + step * position for position in range(len(errors))]
    by_origin = [
        {"origin": origin, "scored_years": [origin + 1, origin + 10], "rmse_log_mx": error}
        for origin, error in zip(origins, errors, strict=True)
    ]
    scores = {"rmse_log_mx": np.sqrt(np.mean(np.square(errors))), "coverage_95": 0.95, "coverage_80": 0.8, **scores}
    entry = {"candidate": number, "rank": number + 1, "label": "abc"[number], "error": None, "warnings": []}
    return entry | {"scores": scores, "by_origin": by_origin}


def judged(*candidates):
    return verdict(candidates, "rmse_log_mx", codes=())


@pytest.mark.parametrize(
    ("others", "step", "lead", "words"),
    [
        ([0.20, 0.21, 0.19], 10, "clear", "3 of 3"),
        ([0.101, 0.3, 0.11], 10, "suggestive", "could still be chance"),
        ([0.09, 0.3, 0.2], 10, "unclear", "2 of 3"),
        ([0.102, 0.102, 0.102], 10, "unclear", "too small"),
        ([0.20, 0.21, 0.19], 1, "unclear", "one period"),  # Overlapping years are the same evidence again.
        ([0.20, 0.21, 0.19], 5, "suggestive", "2 of 2"),
    ],
)
def test_the_lead(others, step, lead, words):
    found = judged(candidate(0, [0.1] * 3, step), candidate(1, others, step))
    assert found["lead"] == lead and words in found["detail"]
    assert found["not_clearly_worse"] == ([] if lead == "clear" else [1])


def test_a_lead_is_clear_just_when_a_paired_t_test_says_so():
    rng = np.random.default_rng(1)
    outcomes = []
    for gains in rng.uniform(0.06, 0.8, (100, 3)):
        is_clear = judged(candidate(0, [0.1] * 3), candidate(1, 0.1 * np.exp(gains)))["lead"] == "clear"
        assert is_clear == (stats.ttest_1samp(gains, 0).pvalue < 0.05)
        outcomes.append(is_clear)
    assert 10 < sum(outcomes) < 90


def test_a_lead_must_be_over_every_rival_and_needs_one():
    found = judged(candidate(0, [0.1] * 3), candidate(1, [0.2] * 3), candidate(2, [0.05, 0.5, 0.5]))
    assert (found["lead"], found["not_clearly_worse"]) == ("unclear", [2])
    assert judged(candidate(0, [0.1]))["lead"] is None
    assert judged(candidate(0, [0.1], rmse_log_mx=None)) is None


@pytest.mark.parametrize(
    ("scores", "intervals"),
    [
        ({}, "held"),
        ({"coverage_95": 0.85}, "too_narrow"),
        ({"expectancy_coverage_95": 0.5}, "too_narrow"),
        ({"coverage_95": 1, "coverage_80": 0.99}, "too_wide"),
    ],
)
def test_the_intervals(scores, intervals):
    found = judged(candidate(0, [0.1], **scores), candidate(1, [0.2]))
    assert found["intervals"] == intervals
    assert ("Those of b did hold" in found["detail"]) == (intervals == "too_narrow")


def test_the_result_has_what_was_forecast_and_the_requests_to_use_the_model(sample):
    series = sample["male"]
    candidates = [{"model": {"name": "lee_carter"}, "fit_years": 20, "projection": {"paths": 50, "horizon": 3}}]
    result = qxcast.backtest(series, candidates=candidates, ages=[60, 79], origins=[2016], horizon=5).summary()

    then = qxcast.project(qxcast.fit(series, "lee_carter", ages=[60, 79], years=[1997, 2016]), paths=1)
    rows = {(row["measure"], row["age"], row["year"]): row for row in result["forecast_against_actual"]}
    row = rows["mx", 70, 2019]
    assert row["forecast"] == pytest.approx(qxcast.Mx(ages=70, years=2019).read(then)["value"][0])
    assert row["actual"] == pytest.approx(series.deaths[70, -1] / series.exposure[70, -1])
    assert row["lower"] < row["forecast"] < row["upper"] and len(rows) == 4 * 3

    use = result["verdict"]["use"]
    projection = qxcast.project(qxcast.fit(series, **use["fit"]), **use["projection"])
    assert (projection.years[0], projection.jump_off_year, projection.fitted_ages) == (2000, 2019, (60, 79))
    assert (projection.horizon, projection.paths) == (130, 50)
