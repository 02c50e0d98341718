"""The URLs of the database and the broker, checked before a library meets them.

No message here quotes a URL, since it may hold a password.
"""

from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit

from sqlalchemy import exc, make_url

from qxcast.errors import InputError

_DATABASE_FORM = "postgresql://USER:PASSWORD@HOST:5432/NAME"
_BROKER_FORM = "redis://:PASSWORD@HOST:6379/0, or rediss://... for TLS"
_ESCAPING = "A password needs its punctuation escaped, such as @ as %40"

_CERTIFICATE_CHECKS = ("required", "optional", "none")
_CERTIFICATE_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")


def checked_database_url(url: str) -> str:
    try:
        backend = make_url(url).get_backend_name()
    except (exc.ArgumentError, ValueError):
        raise _refusal("DATABASE", f"is not a URL: write it as {_DATABASE_FORM}. {_ESCAPING}") from None
    # A file of SQLite serves workers on one machine, though embedded mode is the simpler way to that.
    if backend not in ("postgresql", "postgres", "sqlite"):
        raise _refusal("DATABASE", f"is for {backend}, and qxcast needs PostgreSQL: write it as {_DATABASE_FORM}")
    return url


def checked_broker_url(url: str) -> str:
    """In a form that Celery and the Redis client understand alike, and that verifies a server's certificate.

    Left to themselves, Celery verifies nothing, and the client does not know Celery's `CERT_REQUIRED`.
    """
    try:
        parts = urlsplit(url)
        parts.port  # noqa: B018 (reading it checks it)
    except ValueError:
        raise _refusal("BROKER", f"is not a URL: write it as {_BROKER_FORM}. {_ESCAPING}") from None
    if parts.scheme not in ("redis", "rediss"):
        raise _refusal("BROKER", f"must name one Redis or Valkey server: write it as {_BROKER_FORM}")
    database_number = parts.path.strip("/")
    if database_number and not database_number.isdecimal():
        raise _refusal("BROKER", f"must end in the number of a database, as in {_BROKER_FORM}. {_ESCAPING}")

    options = dict(parse_qsl(parts.query))
    if parts.scheme == "rediss":
        return parts._replace(query=urlencode(_tls_options(options))).geturl()
    if any(name.startswith("ssl_") for name in options):
        raise _refusal("BROKER", "has options for TLS, which redis:// does not use: start it with rediss://")
    return url


def _tls_options(options: dict[str, str]) -> dict[str, str]:
    check = options.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    if check not in _CERTIFICATE_CHECKS:
        raise _refusal("BROKER", f"has an unknown ssl_cert_reqs: use one of {', '.join(_CERTIFICATE_CHECKS)}")
    for name in _CERTIFICATE_FILES:
        if name in options and not Path(options[name]).is_file():
            raise _refusal("BROKER", f"has {name}={options[name]}, which is no file: give the path of a PEM file")
    checks_host = "false" if check == "none" else "true"
    return {"ssl_check_hostname": checks_host} | options | {"ssl_cert_reqs": check}


def _refusal(server: str, fault: str) -> InputError:
    return InputError("invalid_setting", f"QXCAST_{server}_URL {fault}.")
