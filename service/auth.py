"""Who may come in. This runs before any of a request's body is read."""

import ipaddress
from functools import lru_cache, partial
from urllib.parse import urlsplit

from starlette.types import Scope

from service.context import Context
from service.problems import ForbiddenError, UnauthorizedError
from store import keys

_PUBLIC = {"/", "/healthz", "/readyz", "/docs", "/openapi.json"}
_PUBLIC_FOLDERS = "/console/", "/docs/"
_FORWARDED = b"forwarded", b"x-forwarded-", b"x-real-ip", b"via"


@lru_cache(maxsize=64)
def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def is_public(method: str, path: str) -> bool:
    return method in ("GET", "HEAD") and (path in _PUBLIC or path.startswith(_PUBLIC_FOLDERS))


def role_needed(method: str) -> str:
    """Publishing a table is the only PUT."""
    return "read" if method in ("GET", "HEAD") else "publish" if method == "PUT" else "write"


async def admit(scope: Scope, headers: dict[bytes, bytes], context: Context, may_be_open: bool) -> str | None:
    """The id of the caller's key; None for a public page, or on a service that needs no keys."""
    if is_public(scope["method"], scope["path"]):
        return None
    if may_be_open and not await context.recent("has keys", partial(_has_keys, context)):
        _require_local(scope, headers)
        return None
    scheme, _, secret = headers.get(b"authorization", b"").decode("latin-1").partition(" ")
    hashed = keys.digest(secret.strip())
    key = await context.recent(("key", hashed), partial(_find, context, hashed)) if scheme.lower() == "bearer" else None
    if not key:
        cause = "This key is unknown or revoked" if scheme else "This service needs an API key"
        detail = f"{cause}: send Authorization: Bearer KEY, with a key from `qxcast keys create`."
        raise UnauthorizedError("unauthorized", detail)
    if keys.ROLES.index(key.role) < keys.ROLES.index(needed := role_needed(scope["method"])):
        raise ForbiddenError("forbidden", f"This needs a key with the role {needed}, and this key's is {key.role}.")
    return key.id


def _has_keys(context: Context) -> bool:
    with context.database.reading() as connection:
        return keys.ever_made(connection)


def _find(context: Context, hashed: str) -> keys.ApiKey | None:
    with context.database.reading() as connection:
        return keys.find(connection, hashed)


def _require_local(scope: Scope, headers: dict[bytes, bytes]) -> None:
    """Without keys, only this machine's own programs and the service's own pages may call it.

    A web page elsewhere could otherwise reach it through the user's browser, and a proxy would publish it.
    """
    host = headers.get(b"host", b"")
    try:
        name = urlsplit("//" + host.decode("latin-1")).hostname
    except ValueError:
        name = None
    if not (is_loopback(name) and is_loopback((scope.get("client") or [None])[0])):
        cause = "a Host that is not this machine"
    elif headers.get(b"origin", b"http://" + host) != b"http://" + host:
        cause = "another site's Origin"
    elif headers.get(b"sec-fetch-site", b"none") not in (b"none", b"same-origin"):
        cause = "a cross-site fetch"
    elif any(header.startswith(_FORWARDED) for header in headers):
        cause = "a forwarded request"
    else:
        return
    detail = f"A service without keys refuses {cause}. Call it as 127.0.0.1, or make a key with `qxcast keys create`."
    raise ForbiddenError("not_local", detail)
