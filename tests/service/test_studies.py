"""Studies and their bases in the service, in the demo and in the command, on synthetic records."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from qxcast import InputError
from service import cli, demo
from service.routes.reads import READS
from service.synthetic import SMOKERS_RATIO, synthetic_csv, synthetic_records, true_ratio
from tests.client import refusal
from tests.service.in_process import local_client, run_jobs
from tests.store.release import upload_records
from workers.jobs.study_result import StudyResult

UNKNOWN_DATASET = "dataset_" + "0" * 24


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with local_client(tmp_path_factory.mktemp("demo")) as client:
        client.study_id = demo.seed(client.app.state.context.settings)
        yield client


@pytest.fixture(scope="module")
def study(client):
    """The demo's."""
    return client.get(f"/v1/studies/{client.study_id}").json()


@pytest.fixture(scope="module")
def nation(study):
    return study["provenance"]["reference"]["dataset_id"]


@pytest.fixture(scope="module")
def records(client):
    return upload_records(client)


def run(client, **request):
    accepted = client.post("/v1/studies", json=request)
    assert accepted.status_code == 202, accepted.text
    run_jobs(client)
    job = client.get(accepted.headers["location"]).json()
    assert job["status"] == "succeeded", job["error"]
    return job


def field_at_fault(response, status=422):
    return refusal(response, status)["errors"][0]["field"]


def test_the_demos_study_finds_its_truth(study):
    adjustment = study["result"]["adjustment"]
    curve = pd.DataFrame(adjustment["curve"]).set_index("ages").loc[60:90]
    truth = true_ratio(curve.index)
    assert ((curve["lower"] < truth) & (truth < curve["upper"])).all()
    assert np.abs(curve["ratio"] / truth - 1).mean() < 0.04
    (smoking,) = adjustment["estimates"]
    assert smoking["lower"] < np.log(SMOKERS_RATIO) < smoking["upper"]


def test_the_demo_is_seeded_once(client, study):
    before = client.get("/v1/jobs").json(), client.get("/v1/datasets").json()
    assert demo.seed(client.app.state.context.settings) == study["id"]
    assert (client.get("/v1/jobs").json(), client.get("/v1/datasets").json()) == before


@pytest.mark.parametrize(("note", "gains_study"), [("Synthetic data: not for pricing.", True), ("My own", False)])
def test_a_demo_without_the_portfolio_gains_it_unless_the_table_is_a_users(tmp_path, note, gains_study):
    with local_client(tmp_path) as client:
        table = {"table": "age,qx\n" + "".join(f"{age},{age / 3000}\n" for age in range(50, 101))}
        imported = client.post("/v1/projections/import", files=table, data={"base_year": "2010"}).json()["id"]
        client.put(f"/v1/tables/{demo.TABLE}", json={"projection_id": imported, "note": note})
        assert bool(demo.seed(client.app.state.context.settings)) == gains_study
        versions = [table["reference"] for table in client.get("/v1/tables").json()["items"]]
        assert versions == [f"{demo.BASIS}@1"] * gains_study + [f"{demo.TABLE}@1"]


def test_a_result_has_exactly_the_documented_fields(study):
    parsed = StudyResult.model_validate(study["result"])
    assert not parsed.model_extra and not parsed.adjustment.model_extra and not parsed.lives.model_extra


def test_a_request_is_stored_pinned_and_gives_the_same_again(client, records, nation):
    by_name = run(client, dataset_id=records, reference=demo.TABLE)
    assert by_name["request"]["reference"] == by_name["provenance"]["reference"]["table"] == f"{demo.TABLE}@1"
    observed = run(client, dataset_id=records, reference={"dataset_id": nation})
    assert observed["request"]["reference"] == {"dataset_id": nation, "series": "male"}
    both_sexes = run(client, dataset_id=nation, reference={"dataset_id": nation}, adjustment={"name": "factor"})
    assert both_sexes["request"]["series"] is None and both_sexes["result"]["ratio"] == pytest.approx(1)
    for job in by_name, observed, both_sexes:
        assert run(client, **job["request"])["result"] == job["result"]


