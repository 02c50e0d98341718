"""Single cells, against the table that they come from."""

import numpy as np
import pytest
from pydantic import ValidationError

from qxcast import Improvements, Mx, Projection, Qx, Scenarios
from qxcast.projection.simulation import BLOCK
from tests.qxcast.actuarial.tables import PATHS, QX, finished, path_qx, refused, simulated, value_of


def cells_of(table):
    return list(zip(table["age"].tolist(), table["year"].tolist(), strict=True))


def test_rows_run_by_year_and_then_by_age():
    table = Qx(ages="60,62", years="2001,2004").read(finished())
    assert cells_of(table) == [(60, 2001), (62, 2001), (60, 2004), (62, 2004)]
    assert table["value"].tolist() == [0.09, 0.37, 0.06, 0.30]


def test_the_default_is_the_whole_table():
    assert Qx().read(finished())["value"].tolist() == QX.T.ravel().tolist()


def test_mx_is_the_constant_force():
    assert value_of(Mx(ages=61, years=2000), finished()) == pytest.approx(-np.log(0.8))


def test_a_cohort_runs_along_a_diagonal_from_the_first_year():
    table = Qx(cohorts="1938,1941").read(finished())
    assert cells_of(table) == [(62, 2000), (63, 2001), (60, 2001), (61, 2002), (62, 2003), (63, 2004)]
    assert table["value"].tolist() == [0.40, 1, 0.09, 0.17, 0.32, 1]


def test_a_cohort_outside_the_table_is_refused():
    assert cells_of(Qx(cohorts=1937).read(finished())) == [(63, 2000)]
    with refused("years_out_of_range", "start in 2000", field="cohorts"):
        Qx(cohorts=1936).read(finished())
    with refused("years_out_of_range", "start in 2000", field="cohorts"):
        Qx(cohorts=1939, ages="60-61").read(finished())
    with refused("horizon_too_short", "up to 2005"):
        Qx(cohorts=1942).read(finished())


def test_years_and_cohorts_exclude_each_other():
    with pytest.raises(ValidationError, match="give one of them"):
        Qx(years=2000, cohorts=1940)


def test_improvements_start_in_the_second_year():
    table = Improvements(ages=60).read(finished())
    assert table["year"].tolist() == [2001, 2002, 2003, 2004]
    assert table["value"] == pytest.approx([1 / 10, 1 / 9, 1 / 8, 1 / 7])
    with refused("years_out_of_range", "start in 2001", field="years"):
        Improvements(years=2000).read(finished())


def test_a_rate_that_stays_at_zero_does_not_improve_and_one_that_leaves_it_has_no_value():
    rows = Improvements().read(finished([[0, 0, 0.1, 0]])).rows()
    assert [row["value"] for row in rows] == [0, None, 1]


@pytest.mark.parametrize(
    ("read", "cells"),
    [
        (Qx(), 5 * 18),
        (Qx(ages="60-61", years="2000-2002"), 2 * 3),
        (Qx(cohorts="1945-1946"), 5 * 2),
        (Scenarios(), 5 * 6),
        (Scenarios(ages="60-61", years="2000-2002"), 2 * 3),
    ],
)
def test_cells(read, cells):
    assert read.cells(simulated()) == cells


def test_quantiles_are_those_of_each_cells_paths():
    for row in Qx(ages="60,63", years="2012,2017", quantiles="0.1,0.8").read(simulated()).rows():
        qx = path_qx(simulated(), row["age"], row["year"])
        assert row["mean"] == pytest.approx(qx.mean())
        assert [row["quantile_0.1"], row["quantile_0.8"]] == pytest.approx(np.quantile(qx, [0.1, 0.8]))


def test_a_finished_table_has_no_quantiles_or_scenarios():
    with refused("no_paths", field="quantiles"):
        Qx(quantiles=0.5).read(finished())
    with refused("no_paths", field="paths"):
        Scenarios().blocks(finished())


def test_scenarios_run_by_path_and_then_by_year_and_age():
    table = Scenarios(ages="61-62", years="2013-2014", paths=3).read(simulated())
    assert table["path"].tolist() == [0] * 4 + [1] * 4 + [2] * 4
    assert cells_of(table) == [(61, 2013), (62, 2013), (61, 2014), (62, 2014)] * 3
    for row in table.rows():
        assert row["value"] == pytest.approx(path_qx(simulated(), row["age"], row["year"])[row["path"]])
    assert Scenarios.has_row_for_each_path


def test_scenarios_default_to_every_path_in_the_projected_years():
    table = Scenarios(ages=60).read(simulated())
    assert table["year"].tolist() == list(range(2012, 2018)) * PATHS


def test_scenarios_stop_at_the_last_path():
    assert len(Scenarios(ages=60, years=2012, paths=PATHS).read(simulated())) == PATHS
    with refused("paths_out_of_range", "has 40 paths", field="paths"):
        Scenarios(paths=PATHS + 1).blocks(simulated())
    with pytest.raises(ValidationError):
        Scenarios(paths=0)


@pytest.mark.parametrize(("asked", "used"), [(None, PATHS), (1, 1), (PATHS + 1, PATHS)])
def test_the_paths_that_scenarios_use(asked, used):
    assert Scenarios(paths=asked).paths_used(simulated()) == used


def test_many_scenarios_come_in_bounded_blocks_that_join_up():
    projection = simulated(paths=2000)
    blocks = list(Scenarios().blocks(projection))
    assert len(blocks) == 2
    assert len(blocks[0]) == BLOCK // 8 // 30 * 30  # An eighth of a block, in whole paths of 30 rows.
    table = Scenarios().read(projection)
    assert table["path"].tolist() == np.repeat(np.arange(2000), 30).tolist()
    np.testing.assert_allclose(table["value"][29::30], path_qx(projection, 64, 2017))


@pytest.mark.parametrize(("paths", "runs"), [(4096, [64, 26]), (20_000, [16, 16, 16, 16, 16, 10])])
def test_quantiles_take_a_block_of_cells_at_a_time_but_at_least_sixteen(monkeypatch, paths, runs):
    projection = simulated(paths=paths)
    last_median = np.median(path_qx(projection, 64, 2017))
    path_rates = Projection.path_rates
    lengths = []

    def recording(self, ages, years, paths):
        lengths.append(len(ages))
        return path_rates(self, ages, years, paths)

    monkeypatch.setattr(Projection, "path_rates", recording)
    table = Qx(quantiles=0.5).read(projection)
    assert lengths == runs
    assert table["quantile_0.5"][-1] == pytest.approx(last_median)
