"""A base table with a trend. The published values are those of ../shared/reference/first-order-tables."""

import csv

import numpy as np
import pytest

import qxcast
from qxcast.formats.containers.sheet import Source
from qxcast.formats.readers.finished_tables import ImportSettings, read_table
from tests.qxcast.actuarial.tables import notices_of, refused, value_of
from tests.shared_data import shared

DAV_FACTORS = {"male": [0.670538] + 4 * [0.876209], "female": [0.712823] + 4 * [0.798230]}
DAV_DAMPING = {"method": "linear", "t1": 5, "t2": 10}
AVOE_DAMPING = {"method": "arctan", "halved_after": 100}
AGES = np.arange(40, 101)
BASE_QX = 0.001 * 1.1 ** (AGES - 40)


def reference(name):
    return shared(f"reference/first-order-tables/{name}.csv")


def rows_of(name):
    return list(csv.DictReader(reference(name).read_text().splitlines()))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def dav(order, kind, sex="male", **settings):
    """From the reference's one file."""
    level = "bestand" if order == "b20" else order
    if order == "first":
        trend = {"part": f"trend_first_{sex}"}
    elif order == "b20":
        trend = {"part": f"start_bestand_{sex}"}
    else:
        trend = {"part": f"start_{order}_{sex}", "target_part": f"target_{order}_{sex}", "damping": DAV_DAMPING}
    if kind == "select":
        settings["select_factors"] = {"factors": DAV_FACTORS[sex], "counts_from": "first_payment"}
        settings["deferment_part"] = f"q1999_{level}_aggregate_{sex}"
    part = f"q1999_{level}_{kind}_{sex}"
    return read_table(reference("dav2004r"), part=part, base_year=1999, trend=trend | {"measure": "force"}, **settings)


def published_dav(**settings):
    folder = shared("data/offices/dav2004r")
    trends = folder / "Germany_Annuities_DAV2004R_Trends.csv"
    return read_table(folder / "Germany_Annuities_DAV2004R.csv", trend_table=trends, base_year=1999, **settings)


def cohort_qx(table, age, year, n_years):
    """Of a life that is selected now."""
    reads = [
        qxcast.Qx(ages=age + elapsed, years=year + elapsed, duration=elapsed if table.selection else None)
        for elapsed in range(n_years)
    ]
    return [value_of(read, table) for read in reads]


def synthetic(trend=None, values=0.02, **settings):
    lines = [f"{age},{qx},{each}" for age, qx, each in zip(AGES, BASE_QX, np.broadcast_to(values, 61), strict=True)]
    file = Source("synthetic.csv", "\n".join(["age,qx,trend", *lines]).encode())
    trend = {"measure": "force", "part": "trend"} | (trend or {})
    return ImportSettings(**{"part": "qx", "base_year": 2000, "trend": trend} | settings).run(file)


@pytest.mark.parametrize("kind", ["select", "aggregate"])
@pytest.mark.parametrize("order", ["second", "bestand", "b20", "first"])
def test_the_eight_dav_variants_are_those_of_its_calculator(order, kind):
    expected = column(rows_of("dav2004r_workbook_male_60_in_2005"), f"{order}_{kind}")
    assert cohort_qx(dav(order, kind), 60, 2005, 62) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("sex", ["male", "female"])
@pytest.mark.parametrize("variant", ["second_select", "first_select", "first_aggregate"])
def test_dav_annuities(variant, sex):
    table = dav(*variant.split("_"), sex)
    rows = [row for row in rows_of("dav2004r_annuities_computed") if row["sex"] == sex]
    terms = {"interest": 0.0275, "timing": "advance", "duration": 0}
    values = [value_of(qxcast.Annuity(ages=row["age"], years=row["year"], **terms), table) for row in rows]
    assert values == pytest.approx(column(rows, variant), abs=5e-7)


def test_dav_from_its_two_published_files():
    table = published_dav(
        part="Selektionstafel qx(1999) 2. Ordnung Männer",
        trend={"measure": "force", "part": 1, "target_part": 3, "damping": DAV_DAMPING},
        select_factors={"factors": DAV_FACTORS["male"]},
    )
    expected = column(rows_of("dav2004r_workbook_male_60_in_2005"), "second_select")
    assert cohort_qx(table, 60, 2005, 62) == pytest.approx(expected, rel=1e-13)
    assert set(notices_of(table)) == {"part_chosen"}


def test_a_deferred_dav_annuity_is_aggregate_until_its_first_payment_and_then_select():
    select = dav("first", "select")
    survival = np.prod(1 - np.array(cohort_qx(dav("first", "aggregate"), 45, 2005, 20)))
    terms = {"interest": 0.0275, "timing": "advance", "duration": 0}
    at_65 = value_of(qxcast.Annuity(ages=65, years=2025, **terms), select)
    deferred = value_of(qxcast.Annuity(ages=45, years=2005, deferment=20, **terms), select)
    assert deferred == pytest.approx(survival * at_65 / 1.0275**20, rel=1e-12)


@pytest.mark.parametrize(
    ("sex", "part", "trend_part"),
    [("male", "qx2001", "trendM"), ("female", "qy2001", "trendF"), ("unisex", "qu2001", "trendU")],
)
def test_avoe_rates_and_annuities(sex, part, trend_part):
    trend = {"measure": "force", "part": trend_part, "damping": AVOE_DAMPING, "first_year": 1995}
    file = shared("data/offices/avoe2005r/Austria_Annuities_AVOe2005R.csv")
    table = read_table(file, part=part, base_year=2001, trend=trend)
    rows = rows_of("avoe2005r_workbook_born_1935")
    assert cohort_qx(table, 60, 1995, 62) == pytest.approx(column(rows, f"q_{sex}"), rel=1e-13)
    reads = [qxcast.Annuity(ages=row["age"], years=row["year"], interest=0.04, timing="advance") for row in rows]
    assert [value_of(read, table) for read in reads] == pytest.approx(column(rows, f"annuity_{sex}"), rel=1e-13)
    assert "1995-2000" in notices_of(table)["trend_run_backwards"]


