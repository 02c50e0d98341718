"""Trends, selection and borrowing over HTTP."""

import csv
import json

import pytest

from service.demo import synthetic_csv
from tests.client import refusal
from tests.service.in_process import local_client, run_jobs
from tests.shared_data import shared

ANNUITY = {"ages": 65, "years": 2026, "interest": 0.02, "timing": "advance"}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    with local_client(tmp_path_factory.mktemp("service")) as client:
        yield client


def created(response):
    assert response.status_code in (200, 201, 202), response.text
    return response.json()


def imported(local, files, **fields):
    form = {name: value if isinstance(value, str) else json.dumps(value) for name, value in fields.items()}
    uploads = {field: (path.name, path.read_bytes()) for field, path in files.items()}
    return created(local.post("/v1/projections/import", files=uploads, data=form))


def row(local, projection, read, **query):
    (only,) = created(local.get(f"/v1/projections/{projection}/{read}", params=query))["rows"]
    return only


def avoe():
    return {"table": shared("data/offices/avoe2005r/Austria_Annuities_AVOe2005R.csv")}


def test_dav_first_order_with_selection(local):
    folder = shared("data/offices/dav2004r")
    files = {
        "table": folder / "Germany_Annuities_DAV2004R.csv",
        "trend_table": folder / "Germany_Annuities_DAV2004R_Trends.csv",
    }
    fields = {
        "part": "9",
        "deferment_part": "11",
        "base_year": 1999,
        "trend": {"measure": "force", "part": 9},
        "select_factors": {"factors": [0.670538] + 4 * [0.876209], "counts_from": "first_payment"},
        "first_order": "longevity",
    }
    job = imported(local, files, **fields)
    assert job["result"]["selection"] == {"period": 5, "ages": [0, 121], "counts_from": "first_payment"}
    assert job["result"]["trend"]["measure"] == "force"

    workbook = shared("reference/first-order-tables/dav2004r_workbook_male_60_in_2005.csv")
    for duration, cell in enumerate(list(csv.DictReader(workbook.read_text().splitlines()))[:7]):
        qx = row(local, job["id"], "qx", ages=cell["age"], years=cell["year"], duration=duration)["value"]
        assert qx == pytest.approx(float(cell["first_select"]), rel=1e-13)
    terms = {"ages": 65, "years": 2005, "interest": 0.0275, "timing": "advance", "duration": 0}
    assert row(local, job["id"], "annuity", **terms)["value"] == pytest.approx(17.209861, abs=5e-7)

    again = imported(local, files, **{name: value for name, value in job["request"].items() if value is not None})
    assert again["result"] == job["result"]
    assert "the first payment" in local.get(f"/v1/projections/{job['id']}/report").text
    margins = {"method": "margins", "level_factor": 0.9}
    refusal(local.post(f"/v1/projections/{job['id']}/first-order-rates", json=margins), 422, "already_first_order")


def test_a_select_table_and_its_margins_come_back_from_xtbml(local):
    table = imported(local, {"table": shared("reference/select-and-textbook/t428.csv")}, base_year=2020, horizon=50)[
        "id"
    ]
    margins = {"method": "margins", "level_factor": 0.9, "year": 2026}
    basis = created(local.post(f"/v1/projections/{table}/first-order-rates", json=margins))["id"]
    for projection in table, basis:
        exported = local.get(f"/v1/projections/{projection}/qx", params={"format": "xtbml"})
        again = created(local.post("/v1/projections/import", files={"table": exported.content}))
        assert again["result"]["selection"] == {"period": 15, "ages": [0, 80], "counts_from": "sale"}
        expected = row(local, projection, "annuity", **ANNUITY, duration=0)["value"]
        assert row(local, again["id"], "annuity", **ANNUITY, duration=0)["value"] == pytest.approx(expected, rel=1e-13)
        assert expected > row(local, projection, "annuity", **ANNUITY)["value"]


def test_avoe(local):
    damping = {"method": "arctan", "halved_after": 100}
    trend = {"measure": "force", "part": "trendM", "damping": damping, "first_year": 2000}
    job = imported(local, avoe(), part="qx2001", base_year=2001, trend=trend)
    annuity = row(local, job["id"], "annuity", ages=65, years=2000, interest=0.04, timing="advance")
    assert annuity["value"] == pytest.approx(14.45515691204127, rel=1e-13)  # The workbook's, for men born in 1935.


def test_a_base_table_borrows_from_a_named_projection(local):
    dataset = created(local.post("/v1/datasets", files={"file": ("synthetic.csv", synthetic_csv())}))["id"]
    fit = created(
        local.post("/v1/fits", json={"dataset_id": dataset, "series": "male", "model": {"name": "lee_carter"}})
    )["id"]
    run_jobs(local)
    donor = created(local.post("/v1/projections", json={"fit_id": fit, "paths": 100, "horizon": 70}))["id"]
    run_jobs(local)
    created(local.put("/v1/tables/nation", json={"projection_id": donor}))
    table = imported(local, avoe(), part="qx2001", base_year=2001)["id"]

    job = created(local.post(f"/v1/projections/{table}/borrowed-trend", json={"donor": "nation"}))
    assert job["request"] == {"from_year": 2001, "donor": "nation@1"}
    assert job["provenance"]["finished_table_id"] == table
    assert job["provenance"]["donor"]["projection_id"] == donor
    assert local.delete(f"/v1/projections/{table}").status_code == 409

    created(local.put("/v1/tables/base", json={"projection_id": job["id"]}))
    annuity = row(local, "base", "annuity", **ANNUITY, quantiles="0.05,0.95")
    assert annuity["quantile_0.05"] < annuity["value"] < annuity["quantile_0.95"]
    assert annuity["value"] > row(local, table, "annuity", **ANNUITY)["value"]

    policy = {"id": "1", "series": "male", "age": 65, "amount": 1, "product": "annuity", "timing": "advance"}
    request = {"projections": {"male": "base"}, "year": 2026, "interest": 0.02, "policies": [policy]}
    valuation = created(local.post("/v1/valuations", json=request))["id"]
    run_jobs(local)
    result = created(local.get(f"/v1/valuations/{valuation}"))["result"]
    assert result["total"] == pytest.approx(annuity["value"])
    assert result["distribution"]["sd"] > 0

    margin = {"method": "quantile", "year": 2026, "lives": [{"age": 65, "lives": 1e5}]}
    prudent = created(local.post("/v1/projections/base/first-order-rates", json=margin))["id"]
    assert row(local, prudent, "annuity", **ANNUITY)["value"] > annuity["quantile_0.95"]
    for projection in job["id"], prudent:
        assert "with the trend of lee_carter" in local.get(f"/v1/projections/{projection}/report").text
    refusal(local.post(f"/v1/projections/{table}/borrowed-trend", json={"donor": prudent}), 422, "invalid_donor")
