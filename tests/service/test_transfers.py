"""A table goes from one installation to another whole, or not at all."""

import hashlib
import io
import json
import random
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from qxcast import Notice
from store import codec
from tests.client import refusal
from tests.service.access import POLICY, codes, finished_table, new_name, on, publish
from tests.service.in_process import local_client_of_release, run_jobs

QUANTILES = "annuity?ages=70,75&years=2020&interest=0.02&timing=advance&quantiles=0.005,0.995"


@pytest.fixture(scope="module")
def other(tmp_path_factory):
    """Another installation, whose database has a projection of each model, bases and a first-order table."""
    folder = tmp_path_factory.mktemp("other")
    with local_client_of_release("format-2", folder, max_unpacked_bytes=20_000_000) as client:
        yield client


@pytest.fixture(scope="module")
def exported(other):
    return other.get("/v1/tables/kept/export").content


def send(client, content, headers=None, **fields):
    return client.post("/v1/tables/import", files={"file": ("t.zip", content)}, data=fields, headers=headers)


def moved(source, reference, target):
    """The name that the table has on the target."""
    export = source.get(f"/v1/tables/{reference}/export")
    assert export.status_code == 200, export.text
    name = new_name()
    response = send(target, export.content, name=name, sha256=export.headers["etag"].strip('"'))
    assert response.status_code == 201, response.text
    return name


def figures(client, reference, read):
    answer = client.get(f"/v1/projections/{reference}/{read}").json()
    return answer.get("rows"), answer.get("warnings"), answer.get("code")


def test_an_imported_table_gives_exactly_the_same_numbers_and_says_where_it_came_from(other, client, exported):
    assert other.get("/v1/tables/kept@1/export").content == exported
    name = moved(other, "kept", client)
    for read in QUANTILES, "qx", "scenarios?ages=70,99&years=2030", "indices":
        rows, *rest = figures(client, name, read)
        assert rows and (rows, *rest) == figures(other, "kept", read)

    original = other.get("/v1/tables/kept").json()
    table = client.read(f"/v1/tables/{name}")
    source = table["provenance"]["imported_from"]
    assert (table["note"], table["publisher"]) == (original["note"], "a publish key")
    assert (source["table"], source["id"]) == ("kept@1", original["projection_id"])
    assert (source["installation"], source["provenance"]) == ("http://127.0.0.1/", original["provenance"])
    assert source["file_sha256"] == hashlib.sha256(exported).hexdigest()
    assert table["provenance"]["sha256"] == original["provenance"]["sha256"]
    assert client.read(f"/v1/projections/{name}/qx")["about"]["imported_from"] == source
    assert "kept@1" in client.get(f"/v1/projections/{name}/report").text
    assert [each["action"] for each in client.read("/v1/audit", subject=name)["items"]] == ["imported", "published"]

    back = moved(client, name, other)
    assert figures(other, back, QUANTILES) == figures(other, "kept", QUANTILES)


def test_every_kind_of_projection_can_be_moved(other):
    projections = other.get("/v1/projections?status=succeeded&limit=1000").json()["items"]
    originals = [job["id"] for job in projections if "imported_from" not in job["provenance"]]
    assert len(originals) > 20
    for id in originals:
        name = moved(other, publish(other, id), other)
        for read in QUANTILES, "qx?years=2021":
            assert figures(other, name, read) == figures(other, id, read)


def test_one_year_capital_is_the_same_on_an_imported_basis(other):
    projections = other.get("/v1/projections?limit=1000").json()["items"]
    basis = next(
        job["id"]
        for job in projections
        if {"study_id", "levels"} <= set(job["provenance"]) and "best_estimate_id" not in job["provenance"]
    )
    results = []
    for reference in basis, moved(other, publish(other, basis), other):
        body = on(reference, policies=[POLICY | {"age": 70}], one_year={"paths": 1000})
        response = other.post("/v1/valuations", json=body)
        assert response.status_code == 202, response.text
        run_jobs(other)
        results.append(other.get(response.headers["location"]).json()["result"])
    assert results[0]["one_year"]["capital"] > 0
    assert results[0] == results[1]


def test_a_table_that_rests_on_a_withdrawn_one_warns_where_it_is_imported(other, monkeypatch):
    monkeypatch.setattr("service.routes.tables.FRESH_SECONDS", 0)
    source = publish(other, finished_table(other))
    loaded = other.post(f"/v1/projections/{source}/first-order-rates", json={"method": "margins", "level_factor": 0.9})
    other.post(f"/v1/tables/{source}@1/withdraw", json={"reason": "Wrong"})
    name = moved(other, publish(other, loaded.json()["id"]), other)
    assert codes(other.get(f"/v1/projections/{name}/qx").json()).count("table_withdrawn") == 1


def test_a_retry_and_a_failed_precondition_store_nothing_more(client, exported):
    name = new_name()
    first = send(client, exported, {"Idempotency-Key": name}, name=name, note="Approved").json()
    jobs = client.read("/v1/jobs")
    assert send(client, exported, {"Idempotency-Key": name}, name=name, note="Approved").json() == first
    refusal(send(client, exported, {"If-None-Match": "*"}, name=name), 412)
    refusal(send(client, exported, name="no good"), 422, "invalid_name")
    refusal(send(client, exported, sha256="0" * 64), 422, "checksum_mismatch")
    assert [job["id"] for job in client.read("/v1/jobs")["items"]] == [job["id"] for job in jobs["items"]]
    assert client.read("/v1/audit", limit=1)["items"][0]["subject"] == f"{name}@1"


