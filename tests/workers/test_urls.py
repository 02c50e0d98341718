"""The settings that name the servers: TLS, files, and URLs that cannot work."""

import kombu.exceptions
import pytest
import redis
import trustme

from qxcast.errors import InputError
from tests.gateways import behind_tls
from tests.servers import Redis
from workers.broker import Broker
from workers.settings import Settings


@pytest.fixture(scope="module")
def redis_server(tmp_path_factory):
    server = Redis(tmp_path_factory.mktemp("redis")).start()
    yield server
    server.kill()


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    authority = trustme.CA()
    authority.path = tmp_path_factory.mktemp("authority") / "ca.pem"
    authority.cert_pem.write_to_path(authority.path)
    return authority


@pytest.mark.parametrize(
    ("issued_to", "query", "is_accepted"),
    [
        ("127.0.0.1", "", False),
        ("127.0.0.1", "?ssl_cert_reqs=CERT_REQUIRED", False),
        ("127.0.0.1", "?ssl_ca_certs={ca}", True),
        ("127.0.0.1", "?ssl_ca_certs={ca}&ssl_cert_reqs=CERT_REQUIRED", True),
        ("another.example", "?ssl_ca_certs={ca}", False),
        ("another.example", "?ssl_cert_reqs=CERT_NONE", True),
    ],
)
def test_a_wake_up_goes_only_to_a_server_whose_certificate_is_good(
    redis_server, authority, issued_to, query, is_accepted
):
    with redis.Redis.from_url(redis_server.url) as plain:
        plain.flushall()
        with behind_tls(redis_server.port, authority.issue_cert(issued_to)) as port:
            broker = Broker(Settings(broker_url=f"rediss://127.0.0.1:{port}/0" + query.format(ca=authority.path)))
            assert broker.is_reachable() == is_accepted
            if is_accepted:
                broker.wake(2)
            else:
                # Celery has its own connection, so it is tried apart from the client that `wake` asks first.
                with pytest.raises(kombu.exceptions.OperationalError, match="certificate"):
                    broker.app.send_task("any")
            broker.close()
        assert plain.llen("qxcast") == (2 if is_accepted else 0)


@pytest.mark.parametrize(
    ("server", "url", "remedy"),
    [
        ("broker", "amqp://guest:secret@host/", "redis://"),
        ("broker", "sentinel://:secret@host:26379", "one Redis or Valkey server"),
        ("broker", "host:6379", "redis://"),
        ("broker", "redis://:secret/1@host:6379/0", "%40"),
        ("broker", "redis://:secret@host/queue", "number of a database"),
        ("broker", "redis://:secret@host/0?ssl_cert_reqs=required", "rediss://"),
        ("broker", "rediss://:secret@host/0?ssl_cert_reqs=yes", "required, optional, none"),
        ("broker", "rediss://:secret@host/0?ssl_ca_certs=absent.pem", "PEM"),
        ("database", "mysql://user:secret@host/qxcast", "PostgreSQL"),
        ("database", "host=host password=secret", "postgresql://"),
        ("database", "postgresql://user:secret@host:port/qxcast", "postgresql://"),
    ],
)
def test_a_url_that_cannot_work_is_refused_without_its_password(server, url, remedy):
    with pytest.raises(InputError) as refusal:
        Settings(**{f"{server}_url": url}).url_of(server)
    assert f"QXCAST_{server.upper()}_URL" in refusal.value.detail
    assert remedy in refusal.value.detail
    assert "secret" not in refusal.value.detail


def test_a_url_may_be_in_a_file_but_not_given_twice(tmp_path, monkeypatch):
    url = "postgresql://user:secret@host/qxcast"
    (tmp_path / "url").write_text(f"{url}\n")
    monkeypatch.setenv("QXCAST_DATABASE_URL_FILE", str(tmp_path / "url"))
    assert not Settings().is_embedded
    assert Settings().url_of("database") == url
    with pytest.raises(InputError, match="unset one"):
        Settings(database_url=url).url_of("database")
