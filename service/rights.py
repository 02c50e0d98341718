"""What each role may do. `price` and `metrics` may call only what is listed for them, so a new route is closed."""

import re
from collections.abc import Iterable

from starlette.requests import Request

from service.problems import ForbiddenError
from service.routes.reads import READS
from store import resources
from store.keys import Role

_INCLUDED: dict[Role, set[Role]] = {
    "price": {"price"},
    "metrics": {"metrics"},
    "read": {"price", "metrics", "read"},
    "write": {"price", "metrics", "read", "write"},
    "publish": {"price", "metrics", "read", "write", "publish"},
}

_READS_OF_A_PRICE_KEY = "|".join(read for read in READS if read != "first-order-rates")
"""That one shows the lives behind a table, which for a portfolio's basis are the insurer's own."""

_ROLES_OF_ROUTES: list[tuple[str, Role]] = [
    (rf"GET /v1/projections/[^/]+/(?:{_READS_OF_A_PRICE_KEY})", "price"),
    (r"POST /v1/prices", "price"),  # It stores nothing, and is a POST only for the sake of its body.
    (r"GET /v1/tables(?:/[^/]+)?", "price"),
    (r"GET /metrics", "metrics"),
    (r"GET .*", "read"),
    (r"PUT /v1/valuations/[^/]+/hold", "write"),
    (r"DELETE /v1/valuations/[^/]+/hold", "publish"),
    (r"\w+ /v1/tables/.*", "publish"),
    (r"PUT .*", "publish"),
]
"""The first that matches counts. Any other route needs `write`."""

_PATTERNS = [(re.compile(route, re.DOTALL), role) for route, role in _ROLES_OF_ROUTES]


def role_needed(method: str, path: str) -> Role:
    """The narrowest role that may call a route."""
    if method == "HEAD":
        method = "GET"
    # The router's patterns end in $, which lets a last newline through.
    route = f"{method} {path}".removesuffix("\n")
    for pattern, role in _PATTERNS:
        if pattern.fullmatch(route):
            return role
    return "write"


def require_allowed(request: Request) -> None:
    """Refuse a route that the key's role does not allow, and an id in the URL of a `price` key."""
    role: Role = request.state.role
    path: str = request.scope["path"]
    needed = role_needed(request.method, path)
    if needed not in _INCLUDED[role]:
        raise ForbiddenError("forbidden", f"This needs a key with the role {needed}, and this key's is {role}.")
    if role == "price":
        query_values = [value for _, value in request.query_params.multi_items()]
        require_published(request, [*path.split("/"), *query_values])


def require_published(request: Request, references: Iterable[str]) -> None:
    """A `price` key reaches projections only by a table's name. A route that takes them in its body must ask here.

    Every id is refused without a look-up, so the answer does not even say whether it exists.
    """
    if request.state.role == "price" and any(resources.ID.fullmatch(reference) for reference in references):
        detail = (
            "A price key reads only published tables: give a table's name or name@3 (see GET /v1/tables), not an id."
        )
        raise ForbiddenError("forbidden", detail)
