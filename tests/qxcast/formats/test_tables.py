"""Tables out, and finished tables in."""

import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
from pymort import MortXML

import qxcast
from qxcast.formats.containers.sheet import Source
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.formats.writers.tables import write
from tests.shared_data import shared


def written(table, format, layout="long"):
    return b"".join(write([table], format, layout))


def published(name):
    return Source(name, shared(f"data/tables/{name}").read_bytes())


def values(xml):
    return MortXML(xml.decode("utf-8-sig")).Tables[0].Values["vals"]


@pytest.mark.parametrize("read", [qxcast.Qx, qxcast.Improvements])
def test_pymort_reads_our_xtbml_with_equal_values(sample_projection, read):
    table = read(years="2015-2030").read(sample_projection)
    assert values(written(table, "xtbml")).to_dict() == {
        (row["age"], row["year"]): row["value"] for row in table.rows()
    }


@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet", "xtbml"])
def test_what_we_write_imports_again(sample_projection, format, layout):
    content = written(qxcast.Qx(years="2020-2040").read(sample_projection), format, layout)
    again = ImportSettings().run(Source("ours", content))
    np.testing.assert_allclose(again.qx, sample_projection.qx[:, 45:66], rtol=1e-15 if format == "xlsx" else 0)


def test_wide_keeps_every_column_of_values(sample_projection):
    table = qxcast.Qx(ages="65,66", years="2030-2031", quantiles=0.9).read(sample_projection)
    frame = pd.read_csv(
        io.BytesIO(written(table, "csv", "wide")), index_col=["measure", "age"], float_precision="round_trip"
    )
    assert frame.shape == (6, 2) and frame.loc[("quantile_0.9", 66), "2031"] == table["quantile_0.9"][-1]


def test_text_stays_text_and_missing_stays_missing_in_every_format():
    texts = ["=1+1", "@SUM(A1)", "http://example.org", "007"]
    notice = qxcast.Notice("code", "=2+2")
    table = qxcast.Table({"id": texts, "value": np.array([1, np.nan, -2, 0])}, {"name": "=1+1"}, (notice,))
    assert written(table, "csv").decode().splitlines()[1:4] == ["'=1+1,1.0", "'@SUM(A1),", "http://example.org,-2.0"]
    book = openpyxl.load_workbook(io.BytesIO(written(table, "xlsx")))
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in book["table"]["A"][1:]] == [
        (text, "s", None) for text in texts
    ]
    assert [(cell.value, cell.data_type) for cell in book["about"]["B"][1:]] == [("=1+1", "s"), ("=2+2", "s")]
    parquet = pq.read_table(io.BytesIO(written(table, "parquet")))
    assert parquet.to_pylist() == json.loads(written(table, "json"))["rows"] == table.rows()
    assert json.loads(parquet.schema.metadata[b"qxcast"])["about"] == table.about


def test_2012_iam_with_mp_2020_prices_as_by_hand():
    table = published("t2585.xml")
    scale = published("t3610.xml")
    base = values(table.content)
    improvement = values(scale.content)
    alive = 1.0
    price = 0.0
    for k, age in enumerate(range(65, 121)):
        price += alive / 1.03**k
        factors = [1 - improvement[age, min(year, 2036)] for year in range(2013, 2026 + k)]
        alive *= 1 - base[age] * np.prod(factors)
    projection = ImportSettings(base_year=2012).run(table, scale)
    read = qxcast.Annuity(ages=65, years=2025, interest=0.03, timing="advance")
    assert read.read(projection)["value"][0] == pytest.approx(price, rel=1e-13)
    with pytest.raises(qxcast.InputError, match="Exchange the files"):
        ImportSettings(base_year=2012).run(scale, table)


def test_ag2024_keeps_its_values_and_is_closed_an_age_later():
    projection = ImportSettings().run(published("ag2024_male.csv"))
    assert (projection.qx[0, 0], projection.qx[120, 0], projection.qx[121, 0]) == (0.002072, 0.649824, 1)
    assert [warning.code for warning in projection.warnings] == ["table_closed"]
    assert 19 < qxcast.LifeExpectancy(ages=65, years=2025).read(projection)["value"][0] < 21.5
