"""The `qxcast` command and the README's commands, as a user runs them."""

import os
import re
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd

import qxcast
from tests.client import Client
from tests.servers import QXCAST, Process, clean_environment, free_port
from tests.shared_data import hmd, hmd_files

ROOT = Path(__file__).parents[2]


def run(*command, cwd=None, **environment):
    environment = clean_environment() | {"PATH": f"{Path(QXCAST).parent}{os.pathsep}{os.environ['PATH']}"} | environment
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, cwd=cwd, env=environment, timeout=300
    )


def test_help_does_not_import_the_numerical_stack():
    result = run(QXCAST, "--help", PYTHONPROFILEIMPORTTIME="1")
    assert "serve" in result.stdout and "typer" in result.stderr
    assert not re.search(r"\b(numpy|scipy|pandas|sqlalchemy)\b", result.stderr)


def test_the_readmes_project_command_writes_the_librarys_table(tmp_path):
    (line,) = re.findall(r"^qxcast project .*q\.csv$", (ROOT / "README.md").read_text(), re.MULTILINE)
    for file in hmd_files("NLD"):
        (tmp_path / file.name).symlink_to(file)
    result = run(*line.split(), cwd=tmp_path)
    assert "Cohort life expectancy at 65" in result.stdout and "2020-2022" in result.stderr
    expected = qxcast.Qx().read(qxcast.project(qxcast.fit(hmd("NLD")["male"]), paths=1)).to_frame()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "q.csv"), expected, rtol=1e-9)


def test_a_mistake_gets_a_sentence_and_no_traceback():
    result = run(QXCAST, "project", *hmd_files("JPN"))
    assert result.returncode == 1 and "set series to one of" in result.stderr and "Traceback" not in result.stderr


def test_half_a_distributed_configuration_is_refused():
    assert "QXCAST_BROKER_URL is not set" in run(QXCAST, "worker").stderr
    assert "QXCAST_DATABASE_URL is not set" in run(QXCAST, "serve", QXCAST_BROKER_URL="redis://127.0.0.1:1").stderr


def test_make_run_serves_the_readmes_first_request(tmp_path):
    port = free_port()
    url, environment = (f"http://127.0.0.1:{port}", clean_environment() | {"QXCAST_DATA_DIR": str(tmp_path / "data")})
    with Client(base_url=url, trust_env=False) as client:
        command = ["make", "--old-file=.venv/installed", "run", f"PORT={port}", f"BIN={Path(QXCAST).parent}"]
        server = Process(command, tmp_path / "log", lambda: client.get("/healthz"), env=environment, cwd=ROOT)
        try:
            server.start()
            (printed,) = re.findall(r"curl '.*'", server.log.read_text())
            assert printed.replace(str(port), "8000") in (ROOT / "README.md").read_text()
            assert "quantile_0.975" in run("sh", "-c", printed).stdout
            os.killpg(server.process.pid, signal.SIGINT)  # Ctrl-C
            server.process.wait(30)
            assert "Traceback" not in server.log.read_text()
        finally:
            server.kill()


def test_the_wheel_alone_serves_the_console_and_writes_reports(tmp_path):
    assert run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT).returncode == 0
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    program = [sys.executable, "-c", f"import service.cli as c; assert c.__file__.startswith({str(site)!r}); c.main()"]
    result = run(
        *program,
        "project",
        *hmd_files("JPN"),
        "--series",
        "female",
        "--out",
        "report.html",
        cwd=tmp_path,
        PYTHONPATH=str(site),
    )
    assert (tmp_path / "report.html").read_text().count("<figure>") >= 6, result.stderr
    port, environment = free_port(), clean_environment() | {"PYTHONPATH": str(site)}
    with Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as client:
        server = Process(
            [*program, "serve", "--port", port],
            tmp_path / "log",
            lambda: client.get("/healthz"),
            env=environment,
            cwd=tmp_path,
        )
        try:
            server.start()
            for path in (
                "/",
                "/console/step.js",
                "/console/styles/base.css",
                f"/v1/projections/{client.projected()}/report",
            ):
                assert client.get(path).status_code == 200
        finally:
            server.kill()