def test_a_force_and_an_improvement_differ():
    read = qxcast.Qx(ages=40, years=2030)
    assert value_of(read, synthetic()) == pytest.approx(0.001 * np.exp(-0.6))
    assert value_of(read, synthetic({"measure": "improvement"})) == pytest.approx(0.001 * 0.98**30)


def test_linear_damping_takes_the_yearly_trend_to_its_target_in_equal_steps():
    table = synthetic({"damping": {"method": "linear", "t1": 2, "t2": 6}})
    assert -np.diff(np.log(table.qx[0, :10])) == pytest.approx([0.02, 0.02, 0.02, 0.015, 0.01, 0.005, 0, 0, 0])


def test_years_before_the_base_year_are_refused_unless_asked_for():
    with pytest.raises(qxcast.InputError):
        qxcast.Qx(ages=40, years=1999).read(synthetic())
    with refused("invalid_first_year"):
        synthetic({"first_year": 2001})
    assert "trend_capped" in notices_of(synthetic({"first_year": 1900}))


@pytest.mark.parametrize("values", [2.0, 0.8, np.linspace(0.9, 0, 61) ** 8])
def test_a_trend_in_percent_is_refused(values):
    with pytest.raises(qxcast.InputError, match=r"decimal|0\.015"):
        synthetic(values=values)


def test_a_trend_is_not_taken_for_q_nor_q_for_a_trend():
    trend = {"measure": "force", "part": "start_second_male"}
    with refused("implausible_rates", "looks like a trend"):
        read_table(reference("dav2004r"), part="target_second_male", base_year=1999, trend=trend)
    with refused("invalid_value", "not q"):
        trend["part"] = "shiftbase_first_male"
        read_table(reference("dav2004r"), part="q1999_first_select_male", base_year=1999, trend=trend)
    with refused("implausible_rates", "not q"):
        synthetic(values=BASE_QX)


def test_a_trend_that_is_sent_as_improvements_is_warned_of():
    file = reference("avoe2005r")
    table = read_table(file, file, part="qx2001", improvements_part="trendM", base_year=2001)
    assert "trend_taken_as_improvements" in notices_of(table)


@pytest.mark.parametrize(
    ("part", "trend_part", "settings", "warned_of"),
    [
        (9, 9, {}, {"first_order_not_set"}),
        (1, 9, {}, {"first_order_not_set"}),
        (9, 9, {"first_order": "longevity"}, {"first_order_table"}),
        (1, 1, {}, set()),
    ],
)
def test_headings_that_say_first_order_are_not_passed_over(part, trend_part, settings, warned_of):
    table = published_dav(part=part, trend={"measure": "force", "part": trend_part}, **settings)
    assert set(notices_of(table)) - {"part_chosen"} == warned_of


def test_a_measure_that_the_headings_contradict_is_warned_of():
    table = published_dav(part=1, trend={"measure": "improvement", "part": 1})
    assert "suggest force" in notices_of(table)["trend_measure_in_doubt"]
    file = Source("synthetic.csv", b"age,qx,improvement\n60,0.01,0.02\n61,0.02,0.02\n")
    for measure, is_doubted in ("force", True), ("improvement", False):
        table = ImportSettings(part=1, base_year=2000, trend={"measure": measure, "part": 2}).run(file)
        assert ("trend_measure_in_doubt" in notices_of(table)) == is_doubted


def test_a_trend_of_the_other_sex_is_warned_of():
    trend = {"measure": "force", "part": "trend_first_female"}
    table = read_table(reference("dav2004r"), part="q1999_first_select_male", base_year=1999, trend=trend)
    assert "the trend is female" in notices_of(table)["sex_mismatch"]


def published_avoe(part, trend, base_year=2001):
    file = shared("data/offices/avoe2005r/Austria_Annuities_AVOe2005R.csv")
    return read_table(file, part=part, base_year=base_year, trend={"measure": "force", "part": trend})


def test_a_base_year_that_the_headings_contradict_is_warned_of():
    assert "set it to 2001" in notices_of(published_avoe("qx2001", "trendM", 2005))["base_year_in_doubt"]
    assert "base_year_in_doubt" not in notices_of(published_avoe("qx2001", "trendM"))
    file = shared("data/offices/dav2004r/Germany_Annuities_DAV2004R.csv")
    assert "set it to 1999" in notices_of(read_table(file, part=1, base_year=2004))["base_year_in_doubt"]


def test_no_option_is_ignored():
    with refused("base_year_needed"):
        synthetic(base_year=None)
    with refused("invalid_trend", field="trend.part"):
        synthetic({"part": None})
    with refused("invalid_selection", field="deferment_part"):
        synthetic(deferment_part="qx")
    with refused("invalid_trend", field="trend"):
        read_table(reference("avoe2005r"), trend_table=reference("avoe2005r"), part="qx2001")
    with refused("invalid_request", field="improvements_part"):
        synthetic(improvements_part="trend")
    with pytest.raises(ValueError, match="needs a damping"):
        synthetic({"target_part": "trend"})


def test_a_table_that_is_said_to_be_first_order_takes_no_second_margin():
    with refused("already_first_order"):
        qxcast.FirstOrderBasis(method="margins", level_factor=0.9).run(synthetic(first_order="longevity"))
