from dataclasses import replace

import numpy as np
import pytest

from qxcast import Annuity, Improvements, Insurance, LifeExpectancy, LifeTable, Mx, Qx, Scenarios, Survival
from qxcast.actuarial.prudence import FirstOrderProjection
from qxcast.projection.select_factors import SelectFactors
from qxcast.projection.selection import SelectLayer
from tests.qxcast.actuarial.tables import QX, finished, notices_of, path_qx, refused, simulated, value_of

FACTORS = np.array([[0.5, 0.8], [0.6, 0.9]])
"""For lives selected at 60 and at 61."""
LAYER = SelectLayer(60, FACTORS, np.ones((2, 2)))
SELECT = finished(selection=LAYER)
LIFE = {"ages": 60, "years": 2000}


def test_a_cell_read_gives_each_attained_age_at_one_duration():
    assert Qx(years=2000, duration=0).read(SELECT)["value"] == pytest.approx([0.5 * 0.1, 0.6 * 0.2])
    table = Qx(years=2000, duration=1).read(SELECT)
    assert table["age"].tolist() == [61, 62]
    assert table["value"] == pytest.approx([0.8 * 0.2, 0.9 * 0.4])
    assert Qx(years=2000, duration=2).read(SELECT)["value"] == pytest.approx(QX[:, 0])
    assert value_of(Mx(**LIFE, duration=0), SELECT) == pytest.approx(-np.log(0.95))
    assert value_of(Improvements(ages=60, years=2001, duration=0), SELECT) == pytest.approx(0.1)


def test_a_life_moves_through_the_durations():
    alive = np.cumprod([1 - 0.5 * 0.1, 1 - 0.8 * 0.19, 1 - 0.35])
    assert value_of(Survival(**LIFE, term=3, duration=0), SELECT) == pytest.approx(alive[-1])
    assert value_of(LifeExpectancy(**LIFE, kind="curtate", duration=0), SELECT) == pytest.approx(alive.sum())
    deferred = Annuity(**LIFE, interest=0, timing="advance", deferment=2, duration=0)
    assert value_of(deferred, SELECT) == pytest.approx(alive[1:].sum())
    period = Insurance(ages=61, years=2000, interest=0, term=2, duration=1, basis="period")
    assert value_of(period, SELECT) == pytest.approx(1 - (1 - 0.8 * 0.2) * (1 - 0.4))


def test_selection_may_count_from_the_first_payment():
    table = finished(selection=replace(LAYER, deferment_factors=np.full(4, 0.7)))
    read = Annuity(years=2000, interest=0, timing="arrears", deferment=1, term=1, duration=0)
    assert value_of(read, table) == pytest.approx((1 - 0.7 * 0.1) * (1 - 0.6 * 0.19))


def test_a_life_table_follows_one_selected_life():
    table = LifeTable(cohort=1940, age=61, duration=0).read(SELECT)
    assert table["qx"] == pytest.approx([0.6 * 0.19, 0.9 * 0.35, 1])
    assert table["duration"].tolist() == [0, 1, 2]
    assert table["ex"][0] == pytest.approx(value_of(LifeExpectancy(ages=61, years=2001, duration=0), SELECT))
    with pytest.raises(ValueError, match="give age too"):
        LifeTable(year=2000, duration=0)
    with refused("ages_out_of_range", "60-63", field="age"):
        LifeTable(year=2000, age=64).read(SELECT)


def test_paths_are_select_too():
    ultimate = simulated()
    table = replace(ultimate, selection=SelectFactors(factors=(0.5, 0.8)).layer(ultimate.ages))
    first = 0.5 * path_qx(ultimate, 61, 2013)
    second = 0.8 * path_qx(ultimate, 62, 2014)
    life = {"ages": 61, "years": 2013, "duration": 0}
    assert Scenarios(**life).read(table)["value"] == pytest.approx(first)
    assert Qx(**life, quantiles=0.9).read(table)["quantile_0.9"] == pytest.approx(np.quantile(first, 0.9))
    # The life aged 60 in 2012 is of the same cohort, but was selected a year sooner.
    survival = Survival(ages="60-61", years="2012-2013", term=2, duration=0, quantiles=0.9).read(table)
    assert survival["quantile_0.9"][-1] == pytest.approx(np.quantile((1 - first) * (1 - second), 0.9))


@pytest.mark.parametrize("read", [Qx, Mx, Improvements, Survival, LifeExpectancy])
def test_a_read_says_when_selection_plays_no_part(read):
    row = {"ages": 60, "years": 2001}
    assert notices_of(read(**row).read(SELECT)).keys() == {"ultimate_rates"}
    assert notices_of(read(**row, duration=0).read(finished())).keys() == {"no_selection"}
    assert not read(**row, duration=0).read(SELECT).warnings
    assert value_of(read(**row), SELECT) == value_of(read(**row, duration=0), finished())


def test_a_cohort_of_cells_is_not_taken_for_one_life():
    assert "life-table" in notices_of(Qx(cohorts=1940, duration=0).read(SELECT))["same_duration"]


def test_an_age_without_a_select_rate_is_refused_only_if_asked_for():
    assert Survival(years=2000, duration=0).read(SELECT)["age"].tolist() == [60, 61]
    with refused("no_select_rate", "selected at 60-61"):
        Survival(ages=62, duration=0).read(SELECT)
    with refused("no_select_rate"):
        Scenarios(ages=62, duration=0).blocks(replace(simulated(), selection=LAYER))


def test_prudence_is_judged_at_the_same_duration():
    """Select rates with a margin still lie below the ultimate ones without."""
    loaded = finished(np.minimum(QX * 1.1, 1), selection=LAYER, is_first_order=True)
    fields = vars(loaded) | {"about": {"first_order": {"direction": "mortality"}}}
    basis = FirstOrderProjection(**fields, best_estimate=SELECT)
    assert not Insurance(**LIFE, interest=0, term=1, duration=0).read(basis).warnings
    assert "imprudent_basis" in notices_of(Survival(**LIFE, duration=0).read(basis))
