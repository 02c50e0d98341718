"""Each role reaches what it is for and nothing else, for as long as its key lasts."""

import re
import time
from urllib.parse import quote

import pytest

from service.commands.moments import moment
from tests.client import refusal
from tests.service.access import POLICY, codes, command, finished_table, on, publish, second_api

ROLES = "price", "metrics", "read", "write", "publish"
PRICE_READS = [
    "annuity",
    "life-expectancy",
    "insurance",
    "endowment",
    "pure-endowment",
    "net-premium",
    "survival",
    "qx",
    "mx",
    "improvements",
    "life-table",
    "indices",
    "scenarios",
]
FOR_PRICE = {
    *(f"get /v1/projections/{{id}}/{read}" for read in PRICE_READS),
    "post /v1/prices",
    "get /v1/tables",
    "get /v1/tables/{name}",
}
FOR_PUBLISH = {
    "put /v1/tables/{name}",
    "post /v1/tables/{name}/withdraw",
    "post /v1/tables/import",
    "delete /v1/valuations/{id}/hold",
}
JOINT = {"ages": 65, "years": 2020, "term": 1, "cover": "joint_life", "spouse_age": 65}


def roles_allowed(route):
    """Written out apart from `service.rights`, narrowest first."""
    if route in FOR_PRICE:
        return ["price", "read", "write", "publish"]
    if route == "get /metrics":
        return ["metrics", "read", "write", "publish"]
    if route.startswith("get "):
        return ["read", "write", "publish"]
    return ["publish"] if route in FOR_PUBLISH else ["write", "publish"]


@pytest.fixture(scope="module")
def pricer(service):
    return service.client_with(service.new_key("price")[1])


def test_every_route_against_every_role(service):
    clients = {role: service.client_with(service.new_key(role)[1]) for role in ROLES}
    seen = set()
    for template, operations in service.client.read("/openapi.json")["paths"].items():
        path = re.sub(r"\{\w+\}", "0", template)
        for method, operation in operations.items():
            if not operation["security"]:
                continue
            route = f"{method} {template}"
            seen.add(route)
            allowed = [role for role in ROLES if clients[role].request(method, path).status_code != 403]
            assert allowed == roles_allowed(route), route
            assert operation["x-role"] == allowed[0]
    assert seen > FOR_PRICE | FOR_PUBLISH


def test_a_price_key_prices_on_a_name_and_on_a_version(client, pricer):
    name = publish(client, finished_table(client))
    for reference in name, f"{name}@1":
        assert pricer.value(reference, "survival", spouse_projection_id=reference, **JOINT) == pytest.approx(0.99**2)
        assert (
            pricer.post("/v1/prices", json=on(reference)).json() == client.post("/v1/prices", json=on(reference)).json()
        )
    assert pricer.read(f"/v1/tables/{name}")["version"] == 1


def test_a_price_key_reaches_no_projection_by_its_id(client, pricer):
    name = publish(client, finished_table(client))
    draft = finished_table(client, 0.02)
    client.value(draft, "qx", ages=65, years=2020)  # It is in the cache now.

    for template, operations in client.read("/openapi.json")["paths"].items():
        for method in operations if "{" in template else ():
            for spelling in draft, draft.replace("_", "%5F"):
                refusal(pricer.request(method, re.sub(r"\{\w+\}", spelling, template)), 403)
    for spouses in [draft], [name, draft]:
        query = JOINT | {"spouse_projection_id": spouses}
        refusal(pricer.get(f"/v1/projections/{name}/survival", params=query), 403)
    for near_miss in f"{draft}\n", f" {draft}", f"{draft}@1", draft.upper():
        refusal(pricer.get(f"/v1/projections/{quote(near_miss)}/qx"), 404)
        refusal(pricer.post("/v1/prices", json=on(near_miss)), 404)

    many = [POLICY | {"id": str(number)} for number in range(4000)]  # Enough to be heavy work.
    for body in on(draft), on(draft, policies=many), on(name, projections={"male": name, "female": draft}):
        assert "name@3" in refusal(pricer.post("/v1/prices", json=body), 403)["detail"]


