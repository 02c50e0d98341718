"""What a change to an OpenAPI file or a JSON Schema takes away from the callers of the old one."""

import operator

# A bound, and how a new value compares with the old one when it lets less through.
_BOUNDS = {
    "minimum": operator.gt,
    "exclusiveMinimum": operator.gt,
    "minLength": operator.gt,
    "minItems": operator.gt,
    "minProperties": operator.gt,
    "maximum": operator.lt,
    "exclusiveMaximum": operator.lt,
    "maxLength": operator.lt,
    "maxItems": operator.lt,
    "maxProperties": operator.lt,
}


def inlined(node, document):
    """The node with every `$ref` replaced by what it points to."""
    if isinstance(node, list):
        return [inlined(item, document) for item in node]
    if not isinstance(node, dict):
        return node
    own = {key: inlined(value, document) for key, value in node.items() if key != "$ref"}
    if "$ref" not in node:
        return own
    target = document
    for step in node["$ref"].split("/")[1:]:
        target = target[step]
    return inlined(target, document) | own


def openapi_breaks(old, new):
    new_paths = inlined(new["paths"], new)
    for path, operations in inlined(old["paths"], old).items():
        for method, operation in operations.items():
            where = f"{method.upper()} {path}"
            if method in new_paths.get(path, {}):
                yield from _operation_breaks(operation, new_paths[path][method], where)
            else:
                yield f"{where} is gone"


def _operation_breaks(old, new, where):
    if old["operationId"] != new["operationId"]:
        yield f"{where} has another operationId, which generated clients call it by"
    if new.get("security") and not old.get("security"):
        yield f"{where} now needs a key"
    yield from request_breaks(_parameters(old), _parameters(new), where)
    yield from _content_breaks(old.get("requestBody", {}), new.get("requestBody", {}), f"{where} body", request_breaks)
    if new.get("requestBody", {}).get("required") and not old.get("requestBody", {}).get("required"):
        yield f"{where} now needs a body"
    for status, response in old["responses"].items():
        described = new["responses"].get(status, new["responses"].get(f"{status[0]}XX"))
        if described is not None:
            yield from _content_breaks(response, described, f"{where} {status}", response_breaks)
        else:
            yield f"{where} {status} is gone"


def _parameters(operation):
    """The parameters as the schema of one object."""
    parameters = {f"{each['in']}:{each['name'].lower()}": each for each in operation.get("parameters", [])}
    return {
        "properties": {name: parameter["schema"] for name, parameter in parameters.items()},
        "required": [name for name, parameter in parameters.items() if parameter.get("required")],
    }


def _content_breaks(old, new, where, schema_breaks):
    for media_type, content in old.get("content", {}).items():
        if media_type in new.get("content", {}):
            yield from schema_breaks(content.get("schema", {}), new["content"][media_type].get("schema", {}), where)
        else:
            yield f"{where} as {media_type} is gone"


def request_breaks(old, new, where):
    """The ways in which the new schema refuses what the old one took."""
    for form in _forms(old):
        yield from _of_closest(form, new, where, _request_form_breaks)


def response_breaks(old, new, where):
    """The ways in which the new schema gives less than the old one promised. A new value of an enum is no break."""
    old_types = {form.get("type") for form in _forms(old)}
    for form in _forms(new):
        if None not in old_types and not any(_is_within(form.get("type"), kind) for kind in old_types):
            yield f"{where} may now be {form.get('type', 'anything')}"
    for form in _forms(old):
        if form.get("type") != "null":
            yield from _of_closest(form, new, where, _response_form_breaks)


def _forms(schema):
    """The branches of a union, or the schema itself."""
    branches = schema.get("anyOf", schema.get("oneOf"))
    if branches is None:
        return [schema]
    return [form for branch in branches for form in _forms(branch)]


def _of_closest(old_form, new, where, form_breaks):
    return min((list(form_breaks(old_form, new_form, where)) for new_form in _forms(new)), key=len)


def _is_within(kind, wider):
    return wider in (None, kind) or (kind, wider) == ("integer", "number")


def _values(form):
    return [form["const"]] if "const" in form else form.get("enum")


def _request_form_breaks(old, new, where):
    if not _is_within(old.get("type"), new.get("type")):
        yield f"{where} does not take {old.get('type', 'anything')} any more"
    if _values(new) is not None:
        for value in _values(old) or ["other values"]:
            if value not in _values(new):
                yield f"{where} does not take {value} any more"
    for bound, is_narrower in _BOUNDS.items():
        if bound in new and (bound not in old or is_narrower(new[bound], old[bound])):
            yield f"{where} has a narrower {bound}"
    if new.get("pattern") not in (None, old.get("pattern")):
        yield f"{where} has another pattern"
    for name in set(new.get("required", [])) - set(old.get("required", [])):
        yield f"{where} {name} is now required"
    yield from _inner_breaks(old, new, where, request_breaks)


def _response_form_breaks(old, new, where):
    for value in _values(old) or []:
        if _values(new) is not None and value not in _values(new):
            yield f"{where} is never {value} any more"
    for name in set(old.get("required", [])) - set(new.get("required", [])):
        if name in new.get("properties", {}):
            yield f"{where} {name} may now be absent"
    yield from _inner_breaks(old, new, where, response_breaks)


def _inner_breaks(old, new, where, schema_breaks):
    for name, schema in old.get("properties", {}).items():
        if name in new.get("properties", {}):
            yield from schema_breaks(schema, new["properties"][name], f"{where} {name}")
        else:
            yield f"{where} {name} is gone"
    for keyword in "items", "additionalProperties", "propertyNames":
        if isinstance(old.get(keyword), dict) and isinstance(new.get(keyword), dict):
            yield from schema_breaks(old[keyword], new[keyword], where)
    for old_item, new_item in zip(old.get("prefixItems", []), new.get("prefixItems", []), strict=False):
        yield from schema_breaks(old_item, new_item, where)
