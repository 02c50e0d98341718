"""The chart of a fit's bootstraps."""

import numpy as np
import pytest

from tests.client import refusal


def test_it_draws_each_band_as_its_distance_from_the_estimate(client, dataset_id):
    request = {"dataset_id": dataset_id, "ages": [60, 80], "model": {"name": "lee_carter"}}
    fit, other_fit = (client.run("fit", series=series, **request) for series in ("male", "female"))
    sieve, iid = (client.run("bootstrap", fit_id=fit["id"], method=name, replicates=20) for name in ("sieve", "iid"))
    path = f"/v1/bootstraps/{sieve['id']}/chart"

    chart = client.read(path, parameter="bx", **{"with": iid["id"]})
    curves = {curve["label"]: curve for curve in chart["data"]["values"]}
    for bootstrap in sieve, iid:
        bx = bootstrap["result"]["parameters"]["bx"]
        curve = curves[f"{bootstrap['request']['method']}, 95%"]
        assert curve["Band from"] == pytest.approx(np.subtract(bx["lower"], bx["values"]), rel=1e-3)
        assert curve["Band to"] == pytest.approx(np.subtract(bx["upper"], bx["values"]), rel=1e-3)

    stranger = client.run("bootstrap", fit_id=other_fit["id"], replicates=20)
    refusal(client.get(path, params={"with": stranger["id"]}), 422, "bootstrap_of_another_fit")
    assert refusal(client.get(path, params={"parameter": "gc"}), 422)["errors"][0]["choices"] == ["ax", "bx", "kt"]
