"""The names of resources, what they were made from, and what was made from them."""

import pytest

from service.synthetic import synthetic_records
from tests.client import refusal
from tests.service.access import new_name

RATES = "age,qx\n" + "".join(f"{age},{0.9 ** (120 - age) / 2}\n" for age in range(60, 121))


def post(client, path, **content):
    response = client.post(path, **content)
    assert response.status_code == 201, response.text
    return response.json()


def publish(client, name, projection_id):
    response = client.put(f"/v1/tables/{name}", json={"projection_id": projection_id})
    assert response.status_code == 201, response.text
    return response.json()


@pytest.fixture(scope="module")
def made(client):
    """One of each, on a dataset of their own."""
    table = new_name()
    dataset = client.upload(name="Ruritania")
    fit = client.run("fit", dataset_id=dataset, series="male", model={"name": "lee_carter"})
    projection = client.run("projection", fit_id=fit["id"], paths=50)
    publish(client, table, projection["id"])
    margins = {"method": "margins", "level_factor": 0.9}
    prudent = post(client, f"/v1/projections/{table}/first-order-rates", json=margins)
    publish(client, table, prudent["id"])

    files = {"table": ("annuitants.csv", RATES)}
    imported = post(client, "/v1/projections/import", files=files, data={"base_year": 2019})
    borrowed = post(client, f"/v1/projections/{imported['id']}/borrowed-trend", json={"donor": projection["id"]})
    files = {"records": ("p.csv", synthetic_records(lives=2000))}
    portfolio = post(client, "/v1/datasets", files=files, data={"name": "Pensioners", "study_end": "2019-12-31"})
    study = client.run("study", dataset_id=portfolio["id"], reference=f"{table}@1")
    basis = post(client, f"/v1/studies/{study['id']}/basis")
    policy = {"id": "A", "series": "male", "age": 65, "product": "annuity", "amount": 1, "timing": "advance"}
    valuation = client.run("valuation", projections={"male": table}, policies=[policy], year=2027, interest=0.025)
    return locals()


def test_each_kind_has_a_name_singly_and_in_lists(client, made):
    table = made["table"]
    expected = {
        "fit": "Ruritania, male, lee_carter",
        "projection": "Ruritania, male, lee_carter",
        "prudent": "Ruritania, male, lee_carter, first order (margins, longevity)",
        "imported": "annuitants, base 2019, imported",
        "borrowed": "annuitants, base 2019, imported, with the trend of (Ruritania, male, lee_carter)",
        "study": f"Pensioners, male, against {table}@1",
        "basis": f"Pensioners, male, basis on {table}@1",
        "valuation": f"Policies of 2027 at 2.5%, on {table}@2",
    }
    listed = {job["id"]: job["name"] for job in client.read("/v1/jobs", limit=20)["items"]}
    for key, name in expected.items():
        id = made[key]["id"]
        assert made[key]["name"] == client.read(f"/v1/jobs/{id}")["name"] == listed[id] == name


def test_made_from_has_the_direct_sources_and_the_version_asked_for(client, made):
    portfolio = {"id": made["portfolio"]["id"], "kind": "dataset", "name": "Pensioners", "table": None}
    reference = {key: made["projection"][key] for key in ("id", "kind", "name")} | {"table": f"{made['table']}@1"}
    assert made["study"]["made_from"] == [reference, portfolio]
    assert made["imported"]["made_from"] == []
    versions = client.read(f"/v1/tables/{made['table']}")["versions"]
    assert [each["made_from"][0]["name"] for each in versions] == [made["prudent"]["name"], made["projection"]["name"]]


def test_lists_keep_what_was_made_from_a_thing(client, made):
    def ids(path, source):
        return [item["id"] for item in client.read(path, made_from=source)["items"]]

    newest_first = ["valuation", "basis", "study", "borrowed", "prudent", "projection", "fit"]
    assert ids("/v1/jobs", made["dataset"]) == [made[key]["id"] for key in newest_first]
    assert ids("/v1/projections", made["portfolio"]["id"]) == [made["basis"]["id"]]
    assert ids("/v1/jobs", made["table"]) == [made["valuation"]["id"]]
    assert ids("/v1/jobs", made["valuation"]["id"]) == []
    refusal(client.get("/v1/jobs", params={"made_from": "fit_" + "0" * 24}), 404, "not_found")


def test_every_version_made_from_a_thing_is_listed_page_by_page(client, made):
    first = client.read("/v1/tables", made_from=made["dataset"], limit=1)
    second = client.read("/v1/tables", made_from=made["dataset"], limit=1, cursor=first["next_cursor"])
    references = [version["reference"] for version in first["items"] + second["items"]]
    assert references == [f"{made['table']}@2", f"{made['table']}@1"]
    assert second["next_cursor"] is None
    assert [each["version"] for each in client.read("/v1/tables", made_from=made["prudent"]["id"])["items"]] == [2]


def test_a_table_from_another_installation_and_what_is_made_from_it(client, made):
    file = client.get(f"/v1/tables/{made['table']}@1/export").content
    version = post(client, "/v1/tables/import", files={"file": ("t.zip", file)}, data={"name": f"{made['table']}-live"})
    name = f"Ruritania, male, imported from {made['table']}@1"
    assert version["made_from"][0]["name"] == name
    again = client.run(
        "projection", fit_id=version["provenance"]["fit_id"], paths=10, select_factors={"factors": [0.8]}
    )
    assert again["name"] == f"{name}, select"
