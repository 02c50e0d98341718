"""Tables over HTTP: datasets, projections, named tables, imports and valuations."""

import io
import json
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pandas as pd
import pytest

import qxcast
from service.routes.reads import READS
from tests.client import WAIT, refusal
from tests.shared_data import hmd_files, shared

QUERIES = {
    "annuity": {"ages": "60-62", "interest": 0.02, "timing": "advance", "frequency": 12, "quantiles": "0.025,0.975"},
    "insurance": {"ages": "30,65", "years": 2025, "interest": 0.03, "term": 20},
    "endowment": {"ages": 45, "interest": 0.03, "term": 20, "premium": 0.04, "quantiles": 0.5},
    "pure-endowment": {"ages": 45, "interest": 0.03, "term": 20, "cover": "last_survivor", "spouse_age": 40},
    "net-premium": {"ages": 45, "interest": 0.03, "product": "insurance", "premium_frequency": 12, "quantiles": 0.5},
    "life-table": {"cohort": 1960},
    "first-order-rates": {"method": "quantile", "ages": 65},
    "indices": {"band": "hunter"},
    "scenarios": {"ages": 65, "paths": 3},
}
PLAIN = "year,age,deaths,exposure\n2000,60,10,1000\n2000,61,11,990\n2001,60,9,1000\n2001,61,12,995\n"


@pytest.mark.parametrize("name", READS)
def test_each_read_is_the_librarys_in_every_format(client, dataset_id, projection_id, sample_fit, name):
    query = QUERIES.get(name, {"ages": "65,110"})
    path = f"/v1/projections/{projection_id}/{name}"
    expected = READS[name](**query).read(qxcast.project(sample_fit, paths=200))
    answer = client.read(path, **query)
    assert answer["rows"] == expected.rows()
    assert (answer["about"]["projection_id"], answer["about"]["dataset_id"]) == (projection_id, dataset_id)
    for format, reader in {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}.items():
        frame = reader(io.BytesIO(client.get(path, params=query | {"format": format}).content))
        pd.testing.assert_frame_equal(frame, expected.to_frame(), check_dtype=False, rtol=1e-12)
        assert client.get(path, params=query | {"format": format, "layout": "wide"}).status_code == 200


def test_a_read_has_an_etag_for_each_question(client, projection_id):
    path = f"/v1/projections/{projection_id}/qx"
    tag = client.get(f"{path}?ages=65").headers["etag"]
    assert client.get(f"{path}?ages=65", headers={"If-None-Match": tag}).status_code == 304
    assert client.get(f"{path}?ages=66", headers={"If-None-Match": tag}).status_code == 200


def test_scenarios_are_streamed(client, projection_id):
    with client.stream("GET", f"/v1/projections/{projection_id}/scenarios?paths=5&format=csv") as response:
        assert "content-length" not in response.headers
        assert sum(1 for _ in response.iter_lines()) == 1 + 5 * 121 * 130


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("annuity?ages=65&interest=2&timing=advance", "write 2% as 0.02"),
        ("annuity?ages=65&interest=nan&timing=advance", "interest"),
        ("annuity?ages=65&interest=0.02", "timing"),
        ("annuity?ages=65&interest=0.02&interest=0.03&timing=advance", "interest"),
        ("life-expectancy?ages=0&years=2060", "horizon of at least 161"),
        ("qx?ages=121", "within 0-120"),
        ("qx?ages=", "whole number"),
        ("qx?years=1900", "within 1975-2149"),
        ("qx?years=2030&cohorts=1960", "one of them"),
        ("qx?quantiles=95", "less than 1"),
        ("mx?format=xtbml", "XTbML"),
        ("life-table", "either year"),
        ("scenarios?paths=201", "200 paths"),
        ("first-order-rates", "method"),
    ],
)
def test_a_read_that_cannot_be_answered_says_why(client, projection_id, query, words):
    assert words in refusal(client.get(f"/v1/projections/{projection_id}/{query}"), 422)["detail"]


