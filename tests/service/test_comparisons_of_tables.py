"""Setting tables and models side by side: comparisons, workbooks and verdicts."""

import io

import openpyxl
import pytest

from tests.client import refusal
from tests.service.access import codes, finished_table, publish


def compared(client, id, other, **query):
    return client.read(f"/v1/projections/{id}/comparison", **{"with": other}, **query)


def test_a_projection_against_a_published_version_agrees_with_their_own_reads(client, dataset_id, projection_id):
    name = publish(client, projection_id)
    new = client.projected(dataset_id, years=[1990, 2019], exclude_years=[2000])
    answer = compared(client, new, name, ages="70", year=2030, interest=0.03, ratio_years="2040-2041")

    assert answer["about"]["other"]["table"] == f"{name}@1"
    assert {(row["stage"], row["setting"]) for row in answer["settings"]} == {
        ("data", "years"),
        ("data", "exclude_years"),
        ("table", "years"),
    }
    own_q, other_q = (client.value(id, "qx", ages=70, years=2041) for id in (new, name))
    assert answer["ratios"]["values"][70][1] == pytest.approx(own_q / other_q)
    reads = [("life-expectancy", {"basis": "period"}), ("life-expectancy", {})]
    reads.append(("annuity", {"interest": 0.03, "timing": "arrears"}))
    for row, (read, query) in zip(answer["effects"], reads, strict=True):
        assert [row["value"], row["other"]] == [
            client.value(id, read, ages=70, years=2030, **query) for id in (new, name)
        ]


def test_imports_differ_in_their_files_and_margins_in_their_lives(client, projection_id):
    answer = compared(client, finished_table(client, 0.02), finished_table(client, 0.01))
    assert [(row["stage"], row["setting"]) for row in answer["settings"]] == [("import", "sha256")]
    assert answer["ratios"]["highest"]["value"] == pytest.approx(2)

    bodies = [{"method": "uniform", "lives": [{"age": age, "lives": 50_000}]} for age in (65, 75)]
    ids = [client.post(f"/v1/projections/{projection_id}/first-order-rates", json=body).json()["id"] for body in bodies]
    assert [row["setting"] for row in compared(client, *ids)["settings"]] == ["lives_digest"]


def test_a_withdrawn_version_says_so_and_a_price_key_is_refused(service, client):
    name = publish(client, finished_table(client), finished_table(client, 0.02))
    client.post(f"/v1/tables/{name}@1/withdraw", json={"reason": "Wrong"}).raise_for_status()
    assert "table_withdrawn" in codes(compared(client, name, f"{name}@1"))
    path = f"/v1/projections/{name}/comparison"
    refusal(service.client_with(service.new_key("price")[1]).get(path, params={"with": name}), 403)
    assert refusal(client.get(path), 422)["errors"][0]["field"] == "with"
    assert refusal(client.get(path, params={"with": "nothing"}), 404)["errors"][0]["field"] == "with"


def test_one_workbook_has_several_tables_and_files_have_telling_names(client, projection_id):
    name = publish(client, finished_table(client))
    response = client.get(f"/v1/projections/{projection_id}/workbook", params={"with": name, "years": "2020-2021"})
    assert response.headers["content-disposition"] == f'attachment; filename="s-{name}@1-male-lee-carter-tables.xlsx"'
    book = openpyxl.load_workbook(io.BytesIO(response.content))
    assert book["q male"]["C67"].value == pytest.approx(client.value(projection_id, "qx", ages=65, years=2021))
    assert book["q table"]["B2"].value == 0.01
    assert client.get(f"/v1/projections/{name}/workbook?with=&years=2020").status_code == 200
    refusal(client.get(f"/v1/projections/{name}/workbook", params={"ages": "50"}), 422, "ages_out_of_range")

    response = client.get(f"/v1/projections/{projection_id}/qx", params={"years": 2020, "format": "csv"})
    assert response.headers["content-disposition"] == 'attachment; filename="s-male-lee-carter-qx.csv"'


def test_a_backtests_requests_make_its_best_model_whose_comparison_has_a_chart(client, dataset_id, projection_id):
    candidates = [{"model": {"name": name}, "projection": {"paths": 20}} for name in ("lee_carter", "cbd")]
    settings = {"series": "male", "ages": [60, 89], "origins": [2014], "candidates": candidates}
    verdict = client.run("backtest", dataset_id=dataset_id, **settings)["result"]["verdict"]
    fit = client.run("fit", **verdict["use"]["fit"])
    projection = client.run("projection", fit_id=fit["id"], **verdict["use"]["projection"])
    assert projection["name"] == f"s.csv, male, {verdict['label']}" and verdict["lead"] == "unclear"
    chart = client.read(f"/v1/projections/{projection['id']}/comparison/chart", **{"with": projection_id})
    assert chart["title"] == "Ratio of q"
