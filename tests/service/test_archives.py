"""Archives and the less usual formats, on each route that takes a file."""

import json

import pytest

from tests.qxcast.formats.containers.samples import PC_AXIS, xls
from tests.qxcast.formats.forms import zipped
from tests.qxcast.formats.readers.test_archives import ARCHIVE, RECORDS
from tests.service.in_process import local_client

MEMBERS = ["Deaths_1x1.txt", "Population.txt"]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    with local_client(tmp_path_factory.mktemp("archives")) as client:
        yield client


def test_a_dataset_takes_a_list_of_members(local):
    response = local.post("/v1/datasets", data={"member": json.dumps(MEMBERS)}, files={"file": ("UT.zip", ARCHIVE)})
    assert response.status_code == 201, response.text
    assert response.json()["request"]["member"] == MEMBERS


def test_a_dataset_is_named_after_its_population_unless_it_is_given_a_name(local):
    files = {"file": ("table.px", PC_AXIS)}
    assert local.post("/v1/datasets", files=files).json()["name"] == "Utopia"
    assert local.post("/v1/datasets", data={"name": "Ours"}, files=files).json()["name"] == "Ours"


def post_one_of_two(client, path, field, content, **fields):
    """The refusal offers `member`, and following that advice works."""
    files = {field: ("two.zip", zipped(old=content, new=content))}
    refused = client.post(path, data=fields, files=files)
    assert refused.status_code == 422
    assert "set member to some of: old, new" in refused.json()["detail"]
    accepted = client.post(path, data={**fields, "member": "new"}, files=files)
    assert accepted.is_success, accepted.text
    return accepted.json()


def test_records_tables_and_policies_take_a_member(local):
    post_one_of_two(local, "/v1/datasets", "records", RECORDS)
    table = post_one_of_two(local, "/v1/projections/import", "table", xls([["age", "qx"], [0, 0.25], [1, 1]]))
    policies = "id,series,age,product,amount\nA,male,0,insurance,1000\n"
    projections = json.dumps({"male": table["id"]})
    post_one_of_two(local, "/v1/valuations", "policies", policies, projections=projections, year="2020", interest="0")
