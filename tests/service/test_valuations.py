"""Batches of prices, one-year capital and the valuation report, through the routes."""

import json

import pytest

import qxcast
from service.demo import synthetic_csv
from tests.client import refusal
from tests.service.in_process import local_client, run_jobs

ANNUITY = {"id": "A", "series": "male", "age": 65, "product": "annuity", "amount": 1000, "timing": "advance"}
INSURANCE = {"id": "I", "series": "male", "age": 62, "product": "insurance", "amount": 5000, "term": 20}
ONE_YEAR = {"paths": 1000}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    with local_client(tmp_path_factory.mktemp("valuations"), max_prices=100) as client:
        yield client


def created(client, path, **request):
    response = client.post(path, **request)
    assert response.status_code in (201, 202), response.text
    run_jobs(client)
    job = client.get(response.headers["location"]).json()
    assert job.get("status", "succeeded") == "succeeded", job
    return job


@pytest.fixture(scope="module")
def dataset(local):
    return created(local, "/v1/datasets", files={"file": ("s.csv", synthetic_csv())})["id"]


@pytest.fixture(scope="module")
def national(local, dataset):
    """Published as `national@1`."""
    fitting = {"dataset_id": dataset, "series": "male", "ages": [60, 95], "model": {"name": "lee_carter"}}
    fit = created(local, "/v1/fits", json=fitting)
    id = created(local, "/v1/projections", json={"fit_id": fit["id"], "paths": 50})["id"]
    assert local.put("/v1/tables/national", json={"projection_id": id}).is_success
    return id


@pytest.fixture(scope="module")
def finished(local):
    lines = [f"{age},{0.005 * 1.1 ** (age - 60):.6f}" for age in range(60, 110)]
    table = "\n".join(["age,qx", *lines, "110,1"])
    return created(local, "/v1/projections/import", files={"table": ("t.csv", table)}, data={"base_year": "2015"})["id"]


def body(projection, *policies, **settings):
    policies = policies or (ANNUITY, INSURANCE)
    return {"projections": {"male": projection}, "year": 2020, "interest": 0.02, "policies": policies} | settings


def test_a_batch_has_the_values_of_single_reads_and_stores_nothing(local, national):
    jobs = local.get("/v1/jobs").json()
    response = local.post("/v1/prices", json=body("national"))
    assert response.status_code == 200
    assert response.headers["cache-control"] == "no-store"
    assert local.get("/v1/jobs").json() == jobs

    def single(read, **query):
        path = f"/v1/projections/{national}/{read}"
        return local.get(path, params={"years": 2020, "interest": 0.02} | query).json()["rows"][0]["value"]

    table = response.json()
    assert table["rows"] == [
        {"id": "A", "value": pytest.approx(1000 * single("annuity", ages=65, timing="advance"))},
        {"id": "I", "value": pytest.approx(5000 * single("insurance", ages=62, term=20))},
    ]
    assert table["about"]["projections"]["male"]["table"] == "national@1"


def test_a_batch_as_a_file_keeps_its_warnings(local, national):
    response = local.post("/v1/prices?format=csv", json=body(national, interest=[0.01, 0.02]))
    assert [line.split(",")[0] for line in response.text.splitlines()] == ["id", "A", "I"]
    assert "curve_extended" in response.headers["qxcast-warnings"]


def test_a_bad_batch_is_refused(local, national):
    many = [ANNUITY | {"id": str(number)} for number in range(101)]
    refusal(local.post("/v1/prices", json=body(national, *many)), 422, "limit_exceeded")
    assert "'A'" in refusal(local.post("/v1/prices", json=body(national, ANNUITY | {"age": 20})), 422)["detail"]
    refusal(local.post("/v1/prices", json=body(national, one_year=ONE_YEAR)), 422)
    refusal(local.post("/v1/prices?format=xtbml", json=body(national)), 422)
    refusal(local.post("/v1/prices", json=body("absent")), 404)


@pytest.fixture(scope="module")
def with_capital(local, national):
    return created(local, "/v1/valuations", json=body("national", ANNUITY, one_year=ONE_YEAR))


