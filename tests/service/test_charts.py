"""The routes of charts, and chart.js in Chromium, under a prefix and the console's content security policy."""

import pytest
from playwright.sync_api import expect

from tests.browser import chromium
from tests.client import refusal
from tests.servers import deployment

MARKUP = "<img src=x onerror=alert(1)>"

DRAW = """async (spec) => {
    const { drawChart } = await import("./console/chart.js");
    const main = document.querySelector("main");
    await Promise.all([drawChart(main, { ...spec, title: "An earlier choice" }), drawChart(main, spec)]);
}"""


def test_a_fan_holds_the_numbers_of_the_read(client, projection_id):
    path = f"/v1/projections/{projection_id}"
    spec = client.read(f"{path}/charts/rates", ages="60,70", years="2030-2031")
    rows = client.read(f"{path}/qx", ages=70, years="2030-2031", quantiles="0.025,0.9")["rows"]
    _, curve = spec["data"]["values"]
    assert (curve["label"], curve["x"]) == ("Age 70", [2030, 2031])
    for column, name in {"line": "value", "95% from": "quantile_0.025", "80% to": "quantile_0.9"}.items():
        assert curve[column] == pytest.approx([row[name] for row in rows], rel=1e-5)


def test_a_wrong_chart_or_option_is_refused_with_the_right_ones(client, dataset_id, fit_id):
    assert "rates-by-age" in refusal(client.get(f"/v1/fits/{fit_id}/charts/pie"), 422, "no_such_chart")["detail"]
    refusal(client.get(f"/v1/fits/{fit_id}/charts/qq?ages=65"), 422, "invalid_request")
    refusal(client.get(f"/v1/datasets/{dataset_id}/charts/rates?ages=60-90"), 422, "too_many_lines")
    refusal(client.get(f"/v1/datasets/{dataset_id}/charts/rates?ages=130"), 422, "ages_out_of_range")


def test_a_report_names_its_author_and_has_the_same_bytes_each_time(client, projection_id):
    path = f"/v1/projections/{projection_id}"
    job = client.read(path)
    report = client.get(f"{path}/report")
    head = report.text.partition("</header>")[0]
    assert f"a publish key ({job['created_by']})" in head
    assert job["created_at"][:10] in head and job["name"] in head
    assert client.get(f"{path}/report", headers={"If-None-Match": report.headers["etag"]}).status_code == 304


def test_the_console_draws_a_chart_at_any_width_with_values_on_hover():
    with deployment("embedded", root_path="/mortality") as service, chromium() as browser:
        root = f"{service.url}/mortality/"
        charts = f"/mortality/v1/projections/{service.client.projected()}/charts"
        policy = service.client.get(root).headers["content-security-policy"]
        page = browser.new_page(viewport={"width": 900, "height": 700})
        faults = []
        page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url.startswith((root, "data:")) or faults.append(request.url))
        blank = '<!doctype html><link rel="icon" href="data:,"><main></main>'
        headers = {"content-security-policy": policy, "content-type": "text/html"}
        page.route(root, lambda route: route.fulfill(body=blank, headers=headers))
        page.goto(root)

        page.evaluate(DRAW, service.client.read(f"{charts}/rates", ages=65) | {"title": MARKUP})
        expect(page.locator("figcaption b")).to_have_text(MARKUP)
        page.mouse.move(700, 150)
        expect(page.locator(".chart-values")).to_contain_text("Age 65")
        expect(page.locator(".chart-values")).to_contain_text("Central: 0.0")
        page.set_viewport_size({"width": 340, "height": 700})
        expect(page.locator("main svg")).to_have_attribute("width", "324")

        page.evaluate(DRAW, service.client.read(f"{charts}/improvements", ages=65, years=2030))
        page.mouse.move(200, 150)
        expect(page.locator(".chart-values")).to_contain_text("Age: 65 Year: 2030", use_inner_text=True)
        assert page.locator("figure").count() == 1
        assert faults == []
