"""From real files to prices, over HTTP, in both modes."""

import csv
import hashlib
import io
import json

import pytest

from tests.shared_data import hmd_files, shared


@pytest.fixture(scope="module")
def england(client):
    return client.upload(*hmd_files("GBRTENW"))


def at(parameter, label):
    return parameter["values"][parameter["index"].index(label)]


def test_the_original_bytes_are_kept_with_their_hash(client, england):
    dataset = client.read(f"/v1/datasets/{england}")
    originals = [p.read_bytes() for p in hmd_files("GBRTENW")]
    assert (dataset["series"], dataset["ages"], dataset["exposure"]) == (
        ["female", "male", "total"],
        [0, 110],
        "central",
    )
    assert dataset["sha256"] == hashlib.sha256(b"".join(originals)).hexdigest()
    assert [client.get(f"/v1/datasets/{england}/files/{n}").content for n in (0, 1)] == originals
    assert {"no_exposure", "no_deaths", "shock_years"} <= {finding["code"] for finding in dataset["quality"]}


def test_stmomos_lee_carter_rows(client, england):
    datasets = {"GBRTENW": england, "NLD": client.upload(*hmd_files("NLD"))}
    rows = [row for row in json.loads(shared("reference/stmomo_fits.json").read_text()) if row["model"] == "lee_carter"]
    assert len(rows) == 4
    for row in rows:
        model = {"name": "lee_carter", "likelihood": row["likelihood"]}
        window = {name: row[name] for name in ("series", "ages", "years")}
        fit = client.run("fit", dataset_id=datasets[row["population"]], model=model, **window)
        for name in "deviance", "log_likelihood", "n_parameters", "n_observations":
            assert fit["result"][name] == pytest.approx(row[name], rel=1e-6)
        projection = client.run("projection", fit_id=fit["id"], paths=10)["id"]
        for cell in row["qx"]:
            qx = client.value(projection, "qx", ages=cell["age"], years=cell["year"])
            assert qx == pytest.approx(cell["value"], rel=1e-6)


def test_england_and_wales_as_published(client, england):
    """The SVD rows are from the R package demography, the others from reference/published.md."""
    body = {"dataset_id": england, "series": "male", "ages": [0, 100], "years": [1961, 2011]}
    svd = client.run("fit", model={"name": "lee_carter", "estimator": "svd"}, **body)["result"]["parameters"]
    found = at(svd["ax"], 65), at(svd["bx"], 65), at(svd["kt"], 1961), at(svd["kt"], 2011)
    assert found == pytest.approx((-3.682883, 0.01359582, 33.52468, -49.06302), rel=4e-7)
    matched = client.run("fit", model={"name": "lee_carter", "estimator": "svd", "adjust": "deaths"}, **body)
    kt = matched["result"]["parameters"]["kt"]
    assert (at(kt, 1961), at(kt, 2011)) == pytest.approx((30.9292, -56.4441), abs=1e-3)

    projection = client.run("projection", fit_id=client.run("fit", model={"name": "lee_carter"}, **body)["id"])
    index = projection["result"]["indices"]["kt"]
    assert (index["drift"], index["sd"]) == pytest.approx((-1.724913, 2.014777), abs=1e-6)
    for basis, expected in {"cohort": (19.6175, 19.1273, 15.2384), "period": (18.2600, 17.7699, 14.3570)}.items():
        life = {"ages": 65, "years": 2012, "basis": basis}
        found = [client.value(projection["id"], "life-expectancy", kind=k, **life) for k in ("complete", "curtate")]
        found.append(client.value(projection["id"], "annuity", interest=0.02, timing="arrears", **life))
        assert found == pytest.approx(expected, abs=5e-5)