def test_a_deleted_projection_is_gone_at_once(client, fit_id):
    id = client.run("projection", fit_id=fit_id, paths=1)["id"]
    client.value(id, "survival", ages=65)
    client.delete(f"/v1/projections/{id}")
    refusal(client.get(f"/v1/projections/{id}/survival?ages=65"), 404)


def test_what_can_be_read_off_a_dataset_and_a_fit(client, dataset_id, fit_id):
    path = f"/v1/datasets/{dataset_id}"
    (cell,) = client.read(f"{path}/cells", series="male", ages=65, years=2000)["rows"]
    assert cell["mx"] == cell["deaths"] / cell["exposure"]
    assert 70 < client.read(f"{path}/life-table", series="male", year=2000)["rows"][0]["ex"] < 85
    assert client.read(f"{path}/graduation", series="male", year=2000)["rows"][65]["value"] == pytest.approx(
        cell["mx"], rel=0.1
    )
    assert client.read(f"{path}/trend-tests", series="male", ages=70)["rows"][0]["von_neumann_p_value"] < 0.001
    decomposition = client.read(f"{path}/variance-decomposition", series="male", bands="1-45,61-90")
    assert [band["ages"] for band in decomposition["bands"]] == [[1, 45], [61, 90]]
    assert (
        client.read(f"/v1/fits/{fit_id}/diagnostics", exclude_years="1980-1984,1990")["durbin_watson"]["age"][
            "n_series"
        ]
        == 39
    )
    assert len(client.read(f"/v1/fits/{fit_id}/residuals", kind="anscombe")["rows"]) == 101 * 45
    refusal(client.get(f"/v1/fits/{fit_id}/counts"), 422, "not_available")
    model = {"name": "polynomial_glm", "age_degree": 3}
    polynomial = client.run("fit", dataset_id=dataset_id, series="male", ages=[50, 90], model=model)["id"]
    assert len(client.read(f"/v1/fits/{polynomial}/counts", years="2020-2021")["rows"]) == 82


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        ("Dear colleague,\nhere are the data.\n", "not_a_table", 1),
        ("<!DOCTYPE html><html><body>Please log in</body></html>", "not_a_table", 1),
        ("", "not_a_table", 1),
        (PLAIN.replace(",9,", ",-9,"), "invalid_value", 4),
        (PLAIN + "2000,61,11,990\n", "duplicate_cell", 6),
    ],
)
def test_a_refused_upload_names_the_place_and_stores_nothing(client, service, text, code, line):
    before = service.query("SELECT count(*) FROM resources")
    problem = refusal(client.post("/v1/datasets", files={"file": ("mine.csv", text)}), 422, code)
    assert (problem["errors"][0]["file"], problem["errors"][0]["line"]) == ("mine.csv", line)
    assert service.query("SELECT count(*) FROM resources") == before


def test_forms_that_are_wrong(client):
    file = {"file": ("mine.csv", PLAIN)}
    refusal(client.post("/v1/datasets", data={"name": "no file"}), 422, "no_files")
    for fields in {"colour": "red"}, {"columns": "{"}, {"exposure": "half"}, {"deaths": "not a file"}:
        refusal(client.post("/v1/datasets", files=file, data=fields), 422, "invalid_request")
    mixed = [("file", path.read_bytes()) for path in (hmd_files("NLD")[0], hmd_files("USA")[1])]
    refusal(client.post("/v1/datasets", files=mixed), 422, "files_misaligned")
    renamed = client.post(
        "/v1/datasets", files={"file": PLAIN.replace("deaths", "zz")}, data={"columns": '{"deaths": "zz"}'}
    )
    assert renamed.json()["series"] == ["total"]


def test_users_text_stays_text(client):
    name = '=1+1<script>"\r\n'
    files = {"file": ("a\u202e'.csv", PLAIN)}
    id = client.post("/v1/datasets", files=files, data={"name": name}).json()["id"]
    about = openpyxl.load_workbook(io.BytesIO(client.get(f"/v1/datasets/{id}/cells?format=xlsx").content))["about"]
    (cell,) = [value for key, value in about.iter_rows() if key.value == "dataset_name"]
    assert cell.value.startswith("=1+1") and cell.data_type == "s"
    assert "<script>" not in client.get(f"/v1/datasets/{id}/report").text
    assert client.get(f"/v1/datasets/{id}/files/0").headers["content-disposition"].endswith("''a%27.csv")


