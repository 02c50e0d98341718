"""The fields of an import, as a form sends them."""

import json

import pytest

from tests.client import refusal
from tests.shared_data import shared

ANNUITY = {"ages": 65, "years": 2026, "interest": 0.02, "timing": "advance"}


def post(client, files, **fields):
    return client.post("/v1/projections/import", files=files, data=fields)


def as_form(request):
    given = {name: value for name, value in request.items() if value is not None}
    return {name: value if isinstance(value, str) else json.dumps(value) for name, value in given.items()}


def test_a_closure_comes_as_a_name_or_as_json(client):
    files = {"table": shared("cases/import-cannot-close/to109.csv").read_bytes()}
    assert post(client, files, closure="relational").json()["result"]["ages"] == [60, 120]
    job = post(client, files, closure='{"method": "kannisto", "max_age": 115}').json()
    assert job["result"]["ages"] == [60, 115]
    repeated = post(client, files, **as_form(job["request"])).json()
    assert client.value(repeated["id"], "annuity", **ANNUITY) == client.value(job["id"], "annuity", **ANNUITY)
    assert client.get(f"/v1/projections/{job['id']}/report").status_code == 200
    for text in "gompertz", "{method", '{"max_age": 90}':
        assert refusal(post(client, files, closure=text), 422)["errors"][0]["field"].startswith("closure")


def test_the_sign_of_a_scale_is_settled_by_a_field(client):
    folder = shared("cases/negative-scale")
    files = {"table": (folder / "table.csv").read_bytes(), "improvements": (folder / "scale.csv").read_bytes()}
    refusal(post(client, files, base_year="2006"), 422, "ambiguous_sign")
    job = post(client, files, base_year="2006", improvement_sign="negative").json()
    assert client.value(job["id"], "annuity", **ANNUITY) == pytest.approx(21.54, abs=0.005)


def test_other_rates_are_taken_if_the_form_insists(client):
    content = '<ContentType tc="80">Claim Incidence</ContentType><AxisDef id="Age"/>'
    files = {"table": f'<XTbML>{content}<Values><Axis><Y t="60">0.1</Y></Axis></Values></XTbML>'.encode()}
    refusal(post(client, files), 422, "not_mortality")
    assert post(client, files, allow_non_mortality="true").status_code == 201


def test_an_exported_basis_is_still_first_order(client, projection_id):
    margins = {"method": "margins", "level_factor": 0.9}
    basis = client.post(f"/v1/projections/{projection_id}/first-order-rates", json=margins).json()["id"]
    exported = client.get(f"/v1/projections/{basis}/qx", params={"format": "xtbml", "ages": "60-120"})
    again = post(client, {"table": exported.content}).json()["id"]
    assert client.value(again, "annuity", **ANNUITY) == client.value(basis, "annuity", **ANNUITY)
    assert "First-order projection" in client.get(f"/v1/projections/{again}/report").text
