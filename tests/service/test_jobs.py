"""The life of a job, and the conventions around it."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import qxcast
from tests.client import WAIT, refusal
from tests.servers import until

LONG = {"method": "iid", "replicates": 20_000}


@pytest.fixture
def fit_body(dataset_id):
    return {"dataset_id": dataset_id, "series": "male", "model": {"name": "lee_carter"}}


def test_a_job_is_accepted_polled_and_then_never_changes(client, fit_body):
    response = client.post("/v1/fits", json=fit_body)
    assert response.status_code == 202 and response.headers["retry-after"]
    done = client.get(response.headers["location"], headers=WAIT)
    job = done.json()
    assert (job["status"], job["progress"], job["error"]) == ("succeeded", 1, None)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert (job["request"]["ages"], job["request"]["years"]) == ([0, 100], [1975, 2019])
    assert client.get(response.headers["location"], headers={"If-None-Match": done.headers["etag"]}).status_code == 304
    assert client.read(f"/v1/jobs/{job['id']}") == {name: value for name, value in job.items() if name != "result"}
    refusal(client.post(f"/v1/jobs/{job['id']}/cancel"), 409, "job_finished")


def test_posting_a_request_again_gives_the_same_numbers(client, fit_id):
    first = client.run("projection", fit_id=fit_id, paths=50, index_model={"parameter_uncertainty": False})
    second = client.run("projection", **first["request"])
    assert first["request"] == second["request"] and first["request"]["closure"]["max_age"] == 120
    one, other = (
        client.read(f"/v1/projections/{job['id']}/qx", ages=80, quantiles=0.1)["rows"] for job in (first, second)
    )
    assert one == other


def test_a_bootstrap_on_workers_is_the_librarys_to_the_last_digit(client, fit_id, sample_fit):
    result = client.run("bootstrap", fit_id=fit_id, replicates=520, seed=7)["result"]
    assert result == qxcast.bootstrap(sample_fit, replicates=520, seed=7).summary()


def test_a_long_job_shows_progress_is_overtaken_and_can_be_cancelled(client, service, fit_id, fit_body):
    id = client.submit("bootstrap", fit_id=fit_id, **LONG)
    until(lambda: client.read(f"/v1/jobs/{id}")["progress"] > 0)
    refusal(client.post("/v1/projections", json={"fit_id": fit_id, "bootstrap_id": id}), 409, "job_not_succeeded")
    client.run("fit", **fit_body)
    assert client.read(f"/v1/jobs/{id}")["status"] == "running"
    assert id in [job["id"] for job in client.read("/v1/jobs", status="running", kind="bootstrap")["items"]]
    for _ in range(2):
        assert client.post(f"/v1/jobs/{id}/cancel").json()["status"] == "cancelled"
    client.run("fit", **fit_body)
    assert client.ended(id)["result"] is None
    assert not service.query(
        f"SELECT 1 FROM tasks WHERE job_id = '{id}' UNION SELECT 1 FROM blobs WHERE resource_id = '{id}'"
    )


def test_deleting_while_a_job_runs_leaves_nothing_dangling(client, service):
    dataset = client.upload()
    fit = client.run("fit", dataset_id=dataset, series="male", model={"name": "lee_carter"})["id"]
    id = client.submit("bootstrap", fit_id=fit, **LONG)
    until(lambda: client.read(f"/v1/jobs/{id}")["progress"] > 0)
    assert id in refusal(client.delete(f"/v1/fits/{fit}"), 409, "in_use")["detail"]
    for path in f"bootstraps/{id}", f"fits/{fit}", f"datasets/{dataset}":
        assert client.delete(f"/v1/{path}").status_code == 204
        refusal(client.get(f"/v1/{path}"), 404)
    client.projected()  # The workers have moved on.
    for table, column in ("tasks", "job_id"), ("blobs", "resource_id"), ("dependencies", "dependent_id"):
        assert not service.query(f"SELECT 1 FROM {table} WHERE {column} IN ('{id}', '{fit}', '{dataset}')")


def test_a_delete_and_a_submission_that_race_never_both_win(client):
    for _ in range(5):
        dataset = client.upload()
        with ThreadPoolExecutor() as pool:
            posted = pool.submit(
                client.post, "/v1/fits", json={"dataset_id": dataset, "series": "male", "model": {"name": "cbd"}}
            )
            deleted = pool.submit(client.delete, f"/v1/datasets/{dataset}")
        assert (posted.result().status_code, deleted.result().status_code) in [(202, 409), (404, 204)]


def test_fifty_concurrent_posts_with_one_key_make_one_job(client, service, fit_body):
    headers = {"Idempotency-Key": "quarter-end"}
    before = service.query("SELECT count(*) FROM resources")[0][0]
    with ThreadPoolExecutor(50) as pool:
        responses = list(pool.map(lambda _: client.post("/v1/fits", json=fit_body, headers=headers), range(50)))
    assert {response.status_code for response in responses} == {202}
    ids = {response.json()["id"] for response in responses}
    assert len(ids) == 1
    assert service.query("SELECT count(*) FROM resources")[0][0] == before + 1
    refusal(
        client.post("/v1/fits", json=fit_body | {"series": "female"}, headers=headers), 422, "idempotency_key_reused"
    )
    another = service.client_with(service.new_key("write")[1])
    assert another.post("/v1/fits", json=fit_body, headers=headers).json()["id"] not in ids


def test_a_job_that_fails_holds_a_problem(client):
    rows = [f"{year},{age},{(year - 1990) / 1000}" for year in range(2000, 2010) for age in range(60, 70)]
    files = {"file": ("rising.csv", "\n".join(["year,age,mx", *rows]))}
    dataset = client.post("/v1/datasets", files=files).json()["id"]
    body = {"dataset_id": dataset, "model": {"name": "adapted_nolfi", "varying": "both"}}
    response = client.post("/v1/fits", json=body, headers=WAIT)
    job = response.json()
    assert (response.status_code, job["status"], job["error"]["code"]) == (202, "failed", "no_trend")
    refusal(client.get(f"/v1/fits/{job['id']}/residuals"), 409, "job_not_succeeded")


def test_lists_are_paged_newest_first(client, fit_body):
    made = [client.submit("fit", **fit_body) for _ in range(3)]
    first = client.read("/v1/fits", limit=2)
    second = client.read("/v1/fits", limit=2, cursor=first["next_cursor"])
    assert [job["id"] for job in first["items"] + second["items"]][:3] == made[::-1]


@pytest.mark.parametrize(
    ("change", "status", "field"),
    [
        ({"ages": [0, 120]}, 422, "ages"),
        ({"ages": [90, 50]}, 422, "ages"),
        ({"years": [1900, 2000]}, 422, "years"),
        ({"years": [2018, 2019]}, 422, "years"),
        ({"exclude_years": [1800]}, 422, "exclude_years"),
        ({"series": None}, 422, "series"),
        ({"series": "men\0"}, 422, "series"),
        ({"colour": "red"}, 422, "colour"),
        ({"model": {"name": "lee-carter"}}, 422, "model"),
        ({"model": {"name": "lee_carter", "rank": 0}}, 422, "model.rank"),
        ({"dataset_id": "nothing\0"}, 404, "dataset_id"),
    ],
)
def test_a_bad_request_is_refused_at_once_and_by_field(client, fit_body, change, status, field):
    assert refusal(client.post("/v1/fits", json=fit_body | change), status)["errors"][0]["field"] == field


@pytest.mark.parametrize(
    "text", ["NaN", "1e999", "-Infinity", '"\\ud800"', "[" * 100_000, "1" * 5000, "}"], ids=lambda text: text[:9]
)
def test_what_is_hardly_json_is_a_problem_too(client, fit_id, text):
    for path in "/v1/projections", "/v1/valuations":
        body = f'{{"fit_id": "{fit_id}", "excess_decay": {text}, "interest": {text}}}'
        response = client.post(path, content=body, headers={"Content-Type": "application/json"})
        refusal(response, 400 if response.status_code == 400 else 422)


@pytest.mark.parametrize(
    ("kind", "body", "field"),
    [
        ("projections", {"paths": 100_001}, "paths"),
        ("projections", {"horizon": 201}, "horizon"),
        ("projections", {"index_model": {"drift_years": [1900, 1950]}}, "index_model.drift_years"),
        ("projections", {"cohort_model": {"name": "arima"}}, "cohort_model"),
        ("projections", {"closure": {"max_age": 90}}, "closure.max_age"),
        ("bootstraps", {"replicates": 20_001}, "replicates"),
    ],
)
def test_limits_and_settings_that_cannot_work(client, fit_id, kind, body, field):
    assert refusal(client.post(f"/v1/{kind}", json={"fit_id": fit_id} | body), 422)["errors"][0]["field"] == field


def test_a_bootstrap_of_another_fit_is_refused(client, fit_id, fit_body):
    bootstrap = client.run("bootstrap", fit_id=fit_id, method="asymptotic", replicates=10)["id"]
    other = client.run("fit", **fit_body)["id"]
    refusal(
        client.post("/v1/projections", json={"fit_id": other, "bootstrap_id": bootstrap}),
        422,
        "bootstrap_of_another_fit",
    )


def test_unknown_routes_methods_and_query_parameters(client, fit_id):
    refusal(client.get("/v1/nothing"), 404)
    refusal(client.patch("/v1/fits"), 405)
    for path in "/v1/models", "/v1/jobs", f"/v1/fits/{fit_id}", f"/v1/fits/{fit_id}/residuals":
        assert refusal(client.get(path, params={"colour": "red"}), 422)["errors"][0]["field"] == "colour"