@pytest.mark.parametrize(
    ("change", "status", "field", "words"),
    [
        ({"reference": "nowhere"}, 404, "reference", "/v1/tables"),
        ({"reference": UNKNOWN_DATASET}, 422, "reference", '{"dataset_id"'),
        ({"reference": {"projection_id": "x"}}, 422, "reference", "as a string"),
        ({"reference": None}, 422, "reference", "as a string"),
        ({"reference": {"dataset_id": UNKNOWN_DATASET}}, 404, "reference.dataset_id", "/v1/datasets"),
        ({"reference": {"dataset_id": 1}}, 422, "reference.dataset_id", "string"),
        ({"reference": {"dataset_id": "x", "sex": "male"}}, 422, "reference.sex", "not known"),
        ({"series": "female"}, 422, "series", "male"),
        ({"ages": [20, 30]}, 422, "ages", "Nobody is exposed"),
        ({"adjustment": {"factors": ["product"]}}, 422, "adjustment.factors", "smoker"),
    ],
)
def test_a_mistake_is_refused_at_once_by_its_field(client, records, change, status, field, words):
    response = client.post("/v1/studies", json={"dataset_id": records, "reference": demo.TABLE} | change)
    assert field_at_fault(response, status) == field
    assert words in response.json()["detail"]


def test_a_wrong_series_is_blamed_on_the_side_that_lacks_it(client, records, nation):
    body = {"dataset_id": records, "reference": {"dataset_id": nation, "series": "men"}}
    assert field_at_fault(client.post("/v1/studies", json=body)) == "reference.series"


def test_actual_and_expected_come_in_every_format(client, study):
    path = f"/v1/studies/{study['id']}/actual-expected?by=age_band,smoker"
    answer = client.get(path).json()
    expected = pd.DataFrame(answer["rows"])
    assert expected["expected"].sum() == pytest.approx(study["result"]["expected"])
    assert answer["about"]["sha256"] == study["provenance"]["sha256"]
    for format, parse in {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}.items():
        found = parse(io.BytesIO(client.get(f"{path}&format={format}").content))
        pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    assert field_at_fault(client.get(f"{path}&format=xtbml")) == "format"
    assert field_at_fault(client.get(f"{path},height")) == "by"


@pytest.mark.parametrize("labels", [["duration"], ["age_band", "smoker"], ["age"]])
def test_with_the_years_across_no_row_is_lost(client, study, labels):
    path = f"/v1/studies/{study['id']}/actual-expected?by=year,{','.join(labels)}"
    long = pd.DataFrame(client.get(path).json()["rows"])
    wide = pd.DataFrame(client.get(f"{path}&layout=wide").json()["rows"])
    found = wide[wide["measure"] == "expected"].set_index(labels).drop(columns="measure").sort_index()
    np.testing.assert_array_equal(found, long.pivot(index=labels, columns="year", values="expected"))


def test_a_basis_is_made_once_for_a_key_and_holds_what_it_was_made_from(client, records):
    study = run(client, dataset_id=records, reference=demo.TABLE)
    path = f"/v1/studies/{study['id']}/basis"
    created = client.post(path, headers={"Idempotency-Key": "once"})
    basis = created.json()
    assert created.status_code == 201 and client.get(created.headers["location"]).json() == basis
    assert client.post(path, headers={"Idempotency-Key": "once"}).json() == basis
    assert basis["request"] == {"levels": {}, "seed": 1, "projection_id": f"{demo.TABLE}@1"}
    assert basis["provenance"] == study["provenance"] | {"study_id": study["id"], "levels": {}, "seed": 1}

    again = client.post(path, json=basis["request"]).json()
    read = "qx?ages=70&years=2040&quantiles=0.1"
    first, second = (client.get(f"/v1/projections/{job['id']}/{read}").json()["rows"] for job in (basis, again))
    assert first == second
    refusal(client.delete(f"/v1/studies/{study['id']}"), 409, "in_use")
    for each in f"projections/{basis['id']}", f"projections/{again['id']}", f"studies/{study['id']}":
        assert client.delete(f"/v1/{each}").status_code == 204


def test_a_basis_says_what_it_lacks(client, study, records, nation):
    assert field_at_fault(client.post(f"/v1/studies/{study['id']}/basis", json={})) == "levels"
    path = f"/v1/studies/{run(client, dataset_id=records, reference={'dataset_id': nation})['id']}/basis"
    assert nation in refusal(client.post(path, json={}), 422, "projection_needed")["detail"]
    assert field_at_fault(client.post(path, json={"projection_id": "nowhere"}), 404) == "projection_id"
    assert client.post(path, json={"projection_id": demo.TABLE}).json()["provenance"]["trend"]["dataset_id"] == nation


