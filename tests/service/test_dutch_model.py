"""The requests and the Python of docs/dutch-model.md, run as they are printed."""

import json
import re
from pathlib import Path
from string import Template

import numpy as np
import pytest

import qxcast
from tests.client import refusal
from tests.dutch import AG2020, OTHER, write_europe
from tests.shared_data import hmd_files

PAGE = (Path(__file__).parents[2] / "docs/dutch-model.md").read_text()
FIT, PROJECTION, EXCESS = re.findall(r"```json\n(.*?)```", PAGE, re.DOTALL)


def body(text, **ids):
    return json.loads(Template(text).substitute(ids))


def printed(sex):
    """The page's own figures, by year and then by age."""
    rows = re.findall(rf"^\| {'Men' if sex == 'male' else 'Women'} at .*", PAGE, re.MULTILINE)
    return np.array([re.findall(r"([\d.]+) \(", row) for row in rows], float).T.ravel()


def test_the_manuals_requests_give_ag2020_and_value_both_sexes_together(client, tmp_path):
    ids = {"EUROPE": client.upload(write_europe(tmp_path)), "NETHERLANDS": client.upload(*hmd_files("NLD"))}
    (read,) = re.findall(r'8000(/v1/projections/\$ID[^"]*)', PAGE)
    requests = {"male": FIT, "female": re.sub("(fe)?male", lambda match: OTHER[match[0]], FIT)}
    projections = {}
    for sex, request in requests.items():
        fit = client.run("fit", **body(request, **ids))
        projection = client.run("projection", **body(PROJECTION, FIT=fit["id"]))
        projections[sex] = projection["id"]
        rows = client.read(read.replace("$ID", projection["id"]))["rows"]
        expectancies = [row["value"] + 0.5 for row in rows]
        assert expectancies == pytest.approx(AG2020[sex], abs=0.1)
        assert expectancies == pytest.approx(printed(sex), abs=0.0051)
    assert client.run("fit", **fit["request"])["result"] == fit["result"]
    refusal(client.delete(f"/v1/datasets/{ids['EUROPE']}"), 409, "in_use")
    for path in f"fits/{fit['id']}", f"projections/{projection['id']}":
        assert client.get(f"/v1/{path}/report").status_code == 200

    policy = {"age": 65, "product": "annuity", "amount": 1, "timing": "advance"}
    policies = [policy | {"id": sex, "series": sex} for sex in projections]
    valuing = {"year": 2021, "interest": 0.02, "policies": policies}
    sds = {}
    for dependence in "independent", "as_simulated", "comonotone":
        valuation = client.run("valuation", projections=projections, dependence=dependence, **valuing)
        sds[dependence] = valuation["result"]["distribution"]["sd"]
        assert "paths_not_joint" not in [warning["code"] for warning in valuation["warnings"]]
    assert 1.2 * sds["independent"] < sds["as_simulated"] < 0.99 * sds["comonotone"]

    projections["female"] = client.run("projection", **body(PROJECTION, FIT=fit["id"]) | {"seed": 2})["id"]
    valuation = client.run("valuation", projections=projections, dependence="as_simulated", **valuing)
    assert "paths_not_joint" in [warning["code"] for warning in valuation["warnings"]]

    pandemic = client.run("fit", **body(FIT, **ids) | {"years": [1983, 2023], "exclude_years": [[2020, 2023]]})
    with_excess = client.run("projection", **body(EXCESS, FIT=pandemic["id"]), paths=1)["id"]
    now, later = (
        np.log(
            client.value(with_excess, "mx", ages=80, years=year)
            / client.value(projections["male"], "mx", ages=80, years=year)
        )
        for year in (2023, 2100)
    )
    assert now > 0.02
    assert later == pytest.approx(0.25 * now)


def test_the_manuals_python_gives_ag2020(tmp_path, monkeypatch):
    write_europe(tmp_path)
    for file in hmd_files("NLD"):
        (tmp_path / file.name).symlink_to(file)
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    names = {}
    exec(code, names)
    read = qxcast.LifeExpectancy(ages=(0, 65), years=(2021, 2046, 2071), kind="curtate")
    for sex, published in AG2020.items():
        expectancies = read.read(names["projections"][sex])["value"] + 0.5
        assert expectancies == pytest.approx(published, abs=0.1)
        assert expectancies == pytest.approx(printed(sex), abs=0.0051)
