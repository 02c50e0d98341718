"""The document's examples are real, and a client that is generated from it does the main job.

The generator has an environment of its own, which `make test` makes: it needs an older typer than qxcast's.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path

import jsonschema_rs
import pytest

from service import openapi
from service.synthetic import synthetic_csv
from tests.servers import deployment
from tests.service.examples import first_json_answers, operations_of, send_examples

HERE = Path(__file__).parent
GENERATOR = HERE.parents[1] / ".venv/generator/bin"

RECORD = "run `make examples`"


@pytest.fixture(scope="module")
def document():
    return json.loads(openapi.text())


@pytest.fixture(scope="module")
def service():
    with deployment("embedded", with_key=True, concurrency=1) as service:
        yield service


@pytest.fixture(scope="module")
def exchanges(service, document):
    return send_examples(service.client, document)


def resolved(node, document):
    if "$ref" not in node:
        return node
    section, name = node["$ref"].split("/")[-2:]
    return document["components"][section][name]


def described_answer(operation, response):
    return operation.description["responses"][str(response.status_code)]


def require_valid(value, schema, document):
    jsonschema_rs.validate(schema | {"components": {"schemas": document["components"]["schemas"]}}, value)


def is_excerpt(example, answer):
    """Whether the answer has each of the example's fields, with that type. Numbers may move, and fields be added."""
    if isinstance(example, dict) and isinstance(answer, dict):
        return all(name in answer and is_excerpt(value, answer[name]) for name, value in example.items())
    if isinstance(example, list) and isinstance(answer, list):
        return not answer or all(any(is_excerpt(item, other) for other in answer) for item in example)
    types = {type(example), type(answer)} - {type(None)}
    return len(types) <= 1 or types == {int, float}


def test_every_operation_has_a_whole_example(document):
    for operation in operations_of(document):
        for parameter in operation.description.get("parameters", []):
            assert "example" in parameter or not parameter.get("required"), (operation.name, parameter["name"])
        media_types = operation.description.get("requestBody", {}).get("content", {})
        assert {media_type for media_type, _ in operation.bodies()} == set(media_types), operation.name
        for status, response in operation.description["responses"].items():
            content = response.get("content", {}).get("application/json")
            if content is not None and status.startswith("2"):
                assert "examples" in content, f"{operation.name}: {RECORD}"


def test_every_example_succeeds(exchanges, document):
    assert {exchange.operation.name for exchange in exchanges} == {each.name for each in operations_of(document)}
    for operation, response, job in exchanges:
        assert response.is_success, (operation.name, response.text)
        assert job is None or job["status"] == "succeeded", job


def test_every_answer_is_as_described_and_as_recorded(exchanges, document):
    answers = first_json_answers(exchanges)
    for operation in operations_of(document):
        if operation.name in answers:
            response = answers[operation.name]
            content = described_answer(operation, response)["content"]["application/json"]
            require_valid(response.json(), content["schema"], document)
            (example,) = (resolved(each, document)["value"] for each in content["examples"].values())
            require_valid(example, content["schema"], document)
            assert is_excerpt(example, response.json()), f"{operation.name}: {RECORD}"


def test_every_header_that_is_sent_is_declared(exchanges, document):
    for operation, response, _ in exchanges:
        declared = described_answer(operation, response).get("headers", {})
        for name, header in document["components"]["headers"].items():
            if name in response.headers:
                assert name in declared, (operation.name, name)
            elif name in declared:
                assert name != "ETag" and not header.get("required"), (operation.name, name)


def test_every_column_has_a_type(exchanges, document):
    typed = document["components"]["schemas"]["Row"]["properties"]
    for name, response in first_json_answers(exchanges).items():
        for row in response.json().get("rows", [])[:1]:
            untyped = [column for column in row if column not in typed and not column.startswith("quantile_")]
            assert untyped == [], f"{name}: add them to Row"


@pytest.fixture(scope="module")
def generator():
    found = shutil.which("openapi-python-client", path=f"{GENERATOR}{os.pathsep}{os.environ['PATH']}")
    if found is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("openapi-python-client is not installed")
    return Path(found).resolve()


@pytest.fixture(scope="module")
def run_with_client(generator, document, tmp_path_factory):
    """Runs a script where it can import the generated client, and not qxcast. Any warning of the generator fails."""
    folder = tmp_path_factory.mktemp("client")
    (folder / "openapi.json").write_text(json.dumps(document))
    (folder / "config.yml").write_text("post_hooks: []")  # They only format the code.

    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(folder)}
        result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=400)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    run(generator, "generate", "--path=openapi.json", "--config=config.yml", "--meta=none", "--fail-on-warning")
    return lambda script, *arguments: run(generator.with_name("python"), "-P", HERE / script, *arguments)


def test_the_generated_client_has_every_operation_and_understands_its_example(run_with_client, exchanges, tmp_path):
    cases = []
    for operation, response, _ in exchanges:
        case = {"operation": operation.name, "status": response.status_code, "body_schema": None, "answer": None}
        if response.request.headers.get("content-type") == "application/json":
            schema = operation.description["requestBody"]["content"]["application/json"]["schema"]
            case["body_schema"] = schema["$ref"].rpartition("/")[2]
            case["body"] = json.loads(response.request.content)
        if response.headers.get("content-type") == "application/json":
            case["answer"] = response.json()
        cases.append(case)
    (tmp_path / "cases.json").write_text(json.dumps(cases))
    run_with_client("generated_round_trip.py", tmp_path / "cases.json")


def test_the_main_job_through_the_generated_client(run_with_client, service, tmp_path):
    (tmp_path / "nation.csv").write_bytes(synthetic_csv())
    outcome = json.loads(run_with_client("generated_main_job.py", service.url, service.key, tmp_path / "nation.csv"))

    fit_id = outcome["fit"][0]
    assert outcome["fit"] == [fit_id, f"/v1/fits/{fit_id}", "1", True]
    assert outcome["backtest"] == "succeeded"
    assert outcome["table"] == "generated@2"
    assert outcome["too_late"] == "version_changed"
    assert outcome["again"] == 304

    # The client has added no setting of its own, and its price is that of plain requests.
    by_hand = service.client.run("projection", fit_id=fit_id, paths=200)
    assert outcome["projection"] == by_hand["request"]
    question = {"ages": 65, "years": 2027, "interest": 0.02, "timing": "advance", "quantiles": 0.975}
    (row,) = service.client.read(f"/v1/projections/{by_hand['id']}/annuity", **question)["rows"]
    assert outcome["row"] == [65, 2027, row["value"], row["quantile_0.975"]]