def test_a_basis_is_within_the_limit_on_work(client, study, monkeypatch):
    context = client.app.state.context
    monkeypatch.setattr(context, "settings", context.settings.model_copy(update={"max_stored_values": 1000}))
    refusal(client.post(f"/v1/studies/{study['id']}/basis", json={"levels": {"smoker": "no"}}), 422, "limit_exceeded")


@pytest.mark.parametrize("read", READS)
def test_every_read_of_a_basis_leads_back_to_the_records(client, study, read):
    needs = {
        "annuity": "ages=65&interest=0.02&timing=advance&quantiles=0.5",
        "insurance": "ages=65&interest=0.02",
        "endowment": "ages=65&interest=0.02&term=10",
        "pure-endowment": "ages=65&interest=0.02&term=10",
        "net-premium": "ages=65&interest=0.02&product=insurance",
        "life-table": "year=2030",
        "first-order-rates": "method=quantile&ages=65",
        "indices": "",
    }
    response = client.get(f"/v1/projections/{demo.BASIS}/{read}?{needs.get(read, 'ages=65&years=2030')}")
    assert response.status_code == 200, response.text
    about = response.json()["about"]
    assert about.items() >= (study["provenance"] | {"study_id": study["id"], "levels": {"smoker": "no"}}).items()


def test_the_reports_of_a_basis_show_its_study_and_no_fit(client):
    margins = {"method": "margins", "level_factor": 0.9}
    loaded = client.post(f"/v1/projections/{demo.BASIS}/first-order-rates", json=margins).json()["id"]
    for id, title in {demo.BASIS: "<h1>Basis", loaded: "<h1>First-order basis"}.items():
        page = client.get(f"/v1/projections/{id}/report").text
        assert title in page and "smoker no" in page
        assert "Data and model" not in page and "Diagnostics" not in page


def test_the_report_begins_with_its_conclusion(client, study):
    page = client.get(f"/v1/studies/{study['id']}/report").text
    assert page.index(f"{study['result']['ratio']:.1%}") < page.index("<section")
    assert page.count("<figure>") == 6


@pytest.mark.parametrize("ending", ["2015-03-01,dead", ",alive"])
def test_the_report_of_one_life_does_not_tell_its_amount(client, ending):
    file = f"id,sex,birth_date,entry_date,exit_date,status,amount\nX9,male,1940-05-06,2012-01-01,{ending},43217\n"
    fields = {"study_start": "2010-01-01", "study_end": "2019-12-31"}
    records = client.post("/v1/datasets", files={"records": ("one.csv", file)}, data=fields).json()["id"]
    study = run(client, dataset_id=records, reference=demo.TABLE, weight="amounts")
    page = client.get(f"/v1/studies/{study['id']}/report").text
    assert "withheld" in page
    assert "43,217" not in page and f"{study['result']['expected']:,.0f}" not in page


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "records.csv").write_bytes(synthetic_records(400).replace(b"dead", b"D"))
    (tmp_path / "nation.csv").write_bytes(synthetic_csv(2005))
    start = ["study", "records.csv", "nation.csv", "--model", "lee_carter", "--study-start", "2010-01-01"]
    return lambda flags: CliRunner().invoke(cli.app, [*start, *flags.split()])


READABLE = "--study-end 2019-12-31 --death-status D"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--study-end 2019-12-31", "--death-status"),
        ("--death-status D", "--study-end"),
        (f"{READABLE} --national-series men", "--national-series to one of female, male"),
        (f"{READABLE} --factors smoker --out q.csv", "set smoker in --levels to one of no, yes"),
        (f"{READABLE} --levels no", "smoker=no"),
        (f"{READABLE} --durations 5+", "add duration to --factors"),
        (f"{READABLE} --out records.csv", "would overwrite"),
    ],
)
def test_a_mistake_in_the_command_names_the_flag_that_mends_it(command, flags, words):
    error = command(flags).exception
    assert isinstance(error, InputError) and words in error.detail


def test_the_command_studies_rating_factors_before_their_levels_are_chosen(command, tmp_path):
    assert "set smoker in --levels to one of no, yes" in command(f"{READABLE} --factors smoker").stdout
    assert command(f"{READABLE} --factors smoker --levels smoker=yes --out q.json").exit_code == 0
    assert json.loads((tmp_path / "q.json").read_text())["about"]["levels"] == {"smoker": "yes"}
