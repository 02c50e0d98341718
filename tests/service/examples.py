"""Sends every example of the OpenAPI document to a service. `python -m tests.service.examples` records the answers."""

import json
import re
from typing import NamedTuple

import httpx2

from service import openapi
from service.openapi_parts.examples import ANSWERS, EXAMPLE_DIGITS
from service.synthetic import synthetic_csv, synthetic_records
from tests.client import WAIT
from tests.servers import deployment, until

FORM = "multipart/form-data"

_ID = re.compile(r"\b([a-z]+)_([0-9a-f]{24})\b")
_TIME = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")

_ITEMS_KEPT = 2
_DIGITS_KEPT = 6


class Operation(NamedTuple):
    method: str
    path: str
    description: dict

    @property
    def name(self):
        return self.description["operationId"]

    def bodies(self):
        """The media type and the value of each example body."""
        for media_type, content in self.description.get("requestBody", {}).get("content", {}).items():
            for example in content.get("examples", {}).values():
                yield media_type, example["value"]

    def parameters(self, place):
        given = self.description.get("parameters", [])
        return {each["name"]: each["example"] for each in given if each.get("in") == place and "example" in each}


class Exchange(NamedTuple):
    operation: Operation
    response: httpx2.Response
    job: dict | None
    """As it ended, if the request started one and it was left to run."""


def operations_of(document):
    return [
        Operation(method, path, description)
        for path, by_method in document["paths"].items()
        for method, description in by_method.items()
    ]


class _Caller:
    """Has what the examples take for granted: files, a nation, a portfolio, a fit and published tables."""

    def __init__(self, client, finishes_every_job):
        self.client = client
        self.finishes_every_job = finishes_every_job
        self.finished_kinds = {"fit", "projection"}  # Both are run below.
        self.files = {
            "nation.csv": synthetic_csv(1961, 2022),
            "pensioners.csv": synthetic_records(lives=4000).replace(b"0,male,", b"0,female,"),  # Every tenth.
            "rates.csv": "age,qx\n" + "".join(f"{age},{0.9 ** (120 - age) / 2}\n" for age in range(60, 121)),
            "policies.csv": b"id,series,age,product,amount,timing\nA1,male,65,annuity,12000,advance\n",
        }
        self.nation = self._upload({"file": "nation.csv"})
        self.portfolio = self._upload({"records": "pensioners.csv"}, study_end="2019-12-31", factors="smoker")
        fit = client.run("fit", dataset_id=self.nation, series="male", model={"name": "lee_carter"})["id"]
        projection = client.projected(self.nation, model={"name": "auto"})
        for name in "synthetic-male", *["annuity-male", "national-male"] * 3:
            client.put(f"/v1/tables/{name}", json={"projection_id": projection}).raise_for_status()
        self.files["annuity-male@3.qxcast.zip"] = client.get("/v1/tables/annuity-male@3/export").content
        self.first = {"dataset": self.nation, "fit": fit, "projection": projection}
        self.last = {}

    def _upload(self, names, **fields):
        files = {field: (name, self.files[name]) for field, name in names.items()}
        return self.client.post("/v1/datasets", files=files, data=fields).json()["id"]

    def _ids_for(self, operation, body):
        """By kind, the ids that stand in for those of an example."""
        if operation.method == "delete" and operation.path.endswith("{id}"):
            return self.last  # Nothing depends on them.
        if operation.name == "cancel_job":
            return {"fit": self.client.submit("bootstrap", fit_id=self.first["fit"], replicates=5000)}
        if operation.name == "create_study":
            return self.first | {"dataset": self.portfolio}
        if operation.name == "counts":  # Only this model forecasts them.
            model = {"name": "polynomial_glm", "age_degree": 3}
            fit = self.client.run("fit", dataset_id=self.nation, series="male", ages=[60, 80], model=model)
            return {"fit": fit["id"]}
        if operation.name == "borrow_trend":
            files = {"table": ("rates.csv", self.files["rates.csv"])}
            table = self.client.post("/v1/projections/import", files=files, data={"base_year": 2023})
            return {"projection": table.json()["id"]}
        if operation.name == "create_basis" and "levels" in body:
            adjustment = {"factors": list(body["levels"]), "groups": {"duration": ["0-4", "5+"]}}
            settings = {"series": "male", "reference": "national-male", "adjustment": adjustment}
            return {"study": self.client.run("study", dataset_id=self.portfolio, **settings)["id"]}
        return self.first

    def send(self, operation, media_type=None, body=None):
        ids = self._ids_for(operation, body)

        def with_real_ids(text):
            # An example with a second dataset means the nation by it.
            return _ID.sub(lambda id: ids[id[1]] if id[2] == EXAMPLE_DIGITS else self.nation, text)

        path = with_real_ids(operation.path.format(**operation.parameters("path")))
        body = json.loads(with_real_ids(json.dumps(body)))
        content = self._form(body) if media_type == FORM else {"json": body}
        response = self.client.request(operation.method, path, params=operation.parameters("query"), **content)
        return Exchange(operation, response, self._note_what_was_made(response))

    def _form(self, fields):
        pairs = [
            (field, each) for field, value in fields.items() for each in (value if type(value) is list else [value])
        ]
        return {
            "files": [(field, (value, self.files[value])) for field, value in pairs if value in self.files],
            "data": {field: value for field, value in pairs if value not in self.files},
        }

    def _note_what_was_made(self, response):
        made = _ID.search(response.headers.get("location", ""))
        if made is None:
            return None
        id, kind = made[0], made[1]
        self.first.setdefault(kind, id)
        self.last[kind] = id
        if response.status_code != 202:
            return None
        if kind in self.finished_kinds and not self.finishes_every_job:
            self.client.post(f"/v1/jobs/{id}/cancel")
            return None
        self.finished_kinds.add(kind)
        until(lambda: self.client.get(f"/v1/jobs/{id}", headers=WAIT).json()["finished_at"], seconds=1200)
        return self.client.ended(id)


