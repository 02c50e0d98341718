"""A query is read as Starlette reads it."""

from fastapi import Request
from hypothesis import given
from hypothesis import strategies as st

from service.queries import query_values


@given(st.text("ab=&;,é", max_size=12) | st.text("a=&+%C39", max_size=12))
def test_a_query_has_starlettes_values(query):
    request = Request({"type": "http", "query_string": query.encode()})
    expected = {name: ",".join(request.query_params.getlist(name)) for name in request.query_params}
    assert query_values(request) == expected
