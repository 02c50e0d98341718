"""From real records to a published first-order table and a valuation, over HTTP and by command."""

import hashlib
import json
import re

import pandas as pd
import pytest

import qxcast
from tests.client import refusal
from tests.servers import QXCAST
from tests.service.test_commands import ROOT, run
from tests.shared_data import hmd, hmd_files, shared

PERIOD = {"study_start": "1995-01-01", "study_end": "2009-12-31"}
PERIOD_FLAGS = ["--study-start", "1995-01-01", "--study-end", "2009-12-31"]


def danish_records():
    return shared("reference/experience/dmlate_records.csv")


def sha256(*files):
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def test_danish_records_become_a_published_first_order_table_and_a_valuation(client):
    """The figures are R's, from reference/experience/README.md."""
    records = client.post("/v1/datasets", files={"records": danish_records().read_bytes()}, data=PERIOD).json()["id"]
    nation = client.upload(*hmd_files("DNK"))
    observed = {"dataset_id": records, "reference": {"dataset_id": nation}, "ages": [40, 99]}

    both = client.run("study", **observed)
    result = both["result"]
    assert (result["actual"], result["expected"]) == (2488, pytest.approx(1541.54836, abs=5e-6))
    assert [result[name] for name in ("ratio", "lower", "upper")] == pytest.approx(
        [1.61396, 1.55116, 1.67865], abs=5e-6
    )
    by_duration = client.read(f"/v1/studies/{both['id']}/actual-expected?by=duration&durations=5+")["rows"]
    assert [row["ratio"] for row in by_duration] == pytest.approx([2.197, 1.501, 1.340, 1.448, 1.436, 1.594], abs=5e-4)

    adjustment = {"factors": ["duration"], "groups": {"duration": ["1+"]}}
    men = client.run("study", series="male", adjustment=adjustment, **observed)
    assert men["result"]["expected"] == pytest.approx(794.75003, abs=5e-6)
    assert men["result"]["amounts"]["credibility"] == pytest.approx(0.74906, abs=5e-6)

    fit = client.run("fit", dataset_id=nation, series="male")["id"]
    national = client.run("projection", fit_id=fit, paths=200)["id"]
    created = client.post(
        f"/v1/studies/{men['id']}/basis", json={"projection_id": national, "levels": {"duration": "1+"}}
    )
    assert created.status_code == 201, created.text
    basis = created.json()["id"]
    lives = [{"age": 65, "lives": 3000}]
    loaded = client.post(f"/v1/projections/{basis}/first-order-rates", json={"method": "quantile", "lives": lives})
    table = client.put("/v1/tables/danish-diabetics", json={"projection_id": loaded.json()["id"]}).json()

    price = {"ages": 65, "years": 2026, "interest": 0.02, "timing": "advance"}
    best, prudent, nations = (client.value(id, "annuity", **price) for id in (basis, table["reference"], national))
    assert 0.8 * nations < best < prudent < nations
    policy = {"id": "A", "series": "male", "age": 65, "product": "annuity", "amount": 1000, "timing": "advance"}
    valuation = client.run(
        "valuation", projections={"male": table["name"]}, year=2026, interest=0.02, policies=[policy]
    )
    assert valuation["result"]["total"] == pytest.approx(1000 * prudent)

    provenance = valuation["provenance"]["projections"]["male"]
    assert (provenance["study_id"], provenance["best_estimate_id"]) == (men["id"], basis)
    assert (provenance["dataset_id"], provenance["sha256"]) == (records, sha256(danish_records()))
    assert provenance["reference"]["sha256"] == provenance["trend"]["sha256"] == sha256(*hmd_files("DNK"))
    assert provenance["trend"]["fit_id"] == fit
    for path in f"datasets/{records}", f"datasets/{nation}", f"studies/{men['id']}", f"projections/{national}":
        refusal(client.delete(f"/v1/{path}"), 409, "in_use")


def test_the_manuals_command_writes_the_librarys_table_and_a_report(tmp_path):
    (command,) = re.findall(r"^qxcast study [^`]*", (ROOT / "docs/own-basis.md").read_text(), re.MULTILINE)
    (tmp_path / "records.csv").symlink_to(danish_records())
    for file in hmd_files("DNK"):
        (tmp_path / file.name).symlink_to(file)
    result = run("sh", "-c", command, cwd=tmp_path)
    assert "1,338 deaths" in result.stdout, result.stderr

    reference = qxcast.project(qxcast.fit(hmd("DNK")["male"]), paths=1)
    adjustment = {"factors": ["duration"], "groups": {"duration": ["1+"]}}
    portfolio = qxcast.read_records(danish_records(), **PERIOD)
    study = qxcast.study(portfolio, "male", reference, ages=(40, 99), weight="amounts", adjustment=adjustment)
    expected = qxcast.Qx().read(qxcast.StudyBasis(levels={"duration": "1+"}).run(study, reference)).to_frame()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "q.csv"), expected, rtol=1e-9)
    assert sha256(danish_records()) in (tmp_path / "study.html").read_text()


def test_the_command_compares_with_observed_rates_if_asked(tmp_path):
    flags = ["--series", "female", "--ages", "40-99", "--reference", "observed", "--out", tmp_path / "q.json"]
    result = run(QXCAST, "study", danish_records(), *hmd_files("DNK"), *PERIOD_FLAGS, *flags)
    assert "1,150 deaths against 746.8 expected" in result.stdout, result.stderr
    about = json.loads((tmp_path / "q.json").read_text())["about"]
    assert (about["sha256"], about["reference"]["sha256"]) == (sha256(danish_records()), sha256(*hmd_files("DNK")))
