"""The OpenAPI file is the reference, so the service must keep to it."""

import json
import subprocess
import sys
from pathlib import Path

from service import openapi
from tests.servers import deployment

FILE = Path(__file__).parents[2] / "openapi/openapi.json"


def test_the_file_is_not_stale():
    assert FILE.read_text(encoding="utf-8") == openapi.text(), "run `make openapi`"


def test_every_route_refers_to_the_same_two_errors():
    for path, operations in json.loads(FILE.read_text(encoding="utf-8"))["paths"].items():
        for operation in operations.values():
            errors = {status: answer for status, answer in operation["responses"].items() if status >= "400"}
            assert errors.pop("4XX") == {"$ref": "#/components/responses/refused"}
            assert errors.pop("5XX") == {"$ref": "#/components/responses/failed"}
            assert errors == {} or path == "/readyz"


def test_every_heading_has_its_place_in_the_manual():
    document = json.loads(FILE.read_text(encoding="utf-8"))
    used = {tag for operations in document["paths"].values() for each in operations.values() for tag in each["tags"]}
    assert used == {tag["name"] for tag in document["tags"]}


def test_no_field_has_a_default_that_a_generator_would_send_or_require():
    schemas = json.loads(FILE.read_text(encoding="utf-8"))["components"]["schemas"]
    for name, schema in schemas.items():
        for field in schema.get("properties", {}).values():
            assert "default" not in field or "const" in field, name
    assert schemas["BootstrapRequest"]["properties"]["seed"]["description"].endswith("Default: `1`.")


def test_schemathesis_finds_no_server_error_and_nothing_undocumented(tmp_path):
    """With real ids, so that requests get past the look-ups and into the mathematics."""
    with deployment("embedded", with_key=True, concurrency=1, max_read_work=200_000) as service:
        client = service.client
        data = {"dataset_id": client.upload(), "series": "male"}
        fit = client.run(
            "fit", model={"name": "polynomial_glm", "age_degree": 3}, ages=[60, 80], years=[2005, 2019], **data
        )["id"]
        ids = {"datasets": data["dataset_id"], "fits": fit, "jobs": fit}
        ids["projections"] = client.projected(data["dataset_id"], paths=20, ages=[60, 80])
        ids["bootstraps"] = client.run("bootstrap", fit_id=fit, replicates=10)["id"]
        ids["backtests"] = client.run("backtest", candidates=[{"model": {"name": "cbd"}}], ages=[60, 70], **data)["id"]
        ids["studies"] = client.run("study", reference=ids["projections"], ages=[60, 80], **data)["id"]
        policy = {"id": "A", "series": "male", "age": 65, "product": "insurance", "amount": 1}
        ids["valuations"] = client.run(
            "valuation", projections={"male": ids["projections"]}, year=2020, interest=0, policies=[policy]
        )["id"]
        sections = [
            f'[[operations]]\ninclude-path-regex = "^/v1/{name}/"\nexclude-method = "DELETE"\n'
            f'parameters = {{ "path.id" = "{id}", "query.series" = "male" }}\n'
            for name, id in ids.items()
        ]
        for name, field in {
            "fits": "dataset",
            "backtests": "dataset",
            "bootstraps": "fit",
            "projections": "fit",
        }.items():
            sections.append(
                f'[[operations]]\ninclude-name = "POST /v1/{name}"\n'
                f'parameters = {{ "body.{field}_id" = "{ids[field + "s"]}" }}\n'
            )
        (tmp_path / "schemathesis.toml").write_text("\n".join(sections))
        checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            FILE,
            "--url",
            service.url,
            "--checks",
            checks,
        ]
        command += [
            "-H",
            f"Authorization: Bearer {service.key}",
            "--phases",
            "examples,fuzzing",
            "--max-examples",
            "12",
        ]
        command += ["--seed", "1", "--suppress-health-check", "all", "--exclude-path-regex", "report$"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=400)
        assert result.returncode == 0, result.stdout[-6000:]
        assert "crashed" not in service.api.log.read_text()