def test_a_first_order_basis_is_stored_and_priced_on(client, projection_id):
    path = f"/v1/projections/{projection_id}/first-order-rates"
    lives = [{"age": age, "lives": 2000} for age in range(60, 90)]
    response = client.post(path, json={"method": "uniform", "lives": lives})
    assert response.status_code == 201 and response.json()["request"]["year"] == 2020
    loaded = response.json()["id"]
    annuity = {"ages": 65, "interest": 0.02, "timing": "arrears"}
    assert client.value(loaded, "annuity", **annuity) > client.value(projection_id, "annuity", **annuity)
    for query in "qx?quantiles=0.5", "scenarios", "indices", "first-order-rates?method=uniform":
        refusal(client.get(f"/v1/projections/{loaded}/{query}"), 422)
    refusal(
        client.post(path, json={"method": "portfolio", "lives": [{"age": 65, "lives": 20}]}), 422, "portfolio_too_small"
    )
    assert "Best estimate and first-order rates" in client.get(f"/v1/projections/{loaded}/report").text


def test_a_basis_with_amounts_reports_its_confidence_and_warns_where_it_is_imprudent(client, projection_id):
    lives = [{"age": 65, "lives": 1, "amount": 1000 + 10 * (number % 500)} for number in range(5000)]
    path = f"/v1/projections/{projection_id}/first-order-rates"
    basis = client.post(path, json={"method": "quantile", "lives": lives, "interest": 0.03}).json()
    assert 0.99 <= basis["result"]["first_order"]["achieved_confidence"] < 0.996
    assert client.post(path, json=basis["request"]).json()["result"] == basis["result"]

    cover = client.read(f"/v1/projections/{basis['id']}/insurance", ages=65, interest=0.03, term=10)
    policy = {"id": "A", "series": "male", "age": 65, "product": "insurance", "amount": 1}
    valuation = client.run("valuation", projections={"male": basis["id"]}, year=2020, interest=0.03, policies=[policy])
    for answer in cover, valuation:
        (warning,) = [warning for warning in answer["warnings"] if warning["code"] == "imprudent_basis"]
        assert "best estimate, by" in warning["detail"]


def test_a_finished_table_is_imported(client):
    files = {
        "table": shared("data/tables/t2585.xml").read_bytes(),
        "improvements": shared("data/tables/t3610.xml").read_bytes(),
    }
    refusal(client.post("/v1/projections/import", files=files), 422, "base_year_needed")
    job = client.post("/v1/projections/import", files=files, data={"base_year": "2012"}).json()
    assert client.value(job["id"], "qx", ages=0, years=2012) == 0.001605
    assert client.get(f"/v1/projections/{job['id']}/report").status_code == 200


def test_a_name_follows_the_latest_version_and_a_version_stays(client, fit_id, projection_id):
    later = client.run("projection", fit_id=fit_id, jump_off="observed", paths=200)["id"]
    first = client.put("/v1/tables/annuity-male", json={"projection_id": projection_id, "note": "First"})
    assert (first.status_code, first.json()["reference"]) == (201, "annuity-male@1")
    assert client.value("annuity-male", "survival", ages=65) == client.value(projection_id, "survival", ages=65)
    for status in 201, 412:
        second = client.put(
            "/v1/tables/annuity-male", json={"projection_id": later}, headers={"If-Match": first.headers["etag"]}
        )
        assert second.status_code == status
    latest = client.get("/v1/projections/annuity-male/survival?ages=65")
    assert (latest.json()["about"]["table"], latest.headers["cache-control"]) == ("annuity-male@2", "no-store")
    assert client.read("/v1/projections/annuity-male@1")["id"] == projection_id
    table = client.read("/v1/tables/annuity-male")
    assert [version["note"] for version in table["versions"]] == ["", "First"] and table["publisher"] == "a publish key"
    assert {"sha256", "seed", "fit_id"} <= table["provenance"].keys()
    refusal(client.delete(f"/v1/projections/{later}"), 409, "in_use")
    refusal(client.get("/v1/projections/annuity-male@3/qx"), 404)
    for name in "import", projection_id, "a@1", "a b":
        refusal(client.put(f"/v1/tables/{name}", json={"projection_id": later}), 422, "invalid_name")


