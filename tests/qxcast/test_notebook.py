"""The library as a person meets it: what results print, wrong arguments, and frames of policies."""

import dataclasses
import pickle
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel, ValidationError

import qxcast
from qxcast.values import Record

AGES = np.arange(55, 96)
YEARS = np.arange(1995, 2020)
EXPOSURE = np.full((len(AGES), len(YEARS)), 1e5)
RATES = 0.006 * np.exp(0.095 * (AGES[:, None] - 55) - 0.02 * (YEARS - 1995))
DEATHS = np.random.default_rng(1).poisson(EXPOSURE * RATES).astype(float)
MEN = qxcast.Surface(AGES, YEARS, DEATHS, EXPOSURE, name="male")
DATASET = qxcast.Dataset((MEN, replace(MEN, name="female")))
FIT = qxcast.fit(MEN, "lee_carter")
PROJECTION = qxcast.project(FIT, paths=50)

POLICIES = pd.DataFrame(
    {
        "sex": pd.Categorical(["M", "M", "M"]),
        "birth_date": pd.to_datetime(["1955-06-07", None, "1950-01-01"]),
        "age": pd.array([None, 70, None], dtype="Int64"),
        "product": ["annuity", "insurance", "annuity"],
        "amount": [1200.5, 50_000, 800],
        "timing": ["arrears", None, "advance"],
        "term": [np.nan, 10, np.nan],
    },
    index=pd.Index([1, 2, 3], name="id"),
)


@cache
def results():
    study = qxcast.study(DATASET, "male", PROJECTION)
    auto = qxcast.fit(MEN.select(ages="60-80"))
    lives = [{"age": 60 + number % 30, "lives": 10, "amount": number + 1} for number in range(300)]
    prudent = qxcast.FirstOrderBasis(method="uniform", lives=lives, portfolio_ages="60-89")
    book = pd.concat([POLICIES] * 100, ignore_index=True).rename_axis("id")
    return {
        "Dataset: 2 series, ages 55-95, years 1995-2019": DATASET,
        "Surface: male, ages 55-95": MEN,
        "Fit: lee_carter on male": FIT,
        "Fit: auto on male, ages 60-80": auto,
        "Diagnosis": qxcast.diagnose(FIT),
        "Bootstrap: sieve, 10 replicates": qxcast.bootstrap(FIT, replicates=10),
        "Projection: lee_carter, male, ages 55-120, years 1995-2149": PROJECTION,
        "Projection: auto": qxcast.project(auto, paths=10),
        "adjusted": qxcast.StudyBasis().run(study, PROJECTION),
        "first-order, against longevity": prudent.run(PROJECTION),
        "Table: 10,230 rows, measure qx": qxcast.Qx().read(PROJECTION),
        "Backtest: 2 candidates": qxcast.backtest(MEN, candidates=["cbd", {"model": "lee_carter"}], origins=2009),
        "Comparison: one table against another": qxcast.compare(prudent.run(PROJECTION), PROJECTION),
        "Study: male": study,
        "Valuation: 300 policies on 2026-01-01": qxcast.value({"male": PROJECTION}, book, year=2026, interest=0.02),
        "portfolio_ages='60-89', lives=<300 items>": prudent,
    }


def attached(value, seen):
    """The value and all the objects that hang on it. Arrays, lists and dicts are data, which is shown in full."""
    if id(value) in seen:
        return
    seen[id(value)] = value
    if isinstance(value, Mapping):
        children = value.values()
    elif isinstance(value, list | tuple):
        children = value
    elif isinstance(value, BaseModel):
        children = dict(value).values()
    elif dataclasses.is_dataclass(value):
        children = [getattr(value, field.name) for field in dataclasses.fields(value)]
    else:
        return
    if type(value) not in (dict, list, tuple):
        yield value
    for child in children:
        yield from attached(child, seen)


def test_each_result_says_what_it_is():
    for words, result in results().items():
        assert words in repr(result)
        assert str(result) == repr(result)


def test_nothing_runs_to_pages():
    values = list(attached(results(), {}))
    assert len({type(value) for value in values}) > 25
    for value in values:
        assert len(repr(value)) < 2000 and repr(value).count("\n") < 20, type(value)


def test_a_projection_prints_its_own_expectancy():
    (expectancy,) = qxcast.LifeExpectancy(ages=65).read(PROJECTION)["value"]
    assert f"{expectancy:.2f} for the cohort aged 65 in 2020" in repr(PROJECTION)


def test_html_holds_what_the_text_does():
    for result in results().values():
        if isinstance(result, Record):
            assert repr(result).splitlines()[0] in result._repr_html_()


