"""What all reads share."""

import numpy as np
import pytest

from qxcast import Annuity, FirstOrderRates, Notice, Qx, Survival
from qxcast.actuarial.read import quantile_name, summarise
from tests.qxcast.actuarial.tables import PATHS, finished, refused, simulated


def test_a_table_says_how_it_was_made_and_passes_on_warnings():
    warning = Notice("old", "From the fit.")
    table = Qx(ages=60, years=2001).read(finished(warnings=(warning,)))
    assert table.warnings == (warning,)
    assert table.about["projection"] == {"model": "by hand"}
    assert table.about["measure"] == "qx"
    assert table.about["quantiles"] == []
    assert not {"ages", "years", "cohorts"} & table.about.keys()


def test_most_reads_come_in_one_block():
    (block,) = Qx(ages=60, years=2001).blocks(finished())
    assert block.rows() == [{"age": 60, "year": 2001, "value": 0.09}]
    assert not Qx.has_row_for_each_path


def test_paths_are_used_only_for_quantiles():
    assert Qx().paths_used(simulated()) == 0
    assert Qx(quantiles=0.5).paths_used(simulated()) == PATHS


def test_labels_outside_the_projection_are_refused():
    with refused("ages_out_of_range", "within 60-63"):
        Qx(ages=64).read(finished())
    with refused("years_out_of_range", "within 2000-2004"):
        Qx(years=1999).read(finished())
    with refused("horizon_too_short", "at least 4"):
        Qx(years="2001,2005").read(finished())


def test_a_summary_is_the_mean_and_then_the_quantiles():
    values = np.array([[1.0, 2, 9], [30, 10, 20]])
    assert summarise(values, [0.25, 0.5]).tolist() == [[4, 20], [1.5, 15], [2, 20]]


def test_a_small_level_is_named_without_an_exponent():
    assert quantile_name(1e-5) == "quantile_0.00001"


@pytest.mark.parametrize(
    ("read", "options"),
    [
        (Qx, {"quantiles": 0.9}),
        (Annuity, {"interest": 0.02, "timing": "arrears", "quantiles": 0.9}),
        (Survival, {"term": 7, "basis": "period", "quantiles": 0.9}),
        (FirstOrderRates, {"method": "portfolio"}),
        (FirstOrderRates, {"method": "quantile"}),
    ],
)
def test_ages_and_years_only_select_rows(sample_projection, read, options):
    many = read(ages="60-66,105", years="2010,2029-2031", **options).read(sample_projection).rows()
    for age in 65, 105:
        (row,) = read(ages=age, years=2030, **options).read(sample_projection).rows()
        assert row in many
