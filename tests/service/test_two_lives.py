"""A read with a second projection for the spouse, over HTTP."""

import pytest

from tests.client import refusal
from tests.service.in_process import local_client

JOINT = {"ages": 70, "cover": "joint_life", "spouse_age": 70}


@pytest.fixture
def local(tmp_path):
    with local_client(tmp_path) as client:
        yield client


def imported(client, qx):
    return client.post("/v1/projections/import", files={"table": f"age,qx\n70,{qx}\n71,1\n"}).json()["id"]


def test_the_answer_follows_the_spouses_table(local):
    life, first, second = (imported(local, qx) for qx in (0.1, 0.2, 0.3))

    def survival(spouse, **headers):
        query = JOINT | {"spouse_projection_id": spouse}
        return local.get(f"/v1/projections/{life}/survival", params=query, headers=headers)

    local.put("/v1/tables/female", json={"projection_id": first})
    before = survival("female")
    assert before.json()["rows"][0]["value"] == pytest.approx(0.9 * 0.8)
    assert before.headers["cache-control"] == "no-store"
    assert survival("female", **{"If-None-Match": before.headers["etag"]}).status_code == 304

    local.put("/v1/tables/female", json={"projection_id": second})
    after = survival("female", **{"If-None-Match": before.headers["etag"]}).json()
    assert after["rows"][0]["value"] == pytest.approx(0.9 * 0.7)
    assert after["about"]["projection_id"] == life
    assert (after["about"]["spouse"]["table"], after["about"]["spouse"]["projection_id"]) == ("female@2", second)

    for pinned in "female@1", first:
        assert survival(pinned).json()["rows"] == before.json()["rows"]
        assert "max-age" in survival(pinned).headers["cache-control"]
    assert survival("nobody").json()["errors"][0]["field"] == "spouse_projection_id"


def test_a_spouses_projection_is_never_ignored(local):
    table = imported(local, 0.1)
    for read in "survival", "qx":
        refusal(local.get(f"/v1/projections/{table}/{read}", params={"spouse_projection_id": table}), 422)


def test_only_two_different_projections_need_a_dependence(client, fit_id, projection_id):
    other = client.run("projection", fit_id=fit_id, paths=200, seed=2)["id"]
    path = f"/v1/projections/{projection_id}/life-expectancy"
    query = JOINT | {"quantiles": 0.995}
    alone = client.read(path, **query)["rows"]
    assert client.read(path, **query, spouse_projection_id=projection_id)["rows"] == alone
    refusal(client.get(path, params=query | {"spouse_projection_id": other}), 422, "dependence_needed")
    (independent,) = client.read(path, **query, spouse_projection_id=other, dependence="independent")["rows"]
    assert independent["value"] < independent["quantile_0.995"] < alone[0]["quantile_0.995"]