def test_binders_swiss_lee_carter(client):
    """Binder (2014), tables 15.11 and 18.9."""
    folder = shared("data/hmd/CHE")
    swiss = client.upload(folder / "Deaths_1x1.txt", exposures=folder / "Population.txt", exposure="initial")
    for series, (e30, e65, annuity) in {"male": (54.7, 19.0, 16.9), "female": (60.6, 23.3, 20.3)}.items():
        body = {"dataset_id": swiss, "series": series, "ages": [0, 93], "years": [1912, 2010]}
        fit = client.run("fit", model={"name": "lee_carter"}, **body)
        projection = client.run("projection", fit_id=fit["id"], closure={"method": "denuit_goderniaux"}, paths=10)["id"]
        rows = client.read(f"/v1/projections/{projection}/life-expectancy", ages="30,65", years=2010, kind="curtate")
        assert [row["value"] for row in rows["rows"]] == pytest.approx([e30, e65], abs=0.4)
        price = client.value(projection, "annuity", ages=65, years=2010, interest=0.01, timing="arrears")
        assert price == pytest.approx(annuity, abs=0.2)


def test_a_shock_in_the_fit_travels_to_every_read(client):
    projection = client.projected(client.upload(*hmd_files("USA")))
    answer = client.read(f"/v1/projections/{projection}/annuity", ages=65, interest=0.02, timing="advance")
    assert any("2020-2022" in warning["detail"] for warning in answer["warnings"])
    as_csv = client.get(f"/v1/projections/{projection}/qx", params={"ages": 65}, headers={"Accept": "text/csv"})
    assert "shock_years" in as_csv.headers["qxcast-warnings"]
    assert next(csv.reader(io.StringIO(as_csv.text))) == ["age", "year", "value"]


@pytest.mark.parametrize(("given", "version", "jump_off"), [({}, 2, "fitted"), ({"version": 1}, 1, "smoothed")])
def test_the_default_model_end_to_end(client, dataset_id, given, version, jump_off):
    fit = client.run("fit", dataset_id=dataset_id, series="male", ages=[55, 90], model={"name": "auto", **given})
    assert fit["request"]["model"] == {"name": "auto", "version": version, "pool": []} and fit["result"]["aic"] is None
    assert sum(member["weight"] for member in fit["result"]["members"]) == pytest.approx(1)
    member = fit["result"]["members"][0]
    again = client.run("fit", dataset_id=dataset_id, series="male", **member["request"])
    assert (again["result"] if version == 1 else again["result"]["members"][0]["result"]) == member["result"]
    bootstrap = client.run("bootstrap", fit_id=fit["id"], replicates=20, method="semiparametric")
    projection = client.run("projection", fit_id=fit["id"], bootstrap_id=bootstrap["id"], paths=300)
    assert projection["request"]["jump_off"] == jump_off
    assert len(bootstrap["result"]["members"]) == len(fit["result"]["members"])
    (row,) = client.read(f"/v1/projections/{projection['id']}/life-expectancy", ages=65, quantiles="0.025,0.975")[
        "rows"
    ]
    assert row["quantile_0.025"] < row["value"] < row["quantile_0.975"]
    assert client.read(f"/v1/projections/{projection['id']}/indices")["rows"][0]["index"] == "0.kt"
    assert client.read(f"/v1/fits/{fit['id']}/diagnostics")["dispersion"]["pearson"] is None


def test_li_lee_pools_other_datasets_and_depends_on_them(client, dataset_id):
    other = client.upload()
    pool = [{"dataset_id": other, "series": "female"}, {"series": "male"}]
    fit = client.run("fit", dataset_id=dataset_id, series="male", model={"name": "li_lee", "pool": pool})
    assert set(fit["result"]["parameters"]) == {"Ax", "Bx", "Kt", "ax", "bx", "kt"}
    assert list(fit["provenance"]["pooled_datasets"]) == [other]
    assert client.delete(f"/v1/datasets/{other}").status_code == 409


def test_a_backtest_ranks_its_candidates_and_can_be_posted_again(client, dataset_id):
    candidates = [{"model": {"name": name}, "projection": {"paths": 200}} for name in ("nolfi", "auto")]
    body = {"dataset_id": dataset_id, "series": "male", "ages": [55, 89], "origins": [2004, 2009], "horizon": 5}
    job = client.run("backtest", candidates=candidates, **body)
    first, second = job["result"]["candidates"]
    assert (first["label"], second["label"]) == ("auto", "nolfi")
    assert len(first["by_horizon"]) == 5 and second["aic"] and 15 < first["life_expectancy_65"] < 30
    assert client.run("backtest", **job["request"])["result"] == job["result"]
    assert "Error by horizon" in client.get(f"/v1/backtests/{job['id']}/report").text