def _turn(operation):
    """Things are made before their parts, then read, and then deleted, parts first."""
    depth = operation.path.count("/")
    if operation.method == "delete":
        return 2, -depth
    return int(operation.method == "get"), depth


def send_examples(client, document, finishes_every_job=False):
    """The first job of each kind runs to its end. Unless asked, the others are only checked and accepted."""
    caller = _Caller(client, finishes_every_job)
    exchanges = []
    for operation in sorted(operations_of(document), key=_turn):
        for body in list(operation.bodies()) or [()]:
            exchanges.append(caller.send(operation, *body))
    return exchanges


def first_json_answers(exchanges):
    answers = {}
    for operation, response, _ in exchanges:
        if response.headers.get("content-type") == "application/json":
            answers.setdefault(operation.name, response)
    return answers


def _abridged(value, name=None):
    """Short, and without the ids and times that would differ at each recording."""
    if isinstance(value, dict):
        return {name: _abridged(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_abridged(item) for item in value[: 1 if name in ("items", "versions") else _ITEMS_KEPT]]
    if isinstance(value, float):
        return float(f"{value:.{_DIGITS_KEPT}g}")
    if name == "request_id" and value is not None:
        return EXAMPLE_DIGITS[:16]
    if isinstance(value, str):
        value = re.sub(r"\bkey_[0-9a-f]+\b", "key_01234567", value)
        value = re.sub(r"//127\.0\.0\.1:\d+", "//127.0.0.1:8000", value)
        return _TIME.sub("2027-01-04T09:30:00.000Z", _ID.sub(rf"\1_{EXAMPLE_DIGITS}", value))
    return value


def record():
    ANSWERS.write_text("{}")  # So that an answer which is gone cannot stop the document from being made.
    with deployment("embedded", with_key=True, concurrency=1) as service:
        exchanges = send_examples(service.client, json.loads(openapi.text()), finishes_every_job=True)
    answers = {
        name: {"status": str(response.status_code), "body": _abridged(response.json())}
        for name, response in sorted(first_json_answers(exchanges).items())
    }
    lines = [f"{json.dumps(name)}: {json.dumps(answer, ensure_ascii=False)}" for name, answer in answers.items()]
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    for operation, response, job in exchanges:
        if not response.is_success or (job and job["error"]):
            print(f"An example of {operation.name} fails: {job['error'] if job else response.text}")


if __name__ == "__main__":
    record()
