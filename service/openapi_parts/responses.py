"""What answers have in common: their headers, their files, and their errors."""

from qxcast.values import Json
from service.problems import MEDIA_TYPE
from workers.problems import problem

ERRORS = """Every error is an RFC 9457 problem, with a stable `code`.

| Status | Means |
|---|---|
| 400 | The body cannot be parsed |
| 401, 403 | No valid key, or one whose role does not allow this |
| 404, 405 | No such thing, or no such method for it |
| 409 | A job has not succeeded, or a thing is in use |
| 412 | `If-Match` or `If-None-Match` does not hold |
| 413 | The request is over a size limit |
| 422 | The request or its data are refused, as is any unknown field or query parameter |
| 429, 503 | Too much is waiting, or the database is away: try again after `Retry-After` |"""

_TEXT = {"type": "string"}
_BYTES = {"type": "string", "format": "binary"}
_ANY_FILE = "application/octet-stream"

HEADERS: Json = {
    "ETag": {"description": "For `If-None-Match` and `If-Match`.", "schema": _TEXT},
    "Location": {"description": "The path of what was made.", "required": True, "schema": _TEXT},
    "Retry-After": {"description": "Seconds until it is worth asking again.", "schema": {"type": "integer"}},
    "Content-Disposition": {"description": "The name of a file.", "schema": _TEXT},
    "Qxcast-Warnings": {"description": "The codes of the warnings, unless the answer is JSON.", "schema": _TEXT},
}

PARAMETERS: Json = {
    "If-None-Match": {
        "name": "if-none-match",
        "in": "header",
        "description": "The ETag of an earlier answer. If it still holds, the answer is a 304.",
        "schema": _TEXT,
    }
}


def _reference(section: str, name: str) -> Json:
    return {"$ref": f"#/components/{section}/{name}"}


def _headers(*names: str) -> Json:
    return {name: _reference("headers", name) for name in names}


def _error(meaning: str, example: Json) -> Json:
    content = {"schema": _reference("schemas", "Problem"), "example": example}
    return {"description": meaning, "headers": _headers("Retry-After"), "content": {MEDIA_TYPE: content}}


RESPONSES: Json = {
    "unchanged": {"description": "The ETag in If-None-Match still holds.", "headers": _headers("ETag")},
    "refused": _error("Refused.", problem("horizon_too_short", "Project with a horizon of at least 56.", 422)),
    "failed": _error("The service has failed.", problem("database_unavailable", "Try again shortly.", 503)),
}


def complete_responses(operation: Json, method: str, path: str) -> None:
    """Give one operation's answers their headers and the types of their files, and add the errors."""
    responses = operation["responses"]
    responses.pop("422", None)  # FastAPI's own form of it is never sent.
    has_etag = method == "get" and "{" in path
    for status, response in responses.items():
        names = _header_names(operation, status, has_etag)
        if names:
            response["headers"] = _headers(*names)
        _describe_files(response.get("content", {}))
    if has_etag:
        operation["parameters"].append(_reference("parameters", "If-None-Match"))
        responses["304"] = _reference("responses", "unchanged")
    responses["4XX"] = _reference("responses", "refused")
    responses["5XX"] = _reference("responses", "failed")


def _header_names(operation: Json, status: str, has_etag: bool) -> list[str]:
    parameters = {parameter["name"] for parameter in operation.get("parameters", [])}
    media_types = set(operation["responses"][status].get("content", {}))
    may_be_unfinished = status == "200" and "prefer" in parameters
    names = []
    if status in ("201", "202"):
        names.append("Location")
    if has_etag or (status == "201" and "if-match" in parameters):
        names.append("ETag")
    if status in ("202", "503") or may_be_unfinished:
        names.append("Retry-After")
    if media_types - {"application/json", "text/plain"}:
        names.append("Content-Disposition")
    if "text/csv" in media_types:
        names.append("Qxcast-Warnings")
    return names


def _describe_files(content: Json) -> None:
    for media_type, description in content.items():
        is_text = media_type.startswith("text/") or media_type.endswith("/xml")
        description.setdefault("schema", _TEXT if is_text else _BYTES)
    # openapi-python-client knows no other kind of file, and would drop the answer.
    if content and all(description["schema"] == _BYTES for description in content.values()):
        content.setdefault(_ANY_FILE, {"schema": _BYTES})
