"""An HTTP client with the few shortcuts that the tests share."""

from pathlib import Path

import httpx2

from service.demo import synthetic_csv
from store.resources import plural

WAIT = {"Prefer": "wait=60"}


class Client(httpx2.Client):
    def read(self, path, **query):
        response = self.get(path, params=query or None)
        assert response.status_code == 200, response.text
        return response.json()

    def value(self, projection, read, **query):
        (row,) = self.read(f"/v1/projections/{projection}/{read}", **query)["rows"]
        return row["value"]

    def upload(self, *paths, **fields):
        """The id of a dataset of these files, or of the synthetic sample."""
        files = [("file", (path.name, path.read_bytes())) for path in paths] or [("file", ("s.csv", synthetic_csv()))]
        files += [(name, (path.name, path.read_bytes())) for name, path in fields.items() if isinstance(path, Path)]
        data = {name: value for name, value in fields.items() if not isinstance(value, Path)}
        response = self.post("/v1/datasets", files=files, data=data)
        assert response.status_code == 201, response.text
        return response.json()["id"]

    def submit(self, kind, **body):
        response = self.post(f"/v1/{plural(kind)}", json=body)
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def ended(self, id):
        job = self.get(f"/v1/{plural(id.partition('_')[0])}/{id}", headers=WAIT).json()
        assert job["status"] not in ("queued", "running"), job
        return job

    def run(self, kind, **body):
        response = self.post(f"/v1/{plural(kind)}", json=body, headers=WAIT)
        assert response.status_code == 201, response.text
        return response.json()

    def projected(self, dataset_id=None, paths=200, **fit):
        """The id of a projection; unless told otherwise, of Lee-Carter on the synthetic sample's males."""
        body = {"dataset_id": dataset_id or self.upload(), "series": "male", "model": {"name": "lee_carter"}} | fit
        return self.run("projection", fit_id=self.run("fit", **body)["id"], paths=paths)["id"]


def refusal(response, status, code=None):
    """Checks that the answer is a well-formed problem, and returns it."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status and problem["detail"]
    assert code in (None, problem["code"]), problem
    return problem