def test_a_retried_publication_makes_one_version(client, projection_id):
    def put(note="", **headers):
        return client.put("/v1/tables/retried", json={"projection_id": projection_id, "note": note}, headers=headers)

    once = {"Idempotency-Key": "publication", "If-None-Match": "*"}
    with ThreadPoolExecutor(4) as pool:
        assert {answer.json()["version"] for answer in pool.map(lambda _: put(**once), range(8))} == {1}
    assert (put("other", **once).status_code, put(**{"If-None-Match": "*"}).status_code) == (422, 412)
    assert put().json()["version"] == 2
    assert client.read("/v1/projections/retried")["provenance"]["table"] == "retried@2"


def test_a_repeated_field_is_refused_and_the_models_are_paged(client):
    table = ("table", ("t.csv", b"age,qx\n60,0.01\n61,1\n"))
    assert client.post("/v1/projections/import", files=[table, table]).json()["errors"][0]["field"] == "table"
    assert client.get("/v1/jobs?status=failed&status=queued").status_code == 422
    first = client.read("/v1/models", limit=5)
    rest = client.read("/v1/models", cursor=first["next_cursor"])
    assert first["items"] + rest["items"] == client.read("/v1/models")["items"] and len(first["items"]) == 5


def test_concurrent_publishing_never_skips_or_repeats_a_version(client, projection_id):
    with ThreadPoolExecutor(20) as pool:
        answers = pool.map(lambda _: client.put("/v1/tables/busy", json={"projection_id": projection_id}), range(40))
        assert sorted(answer.json()["version"] for answer in answers) == list(range(1, 41))
    tables = client.read("/v1/tables", limit=1000)["items"]
    assert [item["version"] for item in tables if item["name"] == "busy"] == [40]


def test_a_valuation_from_json_and_from_a_file(client, projection_id):
    client.put("/v1/tables/pensions", json={"projection_id": projection_id})
    policy = {"id": "=A1", "series": "male", "age": 65, "product": "annuity", "amount": 1000, "timing": "arrears"}
    job = client.run("valuation", projections={"male": "pensions"}, year=2025, interest=0.02, policies=[policy])
    price = client.value(projection_id, "annuity", ages=65, years=2025, interest=0.02, timing="arrears")
    assert job["result"]["total"] == pytest.approx(1000 * price, rel=1e-13)
    assert job["request"]["projections"] == {"male": "pensions@1"}
    assert client.run("valuation", **job["request"])["result"] == job["result"]
    flows = client.read(f"/v1/valuations/{job['id']}/cash-flows")["rows"]
    assert sum(row["present_value"] for row in flows) == pytest.approx(job["result"]["total"])
    assert "'=A1," in client.get(f"/v1/valuations/{job['id']}/policies?format=csv").text

    form = {"projections": json.dumps({"male": projection_id}), "year": "2025", "interest": "0.02"}
    text = "id;series;age;product;amount;timing\nA1;M;65;annuity;1000,00;arrears\n"
    uploaded = client.post("/v1/valuations", data=form, files={"policies": ("p.csv", text)}, headers=WAIT).json()
    assert (
        uploaded["result"]["total"]
        == client.run("valuation", **uploaded["request"])["result"]["total"]
        == job["result"]["total"]
    )
    bad = client.post("/v1/valuations", data=form, files={"policies": ("p.csv", text + "A2;M;130;annuity;5;arrears\n")})
    assert refusal(bad, 422)["errors"][0]["line"] == 3
    body = job["request"] | {"policies": [policy, policy | {"age": -1}]}
    assert refusal(client.post("/v1/valuations", json=body), 422)["errors"][0]["field"] == "policies.1.age"
