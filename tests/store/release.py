"""A small database with one of each stored thing, and what reading it must give.

    python -m tests.store.release NAME

writes `tests/fixtures/NAME.zip`. Add one whenever the storage format changes, and never rewrite one:
every later release must open them all. Their data are synthetic.
"""

import json
import sqlite3
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from service.demo import synthetic_csv
from tests.servers import deployment
from tests.variants import DEFAULTS

FIXTURES = Path(__file__).parents[1] / "fixtures"


def fill(client):
    """Stores one of everything, and returns the paths that read it."""
    rows = [
        line
        for line in synthetic_csv(2004, 2019).splitlines()
        if not line[-1:].isdigit() or 68 <= int(line.split(b",")[2]) <= 80
    ]
    dataset = client.post("/v1/datasets", files={"file": ("synthetic.csv", b"\n".join(rows))}).json()["id"]
    data, small = ({"dataset_id": dataset, "series": "male"}, {"paths": 20, "horizon": 35, "closure": {"max_age": 100}})
    paths = [f"datasets/{dataset}", f"datasets/{dataset}/cells?series=male&years=2010"]
    annuity = "annuity?ages=70&years=2020&interest=0.02&timing=advance"
    for model in DEFAULTS:
        fit = client.run("fit", model=model, **data)["id"]
        projection = client.run("projection", fit_id=fit, **small)["id"]
        paths += [
            f"fits/{fit}",
            f"fits/{fit}/residuals?kind=log&format=json",
            f"projections/{projection}/{annuity}&quantiles=0.1",
        ]
    fit = client.run("fit", model={"name": "lee_carter", "likelihood": "negative_binomial"}, **data)["id"]
    bootstrap = client.run("bootstrap", fit_id=fit, replicates=20)["id"]
    projection = client.run("projection", fit_id=fit, bootstrap_id=bootstrap, **small)["id"]
    loaded = client.post(f"/v1/projections/{projection}/first-order-rates", json={"method": "quantile"}).json()["id"]
    imported = client.post(
        "/v1/projections/import", files={"table": "age,qx\n70,0.5\n71,1\n"}, data={"base_year": "2020", "horizon": "2"}
    ).json()["id"]
    client.put("/v1/tables/kept", json={"projection_id": projection, "note": "Synthetic"})
    backtest = client.run("backtest", horizon=2, origins=[2016], candidates=[{"model": {"name": "cbd"}}], **data)["id"]
    policy = {"id": "A", "series": "male", "age": 70, "product": "insurance", "amount": 1}
    valuation = client.run("valuation", projections={"male": "kept"}, year=2020, interest=0.02, policies=[policy])["id"]
    cancelled = client.submit("bootstrap", fit_id=fit, replicates=20_000)
    client.post(f"/v1/jobs/{cancelled}/cancel")
    paths += [f"projections/{id}/{annuity}" for id in (loaded, imported, "kept@1")]
    paths += [
        f"bootstraps/{bootstrap}",
        f"backtests/{backtest}",
        f"valuations/{valuation}",
        f"jobs/{cancelled}",
        "tables/kept",
    ]
    paths += [
        f"valuations/{valuation}/policies",
        f"valuations/{valuation}/cash-flows",
        "projections/kept/indices",
        "projections/kept",
    ]
    return [f"/v1/{path}" for path in paths]


def answers(client, paths):
    found = {path: client.read(path) for path in paths}
    return {path: own | {"rows": own["rows"][-20:]} if "rows" in own else own for path, own in found.items()}


def assert_holds(found, expected, where=""):
    """A later release may add fields. Recomputed numbers may differ in their last digits between machines."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, f"{where} {key}")
    elif isinstance(expected, list):
        for one, other in zip(found, expected, strict=True):
            assert_holds(one, other, where)
    else:
        assert found == (pytest.approx(expected, rel=1e-9, abs=1e-12) if isinstance(expected, float) else expected), (
            where
        )


def main(name):
    with deployment("embedded", with_key=True) as service:
        expected, copy = answers(service.client, fill(service.client)), service.folder / "copy.db"
        service.api.terminate()
        with closing(sqlite3.connect(service.folder / "data/qxcast.db")) as database:
            database.execute("UPDATE resources SET request_id = NULL")
            database.commit()
            database.execute("VACUUM INTO ?", [str(copy)])
        with zipfile.ZipFile(FIXTURES / f"{name}.zip", "x", zipfile.ZIP_DEFLATED) as archive:
            archive.write(copy, "qxcast.db")
            archive.writestr("expected.json", json.dumps(expected))


if __name__ == "__main__":
    main(sys.argv[1])
