"""Under a path prefix: behind the manual's nginx, and called by pages of other sites."""

import http.client
import time
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect
from pydantic import ValidationError

from qxcast import InputError
from service.app import create_app
from tests.browser import Tab, chromium
from tests.client import Client, refusal
from tests.gateways import nginx
from tests.servers import deployment, until
from tests.service.in_process import upload_small_dataset
from workers.settings import Settings

SITE = "https://pricing.example.com"
UPLOAD_LIMIT = 3 * 2**20


@pytest.fixture(scope="module")
def service():
    settings = {"root_path": "/mortality/", "cors_origins": f"https://a.example.com, {SITE}/", "keep_alive_seconds": 1}
    with deployment("embedded", with_key=True, concurrency=1, max_upload_bytes=UPLOAD_LIMIT, **settings) as service:
        yield service


@pytest.fixture(scope="module")
def proxy_url(service):
    with nginx(service.url) as url:
        yield url


@pytest.fixture(scope="module")
def client(service, proxy_url):
    """Through nginx. Its paths go below the prefix."""
    headers = {"Authorization": f"Bearer {service.key}"}
    with Client(base_url=f"{proxy_url}/mortality", headers=headers, timeout=90, trust_env=False) as client:
        yield client


@pytest.fixture(scope="module")
def imported(client):
    return client.post("/v1/projections/import", files={"table": ("t.csv", "age,qx\n119,0.5\n120,1\n")})


def test_each_location_can_be_followed(client, imported):
    dataset = client.post("/v1/datasets", files={"file": ("a.csv", "year,age,deaths,exposure\n2020,65,1,100\n")})
    published = client.put("/v1/tables/followed", json={"projection_id": imported.json()["id"]})
    for response in imported, dataset, published:
        assert response.headers["location"].startswith("/mortality/v1/")
        assert client.get(response.url.join(response.headers["location"])).json() == response.json()


def test_a_table_is_published_with_the_etag_that_gzip_has_weakened(client, imported):
    def publish(**headers):
        return client.put("/v1/tables/weakened", json={"projection_id": imported.json()["id"]}, headers=headers)

    publish()
    seen = client.get("/v1/tables/weakened")
    assert seen.headers["content-encoding"] == "gzip"
    tag = seen.headers["etag"]
    assert tag == 'W/"1"'
    assert client.get("/v1/tables/weakened", headers={"If-None-Match": tag}).status_code == 304
    assert publish(**{"If-Match": tag}).json()["version"] == 2
    refusal(publish(**{"If-Match": tag}), 412, "version_changed")


def test_the_size_of_an_upload_is_for_qxcast_to_judge(client):
    """nginx's own limit is 1 MiB."""
    refusal(client.post("/v1/fits", content=b" " * UPLOAD_LIMIT), 422)
    refusal(client.post("/v1/fits", content=b" " * (UPLOAD_LIMIT + 1)), 413, "upload_too_large")


@pytest.fixture
def tab(service, proxy_url):
    with chromium() as browser:
        yield Tab(browser, f"{proxy_url}/mortality", service.key)


def test_the_console_and_the_manual_work_in_a_browser(tab, proxy_url, client):
    upload_small_dataset(client)
    page = tab.page
    answers = []
    page.on("response", lambda response: answers.append((response.url, response.status)))

    page.goto(f"{proxy_url}/mortality")
    tab.press("small.csv")
    expect(tab.main).to_contain_text(f"curl '{proxy_url}/mortality/v1/datasets'")
    assert tab.faults == []

    page.get_by_role("link", name="API manual").click()
    page.get_by_text("/healthz").click()
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response(f"{proxy_url}/mortality/healthz"):
        page.get_by_role("button", name="Execute").click()
    page.close()
    assert [(url, status) for url, status in answers if status == 404] == []


def test_a_proxy_may_leave_the_prefix_on_and_keys_keep_their_rights(service, imported):
    assert service.client.get(f"/mortality/v1/projections/{imported.json()['id']}").status_code == 200
    assert service.client.get("/mortality").headers["location"] == "/mortality/"
    refusal(service.client.get("/mortalityv1/jobs"), 404)
    refusal(service.client.get("/mortality/mortality/v1/jobs"), 404)
    stranger = service.client_with(None)
    assert stranger.get("/mortality/console/api.js").status_code == 200
    refusal(stranger.get("/mortality/v1/jobs"), 401)
    writer = service.client_with(service.new_key("write")[1])
    refusal(writer.post("/mortality/v1/tables/a@1/withdraw", json={"reason": "None"}), 403)


def test_a_listed_site_may_call_and_can_read_a_refusal(service):
    page = service.client_with(None)
    asks = {"Access-Control-Request-Method": "PUT", "Access-Control-Request-Headers": "authorization, if-match"}
    preflight = page.options("/v1/tables/a", headers={"Origin": SITE, **asks})
    assert preflight.status_code == 200
    assert preflight.headers["access-control-allow-headers"] == "authorization, if-match"

    refused = page.get("/v1/jobs", headers={"Origin": SITE})
    refusal(refused, 401)
    assert refused.headers["access-control-allow-origin"] == SITE
    assert {"ETag", "Location", "Retry-After"} <= set(refused.headers["access-control-expose-headers"].split(", "))

    other = {"Origin": "https://other.example.com"}
    for response in page.options("/v1/tables/a", headers=other | asks), service.client.get("/v1/jobs", headers=other):
        assert "access-control-allow-origin" not in response.headers


def test_an_idle_connection_is_closed_when_the_setting_says(service):
    connection = http.client.HTTPConnection(urlsplit(service.url).netloc, timeout=60)

    def seconds_kept_open():
        connection.close()
        started = time.monotonic()
        connection.request("GET", "/healthz")
        connection.getresponse().read()
        assert connection.sock.recv(1) == b""
        return time.monotonic() - started

    until(lambda: 1 <= seconds_kept_open() < 5, what="a close before the server's own 5 s")
    connection.close()


@pytest.mark.parametrize(
    "setting",
    [
        {"root_path": "mortality"},
        {"root_path": "//example.com"},
        {"root_path": "/a/../b"},
        {"cors_origins": "pricing.example.com"},
        {"cors_origins": f"{SITE}/quotes"},
    ],
)
def test_a_setting_that_could_not_work_is_refused(setting):
    with pytest.raises(ValidationError, match=r"must be .* such as"):
        Settings(**setting)


def test_a_prefix_cannot_be_one_of_the_services_own_paths():
    with pytest.raises(InputError, match="choose another prefix"):
        create_app(Settings(root_path="/v1"))
