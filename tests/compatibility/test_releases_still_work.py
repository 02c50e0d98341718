"""Nothing that a release offered is removed or narrowed. Unlike `openapi/openapi.json`, no command blesses a break."""

import importlib
import json
import pkgutil
import subprocess
import sys
from functools import reduce

import pytest

import qxcast
from service import openapi
from tests.compatibility.answers import answer_breaks, answer_shapes
from tests.compatibility.interface import current_interface, interface_breaks
from tests.compatibility.schemas import openapi_breaks
from tests.compatibility.snapshot import FOLDER, RELEASES, ROOT, released
from tests.servers import clean_environment, deployment
from tests.shared_data import hmd_files

EXAMPLES = {
    "walkthrough.sh": "annuity-male@",
    "pipeline.py": "99.5%",
    "library.py": "Annuity in arrears",
    "own_basis.py": "own basis",
    "tutorial_files.py": "synthetic",
}
"""Each example, and words that it prints when it gets to its end."""


@pytest.fixture(scope="module")
def new_service():
    with deployment("embedded", with_key=True) as service:
        yield service


@pytest.mark.parametrize("release", RELEASES)
def test_every_route_parameter_and_field_is_still_there(release):
    assert list(openapi_breaks(released(release, "openapi.json"), json.loads(openapi.text()))) == []


@pytest.mark.parametrize("release", RELEASES)
def test_every_python_signature_command_setting_and_code_is_still_there(release):
    assert list(interface_breaks(released(release, "interface.json"), current_interface())) == []


def test_every_answer_keeps_its_status_code_headers_and_fields(new_service):
    shapes = answer_shapes(new_service.client)
    for release in RELEASES:
        assert list(answer_breaks(released(release, "answers.json"), shapes)) == []


def examples():
    """The released examples, and today's where they differ."""
    files = [*sorted(FOLDER.glob("*/examples/*.*")), *sorted(ROOT.glob("examples/*.*"))]
    by_content = {file.read_bytes(): file for file in reversed(files)}
    return sorted(by_content.values())


@pytest.mark.parametrize("example", examples(), ids=lambda file: f"{file.parents[1].name}-{file.name}")
def test_the_examples_run_unchanged(example, new_service, tmp_path):
    interpreter = "sh" if example.suffix == ".sh" else sys.executable
    environment = clean_environment() | {"QXCAST_URL": new_service.url, "QXCAST_KEY": new_service.key}
    command = [interpreter, example, *hmd_files("GBRTENW")]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=environment, timeout=300)
    assert result.returncode == 0, result.stderr
    assert EXAMPLES[example.name] in result.stdout


@pytest.mark.parametrize("module", ["service.cli", "workers.health", "store", "migrations"])
def test_what_deployments_name_keeps_its_name(module):
    assert importlib.import_module(module).__file__.startswith(str(ROOT))


def test_no_function_shadows_a_package():
    for module in pkgutil.walk_packages(qxcast.__path__, "qxcast."):
        imported = importlib.import_module(module.name)
        assert reduce(getattr, module.name.split(".")[1:], qxcast) is imported


def test_an_upload_that_is_retried_across_an_upgrade_is_still_the_same_request(new_service):
    """The digests are those that release 470248e stored for these two requests."""
    uploads = {
        "/v1/datasets": {"file": ("a.csv", "year,age,deaths,exposure\n2020,65,1,100\n")},
        "/v1/projections/import": {"table": ("t.csv", "age,qx\n70,0.5\n71,1\n")},
    }
    for path, files in uploads.items():
        new_service.client.post(path, files=files, headers={"Idempotency-Key": path})
    stored = {fingerprint for (fingerprint,) in new_service.query("SELECT fingerprint FROM resources")}
    assert "249db92f6804dcc80085fae765687bfd6634db8ec63bbfa607dd8a99ea5eb605" in stored
    assert "ab4f7b51994c969d0b1e69d0b209da95683976050e9c6fb6001de12b6c0753f9" in stored
