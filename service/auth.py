"""Who may come in. This runs before any of a request's body is read."""

import ipaddress
import math
import time
from functools import lru_cache, partial
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from service import rights
from service.context import Context, context_of
from service.problems import ForbiddenError, UnauthorizedError
from store import keys
from store.times import timestamp

_SAFE_METHODS = ("GET", "HEAD")
_PUBLIC_PAGES = {"/", "/healthz", "/readyz", "/docs", "/openapi.json"}
_PUBLIC_FOLDERS = ("/console/", "/docs/")
_PROXY_HEADERS = ("forwarded", "x-forwarded-", "x-real-ip", "via")
"""How the names of the headers that a proxy adds begin."""


class _KnownKey(NamedTuple):
    key: keys.ApiKey
    good_until: float
    """By this process's monotonic clock, so that a cached key ends on time."""


class AuthMiddleware:
    """Refuses a caller, or notes its key's `key_id` and `role` in `request.state`; None where no key is needed."""

    def __init__(self, app: ASGIApp, may_be_open: bool) -> None:
        """With `may_be_open`, the service needs no keys until the first is made."""
        self._app = app
        self._may_be_open = may_be_open

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            request = Request(scope)
            key = await self._identify(request)
            request.state.key_id = key.id if key else None
            request.state.role = key.role if key else None
            if key is not None:
                rights.require_allowed(request)
        await self._app(scope, receive, send)

    async def _identify(self, request: Request) -> keys.ApiKey | None:
        if is_public(request.method, request.scope["path"]):
            return None
        context = context_of(request)
        if self._may_be_open:
            has_keys = await context.recent("has keys", partial(_has_keys, context))
            if not has_keys:
                _require_local(request)
                return None
        return await _require_key(context, request.headers.get("authorization", ""))


@lru_cache(maxsize=64)
def is_loopback(host: str | None) -> bool:
    if host == "localhost":
        return True
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def is_public(method: str, path: str) -> bool:
    if method not in _SAFE_METHODS:
        return False
    return path in _PUBLIC_PAGES or path.startswith(_PUBLIC_FOLDERS)


async def _require_key(context: Context, authorization: str) -> keys.ApiKey:
    scheme, _, secret = authorization.partition(" ")
    if scheme.lower() == "bearer":
        digest = keys.digest(secret.strip())
        known = await context.recent(("key", digest), partial(_find_key, context, digest))
        if known is not None:
            _require_unexpired(known)
            return known.key
    cause = "This key is unknown or revoked" if scheme else "This service needs an API key"
    detail = f"{cause}: send Authorization: Bearer KEY, with a key from `qxcast keys create`."
    raise UnauthorizedError("unauthorized", detail)


def _require_unexpired(known: _KnownKey) -> None:
    if time.monotonic() >= known.good_until:
        detail = f"This key expired at {timestamp(known.key.expires_at)}: make another with `qxcast keys create`."
        raise UnauthorizedError("key_expired", detail)


def _has_keys(context: Context) -> bool:
    with context.database.reading() as connection:
        return keys.ever_made(connection)


def _find_key(context: Context, digest: str) -> _KnownKey | None:
    with context.database.reading() as connection:
        asked_at = time.monotonic()  # Before the query, so that a slow answer cannot lengthen the key's life.
        key = keys.find(connection, digest)
    if key is None:
        return None
    seconds_left = math.inf if key.seconds_left is None else key.seconds_left
    return _KnownKey(key, good_until=asked_at + seconds_left)


def _require_local(request: Request) -> None:
    """Without keys, only this machine's own programs and the service's own pages may call it.

    A web page elsewhere could otherwise reach it through the user's browser, and a proxy would publish it.
    """
    cause = _why_not_local(request)
    if cause is None:
        return
    detail = f"A service without keys refuses {cause}. Call it as 127.0.0.1, or make a key with `qxcast keys create`."
    raise ForbiddenError("not_local", detail)


def _why_not_local(request: Request) -> str | None:
    headers = request.headers
    host = headers.get("host", "")
    client_address = request.client.host if request.client else None
    if not is_loopback(_hostname(host)) or not is_loopback(client_address):
        return "a Host that is not this machine"
    if any(origin != f"http://{host}" for origin in headers.getlist("origin")):
        return "another site's Origin"
    if any(site not in ("none", "same-origin") for site in headers.getlist("sec-fetch-site")):
        return "a cross-site fetch"
    if any(name.startswith(_PROXY_HEADERS) for name in headers):
        return "a forwarded request"
    return None


def _hostname(host: str) -> str | None:
    """A Host header without its port."""
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None
