"""The layer of select rates, the factors that make one, and what must keep it. All rates are synthetic."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import qxcast
from qxcast.formats.containers.sheet import Source
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.projection.select_factors import SelectFactors
from qxcast.projection.selection import SelectLayer
from qxcast.surface import mx_from_qx, qx_from_mx
from tests.qxcast.actuarial.tables import notices_of, refused, value_of
from tests.qxcast.projection.test_borrowing import donor_fit
from tests.qxcast.studies.portfolios import finished_table, portfolio, with_factors

AGES = np.arange(60, 71)
LAYER = SelectLayer(
    first_age=60,
    select_qx=np.array([[0.01, 0.03], [np.nan, 1.0]]),
    ultimate_qx=np.array([[0.02, 0.04], [0.04, 0.8]]),
)


def select_rates(layer, age, duration, qx):
    ultimate_qx = np.array([[qx]])
    ultimate_mx = mx_from_qx(np.minimum(ultimate_qx, 0.99))
    mx, select_qx = layer.rates(np.array([age]), np.array([duration]), ultimate_mx, ultimate_qx)
    return mx.item(), select_qx.item()


def factor(layer, age, duration):
    return select_rates(layer, age, duration, 0.01)[1] / 0.01


def test_select_rates_are_the_published_ones_and_move_with_the_table():
    assert select_rates(LAYER, 61, 1, 0.04)[1] == 0.03
    assert select_rates(LAYER, 61, 1, 0.02)[1] == 0.015
    assert select_rates(LAYER, 62, 2, 0.05)[1] == 0.05


def test_a_q_of_1_stays():
    assert select_rates(LAYER, 62, 1, 0.4)[1] == 1
    assert select_rates(LAYER, 61, 1, 1.0) == (mx_from_qx(np.array(0.99)), 1)


@pytest.mark.parametrize(("age", "duration"), [(61, 0), (60, 1), (70, 0), (0, 1)])
def test_a_cell_without_a_rate_is_refused(age, duration):
    with refused("no_select_rate", field="duration"):
        select_rates(LAYER, age, duration, 0.1)


def test_selection_can_end_at_an_age():
    ended = LAYER.ending_at(62)
    assert factor(ended, 62, 1) == 1
    assert factor(ended, 61, 1) == pytest.approx(0.75)


@given(st.floats(0.01, 10), st.floats(0, 0.98))
def test_m_and_q_agree_whatever_the_factor(given_factor, ultimate_qx):
    mx, qx = select_rates(SelectFactors(factors=[given_factor]).layer(AGES), 65, 0, ultimate_qx)
    assert qx == pytest.approx(min(given_factor * ultimate_qx, 1))
    assert qx_from_mx(mx) == pytest.approx(qx)


def test_factors_by_age_are_linear_in_the_age_at_selection_and_level_beyond():
    layer = SelectFactors(by_age=[{"age": 66, "factors": [0.8]}, {"age": 62, "factors": [0.4, 0.6]}]).layer(AGES)
    assert [factor(layer, age, 0) for age in (60, 63, 70)] == pytest.approx([0.4, 0.5, 0.8])
    assert [factor(layer, age, 1) for age in (60, 64, 70)] == pytest.approx([0.6, 0.7, 1.0])


def test_selection_may_wait_for_the_first_payment():
    layer = SelectFactors(factors=[0.5, 0.6], counts_from="first_payment").layer(AGES, AGES / 50)
    assert (layer.first_duration(0, 3), layer.first_duration(1, 0)) == (-3, 1)
    assert [factor(layer, 63 + duration, duration) for duration in (-3, -1, 0)] == pytest.approx([1.2, 1.24, 0.5])
    assert SelectFactors(factors=[0.5]).layer(AGES).first_duration(0, 3) == 0


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"factors": [70]},
        {"factors": [1], "by_age": [{"age": 1, "factors": [1]}]},
        {"by_age": 2 * [{"age": 1, "factors": [1]}]},
    ],
)
def test_unusable_factors_are_refused(settings):
    with pytest.raises(ValueError, match=r"factors|twice"):
        SelectFactors(**settings)


def test_improvements_and_a_closure_keep_the_selection():
    file = Source("t.csv", "\n".join(["age,qx", *(f"{age},{1.1**age / 3e4}" for age in range(60, 95))]).encode())
    settings = ImportSettings(base_year=2000, closure="relational", select_factors='{"factors": [0.5]}')
    table = settings.run(file, Source("s.csv", b"age,value\n60,0.02"))
    cells = {"ages": "60,110", "years": 2030}
    ultimate = qxcast.Qx(**cells).read(table)["value"]
    assert qxcast.Qx(**cells, duration=0).read(table)["value"] == pytest.approx(ultimate / 2)


@pytest.mark.parametrize("direction", ["longevity", "mortality"])
@pytest.mark.parametrize("method", ["portfolio", "per_age", "uniform", "quantile", "margins"])
def test_a_first_order_table_is_prudent_against_its_select_best_estimate(method, direction):
    best = qxcast.project(donor_fit(), horizon=65, paths=50, select_factors={"factors": [0.4, 0.7]})
    margins = {"trend_margin": 0.002} if method == "margins" else {}
    prudent = qxcast.FirstOrderBasis(method=method, direction=direction, **margins).run(best)
    read = qxcast.Qx(ages="60-100", years="2023-2060", duration=1)
    ratios = read.read(prudent)["value"] / read.read(best)["value"]
    assert ((ratios < 1) if direction == "longevity" else (ratios > 1)).all()
    ultimate = read.model_copy(update={"duration": None})
    assert ratios == pytest.approx(ultimate.read(prudent)["value"] / ultimate.read(best)["value"])
    assert read.read(prudent.best_estimate)["value"] == pytest.approx(read.read(best)["value"])


def select_reference():
    table = finished_table()
    return replace(table, selection=SelectFactors(factors=[0.5]).layer(table.ages))


def test_a_study_compares_each_life_with_the_rate_at_its_duration():
    lives = with_factors([({"duration": "0"}, 0.4, 100, 1), ({"duration": "1"}, 0.8, 100, 1)])
    study = qxcast.study(lives, None, select_reference(), adjustment={"name": "factor"})
    # The lives have half of m, and the table half of q, which is a little less.
    assert qxcast.ActualExpected(by="duration").read(study)["ratio"] == pytest.approx([0.808, 0.8], abs=0.003)
    assert "compared_with_select" in notices_of(study)

    basis = qxcast.StudyBasis().run(study, select_reference())
    cell = {"ages": 70, "years": 2020}
    assert value_of(qxcast.Qx(**cell, duration=0), basis) == pytest.approx(value_of(qxcast.Qx(**cell), basis) / 2)
    assert not {"selection_counted_twice", "adjustment_carried_over"} & set(notices_of(basis))


def test_a_basis_on_a_projection_without_the_selection_says_so():
    lives = with_factors([({"duration": "0"}, 0.4, 1, 1), ({"duration": "1"}, 0.8, 100, 1)])
    study = qxcast.study(lives, None, select_reference(), adjustment={"name": "factor"})
    assert "selection_dropped" in notices_of(qxcast.StudyBasis().run(study, finished_table()))


def test_a_study_without_durations_says_that_it_takes_ultimate_rates():
    study = qxcast.study(portfolio(), None, select_reference())
    assert study.summary()["ratio"] == pytest.approx(0.8)
    assert "compared_with_ultimate" in notices_of(study)
    assert "selection_counted_twice" in notices_of(qxcast.StudyBasis().run(study, select_reference()))


@pytest.mark.parametrize("method", ["uniform", "quantile"])
def test_a_margin_for_select_lives_covers_their_own_deaths(method):
    select = qxcast.project(donor_fit(), horizon=5, paths=200, select_factors={"factors": [0.25]})
    settings = {"method": method, "direction": "mortality", "term": 1, "lives": [{"age": 70, "lives": 40_000}]}
    for_select = qxcast.FirstOrderBasis(**settings, duration=0).run(select)
    for_ultimate = qxcast.FirstOrderBasis(**settings).run(select)

    cell = qxcast.Qx(ages=70, years=2022, duration=0)
    deaths_allowed = 40_000 * value_of(cell, for_select)
    chance = binom.cdf(deaths_allowed, 40_000, value_of(cell, select))
    assert chance == pytest.approx(0.99, abs=0.005)
    assert binom.cdf(40_000 * value_of(cell, for_ultimate), 40_000, value_of(cell, select)) < 0.95
    assert for_select.details["first_order"]["achieved_confidence"] == pytest.approx(chance, abs=0.005)
    assert "margin_for_ultimate_lives" in notices_of(for_ultimate)
    with refused("no_selection"):
        qxcast.FirstOrderBasis(**settings, duration=0).run(replace(select, selection=None))
