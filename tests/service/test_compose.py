"""No Docker engine is needed: the file's own commands, settings and health checks run on real servers."""

import os
import re
import secrets
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from tests.client import Client, refusal
from tests.servers import QXCAST, Process, Redis, clean_environment, free_port, postgres, until

ROOT = Path(__file__).parents[2]
TEXT = (ROOT / "docker-compose.yml").read_text()
SECRETS = {"POSTGRES_PASSWORD": secrets.token_hex(8), "REDIS_PASSWORD": secrets.token_hex(8)}
DOT_ENV = SECRETS | {"QXCAST_MAX_PATHS": "300"}


def documented_commands_for_postgres():
    """What the manual has the container of PostgreSQL run: the backup, and then the steps of a restore."""
    manual = (ROOT / "docs/operations.md").read_text()
    return re.findall(r"^docker compose exec -T postgres ((?:pg_dump|dropdb|createdb|pg_restore) .*)$", manual, re.M)


def test_nothing_secret_or_unpinned_is_built_in_and_only_the_api_is_published():
    services, dockerfile = yaml.safe_load(TEXT)["services"], (ROOT / "Dockerfile").read_text()
    assert [name for name, own in services.items() if "ports" in own] == ["api"]
    assert all("healthcheck" in own for name, own in services.items() if name != "migrate")
    assert set(re.findall(r"\$\{(\w+PASSWORD)(..)", TEXT)) == {(name, ":?") for name in SECRETS}
    for image in (
        services["postgres"]["image"],
        services["redis"]["image"],
        *re.findall(r"^FROM (\S+)", dockerfile, re.MULTILINE),
    ):
        assert re.search(r":\d+\.\d+", image)
    assert re.search(r"^USER [1-9]", dockerfile, re.MULTILINE)
    for sources in re.findall(r"^COPY (?!--)(.*) \S+$", dockerfile, re.MULTILINE):
        assert all((ROOT / source).exists() for source in sources.split())


def test_docker_compose_accepts_the_file(tmp_path):
    compose = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    if not shutil.which(compose[0]) or subprocess.run([*compose, "version"], capture_output=True).returncode:
        pytest.skip("no Compose client is installed")

    def check(variables):
        shutil.copy(ROOT / "docker-compose.yml", tmp_path)
        (tmp_path / ".env").write_text("".join(f"{name}={value}\n" for name, value in variables.items()))
        return subprocess.run([*compose, "config", "--quiet"], cwd=tmp_path, capture_output=True, text=True)

    accepted = check(SECRETS)
    assert accepted.returncode == 0, accepted.stderr
    assert "PASSWORD in .env" in check({}).stderr


def test_the_stack_works_as_the_file_describes_it(tmp_path):
    filled = re.sub(r"\$\{(\w+):[?-]([^}]*)\}", lambda match: SECRETS.get(match[1], match[2]), TEXT)
    services, port = yaml.safe_load(filled)["services"], free_port()
    with ExitStack() as stack:
        own = services["postgres"]["environment"]
        database = stack.enter_context(postgres(user=own["POSTGRES_USER"], password=own["POSTGRES_PASSWORD"]))
        database.new_database(own["POSTGRES_DB"])
        broker = Redis(tmp_path, services["redis"]["command"][1:], SECRETS["REDIS_PASSWORD"])
        stack.callback(broker.kill)
        broker.start()
        # Only the addresses change, from the containers' to loopback.
        addresses = {"postgres:5432": f"127.0.0.1:{database.port}", "redis:6379": f"127.0.0.1:{broker.port}"}
        addresses |= {"0.0.0.0": "127.0.0.1", "8000": str(port)}

        def local(text):
            return re.sub(
                r"(?<![\w])(" + "|".join(map(re.escape, addresses)) + r")\b", lambda match: addresses[match[1]], text
            )

        def launch(name, words):
            environment = clean_environment()
            if services[name].get("env_file") == ".env":
                environment |= DOT_ENV
            environment |= {key: local(str(value)) for key, value in services[name]["environment"].items()}
            environment["PATH"] = f"{Path(QXCAST).parent}{os.pathsep}{os.environ['PATH']}"
            process = Process(map(local, words), tmp_path / f"{name}.log", env=environment, cwd=tmp_path)
            stack.callback(process.kill)
            return process.start(wait=False)

        def succeeds(name, words):
            return launch(name, words).process.wait(60) == 0

        def is_healthy(name):
            return succeeds(name, services[name]["healthcheck"]["test"][1:])

        assert (
            not succeeds("api", services["api"]["command"]) and "qxcast migrate" in (tmp_path / "api.log").read_text()
        )
        assert succeeds("migrate", services["migrate"]["command"])
        assert not is_healthy("api") and not is_healthy("worker")
        servers = [launch(name, services[name]["command"]) for name in ("api", "worker")]
        until(lambda: is_healthy("api") and is_healthy("worker"))
        assert succeeds("migrate", ["qxcast", "keys", "create", "--role", "write"])
        key = re.search(r"qxk_\S+", (tmp_path / "migrate.log").read_text())[0]
        with Client(
            base_url=f"http://127.0.0.1:{port}", headers={"Authorization": f"Bearer {key}"}, timeout=90, trust_env=False
        ) as client:
            projection = client.projected()
            expectancy = client.value(projection, "life-expectancy", ages=65)
            assert 15 < expectancy < 30
            fit_id = client.read(f"/v1/projections/{projection}")["request"]["fit_id"]
            refusal(client.post("/v1/projections", json={"fit_id": fit_id, "paths": 301}), 422, "limit_exceeded")

            def in_postgres(command):
                where = {"PGHOST": "127.0.0.1", "PGPORT": str(database.port), "PGPASSWORD": database.password}
                environment = where | {"PATH": f"{database.bin}{os.pathsep}{os.environ['PATH']}"}
                subprocess.run(command, shell=True, check=True, cwd=tmp_path, env=environment)

            backup, *restore = documented_commands_for_postgres()
            in_postgres(backup)
            assert client.delete(f"/v1/projections/{projection}").status_code == 204
            for server in servers:
                server.kill()
            for step in restore:
                in_postgres(step)
            launch("api", services["api"]["command"])
            until(lambda: client.get("/healthz"))
            assert client.value(projection, "life-expectancy", ages=65) == expectancy
        logs = "".join(log.read_text() for log in tmp_path.glob("*.log"))
        assert not any(secret in logs for secret in SECRETS.values())
