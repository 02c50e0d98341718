"""A small database with one of each stored thing, and what reading it must give.

    python -m tests.store.release NAME

writes `tests/fixtures/NAME.zip`, and `NAME-unfinished.zip` with a job of each kind under way. Add a pair
whenever the storage format changes, and never rewrite one: every later release must open them all. Their
data are synthetic.
"""

import json
import sqlite3
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from service.demo import synthetic_csv
from service.synthetic import STUDY_END, STUDY_START, synthetic_records
from tests.servers import deployment, until
from tests.variants import DEFAULTS

FIXTURES = Path(__file__).parents[1] / "fixtures"
SMALL = {"paths": 20, "horizon": 35, "closure": {"max_age": 100}}
OTHER_AUTOS = [{"name": "auto", "version": 1}, {"name": "auto", "pool": [{"series": "female"}, {"series": "male"}]}]
POLICY = {"id": "A", "series": "male", "age": 70, "product": "insurance", "amount": 1}

# A job's second part, and any job's last step, are taken at once by a worker that never comes back.
HOLD_TASKS = """
    CREATE TRIGGER hold AFTER INSERT ON tasks WHEN NEW.part IN (1, -1) BEGIN
        UPDATE tasks SET token = 'held', worker = 'gone:1', lease_until = 1e12
        WHERE job_id = NEW.job_id AND part = NEW.part;
    END
"""


def upload(client):
    """The id of a dataset of ages 68-80 in 2004-2019."""
    header, *rows = synthetic_csv(2004, 2019).splitlines()
    rows = [row for row in rows if 68 <= int(row.split(b",")[2]) <= 80]
    return client.post("/v1/datasets", files={"file": ("synthetic.csv", b"\n".join([header, *rows]))}).json()["id"]


def upload_records(client):
    """The id of a dataset of 400 synthetic pensioners."""
    fields = {"study_start": str(STUDY_START), "study_end": str(STUDY_END), "factors": '["smoker"]'}
    files = {"records": ("synthetic-records.csv", synthetic_records(400))}
    return client.post("/v1/datasets", files=files, data=fields).json()["id"]


def fill_studies(client, nation, projection, annuity):
    """Records, a study of them on each scale and each kind of reference, their bases, and a first-order one."""
    records = upload_records(client)
    paths = [f"datasets/{records}"]
    smooth = {"reference": projection, "weight": "amounts", "adjustment": {"factors": ["smoker"]}}
    brass = {"reference": {"dataset_id": nation}, "adjustment": {"name": "brass"}}
    for request, choice in (smooth, {"levels": {"smoker": "no"}}), (brass, {"projection_id": projection}):
        study = client.run("study", dataset_id=records, **request)["id"]
        basis = client.post(f"/v1/studies/{study}/basis", json=choice).json()["id"]
        paths += [
            f"studies/{study}",
            f"studies/{study}/actual-expected?by=smoker,duration,amount_band",
            f"projections/{basis}",
            f"projections/{basis}/{annuity}&quantiles=0.1",
        ]
    loaded = client.post(f"/v1/projections/{basis}/first-order-rates", json={"method": "margins", "level_factor": 0.9})
    return [*paths, f"projections/{loaded.json()['id']}/{annuity}"]