def test_a_price_key_sees_neither_the_lives_nor_the_request_behind_a_table(client, pricer, projection_id):
    lives = [{"age": 65, "lives": 12345, "amount": 98765}, {"age": 70, "lives": 23456, "amount": 87654}]
    basis = client.post(
        f"/v1/projections/{projection_id}/first-order-rates", json={"method": "uniform", "lives": lives}
    )
    name = publish(client, basis.json()["id"])
    assert "98765" in client.get(f"/v1/projections/{name}").text
    for path in f"projections/{name}", f"projections/{name}/report", f"projections/{name}/first-order-rates":
        refusal(pricer.get(f"/v1/{path}"), 403)
    for path in "tables?limit=1000", f"tables/{name}", f"projections/{name}/qx?ages=65&years=2030":
        response = pricer.get(f"/v1/{path}")
        assert response.status_code == 200 and '"amount":98765' not in response.text


def test_a_last_newline_does_not_lower_the_role_that_a_route_needs(service):
    writer = service.client_with(service.new_key("write")[1])
    refusal(writer.delete("/v1/valuations/0/hold%0A"), 403)


@pytest.mark.parametrize("service", ["distributed"], indirect=True)
def test_every_api_process_honours_an_expiry_and_a_withdrawal_at_once(service, client):
    name = publish(client, finished_table(client, 0.01), finished_table(client, 0.02))
    pinned = f"/v1/projections/{name}@2/qx?ages=65&years=2020"
    with second_api(service) as other:
        for process in other, client:
            assert "table_withdrawn" not in codes(process.read(pinned))
        client.post(f"/v1/tables/{name}@2/withdraw", json={"reason": "Wrong"})
        for process in other, client:
            assert "table_withdrawn" in codes(process.read(pinned))
            assert process.value(name, "qx", ages=65, years=2020) == 0.01

        made = command(service, "keys", "create", "--role", "price", "--expires", "2s")
        end = time.monotonic() + 2
        headers = {"Authorization": f"Bearer {made.stdout.strip()}"}
        time.sleep(1.2)  # So that what each process learns next would be trusted past the end.
        statuses = [process.get(pinned, headers=headers).status_code for process in (other, client)]
        was_in_time = time.monotonic() < end - 0.5
        assert statuses == [200, 200] or not was_in_time
        time.sleep(max(end - time.monotonic(), 0))
        for process in other, client:
            assert "expired at" in refusal(process.get(pinned, headers=headers), 401, "key_expired")["detail"]


def test_the_commands_set_show_and_record_an_expiry(service, client, monkeypatch):
    monkeypatch.setattr("service.context.FRESH_SECONDS", 0)
    made = command(service, "keys", "create", "--role", "metrics", "--name", "prometheus", "--expires", "2999-06-30")
    id = re.search(r"key_\w+", made.stderr)[0]
    assert "qxcast_queue_depth" in service.client_with(made.stdout.strip()).get("/metrics").text
    assert "active until 2999-06-30T00:00:00.000Z\tprometheus" in command(service, "keys", "list").stdout

    assert "has passed" in str(command(service, "keys", "update", id, "--expires", "2001-01-01").exception)
    assert command(service, "keys", "update", id, "--expires", "3m").exit_code == 2
    assert command(service, "keys", "update", id, "--expires", "never").exit_code == 0
    for _ in range(2):
        assert command(service, "keys", "revoke", id).exit_code == 0
    assert "make another" in str(command(service, "keys", "update", id, "--expires", "1y").exception)

    entries = client.read("/v1/audit", subject=id)["items"]
    expiries = [(entry["action"], entry["details"]["expires_at"]) for entry in entries]
    assert expiries == [("revoked", None), ("expiry_set", None), ("created", "2999-06-30T00:00:00.000Z")]
    assert all(entry["source"] == "command" and "@" in entry["actor"] for entry in entries)
    assert made.stdout.strip() not in str(service.query("SELECT * FROM audit"))


@pytest.mark.parametrize(
    ("text", "direction", "expected"),
    [
        ("90d", -1, 10**9 - 90 * 86400),
        ("12h", 1, 10**9 + 12 * 3600),
        ("2w", 1, 10**9 + 14 * 86400),
        ("99999y", -1, 0),
        ("1970-01-02", 1, 86400),
        ("1970-01-02T01:00+01:00", -1, 86400),
    ],
)
def test_times_on_the_command_line(text, direction, expected):
    assert moment(text, 10**9, direction, "--flag") == expected
