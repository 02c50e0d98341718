"""A DataFrame gives the numbers that the same file gives."""

import io

import numpy as np
import pandas as pd
import pytest

import qxcast
from tests.shared_data import hmd, hmd_files, shared

AGES = np.arange(60, 70)
YEARS = np.arange(2000, 2006)
DEATHS = np.random.default_rng(1).poisson(100, (len(AGES), len(YEARS))).astype(float)
EXPOSURE = np.random.default_rng(2).uniform(9000, 11000, DEATHS.shape)

RECORDS = """id,sex,birth_date,entry_date,exit_date,status,amount,smoker
9007199254740993,M,1950-03-15,2015-06-01,2021-05-26,dead,1200.5,True
9007199254740992,M,1948-11-02,2016-01-01,,alive,800,False
3,F,1951-07-30,2017-02-28,2020-02-29,lapsed,950,False
"""


def long_frame():
    ages, years = np.meshgrid(AGES, YEARS, indexing="ij")
    columns = {"year": years, "age": ages, "deaths": DEATHS, "exposure": EXPOSURE}
    return pd.DataFrame({name: grid.ravel() for name, grid in columns.items()}).assign(sex="male")


LONG_FORMS = {
    "plain": lambda frame: frame,
    "shuffled, with its old row numbers": lambda frame: frame.sample(frac=1, random_state=1),
    "indexed": lambda frame: frame.set_index(["sex", "year", "age"]),
    "indexed by a column that it keeps": lambda frame: frame.set_index("age", drop=False),
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda frame: frame.astype({"sex": pd.CategoricalDtype(["female", "male"]), "age": "category"}),
    "objects": lambda frame: frame.astype(object),
    "years as periods": lambda frame: frame.assign(year=pd.PeriodIndex(frame.year.astype(str), freq="Y")),
    "years as dates": lambda frame: frame.assign(year=pd.to_datetime(frame.year.astype(str))),
    "pivoted": lambda frame: frame.pivot(index="age", columns=["sex", "year"], values=["deaths", "exposure"]),
    "joined": lambda frame: pd.concat({"male": frame.drop(columns="sex")}, names=["sex"]),
}


@pytest.mark.parametrize("form", LONG_FORMS)
def test_a_long_frame_keeps_every_digit(form):
    men = qxcast.read_dataset(LONG_FORMS[form](long_frame()))["male"]
    assert (men.ages.tolist(), men.years.tolist()) == (AGES.tolist(), YEARS.tolist())
    assert np.array_equal(men.deaths, DEATHS)
    assert np.array_equal(men.exposure, EXPOSURE)


WIDE_FORMS = {
    "an index with no name": lambda frame: frame,
    "a named index": lambda frame: frame.rename_axis(index="age", columns="year"),
    "a column of ages": lambda frame: frame.rename_axis("age").reset_index(),
    "ages across": lambda frame: frame.T,
    "a series": lambda frame: frame.rename_axis(index="age", columns="year").stack(),
}


@pytest.mark.parametrize("form", WIDE_FORMS)
def test_a_wide_frame_keeps_every_digit(form):
    deaths, exposure = (WIDE_FORMS[form](pd.DataFrame(grid, AGES, YEARS)) for grid in (DEATHS, EXPOSURE))
    series = qxcast.read_dataset(deaths=deaths, exposures=exposure)[None]
    assert series.ages.tolist() == AGES.tolist()
    assert np.array_equal(series.deaths, DEATHS)
    assert np.array_equal(series.exposure, EXPOSURE)


@pytest.mark.parametrize("dtype", ["float64", "Float64", "object"])
def test_a_missing_value_stays_missing(dtype):
    frame = long_frame().astype({"exposure": dtype})
    frame.loc[7, "exposure"] = None
    men = qxcast.read_dataset(frame)["male"]
    assert np.argwhere(np.isnan(men.mx)).tolist() == [[1, 1]]


def test_row_numbers_are_never_taken_for_ages():
    with pytest.raises(qxcast.InputError, match=r'rename_axis\("age"\)'):
        qxcast.read_dataset(pd.DataFrame(DEATHS / EXPOSURE, columns=YEARS), measure="mx")
    table = pd.DataFrame({"age": [60, 61, 62], "qx": [0.1, 0.2, 0.3]})
    with pytest.raises(qxcast.InputError, match="Add a column age"):
        qxcast.read_table(table[table.age > 60]["qx"])


def test_a_level_with_no_name_is_not_dropped():
    frame = long_frame().drop(columns="sex")
    with pytest.raises(qxcast.InputError, match="level with no name"):
        qxcast.read_dataset(pd.concat({"male": frame, "female": frame}))


def test_a_fault_is_placed_as_in_a_file_with_a_header():
    frame = long_frame()
    frame.loc[3, "deaths"] = -1
    with pytest.raises(qxcast.InputError, match="DataFrame, line 5, column 3"):
        qxcast.read_dataset(frame)


def test_real_files_through_pandas():
    deaths, exposures = (pd.read_csv(file, sep=r"\s+", skiprows=2, na_values=".") for file in hmd_files("BEL"))
    dataset = qxcast.read_dataset(deaths=deaths, exposures=exposures)
    for sex in "male", "female":
        assert dataset[sex].open_top
        assert np.array_equal(dataset[sex].mx, hmd("BEL")[sex].mx, equal_nan=True)


@pytest.mark.parametrize("zone", [None, "Pacific/Auckland"])
def test_records_with_dates_long_ids_and_flags(zone, tmp_path):
    file = tmp_path / "records.csv"
    file.write_text(RECORDS)
    frame = pd.read_csv(io.StringIO(RECORDS), index_col="id", dtype={"status": "category"})
    for name in "birth_date", "entry_date", "exit_date":
        frame[name] = pd.to_datetime(frame[name]).dt.tz_localize(zone)
    options = {"study_end": pd.Timestamp("2021-12-31"), "factors": ["smoker"]}
    expected = qxcast.read_records(file, **options)
    dataset = qxcast.read_records(frame, **options)
    assert dataset.record_cells["male"].factors["smoker"].levels == ("False", "True")
    for sex in "male", "female":
        assert np.array_equal(dataset[sex].exposure, expected[sex].exposure)
        assert np.array_equal(dataset[sex].deaths, expected[sex].deaths)


def test_a_finished_table():
    file = shared("data/tables/ag2024_male.csv")
    frame = pd.read_csv(file, index_col=0, float_precision="round_trip").rename_axis("age")
    assert np.array_equal(qxcast.read_table(frame).qx, qxcast.read_table(file).qx)


def test_a_table_and_its_improvements_as_series():
    ages = pd.Index([65, 66], name="age")
    qx = pd.Series([0.01, 0.011], index=ages, name="qx", dtype="float32")
    table = qxcast.read_table(qx, pd.Series([0.02, 0.01], index=ages), base_year=2020)
    assert qxcast.Qx(years=2022).read(table)["value"] == pytest.approx([0.01 * 0.98**2, 0.011 * 0.99**2], rel=1e-12)