def fill_finished_tables(client, donor, annuity):
    """A select table with a trend, a table on borrowed paths, and a version of each, one of them withdrawn."""
    ages = range(70, 101)
    table = "age,qx\n" + "".join(f"{age},{min(0.02 * 1.14 ** (age - 70), 1):.5f}\n" for age in ages)
    trend = "age,trend\n" + "".join(f"{age},0.015\n" for age in ages)
    fields = {"base_year": "2019", "horizon": "35", "select_factors": '{"factors": [0.5, 0.8]}'}
    damped = '{"measure": "force", "damping": {"method": "arctan", "halved_after": 100}}'
    files = {"table": ("synthetic.csv", table), "trend_table": ("synthetic-trend.csv", trend)}
    trended = client.post("/v1/projections/import", files=files, data=fields | {"trend": damped}).json()["id"]
    static = client.post("/v1/projections/import", files={"table": files["table"]}, data=fields).json()["id"]
    borrowed = client.post(f"/v1/projections/{static}/borrowed-trend", json={"donor": donor}).json()["id"]
    for projection in trended, borrowed:
        client.put("/v1/tables/standard", json={"projection_id": projection})
    client.post("/v1/tables/standard@2/withdraw", json={"reason": "Synthetic"})
    return [
        "tables/standard",
        f"projections/{borrowed}",
        f"projections/standard/{annuity}&duration=0",
        f"projections/standard@2/{annuity}&duration=0&quantiles=0.1",
    ]


def fill_joint_sexes(client, data, annuity):
    """Li-Lee with the sexes' shocks estimated together."""
    both = [{"series": "female"}, {"series": "male"}]
    model = {"name": "li_lee", "pool": both, "joint_with": {"series": "female", "pool": both}}
    fit = client.run("fit", model=model, **data)["id"]
    projection = client.run("projection", fit_id=fit, **SMALL)["id"]
    return [f"fits/{fit}", f"projections/{projection}/{annuity}&quantiles=0.1"]


def dated_valuation(projection, paths):
    """The request for a book with dates, a guarantee and a premium, its chance deaths and its one-year capital."""
    pension = {"birth_date": "1948-02-29", "product": "annuity", "timing": "advance", "guarantee": 5}
    endowment = {"birth_date": "1947-11-04", "product": "endowment", "term": 10, "premium": 80}
    policies = [{"id": own["product"], "series": "male", "amount": 1000, **own} for own in (pension, endowment)]
    basis = {"projections": {"male": projection}, "valuation_date": "2020-07-01", "interest": 0.02}
    return basis | {"policies": policies, "chance_deaths": True, "one_year": {"paths": paths}}


def fill_held_valuation(client, data):
    fit = client.run("fit", model={"name": "lee_carter"}, **data)["id"]
    projection = client.run("projection", fit_id=fit, **SMALL)["id"]
    valuation = client.run("valuation", **dated_valuation(projection, paths=1000))["id"]
    client.put(f"/v1/valuations/{valuation}/hold", json={"reason": "Synthetic"})
    return [f"valuations/{valuation}{part}" for part in ("", "/policies", "/cash-flows")]


def fill(client):
    """Stores one of everything, and returns the paths that read it."""
    dataset = upload(client)
    data = {"dataset_id": dataset, "series": "male"}
    paths = [f"datasets/{dataset}", f"datasets/{dataset}/cells?series=male&years=2010"]
    annuity = "annuity?ages=70&years=2020&interest=0.02&timing=advance"
    for model in [*DEFAULTS, *OTHER_AUTOS]:
        fit = client.run("fit", model=model, **data)["id"]
        projection = client.run("projection", fit_id=fit, **SMALL)["id"]
        paths += [
            f"fits/{fit}",
            f"fits/{fit}/residuals?kind=log&format=json",
            f"projections/{projection}/{annuity}&quantiles=0.1",
        ]
    paths += fill_studies(client, dataset, projection, annuity)
    paths += fill_finished_tables(client, projection, annuity)
    paths += fill_joint_sexes(client, data, annuity)
    paths += fill_held_valuation(client, data)
    fit = client.run("fit", model={"name": "lee_carter", "likelihood": "negative_binomial"}, **data)["id"]
    bootstrap = client.run("bootstrap", fit_id=fit, replicates=20)["id"]
    projection = client.run("projection", fit_id=fit, bootstrap_id=bootstrap, **SMALL)["id"]
    loaded = client.post(f"/v1/projections/{projection}/first-order-rates", json={"method": "quantile"}).json()["id"]
    imported = client.post(
        "/v1/projections/import", files={"table": "age,qx\n70,0.5\n71,1\n"}, data={"base_year": "2020", "horizon": "2"}
    ).json()["id"]
    client.put("/v1/tables/kept", json={"projection_id": projection, "note": "Synthetic"})
    backtest = client.run("backtest", horizon=2, origins=[2016], candidates=[{"model": {"name": "cbd"}}], **data)["id"]
    valuation = client.run("valuation", projections={"male": "kept"}, year=2020, interest=0.02, policies=[POLICY])["id"]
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


