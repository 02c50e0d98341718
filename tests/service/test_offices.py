"""Every case of ../shared/data/offices, as a user would send it: preview, answer what is asked, and upload."""

import json

import pytest

from tests.service.in_process import local_client
from tests.service.office_cases import CASES, DATASETS, IMPORTS
from tests.shared_data import shared

PLAIN_CHOICES = {"series", "sheet", "filter"}
"""Each `filter` among the cases chooses a place."""

PRINTED_DIGITS = 5e-8


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with local_client(tmp_path_factory.mktemp("offices")) as client:
        yield client


def files_of(name):
    case = CASES[name]
    files = []
    for entry in case.files:
        field, _, file = entry.rpartition(":")
        content = shared(f"data/offices/{name}/{file}").read_bytes()
        files.append((field or ("table" if case.route == IMPORTS else "file"), (file, content)))
    return files


def answered_preview(client, case, files):
    """The preview once nothing is asked that the case has an answer to, and the fields that it took."""
    fields = {}
    window = {"ages": ",".join(cell.age for cell in case.cells) or "65"}
    while True:
        response = client.post(f"{case.route}/preview", files=files, data=fields, params=window)
        assert response.status_code == 200, response.text
        preview = response.json()
        asked = [each for each in preview["questions"] if each["field"] in case.answers.keys() - fields.keys()]
        if not asked:
            return preview, fields
        for question in asked:
            answer = case.answers[question["field"]]
            assert answer in question["choices"]
            fields[question["field"]] = answer if isinstance(answer, str) else json.dumps(answer)


def shown(preview, cell):
    (grid,) = [each for each in preview["values"] if (each["measure"], each["series"]) == cell[:2]]
    return grid["values"][grid["ages"].index(cell.age)][grid["years"].index(cell.year)]


def stored(client, case, id, cell):
    """A group's counts are the sum of its ages', and a period stands at its middle year."""
    years = [int(year) for year in (cell.year or "2000").split("-")]
    query = {"ages": cell.age, "years": sum(years) // len(years)}
    if case.route == IMPORTS:
        return client.get(f"/v1/projections/{id}/qx", params=query).json()["rows"][0]["value"]
    rows = client.get(f"{DATASETS}/{id}/cells", params=query | {"series": cell.series}).json()["rows"]
    return sum(row[cell.measure] for row in rows)


@pytest.mark.parametrize("name", CASES)
def test_a_case_gives_its_check_cell(client, name):
    case = CASES[name]
    files = files_of(name)
    preview, fields = answered_preview(client, case, files)
    assert fields.keys() == case.answers.keys()
    assert preview["sheets"][0]["rows"]
    refusals = [question["code"] for question in preview["questions"] if question["required"]]
    assert refusals == ([case.ends_in] if case.ends_in else []), preview["questions"]
    for cell in case.cells:
        if cell.is_shown:
            assert shown(preview, cell) == pytest.approx(cell.value, abs=PRINTED_DIGITS)
    stored_cells = [cell for cell in case.cells if cell.is_stored]
    if case.ends_in or not stored_cells:
        return

    response = client.post(case.route, files=files, data={"reading": json.dumps(preview["reading"])})
    assert response.status_code == 201, response.text
    assert response.json()["reading"] == preview["reading"]
    for cell in stored_cells:
        assert stored(client, case, response.json()["id"], cell) == pytest.approx(cell.value, abs=PRINTED_DIGITS)


def test_two_in_three_need_only_plain_choices():
    plain = [name for name, case in CASES.items() if case.answers.keys() <= PLAIN_CHOICES]
    assert len(plain) >= len(CASES) * 2 / 3
