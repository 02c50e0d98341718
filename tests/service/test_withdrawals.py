"""A withdrawn version is skipped by its bare name, and warns wherever it is still used."""

import io
import json

import openpyxl
import pyarrow.parquet as pq
import pytest

from tests.client import refusal
from tests.service.access import codes, finished_table, on, publish

REASON = "The <wrong> year's exposures"
FORMATS = "json", "csv", "xlsx", "parquet", "xtbml"
JOINT = {"ages": 65, "years": 2020, "term": 1, "cover": "joint_life", "spouse_age": 65}


def withdraw(client, reference, reason=REASON):
    return client.post(f"/v1/tables/{reference}/withdraw", json={"reason": reason})


class Scene:
    """A table of two versions, what was read and made of the second, and then its withdrawal."""

    def __init__(self, client):
        self.first = finished_table(client, 0.01)
        self.second = finished_table(client, 0.02)
        self.name = publish(client, self.first, self.second)
        self.pinned = f"{self.name}@2"
        self.qx = f"/v1/projections/{self.pinned}/qx"
        self.reads = {format: client.get(self.qx, params={"format": format}) for format in FORMATS}
        self.table_etag = client.get(f"/v1/tables/{self.name}").headers["etag"]
        self.valuation = client.run("valuation", **on(self.name))
        margins = {"method": "margins", "level_factor": 0.9}
        self.loaded = client.post(f"/v1/projections/{self.pinned}/first-order-rates", json=margins).json()["id"]
        self.answer = withdraw(client, self.pinned)


@pytest.fixture(scope="module")
def scene(client):
    return Scene(client)


def test_the_bare_name_skips_it_and_the_history_keeps_it(client, scene):
    assert scene.answer.json()["withdrawal"]["reason"] == REASON
    read = client.read(f"/v1/projections/{scene.name}/qx", ages=65, years=2020)
    assert (read["about"]["table"], read["rows"][0]["value"]) == (f"{scene.name}@1", 0.01)
    assert "table_withdrawn" not in codes(read)

    table = client.get(f"/v1/tables/{scene.name}", headers={"If-None-Match": scene.table_etag}).json()
    assert (table["version"], table["withdrawal"]) == (1, None)
    assert [(each["version"], bool(each["withdrawal"])) for each in table["versions"]] == [(2, True), (1, False)]
    listed = {each["name"]: each["version"] for each in client.read("/v1/tables", limit=1000)["items"]}
    assert listed[scene.name] == 1


@pytest.mark.parametrize("format", FORMATS)
def test_a_pinned_read_keeps_its_numbers_warns_and_has_a_new_etag(client, scene, format):
    before = scene.reads[format]
    after = client.get(scene.qx, params={"format": format}, headers={"If-None-Match": before.headers["etag"]})
    assert after.status_code == 200 and after.headers["etag"] != before.headers["etag"]
    assert b"withdrawn" not in before.content
    if format == "json":
        assert after.json()["rows"] == before.json()["rows"]
        assert REASON in after.json()["warnings"][0]["detail"]
        return
    assert "table_withdrawn" in after.headers["qxcast-warnings"]
    if format == "csv":
        assert after.content == before.content
    elif format == "xlsx":
        about = dict(openpyxl.load_workbook(io.BytesIO(after.content)).worksheets[1].values)
        assert REASON in about["warning.table_withdrawn"]
    elif format == "parquet":
        assert b"table_withdrawn" in b"".join(pq.read_schema(io.BytesIO(after.content)).metadata.values())
    else:
        assert "table_withdrawn" in after.text


def test_all_that_rests_on_it_warns_once(client, scene):
    earlier = f"/v1/valuations/{scene.valuation['id']}"
    later = client.run("valuation", **on(scene.pinned))
    assert later["result"]["total"] == scene.valuation["result"]["total"]
    assert "table_withdrawn" not in codes(scene.valuation)
    answers = [
        later,
        client.read(earlier),
        client.read(f"{earlier}/policies"),
        client.read(f"{earlier}/cash-flows"),
        client.read("/v1/valuations", limit=1)["items"][0],
        client.post("/v1/prices", json=on(scene.pinned)).json(),
        client.read(f"/v1/projections/{scene.name}/survival", spouse_projection_id=scene.pinned, **JOINT),
        client.read(f"/v1/projections/{scene.pinned}"),
        client.read(f"/v1/tables/{scene.pinned}"),
        client.read(f"/v1/projections/{scene.second}/qx"),
        client.read(f"/v1/projections/{scene.loaded}/qx"),
    ]
    assert [codes(answer).count("table_withdrawn") for answer in answers] == [1] * len(answers)
    for page in earlier, f"/v1/projections/{scene.pinned}":
        html = client.get(f"{page}/report").text
        assert f"This rests on {scene.pinned}" in html and "<wrong>" not in html
    assert "withdrawn" not in json.dumps(client.post("/v1/prices", json=on(scene.name)).json())


def test_what_cannot_be_done(client, scene):
    assert f"{scene.name}@1" in refusal(withdraw(client, scene.name), 422, "version_needed")["detail"]
    refusal(withdraw(client, f"{scene.name}@3"), 404)
    refusal(withdraw(client, scene.pinned, "Another reason"), 409, "table_withdrawn")
    for reason in "", "  ", "two\nlines":
        refusal(withdraw(client, f"{scene.name}@1", reason), 422)
    refusal(client.delete(f"/v1/projections/{scene.second}"), 409, "in_use")
    refusal(client.get(f"/v1/tables/{scene.pinned}/export"), 409, "table_withdrawn")


def test_a_name_with_no_version_left_is_refused_until_it_is_published_again(client):
    id = finished_table(client)
    name = publish(client, id)
    stale = client.get(f"/v1/tables/{name}").headers["etag"]
    assert withdraw(client, f"{name}@1").json() == withdraw(client, f"{name}@1").json()
    assert len(client.read("/v1/audit", subject=name, action="withdrawn")["items"]) == 1
    refusal(client.get(f"/v1/projections/{name}/qx"), 404, "table_withdrawn")

    table = client.get(f"/v1/tables/{name}")
    assert table.json()["withdrawal"]["reason"] == REASON
    refusal(client.put(f"/v1/tables/{name}", json={"projection_id": id}, headers={"If-Match": stale}), 412)
    again = client.put(f"/v1/tables/{name}", json={"projection_id": id}, headers={"If-Match": table.headers["etag"]})
    assert again.json()["version"] == 2
    assert again.headers["etag"] == client.get(f"/v1/tables/{name}").headers["etag"]
    for reference, is_warned in (name, False), (id, False), (f"{name}@1", True):
        assert ("table_withdrawn" in codes(client.read(f"/v1/projections/{reference}/qx"))) == is_warned