def repacked(content, name, change, is_summed=True, method=zipfile.ZIP_DEFLATED):
    """The export with one member changed, added or (for None) removed; and unless told not to, checksums to match."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    members[name] = change(members.get(name))
    members = {each: value for each, value in members.items() if value is not None}
    if is_summed:
        del members["SHA256SUMS"]
        lines = [f"{hashlib.sha256(value).hexdigest()}  {each}\n" for each, value in members.items()]
        members["SHA256SUMS"] = "".join(lines)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for each, value in members.items():
            archive.writestr(each, value)
    return file.getvalue()


def manifest_with(**fields):
    return "manifest.json", lambda content: json.dumps(json.loads(content) | fields).encode()


def provenance_with(**fields):
    def change(content):
        manifest = json.loads(content)
        manifest["projection"]["provenance"] |= fields
        return json.dumps(manifest).encode()

    return "manifest.json", change


def blob_with(name, **changes):
    def change(content):
        value = codec.decode(content)
        return codec.encode(replace(value, **{field: make(getattr(value, field)) for field, make in changes.items()}))

    return name, change


def table_with(**changes):
    return blob_with("projection.qxc", **changes)


FORGERIES = {
    "later format": (manifest_with(format=2), "export_too_new"),
    "other totals": (manifest_with(control_totals=[0.1]), "control_totals_differ"),
    "null in the note": (manifest_with(note="\0"), "invalid_export"),
    "reserved name": (manifest_with(name="import"), "invalid_name"),
    "long provenance": (provenance_with(filler="x" * 70_000), "invalid_export"),
    "huge number": (provenance_with(filler=10**30), "invalid_export"),
    "odd series": (provenance_with(series=[1]), "invalid_export"),
    "odd withdrawal": (provenance_with(withdrawn=[1]), "invalid_export"),
    "stray file": (("../x", lambda _: b"x"), "invalid_export"),
    "no paths": (("paths.qxc", lambda _: None), "invalid_export"),
    "no fit": (("fit.qxc", lambda _: None), "invalid_export"),
    "bomb": (("paths.qxc", lambda _: bytes(21_000_000)), "upload_too_large"),
    "cut short": (("paths.qxc", lambda content: content[:-9]), "invalid_export"),
    "another class": (("projection.qxc", lambda _: codec.encode(Notice("a", "b"))), "invalid_export"),
    "unknown class": (("paths.qxc", lambda blob: blob.replace(b"Simulation", b"Subprocess")), "invalid_export"),
    "objects": (("projection.qxc", lambda blob: blob.replace(b"'<f8'", b"'|O' ")), "invalid_export"),
    "q over 1": (table_with(qx=lambda qx: qx * 2), "invalid_export"),
    "missing q": (table_with(qx=lambda qx: qx * np.nan), "invalid_export"),
    "other shape": (table_with(mx=lambda mx: mx[1:]), "invalid_export"),
    "gaps in the years": (table_with(years=lambda years: years * 2), "invalid_export"),
    "more paths": (table_with(paths=lambda paths: paths + 1), "invalid_export"),
    "no model": (table_with(about=lambda about: {}), "invalid_export"),
    "odd warning": (table_with(warnings=lambda _: (Notice("a\r\nb", ""),)), "invalid_export"),
    "wide and empty": (table_with(details=lambda _: {"a": np.zeros((10**10, 0))}), "invalid_export"),
    "other paths": (blob_with("paths.qxc", scales=lambda scales: (scales[0] * 1.001,)), "control_totals_differ"),
    "paths without indices": (blob_with("paths.qxc", owners=lambda owners: owners[:-1]), "invalid_export"),
}


@pytest.mark.parametrize("forgery", FORGERIES)
def test_a_file_with_matching_checksums_is_still_checked(other, exported, forgery):
    change, code = FORGERIES[forgery]
    last_entry = other.get("/v1/audit?limit=1").json()
    refusal(send(other, repacked(exported, *change)), 413 if code == "upload_too_large" else 422, code)
    assert other.get("/v1/audit?limit=1").json() == last_entry


def test_a_changed_or_damaged_file_is_refused_and_one_that_is_only_packed_again_is_not(other, exported):
    for change in manifest_with(note="Other"), table_with(qx=lambda qx: qx * 0.9):
        refusal(send(other, repacked(exported, *change, is_summed=False)), 422, "checksum_mismatch")
    refusal(send(other, repacked(exported, *manifest_with(), method=zipfile.ZIP_BZIP2)), 422, "invalid_export")
    for content in b"", b"age,qx\n70,1\n", exported[: len(exported) // 2]:
        refusal(send(other, content), 422)
    assert send(other, repacked(exported, *manifest_with()), name=new_name()).status_code == 201

    generator = random.Random(1)
    for _ in range(20):
        damaged = bytearray(exported)
        damaged[-generator.randrange(1, 330)] ^= 1 << generator.randrange(8)  # In the zip's directory.
        response = send(other, bytes(damaged), {"If-None-Match": "*"})
        assert response.status_code in (412, 413, 422), response.text  # With 412, the damage touched nothing.
