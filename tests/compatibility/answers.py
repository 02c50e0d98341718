"""A tour of the service, and the shape of each answer: its status, its code and the names of its fields.

The OpenAPI file leaves open what a table's columns, its `about` and most results hold, and lists no codes.
"""

import re

from service.demo import synthetic_csv
from tests.client import WAIT
from tests.variants import DEFAULTS

_READS = [
    "annuity?ages=70&interest=0.02&timing=advance&quantiles=0.5",
    "insurance?ages=70&interest=0.02&quantiles=0.5",
    "life-expectancy?ages=70&quantiles=0.5",
    "survival?ages=70&quantiles=0.5",
    "qx?ages=70&quantiles=0.5",
    "qx?ages=70&years=2020-2021&layout=wide",
    "mx?ages=70&quantiles=0.5",
    "improvements?ages=70&quantiles=0.5",
    "life-table?year=2020",
    "first-order-rates?method=uniform",
    "first-order-rates?method=quantile",
    "indices",
    "scenarios?ages=70&paths=1",
    # These are refused.
    "qx?ages=5",
    "qx?years=1800",
    "qx?years=2500",
    "qx?agse=70",
    "annuity?interest=2&timing=advance",
    "first-order-rates?method=uniform&portfolio_ages=5",
    "scenarios?paths=100000",
]
_OBSERVED = ["cells?", "life-table?year=2010&", "graduation?year=2010&", "trend-tests?", "variance-decomposition?"]
_HEADERS = "location", "etag", "x-request-id", "cache-control", "content-disposition", "www-authenticate", "allow"


def field_names(value, path=""):
    """The path of every field in a JSON value. The items of a list share theirs."""
    if isinstance(value, list):
        return {name for item in value for name in field_names(item, f"{path}[]")}
    if isinstance(value, dict):
        inner = {name for key, item in value.items() for name in field_names(item, f"{path}.{key}")}
        return inner | {f"{path}.{key}" for key in value}
    return set()


class Tour:
    def __init__(self, client):
        self.client = client
        self.shapes = {}

    def call(self, method, path, label="", **options):
        response = self.client.request(method, path, **{"headers": WAIT} | options)
        body = response.json() if "json" in response.headers.get("content-type", "") else {}
        key = re.sub(r"_[0-9a-f]{24}", "", f"{method} {path} {label}".strip())
        self.shapes[key] = {
            "status": response.status_code,
            "code": body.get("code"),
            "headers": [name for name in _HEADERS if name in response.headers],
            # Whether an answer has a warning is not part of its shape.
            "fields": sorted(name for name in field_names(body) if "warnings[]" not in name),
        }
        return body

    def get(self, path):
        return self.call("GET", path)

    def post(self, path, label="", **body):
        """The id of what was made."""
        return self.call("POST", path, label, json=body).get("id")


def answer_shapes(client):
    tour = Tour(client)
    dataset = tour.call("POST", "/v1/datasets", files={"file": ("synthetic.csv", synthetic_csv(2000, 2019))})["id"]
    for read in _OBSERVED:
        tour.get(f"/v1/datasets/{dataset}/{read}series=male")
    data = {"dataset_id": dataset, "series": "male", "ages": [65, 90]}
    fit = _visit_models(tour, data)
    projection = _visit_projection(tour, fit)
    _visit_valuation(tour, projection)
    tour.post("/v1/backtests", **data, horizon=2, origins=[2016], candidates=[{"model": {"name": "cbd"}}])
    _visit_refusals(tour, data, fit)
    for listing in "datasets", "fits", "jobs", "tables":
        tour.get(f"/v1/{listing}?limit=1")
    tour.get("/readyz")
    metrics = re.findall(r"^# TYPE (\w+)", client.get("/metrics").text, re.MULTILINE)
    tour.shapes["GET /metrics"] = {"status": 200, "code": None, "headers": [], "fields": sorted(metrics)}
    return tour.shapes


def _visit_models(tour, data):
    """The id of the Lee-Carter fit."""
    fits = {}
    for model in DEFAULTS:
        name = model["name"]
        if name == "auto":  # What its members hold, and which processes they follow, goes with its version.
            model = model | {"version": 1}
        if name == "multivariate_arima":  # Its default order takes seconds.
            model = model | {"order": [0, 1, 0]}
        fits[name] = tour.post("/v1/fits", name, model=model, **data)
    tour.get(f"/v1/fits/{fits['polynomial_glm']}/counts")
    for name in "auto", "m7":
        tour.post("/v1/bootstraps", name, fit_id=fits[name], replicates=4, method="iid")
        tour.post("/v1/projections", name, fit_id=fits[name], paths=20)
    for read in "residuals", "diagnostics":
        tour.get(f"/v1/fits/{fits['lee_carter']}/{read}")
    return fits["lee_carter"]


def _visit_projection(tour, fit):
    bootstrap = tour.post("/v1/bootstraps", fit_id=fit, replicates=20)
    projection = tour.post("/v1/projections", fit_id=fit, bootstrap_id=bootstrap, paths=20)
    for read in _READS:
        tour.get(f"/v1/projections/{projection}/{read}")
    tour.get(f"/v1/projections/{projection}/qx?ages=70&format=csv")
    tour.post(f"/v1/projections/{projection}/first-order-rates", method="quantile")
    tour.call("POST", "/v1/projections/import", files={"table": "age,qx\n70,0.5\n71,1\n"})
    tour.call("PUT", "/v1/tables/kept", json={"projection_id": projection})
    tour.call("PUT", "/v1/tables/kept", "stale", json={"projection_id": projection}, headers={"If-Match": '"7"'})
    tour.get("/v1/projections/kept")
    return projection


def _visit_valuation(tour, projection):
    policy = {"id": "A", "series": "male", "age": 70, "product": "insurance", "amount": 1}
    request = {"projections": {"male": projection}, "interest": 0.02, "policies": [policy]}
    valuation = tour.post("/v1/valuations", year=2020, **request)
    tour.post("/v1/valuations", "too early", year=1900, **request)
    for read in "policies", "cash-flows":
        tour.get(f"/v1/valuations/{valuation}/{read}")


def _visit_refusals(tour, data, fit):
    tour.post("/v1/fits", "two years", **data, years=[2018, 2019], model={"name": "auto", "version": 1})
    tour.post("/v1/fits", "one age", **data | {"ages": [70, 70]})
    tour.post("/v1/fits", "excluding a year that is not there", **data, exclude_years=[1900])
    tour.call("POST", "/v1/fits", "broken", content=b"{", headers={"Content-Type": "application/json"})
    tour.call("GET", "/v1/fits", "with a wrong key", headers={"Authorization": "Bearer wrong"})
    tour.call("DELETE", f"/v1/fits/{fit}")
    tour.call("DELETE", "/v1/models")
    tour.post(f"/v1/jobs/{fit}/cancel")
    tour.get("/v1/nothing")


def answer_breaks(old, new):
    for request, shape in old.items():
        now = new[request]
        if (now["status"], now["code"]) != (shape["status"], shape["code"]):
            yield f"{request} answers {now['status']} {now['code']}, not {shape['status']} {shape['code']}"
            continue
        for part in "headers", "fields":
            for name in sorted(set(shape[part]) - set(now[part])):
                yield f"{request} has lost {name}"
