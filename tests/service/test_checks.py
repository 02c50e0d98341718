"""A failed check reaches everyone who prices on the projection."""

import pytest

from tests.service.access import codes
from tests.service.in_process import local_client_of_release
from tests.store.release import POLICY

FLAG = "implausible_improvement_65_84"


@pytest.fixture(scope="module")
def flagged(client, fit_id):
    """Of the synthetic sample, with improvements of 9% a year for ever."""
    return client.run("projection", fit_id=fit_id, paths=100, long_term_rate={"rates": [{"age": 65, "rate": 0.09}]})


def test_the_result_lists_the_checks_and_each_failure_is_a_warning(flagged):
    checks = flagged["result"]["checks"]
    assert all(list(check) == ["name", "value", "lower", "upper", "passed"] for check in checks)
    failures = [f"implausible_{check['name']}" for check in checks if not check["passed"]]
    assert FLAG in failures
    assert failures == [code for code in codes(flagged) if code.startswith("implausible_")]


def test_it_travels_to_reads_bases_and_valuations(client, flagged):
    path = f"/v1/projections/{flagged['id']}"
    assert FLAG in codes(client.read(f"{path}/annuity", ages=65, interest=0.02, timing="advance"))
    assert FLAG in client.get(f"{path}/qx", params={"ages": 65, "format": "csv"}).headers["Qxcast-Warnings"]

    basis = client.post(f"{path}/first-order-rates", json={"method": "margins", "level_factor": 0.9}).json()
    assert FLAG in codes(basis)
    assert FLAG in codes(client.read(f"/v1/projections/{basis['id']}/life-expectancy", ages=65))
    assert "Checks of the best estimate" in client.get(f"/v1/projections/{basis['id']}/report").text

    valuation = client.run(
        "valuation", projections={"male": flagged["id"]}, year=2020, interest=0.02, policies=[POLICY]
    )
    assert FLAG in codes(valuation)
    assert FLAG in codes(client.read(f"/v1/valuations/{valuation['id']}/policies"))


def test_it_travels_to_the_report(client, flagged):
    page = client.get(f"/v1/projections/{flagged['id']}/report").text
    assert "<li>The yearly improvement at ages 65-84" in page
    assert '<tr class="failed"><td>improvement_65_84</td><td>FAILED</td>' in page
    assert "<tr><td>thin_data</td><td>passed</td>" in page


def test_each_published_version_has_the_warnings_of_its_own_projection(client, flagged, projection_id):
    client.put("/v1/tables/checked", json={"projection_id": projection_id})
    published = client.put("/v1/tables/checked", json={"projection_id": flagged["id"]}).json()
    assert published["warnings"] == flagged["warnings"]
    assert [FLAG in codes(version) for version in client.read("/v1/tables/checked")["versions"]] == [True, False]
    (listed,) = [table for table in client.read("/v1/tables", limit=1000)["items"] if table["name"] == "checked"]
    assert FLAG in codes(listed)
    assert FLAG in codes(client.read("/v1/projections/checked/life-expectancy", ages=65))


def test_an_import_is_checked(client):
    table = "age,qx\n70,0.02\n71,0.0022\n72,0.024\n73,1\n"
    imported = client.post("/v1/projections/import", files={"table": table}).json()
    assert "implausible_rise_with_age" in codes(imported)
    assert imported["result"]["checks"][0]["value"] == pytest.approx(0.11, abs=0.002)


def test_a_projection_that_was_stored_unchecked_still_reports(tmp_path):
    with local_client_of_release("format-1", tmp_path) as client:
        report = client.get("/v1/projections/kept/report")
        assert report.status_code == 200 and "<h2>Checks" not in report.text
        table, projection = (client.get(f"/v1/{kind}/kept").json() for kind in ("tables", "projections"))
        assert table["warnings"] == projection["warnings"]