def test_the_parts_of_a_job_give_the_librarys_capital(sample, with_capital):
    fit = qxcast.fit(sample["male"], "lee_carter", ages=(60, 95))
    projections = {"male": qxcast.project(fit, paths=1)}
    policies = [qxcast.Policy(**ANNUITY)]
    library = qxcast.value(projections, policies, {"male": fit}, year=2020, interest=0.02, one_year=ONE_YEAR)
    assert with_capital["result"]["one_year"] == library.summary()["one_year"]


def test_one_year_of_uploaded_policies_on_a_basis_that_borrows_its_trend(local, dataset, national, finished):
    borrowed = created(local, f"/v1/projections/{finished}/borrowed-trend", json={"donor": "national"})["id"]
    studied = {"dataset_id": dataset, "series": "male", "ages": [60, 95], "years": [2016, 2019], "reference": borrowed}
    study = created(local, "/v1/studies", json=studied)["id"]
    basis = created(local, f"/v1/studies/{study}/basis")["id"]

    fields = {name: json.dumps(value) for name, value in body(basis, one_year=ONE_YEAR).items() if name != "policies"}
    policies = "id,series,age,product,amount,timing\nA,male,65,annuity,1000,advance\n"
    job = created(local, "/v1/valuations", data=fields, files={"policies": ("p.csv", policies)})
    assert job["result"]["one_year"]["mean"] == pytest.approx(job["result"]["total"], rel=1e-3)
    assert job["result"]["one_year"]["capital"] > 0.001
    assert "one_year_level_fixed" in [notice["code"] for notice in job["warnings"]]


def test_one_year_is_refused_before_it_is_queued(local, national, finished):
    refusal(local.post("/v1/valuations", json=body(finished, one_year=ONE_YEAR)), 422, "no_model_to_refit")
    refusal(local.post("/v1/valuations", json=body(national, one_year={"paths": 10**6})), 422, "limit_exceeded")


BOOK = """\
Policy,Sex,Date of birth,Product,Amount,Timing,Frequency,Guarantee,Term,Cover,Spouse sex,Spouse DOB,Premium
,,,,$ a year,,,years,years,,,,$
A,M,03/04/1950,Annuity,"$12,000.50",advance,12,5,,Last survivor,M,05/06/1953,
E,M,07/08/1958,Endowment,"$50,000",,,,10,,,,"$4,000"
I,M,09/10/1955,Insurance,"$20,000",,,,15,Joint life,M,11/12/1956,$900
P,M,01/02/1957,Pure endowment,"$8,000",,,,5,,,,
"""


def test_a_typed_book_on_a_date_with_chance_deaths_one_year_and_its_report(local, national):
    settings = {"projections": {"male": national}, "interest": 0.02, "chance_deaths": True, "one_year": ONE_YEAR}
    fields = {name: json.dumps(value) for name, value in settings.items()} | {"valuation_date": "2020-09-30"}
    files = {"policies": ("p.csv", BOOK)}
    problem = refusal(local.post("/v1/valuations", data=fields, files=files), 422, "ambiguous_date")
    assert "date_format" in problem["detail"]

    job = created(local, "/v1/valuations", data=fields | {"date_format": "day_first"}, files=files)
    result = job["result"]
    assert result["sources"]["chance"]["share"] > 0.9
    assert result["one_year"]["mean"] == pytest.approx(result["total"], rel=1e-3)
    assert 0 < result["one_year"]["amount"] < result["standard_formula"]["capital"]
    assert [result["standard_formula"][name]["n_policies"] for name in ("longevity", "mortality")] == [2, 2]

    endowment = INSURANCE | {"product": "endowment", "amount": 50000, "term": 10, "premium": 4000}
    batch = body(
        national, endowment | {"age": None, "birth_date": "1958-08-07"}, year=None, valuation_date="2020-09-30"
    )
    (price,) = local.post("/v1/prices", json=batch).json()["rows"]
    rows = local.get(f"/v1/valuations/{job['id']}/policies").json()["rows"]
    assert rows[1]["value"] == pytest.approx(price["value"], rel=1e-12)
    assert rows[1]["age"] == pytest.approx(62 + 54 / 365)

    page = local.get(f"/v1/valuations/{job['id']}/report").text
    for words in "on 2020-09-30", "Chance: who dies when", "One year: 99.5%", "Standard formula: both", "premiums":
        assert words in page