def test_users_text_stays_text():
    markup = "<b>A & B</b>"
    surface = replace(MEN, name=markup).warning("code", markup)
    table = qxcast.Table({markup: [markup]}, {"measure": markup})
    for result in (
        surface,
        qxcast.Dataset((surface,), name=markup),
        qxcast.fit(surface, "cbd"),
        table,
        surface.warnings[0],
    ):
        assert "<b>" not in result._repr_html_()
        assert "&lt;b&gt;A &amp; B" in result._repr_html_()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qxcast.fit(DATASET), 'is a Dataset: take one of its series, as in dataset["male"]'),
        (lambda: qxcast.fit("deaths.csv"), "qxcast.read_dataset"),
        (lambda: qxcast.backtest(DATASET, candidates=["cbd"]), 'dataset["male"]'),
        (lambda: qxcast.project(MEN), "fit a model first"),
        (lambda: qxcast.project(FIT, 50), "settings go by keyword"),
        (lambda: qxcast.bootstrap(PROJECTION), "fit must be a Fit, and is a Projection"),
        (lambda: qxcast.Qx().read(FIT), "project it first"),
        (lambda: qxcast.write_table(FIT, "q.csv"), "project it first"),
        (lambda: qxcast.compare(PROJECTION, FIT), "other must be a Projection, and is a Fit"),
        (lambda: qxcast.Qx(PROJECTION), "qxcast.Qx(...).read(...)"),
        (lambda: qxcast.StudyBasis().run(PROJECTION, PROJECTION), "qxcast.study(...)"),
        (lambda: qxcast.study(MEN, "male", PROJECTION), "pass the dataset"),
        (lambda: qxcast.value(PROJECTION, POLICIES, year=2026, interest=0), '{"male": projection}'),
        (lambda: qxcast.value({"male": FIT}, POLICIES, year=2026, interest=0), "project it first"),
        (lambda: qxcast.read_dataset(["deaths.csv", "exposures.csv"]), "not in a list"),
        (lambda: qxcast.read_table(RATES), "a path or a DataFrame, and is an array"),
    ],
)
def test_a_wrong_kind_of_argument_says_what_to_pass(call, words):
    with pytest.raises(qxcast.InputError) as caught:
        call()
    assert words in str(caught.value)
    assert isinstance(caught.value, TypeError)


def test_a_fault_of_the_librarys_own_is_not_blamed_on_an_argument():
    with pytest.raises(AttributeError) as caught:
        qxcast.project(replace(FIT, surface=None))
    assert not isinstance(caught.value, qxcast.InputError)


@pytest.mark.parametrize(
    ("call", "fault", "words"),
    [
        (lambda: qxcast.fit(MEN, "lee-carter"), "union_tag_invalid", "Did you mean lee_carter? The models are auto,"),
        (lambda: qxcast.fit(MEN, "lee_carter", rank=2), "extra_forbidden", 'model={"name": ..., "rank": ...}'),
        (lambda: qxcast.project(FIT, horizn=5), "extra_forbidden", "Did you mean horizon?"),
        (lambda: qxcast.Qx(age=65), "extra_forbidden", "Did you mean ages?"),
    ],
)
def test_a_mistyped_name_is_still_a_validation_error(call, fault, words):
    with pytest.raises(ValidationError) as caught:
        call()
    assert words in str(caught.value)
    assert [error["type"] for error in caught.value.errors()] == [fault]


def test_functions_and_results_can_go_to_another_process():
    assert pickle.loads(pickle.dumps(qxcast.fit)) is qxcast.fit
    assert repr(pickle.loads(pickle.dumps(PROJECTION))) == repr(PROJECTION)


def test_policies_as_a_frame_a_file_and_a_list_agree(tmp_path):
    policies = [
        qxcast.Policy(id=1, series="male", birth_date="1955-06-07", product="annuity", amount=1200.5, timing="arrears"),
        qxcast.Policy(id=2, series="male", age=70, product="insurance", amount=50_000, term=10),
        qxcast.Policy(id=3, series="male", birth_date="1950-01-01", product="annuity", amount=800, timing="advance"),
    ]
    POLICIES.to_csv(tmp_path / "book.csv")
    expected, *others = (
        qxcast.value({"male": PROJECTION}, given, year=2026, interest=0.02).policies.rows()
        for given in (policies, POLICIES, tmp_path / "book.csv")
    )
    assert others == [expected, expected]