def assert_holds(found, expected, where="", tolerance=1e-9):
    """A later release may add fields. Recomputed numbers may differ in their last digits between machines."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, f"{where} {key}", tolerance)
    elif isinstance(expected, list):
        for one, other in zip(found, expected, strict=True):
            assert_holds(one, other, where, tolerance)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=tolerance, abs=tolerance / 1000), where
    else:
        assert found == expected, where


def start_jobs(service):
    """Leaves a job of each kind unfinished, the long ones with all parts but one stored. Returns their ids."""
    client = service.client
    data = {"dataset_id": upload(client), "series": "male"}
    fit = client.run("fit", model={"name": "lee_carter"}, **data)["id"]
    projection = client.run("projection", fit_id=fit, **SMALL)["id"]
    records = upload_records(client)
    execute(service, HOLD_TASKS)
    candidates = [{"model": {"name": name}, "projection": {"paths": 50}} for name in ("cbd", "auto")]
    ids = [
        client.submit("backtest", horizon=2, origins=[2014, 2016], candidates=candidates, **data),
        client.submit("bootstrap", fit_id=fit, replicates=510, method="iid"),
        client.submit("fit", **data),
        client.submit("projection", fit_id=fit, **SMALL),
        client.submit("study", dataset_id=records, reference=projection, adjustment={"factors": ["smoker"]}),
        client.submit("valuation", projections={"male": projection}, year=2020, interest=0.02, policies=[POLICY]),
        client.submit("valuation", **dated_valuation(projection, paths=1000)),
    ]
    until(lambda: len(service.query("SELECT * FROM tasks")) == len(ids))
    execute(service, "DROP TRIGGER hold")
    return ids


def results(client, ids):
    return {id: client.ended(id)["result"] for id in ids}


def execute(service, statement, *parameters):
    with closing(sqlite3.connect(service.folder / "data/qxcast.db", isolation_level=None)) as database:
        database.execute(statement, parameters)


def copy_database(service):
    """Of a service that has stopped."""
    copy = service.folder / "copy.db"
    execute(service, "UPDATE resources SET request_id = NULL")
    execute(service, "DELETE FROM workers")
    execute(service, "VACUUM INTO ?", str(copy))
    return copy


def write_fixture(name, database, expected):
    with zipfile.ZipFile(FIXTURES / f"{name}.zip", "x", zipfile.ZIP_DEFLATED) as archive:
        archive.write(database, "qxcast.db")
        archive.writestr("expected.json", json.dumps(expected))


def without_names(answer):
    """A job's name is made when it is read, and a later release may word it better."""
    dropped = {"made_from", "name"} if "kind" in answer else {"made_from"}
    return {key: value for key, value in answer.items() if key not in dropped}


def write_finished(name):
    with deployment("embedded", with_key=True) as service:
        found = answers(service.client, fill(service.client))
        expected = {path: without_names(answer) for path, answer in found.items()}
        service.api.terminate()
        write_fixture(name, copy_database(service), expected)


def write_unfinished(name):
    with deployment("embedded", with_key=True) as service:
        ids = start_jobs(service)
        service.api.terminate()
        execute(service, "UPDATE tasks SET lease_until = 0")
        copy = copy_database(service)
        service.api.start()
        write_fixture(f"{name}-unfinished", copy, results(service.client, ids))


if __name__ == "__main__":
    write_finished(sys.argv[1])
    write_unfinished(sys.argv[1])
