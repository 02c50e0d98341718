"""The form in which an error is reported, by a failed job and by the service."""

from collections.abc import Sequence

from qxcast.values import Json


def problem(code: str, detail: str, status: int = 422, errors: Sequence[Json] = ()) -> Json:
    """An RFC 9457 problem, as a failed job holds it and as the service answers it."""
    title = code.replace("_", " ").capitalize()
    return {
        "type": f"urn:qxcast:{code}",
        "title": title,
        "status": status,
        "code": code,
        "detail": detail,
        "errors": list(errors),
    }