def test_a_curve_as_a_series_keeps_its_terms():
    def total(interest):
        return qxcast.value({"male": PROJECTION}, POLICIES, year=2026, interest=interest).summary()["total"]

    rows = [{"term": 5, "rate": 0.01}, {"term": 20, "rate": 0.03}]
    assert total(pd.Series([0.01, 0.03], index=[5, 20])) == total(pd.DataFrame(rows)) == total(rows)
    assert total(pd.Series([0.01, 0.03])) == total([0.01, 0.03]) != total(rows)

    curves = pd.DataFrame([{"term": 1, "rate": 0.0}, *rows])
    with pytest.raises(qxcast.InputError, match="set_index"):
        total(curves["rate"].iloc[2:])  # Its row number is no term.
    assert total(curves.iloc[1:].set_index("term")["rate"]) == total(rows)


def test_lives_as_a_frame():
    frame = pd.DataFrame({"lives": [1000, 2000], "amount": np.nan}, index=pd.Index([65, 70], name="age"))
    rows = [{"age": 65, "lives": 1000}, {"age": 70, "lives": 2000}]
    assert qxcast.FirstOrderBasis(method="uniform", lives=frame) == qxcast.FirstOrderBasis(method="uniform", lives=rows)


def test_a_surface_takes_frames_only_if_their_labels_agree():
    frame = pd.DataFrame(RATES, AGES, YEARS)
    assert np.array_equal(qxcast.Surface(list(AGES), range(1995, 2020), given_mx=frame).mx, RATES)
    with pytest.raises(qxcast.InputError, match="labels"):
        qxcast.Surface(AGES, YEARS, given_mx=frame[::-1])


@pytest.mark.parametrize("name", ["q.xlsx", "q.parquet", "q.xml"])
def test_a_written_table_reads_back(name, tmp_path):
    prudent = qxcast.FirstOrderBasis(method="margins", level_factor=0.9, year=2120).run(PROJECTION)
    qxcast.write_table(prudent, tmp_path / name)
    table = qxcast.read_table(tmp_path / name)
    assert table.is_first_order
    assert table.qx == pytest.approx(prudent.qx, rel=1e-9)


def test_a_refusal_leaves_an_old_file_whole(tmp_path):
    file = tmp_path / "q.xml"
    file.write_text("old")
    with pytest.raises(qxcast.InputError, match="one series"):
        qxcast.write_table({"male": PROJECTION, "female": PROJECTION}, file)
    assert file.read_text() == "old"


def test_several_projections_make_one_workbook(tmp_path):
    short = qxcast.project(FIT, paths=1, horizon=5)
    women = qxcast.project(qxcast.fit(DATASET["female"], "cbd"), paths=1, horizon=5)
    qxcast.write_table({"men": short, "women": women}, tmp_path / "q.xlsx")
    assert qxcast.read_table(tmp_path / "q.xlsx", sheet="q female").qx == pytest.approx(women.qx, rel=1e-9)


def test_a_file_of_both_sexes_says_what_they_have_in_common(tmp_path):
    def read_back(men, women, name="q.parquet", read=qxcast.Qx):
        cells = read(ages="60-70", years="2018-2022")
        qxcast.write_table({"male": cells.read(men), "female": cells.read(women)}, tmp_path / name)
        return qxcast.read_table(tmp_path / name, series="female")

    women = replace(PROJECTION, qx=0.5 * PROJECTION.qx, about=PROJECTION.about | {"series": "female"})
    for name in "q.parquet", "q.xlsx":
        table = read_back(PROJECTION, women, name)
        assert (table.first_projected_year, table.about["sex"], table.is_first_order) == (2020, "female", False)
        assert table.qx[0, 0] == pytest.approx(0.5 * PROJECTION.qx[5, 23], rel=1e-12)
    with pytest.raises(qxcast.InputError, match="export of mx"):
        read_back(PROJECTION, women, read=qxcast.Mx)

    margin = {"first_order": {"direction": "longevity", "trend_margin": None}}
    prudent_men, prudent_women = (replace(each, about=each.about | margin) for each in (PROJECTION, women))
    assert read_back(prudent_men, prudent_women).is_first_order
    assert "origin_unknown" in [notice.code for notice in read_back(PROJECTION, prudent_women).warnings]


def test_a_table_with_no_series_has_its_key_as_the_name_of_its_sheet(tmp_path):
    def table(qx):
        return qxcast.Projection.of_table(AGES[:2], YEARS[:2], np.full((2, 2), qx), {"model": "imported"}, ())

    qxcast.write_table({"female": table(0.01), "male": table(0.02)}, tmp_path / "q.xlsx")
    assert qxcast.read_table(tmp_path / "q.xlsx", sheet="q male").qx[0, 0] == 0.02
