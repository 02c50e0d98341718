"""Actual over expected, its intervals and its credibility, against R and the Society of Actuaries."""

import numpy as np
import pytest
from pytest import approx

import qxcast
from tests.qxcast.studies.portfolios import danish_study, nation, reference_figures, refusal, with_factors


@pytest.mark.parametrize("series", [None, "male", "female"])
def test_the_danish_ratios_intervals_and_credibility(series):
    known = reference_figures()["ae"][series or "all"]
    result = danish_study(series, weight="amounts").summary()
    lives = result["lives"]
    amounts = result["amounts"]
    names = "actual", "expected", "ratio", "lower", "upper"
    assert [lives[name] for name in names] == approx(
        [known["actual"], known["expected"], known["ae"], *known["exact95"]]
    )
    by_amounts = [known["actual_amount"], known["expected_amount"], known["ae_amount"], *known["normal95_amount"]]
    assert [amounts[name] for name in names] == approx(by_amounts)
    assert [result[name] for name in names] == approx(by_amounts)
    assert amounts["dispersion"] == approx(known["dispersion"])
    z = known["z_amounts_1082"]
    assert (amounts["credibility"], amounts["credible_ratio"]) == approx((z, z * known["ae_amount"] + 1 - z))
    canadian = danish_study(series, credibility={"standard": 3007}).summary()
    assert canadian["lives"]["credibility"] == approx(known["z_lives_3007"])


@pytest.mark.parametrize("durations", ["5+", "5 "], ids=["plain", "from a URL"])
def test_the_danish_ratios_by_duration(durations):
    known = reference_figures()["ae_by_duration"]
    table = qxcast.ActualExpected(by="duration", durations=durations).read(danish_study(None))
    assert table["duration"].tolist() == list(known)
    assert table["ratio"] == approx([row["ae"] for row in known.values()])


def test_every_split_adds_up_to_the_whole():
    study = danish_study(None, adjustment={"name": "factor"})
    for by in "age", "age_band", "year", "duration", "amount_band", "sex,age_band,year":
        table = qxcast.ActualExpected(by=by).read(study)
        assert list(table.columns)[: by.count(",") + 1] == by.split(",")
        assert (table["actual"].sum(), table["expected"].sum()) == approx((2488, 1541.5483625513))
        assert table["fitted_ratio"] == approx(1.6139616897)
    bands = qxcast.ActualExpected(band_width=25).read(study)["age_band"]
    assert bands.tolist() == ["40-49", "50-74", "75-99"]
    assert "amount_band" in refusal(qxcast.ActualExpected(by="colour").read, study).detail


def test_the_society_of_actuaries_example(tmp_path):
    lines = ["id,sex,birth_date,entry_date,exit_date,status,amount"]
    for amount, exposed, deaths in (50, 12800, 210), (100, 3200, 49), (250, 800, 11), (500, 200, 3):
        for number in range(exposed):  # Half of the leap year is 183 days.
            ending = "2016-07-01,dead" if number < deaths else ",alive"
            lines.append(f"{len(lines)},M,1946-01-01,2016-01-01,{ending},{amount}000")
    (tmp_path / "synthetic.csv").write_text("\n".join(lines))
    dataset = qxcast.read_records(tmp_path / "synthetic.csv", study_start="2016-01-01", study_end="2016-12-31")
    prior = qxcast.Surface(np.array([70]), np.array([2016]), given_mx=-np.log1p([[-0.01588]]))
    credibility = {"standard": (1.644854 / 0.05) ** 2, "distribution": "binomial"}
    result = qxcast.study(dataset, "male", prior, credibility=credibility).summary()
    figures = [result["lives"], result["amounts"]]
    assert [round(each["credibility"], 5) for each in figures] == [0.50634, 0.37644]
    assert [round(each["credible_ratio"] * 0.01588, 5) for each in figures] == [0.01597, 0.01577]


def test_with_few_deaths_equal_amounts_give_the_exact_interval_of_lives():
    dataset = with_factors([({"product": "a"}, 1, 0.5, 700), ({"product": "b"}, 0, 0.5, 700)])
    study = qxcast.study(dataset, None, nation())
    lives, amounts = (qxcast.ActualExpected(by="product", weight=each).read(study) for each in ("lives", "amounts"))
    assert (amounts["lower"], amounts["upper"]) == (approx(lives["lower"]), approx(lives["upper"]))
    assert lives["upper"][1] == approx(-np.log(0.025) / lives["expected"][1])
